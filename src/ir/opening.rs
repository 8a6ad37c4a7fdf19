//! The first cycle of a call along one of its ways. The frame is blank there, so all but the pins is known ahead.

use super::expr::Pins;
use super::frame::Frame;
use super::outlook::Demand;
use super::program::Protocol;
use super::stretch::Way;
use super::thread::{Moment, Thread};
use super::way::Condition;

pub struct Opening<'p> {
    protocol: &'p Protocol,
    index: u32,
    pub way: &'p Way,
    /// What the other outcome of its loop test demands, if the pins have to rule that out.
    rival: Option<&'p [Demand]>,
    /// Blank, but for what the loop test leaves.
    frame: Frame,
}

impl<'p> Opening<'p> {
    /// Those of the protocol with this index on its channel.
    pub fn all(index: u32, protocol: &'p Protocol) -> Vec<Self> {
        let opening = |way: &'p Way| {
            let mut frame = protocol.signature.blank.clone();
            let rival = match way.turn.map(|turn| turn.condition(protocol, &frame)) {
                Some(Condition::Decided(false)) => return None,
                Some(Condition::RulesOut(rival)) => Some(rival),
                Some(Condition::Decided(true)) | None => None,
            };
            way.turn.inspect(|turn| turn.take(protocol, &mut frame));
            Some(Self { protocol, index, way, rival, frame })
        };
        protocol.ways(0).iter().filter_map(opening).collect()
    }

    /// Whether the pins show this way and no other, unless its arguments do not fit.
    #[inline(always)]
    pub fn is_shown(&self, pins: &Pins) -> bool {
        self.way.shows.hold_but_carried(&self.protocol.signature.blank, pins)
            && self.rival.is_none_or(|rival| !Demand::allow(rival, pins))
    }

    /// Makes `thread` a call that has been through this cycle. False if its arguments do not fit.
    #[inline(always)]
    pub fn begin(&self, thread: &mut Thread, start: Moment, pins: &Pins) -> bool {
        thread.begin_with(self.index, &self.frame, start);
        if !self.way.is_last {
            thread.holds.clone_from(&self.protocol.holds);
        }
        let fits = self.way.shows.bind(&mut thread.frame, pins);
        thread.step_along(self.way, pins);
        fits
    }
}
