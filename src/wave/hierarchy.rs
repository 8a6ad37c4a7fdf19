//! Scopes and signals, the same for every format.
//!
//! A *source* is what a file records changes of: a VCD identifier, an FST handle, a GHW scalar. A signal is
//! made of *pieces*, each the value of one source, so that a vector dumped bit by bit is still one signal.
//!
//! Names lose their control characters here, so no later stage can send one to a terminal.

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Timescale;
use super::names::{self, BitRange};
use super::view::Span;
use crate::text::printable;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Scope {
    pub name: String,
    pub parent: Option<usize>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Signal {
    pub scope: Option<usize>,
    /// Without a `[7:0]` suffix or an escaping backslash.
    pub name: String,
    pub width: u32,
    /// The lower end of its declared range, 2 for `[11:2]`. It is 0 without a range, or with one in the name.
    pub low: i32,
    /// Whether it is declared as `[0:7]` is, with the lower index on the most significant bit.
    pub ascends: bool,
    /// Equal for aliases of one net.
    pub net: u64,
    /// Whether it is declared as a parameter.
    pub is_constant: bool,
    /// The direction of an input or output port, where the file records it.
    pub is_input: Option<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Piece {
    pub source: u32,
    pub width: u32,
}

pub(super) struct Hierarchy {
    pub scopes: Vec<Scope>,
    pub signals: Vec<Signal>,
    pub timescale: Timescale,
    /// What the file asks to have added to each of its times.
    pub time_zero: i64,
    source_widths: Vec<u32>,
    pieces: Vec<Piece>,
    /// Where each signal's pieces start, and where the last one's end.
    piece_bounds: Vec<usize>,
    /// The signals that follow the declared ones.
    pub views: Vec<Vec<Span>>,
    pub view_nets: FxHashMap<Vec<Span>, u64>,
}

impl Hierarchy {
    /// How many of the signals are the file's own.
    pub fn declared_count(&self) -> usize {
        self.piece_bounds.len() - 1
    }

    /// Those of a declared signal, least significant first.
    pub fn pieces(&self, signal: usize) -> &[Piece] {
        &self.pieces[self.piece_bounds[signal]..self.piece_bounds[signal + 1]]
    }

    pub fn source_count(&self) -> usize {
        self.source_widths.len()
    }

    pub fn source_width(&self, source: u32) -> u32 {
        self.source_widths[source as usize]
    }
}

/// What a declaration says besides its name and bits.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Role {
    pub is_constant: bool,
    pub is_input: Option<bool>,
}

struct Variable {
    scope: Option<usize>,
    name: String,
    range: Option<BitRange>,
    piece: Piece,
    role: Role,
}

/// Takes declarations in the file's order.
pub(super) struct Builder {
    hierarchy: Hierarchy,
    /// The scope to go back to at each coming `leave`.
    outer: Vec<Option<usize>>,
    scope: Option<usize>,
    scope_by_name: FxHashMap<(Option<usize>, String), usize>,
    variables: Vec<Variable>,
    joined_nets: FxHashMap<Vec<Piece>, u64>,
}

impl Builder {
    pub fn new() -> Self {
        Self {
            hierarchy: Hierarchy {
                scopes: Vec::new(),
                signals: Vec::new(),
                timescale: Timescale::UNSTATED,
                time_zero: 0,
                source_widths: Vec::new(),
                pieces: Vec::new(),
                piece_bounds: vec![0],
                views: Vec::new(),
                view_nets: FxHashMap::default(),
            },
            outer: Vec::new(),
            scope: None,
            scope_by_name: FxHashMap::default(),
            variables: Vec::new(),
            joined_nets: FxHashMap::default(),
        }
    }

    /// A scope that was open before is continued. One with no name adds no level.
    pub fn enter(&mut self, name: &str) {
        self.outer.push(self.scope);
        if name.is_empty() {
            return;
        }
        let scopes = &mut self.hierarchy.scopes;
        let entry = self.scope_by_name.entry((self.scope, names::unescape(name)));
        self.scope = Some(*entry.or_insert_with_key(|(parent, name)| {
            scopes.push(Scope { name: printable(name.clone()), parent: *parent });
            scopes.len() - 1
        }));
    }

    pub fn leave(&mut self) {
        self.scope = self.outer.pop().flatten();
    }

    /// Sources are numbered from 0.
    pub fn add_source(&mut self, width: u32) -> u32 {
        self.hierarchy.source_widths.push(width);
        self.hierarchy.source_count() as u32 - 1
    }

    /// Makes room for an alias that is declared wider than the first name of its source.
    pub fn widen_source(&mut self, source: u32, width: u32) {
        let known = &mut self.hierarchy.source_widths[source as usize];
        *known = width.max(*known);
    }

    /// Adds a variable that may turn out to be one slice of a signal. `text` is its name and range.
    pub fn add_variable(&mut self, text: &str, piece: Piece, role: Role) {
        if piece.width > 0 {
            let (name, range) = names::split(text, piece.width);
            self.variables.push(Variable { scope: self.scope, name, range, piece, role });
        }
    }

    /// Adds a whole signal, from pieces that come least significant first.
    pub fn add_signal(&mut self, name: &str, range: Option<BitRange>, pieces: &[Piece], role: Role) {
        self.push(self.scope, names::unescape(name), range, pieces, role);
    }

    pub fn finish(mut self, timescale: Timescale, time_zero: i64) -> Hierarchy {
        let variables = std::mem::take(&mut self.variables);
        let mut first_by_name = FxHashMap::with_capacity_and_hasher(variables.len(), FxBuildHasher);
        let mut by_name: Vec<(usize, &Variable)> = (variables.iter().enumerate())
            .map(|(index, it)| (*first_by_name.entry((it.scope, it.name.as_str())).or_insert(index), it))
            .collect();
        by_name.sort_by_key(|&(first, it)| (first, it.range.map(|range| (range.low(), -range.high()))));
        let mut namesakes = Vec::new();
        for group in by_name.chunk_by(|a, b| a.0 == b.0) {
            namesakes.clear();
            namesakes.extend(group.iter().map(|&(_, variable)| variable));
            self.join(&namesakes);
        }
        Hierarchy { timescale, time_zero, ..self.hierarchy }
    }

    /// Makes signals of the variables that share a name: one without a range first, then by lowest index.
    fn join(&mut self, namesakes: &[&Variable]) {
        let Variable { scope, ref name, range, piece, role } = *namesakes[0];
        // Nearly every variable is a whole signal.
        if range.is_none_or(|range| namesakes.len() == 1 && range.width() > 1) {
            return self.push(scope, name.clone(), range, &[piece], role);
        }
        let mut slices: Vec<_> = namesakes.iter().filter_map(|it| Some((it.range?, it.piece))).collect();
        // Drops what is declared twice, or both whole and in parts.
        slices.dedup_by(|later, earlier| later.0.high() <= earlier.0.high());

        let ascends = slices.iter().any(|(range, _)| range.left < range.right);
        let descends = slices.iter().any(|(range, _)| range.left > range.right);
        let has_no_holes = slices.windows(2).all(|pair| pair[0].0.high() + 1 == pair[1].0.low());
        let is_lone_bit = matches!(slices[..], [(range, _)] if range.width() == 1 && range.low() != 0);
        let width: i64 = slices.iter().map(|(range, _)| range.width()).sum();
        if has_no_holes && !(ascends && descends) && !is_lone_bit && u32::try_from(width).is_ok() {
            let (low, high) = (slices[0].0.low() as i32, slices[slices.len() - 1].0.high() as i32);
            let mut range = BitRange { left: high, right: low };
            if ascends {
                slices.reverse();
                range = BitRange { left: low, right: high };
            }
            let pieces: Vec<_> = slices.iter().map(|&(_, piece)| piece).collect();
            return self.push(scope, name.clone(), Some(range), &pieces, role);
        }
        for (BitRange { left, right }, piece) in slices {
            let name =
                if left == right { format!("{name}[{left}]") } else { format!("{name}[{left}:{right}]") };
            self.push(scope, name, None, &[piece], role);
        }
    }

    fn push(
        &mut self,
        scope: Option<usize>,
        name: String,
        range: Option<BitRange>,
        pieces: &[Piece],
        role: Role,
    ) {
        let net = match pieces {
            [only] => only.source.into(),
            _ => {
                let unused = (1 << u32::BITS) + self.joined_nets.len() as u64;
                *self.joined_nets.entry(pieces.to_vec()).or_insert(unused)
            }
        };
        let width = pieces.iter().fold(0u32, |sum, piece| sum.saturating_add(piece.width));
        let Role { is_constant, is_input } = role;
        self.hierarchy.signals.push(Signal {
            scope,
            name: printable(name),
            width,
            low: range.map_or(0, |range| range.low() as i32),
            ascends: range.is_some_and(|range| range.left < range.right),
            net,
            is_constant,
            is_input,
        });
        self.hierarchy.pieces.extend_from_slice(pieces);
        self.hierarchy.piece_bounds.push(self.hierarchy.pieces.len());
    }
}
