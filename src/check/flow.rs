//! Flow rules: misplaced `fork()`s and missing `step()`s that are certain. A run catches the rest.

use crate::error::{Code, Error, Span};
use crate::syntax::ast::{self, Routine, Statement, StatementKind};

pub fn check(routine: &Routine, errors: &mut Vec<Error>) {
    let mut report =
        |span: &Span, message: &str| errors.push(Error::new(Code::IllFormed, message).label(span, ""));
    early_forks(&routine.body, false, &mut report);
    for second in routine.body.iter().filter(|statement| is_fork(statement)).skip(1) {
        report(&second.span, "a protocol forks at most once");
    }
    ast::walk(&routine.body, &mut |statement| {
        let Some(body) = loop_body(statement) else { return };
        if !has_step(body) {
            report(&statement.span, "this loop has no step(), so no time passes in it");
        }
        for fork in body.iter().filter(|statement| is_fork(statement)) {
            report(&fork.span, "a fork() directly in a loop would run more than once");
        }
    });
    let last = routine.body.iter().rfind(|statement| !matches!(statement.kind, StatementKind::Clause { .. }));
    match last.map(|last| (&last.kind, &last.span)) {
        _ if !has_step(&routine.body) => report(&routine.name.span, "this protocol has no step()"),
        Some((StatementKind::Assign { .. } | StatementKind::Assert(..) | StatementKind::Fork, span)) => {
            report(span, "a protocol cannot end here: add a step() after this");
        }
        _ => {}
    }
}

fn is_fork(statement: &Statement) -> bool {
    matches!(statement.kind, StatementKind::Fork)
}

fn loop_body(statement: &Statement) -> Option<&[Statement]> {
    match &statement.kind {
        StatementKind::While { body, .. }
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
fn early_forks(block: &[Statement], mut may_have_stepped: bool, report: &mut impl FnMut(&Span, &str)) {
    for statement in block {
        if is_fork(statement) && !may_have_stepped {
            report(&statement.span, "a fork() needs a step() before it");
        }
        let on_earlier_iteration = loop_body(statement).is_some_and(has_step);
        for inner in statement.blocks() {
            early_forks(inner, may_have_stepped || on_earlier_iteration, report);
        }
        may_have_stepped |= has_step(std::slice::from_ref(statement));
    }
}
