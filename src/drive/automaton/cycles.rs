//! The automaton's loop: all ports go through each stage of a cycle together.

use super::LOOKBACK_CYCLES;
use super::machine::{Machine, Surroundings};
use crate::drive::run::{Run, moment};
use crate::error::Result;
use crate::trace::Record;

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
pub(in crate::drive) fn run<'a>(machines: &mut [Machine<'a>], run: &mut Run<'a, '_, '_>) -> Result<Ending> {
    // With their number known, the compiler drops the loops over the ports.
    match machines.len() {
        1 => run_cycles(&mut machines[..1], run),
        2 => run_cycles(&mut machines[..2], run),
        _ => run_cycles(machines, run),
    }
}

#[inline(always)]
fn run_cycles<'a>(machines: &mut [Machine<'a>], run: &mut Run<'a, '_, '_>) -> Result<Ending> {
    let mut waits_until = run.feeds.iter().map(|feed| feed.waits_until).max().unwrap_or(0);
    loop {
        let oldest = machines.iter().filter_map(|machine| machine.oldest()).map(|call| call.due).min();
        let forgotten_from = oldest.unwrap_or(run.now.cycle) + LOOKBACK_CYCLES - 1;
        let until = forgotten_from.min(run.overdue_from()).min(run.now.cycle + WATCH_CYCLES);
        if until <= run.now.cycle || run.is_cancelled() {
            return Ok(Ending::GivenUp);
        }
        while run.now.cycle < until {
            if !settle_cycle(machines, run, &mut waits_until)? {
                return Ok(Ending::GivenUp);
            }
            for machine in machines.iter() {
                run.recent[machine.port].keep(run.now.cycle, &run.bench.values[machine.offset..], None);
            }
            run.record_and_tick();
            if run.bench.stopped.is_some() {
                return Ok(Ending::Stopped);
            }
            if waits_until > run.now.cycle {
                run.last_progress = run.now.cycle;
            }
            end_calls(machines, run)?;
            run.next_cycle();
        }
    }
}

/// Runs a cycle up to its clock edge, or gives it up.
#[inline(always)]
fn settle_cycle<'a>(
    machines: &mut [Machine<'a>],
    run: &mut Run<'a, '_, '_>,
    waits_until: &mut u64,
) -> Result<bool> {
    let Run { bench, feeds, lanes, phase, now, .. } = run;
    bench.chance.enter(now.cycle);
    let was_unsettled = bench.is_unsettled();
    bench.read_unreached();
    let mut around =
        Surroundings { bench, feeds, lanes, phase: *phase, now: *now, waits_until, watched: None };
    let (mut is_busy, mut reacts) = (false, false);
    for machine in machines.iter_mut() {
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
    if reacts && !react(machines, &mut around)? {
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
    for machine in machines.iter_mut() {
        if !machine.run(&mut around)? {
            return Ok(false);
        }
        is_busy |= machine.point.is_busy;
    }
    Ok(is_busy || is_waiting(&around))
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
fn react<'a>(machines: &mut [Machine<'a>], around: &mut Surroundings<'_, 'a, '_>) -> Result<bool> {
    for machine in machines.iter_mut().filter(|machine| machine.point.reacts) {
        if !machine.run(around)? {
            return Ok(false);
        }
    }
    Ok(true)
}
