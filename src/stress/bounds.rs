//! What a rule's value can still be while some bits of the arguments are open: a range, and the bits that are certain.
//!
//! Ranges decide comparisons from the high bits, and certain bits decide alignments from the low ones. Bounds may be
//! too wide, but never leave out a value.

use crate::ir::{Expr, Frame, Number, Operator, Pins, Word, mask};

#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    least: i128,
    most: i128,
    /// The bits that are certainly 1, and those that are certainly 0.
    ones: i128,
    zeros: i128,
}

impl Bounds {
    const ANY: Self = Self { least: i128::MIN, most: i128::MAX, ones: 0, zeros: 0 };

    pub fn of(number: &Number, frame: &Frame) -> Self {
        match number {
            Number::Const(value) => Self::exactly(*value),
            Number::Bits(bits) => Self::of_bits(bits, frame),
            Number::Length { slot, .. } => Self::of_word(frame.word(*slot)),
            Number::Binary(operator, sides) => {
                Self::of(&sides[0], frame).apply(*operator, Self::of(&sides[1], frame)).unwrap_or(Self::ANY)
            }
            Number::Choose(parts) => Self::choose(|index| Self::of(&parts[index], frame)),
        }
    }

    pub fn truth(self) -> Option<bool> {
        match self {
            Self { least: 0, most: 0, .. } => Some(false),
            _ => (self.least > 0 || self.most < 0 || self.ones != 0).then_some(true),
        }
    }

    fn of_bits(bits: &Expr, frame: &Frame) -> Self {
        match bits {
            Expr::Not(bit) => Self::test(Self::of_bits(bit, frame).truth().map(|truth| !truth)),
            Expr::Choose(parts) => Self::choose(|index| Self::of_bits(&parts[index], frame)),
            Expr::Number { number, limb: 0, width } => Some(Self::of(number, frame))
                .filter(|it| it.least >= 0 && it.most <= mask(*width).into())
                .unwrap_or_else(|| Self::of_word(bits.eval(frame, &Pins::NONE))),
            _ => Self::of_word(bits.eval(frame, &Pins::NONE)),
        }
    }

    fn of_word(word: Word) -> Self {
        Self::with_bits(word.value.into(), !i128::from(word.most()))
    }

    fn exactly(value: i128) -> Self {
        Self { least: value, most: value, ones: value, zeros: !value }
    }

    fn with_bits(ones: i128, zeros: i128) -> Self {
        let has_sign = ones | zeros < 0;
        Self { ones, zeros, ..if has_sign { Self::between(ones, !zeros) } else { Self::ANY } }
    }

    fn between(least: i128, most: i128) -> Self {
        // The high bits on which both ends agree are those of every value between them.
        let shared = !u128::MAX.checked_shr((least ^ most).leading_zeros()).unwrap_or(0) as i128;
        Self { least, most, ones: least & shared, zeros: !least & shared }
    }

    fn test(truth: Option<bool>) -> Self {
        truth.map_or(Self::between(0, 1), |truth| Self::exactly(truth.into()))
    }

    /// `part` gives the guard and the two arms.
    fn choose(part: impl Fn(usize) -> Self) -> Self {
        if let Some(truth) = part(0).truth() {
            return part(if truth { 1 } else { 2 });
        }
        let (a, b) = (part(1), part(2));
        let (least, most) = (a.least.min(b.least), a.most.max(b.most));
        Self { least, most, ones: a.ones & b.ones, zeros: a.zeros & b.zeros }
    }

    fn value(self) -> Option<i128> {
        (self.least == self.most).then_some(self.least)
    }

