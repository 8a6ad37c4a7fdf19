//! Choosing among candidates: each signal serves one port, and one bus seen in several scopes is one port.

use rustc_hash::{FxHashMap, FxHashSet};

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::copies::{self, Standing};
use super::search::{self, Least};
use super::timing::Surroundings;
use super::{Role, clock, map, names, registers, reset};
use crate::check::{Shape, Spec};
use crate::error::{Code, Error, Result};
use crate::text::shell_word;

/// A port or a near miss, as `protolang detect` tells it.
#[derive(Debug, Clone, serde::Serialize)]
pub struct Detected {
    pub name: String,
    pub path: String,
    pub interface: String,
    pub role: Role,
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
    /// As in [`Port`](super::Port).
    pub is_secondary: bool,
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
    /// Inner registers that bear the names of a port's pins.
    pub registers: Vec<Named<'s>>,
    /// Ports that are left out only because their values are those of the port at the given path.
    pub echoes: Vec<(Named<'s>, String)>,
}

impl<'s> Survey<'s> {
    /// The ports, their rivals and the near misses.
    pub fn all(self) -> Vec<Named<'s>> {
        self.ports.into_iter().chain(self.rivals).chain(self.near_misses).collect()
    }
}

/// What the built-in buses among `shapes` find with no flags.
pub fn standard<'s>(shapes: &'s [Shape<'s>], catalog: &mut Catalog) -> Survey<'s> {
    let shapes: Vec<_> = shapes.iter().filter(|shape| shape.is_built_in).collect();
    let lexicon = search::lexicon(catalog, &shapes);
    let search = |shape| map::candidates(&lexicon, catalog, shape, &[], None, None, Least::NearMiss);
    let candidates = shapes.into_iter().flat_map(search).collect();
    drop(lexicon);
    survey(catalog, candidates)
}

/// Every standard port of a design or waveform, then the near misses.
pub fn detect(catalog: &mut Catalog) -> Result<Vec<Detected>> {
    let spec = Spec::new(&[], false)?;
    let shapes = spec.shapes();
    let found = standard(&shapes, catalog).all();
    let ports: Vec<_> = found.iter().map(|port| &port.candidate).collect();
    let surroundings = Surroundings::of(catalog);
    let clocks: Vec<_> = match catalog.design() {
        Some(design) => ports.iter().map(|port| clock::by_name(catalog, design, port)).collect(),
        None if catalog.is_capture() => vec![None; ports.len()],
        None => clock::in_waveform(catalog, &surroundings, &ports)
            .into_iter()
            .map(|clock| clock.unwrap_or(None))
            .collect(),
    };
    let resets = reset::likely(catalog, &surroundings, &ports, &clocks);
    let mut detected = Vec::new();
    for ((Named { name, path, candidate, .. }, clock), resets) in found.into_iter().zip(clocks).zip(resets) {
        let reset = resets.taken.first();
        let unfit = candidate.problems.iter().map(|(pin, _)| pin);
        detected.push(Detected {
            name,
            path,
            interface: candidate.shape.name.to_string(),
            role: candidate.role,
            clock: clock.map(|clock| catalog.signals[clock].path.clone()),
            reset: reset.map(|reset| catalog.signals[reset.signal].path.clone()),
            reset_active: reset.map(|reset| if reset.is_active_low { "low" } else { "high" }),
            missing: candidate.missing.iter().chain(unfit).map(|pin| pin.to_string()).collect(),
            problems: candidate.problems.into_iter().map(|(_, problem)| problem).collect(),
        });
    }
    Ok(detected)
}

/// The primary ports are chosen and named as if there were no others. The secondary ones share what is left.
pub fn survey<'s>(catalog: &mut Catalog, mut candidates: Vec<Candidate<'s>>) -> Survey<'s> {
    candidates.retain(is_plausible);
    let (mut later, candidates): (Vec<_>, Vec<_>) = candidates.into_iter().partition(Candidate::is_secondary);
    if later.is_empty() {
        return choose(catalog, candidates);
    }
    // A stream that leaves a design has an interface of its own, and is not answered.
    let whole = candidates.iter().filter(|it| it.is_whole());
    let claimed: FxHashSet<Vec<usize>> = whole.map(|it| it.bound().collect()).collect();
    later.retain(|it| !claimed.contains(&Vec::from_iter(it.bound())));
    let mut survey = choose(catalog, candidates);
    let taken: FxHashSet<usize> = survey.ports.iter().flat_map(|port| port.candidate.bound()).collect();
    later.retain(|it| !it.bound().any(|signal| taken.contains(&signal)));
    later.extend(survey.near_misses.drain(..).map(|miss| miss.candidate));
    let Survey { mut ports, rivals, near_misses, .. } = choose(catalog, later);

    // A waveform of the design shows all ports alike, and a port is to have the same name there.
    let mut all: Vec<_> = survey.ports.iter().chain(&ports).map(|port| port.candidate.clone()).collect();
    all.sort_by_cached_key(|port| (port.depth(catalog), port.bound().min()));
    let mut among_all: FxHashMap<_, _> =
        name_all(catalog, all).into_iter().map(|it| (it.candidate.signals, (it.name, it.path))).collect();
    let mut names: FxHashSet<String> = survey.ports.iter().map(|port| port.name.clone()).collect();
    for port in &mut ports {
        let (name, path) = among_all.remove(&port.candidate.signals).unwrap_or_default();
        let numbered = (2..).map(|number| format!("{name}_{number}"));
        let free = std::iter::once(name.clone()).chain(numbered).find(|it| names.insert(it.clone()));
        (port.name, port.path) = (free.unwrap_or_default(), path);
    }
    survey.ports.extend(ports);
    survey.rivals.extend(rivals);
    Survey { near_misses, ..survey }
}

