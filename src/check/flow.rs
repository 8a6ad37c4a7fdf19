//! Flow rules: misplaced `fork()`s and missing `step()`s that are certain. A run catches the rest.

use crate::error::{Code, Error};
use crate::syntax::ast::{self, ExprKind, Routine, Statement, StatementKind, Type};

/// `optional` names the pins that a port may lack.
pub fn check(routine: &Routine, optional: &[&str], errors: &mut Vec<Error>) {
    let mut report = |at: &Statement, message: &str| {
        errors.push(at.trace_back(Error::new(Code::IllFormed, message).label(&at.span, "")))
    };
    early_forks(&routine.body, false, &mut report);
    for second in routine.body.iter().filter(|statement| is_fork(statement)).skip(1) {
        report(second, "a protocol forks at most once");
    }
    ast::walk(&routine.body, &mut |statement| {
        let Some(body) = loop_body(statement) else { return };
        if !has_step(body) {
            report(statement, "this loop has no step(), so no time passes in it");
        }
        for fork in body.iter().filter(|statement| is_fork(statement)) {
            report(fork, "a fork() directly in a loop would run more than once");
        }
    });
    let last =
        routine.body.iter().rfind(|it| !it.is_clause() && !matches!(it.kind, StatementKind::Let { .. }));
    match last.map(|last| (&last.kind, last)) {
        _ if !has_step(&routine.body) => errors
            .push(Error::new(Code::IllFormed, "this protocol has no step()").label(&routine.name.span, "")),
        Some((
            StatementKind::Assign { .. }
            | StatementKind::Assert(..)
            | StatementKind::Carry(..)
            | StatementKind::Fork,
            last,
        )) => {
            report(last, "a protocol cannot end here: add a step() after this");
        }
        // Stored specs must stay legal, so a body that ends in an `if` is left to the run.
        _ if routine.body.last().and_then(loop_body).is_none() => {}
        _ => {
            if let Ending::Unstepped(Some(last)) =
                (Endings { routine, optional }).after(&routine.body, Ending::Unstepped(None))
            {
                report(last, "a protocol cannot end here: add a step() after this");
            }
        }
    }
}

/// The best that can become of a call whose body ends at some point.
#[derive(Clone, Copy)]
enum Ending<'a> {
    MayPass,
    /// On every path, a step is still owed: to this action on one of them, or because there has been none.
    Unstepped(Option<&'a Statement>),
}

impl Ending<'_> {
    fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Unstepped(one), Self::Unstepped(other)) => Self::Unstepped(one.or(other)),
            _ => Self::MayPass,
        }
    }
}

struct Endings<'a> {
    routine: &'a Routine,
    optional: &'a [&'a str],
}

impl<'a> Endings<'a> {
    fn after(&self, block: &'a [Statement], before: Ending<'a>) -> Ending<'a> {
        block.iter().fold(before, |before, statement| match &statement.kind {
            StatementKind::Step(_) => Ending::MayPass,
            StatementKind::If { then, otherwise, .. } => {
                self.after(then, before).or(self.after(otherwise, before))
            }
            // With no pin in its guard, the loop may never end.
            StatementKind::While { guard, .. } if !self.reads_pin(guard) => Ending::MayPass,
            _ if self.acts(statement) => Ending::Unstepped(Some(statement)),
            _ => match loop_body(statement) {
                Some(body) if self.goes_round(statement) => self.after(body, before),
                Some(body) => self.after(body, before).or(before),
                None => before,
            },
        })
    }

    /// A statement about a pin that is absent does nothing.
    fn acts(&self, statement: &Statement) -> bool {
        match &statement.kind {
            StatementKind::Assign { target, .. } | StatementKind::Carry(target, _) => self.is_pin(target),
            StatementKind::Assert(left, right) => self.is_pin(left) || self.is_pin(right),
            _ => is_fork(statement),
        }
    }

    fn is_pin(&self, expr: &ast::Expr) -> bool {
        matches!(&expr.kind, ExprKind::Port { port, .. } if !self.optional.contains(&port.text.as_str()))
    }

    fn reads_pin(&self, expr: &ast::Expr) -> bool {
        let mut found = false;
        expr.walk(&mut |part| found |= self.is_pin(part));
        found
    }

    /// Whether a loop runs at least once in every call.
    fn goes_round(&self, statement: &Statement) -> bool {
        match &statement.kind {
            StatementKind::Repeat { count: Some(count), .. } => {
                matches!(&count.kind, ExprKind::Sized { value, .. } | ExprKind::Unsized(value) if value.bits() > 0)
            }
            StatementKind::ForBits { .. } => true,
            StatementKind::For { lists, .. } => self.routine.params.iter().any(|param| {
                matches!(param.kind, Type::List { least: 1.., .. })
                    && lists.iter().any(|list| list.text == param.name.text)
            }),
            _ => false,
        }
    }
}

fn is_fork(statement: &Statement) -> bool {
    matches!(statement.kind, StatementKind::Fork)
}

fn loop_body(statement: &Statement) -> Option<&[Statement]> {
    match &statement.kind {
        _ if statement.is_clause() => None,
        StatementKind::While { body, .. }
        | StatementKind::ForBits { body, .. }
        | StatementKind::Repeat { body, .. }
        | StatementKind::For { body, .. } => Some(body),
        _ => None,
    }
}

fn has_step(block: &[Statement]) -> bool {
    let mut found = false;
    ast::walk(block, &mut |statement| found |= matches!(statement.kind, StatementKind::Step(_)));
    found
}

/// Reports each fork that no path reaches with a step behind it.
fn early_forks(block: &[Statement], mut may_have_stepped: bool, report: &mut impl FnMut(&Statement, &str)) {
    for statement in block {
        if is_fork(statement) && !may_have_stepped {
            report(statement, "a fork() needs a step() before it");
        }
        let on_earlier_iteration = loop_body(statement).is_some_and(has_step);
        for inner in statement.blocks() {
            early_forks(inner, may_have_stepped || on_earlier_iteration, report);
        }
        may_have_stepped |= has_step(std::slice::from_ref(statement));
    }
}
