//! One port for each bus, however many scopes of a waveform show it.
//!
//! Ports are looked up by what a copy must share with them, since a chip has too many to compare in pairs.

use std::cmp::Reverse;
use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::activity::{self, Activity};
use super::candidate::Candidate;
use super::catalog::{Catalog, outward};
use super::names;

/// What a port has to do with the others.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    /// No other scope shows this bus.
    Alone,
    /// It stands for a bus that goes on into a scope below it.
    Outermost,
    /// It stands for a bus that a scope beside it shows too.
    Original,
    /// The same nets as another port, or an inner view of one.
    Copy,
    /// Other nets than this port, in a scope beside it, with the same values from start to end.
    Echo(usize),
}

impl Standing {
    pub fn is_kept(self) -> bool {
        matches!(self, Self::Alone | Self::Outermost | Self::Original)
    }
}

struct View<'s> {
    scope: String,
    label: String,
    /// The pins that tell most, with their signals.
    tells: Vec<(&'s str, usize)>,
    standing: Standing,
}

impl View<'_> {
    fn mark_outermost(&mut self) {
        if self.standing == Standing::Alone {
            self.standing = Standing::Outermost;
        }
    }

    fn is_alike(&self, outer: &View, same: impl Fn(usize, usize) -> bool) -> bool {
        let matches = |pin, own| outer.tells.iter().any(|&(other, theirs)| pin == other && same(own, theirs));
        self.tells.iter().all(|&(pin, own)| matches(pin, own))
    }
}

/// Indexes of ports, by the hash of a key.
#[derive(Default)]
struct Table(FxHashMap<u64, smallvec::SmallVec<[usize; 2]>>);

impl Table {
    fn add(&mut self, key: impl Hash, port: usize) {
        self.0.entry(FxBuildHasher.hash_one(key)).or_default().push(port);
    }

    fn get(&self, key: impl Hash) -> &[usize] {
        self.0.get(&FxBuildHasher.hash_one(key)).map_or(&[], |ports| ports)
    }
}

/// Sorts `ports` from the outermost in, and gives the standing of each.
pub fn compare(catalog: &mut Catalog, ports: &mut [Candidate]) -> Vec<Standing> {
    ports.sort_by_cached_key(|port| (port.depth(catalog), port.bound().min()));
    if catalog.design().is_some() || ports.len() < 2 {
        return vec![Standing::Alone; ports.len()];
    }
    let view = |port| View {
        scope: Candidate::scope(port, catalog).to_string(),
        label: names::key(&names::last_part(&port.frame.path())),
        tells: port.tells(catalog),
        standing: Standing::Alone,
    };
    let mut views: Vec<View> = ports.iter().map(view).collect();
    by_nets(catalog, ports, &mut views);
    let left = kept(&views);
    if left.len() > 1 {
        let activity = Activity::of(catalog.waveform(), left.iter().flat_map(|&port| ports[port].required()));
        by_level(&activity, ports, &mut views);
        by_values(catalog, &activity, ports, &mut views);
    }
    views.iter().map(|view| view.standing).collect()
}

/// Those of `ports` that are no copies, from the outermost in.
pub fn distinct<'s>(catalog: &mut Catalog, mut ports: Vec<Candidate<'s>>) -> Vec<Candidate<'s>> {
    let standings = compare(catalog, &mut ports);
    ports
        .into_iter()
        .zip(standings)
        .filter(|(_, standing)| standing.is_kept())
        .map(|(port, _)| port)
        .collect()
}

fn kept(views: &[View]) -> Vec<usize> {
    (0..views.len()).filter(|&port| views[port].standing.is_kept()).collect()
}

/// Below another port, the same handshake makes a copy. Beside it, each pin must be the same net.
fn by_nets(catalog: &Catalog, ports: &[Candidate], views: &mut [View]) {
    let net = |signal: usize| catalog.signals[signal].net;
    let (mut by_scope, mut by_required) = (Table::default(), Table::default());
    for (index, port) in ports.iter().enumerate() {
        let view = &views[index];
        let around = outward(&view.scope).skip(1).find_map(|scope| {
            let outers = view.tells.iter().map(|&(pin, signal)| by_scope.get((scope, pin, net(signal))));
            let fewest = outers.min_by_key(|outers| outers.len()).unwrap_or_default();
            fewest.iter().copied().find(|&outer| view.is_alike(&views[outer], |a, b| net(a) == net(b)))
        });
        let required: Vec<_> = port.required().map(net).collect();
        let is_same = |&&other: &&usize| {
            let agrees =
                |(pin, own)| ports[other].pins().any(|(it, theirs)| it == pin && net(own) == net(theirs));
            views[other].scope != view.scope && port.pins().all(agrees)
        };
        if let Some(outer) = around {
            views[outer].mark_outermost();
            views[index].standing = Standing::Copy;
        } else if let Some(&other) = by_required.get(&required).iter().find(is_same) {
            (views[index].standing, views[other].standing) = (Standing::Copy, Standing::Original);
        } else {
            view.tells.iter().for_each(|&(pin, it)| by_scope.add((view.scope.as_str(), pin, net(it)), index));
            by_required.add(&required, index);
        }
    }
}

