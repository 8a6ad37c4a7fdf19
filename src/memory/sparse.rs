//! Bytes at any of 2^64 addresses. Only lines that were written take room, and a read allocates nothing.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use crate::chance::scramble;

/// Lines are short, since random tests scatter single words over the whole range.
const LINE_WORDS: usize = 8;
const LINE_BYTES: u64 = 8 * LINE_WORDS as u64;

/// What bytes hold before they are written.
#[derive(Debug, Clone, Copy, PartialEq, Default, clap::ValueEnum)]
pub enum Fill {
    #[default]
    Zero,
    /// A function of the seed and the address
    Random,
}

#[derive(Debug, Clone, Default)]
pub struct Memory {
    /// The place of each line that was written. A table of the lines themselves would hold three times as much as it grows.
    places: FxHashMap<u64, usize>,
    lines: Vec<[u64; LINE_WORDS]>,
    blank: Blank,
}

#[derive(Debug, Clone, Default)]
struct Blank {
    /// `None` for zeros.
    seed: Option<u64>,
    zeroed: Vec<RangeInclusive<u64>>,
}

impl Blank {
    /// The eight bytes at `address`, which is a multiple of 8.
    #[inline]
    fn word(&self, address: u64) -> u64 {
        let Some(seed) = self.seed else { return 0 };
        let is_zeroed = |byte: &u64| self.zeroed.iter().any(|range| range.contains(&(address + byte)));
        (0..8).filter(is_zeroed).fold(scramble(seed ^ address), |word, byte| word & !(0xff << (8 * byte)))
    }
}

impl Memory {
    pub fn new(fill: Fill, seed: u64) -> Self {
        let seed = (fill == Fill::Random).then(|| scramble(seed.wrapping_add(0x9e37_79b9_7f4a_7c15)));
        Self { blank: Blank { seed, zeroed: Vec::new() }, ..Self::default() }
    }

    /// Makes `range` start as zeros whatever the fill, at no cost in room. It must come before any write.
    pub(super) fn start_zeroed(&mut self, range: RangeInclusive<u64>) {
        self.blank.zeroed.push(range);
    }

    /// The bits in `mask` of the eight bytes from `address` on, the first byte lowest.
    #[inline]
    pub fn read(&self, address: u64, mask: u64) -> u64 {
        let (first, shift) = (address & !7, 8 * (address & 7) as u32);
        let low = self.aligned(first) >> shift;
        if mask.leading_zeros() >= shift {
            low & mask
        } else {
            (low | self.aligned(first.wrapping_add(8)) << (64 - shift)) & mask
        }
    }

    /// Changes only the bits in `mask`.
    #[inline]
    pub fn write(&mut self, address: u64, value: u64, mask: u64) {
        let (first, shift) = (address & !7, 8 * (address & 7) as u32);
        self.write_aligned(first, value << shift, mask << shift);
        if mask.leading_zeros() < shift {
            self.write_aligned(first.wrapping_add(8), value >> (64 - shift), mask >> (64 - shift));
        }
    }

    pub fn read_bytes(&self, address: u64, bytes: &mut [u8]) {
        for (index, chunk) in (0..).zip(bytes.chunks_mut(8)) {
            let word = self.read(address.wrapping_add(8 * index), u64::MAX);
            chunk.copy_from_slice(&word.to_le_bytes()[..chunk.len()]);
        }
    }

    pub fn write_bytes(&mut self, address: u64, bytes: &[u8]) {
        for (index, chunk) in (0..).zip(bytes.chunks(8)) {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            let mask = u64::MAX >> (64 - 8 * chunk.len());
            self.write(address.wrapping_add(8 * index), u64::from_le_bytes(word), mask);
        }
    }

    #[inline]
    fn aligned(&self, address: u64) -> u64 {
        match self.places.get(&(address / LINE_BYTES)).map(|&place| &self.lines[place]) {
            Some(line) => line[(address % LINE_BYTES / 8) as usize],
            None => self.blank.word(address),
        }
    }

    #[inline]
    fn write_aligned(&mut self, address: u64, value: u64, mask: u64) {
        if mask == 0 {
            return;
        }
        let (line, blank) = (address / LINE_BYTES, &self.blank);
        let fresh = || std::array::from_fn(|word| blank.word(line * LINE_BYTES + 8 * word as u64));
        let place = *self.places.entry(line).or_insert_with(|| {
            self.lines.push(fresh());
            self.lines.len() - 1
        });
        let word = &mut self.lines[place][(address % LINE_BYTES / 8) as usize];
        *word = *word & !mask | value & mask;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_changes_only_its_bits_wherever_it_lies() {
        let blank = Memory::new(Fill::Random, 7);
        for address in (56..72).chain([u64::MAX - 3]) {
            let (mut memory, mask) = (blank.clone(), 0xff00_ffff_00f0_ffff);
            memory.write(address, 0x0123_4567_89ab_cdef, mask);
            assert_eq!(memory.read(address, mask), 0x0100_4567_00a0_cdef);
            assert_eq!(memory.read(address, !mask), blank.read(address, !mask));
            for beside in [address - 8, address.wrapping_add(8)] {
                assert_eq!(memory.read(beside, u64::MAX), blank.read(beside, u64::MAX));
            }
            assert!(memory.lines.len() <= 2);
        }
    }

    #[test]
    fn a_random_fill_follows_the_seed_and_spares_what_starts_zeroed() {
        let mut memory = Memory::new(Fill::Random, 1);
        let word = memory.read(0, u64::MAX);
        assert_ne!(word, Memory::new(Fill::Random, 2).read(0, u64::MAX));
        memory.start_zeroed(2..=1 << 40);
        assert_eq!(memory.read(0, u64::MAX), word & 0xffff);
        assert!(word >> 16 != 0 && memory.lines.is_empty());
    }
}
