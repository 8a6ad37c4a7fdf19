//! `--map`: the signal of one pin, given by hand.

use rustc_hash::FxHashSet;

use super::bad;
use super::candidate::Candidate;
use super::catalog::{Catalog, Namesakes};
use super::detect::Named;
use super::lexicon::Lexicon;
use super::names::Frame;
use super::search::{Least, Search};
use crate::check::Shape;
use crate::error::Result;

pub struct Map<'a> {
    port: Option<&'a str>,
    pin: &'a str,
    signal: &'a str,
    namesakes: Namesakes,
}

impl<'a> Map<'a> {
    pub fn parse(flag: &'a str, catalog: &Catalog) -> Result<Self> {
        let (pin, signal) =
            flag.split_once('=').ok_or_else(|| bad(format!("--map {flag}: expected [NAME.]PIN=SIGNAL")))?;
        let (port, pin) = pin.split_once('.').map_or((None, pin), |(port, pin)| (Some(port), pin));
        Ok(Map { port, pin, signal, namesakes: catalog.namesakes(signal) })
    }

    fn names(&self, pin: &[&str]) -> bool {
        pin.iter().any(|name| name.eq_ignore_ascii_case(self.pin))
    }

    /// Fails if it took no effect.
    pub fn check(&self, ports: &[Named], catalog: &Catalog) -> Result<()> {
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
pub fn candidates<'s>(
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
    // With every anchor mapped, the port is where the flags say, or where the mapped signals are.
    let own = maps.iter().filter(|map| frame.is_none() && shape.pins.iter().any(|pin| map.names(&pin.names)));
    let scopes = own.flat_map(|map| {
        let is_named =
            |path: &str| path.strip_suffix(map.signal).is_some_and(|it| it.is_empty() || it.ends_with('.'));
        catalog.signals.iter().filter(move |it| is_named(&it.path)).map(|it| Frame::parse(it.scope()))
    });
    let frames: FxHashSet<Frame> = scopes.chain(frame.cloned()).collect();
    let mut candidates = Vec::new();
    for &role in catalog.roles() {
        let mut search = Search::new(catalog, lexicon, shape, role, &mapped);
        let anchored = search.candidates(least);
        let mut unanchored: Vec<_> = frames.iter().map(|frame| search.at(frame)).collect();
        if !unanchored.is_empty() {
            let known: FxHashSet<_> = anchored.iter().map(|old| &old.signals).collect();
            unanchored.retain(|new| new.bound().next().is_some() && !known.contains(&new.signals));
        }
        candidates.extend(anchored.into_iter().chain(unanchored));
    }
    candidates
}
