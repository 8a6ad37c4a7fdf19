//! Which readings are only the beginning of another, however they have merged.
//!
//! A reading is a chain of calls, each starting where the one before forked or ended. A *gap* is a run of its calls
//! that are still running. Calls are independent, so another reading has all of its ended calls and more if and only
//! if some reading has ended a call between the two ends of one of its gaps. A hypothesis therefore carries such
//! *detours* for all the readings that have merged into it, for as long as any hypothesis has that gap.

use rustc_hash::{FxHashMap, FxHashSet};

use super::hypothesis::{Boxed, Hypothesis};
use crate::ir::Thread;

/// The end of a gap whose last call has not forked.
const OPEN: u64 = u64::MAX;

/// The cycles in which its first call starts, and the call after its last.
type Gap = (u64, u64);

/// A way through a gap.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Detour {
    gap: Gap,
    /// `None` once it has an ended call. Until then its calls are the threads that start within these cycles.
    running: Option<Gap>,
}

/// A detour through a hypothesis's gap, in terms that can be compared between hypotheses with one future.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Threat {
    /// The places of the gap's first and last thread.
    gap: (usize, usize),
    future: usize,
    /// The same for the detour's threads, unless it has an ended call.
    running: Option<(usize, usize)>,
}

impl Hypothesis {
    /// Each gap, with the places of its first and last thread.
    fn gaps(&self) -> impl Iterator<Item = ((usize, usize), Gap)> {
        (0..self.threads.len()).flat_map(move |first| self.gaps_from(first))
    }

    fn gaps_from(&self, first: usize) -> impl Iterator<Item = ((usize, usize), Gap)> {
        let (threads, from) = (&self.threads, self.threads[first].start.cycle);
        let follows = move |&last: &usize| {
            last == first || threads[last - 1].forked_in() == Some(threads[last].start.cycle)
        };
        (first..threads.len())
            .take_while(follows)
            .map(move |last| ((first, last), (from, threads[last].forked_in().unwrap_or(OPEN))))
    }

    fn has_gap(&self, (from, to): Gap) -> bool {
        let first = self.threads.binary_search_by_key(&from, |thread| thread.start.cycle);
        first.is_ok_and(|first| self.gaps_from(first).any(|(_, gap)| gap.1 == to))
    }

    /// The places of the first and last thread that start within `cycles`.
    fn places(&self, (from, to): Gap) -> (usize, usize) {
        let count_before = |cycle| self.threads.partition_point(|thread| thread.start.cycle < cycle);
        (count_before(from), count_before(to) - 1)
    }

    /// Notes that the thread at the cursor is about to end. With no other hypothesis, its own gaps matter to none.
    pub fn end_detours(&mut self, is_alone: bool) {
        let (place, mut detours) = (self.state.cursor, std::mem::take(&mut self.detours));
        let start = self.threads[place].start.cycle;
        detours.iter_mut().for_each(|it| _ = it.running.take_if(|(from, to)| (*from..*to).contains(&start)));
        for first in (0..=place).filter(|_| !is_alone) {
            let around = self.gaps_from(first).skip(place - first).map(|(_, gap)| gap);
            detours.extend(
                around
                    .chain([(self.threads[first].start.cycle, OPEN)])
                    .map(|gap| Detour { gap, running: None }),
            );
        }
        self.detours = detours;
    }

    /// Notes that a call starts in `cycle`, where other hypotheses' gaps may end.
    pub fn close_detours(&mut self, cycle: u64) {
        for index in 0..self.detours.len() {
            if let Detour { gap: (from, OPEN), running } = self.detours[index] {
                self.detours
                    .push(Detour { gap: (from, cycle), running: running.map(|(first, _)| (first, cycle)) });
            }
        }
    }

    /// Whether any of `all` has ended more calls than this one, and all of its.
    pub fn is_overtaken(&self, all: &[Boxed]) -> bool {
        all.iter()
            .flat_map(|other| &other.detours)
            .any(|detour| detour.running.is_none() && self.has_gap(detour.gap))
    }

    pub fn has_same_gaps(&self, other: &Hypothesis) -> bool {
        let ends = |thread: &Thread| (thread.start.cycle, thread.forked_in());
        self.threads.iter().map(|it| ends(it)).eq(other.threads.iter().map(|it| ends(it)))
    }

