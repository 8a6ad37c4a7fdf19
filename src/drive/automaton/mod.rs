//! A shortcut for the cycles in which all goes well: each port as an automaton, derived from the IR during the run.
//!
//! A state says where a port's threads stand. The first time that a state meets some pins, [`tracer`] works out what
//! the stepper would do there, and leaves the few actions that touch data. Later cycles only run those.
//!
//! The automaton reports no error. At anything that it does not expect, it gives the cycle up, and the stepper runs
//! the calls that are under way again from the pins that were kept. So it can start only where none is under way.

mod action;
mod cycles;
mod handover;
mod lookback;
mod machine;
mod perform;
mod program;
mod state;
mod tracer;

use cycles::Ending;
use lookback::Lookback;
use machine::Machine;

use super::run::Run;
use crate::error::Result;

/// A stint that is shorter has cost more than it saved, and the next one is put off.
const WORTHWHILE_CYCLES: u64 = 32;
const LONGEST_DELAY: u64 = 1 << 12;

pub struct Automaton<'a> {
    /// One for each port.
    machines: Vec<Machine<'a>>,
    lookback: Lookback,
    next_try: u64,
    delay: u64,
    /// How many cycles it has run.
    pub cycles: u64,
}

impl<'a> Automaton<'a> {
    pub(super) fn new(run: &mut Run<'a, '_, '_>) -> Self {
        let machines: Option<Vec<_>> =
            (0..run.setup.ports.len()).map(|port| Machine::new(run, port)).collect();
        let machines = machines.filter(|_| !run.setup.options.is_plain);
        let next_try = if machines.is_some() { 0 } else { u64::MAX };
        let lookback = Lookback::new(run.setup.wiring.wires.len());
        Self { machines: machines.unwrap_or_default(), lookback, next_try, delay: 0, cycles: 0 }
    }

    #[inline]
    pub(super) fn may_take_over(&self, run: &Run) -> bool {
        run.now.cycle >= self.next_try
            && run.assemblers.iter().all(|assembler| assembler.matcher.is_empty())
            && run.lanes.iter().all(|lane| lane.threads.is_empty() && lane.prepared.is_none())
            && run.errors.is_empty()
    }

    /// Runs as many cycles as it can. True if the stepper is to run the next, and false if the run is over.
    pub(super) fn take_over(&mut self, run: &mut Run<'a, '_, '_>) -> Result<bool> {
        let first = run.now.cycle;
        self.machines.iter_mut().for_each(Machine::restart);
        let ending = cycles::run(&mut self.machines, &mut self.lookback, run)?;
        let stint = run.now.cycle - first;
        self.delay = if stint < WORTHWHILE_CYCLES { (2 * self.delay + 1).min(LONGEST_DELAY) } else { 0 };
        (self.cycles, self.next_try) = (self.cycles + stint, run.now.cycle + self.delay);
        run.show_recent(&self.lookback, first..run.now.cycle + u64::from(matches!(ending, Ending::Stopped)));
        match ending {
            Ending::GivenUp => run.take_back(&self.machines, &self.lookback).map(|()| true),
            Ending::Stopped => run.take_back_stopped(&self.machines, &self.lookback).map(|()| false),
        }
    }
}
