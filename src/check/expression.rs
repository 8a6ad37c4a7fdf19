//! Expressions: their names and widths, what may stand where, and their lowering.

use num_bigint::BigUint;

use super::builtin;
use super::layout::Carrier;
use super::names::plain;
use super::scope::{Meaning, Place, Scope, ill_formed, type_error};
use super::value::{Bits, Value};
use crate::error::{Result, Span};
use crate::ir::{Expr, Number, Operator, ParamKind, Word, limb_masks, limbs_of, mask, words_for};
use crate::limits;
use crate::syntax::ast::{self, ExprKind, Item, MappedPin, Name};

/// Two values that a module's `with` condition says are equal.
pub type Condition = (Bits, Bits);

impl<'a> Scope<'a> {
    /// Lowers an expression that must have `width` bits.
    pub fn bits(&mut self, expr: &'a ast::Expr, width: u32, place: Place) -> Result<Bits> {
        let value = self.lower(expr, place)?;
        if matches!(value, Value::Literal(_)) && matches!(place, Place::Guard | Place::Rule) {
            return self.sized(value, &expr.span);
        }
        self.fit(value, width, &expr.span)
    }

    /// Gives `value` the width `width`, which a bit-vector must have already.
    pub fn fit(&self, value: Value, width: u32, span: &Span) -> Result<Bits> {
        let too_large =
            |value: &dyn std::fmt::Display| type_error(span, format!("{value} does not fit in u{width}"));
        match value {
            Value::Bits(bits) if bits.width == width => Ok(bits),
            Value::Bits(bits) => Err(type_error(span, format!("expected u{width}, found u{}", bits.width))
                .note("nothing is widened or cut implicitly: use a slice or `##`")),
            Value::Literal(value) => {
                Ok(Bits::from_words(width, &limbs_of(&value, width).ok_or_else(|| too_large(&span.text()))?))
            }
            Value::Number(Number::Const(value)) => {
                let words = BigUint::try_from(value).ok().and_then(|value| limbs_of(&value, width));
                Ok(Bits::from_words(width, &words.ok_or_else(|| too_large(&value))?))
            }
            Value::Number(number) => Ok(Bits::from_number(&number, width, &self.params)),
            Value::Ones => Ok(Bits::new(width, limb_masks(width).map(Expr::known))),
        }
    }

    pub fn sized(&self, value: Value, span: &Span) -> Result<Bits> {
        match value {
            Value::Bits(bits) => Ok(bits),
            _ => Err(type_error(span, "nothing here gives this number a width")
                .note("write it with one, as in `8'd5`")),
        }
    }

    /// Both sides at one width, which at least one of them must have.
    pub fn alike(&self, [left, right]: [(Value, &Span); 2]) -> Result<(Bits, Bits)> {
        if let Value::Bits(bits) = left.0 {
            return self.fit(right.0, bits.width, right.1).map(|right| (bits, right));
        }
        let bits = self.sized(right.0, right.1)?;
        Ok((self.fit(left.0, bits.width, left.1)?, bits))
    }

    pub fn number(&self, value: Value, span: &Span) -> Result<Number> {
        let number = match value {
            Value::Bits(bits) => bits.to_number(),
            Value::Literal(value) => i128::try_from(value).ok().map(Number::Const),
            Value::Number(number) => Some(number),
            Value::Ones => return Err(type_error(span, "nothing here gives `ones` a width")),
        };
        number.ok_or_else(|| type_error(span, "arithmetic takes values of at most 64 bits: use a slice"))
    }

    pub fn integer(&mut self, expr: &'a ast::Expr) -> Result<i128> {
        match self.arithmetically(|scope| scope.lower(expr, Place::Constant))? {
            Value::Literal(value) => Ok(value.try_into().unwrap_or(i128::MAX)),
            value => match self.number(value, &expr.span)? {
                Number::Const(value) => Ok(value),
                _ => Err(type_error(&expr.span, "expected a constant")),
            },
        }
    }

