//! The pins of a cycle while the answer is being chosen, and the choices that have led to them.

use crate::ir::{Pins, Word, WordId};

/// A bit of ours is unknown until something decides it.
pub struct Draft {
    pub values: Vec<u64>,
    pub unknown: Vec<u64>,
    /// What the `always` blocks keep, as it is in this cycle.
    pub state: Vec<Word>,
    /// Each word that has been decided, as it was before.
    earlier: Vec<(WordId, Word)>,
}

impl Draft {
    pub fn new(words: usize) -> Self {
        Self { values: vec![0; words], unknown: vec![0; words], state: Vec::new(), earlier: Vec::new() }
    }

    #[inline(always)]
    pub fn pins(&self) -> Pins<'_> {
        Pins { values: &self.values, unknown: Some(&self.unknown), state: &self.state, ..Pins::NONE }
    }

    #[inline(always)]
    pub fn is_open(&self, word: WordId) -> bool {
        self.unknown[word] != 0
    }

    /// Gives the undecided bits of a word those that `value` knows.
    #[inline(always)]
    pub fn decide(&mut self, word: WordId, value: Word) {
        let mut own = self.pins().sample(word);
        self.earlier.push((word, own));
        own.learn(value);
        (self.values[word], self.unknown[word]) = (own.value, own.unknown);
    }

    /// A point to go [`back`](Self::back_to) to.
    #[inline(always)]
    pub fn mark(&self) -> usize {
        self.earlier.len()
    }

    #[inline(always)]
    pub fn back_to(&mut self, mark: usize) {
        for (word, own) in self.earlier.drain(mark..).rev() {
            (self.values[word], self.unknown[word]) = (own.value, own.unknown);
        }
    }

    pub fn forget_marks(&mut self) {
        self.earlier.clear();
    }
}

/// Steps through every combination of choices. An attempt is run again from its start, so no thread is ever copied
/// at a choice, and the usual attempt, which passes, pays nothing for the others.
#[derive(Default)]
pub struct Choices {
    taken: Vec<usize>,
    made: usize,
}

impl Choices {
    pub fn restart(&mut self) {
        self.taken.clear();
        self.made = 0;
    }

    /// For the attempt's next choice, the first option that has not failed.
    #[inline(always)]
    pub fn first_left(&self) -> usize {
        self.taken.get(self.made).copied().unwrap_or(0)
    }

    #[inline(always)]
    pub fn take(&mut self, option: usize) {
        match self.taken.get_mut(self.made) {
            Some(taken) => *taken = option,
            None => self.taken.push(option),
        }
        self.made += 1;
    }

    /// After a failed attempt, rules out its last choice. Returns whether there was one.
    pub fn move_on(&mut self) -> bool {
        self.taken.truncate(std::mem::take(&mut self.made));
        self.taken.last_mut().map(|last| *last += 1).is_some()
    }
}
