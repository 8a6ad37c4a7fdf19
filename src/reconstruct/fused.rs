//! The shortcuts for a cycle that has only one reading: an idle one, or the next cycle of a lone call.
//!
//! Neither changes anything unless it explains the cycle, so the search is complete whatever they leave to it.

use super::search::Search;
use crate::ir::{Demand, Moment, Opening, Pins, Protocol, Thread};
use crate::matcher::Event;

/// What can start in a cycle.
#[derive(Clone, Copy)]
pub(super) enum Start {
    /// Only idle protocols that need no thread. This is the first that fits for certain, if any does.
    Rest(Option<usize>),
    Only(usize),
    Several,
}

/// For each protocol, the first cycles that may be fused.
pub(super) fn openings(protocols: &[Protocol], can_fuse: bool) -> Vec<Vec<Opening<'_>>> {
    let is_fused = |protocol: &Protocol| can_fuse && !protocol.signature.is_idle;
    (0..)
        .zip(protocols)
        .map(|(index, it)| if is_fused(it) { Opening::all(index, it) } else { Vec::new() })
        .collect()
}

pub(super) fn unrivalled(protocols: &[Protocol]) -> Vec<(Start, &[Demand])> {
    let possible = || protocols.iter().enumerate().filter(|(_, protocol)| protocol.is_possible);
    let excludes = |one: &Protocol, other: &Protocol| {
        let clash = |a: &Demand, b: &Demand| a.word == b.word && (a.value ^ b.value) & a.mask & b.mask != 0;
        one.demands.iter().any(|a| other.demands.iter().any(|b| clash(a, b)))
    };
    let is_unrivalled = |&(index, one): &(usize, &Protocol)| {
        possible().all(|(at, other)| at == index || excludes(one, other))
    };
    let start =
        |index, it: &Protocol| if it.rest.is_some() { Start::Rest(Some(index)) } else { Start::Only(index) };
    let mut found: Vec<_> =
        possible().filter(is_unrivalled).map(|(index, it)| (start(index, it), &it.demands[..])).collect();
    found.sort_by_key(|(start, _)| matches!(start, Start::Only(_)));
    found
}

#[inline(never)]
fn what_starts(protocols: &[Protocol], pins: &Pins) -> Start {
    let mut start = Start::Rest(None);
    let mut may_rest = false;
    for (index, protocol) in protocols.iter().enumerate().filter(|(_, it)| it.may_start(pins)) {
        match (&start, protocol.rest.is_some()) {
            (Start::Rest(None), true) if Demand::are_met(&protocol.demands, pins) => {
                start = Start::Rest(Some(index))
            }
            (Start::Rest(_), true) => may_rest = true,
            (Start::Rest(None), false) if !may_rest => start = Start::Only(index),
            _ => return Start::Several,
        }
    }
    start
}

impl Search<'_> {
    /// False if the cycle has to be searched.
    #[inline(always)]
    pub fn step_alone(&mut self, now: Moment, pins: &Pins, settled: &mut Vec<Event>) -> bool {
        let has_stepped = self.try_alone(now, pins, settled);
        if has_stepped {
            self.previous = now;
        }
        has_stepped
    }

    #[inline(always)]
    fn what_starts(&self, pins: &Pins) -> Start {
        for &(start, demands) in &self.unrivalled {
            if Demand::are_met(demands, pins) {
                return start;
            }
        }
        what_starts(self.protocols, pins)
    }

    #[inline(always)]
    fn try_alone(&mut self, now: Moment, pins: &Pins, settled: &mut Vec<Event>) -> bool {
        let [only] = self.live.as_slice() else { return false };
        if self.next_settling != 0 || only.state.undriven_from.is_some() {
            return false;
        }
        match (only.threads.as_slice(), only.state.starts_next_cycle) {
            ([], true) => match self.what_starts(pins) {
                Start::Rest(rest) => self.rests(rest, now),
                Start::Only(index) => self.start_alone(index, now, pins, settled),
                Start::Several => false,
            },
            ([thread], false) if self.can_fuse && !thread.forked => self.go_on_alone(now, pins, settled),
            _ => false,
        }
    }

    #[inline(always)]
    fn rests(&mut self, rest: Option<usize>, now: Moment) -> bool {
        if self.keeps_idle {
            return false;
        }
        // The first cycle of an abort has to be reported.
        let is_news =
            rest != self.resting_in && rest.is_some_and(|index| self.protocols[index].signature.aborts);
        let state = &mut self.live[0].state;
        state.last_idle = rest.map(|_| now.cycle).or(state.last_idle);
        self.resting_in = rest;
        rest.is_some() && !is_news
    }

    /// Starts a call, if its first cycle is one of its ways.
    #[inline(always)]
    fn start_alone(&mut self, index: usize, now: Moment, pins: &Pins, settled: &mut Vec<Event>) -> bool {
        for opening in &self.openings[index] {
            if !opening.is_shown(pins) {
                continue;
            }
            let mut thread = self.spare_threads.pop().unwrap_or_default();
            if !opening.begin(&mut thread, now, pins) {
                self.spare_threads.push(thread);
                continue;
            }
            let only = &mut *self.live[0];
            only.state.cost = (only.state.cost.0 + 1, only.state.cost.1 + 1);
            only.state.starts_next_cycle = opening.way.is_last;
            self.resting_in = None;
            match opening.way.is_last {
                true => self.end_alone(thread, now, settled),
                false => only.threads.push(thread),
            }
            return true;
        }
        false
    }

    /// Takes the lone call through a later cycle, if that is one of its ways.
    #[inline(always)]
    fn go_on_alone(&mut self, now: Moment, pins: &Pins, settled: &mut Vec<Event>) -> bool {
        let only = &mut *self.live[0];
        let thread = &mut only.threads[0];
        let protocol = &self.protocols[thread.protocol as usize];
        let Some(way) = thread.shown_way(protocol, pins).filter(|_| !protocol.signature.is_idle) else {
            return false;
        };
        thread.read_along(protocol, way, pins);
        only.state.cost.0 += 1;
        only.state.starts_next_cycle = way.is_last;
        if let Some(thread) = only.threads.pop_if(|_| way.is_last) {
            self.end_alone(thread, now, settled);
        }
        true
    }

    #[inline(always)]
    fn end_alone(&mut self, thread: Box<Thread>, now: Moment, settled: &mut Vec<Event>) {
        let state = &mut self.live[0].state;
        state.is_ambiguous |= state.in_doubt.is_some_and(|cycle| thread.start.cycle <= cycle);
        settled.push(Event { channel: self.channel, thread, end: Some(now), line: 0 });
    }
}
