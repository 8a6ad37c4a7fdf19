//! Choosing among candidates: each signal serves one port, and one bus seen in several scopes is one port.

use rustc_hash::{FxHashMap, FxHashSet};

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::copies::{self, Standing};
use super::detect::{Named, name_all};
use super::finder::Finder;
use super::search::Least;
use super::steering::Steering;
use super::{names, registers};
use crate::check::Shape;

#[derive(Default)]
pub struct Survey<'s> {
    pub ports: Vec<Named<'s>>,
    /// Other buses that the signals of one of `ports` fit as well.
    pub rivals: Vec<Named<'s>>,
    /// Buses that fit, but have left their signals to `ports`.
    pub yielders: Vec<Named<'s>>,
    pub near_misses: Vec<Named<'s>>,
    /// Inner registers that bear the names of a port's pins.
    pub registers: Vec<Named<'s>>,
    /// Ports that are left out only because their values are those of the port at the given path.
    pub echoes: Vec<(Named<'s>, String)>,
}

impl<'s> Survey<'s> {
    /// What the built-in buses among `shapes` find with no flags.
    pub fn standard(shapes: &'s [Shape<'s>], catalog: &mut Catalog) -> Self {
        let shapes: Vec<_> = shapes.iter().filter(|shape| shape.is_built_in && !shape.is_serial).collect();
        let finder = Finder::new(catalog, &shapes);
        let search = |shape| finder.all(catalog, shape, &Steering::NONE, Least::NearMiss);
        let candidates = shapes.into_iter().flat_map(search).collect();
        drop(finder);
        survey(catalog, candidates)
    }

    /// The whole ports of the built-in serial buses.
    pub fn serial(shapes: &'s [Shape<'s>], catalog: &mut Catalog) -> Vec<Named<'s>> {
        let shapes: Vec<_> = shapes.iter().filter(|shape| shape.is_built_in && shape.is_serial).collect();
        let finder = Finder::new(catalog, &shapes);
        let search = |shape| finder.all(catalog, shape, &Steering::NONE, Least::Whole);
        let mut candidates: Vec<_> = shapes.into_iter().flat_map(search).collect();
        // Names this short are part of many others, so a pin's name must end its signal's, or be followed by a number.
        let is_last = |it: &Candidate| names::key(&it.frame.after).bytes().all(|byte| byte.is_ascii_digit());
        let has_data = |it: &Candidate| {
            it.shape.pins.iter().all(|pin| !pin.is_optional) || it.bound().count() > it.required().count()
        };
        candidates.retain(|it| {
            it.is_whole() && !it.is_assembled && is_last(it) && has_data(it) && it.has_likely_role(catalog)
        });
        choose(catalog, candidates).ports
    }

    /// The ports, their rivals and the near misses.
    pub fn all(self) -> Vec<Named<'s>> {
        self.ports.into_iter().chain(self.rivals).chain(self.yielders).chain(self.near_misses).collect()
    }
}

