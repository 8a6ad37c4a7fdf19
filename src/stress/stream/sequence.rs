//! Whether what came out of each outlet is a merge, in order, of what went into the inlets.
//!
//! Equal units from two inlets can be told apart only by what follows them, so all readings are kept side by side. A
//! reading is a position in each inlet. Units that may come out of any of several outlets can be skipped at each, and
//! are counted over all of them.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::units::{Flow, Unit};
use super::{Fate, Streams};
use crate::bind::Port;
use crate::stress::episode::{Ran, Rig};
use crate::stress::fault::{Checked, Fault};

const MOST_READINGS: usize = 256;

/// For each inlet, how many of its units are behind.
pub(super) type Position = SmallVec<[usize; 4]>;

pub(super) enum Wrong {
    /// A unit of an outlet that no reading explains, and a reading of those before it.
    Unexplained { outlet: usize, unit: usize, position: Position },
    /// A unit of an outlet that has come out of another already.
    Doubled { outlet: usize, unit: usize },
    /// A unit of an inlet, and the outlet that owes it, if that is known.
    Lost { inlet: usize, unit: usize, outlet: Option<usize> },
}

pub(super) struct Traffic<'r> {
    pub streams: &'r Streams,
    pub ports: &'r [Port],
    pub inlets: Vec<Flow<'r>>,
    pub outlets: Vec<Flow<'r>>,
    /// For each inlet, the units that have each key.
    by_key: Vec<FxHashMap<u64, SmallVec<[usize; 1]>>>,
}

impl Streams {
    /// The first thing that is wrong. Nothing counts as lost unless the episode `is_complete`.
    pub fn check(&self, rig: &Rig, ran: &mut Ran, is_complete: bool) -> Option<Fault> {
        let (traffic, mut checked) = (Traffic::new(self, rig.ports, ran), Checked::default());
        let fault = traffic.wrong(is_complete, &mut checked).map(|wrong| traffic.explain(&wrong, ran.cycles));
        ran.checked = checked;
        fault
    }
}

impl<'r> Traffic<'r> {
    pub fn new(streams: &'r Streams, ports: &'r [Port], ran: &'r Ran) -> Self {
        let sent = || ran.finished.iter().chain(&ran.unfinished);
        let inlets: Vec<_> = streams.inlets.iter().map(|end| streams.flow(ports, end, sent())).collect();
        // The beats of a frame that is still open have come out, if frames mean nothing.
        let got = || ran.finished.iter().chain(ran.unfinished.iter().filter(|_| !streams.reading.has_frames));
        let outlets = streams
            .outlets
            .iter()
            .map(|end| streams.flow(ports, end, got().filter(|it| it.end.time < u64::MAX || end.has_frames)))
            .collect();
        let index = |flow: &Flow| {
            let mut by_key = FxHashMap::<u64, SmallVec<[usize; 1]>>::default();
            flow.units
                .iter()
                .enumerate()
                .for_each(|(index, unit)| by_key.entry(unit.key).or_default().push(index));
            by_key
        };
        Self { streams, ports, by_key: inlets.iter().map(index).collect(), inlets, outlets }
    }

    pub fn fate(&self, inlet: usize, unit: usize, outlet: usize) -> Fate {
        self.streams.fate(inlet, &self.inlets[inlet].units[unit].call.frame, outlet)
    }

    pub fn matches(&self, inlet: usize, unit: usize, outlet: usize, got: &Unit) -> bool {
        let (inlet, outlet) = (&self.inlets[inlet], &self.outlets[outlet]);
        self.streams.difference(self.ports, (inlet, &inlet.units[unit]), (outlet, got)).is_none()
    }

    pub fn wrong(&self, is_complete: bool, checked: &mut Checked) -> Option<Wrong> {
        let mut wrongs: Vec<_> =
            (0..self.outlets.len()).filter_map(|outlet| self.follow(outlet, checked)).collect();
        wrongs.extend(self.count_shared());
        wrongs.retain(|wrong| !matches!(wrong, Wrong::Lost { .. }) || is_complete && !self.streams.drops);
        if self.streams.drops {
            let [sent, got] = [&self.inlets, &self.outlets]
                .map(|flows| flows.iter().map(|flow| flow.units.len() as u64).sum::<u64>());
            let copies = if self.streams.reading.broadcasts { self.outlets.len() as u64 } else { 1 };
            checked.dropped = (sent * copies).saturating_sub(got);
        }
        wrongs.into_iter().min_by_key(|wrong| match *wrong {
            Wrong::Unexplained { outlet, unit, .. } | Wrong::Doubled { outlet, unit } => {
                self.outlets[outlet].units[unit].call.end.time
            }
            Wrong::Lost { .. } => u64::MAX,
        })
    }

    /// For each position in an inlet, that of the next unit which the outlet cannot skip.
    pub fn barriers(&self, inlet: usize, outlet: usize) -> Vec<usize> {
        let count = self.inlets[inlet].units.len();
        let mut barriers = vec![count; count + 1];
        for unit in (0..count).rev().filter(|_| !self.streams.drops) {
            barriers[unit] =
                if self.fate(inlet, unit, outlet) == Fate::Must { unit } else { barriers[unit + 1] };
        }
        barriers
    }

