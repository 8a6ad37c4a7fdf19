//! The pins of all ports in the latest cycles that the automaton has run, so that the stepper can run them again.

/// A power of two. The stepper takes over a call that lasts longer.
pub const LOOKBACK_CYCLES: u64 = 1 << 10;

pub struct Lookback {
    /// Of one cycle.
    words: usize,
    ring: Vec<u64>,
}

impl Lookback {
    pub fn new(words: usize) -> Self {
        Self { words, ring: vec![0; words * LOOKBACK_CYCLES as usize] }
    }

    #[inline(always)]
    fn start_of(&self, cycle: u64) -> usize {
        (cycle % LOOKBACK_CYCLES) as usize * self.words
    }

    #[inline(always)]
    pub fn keep(&mut self, cycle: u64, values: &[u64]) {
        let start = self.start_of(cycle);
        self.ring[start..][..self.words].copy_from_slice(&values[..self.words]);
    }

    pub fn at(&self, cycle: u64) -> &[u64] {
        &self.ring[self.start_of(cycle)..][..self.words]
    }
}
