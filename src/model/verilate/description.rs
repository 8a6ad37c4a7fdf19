//! All that is known about a design without running it. It is stored beside the compiled model.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::search::Search;

/// Which way a port carries values, as the design sees it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Direction {
    In,
    Out,
    InOut,
}

/// A port of the top module.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Port {
    /// An escaped identifier has neither its backslash nor its closing space.
    pub name: String,
    pub width: u32,
    pub direction: Direction,
    /// The inputs and inouts that reach this port with no register between, as ascending indexes of
    /// ports. Empty for an input.
    pub cone: Vec<usize>,
    /// For each input of `cone`, the variables on one shortest way from it to this port.
    pub paths: Vec<Vec<String>>,
    /// A rise of this input can trigger an edge-sensitive block. Inverters on the way count.
    pub rising: bool,
    /// A fall of this input can trigger an edge-sensitive block.
    pub falling: bool,
    /// It clocks something, or gates a clock, rather than being only an asynchronous reset or set.
    pub is_clock: bool,
}

/// A bit-vector inside the design, or an unpacked array of them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Variable {
    /// Below the top module.
    pub scope: Vec<String>,
    pub name: String,
    /// Of one element.
    pub width: u32,
    /// The unpacked dimensions as lowest and highest index, outermost first.
    pub dimensions: Vec<(i64, i64)>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Description {
    pub top: String,
    /// `FILE:LINE` of the top module.
    pub place: String,
    pub ports: Vec<Port>,
    pub internals: Vec<Variable>,
    /// The paths of the signals that reach a clock, or an asynchronous reset, with no register between.
    /// Only the build needs them.
    #[serde(skip)]
    pub clock_nets: BTreeSet<String>,
    #[serde(skip)]
    pub reset_nets: BTreeSet<String>,
    pub warnings: Vec<String>,
    /// Every file of the user's that the build read.
    pub sources: Vec<PathBuf>,
    /// How Verilator, the compiler and the linker found them.
    pub searches: Vec<Search>,
    /// The names of files that the design may read as it runs, with `*` for a part that is not known.
    pub data_files: Vec<String>,
    /// It calls code of the user's, through DPI or `$c`, which may exit or crash.
    pub has_c_code: bool,
}
