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
mod infer;
mod lexicon;
mod map;
mod names;
mod registers;
mod request;
mod reset;
mod search;
mod timing;
mod unbound;

pub use catalog::Catalog;
pub use clock::design_clocks;
pub use detect::{Detected, detect};
pub use names::identifier;
pub use request::{Request, bind};
pub use reset::Reset;

use crate::error::{Code, Error};
use crate::ir::Interface;

/// Which pins of a port the tool owns.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// The `in` pins.
    Driven,
    /// The `out` pins, since the design's directions are the opposite of the interface's.
    Answered,
    /// None: the port is in a waveform, or inside a design.
    Watched,
}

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
    /// In a waveform, at most one. In a design, all that the driver toggles.
    pub clocks: Vec<usize>,
    pub resets: Vec<Reset>,
}

/// All that binding finds.
#[derive(Debug)]
pub struct Bound {
    pub ports: Vec<Port>,
    /// In a design, a sentence for each thing that looks like a bus and stays unbound.
    pub unbound: Vec<String>,
}

fn bad(message: impl Into<String>) -> Error {
    Error::new(Code::BadBinding, message)
}
