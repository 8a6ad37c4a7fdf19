//! The ports that are bound though no `--bind` names them.

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::detect::{self, Named, choose_one};
use super::explicit::{keep_plainest, nothing_at, only_one};
use super::finder::Finder;
use super::names::Frame;
use super::search::Least;
use super::steering::Steering;
use super::survey::{Survey, survey};
use crate::check::Shape;
use crate::error::Result;
use crate::notice::Notify;

/// A chip can have thousands of inner handshakes and near misses.
const MOST_NOTICES: usize = 20;

/// The one port that the user's own `shapes` fit.
pub fn own_port<'s>(
    shapes: &[&'s Shape<'s>],
    catalog: &mut Catalog,
    finder: &Finder,
    steering: &Steering,
    notify: &Notify,
) -> Result<Named<'s>> {
    let with = |catalog: &mut Catalog, least| {
        Vec::from_iter(shapes.iter().flat_map(|shape| finder.all(catalog, shape, steering, least)))
    };
    let mut whole = with(catalog, Least::Whole);
    whole.retain(Candidate::is_whole);
    let mut answered: Vec<_> =
        whole.iter().filter(|it| it.is_answered() && it.faces_both_ways()).cloned().collect();
    keep_plainest(&mut whole);
    let is_exact = |it: &Candidate| it.literal.keys() == Frame::parse(it.scope(catalog)).keys();
    if whole.iter().any(is_exact) {
        whole.retain(is_exact);
    }
    if whole.is_empty() {
        return Err(match with(catalog, Least::OnePin).into_iter().min_by_key(Candidate::rank) {
            Some(nearest) => nearest.refusal(catalog, &nearest.steer(steering)),
            None => nothing_at(catalog, "", shapes[0], &[]),
        });
    }
    let port = only_one(catalog, whole, &format!("the spec fits {} in several ways", catalog.describe()))?;
    answered.sort_by_cached_key(Candidate::rank);
    if let Some(other) = answered.into_iter().find(|it| !it.overlaps(&port.candidate)) {
        let other = detect::name_all(catalog, vec![other]).remove(0);
        notify.note(format!(
            "`{}` fits the spec too; to answer it, use {} {}",
            other.name, port.flag, other.flag
        ));
    }
    Ok(port)
}

/// The ports of the built-in buses that have none of the signals of `others`. There must be one, unless there
/// are others, or the design `has_inner` ones that are watched.
pub fn standard_ports<'s>(
    shapes: &[&'s Shape<'s>],
    others: &[Named],
    has_inner: bool,
    catalog: &mut Catalog,
    finder: Finder,
    steering: &Steering,
    notify: &Notify,
) -> Result<Vec<Named<'s>>> {
    let mut candidates =
        Vec::from_iter(shapes.iter().flat_map(|shape| finder.all(catalog, shape, steering, Least::NearMiss)));
    drop(finder);
    let taken: Vec<_> = others.iter().flat_map(|port| port.candidate.own()).collect();
    candidates
        .retain(|it| !it.bound().any(|own| taken.iter().any(|&signal| catalog.share_bits(own, signal))));
    let mut spoiled: Vec<_> =
        candidates.iter().filter(|it| it.is_spoiled_by(&it.steer(steering))).cloned().collect();
    let Survey { mut ports, rivals, yielders, near_misses, registers, echoes } = survey(catalog, candidates);

    // A map that is wrong would otherwise only leave its port unbound.
    spoiled.sort_by_cached_key(Candidate::rank);
    for miss in
        spoiled.iter().filter(|miss| !ports.iter().any(|port| port.candidate.is_lane_of(miss, catalog)))
    {
        let is_bound = |port: &Named| port.candidate.steered_as == miss.steered_as;
        if !ports.iter().chain(others).any(is_bound) {
            return Err(miss.refusal(catalog, &miss.steer(steering)));
        }
    }
    // A secondary port that fits two buses does not keep the others from running.
    let has_primary = !others.is_empty() || ports.iter().any(|port| !port.is_secondary);
    let (unsure, rivals): (Vec<_>, Vec<_>) =
        rivals.into_iter().partition(|it| has_primary && it.is_secondary);
    ports.retain(|port| {
        let rival =
            unsure.iter().find(|rival| port.is_secondary && rival.candidate.overlaps(&port.candidate));
        let (name, flag) = (&port.name, &port.flag);
        let warning =
            |rival: &Named| format!("not bound: `{name}` fits two buses; choose {flag} or {}", rival.flag);
        rival.inspect(|rival| notify.warn(warning(rival))).is_none()
    });
    if let Some(rival) = rivals.first() {
        let is_same = |port: &&Named| port.candidate.frame.keys() == rival.candidate.frame.keys();
        let message = format!("the port `{}` fits more than one bus; choose with:", rival.name);
        return Err(choose_one(message, ports.iter().chain(&rivals).filter(is_same)));
    }
    if ports.is_empty() && others.is_empty() && !has_inner {
        let message = format!("{} has no whole standard bus port", catalog.describe());
        let error = choose_one(
            if near_misses.is_empty() { message } else { format!("{message}; the nearest are:") },
            &near_misses,
        );
        return Err(error.note(
            "describe a protocol of your own with `-p SPEC`, \
             or name the signals with `--bind PATH:INTERFACE --map PIN=SIGNAL`",
        ));
    }

    // Deep inside a chip, signals with common names are often no handshake at all, and vectors no ports.
    let has_primary = ports.iter().any(|port| !port.is_secondary);
    let leading = || ports.iter().filter(|port| !(has_primary && port.is_secondary));
    let depth = |port: &Named| port.candidate.depth(catalog);
    let outermost = leading().map(depth).min();
    let has_certain = leading().any(|port| !port.candidate.shape.has_common_names);
    let (doubtful, ports): (Vec<_>, Vec<_>) = ports.into_iter().partition(|port| {
        let is_doubtful = port.is_secondary || has_certain && port.candidate.shape.has_common_names;
        is_doubtful && !port.candidate.has_fields && Some(depth(port)) > outermost
    });
    let note = |text| notify.note(text);
    tell(&doubtful, note, |port| format!("left out what may be an inner handshake: {}", port.flag));
    tell(&yielders, note, |port| format!("a fuller bus fits too, and can be chosen with {}", port.flag));
    tell(&registers, note, |port| format!("left out what may be inner registers: {}", port.flag));
    tell(&echoes, note, |(port, original)| format!("left out a copy of `{original}`: {}", port.flag));
    let is_near = |miss: &&Named| catalog.design().is_some() || Some(depth(miss)) <= outermost;
    let misses: Vec<_> = near_misses.iter().filter(is_near).collect();
    tell(&misses, |text| notify.warn(text), |miss| format!("not bound: {}", miss.fault(catalog)));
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
