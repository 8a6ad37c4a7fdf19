//! Where the model meets the outside: its members, and the ports that lie on them.

use super::diagnostics::refuse_port;
use super::port::{Bits, Direction, Kind, Member, Origin, Port};
use super::tree::{Key, Node, Types};
use crate::error::Result;

#[derive(Debug, Default)]
pub(super) struct Boundary {
    /// The first are those of the real ports, which come first among the ports, in the same order.
    pub members: Vec<Member>,
    pub ports: Vec<Port>,
    /// Until `close`.
    fields: Vec<Port>,
}

impl Boundary {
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
        let origin = |low, width| Origin { bits: Bits { member: index, low, width }, ..Origin::default() };
        self.members.push(Member { name: member, width, is_input: direction == Direction::In });

        let fields = types.fields(of_type, path);
        let whole = Port::new(path, direction, Kind::Real, origin(0, width));
        self.ports.push(Port { range: types.range(of_type), has_fields: !fields.is_empty(), ..whole });
        self.fields.extend(fields.iter().map(|field| {
            let origin = origin(field.offset as u32, types.width(field.of_type) as u32);
            let port = Port::new(&field.path, direction, Kind::Field { of: index }, origin);
            Port { range: types.range(field.of_type), ..port }
        }));
        Ok(origin(0, width).bits)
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
