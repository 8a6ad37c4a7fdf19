//! What surrounds a rehearsed thread. Just before a node reads a pin of ours, the pin is set so that the node passes.
//!
//! The node itself then runs as it would on a waveform, so a wrong move can only fail, and never change a meaning.

use super::draft::{Choices, Draft};
use super::moves::{Move, Ways};
use super::plan::ProtocolPlan;
use crate::ir::{
    Action, Answer, Choice, Demand, Expr, Fault, FaultKind, Frame, Host, Owned, Pins, SlotId, Thread, Word,
    WordId,
};

pub struct Answering<'a> {
    pub plan: &'a ProtocolPlan,
    pub draft: &'a mut Draft,
    pub choices: &'a mut Choices,
    pub scratch: &'a mut Frame,
    /// Whether the policy wants the thread to wait in this cycle.
    pub holds_off: bool,
    /// Whether a wait may go against the policy.
    pub may_defy: bool,
    /// Whether the assertion at which the thread stands has had its arguments. Until then, it pauses there.
    pub is_supplied: bool,
}

impl Answering<'_> {
    /// Takes the first way, of those not yet tried, in which the outcome is `wanted`. If it `may_differ`, or there is no
    /// such way at all, a way with another outcome will do after those. `outcome` judges the `value` of the node.
    #[inline(always)]
    fn pick(
        &mut self,
        ways: &Ways,
        (wanted, may_differ): (Option<bool>, bool),
        value: impl Fn(&Pins) -> Option<u64>,
        outcome: impl Fn(u64) -> Option<bool>,
    ) -> bool {
        let (draft, count) = (&mut *self.draft, ways.values.len());
        let mut takes = |option: usize| {
            let index = if option < count { option } else { option - count };
            let fits = |value: Option<u64>| {
                value
                    .and_then(&outcome)
                    .is_some_and(|it| wanted.is_none_or(|wanted| (it == wanted) == (option < count)))
            };
            let (way, mark, foreseen) = (&ways.values[index], draft.mark(), ways.guard_values.get(index));
            let clashes =
                |(&word, &value): (&WordId, &u64)| draft.pins().sample(word).contradicts(Word::known(value));
            if foreseen.is_some_and(|&value| !fits(value)) || ways.words.iter().zip(way).any(clashes) {
                return false;
            }
            ways.words.iter().zip(way).for_each(|(&word, &value)| draft.decide(word, Word::known(value)));
            let fits = foreseen.is_some() || fits(value(&draft.pins()));
            if !fits {
                draft.back_to(mark);
            }
            fits
        };
        let first = self.choices.first_left();
        let options =
            if wanted.is_some() && (may_differ || first == 0 || first > count) { 2 * count } else { count };
        (first..options).find(|&option| takes(option)).map(|option| self.choices.take(option)).is_some()
    }

    /// Finds pins for which two sides are equal. Bits that the equation leaves open are 0 if it needs them.
    #[cold]
    fn solve(
        &mut self,
        words: &[WordId],
        [seen, expected]: &[Expr; 2],
        thread: &Thread,
    ) -> Result<(), Fault> {
        let (first, pins) = (thread.frame.words.len(), self.draft.pins());
        self.scratch.clone_from(&thread.frame);
        self.scratch.words.extend(WordId::each(pins.values).map(|(word, _)| pins.sample(word)));
        let unsolved = self.scratch.unsolved();
        self.scratch.equate(expected, seen, &Pins::NONE, thread.at)?;
        for word in words.iter().rev().map(|word| Expr::Argument(SlotId::new(first + word.index()))) {
            if self.scratch.unsolved() > unsolved {
                self.scratch.drive(&word, &Pins::NONE, thread.at)?;
            }
        }
        words.iter().for_each(|&word| self.draft.decide(word, self.scratch.words[first + word.index()]));
        Ok(())
    }

    /// Whether the node at which `thread` stands reads a pin that is still to be decided.
    #[inline(always)]
    fn has_open_pins(&self, thread: &Thread) -> bool {
        self.plan.moves[thread.at].words().iter().any(|&word| self.draft.is_open(word))
    }

    /// Lets the assertion at which `thread` stands go on. An argument that has no answer is 0, unless the pins tell it.
    pub fn resume(&mut self, thread: &mut Thread) -> Result<(), Fault> {
        self.is_supplied = true;
        if !self.has_open_pins(thread) {
            return Ok(());
        }
        for side in self.plan.table.effects(thread.at).reads {
            match thread.frame.drive(side, &self.draft.pins(), thread.at) {
                // A side that reads an undecided pin has no value yet.
                Ok(_) | Err(Fault { kind: FaultKind::DoesNotFit, .. }) => {}
                Err(fault) => return Err(fault),
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn make_move(&mut self, action: &Action, thread: &Thread) -> Result<bool, Fault> {
        let (frame, planned) = (&thread.frame, &self.plan.moves[thread.at]);
        let no_way = Fault::new(FaultKind::Refused, thread.at);
        if let Action::Assert { seen, expected, .. } = action {
            let is_open =
                |leaf: &Expr| !matches!(leaf, Expr::Pin(_)) && !leaf.eval(frame, &Pins::NONE).is_known();
            if !std::mem::take(&mut self.is_supplied) && (expected.reads(is_open) || seen.reads(is_open)) {
                return Ok(false);
            }
        }
        let holds = |value: u64| (value != 0).then_some(true);
        let has_way = match (planned, action) {
            _ if !self.has_open_pins(thread) => true,
            (Move::Put(word), Action::Assert { expected, .. }) => {
                self.draft.decide(*word, expected.eval(frame, &self.draft.pins()));
                true
            }
            (Move::Solve(words, sides), _) => self.solve(words, sides, thread).is_ok(),
            (Move::Pick(ways), Action::Assert { seen, expected, .. }) => {
                let are_equal = |pins: &Pins| {
                    Some((seen.eval(frame, pins).get()? == expected.eval(frame, pins).get()?).into())
                };
                self.pick(ways, (None, false), are_equal, holds)
            }
            (Move::Pick(ways), Action::Await(guard)) => {
                self.pick(ways, (None, false), |pins| guard.eval(frame, pins).get(), holds)
            }
            (Move::Pick(ways), Action::Guard { guard, when, waits }) => {
                let wanted = waits.then(|| self.holds_off && !self.plan.shared_waits.contains(&thread.at));
                let value = |pins: &Pins| guard.eval(frame, pins).get();
                value(&self.draft.pins()).is_some()
                    || self.pick(ways, (wanted, self.may_defy), value, |it| Some(it == *when))
            }
            (Move::None | Move::Put(_) | Move::Pick(_) | Move::Any(_), _) => {
                planned.words().iter().for_each(|&word| self.draft.decide(word, Word::known(0)));
                true
            }
        };
        if has_way { Ok(true) } else { Err(no_way) }
    }
}

impl Host for Answering<'_> {
    const OWNS: Owned = Owned::Nothing;

    #[inline(always)]
    fn pins(&self) -> Pins<'_> {
        self.draft.pins()
    }

    #[inline(always)]
    fn admits(&mut self, action: &Action, thread: &Thread) -> Result<bool, Fault> {
        match (&self.plan.moves[thread.at], action) {
            (Move::None, _) => Ok(true),
            (Move::Put(word), Action::Assert { expected: Expr::Argument(slot), .. })
                if thread.frame.word(*slot).is_known() =>
            {
                self.is_supplied = false;
                self.draft.decide(*word, thread.frame.word(*slot));
                Ok(true)
            }
            _ => self.make_move(action, thread),
        }
    }

    /// A call ends as early as it can, unless its loop is eager or the policy holds it off.
    /// With no option left, the thread pauses for good.
    #[inline(always)]
    fn choose(&mut self, choice: Choice, thread: &Thread) -> Answer {
        let (first, pins) = (
            matches!(choice, Choice::Again(of) if of.is_eager || (of.is_stall && self.holds_off && thread.spins < 2)),
            self.draft.pins(),
        );
        let is_possible = |option: &usize| match choice {
            Choice::Again(of) => Demand::allow(&of.demands[usize::from(first == (*option == 0))], &pins),
            Choice::More { .. } => true,
        };
        let Some(option) = (self.choices.first_left()..2).find(is_possible) else { return Answer::Later };
        self.choices.take(option);
        Answer::Is(first == (option == 0))
    }
}

/// Before the next cycle's pins are known, a thread can only count its loops and end.
pub struct Blind;

impl Host for Blind {
    const OWNS: Owned = Owned::Nothing;

    fn pins(&self) -> Pins<'_> {
        Pins::NONE
    }

    fn admits(&mut self, action: &Action, _: &Thread) -> Result<bool, Fault> {
        Ok(matches!(action, Action::Loop { .. } | Action::End))
    }

    fn choose(&mut self, _: Choice, _: &Thread) -> Answer {
        Answer::Later
    }
}
