//! A shortcut for `require`s that hold: all those of a signature, as a flat list of operations on 64-bit numbers.
//!
//! It only ever says that all is well. An unknown argument or a large number leaves the rules to be tried one by one.

use super::expr::Expr;
use super::frame::Frame;
use super::id::SlotId;
use super::interface::Rule;
use super::number::{Number, apply};
use super::{Clause, Operator};

/// The most results that wait for their step at one time.
const MOST_PENDING: usize = 8;
/// Both lie past any step.
const KEPT: u16 = u16::MAX;
const BROKEN: u16 = u16::MAX - 1;

#[derive(Debug)]
pub struct Checklist {
    steps: Vec<Step>,
    first: u16,
}

#[derive(Debug)]
struct Step {
    operator: Operator,
    operands: [Operand; 2],
    /// Where its result waits.
    result: u8,
    /// The step that follows a result of 0, and the one that follows any other.
    next: [u16; 2],
}

#[derive(Debug, Clone, Copy)]
enum Operand {
    Const(i64),
    Slot(SlotId),
    Result(u8),
}

impl Checklist {
    /// `None` if a rule is too long, or is more than arithmetic on whole arguments. A rule that holds for the `blank` frame,
    /// as one about absent pins does, holds for every call.
    pub fn of(rules: &[Rule], blank: &Frame) -> Option<Box<Self>> {
        let mut list = Self { steps: Vec::new(), first: KEPT };
        // Steps are added from the last to the first, so that each knows where it leads.
        let requires = rules.iter().filter(|rule| rule.kind == Clause::Require && rule.closing.is_none());
        for rule in requires.rev().filter(|rule| rule.holds(blank) != Some(true)) {
            list.add_test(&rule.value, [BROKEN, list.first])?;
        }
        Some(Box::new(list))
    }

    fn add_test(&mut self, number: &Number, [no, yes]: [u16; 2]) -> Option<()> {
        match number {
            Number::Binary(operator @ (Operator::Or | Operator::And), sides) => {
                self.add_test(&sides[1], [no, yes])?;
                let next = if *operator == Operator::Or { [self.first, yes] } else { [no, self.first] };
                self.add_test(&sides[0], next)
            }
            Number::Binary(operator, sides) => self.add_step(*operator, sides.each_ref(), 0, [no, yes]),
            _ => self.add_step(Operator::NotEqual, [number, &Number::Const(0)], 0, [no, yes]),
        }
    }

    /// The step and those before it use no result below `result`.
    fn add_step(
        &mut self,
        operator: Operator,
        [left, right]: [&Number; 2],
        result: u8,
        next: [u16; 2],
    ) -> Option<()> {
        let index = self.steps.len();
        self.first =
            u16::try_from(index).ok().filter(|&it| it < BROKEN && usize::from(result) < MOST_PENDING)?;
        self.steps.push(Step { operator, operands: [Operand::Const(0); 2], result, next });
        let right = self.add_operand(right, result + u8::from(matches!(left, Number::Binary(..))))?;
        self.steps[index].operands = [self.add_operand(left, result)?, right];
        Some(())
    }

    fn add_operand(&mut self, number: &Number, result: u8) -> Option<Operand> {
        match *number {
            Number::Const(value) => value.try_into().ok().map(Operand::Const),
            Number::Bits(Expr::Argument(slot)) | Number::Length { slot, .. } => Some(Operand::Slot(slot)),
            Number::Binary(operator, ref sides) => self
                .add_step(operator, sides.each_ref(), result, [self.first; 2])
                .map(|()| Operand::Result(result)),
            Number::Bits(_) | Number::Choose(_) => None,
        }
    }

    /// True only if every `require` holds.
    #[inline(always)]
    pub fn is_kept(&self, frame: &Frame) -> bool {
        self.steps.is_empty() || self.run(frame) == Some(KEPT)
    }

    #[inline(never)]
    fn run(&self, frame: &Frame) -> Option<u16> {
        let (mut results, mut at) = ([0; MOST_PENDING], self.first);
        while let Some(Step { operator, operands: [left, right], result, next }) =
            self.steps.get(usize::from(at))
        {
            let value = |operand: &Operand| match *operand {
                Operand::Const(value) => Some(value),
                Operand::Slot(slot) => frame.word(slot).get()?.try_into().ok(),
                Operand::Result(place) => Some(results[usize::from(place) % MOST_PENDING]),
            };
            let value = i64::try_from(apply(*operator, value(left)?.into(), value(right)?.into())?).ok()?;
            (results[usize::from(*result) % MOST_PENDING], at) = (value, next[usize::from(value != 0)]);
        }
        Some(at)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::error::{Source, Span};
    use crate::ir::Word;

    const SLOTS: usize = 3;

    fn number(rng: &mut impl Rng, depth: u32) -> Number {
        use Operator::*;
        let operators = [
            Or,
            Or,
            And,
            Equal,
            NotEqual,
            Less,
            LessEqual,
            Greater,
            GreaterEqual,
            BitOr,
            BitXor,
            BitAnd,
            ShiftLeft,
            ShiftRight,
            Add,
            Subtract,
            Multiply,
            Divide,
            Remainder,
        ];
        match rng.random_range(0..2 + 2 * depth) {
            0 => Number::Const(rng.random_range(-2..9)),
            1 => Number::Bits(Expr::Argument(SlotId::new(rng.random_range(0..SLOTS)))),
            _ => {
                let sides = [(); 2].map(|()| number(rng, depth - 1));
                Number::Binary(operators[rng.random_range(0..operators.len())], sides.into())
            }
        }
    }

    #[test]
    fn it_passes_only_what_the_rules_pass_and_most_of_that() {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let span = Span { source: Source::new("a.prot", ""), range: 0..0 };
        let (blank, mut held, mut kept) = (Frame::new(vec![Word::open(u64::MAX); SLOTS], 0), 0, 0);
        for _ in 0..20_000 {
            let rule = |value| Rule {
                selects: false,
                named: None,
                closing: None,
                calls: Vec::new(),
                kind: Clause::Require,
                value,
                message: String::new(),
                span: span.clone(),
                beat: SlotId::default(),
            };
            let rules: Vec<_> = (0..rng.random_range(1..4)).map(|_| rule(number(rng, 3))).collect();
            let word = |_| match rng.random_range(0..16) {
                0 => Word::open(0xff),
                1 | 2 => Word::known(rng.random::<u64>() >> rng.random_range(0..4)),
                _ => Word::known(rng.random_range(0..5)),
            };
            let frame = Frame::new((0..SLOTS).map(word).collect(), 0);
            let hold = rules.iter().all(|rule| rule.holds(&frame) == Some(true));
            let is_kept = Checklist::of(&rules, &blank).is_some_and(|list| list.is_kept(&frame));
            assert!(hold || !is_kept, "{rules:?} with {frame:?}");
            (held, kept) = (held + u32::from(hold), kept + u32::from(is_kept));
        }
        assert!(held > 2000 && 3 * kept > 2 * held, "{kept} of {held}");
    }
}
