//! From the binding flags, or their absence, to bound ports.

use rustc_hash::FxHashSet;

use super::catalog::Catalog;
use super::detect::Named;
use super::domain::{self, Domain, Flags, Run};
use super::explicit::Place;
use super::finder::Finder;
use super::logic::Behind;
use super::steering::Steering;
use super::survey::Survey;
use super::tie::Tie;
use super::{
    Bound, Clock, DEFAULT_PERIOD, Port, Reset, Role, bad, infer, names, serial, unbound, watch, wired,
};
use crate::check::{Shape, Spec};
use crate::error::Result;
use crate::notice::Notify;

/// The binding flags, as they were typed.
#[derive(Debug, Clone, Default)]
pub struct Request {
    /// `[NAME=]PATH:INTERFACE`
    pub binds: Vec<String>,
    /// The same, for buses inside a design.
    pub watches: Vec<String>,
    /// The built-in buses are bound beside what `binds` and the user's spec give.
    pub has_buses: bool,
    /// The names or paths of ports that are found, and are not to be bound.
    pub leaves: Vec<String>,
    /// `[PORT.]PIN=SOURCE`
    pub maps: Vec<String>,
    /// `[PORT.]NAME=VALUE`
    pub settings: Vec<String>,
    /// `SIGNAL[=PERIOD[+DELAY]]`
    pub clocks: Vec<String>,
    pub resets: Vec<String>,
    pub low_resets: Vec<String>,
    /// `INPUT=VALUE`
    pub ties: Vec<String>,
    /// A waveform is to be sampled without a clock.
    pub is_unclocked: bool,
}

