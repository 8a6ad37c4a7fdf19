//! A transaction that is under way.

use super::assemble::Event;
use super::record::{Ticket, Timing};
use super::unsolved::Unsolved;
use crate::ir::{ChannelCall, Frame, Transaction, TransactionId};

#[derive(Default)]
pub struct Open {
    pub transaction: TransactionId,
    /// Counts the port's transactions in the order in which they were opened.
    pub serial: u64,
    /// `None` if it was found on the pins.
    pub ticket: Option<Ticket>,
    pub frame: Frame,
    /// For each of its channel calls. Any further ones are spare.
    pub progress: Vec<Progress>,
    pub calls_left: usize,
    /// `None` until a call of it has ended.
    pub timing: Option<Timing>,
    /// The first rule that is not known to hold, and what the rules lacked when they were last tried.
    pub open_rule: usize,
    pub bits_lacked: Option<u128>,
    /// A bit for each rule whose breach has been tolerated.
    pub tolerated: u64,
    /// Whether a call has had an unknown bit in an argument.
    pub has_unknowns: bool,
    pub unsolved: Vec<Unsolved>,
    /// Whether its parts disagreed, so that there is nothing true to print.
    pub is_spoiled: bool,
}

#[derive(Clone, Copy)]
pub struct Progress {
    /// How often the driver has started the call, and how often it has ended.
    pub issued: u32,
    pub done: u32,
    /// How many of the first links were known when the driver last started it, if it runs alone.
    pub given: u32,
    /// The cycle after its last, or [`Self::UNFINISHED`].
    pub free_from: u64,
    /// Whether its latest call said that it was not the last.
    pub promises_more: bool,
}

impl Progress {
    const UNFINISHED: u64 = u64::MAX;

    #[inline(always)]
    pub fn has_ended(&self) -> bool {
        self.free_from != Self::UNFINISHED
    }

    /// For a call that has just ended: how many of its first links came from the transaction, and so agree with it.
    #[inline(always)]
    pub fn links_given(&self) -> usize {
        if self.issued == self.done + 1 { self.given as usize } else { 0 }
    }
}

impl Open {
    /// Makes this a new transaction with the arguments in its frame, reusing its memory.
    #[inline(always)]
    pub fn begin(
        &mut self,
        id: TransactionId,
        transaction: &Transaction,
        serial: u64,
        ticket: Option<Ticket>,
    ) {
        let unstarted =
            Progress { issued: 0, done: 0, given: 0, free_from: Progress::UNFINISHED, promises_more: false };
        if self.progress.len() < transaction.calls.len() {
            self.progress.resize(transaction.calls.len(), unstarted);
        }
        self.progress[..transaction.calls.len()].iter_mut().for_each(|progress| *progress = unstarted);
        (self.transaction, self.serial, self.ticket) = (id, serial, ticket);
        (self.calls_left, self.timing, self.is_spoiled) = (transaction.calls.len(), None, false);
        (self.open_rule, self.bits_lacked) = (transaction.first_rule, transaction.blank_lacks);
        (self.tolerated, self.has_unknowns) = (0, false);
    }

    /// The place of a call of an earlier stage that has not ended in time for `call` to start in `cycle`.
    #[inline(always)]
    pub fn unmet_stage(&self, call: &ChannelCall, cycle: u64) -> Option<usize> {
        let latest = cycle + u64::from(call.same_cycle);
        self.progress[..call.earlier_calls].iter().position(|earlier| earlier.free_from > latest)
    }

    #[inline(always)]
    pub fn count_time(&mut self, Event { thread, end, .. }: &Event) {
        let timing =
            self.timing.get_or_insert(Timing { start: thread.start, end: None, cycles: 0, stalls: 0 });
        if thread.start.cycle < timing.start.cycle {
            timing.start = thread.start;
        }
        if let Some(end) = *end
            && timing.end.is_none_or(|latest| latest.cycle <= end.cycle)
        {
            timing.end = Some(end);
        }
        (timing.cycles, timing.stalls) = (timing.cycles + thread.steps(), timing.stalls + thread.stalls);
    }
}