/// The primary ports are chosen and named as if there were no others. The secondary ones share what is left.
pub fn survey<'s>(catalog: &mut Catalog, mut candidates: Vec<Candidate<'s>>) -> Survey<'s> {
    candidates.retain(is_plausible);
    // A stream that leaves a design has an interface of its own, and is not answered.
    let driven =
        candidates.iter().filter(|it| catalog.design().is_some() && it.is_whole() && !it.is_answered());
    let driven: FxHashSet<Vec<usize>> = driven.map(|it| it.bound().collect()).collect();
    candidates.retain(|it| !(it.is_answered() && driven.contains(&Vec::from_iter(it.bound()))));
    let (later, candidates): (Vec<_>, Vec<_>) = candidates.into_iter().partition(Candidate::is_secondary);
    if later.is_empty() {
        return choose(catalog, candidates);
    }
    let certain = candidates.iter().filter(|it| it.is_whole() && !it.shape.has_common_names);
    let mut taken: FxHashSet<usize> = certain.flat_map(Candidate::bound).collect();
    let mut survey = choose(catalog, candidates);
    taken.extend(survey.ports.iter().flat_map(|port| port.candidate.bound()));
    let is_taken =
        |it: &Candidate| it.bound().flat_map(|signal| catalog.wholes(signal)).any(|it| taken.contains(&it));
    let (mut yielders, mut later): (Vec<_>, Vec<_>) = later.into_iter().partition(is_taken);
    yielders.retain(|it| it.shape.yields && it.is_whole());
    survey.yielders = choose(catalog, yielders).ports;
    later.extend(survey.near_misses.drain(..).map(|miss| miss.candidate));

    // Lanes that would drive one input can be bound only one at a time. Other lanes account for their vector.
    let (single, mut later): (Vec<_>, Vec<_>) = later.into_iter().partition(|it| it.shares_an_input(catalog));
    let views = later.iter().filter(|it| it.is_whole() && it.is_assembled).flat_map(Candidate::own);
    let cut: FxHashSet<usize> =
        views.filter_map(|view| catalog.wholes(view).next().filter(|&it| it != view)).collect();
    later.retain(|it| it.is_whole() || !it.bound().any(|signal| cut.contains(&signal)));
    let Survey { ports, rivals, mut near_misses, .. } = choose(catalog, later);
    for miss in &mut near_misses {
        let lane = single.iter().find(|lane| lane.is_lane_of(&miss.candidate, catalog));
        miss.lane = lane.map(|lane| name_all(catalog, vec![lane.clone()]).remove(0).flag);
    }
    add_secondary(catalog, &mut survey.ports, ports);
    survey.rivals.extend(rivals);
    Survey { near_misses, ..survey }
}

/// Adds those of `later` that are no copies, under names that the `ports` so far leave free.
fn add_secondary<'s>(catalog: &mut Catalog, ports: &mut Vec<Named<'s>>, later: Vec<Named<'s>>) {
    if later.is_empty() {
        return;
    }
    // Each port is named among all, since a waveform of the design does not tell which are answered.
    let all = ports.iter().chain(&later).map(|port| port.candidate.clone()).collect();
    let distinct = copies::distinct(catalog, all);
    let mut among_all: FxHashMap<_, _> = name_all(catalog, distinct)
        .into_iter()
        .map(|it| (it.candidate.signals, (it.name, it.path)))
        .collect();
    // In the waveform of a run, the top module's own ports stand for their copies inside it.
    if later.iter().any(|port| port.candidate.has_fields) {
        ports.retain(|port| among_all.contains_key(&port.candidate.signals));
    }
    let mut names: FxHashSet<String> = ports.iter().map(|port| port.name.clone()).collect();
    for Named { candidate, .. } in later {
        let Some((name, path)) = among_all.remove(&candidate.signals) else { continue };
        let numbered = (2..).map(|number| format!("{name}_{number}"));
        let free = std::iter::once(name.clone()).chain(numbered).find(|it| names.insert(it.clone()));
        ports.push(Named::new(catalog, free.unwrap_or_default(), path, candidate));
    }
}

fn choose<'s>(catalog: &mut Catalog, mut candidates: Vec<Candidate<'s>>) -> Survey<'s> {
    candidates.sort_by_cached_key(Candidate::rank);
    let (mut ports, mut rivals, mut misses): (Vec<Candidate>, Vec<Candidate>, Vec<Candidate>) =
        Default::default();
    let mut owners: FxHashMap<usize, usize> = FxHashMap::default();
    let mut missed = FxHashSet::default();
    for candidate in candidates {
        let owner = candidate.own().find_map(|signal| owners.get(&signal)).map(|&owner| &ports[owner]);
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
                owners.extend(candidate.own().map(|signal| (signal, ports.len())));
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
        yielders: Vec::new(),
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