pub fn bind(spec: &Spec, catalog: &mut Catalog, request: &Request, notify: &Notify) -> Result<Bound> {
    let shapes = spec.shapes();
    let (inner, watched) = watch::ports(&shapes, catalog, request, notify)?;
    let is_outer = |name: Option<&str>| watched.iter().all(|port| Some(port.name.as_str()) != name);
    let steering = Steering::new(request, is_outer, &shapes, catalog, notify)?;
    let flags = Flags::new(request, catalog)?;
    let ties = request.ties.iter().map(|text| Tie::parse(text, catalog)).collect::<Result<Vec<_>>>()?;
    let tied: Vec<_> = ties.iter().map(|tie| tie.signal).collect();
    Tie::warn_of_overrides(&ties, catalog, notify);
    let named = flags.operands().filter_map(|it| Some((it.flag.as_str(), it.seen_from(catalog, "")?)));
    let claims: Vec<_> = named.chain(tied.iter().map(|&signal| ("--tie", signal))).collect();

    let mut found = choose(&shapes, catalog, request, &steering, notify)?;
    steering.check(&found, catalog)?;
    unbound::leave(&shapes, catalog, &mut found, request, &claims, notify)?;
    let wired = wired::wire(&found, &steering, &claims, catalog)?;
    let bound: Vec<_> = wired.iter().flat_map(|it| &it.signals).copied().collect();
    let (mut ports, mut driven) = (Vec::new(), Vec::new());
    for (named, wired) in found.iter().zip(wired) {
        ports.push(wired.into_port(named, &mut driven, catalog, notify)?);
    }
    for (named, mut port) in inner.into_iter().zip(watched) {
        if ports.iter().any(|outer| outer.name == port.name) {
            let is_steered = |flag: &&String| flag.starts_with(&format!("{}.", port.name));
            if let Some(flag) = request.maps.iter().chain(&request.settings).find(is_steered) {
                return Err(bad(format!("`{flag}` could be for either of two ports called `{}`", port.name))
                    .note("name the inner one with `--watch NAME=PATH:INTERFACE`"));
            }
            port.name = names::identifier(&named.path);
        }
        found.push(named);
        ports.push(port);
    }
    if ports.is_empty() {
        return Err(bad(format!("every port of {} is left unbound", catalog.describe())));
    }
    name_apart(&mut ports)?;

    ports.iter().zip(&found).for_each(|(port, named)| serial::remark(port, named, notify));
    let shape_of = |index: usize| found[index].candidate.shape;
    if catalog.design().is_none() {
        ports.iter_mut().enumerate().try_for_each(|(index, it)| serial::in_waveform(it, shape_of(index)))?;
        let are_serial: Vec<_> = ports.iter().map(|port| port.unclocked.is_some()).collect();
        if are_serial.iter().all(|&it| it) && (request.is_unclocked || !request.clocks.is_empty()) {
            notify.note("a serial port is timed by its own edges, so no clock or period is used");
        }
        let domains =
            domain::in_waveform(&flags, &found, &are_serial, request.is_unclocked, catalog, notify)?;
        place(&mut ports, &found, &domains, catalog, request, notify)?;
        return Ok(Bound { ports, ..Bound::default() });
    }
    let run = Run::new(&flags, &found, &bound, &ties, catalog, notify)?;
    driven.extend(run.clocks.iter().map(|clock| clock.signal));
    ties.iter().try_for_each(|tie| tie.check(&driven, catalog))?;
    let behind = found
        .iter()
        .zip(&ports)
        .map(|(named, port)| Behind { candidate: &named.candidate, pins: port.signals.clone() });
    let domains = run.domains(&Vec::from_iter(behind), catalog);
    place(&mut ports, &found, &domains, catalog, request, notify)?;
    for (index, (port, domain)) in ports.iter_mut().zip(&domains).enumerate() {
        let clock = run.clocks.iter().find(|clock| Some(clock.signal) == domain.clock);
        serial::in_design(
            port,
            shape_of(index),
            clock.and_then(|it| it.period).unwrap_or(DEFAULT_PERIOD),
            notify,
        )?;
    }
    announce_others(&run, &domains, catalog, request, notify);

    let timing = run.clocks.iter().map(|it| it.signal).chain(run.resets.iter().map(|it| it.signal));
    let mut used = Vec::from_iter(timing.chain(bound.iter().copied()));
    let mut all = Bound { ports, ..Bound::default() };
    if (0..catalog.declared().len()).any(|signal| !used.contains(&signal)) {
        all.unbound = unbound::describe(&shapes, catalog, &bound);
    }
    used.extend(tied);
    all.free_inputs = unbound::free_inputs(catalog, &used);
    for clock in run.clocks {
        all.clocks.push(Clock { signal: catalog.realize(clock.signal, true)?, ..clock });
    }
    for reset in run.resets {
        all.resets.push(Reset { signal: catalog.realize(reset.signal, true)?, ..reset });
    }
    for Tie { signal, words, .. } in ties {
        all.ties.push((catalog.realize(signal, true)?, words));
    }
    Ok(all)
}

/// Those that `--bind` names, in its order; or the one that the user's spec fits; and then the built-in buses.
fn choose<'s>(
    shapes: &'s [Shape<'s>],
    catalog: &mut Catalog,
    request: &Request,
    steering: &Steering,
    notify: &Notify,
) -> Result<Vec<Named<'s>>> {
    let mut ports = Vec::new();
    for text in &request.binds {
        let place = Place::parse(text, shapes, catalog)?;
        let finder = Finder::new(catalog, &[place.shape]);
        let port = place.port(catalog, &finder, steering)?;
        if port.candidate.is_symmetric() && port.candidate.role != Role::Watched && !place.has_role() {
            let (role, other) =
                if port.candidate.is_answered() { ("answered", "driven") } else { ("driven", "answered") };
            notify.note(format!(
                "port {}: only names say that it is {role}; if not, use {}:{other}",
                port.name, port.flag
            ));
        }
        ports.push(port);
    }
    let own: Vec<_> = shapes.iter().filter(|shape| !shape.is_built_in && shape.has_calls()).collect();
    if ports.is_empty() && !own.is_empty() {
        let finder = Finder::new(catalog, &own);
        ports.push(infer::own_port(&own, catalog, &finder, steering, notify)?);
    }
    if ports.is_empty() || request.has_buses {
        let built_in: Vec<_> = shapes.iter().filter(|shape| shape.is_built_in && !shape.is_serial).collect();
        let finder = Finder::new(catalog, &built_in);
        let standard = infer::standard_ports(
            &built_in,
            &ports,
            !request.watches.is_empty(),
            catalog,
            finder,
            steering,
            notify,
        )
        .map_err(|error| {
            let serial = Survey::serial(shapes, catalog);
            let hints = serial
                .iter()
                .take(4)
                .map(|port| format!("a serial bus is bound only by hand: {}", port.flag));
            hints.filter(|_| request.binds.is_empty()).fold(error, crate::Error::note)
        })?;
        if standard.is_empty() && request.has_buses {
            notify.warn(format!("--buses finds no further port in {}", catalog.describe()));
        }
        ports.extend(standard);
    }
    Ok(ports)
}

