//! A simulation that stays open: it goes on when it has nothing to do, and its client acts between any two steps.

use super::{Setup, Simulation};
use crate::answer::Callback;
use crate::error::Result;
use crate::ir::words_for;
use crate::matcher::{Assembler, Detail};
use crate::memory::Memories;

impl Simulation {
    pub fn open(setup: Setup) -> Result<Self> {
        let mut simulation = Self::new(setup)?;
        simulation.is_open = true;
        for (index, (driver, port)) in simulation.drivers.iter_mut().zip(&*simulation.setup.ports).enumerate()
        {
            // The client waits for an idle call that it has made as for any other.
            let detail = Detail { idle: !port.interface.has_transactions(), ..Detail::default() };
            driver.assembler = Assembler::new(port, index, Some(detail));
            driver.assembler.report_at_once();
            // Another call can always come, so the pins must never be left to chance.
            driver.channels.iter_mut().for_each(|channel| channel.plan.always_fills = true);
        }
        simulation.shared.bench.answers.all.iter_mut().for_each(|answerer| answerer.report_expected());
        Ok(simulation)
    }

    /// Whether every call that was submitted has ended.
    pub fn is_idle(&self) -> bool {
        !self.is_busy() && !self.has_calls_left()
    }

    /// The cycle in which a call on a driven channel last ended.
    pub fn last_progress(&self) -> u64 {
        self.shared.last_progress
    }

    pub fn has_resets(&self) -> bool {
        !self.resets.is_empty()
    }

    pub fn has_active_reset(&self) -> bool {
        self.resets.is_active()
    }

    /// Whether a reset has cycles to go before the one that releases it.
    pub fn is_resetting(&self) -> bool {
        !self.resets.is_spent(self.cycle())
    }

    /// Asserts one reset or all at the next edge of the slowest clock, whatever is under way.
    pub fn reset_now(&mut self, which: Option<usize>) {
        self.resets.plan(which, self.cycle());
        self.shared.agendas.needs_attention = true;
    }

    /// Whether a reset has cut the port's calls off, and still lasts.
    pub fn is_held(&self, port: usize) -> bool {
        self.drivers[port].is_held
    }

    /// The words of one of the design's ports.
    pub fn signal(&self, signal: usize) -> &[u64] {
        let bench = &self.shared.bench;
        &bench.model.words()[bench.wiring.places[signal]..]
            [..words_for(self.setup.design.ports()[signal].width)]
    }

    /// A design with no reset has not been evaluated before its first cycle.
    pub fn ensure_outputs(&mut self) {
        if !self.shared.bench.has_outputs {
            self.shared.bench.evaluate_design();
        }
    }

    /// Registered outputs are trusted to be there when a step begins, so the design is evaluated at once.
    pub fn set_signal(&mut self, signal: usize, words: &[u64]) {
        let bench = &mut self.shared.bench;
        bench.model.words_mut()[bench.wiring.places[signal]..][..words.len()].copy_from_slice(words);
        if bench.has_outputs {
            bench.evaluate_design();
        }
    }

    pub fn memories(&self) -> &Memories {
        &self.shared.bench.answers.memories
    }

    pub fn memories_mut(&mut self) -> &mut Memories {
        &mut self.shared.bench.answers.memories
    }

    pub fn answer_with(&mut self, port: usize, callback: Box<dyn Callback>) {
        if let Some(answerer) =
            self.shared.bench.answers.all.iter_mut().find(|answerer| answerer.port == port)
        {
            answerer.answer_with(callback);
        }
    }
}
