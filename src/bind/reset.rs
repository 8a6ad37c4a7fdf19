//! Which reset belongs to a port of a waveform.
//!
//! A wrong reset hides transactions. So one that is not plainly the port's own must earn its place.

use std::cmp::Reverse;

use super::activity::Activity;
use super::candidate::Candidate;
use super::catalog::{Catalog, outward};
use super::timing::{Surroundings, clock_parts, reset_parts};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Reset {
    pub signal: usize,
    pub is_active_low: bool,
}

#[derive(Default)]
pub struct Choice {
    pub taken: Option<Reset>,
    /// If none is taken, the likeliest of those that seem to be something else's.
    pub refused: Option<Reset>,
}

/// Past this many resets that are named after something else, one that happens to fit means nothing.
const MOST_DOUBTFUL: usize = 64;

struct Near {
    reset: Reset,
    /// Whether its name is plain, or that of the port or its clock.
    is_suited: bool,
    /// In a scope inside the port's: for each pin that tells the port's bus, the signals there that may be that pin.
    links: Vec<(usize, Vec<usize>)>,
}

impl Near {
    fn is_sure(&self) -> bool {
        self.is_suited && self.links.is_empty()
    }
}

/// The resets of each of `ports`, given its clock.
pub fn likely(
    catalog: &mut Catalog,
    around: &Surroundings,
    ports: &[&Candidate],
    clocks: &[Option<usize>],
) -> Vec<Choice> {
    let near: Vec<_> =
        ports.iter().zip(clocks).map(|(port, &clock)| near(catalog, around, port, clock)).collect();
    let mut signals = Vec::new();
    for (port, near) in ports.iter().zip(&near) {
        for doubtful in near.iter().filter(|it| !it.is_sure()) {
            let links = doubtful.links.iter().flat_map(|(_, signals)| signals).copied();
            signals.extend(port.required().chain(links).chain([doubtful.reset.signal]));
        }
    }
    let activity = Activity::of(catalog.waveform(), signals);
    let is_same = |a: usize, b: usize| {
        catalog.signals[a].net == catalog.signals[b].net || activity.print(a) == activity.print(b)
    };
    let choose = |(port, near): (&&Candidate, &Vec<Near>)| {
        let belongs = |it: &&Near| {
            it.links.iter().all(|(pin, signals)| signals.iter().any(|&signal| is_same(*pin, signal)))
                && (it.is_suited || !works_during(&activity, port, it.reset))
        };
        match near.iter().find(belongs) {
            Some(own) => Choice { taken: Some(own.reset), refused: None },
            None => Choice { taken: None, refused: near.first().map(|it| it.reset) },
        }
    };
    ports.iter().zip(&near).map(choose).collect()
}

/// How well `reset`, which a flag names, fits `port`. Higher is better, and 0 is not at all.
pub fn fit(
    catalog: &mut Catalog,
    port: &Candidate,
    clock: Option<usize>,
    reset: Reset,
) -> (usize, usize, usize) {
    let activity = Activity::of(catalog.waveform(), port.required().chain([reset.signal]));
    let clock = clock.and_then(|clock| clock_parts(catalog.signals[clock].name())).unwrap_or_default();
    let signal = &catalog.signals[reset.signal];
    let distance = outward(port.scope(catalog)).position(|scope| scope == signal.scope());
    let suits =
        reset_parts(signal.name(), &clock).map_or(1, |it| it.reset_affinity(port, signal.scope(), &clock));
    let suits = distance.map_or(0, |_| suits);
    match suits > 1 || !works_during(&activity, port, reset) {
        true => (1 + suits.min(1), distance.map_or(0, |distance| usize::MAX - distance), suits),
        false => (0, 0, 0),
    }
}

/// The signals near `port` that are named like resets, the likeliest first.
fn near(catalog: &Catalog, around: &Surroundings, port: &Candidate, clock: Option<usize>) -> Vec<Near> {
    let clock = clock.and_then(|clock| clock_parts(catalog.signals[clock].name())).unwrap_or_default();
    let own = port.scope(catalog);
    let outer = outward(own).map(|scope| (scope, false));
    let mut near = Vec::new();
    for (scope, is_inner) in outer.chain(around.scope(own).inner.iter().map(|scope| (scope.as_str(), true))) {
        let mut named = Vec::new();
        for &signal in around.scope(scope).resets.iter().filter(|&&it| !port.signals.contains(&Some(it))) {
            let Some(parts) = reset_parts(catalog.signals[signal].name(), &clock) else { continue };
            named.push((
                parts.reset_affinity(port, scope, &clock),
                Reset { signal, is_active_low: parts.is_negated },
            ));
        }
        named.sort_by_key(|&(suits, reset)| (Reverse(suits), catalog.signals[reset.signal].path.len()));
        for (suits, reset) in named {
            let links = if is_inner { links(catalog, around, port, scope) } else { Vec::new() };
            let may_belong = links.iter().all(|(_, signals)| !signals.is_empty());
            let found = Near { reset, is_suited: suits > 0, links };
            if found.is_sure() {
                return vec![found];
            }
            near.push((may_belong, found));
        }
    }
    near.sort_by_key(|(may_belong, it)| (!may_belong, !it.is_suited));
    near.into_iter().map(|(_, it)| it).take(MOST_DOUBTFUL).collect()
}

/// The reset of an inner scope counts only if the port's bus goes into that scope.
fn links(
    catalog: &Catalog,
    around: &Surroundings,
    port: &Candidate,
    scope: &str,
) -> Vec<(usize, Vec<usize>)> {
    let link = |(pin, own): (&str, usize)| {
        let may_be = |&index: &usize| {
            let (signal, own) = (&catalog.signals[index], &catalog.signals[own]);
            let has_name = || {
                signal.name().as_bytes().windows(pin.len()).any(|it| it.eq_ignore_ascii_case(pin.as_bytes()))
            };
            signal.net == own.net || (signal.width == own.width && has_name())
        };
        (own, around.scope(scope).signals.iter().cloned().flatten().filter(may_be).collect())
    };
    port.tells(catalog).into_iter().map(link).collect()
}

/// Whether the port makes requests while `reset` is held. Its first pin is taken to be the request.
fn works_during(activity: &Activity, port: &Candidate, reset: Reset) -> bool {
    let Some(request) = port.required().next() else { return false };
    let is_held = |time| {
        activity
            .at(reset.signal, time)
            .is_some_and(|it| it.is_known && it.has_one != reset.is_active_low && it.time < time)
    };
    let mut times = port.required().flat_map(|pin| activity.changes(pin)).map(|change| change.time);
    times.any(|time| is_held(time) && activity.at(request, time).is_some_and(|it| it.has_one))
}