/// A port is a copy if its handshake moves like that of one around it, or of one of its name in its own scope.
fn by_level(activity: &Activity, ports: &[Candidate], views: &mut [View]) {
    let left = kept(views);
    let tells = left.iter().flat_map(|&port| &views[port].tells);
    let prints: FxHashMap<usize, Option<u64>> = tells.map(|&(_, it)| (it, activity.print(it))).collect();
    let mut earlier = Table::default();
    for index in left {
        let view = &views[index];
        let is_input =
            |name: &str| ports[index].shape.pins.iter().any(|pin| pin.names[0] == name && pin.is_input);
        let moving: Vec<_> = view.tells.iter().filter(|(_, signal)| prints[signal].is_some()).collect();
        // A port of which one half is left open shows just the other half of the bus around it.
        let half = moving.first().map(|(pin, _)| is_input(pin));
        let half = half.filter(|&half| moving.iter().all(|(pin, _)| is_input(pin) == half));
        let is_open =
            |signal| view.tells.iter().any(|&(pin, own)| own == signal && half == Some(!is_input(pin)));
        // Ports that do not move can be told only by their names.
        let needs_label = moving.is_empty() && view.label != names::key(&names::last_part(&view.scope));
        let around = moving.first().copied().or(view.tells.first()).and_then(|&(pin, signal)| {
            outward(&view.scope).find_map(|scope| {
                let label = (needs_label || scope == view.scope).then_some(&view.label);
                let same = |a, b| prints[&a] == prints[&b] || is_open(a);
                let outers = earlier.get((scope, label, pin, prints[&signal]));
                outers.iter().copied().find(|&outer| view.is_alike(&views[outer], same))
            })
        });
        for label in [None, Some(&view.label)] {
            view.tells
                .iter()
                .for_each(|&(pin, it)| earlier.add((view.scope.as_str(), label, pin, prints[&it]), index));
        }
        if let Some(outer) = around {
            views[outer].mark_outermost();
            views[index].standing = Standing::Copy;
        }
    }
}

/// Ports whose required pins have the same values.
#[derive(Default)]
struct Alike {
    originals: Vec<usize>,
    /// For each family of scopes, how many of the originals it has gone past. It has one copy of each at most.
    passed: FxHashMap<String, usize>,
}

/// Scopes side by side often hold different buses that run in step, and those may part at any time. So here a copy
/// must agree on every pin, through the whole file.
fn by_values(catalog: &mut Catalog, activity: &Activity, ports: &[Candidate], views: &mut [View]) {
    let mut suspects = Table::default();
    for index in kept(views) {
        let tells = views[index].tells.iter();
        if ports[index].required().any(|signal| activity.print(signal).is_some()) {
            // A wider pin may be cut in one copy, so it serves only if no single bit moves.
            let moving = tells
                .filter_map(|&(pin, it)| Some((catalog.signals[it].width > 1, pin, activity.print(it)?)));
            let (wide, bits): (Vec<_>, Vec<_>) = moving.partition(|&(is_wide, ..)| is_wide);
            suspects.add(if bits.is_empty() { wide } else { bits }, index);
        } else {
            suspects.add(Vec::from_iter(tells.map(|&(pin, it)| (pin, catalog.signals[it].net))), index);
        }
    }
    // Scopes whose names differ only in their numbers are instances side by side, and each has a bus of its own.
    let family = |view: &View| view.scope.replace(|c: char| c.is_ascii_digit(), "");
    let mut groups: Vec<_> = suspects.0.into_values().collect();
    groups.retain(|group| {
        group.len() > 1 && group.iter().any(|&it| family(&views[it]) != family(&views[group[0]]))
    });

    // An address may be cut on its way, so only the bits that all have are compared.
    let mut parts = Vec::new();
    for group in &groups {
        let pins = || group.iter().flat_map(|&port| ports[port].pins());
        let mut widths = FxHashMap::default();
        for (pin, signal) in pins() {
            let least = widths.entry(pin).or_insert(u32::MAX);
            *least = catalog.signals[signal].width.min(*least);
        }
        parts.extend(pins().map(|(pin, signal)| (signal, widths[pin])));
    }
    let prints = activity::whole_prints(catalog.waveform(), &parts);
    let prints: FxHashMap<usize, Option<u64>> = parts.iter().map(|&(signal, _)| signal).zip(prints).collect();
    let covers = |original: usize, copy: usize| {
        ports[copy].pins().all(|(pin, own)| match ports[original].pins().find(|&(other, _)| other == pin) {
            Some((_, theirs)) => prints[&own] == prints[&theirs],
            None => prints[&own].is_none(),
        })
    };

    for mut group in groups {
        // The port that shows the most stands for the bus, and then the one with the fewest pins left unconnected.
        group.sort_by_cached_key(|&port| {
            let used = ports[port].bound().filter(|signal| prints[signal].is_some()).count();
            let bits: u64 = ports[port].required().map(|it| u64::from(catalog.signals[it].width)).sum();
            (Reverse((used, bits)), ports[port].bound().count())
        });
        let mut alike: FxHashMap<Vec<u64>, Alike> = FxHashMap::default();
        for index in group {
            let Alike { originals, passed } =
                alike.entry(ports[index].required().filter_map(|it| prints[&it]).collect()).or_default();
            let passed = passed.entry(family(&views[index])).or_default();
            match (*passed..originals.len()).find(|&at| covers(originals[at], index)) {
                Some(at) => {
                    views[index].standing = Standing::Echo(originals[at]);
                    (views[originals[at]].standing, *passed) = (Standing::Original, at + 1);
                }
                None => {
                    originals.push(index);
                    *passed = originals.len();
                }
            }
        }
    }
}
