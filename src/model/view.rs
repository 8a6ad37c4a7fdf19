//! Further ports that are made of a design's own.

use std::sync::Arc;

use super::design::Design;
use super::verilate::{Bits, Direction, Kind, Origin, Port, Source, View};
use crate::error::{Code, Error, Result};

impl Design {
    /// Adds a port and gives its index. It has the direction of its source, and a constant is an output.
    pub fn view(&mut self, view: View) -> Result<usize> {
        let kind = Kind::View(view.clone());
        if let Some(same) = self.ports().iter().position(|port| port.kind == kind) {
            return Ok(same);
        }
        let (origin, direction, width) = match view.of {
            Source::Constant { width, .. } => (Origin::default(), Direction::Out, width),
            Source::Bits { port, low, width } => {
                (self.origin_of(&view, port, low, width)?, self.ports()[port].direction, width)
            }
        };
        let width = width + view.zeros_below;
        let port = Port::new(&[view.name], direction, kind, origin);
        Ok(self.add(Port { width, range: (i64::from(width) - 1, 0), ..port }))
    }

    /// Whether two ports share a bit.
    pub fn overlap(&self, one: usize, other: usize) -> bool {
        self.ports()[one].origin.bits.overlaps(self.ports()[other].origin.bits)
    }

    pub(super) fn add(&mut self, port: Port) -> usize {
        let ports = Arc::make_mut(&mut self.ports);
        let index = ports.len();
        ports.push(port);
        self.description.logic.annotate(ports, index);
        index
    }

    fn origin_of(&self, view: &View, port: usize, low: u32, width: u32) -> Result<Origin> {
        let refuse = |problem: String| Error::new(Code::BadBinding, format!("`{}` {problem}", view.name));
        let Port { name, origin: whole, direction, .. } = &self.ports()[port];
        let fits = |low: &u32| width > 0 && low.saturating_add(width) <= whole.bits.width;
        let low = (low.checked_sub(whole.zeros_below).filter(fits))
            .ok_or_else(|| refuse(format!("is not within the signal `{name}`")))?;
        let bits = Bits { low: whole.bits.low + low, width, ..whole.bits };

        let source_of = |&port: &usize| match self.ports()[port].kind {
            Kind::View(View { of: Source::Bits { port, .. }, .. }) => Some(port),
            _ => None,
        };
        let sources: Vec<_> = std::iter::successors(Some(port), source_of).collect();
        let others = (0..self.ports().len()).filter(|it| source_of(it).is_some() && !sources.contains(it));
        if *direction == Direction::In
            && let Some(other) = others.map(|it| &self.ports()[it]).find(|it| it.origin.bits.overlaps(bits))
        {
            return Err(refuse(format!("and `{}` would both drive the same bits of an input", other.name)));
        }
        Ok(Origin { bits, is_inverted: whole.is_inverted != view.is_inverted, zeros_below: view.zeros_below })
    }
}
