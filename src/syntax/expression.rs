//! Expressions and numbers.

use nom::Parser;
use nom::bytes::complete::take_while1;
use nom::character::complete::{char, digit1};
use nom::combinator::opt;
use nom::sequence::terminated;
use num_bigint::BigUint;

use super::SpecParser;
use super::ast::{Expr, ExprKind, Operator};
use super::token::{Parsed, after, fail, is_word_char, skip, word};
use crate::error::{Code, Error};
use crate::limits;

/// Longer spellings come first. A higher level binds tighter.
const OPERATORS: [(&str, Operator, u8); 19] = [
    ("||", Operator::Or, 1),
    ("&&", Operator::And, 2),
    ("==", Operator::Equal, 3),
    ("!=", Operator::NotEqual, 3),
    ("<<", Operator::ShiftLeft, 7),
    (">>", Operator::ShiftRight, 7),
    ("<=", Operator::LessEqual, 3),
    (">=", Operator::GreaterEqual, 3),
    ("##", Operator::Concat, 10),
    ("<", Operator::Less, 3),
    (">", Operator::Greater, 3),
    ("|", Operator::BitOr, 4),
    ("^", Operator::BitXor, 5),
    ("&", Operator::BitAnd, 6),
    ("+", Operator::Add, SUM_LEVEL),
    ("-", Operator::Subtract, SUM_LEVEL),
    ("*", Operator::Multiply, 9),
    ("/", Operator::Divide, 9),
    ("%", Operator::Remainder, 9),
];
const SUM_LEVEL: u8 = 8;

/// Each with its length in nanoseconds.
const UNITS: [(&str, u32); 4] = [("ns", 1), ("us", 1_000), ("ms", 1_000_000), ("s", 1_000_000_000)];

