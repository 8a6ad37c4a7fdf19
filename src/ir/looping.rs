//! How a counted loop moves the state that it keeps in a frame.

use super::expr::Pins;
use super::fault::{Fault, FaultKind};
use super::frame::Frame;
use super::program::Loop;
use super::word::Word;
use crate::limits;

impl Loop {
    #[inline]
    pub fn enter(&self, frame: &mut Frame) {
        frame.set(self.counter, Word::known(0));
        frame.set(self.last, Word::open(1));
    }

    #[inline]
    pub fn count_round(&self, frame: &mut Frame) {
        frame.words[self.counter as usize].value += 1;
    }

    /// Whether it goes round again, or `None` if it may do either.
    #[inline]
    pub fn forced_outcome(&self, frame: &Frame) -> Result<Option<bool>, Fault> {
        let done = frame.word(self.counter).value;
        let promised = frame.word(self.last).get().map(|last| last == 0);
        let bound = self.bound.eval(frame, &Pins::NONE);
        let may_leave = done >= self.least && !bound.contradicts(Word::known(done)) && done <= bound.most();
        match (may_leave && promised != Some(true), done < bound.most() && promised != Some(false)) {
            (false, false) => {
                Err(Fault { kind: FaultKind::Count, ..Fault::mismatch(self.test, Word::known(done), bound) })
            }
            (_, true) if done >= self.most => {
                Err(Fault::new(FaultKind::Limit(&limits::LIST_WORDS), self.test))
            }
            (true, true) => Ok(None),
            (_, again) => Ok(Some(again)),
        }
    }

    #[inline]
    pub fn pass_test(&self, frame: &mut Frame, again: bool) -> Result<(), Fault> {
        if again {
            frame.set(self.last, Word::open(1));
            return Ok(());
        }
        frame.relate(&self.bound, frame.word(self.counter), &Pins::NONE, self.test)
    }

    /// Sets `is_last()` from what is known of the bound, and says whether that was enough.
    pub fn infer_last(&self, frame: &mut Frame) -> bool {
        let count = frame.word(self.counter).value + 1;
        let bound = self.bound.eval(frame, &Pins::NONE);
        if bound.get() == Some(count) {
            frame.words[self.last as usize].learn(Word::known(1));
        } else if count < self.least || bound.contradicts(Word::known(count)) {
            frame.words[self.last as usize].learn(Word::known(0));
        }
        frame.word(self.last).is_known()
    }

    /// Sets `is_last()` where the bound leaves it open.
    pub fn choose_last(&self, frame: &mut Frame, is_last: bool, site: u32) -> Result<(), Fault> {
        frame.set(self.last, Word::known(is_last.into()));
        let count = Word::known(frame.word(self.counter).value + 1);
        if is_last { frame.relate(&self.bound, count, &Pins::NONE, site) } else { Ok(()) }
    }
}
