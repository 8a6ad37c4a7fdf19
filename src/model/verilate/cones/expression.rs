//! Traces expressions, as values and as the targets of assignments.

use super::super::tree::{Key, Node, deeper};
use super::constant::{Operand, decides, fold, truncate};
use super::graph::{Link, Sense, Span};
use super::tracer::{Place, Tracer, Tristate, Value};

impl<'t> Tracer<'_, 't> {
    pub fn value(&mut self, node: Node<'t>) -> Value {
        let mut value = deeper(|| self.evaluate(node));
        if let Some(assumption) = &mut self.assumption {
            assumption.expressions += 1;
            if value.span == assumption.signal.span {
                assumption.read_after.get_or_insert(assumption.expressions);
                value = assumption.signal;
            }
        }
        value
    }

    /// The value of a child of `node`.
    pub fn operand(&mut self, node: Node<'t>, position: usize) -> Value {
        node.child(position).map_or(Span::NOTHING.into(), |child| self.value(child))
    }

    pub fn assign(&mut self, target: Node<'t>, value: Value, non_blocking: bool) {
        match (target.kind(), target.child(0), target.child(1)) {
            ("concat", Some(high), Some(low)) => deeper(|| {
                let split = self.types.width(low);
                self.assign(low, value.span.slice(0, split).into(), non_blocking);
                self.assign(high, value.span.slice(split, u64::MAX).into(), non_blocking);
            }),
            // A narrow signal on a wide output port.
            ("extend" | "extends", Some(inner), _) => self.assign(inner, value.span.into(), non_blocking),
            ("streaml" | "streamr", Some(inner), _) => {
                let shuffled = self.graph.mixture(self.types.width(inner), [value.span]);
                self.assign(inner, shuffled.into(), non_blocking);
            }
            ("const", ..) => {}
            _ => match self.place(target) {
                Some(place) => self.write(&place, value, non_blocking),
                None => {
                    self.lost_writes.push(format!("{}: cannot tell what is assigned here", target.place()))
                }
            },
        }
    }

    pub fn place(&mut self, node: Node<'t>) -> Option<Place> {
        if matches!(node.kind(), "varref" | "varxref") {
            return Some(Place { span: self.scopes.signal(self.scope, node)?, chosen_by: None });
        }
        let outer = deeper(|| self.place(node.child(0)?))?;
        let indexes: Vec<_> = node.children().skip(1).map(|index| self.value(index)).collect();
        Some(match (outer.chosen_by, self.fixed_offset(node, &indexes)) {
            (None, Some(offset)) => Place { span: outer.span.slice(offset, self.types.width(node)), ..outer },
            _ => {
                let choosers = indexes.iter().map(|index| index.span).chain(outer.chosen_by);
                Place { chosen_by: Some(self.graph.mixture(1, choosers)), ..outer }
            }
        })
    }

    /// Where a selection starts in its first operand, if the other operands, `indexes`, fix that.
    pub fn fixed_offset(&self, node: Node<'t>, indexes: &[Value]) -> Option<u64> {
        match node.kind() {
            "sel" => indexes.first()?.constant,
            "arraysel" => self.types.element_offset(node.child(0)?, indexes.first()?.constant?),
            "structsel" => self.types.member_offset(node.child(0)?, node.name()),
            _ => None,
        }
    }

    fn evaluate(&mut self, node: Node<'t>) -> Value {
        let width = self.types.width(node);
        match node.kind() {
            "const" => {
                Value { span: Span::NOTHING, constant: node.literal().and_then(|bits| truncate(bits, width)) }
            }
            "varref" | "varxref" => match self.scopes.signal(self.scope, node) {
                Some(variable) => self.current((variable.signal, false)).value,
                None => self.unknown(node, &format!("the name `{}`", node.name())).into(),
            },
            "funcref" | "taskref" => self.call(node).into(),
            "cond" | "condbound" => self.choice(node, width),
            "initarray" => self.array_pattern(node, width).into(),
            "conspackuorstruct" => self.struct_pattern(node, width).into(),
            "exprstmt" => {
                node.children()
                    .take(node.children().count().saturating_sub(1))
                    .for_each(|own| self.statement(own));
                self.operand(node, node.children().count().saturating_sub(1))
            }
            // These assign to their operands.
            "sscanf" | "castdynamic" => self.unknown_effect(node).into(),
            "methodcall" | "new" => self.unknown(node, "a call into a class").into(),
            _ => self.operator(node, width),
        }
    }

    fn operator(&mut self, node: Node<'t>, width: u64) -> Value {
        let values: Vec<_> = node.children().map(|child| self.value(child)).collect();
        if let [from, indexes @ ..] = &values[..]
            && let Some(offset) = self.fixed_offset(node, indexes)
        {
            let bits = from.constant.and_then(|bits| bits.checked_shr(offset.try_into().ok()?));
            return Value {
                span: from.span.slice(offset, width),
                constant: bits.and_then(|bits| truncate(bits, width)),
            };
        }
        let operands: Vec<_> = (node.children().zip(&values))
            .map(|(child, value)| Operand { value: value.constant, width: self.types.width(child) })
            .collect();
        let span = self.graph.add(width);
        let tristate = match (node.kind(), &values[..]) {
            ("bufif1", &[select, data]) => Some(Tristate { select: select.span, data }),
            // Verilator turns `low ? 0 : z` into `~low & z`, and `high ? 1 : z` into `high | z`.
            (kind @ ("and" | "or"), _) if node.children().any(is_released) => {
                let data = Value { span: Span::NOTHING, constant: Some((kind == "or").into()) };
                Some(Tristate { select: Span::NOTHING, data })
            }
            _ => None,
        };
        self.tristates.extend(tristate.map(|tristate| (span.signal, tristate)));
        match (node.kind(), &values[..]) {
            ("concat", [high, low]) => {
                self.graph.wire(span.slice(0, operands[1].width), low.span);
                self.graph.wire(span.slice(operands[1].width, width), high.span);
            }
            ("replicate", [part, _]) if operands[0].width > 1 => {
                for offset in (0..width).step_by(operands[0].width as usize) {
                    self.graph.wire(span.slice(offset, operands[0].width), part.span);
                }
            }
            ("extend", [inner]) => self.graph.wire(span, inner.span),
            ("extends", [inner]) => {
                self.graph.wire(span, inner.span);
                let sign = inner.span.slice(operands[0].width.saturating_sub(1), 1);
                self.graph.mix(span.slice(operands[0].width, width), [sign]);
            }
            (kind, _) => {
                let sense = match kind {
                    "and" | "or" | "logand" | "logor" | "redand" | "redor" | "replicate" => Sense::Same,
                    "not" | "lognot" => Sense::Inverted,
                    _ => Sense::Either,
                };
                // Verilator turns `if (reset) q <= 0; else q <= d;` into `q <= ~reset & d`.
                let decider = (operands.iter().position(|operand| decides(kind, width, *operand)))
                    .filter(|_| self.assumption.is_some());
                for value in decider.map_or(&values[..], |position| &values[position..=position]) {
                    self.graph.drive(span, value.span, Link::Mix(sense));
                }
            }
        }
        Value { span, constant: fold(node.kind(), width, &operands) }
    }

    /// Verilator turns `if` into `?:` where it can, so the two must give the same cones.
    fn choice(&mut self, node: Node<'t>, width: u64) -> Value {
        let select = self.operand(node, 0);
        let span = self.graph.mixture(width, [select.span]);
        let mut constant = None;
        for (position, taken) in [(1, true), (2, false)] {
            if select.constant.is_none_or(|bits| (bits != 0) == taken) {
                let arm = self.operand(node, position);
                self.graph.wire(span, arm.span);
                constant = select.constant.and(arm.constant);
                if node.child(3 - position).is_some_and(is_released) {
                    self.tristates.insert(span.signal, Tristate { select: select.span, data: arm });
                }
            }
        }
        Value { span, constant }
    }

    fn array_pattern(&mut self, node: Node<'t>, width: u64) -> Span {
        let span = self.graph.add(width);
        for item in node.children() {
            let given = item.child(0).filter(|_| item.kind() == "inititem").unwrap_or(item);
            let position = item.get(Key::Index).and_then(|index| index.parse().ok());
            let offset = position.and_then(|position| self.types.element_offset(node, position));
            self.fill(span, offset, given);
        }
        span
    }

    fn struct_pattern(&mut self, node: Node<'t>, width: u64) -> Span {
        let span = self.graph.add(width);
        for member in node.children() {
            let name = self.types.member_named_by(member);
            let offset = name.and_then(|name| self.types.member_offset(node, name));
            self.fill(span, offset, member.child(0).unwrap_or(member));
        }
        span
    }

    /// Puts one item of a pattern at `offset`, or everywhere if that is unknown.
    fn fill(&mut self, pattern: Span, offset: Option<u64>, item: Node<'t>) {
        let value = self.value(item).span;
        match offset {
            Some(offset) => self.graph.wire(pattern.slice(offset, self.types.width(item)), value),
            None => self.graph.mix(pattern, [value]),
        }
    }
}

fn is_released(node: Node) -> bool {
    node.kind() == "const" && node.name().contains('\'') && node.name().ends_with('z')
}
