//! A cycle run from fused stretches: all lanes assign, those that must read first do so, and then all are checked.
//!
//! It is all or nothing. No thread steps until each has a way that fits the settled pins, so the stepper can take
//! the cycle over at any point, and it is the stepper that finds every error.

use super::lane::Context;
use super::run::Run;
use crate::error::Result;

impl Run<'_, '_, '_> {
    /// False if the stepper has to run this cycle.
    #[inline(always)]
    pub(super) fn run_fused(&mut self) -> Result<bool> {
        // Unless the trace is certain to stay in this phase, a `sync` may be passed within the cycle.
        let stays_in_phase = || self.feeds.iter().any(|feed| feed.has_call_in(self.phase)) || self.is_busy();
        if !(self.can_fuse && self.errors.is_empty() && stays_in_phase()) {
            return Ok(false);
        }
        if !self.find_ways()? {
            for lane in &mut self.lanes {
                lane.take_back(&mut self.bench, self.recent[lane.wiring.port].before(self.now.cycle));
            }
            return Ok(false);
        }
        self.awake.iter().for_each(|&index| self.lanes[index].take_ways(&self.bench));
        self.fused_cycles += 1;
        Ok(true)
    }

    #[inline(always)]
    fn find_ways(&mut self) -> Result<bool> {
        let Self { lanes, bench, assemblers, feeds, awake, phase, now, .. } = self;
        let (phase, now) = (*phase, *now);
        for lane in lanes.iter_mut() {
            let assembler = &mut assemblers[lane.wiring.port];
            if !lane.lead(&mut Context { bench, assembler, feeds, phase, now })? {
                return Ok(false);
            }
        }
        let mut watched = 0;
        for lane in lanes.iter_mut().filter(|lane| lane.progress.is_reactive) {
            let assembler = &mut assemblers[lane.wiring.port];
            if !lane.react(&mut Context { bench, assembler, feeds, phase, now }, &mut watched)? {
                return Ok(false);
            }
        }
        bench.read_outputs();
        awake.clear();
        for (index, lane) in lanes.iter_mut().enumerate().filter(|(_, lane)| !lane.threads.is_empty()) {
            if !lane.progress.is_reactive && !lane.choose_ways(bench, &assemblers[lane.wiring.port]) {
                return Ok(false);
            }
            awake.push(index);
        }
        Ok(true)
    }
}
