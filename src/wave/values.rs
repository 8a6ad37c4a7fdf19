//! The present values of the wanted signals, and the wiring that takes a source's changes to them.
//!
//! Everything is cut into 64-bit words ahead of time. A reader writes a *lane*, 64 bits of a source, and the
//! lane's *taps* put those bits into the words of signals. Wide values, slices and aliases thus cost the hot
//! loop no case of their own.

use std::collections::BTreeSet;
use std::ops::Range;

use super::hierarchy::Hierarchy;
use super::view::{Origin, Span};

/// 64 bits of four states. Where `unknown` has a 1, `value` has 0 for x and 1 for z.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Word {
    pub value: u64,
    pub unknown: u64,
}

impl Word {
    pub const LOW: Self = Self::known(0);
    pub const HIGH: Self = Self::known(1);
    pub const X: Self = Self { value: 0, unknown: 1 };
    pub const Z: Self = Self { value: 1, unknown: 1 };

    pub const fn known(value: u64) -> Self {
        Self { value, unknown: 0 }
    }
}

/// A word with its lowest `bits` set.
#[inline]
pub(super) fn low_bits(bits: usize) -> u64 {
    if bits >= 64 { u64::MAX } else { (1 << bits) - 1 }
}

/// The positions of the ones in `bits`, lowest first.
#[inline]
pub(super) fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        (bits != 0).then(|| {
            let lowest = bits.trailing_zeros() as usize;
            bits &= bits - 1;
            lowest
        })
    })
}

/// A source that some wanted signal needs.
#[derive(Debug, Clone, Copy)]
pub(super) struct Wanted {
    /// The lane of its lowest 64 bits. The others follow.
    pub lane: u32,
    pub width: u32,
}

#[derive(Debug, Clone, Copy, Default)]
struct Tap {
    word: u32,
    /// The lane's next tap, or 0 for none.
    next: u32,
    rotation: u32,
    /// Never so for a lane's first tap, which is mostly the only one.
    is_inverted: bool,
    /// The bits of `word` that the tap writes.
    mask: u64,
}

/// Lays out signals one after the other.
#[derive(Default)]
pub(super) struct Wiring {
    wanted: Vec<Option<Wanted>>,
    taps_by_lane: Vec<Vec<Tap>>,
    words: Vec<Word>,
    /// The words that have constant bits. They start out as written.
    constants: BTreeSet<usize>,
}

impl Wiring {
    pub fn word_count(&self) -> usize {
        self.words.len()
    }

    /// Pads to a multiple of 64 words, so that what follows has entries of its own in [`Values::written`].
    pub fn align(&mut self) {
        self.words.resize(self.words.len().next_multiple_of(64), Word::LOW);
    }

    /// Gives the signal's first word.
    pub fn add(&mut self, hierarchy: &Hierarchy, signal: usize) -> usize {
        let first = self.words.len();
        let width = hierarchy.signals[signal].width as usize;
        self.words
            .extend((0..width).step_by(64).map(|done| Word { value: 0, unknown: low_bits(width - done) }));
        self.wanted.resize(hierarchy.source_count(), None);
        let mut position = 64 * first;
        for Span { origin, width } in hierarchy.spans(signal) {
            match origin {
                Origin::Source { source, offset, is_inverted } => {
                    let source = self.want(source, hierarchy.source_width(source));
                    let bits = offset as usize..(offset + width).min(source.width) as usize;
                    self.tap(source, bits, position, is_inverted);
                }
                Origin::Constant(value) => (0..width as usize).for_each(|bit| {
                    let (index, shift) = ((position + bit) / 64, (position + bit) % 64);
                    self.words[index].value |= (value >> bit & 1) << shift;
                    self.words[index].unknown &= !(1 << shift);
                    self.constants.insert(index);
                }),
            }
            position += width as usize;
        }
        first
    }

