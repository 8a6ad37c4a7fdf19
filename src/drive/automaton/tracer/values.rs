//! Expressions as the machine sees them, and the cheapest action for each use of one.
//!
//! A thread that is no call of the trace has no frame. Each of its slots is open, or stands for something that is
//! wholly known and will not change: a constant, part of the transaction's frame, a pin of this cycle, or its register.

use super::{Halt, Inquiry, Traced, Tracer, usual};
use crate::drive::automaton::action::{Action, Question};
use crate::drive::automaton::state::Strand;
use crate::ir::{Clause, Expr, Frame, Number, Operator, Sides, Signature, Word};

pub fn is_less(left: &Expr, right: &Expr) -> Expr {
    let number = Number::Binary(Operator::Less, [left, right].map(|side| Number::Bits(side.clone())).into());
    let less = Expr::Number { number: number.into(), limb: 0, width: 1 };
    less.constant().map_or(less, Expr::known)
}

/// Whether a call that leaves no argument open gives all that `leaf` needs.
pub fn is_given(signature: &Signature, leaf: &Expr) -> bool {
    let is_filled =
        |param: &crate::ir::Param| !param.is_hidden || (!param.is_list() && param.fixed.is_some());
    matches!(leaf, Expr::Local(_) | Expr::Last(_))
        || signature.params.iter().any(|param| param.owns(leaf) && is_filled(param))
}

/// Whether the reader of the trace has decided every `require` of a call.
pub fn keeps_rules(signature: &Signature, is_whole: bool) -> bool {
    let mut are_given = true;
    for rule in signature.rules_of(Clause::Require) {
        rule.value.leaves(&mut |leaf| are_given &= is_given(signature, leaf));
    }
    is_whole && are_given
}

/// A leaf over a frame, or its value if an absent pin has fixed that.
pub fn in_frame(signature: &Signature, leaf: &Expr) -> Expr {
    match *leaf {
        Expr::Argument(slot) if signature.blank.word(slot).is_known() => {
            Expr::Const(signature.blank.word(slot))
        }
        _ => leaf.clone(),
    }
}

impl<'a> Tracer<'_, 'a> {
    /// The slots of a thread that starts with `frame`.
    pub(super) fn slots_of(frame: &Frame) -> Traced<'a, Vec<Option<Expr>>> {
        usual(frame.lists.is_empty())?;
        Ok(frame.words.iter().map(|word| word.get().map(Expr::known)).collect())
    }

    pub(super) fn pin(&self, lane: usize, word: u32) -> Expr {
        let word = self.lanes[lane].wiring.offset as u32 + word;
        self.facts.get(&word).map_or(Expr::Pin(word), |&value| Expr::known(value))
    }

    /// Fails for an expression that reads an open slot.
    pub(super) fn resolve(&self, lane: usize, thread: &Strand, expr: &Expr) -> Traced<'a, Expr> {
        let signature = &self.lanes[lane].protocols[thread.protocol].signature;
        let replace = |leaf: &Expr| match *leaf {
            Expr::Pin(word) => Some(self.pin(lane, word)),
            _ if thread.call().is_some() => Some(in_frame(signature, leaf)),
            Expr::Argument(slot) | Expr::Local(slot) => thread.slots[slot as usize].clone(),
            _ => None,
        };
        expr.substitute(&replace).ok_or(Halt::Unusual)
    }

    pub(super) fn decide(&mut self, guard: &Expr) -> Traced<'a, bool> {
        match guard {
            Expr::Const(word) => word.get().map(|value| value != 0).ok_or(Halt::Unusual),
            Expr::Not(bit) => self.decide(bit).map(|holds| !holds),
            Expr::All(bits) => bits.iter().try_fold(true, |holds, bit| Ok(holds && self.decide(bit)?)),
            &Expr::Pin(word) if word < self.setting.pin_words && self.setting.wires[word as usize].1 == 1 => {
                if !self.facts.contains_key(&word) {
                    let value = self.inquire(Inquiry::Pin(word), 2)?;
                    self.facts.insert(word, value.into());
                }
                Ok(self.facts[&word] == 1)
            }
            &Expr::Last(slot) => Ok(self.inquire(Inquiry::Slot(slot), 2)? == 1),
            _ => Ok(self.ask(Question::Guard(guard.clone()))? == 1),
        }
    }

    /// Puts `value` on an input, unless it is a constant that is there already.
    pub(super) fn show(&mut self, lane: usize, word: u32, value: Expr) {
        let (shown, constant) = (&mut self.state.lanes[lane].shown, value.constant());
        let before = shown.remove(&word);
        shown.extend(constant.map(|constant| (word, constant)));
        if constant.is_none() || constant != before {
            self.put(word, value);
        }
    }

    fn register(&self, lane: usize, slot: u32) -> u32 {
        self.setting.registers[lane] + slot
    }

    pub(super) fn bind(&mut self, lane: usize, thread: &mut Strand, slot: u32, value: Expr) {
        match value {
            Expr::Const(Word { unknown: 0, .. })
            | Expr::Argument(_)
            | Expr::Element { .. }
            | Expr::Last(_) => {}
            Expr::Pin(word) if word < self.setting.pin_words => {}
            _ => return self.store(lane, thread, slot, value),
        }
        thread.slots[slot as usize] = Some(value);
    }

    fn store(&mut self, lane: usize, thread: &mut Strand, slot: u32, value: Expr) {
        self.put(self.register(lane, slot), value);
        thread.slots[slot as usize] = Some(Expr::Pin(self.register(lane, slot)));
    }

    /// Moves the slots that stand for pins into their registers, so that they outlast the cycle.
    pub(super) fn keep_slots(&mut self, lane: usize, thread: &mut Strand) {
        for slot in 0..thread.slots.len() {
            if let Some(Expr::Pin(word)) = thread.slots[slot]
                && word < self.setting.pin_words
            {
                self.store(lane, thread, slot as u32, Expr::Pin(word));
            }
        }
    }

    /// A count goes to its register, or each of its values would be a state.
    pub(super) fn increment(&mut self, lane: usize, thread: &mut Strand, slot: u32) -> Traced<'a> {
        match self.resolve(lane, thread, &Expr::Local(slot))?.constant() {
            Some(count) => self.store(lane, thread, slot, Expr::known(count + 1)),
            None => self.emit(Action::Increment { word: self.register(lane, slot) }),
        }
        Ok(())
    }

    /// Checks that two values that are wholly known are equal.
    pub(super) fn expect(&mut self, seen: Expr, expected: Expr) -> Traced<'a> {
        self.impose(seen, expected, Sides::Neither)
    }

    pub(super) fn impose(&mut self, seen: Expr, expected: Expr, sides: Sides) -> Traced<'a> {
        match (&seen, &expected) {
            (Expr::Const(seen), Expr::Const(expected)) => return usual(seen == expected && seen.is_known()),
            (&Expr::Pin(word), _) if self.check(word, &expected) => {}
            _ => self.emit(Action::Assert(Box::new([seen, expected]), sides)),
        }
        Ok(())
    }

    /// Checks the rules of the selected call, as far as they can be decided.
    pub(super) fn require(&mut self, signature: &'a Signature, is_whole: bool) {
        if signature.has_requirements() && !keeps_rules(signature, is_whole) {
            self.emit(Action::Require(signature));
        }
    }
}