impl SpecParser<'_> {
    pub fn expression<'t>(&self, start: &'t str) -> Parsed<'t, Expr> {
        let (rest, guard) = self.binary(0, start)?;
        if let Some(rest) = after("lanes", rest) {
            let (rest, mask) = self.nested(rest, |rest| self.expression(rest))?;
            return self.node(start, rest, ExprKind::Lanes(guard.into(), mask.into()));
        }
        let Some(rest) = after("?", rest) else { return Ok((rest, guard)) };
        self.nested(rest, |rest| {
            let (rest, then) = self.expression(rest)?;
            let (rest, ()) = self.symbol(":", rest)?;
            let (rest, otherwise) = self.expression(rest)?;
            self.node(start, rest, ExprKind::Choose(Box::new([guard, then, otherwise])))
        })
    }

    /// An expression that stops at `>`, as in `u<D / 8>`.
    pub fn sum<'t>(&self, input: &'t str) -> Parsed<'t, Expr> {
        self.binary(SUM_LEVEL, input)
    }

    /// The width of `u32` or `u<D / 8>`.
    pub fn bits<'t>(&self, start: &'t str) -> Parsed<'t, Expr> {
        if let Some(rest) = after("u", start).and_then(|rest| after("<", rest)) {
            let (rest, width) = self.sum(rest)?;
            return Ok((self.symbol(">", rest)?.0, width));
        }
        match word(start).map(|(rest, text)| (rest, text.strip_prefix('u'))) {
            Ok((rest, Some(digits))) if digits.parse::<u128>().is_ok() => {
                let (_, width) = self.digits(digits, 10, start, rest)?;
                self.node(start, rest, ExprKind::Unsized(width))
            }
            _ => self.expected("a type such as `u8`", start),
        }
    }

    pub fn node<'t>(&self, start: &'t str, rest: &'t str, kind: ExprKind) -> Parsed<'t, Expr> {
        Ok((rest, Expr { kind, span: self.span(start, rest) }))
    }

    fn binary<'t>(&self, loosest: u8, start: &'t str) -> Parsed<'t, Expr> {
        self.nested(start, |start| {
            let (mut input, mut left) = self.unary(start)?;
            let mut compared: Option<Expr> = None;
            loop {
                let at = skip(input);
                let next = OPERATORS.iter().find_map(|entry| Some((at.strip_prefix(entry.0)?, entry)));
                let Some((rest, &(_, operator, level))) = next.filter(|(_, entry)| entry.2 >= loosest) else {
                    return Ok((input, left));
                };
                if at.starts_with("/*") {
                    return Ok((input, left));
                }
                // A chain leans left, so each operator makes the tree one deeper.
                self.deepen(rest)?;
                let (rest, right) = self.binary(level + 1, rest)?;
                use Operator::{And, Greater, GreaterEqual, Less, LessEqual};
                let is_order = matches!(operator, Less | LessEqual | Greater | GreaterEqual);
                let kind = match std::mem::replace(&mut compared, is_order.then(|| right.clone())) {
                    // Read from the left, `1 <= v <= 5` would always hold.
                    Some(middle) if is_order => {
                        // The middle is copied, so chains within chains double at each level.
                        let mut nodes = 0u64;
                        middle.walk(&mut |_| nodes += 1);
                        if !limits::CHAINED.allows(nodes) {
                            return fail(
                                rest,
                                limits::CHAINED.exceeded_by("this chain").label(&middle.span, ""),
                            );
                        }
                        let kind = ExprKind::Binary(operator, middle.into(), right.into());
                        ExprKind::Binary(And, left.into(), self.node(start, rest, kind)?.1.into())
                    }
                    _ => ExprKind::Binary(operator, left.into(), right.into()),
                };
                (input, left) = self.node(start, rest, kind)?;
            }
        })
    }

    pub fn unary<'t>(&self, start: &'t str) -> Parsed<'t, Expr> {
        if let Some(rest) = after("!", start) {
            let (rest, operand) = self.nested(rest, |rest| self.unary(rest))?;
            return self.node(start, rest, ExprKind::Not(operand.into()));
        }
        let (rest, of) = self.primary(start)?;
        let Some(rest) = after("[", rest) else { return Ok((rest, of)) };
        let (rest, high) = self.sum(rest)?;
        let (rest, low) = self.optional(":", rest, |rest| self.sum(rest))?;
        let (rest, ()) = self.symbol("]", rest)?;
        self.node(start, rest, ExprKind::Slice { of: of.into(), high: high.into(), low: low.map(Box::new) })
    }

    fn primary<'t>(&self, start: &'t str) -> Parsed<'t, Expr> {
        if let Some(rest) = after("(", start) {
            let (rest, inner) = self.expression(rest)?;
            let (rest, ()) = self.symbol(")", rest)?;
            return self.node(start, rest, inner.kind);
        }
        if let Some(rest) = after("_", start) {
            return self.node(start, rest, ExprKind::Open);
        }
        if skip(start).starts_with(|c: char| c.is_ascii_digit()) {
            return self.number(start);
        }
        let (rest, name) = self.name("an expression", start)?;
        if let (rest, Some(port)) = self.optional(".", rest, |rest| self.name("a pin", rest))? {
            return self.node(start, rest, ExprKind::Port { handle: name, port });
        }
        if name.text == "iter_count" && (after("::", rest).is_some() || after("(", rest).is_some()) {
            let (rest, width) = self.optional("::", rest, |rest| {
                let (rest, width) = self.bits(self.symbol("<", rest)?.0)?;
                Ok((self.symbol(">", rest)?.0, Box::new(width)))
            })?;
            let (rest, ()) = self.symbol(")", self.symbol("(", rest)?.0)?;
            return self.node(start, rest, ExprKind::IterCount(width));
        }
        match self.optional("(", rest, |rest| self.list(")", rest, |arg| self.expression(arg)))? {
            (rest, Some(args)) => self.node(start, rest, ExprKind::Call(name, args)),
            (rest, None) if name.text == "X" => self.node(start, rest, ExprKind::DontCare),
            (rest, None) => self.node(start, rest, ExprKind::Name(name.text)),
        }
    }

    /// `17`, `0xff`, `0b10`, `16'xBEEF`, `480us`
    pub fn number<'t>(&self, start: &'t str) -> Parsed<'t, Expr> {
        let parts: Parsed<_> =
            (opt(terminated(digit1, char('\''))), take_while1(is_word_char)).parse(skip(start));
        let (rest, (width, text)) = parts.or_else(|_| self.expected("a number", start))?;
        let radix_of = |letter: u8| match letter.to_ascii_lowercase() {
            b'b' => Some(2),
            b'o' => Some(8),
            b'd' => Some(10),
            b'x' | b'h' => Some(16),
            _ => None,
        };
        let Some(width) = width else {
            let (radix, digits) = match text.as_bytes() {
                [b'0', letter @ (b'x' | b'X' | b'b' | b'B'), ..] => {
                    (radix_of(*letter).unwrap_or(10), &text[2..])
                }
                _ => (10, text),
            };
            let time = UNITS.iter().find_map(|&(unit, length)| Some((digits.strip_suffix(unit)?, length)));
            if let Some((digits, length)) = time.filter(|_| radix == 10) {
                let nanoseconds = self.digits(digits, radix, start, rest)?.1 * length;
                let too_long =
                    |_| Error::new(Code::Syntax, "this time is too long").label(&self.span(start, rest), "");
                return match u64::try_from(nanoseconds).map_err(too_long) {
                    Ok(nanoseconds) => self.node(start, rest, ExprKind::Time(nanoseconds)),
                    Err(error) => fail(rest, error),
                };
            }
            let (_, value) = self.digits(digits, radix, start, rest)?;
            return self.node(start, rest, ExprKind::Unsized(value));
        };
        let Some(radix) = radix_of(text.as_bytes()[0]) else {
            let error =
                Error::new(Code::Syntax, "expected `b`, `o`, `d`, `x` or `h` after the `'` of a number");
            return fail(rest, error.label(&self.span(start, rest), ""));
        };
        let (_, value) = self.digits(&text[1..], radix, start, rest)?;
        let (_, width) = self.digits(width, 10, start, rest)?;
        self.node(start, rest, ExprKind::Sized { width, value })
    }

    fn digits<'t>(&self, digits: &str, radix: u32, start: &'t str, rest: &'t str) -> Parsed<'t, BigUint> {
        let (span, digits) = (self.span(start, rest), digits.replace('_', ""));
        if !limits::WIDTH.allows(digits.len()) {
            return fail(rest, limits::WIDTH.exceeded_by("this number").label(&span, ""));
        }
        match BigUint::parse_bytes(digits.as_bytes(), radix) {
            Some(value) => Ok((rest, value)),
            None => {
                let error =
                    Error::new(Code::Syntax, format!("`{}` is not a number in base {radix}", span.text()));
                let has_unknowns = digits.contains(['x', 'X', 'z', 'Z']);
                fail(
                    rest,
                    error.label(&span, if has_unknowns { "a don't-care value is written `X`" } else { "" }),
                )
            }
        }
    }
}
