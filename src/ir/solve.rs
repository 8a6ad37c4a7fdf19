//! Bind or check: the rule by which an equation gives arguments their bits.
//!
//! Equations are undone through slices, `##`, `!`, `?:`, and `+` with one addend known. There is no solver: what
//! cannot be undone yet is kept in the frame, and tried again when more is known.

use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

use super::Operator;
use super::expr::{Expr, Pins};
use super::fault::{Fault, FaultKind};
use super::frame::Frame;
use super::id::{NodeId, SlotId};
use super::number::Number;
use super::word::Word;
use crate::limits;

/// Both sides read only arguments and constants.
#[derive(Debug, Clone)]
pub(super) struct Equation {
    pub sides: [Expr; 2],
    pub node: NodeId,
    /// What is left of a number when its known addends are taken over to the other side, and the value of that.
    core: Option<(Number, i128)>,
    /// The slots that it reads, as they were when it was last tried. `None` if it reads elements too.
    tried_with: Option<SmallVec<[(SlotId, Word); 2]>>,
}

impl PartialEq for Equation {
    fn eq(&self, other: &Self) -> bool {
        (&self.sides, self.node) == (&other.sides, other.node)
    }
}

impl Hash for Equation {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.sides, self.node, &self.core).hash(state);
    }
}

impl Frame {
    /// Imposes `expr = seen`. Unknown bits of `seen` bind nothing and contradict nothing.
    #[inline(always)]
    pub fn relate(&mut self, expr: &Expr, seen: Word, pins: &Pins, node: NodeId) -> Result<(), Fault> {
        let learned = match expr {
            Expr::Argument(slot) | Expr::Last(slot) => {
                let word = &mut self.words[*slot];
                if word.contradicts(seen) {
                    return Err(Fault::mismatch(node, seen, *word));
                }
                word.learn(seen)
            }
            Expr::Element { list, mask, .. } => {
                let (place, list) = (expr.place(self), &mut self.lists[*list]);
                let mut word = list.get(place).masked(*mask);
                if word.contradicts(seen) {
                    return Err(Fault::mismatch(node, seen, word));
                }
                let learned = word.learn(seen);
                list.set(place, word);
                learned
            }
            _ => return self.equate(expr, &Expr::Const(seen), pins, node),
        };
        if learned { self.retry_unsolved() } else { Ok(()) }
    }

    /// [`Self::relate`] for what is most common: a known word that fits a whole argument or element.
    /// False if it is anything else, and nothing has changed.
    #[inline(always)]
    pub fn takes_plainly(&mut self, expr: &Expr, seen: Word) -> bool {
        if !seen.is_known() {
            return false;
        }
        match expr {
            Expr::Argument(slot) | Expr::Last(slot) => {
                self.unsolved.is_empty() && self.words[*slot].takes(seen)
            }
            Expr::Const(literal) => *literal == seen,
            Expr::Element { list, mask, .. } if self.unsolved.is_empty() => {
                let place = expr.place(self);
                seen.value <= *mask && self.lists[*list].takes_plainly(place, seen)
            }
            _ => false,
        }
    }

    /// Imposes `expected = seen`, where either side may have unknown arguments.
    pub fn equate(&mut self, expected: &Expr, seen: &Expr, pins: &Pins, node: NodeId) -> Result<(), Fault> {
        let (learned, solved) = self.propagate([expected, seen], pins, node)?;
        if !solved {
            let equation = self.equation([expected, seen], pins, node);
            self.keep(equation)?;
        }
        if learned { self.retry_unsolved() } else { Ok(()) }
    }

    /// An equation that has just been tried, as it is to be kept.
    fn equation(&self, sides: [&Expr; 2], pins: &Pins, node: NodeId) -> Equation {
        let (mut slots, mut reads_elements, mut is_fleeting) = (SmallVec::new(), false, false);
        for side in sides {
            side.leaves(&mut |leaf| match leaf {
                Expr::Argument(slot) if slots.last().is_some_and(|(last, _)| last == slot) => {}
                Expr::Argument(slot) => slots.push((*slot, self.word(*slot))),
                Expr::Element { .. } => (reads_elements, is_fleeting) = (true, true),
                _ => is_fleeting = true,
            });
        }
        let mut now = |leaf: &Expr| Expr::Const(leaf.eval(self, pins));
        let sides = sides.map(|side| if is_fleeting { side.freeze(&mut now) } else { side.clone() });
        Equation { core: self.core_of(&sides), sides, node, tried_with: (!reads_elements).then_some(slots) }
    }