fn choose<'s>(catalog: &mut Catalog, mut candidates: Vec<Candidate<'s>>) -> Survey<'s> {
    candidates.sort_by_cached_key(Candidate::rank);
    let (mut ports, mut rivals, mut misses): (Vec<Candidate>, Vec<Candidate>, Vec<Candidate>) =
        Default::default();
    let mut owners: FxHashMap<usize, usize> = FxHashMap::default();
    let mut missed = FxHashSet::default();
    for candidate in candidates {
        let owner = candidate.bound().find_map(|signal| owners.get(&signal)).map(|&owner| &ports[owner]);
        // Pins that the winner has no use for say that this may be the real bus.
        let is_rival = owner.is_some_and(|owner| {
            let bound =
                candidate.shape.pins.iter().zip(&candidate.signals).filter(|(_, signal)| signal.is_some());
            let mut extra =
                bound.filter(|(pin, _)| owner.shape.pins.iter().all(|own| own.names[0] != pin.names[0]));
            let has_more = candidate.bound().count() > owner.bound().count();
            extra.any(|(pin, _)| candidate.is_whole() || (has_more && !pin.is_optional))
                && owner.frame.keys() == candidate.frame.keys()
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
    let standings = copies::compare(catalog, &mut ports);
    let are_registers = registers::find(catalog, &ports, &standings);
    let original = |standing: &Standing| {
        if let Standing::Echo(of) = *standing { Some(ports[of].frame.path()) } else { None }
    };
    let originals: Vec<_> = standings.iter().filter_map(original).collect();
    let (mut kept, mut registers, mut echoes) = (Vec::new(), Vec::new(), Vec::new());
    for ((port, standing), is_registers) in ports.into_iter().zip(standings).zip(are_registers) {
        match standing {
            _ if is_registers => registers.push(port),
            Standing::Alone | Standing::Outermost | Standing::Original => kept.push(port),
            Standing::Echo(_) => echoes.push(port),
            Standing::Copy => {}
        }
    }
    if !rivals.is_empty() {
        let frames: FxHashSet<_> = kept.iter().map(|port| port.frame.keys()).collect();
        rivals.retain(|rival| frames.contains(&rival.frame.keys()));
    }
    // Part of a port that is whole elsewhere, as on the inputs of a submodule, is no miss.
    let nets: FxHashSet<u64> =
        kept.iter().flat_map(Candidate::required).map(|signal| catalog.signals[signal].net).collect();
    misses.retain(|miss| !miss.required().all(|signal| nets.contains(&catalog.signals[signal].net)));
    let misses = copies::distinct(catalog, misses);
    Survey {
        ports: name_all(catalog, kept),
        rivals: name_all(catalog, rivals),
        near_misses: name_all(catalog, misses),
        registers: name_all(catalog, registers),
        echoes: name_all(catalog, echoes).into_iter().zip(originals).collect(),
    }
}

fn is_fragment(port: &Candidate, of: &Candidate) -> bool {
    port.shape.has_common_names && of.bound().count() > 2 * port.bound().count()
}

/// Whether enough of a port is there to speak of it.
fn is_plausible(candidate: &Candidate) -> bool {
    let (shape, found) = (candidate.shape, candidate.required().count());
    match candidate.is_whole() {
        _ if !shape.is_built_in => true,
        // The registers behind a port's outputs bear its names with a suffix, but face only one way.
        true => !names::has_key(&candidate.frame.after) || candidate.faces_both_ways(),
        false if shape.has_common_names => candidate.missing.is_empty() && candidate.problems.len() < found,
        false => {
            found > candidate.missing.len() && !names::has_key(&candidate.frame.after)
                || found >= 2 && candidate.missing.len() <= 1 && candidate.faces_both_ways()
        }
    }
}

/// The name of a port at `path`: the last part of that, or else the top module's.
pub fn default_name(catalog: &Catalog, path: &str) -> String {
    let top = catalog.design().map(|design| design.top());
    let name = names::last_part(&top.map_or(path.to_string(), |top| format!("{top}.{path}")));
    names::identifier(&name)
}

pub fn name_all<'s>(catalog: &Catalog, candidates: Vec<Candidate<'s>>) -> Vec<Named<'s>> {
    let paths: Vec<_> = candidates.iter().map(|candidate| candidate.frame.path()).collect();
    let mut uses: FxHashMap<&str, usize> = FxHashMap::default();
    paths.iter().for_each(|path| *uses.entry(path).or_default() += 1);
    // For each name that is taken, the last number that was added to it.
    let mut taken: FxHashMap<String, usize> = FxHashMap::default();
    let mut named: Vec<Named> = Vec::new();
    for (candidate, path) in candidates.into_iter().zip(&paths) {
        // Two ports that differ only in their direction marks go by the mark of their first pin.
        let path = if uses[path.as_str()] > 1 { candidate.literal.starred() } else { path.clone() };
        let mut name = default_name(catalog, &path);
        let mut scopes = path.rsplit('.').skip(1);
        while let Some(number) = taken.get_mut(&name) {
            name = match scopes.next() {
                Some(scope) => names::identifier(&format!("{scope}_{name}")),
                None => {
                    *number += 1;
                    format!("{name}_{number}")
                }
            };
        }
        taken.insert(name.clone(), 1);
        named.push(Named { name, path, is_secondary: candidate.is_secondary(), candidate });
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
