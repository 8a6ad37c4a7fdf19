//! Hypotheses with the same future become one.
//!
//! To choose one trace, the better past is kept: fewest cycles outside idle protocols, then fewest calls, then the
//! earliest-declared protocols. Whatever follows adds the same to both, so that choice is never regretted, unless
//! the better past can be overtaken where the worse cannot: then both stay. To list
//! traces, each future keeps as many pasts as may be listed.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::hypothesis::{Boxed, Hypothesis, fingerprint, fingerprint_of};
use super::overtaking::Threats;
use crate::ir::{Protocol, ProtocolId, Thread};

/// Pasts that parted longer ago than this many calls are taken to differ, without a look.
const MOST_COMPARED: u64 = 64;
/// Room for this many pasts of one future at least, so that a short list is still exact.
const LEAST_ROOM: usize = 256;
/// With more pasts of one future than this, the earlier of two equally good ones is no longer preferred.
const CROWD: usize = 8;

#[derive(Default)]
pub struct Merger {
    /// Whether idle calls are printed, so that readings can differ in them.
    keeps_idle: bool,
    keys: Vec<u64>,
    /// For each future, where its key is.
    futures: Vec<Range<usize>>,
    by_hash: FxHashMap<u64, usize>,
    /// For each hypothesis, its future.
    future_of: Vec<usize>,
    is_kept: Vec<bool>,
}

impl Merger {
    pub fn new(keeps_idle: bool) -> Self {
        Self { keeps_idle, ..Self::default() }
    }
    /// Moves what is merged away from `live` to `dropped`, and returns the number of distinct futures.
    pub fn merge(
        &mut self,
        live: &mut Vec<Boxed>,
        dropped: &mut Vec<Boxed>,
        protocols: &[Protocol],
        all_traces: Option<usize>,
        cycle: u64,
    ) -> usize {
        self.group(live, protocols);
        if self.futures.len() < live.len() {
            self.is_kept.clear();
            self.is_kept.resize(live.len(), true);
            match all_traces {
                None => self.keep_best(live, protocols, cycle),
                Some(traces) => self.keep_distinct(live, protocols, traces.saturating_add(1).max(LEAST_ROOM)),
            }
            let mut is_kept = self.is_kept.iter();
            dropped.extend(live.extract_if(.., |_| is_kept.next() == Some(&false)));
        }
        self.futures.len()
    }

    fn group(&mut self, live: &[Boxed], protocols: &[Protocol]) {
        self.keys.clear();
        self.futures.clear();
        self.by_hash.clear();
        self.future_of.clear();
        for hypothesis in live {
            let start = self.keys.len();
            hypothesis.write_future(protocols, &mut self.keys);
            let (key, new) = (&self.keys[start..], self.futures.len());
            let known = *self.by_hash.entry(FxBuildHasher.hash_one(key)).or_insert(new);
            if known < new && self.keys[self.futures[known].clone()] == *key {
                self.keys.truncate(start);
                self.future_of.push(known);
            } else {
                self.futures.push(start..self.keys.len());
                self.future_of.push(new);
            }
        }
    }

    /// Drops each hypothesis for which another is as good, and is overtaken only if it is overtaken too.
    fn keep_best(&mut self, live: &mut [Boxed], protocols: &[Protocol], cycle: u64) {
        let members = self.members();
        let differs =
            |members: &Vec<usize>| members.iter().any(|&it| !live[it].has_same_gaps(&live[members[0]]));
        let differing: Vec<bool> = members.iter().map(differs).collect();
        let threats = differing
            .contains(&true)
            .then(|| Threats::all(live, &self.future_of, |it| differing[self.future_of[it]]));
        let is_safer =
            |one: usize, other: usize| threats.as_ref().is_none_or(|all| all[one].are_among(&all[other]));
        for members in members {
            let mut kept: Vec<usize> = Vec::new();
            for new in members {
                let is_crowded = kept.len() > CROWD;
                kept.retain(|&old| {
                    if !self.is_kept[new] || !(is_safer(old, new) || is_safer(new, old)) {
                        return true;
                    }
                    let yields = !is_safer(old, new)
                        && (is_crowded || threats.as_ref().is_some_and(|all| all[old].is_lost()));
                    let contest = Contest::new(
                        live,
                        if yields { [new, old] } else { [old, new] },
                        protocols,
                        self.keeps_idle,
                    );
                    if is_safer(contest.winner, contest.loser) {
                        self.is_kept[contest.loser] = false;
                        contest.settle(live, cycle);
                    }
                    self.is_kept[old]
                });
                kept.extend(self.is_kept[new].then_some(new));
            }
        }
    }

