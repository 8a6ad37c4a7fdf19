//! All that is known about a design without running it. It is stored beside the compiled model.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::logic::Logic;
use super::port::{Member, Pad, Port};
use super::search::Search;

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
    /// The fields of one element, or the whole of it if it has none.
    pub leaves: Vec<Leaf>,
    /// What the model calls it, below the root.
    pub path: String,
    /// It only repeats a port.
    pub is_port: bool,
}

impl Variable {
    /// In the order in which they lie in memory.
    pub fn element_names(&self) -> Vec<String> {
        self.dimensions.iter().fold(vec![self.name.clone()], |names, &(low, high)| {
            names.iter().flat_map(|name| (low..=high).map(move |index| format!("{name}[{index}]"))).collect()
        })
    }

    /// Of one element.
    pub fn words(&self) -> usize {
        self.width.div_ceil(64) as usize
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Leaf {
    /// Its first part goes on from the name of the element: it is empty, or has indexes.
    pub path: Vec<String>,
    pub low: u32,
    pub width: u32,
    pub range: (i64, i64),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Description {
    pub top: String,
    /// The module that Verilator was given as its top, which may be a wrapper.
    pub root: String,
    /// `FILE:LINE` of the top module.
    pub place: String,
    pub members: Vec<Member>,
    /// The real ports, each at the index of its member, and then their fields.
    pub ports: Vec<Port>,
    pub pads: Vec<Pad>,
    pub logic: Logic,
    pub internals: Vec<Variable>,
    /// The path of each interface port inside the design, and that of the interface which is connected to it.
    pub aliases: Vec<[Vec<String>; 2]>,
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