    /// Takes over the detours of a hypothesis with the same future, whose own gaps are detours too.
    pub fn adopt_detours(&mut self, other: &Hypothesis) {
        let own = (!self.has_same_gaps(other)).then(|| other.gaps()).into_iter().flatten();
        for Detour { gap, running } in
            own.map(|(_, gap)| Detour { gap, running: Some(gap) }).chain(other.detours.iter().copied())
        {
            let running = running.map(|cycles| {
                let (first, last) = other.places(cycles);
                (
                    self.threads[first].start.cycle,
                    if cycles.1 == OPEN { OPEN } else { self.threads[last].start.cycle + 1 },
                )
            });
            self.detours.push(Detour { gap, running });
        }
    }
}

/// Drops the detours through gaps that no hypothesis has.
pub fn prune(live: &mut [Boxed]) {
    if live.iter().all(|hypothesis| hypothesis.detours.is_empty()) {
        return;
    }
    let mut owners: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
    for (index, hypothesis) in live.iter().enumerate().filter(|(_, it)| it.state.undriven_from.is_none()) {
        hypothesis
            .threads
            .iter()
            .for_each(|thread| owners.entry(thread.start.cycle).or_default().push(index));
    }
    for index in 0..live.len() {
        let mut detours = std::mem::take(&mut live[index].detours);
        detours.sort_unstable();
        // One that has an ended call comes first, and makes the others through its gap needless.
        detours.dedup_by(|later, earlier| {
            later == earlier || (later.gap == earlier.gap && earlier.running.is_none())
        });
        detours.retain(|it| {
            owners
                .get(&it.gap.0)
                .is_some_and(|owners| owners.iter().any(|&owner| live[owner].has_gap(it.gap)))
        });
        live[index].detours = detours;
    }
}

/// All that may yet overtake a hypothesis.
pub struct Threats {
    threats: Vec<Threat>,
    /// The gaps through which its own future has a detour, so that it is overtaken for as long as they last.
    lost: Vec<(usize, usize)>,
}

impl Threats {
    /// Those of each hypothesis that `is_wanted`. Each of `live` has the future that `future_of` gives.
    pub fn all(live: &[Boxed], future_of: &[usize], is_wanted: impl Fn(usize) -> bool) -> Vec<Threats> {
        let driven =
            || live.iter().zip(future_of).enumerate().filter(|(_, (it, _))| it.state.undriven_from.is_none());
        let wanted = || driven().filter(|&(index, _)| is_wanted(index));
        let gaps: FxHashSet<Gap> = wanted().flat_map(|(_, (it, _))| it.gaps().map(|(_, gap)| gap)).collect();
        let mut through: FxHashMap<Gap, Vec<_>> = FxHashMap::default();
        for (_, (hypothesis, &future)) in driven() {
            let own = hypothesis.gaps().map(|(_, gap)| Detour { gap, running: Some(gap) });
            for Detour { gap, running } in
                own.chain(hypothesis.detours.iter().copied()).filter(|it| gaps.contains(&it.gap))
            {
                through
                    .entry(gap)
                    .or_default()
                    .push((future, running.map(|cycles| hypothesis.places(cycles))));
            }
        }
        let mut all: Vec<_> =
            live.iter().map(|_| Threats { threats: Vec::new(), lost: Vec::new() }).collect();
        for (index, (hypothesis, &own)) in wanted() {
            let Threats { threats, lost } = &mut all[index];
            for (gap, cycles) in hypothesis.gaps() {
                // Every hypothesis of a future can be overtaken by what its own threads might have done instead.
                let detours = through[&cycles].iter().filter(|&&detour| detour != (own, Some(gap)));
                threats.extend(detours.map(|&(future, running)| Threat { gap, future, running }));
                lost.extend(through[&cycles].contains(&(own, None)).then_some(gap));
            }
            threats.sort_unstable();
        }
        all
    }

    pub fn is_lost(&self) -> bool {
        !self.lost.is_empty()
    }

    /// Whether `other`, of the same future, is overtaken whenever this one is.
    pub fn are_among(&self, other: &Threats) -> bool {
        let has = |threat: Threat| other.threats.binary_search(&threat).is_ok();
        self.threats
            .iter()
            .all(|&it| other.lost.contains(&it.gap) || has(it) || has(Threat { running: None, ..it }))
    }
}
