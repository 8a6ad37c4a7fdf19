//! What each clocked block reads and writes. The order of its statements does not matter for that, so they are only
//! listed and not run.

use super::super::tree::{Key, Node, deeper};
use super::graph::{Sense, Span};
use super::tracer::{Tracer, Value};

/// A clocked block.
#[derive(Default)]
pub(super) struct Register {
    pub reads: Vec<Span>,
    pub writes: Vec<Span>,
    /// Bits under which it assigns nothing but constants. `Same` means that it does so when they are high.
    pub clears: Vec<(Span, Sense)>,
    /// The nodes of the functions and tasks whose bodies have been listed.
    called: Vec<usize>,
}

impl<'t> Tracer<'_, 't> {
    pub fn add_register(&mut self, block: Node<'t>) {
        let mut register = Register::default();
        self.list(block, &mut register);
        self.registers.push(register);
    }

    pub fn add_initial(&mut self, block: Node<'t>) {
        let mut register = Register::default();
        self.list(block, &mut register);
        self.initialised.append(&mut register.writes);
    }

    fn list_clears(&self, condition: Node<'t>, level: bool, register: &mut Register) {
        match (condition.kind(), self.fixed_bits(condition)) {
            (_, Some(span)) => {
                register.clears.push((span, if level { Sense::Same } else { Sense::Inverted }))
            }
            (kind @ ("not" | "lognot" | "and" | "logand" | "or" | "logor"), _) => {
                let level = level != kind.ends_with("not");
                condition.children().for_each(|child| deeper(|| self.list_clears(child, level, register)));
            }
            _ => {}
        }
    }

    fn list(&mut self, node: Node<'t>, register: &mut Register) {
        if let Some(span) = self.fixed_bits(node) {
            return register.reads.push(span);
        }
        match (node.kind(), node.child(0), node.child(1)) {
            ("sentree", ..) => return,
            ("assign" | "assigndly", Some(value), Some(target)) => {
                self.list(value, register);
                return self.list_target(target, register);
            }
            ("if" | "cond", Some(condition), Some(then)) => {
                let [high, low] = [Some(then), node.child(2)].map(|arm| arm.is_some_and(is_constant));
                if high != low {
                    self.list_clears(condition, high, register);
                }
            }
            ("funcref" | "taskref", ..) => self.list_call(node, register),
            _ => {}
        }
        let scope = self.scopes.inside(self.scope, node);
        deeper(|| {
            self.in_scope(scope, |tracer| node.children().for_each(|child| tracer.list(child, register)))
        });
    }

    fn list_target(&mut self, target: Node<'t>, register: &mut Register) {
        if let Some(span) = self.fixed_bits(target) {
            return register.writes.push(span);
        }
        for (position, child) in target.children().enumerate() {
            if position == 0 || target.kind() == "concat" {
                deeper(|| self.list_target(child, register));
            } else {
                self.list(child, register);
            }
        }
    }

    fn list_call(&mut self, call: Node<'t>, register: &mut Register) {
        for (home, routine) in self.scopes.routines(self.scope, call, &[]) {
            for (formal, argument) in self.formals(routine).into_iter().zip(call.children_of_kind("arg")) {
                if formal.get(Key::Direction) != Some("input") {
                    self.list_target(argument, register);
                }
            }
            if !register.called.contains(&routine.index()) {
                register.called.push(routine.index());
                let scope = self.scopes.open_call(home, routine, self.types, &mut self.graph);
                self.in_scope(scope, |tracer| tracer.list(routine, register));
            }
        }
    }

    /// The bits of a variable, or of a selection from one with literal indexes.
    pub fn fixed_bits(&self, node: Node<'t>) -> Option<Span> {
        match node.kind() {
            "varref" | "varxref" => self.scopes.signal(self.scope, node),
            "sel" | "arraysel" | "structsel" => {
                let index =
                    node.child(1).map(|index| Value { span: Span::NOTHING, constant: index.literal() });
                let offset = self.fixed_offset(node, index.as_slice())?;
                Some(self.fixed_bits(node.child(0)?)?.slice(offset, self.types.width(node)))
            }
            _ => None,
        }
    }
}

/// A constant, or statements that assign some and nothing else.
fn is_constant(node: Node) -> bool {
    match node.kind() {
        "assign" | "assigndly" => node.child(0).is_some_and(|value| value.kind() == "const"),
        "begin" => node.child(0).is_some() && deeper(|| node.children().all(is_constant)),
        kind => kind == "const",
    }
}
