//! When an episode is over, if the design may still have work after the last call of the stimulus.

use super::episode::{Finished, Log, Rig};
use super::memory::Way;
use super::stimulus::{Step, Stimulus};
use crate::bind::Role;
use crate::drive::Simulation;
use crate::error::{Code, Error, Result};

/// How many cycles are run between two looks.
const STRIDE: u64 = 16;
/// The cycles to go on for once all has come out, in which something more would show.
const LINGER: u64 = 96;
/// The cycles to wait for what need not come. No wait that is drawn at random is as long.
const DOUBT: u64 = 1500;
const FOR_EVER: u64 = 1 << 36;
/// A design that makes this many requests, while no call to it ends, is going round in circles.
const MOST_UNASKED: u64 = 200_000;
/// A stream may move this many beats while no call ends, besides those of its longest frame on each port.
const SPARE_BEATS: u64 = 256;

/// How much must come out, and how much may: bytes that are written, or the units of a stream.
#[derive(Clone, Copy, Default)]
pub struct Debt {
    pub surely: u64,
    pub perhaps: u64,
}

pub struct Tail<'r> {
    rig: &'r Rig<'r>,
    patience: u64,
    /// The calls of the stimulus that have yet to end.
    calls_left: usize,
    debt: Debt,
    delivered: u64,
    /// How many calls the design has begun since one of the stimulus ended.
    unasked: u64,
    /// The cycles in which the last call of the stimulus ended, and in which anything last came that was owed.
    completed: Option<u64>,
    progress: u64,
    /// Cycles in which the stimulus holds outlets back.
    held: u64,
    /// In how many strides a beat has moved since any call ended, and how many a stream can need.
    moves: u64,
    most_moves: u64,
}

fn is_needed(rig: &Rig) -> bool {
    rig.streams.is_some()
        || rig.ports.iter().any(|port| port.role == Role::Answered)
        || rig.driven_ports().next().is_none()
}

impl<'r> Tail<'r> {
    /// Keeps a simulation from ending by itself.
    pub fn keep_running(rig: &Rig, simulation: &mut Simulation) {
        if is_needed(rig) {
            simulation.sync();
            simulation.wait(rig.driven_ports().next().unwrap_or(0), FOR_EVER, false);
        }
    }

    pub fn new(rig: &'r Rig, stimulus: &Stimulus, log: &Log, patience: u64) -> Self {
        let first = stimulus.reset().filter(|&(_, after)| after > 0).map_or(0, |(entry, _)| entry);
        let entries = &stimulus.entries[first..];
        let listened = Debt { surely: stimulus.listens_for, perhaps: stimulus.listens_for };
        let held = entries.iter().map(|entry| match (&entry.step, &rig.streams) {
            (&Step::Wait { port, cycles }, Some(streams)) if streams.outlet_at(port).is_some() => cycles,
            _ => 0,
        });
        let lanes = entries.iter().map(|entry| match (&entry.step, &rig.streams) {
            (Step::Call { port, call, frame }, Some(streams)) => {
                streams.lanes_in(rig.ports, (*port, *call), frame)
            }
            _ => 0,
        });
        Self {
            rig,
            patience,
            moves: 0,
            most_moves: SPARE_BEATS + lanes.max().unwrap_or(0) * rig.ports.len() as u64,
            calls_left: log.trace.reported_from(first, rig.ports),
            debt: rig.streams.as_ref().map_or(listened, |streams| streams.debt(rig.ports, entries)),
            delivered: 0,
            unasked: 0,
            completed: None,
            progress: 0,
            held: held.sum(),
        }
    }

    pub fn follow(&mut self, simulation: &mut Simulation, log: &mut Log) -> Result<()> {
        if !is_needed(self.rig) {
            return simulation.run(u64::MAX, log).map(drop);
        }
        let (mut seen, mut moved) = (0, 0);
        loop {
            let goes_on = simulation.run(STRIDE, log)?;
            log.finished[seen..].iter().for_each(|it| self.count(it, simulation.cycle()));
            let has_moved = std::mem::replace(&mut moved, simulation.last_progress()) != moved;
            self.moves = if seen < log.finished.len() { 0 } else { self.moves + u64::from(has_moved) };
            seen = log.finished.len();
            if self.calls_left == 0 && self.completed.is_none() {
                (self.completed, self.progress) = (Some(simulation.cycle()), simulation.cycle());
            }
            if !goes_on || self.is_over(simulation.cycle()) {
                return Ok(());
            }
        }
    }

    fn count(&mut self, it: &Finished, cycle: u64) {
        let (rig, was_owed) = (self.rig, self.delivered < self.debt.perhaps);
        let is_write = rig.forwards() && it.way(rig) == Some(Way::Write);
        if it.entry.is_some() {
            (self.calls_left, self.unasked) = (self.calls_left.saturating_sub(1), 0);
            if is_write && rig.spaces[it.port].is_forwarded() {
                it.each_byte(rig, |moved| {
                    (self.debt.surely, self.debt.perhaps) =
                        (self.debt.surely + u64::from(!moved.is_refused), self.debt.perhaps + 1);
                });
            }
            return;
        }
        let before = self.delivered;
        self.unasked += 1;
        match &rig.streams {
            Some(streams) => self.delivered += streams.units_out(rig.ports, it),
            None if is_write && rig.ports[it.port].role == Role::Answered => {
                it.each_byte(rig, |_| self.delivered += 1)
            }
            None => self.delivered += u64::from(rig.driven_ports().next().is_none()),
        }
        if was_owed && self.delivered > before {
            self.progress = cycle;
        }
    }

    fn is_over(&self, cycle: u64) -> bool {
        let Debt { surely, perhaps } = self.debt;
        if self.completed.is_none() {
            return self.runaway().is_some() || self.rig.streams.is_some() && self.delivered > perhaps;
        }
        let limit = match self.delivered {
            delivered if delivered < surely => self.patience + self.held,
            delivered if delivered < perhaps => DOUBT.min(self.patience) + self.held.min(4 * DOUBT),
            _ => LINGER,
        };
        cycle >= self.progress + limit
    }

    /// Whether every call of the stimulus has ended, in an episode that does not end by itself.
    pub fn is_complete(&self) -> bool {
        self.completed.is_some()
    }

    pub fn runaway(&self) -> Option<Error> {
        // To the simulation, a frame that never ends is no hang.
        if self.completed.is_none() && self.rig.streams.is_some() && self.moves > self.most_moves {
            return Some(Error::new(
                Code::MaxCycles,
                "more beats keep moving than were sent, and no call ends",
            ));
        }
        let is_runaway =
            self.completed.is_none() && self.unasked > MOST_UNASKED && self.rig.streams.is_none();
        is_runaway.then(|| {
            Error::new(
                Code::MaxCycles,
                format!("the design has made {MOST_UNASKED} requests, while no call to it has ended"),
            )
        })
    }

    /// How many of the episode's cycles came after the stimulus and before the design was at rest, with a margin.
    pub fn length(&self, cycles: u64) -> u64 {
        self.completed
            .map_or(0, |completed| cycles.min(self.progress + LINGER).saturating_sub(completed) + STRIDE)
    }
}
