//! The state of a symbolic run: what each variable holds at this point of a block, and under what condition.

use rustc_hash::FxHashMap;

use super::super::tree::{Node, Types};
use super::graph::{Graph, Link, Sense, Span};
use super::register::Register;
use super::scopes::{ScopeId, Scopes};

/// What an expression gives.
#[derive(Clone, Copy)]
pub(super) struct Value {
    pub span: Span,
    /// Its value on the path that is being traced, if that is certain.
    pub constant: Option<u64>,
}

impl From<Span> for Value {
    fn from(span: Span) -> Self {
        Self { span, constant: None }
    }
}

/// Where an assignment goes.
pub(super) struct Place {
    pub span: Span,
    /// `None` if all of `span` is written. Otherwise some part of it is, and this decides which.
    pub chosen_by: Option<Span>,
}

/// A variable's signal, and whether this is its non-blocking value, which reads do not see.
pub(super) type Target = (usize, bool);

/// A whole variable, as it stands after some assignments.
#[derive(Clone, Copy)]
pub(super) struct Version {
    pub value: Value,
    /// No bit outside `start..end` was assigned.
    start: u64,
    end: u64,
}

/// What a stretch of statements assigned.
pub(super) type Layer = FxHashMap<Target, Version>;

/// An edge in a sensitivity list.
pub(super) struct Edge {
    pub span: Span,
    /// `Same` for a rising edge.
    pub sense: Sense,
    pub is_clock: bool,
    /// The index of its block.
    pub register: usize,
}

/// An expression that is either `z` or `data`.
pub(super) struct Tristate {
    pub select: Span,
    pub data: Value,
}

/// A block is traced once for each of its edges, as if that one had just come.
pub(super) struct Assumption {
    pub signal: Value,
    /// How many expressions were traced before the first that read the signal.
    pub read_after: Option<usize>,
    pub expressions: usize,
}

pub(super) struct Tracer<'a, 't> {
    pub types: &'a Types<'t>,
    pub scopes: Scopes<'t>,
    pub graph: Graph,
    pub edges: Vec<Edge>,
    pub registers: Vec<Register>,
    /// What the `initial` blocks of modules assign.
    pub initialised: Vec<Span>,
    /// By the signal of its result.
    pub tristates: FxHashMap<usize, Tristate>,
    /// For each block with several edges, those that it does not test, and what it assigns at each.
    pub untested_edges: Vec<Vec<(Edge, Layer)>>,
    /// Signals that stand for something that cannot be followed, each with what to say.
    pub unknowns: FxHashMap<usize, String>,
    /// What to say about assignments whose target is unknown.
    pub lost_writes: Vec<String>,

    pub scope: ScopeId,
    /// One for each open block, branch, loop or call, innermost last.
    pub layers: Vec<Layer>,
    /// What decides whether the current branch runs.
    pub guard: Span,
    /// What decides whether a jump or a loop's test has skipped the current statement. While there is one,
    /// an assignment adds to a variable's sources instead of replacing them.
    pub escape: Option<Span>,
    pub jumps_seen: usize,
    pub open_jump_blocks: usize,
    pub iterations_left: usize,
    pub running: Vec<Node<'t>>,
    pub assumption: Option<Assumption>,
}

impl<'a, 't> Tracer<'a, 't> {
    pub fn new(types: &'a Types<'t>, scopes: Scopes<'t>, graph: Graph) -> Self {
        Self {
            types,
            scopes,
            graph,
            edges: Vec::new(),
            registers: Vec::new(),
            initialised: Vec::new(),
            tristates: FxHashMap::default(),
            untested_edges: Vec::new(),
            unknowns: FxHashMap::default(),
            lost_writes: Vec::new(),
            scope: 0,
            layers: Vec::new(),
            guard: Span::NOTHING,
            escape: None,
            jumps_seen: 0,
            open_jump_blocks: 0,
            iterations_left: 0,
            running: Vec::new(),
            assumption: None,
        }
    }

