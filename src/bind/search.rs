//! The search for groups of signals that look like a port of some interface.
//!
//! A few pins of each interface are anchors. Wherever an anchor's name occurs in a signal's path, the text around
//! it is tried around every other pin's name. Scopes, prefixes, suffixes and records all come out of that.
//! Most occurrences in a large dump are chance, so the pins around one are counted before any is gathered.

use std::hash::BuildHasher;

use memchr::memmem::Finder;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Role;
use super::candidate::{Candidate, channels_needed};
use super::catalog::Catalog;
use super::lexicon::Lexicon;
use super::names::{self, Frame, Reading};
use crate::check::Shape;

/// With this many required pins, names are telling enough to be found even inside a word, as in `HADDRS`.
const DISTINCTIVE_PINS: usize = 5;

/// How much of a port must be there for it to be gathered.
#[derive(Clone, Copy, PartialEq)]
pub enum Least {
    Whole,
    /// Most of the required pins.
    NearMiss,
    OnePin,
}

/// Gives the signal that `--map` names for a pin, from the pin's names and the port's scope.
pub type Mapped<'m> = dyn Fn(&[&str], &str) -> Option<usize> + 'm;

pub fn lexicon(catalog: &Catalog, shapes: &[&Shape]) -> Lexicon {
    let fillers: FxHashSet<_> = shapes.iter().flat_map(|shape| &shape.fillers).copied().collect();
    Lexicon::new(catalog, &Vec::from_iter(fillers))
}

/// A search for one shape.
pub struct Search<'c, 's> {
    catalog: &'c Catalog<'c>,
    lexicon: &'c Lexicon,
    shape: &'s Shape<'s>,
    role: Role,
    mapped: &'c Mapped<'c>,
    /// For each pin, the keys of its names.
    keys: Vec<Vec<String>>,
    /// The widths that the pins must have, by those that were found.
    widths: FxHashMap<Vec<Option<u32>>, Vec<u32>>,
    key: String,
}

impl<'c, 's> Search<'c, 's> {
    pub fn new(
        catalog: &'c Catalog,
        lexicon: &'c Lexicon,
        shape: &'s Shape<'s>,
        role: Role,
        mapped: &'c Mapped,
    ) -> Self {
        let keys =
            shape.pins.iter().map(|pin| pin.names.iter().map(|name| names::key(name)).collect()).collect();
        Self { catalog, lexicon, shape, role, mapped, keys, widths: FxHashMap::default(), key: String::new() }
    }

