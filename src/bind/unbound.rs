//! What looks like a bus and stays unbound.

use rustc_hash::FxHashSet;

use super::catalog::Catalog;
use super::detect::{self, Named};
use super::{Request, bad};
use crate::check::Shape;
use crate::error::Result;
use crate::notice::Notify;

/// Drops the ports that `--leave` names, and the secondary ones of which a flag claims a pin.
pub fn leave(
    shapes: &[Shape],
    catalog: &mut Catalog,
    ports: &mut Vec<Named>,
    request: &Request,
    notify: &Notify,
) -> Result<()> {
    let is_called = |port: &Named, name: &str| port.name == name || port.path == name;
    for name in &request.leaves {
        let is_found = ports.iter().any(|port| is_called(port, name));
        if is_found && !request.binds.is_empty() {
            return Err(bad(format!("--leave {name}: --bind names that port too")));
        }
        if !is_found {
            let others = detect::standard(shapes, catalog).all();
            if !others.iter().any(|port| is_called(port, name)) {
                let names = ports.iter().chain(&others).map(|port| port.name.as_str());
                let error = bad(format!("--leave {name}: {} has no port `{name}`", catalog.describe()));
                return Err(error.suggest(name, names.collect::<FxHashSet<_>>()));
            }
        }
    }
    ports.retain(|port| !request.leaves.iter().any(|name| is_called(port, name)));
    let flags = (request.ties.iter().map(|it| ("--tie", it)))
        .chain(request.clocks.iter().map(|it| ("--clock", it)))
        .chain(request.reset.iter().map(|it| ("--reset", it)))
        .chain(request.reset_low.iter().map(|it| ("--reset-low", it)));
    for (flag, text) in flags {
        let Ok(claimed) = catalog.find(flag, text.split('=').next().unwrap_or_default(), "") else {
            continue;
        };
        ports.retain(|port| {
            let yields = port.is_secondary && port.candidate.bound().any(|signal| signal == claimed);
            if yields {
                notify.note(format!("left out `{}`, since {flag} {text} claims one of its pins", port.name));
            }
            !yields
        });
    }
    if ports.is_empty() {
        return Err(bad(format!("every port of {} is left unbound", catalog.describe())));
    }
    Ok(())
}

/// A sentence for each standard port or near miss of a design that has none of the `bound` signals.
pub fn describe(shapes: &[Shape], catalog: &mut Catalog, bound: &FxHashSet<usize>) -> Vec<String> {
    if catalog.design().is_none() {
        return Vec::new();
    }
    let survey = detect::standard(shapes, catalog);
    let free = survey.ports.iter().chain(&survey.near_misses);
    let free = free.filter(|port| !port.candidate.bound().any(|signal| bound.contains(&signal)));
    let describe = |port: &Named| {
        let (name, interface) = (&port.name, port.candidate.shape.name);
        match port.candidate.is_whole() {
            true => format!("`{name}` is a port of {interface} that is not bound; {} binds it", port.flag()),
            false => format!("`{name}` looks like a bus and is not bound: {}", port.candidate.fault(catalog)),
        }
    };
    free.map(describe).collect()
}
