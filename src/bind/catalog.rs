//! The signals that can be bound: a design's ports, or a waveform's variables.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Role;
use super::view::{Slice, View};
use crate::error::{Code, Error, Result};
use crate::model::{self, Design, Direction, InnerSignal, Kind};
pub(super) use crate::text::outward;
use crate::wave::Waveform;

pub struct Catalog<'a> {
    /// Those that are declared, and then the views.
    pub signals: Vec<Signal>,
    pub(super) views: Vec<View>,
    pub(super) slices: FxHashMap<Slice, usize>,
    pub(super) source: Source<'a>,
}

pub(super) enum Source<'a> {
    Design(Design),
    /// The signals inside a design.
    Inside(Design, Vec<InnerSignal>),
    Waveform(&'a mut Waveform),
}

#[derive(Default)]
pub struct Signal {
    /// From the root of a waveform, or from below a design's top module.
    pub path: String,
    pub(super) name_start: usize,
    /// Where the name of its scope starts.
    pub(super) tail: usize,
    pub(super) depth: usize,
    pub width: u32,
    /// The lower end of its declared range.
    pub(super) low: i32,
    pub(super) ascends: bool,
    pub(super) net: u64,
    pub(super) is_input: Option<bool>,
    pub(super) is_constant: bool,
    /// It is part of a port of a top module: of an interface, a struct or an array.
    pub(super) is_field: bool,
    /// The packed struct of which it is a field, if that is a signal too.
    pub(super) whole: Option<u32>,
}

impl Signal {
    fn named(scopes: &[String], name: &str) -> Self {
        let scope: String = scopes.iter().flat_map(|scope| [scope, "."]).collect();
        let tail = scope.len() - scopes.last().map_or(0, |last| last.len() + 1);
        Self { name_start: scope.len(), tail, depth: scopes.len(), path: scope + name, ..Self::default() }
    }

    pub fn name(&self) -> &str {
        &self.path[self.name_start..]
    }

    pub fn scope(&self) -> &str {
        &self.path[..self.name_start.saturating_sub(1)]
    }

    /// Whether it is a struct, of which `other` is a field.
    pub(super) fn holds(&self, other: &Signal) -> bool {
        other
            .path
            .strip_prefix(&self.path)
            .is_some_and(|rest| rest.starts_with(['.', '[']) && rest.contains('.'))
    }

    /// Whether it is declared in `scope` or somewhere below it.
    pub(super) fn is_within(&self, scope: &str) -> bool {
        scope.is_empty()
            || self.scope().strip_prefix(scope).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }
}

/// The signals that a flag may mean by a name.
pub(super) struct Namesakes {
    name: String,
    /// By their paths in lower case.
    signals: FxHashMap<String, Vec<usize>>,
}

impl Namesakes {
    pub fn is_empty(&self) -> bool {
        self.signals.is_empty()
    }

    pub fn all(&self) -> Vec<usize> {
        let mut all = Vec::from_iter(self.signals.values().flatten().copied());
        all.sort_unstable();
        all
    }

    /// The one with that path from the root, or from `scope` or a scope around that.
    pub fn seen_from(&self, catalog: &Catalog, scope: &str) -> Option<usize> {
        let inner = outward(scope).map(|scope| format!("{scope}.{}", self.name));
        let paths: Vec<_> = std::iter::once(self.name.clone()).chain(inner).collect();
        let alike =
            |path: &String| self.signals.get(&path.to_ascii_lowercase()).into_iter().flatten().copied();
        let exact = paths.iter().find_map(|path| alike(path).find(|&it| catalog.signals[it].path == *path));
        exact.or_else(|| paths.iter().flat_map(alike).next())
    }
}

impl<'a> Catalog<'a> {
    fn new(signals: Vec<Signal>, source: Source<'a>) -> Self {
        Self { signals, views: Vec::new(), slices: FxHashMap::default(), source }
    }

    pub fn of_design(design: &Design) -> Self {
        let signals = design.ports().iter().take_while(|port| port.is_declared()).zip(0..);
        let structs = Vec::from_iter(signals.clone().filter(|(port, _)| port.has_fields));
        // Each struct comes before those inside it.
        let innermost = |field: &model::Port, index: u64| {
            let earlier = &structs[..structs.partition_point(|&(_, own)| own < index)];
            let around = earlier.iter().rfind(|(it, _)| field.bits().any(|bits| it.overlaps(bits)));
            around.map(|&(_, own)| own as u32)
        };
        let signals = signals.map(|(port, net)| Signal {
            width: port.width,
            low: port.range.0.min(port.range.1) as i32,
            ascends: port.range.0 < port.range.1,
            net,
            is_input: (port.direction != Direction::InOut).then_some(port.direction == Direction::In),
            is_field: !port.scope.is_empty() || port.name.ends_with(']'),
            whole: if let Kind::Field { .. } = port.kind { innermost(port, net) } else { None },
            ..Signal::named(&port.scope, port.leaf())
        });
        Self::new(signals.collect(), Source::Design(design.clone()))
    }

