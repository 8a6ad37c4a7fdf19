//! The readings of all signals' names, to be looked up by their key or by a part of it.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::catalog::Catalog;
use super::names::{self, PAIRS, Reading};

pub struct Lexicon {
    readings: Vec<Reading>,
    /// The hash of each reading's key, with its index, in order.
    by_hash: Vec<(u64, usize)>,
    /// For each pair of letters, a bit for every reading that may have it in its own name or its scope's.
    by_pair: Vec<[u64; PAIRS]>,
}

impl Lexicon {
    pub fn new(catalog: &Catalog, fillers: &[&str]) -> Self {
        let mut readings = Vec::with_capacity(catalog.signals.len());
        for (index, signal) in catalog.signals.iter().enumerate().filter(|(_, signal)| !signal.is_constant) {
            names::add_readings(&mut readings, index, &signal.path, signal.tail, fillers);
        }
        let mut by_pair = vec![[0; PAIRS]; readings.len().div_ceil(64)];
        for (index, Reading { signal, key, .. }) in readings.iter().enumerate() {
            let signal = &catalog.signals[*signal];
            for pair in names::pairs(&key[key.len().saturating_sub(signal.path.len() - signal.tail)..]) {
                by_pair[index / 64][pair] |= 1 << (index % 64);
            }
        }
        let mut by_hash: Vec<_> = readings.iter().map(|reading| hash(&reading.key)).zip(0..).collect();
        by_hash.sort_unstable();
        Self { readings, by_hash, by_pair }
    }

    pub fn with_key(&self, key: String) -> impl Iterator<Item = &Reading> {
        let wanted = hash(&key);
        let from_first = &self.by_hash[self.by_hash.partition_point(|&(hash, _)| hash < wanted)..];
        let alike = from_first.iter().take_while(move |&&(hash, _)| hash == wanted);
        alike.map(|&(_, index)| &self.readings[index]).filter(move |reading| reading.key == key)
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

fn hash(key: &str) -> u64 {
    FxBuildHasher.hash_one(key)
}
