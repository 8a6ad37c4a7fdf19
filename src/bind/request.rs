//! From the binding flags, or their absence, to bound ports.

use rustc_hash::FxHashSet;

use super::candidate::Candidate;
use super::catalog::{Catalog, Namesakes};
use super::detect::{self, Named, choose_one};
use super::lexicon::Lexicon;
use super::names::{self, Frame};
use super::reset::{self, Reset};
use super::search::{self, Least, Search};
use super::timing::Surroundings;
use super::{Port, Role, clock, copies};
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

/// A chip can have thousands of inner handshakes and near misses.
const MOST_NOTICES: usize = 20;

fn bad(message: impl Into<String>) -> Error {
    Error::new(Code::BadBinding, message)
}

pub fn bind(spec: &Spec, catalog: &mut Catalog, request: &Request, notify: &Notify) -> Result<Vec<Port>> {
    let shapes = spec.shapes();
    let maps = request.maps.iter().map(|map| Map::parse(map, catalog)).collect::<Result<Vec<_>>>()?;
    let found = match request.binds.is_empty() {
        true => infer(&shapes, catalog, &maps, notify)?,
        false => {
            request.binds.iter().map(|flag| explicit(&shapes, catalog, flag, &maps)).collect::<Result<_>>()?
        }
    };
    maps.iter().try_for_each(|map| map.check(&found, catalog))?;
    let bound: FxHashSet<usize> = found.iter().flat_map(|port| port.candidate.bound()).collect();
    let surroundings = Surroundings::of(catalog);
    let clocks = clocks(catalog, &surroundings, &found, &bound, request)?;
    let resets = resets(catalog, &surroundings, &found, &bound, request, &clocks, notify)?;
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
        let role = if catalog.design().is_some() { Role::Driven } else { Role::Watched };
        let port = Port { name, role, interface, signals, names, clocks, resets };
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
    namesakes: Namesakes,
}

impl<'a> Map<'a> {
    fn parse(flag: &'a str, catalog: &Catalog) -> Result<Self> {
        let (pin, signal) =
            flag.split_once('=').ok_or_else(|| bad(format!("--map {flag}: expected [NAME.]PIN=SIGNAL")))?;
        let (port, pin) = pin.split_once('.').map_or((None, pin), |(port, pin)| (Some(port), pin));
        Ok(Map { port, pin, signal, namesakes: catalog.namesakes(signal) })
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
        catalog.find_among(&flag, &self.namesakes, port.candidate.scope(catalog)).map(drop)
    }
}

/// The candidates for `shape` with `maps` applied. A map for a named port applies only if that is `port`.
fn candidates<'s>(
    lexicon: &Lexicon,
    catalog: &Catalog,
    shape: &'s Shape<'s>,
    maps: &[Map],
    port: Option<&str>,
    frame: Option<&Frame>,
    least: Least,
) -> Vec<Candidate<'s>> {
    let maps: Vec<_> =
        maps.iter().filter(|map| port.is_none() || map.port.is_none() || map.port == port).collect();
    let mapped = |pin: &[&str], scope: &str| {
        maps.iter().find(|map| map.names(pin))?.namesakes.seen_from(catalog, scope)
    };
    let mut search = Search::new(catalog, lexicon, shape, &mapped);
    let mut candidates = search.candidates(least);
    // With every anchor mapped, the port is where the flags say, or where the mapped signals are.
    let own = maps.iter().filter(|map| frame.is_none() && shape.pins.iter().any(|pin| map.names(&pin.names)));
    let scopes = own.flat_map(|map| {
        let is_named =
            |path: &str| path.strip_suffix(map.signal).is_some_and(|it| it.is_empty() || it.ends_with('.'));
        catalog.signals.iter().filter(move |it| is_named(&it.path)).map(|it| Frame::parse(it.scope()))
    });
    let frames: FxHashSet<Frame> = scopes.chain(frame.cloned()).collect();
    let mut unanchored: Vec<_> = frames.iter().map(|frame| search.at(frame)).collect();
    if !unanchored.is_empty() {
        let known: FxHashSet<_> = candidates.iter().map(|old| &old.signals).collect();
        unanchored.retain(|new| new.bound().next().is_some() && !known.contains(&new.signals));
    }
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
    Ok(Named { name, path: path.to_string(), candidate })
}

