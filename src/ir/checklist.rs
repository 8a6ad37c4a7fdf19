//! A shortcut for `require`s that hold: all those of a signature, as a flat list of operations on 64-bit numbers.
//!
//! It only ever says that all is well. An unknown argument or a large number leaves the rules to be tried one by one.

use super::expr::Expr;
use super::frame::Frame;
use super::id::SlotId;
use super::interface::Rule;
use super::number::{Number, apply};
use super::{Clause, Operator};

const REGISTERS: usize = 64;
/// Both lie past any step, since each step takes a register.
const KEPT: u8 = u8::MAX;
const BROKEN: u8 = u8::MAX - 1;

#[derive(Debug)]
pub struct Checklist {
    /// The constants. Register 0 is 0.
    registers: [i64; REGISTERS],
    used: u8,
    /// Each slot that is read, with its register.
    inputs: Vec<(SlotId, u8)>,
    steps: Vec<Step>,
    first: u8,
}

#[derive(Debug)]
struct Step {
    operator: Operator,
    operands: [u8; 2],
    result: u8,
    /// The step that follows a result of 0, and the one that follows any other.
    next: [u8; 2],
}

impl Checklist {
    /// `None` if a rule is too long, or is more than arithmetic on whole arguments.
    pub fn of(rules: &[Rule]) -> Option<Box<Self>> {
        let mut list =
            Self { registers: [0; REGISTERS], used: 1, inputs: Vec::new(), steps: Vec::new(), first: KEPT };
        // Steps are added from the last to the first, so that each knows where it leads.
        for rule in rules.iter().rev().filter(|rule| rule.kind == Clause::Require && rule.closing.is_none()) {
            list.add_test(&rule.value, [BROKEN, list.first])?;
        }
        Some(Box::new(list))
    }

    fn add_register(&mut self) -> Option<u8> {
        self.used += 1;
        Some(self.used - 1).filter(|&register| usize::from(register) < REGISTERS)
    }

    fn add_test(&mut self, number: &Number, [no, yes]: [u8; 2]) -> Option<()> {
        match number {
            Number::Binary(operator @ (Operator::Or | Operator::And), sides) => {
                self.add_test(&sides[1], [no, yes])?;
                let next = if *operator == Operator::Or { [self.first, yes] } else { [no, self.first] };
                self.add_test(&sides[0], next)
            }
            Number::Binary(operator, sides) => {
                self.add_step(*operator, sides.each_ref(), [no, yes]).map(drop)
            }
            _ => self.add_step(Operator::NotEqual, [number, &Number::Const(0)], [no, yes]).map(drop),
        }
    }

    /// Gives the register of the result.
    fn add_step(&mut self, operator: Operator, [left, right]: [&Number; 2], next: [u8; 2]) -> Option<u8> {
        let (result, index) = (self.add_register()?, self.steps.len());
        self.steps.push(Step { operator, operands: [0; 2], result, next });
        self.first = index as u8;
        self.steps[index].operands = [self.add_operand(left)?, self.add_operand(right)?];
        Some(result)
    }

    fn add_operand(&mut self, number: &Number) -> Option<u8> {
        match *number {
            Number::Const(value) => {
                let value = i64::try_from(value).ok()?;
                let known = self.registers.iter().position(|&it| it == value).map(|register| register as u8);
                let register = known.or_else(|| self.add_register())?;
                self.registers[usize::from(register)] = value;
                Some(register)
            }
            Number::Bits(Expr::Argument(slot)) | Number::Length { slot, .. } => {
                if let Some(&(_, register)) = self.inputs.iter().find(|input| input.0 == slot) {
                    return Some(register);
                }
                self.add_register().inspect(|&register| self.inputs.push((slot, register)))
            }
            Number::Binary(operator, ref sides) => self.add_step(operator, sides.each_ref(), [self.first; 2]),
            Number::Bits(_) | Number::Choose(_) => None,
        }
    }

    /// True only if every `require` holds.
    #[inline(always)]
    pub fn is_kept(&self, frame: &Frame) -> bool {
        self.steps.is_empty() || self.run(frame)
    }

    #[inline(never)]
    fn run(&self, frame: &Frame) -> bool {
        let place = |register: u8| usize::from(register) % REGISTERS;
        let mut registers = self.registers;
        for &(slot, register) in &self.inputs {
            let Some(Ok(value)) = frame.word(slot).get().map(i64::try_from) else { return false };
            registers[place(register)] = value;
        }
        let mut at = self.first;
        while let Some(&Step { operator, operands, result, next }) = self.steps.get(usize::from(at)) {
            let [left, right] = operands.map(|register| registers[place(register)].into());
            let Some(Ok(value)) = apply(operator, left, right).map(i64::try_from) else { return false };
            (registers[place(result)], at) = (value, next[usize::from(value != 0)]);
        }
        at == KEPT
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
        let (mut held, mut kept) = (0, 0);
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
            let is_kept = Checklist::of(&rules).is_some_and(|list| list.is_kept(&frame));
            assert!(hold || !is_kept, "{rules:?} with {frame:?}");
            (held, kept) = (held + u32::from(hold), kept + u32::from(is_kept));
        }
        assert!(held > 2000 && 3 * kept > 2 * held, "{kept} of {held}");
    }
}