    /// Every group around an anchor that has the `least` of a port, and a few that have less.
    pub fn candidates(&mut self, least: Least) -> Vec<Candidate<'s>> {
        let (shape, lexicon, catalog) = (self.shape, self.lexicon, self.catalog);
        let required: Vec<_> = (0..shape.pins.len()).filter(|&pin| !shape.pins[pin].is_optional).collect();
        let channel = |pin: usize| shape.pins[pin].channel;
        let rank_in_channel =
            |pin: usize| required.iter().filter(|&&it| it < pin && channel(it) == channel(pin)).count();
        let anchors =
            required.iter().filter(|&&pin| rank_in_channel(pin) < if shape.is_built_in { 2 } else { 8 });
        let anchors: Vec<_> =
            anchors.flat_map(|&pin| self.keys[pin].iter().map(move |key| (pin, key.clone()))).collect();
        let (mut gathered, mut found) = (FxHashSet::default(), Vec::new());
        let mut seen = FxHashSet::default();
        for (pin, anchor) in anchors.iter().filter(|(_, key)| !key.is_empty()) {
            let (finder, channels) = (Finder::new(anchor), channels_needed(shape, |it| it == channel(*pin)));
            let others: Vec<_> =
                required.iter().copied().filter(|&it| it != *pin && channels[channel(it)]).collect();
            let spare = match least {
                Least::NearMiss if !shape.has_common_names => others.len() / 2,
                Least::NearMiss | Least::Whole => 0,
                Least::OnePin => others.len(),
            };
            for reading in lexicon.that_may_have(anchor) {
                let (signal, key) = (&catalog.signals[reading.signal], &reading.key);
                let tail = key.len().saturating_sub(signal.name().len() + anchor.len());
                for at in finder.find_iter(&key.as_bytes()[tail..]).map(|at| tail + at) {
                    let around = (&key[..at], &key[at + anchor.len()..]);
                    if !self.has_enough(&others, spare, around, signal.scope()) {
                        continue;
                    }
                    // Anchors that agree in all this gather the same signals.
                    let place = FxBuildHasher.hash_one((around, signal.scope(), marks(reading)));
                    let flips = [false, true]
                        .map(|flipped| (!gathered.contains(&(place, flipped))).then_some(flipped));
                    if flips == [None; 2] {
                        continue;
                    }
                    let (range, is_whole) = reading.locate(&signal.path, at..at + anchor.len());
                    if range.end <= signal.scope().len() || !(is_whole || required.len() >= DISTINCTIVE_PINS)
                    {
                        continue;
                    }
                    for flipped in flips.into_iter().flatten() {
                        let (signals, likelihood, has_marks) =
                            self.gather(around, signal.scope(), marks(reading), flipped);
                        if signals.contains(&Some(reading.signal)) {
                            gathered.extend([(place, flipped), (place, flipped || !has_marks)]);
                            if seen.insert(FxBuildHasher.hash_one((&signals, around))) {
                                let (before, after) =
                                    (&signal.path[..range.start], &signal.path[range.end..]);
                                let literal = Frame { before: before.into(), after: after.into() };
                                let frames = [reading.frame(&signal.path, &range), literal];
                                found.push(self.judged(frames, Some(reading.signal), signals, likelihood));
                            }
                        }
                        if !has_marks {
                            break;
                        }
                    }
                }
            }
        }
        found
    }

    /// The group that `frame` gives, with no anchor.
    pub fn at(&mut self, frame: &Frame) -> Candidate<'s> {
        let (keys, scope) = (frame.keys(), frame.before.trim_end_matches('.'));
        let (signals, likelihood, _) =
            self.gather((&keys.before, &keys.after), scope, (false, false), self.role == Role::Answered);
        self.judged([frame.clone(), frame.clone()], None, signals, likelihood)
    }

    /// Whether at most `spare` of the `needed` pins lack a name that fits.
    fn has_enough(&mut self, needed: &[usize], spare: usize, around: (&str, &str), scope: &str) -> bool {
        let is_absent = |&&pin: &&usize| {
            let is_named = |name: &String| self.lexicon.may_have(joined(&mut self.key, around, name));
            !self.keys[pin].iter().any(is_named)
                && (self.mapped)(&self.shape.pins[pin].names, scope).is_none()
        };
        spare >= needed.len() || needed.iter().filter(is_absent).nth(spare).is_none()
    }

    /// For each pin, the signal that has the keys `around` its name; how likely that reading is; and whether any
    /// name had a direction mark. `flipped` reads marks from the other end of the bus.
    fn gather(
        &mut self,
        around: (&str, &str),
        scope: &str,
        anchor_marks: (bool, bool),
        flipped: bool,
    ) -> (Vec<Option<usize>>, i32, bool) {
        let (catalog, is_design) = (&self.catalog.signals, self.catalog.design().is_some());
        let mut signals: Vec<_> =
            self.shape.pins.iter().map(|pin| (self.mapped)(&pin.names, scope)).collect();
        let is_answered = self.role == Role::Answered;
        let (mut likelihood, mut has_marks) = (-i32::from(flipped != is_answered), false);
        for (index, pin) in self.shape.pins.iter().enumerate() {
            let mut best = None;
            for (alias, (name, key)) in pin.names.iter().zip(&self.keys[index]).enumerate() {
                for reading in self.lexicon.with_key(joined(&mut self.key, around, key)) {
                    let signal = &catalog[reading.signal];
                    let faces_wrongly = is_design && signal.is_input == Some(pin.is_input == is_answered);
                    let fits = !signals.contains(&Some(reading.signal))
                        && reading.mark.is_none_or(|inward| inward == (pin.is_input != flipped))
                        && !(pin.is_optional && faces_wrongly);
                    let rank = (
                        faces_wrongly,
                        signal.scope() != scope,
                        alias,
                        marks(reading) != anchor_marks,
                        !signal.name().ends_with(name),
                    );
                    if fits && best.is_none_or(|(best, _)| rank < best) {
                        best = Some((rank, reading));
                    }
                    has_marks |= reading.mark.is_some();
                }
            }
            if let (None, Some((_, reading))) = (signals[index], best) {
                signals[index] = Some(reading.signal);
                likelihood += reading.mark.map_or(0, |_| if reading.is_sure_mark { 2 } else { -2 });
                likelihood -= if catalog[reading.signal].scope() == scope { 0 } else { 4 };
            }
        }
        (signals, likelihood, has_marks)
    }

    fn judged(
        &mut self,
        [frame, literal]: [Frame; 2],
        anchor: Option<usize>,
        signals: Vec<Option<usize>>,
        likelihood: i32,
    ) -> Candidate<'s> {
        let (shape, missing, problems) = (self.shape, Vec::new(), Vec::new());
        let mut candidate = Candidate {
            shape,
            role: self.role,
            frame,
            literal,
            anchor,
            signals,
            missing,
            problems,
            likelihood,
        };
        let widths = self.widths.entry(candidate.found_widths(self.catalog));
        candidate
            .judge(self.catalog, widths.or_insert_with_key(|found| shape.widths(found).unwrap_or_default()));
        candidate
    }
}

fn marks(reading: &Reading) -> (bool, bool) {
    (reading.mark.is_some(), reading.is_sure_mark)
}

fn joined<'b>(buffer: &'b mut String, (before, after): (&str, &str), name: &str) -> &'b str {
    buffer.clear();
    buffer.extend([before, name, after]);
    buffer
}
