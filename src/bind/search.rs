//! The search for groups of signals that look like a port of some interface.
//!
//! A few pins of each interface are anchors. Wherever an anchor's name occurs in a signal's path, the text around
//! it is tried around every other pin's name. Scopes, prefixes, suffixes and records all come out of that.
//! Most occurrences in a large dump are chance, so the pins around one are counted before any is gathered.

use std::hash::BuildHasher;

use memchr::memmem::Finder;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::candidate::{Candidate, channels_needed};
use super::catalog::{Catalog, Signal};
use super::lexicon::Lexicon;
use super::names::{self, Frame, Reading};
use super::steering::{Map, Source, Steer};
use super::{Role, halves};
use crate::check::Shape;

/// With this many required pins, names are telling enough to be found even inside a word, as in `HADDRS`.
const DISTINCTIVE_PINS: usize = 5;

/// What a pin's signal should have in common with the one that the search began at, where several have its key.
#[derive(Hash)]
struct Anchor<'a> {
    scope: &'a str,
    numbers: Vec<&'a str>,
    marks: (bool, bool),
}

impl<'a> Anchor<'a> {
    fn new(path: &'a str, scope: &'a str, marks: (bool, bool)) -> Self {
        Self { scope, numbers: names::numbers(path).collect(), marks }
    }
}

/// How much of a port must be there for it to be gathered.
#[derive(Clone, Copy, PartialEq)]
pub enum Least {
    Whole,
    /// Most of the required pins.
    NearMiss,
    OnePin,
}

