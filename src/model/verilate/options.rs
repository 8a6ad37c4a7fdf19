//! What the user says about a design.

use std::path::PathBuf;

/// The `DESIGN` part of a command line.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct DesignOptions {
    /// Verilog sources, and C or C++ sources for DPI.
    pub files: Vec<PathBuf>,
    /// `-f` lists.
    pub lists: Vec<PathBuf>,
    pub top: Option<String>,
    pub includes: Vec<PathBuf>,
    /// `NAME[=VALUE]`
    pub defines: Vec<String>,
    /// `NAME=VALUE`
    pub parameters: Vec<String>,
    pub verilator_args: Vec<String>,
    pub no_assert: bool,
    pub random_init: bool,
    /// Keeps the signals inside the design readable, which slows it down.
    pub internals: bool,
    /// Counts lines and toggles, for `Counts`.
    pub coverage: bool,
}