/// A port that has the name of an earlier one goes by that of its interface too.
fn name_apart(ports: &mut [Port]) -> Result<()> {
    let mut taken = FxHashSet::default();
    for port in ports {
        let name = port.name.clone();
        if taken.contains(&name) {
            port.name = format!("{name}_{}", port.interface.name);
        }
        if !taken.insert(port.name.clone()) {
            return Err(bad(format!("two ports are called `{name}`"))
                .note("name one with `--bind NAME=PATH:INTERFACE`"));
        }
    }
    Ok(())
}

/// Gives each port its domain, and says what was chosen for it as the flags that would choose it.
fn place(
    ports: &mut [Port],
    found: &[Named],
    domains: &[Domain],
    catalog: &mut Catalog,
    request: &Request,
    notify: &Notify,
) -> Result<()> {
    for (index, ((port, named), domain)) in ports.iter_mut().zip(found).zip(domains).enumerate() {
        port.clocks.extend(domain.clock.map(|clock| catalog.realize(clock, true)).transpose()?);
        for &reset in &domain.resets {
            port.resets.push(Reset { signal: catalog.realize(reset.signal, true)?, ..reset });
        }
        let mut chosen = Vec::from_iter(
            (index >= request.binds.len() && !(port.role == Role::Watched && catalog.design().is_some()))
                .then(|| named.flag.clone()),
        );
        if request.clocks.len() != 1
            || request.clocks[0].contains('=') && domains.iter().any(|it| it.clock != domain.clock)
        {
            chosen.extend(domain.clock_flags(catalog));
        }
        if request.resets.len() + request.low_resets.len() != 1 {
            chosen.extend(domain.reset_flags(catalog));
        }
        if domain.clock.is_none()
            && catalog.design().is_none()
            && !request.is_unclocked
            && port.unclocked.is_none()
        {
            serial::check_clock(port, named.candidate.shape, catalog)?;
            match catalog.is_capture() {
                true => notify.note("this is an ILA capture, so each unit of time is a cycle"),
                false => notify.warn(format!(
                    "no clock was found for {}, so every timestamp is a cycle; name one with --clock",
                    port.name
                )),
            }
        }
        if !chosen.is_empty() {
            notify.note(format!("port {}: using {}", port.name, chosen.join(" ")));
        }
        if port.role == Role::Answered {
            notify.note(format!("port {} is answered: the design makes its requests", port.name));
        }
    }
    Ok(())
}

/// Names the clocks and resets that were found, and are no port's own.
fn announce_others(run: &Run, domains: &[Domain], catalog: &Catalog, request: &Request, notify: &Notify) {
    let clocks = run
        .clocks
        .iter()
        .filter(|clock| !run.is_choice && clock.period.is_none())
        .map(|clock| Some(clock.signal));
    let clocks = clocks.filter(|&clock| domains.iter().all(|domain| domain.clock != clock));
    let mut flags: Vec<_> =
        clocks.flat_map(|clock| Domain { clock, resets: Vec::new() }.clock_flags(catalog)).collect();
    if request.resets.is_empty() && request.low_resets.is_empty() {
        let resets =
            run.resets.iter().filter(|reset| domains.iter().all(|domain| !domain.resets.contains(reset)));
        flags.extend(Domain { clock: None, resets: resets.copied().collect() }.reset_flags(catalog));
    }
    if !flags.is_empty() {
        notify.note(format!("the rest of the design: using {}", flags.join(" ")));
    }
}
