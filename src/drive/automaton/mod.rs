//! A shortcut for the cycles in which all goes well: each port as an automaton, derived from the IR during the run.
//!
//! A state says where a port's threads stand. The first time that a state meets some pins, [`tracer`] works out what
//! the stepper would do there, and leaves the few actions that touch data. Later cycles only run those.
//!
//! The automaton reports no error. At anything that it does not expect, it gives the cycle up, and the stepper runs
//! the calls that are under way again from the pins that were kept. So it can start only where none is under way.

mod action;
mod handover;
mod machine;
mod perform;
mod program;
mod state;
mod tracer;

use machine::{Machine, Surroundings};

use super::run::{Run, moment};
use crate::error::Result;

use crate::trace::Record;

/// How many cycles of pins are kept. The stepper takes over a call that lasts longer.
pub const LOOKBACK_CYCLES: u64 = 1 << 10;
/// How often the automaton looks for an interrupt, a hang or a call that has grown too old.
const WATCH_CYCLES: u64 = 1 << 7;
/// A stint that is shorter has cost more than it saved, and the next one is put off.
const WORTHWHILE_CYCLES: u64 = 32;
const LONGEST_DELAY: u64 = 1 << 12;

pub struct Automaton<'a> {
    /// One for each port.
    machines: Vec<Machine<'a>>,
    next_try: u64,
    delay: u64,
    /// How many cycles it has run.
    pub cycles: u64,
}

#[derive(PartialEq)]
enum Ending {
    /// The cycle is the stepper's.
    GivenUp,
    /// The design has stopped itself at the cycle's clock edge.
    Stopped,
}

impl<'a> Automaton<'a> {
    pub(super) fn new(run: &mut Run<'a, '_, '_>) -> Self {
        let machines: Option<Vec<_>> =
            (0..run.setup.ports.len()).map(|port| Machine::new(run, port)).collect();
        let machines = machines.filter(|_| !run.setup.options.is_plain);
        let next_try = if machines.is_some() { 0 } else { u64::MAX };
        Self { machines: machines.unwrap_or_default(), next_try, delay: 0, cycles: 0 }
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
        let ending = self.run_cycles(run)?;
        let stint = run.now.cycle - first;
        self.delay = if stint < WORTHWHILE_CYCLES { (2 * self.delay + 1).min(LONGEST_DELAY) } else { 0 };
        (self.cycles, self.next_try) = (self.cycles + stint, run.now.cycle + self.delay);
        match ending {
            Ending::GivenUp => run.take_back(&self.machines).map(|()| true),
            Ending::Stopped => run.take_back_stopped(&self.machines).map(|()| false),
        }
    }

    #[inline(never)]
    fn run_cycles(&mut self, run: &mut Run<'a, '_, '_>) -> Result<Ending> {
        let mut waits_until = run.feeds.iter().map(|feed| feed.waits_until).max().unwrap_or(0);
        loop {
            let oldest =
                self.machines.iter().filter_map(|machine| machine.oldest()).map(|call| call.due).min();
            let forgotten_from = oldest.unwrap_or(run.now.cycle) + LOOKBACK_CYCLES - 1;
            let until = forgotten_from.min(run.overdue_from()).min(run.now.cycle + WATCH_CYCLES);
            if until <= run.now.cycle || run.is_cancelled() {
                return Ok(Ending::GivenUp);
            }
            while run.now.cycle < until {
                if !self.settle_cycle(run, &mut waits_until)? {
                    return Ok(Ending::GivenUp);
                }
                run.keep_pins();
                run.record_and_tick();
                if run.bench.stopped.is_some() {
                    return Ok(Ending::Stopped);
                }
                if waits_until > run.now.cycle {
                    run.last_progress = run.now.cycle;
                }
                self.end_calls(run)?;
                run.next_cycle();
            }
        }
    }

    /// Runs a cycle up to its clock edge, or gives it up.
    #[inline(always)]
    fn settle_cycle(&mut self, run: &mut Run<'a, '_, '_>, waits_until: &mut u64) -> Result<bool> {
        let Run { bench, feeds, lanes, phase, now, .. } = run;
        bench.chance.enter(now.cycle);
        let was_unsettled = bench.is_unsettled();
        bench.read_unreached();
        let mut around =
            Surroundings { bench, feeds, lanes, phase: *phase, now: *now, waits_until, watched: None };
        let (mut is_busy, mut reacts) = (false, false);
        for machine in &mut self.machines {
            if !machine.run(&mut around)? {
                return Ok(false);
            }
            (is_busy, reacts) = (is_busy | machine.point.is_busy, reacts | machine.point.reacts);
        }
        // With nothing under way, the stepper may pass a `sync` or end the run.
        let is_waiting = |around: &Surroundings| *around.waits_until > around.now.cycle;
        if !is_busy && !is_waiting(&around) {
            return Ok(false);
        }
        if reacts && !react(&mut self.machines, &mut around)? {
            return Ok(false);
        }
        if !around.settle() || around.bench.stopped.is_some() {
            return Ok(false);
        }
        if was_unsettled {
            around.bench.read_outputs()
        } else {
            around.bench.read_reached()
        }
        is_busy = false;
        for machine in &mut self.machines {
            if !machine.run(&mut around)? {
                return Ok(false);
            }
            is_busy |= machine.point.is_busy;
        }
        Ok(is_busy || is_waiting(&around))
    }

    /// After the clock edge, reports the calls that have ended.
    #[inline(always)]
    fn end_calls(&mut self, run: &mut Run) -> Result<()> {
        for machine in self.machines.iter_mut().filter(|machine| machine.point.has_progressed) {
            run.last_progress = run.now.cycle;
            for (ended, is_late) in machine.point.ended.into_iter().zip([true, false]) {
                let Some(call) = ended.map(|index| &mut machine.calls[index as usize]) else { continue };
                call.is_live = false;
                let Some(listener) = run.listener.as_deref_mut() else { continue };
                call.timing.end = Some(moment(run.now.cycle - u64::from(is_late)));
                if !call.call.signature(&run.setup.ports[machine.port].interface).is_idle {
                    let (port, frame) = (machine.port, &call.frame);
                    listener.record(&Record {
                        port,
                        call: call.call,
                        frame,
                        timing: call.timing,
                        line: call.line,
                    })?;
                }
            }
        }
        Ok(())
    }
}

#[inline(never)]
fn react<'a>(machines: &mut [Machine<'a>], around: &mut Surroundings<'_, 'a, '_>) -> Result<bool> {
    for machine in machines.iter_mut().filter(|machine| machine.point.reacts) {
        if !machine.run(around)? {
            return Ok(false);
        }
    }
    Ok(true)
}
