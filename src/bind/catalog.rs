//! The signals that can be bound: a design's ports, or a waveform's variables.

use rustc_hash::FxHashMap;

use super::Role;
use crate::error::{Code, Error, Result};
use crate::model::{Design, Direction};
use crate::wave::Waveform;

pub struct Catalog<'a> {
    pub signals: Vec<Signal>,
    source: Source<'a>,
}

enum Source<'a> {
    Design(&'a Design),
    Waveform(&'a mut Waveform),
}

pub struct Signal {
    /// From the root of a waveform. A design's port has no scope.
    pub path: String,
    name_start: usize,
    /// Where the name of its scope starts.
    pub(super) tail: usize,
    pub(super) depth: usize,
    pub width: u32,
    pub(super) net: u64,
    pub(super) is_input: Option<bool>,
    pub(super) is_constant: bool,
}

impl Signal {
    pub fn name(&self) -> &str {
        &self.path[self.name_start..]
    }

    pub fn scope(&self) -> &str {
        &self.path[..self.name_start.saturating_sub(1)]
    }

    /// Whether it is declared in `scope` or somewhere below it.
    pub(super) fn is_within(&self, scope: &str) -> bool {
        scope.is_empty()
            || self.scope().strip_prefix(scope).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }
}

/// `scope`, then each scope around it, and last the root, which is empty.
pub(super) fn outward(scope: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(scope), |scope| {
        (!scope.is_empty()).then(|| scope.rsplit_once('.').map_or("", |(outer, _)| outer))
    })
}

/// The signals that a flag may mean by a name.
pub(super) struct Namesakes {
    name: String,
    /// By their paths in lower case.
    signals: FxHashMap<String, Vec<usize>>,
}

impl Namesakes {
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
    pub fn of_design(design: &'a Design) -> Self {
        let signals = design.ports().iter().zip(0..).map(|(port, net)| Signal {
            path: port.name.clone(),
            name_start: 0,
            tail: 0,
            depth: 0,
            width: port.width,
            net,
            is_input: (port.direction != Direction::InOut).then_some(port.direction == Direction::In),
            is_constant: false,
        });
        Self { signals: signals.collect(), source: Source::Design(design) }
    }

    pub fn of_waveform(waveform: &'a mut Waveform) -> Self {
        // Each scope's path with its closing dot, where its own name starts, and its depth. Parents come first.
        let mut scopes: Vec<(String, usize, usize)> = Vec::new();
        let root = (String::new(), 0, 0);
        for scope in waveform.scopes() {
            let (path, _, depth) = scope.parent.map_or(&root, |parent| &scopes[parent]);
            scopes.push((format!("{path}{}.", scope.name), path.len(), depth + 1));
        }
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
            }
        });
        Self { signals: signals.collect(), source: Source::Waveform(waveform) }
    }

    pub(super) fn design(&self) -> Option<&'a Design> {
        if let Source::Design(design) = self.source { Some(design) } else { None }
    }

    /// Those that a port can have here.
    pub(super) fn roles(&self) -> &'static [Role] {
        if self.design().is_some() { &[Role::Driven, Role::Answered] } else { &[Role::Watched] }
    }

    /// Only for the catalog of a waveform.
    pub(super) fn waveform(&mut self) -> &mut Waveform {
        match &mut self.source {
            Source::Waveform(waveform) => waveform,
            Source::Design(_) => unreachable!("a design has no changes to look at"),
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
        for (index, Signal { path, .. }) in self.signals.iter().enumerate() {
            if path.as_bytes()[path.len().saturating_sub(name.len())..].eq_ignore_ascii_case(name.as_bytes())
            {
                signals.entry(path.to_ascii_lowercase()).or_default().push(index);
            }
        }
        Namesakes { name: name.to_string(), signals }
    }

    /// The signal that a flag names: by its path from the root, or from `scope` or a scope around that.
    pub fn find(&self, flag: &str, name: &str, scope: &str) -> Result<usize> {
        self.find_among(flag, &self.namesakes(name), scope)
    }

    pub(super) fn find_among(&self, flag: &str, namesakes: &Namesakes, scope: &str) -> Result<usize> {
        namesakes.seen_from(self, scope).ok_or_else(|| {
            let name = &namesakes.name;
            let error =
                Error::new(Code::BadBinding, format!("{flag}: {} has no signal `{name}`", self.describe()));
            let wanted = if name.contains('.') || scope.is_empty() {
                name.to_string()
            } else {
                format!("{scope}.{name}")
            };
            error.suggest(&wanted, self.signals.iter().map(|signal| signal.path.as_str()))
        })
    }
}
