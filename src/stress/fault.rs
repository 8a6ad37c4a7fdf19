//! What an episode found, and what a trace must expect in order to show it.

use super::memory::{Prediction, Way};
use super::trace::Line;
use crate::error::Error;
use crate::ir::Frame;
use crate::matcher::Call;

#[derive(Clone)]
pub struct Fault {
    pub error: Error,
    /// The entry of the stimulus at fault, if that is known.
    pub entry: Option<usize>,
    /// Whether a model found it. If not, the stimulus fails under `drive` as it is.
    pub is_models: bool,
    /// Whether something never came, which more patience might mend.
    pub is_timeout: bool,
    pub origin: Option<Origin>,
    /// Ways to make `drive` fail, the best first.
    pub proofs: Vec<Proof>,
    /// Driven addresses of which the address map may be wrong.
    pub suspects: Vec<(usize, Way, u64)>,
}

/// Where a hang began: the call that went in, and the cycle of its port.
#[derive(Clone)]
pub struct Origin {
    pub port: usize,
    pub call: Call,
    pub cycle: u64,
    pub story: String,
}

/// What is added to a stimulus so that `drive` checks what the model has checked.
#[derive(Clone, Default)]
pub struct Proof {
    /// For the call at fault.
    pub prediction: Option<Prediction>,
    /// All arguments of that call, as a reference model expects them.
    pub expected: Option<Frame>,
    /// For each outlet of a stream, the calls that take data out.
    pub takes: Option<Vec<Vec<Frame>>>,
    /// Lines before the stimulus, right behind it, and after the design has come to rest.
    pub opening: Vec<Line<'static>>,
    pub closing: Vec<Line<'static>>,
    pub ending: Vec<Line<'static>>,
    pub drains: bool,
}

/// How much a model has checked.
#[derive(Debug, Clone, Copy, Default)]
pub struct Checked {
    /// Bytes that were compared with an earlier write.
    pub read_back: u64,
    /// Bytes that were followed from one port to another.
    pub followed: u64,
    /// Frames or beats that went in and never came out, where that is allowed.
    pub dropped: u64,
    /// Episodes whose output could be read in too many ways.
    pub given_up: u64,
    /// Calls that got an error which no answered port had given.
    pub refused: u64,
    /// The port and the byte of the first.
    pub first_refused: Option<(usize, u64)>,
}

impl Checked {
    pub fn add(&mut self, other: Checked) {
        self.read_back += other.read_back;
        self.followed += other.followed;
        self.dropped += other.dropped;
        self.given_up += other.given_up;
        self.refused += other.refused;
        self.first_refused = self.first_refused.or(other.first_refused);
    }
}

impl Fault {
    pub fn of_model(error: Error, proofs: Vec<Proof>) -> Self {
        Self {
            error,
            entry: None,
            is_models: true,
            is_timeout: false,
            origin: None,
            proofs,
            suspects: Vec::new(),
        }
    }

    pub fn of_run(error: Error, entry: Option<usize>) -> Self {
        let is_timeout = error.code() == crate::error::Code::MaxCycles;
        Self { entry, is_models: false, is_timeout, ..Self::of_model(error, vec![Proof::default()]) }
    }
}
