//! From the binding flags, or their absence, to bound ports.

use std::cell::RefCell;

use super::Port;
use super::candidate::{Candidate, Index};
use super::catalog::Catalog;
use super::detect::{self, Named, choose_one};
use super::names::{self, Frame};
use super::timing::{self, Reset};
use crate::check::{Shape, Spec};
use crate::error::{Code, Error, Result};
use crate::notice::Notify;
use crate::text::{quoted, shell_word};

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
    /// A waveform is to be sampled without a clock.
    pub is_unclocked: bool,
}

fn bad(message: impl Into<String>) -> Error {
    Error::new(Code::BadBinding, message)
}

pub fn bind(spec: &Spec, catalog: &mut Catalog, request: &Request, notify: &Notify) -> Result<Vec<Port>> {
    let shapes = spec.shapes();
    let maps = request.maps.iter().map(|map| Map::parse(map)).collect::<Result<Vec<_>>>()?;
    let found = match request.binds.is_empty() {
        true => infer(&shapes, catalog, &maps, notify)?,
        false => {
            request.binds.iter().map(|flag| explicit(&shapes, catalog, flag, &maps)).collect::<Result<_>>()?
        }
    };
    maps.iter().try_for_each(|map| map.check(&found, catalog))?;
    let mut ports: Vec<Port> = Vec::new();
    for named in &found {
        let mut name = named.name.clone();
        if ports.iter().any(|port| port.name == name) {
            name = format!("{name}_{}", named.candidate.shape.name);
        }
        if ports.iter().any(|port| port.name == name) {
            return Err(bad(format!("two ports are called `{}`", named.name))
                .note("name one with `--bind NAME=PATH:INTERFACE`"));
        }
        let clocks = clocks(catalog, named, &found, request)?;
        let resets = resets(catalog, named, &found, request, clocks.first().copied(), notify)?;
        let signals: Vec<usize> = named.candidate.bound().collect();
        let names = signals.iter().map(|&signal| catalog.signals[signal].path.clone()).collect();
        let interface = named.candidate.shape.instantiate(&named.candidate.found_widths(catalog))?;
        let port = Port { name, interface, signals, names, clocks, resets };
        announce(&port, named, catalog, request, notify);
        ports.push(port);
    }
    Ok(ports)
}

/// Says what was chosen for `port`, as the flags that would choose it.
fn announce(port: &Port, named: &Named, catalog: &Catalog, request: &Request, notify: &Notify) {
    let path = |signal: usize| shell_word(&catalog.signals[signal].path);
    let mut chosen: Vec<String> = request.binds.is_empty().then(|| named.flag()).into_iter().collect();
    if request.clocks.is_empty() {
        chosen.extend(port.clocks.iter().map(|&clock| format!("--clock {}", path(clock))));
        if port.clocks.is_empty() && catalog.design().is_none() && !request.is_unclocked {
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
}

fn reset_flag(reset: &Reset, catalog: &Catalog) -> String {
    format!(
        "--reset{} {}",
        if reset.is_active_low { "-low" } else { "" },
        shell_word(&catalog.signals[reset.signal].path)
    )
}

struct Map<'a> {
    port: Option<&'a str>,
    pin: &'a str,
    signal: &'a str,
    /// The signal, by each scope from which it has been looked up.
    found: RefCell<rustc_hash::FxHashMap<String, Option<usize>>>,
}

impl<'a> Map<'a> {
    fn parse(flag: &'a str) -> Result<Self> {
        let (pin, signal) =
            flag.split_once('=').ok_or_else(|| bad(format!("--map {flag}: expected [NAME.]PIN=SIGNAL")))?;
        let (port, pin) = pin.split_once('.').map_or((None, pin), |(port, pin)| (Some(port), pin));
        Ok(Map { port, pin, signal, found: RefCell::default() })
    }

    fn names(&self, pin: &[&str]) -> bool {
        pin.iter().any(|name| name.eq_ignore_ascii_case(self.pin))
    }

    /// Fails if it took no effect.
    fn check(&self, ports: &[Named], catalog: &Catalog) -> Result<()> {
        let flag = format!("--map {}", self.pin);
        let own: Vec<_> =
            ports.iter().filter(|port| self.port.is_none_or(|name| name == port.name)).collect();
        if let (Some(name), []) = (self.port, own.as_slice()) {
            return Err(bad(format!("{flag}: there is no port `{name}`"))
                .suggest(name, ports.iter().map(|port| port.name.as_str())));
        }
        let Some(port) =
            own.iter().find(|port| port.candidate.shape.pins.iter().any(|pin| self.names(&pin.names)))
        else {
            let pins = own.iter().flat_map(|port| &port.candidate.shape.pins).map(|pin| pin.names[0]);
            return Err(
                bad(format!("{flag}: no bound interface has a pin `{}`", self.pin)).suggest(self.pin, pins)
            );
        };
        catalog.find(&flag, self.signal, port.candidate.scope(catalog)).map(drop)
    }
}

/// The candidates for `shape` with `maps` applied. A map for a named port applies only if that is `port`.
fn candidates<'s>(
    index: &Index,
    catalog: &Catalog,
    shape: &'s Shape<'s>,
    maps: &[Map],
    port: Option<&str>,
    frame: Option<&Frame>,
) -> Vec<Candidate<'s>> {
    let maps: Vec<_> =
        maps.iter().filter(|map| port.is_none() || map.port.is_none() || map.port == port).collect();
    let mapped = |pin: &[&str], scope: &str| {
        let map = maps.iter().find(|map| map.names(pin))?;
        *map.found
            .borrow_mut()
            .entry(scope.to_string())
            .or_insert_with(|| catalog.find("", map.signal, scope).ok())
    };
    let mut candidates = index.candidates(shape, &mapped);
    // With every anchor mapped, the port is where the flags say, or where the mapped signals are.
    let is_mapped = |name: &str| {
        maps.iter().any(|map| {
            shape.pins.iter().any(|pin| map.names(&pin.names))
                && (name == map.signal || name.ends_with(&format!(".{}", map.signal)))
        })
    };
    let scopes = catalog
        .signals
        .iter()
        .filter(|signal| frame.is_none() && is_mapped(&signal.path))
        .map(|signal| Frame::parse(signal.scope()));
    let frames: rustc_hash::FxHashSet<Frame> = scopes.chain(frame.cloned()).collect();
    let unanchored = frames.iter().map(|frame| index.gather(shape, frame, None, false, &mapped));
    let unanchored: Vec<_> = unanchored
        .filter(|new| new.bound().next().is_some() && candidates.iter().all(|old| old.signals != new.signals))
        .collect();
    candidates.extend(unanchored);
    candidates
}

