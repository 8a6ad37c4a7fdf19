//! `value lanes mask` in an assignment or an assertion.

use super::Lowering;
use crate::check::scope::{Place, ill_formed};
use crate::error::Result;
use crate::ir::{Action, Counted, Expr, Op, Sides, Word};
use crate::syntax::ast::{self, ExprKind};

impl<'a> Lowering<'a, '_> {
    /// Has `relate` lower the value, and notes the lanes for each op that compares a word of it.
    pub(super) fn with_lanes(
        &mut self,
        expr: &'a ast::Expr,
        relate: impl FnOnce(&mut Self, &'a ast::Expr) -> Result<()>,
    ) -> Result<()> {
        let ((value, mask), first) = (expr.split_lanes(), self.ops.len());
        relate(self, value)?;
        let Some(mask) = mask else { return Ok(()) };
        let Some(param) = self.scope.named_param(value) else {
            return Err(ill_formed(&value.span, "only a whole parameter or loop variable has lanes"));
        };
        let is_later = matches!(mask.kind, ExprKind::Open);
        if is_later
            && (self.scope.params[param].is_list()
                || self.scope.routine.is_none_or(|it| it.channel.is_none()))
        {
            return Err(ill_formed(
                &mask.span,
                "only a single value of a protocol on a channel can leave its lanes to a transaction",
            ));
        }
        let lanes = if is_later {
            None
        } else {
            self.scope.lanes(mask, self.scope.params[param].width, Place::Argument)?
        };
        lanes.iter().for_each(|lanes| self.scope.mark_lanes(value, mask, lanes));
        for at in first..self.ops.len() {
            let Op::Do(
                Action::Hold { value: word, .. }
                | Action::Assert { expected: word, sides: Sides::Expected, .. },
            ) = &self.ops[at]
            else {
                continue;
            };
            if !matches!(word, Expr::Argument(_) | Expr::Element { .. }) {
                continue;
            }
            if is_later {
                let [slot, _cycle] = [(); 2].map(|()| self.scope.slot(Word::known(0)));
                self.lanes.push((at, Counted::Later(slot)));
            } else if let Some(lanes) = lanes.clone() {
                self.lanes.push((at, Counted::Lanes { lanes, limb: self.sites[at].limb.unwrap_or(0) }));
            }
        }
        Ok(())
    }
}
