//! Lowered values. A bit-vector of any width is a row of one-word expressions.

use std::sync::Arc;

use num_bigint::BigUint;

use crate::ir::{Addends, Expr, Number, Operator, Param, Sum, Word, WordId, limb_masks, mask, words_for};

#[derive(Clone)]
pub enum Value {
    Bits(Bits),
    /// An unsized literal, which takes its width from where it is used.
    Literal(BigUint),
    /// The result of arithmetic, which does so too.
    Number(Number),
    /// `ones`
    Ones,
}

impl Value {
    pub fn reads(&self, wanted: fn(&Expr) -> bool) -> bool {
        match self {
            Value::Bits(bits) => bits.limbs.iter().any(|word| word.reads_kind(wanted)),
            Value::Number(number) => number.reads_kind(wanted),
            Value::Literal(_) | Value::Ones => false,
        }
    }
}

#[derive(Clone)]
pub struct Bits {
    pub width: u32,
    /// Least significant first.
    pub limbs: Vec<Expr>,
    /// Roughly the nodes in one limb, counted as a tree. Limbs share nodes, so this can grow fast.
    pub cost: u64,
}

impl Bits {
    pub fn new(width: u32, limbs: impl IntoIterator<Item = Expr>) -> Self {
        Self { width, limbs: limbs.into_iter().collect(), cost: 1 }
    }

    pub fn bit(expr: Expr, cost: u64) -> Self {
        let folded = if cost < 64 { expr.constant().map(Expr::known) } else { None };
        Self { width: 1, limbs: vec![folded.unwrap_or(expr)], cost }
    }

    pub fn from_words(width: u32, words: &[Word]) -> Self {
        Self::new(width, words.iter().copied().map(Expr::Const))
    }

    pub fn from_pin(first: WordId, width: u32) -> Self {
        Self::new(width, first.onwards().take(words_for(width)).map(Expr::Pin))
    }

    /// `params` are those that it may read.
    pub fn from_number(number: &Number, width: u32, params: &[Param]) -> Self {
        match number {
            // Kept as a choice of bit-vectors, which an equation can undo.
            Number::Choose(parts) if width <= 64 => {
                let [guard, then, otherwise] = [(0, 1), (1, width), (2, width)]
                    .map(|(at, width)| Self::from_number(&parts[at], width, params));
                guard.choose(&then, &otherwise)
            }
            Number::Bits(bit)
                if width == 1
                    && params
                        .iter()
                        .any(|it| it.width == 1 && *bit == Expr::Argument(it.slot) && !it.is_list()) =>
            {
                Self::new(1, [bit.clone()])
            }
            _ => {
                let number = Arc::new(number.clone());
                let limb = |limb| {
                    let expr = Expr::Number { number: number.clone(), limb, width };
                    expr.constant().map_or(expr, Expr::known)
                };
                Self::new(width, (0..words_for(width) as u32).map(limb))
            }
        }
    }

    /// `None` if it is wider than a word.
    pub fn to_number(&self) -> Option<Number> {
        Some(match self.limbs.as_slice() {
            [Expr::Const(word)] => Number::Const(word.value.into()),
            [Expr::Number { number, .. }] if matches!(**number, Number::Binary(operator, _) if is_test(operator)) => {
                Number::clone(number)
            }
            [only] => Number::Bits(only.clone()),
            _ => return None,
        })
    }

    pub fn slice(&self, low: u32, width: u32) -> Bits {
        let limbs =
            (0..words_for(width) as u32).map(|limb| self.field(low + 64 * limb, (width - 64 * limb).min(64)));
        Bits {
            width,
            limbs: limbs.collect(),
            cost: self.cost.saturating_mul(if self.width > 64 { 2 } else { 1 }) + 1,
        }
    }

    /// At most 64 bits, which may straddle two limbs.
    fn field(&self, low: u32, width: u32) -> Expr {
        let (limb, offset) = (low / 64, low % 64);
        let limb_width = (self.width - 64 * limb).min(64);
        match &self.limbs[limb as usize] {
            _ if offset + width > 64 => join(
                self.field(low + 64 - offset, offset + width - 64),
                self.field(low, 64 - offset),
                64 - offset,
            ),
            whole if width == limb_width => whole.clone(),
            part => cut(part, offset, width),
        }
    }

