//! Which clock and which reset belong to a port.

use rustc_hash::{FxHashMap, FxHashSet};

use super::candidate::Candidate;
use super::catalog::{Catalog, Source};
use super::{activity, names};
use crate::error::{Code, Error, Result};
use crate::model::Design;
use crate::text::{quoted, shell_word};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Reset {
    pub signal: usize,
    pub is_active_low: bool,
}

/// Words that make a name something about a clock or a reset, and not the thing itself.
const ABOUT: [&str; 22] = [
    "en", "ena", "enable", "gate", "sel", "div", "cnt", "count", "done", "req", "request", "ack", "busy",
    "status", "stop", "locked", "override", "flag", "valid", "next", "ready", "mode",
];

/// A name such as `s_axi_aresetn`, taken apart.
struct Named {
    signal: usize,
    /// The other words, joined: `saxi`.
    qualifier: String,
    /// What is glued to the front: the `a`.
    initial: String,
    is_negated: bool,
}

fn take_apart(signal: usize, name: &str, stems: &[&str], clock_qualifier: &str) -> Option<Named> {
    // A dump can have a great many names, and few have a stem at all.
    let has = |stem: &&str| {
        name.as_bytes().windows(stem.len()).any(|part| part.eq_ignore_ascii_case(stem.as_bytes()))
    };
    stems.iter().any(has).then_some(())?;
    let words: Vec<_> = names::words(name).map(|word| name[word].to_ascii_lowercase()).collect();
    let (index, (initial, rest)) = words.iter().enumerate().find_map(|(index, word)| {
        Some((
            index,
            stems.iter().find_map(|stem| {
                word.split_once(stem)
                    .filter(|(initial, _)| initial.len() <= 4 && *initial != "bu" && *initial != "fi")
            })?,
        ))
    })?;
    let is_negation = |word: &str| {
        word != clock_qualifier && matches!(word, "n" | "b" | "l" | "ni" | "nin" | "no" | "neg" | "low")
    };
    let others = words.iter().enumerate().filter(|&(other, _)| other != index).map(|(_, word)| word.as_str());
    let others: Vec<_> = others.chain([rest]).filter(|word| !word.is_empty()).collect();
    let is_glued_junk =
        rest.len() > 2 && !rest.bytes().all(|byte| byte.is_ascii_digit()) && !is_negation(rest);
    if is_glued_junk || others.iter().any(|word| ABOUT.contains(word)) {
        return None;
    }
    // `b_rst` belongs to side b, but `n_rst` is negated, as `rst_b` is.
    let negates = |word: &str| {
        is_negation(word) && (word == "n" || !words[..index].iter().any(|before| before == word))
    };
    let qualifier =
        others.iter().filter(|word| !negates(word) && names::mark_of(word).is_none()).copied().collect();
    let is_negated =
        initial.starts_with('n') && initial.len() <= 2 || others.iter().any(|word| negates(word));
    Some(Named { signal, qualifier, initial: initial.to_string(), is_negated })
}

const CLOCK_STEMS: [&str; 2] = ["clock", "clk"];
const RESET_STEMS: [&str; 2] = ["reset", "rst"];

fn clock_named(signal: usize, name: &str) -> Option<Named> {
    let short = Named { signal, qualifier: String::new(), initial: String::new(), is_negated: false };
    take_apart(signal, name, &CLOCK_STEMS, "")
        .or_else(|| (name.contains(['k', 'K']) && names::key(name) == "ck").then_some(short))
}

/// For each scope near `port`, nearest first: its one-bit signals that the port leaves free.
fn free_bits(catalog: &Catalog, port: &Candidate) -> Vec<(String, Vec<usize>)> {
    let scopes = scopes_near(catalog, port);
    let mut by_scope: FxHashMap<&str, Vec<usize>> = scopes.iter().map(|&it| (it, Vec::new())).collect();
    let bound: FxHashSet<usize> = port.bound().collect();
    let is_free = |index: &usize| {
        let signal = &catalog.signals[*index];
        signal.width == 1
            && !signal.is_constant
            && (catalog.design().is_none() || signal.is_input == Some(true))
            && !bound.contains(index)
    };
    for run in &catalog.runs {
        if let Some(bits) = by_scope.get_mut(catalog.signals[run.start].scope()) {
            bits.extend(run.clone().filter(is_free));
        }
    }
    scopes.iter().filter_map(|&scope| Some((scope.to_string(), by_scope.remove(scope)?))).collect()
}

/// The port's scope, then those around it, then those directly inside it.
fn scopes_near<'c>(catalog: &'c Catalog, port: &Candidate) -> Vec<&'c str> {
    let own = port.scope(catalog);
    let around = std::iter::successors(Some(own), |scope| {
        (!scope.is_empty()).then(|| scope.rsplit_once('.').map_or("", |(outer, _)| outer))
    });
    let firsts = catalog.runs.iter().map(|run| &catalog.signals[run.start]);
    let inside = firsts.filter(|it| it.is_within(own) && it.scope() != own && it.tail <= own.len() + 1);
    around.chain(inside.map(|signal| signal.scope())).collect()
}

/// How well a name suits a port: 0 if it is about something else, 1 if it is plain, more if it names the port.
fn affinity(named: &Named, port: &Candidate, scope: &str) -> usize {
    let own = names::key(port.frame.before.strip_prefix(scope).unwrap_or_default())
        + &names::key(&port.frame.after);
    let shares_initial = named.initial.len() == 1
        && port.shape.pins.iter().all(|pin| pin.names[0].starts_with(&named.initial));
    let by_qualifier = match named.qualifier.as_str() {
        "" => usize::from(
            named.initial.is_empty()
                || shares_initial
                || ["a", "n", "an", "na"].contains(&named.initial.as_str()),
        ),
        qualifier if own.starts_with(qualifier) || own.ends_with(qualifier) => 2 + qualifier.len(),
        _ => 0,
    };
    by_qualifier + usize::from(shares_initial)
}