fn explicit<'s>(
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
    let all = candidates(
        &Index::new(catalog, &[shape]),
        catalog,
        shape,
        maps,
        Some(name.unwrap_or(&default_name)),
        Some(&frame),
    );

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
    let matching = |whole: bool| {
        tiers
            .iter()
            .map(|tier| {
                all.iter().filter(|it| tier(it) && it.is_whole() == whole).cloned().collect::<Vec<_>>()
            })
            .find(|found| !found.is_empty())
    };
    let Some(whole) = matching(true) else {
        let nearest = matching(false).into_iter().flatten().min_by_key(Candidate::rank);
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
    Ok(Named { name, path: path.to_string(), candidate })
}

/// The one port among whole `candidates`, of which any that overlap are readings of the same signals.
fn only_one<'s>(
    catalog: &mut Catalog,
    mut candidates: Vec<Candidate<'s>>,
    several: &str,
) -> Result<Named<'s>> {
    candidates.sort_by_cached_key(Candidate::rank);
    let mut apart: Vec<Candidate> = Vec::new();
    for candidate in candidates {
        let overlaps = |other: &Candidate| {
            other.shape.name == candidate.shape.name
                && candidate.anchor.into_iter().all(|signal| other.signals.contains(&Some(signal)))
        };
        if !apart.iter().any(overlaps) {
            apart.push(candidate);
        }
    }
    let by_shape = apart.chunk_by(|a, b| a.shape.name == b.shape.name);
    let distinct = by_shape.flat_map(|same| detect::distinct(catalog, same.to_vec())).collect();
    let mut ports = detect::name_all(catalog, distinct);
    if ports.len() == 1 {
        Ok(ports.remove(0))
    } else {
        Err(choose_one(format!("{several}; choose with:"), &ports))
    }
}

fn nothing_at(catalog: &Catalog, path: &str, shape: &Shape, elsewhere: &[Candidate]) -> Error {
    let pins = quoted(shape.pins.iter().filter(|pin| !pin.is_optional).take(6).map(|pin| pin.names[0]));
    let place = if path.is_empty() { String::new() } else { format!(" at `{path}`") };
    let error = bad(format!("{} has no pins of {} ({pins}){place}", catalog.describe(), shape.name));
    let whole: Vec<_> = elsewhere.iter().filter(|it| it.is_whole()).map(|it| it.frame.path()).collect();
    let scopes: rustc_hash::FxHashSet<&str> =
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

fn infer<'s>(
    shapes: &'s [Shape<'s>],
    catalog: &mut Catalog,
    maps: &[Map],
    notify: &Notify,
) -> Result<Vec<Named<'s>>> {
    let own: Vec<_> = shapes.iter().filter(|shape| !shape.is_built_in && shape.has_calls()).collect();
    let wanted =
        if own.is_empty() { shapes.iter().filter(|shape| shape.is_built_in).collect() } else { own.clone() };
    let index = Index::new(catalog, &wanted);
    let all: Vec<_> =
        wanted.iter().flat_map(|shape| candidates(&index, catalog, shape, maps, None, None)).collect();
    if own.is_empty() {
        return standard_ports(catalog, all, notify);
    }
    let is_exact = |it: &Candidate| it.literal.keys() == Frame::parse(it.scope(catalog)).keys();
    let has_exact = all.iter().any(|it| it.is_whole() && is_exact(it));
    let whole: Vec<_> =
        all.iter().filter(|it| it.is_whole() && (is_exact(it) || !has_exact)).cloned().collect();
    match all.iter().min_by_key(|it| it.rank()) {
        None => Err(nothing_at(catalog, "", own[0], &[])),
        Some(nearest) if whole.is_empty() => Err(nearest.refusal(catalog)),
        Some(_) => only_one(catalog, whole, &format!("the spec fits {} in several ways", catalog.describe()))
            .map(|port| vec![port]),
    }
}

