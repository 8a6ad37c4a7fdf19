//! Expressions that are worked out for each beat of a call: the rules of a `for`, and defaults.
//!
//! They read the beat as if it were pins: its number in the first word, and its elements in those that follow. So the
//! frame stays as it is. With all those words unknown, one evaluation often decides for every beat at once.

use smallvec::{SmallVec, smallvec};

use super::expr::{Expr, Pins};
use super::frame::Frame;
use super::id::{ListId, SlotId, WordId};
use super::interface::Param;
use super::number::Number;
use super::word::{Word, limb_masks, words_for};

/// What `iter_count()` is in such an expression.
pub const BEAT: Expr = Expr::Pin(WordId::new(0));

/// A `require` that is checked only when its call is complete.
#[derive(Debug)]
pub struct Closing {
    pub test: Number,
    /// The slot of the number of beats, unless it is about the call as a whole.
    pub length: Option<SlotId>,
    /// The lists whose elements it reads, each with its width.
    pub lists: Vec<(ListId, u32)>,
    pub reads_beat: bool,
    pub knowing: Knowing,
}

/// How much of a rule is about `known()`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Knowing {
    Nothing,
    Partly,
    /// Only an unknown bit can break it.
    Wholly,
}

impl Closing {
    /// The first beat for which it is known not to hold.
    pub fn broken_beat(&self, frame: &Frame) -> Option<u64> {
        let words = 1 + self.lists.iter().map(|&(_, width)| words_for(width)).sum::<usize>();
        let (mut values, mut unknown): (SmallVec<[u64; 8]>, SmallVec<[u64; 8]>) =
            (smallvec![0; words], smallvec![u64::MAX; words]);
        let test = |values: &[u64], unknown: &[u64]| {
            self.test.verdict(frame, &Pins { values, unknown: Some(unknown), ..Pins::NONE })
        };
        if self.length.is_none() || self.knowing == Knowing::Nothing {
            match test(&values, &unknown) {
                Some(0) => return self.length.is_none_or(|it| frame.word(it).get() != Some(0)).then_some(0),
                Some(_) => return None,
                None => {}
            }
        }
        let beats = frame.word(self.length?).get()?;
        if let ([(list, ..=64)], false) = (&self.lists[..], self.reads_beat)
            && let Some([first, rest @ ..]) = frame.lists[*list].first(beats as usize)
            && first.is_known()
            && rest.iter().all(|word| word == first)
        {
            return (test(&[0, first.value], &[0, 0]) == Some(0)).then_some(0);
        }
        (0..beats).find(|&beat| {
            let elements = self.lists.iter().flat_map(|&(list, width)| {
                let first = beat as usize * words_for(width);
                (first..)
                    .zip(limb_masks(width))
                    .map(move |(place, mask)| frame.lists[list].get(place).masked(mask))
            });
            for (place, word) in std::iter::once(Word::known(beat)).chain(elements).enumerate() {
                (values[place], unknown[place]) = (word.value, word.unknown);
            }
            test(&values, &unknown) == Some(0)
        })
    }
}

impl Param {
    /// Its default in one beat, where that follows from other arguments and differs from the plain one.
    pub fn derived_default<'a>(
        &'a self,
        frame: &'a Frame,
        beat: u64,
    ) -> Option<impl Iterator<Item = Word> + Clone + 'a> {
        let words =
            self.derived.iter().map(move |word| word.eval(frame, &Pins { values: &[beat], ..Pins::NONE }));
        (!self.derived.is_empty() && words.clone().all(Word::is_known)).then_some(words)
    }

    /// Whether its default is the plain one in every beat.
    #[inline]
    pub fn has_plain_default(&self, frame: &Frame) -> bool {
        let any_beat = Pins { values: &[0], unknown: Some(&[u64::MAX]), ..Pins::NONE };
        self.derived.is_empty()
            || self.fixed.is_some()
            || matches!(&self.default, Some(super::Default::Value(plain))
                if self.derived.iter().zip(plain).all(|(word, plain)| word.eval(frame, &any_beat) == *plain))
    }

    /// For a parameter that was left out and has its plain default: gives it the one that the other arguments call for.
    #[inline]
    pub fn derive(&self, frame: &mut Frame) {
        if self.has_plain_default(frame) {
            return;
        }
        for beat in 0..self.length(frame).unwrap_or(0) {
            let words: Option<SmallVec<[Word; 2]>> = self.derived_default(frame, beat).map(Iterator::collect);
            words.into_iter().for_each(|words| self.set_element(frame, beat, words));
        }
    }
}
