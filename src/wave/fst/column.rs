//! One recorded signal: its values, cycle by cycle, as the chain of changes that a block holds.
//!
//! A block has two timestamps for each period of the clock, and a signal changes only at the first.

use std::ops::Range;

use crate::wave::digits;

pub(super) fn put_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(super) struct Column {
    width: usize,
    /// Where it lies among the words of a cycle.
    words: Range<usize>,
    /// Its latest value. Empty before the first.
    value: Vec<u64>,
    pub chain: Vec<u8>,
    /// The period of the block in which it last changed.
    changed_in: u64,
}

impl Column {
    pub fn new(width: usize, first_word: usize) -> Self {
        let words = first_word..first_word + width.div_ceil(64);
        Self { width, words, value: Vec::new(), chain: Vec::new(), changed_in: 0 }
    }

    pub fn begin(&mut self, cycle: &[u64]) {
        self.value = cycle[self.words.clone()].to_vec();
    }

    pub fn next_block(&mut self) {
        self.chain.clear();
        self.changed_in = 0;
    }

    /// Appends its latest value as digits.
    pub fn spell(&self, out: &mut Vec<u8>) {
        match self.value.as_slice() {
            [] => out.resize(out.len() + self.width, b'x'),
            value => out.extend_from_slice(digits::spell(value, self.width, &mut vec![0; 64 * value.len()])),
        }
    }

    /// Adds `cycles` of `stride` words each. The first shows in period `first` of the block.
    pub fn add(&mut self, cycles: &[u64], stride: usize, first: u64) {
        let width = self.width;
        match width {
            1 => self.add_words(cycles, stride, first, |chain, steps, bit| {
                put_varint(chain, steps << 2 | bit << 1)
            }),
            ..=64 => self.add_words(cycles, stride, first, |chain, steps, word| {
                put_varint(chain, steps << 1);
                // A copy of fixed length needs no call.
                chain.extend_from_slice(&(word << (64 - width)).to_be_bytes());
                chain.truncate(chain.len() - (8 - width.div_ceil(8)));
            }),
            _ => self.add_wide(cycles, stride, first),
        }
    }

    /// `put` gets the number of timestamps since the last change, and the new value.
    #[inline(always)]
    fn add_words(&mut self, cycles: &[u64], stride: usize, first: u64, put: impl Fn(&mut Vec<u8>, u64, u64)) {
        let (mut value, mut changed_in) = (self.value[0], self.changed_in);
        let words = cycles.get(self.words.start..).unwrap_or_default().iter().step_by(stride);
        for (&word, period) in words.zip(first..) {
            if word != value {
                put(&mut self.chain, 2 * (period - changed_in), word);
                (value, changed_in) = (word, period);
            }
        }
        (self.value[0], self.changed_in) = (value, changed_in);
    }

    fn add_wide(&mut self, cycles: &[u64], stride: usize, first: u64) {
        // The bits go most significant first, with any spare ones at the end.
        let spare = 64 * self.value.len() - self.width;
        for (cycle, period) in cycles.chunks_exact(stride).zip(first..) {
            let words = &cycle[self.words.clone()];
            if words == self.value {
                continue;
            }
            put_varint(&mut self.chain, (2 * (period - self.changed_in)) << 1);
            for (index, &word) in words.iter().enumerate().rev() {
                let below =
                    index.checked_sub(1).map_or(0, |index| words[index].unbounded_shr(64 - spare as u32));
                self.chain.extend_from_slice(&(word << spare | below).to_be_bytes());
            }
            self.chain.truncate(self.chain.len() - spare / 8);
            self.value.copy_from_slice(words);
            self.changed_in = period;
        }
    }
}
