//! One expression for all beats of a burst. Each node is visited once, and what does not vary is worked out once.

use smallvec::SmallVec;

use super::Operator;
use super::expr::{Expr, Pins};
use super::frame::Frame;
use super::id::SlotId;
use super::number::{Number, apply};

/// A value for each beat, or just one that holds for all.
type Series = SmallVec<[i128; 1]>;

impl Number {
    /// Its value for each number below `count` in the slot `beat`, which must be unknown in `frame`. `None` says only
    /// that the beats have to be evaluated one by one.
    pub fn eval_series(
        &self,
        frame: &Frame,
        beat: SlotId,
        count: usize,
    ) -> Option<impl ExactSizeIterator<Item = i128> + use<>> {
        let series = self.series(frame, beat, count)?;
        Some((0..count).map(move |index| at(&series, index)))
    }

    fn series(&self, frame: &Frame, beat: SlotId, count: usize) -> Option<Series> {
        let of = |part: &Number| part.series(frame, beat, count);
        match self {
            Number::Bits(Expr::Local(slot)) if *slot == beat => {
                Some(Vec::from_iter((0..count).map(|index| index as i128)).into())
            }
            Number::Binary(operator, sides) => {
                let sides = [of(&sides[0])?, of(&sides[1])?];
                // With the operator known, the loop over the beats is several times tighter.
                match operator {
                    Operator::Add => combine(Operator::Add, sides),
                    Operator::Subtract => combine(Operator::Subtract, sides),
                    Operator::Multiply => combine(Operator::Multiply, sides),
                    Operator::Remainder => combine(Operator::Remainder, sides),
                    _ => combine(*operator, sides),
                }
            }
            Number::Choose(parts) => match of(&parts[0])?[..] {
                [guard] => of(&parts[if guard != 0 { 1 } else { 2 }]),
                ref guards => {
                    let ways = [of(&parts[1])?, of(&parts[2])?];
                    Some(
                        guards
                            .iter()
                            .enumerate()
                            .map(|(index, &it)| at(&ways[usize::from(it == 0)], index))
                            .collect(),
                    )
                }
            },
            Number::Const(_) | Number::Bits(_) | Number::Length { .. } => {
                Some(SmallVec::from_buf([self.eval(frame, &Pins::NONE)?]))
            }
        }
    }
}

#[inline(always)]
fn combine(operator: Operator, [mut left, mut right]: [Series; 2]) -> Option<Series> {
    if let [only] = left[..] {
        for value in &mut right {
            *value = apply(operator, only, *value)?;
        }
        return Some(right);
    }
    if let [only] = right[..] {
        for value in &mut left {
            *value = apply(operator, *value, only)?;
        }
        return Some(left);
    }
    for (value, other) in left.iter_mut().zip(right) {
        *value = apply(operator, *value, other)?;
    }
    Some(left)
}

fn at(series: &[i128], index: usize) -> i128 {
    series[index.min(series.len() - 1)]
}
