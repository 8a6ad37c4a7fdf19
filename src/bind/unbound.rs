//! The ports and inputs that stay unbound.

use rustc_hash::FxHashSet;

use super::catalog::Catalog;
use super::detect::{self, Named};
use super::finder::Finder;
use super::search::Least;
use super::steering::Steering;
use super::survey::Survey;
use super::{Request, bad};
use crate::check::Shape;
use crate::error::Result;
use crate::notice::Notify;

/// Drops the ports that `--leave` names, and the secondary ones that have a pin among the `claims` of flags.
pub fn leave(
    shapes: &[Shape],
    catalog: &mut Catalog,
    ports: &mut Vec<Named>,
    request: &Request,
    claims: &[(&str, usize)],
    notify: &Notify,
) -> Result<()> {
    // The name of a vector or an array stands for all of its ports.
    let is_called = |port: &Named, name: &str| {
        let vector = port.path.strip_suffix(']').and_then(|_| port.name.rsplit_once('_'));
        port.name == name || port.path == name || vector.is_some_and(|(vector, _)| vector == name)
    };
    for name in &request.leaves {
        let place = ports.iter().position(|port| is_called(port, name));
        if place.is_some_and(|place| place < request.binds.len()) {
            return Err(bad(format!("--leave {name}: --bind names that port too")));
        }
        if place.is_none() {
            let others = Survey::standard(shapes, catalog).all();
            if !others.iter().any(|port| is_called(port, name)) {
                let names = ports.iter().chain(&others).map(|port| port.name.as_str());
                let error = bad(format!("--leave {name}: {} has no port `{name}`", catalog.describe()));
                return Err(error.suggest(name, names.collect::<FxHashSet<_>>()));
            }
        }
    }
    ports.retain(|port| !request.leaves.iter().any(|name| is_called(port, name)));
    for &(flag, claimed) in claims {
        for Named { candidate, is_secondary, .. } in ports.iter_mut().filter(|_| flag == "--tie") {
            // Tying an optional input takes it from its port.
            for (pin, signal) in candidate.shape.pins.iter().zip(&mut candidate.signals) {
                let is_free =
                    pin.is_optional && !*is_secondary && catalog.signals[claimed].is_input == Some(true);
                signal.take_if(|signal| is_free && *signal == claimed);
            }
        }
        ports.retain(|port| {
            let yields =
                port.is_secondary && port.candidate.bound().any(|pin| catalog.share_bits(pin, claimed));
            if yields {
                let (name, pin) = (&port.name, catalog.spelling(claimed));
                notify.note(format!("left out `{name}`, since {flag} claims its pin `{pin}`"));
            }
            !yields
        });
    }
    Ok(())
}

/// A sentence for each port or near miss of a design that has none of the `bound` signals. Of the ports that the user's
/// spec fits, only those count on which the design would wait for an answer.
pub fn describe(shapes: &[Shape], catalog: &mut Catalog, bound: &[usize]) -> Vec<String> {
    let survey = Survey::standard(shapes, catalog);
    let own: Vec<_> = shapes.iter().filter(|shape| !shape.is_built_in && shape.has_calls()).collect();
    let finder = Finder::new(catalog, &own);
    let mut managers =
        Vec::from_iter(own.iter().flat_map(|it| finder.all(catalog, it, &Steering::NONE, Least::Whole)));
    managers.retain(|it| it.is_whole() && it.is_answered() && it.faces_both_ways());
    managers.dedup_by(|later, earlier| later.overlaps(earlier));
    let managers = detect::name_all(catalog, managers);
    let free = survey.ports.iter().chain(&survey.near_misses).chain(&managers);
    let free = free.filter(|port| {
        !port.candidate.bound().any(|own| bound.iter().any(|&pin| catalog.share_bits(own, pin)))
    });
    let describe = |port: &Named| {
        let (name, interface) = (&port.name, port.candidate.shape.name);
        match port.candidate.is_whole() {
            true => format!("`{name}` is a port of {interface} that is not bound; {} binds it", port.flag),
            false => format!("`{name}` looks like a bus and is not bound: {}", port.fault(catalog)),
        }
    };
    free.map(describe).collect()
}

/// The names of a design's inputs that have no bit of the `used` signals.
pub fn free_inputs(catalog: &Catalog, used: &[usize]) -> Vec<String> {
    let inputs = (0..catalog.declared().len()).filter(|&it| catalog.signals[it].is_input == Some(true));
    let free = inputs.filter(|&input| !used.iter().any(|&signal| catalog.share_bits(input, signal)));
    free.map(|input| catalog.spelling(input)).collect()
}