    pub fn width(&mut self, expr: &'a ast::Expr) -> Result<u32> {
        let width = self.integer(expr)?;
        checked_width(width, &expr.span)
    }

    pub fn constant(&mut self, expr: &'a ast::Expr, width: u32) -> Result<Vec<Word>> {
        let limbs = self.bits(expr, width, Place::Constant)?.limbs;
        let words: Option<Vec<_>> = limbs.iter().map(|limb| limb.constant().map(Word::known)).collect();
        words.ok_or_else(|| type_error(&expr.span, "expected a constant"))
    }

    /// What a module's pin is, and its condition, when the port that it maps is `port`.
    pub fn through_map(&mut self, pin: &'a MappedPin, port: Bits) -> Result<(Bits, Option<Condition>)> {
        self.mapped = Some(port);
        let names = std::mem::take(&mut self.names);
        let lowered = self.lower_map(pin);
        (self.mapped, self.names) = (None, names);
        lowered
    }

    fn lower_map(&mut self, pin: &'a MappedPin) -> Result<(Bits, Option<Condition>)> {
        let width = self.width(&pin.width)?;
        let value = self.bits(&pin.value, width, Place::Asserted)?;
        let condition = match pin.condition.as_ref().map(|condition| (condition, &condition.kind)) {
            None => None,
            Some((_, ExprKind::Binary(Operator::Equal, left, right))) => Some(self.both(left, right)?),
            Some((condition, _)) => {
                Some((self.bits(condition, 1, Place::Asserted)?, Bits::new(1, [Expr::known(1)])))
            }
        };
        Ok((value, condition))
    }

    /// The two sides of an assertion.
    pub fn both(&mut self, left: &'a ast::Expr, right: &'a ast::Expr) -> Result<(Bits, Bits)> {
        let sides = [
            (self.lower(left, Place::Asserted)?, &left.span),
            (self.lower(right, Place::Asserted)?, &right.span),
        ];
        self.alike(sides)
    }

    pub fn lower(&mut self, expr: &'a ast::Expr, place: Place) -> Result<Value> {
        // The parser bounds each expression, but functions can nest them without end.
        if !limits::NESTING.allows(self.depth) {
            return Err(limits::NESTING
                .exceeded_by("this expression")
                .label(&expr.span, "does a function or a constant use itself?"));
        }
        self.depth += 1;
        let value = self.lower_kind(expr, place);
        self.depth -= 1;
        let size = if let Ok(Value::Bits(bits)) = &value {
            bits.cost.saturating_mul(bits.limbs.len() as u64)
        } else {
            1
        };
        self.spend(size, &expr.span).and(value)
    }