    /// For each future, its hypotheses.
    fn members(&self) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.futures.len()];
        self.future_of.iter().enumerate().for_each(|(index, &future)| members[future].push(index));
        members
    }

    fn keep_distinct(&mut self, live: &mut [Boxed], protocols: &[Protocol], room: usize) {
        for mut members in self.members().into_iter().filter(|members| members.len() > room) {
            members.sort_by_key(|&index| live[index].state.cost);
            let mut seen = FxHashSet::default();
            let mut has_lost_traces = members.iter().any(|&index| live[index].state.has_lost_traces);
            for &index in &members {
                let running =
                    live[index].threads.iter().filter(|thread| !protocols[thread.protocol].signature.is_idle);
                let told = running.fold(live[index].state.trace_hash, |told, thread| {
                    told.wrapping_add(fingerprint(thread, protocols))
                });
                let is_new = !seen.contains(&told);
                self.is_kept[index] = is_new && seen.len() < room && seen.insert(told);
                has_lost_traces |= is_new && !self.is_kept[index];
            }
            members.iter().for_each(|&index| live[index].state.has_lost_traces = has_lost_traces);
        }
    }
}

/// The printed calls of a hypothesis since it parted from another: start, protocol and fingerprint of each.
#[derive(Default)]
pub struct Past {
    pub ended: Vec<(u64, ProtocolId, u64)>,
    pub running: Vec<(u64, ProtocolId, u64)>,
}

impl Past {
    pub fn since(hypothesis: &Hypothesis, length: u64, protocols: &[Protocol], keeps_idle: bool) -> Past {
        let is_told = |thread: &Thread| keeps_idle || !protocols[thread.protocol].signature.is_idle;
        let entry = |event: &crate::matcher::Event| {
            is_told(&event.thread)
                .then(|| (event.thread.start.cycle, event.thread.protocol, fingerprint_of(event, protocols)))
        };
        let archived = hypothesis.history.since(length).filter_map(|history| entry(&*history.latest()?));
        let mut ended: Vec<_> = archived.chain(hypothesis.ended.iter().filter_map(entry)).collect();
        ended.sort_unstable();
        let running = hypothesis.threads.iter().filter(|thread| is_told(thread));
        Past {
            ended,
            running: running
                .map(|thread| (thread.start.cycle, thread.protocol, fingerprint(thread, protocols)))
                .collect(),
        }
    }

    fn of_both(
        one: &Hypothesis,
        other: &Hypothesis,
        protocols: &[Protocol],
        keeps_idle: bool,
    ) -> Option<[Past; 2]> {
        let shared = one.history.shared_with(&other.history, MOST_COMPARED)?.length();
        Some([one, other].map(|hypothesis| Past::since(hypothesis, shared, protocols, keeps_idle)))
    }

    /// The protocols called, idles aside, in order of start.
    pub fn protocols(&self, protocols: &[Protocol]) -> Vec<ProtocolId> {
        let mut calls = [self.ended.as_slice(), &self.running].concat();
        calls.sort_unstable();
        calls
            .into_iter()
            .map(|(_, protocol, _)| protocol)
            .filter(|&it| !protocols[it].signature.is_idle)
            .collect()
    }
}

/// Two hypotheses with one future, compared.
struct Contest {
    winner: usize,
    loser: usize,
    ended_differ: bool,
    running_differ: bool,
}

impl Contest {
    /// The second wins only if it is strictly better. With no pasts to compare, a tie stays with the first.
    fn new(live: &[Boxed], [first, second]: [usize; 2], protocols: &[Protocol], keeps_idle: bool) -> Self {
        let (old, new) = (&live[first], &live[second]);
        let is_decided =
            old.state.cost != new.state.cost && (old.state.is_ambiguous || new.state.is_ambiguous);
        let pasts = if is_decided { None } else { Past::of_both(old, new, protocols, keeps_idle) };
        let is_declared_earlier =
            || pasts.as_ref().is_some_and(|[old, new]| new.protocols(protocols) < old.protocols(protocols));
        let is_better =
            new.state.cost < old.state.cost || (new.state.cost == old.state.cost && is_declared_earlier());
        let (winner, loser) = if is_better { (second, first) } else { (first, second) };
        let ended_differ = pasts.as_ref().is_none_or(|[old, new]| old.ended != new.ended);
        Self {
            winner,
            loser,
            ended_differ,
            running_differ: pasts.is_some_and(|[old, new]| old.running != new.running),
        }
    }

    /// Leaves with the winner what must be remembered of the loser.
    fn settle(&self, live: &mut [Boxed], cycle: u64) {
        let (lost, state) = (live[self.loser].state, &mut live[self.winner].state);
        state.is_ambiguous |= lost.is_ambiguous || self.ended_differ;
        state.in_doubt = if self.running_differ { Some(cycle) } else { state.in_doubt.max(lost.in_doubt) };
        if let (Ok([winner, loser]), None) =
            (live.get_disjoint_mut([self.winner, self.loser]), lost.undriven_from)
        {
            winner.adopt_detours(loser);
        }
    }
}
