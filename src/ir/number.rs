//! Ordinary integer arithmetic, for rules and for widths. Nothing here wraps.

use std::sync::Arc;

use super::Operator;
use super::expr::{Expr, Pins};
use super::frame::Frame;
use super::id::SlotId;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Number {
    Const(i128),
    Bits(Expr),
    /// The length of a list, which is in this slot and can be `least` to `most`.
    Length {
        slot: SlotId,
        least: u64,
        most: u64,
    },
    Binary(Operator, Arc<[Number; 2]>),
    Choose(Arc<[Number; 3]>),
}

impl Number {
    /// Folds what is constant.
    pub fn binary(operator: Operator, left: Number, right: Number) -> Number {
        let absorbs = |side: &Number| match (operator, side) {
            (Operator::And, Number::Const(0)) => Some(0),
            (Operator::Or, Number::Const(value)) if *value != 0 => Some(1),
            _ => None,
        };
        let folded = match (&left, &right) {
            (Number::Const(left), Number::Const(right)) => apply(operator, *left, *right),
            _ => absorbs(&left).or(absorbs(&right)),
        };
        folded.map_or_else(|| Number::Binary(operator, Arc::new([left, right])), Number::Const)
    }

    /// `None` while an operand that matters is unknown, and for a division by zero or a result past 127 bits.
    #[inline(always)]
    pub fn eval(&self, frame: &Frame, pins: &Pins) -> Option<i128> {
        match self {
            Number::Const(value) => Some(*value),
            Number::Bits(Expr::Argument(slot)) => frame.word(*slot).get().map(i128::from),
            Number::Bits(bits) => Self::eval_bits(bits, frame, pins),
            Number::Length { slot, .. } => frame.word(*slot).get().map(i128::from),
            Number::Binary(operator, sides) => Self::eval_binary(*operator, sides, frame, pins),
            Number::Choose(parts) => Self::eval_choice(parts, frame, pins),
        }
    }

    #[inline(never)]
    fn eval_bits(bits: &Expr, frame: &Frame, pins: &Pins) -> Option<i128> {
        bits.eval(frame, pins).get().map(i128::from)
    }

    fn eval_binary(
        operator: Operator,
        [left, right]: &[Number; 2],
        frame: &Frame,
        pins: &Pins,
    ) -> Option<i128> {
        let left = left.eval(frame, pins);
        if let Operator::And | Operator::Or = operator {
            let decides =
                |side: Option<i128>| side.is_some_and(|value| (value != 0) == (operator == Operator::Or));
            let right = if decides(left) { left } else { right.eval(frame, pins) };
            return if decides(right) {
                Some((operator == Operator::Or).into())
            } else {
                apply(operator, left?, right?)
            };
        }
        apply(operator, left?, right.eval(frame, pins)?)
    }

    fn eval_choice([guard, then, otherwise]: &[Number; 3], frame: &Frame, pins: &Pins) -> Option<i128> {
        if guard.eval(frame, pins)? != 0 { then } else { otherwise }.eval(frame, pins)
    }

    /// Its value as a condition. One that has none although all of its operands are known does not hold.
    #[inline(always)]
    pub fn verdict(&self, frame: &Frame, pins: &Pins) -> Option<i128> {
        self.eval(frame, pins).or_else(|| (!self.lacks_operand(frame, pins)).then_some(0))
    }

    /// Whether anything that it reads has an unknown bit.
    pub(super) fn lacks_operand(&self, frame: &Frame, pins: &Pins) -> bool {
        match self {
            Number::Const(_) => false,
            Number::Bits(Expr::Argument(slot)) | Number::Length { slot, .. } => !frame.word(*slot).is_known(),
            Number::Bits(bits) => bits.reads(|leaf| !leaf.eval(frame, pins).is_known()),
            Number::Binary(_, parts) => parts.iter().any(|part| part.lacks_operand(frame, pins)),
            Number::Choose(parts) => parts.iter().any(|part| part.lacks_operand(frame, pins)),
        }
    }

    /// See [`Expr::leaves`]. A length counts as an argument.
    pub fn leaves(&self, visit: &mut dyn FnMut(&Expr)) {
        match self {
            Number::Const(_) => {}
            Number::Bits(bits) => bits.leaves(visit),
            Number::Length { slot, .. } => visit(&Expr::Argument(*slot)),
            Number::Binary(_, parts) => parts.iter().for_each(|part| part.leaves(visit)),
            Number::Choose(parts) => parts.iter().for_each(|part| part.leaves(visit)),
        }
    }

    pub fn freeze(&self, replace: &mut dyn FnMut(&Expr) -> Expr) -> Number {
        match self {
            Number::Const(_) | Number::Length { .. } => self.clone(),
            Number::Bits(bits) => Number::Bits(bits.freeze(replace)),
            Number::Binary(operator, parts) => {
                Number::Binary(*operator, parts.each_ref().map(|part| part.freeze(replace)).into())
            }
            Number::Choose(parts) => Number::Choose(parts.each_ref().map(|part| part.freeze(replace)).into()),
        }
    }
}

#[inline(always)]
pub(super) fn apply(operator: Operator, left: i128, right: i128) -> Option<i128> {
    use Operator::*;
    match operator {
        Or => Some((left != 0 || right != 0).into()),
        And => Some((left != 0 && right != 0).into()),
        Equal => Some((left == right).into()),
        NotEqual => Some((left != right).into()),
        Less => Some((left < right).into()),
        LessEqual => Some((left <= right).into()),
        Greater => Some((left > right).into()),
        GreaterEqual => Some((left >= right).into()),
        BitOr => Some(left | right),
        BitXor => Some(left ^ right),
        BitAnd => Some(left & right),
        Add => left.checked_add(right),
        Subtract => left.checked_sub(right),
        // Alignment rules divide by powers of two, and a 128-bit division is slow.
        Remainder if right > 0 && right & (right - 1) == 0 => Some(left & (right - 1)),
        Remainder => remainder(left, right),
        ShiftLeft => shift_left(left, right),
        ShiftRight => Some(left >> u32::try_from(right.min(127)).ok()?),
        Multiply => match (i64::try_from(left), i64::try_from(right)) {
            (Ok(left), Ok(right)) => Some(i128::from(left) * i128::from(right)),
            _ => product(left, right),
        },
        Divide => quotient(left, right),
        Concat => None,
    }
}

// These are out of line, since every operator would pay for their registers.

#[inline(never)]
fn shift_left(value: i128, shift: i128) -> Option<i128> {
    let shift = u32::try_from(shift).ok()?;
    value.checked_shl(shift).filter(|shifted| shifted >> shift == value)
}

#[inline(never)]
fn product(left: i128, right: i128) -> Option<i128> {
    left.checked_mul(right)
}

#[inline(never)]
fn quotient(left: i128, right: i128) -> Option<i128> {
    left.checked_div_euclid(right)
}

#[inline(never)]
fn remainder(left: i128, right: i128) -> Option<i128> {
    left.checked_rem_euclid(right)
}
