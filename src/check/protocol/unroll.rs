//! Loops over bits. Each iteration is lowered by itself, so a bit is a plain slice, which the solver undoes.

use super::Lowering;
use super::Within;
use crate::check::expand::outside_loops;
use crate::check::scope::{Iteration, Meaning, Place, type_error};
use crate::check::value::Value;
use crate::error::{Result, Span};
use crate::ir::Expr;
use crate::limits;
use crate::syntax::ast::{self, ExprKind, Name, Statement, StatementKind};

/// Whether the body of a `repeat` takes a slice at a place that depends on its `iter_count()`.
pub fn picks_bits(body: &[Statement]) -> bool {
    fn counts(expr: &mut ast::Expr, lets: &[String]) -> bool {
        matches!(&expr.kind, ExprKind::IterCount(_))
            || matches!(&expr.kind, ExprKind::Name(name) if lets.contains(name))
            || expr.parts_mut().into_iter().any(|part| counts(part, lets))
    }
    fn picks(expr: &mut ast::Expr, lets: &[String]) -> bool {
        let is_slice = matches!(expr.kind, ExprKind::Slice { .. });
        expr.parts_mut()
            .into_iter()
            .enumerate()
            .any(|(index, part)| if is_slice && index > 0 { counts(part, lets) } else { picks(part, lets) })
    }
    let (mut lets, mut found) = (Vec::new(), false);
    ast::walk(body, &mut |statement| {
        if let StatementKind::Let { name, value } = &statement.kind
            && counts(&mut value.clone(), &lets)
        {
            lets.push(name.text.clone());
        }
    });
    outside_loops(&mut body.to_vec(), &mut |expr| found |= picks(expr, &lets));
    found
}

impl<'a> Lowering<'a, '_> {
    pub(super) fn for_bits(
        &mut self,
        variable: &'a Name,
        value: &'a ast::Expr,
        is_msb_first: bool,
        body: &'a [Statement],
        within: Within,
    ) -> Result<()> {
        let lowered = self
            .scope
            .lower(value, Place::Let)
            .and_then(|lowered| self.scope.sized(lowered, &value.span))
            .map(Value::Bits)?;
        let has_pins = lowered.reads(|leaf| matches!(leaf, Expr::Pin(_) | Expr::State(_)));
        let Meaning::Let { value: Value::Bits(bits), .. } =
            self.keep(Meaning::Let { value: lowered, has_pins })
        else {
            return Ok(());
        };
        self.unroll(bits.width.into(), &value.span, |this, round| {
            let bit = bits.slice(if is_msb_first { bits.width - 1 - round } else { round }, 1);
            this.scope.declare(variable, Meaning::Let { value: Value::Bits(bit), has_pins })?;
            this.block(body, within);
            this.scope.names.pop();
            Ok(())
        })
    }

    pub(super) fn repeat_unrolled(
        &mut self,
        count: &'a ast::Expr,
        body: &'a [Statement],
        within: Within,
    ) -> Result<()> {
        let rounds = self.scope.integer(count).map_err(|error| {
            error.note("a loop that picks bits by `iter_count()` has a fixed count; for any other, use a sequence of `[u1]`")
        })?;
        self.unroll(rounds, &count.span, |this, _| {
            this.block(body, within);
            Ok(())
        })
    }

    /// Stops at the first round with an error, which the others would repeat.
    fn unroll(
        &mut self,
        rounds: i128,
        span: &Span,
        mut round: impl FnMut(&mut Self, u32) -> Result<()>,
    ) -> Result<()> {
        if rounds < 0 {
            return Err(type_error(span, format!("a count cannot be {rounds}")));
        }
        if !limits::UNROLLED.allows(rounds) {
            return Err(limits::UNROLLED.exceeded_by("this loop").label(span, ""));
        }
        let (rounds, errors_before) = (rounds as u32, self.errors.len());
        for index in 0..rounds {
            // An op with its site takes as much room as many word operations.
            self.scope.spend(16, span)?;
            self.scope
                .iterations
                .push(Iteration::given(Expr::known(index.into()), Some(index + 1 == rounds)));
            let lowered = round(self, index);
            self.scope.iterations.pop();
            if lowered.is_err() || self.errors.len() > errors_before {
                return lowered;
            }
        }
        Ok(())
    }
}
