//! `always` blocks, lowered to the checks of each kind of cycle.

use super::layout::Layout;
use super::names::plain;
use super::scope::{Place, Scope, ill_formed, type_error};
use crate::error::{Error, Result};
use crate::ir::{Always, Check, Clause, PinId, Site, Var, VarId, limb_masks};
use crate::syntax::ast::{self, ExprKind, Routine, Statement, StatementKind};

/// Gives each `var` its place, so that protocols can read it.
pub fn declare_vars(blocks: &[&Routine], layout: &Layout, errors: &mut Vec<Error>) {
    for statement in blocks.iter().flat_map(|block| &block.body) {
        let StatementKind::Var { name, width, value } = &statement.kind else { continue };
        let declare = || {
            let mut scope = Scope::bare(layout);
            let width = scope.width(width)?;
            let (initial, mut vars) = (scope.constant(value, width)?, layout.vars.borrow_mut());
            if vars.iter().any(|var| var.name == name.text)
                || layout.widths.iter().any(|it| it.0 == name.text)
            {
                return Err(type_error(&name.span, format!("the name `{}` is declared twice", name.text)));
            }
            let var = |(initial, mask): (_, u64)| Var {
                name: name.text.clone(),
                initial,
                width: mask.count_ones(),
            };
            vars.extend(initial.into_iter().zip(limb_masks(width)).map(var));
            Ok(())
        };
        errors.extend(declare().err().map(|error| statement.trace_back(error)));
    }
}

/// Comes after the protocols, which may ask for a `past()` too.
pub fn lower(blocks: &[&Routine], layout: &Layout, errors: &mut Vec<Error>) -> Always {
    let mut lower = |attribute: Option<&str>, are_pins_known| {
        let mut checks = Vec::new();
        for &block in blocks {
            let is_of_reset = block.attributes.has("in_reset") || block.attributes.has("after_reset");
            if attribute.map_or(!is_of_reset, |attribute| block.attributes.has(attribute)) {
                let scope = Scope {
                    routine: Some(block),
                    are_pins_known,
                    is_arithmetic: true,
                    ..Scope::bare(layout)
                };
                Lowering { scope, errors, checks: &mut checks, guards: Vec::new(), depth: 0, is_of_reset }
                    .block(&block.body);
            }
        }
        checks
    };
    let (mut with_unknowns, mut usual) = (lower(None, false), lower(None, true));
    let (in_reset, after_reset) = (lower(Some("in_reset"), false), lower(Some("after_reset"), false));
    let remember =
        |(var, value): &(VarId, _)| Check::Set { var: *var, value: Clone::clone(value), site: None };
    let pasts: Vec<_> = layout.pasts.borrow().iter().map(remember).collect();
    usual.extend(pasts.iter().cloned());
    with_unknowns.extend(pasts.iter().cloned());
    Always {
        vars: layout.vars.borrow().clone(),
        usual,
        with_unknowns,
        pasts,
        in_reset,
        after_reset,
        ..Always::default()
    }
}

struct Lowering<'a, 'e> {
    scope: Scope<'a>,
    errors: &'e mut Vec<Error>,
    checks: &'e mut Vec<Check>,
    /// The pins that the `if`s around the statement read.
    guards: Vec<PinId>,
    depth: u32,
    is_of_reset: bool,
}

impl<'a> Lowering<'a, '_> {
    fn block(&mut self, block: &'a [Statement]) {
        let outer = self.scope.names.len();
        for statement in block {
            self.scope.observed.clear();
            if let Err(error) = self.statement(statement) {
                self.errors.push(statement.trace_back(error));
            }
        }
        self.scope.names.truncate(outer);
    }

    fn statement(&mut self, statement: &'a Statement) -> Result<()> {
        let span = &statement.span;
        match &statement.kind {
            StatementKind::Var { .. } if self.depth == 0 => {}
            StatementKind::Var { .. } => {
                return Err(ill_formed(span, "a `var` stands only at the top level of its block"));
            }
            StatementKind::Let { name, value } => {
                // A `past` of it must be the same in every kind of cycle.
                let are_pins_known = std::mem::take(&mut self.scope.are_pins_known);
                let meaning = self.scope.value_of_let(value, Place::Always);
                self.scope.are_pins_known = are_pins_known;
                self.scope.declare(name, meaning?)?;
            }
            StatementKind::If { guard, then, otherwise } => self.conditional(guard, [then, otherwise])?,
            StatementKind::Clause { kind: Clause::Require, value, rule } => {
                let rule = self.scope.rule_of_clause(value, rule.as_ref(), statement)?;
                let test = self.scope.truth(value, Place::Always)?.limbs.remove(0);
                if test.constant() != Some(1) {
                    let site =
                        Site { pins: self.guards.clone(), ..Site::new(span, &statement.calls, Some(rule)) };
                    self.checks.push(Check::Require { test, site });
                }
            }
            StatementKind::Assign { .. } if self.is_of_reset => {
                return Err(ill_formed(
                    span,
                    "a block about the reset has only rules: the reset gives each `var` its first value",
                ));
            }
            StatementKind::Assign { target, value } => {
                let var =
                    if let ExprKind::Name(name) = &target.kind { self.scope.var(plain(name)) } else { None };
                let Some((first, width)) = var else {
                    return Err(ill_formed(&target.span, "an `always` block assigns only a whole `var`")
                        .note("pins are driven by protocols"));
                };
                let site = Site {
                    subject: Some(target.span.text().into()),
                    ..Site::new(span, &statement.calls, None)
                };
                let words = first.onwards().zip(self.scope.bits(value, width, Place::Always)?.limbs);
                self.checks.extend(words.map(|(var, value)| Check::Set {
                    var,
                    value,
                    site: Some(site.clone()),
                }));
            }
            _ => {
                return Err(ill_formed(
                    span,
                    "an `always` block has only `var`, `let`, `if`, `require` and assignments",
                )
                .note("it runs once in every cycle; a check is written `require(a == b)`"));
            }
        }
        Ok(())
    }

    fn conditional(&mut self, guard: &'a ast::Expr, [then, otherwise]: [&'a [Statement]; 2]) -> Result<()> {
        let guard = self.scope.truth(guard, Place::Always)?.limbs.remove(0);
        let (head, outer, constant) = (self.checks.len(), self.guards.len(), guard.constant());
        self.guards.append(&mut self.scope.observed);
        self.checks.push(Check::Jump(head + 1));
        self.depth += 1;
        self.block(then);
        if constant == Some(0) {
            self.checks.truncate(head + 1);
        }
        let middle = self.checks.len();
        self.checks.push(Check::Jump(0));
        self.block(otherwise);
        if constant == Some(1) || self.checks.len() == middle + 1 {
            self.checks.truncate(middle);
        }
        self.depth -= 1;
        self.guards.truncate(outer);
        let end = self.checks.len();
        if end > middle {
            self.checks[middle] = Check::Jump(end);
        }
        match end == head + 1 {
            true => self.checks.truncate(head),
            false => self.checks[head] = Check::If { guard, otherwise: end.min(middle + 1), end },
        }
        Ok(())
    }
}