    /// The signals inside `design`, which must have been built with them.
    pub(super) fn inside(design: &Design) -> Self {
        let (inner, mut nets) = (design.inner_signals(), FxHashMap::default());
        let signal = |it: &InnerSignal| {
            let unused = nets.len() as u64;
            Signal {
                width: it.width,
                // A range that counts elements, and not bits, is of no use here.
                low: if it.range.0.abs_diff(it.range.1) + 1 == u64::from(it.width) {
                    it.range.0.min(it.range.1) as i32
                } else {
                    0
                },
                ascends: it.range.0 < it.range.1,
                net: *nets.entry(it.bits).or_insert(unused),
                ..Signal::named(&it.scope, &it.name)
            }
        };
        Self::new(inner.iter().map(signal).collect(), Source::Inside(design.clone(), inner))
    }

    pub fn of_waveform(waveform: &'a mut Waveform) -> Self {
        // Each scope's path with its closing dot, where its own name starts, and its depth. Parents come first.
        let mut scopes: Vec<(String, usize, usize)> = Vec::new();
        let root = (String::new(), 0, 0);
        for scope in waveform.scopes() {
            let (path, _, depth) = scope.parent.map_or(&root, |parent| &scopes[parent]);
            scopes.push((format!("{path}{}.", scope.name), path.len(), depth + 1));
        }
        let is_recording = waveform.is_recording();
        let signals = waveform.signals().iter().map(|signal| {
            let (scope, tail, depth) = signal.scope.map_or(&root, |scope| &scopes[scope]);
            Signal {
                path: [scope.as_str(), &signal.name].concat(),
                name_start: scope.len(),
                tail: *tail,
                depth: *depth,
                width: signal.width,
                net: signal.net,
                is_input: signal.is_input,
                is_constant: signal.is_constant,
                low: signal.low,
                ascends: signal.ascends,
                is_field: is_recording
                    && signal.is_input.is_some()
                    && (*depth > 1 || signal.name.ends_with(']')),
                whole: None,
            }
        });
        Self::new(signals.collect(), Source::Waveform(waveform))
    }

    pub(super) fn declared(&self) -> &[Signal] {
        &self.signals[..self.signals.len() - self.views.len()]
    }

    /// With the views that binding has added to it so far.
    pub fn design(&self) -> Option<&Design> {
        match &self.source {
            Source::Design(design) | Source::Inside(design, _) => Some(design),
            Source::Waveform(_) => None,
        }
    }

    /// The flag that binds a port here.
    pub(super) fn flag(&self) -> &'static str {
        if let Source::Inside(..) = self.source { "--watch" } else { "--bind" }
    }

    /// Those that a port can have here.
    pub(super) fn roles(&self) -> &'static [Role] {
        if let Source::Design(_) = self.source { &[Role::Driven, Role::Answered] } else { &[Role::Watched] }
    }

    /// Only for the catalog of a waveform.
    pub(super) fn waveform(&mut self) -> &mut Waveform {
        match &mut self.source {
            Source::Waveform(waveform) => waveform,
            _ => unreachable!("a design has no changes to look at"),
        }
    }

    pub(super) fn is_capture(&self) -> bool {
        matches!(&self.source, Source::Waveform(waveform) if waveform.is_capture())
    }

    /// "the design `top`" or "the waveform"
    pub(super) fn describe(&self) -> String {
        self.design().map_or("the waveform".to_string(), |design| format!("the design `{}`", design.top()))
    }

    pub(super) fn namesakes(&self, name: &str) -> Namesakes {
        let name = name.trim_start_matches('\\').trim();
        let without_top = self.design().and_then(|design| name.strip_prefix(design.top())?.strip_prefix('.'));
        let name = without_top.filter(|_| self.signals.iter().all(|it| it.path != name)).unwrap_or(name);
        let mut signals: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (index, Signal { path, .. }) in self.declared().iter().enumerate() {
            let (outer, end) = path.as_bytes().split_at(path.len().saturating_sub(name.len()));
            if end.eq_ignore_ascii_case(name.as_bytes()) && outer.last().is_none_or(|&byte| byte == b'.') {
                signals.entry(path.to_ascii_lowercase()).or_default().push(index);
            }
        }
        Namesakes { name: name.to_string(), signals }
    }

    /// The signal that a flag names: by its path from the root, or from `scope` or a scope around that.
    pub(super) fn find_among(&self, flag: &str, namesakes: &Namesakes, scope: &str) -> Result<usize> {
        namesakes.seen_from(self, scope).ok_or_else(|| {
            let name = &namesakes.name;
            let error =
                Error::new(Code::BadBinding, format!("{flag}: {} has no signal `{name}`", self.describe()));
            let paths = self.declared().iter().map(|signal| signal.path.as_str());
            match (name.contains('.'), scope) {
                (true, _) => error.suggest(name, paths),
                _ if !namesakes.is_empty() => {
                    let elsewhere = namesakes.all().into_iter().take(4).map(|it| &self.signals[it].path);
                    error.note(format!("other scopes have {}", crate::text::quoted(elsewhere)))
                }
                (false, "") => {
                    let names: FxHashSet<_> = self.declared().iter().map(Signal::name).collect();
                    error.suggest(name, names)
                }
                (false, _) => error.suggest(&format!("{scope}.{name}"), paths),
            }
        })
    }
}
