//! Assignments and assertions: what a protocol holds on pins, and what it demands of them.

use super::Lowering;
use crate::check::layout::Carrier;
use crate::check::names::plain;
use crate::check::scope::{Place, ill_formed};
use crate::check::value::Bits;
use crate::error::{Result, Span};
use crate::ir::{Action, Expr, Fixed, HoldId, NamedRule, Operator, PinId, Sides, Word, WordId};
use crate::syntax::ast::{self, ExprKind};

impl<'a> Lowering<'a, '_> {
    pub(super) fn assign(&mut self, target: &'a ast::Expr, value: &'a ast::Expr) -> Result<()> {
        let view = match &target.kind {
            ExprKind::Port { handle, port } => self.scope.view(handle, port)?,
            ExprKind::Name(name) if self.scope.var(plain(name)).is_some() => {
                return Err(ill_formed(&target.span, "a protocol only reads a `var`")
                    .note("assign it in an `always` block, from what the pins show"));
            }
            ExprKind::Name(name) => {
                if self.scope.meaning(name).is_none() {
                    self.scope.lower(target, Place::Count)?;
                }
                return Err(ill_formed(&target.span, "only a whole input port can be assigned").note(
                    "a parameter, a `let` and a constant never change; state is a `var` in an `always` block",
                ));
            }
            _ => return Err(ill_formed(&target.span, "only a whole input port can be assigned")),
        };
        if !view.is_input {
            return Err(ill_formed(&target.span, "an output cannot be assigned")
                .note("check or capture it with `assert_eq`"));
        }
        if view.channel != self.channel {
            return Err(ill_formed(&target.span, "this pin belongs to another channel"));
        }
        let bits = match value.kind {
            _ if view.ends.is_some() && self.lets_go(value) => self.released(),
            ExprKind::DontCare => None,
            _ => Some(self.scope.bits(value, view.width, Place::Assigned)?),
        };
        self.prepare(false);
        let pin = match (&view.carrier, &bits) {
            (Carrier::Pin(pin), _) => view.ends.map_or(*pin, |ends| ends.assigned),
            (Carrier::Constant(_), None) => return Ok(()),
            (Carrier::Constant(words), Some(bits)) => {
                self.against_absent(value, bits.clone(), view.name, words);
                return Ok(());
            }
        };
        if self.scope.layout.pins[pin].follows.is_some() {
            return Err(ill_formed(&target.span, "this pin follows an output, and cannot be assigned"));
        }
        let (bits, condition) = match (bits, view.map) {
            (Some(bits), Some(map)) => {
                self.scope.through_map(map, bits).map(|(bits, condition)| (Some(bits), condition))?
            }
            (bits, _) => (bits, None),
        };
        self.site.pins.insert(0, pin);
        let frames = matches!(bits.as_ref().map(|bits| &bits.limbs[..]), Some([value])
            if self.is_length(value)
                || matches!(value, Expr::Choose(parts) if parts[0].reads_kind(|leaf| matches!(leaf, Expr::Last(_)))));
        self.hold(pin, bits);
        if frames {
            self.emit(Action::Known(Expr::Pin(WordId::new(self.scope.layout.pins[pin].words().start))));
        }
        if let (Some((left, right)), Some(condition)) =
            (condition, view.map.and_then(|map| map.condition.as_ref()))
        {
            self.site.span = condition.span.clone();
            self.site.pins.remove(0);
            let sides = if let ExprKind::Binary(Operator::Equal, left, right) = &condition.kind {
                [left, right].map(|it| &it.span)
            } else {
                [&condition.span; 2]
            };
            self.equate(left, right, sides);
        }
        Ok(())
    }

    /// Whether `value` tells only how long a sequence is, so that an unknown bit in it leaves the call's end a guess.
    fn is_length(&self, value: &Expr) -> bool {
        let is_length =
            |leaf: &Expr| self.scope.params.iter().any(|it| it.is_list() && *leaf == Expr::Argument(it.slot));
        value.has_arguments() && !value.reads(|leaf| !is_length(leaf))
    }

    /// Holds `bits` on `pin`, or releases it.
    pub(super) fn hold(&mut self, pin: PinId, bits: Option<Bits>) {
        let words = self.scope.layout.pins[pin].words();
        let first = self.holds.iter().position(|word| word.index() == words.start).unwrap_or_else(|| {
            self.holds.extend(words.clone().map(WordId::new));
            self.holds.len() - words.len()
        });
        let limbs = bits.map(|bits| bits.limbs).unwrap_or_default();
        self.scope.mark_driven(&limbs);
        self.scope.mark_pin(&limbs, Some(pin));
        let mut values = self.captured(&limbs, Expr::has_arguments).into_iter();
        for limb in 0..words.len() {
            let hold = HoldId::new(first + limb);
            self.site.limb = (words.len() > 1).then_some(limb as u32);
            self.emit(match values.next() {
                Some(value) => Action::Hold { hold, has_arguments: value.has_arguments(), value },
                None => Action::Release(hold),
            });
        }
    }

    /// An absent pin is a constant, so relating `value` to it only restricts `value`.
    fn against_absent(&mut self, source: &ast::Expr, value: Bits, pin: &str, constant: &[Word]) {
        if let Some(param) = self.scope.named_param(source).filter(|_| !self.within.is_conditional) {
            self.scope.fix(param, Fixed { value: constant.to_vec(), pin: pin.to_string() });
            if !self.scope.params[param].is_list() {
                return;
            }
        }
        self.site.rule = Some(NamedRule::nameless(&format!("this port has no `{pin}` pin")));
        let constant = Bits::from_words(value.width, constant);
        self.equate(value, constant, [&source.span; 2]);
    }

    pub(super) fn assertion(&mut self, left: &'a ast::Expr, right: &'a ast::Expr) -> Result<()> {
        let (mut left_bits, mut right_bits) = self.scope.both(left, right)?;
        self.at_asserted_end(left, &mut left_bits)?;
        self.at_asserted_end(right, &mut right_bits)?;
        self.prepare(true);
        for (port, other, bits) in [(left, right, &right_bits), (right, left, &left_bits)] {
            if let ExprKind::Port { handle, port } = &port.kind
                && let view = self.scope.view(handle, port)?
                && let Carrier::Constant(words) = &view.carrier
                && self.site.pins.is_empty()
            {
                self.against_absent(other, bits.clone(), view.name, words);
                return Ok(());
            }
        }
        self.equate(left_bits, right_bits, [&left.span, &right.span]);
        Ok(())
    }

    pub(super) fn equate(&mut self, left: Bits, right: Bits, spans: [&Span; 2]) {
        let (is_wide, mut expectations) = (left.limbs.len() > 1, Vec::new());
        for (limb, (left, right)) in (0..).zip(left.limbs.into_iter().zip(right.limbs)) {
            if left.constant().is_some_and(|value| right.constant() == Some(value)) {
                continue;
            }
            // The side that is seen has no arguments if possible, and is not the literal.
            let is_open =
                |side: &Expr| side.has_arguments() || side.reads_kind(|leaf| matches!(leaf, Expr::Last(_)));
            let has_pins = |side: &Expr| self.scope.reads_pins(side);
            let swaps = (is_open(&left), !has_pins(&left)) > (is_open(&right), !has_pins(&right));
            let ([seen, expected], span) =
                if swaps { ([right, left], spans[1]) } else { ([left, right], spans[0]) };
            let sides = match (is_open(&seen), is_open(&expected)) {
                (_, false) => Sides::Neither,
                (false, true) => Sides::Expected,
                (true, true) => Sides::Both,
            };
            // With no pin in it, the statement is about its arguments, and a message names those.
            let is_about_arguments = sides == Sides::Expected && !has_pins(&seen);
            let (seen, expected, sides, span) = match is_about_arguments {
                true => (expected, seen, Sides::Both, spans[usize::from(!swaps)]),
                false => (seen, expected, sides, span),
            };
            self.site.subject = (!matches!(seen, Expr::Pin(_))).then(|| span.text().into());
            self.site.limb = is_wide.then_some(limb);
            expectations.push(expected.clone());
            self.scope.prefer_equal(&seen, &expected, &self.site.span);
            if sides == Sides::Expected && !is_wide && self.is_length(&expected) {
                self.emit(Action::Known(seen.clone()));
            }
            self.emit(Action::Assert { seen, expected, sides });
        }
        self.scope.mark_pin(&expectations, self.site.pins.first().copied());
    }
}