/// A search for one shape.
pub struct Search<'c, 's> {
    pub catalog: &'c Catalog<'c>,
    lexicon: &'c Lexicon,
    pub shape: &'s Shape<'s>,
    role: Role,
    pub steer: &'c Steer<'c>,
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
        steer: &'c Steer,
    ) -> Self {
        let keys =
            shape.pins.iter().map(|pin| pin.names.iter().map(|name| names::key(name)).collect()).collect();
        Self { catalog, lexicon, shape, role, steer, keys, widths: FxHashMap::default(), key: String::new() }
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
        let may_occur =
            |key: &str| !key.is_empty() && lexicon.that_may_have(key).any(|it| it.key.contains(key));
        for (pin, anchor) in anchors.iter().filter(|(_, key)| may_occur(key)) {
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
                    if !self.has_enough(&others, spare, around, signal) {
                        continue;
                    }
                    // Anchors that agree in all this gather the same signals.
                    let anchor_at = Anchor::new(&signal.path, signal.scope(), marks(reading));
                    let place = FxBuildHasher.hash_one((around, &anchor_at));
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
                        let (mut signals, open) = self.mapped(signal.scope());
                        let (likelihood, has_marks) =
                            self.gather(&mut signals, &open, around, &anchor_at, flipped);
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

    /// The group that `frames` give, with no anchor. Each pin comes from the first frame that has it.
    pub fn at(&mut self, frames: &[Frame]) -> Candidate<'s> {
        let mut read = |flipped: bool| {
            let (mut signals, unmapped) = self.mapped(frames[0].before.trim_end_matches('.'));
            let mut likelihood = 0;
            for frame in frames {
                let (keys, scope) = (frame.keys(), frame.before.trim_end_matches('.'));
                let half = (frames.len() > 1).then(|| halves::channels(self.shape, frame)).flatten();
                let is_open = |pin: usize| {
                    unmapped[pin]
                        && half.as_ref().is_none_or(|half| half.contains(&self.shape.pins[pin].channel))
                };
                let open: Vec<_> = (0..unmapped.len()).map(is_open).collect();
                let around = (keys.before.as_str(), keys.after.as_str());
                let path = frame.starred();
                let anchor = Anchor::new(&path, scope, (false, false));
                likelihood += self.gather(&mut signals, &open, around, &anchor, flipped).0;
            }
            self.judged([frames[0].clone(), frames[0].clone()], None, signals, likelihood)
        };
        std::cmp::min_by_key(read(false), read(true), Candidate::rank)
    }

    /// For each pin, the signal that `--map` gives as seen from `scope`, and whether it is left to the search.
    fn mapped(&self, scope: &str) -> (Vec<Option<usize>>, Vec<bool>) {
        let mapped = |names: &[&str]| match self.steer.map(names) {
            Some(Map { source: Source::Signal(operand), port, .. }) => {
                let signal = operand.seen_from(self.catalog, scope);
                (signal, signal.is_none() && port.is_none())
            }
            Some(_) => (None, false),
            None => (None, true),
        };
        self.shape.pins.iter().map(|pin| mapped(&pin.names)).unzip()
    }

    /// Whether at most `spare` of the `needed` pins lack a name that fits.
    fn has_enough(&mut self, needed: &[usize], spare: usize, around: (&str, &str), anchor: &Signal) -> bool {
        let is_absent = |&&pin: &&usize| {
            let is_named = |name: &String| {
                // Beside a vector with a bit for each port, the wider pins may be arrays.
                self.lexicon.may_have(joined(&mut self.key, around, name)) || {
                    self.key.push('0');
                    anchor.width > 1 && self.lexicon.may_have(&self.key)
                }
            };
            !self.keys[pin].iter().any(is_named) && self.steer.map(&self.shape.pins[pin].names).is_none()
        };
        spare >= needed.len() || needed.iter().filter(is_absent).nth(spare).is_none()
    }

    /// Gives each `open` pin that has no signal the one that has the keys `around` its name. Returns how likely that
    /// reading is, and whether any name had a direction mark. `flipped` reads marks from the other end of the bus.
    fn gather(
        &mut self,
        signals: &mut [Option<usize>],
        open: &[bool],
        around: (&str, &str),
        anchor: &Anchor,
        flipped: bool,
    ) -> (i32, bool) {
        let scope = anchor.scope;
        let (catalog, is_design) = (&self.catalog.signals, self.catalog.design().is_some());
        let is_answered = self.role == Role::Answered;
        let (mut likelihood, mut has_marks) = (-i32::from(flipped != is_answered), false);
        for (index, pin) in self.shape.pins.iter().enumerate() {
            let mut best = None;
            for (alias, (name, key)) in pin.names.iter().zip(&self.keys[index]).enumerate() {
                for reading in self.lexicon.with_key(joined(&mut self.key, around, key)) {
                    let signal = &catalog[reading.signal];
                    // The signal that shows an open-drain line is an input at either end of the bus.
                    let is_input = pin.is_open_drain || pin.is_input != is_answered;
                    let faces_wrongly = is_design && signal.is_input == Some(!is_input);
                    let fits = !signals.contains(&Some(reading.signal))
                        && reading
                            .mark
                            .is_none_or(|inward| inward == (pin.is_open_drain || pin.is_input != flipped))
                        && !(pin.is_optional && faces_wrongly);
                    let rank = (
                        (faces_wrongly, signal.is_field),
                        signal.scope() != scope,
                        alias,
                        !names::numbers(&signal.path).eq(anchor.numbers.iter().copied()),
                        marks(reading) != anchor.marks,
                        !signal.name().ends_with(name),
                    );
                    if fits && best.is_none_or(|(best, _)| rank < best) {
                        best = Some((rank, reading));
                    }
                    has_marks |= reading.mark.is_some();
                }
            }
            if let (true, None, Some((_, reading))) = (open[index], signals[index], best) {
                signals[index] = Some(reading.signal);
                likelihood += reading.mark.map_or(0, |_| if reading.is_sure_mark { 2 } else { -2 });
                likelihood -= if catalog[reading.signal].scope() == scope { 0 } else { 4 };
            }
        }
        (likelihood, has_marks)
    }

    fn judged(
        &mut self,
        [frame, literal]: [Frame; 2],
        anchor: Option<usize>,
        signals: Vec<Option<usize>>,
        likelihood: i32,
    ) -> Candidate<'s> {
        let mut candidate = Candidate {
            shape: self.shape,
            role: self.role,
            frame,
            literal,
            anchor,
            signals,
            missing: Vec::new(),
            problems: Vec::new(),
            likelihood,
            discord: 0,
            is_assembled: false,
            has_fields: false,
            shared: Vec::new(),
            steered_as: self.steer.port.map(String::from),
        };
        self.judge(&mut candidate);
        candidate
    }

    pub fn judge(&mut self, candidate: &mut Candidate) {
        let catalog = self.catalog;
        candidate.judge(catalog, self.widths(&candidate.found_widths(catalog)));
    }

    /// The widths that the pins must have, given those that were `found`.
    pub fn widths(&mut self, found: &[Option<u32>]) -> &[u32] {
        if !self.widths.contains_key(found) {
            let wanted = self.shape.widths_with(found, &self.steer.settings).unwrap_or_default();
            self.widths.insert(found.to_vec(), wanted);
        }
        &self.widths[found]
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
