//! The automaton's loop: all ports go through each stage of a cycle together.

use super::lookback::{LOOKBACK_CYCLES, Lookback};
use super::machine::{Machine, Surroundings};
use crate::drive::run::{Run, moment};
use crate::error::Result;
use crate::matcher::Record;

/// How often the automaton looks for an interrupt, a hang or a call that has grown too old.
const WATCH_CYCLES: u64 = 1 << 7;

pub enum Ending {
    /// The cycle is the stepper's.
    GivenUp,
    /// The design has stopped itself at the cycle's clock edge.
    Stopped,
}

/// Runs cycles until one is the stepper's.
#[inline(never)]
pub(in crate::drive) fn run<'a>(
    machines: &mut [Machine<'a>],
    lookback: &mut Lookback,
    run: &mut Run<'a, '_, '_>,
) -> Result<Ending> {
    let waits_until = run.feeds.iter().map(|feed| feed.waits_until).max().unwrap_or(0);
    let around = &mut Surroundings { run, waits_until, watched: None };
    // With their number known, the compiler drops the loops over the ports.
    match machines.len() {
        1 => run_cycles(&mut machines[..1], lookback, around),
        2 => run_cycles(&mut machines[..2], lookback, around),
        _ => run_cycles(machines, lookback, around),
    }
}

#[inline(always)]
fn run_cycles<'a>(
    machines: &mut [Machine<'a>],
    lookback: &mut Lookback,
    around: &mut Surroundings<'_, 'a, '_, '_>,
) -> Result<Ending> {
    loop {
        let (run, now) = (&around.run, around.run.now.cycle);
        let oldest = machines.iter().filter_map(|machine| machine.oldest()).map(|call| call.due).min();
        let forgotten_from = oldest.unwrap_or(now) + LOOKBACK_CYCLES - 1;
        let until = forgotten_from.min(run.overdue_from()).min(now + WATCH_CYCLES);
        if until <= now || run.is_cancelled() {
            return Ok(Ending::GivenUp);
        }
        for cycle in now..until {
            if !settle_cycle(machines, around)? {
                return Ok(Ending::GivenUp);
            }
            let run = &mut *around.run;
            lookback.keep(cycle, &run.bench.values);
            run.record_and_tick();
            if run.bench.stopped.is_some() {
                return Ok(Ending::Stopped);
            }
            if around.waits_until > cycle {
                run.last_progress = cycle;
            }
            end_calls(machines, run)?;
            run.next_cycle();
        }
    }
}

/// Runs a cycle up to its clock edge, or gives it up.
#[inline(always)]
fn settle_cycle<'a>(machines: &mut [Machine<'a>], around: &mut Surroundings<'_, 'a, '_, '_>) -> Result<bool> {
    let Run { bench, now, .. } = around.run;
    bench.chance.enter(now.cycle);
    let was_unsettled = bench.is_unsettled();
    bench.read_unreached();
    around.watched = None;
    let (mut is_busy, mut reacts) = (false, false);
    for machine in machines.iter_mut() {
        if !machine.run(around)? {
            return Ok(false);
        }
        (is_busy, reacts) = (is_busy | machine.point.is_busy, reacts | machine.point.reacts);
    }
    // With nothing under way, the stepper may pass a `sync` or end the run.
    if !is_busy && !around.is_waiting() {
        return Ok(false);
    }
    if reacts && !react(machines, around)? {
        return Ok(false);
    }
    if !around.settle() || around.run.bench.stopped.is_some() {
        return Ok(false);
    }
    if was_unsettled {
        around.run.bench.read_outputs()
    } else {
        around.run.bench.read_reached()
    }
    is_busy = false;
    for machine in machines.iter_mut() {
        if !machine.run(around)? {
            return Ok(false);
        }
        is_busy |= machine.point.is_busy;
    }
    Ok(is_busy || around.is_waiting())
}

/// After the clock edge, reports the calls that have ended.
#[inline(always)]
fn end_calls(machines: &mut [Machine], run: &mut Run) -> Result<()> {
    for machine in machines.iter_mut().filter(|machine| machine.point.has_progressed) {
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

#[inline(never)]
fn react<'a>(machines: &mut [Machine<'a>], around: &mut Surroundings<'_, 'a, '_, '_>) -> Result<bool> {
    for machine in machines.iter_mut().filter(|machine| machine.point.reacts) {
        if !machine.run(around)? {
            return Ok(false);
        }
    }
    Ok(true)
}
