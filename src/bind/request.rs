//! From the binding flags, or their absence, to bound ports.

use rustc_hash::FxHashSet;

use super::catalog::Catalog;
use super::detect::Named;
use super::domain::{self, reset_flag};
use super::map::Map;
use super::timing::Surroundings;
use super::{Bound, Port, Role, bad, explicit, infer, unbound};
use crate::check::Spec;
use crate::error::Result;
use crate::notice::Notify;
use crate::text::shell_word;

/// The binding flags, as they were typed.
#[derive(Debug, Clone, Default)]
pub struct Request {
    /// `[NAME=]PATH:INTERFACE`
    pub binds: Vec<String>,
    /// `[NAME.]PIN=SIGNAL`
    pub maps: Vec<String>,
    pub clocks: Vec<String>,
    pub reset: Option<String>,
    pub reset_low: Option<String>,
    /// The names or paths of ports that are found, and are not to be bound.
    pub leaves: Vec<String>,
    /// `INPUT=VALUE`. Binding only keeps clear of these inputs.
    pub ties: Vec<String>,
    /// A waveform is to be sampled without a clock.
    pub is_unclocked: bool,
}

pub fn bind(spec: &Spec, catalog: &mut Catalog, request: &Request, notify: &Notify) -> Result<Bound> {
    let shapes = spec.shapes();
    let maps = request.maps.iter().map(|map| Map::parse(map, catalog)).collect::<Result<Vec<_>>>()?;
    let mut found = match request.binds.is_empty() {
        true => infer::ports(&shapes, catalog, &maps, notify)?,
        false => request
            .binds
            .iter()
            .map(|flag| explicit::port(&shapes, catalog, flag, &maps))
            .collect::<Result<_>>()?,
    };
    unbound::leave(&shapes, catalog, &mut found, request, notify)?;
    maps.iter().try_for_each(|map| map.check(&found, catalog))?;
    let bound: FxHashSet<usize> = found.iter().flat_map(|port| port.candidate.bound()).collect();
    let surroundings = Surroundings::of(catalog);
    let clocks = domain::clocks(catalog, &surroundings, &found, &bound, request)?;
    let resets = domain::resets(catalog, &surroundings, &found, &bound, request, &clocks, notify)?;
    let (mut ports, mut taken) = (Vec::new(), FxHashSet::default());
    for ((named, clocks), resets) in found.iter().zip(clocks).zip(resets) {
        let mut name = named.name.clone();
        if taken.contains(&name) {
            name = format!("{name}_{}", named.candidate.shape.name);
        }
        if !taken.insert(name.clone()) {
            return Err(bad(format!("two ports are called `{}`", named.name))
                .note("name one with `--bind NAME=PATH:INTERFACE`"));
        }
        let signals: Vec<usize> = named.candidate.bound().collect();
        let names = signals.iter().map(|&signal| catalog.signals[signal].path.clone()).collect();
        let interface = named.candidate.shape.instantiate(&named.candidate.found_widths(catalog))?;
        let (role, is_secondary) = (named.candidate.role, named.is_secondary);
        let port = Port { name, role, is_secondary, interface, signals, names, clocks, resets };
        announce(&port, named, catalog, request, notify);
        ports.push(port);
    }
    Ok(Bound { ports, unbound: unbound::describe(&shapes, catalog, &bound) })
}

/// Says what was chosen for `port`, as the flags that would choose it.
fn announce(port: &Port, named: &Named, catalog: &Catalog, request: &Request, notify: &Notify) {
    let path = |signal: usize| shell_word(&catalog.signals[signal].path);
    let mut chosen: Vec<String> = request.binds.is_empty().then(|| named.flag()).into_iter().collect();
    if request.clocks.is_empty() {
        chosen.extend(port.clocks.iter().map(|&clock| format!("--clock {}", path(clock))));
        if port.clocks.is_empty() && catalog.is_capture() && !request.is_unclocked {
            notify.note("this is an ILA capture, so each unit of time is a cycle");
        } else if port.clocks.is_empty() && catalog.design().is_none() && !request.is_unclocked {
            notify.warn(format!(
                "no clock was found for {}, so every timestamp is a cycle; name one with --clock",
                port.name
            ));
        }
    }
    if request.reset.is_none() && request.reset_low.is_none() {
        chosen.extend(port.resets.iter().map(|reset| reset_flag(reset, catalog)));
    }
    if !chosen.is_empty() {
        notify.note(format!("port {}: using {}", port.name, chosen.join(" ")));
    }
    if port.role == Role::Answered {
        notify.note(format!("port {} is answered: the design makes its requests", port.name));
    }
}
