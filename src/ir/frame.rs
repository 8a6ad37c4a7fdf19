//! What is known of one call's arguments, bit by bit, and the state of its loops.

use rpds::VectorSync;

use super::id::SlotId;
use super::solve::Equation;
use super::word::Word;

#[derive(Debug, Default, PartialEq)]
pub struct Frame {
    /// Scalar arguments, list lengths and loop state, each in the slot that lowering gave it.
    pub words: Vec<Word>,
    pub lists: Vec<List>,
    /// Equations that could not be solved yet. They are tried again whenever a bit is learned.
    pub(super) unsolved: Vec<Equation>,
}

impl Frame {
    pub fn new(words: Vec<Word>, lists: usize) -> Self {
        Self { words, lists: vec![List::default(); lists], unsolved: Vec::new() }
    }

    /// Makes this a copy of `blank`, whose lists are empty, and keeps its memory.
    #[inline(always)]
    pub fn reset(&mut self, blank: &Frame) {
        if self.words.len() == blank.words.len() {
            self.words.copy_from_slice(&blank.words);
        } else {
            self.words.clear();
            self.words.extend_from_slice(&blank.words);
        }
        if self.lists.len() | blank.lists.len() | self.unsolved.len() != 0 {
            self.empty(blank.lists.len());
        }
    }

    fn empty(&mut self, lists: usize) {
        if self.lists.len() != lists {
            self.lists.resize_with(lists, List::default);
        }
        self.lists.iter_mut().for_each(List::clear);
        self.unsolved.clear();
    }

    #[inline]
    pub fn word(&self, slot: SlotId) -> Word {
        self.words[slot]
    }

    #[inline]
    pub fn set(&mut self, slot: SlotId, word: Word) {
        self.words[slot] = word;
    }
}

impl Clone for Frame {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    /// Frames are recycled, so that starting a call allocates nothing.
    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.words.clone_from(&source.words);
        if !(self.lists.is_empty() && source.lists.is_empty()) {
            self.lists.clone_from(&source.lists);
        }
        if !(self.unsolved.is_empty() && source.unsolved.is_empty()) {
            self.unsolved.clone_from(&source.unsolved);
        }
    }
}

const PLAIN_WORDS: usize = 256;
const CHUNK_WORDS: usize = 16;
const NOTHING: Word = Word::open(u64::MAX);

/// The words of a sequence argument. Words that were never set are wholly unknown.
///
/// The search copies a frame at every split. With a plain vector, that would make a long burst quadratic, so
/// all but the first words are in a persistent one.
#[derive(Debug, Default, PartialEq)]
pub struct List {
    plain: Vec<Word>,
    shared: Option<VectorSync<[Word; CHUNK_WORDS]>>,
}

impl List {
    #[inline(always)]
    pub fn get(&self, index: usize) -> Word {
        match self.plain.get(index) {
            Some(&word) => word,
            None if self.shared.is_none() => NOTHING,
            None => self.get_shared(index),
        }
    }

    #[inline(never)]
    fn get_shared(&self, index: usize) -> Word {
        match (&self.shared, index.checked_sub(PLAIN_WORDS)) {
            (Some(chunks), Some(index)) => {
                chunks.get(index / CHUNK_WORDS).map_or(NOTHING, |chunk| chunk[index % CHUNK_WORDS])
            }
            _ => NOTHING,
        }
    }

    #[inline]
    pub fn set(&mut self, index: usize, word: Word) {
        match index.checked_sub(PLAIN_WORDS) {
            None if index == self.plain.len() => self.plain.push(word),
            None => {
                self.plain.resize(self.plain.len().max(index + 1), NOTHING);
                self.plain[index] = word;
            }
            Some(index) => self.set_shared(index, word),
        }
    }

    /// [`Self::set`] for a known word, if that is quick and contradicts nothing.
    #[inline(always)]
    pub(super) fn takes_plainly(&mut self, index: usize, word: Word) -> bool {
        let is_next = index == self.plain.len() && index < PLAIN_WORDS;
        match self.plain.get_mut(index) {
            Some(own) => own.takes(word),
            None => is_next.then(|| self.plain.push(word)).is_some(),
        }
    }

    fn set_shared(&mut self, index: usize, word: Word) {
        let chunks = self.shared.get_or_insert_with(VectorSync::new_sync);
        while chunks.len() <= index / CHUNK_WORDS {
            chunks.push_back_mut([NOTHING; CHUNK_WORDS]);
        }
        chunks[index / CHUNK_WORDS][index % CHUNK_WORDS] = word;
    }

    /// Appends [`Self::extent`] words to `words`.
    #[inline]
    pub fn append_to(&self, words: &mut Vec<Word>) {
        words.extend_from_slice(&self.plain);
        words.extend((self.plain.len()..self.extent()).map(|index| self.get(index)));
    }

    #[inline]
    fn clear(&mut self) {
        self.plain.clear();
        if self.shared.is_some() {
            self.shared = None;
        }
    }

    /// Makes `words` the whole list.
    #[inline(always)]
    pub fn fill(&mut self, mut words: impl ExactSizeIterator<Item = Word>) {
        self.clear();
        if words.len() <= PLAIN_WORDS {
            return self.plain.extend(words);
        }
        self.plain.extend(words.by_ref().take(PLAIN_WORDS));
        words.enumerate().for_each(|(index, word)| self.set_shared(index, word));
    }

    /// Its first `length` words, if they lie side by side.
    #[inline]
    pub fn first(&self, length: usize) -> Option<&[Word]> {
        self.plain.get(..length)
    }

    /// No word at or past this index has been set.
    pub fn extent(&self) -> usize {
        self.shared.as_ref().map_or(self.plain.len(), |chunks| PLAIN_WORDS + chunks.len() * CHUNK_WORDS)
    }
}

impl Clone for List {
    fn clone(&self) -> Self {
        Self { plain: self.plain.clone(), shared: self.shared.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        self.plain.clone_from(&source.plain);
        self.shared.clone_from(&source.shared);
    }
}
