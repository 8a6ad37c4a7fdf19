//! `--bind`: a port whose place and interface are given by hand.

use rustc_hash::FxHashSet;

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::detect::{self, Named, choose_one};
use super::map::{Map, candidates};
use super::names::{self, Frame};
use super::search::{self, Least};
use super::{bad, copies};
use crate::check::Shape;
use crate::error::{Error, Result};
use crate::text::quoted;

pub fn port<'s>(
    shapes: &'s [Shape<'s>],
    catalog: &mut Catalog,
    flag: &str,
    maps: &[Map],
) -> Result<Named<'s>> {
    let (name, rest) = flag.split_once('=').map_or((None, flag), |(name, rest)| (Some(name), rest));
    let Some((path, interface)) = rest.rsplit_once(':') else {
        return Err(bad(format!("--bind {flag}: expected [NAME=]PATH:INTERFACE, as in `tb.dut.s_axi:Axi`")));
    };
    if let Some(name) = name.filter(|name| names::identifier(name) != *name) {
        return Err(bad(format!(
            "--bind {flag}: a port's name is a letter, then letters, digits and `_`, not `{name}`"
        )));
    }
    let shape = shapes.iter().find(|shape| shape.name == interface).ok_or_else(|| {
        bad(format!("--bind {flag}: there is no interface `{interface}`"))
            .suggest(interface, shapes.iter().map(|shape| shape.name))
    })?;
    let top = catalog.design().map(|design| design.top());
    let path = top.and_then(|top| path.strip_prefix(top)?.strip_prefix('.')).unwrap_or(path);
    let (frame, default_name) = (Frame::parse(path), detect::default_name(catalog, path));
    let lexicon = search::lexicon(catalog, &[shape]);
    let with = |least| {
        candidates(&lexicon, catalog, shape, maps, Some(name.unwrap_or(&default_name)), Some(&frame), least)
    };

    // The path may be the whole text around the pins, their scope, or just the end of either.
    let keys = frame.keys();
    let ends_so = |it: &Candidate| {
        names::words(&it.frame.before).any(|word| names::key(&it.frame.before[word.start..]) == keys.before)
    };
    let tiers: [&dyn Fn(&Candidate) -> bool; 3] = [
        &|it| it.frame.keys() == keys || it.literal.keys() == keys,
        &|it| {
            it.frame.keys().before == keys.before
                || names::key(it.scope(catalog)) == keys.before
                || top == Some(path)
        },
        &|it| keys.before.is_empty() || ends_so(it),
    ];
    let matching = |all: &[Candidate<'s>], whole: bool| {
        tiers
            .iter()
            .map(|tier| {
                all.iter().filter(|it| tier(it) && it.is_whole() == whole).cloned().collect::<Vec<_>>()
            })
            .find(|found| !found.is_empty())
    };
    let Some(whole) = matching(&with(Least::Whole), true) else {
        let all = with(Least::OnePin);
        let nearest = matching(&all, false).into_iter().flatten().min_by_key(Candidate::rank);
        return Err(nearest
            .map_or_else(|| nothing_at(catalog, path, shape, &all), |candidate| candidate.refusal(catalog)));
    };
    let candidate = only_one(catalog, whole, &format!("--bind {flag} fits several ports"))?.candidate;
    let name = name.map_or_else(
        || {
            if path.is_empty() {
                detect::default_name(catalog, &candidate.frame.path())
            } else {
                default_name
            }
        },
        String::from,
    );
    Ok(Named { name, path: path.to_string(), candidate, is_secondary: false })
}

/// The one port among whole `candidates`, of which any that overlap are readings of the same signals.
pub fn only_one<'s>(
    catalog: &mut Catalog,
    mut candidates: Vec<Candidate<'s>>,
    several: &str,
) -> Result<Named<'s>> {
    if !candidates.iter().all(Candidate::is_secondary) {
        candidates.retain(|it| !it.is_secondary());
    }
    candidates.sort_by_cached_key(Candidate::rank);
    let (mut apart, mut used) = (Vec::new(), FxHashSet::default());
    for candidate in candidates {
        // One that has no anchor overlaps any other of its shape.
        if !used.contains(&(candidate.shape.name, candidate.anchor)) {
            used.extend(
                candidate.signals.iter().chain([&None]).map(|&signal| (candidate.shape.name, signal)),
            );
            apart.push(candidate);
        }
    }
    let by_shape = apart.chunk_by(|a, b| a.shape.name == b.shape.name);
    let distinct = by_shape.flat_map(|same| copies::distinct(catalog, same.to_vec())).collect();
    let mut ports = detect::name_all(catalog, distinct);
    if ports.len() == 1 {
        Ok(Named { is_secondary: false, ..ports.remove(0) })
    } else {
        Err(choose_one(format!("{several}; choose with:"), &ports))
    }
}

pub fn nothing_at(catalog: &Catalog, path: &str, shape: &Shape, elsewhere: &[Candidate]) -> Error {
    let pins = quoted(shape.pins.iter().filter(|pin| !pin.is_optional).take(6).map(|pin| pin.names[0]));
    let place = if path.is_empty() { String::new() } else { format!(" at `{path}`") };
    let error = bad(format!("{} has no pins of {} ({pins}){place}", catalog.describe(), shape.name));
    let whole: Vec<_> = elsewhere.iter().filter(|it| it.is_whole()).map(|it| it.frame.path()).collect();
    let scopes: FxHashSet<&str> =
        catalog.signals.iter().map(|signal| signal.scope()).filter(|scope| !scope.is_empty()).collect();
    match whole.is_empty() {
        false => error.suggest(path, whole.iter().map(String::as_str)),
        true if scopes.contains(path) || path.is_empty() || scopes.is_empty() => {
            let there = catalog
                .signals
                .iter()
                .filter(|signal| path.is_empty() || scopes.is_empty() || signal.scope() == path);
            error
                .note(format!("it has {}", quoted(there.take(12).map(|signal| &signal.path))))
                .note("bind signals of other names with `--map PIN=SIGNAL`")
        }
        true => error.suggest(path, scopes),
    }
}