    /// Returns whether anything was learned, and whether the equation has nothing more to give.
    fn propagate(
        &mut self,
        [expected, seen]: [&Expr; 2],
        pins: &Pins,
        node: NodeId,
    ) -> Result<(bool, bool), Fault> {
        let mut learned = false;
        loop {
            let (left, right) = (expected.eval(self, pins), seen.eval(self, pins));
            if left.contradicts(right) {
                return Err(Fault::mismatch(node, right, left));
            }
            if left.unknown | right.unknown == 0 {
                return Ok((learned, true));
            }
            let mut bind = |side, own: Word, other: Word| match own.unknown & !other.unknown {
                0 => Ok(false),
                _ => self.bind(side, other, pins).ok_or(Fault::mismatch(node, right, left)),
            };
            if !(bind(expected, left, right)? | bind(seen, right, left)?) {
                if self.has_no_value(expected, pins) || self.has_no_value(seen, pins) {
                    return Err(Fault::new(FaultKind::DoesNotFit, node));
                }
                let solved = matches!(seen, Expr::Const(_)) && left.unknown & !right.unknown == 0;
                return Ok((learned, solved));
            }
            learned = true;
        }
    }

    /// With all its operands known, a number is unknown only if it has no value of its width.
    fn has_no_value(&self, side: &Expr, pins: &Pins) -> bool {
        match side {
            Expr::Number { number, .. } => {
                !side.eval(self, pins).is_known() && !number.lacks_operand(self, pins)
            }
            Expr::Choose(parts) => (parts[0].eval(self, pins).get())
                .is_some_and(|guard| self.has_no_value(&parts[if guard == 0 { 2 } else { 1 }], pins)),
            _ => false,
        }
    }

    fn core_of(&self, sides: &[Expr; 2]) -> Option<(Number, i128)> {
        let [Expr::Number { number, limb: 0, width: ..=64 }, Expr::Const(seen)] = sides else { return None };
        let (mut number, mut value) = (&**number, i128::from(seen.get()?));
        while let Number::Binary(operator @ (Operator::Add | Operator::Subtract), sides) = number {
            (number, value) = match (operator, sides.each_ref().map(|side| side.eval(self, &Pins::NONE))) {
                (Operator::Add, [None, Some(known)]) => (&sides[0], value.checked_sub(known)?),
                (Operator::Add, [Some(known), None]) => (&sides[1], value.checked_sub(known)?),
                (_, [None, Some(known)]) => (&sides[0], value.checked_add(known)?),
                _ => break,
            };
        }
        Some((number.clone(), value))
    }

    fn keep(&mut self, equation: Equation) -> Result<(), Fault> {
        if let (Some((core, now)), Expr::Const(seen)) = (&equation.core, &equation.sides[1])
            && let Some((_, earlier)) =
                self.unsolved.iter().filter_map(|kept| kept.core.as_ref()).find(|kept| kept.0 == *core)
        {
            let expected = Word::known(seen.value.wrapping_add(earlier.wrapping_sub(*now) as u64));
            return if earlier == now {
                Ok(())
            } else {
                Err(Fault::mismatch(equation.node, *seen, expected))
            };
        }
        for kept in self.unsolved.iter().filter(|kept| kept.sides[0] == equation.sides[0]) {
            match (&kept.sides[1], &equation.sides[1]) {
                (earlier, now) if earlier == now => return Ok(()),
                (Expr::Const(earlier), Expr::Const(now)) if earlier.contradicts(*now) => {
                    return Err(Fault::mismatch(equation.node, *now, *earlier));
                }
                _ => {}
            }
        }
        if !limits::UNSOLVED.allows(self.unsolved.len() + 1) {
            return Err(Fault::new(FaultKind::Limit(&limits::UNSOLVED), equation.node));
        }
        self.unsolved.push(equation);
        Ok(())
    }

    /// How many of its equations could not be undone yet.
    #[inline(always)]
    pub fn unsolved(&self) -> usize {
        self.unsolved.len()
    }