    /// Takes `bits` of `source` to the bits that start at `target`.
    fn tap(&mut self, source: Wanted, mut bits: Range<usize>, mut target: usize, is_inverted: bool) {
        while !bits.is_empty() {
            let count = bits.len().min(64 - bits.start % 64).min(64 - target % 64);
            self.taps_by_lane[source.lane as usize + bits.start / 64].push(Tap {
                word: (target / 64) as u32,
                next: 0,
                rotation: (target.wrapping_sub(bits.start) % 64) as u32,
                is_inverted,
                mask: low_bits(count) << (target % 64),
            });
            bits.start += count;
            target += count;
        }
    }

    fn want(&mut self, source: u32, width: u32) -> Wanted {
        *self.wanted[source as usize].get_or_insert_with(|| {
            let lane = self.taps_by_lane.len();
            self.taps_by_lane.resize(lane + width.div_ceil(64) as usize, Vec::new());
            Wanted { lane: lane as u32, width }
        })
    }

    pub fn finish(self) -> Values {
        let lane_count = self.taps_by_lane.len();
        // A lane that nothing shows, such as one beside a slice, writes no bits of a word that its source has.
        let mut taps = vec![Tap::default(); lane_count];
        for source in self.wanted.iter().flatten() {
            let lanes = source.lane as usize..(source.lane + source.width.div_ceil(64)) as usize;
            let word = self.taps_by_lane[lanes.clone()].iter().flatten().next().map_or(0, |tap| tap.word);
            taps[lanes].fill(Tap { word, ..Tap::default() });
        }
        for (lane, lane_taps) in self.taps_by_lane.iter().enumerate() {
            let (first, others) = match &lane_taps[..] {
                [] => continue,
                [first, ..] if first.is_inverted => {
                    (Tap { word: first.word, ..Tap::default() }, &lane_taps[..])
                }
                [first, others @ ..] => (*first, others),
            };
            taps[lane] = first;
            for &tap in others {
                taps.push(Tap { next: taps[lane].next, ..tap });
                taps[lane].next = taps.len() as u32 - 1;
            }
        }
        let mut written = vec![0; self.words.len().div_ceil(64)];
        self.constants.iter().for_each(|index| written[index / 64] |= 1 << (index % 64));
        Values { wanted: self.wanted, lane_count, taps, words: self.words, written }
    }
}

pub(super) struct Values {
    wanted: Vec<Option<Wanted>>,
    lane_count: usize,
    /// Starts with the first tap of each lane.
    taps: Vec<Tap>,
    pub words: Vec<Word>,
    /// A bit for each word, set by a write and cleared by the observer.
    pub written: Vec<u64>,
}

impl Values {
    pub fn wanted(&self, source: u32) -> Option<Wanted> {
        self.wanted.get(source as usize).copied().flatten()
    }

    /// In the order of their sources.
    pub fn all_wanted(&self) -> Vec<(usize, Wanted)> {
        self.wanted.iter().enumerate().filter_map(|(source, wanted)| Some((source, (*wanted)?))).collect()
    }

    pub fn lane_count(&self) -> usize {
        self.lane_count
    }

    /// Bits above the source's width are ignored.
    #[inline(always)]
    pub fn write(&mut self, lane: usize, given: Word) {
        let (mut tap, mut new) = (&self.taps[lane], given);
        loop {
            let index = tap.word as usize;
            let word = &mut self.words[index];
            word.value ^= (word.value ^ new.value.rotate_left(tap.rotation)) & tap.mask;
            word.unknown ^= (word.unknown ^ new.unknown.rotate_left(tap.rotation)) & tap.mask;
            self.written[index / 64] |= 1 << (index % 64);
            if tap.next == 0 {
                return;
            }
            tap = &self.taps[tap.next as usize];
            new.value = if tap.is_inverted { given.value ^ !given.unknown } else { given.value };
        }
    }

    /// Calls `each` with the index of every word that was written since the last call, lowest first.
    pub fn drain_written(&mut self, mut each: impl FnMut(usize, Word)) {
        for (group, written) in self.written.iter_mut().enumerate() {
            ones(std::mem::take(written))
                .for_each(|bit| each(64 * group + bit, self.words[64 * group + bit]));
        }
    }
}
