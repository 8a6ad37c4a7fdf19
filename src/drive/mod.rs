//! From calls to the pins of a Verilated design.
//!
//! A [`Simulation`] owns the run, and trace files, `stress` and the API are its clients. In a cycle, threads assign
//! first and read later, so that the result does not depend on the order of ports or channels, and the model is
//! evaluated as seldom as it can be.

mod agenda;
mod answers;
mod bench;
mod channel;
mod clocks;
mod coverage;
mod crossings;
mod failure;
mod hang;
mod host;
mod ordering;
mod plan;
mod playback;
mod port;
mod recording;
mod simulation;
mod until;
mod wiring;

use std::path::PathBuf;

pub use agenda::{Client, Task};
pub use clocks::Clock;
pub use coverage::{Case, Coverage};
pub use playback::{drive, file_of_trace};
pub use recording::recorded_signals;
pub use simulation::{Setup, Simulation, target};

use crate::answer::Policy;
use crate::bind::Reset;
use crate::coverage::Tally;
use crate::interrupt::Interrupt;
use crate::memory::Layout;

pub const DEFAULT_SEED: u64 = 1;
/// Without a limit on cycles, a run stops when no transaction has ended for this many.
pub const DEFAULT_PATIENCE: u64 = 1_000_000;

#[derive(Debug, Clone)]
pub struct Options {
    pub seed: u64,
    /// The percentage of cycles in which each channel idles or holds off.
    pub stall: u8,
    pub max_cycles: Option<u64>,
    pub patience: u64,
    /// Replaces the structural combinational rules with the exact one, for every interface.
    pub has_exact_cones: bool,
    /// Unbound inputs of the design, with the words to hold them at.
    pub ties: Vec<(usize, Vec<u64>)>,
    /// Every clock that is toggled. One that only a port names runs at the default rate.
    pub clocks: Vec<Clock>,
    /// The resets that are asserted besides those of the ports.
    pub resets: Vec<Reset>,
    /// A sentence for each port that looks like a bus and is not bound, and so may be the cause of a hang.
    pub unbound: Vec<String>,
    /// The inputs that nothing binds or ties, for which a design that hangs may be waiting.
    pub free_inputs: Vec<String>,
    /// Whether the waveform has all signals inside the design, if it was built with them, and not only the watched.
    pub records_inner: bool,
    pub fst: Option<PathBuf>,
    /// Counts each simulation as it ends.
    pub coverage: Option<Tally>,
    /// Whether what the design sends is taken even when no call asks for it.
    pub drains: bool,
    /// How answered ports time their answers.
    pub policy: Policy,
    pub memory: Layout,
    pub interrupt: Interrupt,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            seed: DEFAULT_SEED,
            stall: 0,
            max_cycles: None,
            patience: DEFAULT_PATIENCE,
            has_exact_cones: false,
            clocks: Vec::new(),
            resets: Vec::new(),
            unbound: Vec::new(),
            free_inputs: Vec::new(),
            records_inner: true,
            ties: Vec::new(),
            fst: None,
            coverage: None,
            drains: false,
            policy: Policy::default(),
            memory: Layout::default(),
            interrupt: Interrupt::default(),
        }
    }
}
