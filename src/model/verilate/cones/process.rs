//! Traces what a module holds: continuous assignments, `always` blocks, and the pins of its instances.

use rustc_hash::FxHashSet;

use super::super::tree::{Key, Node, Shape, deeper};
use super::graph::{Link, Sense, Span};
use super::scopes::{Cell, port_for, ports_of};
use super::tracer::{Assumption, Edge, Layer, Tracer, Value};

/// For each block. Past this many iterations, the rest of a loop is traced with its indexes unknown.
const MOST_ITERATIONS: usize = 1 << 14;

impl<'t> Tracer<'_, 't> {
    pub fn trace_design(&mut self) {
        for scope in self.scopes.instances() {
            self.in_scope(scope, |tracer| tracer.items(tracer.scopes.node(scope)));
        }
        for cell in self.scopes.cells.clone() {
            self.in_scope(cell.outer, |tracer| tracer.pins(&cell));
        }
        self.settle_untested_edges();
    }

    fn items(&mut self, parent: Node<'t>) {
        for item in parent.children() {
            match item.kind() {
                "begin" => {
                    let scope = self.scopes.inside(self.scope, item);
                    deeper(|| self.in_scope(scope, |tracer| tracer.items(item)));
                }
                "always" => self.always(item),
                "initial" if self.scopes.node(self.scope).kind() != "iface" => self.add_initial(item),
                "alias" | "assignalias" => self.combinational(|tracer| {
                    let nets: Vec<_> = item.children().filter_map(|net| tracer.place(net)).collect();
                    nets.windows(2).for_each(|pair| tracer.short(pair[0].span, pair[1].span));
                }),
                // What assertions and `$strobe` become runs after the design has settled.
                "cell" | "alwaysobserved" | "alwayspostponed" | "alwaysreactive" => {}
                "udptable" => {
                    self.lost_writes.push(format!("{}: cannot follow a primitive's table", item.place()))
                }
                _ => self.combinational(|tracer| tracer.statement(item)),
            }
        }
    }

    fn process(&mut self, trace: impl FnOnce(&mut Self)) -> Layer {
        (self.escape, self.iterations_left) = (None, MOST_ITERATIONS);
        self.layer(trace)
    }

    fn combinational(&mut self, trace: impl FnOnce(&mut Self)) {
        let layer = self.process(trace);
        self.commit(layer, Link::Wire);
    }

    fn short(&mut self, one: Span, other: Span) {
        self.graph.wire(one, other);
        self.graph.wire(other, one);
    }

    fn always(&mut self, block: Node<'t>) {
        let (mut edges, register) = (Vec::new(), self.registers.len());
        for item in block.children_of_kind("sentree").flat_map(Node::children) {
            let sense = match item.get(Key::Edge) {
                Some("pos") => Sense::Same,
                Some("neg") => Sense::Inverted,
                Some("both") => Sense::Either,
                _ => continue,
            };
            self.combinational(|tracer| {
                edges.push(Edge { span: tracer.operand(item, 0).span, sense, is_clock: true, register })
            });
        }
        if !edges.is_empty() {
            self.add_register(block);
        }
        match edges.len() {
            0 => self.combinational(|tracer| tracer.block(block)),
            1 => self.edges.append(&mut edges),
            _ => self.asynchronous(block, edges),
        }
    }

    /// In a block with several edges, one that the block tests is a reset or set. It reaches what the block
    /// assigns while it is active.
    fn asynchronous(&mut self, block: Node<'t>, edges: Vec<Edge>) {
        let mut runs = Vec::new();
        for edge in edges {
            let level =
                (edge.span.width == 1 && edge.sense != Sense::Either).then_some(edge.sense == Sense::Same);
            let signal = Value { span: edge.span, constant: level.map(u64::from) };
            self.assumption = Some(Assumption { signal, read_after: None, expressions: 0 });
            self.guard = edge.span;
            let layer = self.process(|tracer| tracer.block(block));
            self.guard = Span::NOTHING;
            runs.push((self.assumption.take().and_then(|assumption| assumption.read_after), edge, layer));
        }
        // If the block tests every edge, it tests its clock last.
        if runs.iter().all(|(tested, ..)| tested.is_some())
            && let Some((tested, ..)) = runs.iter_mut().max_by_key(|(tested, ..)| *tested)
        {
            *tested = None;
        }
        let mut untested = Vec::new();
        for (tested, edge, layer) in runs {
            if tested.is_some() {
                self.edges.push(Edge { is_clock: false, ..edge });
                self.commit(layer, Link::Asynchronous);
            } else {
                untested.push((edge, layer));
            }
        }
        self.untested_edges.push(untested);
    }

    /// A block with several edges that it does not test either tests its reset under another name, or
    /// Verilator found the test needless. The other blocks may tell which edge is the clock.
    fn settle_untested_edges(&mut self) {
        let mut resets = FxHashSet::default();
        let known = self.edges.iter().filter(|edge| !edge.is_clock).map(|edge| (edge.span, Sense::Either));
        self.graph.walk(known, false, |span, _| {
            resets.insert(span.signal);
            true
        });

        for mut untested in std::mem::take(&mut self.untested_edges) {
            if untested.len() > 1 {
                for (edge, _) in &mut untested {
                    let start = [(edge.span, Sense::Either)];
                    self.graph.walk(start, false, |span, _| {
                        edge.is_clock &= !resets.contains(&span.signal);
                        true
                    });
                }
            }
            let clocks = untested.iter().filter(|(edge, _)| edge.is_clock).count();
            for (edge, mut layer) in untested {
                if !edge.is_clock || clocks > 1 {
                    for version in layer.values_mut() {
                        version.value = self.graph.mixture(version.value.span.width, [edge.span]).into();
                    }
                    self.commit(layer, Link::Asynchronous);
                }
                self.edges.push(Edge { is_clock: edge.is_clock || clocks == 0, ..edge });
            }
        }
    }

    fn pins(&mut self, cell: &Cell<'t>) {
        let lost = || format!("{}: cannot follow the instance `{}`", cell.node.place(), cell.node.name());
        let Some(&first) = cell.instances.first() else { return self.lost_writes.push(lost()) };
        let ports = ports_of(self.scopes.node(first), self.types);
        for pin in cell.node.children_of_kind("pin") {
            let Some(outside) = pin.child(0) else { continue };
            match port_for(pin, &ports) {
                Some(port) if matches!(self.types.dimensions(port).1, Shape::Interface) => {}
                Some(port) => self.combinational(|tracer| tracer.pin(cell, port, outside)),
                None => self.lost_writes.push(lost()),
            }
        }
    }

    fn pin(&mut self, cell: &Cell<'t>, port: Node<'t>, outside: Node<'t>) {
        let (width, whole_width) = (self.types.width(port), self.types.width(outside));
        let net = self.graph.add(whole_width);
        let direction = port.get(Key::Direction).unwrap_or_default();
        if direction != "output" {
            let value = self.value(outside);
            self.graph.wire(net, value.span);
        }
        if direction != "input" {
            self.assign(outside, net.into(), false);
        }
        // An array of instances shares a wide connection out, the low bits to the rightmost.
        let stride = if whole_width > width { width } else { 0 };
        for (position, &instance) in (0..).zip(cell.instances.iter().rev()) {
            let inside = self.scopes.own_signal(instance, port.name()).unwrap_or(Span::NOTHING);
            let share = net.slice(position * stride, width);
            match direction {
                "input" => self.graph.wire(inside, share),
                "output" => self.graph.wire(share, inside),
                _ => self.short(inside, share),
            }
        }
    }
}