/// The one port among whole `candidates`, of which any that overlap are readings of the same signals.
fn only_one<'s>(
    catalog: &mut Catalog,
    mut candidates: Vec<Candidate<'s>>,
    several: &str,
) -> Result<Named<'s>> {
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

fn infer<'s>(
    shapes: &'s [Shape<'s>],
    catalog: &mut Catalog,
    maps: &[Map],
    notify: &Notify,
) -> Result<Vec<Named<'s>>> {
    let own: Vec<_> = shapes.iter().filter(|shape| !shape.is_built_in && shape.has_calls()).collect();
    let wanted =
        if own.is_empty() { shapes.iter().filter(|shape| shape.is_built_in).collect() } else { own.clone() };
    let lexicon = search::lexicon(catalog, &wanted);
    let with = |least| {
        Vec::from_iter(
            wanted.iter().flat_map(|shape| candidates(&lexicon, catalog, shape, maps, None, None, least)),
        )
    };
    if own.is_empty() {
        let all = with(Least::NearMiss);
        drop(lexicon);
        return standard_ports(catalog, all, notify);
    }
    let is_exact = |it: &Candidate| it.literal.keys() == Frame::parse(it.scope(catalog)).keys();
    let mut whole = with(Least::Whole);
    whole.retain(Candidate::is_whole);
    if whole.iter().any(is_exact) {
        whole.retain(is_exact);
    }
    if whole.is_empty() {
        let nearest = with(Least::OnePin).into_iter().min_by_key(Candidate::rank);
        return Err(nearest.map_or_else(|| nothing_at(catalog, "", own[0], &[]), |it| it.refusal(catalog)));
    }
    let several = format!("the spec fits {} in several ways", catalog.describe());
    only_one(catalog, whole, &several).map(|port| vec![port])
}

fn standard_ports<'s>(
    catalog: &mut Catalog,
    candidates: Vec<Candidate<'s>>,
    notify: &Notify,
) -> Result<Vec<Named<'s>>> {
    let detect::Survey { ports, rivals, near_misses, registers, echoes } =
        detect::survey(catalog, candidates);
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
    let depth = |port: &Named| port.candidate.depth(catalog);
    let outermost = ports.iter().map(depth).min();
    let has_certain = ports.iter().any(|port| !port.candidate.shape.has_common_names);
    let (doubtful, ports): (Vec<_>, Vec<_>) = ports.into_iter().partition(|port| {
        has_certain && port.candidate.shape.has_common_names && Some(depth(port)) > outermost
    });
    let note = |text| notify.note(text);
    tell(&doubtful, note, |port| format!("left out what may be an inner handshake: {}", port.flag()));
    tell(&registers, note, |port| format!("left out what may be inner registers: {}", port.flag()));
    tell(&echoes, note, |(port, original)| format!("left out a copy of `{original}`: {}", port.flag()));
    let misses: Vec<_> = near_misses.iter().filter(|miss| Some(depth(miss)) <= outermost).collect();
    tell(&misses, |text| notify.warn(text), |miss| format!("not bound: {}", miss.candidate.fault(catalog)));
    Ok(ports)
}

/// Says something about each of the first `items`, and counts the rest.
fn tell<T>(items: &[T], say: impl Fn(String), describe: impl Fn(&T) -> String) {
    for (index, item) in items.iter().enumerate().take(MOST_NOTICES) {
        match items.len() - index - 1 {
            more @ 1.. if index + 1 == MOST_NOTICES => {
                say(format!("{}, and {more} more like it", describe(item)))
            }
            _ => say(describe(item)),
        }
    }
}

