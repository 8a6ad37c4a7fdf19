//! Interface pins to design ports or waveform signals, and the detection of buses, clocks and resets.
//!
//! Everything known about a bus comes from its [`Shape`](crate::check::Shape). What is known here is how people
//! name signals. After this stage, nothing looks at a name again.

mod activity;
mod candidate;
mod catalog;
mod clock;
mod copies;
mod detect;
mod domain;
mod explicit;
mod finder;
mod halves;
mod infer;
mod lanes;
mod lexicon;
mod lines;
mod logic;
mod names;
mod operand;
mod payload;
mod registers;
mod request;
mod reset;
mod search;
mod serial;
mod steering;
mod survey;
mod tie;
mod timing;
mod unbound;
mod view;
mod watch;
mod wired;

pub use catalog::Catalog;
pub use detect::{Detected, detect};
pub use logic::unbound_run;
pub use names::identifier;
pub use request::{Request, bind};
pub use reset::Reset;
pub use serial::{Lowering, Mask, Unclocked};

pub use crate::check::Role;
use crate::error::{Code, Error};
use crate::ir::Interface;

/// An interface, bound to signals. Signals are indexes into the design's ports or the waveform's signals.
#[derive(Debug)]
pub struct Port {
    pub name: String,
    pub role: Role,
    /// It was found with no flag, and is answered or has to be put together. Commands that do not name such a port
    /// mean what they would without it: a call with no port name prefers the others, and `--expect` ignores it.
    pub is_secondary: bool,
    pub interface: Interface,
    /// For each pin of the interface.
    pub signals: Vec<usize>,
    /// The full name of each of `signals`.
    pub names: Vec<String>,
    /// Its own clock, if it has one.
    pub clocks: Vec<usize>,
    pub resets: Vec<Reset>,
    pub lowering: Lowering,
    /// For a serial port in a waveform, whose own pins make its cycles.
    pub unclocked: Option<Unclocked>,
}

/// A clock's period in picoseconds, unless a flag gives it.
pub const DEFAULT_PERIOD: u64 = 10_000;

/// A clock of a design. Times are in picoseconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Clock {
    pub signal: usize,
    /// Only if a flag gives it.
    pub period: Option<u64>,
    /// How much later than half a period it first rises.
    pub delay: u64,
}

/// All that binding finds.
#[derive(Debug, Default)]
pub struct Bound {
    pub ports: Vec<Port>,
    /// All clocks of a design that run, also those of no port.
    pub clocks: Vec<Clock>,
    pub resets: Vec<Reset>,
    /// Unbound inputs of a design, with the words to hold them at.
    pub ties: Vec<(usize, Vec<u64>)>,
    /// In a design, a sentence for each thing that looks like a bus and stays unbound.
    pub unbound: Vec<String>,
    /// The inputs of a design that nothing binds or ties.
    pub free_inputs: Vec<String>,
}

fn bad(message: impl Into<String>) -> Error {
    Error::new(Code::BadBinding, message)
}
