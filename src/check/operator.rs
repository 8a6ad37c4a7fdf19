//! Binary operators and `?:`.
//!
//! `##`, and `+` and `==` between bit-vectors, work at a fixed width. All other arithmetic is on whole numbers.

use super::expression::checked_width;
use super::scope::{Place, Scope, ill_formed, type_error};
use super::value::{Bits, Value, is_test};
use crate::error::{Result, Span};
use crate::ir::{Number, Operator};
use crate::syntax::ast::Expr;

fn is_wide(value: &Value) -> bool {
    matches!(value, Value::Bits(bits) if bits.width > 64)
}

impl<'a> Scope<'a> {
    pub fn binary(
        &mut self,
        operator: Operator,
        left: &'a Expr,
        right: &'a Expr,
        place: Place,
        span: &Span,
    ) -> Result<Value> {
        if place == Place::Assigned && is_test(operator) && !self.is_arithmetic {
            return Err(ill_formed(span, "a comparison cannot stand on the right of `:=`"));
        }
        if let Operator::And | Operator::Or = operator {
            let sides = [self.truth(left, place)?, self.truth(right, place)?];
            return self.logical(operator, sides, span);
        }
        let sides = [(self.lower(left, place)?, &left.span), (self.lower(right, place)?, &right.span)];
        let any = |test: fn(&Value) -> bool| sides.iter().any(|(value, _)| test(value));
        let is_fixed = !self.is_arithmetic && !any(|value| matches!(value, Value::Number(_)));
        let is_fixed = is_fixed || any(is_wide) || any(|value| matches!(value, Value::Ones));
        Ok(match operator {
            Operator::Concat => {
                let [high, low] = sides.map(|(value, span)| self.sized(value, span));
                let (high, low) = (high?, low?);
                checked_width((high.width + low.width).into(), span)?;
                Value::Bits(high.concat(&low))
            }
            Operator::Add if is_fixed && !self.is_arithmetic => {
                self.alike(sides).map(|(a, b)| Value::Bits(a.add(&b)))?
            }
            Operator::Equal if is_fixed => self.alike(sides).map(|(a, b)| Value::Bits(a.equals(&b)))?,
            Operator::NotEqual if is_fixed => {
                self.alike(sides).map(|(a, b)| Value::Bits(a.equals(&b).not()))?
            }
            Operator::BitAnd | Operator::BitOr | Operator::BitXor if any(is_wide) => {
                self.alike(sides).map(|(a, b)| Value::Bits(a.bitwise(operator, &b)))?
            }
            Operator::Less | Operator::LessEqual | Operator::Greater | Operator::GreaterEqual
                if any(is_wide) =>
            {
                self.alike(sides).map(|(a, b)| Value::Bits(order_wide(operator, &a, &b)))?
            }
            _ => {
                let [left, right] = sides.map(|(value, span)| self.number(value, span));
                match Number::binary(operator, left?, right?) {
                    Number::Binary(_, sides) if sides.iter().all(|side| matches!(side, Number::Const(_))) => {
                        return Err(type_error(span, "this divides by zero, or is too large"));
                    }
                    number if is_test(operator) => Value::Bits(Bits::from_number(&number, 1, &[])),
                    number => Value::Number(number),
                }
            }
        })
    }

    fn logical(&self, operator: Operator, [left, right]: [Bits; 2], span: &Span) -> Result<Value> {
        Ok(Value::Bits(match operator {
            _ if self.is_arithmetic => {
                let [left, right] = [left, right].map(|bit| self.number(Value::Bits(bit), span));
                Bits::from_number(&Number::binary(operator, left?, right?), 1, &[])
            }
            Operator::And => left.and(&right),
            _ => left.not().and(&right.not()).not(),
        }))
    }

    pub fn choice(&mut self, [guard, then, otherwise]: &'a [Expr; 3], place: Place) -> Result<Value> {
        let bit = self.arithmetically(|scope| scope.truth(guard, place))?;
        let arms = [(self.lower(then, place)?, &then.span), (self.lower(otherwise, place)?, &otherwise.span)];
        if arms.iter().any(|(arm, _)| is_wide(arm) || (matches!(arm, Value::Bits(_)) && !self.is_arithmetic))
        {
            return self.alike(arms).map(|(then, otherwise)| Value::Bits(bit.choose(&then, &otherwise)));
        }
        if let [(Value::Bits(then), _), (Value::Bits(otherwise), _)] = &arms
            && then.width == otherwise.width
        {
            return Ok(Value::Bits(bit.choose(then, otherwise)));
        }
        let [then, otherwise] = arms.map(|(arm, span)| self.number(arm, span));
        Ok(Value::Number(match self.number(Value::Bits(bit), &guard.span)? {
            Number::Const(0) => otherwise?,
            Number::Const(_) => then?,
            guard => Number::Choose([guard, then?, otherwise?].into()),
        }))
    }
}

/// `<`, `<=`, `>` or `>=` of two equally wide vectors: their upper halves decide, unless those are equal.
fn order_wide(operator: Operator, left: &Bits, right: &Bits) -> Bits {
    if let (Some(left), Some(right)) = (left.to_number(), right.to_number()) {
        return Bits::from_number(&Number::binary(operator, left, right), 1, &[]);
    }
    let middle = 64 * (left.limbs.len() as u32 / 2);
    let [lower, upper] = [(0, middle), (middle, left.width - middle)]
        .map(|(low, width)| [left, right].map(|side| side.slice(low, width)));
    upper[0]
        .equals(&upper[1])
        .choose(&order_wide(operator, &lower[0], &lower[1]), &order_wide(operator, &upper[0], &upper[1]))
}
