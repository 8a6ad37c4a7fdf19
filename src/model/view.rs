//! Further ports that are made of a design's own.

use std::sync::Arc;

use super::design::Design;
use super::verilate::{Bits, Direction, Kind, Part, Port, Source, View};
use crate::error::{Code, Error, Result};

impl Design {
    /// Adds a port and gives its index. It has the direction of its source, and a constant is an output.
    pub fn view(&mut self, view: View) -> Result<usize> {
        let kind = Kind::View(view.clone());
        if let Some(same) = self.ports().iter().position(|port| port.kind == kind) {
            return Ok(same);
        }
        let refuse = |problem: String| Error::new(Code::BadBinding, format!("`{}` {problem}", view.name));
        let mut parts = self.parts_of(&view.of).map_err(refuse)?;
        parts.iter_mut().for_each(|part| part.is_inverted ^= view.is_inverted);
        if view.zeros_below > 0 {
            parts.insert(0, Part::constant(false, view.zeros_below));
        }
        let direction = source_of(&view.of).map_or(Direction::Out, |port| self.ports()[port].direction);
        let port = Port::new(std::slice::from_ref(&view.name), direction, kind, parts);
        match self.rival(&port, &view.of) {
            Some(other) => {
                Err(refuse(format!("and `{}` would both drive the same bits of an input", other.name)))
            }
            None => Ok(self.add(port)),
        }
    }

    /// Adds the input that is put on an inout, or on a view of one, and gives its index. It is weaker than the design's
    /// own drivers, so its ones are no more than a pull-up. It starts with all ones.
    pub fn driver(&mut self, inout: usize) -> usize {
        let Port { name, scope, range, parts, .. } = self.ports()[inout].clone();
        let level = |part: Part| match self.description.pads.iter().find(|pad| pad.wire == part.bits.member) {
            Some(pad) => Part { bits: Bits { member: pad.level, ..part.bits }, ..part },
            None => part,
        };
        let port = Port::new(
            &[name],
            Direction::In,
            Kind::Driver { of: inout },
            parts.into_iter().map(level).collect(),
        );
        self.add(Port { scope, range, ..port })
    }

    /// Whether two ports share a bit.
    pub fn overlap(&self, one: usize, other: usize) -> bool {
        self.ports()[one].bits().any(|bits| self.ports()[other].overlaps(bits))
    }

    /// Gives the index of `port`, which is new unless it was added before.
    pub(super) fn add(&mut self, port: Port) -> usize {
        let is_same = |own: &Port| own.kind == port.kind && own.name == port.name && own.parts == port.parts;
        self.ports().iter().position(is_same).unwrap_or_else(|| {
            let ports = Arc::make_mut(&mut self.ports);
            let index = ports.len();
            ports.push(port);
            self.description.logic.annotate(ports, index);
            index
        })
    }

    fn parts_of(&self, source: &Source) -> Result<Vec<Part>, String> {
        Ok(match *source {
            Source::Constant { ref value, width } => {
                let is_set = |bit: usize| value.get(bit / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1);
                let bits: Vec<_> = (0..width as usize).map(is_set).collect();
                bits.chunk_by(|one, next| one == next)
                    .map(|run| Part::constant(run[0], run.len() as u32))
                    .collect()
            }
            Source::Bits { port, low, width } => {
                let whole = &self.ports()[port];
                if width == 0 || low.saturating_add(width) > whole.width {
                    return Err(format!("is not within the {} bits of `{}`", whole.width, whole.name));
                }
                let cut = |(at, part): (u32, Part)| {
                    let (start, end) = (low.max(at), (low + width).min(at + part.bits.width));
                    let bits = || Bits { low: part.bits.low + start - at, width: end - start, ..part.bits };
                    (start < end).then(|| Part { bits: bits(), ..part })
                };
                whole.placed_parts().filter_map(cut).collect()
            }
        })
    }

    /// A view that drives some of the same bits as `new`, which is not made of it.
    fn rival(&self, new: &Port, source: &Source) -> Option<&Port> {
        let viewed = |&port: &usize| match &self.ports()[port].kind {
            Kind::View(view) => source_of(&view.of),
            _ => None,
        };
        let sources: Vec<_> = std::iter::successors(source_of(source), viewed).collect();
        let others = (0..self.ports().len()).filter(|port| viewed(port).is_some() && !sources.contains(port));
        let mut inputs =
            others.map(|port| &self.ports()[port]).filter(|port| port.direction == Direction::In);
        inputs.find(|port| new.bits().any(|bits| port.overlaps(bits)))
    }
}

fn source_of(source: &Source) -> Option<usize> {
    if let Source::Bits { port, .. } = *source { Some(port) } else { None }
}
