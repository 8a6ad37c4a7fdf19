//! Choosing among candidates: each signal serves one port, and one bus seen at several levels is one port.

use rustc_hash::{FxHashMap, FxHashSet};

use super::candidate::{Candidate, Index};
use super::catalog::{Catalog, Source};
use super::{activity, names, timing};
use crate::check::{Shape, Spec};
use crate::error::{Code, Error, Result};
use crate::text::shell_word;

/// A port or a near miss, as `protolang detect` tells it.
#[derive(Debug, Clone, serde::Serialize)]
pub struct Detected {
    pub name: String,
    pub path: String,
    pub interface: String,
    pub clock: Option<String>,
    pub reset: Option<String>,
    pub reset_active: Option<&'static str>,
    /// The required pins that it lacks, and those whose signals do not fit.
    pub missing: Vec<String>,
    #[serde(skip)]
    pub problems: Vec<String>,
}

/// A candidate with the name and path that it goes by.
pub struct Named<'s> {
    pub name: String,
    pub path: String,
    pub candidate: Candidate<'s>,
}

impl Named<'_> {
    pub fn flag(&self) -> String {
        format!("--bind {}", shell_word(&format!("{}:{}", self.path, self.candidate.shape.name)))
    }
}

#[derive(Default)]
pub struct Survey<'s> {
    pub ports: Vec<Named<'s>>,
    /// Other buses that the signals of one of `ports` fit as well.
    pub rivals: Vec<Named<'s>>,
    pub near_misses: Vec<Named<'s>>,
}

/// Every standard port of a design or waveform, then the near misses.
pub fn detect(catalog: &mut Catalog) -> Result<Vec<Detected>> {
    let spec = Spec::new(&[], false)?;
    let shapes = spec.shapes();
    let survey = survey(catalog, &shapes.iter().collect::<Vec<_>>());
    let mut detected = Vec::new();
    for Named { name, path, candidate } in
        survey.ports.into_iter().chain(survey.rivals).chain(survey.near_misses)
    {
        let clock = match catalog.design() {
            Some(design) => {
                let clocks =
                    timing::design_clocks(design, |signal| candidate.signals.contains(&Some(signal)));
                timing::clock_by_name(catalog, &candidate, &clocks)
            }
            None => timing::clock_in_waveform(catalog, &candidate).unwrap_or(None),
        };
        let reset = timing::resets(catalog, &candidate, clock).into_iter().next();
        let unfit = candidate.problems.iter().map(|(pin, _)| pin);
        detected.push(Detected {
            name,
            path,
            interface: candidate.shape.name.to_string(),
            clock: clock.map(|clock| catalog.signals[clock].path.clone()),
            reset: reset.map(|reset| catalog.signals[reset.signal].path.clone()),
            reset_active: reset.map(|reset| if reset.is_active_low { "low" } else { "high" }),
            missing: candidate.missing.iter().chain(unfit).map(|pin| pin.to_string()).collect(),

            problems: candidate.problems.into_iter().map(|(_, problem)| problem).collect(),
        });
    }
    Ok(detected)
}

pub fn survey<'s>(catalog: &mut Catalog, shapes: &[&'s Shape<'s>]) -> Survey<'s> {
    let index = Index::new(catalog, shapes);
    let candidates = shapes.iter().flat_map(|shape| index.candidates(shape, &|_, _| None)).collect();
    survey_of(catalog, candidates)
}

