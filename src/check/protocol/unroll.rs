//! Loops over bits. Each iteration is lowered by itself, so a bit is a plain slice, which the solver undoes.

use super::Lowering;
use super::Within;
use crate::check::expand::is_counted;
use crate::check::scope::{Iteration, Meaning, Place, type_error};
use crate::check::value::Value;
use crate::error::{Result, Span};
use crate::ir::Expr;
use crate::limits;
use crate::syntax::ast::{self, ExprKind, Name, Statement, StatementKind};

/// Whether the body of a `repeat` takes a slice at a place that depends on its `iter_count()`.
pub fn picks_bits(body: &[Statement]) -> bool {
    /// In an inner loop, `iter_count()` is that loop's, and only a `let` can carry ours.
    fn counts(expr: &mut ast::Expr, lets: &[String], is_ours: bool) -> bool {
        (is_ours && matches!(&expr.kind, ExprKind::IterCount(_)))
            || matches!(&expr.kind, ExprKind::Name(name) if lets.contains(name))
            || expr.parts_mut().into_iter().any(|part| counts(part, lets, is_ours))
    }
    fn picks(expr: &mut ast::Expr, lets: &[String], is_ours: bool) -> bool {
        let is_slice = matches!(expr.kind, ExprKind::Slice { .. });
        expr.parts_mut().into_iter().enumerate().any(|(index, part)| match is_slice && index > 0 {
            true => counts(part, lets, is_ours),
            false => picks(part, lets, is_ours),
        })
    }
    fn search(block: &mut [Statement], lets: &mut Vec<String>, is_ours: bool) -> bool {
        block.iter_mut().any(|statement| {
            if let StatementKind::Let { name, value } = &mut statement.kind
                && counts(value, lets, is_ours)
            {
                lets.push(name.text.clone());
            }
            let is_still_ours = is_ours && !is_counted(statement);
            statement.expressions_mut().into_iter().any(|expr| picks(expr, lets, is_ours))
                || statement.blocks_mut().into_iter().any(|inner| search(inner, lets, is_still_ours))
        })
    }
    search(&mut body.to_vec(), &mut Vec::new(), true)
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
        let has_pins = self.scope.has_pins(&lowered);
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
