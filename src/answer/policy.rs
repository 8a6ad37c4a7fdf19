//! The timing of answers, as far as the spec leaves it open.

use crate::chance::{Chance, Noise};
use crate::ir::{Moment, WordId};

/// When a pin that a call waits for is raised.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ready {
    /// Before any call has begun, so that none need wait.
    BeforeValid,
    /// Only once a call has waited for a cycle.
    AfterValid,
    /// Now one, now the other.
    Random,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Policy {
    /// The fewest and the most extra cycles before an answer.
    pub latency: (u32, u32),
    /// Whether an answer may overtake one with other keys.
    pub reorders: bool,
    /// Whether the beats of answers with different keys may mix.
    pub interleaves: bool,
    pub ready: Ready,
    /// How many transactions that began on one channel may be open before it holds off the next.
    pub outstanding: usize,
    /// The share of reads and writes that are answered with an error.
    pub error_percent: u8,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            latency: (0, 0),
            reorders: false,
            interleaves: false,
            ready: Ready::BeforeValid,
            outstanding: 16,
            error_percent: 0,
        }
    }
}

/// What a draw is about.
#[derive(Clone, Copy)]
pub(super) enum Draw {
    Latency,
    Ready,
    Error,
    Turn,
}

/// A policy with its dice, in one cycle of one port. Each answer is a function of the seed, so asking twice is harmless.
#[derive(Clone, Copy)]
pub(super) struct Timer {
    pub policy: Policy,
    pub chance: Chance,
    pub now: Moment,
    /// Sets this port's dice apart from all others.
    pub salt: usize,
}

impl Timer {
    #[inline]
    pub fn draw(&self, draw: Draw, cycle: u64) -> u64 {
        self.chance.lot((self.salt as u64) << 8 | draw as u64, cycle) >> 8
    }

    /// The extra cycles before the answer to the call that began in cycle `start`.
    #[inline]
    pub fn latency(&self, start: u64) -> u64 {
        let (least, most) = (u64::from(self.policy.latency.0), u64::from(self.policy.latency.1));
        if most <= least { least } else { least + self.draw(Draw::Latency, start) % (most - least + 1) }
    }

    #[inline]
    pub fn is_stalled(&self, channel: usize) -> bool {
        self.chance.is_stalled(self.salt + channel)
    }

    /// What one of our words shows in this cycle, where it may be anything.
    #[inline(always)]
    pub fn dont_care(&self, word: WordId) -> u64 {
        self.chance.dont_care(Noise::of(!(self.salt << 16 | word.index())))
    }

    /// Whether a call that begins would wait as long in one cycle as in any other.
    #[inline(always)]
    pub fn is_fixed(&self) -> bool {
        !self.chance.has_stalls()
            && self.policy.ready != Ready::Random
            && self.policy.latency.0 >= self.policy.latency.1
    }

    /// Whether a call that began in cycle `start`, and has waited so long, waits in this cycle too.
    #[inline]
    pub fn holds_off(&self, channel: usize, start: u64, waited: u64, takes_latency: bool) -> bool {
        let is_late = || match self.policy.ready {
            Ready::BeforeValid => false,
            Ready::AfterValid => true,
            Ready::Random => self.draw(Draw::Ready, start ^ (channel as u64) << 48) & 1 == 1,
        };
        self.is_stalled(channel)
            || (waited == 0 && is_late())
            || (takes_latency && waited < self.latency(start))
    }

    /// Whether the call that began in cycle `start` is answered with an error, wherever it goes.
    #[inline]
    pub fn refuses(&self, start: u64) -> bool {
        self.policy.error_percent > 0
            && self.draw(Draw::Error, start) % 100 < self.policy.error_percent.into()
    }
}
