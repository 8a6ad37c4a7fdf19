//! Don't-care values and stalls, as functions of the seed and the cycle.
//!
//! Nothing here has state. So a replay with the same seed gets the same don't-cares whatever else differs, and a
//! shrunk trace meets the same stalls in the same cycles.

/// Stalls come cycle by cycle, but one window in four is wholly stalled or wholly free: that fills and drains queues.
const WINDOW_BITS: u32 = 6;

#[derive(Clone, Copy)]
pub struct Chance {
    seed: u64,
    stall_percent: u64,
    /// Mixed from the seed and the cycle.
    now: u64,
    cycle: u64,
}

/// SplitMix64's finaliser: each bit of the input changes about half of the output. Shards and random fills rest on it,
/// so it must stay as it is.
#[inline]
pub fn scramble(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// One wide multiplication, folded. It mixes less well than [`scramble`], but is cheap enough for each pin in each cycle.
#[inline]
fn mix(a: u64, b: u64) -> u64 {
    mix_spread(a, spread(b))
}

#[inline]
fn spread(b: u64) -> u64 {
    b.wrapping_mul(0xbf58_476d_1ce4_e5b9) ^ 0x94d0_49bb_1331_11eb
}

#[inline]
fn mix_spread(a: u64, spread: u64) -> u64 {
    let product = u128::from(a ^ 0x9e37_79b9_7f4a_7c15) * u128::from(spread);
    (product >> 64) as u64 ^ product as u64
}

/// What is the same in every cycle's don't-care for one word.
#[derive(Clone, Copy)]
pub struct Noise(u64);

impl Noise {
    #[inline]
    pub fn of(word: usize) -> Self {
        Self(spread(word as u64))
    }
}

impl Chance {
    pub fn new(seed: u64, stall_percent: u8) -> Self {
        let mut chance =
            Self { seed: mix(mix(seed, 1), 2), stall_percent: stall_percent.into(), now: 0, cycle: 0 };
        chance.enter(0);
        chance
    }

    #[inline]
    pub fn enter(&mut self, cycle: u64) {
        (self.now, self.cycle) = (mix(mix(self.seed, cycle), self.seed), cycle);
    }

    #[inline]
    pub fn dont_care(&self, noise: Noise) -> u64 {
        mix_spread(self.now, noise.0)
    }

    /// These dice in `cycle`.
    #[inline]
    pub fn at(mut self, cycle: u64) -> Self {
        if cycle != self.cycle {
            self.enter(cycle);
        }
        self
    }

    #[inline]
    pub fn has_stalls(&self) -> bool {
        self.stall_percent > 0
    }

    #[inline]
    pub fn is_stalled(&self, channel: usize) -> bool {
        self.has_stalls() && self.draw(!(channel as u64)) % 100 < self.stall_percent
    }

    /// A number that is the same in every cycle, for a choice about the thing that `kind` and `number` name.
    #[inline]
    pub fn lot(&self, kind: u64, number: u64) -> u64 {
        mix(mix(mix(self.seed, kind), number), self.seed)
    }

    fn draw(&self, channel: u64) -> u64 {
        let window = mix(mix(self.seed, channel), self.cycle >> WINDOW_BITS);
        if window >> 62 == 0 && self.cycle >> WINDOW_BITS > 0 { window } else { mix(self.now, channel) }
    }
}
