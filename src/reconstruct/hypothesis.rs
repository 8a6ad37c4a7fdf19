//! One reading of the waveform so far.

use std::hash::{BuildHasher, DefaultHasher, Hash, Hasher};

use rustc_hash::FxBuildHasher;

use super::history::History;
use crate::ir::{Protocol, ProtocolId, Thread};
use crate::matcher::Event;

/// Hypotheses move from list to list in every cycle, and a pointer moves faster.
pub type Boxed = Box<Hypothesis>;

#[derive(Default)]
pub struct Hypothesis {
    /// Oldest first. Boxed, since they move into events and back into a pool.
    #[expect(clippy::vec_box)]
    pub threads: Vec<Box<Thread>>,
    /// The calls that have ended in this cycle. Most never enter `history`: a lone survivor reports them at once.
    pub ended: Vec<Event>,
    pub history: History,
    pub state: State,
}

#[derive(Clone, Copy, Default)]
pub struct State {
    /// The next thread to run in this cycle.
    pub cursor: usize,
    /// How often that thread has gone round a loop of unknown length in this cycle.
    pub rounds: usize,
    pub starts_now: bool,
    pub starts_next_cycle: bool,
    pub has_stepped: bool,
    /// The cycle from which a `fork()` started nothing, as at the end of a driven trace.
    pub undriven_from: Option<u64>,
    pub cost: Cost,
    pub lineage: Lineage,
    /// The start of the latest idle call that has ended.
    pub last_idle: Option<u64>,
    /// Whether another trace would do as well as the calls that have ended.
    pub is_ambiguous: bool,
    /// The same for calls that were running in this cycle, should they end.
    pub in_doubt: Option<u64>,
    /// When listing all traces: a hash of the calls that are no idles, and whether traces were dropped for room.
    pub trace_hash: u64,
    pub has_lost_traces: bool,
}

impl State {
    #[inline(always)]
    pub fn note_end_of(&mut self, thread: &Thread) {
        self.is_ambiguous |= self.in_doubt.is_some_and(|cycle| thread.start.cycle <= cycle);
    }
}

/// What the choice of one trace minimises, in this order. Idle protocols count for neither.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost {
    pub busy_cycles: u64,
    pub calls: u64,
}

/// Tells whether one hypothesis is another's trace_hash, further along, even after merges have rewritten its past.
#[derive(Clone, Copy, Default)]
pub struct Lineage {
    /// A hash of the calls that have ended, idle ones too.
    pub stage: u64,
    /// Earlier stages of this hypothesis, and of those merged into it, at which others still stand.
    passed: [Option<u64>; 4],
}

impl Lineage {
    #[inline]
    pub fn advance(&mut self, protocol: ProtocolId, start: u64, end: u64) {
        self.add(self.stage);
        // A sum, since the calls of a trace_hash may end in another order than those of a shorter one.
        let hash = FxBuildHasher.hash_one((protocol, start, end + 1));
        self.stage = self.stage.wrapping_add((hash ^ hash >> 29).wrapping_mul(hash | 1));
    }

    #[inline]
    fn add(&mut self, stage: u64) {
        if !self.has_passed(stage) {
            self.passed[self.passed.iter().position(Option::is_none).unwrap_or(self.passed.len() - 1)] =
                Some(stage);
        }
    }

    pub fn has_passed(&self, stage: u64) -> bool {
        self.passed.contains(&Some(stage))
    }

    pub fn passed(&self) -> impl Iterator<Item = u64> + use<> {
        self.passed.into_iter().flatten()
    }

    pub fn absorb(&mut self, other: &Lineage) {
        let own = self.stage;
        other.passed().filter(|&stage| stage != own).for_each(|stage| self.add(stage));
    }

    pub fn forget(&mut self, is_stale: impl Fn(u64) -> bool) {
        self.passed.iter_mut().for_each(|stage| _ = stage.take_if(|stage| is_stale(*stage)));
    }
}

impl Hypothesis {
    /// Appends all that the future of this hypothesis depends on.
    pub fn write_future(&self, protocols: &[Protocol], key: &mut Vec<u64>) {
        key.push(
            u64::from(self.state.starts_next_cycle) | u64::from(self.state.undriven_from.is_some()) << 1,
        );
        for thread in &self.threads {
            thread.write_future(&protocols[thread.protocol].table, key);
            key.push(u64::MAX);
        }
    }

    pub fn archive(&mut self) {
        self.ended.drain(..).for_each(|event| self.history.push(event));
    }
}

/// A hash of what is printed of a call, apart from its end.
pub fn fingerprint(thread: &Thread, protocols: &[Protocol]) -> u64 {
    let mut hasher = DefaultHasher::new();
    (thread.protocol, thread.start.cycle).hash(&mut hasher);
    for param in &protocols[thread.protocol].signature.params {
        let length = param.length(&thread.frame);
        length.hash(&mut hasher);
        (0..length.unwrap_or(0))
            .flat_map(|index| param.element(&thread.frame, index))
            .for_each(|word| word.hash(&mut hasher));
    }
    hasher.finish()
}

pub fn fingerprint_of(event: &Event, protocols: &[Protocol]) -> u64 {
    let mut hasher = DefaultHasher::new();
    (fingerprint(&event.thread, protocols), event.end.map(|end| end.cycle)).hash(&mut hasher);
    hasher.finish()
}