pub fn survey_of<'s>(catalog: &mut Catalog, mut candidates: Vec<Candidate<'s>>) -> Survey<'s> {
    candidates.retain(is_plausible);
    candidates.sort_by_cached_key(Candidate::rank);
    let (mut ports, mut rivals, mut misses): (Vec<Candidate>, Vec<Candidate>, Vec<Candidate>) =
        Default::default();
    let mut owners: FxHashMap<usize, usize> = FxHashMap::default();
    let mut missed = FxHashSet::default();
    for candidate in candidates {
        let owner = candidate.bound().find_map(|signal| owners.get(&signal)).map(|&owner| &ports[owner]);
        // Pins that the winner has no use for say that this may be the real bus.
        let is_rival =
            owner.filter(|owner| owner.frame.keys() == candidate.frame.keys()).is_some_and(|owner| {
                let bound = candidate
                    .shape
                    .pins
                    .iter()
                    .zip(&candidate.signals)
                    .filter(|(_, signal)| signal.is_some());
                let mut extra =
                    bound.filter(|(pin, _)| owner.shape.pins.iter().all(|own| own.names[0] != pin.names[0]));
                let has_more = candidate.bound().count() > owner.bound().count();
                extra.any(|(pin, _)| candidate.is_whole() || (has_more && !pin.is_optional))
            });
        match owner {
            None if candidate.is_whole() => {
                owners.extend(candidate.bound().map(|signal| (signal, ports.len())));
                ports.push(candidate);
            }
            _ if is_rival => rivals.push(candidate),
            _ if candidate.is_whole() || candidate.bound().any(|signal| missed.contains(&signal)) => {}
            // Channels of a broken bus may have passed for small ports of their own.
            _ if candidate
                .bound()
                .filter_map(|signal| owners.get(&signal))
                .all(|&owner| is_fragment(&ports[owner], &candidate)) =>
            {
                missed.extend(candidate.bound());
                misses.push(candidate);
            }
            _ => {}
        }
    }
    ports.retain(|port| !port.bound().any(|signal| missed.contains(&signal)));
    let ports = distinct(catalog, ports);
    rivals.retain(|rival| ports.iter().any(|port| port.frame.keys() == rival.frame.keys()));
    // Part of a port that is whole elsewhere, as on the inputs of a submodule, is no miss.
    let nets: FxHashSet<u64> =
        ports.iter().flat_map(Candidate::required).map(|signal| catalog.signals[signal].net).collect();
    misses.retain(|miss| !miss.required().all(|signal| nets.contains(&catalog.signals[signal].net)));
    let misses = distinct(catalog, misses);
    Survey {
        ports: name_all(catalog, ports),
        rivals: name_all(catalog, rivals),
        near_misses: name_all(catalog, misses),
    }
}

fn is_fragment(port: &Candidate, of: &Candidate) -> bool {
    port.shape.has_common_names && of.bound().count() > 2 * port.bound().count()
}

/// Whether enough of a port is there to speak of it.
fn is_plausible(candidate: &Candidate) -> bool {
    let (shape, found) = (candidate.shape, candidate.required().count());
    let has_pin = |is_input| {
        shape
            .pins
            .iter()
            .zip(&candidate.signals)
            .any(|(pin, signal)| pin.is_input == is_input && signal.is_some())
    };
    match candidate.is_whole() {
        _ if !shape.is_built_in => true,
        // The registers behind a port's outputs bear its names with a suffix, but face only one way.
        true => names::key(&candidate.frame.after).is_empty() || (has_pin(true) && has_pin(false)),
        false if shape.has_common_names => candidate.missing.is_empty() && candidate.problems.len() < found,
        false => {
            found > candidate.missing.len() && names::key(&candidate.frame.after).is_empty()
                || found >= 2 && candidate.missing.len() <= 1 && has_pin(true) && has_pin(false)
        }
    }
}