/// The clock of a port in a waveform, if any toggles.
pub fn clock_in_waveform(catalog: &mut Catalog, port: &Candidate) -> Result<Option<usize>> {
    for (scope, bits) in free_bits(catalog, port) {
        let named: Vec<_> =
            bits.iter().filter_map(|&signal| clock_named(signal, catalog.signals[signal].name())).collect();
        let Source::Waveform(waveform) = &mut catalog.source else { break };
        if named.is_empty() {
            continue;
        }
        let rises = waveform.rises(&named.iter().map(|it| it.signal).collect::<Vec<_>>())?;
        let toggling = named.iter().zip(rises).filter(|(_, (count, _))| *count > 0);
        let mut ranked: Vec<_> = toggling
            .map(|(named, (_, edges))| (affinity(named, port, &scope), edges, named.signal))
            .collect();
        ranked.sort_by_key(|&(affinity, _, signal)| (std::cmp::Reverse(affinity), signal));
        let mut seen = FxHashSet::default();
        ranked.retain(|&(_, edges, _)| seen.insert(edges));
        let clocks: Vec<_> = ranked.iter().map(|&(.., signal)| signal).collect();
        let stands_out = |least: usize| ranked[0].0 >= least && ranked[0].0 > ranked[1].0;
        match clocks[..] {
            [] => continue,
            [only] => return Ok(Some(only)),
            [first, ..] if stands_out(2) => return Ok(Some(first)),
            [first, ..] => {
                let launching =
                    activity::launching_clock(waveform, &clocks, &port.required().collect::<Vec<_>>());
                let mut is_still = || {
                    activity::fingerprints(waveform, &port.required().take(1).collect::<Vec<_>>()) == [None]
                };
                if launching.is_some() || stands_out(1) || is_still() {
                    return Ok(launching.or(Some(first)));
                }
                let error = Error::new(
                    Code::BadBinding,
                    format!("several clocks could belong to `{}`", port.frame.path()),
                );
                return Err(offer_clocks(error, catalog, &clocks));
            }
        }
    }
    Ok(None)
}

fn offer_clocks(error: Error, catalog: &Catalog, clocks: &[usize]) -> Error {
    clocks.iter().fold(error, |error, &clock| {
        error.note(format!("--clock {}", shell_word(&catalog.signals[clock].path)))
    })
}

/// The inputs that clock the design and that no port binds; failing those, one that is named like a clock.
pub fn design_clocks(design: &Design, is_bound: impl Fn(usize) -> bool) -> Vec<usize> {
    let is_free = |&(index, port): &(usize, &crate::model::Port)| {
        port.width == 1 && port.direction == crate::model::Direction::In && !is_bound(index)
    };
    let free = || design.ports().iter().enumerate().filter(is_free);
    let is_named = |&index: &usize| clock_named(index, &design.ports()[index].name).is_some();
    let used: Vec<_> = free().filter(|(_, port)| port.is_clock).map(|(index, _)| index).collect();
    // An enable that gates the clock reaches the same edges.
    match (used.iter().copied().filter(is_named).collect::<Vec<_>>(), used) {
        (named, _) if !named.is_empty() => named,
        (_, used) if !used.is_empty() => used,
        _ => free().map(|(index, _)| index).filter(is_named).take(1).collect(),
    }
}

/// Of several clocks of a design, the one whose name suits `port` best.
pub fn clock_by_name(catalog: &Catalog, port: &Candidate, clocks: &[usize]) -> Option<usize> {
    let suits = |clock: usize| {
        clock_named(clock, catalog.signals[clock].name()).map_or(0, |named| affinity(&named, port, ""))
    };
    let best = clocks.iter().map(|&clock| suits(clock)).max()?;
    let mut best = clocks.iter().filter(|&&clock| suits(clock) == best);
    best.next().filter(|_| best.next().is_none()).copied()
}

pub fn several_clocks(catalog: &Catalog, clocks: &[usize]) -> Error {
    let names: Vec<_> = clocks.iter().map(|&clock| catalog.signals[clock].path.as_str()).collect();
    let message =
        format!("{} has several clocks ({}), and `drive` has one", catalog.describe(), quoted(&names));
    let together: Vec<_> = names.iter().map(|name| format!("--clock {}", shell_word(name))).collect();
    let error =
        Error::new(Code::BadBinding, message).note(format!("to run them in step: {}", together.join(" ")));
    offer_clocks(error.note("to run one and hold the others at 0:"), catalog, clocks)
}

/// The likely resets near a port, the likeliest first.
pub fn resets(catalog: &Catalog, port: &Candidate, clock: Option<usize>) -> Vec<Reset> {
    let clock = clock.and_then(|clock| clock_named(clock, catalog.signals[clock].name()));
    let domain =
        clock.map_or(String::new(), |clock| if clock.is_negated { "b".into() } else { clock.qualifier });
    let mut ranked = Vec::new();
    for (distance, (scope, bits)) in free_bits(catalog, port).iter().enumerate() {
        for named in bits
            .iter()
            .filter_map(|&signal| take_apart(signal, catalog.signals[signal].name(), &RESET_STEMS, &domain))
        {
            let suits = affinity(&named, port, scope)
                + if !domain.is_empty() && named.qualifier == domain { 2 } else { 0 };
            let reset = Reset { signal: named.signal, is_active_low: named.is_negated };
            ranked.push((
                (suits == 0, distance, std::cmp::Reverse(suits), catalog.signals[named.signal].path.len()),
                reset,
            ));
        }
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, reset)| reset).collect()
}