    fn follow(&self, outlet: usize, checked: &mut Checked) -> Option<Wrong> {
        let barriers: Vec<_> = (0..self.inlets.len()).map(|inlet| self.barriers(inlet, outlet)).collect();
        let (mut readings, mut next) =
            (vec![Position::from_elem(0, self.inlets.len())], Vec::<Position>::new());
        // A reading that is behind another, with nothing in between that must come out, can do all that the other can.
        let covers = |behind: &Position, ahead: &Position| {
            (0..behind.len())
                .all(|inlet| (behind[inlet]..=barriers[inlet][behind[inlet]]).contains(&ahead[inlet]))
        };
        for (index, got) in self.outlets[outlet].units.iter().enumerate() {
            for (reading, inlet) in
                readings.iter().flat_map(|reading| (0..self.inlets.len()).map(move |inlet| (reading, inlet)))
            {
                let (from, barrier) = (reading[inlet], barriers[inlet][reading[inlet]]);
                let alike = self.by_key[inlet]
                    .get(&got.key)
                    .map_or(&[][..], |units| &units[units.partition_point(|&unit| unit < from)..]);
                let has_begun = |unit: &usize| {
                    self.inlets[inlet]
                        .units
                        .get(*unit)
                        .is_some_and(|it| it.call.start.time <= got.call.end.time)
                };
                let fits = |unit: &usize| {
                    self.fate(inlet, *unit, outlet) != Fate::Never && self.matches(inlet, *unit, outlet, got)
                };
                let skipping =
                    alike.iter().copied().take_while(|unit| *unit < barrier && has_begun(unit)).find(fits);
                for unit in skipping.into_iter().chain(Some(barrier).filter(has_begun).filter(fits)) {
                    let mut moved = reading.clone();
                    moved[inlet] = unit + 1;
                    if !next.iter().any(|other| covers(other, &moved)) {
                        next.retain(|other| !covers(&moved, other));
                        next.push(moved);
                    }
                }
            }
            if next.is_empty() {
                return Some(Wrong::Unexplained { outlet, unit: index, position: readings.swap_remove(0) });
            } else if next.len() > MOST_READINGS {
                checked.given_up += 1;
                return None;
            }
            checked.followed += self.outlets[outlet].bytes(got).len() as u64;
            readings.clear();
            std::mem::swap(&mut readings, &mut next);
        }
        let owed = |reading: &Position| {
            let of = |inlet: usize| {
                let next = |&unit: &usize| barriers[inlet].get(unit + 1).copied();
                let units = std::iter::successors(Some(barriers[inlet][reading[inlet]]), next);
                units
                    .take_while(|&unit| unit < self.inlets[inlet].units.len())
                    .map(|unit| (inlet, unit))
                    .collect::<Vec<_>>()
            };
            (0..self.inlets.len()).flat_map(of).collect::<Vec<_>>()
        };
        let owed = readings
            .iter()
            .map(owed)
            .min_by_key(Vec::len)
            .filter(|owed| owed.len() as u64 >= self.streams.least_out(outlet))?;
        let (inlet, unit) =
            owed.into_iter().min_by_key(|&(inlet, unit)| self.inlets[inlet].units[unit].call.start.time)?;
        Some(Wrong::Lost { inlet, unit, outlet: Some(outlet) })
    }

    fn count_shared(&self) -> Option<Wrong> {
        let sharers = Vec::from_iter(self.streams.sharers());
        if sharers.is_empty() {
            return None;
        }
        let in_order = |flows: &[Flow], chosen: &[usize]| {
            let mut all: Vec<_> = chosen
                .iter()
                .flat_map(|&flow| (0..flows[flow].units.len()).map(move |unit| (flow, unit)))
                .collect();
            all.sort_by_key(|&(flow, unit)| flows[flow].units[unit].call.end.time);
            all
        };
        let mut sent = in_order(&self.inlets, &Vec::from_iter(0..self.inlets.len()));
        sent.retain(|&(inlet, unit)| self.fate(inlet, unit, sharers[0]) == Fate::Shared);
        let mut left = FxHashMap::<u64, u64>::default();
        sent.iter()
            .for_each(|&(inlet, unit)| *left.entry(self.inlets[inlet].units[unit].key).or_default() += 1);
        for (outlet, unit) in in_order(&self.outlets, &sharers) {
            match left.get_mut(&self.outlets[outlet].units[unit].key) {
                Some(0) => return Some(Wrong::Doubled { outlet, unit }),
                Some(count) => *count -= 1,
                None => {}
            }
        }
        let may_stay: u64 = sharers.iter().map(|&outlet| self.streams.least_out(outlet) - 1).sum();
        let (inlet, unit) =
            sent.into_iter().find(|&(inlet, unit)| left[&self.inlets[inlet].units[unit].key] > 0)?;
        (left.values().sum::<u64>() > may_stay).then_some(Wrong::Lost { inlet, unit, outlet: None })
    }
}
