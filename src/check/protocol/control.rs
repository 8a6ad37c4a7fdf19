//! Steps, branches and loops.

use super::{Lowering, Within};
use crate::check::scope::{Meaning, Place, type_error};
use crate::check::value::{Bits, Value};
use crate::error::{Result, Span};
use crate::ir::{Action, Expr, Loop, LoopId, Op, ParamKind, Word};
use crate::limits;
use crate::syntax::ast::{self, ExprKind, Statement, StatementKind};

impl<'a> Lowering<'a, '_> {
    pub(super) fn step(&mut self, count: &'a ast::Expr, span: &Span) -> Result<()> {
        let step = |this: &mut Self| this.emit(Action::Step { to: None, is_stall: this.within.is_stall });
        let count = self.scope.integer(count).map_err(|error| match error.message() {
            "expected a constant" => {
                error.note("for a count that varies, write `repeat n iterations { step(); }`")
            }
            _ => error,
        })?;
        match u64::try_from(count.max(0)) {
            Ok(0) => return Err(type_error(span, "step(0) lets no time pass")),
            Ok(1) => {}
            Ok(count) if limits::STEPS.allows(count) => {
                self.scope.enter_loop();
                self.counted(Loop::up_to(Expr::known(count - 1)), |this, _| step(this));
            }
            _ => return Err(limits::STEPS.exceeded_by("this step").label(span, "")),
        }
        step(self);
        Ok(())
    }

    /// A guard with an error is reported and replaced, so that the errors in its block are found too.
    pub(super) fn guard(&mut self, guard: &'a ast::Expr) -> Expr {
        let lowered = self
            .scope
            .truth(guard, Place::Guard)
            .map_err(|error| self.errors.push(error.called_from(&self.site.calls)));
        self.prepare(false);
        lowered.map_or(Expr::known(0), |mut bit| bit.limbs.remove(0))
    }

    /// Emits a branch on `guard`, whose target [`Self::land`] sets.
    fn branch(&mut self, guard: Expr, waits: bool) -> usize {
        let (mut guard, mut when) = (guard, 1);
        loop {
            (guard, when) = match &guard {
                Expr::Not(inner) => (Expr::clone(inner), when ^ 1),
                _ => return self.push(Op::Branch(Action::Guard { guard, when, waits }, 0)),
            };
        }
    }

    fn land(&mut self, jump: usize) {
        let here = self.ops.len();
        if let Op::Branch(_, to) | Op::Jump(to) = &mut self.ops[jump] {
            *to = here;
        }
    }

    pub(super) fn conditional(
        &mut self,
        guard: &'a ast::Expr,
        [then, otherwise]: [&'a [Statement]; 2],
        nested: Within,
    ) {
        let conditional = Within { is_conditional: true, ..nested };
        let guard = self.guard(guard);
        if let Some(constant) = guard.constant() {
            self.discard(if constant == 0 { then } else { otherwise }, conditional);
            return self.block(if constant == 0 { otherwise } else { then }, nested);
        }
        let mut skip = self.branch(guard, false);
        self.block(then, conditional);
        if !otherwise.is_empty() {
            let past_otherwise = self.push(Op::Jump(0));
            self.land(std::mem::replace(&mut skip, past_otherwise));
            self.block(otherwise, conditional);
        }
        self.land(skip);
    }

    /// Checks a block that can never run, and keeps nothing of it.
    fn discard(&mut self, block: &'a [Statement], within: Within) {
        let (ops, loops, rules, params) =
            (self.ops.len(), self.loops.len(), self.scope.rules.len(), self.scope.params.clone());
        self.block(block, within);
        self.ops.truncate(ops);
        self.sites.truncate(ops);
        self.lanes.retain(|&(at, _)| at < ops);
        self.loops.truncate(loops);
        self.scope.rules.truncate(rules);
        self.scope.params = params;
    }

    pub(super) fn wait(&mut self, guard: &'a ast::Expr, body: &'a [Statement], nested: Within) {
        let (top, within) = (self.ops.len(), Within { is_conditional: true, is_stall: true, ..nested });
        let guard = self.guard(guard);
        if guard.constant() == Some(0) {
            return self.discard(body, within);
        }
        let leave = self.branch(guard, true);
        let always_steps = body.iter().any(|statement| matches!(statement.kind, StatementKind::Step(_)));
        let mark = (!always_steps).then(|| self.scope.slot(Word::known(0)));
        mark.into_iter().for_each(|slot| self.emit(Action::Mark(slot)));
        self.block(body, within);
        mark.into_iter().for_each(|slot| self.emit(Action::Progressed(slot)));
        self.push(Op::Jump(top));
        self.land(leave);
    }

    pub(super) fn repeat(
        &mut self,
        count: Option<&'a ast::Expr>,
        stalls: bool,
        body: &'a [Statement],
        nested: Within,
    ) {
        let mut of = self.count(count).unwrap_or_else(|error| {
            self.errors.push(error.called_from(&self.site.calls));
            Loop::up_to(Expr::known(0))
        });
        of.is_stall |= stalls;
        let within = Within {
            is_conditional: true,
            is_stall: nested.is_stall || of.is_stall || count.is_none(),
            ..nested
        };
        self.scope.enter_loop();
        self.counted(of, |this, innermost| this.block(body, Within { innermost, ..within }));
    }

    fn count(&mut self, count: Option<&'a ast::Expr>) -> Result<Loop> {
        let Some(count) = count else {
            let slot = self.scope.slot(Word::open(u64::MAX));
            self.emit(Action::Capture { slot, from: Expr::Const(Word::open(u64::MAX)) });
            return Ok(Loop::up_to(Expr::Argument(slot)));
        };
        if let ExprKind::Name(name) = &count.kind
            && let Some(&Meaning::Param(index)) = self.scope.meaning(name)
        {
            let param = &mut self.scope.params[index];
            (param.is_count, param.is_driven) = (true, true);
            if param.kind == ParamKind::Count {
                return Ok(Loop { is_stall: true, ..Loop::up_to(Expr::Argument(param.slot)) });
            }
        }
        let bits = match self.scope.lower(count, Place::Count)? {
            Value::Bits(bits) => bits,
            number => self.scope.fit(number, 64, &count.span)?,
        };
        self.prepare(false);
        if bits.width > 64 {
            // No run lasts 2^64 cycles, so a count that ends has nothing in its upper words.
            let upper = bits.slice(64, bits.width - 64);
            let zero = Bits::new(upper.width, upper.limbs.iter().map(|_| Expr::known(0)));
            self.equate(upper, zero, [&count.span; 2]);
        }
        if self.scope.reads_pins(&bits.limbs[0]) && !bits.limbs[0].has_arguments() {
            self.emit(Action::Known(bits.limbs[0].clone()));
        }
        self.scope.mark_driven(&bits.limbs[..1]);
        Ok(Loop::up_to(self.captured(&bits.limbs[..1], |_| true).remove(0)))
    }

    /// Emits a loop whose [`Scope::enter_loop`] has been called.
    pub(super) fn counted(&mut self, counted: Loop, body: impl FnOnce(&mut Self, LoopId)) {
        let of = LoopId::new(self.loops.len());
        self.loops.push(counted);
        let head = self.push(Op::Branch(Action::Loop { of, is_first: true }, 0));
        body(self, of);
        let tail = self.push(Op::Branch(Action::Loop { of, is_first: false }, 0));
        self.push(Op::Jump(head + 1));
        [head, tail].into_iter().for_each(|test| self.land(test));
        let (iteration, of) = (self.scope.leave_loop(), &mut self.loops[of]);
        (of.counter, of.last, of.counter_mask) = (iteration.counter, iteration.last, iteration.counter_mask);
    }
}