/// One port for each bus: of those that are the same nets, or move alike at two levels, the outermost.
pub fn distinct<'s>(catalog: &mut Catalog, mut ports: Vec<Candidate<'s>>) -> Vec<Candidate<'s>> {
    let depth = |port: &Candidate| port.bound().map(|signal| catalog.signals[signal].depth).min();
    ports.sort_by_cached_key(|port| (depth(port), port.bound().min()));
    if catalog.design().is_some() {
        return ports;
    }
    // Handshakes tell best, since an address may be cut or widened on its way down.
    let telling = |port: &Candidate<'s>| {
        let mut pins: Vec<_> =
            port.shape.pins.iter().zip(&port.signals).filter(|(pin, _)| !pin.is_optional).collect();
        let is_bit = |signal: &Option<usize>| signal.is_some_and(|signal| catalog.signals[signal].width == 1);
        if pins.iter().filter(|(_, signal)| is_bit(signal)).count() >= 2 {
            pins.retain(|(_, signal)| is_bit(signal));
        }
        pins.into_iter().filter_map(|(pin, signal)| Some((pin.names[0], (*signal)?))).collect::<Vec<_>>()
    };
    let tells: Vec<_> = ports.iter().map(telling).collect();
    let scopes: Vec<String> = ports.iter().map(|port| port.scope(catalog).to_string()).collect();
    let labels: Vec<String> = ports.iter().map(|port| names::key(&last_part(&port.frame.path()))).collect();
    let is_alike = |inner: usize, outer: usize, same: &dyn Fn(usize, usize) -> bool| {
        tells[inner].iter().all(|(pin, signal)| {
            tells[outer].iter().any(|(other, theirs)| pin == other && same(*signal, *theirs))
        })
    };
    let is_below = |inner: usize, outer: usize| {
        scopes[inner].strip_prefix(&scopes[outer]).is_some_and(|rest| rest.starts_with('.'))
    };

    let same_net = |a: usize, b: usize| catalog.signals[a].net == catalog.signals[b].net;
    let mut kept: Vec<usize> = Vec::new();
    for port in 0..ports.len() {
        if !kept.iter().any(|&outer| scopes[port] != scopes[outer] && is_alike(port, outer, &same_net)) {
            kept.push(port);
        }
    }
    let may_repeat = |inner: usize, outer: usize| {
        let is_twin = scopes[inner] == scopes[outer] && labels[inner] == labels[outer];
        outer < inner && (is_below(inner, outer) || is_twin) && is_alike(inner, outer, &|_, _| true)
    };
    if kept.iter().any(|&inner| kept.iter().any(|&outer| may_repeat(inner, outer)))
        && let Source::Waveform(waveform) = &mut catalog.source
    {
        let signals: Vec<usize> =
            kept.iter().flat_map(|&port| tells[port].iter().map(|(_, signal)| *signal)).collect();
        let prints: FxHashMap<usize, Option<u64>> =
            signals.iter().copied().zip(activity::fingerprints(waveform, &signals)).collect();
        let repeats = |inner: usize, outer: usize| {
            let moves = |(_, signal): &&(&str, usize)| prints[signal].is_some();
            let is_input =
                |name: &str| ports[inner].shape.pins.iter().any(|pin| pin.names[0] == name && pin.is_input);
            let mut directions = tells[inner].iter().filter(moves).map(|(pin, _)| is_input(pin));
            let first_direction = directions.next();
            // A port of which one half is left open shows just the other half of the bus around it.
            let is_half =
                first_direction.is_some() && directions.all(|direction| Some(direction) == first_direction);
            let is_open = |signal: usize| {
                tells[inner].iter().any(|(pin, own)| *own == signal && Some(is_input(pin)) != first_direction)
            };
            let is_named_so =
                labels[inner] == labels[outer] || labels[inner] == names::key(&last_part(&scopes[inner]));

            may_repeat(inner, outer)
                && (first_direction.is_some() || is_named_so)
                && is_alike(inner, outer, &|a, b| prints[&a] == prints[&b] || (is_half && is_open(a)))
        };
        kept =
            kept.iter().copied().filter(|&inner| !kept.iter().any(|&outer| repeats(inner, outer))).collect();
    }
    (0..).zip(ports).filter(|(index, _)| kept.contains(index)).map(|(_, port)| port).collect()
}

fn last_part(path: &str) -> String {
    let last = path.rsplit('.').find(|part| !names::key(part).is_empty()).unwrap_or_default();
    // `tb.*_0` is named after its scope and its suffix.
    match last.strip_prefix('*').zip(path.rsplit('.').nth(1)) {
        Some((suffix, scope)) => format!("{scope}{suffix}"),
        None => last.to_string(),
    }
}

/// The name of a port at `path`: the last part of that, or else the top module's.
pub fn default_name(catalog: &Catalog, path: &str) -> String {
    let top = catalog.design().map(|design| design.top());
    let name = last_part(&top.map_or(path.to_string(), |top| format!("{top}.{path}")));
    names::identifier(&name)
}

pub fn name_all<'s>(catalog: &Catalog, candidates: Vec<Candidate<'s>>) -> Vec<Named<'s>> {
    let paths: Vec<_> = candidates.iter().map(|candidate| candidate.frame.path()).collect();
    let mut named: Vec<Named> = Vec::new();
    for (candidate, path) in candidates.into_iter().zip(&paths) {
        // Two ports that differ only in their direction marks go by the mark of their first pin.
        let path = if paths.iter().filter(|other| *other == path).count() > 1 {
            candidate.literal.starred()
        } else {
            path.clone()
        };
        let mut name = default_name(catalog, &path);
        let mut scopes = path.rsplit('.').skip(1);
        while named.iter().any(|other| other.name == name) {
            name = scopes
                .next()
                .map_or_else(|| format!("{name}_2"), |scope| names::identifier(&format!("{scope}_{name}")));
        }
        named.push(Named { name, path, candidate });
    }
    named
}

/// An error that lists `choices` as flags to paste.
pub fn choose_one<'a, 's: 'a>(message: String, choices: impl IntoIterator<Item = &'a Named<'s>>) -> Error {
    let describe = |choice: &Named| {
        let Candidate { missing, problems, .. } = &choice.candidate;
        let maps: String = missing.iter().map(|pin| format!(" --map {pin}=SIGNAL")).collect();
        let problem = problems.first().map_or(String::new(), |(_, problem)| format!("  (but {problem})"));
        format!("{}{maps}{problem}", choice.flag())
    };
    choices.into_iter().take(20).map(describe).fold(Error::new(Code::BadBinding, message), Error::note)
}
