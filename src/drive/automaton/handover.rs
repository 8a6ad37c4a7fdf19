//! From the automaton back to the stepper, which runs the calls under way again on the pins that were kept.
//!
//! The stepper's threads thus never have to be made up from the automaton's states, and its errors are its own.

use std::ops::Range;

use super::lookback::Lookback;
use super::machine::Machine;
use crate::drive::run::{Run, moment};
use crate::error::Result;
use crate::matcher::Recent;

impl Run<'_, '_, '_> {
    /// Gives the last of the `cycles` that the automaton has run to the errors that may draw them.
    pub(super) fn show_recent(&mut self, lookback: &Lookback, cycles: Range<u64>) {
        for cycle in cycles.start.max(cycles.end.saturating_sub(Recent::CYCLES))..cycles.end {
            for (recent, &offset) in self.recent.iter_mut().zip(&self.setup.wiring.offsets) {
                recent.keep(cycle, &lookback.at(cycle)[offset..], None);
            }
        }
    }

    /// Brings the stepper to the start of the present cycle.
    pub(super) fn take_back(&mut self, machines: &[Machine], lookback: &Lookback) -> Result<()> {
        let now = self.now;
        self.bench.is_replaying = true;
        for machine in machines {
            self.lanes.iter_mut().for_each(|lane| lane.lose_pins());
            if let Some(oldest) = machine.oldest() {
                let live = machine.calls.iter().filter(|call| call.is_live).count();
                self.feeds[machine.feed].rewind(oldest.bookmark, live as u64)?;
                for cycle in oldest.due..now.cycle {
                    self.replay(machine, cycle, lookback)?;
                    for lane in self.lanes.iter_mut().filter(|lane| lane.wiring.port == machine.port) {
                        lane.end_cycle(&mut self.assemblers[machine.port], self.now);
                        lane.has_progressed = false;
                    }
                }
            }
            let before = self.recent[machine.port].at(now.cycle.wrapping_sub(1));
            self.bench.values[machine.offset..][..before.len()].copy_from_slice(before);
        }
        (self.now, self.bench.is_replaying) = (now, false);
        self.bench.restore();
        Ok(())
    }

    /// Brings the stepper through the present cycle, at whose edge the design has stopped itself.
    pub(super) fn take_back_stopped(&mut self, machines: &[Machine], lookback: &Lookback) -> Result<()> {
        self.take_back(machines, lookback)?;
        self.bench.is_replaying = true;
        machines.iter().try_for_each(|machine| self.replay(machine, self.now.cycle, lookback))?;
        self.report_stop();
        self.awake = (0..self.lanes.len()).collect();
        self.end_cycle()
    }

    /// Runs the threads of one port through a cycle whose outputs are known, so nothing has to wait to read them.
    fn replay(
        &mut self,
        &Machine { port, offset, .. }: &Machine,
        cycle: u64,
        lookback: &Lookback,
    ) -> Result<()> {
        let words = offset..offset + self.setup.ports[port].interface.words();
        self.now = moment(cycle);
        self.bench.chance.enter(cycle);
        self.bench.values[words.clone()].copy_from_slice(&lookback.at(cycle)[words]);
        self.open_transactions(port..=port)?;
        for index in 0..self.lanes.len() {
            let lane = &mut self.lanes[index];
            let mut goes_on =
                lane.wiring.port == port && lane.begin_cycle(&mut self.bench, &self.assemblers[port]);
            while goes_on {
                self.advance(index, 0, true)?;
                goes_on = self.lanes[index].blocked.is_some();
            }
        }
        Ok(())
    }
}
