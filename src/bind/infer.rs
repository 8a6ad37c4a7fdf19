//! The ports that are bound when no `--bind` names any.

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::detect::{self, Named, choose_one};
use super::explicit::{nothing_at, only_one};
use super::map::{Map, candidates};
use super::names::Frame;
use super::search::{self, Least};
use crate::check::Shape;
use crate::error::Result;
use crate::notice::Notify;

/// A chip can have thousands of inner handshakes and near misses.
const MOST_NOTICES: usize = 20;

pub fn ports<'s>(
    shapes: &'s [Shape<'s>],
    catalog: &mut Catalog,
    maps: &[Map],
    notify: &Notify,
) -> Result<Vec<Named<'s>>> {
    let own: Vec<_> = shapes.iter().filter(|shape| !shape.is_built_in && shape.has_calls()).collect();
    let wanted =
        if own.is_empty() { shapes.iter().filter(|shape| shape.is_built_in).collect() } else { own.clone() };
    let lexicon = search::lexicon(catalog, &wanted);
    let with = |least| {
        Vec::from_iter(
            wanted.iter().flat_map(|shape| candidates(&lexicon, catalog, shape, maps, None, None, least)),
        )
    };
    if own.is_empty() {
        let all = with(Least::NearMiss);
        drop(lexicon);
        return standard_ports(catalog, all, notify);
    }
    let is_exact = |it: &Candidate| it.literal.keys() == Frame::parse(it.scope(catalog)).keys();
    let mut whole = with(Least::Whole);
    whole.retain(Candidate::is_whole);
    if !whole.iter().all(Candidate::is_secondary) {
        whole.retain(|it| !it.is_secondary());
    }
    if whole.iter().any(is_exact) {
        whole.retain(is_exact);
    }
    if whole.is_empty() {
        let nearest = with(Least::OnePin).into_iter().min_by_key(Candidate::rank);
        return Err(nearest.map_or_else(|| nothing_at(catalog, "", own[0], &[]), |it| it.refusal(catalog)));
    }
    let several = format!("the spec fits {} in several ways", catalog.describe());
    only_one(catalog, whole, &several).map(|port| vec![port])
}

fn standard_ports<'s>(
    catalog: &mut Catalog,
    candidates: Vec<Candidate<'s>>,
    notify: &Notify,
) -> Result<Vec<Named<'s>>> {
    let detect::Survey { mut ports, rivals, near_misses, registers, echoes } =
        detect::survey(catalog, candidates);
    // A secondary port that fits two buses does not keep the others from running.
    let has_primary = ports.iter().any(|port| !port.is_secondary);
    let (unsure, rivals): (Vec<_>, Vec<_>) =
        rivals.into_iter().partition(|it| has_primary && it.is_secondary);
    ports.retain(|port| {
        let rival =
            unsure.iter().find(|rival| port.is_secondary && rival.candidate.overlaps(&port.candidate));
        rival
            .inspect(|rival| {
                let (name, one, other) = (&port.name, port.flag(), rival.flag());
                notify.warn(format!("not bound: `{name}` fits more than one bus; choose {one} or {other}"));
            })
            .is_none()
    });
    if let Some(rival) = rivals.first() {
        let same = ports
            .iter()
            .chain(&rivals)
            .filter(|port| port.candidate.frame.keys() == rival.candidate.frame.keys());
        return Err(choose_one(
            format!("the port `{}` fits more than one bus; choose with:", rival.name),
            same,
        ));
    }
    if ports.is_empty() {
        let message = format!("{} has no whole standard bus port", catalog.describe());
        let error = choose_one(
            if near_misses.is_empty() { message } else { format!("{message}; the nearest are:") },
            &near_misses,
        );
        return Err(error.note("describe a protocol of your own with `-p SPEC`, or name the signals with `--bind PATH:INTERFACE --map PIN=SIGNAL`"));
    }
    // Deep inside a chip, signals with common names are often no handshake at all.
    let depth = |port: &Named| port.candidate.depth(catalog);
    let outermost = ports.iter().map(depth).min();
    let has_certain = ports.iter().any(|port| !port.candidate.shape.has_common_names);
    let (doubtful, ports): (Vec<_>, Vec<_>) = ports.into_iter().partition(|port| {
        has_certain && port.candidate.shape.has_common_names && Some(depth(port)) > outermost
    });
    let note = |text| notify.note(text);
    tell(&doubtful, note, |port| format!("left out what may be an inner handshake: {}", port.flag()));
    tell(&registers, note, |port| format!("left out what may be inner registers: {}", port.flag()));
    tell(&echoes, note, |(port, original)| format!("left out a copy of `{original}`: {}", port.flag()));
    let misses: Vec<_> = near_misses.iter().filter(|miss| Some(depth(miss)) <= outermost).collect();
    tell(&misses, |text| notify.warn(text), |miss| format!("not bound: {}", miss.candidate.fault(catalog)));
    Ok(ports)
}

/// Says something about each of the first `items`, and counts the rest.
fn tell<T>(items: &[T], say: impl Fn(String), describe: impl Fn(&T) -> String) {
    for (index, item) in items.iter().enumerate().take(MOST_NOTICES) {
        match items.len() - index - 1 {
            more @ 1.. if index + 1 == MOST_NOTICES => {
                say(format!("{}, and {more} more like it", describe(item)))
            }
            _ => say(describe(item)),
        }
    }
}
