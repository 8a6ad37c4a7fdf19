//! Where the model meets the outside: its members, and the ports that lie on them.

use super::cones::ports_of;
use super::diagnostics::refuse_port;
use super::port::{Bits, Direction, Kind, Member, Pad, Port};
use super::tree::{Key, Node, Shape, Tree, Types};
use crate::error::Result;

#[derive(Debug, Default)]
pub(super) struct Boundary {
    /// The first are those of the real ports, which come first among the ports, in the same order.
    pub members: Vec<Member>,
    pub ports: Vec<Port>,
    pub pads: Vec<Pad>,
    /// Until `close`.
    fields: Vec<Port>,
}

impl Boundary {
    /// For a top module that needs no wrapper.
    pub fn of_top(tree: &Tree) -> Result<Self> {
        let (mut boundary, types) = (Self::default(), Types::new(tree));
        for variable in tree.top().into_iter().flat_map(|top| ports_of(top, &types)) {
            let (name, of_type) = (variable.name().to_owned(), packed_type(variable, &types)?);
            boundary.add(name.clone(), &[name], direction_of(variable)?, of_type, &types)?;
        }
        boundary.close();
        Ok(boundary)
    }

    /// Adds a member and its real port, of the packed type `of_type`.
    pub fn add<'t>(
        &mut self,
        member: String,
        path: &[String],
        direction: Direction,
        of_type: Node<'t>,
        types: &Types<'t>,
    ) -> Result<Bits> {
        let width = u32::try_from(types.width(of_type))
            .map_err(|_| refuse_port(&path.join("."), "too wide", Some(of_type.place())))?;
        let index = self.members.len();
        let origin = |low, width| Bits { member: index, low, width };
        self.members.push(Member { name: member, width, is_input: direction == Direction::In });

        let fields = types.fields(of_type, path);
        let whole = Port::of_bits(path, direction, Kind::Real, origin(0, width));
        self.ports.push(Port { range: types.range(of_type), has_fields: !fields.is_empty(), ..whole });
        self.fields.extend(fields.iter().map(|field| {
            let origin = origin(field.offset as u32, types.width(field.of_type) as u32);
            let port = Port::of_bits(&field.path, direction, Kind::Field { of: index }, origin);
            Port { range: types.range(field.of_type), has_fields: types.holds_struct(field.of_type), ..port }
        }));
        Ok(origin(0, width))
    }

    /// Ends the real ports.
    pub fn close(&mut self) {
        self.ports.append(&mut self.fields);
    }
}

/// The direction of a variable that is a port.
pub(super) fn direction_of(variable: Node) -> Result<Direction> {
    match variable.get(Key::Direction) {
        Some("input") => Ok(Direction::In),
        Some("output") => Ok(Direction::Out),
        Some("inout") => Ok(Direction::InOut),
        _ => Err(refuse_port(variable.name(), "a reference", Some(variable.place()))),
    }
}

/// The type of a port that has to be packed.
pub(super) fn packed_type<'t>(variable: Node<'t>, types: &Types<'t>) -> Result<Node<'t>> {
    let what = match types.of(variable).map(|of_type| (of_type, types.shape(of_type))) {
        Some((of_type, Shape::Bits)) => return Ok(of_type),
        Some((_, Shape::Array { .. } | Shape::Record)) => "unpacked, in a way that cannot be followed",
        Some((_, Shape::Interface)) => "an interface that cannot be made",
        Some((_, Shape::Other(what))) => what,
        None => "of an unknown type",
    };
    Err(refuse_port(variable.name(), what, Some(variable.place())))
}
