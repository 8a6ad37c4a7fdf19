//! The readings of all signals' names, to be looked up by their key or by a part of it.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::catalog::Catalog;
use super::names::{self, PAIRS, Reading};

/// Up to this, `hashes` has a word for each reading. A design with a few ports would pay for every page of a larger one.
const MOST_HASH_WORDS: usize = 1 << 16;

pub struct Lexicon {
    readings: Vec<Reading>,
    /// By the hash of a key, the first reading that has it.
    first: FxHashMap<u64, u32>,
    /// For each reading, the next with the same hash.
    next: Vec<Option<u32>>,
    /// A bit for each hash. Unlike `first` it fits in a cache, and most keys that are tried are absent.
    hashes: Vec<u64>,
    /// For each pair of letters, a bit for every reading that may have it in its own name or its scope's.
    by_pair: Vec<[u64; PAIRS]>,
}

impl Lexicon {
    pub fn new(catalog: &Catalog, readings: Vec<Reading>) -> Self {
        let mut by_pair = vec![[0; PAIRS]; readings.len().div_ceil(64)];
        for (index, Reading { signal, key, .. }) in readings.iter().enumerate() {
            let signal = &catalog.signals[*signal];
            for pair in names::pairs(&key[key.len().saturating_sub(signal.path.len() - signal.tail)..]) {
                by_pair[index / 64][pair] |= 1 << (index % 64);
            }
        }
        let mut first = FxHashMap::with_capacity_and_hasher(readings.len(), FxBuildHasher);
        let words = readings.len().next_power_of_two().min(MOST_HASH_WORDS);
        let (mut next, mut hashes) = (vec![None; readings.len()], vec![0; words]);
        for (index, reading) in readings.iter().enumerate().rev() {
            let hash = hash(&reading.key);
            let (word, bit) = place(hash, words);
            hashes[word] |= bit;
            next[index] = first.insert(hash, index as u32);
        }
        Self { readings, first, next, hashes, by_pair }
    }

    /// True if a reading has `key`, and for a few other keys.
    pub fn may_have(&self, key: &str) -> bool {
        let (word, bit) = place(hash(key), self.hashes.len());
        self.hashes[word] & bit != 0
    }

    pub fn with_key<'l>(&'l self, key: &str) -> impl Iterator<Item = &'l Reading> {
        let hash = hash(key);
        let (word, bit) = place(hash, self.hashes.len());
        let first = if self.hashes[word] & bit == 0 { None } else { self.first.get(&hash).copied() };
        let alike = std::iter::successors(first, |&index| self.next[index as usize]);
        alike.map(|index| &self.readings[index as usize]).filter(move |reading| reading.key == key)
    }

    /// Those whose key has `part` near its end, and a few others.
    pub fn that_may_have(&self, part: &str) -> impl Iterator<Item = &Reading> {
        let groups = self.readings.chunks(64).zip(&self.by_pair);
        let groups = groups
            .map(|(group, have)| (group, names::pairs(part).fold(u64::MAX, |all, pair| all & have[pair])));
        groups.filter(|&(_, chosen)| chosen != 0).flat_map(|(group, chosen)| {
            group
                .iter()
                .enumerate()
                .filter(move |(bit, _)| chosen >> bit & 1 == 1)
                .map(|(_, reading)| reading)
        })
    }
}

/// The word and the bit of `hashes` for `hash`. `words` is a power of two.
fn place(hash: u64, words: usize) -> (usize, u64) {
    let top = hash >> (u64::BITS - MOST_HASH_WORDS.ilog2() - 6);
    ((top / 64) as usize & (words - 1), 1 << (top % 64))
}

fn hash(key: &str) -> u64 {
    FxBuildHasher.hash_one(key)
}
