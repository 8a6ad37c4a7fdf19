//! From a waveform to the transactions that explain it.
//!
//! Each channel is searched by a Pike VM whose input is cycles and whose captures are arguments. The search is
//! complete and sound, and it streams: equal hypotheses merge, and what all of them agree on is reported and freed.

mod choice;
mod counts;
mod excuse;
mod fit;
mod framing;
mod history;
mod hypothesis;
mod lone;
mod lull;
mod merge;
mod monitor;
mod no_match;
mod overtaking;
mod pick_up;
mod pool;
mod rate;
mod reading;
mod search;
mod sieve;
mod trial;
mod undriven;

pub use fit::fit;
pub use monitor::Monitor;
pub use reading::{Reading, Readings};

use self::trial::Masks;
use crate::bind::{Port, Unclocked};
use crate::error::{Error, Result};
use crate::interrupt::Interrupt;
use crate::ir::{Moment, words_for};
use crate::matcher::{Detail, Listener};
use crate::notice::{Notice, Notify};
use crate::wave::{Clocking, Domain, Plan, Waveform};

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub detail: Detail,
    /// Nobody listens, so calls are checked and not put in order.
    pub is_silent: bool,
    /// List up to this many traces, in place of choosing one.
    pub all_traces: Option<usize>,
    pub keeps_going: bool,
    pub from: Option<u64>,
    pub to: Option<u64>,
    pub samples_after: bool,
    pub period: Option<u64>,
    pub interrupt: Interrupt,
}

/// Reports the transactions of `ports` to `listener`.
/// The transactions before an error are reported too.
pub fn reconstruct(
    waveform: &mut Waveform,
    ports: &[Port],
    options: &Options,
    listener: &mut dyn Listener,
    notify: &Notify,
) -> Result<()> {
    let mut plan = Plan { domains: Vec::new(), to: options.to };
    // For each clock domain, its ports.
    let mut domains: Vec<Vec<Monitor>> = Vec::new();
    let (mut clocks, mut masks) = (Vec::new(), Vec::new());
    for (index, port) in ports.iter().enumerate() {
        let clock = port.clocks.first().copied();
        let own = port.unclocked.as_ref().map(|Unclocked { pulled_up, .. }| Clocking::Changes {
            pace: port.lowering.pace(waveform.timescale()),
            pulled_up: *pulled_up,
        });
        let shared = clocks.iter().position(|known| *known == Some(clock)).filter(|_| own.is_none());
        let domain = shared.unwrap_or_else(|| {
            clocks.push(own.is_none().then_some(clock));
            plan.domains
                .push(Domain { clocking: own.unwrap_or(clocking(clock, options)), signals: Vec::new() });
            masks.push(Masks::new(port));
            domains.push(Vec::new());
            clocks.len() - 1
        });
        let signals = &mut plan.domains[domain].signals;
        let offset = signals.iter().map(|&signal| words_for(waveform.signals()[signal].width)).sum();
        signals.extend(port.signals.iter().copied().chain(port.resets.iter().map(|reset| reset.signal)));
        domains[domain].push(Monitor::new(port, index, offset, options, waveform.timescale()));
    }

    let mut running = ports.len();
    let progress = |fraction| notify.send(Notice::Progress(fraction));
    let read = waveform.sample(&plan, &progress, |cycle| {
        let now = Moment { cycle: cycle.index, time: cycle.time };
        let values = masks[cycle.domain].apply(cycle.time, cycle.values);
        for monitor in domains[cycle.domain].iter_mut().filter(|monitor| !monitor.has_stopped) {
            monitor.cycle(now, values, cycle.unknown, cycle.after_gap, listener, &mut ())?;
            running -= usize::from(monitor.has_stopped);
        }
        Ok(running > 0 && !options.interrupt.is_requested())
    });

    let mut monitors: Vec<_> = domains.into_iter().flatten().collect();
    monitors.sort_by_key(|monitor| monitor.index);
    let mut errors = Vec::new();
    match read {
        Ok(warnings) => warnings.into_iter().for_each(|warning| notify.warn(warning)),
        Err(error) => errors.push(error),
    }
    let mut traces = 0;
    for monitor in &mut monitors {
        errors.extend(monitor.finish(listener, &mut traces, notify).err().filter(|_| errors.is_empty()));
    }
    let mut advice = Vec::new();
    for monitor in &mut monitors {
        let (mut own, fitted) = (monitor.take_errors(), monitor.port.unclocked.as_ref());
        let notes = fitted.iter().flat_map(|it| &it.advice);
        match own.next().or_else(|| fitted?.misfit.clone()) {
            Some(first) => errors.extend(std::iter::once(notes.fold(first, Error::note)).chain(own)),
            None => advice.extend(notes),
        }
    }
    errors.extend(crate::matcher::conclude_rules(ports, notify));
    advice.into_iter().for_each(|text| notify.warn(text));
    Error::all(errors)
}

fn clocking(clock: Option<usize>, options: &Options) -> Clocking {
    match (options.period, clock) {
        (Some(period), _) => Clocking::Period(period),
        (None, None) => Clocking::EveryTimestamp,
        (None, Some(clock)) if options.samples_after => Clocking::After(clock),
        (None, Some(clock)) => Clocking::Before(clock),
    }
}