    /// A value that cannot be followed. `what` completes "cannot follow ...".
    pub fn unknown(&mut self, node: Node<'t>, what: &str) -> Span {
        let span = self.graph.add(self.types.width(node));
        self.unknowns.insert(span.signal, format!("{}: cannot follow {what}", node.place()));
        span
    }

    pub fn in_scope<T>(&mut self, scope: ScopeId, trace: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let result = trace(self);
        self.scope = outer;
        result
    }

    /// Traces some statements, and gives what they assigned without applying it.
    pub fn layer(&mut self, trace: impl FnOnce(&mut Self)) -> Layer {
        self.layers.push(Layer::default());
        trace(self);
        self.layers.pop().unwrap_or_default()
    }

    /// Like `layer`, for statements that run only as `condition` decides.
    pub fn branch(&mut self, condition: Span, trace: impl FnOnce(&mut Self)) -> Layer {
        let outer = self.guard;
        self.guard = self.graph.mixture(1, [outer, condition]);
        let layer = self.layer(trace);
        self.guard = outer;
        layer
    }

    pub fn apply(&mut self, versions: impl IntoIterator<Item = (Target, Version)>) {
        if let Some(layer) = self.layers.last_mut() {
            layer.extend(versions);
        }
    }

    /// Goes on after branches of which exactly one ran.
    pub fn join(&mut self, branches: &[Layer]) {
        let mut joined = FxHashMap::<Target, (Version, usize)>::default();
        for (&target, version) in branches.iter().flatten() {
            let (union, count) = joined.entry(target).or_insert_with(|| (self.blank(*version), 0));
            self.widen(union, version);
            *count += 1;
        }
        for (target, (mut union, count)) in joined {
            if count < branches.len() {
                self.widen(&mut union, &self.current(target));
            }
            self.apply([(target, union)]);
        }
    }

    /// A version of the same variable that has no sources yet.
    pub fn blank(&mut self, like: Version) -> Version {
        Version { value: self.graph.add(like.value.span.width).into(), ..like }
    }

    /// Lets a version from `blank` be `other` as well.
    pub fn widen(&mut self, union: &mut Version, other: &Version) {
        self.graph.wire(union.value.span, other.value.span);
        (union.start, union.end) = (union.start.min(other.start), union.end.max(other.end));
    }

    /// Before a block assigns a variable, it holds whatever drives it.
    pub fn current(&self, target: Target) -> Version {
        let assigned = self.layers.iter().rev().find_map(|layer| layer.get(&target));
        assigned.copied().unwrap_or(Version {
            value: self.graph.whole(target.0).into(),
            start: u64::MAX,
            end: 0,
        })
    }

    pub fn write(&mut self, place: &Place, value: Value, non_blocking: bool) {
        let target = (place.span.signal, non_blocking);
        let old = self.current(target);
        let (old_span, new_span) = (old.value.span, self.graph.add(old.value.span.width));
        let (start, end) = (place.span.offset, place.span.end());
        let written = new_span.slice(start, place.span.width);

        match place.chosen_by {
            Some(index) => self.graph.mix(written, [value.span, index]),
            None => self.graph.wire(written, value.span),
        }
        self.graph.mix(written, [self.guard].into_iter().chain(self.escape));
        if place.chosen_by.is_some() || self.escape.is_some() {
            self.graph.wire(new_span, old_span);
        } else {
            self.graph.wire(new_span.slice(0, start), old_span);
            self.graph.wire(new_span.slice(end, u64::MAX), old_span.slice(end, u64::MAX));
        }
        let constant = value.constant.filter(|_| written == new_span && place.chosen_by.is_none());
        let value = Value { span: new_span, constant };
        self.apply([(target, Version { value, start: old.start.min(start), end: old.end.max(end) })]);
    }

    /// Makes what a whole block assigned drive its variables.
    pub fn commit(&mut self, layer: Layer, link: Link) {
        for ((signal, _), Version { value, start, end }) in layer {
            let width = end.saturating_sub(start);
            self.graph.drive(
                self.graph.whole(signal).slice(start, width),
                value.span.slice(start, width),
                link,
            );
        }
    }
}