fn standard_ports<'s>(
    catalog: &mut Catalog,
    candidates: Vec<Candidate<'s>>,
    notify: &Notify,
) -> Result<Vec<Named<'s>>> {
    let detect::Survey { mut ports, rivals, near_misses } = detect::survey_of(catalog, candidates);
    if let Some(rival) = rivals.first() {
        let same = ports
            .iter()
            .chain(&rivals)
            .filter(|port| port.candidate.frame.keys() == rival.candidate.frame.keys());
        return Err(choose_one(
            format!("the port `{}` fits more than one bus; choose with:", rival.name),
            same,
        ));
    }
    if ports.is_empty() {
        let message = format!("{} has no whole standard bus port", catalog.describe());
        let error = choose_one(
            if near_misses.is_empty() { message } else { format!("{message}; the nearest are:") },
            &near_misses,
        );
        return Err(error.note("describe a protocol of your own with `-p SPEC`, or name the signals with `--bind PATH:INTERFACE --map PIN=SIGNAL`"));
    }
    // Deep inside a chip, signals with common names are often no handshake at all.
    let depth = |port: &Named| port.candidate.bound().map(|signal| catalog.signals[signal].depth).min();
    let outermost = ports.iter().map(depth).min();
    let has_certain = ports.iter().any(|port| !port.candidate.shape.has_common_names);
    ports.retain(|port| {
        let is_doubtful =
            has_certain && port.candidate.shape.has_common_names && Some(depth(port)) > outermost;
        if is_doubtful {
            notify.note(format!("left out what may be an inner handshake: {}", port.flag()));
        }
        !is_doubtful
    });
    for miss in near_misses.iter().filter(|miss| Some(depth(miss)) <= outermost) {
        notify.warn(format!("not bound: {}", miss.candidate.refusal(catalog).message()));
    }
    Ok(ports)
}

fn one_bit(catalog: &Catalog, flag: &str, name: &str, port: &Named, all: &[Named]) -> Result<usize> {
    let index = catalog.find(flag, name, port.candidate.scope(catalog))?;
    let signal = &catalog.signals[index];
    let is_design = catalog.design().is_some();
    let problem = match signal.width {
        1 if is_design && signal.is_input == Some(false) => "is an output".to_string(),
        1 if is_design && all.iter().any(|port| port.candidate.signals.contains(&Some(index))) => {
            "is a pin of a bound interface".to_string()
        }
        1 => return Ok(index),
        width => format!("is {width} bits wide, not 1"),
    };
    Err(bad(format!("{flag}: `{}` {problem}", signal.path)))
}

fn clocks(catalog: &mut Catalog, port: &Named, all: &[Named], request: &Request) -> Result<Vec<usize>> {
    match (request.clocks.as_slice(), port.candidate.shape.clock, catalog.design()) {
        _ if request.is_unclocked => Ok(Vec::new()),
        ([_, _, ..], _, None) => {
            Err(bad("a waveform takes one --clock").note("without it, each port finds its own"))
        }
        ([], Some(pin), _) => Ok(vec![one_bit(catalog, "the module's clock pin", pin, port, all)?]),
        ([], None, None) => Ok(timing::clock_in_waveform(catalog, &port.candidate)?.into_iter().collect()),
        ([], None, Some(design)) => {
            let clocks = timing::design_clocks(design, |signal| {
                all.iter().any(|port| port.candidate.signals.contains(&Some(signal)))
            });
            if clocks.len() > 1 { Err(timing::several_clocks(catalog, &clocks)) } else { Ok(clocks) }
        }
        (names, ..) => names.iter().map(|name| one_bit(catalog, "--clock", name, port, all)).collect(),
    }
}

fn resets(
    catalog: &Catalog,
    port: &Named,
    all: &[Named],
    request: &Request,
    clock: Option<usize>,
    notify: &Notify,
) -> Result<Vec<Reset>> {
    for (flag, name, is_active_low) in
        [("--reset", &request.reset, false), ("--reset-low", &request.reset_low, true)]
    {
        if let Some(name) = name {
            return Ok(vec![Reset { signal: one_bit(catalog, flag, name, port, all)?, is_active_low }]);
        }
    }
    let mut likely = timing::resets(catalog, &port.candidate, clock);
    likely.retain(|reset| all.iter().all(|port| !port.candidate.signals.contains(&Some(reset.signal))));
    if catalog.design().is_none() {
        likely.truncate(1);
    }
    if !all.iter().any(|port| port.candidate.shape.is_built_in)
        && let Some(reset) = std::mem::take(&mut likely).first()
    {
        notify.note(format!(
            "`{}` looks like a reset; to use it as one, add {}",
            catalog.signals[reset.signal].path,
            reset_flag(reset, catalog)
        ));
    }
    Ok(likely)
}
