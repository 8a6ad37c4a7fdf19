//! Where a port stands between two cycles, with none of its data.

use std::collections::{BTreeMap, BTreeSet};

use super::action::Fetched;
use crate::ir::Expr;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct State {
    pub lanes: Vec<LaneState>,
    /// The port's transaction. The stepper takes over where several overlap.
    pub open: Option<Open>,
    /// The call whose frame actions use.
    pub selected: u32,
    /// Whether the automaton has run the cycle before.
    pub is_warm: bool,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct LaneState {
    /// Oldest first.
    pub threads: Vec<Strand>,
    /// A call from the feed that has not started yet.
    pub prepared: Option<Strand>,
    /// Whether a thread still has to fork or end before another can start.
    pub is_taken: bool,
    /// The input words that have a constant on them.
    pub shown: BTreeMap<u32, u64>,
}

/// What is known ahead of time of a thread.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Strand {
    pub protocol: usize,
    pub pc: u32,
    pub role: Role,
    /// Unless the thread has a frame: what each slot stands for, or `None` while it is open.
    pub slots: Vec<Option<Expr>>,
    pub held: BTreeSet<u32>,
    pub has_stepped: bool,
    pub has_forked: bool,
    pub has_acted: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// A call of the trace, with a frame of its own.
    Call {
        call: u32,
        is_whole: bool,
    },
    /// A leg of the open transaction, whose slots read that one's frame.
    Leg(usize),
    Filler,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Open {
    pub recipe: usize,
    pub is_whole: bool,
    pub has_begun: bool,
    pub legs: Vec<Progress>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Progress {
    Waiting,
    /// Some calls of its loop have ended.
    Looping,
    Done,
}

impl State {
    pub fn new(lanes: usize) -> Self {
        Self { lanes: vec![LaneState::default(); lanes], ..Self::default() }
    }

    /// The calls of the trace that its threads are, or are about to be.
    pub fn calls(&self) -> impl Iterator<Item = u32> {
        self.lanes.iter().flat_map(|lane| lane.threads.iter().chain(&lane.prepared)).filter_map(Strand::call)
    }
}

impl Strand {
    pub fn new(protocol: usize, role: Role, slots: Vec<Option<Expr>>) -> Self {
        let held = BTreeSet::new();
        Self { protocol, pc: 0, role, slots, held, has_stepped: false, has_forked: false, has_acted: false }
    }

    pub fn of_call(call: u32, Fetched { index, is_whole }: Fetched) -> Self {
        Self::new(index as usize, Role::Call { call, is_whole }, Vec::new())
    }

    pub fn call(&self) -> Option<u32> {
        if let Role::Call { call, .. } = self.role { Some(call) } else { None }
    }
}
