//! One call of a protocol: where it stands in its table, what it knows, and what it holds.

use super::frame::Frame;
use super::id::{HoldId, NodeId, ProtocolId, StateId};
use super::table::Table;
use super::word::Word;

/// A cycle, and the time at which it was sampled.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    pub cycle: u64,
    pub time: u64,
}

impl Moment {
    /// The mean length of the cycles between two moments, if they differ.
    pub fn period(earlier: Moment, later: Moment) -> Option<u64> {
        later.time.checked_sub(earlier.time)?.checked_div(later.cycle.checked_sub(earlier.cycle)?)
    }
}

/// What a thread has assigned to one input word.
#[derive(Debug, Clone, Copy, Default)]
pub struct Hold {
    /// As much of the value as is known so far.
    pub value: Word,
    pub by: NodeId,
    /// The thread's tick at the time, or 0 once it is released.
    pub(super) since: u64,
}

#[derive(Debug, Default)]
pub struct Thread {
    pub protocol: ProtocolId,
    /// The node that it runs next.
    pub at: NodeId,
    /// The state that its latest step led to.
    pub(super) state: StateId,
    pub frame: Frame,
    pub(super) holds: Vec<Hold>,
    pub start: Moment,
    /// Rises with every step and every call. Holds from before `first_tick` are void, so a new call clears none.
    pub(super) tick: u64,
    pub(super) first_tick: u64,
    /// How many of its steps were spent waiting.
    pub stalls: u64,
    /// The steps that came before its `fork()`, or 0 while it has not forked.
    pub(super) steps_to_fork: u64,
    /// Loop iterations ended since the last step.
    pub spins: u32,
    /// Whether an assignment, assertion or fork has come since the last step.
    pub(super) has_acted: bool,
}

impl Clone for Thread {
    fn clone(&self) -> Self {
        Self { frame: self.frame.clone(), holds: self.holds.clone(), ..*self }
    }

    fn clone_from(&mut self, source: &Self) {
        let (mut frame, mut holds) = (std::mem::take(&mut self.frame), std::mem::take(&mut self.holds));
        frame.clone_from(&source.frame);
        holds.clone_from(&source.holds);
        *self = Self { frame, holds, ..*source };
    }
}

impl Thread {
    /// Makes this the start of a call whose arguments are in its frame, reusing its memory.
    #[inline(always)]
    pub fn begin(&mut self, protocol: ProtocolId, table: &Table, start: Moment) {
        if self.holds.len() < table.holds.len() {
            self.holds.resize(table.holds.len(), Hold::default());
        }
        self.tick += 1;
        (self.protocol, self.at, self.start) = (protocol, table.states[0].entry, start);
        (self.first_tick, self.stalls, self.steps_to_fork) = (self.tick, 0, 0);
        (self.spins, self.has_acted) = (0, false);
    }

    #[inline(always)]
    pub fn steps(&self) -> u64 {
        self.tick - self.first_tick
    }

    /// Frees what a call that has ended does not need, before it is kept for long.
    pub fn shrink(&mut self) {
        self.holds = Vec::new();
    }

    /// The cycle in which it forked, if it has. Until then, the next call waits for its end.
    #[inline(always)]
    pub fn forked_in(&self) -> Option<u64> {
        (self.steps_to_fork > 0).then(|| self.start.cycle + self.steps_to_fork)
    }

    /// What it holds on a word, if anything.
    #[inline(always)]
    pub fn held(&self, hold: HoldId) -> Option<&Hold> {
        self.holds.get(hold.index()).filter(|hold| hold.since >= self.first_tick)
    }

    /// The value on each of its table's holds in turn, if it holds one. Any further ones are `None`.
    #[inline(always)]
    pub fn holds(&self) -> impl Iterator<Item = Option<u64>> {
        let first_tick = self.first_tick;
        self.holds.iter().map(move |hold| (hold.since >= first_tick).then_some(hold.value.value))
    }

    /// The cycle in which it assigned `hold`.
    pub fn held_since(&self, hold: &Hold) -> u64 {
        self.start.cycle + (hold.since - self.first_tick)
    }
}
