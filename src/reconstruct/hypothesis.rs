//! One reading of the waveform so far.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::history::{History, Tally};
use super::overtaking::Detour;
use crate::ir::{Protocol, Thread};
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
    pub detours: Vec<Detour>,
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

    pub fn archive(&mut self, tally: &Tally) {
        self.ended.drain(..).for_each(|event| self.history.push(event, tally));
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
