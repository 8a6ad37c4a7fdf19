//! Traces procedural statements.

use super::super::tree::{Node, deeper};
use super::graph::Span;
use super::tracer::{Layer, Place, Tracer, Value};

/// Declarations, and statements that assign nothing that an output could read.
const INERT: &[&str] = &[
    "assertctl",
    "class",
    "clocking",
    "comment",
    "constraint",
    "cover",
    "coverinc",
    "creset",
    "cstmt",
    "defparam",
    "delay",
    "display",
    "dumpctl",
    "elabdisplay",
    "fclose",
    "fflush",
    "final",
    "finish",
    "finishfork",
    "func",
    "initial",
    "initialautomatic",
    "initialstatic",
    "initialstaticstmt",
    "jumplabel",
    "modport",
    "monitoroff",
    "pragma",
    "printtimescale",
    "property",
    "pull",
    "release",
    "sentree",
    "sequence",
    "stop",
    "systemt",
    "task",
    "text",
    "timeformat",
    "typedef",
    "typedeffwd",
    "var",
    "writemem",
];

impl<'t> Tracer<'_, 't> {
    pub fn statement(&mut self, node: Node<'t>) {
        deeper(|| match node.kind() {
            "begin" | "initialautomaticstmt" => self.block(node),
            "assign" | "assignw" | "assigndly" | "assignforce" | "assigncont" => {
                let value = self.operand(node, 0);
                if let Some(target) = node.child(1) {
                    self.assign(target, value, node.kind() == "assigndly");
                }
            }
            "if" => self.conditional(node),
            "case" => self.case(node),
            "loop" => self.repeat(node),
            "jumpblock" => self.jump_block(node),
            "jumpgo" => self.jump(Span::NOTHING),
            "looptest" => {
                let condition = self.operand(node, 0);
                self.jump(condition.span);
            }
            "stmtexpr" => drop(self.operand(node, 0)),
            "taskref" | "funcref" => drop(self.value(node)),
            kind if INERT.contains(&kind) => {}
            _ => drop(self.unknown_effect(node)),
        });
    }

    pub fn block(&mut self, node: Node<'t>) {
        let scope = self.scopes.inside(self.scope, node);
        self.in_scope(scope, |tracer| node.children().for_each(|child| tracer.statement(child)));
    }

    /// Something that is not understood may assign any variable that it names.
    pub fn unknown_effect(&mut self, node: Node<'t>) -> Span {
        let unknown = self.unknown(node, &format!("Verilator's `{}`", node.kind()));
        let mut pending = vec![node];
        while let Some(part) = pending.pop() {
            pending.extend(part.children());
            if matches!(part.kind(), "varref" | "varxref")
                && let Some(span) = self.scopes.signal(self.scope, part)
            {
                self.write(&Place { span, chosen_by: Some(unknown) }, unknown.into(), false);
            }
        }
        unknown
    }

    /// Traces the one branch that a known condition picks.
    fn certain_branch(&mut self, condition: Span, body: Option<Node<'t>>) {
        let layer = self.branch(condition, |tracer| body.into_iter().for_each(|body| tracer.statement(body)));
        self.apply(layer);
    }

    fn conditional(&mut self, node: Node<'t>) {
        let condition = self.operand(node, 0);
        if let Some(bits) = condition.constant {
            return self.certain_branch(condition.span, node.child(if bits != 0 { 1 } else { 2 }));
        }
        self.alternatives([(condition.span, node.child(1)), (condition.span, node.child(2))]);
    }

    fn case(&mut self, node: Node<'t>) {
        let subject = self.operand(node, 0);
        let (mut decider, mut default, mut branches) = (subject.span, None, Vec::new());
        for item in node.children_of_kind("caseitem") {
            let labels: Vec<_> = item.child(0).iter().flat_map(|labels| labels.children()).collect();
            if labels.is_empty() {
                default = item.child(1);
                continue;
            }
            let labels: Vec<_> = labels.into_iter().map(|label| self.value(label)).collect();
            // An item runs only if no earlier one matches.
            decider = self.graph.mixture(1, labels.iter().map(|label| label.span).chain([decider]));
            let matches = |label: &Value| Some(label.constant? == subject.constant?);
            if labels.iter().any(|label| matches(label) == Some(true)) {
                default = item.child(1);
                break;
            } else if !labels.iter().all(|label| matches(label) == Some(false)) {
                branches.push((decider, item.child(1)));
            }
        }
        if branches.is_empty() {
            return self.certain_branch(decider, default);
        }
        self.alternatives(branches.into_iter().chain([(decider, default)]));
    }

    /// Traces branches of which exactly one runs, each with what decides that.
    fn alternatives(&mut self, branches: impl IntoIterator<Item = (Span, Option<Node<'t>>)>) {
        let trace = |(condition, body): (Span, Option<Node<'t>>)| {
            self.branch(condition, |tracer| body.into_iter().for_each(|body| tracer.statement(body)))
        };
        let layers: Vec<_> = branches.into_iter().map(trace).collect();
        self.join(&layers);
    }

    /// `break`, `continue`, `return` or `disable`.
    fn jump(&mut self, condition: Span) {
        self.escape = Some(self.graph.mixture(1, [self.guard, condition].into_iter().chain(self.escape)));
        self.jumps_seen += 1;
    }

    fn jump_block(&mut self, node: Node<'t>) {
        let (escape, jumps_seen) = (self.escape, self.jumps_seen);
        self.open_jump_blocks += 1;
        let mut layer = self.layer(|tracer| tracer.block(node));
        self.open_jump_blocks -= 1;
        if self.jumps_seen != jumps_seen {
            // The constants are those of the path that never jumped.
            layer.values_mut().for_each(|version| version.value.constant = None);
        }
        // XML does not say which block a jump leaves, so it counts until the outermost one ends.
        if self.open_jump_blocks == 0 {
            self.escape = escape;
        }
        self.apply(layer);
    }

    /// Unrolls a loop for as long as its test is known.
    fn repeat(&mut self, node: Node<'t>) {
        let guard = self.guard;
        'unrolling: while self.iterations_left > 0 && node.children_of_kind("looptest").count() > 0 {
            self.iterations_left -= 1;
            for child in node.children() {
                if child.kind() != "looptest" {
                    self.statement(child);
                    continue;
                }
                let test = self.operand(child, 0);
                self.guard = self.graph.mixture(1, [guard, test.span]);
                match test.constant {
                    Some(0) => {
                        self.guard = guard;
                        return;
                    }
                    Some(_) => {}
                    None => break 'unrolling,
                }
            }
        }
        self.repeat_any_number_of_times(node);
        self.guard = guard;
    }

    /// Traces the body once, with what it assigns fed back to its start.
    fn repeat_any_number_of_times(&mut self, node: Node<'t>) {
        let (escape, jumps_seen) = (self.escape, self.jumps_seen);
        let goes_on = self.graph.mixture(1, escape);
        let mut carried = Layer::default();
        loop {
            self.escape = Some(goes_on);
            let assigned = self.layer(|tracer| {
                for child in node.children() {
                    if child.kind() == "looptest" {
                        let test = tracer.operand(child, 0);
                        tracer.graph.mix(goes_on, [test.span]);
                    } else {
                        tracer.statement(child);
                    }
                }
            });
            self.graph.mix(goes_on, self.escape);
            // A pass that finds a new variable has read it as if it never changed, and must be repeated.
            let known = carried.len();
            for (target, version) in assigned {
                let union = carried.entry(target).or_insert_with(|| {
                    let mut union = self.blank(version);
                    self.widen(&mut union, &self.current(target));
                    union
                });
                self.widen(union, &version);
            }
            self.apply(carried.clone());
            if carried.len() == known {
                break;
            }
        }
        if self.jumps_seen == jumps_seen {
            self.escape = escape;
        }
    }
}
