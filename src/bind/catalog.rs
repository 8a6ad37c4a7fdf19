//! The signals that can be bound: a design's ports, or a waveform's variables.

use std::ops::Range;

use crate::error::{Code, Error, Result};
use crate::model::{Design, Direction};
use crate::wave::Waveform;

pub struct Catalog<'a> {
    pub signals: Vec<Signal>,
    /// The runs of signals that share a scope. A dump has far fewer of them than signals.
    pub(super) runs: Vec<Range<usize>>,
    pub(super) source: Source<'a>,
}

pub(super) enum Source<'a> {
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

impl<'a> Catalog<'a> {
    fn new(signals: Vec<Signal>, source: Source<'a>) -> Self {
        let mut end = 0;
        let run = |signals: &[Signal]| {
            end += signals.len();
            end - signals.len()..end
        };
        let runs = signals.chunk_by(|a, b| a.tail == b.tail && a.scope() == b.scope()).map(run).collect();
        Self { signals, runs, source }
    }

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
        Self::new(signals.collect(), Source::Design(design))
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
        Self::new(signals.collect(), Source::Waveform(waveform))
    }

    pub(super) fn design(&self) -> Option<&'a Design> {
        if let Source::Design(design) = self.source { Some(design) } else { None }
    }

    /// "the design `top`" or "the waveform"
    pub(super) fn describe(&self) -> String {
        self.design().map_or("the waveform".to_string(), |design| format!("the design `{}`", design.top()))
    }

    /// The signal that a flag names: by its path from the root, or from `scope` or a scope around that.
    pub fn find(&self, flag: &str, name: &str, scope: &str) -> Result<usize> {
        let name = name.trim_start_matches('\\').trim();
        let without_top = self.design().and_then(|design| name.strip_prefix(design.top())?.strip_prefix('.'));
        let scopes =
            std::iter::successors(Some(scope), |scope| scope.rsplit_once('.').map(|(outer, _)| outer));
        let paths: Vec<_> = [name.to_string()]
            .into_iter()
            .chain(without_top.map(String::from))
            .chain(scopes.map(|scope| format!("{scope}.{name}")))
            .collect();
        let find = |same: fn(&str, &str) -> bool| {
            paths.iter().find_map(|path| self.signals.iter().position(|it| same(&it.path, path)))
        };
        find(|a, b| a == b).or_else(|| find(str::eq_ignore_ascii_case)).ok_or_else(|| {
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
