//! The cycles of signals that have no clock, and whose changes set the time.
//!
//! No cycle comes long after the latest change, so the work grows with the changes and not with the time between them.

use super::Timescale;

/// Cycles at an even rate, from a change on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Pace {
    /// In the file's unit, with [`FRACTION`] bits after the point.
    period: u128,
    /// How many cycles follow a change.
    longest_run: u64,
}

const FRACTION: u32 = 32;

impl Pace {
    pub fn new(hertz: u64, longest_run: u64, timescale: Timescale) -> Self {
        let units = 1.0 / (hertz as f64 * timescale.seconds());
        Self { period: (units.min(u64::MAX as f64) * (1u64 << FRACTION) as f64) as u128, longest_run }
    }

    /// How long cycles go on after a change.
    pub fn reach(self) -> u64 {
        u64::try_from(self.period.saturating_mul(self.longest_run.into()) >> FRACTION).unwrap_or(u64::MAX)
    }
}

/// Says when the next cycle is. With no pace, each change is one cycle.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Ticker {
    pace: Option<Pace>,
    next: u128,
    left: u64,
}

impl Ticker {
    pub fn new(pace: Option<Pace>) -> Self {
        Self { pace, next: 0, left: 0 }
    }

    /// Tells of a change, once the cycles before it have been taken. After a rest, the cycles start again from it.
    pub fn wake(&mut self, time: u64) {
        if self.left == 0 {
            self.next = u128::from(time) << FRACTION;
        }
        self.left = self.pace.map_or(1, |pace| pace.longest_run.saturating_add(1));
    }

    #[inline]
    pub fn due(&self) -> Option<u64> {
        u64::try_from(self.next >> FRACTION).ok().filter(|_| self.left > 0)
    }

    /// Takes the next cycle, unless it is after `last`.
    #[inline]
    pub fn take_through(&mut self, last: u64) -> Option<u64> {
        let due = self.due().filter(|&due| due <= last)?;
        (self.next, self.left) = (self.next + self.pace.map_or(0, |pace| pace.period), self.left - 1);
        Some(due)
    }
}