    /// `None` if nothing can be said.
    fn apply(self, operator: Operator, other: Self) -> Option<Self> {
        use Operator::*;
        let (a, b) = (self, other);
        if let (Some(a), Some(b)) = (a.value(), b.value()) {
            return exact(operator, a, b).map(Self::exactly);
        }
        let decide = |holds: bool, fails: bool| Self::test((holds || fails).then_some(holds));
        let differ = a.most < b.least || b.most < a.least || a.ones & b.zeros | a.zeros & b.ones != 0;
        let truths = [a.truth(), b.truth()];
        Some(match operator {
            Or => decide(truths.contains(&Some(true)), truths == [Some(false); 2]),
            And => decide(truths == [Some(true); 2], truths.contains(&Some(false))),
            Equal => decide(false, differ),
            NotEqual => decide(differ, false),
            Less => decide(a.most < b.least, a.least >= b.most),
            LessEqual => decide(a.most <= b.least, a.least > b.most),
            Greater => b.apply(Less, a)?,
            GreaterEqual => b.apply(LessEqual, a)?,
            BitAnd => Self::with_bits(a.ones & b.ones, a.zeros | b.zeros),
            BitOr => Self::with_bits(a.ones | b.ones, a.zeros & b.zeros),
            BitXor => {
                Self::with_bits(a.ones & b.zeros | a.zeros & b.ones, a.ones & b.ones | a.zeros & b.zeros)
            }
            Add | Subtract | Multiply => {
                // The low bits of the result depend only on those of the operands.
                let low = (1 << ((a.ones | a.zeros) & (b.ones | b.zeros)).trailing_ones().min(63)) - 1;
                let (bits, range) = (exact(operator, a.ones & low, b.ones & low)?, a.corners(operator, b)?);
                Self { ones: range.ones | bits & low, zeros: range.zeros | !bits & low, ..range }
            }
            ShiftLeft => a.apply(Multiply, Self::exactly(1).corners(ShiftLeft, b)?)?,
            ShiftRight => match b.value() {
                Some(by @ 0..128) => {
                    Self { ones: a.ones >> by, zeros: a.zeros >> by, ..a.corners(operator, b)? }
                }
                _ => a.corners(operator, b)?,
            },
            Divide if b.least > 0 => a.corners(operator, b)?,
            Remainder if b.least > 0 => match b.value() {
                Some(by) if by.count_ones() == 1 => a.apply(BitAnd, Self::exactly(by - 1))?,
                Some(by) if a.least.div_euclid(by) == a.most.div_euclid(by) => a.corners(operator, b)?,
                _ => Self::between(0, b.most - 1),
            },
            Divide | Remainder | Concat => return None,
        })
    }

    /// For an operator that only rises or only falls with each operand.
    fn corners(self, operator: Operator, other: Self) -> Option<Self> {
        let row = |own| Some([exact(operator, own, other.least)?, exact(operator, own, other.most)?]);
        let values = [row(self.least)?, row(self.most)?].into_iter().flatten();
        Some(Self::between(values.clone().min()?, values.max()?))
    }
}

fn exact(operator: Operator, left: i128, right: i128) -> Option<i128> {
    match Number::binary(operator, Number::Const(left), Number::Const(right)) {
        Number::Const(value) => Some(value),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::ir::SlotId;
    use crate::stress::Random;

    fn formula(depth: u32, random: &mut Random) -> Number {
        use Operator::*;
        let tests = [Or, And, Equal, NotEqual, Less, LessEqual, Greater, GreaterEqual];
        let others =
            [BitOr, BitXor, BitAnd, ShiftLeft, ShiftRight, Add, Subtract, Multiply, Divide, Remainder];
        let operator = *if random.random_bool(0.2) { &tests[..] } else { &others }.choose(random).unwrap();
        match random.random_range(0..if depth == 0 { 2 } else { 8 }) {
            0 => Number::Const(random.random_range(-2..10)),
            1 => Number::Bits(Expr::Argument(SlotId::new(random.random_range(0..2)))),
            2 => Number::Choose([(); 3].map(|()| formula(depth - 1, random)).into()),
            _ => Number::Binary(operator, [(); 2].map(|()| formula(depth - 1, random)).into()),
        }
    }

    #[test]
    fn no_value_is_left_out() {
        let random = &mut Random::seed_from_u64(1);
        for _ in 0..100_000 {
            let (number, values) = (formula(3, random), [(); 2].map(|()| random.random_range(0..32)));
            let open = values.map(|value| Word::partly(value, random.random_range(0..32)));
            let bounds = Bounds::of(&number, &Frame::new(open.to_vec(), 0));
            if let Some(value) = number.eval(&Frame::new(values.map(Word::known).to_vec(), 0), &Pins::NONE) {
                let has_bits = bounds.ones & !value | bounds.zeros & value == 0;
                assert!(has_bits && (bounds.least..=bounds.most).contains(&value), "{number:?} of {open:?}");
            }
        }
    }
}