/// For each port, the signal that `flag` names, which must be one free bit.
fn one_bit_each(
    catalog: &Catalog,
    flag: &str,
    name: &str,
    ports: &[Named],
    bound: &FxHashSet<usize>,
) -> Result<Vec<usize>> {
    let (namesakes, is_design) = (catalog.namesakes(name), catalog.design().is_some());
    let one_bit = |port: &Named| {
        let index = catalog.find_among(flag, &namesakes, port.candidate.scope(catalog))?;
        let signal = &catalog.signals[index];
        let problem = match signal.width {
            1 if is_design && signal.is_input == Some(false) => "is an output".to_string(),
            1 if is_design && bound.contains(&index) => "is a pin of a bound interface".to_string(),
            1 => return Ok(index),
            width => format!("is {width} bits wide, not 1"),
        };
        Err(bad(format!("{flag}: `{}` {problem}", signal.path)))
    };
    ports.iter().map(one_bit).collect()
}

/// The clocks of each port.
fn clocks(
    catalog: &mut Catalog,
    surroundings: &Surroundings,
    ports: &[Named],
    bound: &FxHashSet<usize>,
    request: &Request,
) -> Result<Vec<Vec<usize>>> {
    let mut clocks = vec![Vec::new(); ports.len()];
    if request.is_unclocked {
        return Ok(clocks);
    }
    if request.clocks.len() > 1 && catalog.design().is_none() {
        return Err(bad("a waveform takes one --clock").note("without it, each port finds its own"));
    }
    for name in &request.clocks {
        let named = one_bit_each(catalog, "--clock", name, ports, bound)?;
        clocks.iter_mut().zip(named).for_each(|(own, clock)| own.push(clock));
    }
    // A capture does not hold the clock that sampled it. Any that it shows is a probe like the others.
    if !request.clocks.is_empty() || catalog.is_capture() {
        return Ok(clocks);
    }
    let mut open = Vec::new();
    for (port, own) in ports.iter().zip(&mut clocks) {
        match (port.candidate.shape.clock, catalog.design()) {
            (Some(pin), _) => {
                *own =
                    one_bit_each(catalog, "the module's clock pin", pin, std::slice::from_ref(port), bound)?
            }
            (None, Some(design)) => {
                *own = clock::design_clocks(design, |signal| bound.contains(&signal));
                if own.len() > 1 {
                    return Err(clock::several_clocks(catalog, own));
                }
            }
            (None, None) => open.push((&port.candidate, own)),
        }
    }
    let found = clock::in_waveform(catalog, surroundings, &Vec::from_iter(open.iter().map(|it| it.0)));
    for ((_, own), clock) in open.into_iter().zip(found) {
        own.extend(clock?);
    }
    Ok(clocks)
}

/// The resets of each port.
fn resets(
    catalog: &mut Catalog,
    surroundings: &Surroundings,
    ports: &[Named],
    bound: &FxHashSet<usize>,
    request: &Request,
    clocks: &[Vec<usize>],
    notify: &Notify,
) -> Result<Vec<Vec<Reset>>> {
    for (flag, name, is_active_low) in
        [("--reset", &request.reset, false), ("--reset-low", &request.reset_low, true)]
    {
        if let Some(name) = name {
            let named = one_bit_each(catalog, flag, name, ports, bound)?;
            return Ok(named.into_iter().map(|signal| vec![Reset { signal, is_active_low }]).collect());
        }
    }
    let candidates: Vec<_> = ports.iter().map(|port| &port.candidate).collect();
    let clocks: Vec<_> = clocks.iter().map(|clocks| clocks.first().copied()).collect();
    let has_built_in = candidates.iter().any(|port| port.shape.is_built_in);
    let mut resets = Vec::new();
    for (port, mut choice) in ports.iter().zip(reset::likely(catalog, surroundings, &candidates, &clocks)) {
        choice.taken.retain(|reset| !bound.contains(&reset.signal));
        let advice = |reset: &Reset, what: &str| {
            let (path, flag) = (&catalog.signals[reset.signal].path, reset_flag(reset, catalog));
            notify.note(format!("`{path}` looks like {what}; to use it as one, add {flag}"));
        };
        if has_built_in {
            choice.refused.inspect(|it| advice(it, &format!("a reset, but not that of port {}", port.name)));
        } else {
            std::mem::take(&mut choice.taken).first().inspect(|it| advice(it, "a reset"));
        }
        resets.push(choice.taken);
    }
    Ok(resets)
}