    /// Keeps what those have given, and drops them.
    pub fn without_unsolved(self) -> Self {
        Self { unsolved: Vec::new(), ..self }
    }

    /// Whether such an equation waits for a part of an argument that `is_wanted`.
    pub fn leaves_unsolved(&self, is_wanted: impl Fn(&Expr) -> bool) -> bool {
        let is_open = |leaf: &Expr| is_wanted(leaf) && !leaf.eval(self, &Pins::NONE).is_known();
        self.unsolved.iter().flat_map(|equation| &equation.sides).any(|side| side.reads(is_open))
    }

    #[inline]
    pub fn retry_unsolved(&mut self) -> Result<(), Fault> {
        if self.unsolved.is_empty() { Ok(()) } else { self.retry_each() }
    }

    /// An equation that fails is dropped, and the others stay.
    fn retry_each(&mut self) -> Result<(), Fault> {
        let (mut equations, mut index, mut result) = (std::mem::take(&mut self.unsolved), 0, Ok(()));
        while let Some(equation) = equations.get_mut(index).filter(|_| result.is_ok()) {
            let is_same = |&(slot, word): &(SlotId, Word)| self.word(slot) == word;
            if equation.tried_with.as_ref().is_some_and(|slots| slots.iter().all(is_same)) {
                index += 1;
                continue;
            }
            let tried = self.propagate(equation.sides.each_ref(), &Pins::NONE, equation.node);
            equation.tried_with.iter_mut().flatten().for_each(|(slot, word)| *word = self.word(*slot));
            let (learned, is_over) = tried.unwrap_or((false, true));
            if is_over {
                equations.remove(index);
            }
            (index, result) = (if learned { 0 } else { index + usize::from(!is_over) }, tried.map(drop));
        }
        self.unsolved = equations;
        result
    }

    /// Sets unknown argument bits so that `expr` moves towards `target`. Returns whether it set any, or `None`
    /// if no value would do. Other contradictions show when the caller evaluates again.
    fn bind(&mut self, expr: &Expr, target: Word, pins: &Pins) -> Option<bool> {
        Some(match expr {
            Expr::Const(_)
            | Expr::Pin(_)
            | Expr::Local(_)
            | Expr::Equal(_)
            | Expr::All(_)
            | Expr::State(_)
            | Expr::Known(_) => false,
            Expr::Argument(slot) | Expr::Last(slot) => self.words[*slot].learn(target),
            Expr::Element { list, mask, .. } => {
                let place = expr.place(self);
                let list = &mut self.lists[*list];
                let mut word = list.get(place).masked(*mask);
                let learned = word.learn(target);
                list.set(place, word);
                learned
            }
            Expr::Slice { of, low, mask } => {
                self.bind(of, Word::partly(target.value << low, !((!target.unknown & mask) << low)), pins)?
            }
            Expr::Concat { high, low, shift } => {
                let upper = Word::partly(target.value >> shift, !(!target.unknown >> shift));
                let lower = Word::partly(target.value, target.unknown | u64::MAX << shift);
                self.bind(high, upper, pins)? | self.bind(low, lower, pins)?
            }
            Expr::Not(bit) => self.bind(bit, Word::partly(!target.value, target.unknown | !1), pins)?,
            Expr::Add(sum) => {
                let [a, b, carries] = sum.parts(self, pins);
                let difference =
                    |other: Word| match (target.unknown | other.unknown) & sum.mask | carries.unknown & 1 {
                        0 => Word::partly(
                            target.value.wrapping_sub(other.value).wrapping_sub(carries.value & 1),
                            !sum.mask,
                        ),
                        // Bit by bit where the carry is known. Each round of the caller's loop learns more carries.
                        _ => Word::partly(
                            target.value ^ other.value ^ carries.value,
                            target.unknown | other.unknown | carries.unknown | !sum.mask,
                        ),
                    };
                let [left, right] = &sum.addends.limbs[sum.limb as usize];
                self.bind(left, difference(b), pins)? | self.bind(right, difference(a), pins)?
            }
            Expr::Choose(parts) => match parts[0].eval(self, pins).get() {
                Some(guard) => self.bind(&parts[if guard != 0 { 1 } else { 2 }], target, pins)?,
                None => match [1, 2].map(|arm| parts[arm].eval(self, pins).contradicts(target)) {
                    [true, true] => return None,
                    [false, false] => false,
                    [_, otherwise_fails] => {
                        self.bind(&parts[0], Word::partly(otherwise_fails.into(), !1), pins)?
                    }
                },
            },
            Expr::Number { number, limb: 0, width: width @ ..=64 } => {
                match target.masked(super::mask(*width)).get() {
                    Some(value) => self.bind_number(number, value.into(), pins)?,
                    None => false,
                }
            }
            Expr::Number { .. } => false,
        })
    }