    /// `self` goes in the high bits.
    pub fn concat(&self, low: &Bits) -> Bits {
        let width = self.width + low.width;
        let limb = |limb: u32| match (64 * limb, (64 * limb + 64).min(width)) {
            (start, end) if end <= low.width => low.field(start, end - start),
            (start, end) if start >= low.width => self.field(start - low.width, end - start),
            (start, end) => {
                join(self.field(0, end - low.width), low.field(start, low.width - start), low.width - start)
            }
        };
        Bits { width, limbs: (0..words_for(width) as u32).map(limb).collect(), cost: self.cost_with(low) }
    }

    pub fn add(&self, other: &Bits) -> Bits {
        let addends =
            Addends::new(self.limbs.iter().zip(&other.limbs).map(|(a, b)| [a.clone(), b.clone()]).collect());
        let limb = |(limb, mask)| Expr::Add(Sum { addends: addends.clone(), limb, mask });
        // A word of a wide sum also evaluates the word below it, for the carry.
        let cost = self.cost_with(other).saturating_mul(if self.width > 64 { 2 } else { 1 });
        Bits { width: self.width, limbs: (0..).zip(limb_masks(self.width)).map(limb).collect(), cost }
    }

    pub fn bitwise(&self, operator: Operator, other: &Bits) -> Bits {
        let limb = |((a, b), mask): ((&Expr, &Expr), u64)| {
            let number = Number::binary(operator, Number::Bits(a.clone()), Number::Bits(b.clone()));
            Bits::from_number(&number, mask.count_ones(), &[]).limbs.remove(0)
        };
        let limbs = self.limbs.iter().zip(&other.limbs).zip(limb_masks(self.width)).map(limb).collect();
        Bits { width: self.width, limbs, cost: self.cost_with(other) }
    }

    pub fn equals(&self, other: &Bits) -> Bits {
        let mut limbs: Vec<_> = self
            .limbs
            .iter()
            .zip(&other.limbs)
            .map(|(a, b)| Expr::Equal([a.clone(), b.clone()].into()))
            .collect();
        let cost = self.cost_with(other).saturating_mul(limbs.len() as u64);
        Bits::bit(if limbs.len() == 1 { limbs.remove(0) } else { Expr::All(limbs.into()) }, cost)
    }

    /// For single bits, as are [`Self::and`] and [`Self::choose`].
    pub fn not(&self) -> Bits {
        match &self.limbs[0] {
            Expr::Not(inner) => Bits::bit(Expr::clone(inner), self.cost),
            bit => Bits::bit(Expr::Not(bit.clone().into()), self.cost + 1),
        }
    }

    pub fn and(&self, other: &Bits) -> Bits {
        match (&self.limbs[0], &other.limbs[0]) {
            (Expr::Const(word), _) => if word.value == 0 { self } else { other }.clone(),
            (_, Expr::Const(_)) => other.and(self),
            (left, right) => {
                Bits::bit(Expr::All([left.clone(), right.clone()].into()), self.cost_with(other))
            }
        }
    }

    pub fn choose(&self, then: &Bits, otherwise: &Bits) -> Bits {
        if let Expr::Const(guard) = self.limbs[0] {
            return if guard.value != 0 { then } else { otherwise }.clone();
        }
        let limbs = then
            .limbs
            .iter()
            .zip(&otherwise.limbs)
            .map(|(a, b)| Expr::Choose([self.limbs[0].clone(), a.clone(), b.clone()].into()));
        Bits {
            width: then.width,
            limbs: limbs.collect(),
            cost: then.cost_with(otherwise).saturating_add(self.cost),
        }
    }

    fn cost_with(&self, other: &Bits) -> u64 {
        self.cost.saturating_add(other.cost).saturating_add(1)
    }
}

/// Whether `operator` gives a single bit.
pub fn is_test(operator: Operator) -> bool {
    use Operator::*;
    matches!(operator, Or | And | Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual)
}

fn join(high: Expr, low: Expr, shift: u32) -> Expr {
    match (high, low) {
        (Expr::Const(high), Expr::Const(low)) => Expr::known(high.value << shift | low.value),
        (high, low) => Expr::Concat { high: high.into(), low: low.into(), shift },
    }
}

fn cut(word: &Expr, low: u32, width: u32) -> Expr {
    match word {
        Expr::Const(word) => Expr::known(word.value >> low & mask(width)),
        Expr::Slice { of, low: base, .. } => cut(of, base + low, width),
        Expr::Concat { high, shift, .. } if low >= *shift => cut(high, low - shift, width),
        Expr::Concat { low: lower, shift, .. } if low + width <= *shift => cut(lower, low, width),
        _ => Expr::Slice { of: word.clone().into(), low, mask: mask(width) },
    }
}
