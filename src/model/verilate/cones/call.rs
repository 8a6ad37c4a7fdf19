//! Traces a call by running the body of its function or task, with fresh variables each time.

use super::super::tree::{Key, Node};
use super::graph::Span;
use super::scopes::{ScopeId, ports_of};
use super::tracer::{Place, Tracer, Value};

impl<'t> Tracer<'_, 't> {
    /// Gives the result, and assigns the output arguments.
    pub fn call(&mut self, node: Node<'t>) -> Span {
        let arguments: Vec<_> = node.children_of_kind("arg").map(|argument| argument.child(0)).collect();
        let mut routines = self.scopes.routines(self.scope, node, &self.running);
        routines.retain(|&(_, routine)| self.formals(routine).len() == arguments.len());
        if routines.is_empty() {
            let what = format!("the call of `{}`", node.name());
            return if node.kind() == "funcref" {
                self.unknown(node, &what)
            } else {
                self.unknown_effect(node)
            };
        }
        let result = self.graph.add(self.types.width(node));
        let mut layers = Vec::new();
        for (home, routine) in routines {
            let first_local = self.graph.signal_count();
            let mut layer = self.layer(|tracer| tracer.run(home, routine, &arguments, result));
            layer.retain(|&(signal, _), _| signal < first_local);
            layers.push(layer);
        }
        self.join(&layers);
        result
    }

    /// A function's result is declared like an argument, under the function's name.
    pub fn formals(&self, routine: Node<'t>) -> Vec<Node<'t>> {
        let mut formals = ports_of(routine, self.types);
        formals.retain(|formal| routine.kind() == "task" || formal.name() != routine.name());
        formals
    }

    fn run(&mut self, home: ScopeId, routine: Node<'t>, arguments: &[Option<Node<'t>>], result: Span) {
        let scope = self.scopes.open_call(home, routine, self.types, &mut self.graph);
        let mut inputs = Vec::new();
        let mut outputs = Vec::new();
        for (formal, argument) in self.formals(routine).into_iter().zip(arguments) {
            let (Some(span), Some(argument)) = (self.scopes.own_signal(scope, formal.name()), *argument)
            else {
                continue;
            };
            let direction = formal.get(Key::Direction).unwrap_or_default();
            if direction != "output" {
                let value = self.value(argument);
                self.write(&Place { span, chosen_by: None }, value, false);
                inputs.push(value.span);
            }
            if matches!(direction, "output" | "inout" | "ref") {
                outputs.push((span, argument));
            }
        }
        let returned = self.scopes.own_signal(scope, routine.name()).filter(|_| routine.kind() == "func");

        // In XML, only the missing body tells that a function is written in C.
        if routine.get(Key::Foreign).is_some() || routine.children().all(|child| child.kind() == "var") {
            for span in outputs.iter().map(|(span, _)| *span).chain(returned) {
                let value = self.graph.mixture(span.width, inputs.iter().copied());
                self.write(&Place { span, chosen_by: None }, value.into(), false);
            }
        } else {
            // A jump cannot leave a function.
            let outer = (self.escape, self.jumps_seen, std::mem::take(&mut self.open_jump_blocks));
            self.running.push(routine);
            self.in_scope(scope, |tracer| tracer.block(routine));
            self.running.pop();
            (self.escape, self.jumps_seen, self.open_jump_blocks) = outer;
        }

        for (span, argument) in outputs {
            self.assign(argument, self.held_by(span), false);
        }
        if let Some(span) = returned {
            self.graph.wire(result, self.held_by(span).span);
        }
    }

    fn held_by(&self, variable: Span) -> Value {
        self.current((variable.signal, false)).value
    }
}
