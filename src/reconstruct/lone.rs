//! A cycle that has only one reading: a steady idle, or a call that nothing overlaps. Nothing is copied or merged then.

use super::search::{Sample, Search};
use crate::ir::{Demand, Moment, Pause, Pins, Protocol, ProtocolId};
use crate::matcher::Event;

/// What can start in a cycle.
#[derive(Clone, Copy)]
pub(super) enum Start {
    /// Only steady idles. This is the first that fits for certain, if any does.
    Idle(Option<ProtocolId>),
    Only(ProtocolId),
    Several,
}

/// The protocols whose demands rule out all others, each with those demands. Idles come first.
pub(super) fn unrivalled(protocols: &[Protocol]) -> Vec<(Start, &[Demand])> {
    let possible = || ProtocolId::each(protocols).filter(|(_, protocol)| protocol.is_possible);
    let excludes = |one: &Protocol, other: &Protocol| {
        let clash = |a: &Demand, b: &Demand| a.word == b.word && (a.value ^ b.value) & a.mask & b.mask != 0;
        one.demands.iter().any(|a| other.demands.iter().any(|b| clash(a, b)))
    };
    let is_unrivalled =
        |&(id, one): &(_, &Protocol)| possible().all(|(at, other)| at == id || excludes(one, other));
    let start = |id, it: &Protocol| if it.is_steady { Start::Idle(Some(id)) } else { Start::Only(id) };
    let mut found: Vec<_> =
        possible().filter(is_unrivalled).map(|(id, it)| (start(id, it), &it.demands[..])).collect();
    found.sort_by_key(|(start, _)| matches!(start, Start::Only(_)));
    found
}

/// Of those, the first steady idle of which nobody has to hear.
pub(super) fn plain_idle<'p>(
    protocols: &[Protocol],
    unrivalled: &[(Start, &'p [Demand])],
) -> Option<(ProtocolId, &'p [Demand])> {
    unrivalled.iter().find_map(|&(start, demands)| match start {
        Start::Idle(id) => id.filter(|&id| !protocols[id].signature.aborts).map(|id| (id, demands)),
        Start::Only(_) | Start::Several => None,
    })
}

#[inline(never)]
fn what_starts(protocols: &[Protocol], pins: Pins) -> Start {
    let (mut start, mut may_idle) = (Start::Idle(None), false);
    for (id, protocol) in ProtocolId::each(protocols).filter(|(_, it)| it.may_start(&pins)) {
        match (&start, protocol.is_steady) {
            (Start::Idle(None), true) if Demand::are_met(&protocol.demands, &pins) => {
                start = Start::Idle(Some(id))
            }
            (Start::Idle(_), true) => may_idle = true,
            (Start::Idle(None), false) if !may_idle => start = Start::Only(id),
            _ => return Start::Several,
        }
    }
    start
}

impl Search<'_> {
    /// False if [`Self::step`] has to follow. That goes on from wherever this has got to.
    #[inline(always)]
    pub fn step_alone(&mut self, now: Moment, pins: &Pins, settled: &mut Vec<Event>) -> bool {
        if let (true, Some((id, demands))) = (self.is_vacant, self.plain_idle)
            && Demand::are_met(demands, pins)
        {
            (self.idling_in, self.previous) = (Some(id), now);
            return true;
        }
        self.is_vacant = false;
        let [only] = self.live.as_mut_slice() else { return false };
        let (threads, state) = (&mut only.threads, &mut only.state);
        if self.floor.is_some() || state.undriven_from.is_some() || !only.detours.is_empty() {
            return false;
        }
        let mut is_sieved = false;
        if threads.is_empty() {
            let start = self.unrivalled.iter().find(|(_, demands)| Demand::are_met(demands, pins));
            let only = match start.map_or_else(|| what_starts(self.protocols, *pins), |&(start, _)| start) {
                Start::Idle(idle) => return self.idles(idle, now),
                Start::Only(id) => Some(id),
                Start::Several => self.sieve.only_call(self.protocols, *pins).inspect(|_| is_sieved = true),
            };
            let is_plain = |&id: &ProtocolId| {
                !self.protocols[id].signature.is_idle && self.settings.all_traces.is_none()
            };
            let Some(id) = only.filter(is_plain) else { return false };
            threads.push(self.pool.begin(id, &self.protocols[id], now));
            (state.cost.calls, state.starts_next_cycle, self.idling_in) = (state.cost.calls + 1, false, None);
        }
        let ([thread], false) = (threads.as_mut_slice(), state.starts_next_cycle) else { return false };
        let protocol = &self.protocols[thread.protocol];
        if protocol.signature.is_idle || self.settings.all_traces.is_some() {
            return false;
        }
        let mut host = Sample::new(*pins, protocol, 0);
        match thread.advance(&self.tables[thread.protocol], &mut host) {
            Ok(Pause::Step) => {}
            Ok(Pause::LastStep) => {
                state.starts_next_cycle = true;
                state.note_end_of(thread);
                let thread = threads.swap_remove(0);
                self.is_vacant = true;
                settled.push(Event { channel: self.channel, thread, end: Some(now), ticket: None });
            }
            // An error is to tell of the calls that were sieved out too, so all start again.
            _ if is_sieved => {
                (state.cost.calls, state.starts_next_cycle) = (state.cost.calls - 1, true);
                self.pool.threads.extend(threads.pop());
                return false;
            }
            pause => {
                self.paused = Some((pause, host.rounds));
                return false;
            }
        }
        (state.cost.busy_cycles, self.previous) = (state.cost.busy_cycles + 1, now);
        true
    }

    /// Whether the latest cycle was a steady idle of which nobody has to hear.
    #[inline(always)]
    pub fn idles_plainly(&self) -> bool {
        self.is_vacant && self.idling_in.is_some() && self.idling_in == self.plain_idle.map(|(id, _)| id)
    }

    #[inline(always)]
    fn idles(&mut self, idle: Option<ProtocolId>, now: Moment) -> bool {
        if self.settings.keeps_idle {
            return false;
        }
        // The first cycle of an abort has to be reported.
        let is_news = idle != self.idling_in && idle.is_some_and(|id| self.protocols[id].signature.aborts);
        self.idling_in = idle;
        let has_idled = idle.is_some() && !is_news;
        if has_idled {
            (self.previous, self.is_vacant) = (now, true);
        }
        has_idled
    }
}
