//! Which clock belongs to a port of a waveform.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::activity::Activity;
use super::candidate::Candidate;
use super::catalog::{Catalog, outward};
use super::timing::{Surroundings, clock_parts};
use crate::error::{Code, Error, Result};
use crate::text::shell_word;

/// Up to this many ports each get looks of their own at the waveform, which reach further than one that all share.
const MOST_PORTS_ALONE: usize = 16;

/// A clock with its affinity to a port.
type Ranked = (usize, usize);

/// For each port of a waveform, its clock, if any toggles.
pub fn in_waveform(
    catalog: &mut Catalog,
    around: &Surroundings,
    ports: &[&Candidate],
) -> Vec<Result<Option<usize>>> {
    let mut clocks = Vec::new();
    for ports in ports.chunks(if ports.len() > MOST_PORTS_ALONE { ports.len() } else { 1 }) {
        match toggling(catalog, around, ports) {
            Ok(ranked) => {
                let contested = ports
                    .iter()
                    .zip(&ranked)
                    .filter(|(_, ranked)| ranked.len() > 1 && !stands_out(ranked, 2));
                let signals =
                    contested.flat_map(|(port, ranked)| port.required().chain(ranked.iter().map(|it| it.0)));
                let activity = Activity::of(catalog.waveform(), signals);
                clocks.extend(
                    ports.iter().zip(&ranked).map(|(port, ranked)| choose(catalog, &activity, port, ranked)),
                );
            }
            Err(error) => clocks.extend(ports.iter().map(|_| Err(error.clone()))),
        }
    }
    clocks
}

/// The signals named like clocks at one distance from `port`: in its scope, in each around that, and last in all
/// those directly inside it.
fn named_at(
    catalog: &Catalog,
    around: &Surroundings,
    port: &Candidate,
    distance: usize,
) -> Option<Vec<Ranked>> {
    let own = port.scope(catalog);
    let (scope, signals) = match outward(own).nth(distance) {
        Some(scope) => (scope, around.scope(scope).clocks.clone()),
        None if distance > outward(own).count() => return None,
        None => {
            (own, around.scope(own).inner.iter().flat_map(|it| &around.scope(it).clocks).copied().collect())
        }
    };
    let free = signals.into_iter().filter(|&signal| !port.signals.contains(&Some(signal)));
    Some(
        free.filter_map(|it| Some((it, clock_parts(catalog.signals[it].name())?.affinity(port, scope))))
            .collect(),
    )
}

/// For each port, the nearest clocks that toggle, each once and the best named first.
fn toggling(catalog: &mut Catalog, around: &Surroundings, ports: &[&Candidate]) -> Result<Vec<Vec<Ranked>>> {
    let mut found = vec![Vec::new(); ports.len()];
    // Each port that has none yet, and the distance at which to go on.
    let (mut open, mut still) =
        (Vec::from_iter((0..ports.len()).map(|port| (port, 0))), FxHashSet::default());
    while !open.is_empty() {
        open.retain_mut(|(port, distance)| {
            while let Some(named) = named_at(catalog, around, ports[*port], *distance) {
                if named.iter().any(|(clock, _)| !still.contains(clock)) {
                    found[*port] = named;
                    return true;
                }
                *distance += 1;
            }
            found[*port].clear();
            false
        });
        let asked: FxHashSet<usize> =
            open.iter().flat_map(|&(port, _)| &found[port]).map(|it| it.0).collect();
        let asked = Vec::from_iter(asked);
        let rises = asked.iter().copied().zip(catalog.waveform().rises(&asked)?);
        let edges: FxHashMap<_, _> = rises.filter(|(_, (count, _))| *count > 0).collect();
        // A look ends soon after the first rise. So only one that saw none has shown that they never come.
        if edges.is_empty() {
            still.extend(asked);
        }
        open.retain(|&(port, _)| {
            let (ranked, mut seen) = (&mut found[port], FxHashSet::default());
            ranked.sort_by_key(|&(signal, affinity)| (Reverse(affinity), signal));
            ranked.retain(|(clock, _)| edges.get(clock).is_some_and(|edges| seen.insert(edges)));
            ranked.is_empty()
        });
    }
    Ok(found)
}

/// Which of the `given` clocks belongs to `port`: by its name and place, or else by the edges that its pins follow.
pub fn among(catalog: &mut Catalog, port: &Candidate, given: &[usize]) -> Result<Option<usize>> {
    let rank = |&clock: &usize| {
        let signal = &catalog.signals[clock];
        let is_around = outward(port.scope(catalog)).any(|scope| scope == signal.scope());
        let suits = clock_parts(signal.name()).map_or(0, |it| it.affinity(port, signal.scope()));
        (clock, if is_around { suits } else { 0 })
    };
    let mut ranked: Vec<_> = given.iter().map(rank).collect();
    ranked.sort_by_key(|&(_, affinity)| Reverse(affinity));
    let activity = Activity::of(catalog.waveform(), port.required().chain(given.iter().copied()));
    // Clocks that run in step sample alike, so any of them will do.
    let mut seen = FxHashSet::default();
    ranked.retain(|&(clock, _)| seen.insert(activity.print(clock)));
    choose(catalog, &activity, port, &ranked)
}

fn stands_out(ranked: &[Ranked], least: usize) -> bool {
    ranked[0].1 >= least && ranked[0].1 > ranked[1].1
}

fn choose(
    catalog: &Catalog,
    activity: &Activity,
    port: &Candidate,
    ranked: &[Ranked],
) -> Result<Option<usize>> {
    let (clocks, pins) = (Vec::from_iter(ranked.iter().map(|it| it.0)), Vec::from_iter(port.required()));
    if clocks.len() < 2 || stands_out(ranked, 2) {
        return Ok(clocks.first().copied());
    }
    let launching = activity.launching_clock(&clocks, &pins);
    if launching.is_some()
        || stands_out(ranked, 1)
        || pins.first().is_some_and(|&pin| activity.print(pin).is_none())
    {
        return Ok(launching.or(Some(clocks[0])));
    }
    let error =
        Error::new(Code::BadBinding, format!("several clocks could belong to `{}`", port.frame.path()));
    Err(offer_clocks(error, catalog, &clocks))
}

fn offer_clocks(error: Error, catalog: &Catalog, clocks: &[usize]) -> Error {
    clocks
        .iter()
        .fold(error, |error, &clock| error.note(format!("--clock {}", shell_word(&catalog.spelling(clock)))))
}
