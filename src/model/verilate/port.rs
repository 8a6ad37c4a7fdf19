//! The ports of a design as the user names them, and the bits of the model that each stands for.

use serde::{Deserialize, Serialize};

/// Which way a port carries values, as the design sees it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Direction {
    In,
    Out,
    InOut,
}

/// How a port came to be.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    /// A packed port, or a packed part of an interface, an unpacked struct or an unpacked array.
    Real,
    /// A field of the packed struct in the port `of`.
    Field {
        of: usize,
    },
    View(View),
    /// What is put on the inout `of` from outside.
    Driver {
        of: usize,
    },
    /// A signal inside the design, which can only be read.
    Inner,
}

/// A port that is made of another, or of a constant.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct View {
    pub name: String,
    pub of: Source,
    pub is_inverted: bool,
    /// Further low bits, which read as 0 and go nowhere.
    pub zeros_below: u32,
}

/// What a view shows.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Source {
    /// `low` counts from the port's lowest bit, whatever its declared index.
    Bits { port: usize, low: u32, width: u32 },
    /// The lowest word first.
    Constant { value: Vec<u64>, width: u32 },
}

/// The members behind an inout.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Pad {
    /// What it shows.
    pub wire: usize,
    /// What is put on it, weakly, while `enable` is 1.
    pub level: usize,
    pub enable: usize,
    /// The design only ever pulls it low.
    pub is_open_drain: bool,
}

/// A port of the model that Verilator builds. With a wrapper, the user has never heard of it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Member {
    pub name: String,
    pub width: u32,
    pub is_input: bool,
}

/// A run of bits of one member. The variables inside the design are numbered on after the members.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Bits {
    pub member: usize,
    pub low: u32,
    pub width: u32,
}

impl Bits {
    pub fn end(self) -> u32 {
        self.low + self.width
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.member == other.member && self.low.max(other.low) < self.end().min(other.end())
    }
}

/// The member of a constant, which is all zeros.
const NOWHERE: usize = usize::MAX;

/// Some of the bits of a port.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Part {
    pub bits: Bits,
    pub is_inverted: bool,
}

impl Part {
    pub fn constant(bit: bool, width: u32) -> Self {
        Self { bits: Bits { member: NOWHERE, low: 0, width }, is_inverted: bit }
    }
}

/// A port of the top module, or a part of one. All lists hold indexes of ports.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Port {
    /// The whole path, as in `s_axis[0].tdata`. An escaped identifier has neither its backslash nor its closing space.
    pub name: String,
    /// The parts of that path before the last.
    pub scope: Vec<String>,
    pub width: u32,
    /// The left and right bound of its outermost packed dimension.
    pub range: (i64, i64),
    pub direction: Direction,
    pub kind: Kind,
    /// It holds packed structs, whose fields are ports too.
    pub has_fields: bool,
    /// The lowest first.
    pub parts: Vec<Part>,
    /// The inputs that reach this port with no register between, in ascending order. Empty for an input.
    pub cone: Vec<usize>,
    /// A rise of this input can trigger an edge-sensitive block. Inverters on the way count.
    pub rising: bool,
    /// A fall of this input can trigger an edge-sensitive block.
    pub falling: bool,
    /// It clocks something, or gates a clock, rather than being only an asynchronous reset or set.
    pub is_clock: bool,
    /// The level at which this input mostly sets registers to constants, as a reset does, if it ever does.
    pub clears_when: Option<bool>,
    /// The inputs that clock the registers which this input reaches first, or which this output comes from.
    /// The one that clocks the most blocks is first.
    pub clocks: Vec<usize>,
    /// The asynchronous resets of those registers.
    pub resets: Vec<usize>,
    /// The other inputs of one bit that their blocks read. A synchronous reset is among them.
    pub gates: Vec<usize>,
}

impl Port {
    /// A port of which nothing is known yet but its bits. `path` has its scopes and then its own name.
    pub fn new(path: &[String], direction: Direction, kind: Kind, parts: Vec<Part>) -> Self {
        let width = parts.iter().map(|part| part.bits.width).sum();
        Self {
            name: path.join("."),
            scope: path[..path.len().saturating_sub(1)].to_vec(),
            width,
            range: (i64::from(width) - 1, 0),
            direction,
            kind,
            has_fields: false,
            parts,
            cone: Vec::new(),
            rising: false,
            falling: false,
            is_clock: false,
            clears_when: None,
            clocks: Vec::new(),
            resets: Vec::new(),
            gates: Vec::new(),
        }
    }

    pub fn of_bits(path: &[String], direction: Direction, kind: Kind, bits: Bits) -> Self {
        Self::new(path, direction, kind, vec![Part { bits, is_inverted: false }])
    }

    /// Each part, with the position of its lowest bit in the port.
    pub fn placed_parts(&self) -> impl Iterator<Item = (u32, Part)> {
        self.parts.iter().scan(0, |at, &part| Some((std::mem::replace(at, *at + part.bits.width), part)))
    }

    /// What it shows of the design.
    pub fn bits(&self) -> impl Iterator<Item = Bits> {
        self.parts.iter().map(|part| part.bits).filter(|bits| bits.member != NOWHERE)
    }

    pub fn overlaps(&self, other: Bits) -> bool {
        self.bits().any(|bits| bits.overlaps(other))
    }

    /// The name within its scope.
    pub fn leaf(&self) -> &str {
        &self.name[self.scope.iter().map(|scope| scope.len() + 1).sum()..]
    }

    /// Whether the design's own text has this port.
    pub fn is_declared(&self) -> bool {
        matches!(self.kind, Kind::Real | Kind::Field { .. })
    }

    /// The lowest bit and the width of `NAME[left:right]`, unless that is outside the declared range or against it.
    pub fn select(&self, left: i64, right: i64) -> Option<(u32, u32)> {
        let (own_left, own_right) = self.range;
        let position = |index: i64| {
            let is_inside = (own_left.min(own_right)..=own_left.max(own_right)).contains(&index);
            is_inside.then(|| index.abs_diff(own_right) as u32)
        };
        let (high, low) = (position(left)?, position(right)?);
        Some((low * self.element_width(), (high.checked_sub(low)? + 1) * self.element_width()))
    }

    fn element_width(&self) -> u32 {
        (u64::from(self.width) / (self.range.0.abs_diff(self.range.1) + 1)) as u32
    }
}
