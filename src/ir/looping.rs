//! A counted loop, and how it moves the state that it keeps in a frame.

use super::demand::Demand;
use super::expr::{Expr, Pins};
use super::fault::{Fault, FaultKind};
use super::frame::Frame;
use super::id::{ListId, NodeId, SlotId};
use super::word::Word;
use crate::limits;

/// A `for`, a `repeat` or a `step(n)`.
#[derive(Debug, Clone)]
pub struct Loop {
    /// The number of iterations. It may be unknown until the loop is left.
    pub bound: Expr,
    pub least: u64,
    pub most: u64,
    /// Whether the bound is a `uint` parameter, which the driver is free to choose when a call leaves it open.
    pub is_stall: bool,
    /// Whether an answer must be ready for another round before the design shows if there is one.
    pub is_eager: bool,
    pub counter: SlotId,
    pub last: SlotId,
    /// The bits of the counter that `iter_count` reads.
    pub counter_mask: u64,
    /// The lists that a `for` walks, each with the number of words in an element.
    pub lists: Vec<(ListId, u32)>,
    /// The nodes that test it before its body, and after.
    pub head: NodeId,
    pub tail: NodeId,
    /// What this cycle must look like for the loop to be left, and to go round.
    pub demands: [Vec<Demand>; 2],
}

impl Loop {
    /// One with no other limits, whose slots and nodes are yet to be set.
    pub fn up_to(bound: Expr) -> Self {
        let (counter, last, lists, head, tail, demands) = Default::default();
        let (least, most) = (0, u64::MAX);
        Self {
            bound,
            least,
            most,
            is_stall: false,
            is_eager: false,
            counter,
            last,
            counter_mask: 0,
            lists,
            head,
            tail,
            demands,
        }
    }

    /// Starts the loop or counts a round. Gives whether it goes round again, or `None` if it may do either.
    #[inline(always)]
    pub(super) fn count(&self, frame: &mut Frame, is_first: bool) -> Result<Option<bool>, Fault> {
        let (done, promised) = match is_first {
            true => (0, None),
            false => (frame.word(self.counter).value + 1, frame.word(self.last).get().map(|last| last == 0)),
        };
        frame.set(self.counter, Word::known(done));
        let bound = self.bound.eval(frame, &Pins::NONE);
        let may_leave = done >= self.least && !bound.contradicts(Word::known(done)) && done <= bound.most();
        match (may_leave && promised != Some(true), done < bound.most() && promised != Some(false)) {
            (false, false) => {
                Err(Fault { kind: FaultKind::Count, ..Fault::mismatch(self.head, Word::known(done), bound) })
            }
            (_, true) if done >= self.most => {
                Err(Fault::new(FaultKind::Limit(&limits::LIST_WORDS), self.head))
            }
            (true, true) => Ok(None),
            (_, again) => Ok(Some(again)),
        }
    }

    #[inline(always)]
    pub(super) fn pass_test(&self, frame: &mut Frame, again: bool) -> Result<(), Fault> {
        if again {
            frame.set(self.last, Word::open(1));
            return Ok(());
        }
        let done = frame.word(self.counter);
        if frame.takes_plainly(&self.bound, done) {
            Ok(())
        } else {
            frame.relate(&self.bound, done, &Pins::NONE, self.head)
        }
    }

    /// Sets `is_last()` from what is known of the bound, and says whether that was enough.
    pub(super) fn infer_last(&self, frame: &mut Frame) -> bool {
        let count = frame.word(self.counter).value + 1;
        let bound = self.bound.eval(frame, &Pins::NONE);
        if bound.get() == Some(count) {
            frame.words[self.last].learn(Word::known(1));
        } else if count < self.least || bound.contradicts(Word::known(count)) {
            frame.words[self.last].learn(Word::known(0));
        }
        frame.word(self.last).is_known()
    }

    /// Sets `is_last()` where the bound leaves it open.
    pub(super) fn choose_last(&self, frame: &mut Frame, is_last: bool, node: NodeId) -> Result<(), Fault> {
        frame.set(self.last, Word::known(is_last.into()));
        let count = Word::known(frame.word(self.counter).value + 1);
        if is_last { frame.relate(&self.bound, count, &Pins::NONE, node) } else { Ok(()) }
    }
}
