//! Finds the source that a VCD identifier stands for. This is done for every line, wanted or not.

use rustc_hash::FxHashMap;

use crate::wave::digits::first_eight;

const ABSENT: u32 = u32::MAX;

/// An identifier of under eight bytes is keyed by those bytes as a number.
pub(super) struct Identifiers {
    /// Those of one or two bytes, which are all that most files have.
    tiny: Vec<u32>,
    short: FxHashMap<u64, u32>,
    long: FxHashMap<Box<[u8]>, u32>,
}

impl Identifiers {
    pub fn new() -> Self {
        Self { tiny: vec![ABSENT; 1 << 15], short: FxHashMap::default(), long: FxHashMap::default() }
    }

    pub fn insert(&mut self, identifier: &[u8], source: u32) {
        let key = first_eight(identifier);
        if identifier.len() >= 8 {
            self.long.insert(identifier.into(), source);
        } else if key < self.tiny.len() as u64 {
            self.tiny[key as usize] = source;
        } else {
            self.short.insert(key, source);
        }
    }

    pub fn get(&self, identifier: &[u8]) -> Option<u32> {
        match identifier.len() {
            ..8 => self.get_short(first_eight(identifier)),
            _ => self.long.get(identifier).copied(),
        }
    }

    #[inline(always)]
    pub fn get_short(&self, key: u64) -> Option<u32> {
        if key < self.tiny.len() as u64 {
            Some(self.tiny[key as usize]).filter(|&source| source != ABSENT)
        } else {
            self.short.get(&key).copied()
        }
    }

    /// Whether `start` could be the first part of a longer identifier.
    pub fn could_continue(&self, start: &[u8]) -> bool {
        let continues = |identifier: &[u8]| {
            identifier.strip_prefix(start).is_some_and(|rest| rest.first().is_some_and(|&next| next != 0))
        };
        let tiny = (0..).zip(&self.tiny).filter(|&(_, &source)| source != ABSENT).map(|(key, _)| key);
        tiny.chain(self.short.keys().copied()).any(|key: u64| continues(&key.to_le_bytes()))
            || self.long.keys().any(|identifier| continues(identifier))
    }
}