    fn bind_number(&mut self, number: &Number, target: i128, pins: &Pins) -> Option<bool> {
        if let Some(value) = number.eval(self, pins) {
            return (value == target).then_some(false);
        }
        match number {
            Number::Bits(bits) => self.bind(bits, Word::known(target.try_into().ok()?), pins),
            Number::Length { slot, least, most } => {
                let length = u64::try_from(target).ok().filter(|length| (least..=most).contains(&length))?;
                Some(self.words[*slot].learn(Word::known(length)))
            }
            Number::Binary(operator @ (Operator::Add | Operator::Subtract | Operator::Equal), sides) => {
                match (operator, sides.each_ref().map(|side| side.eval(self, pins))) {
                    (Operator::Add, [None, Some(known)]) => {
                        self.bind_number(&sides[0], target.checked_sub(known)?, pins)
                    }
                    (Operator::Add, [Some(known), None]) => {
                        self.bind_number(&sides[1], target.checked_sub(known)?, pins)
                    }
                    (Operator::Subtract, [None, Some(known)]) => {
                        self.bind_number(&sides[0], target.checked_add(known)?, pins)
                    }
                    (Operator::Subtract, [Some(known), None]) => {
                        self.bind_number(&sides[1], known.checked_sub(target)?, pins)
                    }
                    (Operator::Equal, [None, Some(known)]) if target == 1 => {
                        self.bind_number(&sides[0], known, pins)
                    }
                    (Operator::Equal, [Some(known), None]) if target == 1 => {
                        self.bind_number(&sides[1], known, pins)
                    }
                    _ => Some(false),
                }
            }
            Number::Const(_) | Number::Binary(..) | Number::Choose(_) => Some(false),
        }
    }

    /// The value to drive for `expr`: argument bits that the trace left open become 0, and lists the shortest.
    #[inline(always)]
    pub fn drive(&mut self, expr: &Expr, pins: &Pins, node: NodeId) -> Result<u64, Fault> {
        expr.eval(self, pins).get().map_or_else(|| self.drive_open(expr, &{ *pins }, node), Ok)
    }

    #[cold]
    fn drive_open(&mut self, expr: &Expr, pins: &Pins, node: NodeId) -> Result<u64, Fault> {
        self.zero(expr, u64::MAX, pins);
        self.retry_unsolved()?;
        expr.eval(self, pins).get().ok_or(Fault::new(FaultKind::DoesNotFit, node))
    }

    /// Clears the open argument bits behind the `wanted` bits of `expr`, and leaves the others to be captured.
    fn zero(&mut self, expr: &Expr, wanted: u64, pins: &Pins) {
        match expr {
            Expr::Slice { of, low, mask } => self.zero(of, (wanted & mask) << low, pins),
            Expr::Concat { high, low, shift } => {
                self.zero(high, wanted >> shift, pins);
                self.zero(low, wanted & super::mask(*shift), pins);
            }
            Expr::Argument(_) | Expr::Element { .. } => _ = self.bind(expr, Word::open(!wanted), pins),
            _ => {
                if let Expr::Number { number, .. } = expr {
                    self.shorten(number);
                }
                expr.leaves(&mut |leaf| _ = self.bind(leaf, Word::known(0), pins));
            }
        }
    }

    fn shorten(&mut self, number: &Number) {
        match number {
            Number::Length { slot, least, .. } => _ = self.words[*slot].learn(Word::known(*least)),
            Number::Binary(_, parts) => parts.iter().for_each(|part| self.shorten(part)),
            Number::Choose(parts) => parts.iter().for_each(|part| self.shorten(part)),
            Number::Const(_) | Number::Bits(_) => {}
        }
    }
}
