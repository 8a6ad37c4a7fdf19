//! Threads that act on a pin within the cycle, and so must read it before the design has settled for good.

use super::{Around, ChannelDriver, Running, Stage, Turn};
use crate::drive::host::{Driver, Ordered, Readings};
use crate::drive::wiring::Inputs;
use crate::error::Result;
use crate::ir::Pause;
use crate::matcher::Event;

impl ChannelDriver {
    /// Runs a thread that reads a pin before the cycle has settled. Returns whether it is still there.
    #[inline(never)]
    pub(super) fn run_in_order(&mut self, index: usize, around: &mut Around, contested: Inputs) -> bool {
        let protocol = &self.plan.protocols[self.threads[index].event.thread.protocol];
        let holds_off = around.holds_off(&self.plan, protocol);
        let (Running { event: Event { thread, .. }, stage, read, .. }, shared) =
            (&mut self.threads[index], &mut *around.shared);
        if std::mem::replace(&mut read.0, shared.bench.now.cycle) != shared.bench.now.cycle {
            read.1.clear();
        }
        let gate = Ordered {
            bench: &mut shared.bench,
            interface: &around.port.interface,
            plan: &self.plan,
            table: &protocol.table,
            readings: &mut self.readings,
            read: &mut read.1,
            contested,
            state: &around.assembler.watch.state,
        };
        let mut host = Driver { gate, protocol, holds_off };
        let pause = loop {
            match thread.advance(&protocol.table, &mut host) {
                Ok(Pause::Fork) => self.turn = Turn::Free,
                pause => break pause,
            }
        };
        shared.must_review |= !self.readings.values.is_empty();
        *stage = match pause {
            Ok(Pause::Step) => Stage::Stepped,
            Ok(Pause::LastStep) => Stage::Finishes,
            Ok(Pause::NotAdmitted) if protocol.reads[thread.at].1 => Stage::Checks,
            Ok(Pause::NotAdmitted) => Stage::Reacts,
            Ok(Pause::End | Pause::Fork | Pause::Choice) | Err(_) => {
                self.remove(index, pause.err(), around);
                return false;
            }
        };
        shared.must_order |= *stage == Stage::Reacts;
        true
    }

    /// While a thread, or the start of one, waits to react: the inputs that the channel may still assign.
    pub fn pending(&self) -> Option<Inputs> {
        let start = (self.turn == Turn::Reacts).then_some(self.plan.input_bits);
        self.threads().iter().filter_map(|it| self.pending_of(it)).chain(start).reduce(|all, more| all | more)
    }

    fn pending_of(&self, Running { event: Event { thread, .. }, stage, .. }: &Running) -> Option<Inputs> {
        (*stage == Stage::Reacts).then(|| self.plan.protocols[thread.protocol].reads[thread.at].0)
    }

    /// Lets the threads that wait to react go on, given that other channels may still assign `contested`.
    /// With none, nothing holds a read back. Returns whether any thread has moved.
    pub fn react(&mut self, around: &mut Around, contested: Option<Inputs>) -> Result<bool> {
        // For the youngest thread, then the youngest two and so on, the inputs that they may still assign.
        let mut younger = vec![if self.turn == Turn::Reacts { self.plan.input_bits } else { 0 }];
        for running in self.threads().iter().rev() {
            younger.push(younger[younger.len() - 1] | self.pending_of(running).unwrap_or(0));
        }
        younger.pop();
        let (mut index, mut older, mut has_moved) = (0, 0, false);
        let places = |running: &Running, readings: &Readings| {
            (running.stage, running.event.thread.at, readings.values.len())
        };
        while index < self.live
            || (matches!(self.turn, Turn::Free | Turn::Reacts)
                && self.start(around, contested.map_or(0, |it| it | older))?)
        {
            let (others, before) =
                (older | younger.pop().unwrap_or(0), places(&self.threads[index], &self.readings));
            let waits = matches!(before.0, Stage::Runs | Stage::Reacts);
            if waits && !self.run_in_order(index, around, contested.map_or(0, |it| it | others)) {
                has_moved = true;
                continue;
            }
            has_moved |= before != places(&self.threads[index], &self.readings);
            older |= self.pending_of(&self.threads[index]).unwrap_or(0);
            index += 1;
        }
        self.commit(around.shared);
        Ok(has_moved || self.pending().is_none())
    }
}