    fn lower_kind(&mut self, expr: &'a ast::Expr, place: Place) -> Result<Value> {
        let span = &expr.span;
        Ok(match &expr.kind {
            ExprKind::Sized { width, value } => {
                let width = checked_width(width.try_into().unwrap_or(i128::MAX), span)?;
                Value::Bits(self.fit(Value::Literal(value.clone()), width, span)?)
            }
            ExprKind::Unsized(value) => Value::Literal(value.clone()),
            &ExprKind::Time(nanoseconds) => {
                self.layout.counts_time.set(true);
                let cycles =
                    (u128::from(nanoseconds) * u128::from(self.layout.hertz) + 500_000_000) / 1_000_000_000;
                Value::Number(Number::Const(cycles as i128))
            }
            ExprKind::DontCare => {
                return Err(ill_formed(span, "`X` stands only alone, on the right of `:=`"));
            }
            ExprKind::Open => {
                return Err(ill_formed(span, "`_` stands only for a whole argument")
                    .note("a don't-care value is `X`"));
            }
            ExprKind::Name(name) => self.name(name, place, span)?,
            ExprKind::Port { handle, port } => Value::Bits(self.port(handle, port, place, span)?),
            ExprKind::Slice { of, high, low } => {
                let of = self.lower(of, place).and_then(|value| self.sized(value, &of.span))?;
                let high = self.integer(high).map_err(|error| match error.message() {
                    "expected a constant" => error.note(
                        "walk bits with `for b in bits(value, lsb)`, or pick one with `(value >> n) & 1`",
                    ),
                    _ => error,
                })?;
                let low = low.as_ref().map_or(Ok(high), |low| self.integer(low))?;
                if !(0 <= low && low <= high && high < of.width.into()) {
                    return Err(type_error(
                        span,
                        format!("a slice of u{} lies within [{}:0], high bit first", of.width, of.width - 1),
                    ));
                }
                Value::Bits(of.slice(low as u32, (high - low + 1) as u32))
            }
            ExprKind::Not(operand) => Value::Bits(self.truth(operand, place)?.not()),
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right, place, span)?,
            ExprKind::Choose(parts) => self.choice(parts, place)?,
            ExprKind::IterCount(width) => {
                let width = width.as_ref().map(|width| self.width(width)).transpose()?;
                let iteration = self.iterations.last_mut().ok_or_else(|| outside_loop(span))?;
                iteration.counter_mask |= mask(width.unwrap_or(64));
                let counter =
                    iteration.given.clone().map_or(Expr::Local(iteration.counter), |(counter, _)| counter);
                match width {
                    None => Value::Number(
                        counter.constant().map_or(Number::Bits(counter), |it| Number::Const(it.into())),
                    ),
                    Some(width @ ..64) => Value::Bits(Bits::new(64, [counter]).slice(0, width)),
                    Some(width) => {
                        let limbs = std::iter::once(counter).chain(std::iter::repeat(Expr::known(0)));
                        Value::Bits(Bits::new(width, limbs.take(words_for(width))))
                    }
                }
            }
            ExprKind::Call(name, args) => self.call(name, args, place, span)?,
            ExprKind::Lanes(..) => {
                return Err(ill_formed(
                    span,
                    "`lanes` stands only on a whole argument that goes to a pin, to a channel call or to `known`",
                ));
            }
        })
    }

    /// An operand that must be one bit.
    pub fn truth(&mut self, expr: &'a ast::Expr, place: Place) -> Result<Bits> {
        let bit = self.lower(expr, place).and_then(|value| self.sized(value, &expr.span))?;
        self.fit(Value::Bits(bit), 1, &expr.span)
    }

    fn name(&mut self, name: &str, place: Place, span: &Span) -> Result<Value> {
        let (index, counter) = match self.meaning(name) {
            Some(Meaning::Value(value)) => return Ok(value.clone()),
            Some(&Meaning::Param(index)) => (index, None),
            Some(&Meaning::Element { param, counter }) => (param, Some(counter)),
            Some(Meaning::Let { value, has_pins }) => {
                if value.reads(|leaf| matches!(leaf, Expr::Argument(_) | Expr::Element { .. })) {
                    readable(place, span)?;
                }
                if place == Place::Constant && value.reads(|_| true) {
                    return Err(type_error(span, "expected a constant"));
                }
                if *has_pins && matches!(place, Place::Rule | Place::Argument | Place::When) {
                    return Err(ill_formed(span, "this names what a pin showed, which cannot be read here"));
                }
                return Ok(value.clone());
            }
            None => return self.outer_name(plain(name), place, span),
        };
        readable(place, span)?;
        let param = &self.params[index];
        Ok(match (param.kind, counter) {
            (ParamKind::Bits, _) => Value::Bits(Bits::new(
                param.width,
                param.slot.onwards().take(words_for(param.width)).map(Expr::Argument),
            )),
            (ParamKind::List { list, .. }, Some(counter)) => {
                let (index, stride) =
                    (std::sync::Arc::new(Expr::Local(counter)), words_for(param.width) as u32);
                let limb = |(limb, mask)| Expr::Element { list, index: index.clone(), stride, limb, mask };
                Value::Bits(Bits::new(param.width, (0..).zip(limb_masks(param.width)).map(limb)))
            }
            (ParamKind::Count, _) if matches!(place, Place::Rule | Place::Argument | Place::When) => {
                Value::Number(Number::Bits(Expr::Argument(param.slot)))
            }
            (ParamKind::Count, _) => {
                return Err(type_error(span, "a `uint` is used only as the count of a `repeat`"));
            }
            (ParamKind::List { .. }, None) => {
                return Err(type_error(span, "a sequence is used only in `for` and `len()`"));
            }
        })
    }

    /// A name that is declared outside the body.
    fn outer_name(&mut self, name: &str, place: Place, span: &Span) -> Result<Value> {
        if let Some(&(_, width)) = self.layout.widths.iter().find(|(own, _)| *own == name) {
            return Ok(Value::Number(Number::Const(width.into())));
        }
        if let Some((first, width)) = self.var(name) {
            place.admits_state(span)?;
            return Ok(Value::Bits(Bits::new(
                width,
                first.onwards().take(words_for(width)).map(Expr::State),
            )));
        }
        let pick = |item: &'a Item| if let Item::Constant(constant) = item { Some(constant) } else { None };
        let Some(constant) = self.layout.names.find(name, span, pick) else {
            return match name {
                "ones" => Ok(Value::Ones),
                // An input is driven weakly onto an `inout`, so all ones lets go of it.
                "Z" if place == Place::Assigned => Ok(Value::Ones),
                _ => Err(self.unknown_name(name, span)),
            };
        };
        let outer = std::mem::take(&mut self.names);
        let value = self.arithmetically(|scope| scope.lower(&constant.body, Place::Constant));
        self.names = outer;
        Ok(
            match value.map_err(|error| {
                if error.0.labels.len() == 1 { error.label(span, "used here") } else { error }
            })? {
                // As a number it can meet another number, where two literals would lack a width.
                Value::Literal(value) if value.bits() < 127 => {
                    Value::Number(self.number(Value::Literal(value), span)?)
                }
                value => value,
            },
        )
    }

    fn unknown_name(&self, name: &str, span: &Span) -> crate::Error {
        let error = type_error(span, format!("there is no parameter `{name}`"));
        match self.routine {
            Some(routine) if self.layout.views.iter().any(|view| view.name == name) => {
                error.note(format!("the port is written `{}.{name}`", routine.handle.text))
            }
            _ if name == "x" => error.note("a don't-care value is written `X`"),
            _ if name == "Z" || name == "z" => {
                error.note("`Z` stands on the right of `:=`, where it releases an `inout`")
            }
            _ if name == "true" || name == "false" => error.note("write `1'b1` or `1'b0`"),
            _ => {
                let constants = self.layout.names.own.iter().filter(|item| matches!(item, Item::Constant(_)));
                let names = self.names.iter().map(|(name, _)| plain(name));
                error.suggest(name, names.chain(constants.map(|item| item.name().text.as_str())))
            }
        }
    }

    fn port(&mut self, handle: &Name, port: &Name, place: Place, span: &Span) -> Result<Bits> {
        if let Some(value) = &self.mapped {
            return Ok(value.clone());
        }
        let view = self.view(handle, port)?;

        match place {
            Place::Assigned if view.is_input => {
                Err(ill_formed(span, "an input cannot be read on the right of `:=`"))
            }
            Place::Asserted if view.is_input && !view.may_follow => {
                Err(ill_formed(span, "an input cannot be asserted")
                    .note("assign it with `:=`, which the reconstructor checks"))
            }
            Place::Rule | Place::Argument | Place::Constant | Place::When => {
                Err(ill_formed(span, "a pin cannot be read here")
                    .note("a rule over pins stands in an `always` block"))
            }
            _ if view.map.is_some() => Err(ill_formed(span, "an input that a module maps cannot be read")),
            _ => Ok(match &view.carrier {
                Carrier::Constant(words) => Bits::from_words(view.width, words),
                &Carrier::Pin(pin) => {
                    if !self.observed.contains(&pin) {
                        self.observed.push(pin);
                    }
                    Bits::from_pin(self.layout.pins[pin].word, view.width)
                }
            }),
        }
    }

    fn call(&mut self, name: &Name, args: &'a [ast::Expr], place: Place, span: &Span) -> Result<Value> {
        match (name.text.as_str(), args) {
            ("is_last", []) => {
                let iteration = self
                    .iterations
                    .last_mut()
                    .filter(|_| place != Place::Rule)
                    .ok_or_else(|| outside_loop(span))?;
                if let Some((_, is_last)) = iteration.given {
                    return Ok(Value::Bits(Bits::new(
                        1,
                        [Expr::known(is_last.ok_or_else(|| outside_loop(span))?.into())],
                    )));
                }
                iteration.reads_last = true;
                Ok(Value::Bits(Bits::new(1, [Expr::Last(iteration.last)])))
            }
            ("has", [ast::Expr { kind: ExprKind::Port { handle, port }, .. }]) => {
                let exists = matches!(self.view(handle, port)?.carrier, Carrier::Pin(_));
                Ok(Value::Bits(Bits::new(1, [Expr::known(exists.into())])))
            }
            ("len", [list]) => {
                readable(place, span)?;
                let length = self.named_param(list).and_then(|param| self.length_of(param));
                let (slot, least, most) =
                    length.ok_or_else(|| type_error(&list.span, "expected a sequence parameter"))?;
                Ok(Value::Number(Number::Length { slot, least, most }))
            }
            ("log2", [value]) => Ok(Value::Number(Number::Const(self.integer(value)?.max(1).ilog2().into()))),
            _ => self.expand(name, args, place, span),
        }
    }

    fn expand(&mut self, name: &Name, args: &'a [ast::Expr], place: Place, span: &Span) -> Result<Value> {
        let as_function =
            |item: &'a Item| if let Item::Function(function) = item { Some(function) } else { None };
        let fits = |item| as_function(item).filter(|function| function.params.len() == args.len());
        let Some(function) = self.layout.names.find(&name.text, &name.span, fits) else {
            if let Some(value) = self.built_in(&name.text, args, place, span) {
                return value;
            }
            let functions = self.layout.names.own.iter().filter_map(as_function);
            let names = functions.map(|function| function.name.text.as_str()).chain(builtin::NAMES);
            let message = format!(
                "there is no function `{}` of {}",
                name.text,
                crate::text::counted(args.len(), "argument")
            );
            return Err(type_error(span, message).suggest(&name.text, names));
        };
        self.arithmetically(|scope| {
            let mut names = Vec::new();
            for (param, arg) in function.params.iter().zip(args) {
                let value = scope.lower(arg, place)?;
                // Each use of an argument repeats its whole tree.
                if let Value::Number(number) = &value {
                    let mut leaves = 0u64;
                    number.leaves(&mut |_| leaves += 1);
                    scope.spend(leaves.saturating_mul(function.body.span.range.len() as u64), span)?;
                }
                names.push((param.text.as_str(), Meaning::Value(value)));
            }
            let outer = std::mem::replace(&mut scope.names, names);
            let value = scope.lower(&function.body, place);
            scope.names = outer;
            value
        })
    }
}

pub fn checked_width(width: i128, span: &Span) -> Result<u32> {
    match width {
        ..=0 => Err(type_error(span, format!("a width is at least 1, and this is {width}"))),
        _ if limits::WIDTH.allows(width) => Ok(width as u32),
        _ => Err(limits::WIDTH.exceeded_by("this width").label(span, "")),
    }
}

/// Whether a parameter may be read at `place`.
fn readable(place: Place, span: &Span) -> Result<()> {
    match place {
        Place::Guard => {
            Err(ill_formed(span, "a guard cannot depend on a parameter")
                .note("write one protocol for each case"))
        }
        Place::Constant => Err(type_error(span, "expected a constant")),
        _ => Ok(()),
    }
}

fn outside_loop(span: &Span) -> crate::Error {
    type_error(span, format!("`{}` stands only inside a `for` or `repeat`", span.text()))
}
