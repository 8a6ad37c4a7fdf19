//! Groups of signals that look like a port of some interface.
//!
//! A few pins of each interface are anchors. Wherever an anchor's name occurs in a signal's path, the text around
//! it is tried around every other pin's name. Scopes, prefixes, suffixes and records all come out of that.

use rustc_hash::FxHashSet;

use super::catalog::Catalog;
use super::lexicon::Lexicon;
use super::names::{self, Frame, Reading};
use crate::check::Shape;
use crate::error::{Code, Error};
use crate::text::quoted;

/// With this many required pins, names are telling enough to be found even inside a word, as in `HADDRS`.
const DISTINCTIVE_PINS: usize = 5;

#[derive(Clone)]
pub struct Candidate<'s> {
    pub shape: &'s Shape<'s>,
    /// Without direction marks, and as the anchor has it.
    pub frame: Frame,
    pub literal: Frame,
    pub anchor: Option<usize>,
    /// For each pin of the shape.
    pub signals: Vec<Option<usize>>,
    pub missing: Vec<&'s str>,
    /// Pins whose signals have the wrong width or direction.
    pub problems: Vec<(&'s str, String)>,
    /// Breaks ties between readings of the same signals: higher is likelier.
    pub likelihood: i32,
}

pub struct Index<'c> {
    catalog: &'c Catalog<'c>,
    lexicon: Lexicon,
}

impl<'c> Index<'c> {
    pub fn new(catalog: &'c Catalog, shapes: &[&Shape]) -> Self {
        let fillers: Vec<_> = shapes
            .iter()
            .flat_map(|shape| &shape.fillers)
            .copied()
            .collect::<FxHashSet<_>>()
            .into_iter()
            .collect();
        Self { catalog, lexicon: Lexicon::new(catalog, &fillers) }
    }

    /// Every group around an anchor of `shape`, whole or not. `mapped` pins are bound already.
    pub fn candidates<'s>(&self, shape: &'s Shape<'s>, mapped: &Mapped) -> Vec<Candidate<'s>> {
        let required: Vec<_> = shape.pins.iter().filter(|pin| !pin.is_optional).collect();
        let rank_in_channel = |index: usize| {
            required[..index].iter().filter(|pin| pin.channel == required[index].channel).count()
        };
        let anchors = (0..required.len())
            .filter(|&index| rank_in_channel(index) < if shape.is_built_in { 2 } else { 8 });
        let anchors: Vec<_> =
            anchors.flat_map(|index| &required[index].names).map(|name| names::key(name)).collect();
        let (mut tried, mut found) = (FxHashSet::default(), Vec::<Candidate>::new());
        for anchor in &anchors {
            for reading in self.lexicon.that_may_have(anchor) {
                let signal = &self.catalog.signals[reading.signal];
                let tail = reading.key.len().saturating_sub(signal.name().len() + anchor.len());
                for (at, _) in reading.key[tail..].match_indices(anchor.as_str()) {
                    let (range, is_whole) = reading.locate(&signal.path, tail + at..tail + at + anchor.len());
                    if range.end <= signal.scope().len() || !(is_whole || required.len() >= DISTINCTIVE_PINS)
                    {
                        continue;
                    }
                    let frame = reading.frame(&signal.path, &range);
                    let literal = Frame {
                        before: signal.path[..range.start].into(),
                        after: signal.path[range.end..].into(),
                    };
                    for flipped in [false, true] {
                        let candidate = self.gather(shape, &frame, Some(reading), flipped, mapped);
                        if candidate.signals.contains(&Some(reading.signal))
                            && tried.insert((candidate.signals.clone(), frame.keys()))
                        {
                            found.push(Candidate { literal: literal.clone(), ..candidate });
                        }
                    }
                }
            }
        }
        found
    }

    /// The signals that `frame` gives for the pins of `shape`. `flipped` reads marks from the other end of the bus.
    pub fn gather<'s>(
        &self,
        shape: &'s Shape<'s>,
        frame: &Frame,
        anchor: Option<&Reading>,
        flipped: bool,
        mapped: &Mapped,
    ) -> Candidate<'s> {
        let (keys, catalog) = (frame.keys(), &self.catalog.signals);
        let scope =
            anchor.map_or(frame.before.trim_end_matches('.'), |anchor| catalog[anchor.signal].scope());
        let mut signals: Vec<_> = shape.pins.iter().map(|pin| mapped(&pin.names, scope)).collect();
        let mut likelihood = -i32::from(flipped);
        for (index, pin) in shape.pins.iter().enumerate() {
            let named = pin.names.iter().enumerate().flat_map(|(alias, name)| {
                let key = [keys.before.as_str(), &names::key(name), &keys.after].concat();
                self.lexicon.with_key(key).map(move |reading| (alias, name, reading))
            });
            let faces_wrongly = |reading: &Reading| {
                self.catalog.design().is_some() && catalog[reading.signal].is_input == Some(!pin.is_input)
            };
            let fits = |reading: &Reading| {
                !signals.contains(&Some(reading.signal))
                    && (reading.mark.is_none_or(|inward| inward == (pin.is_input != flipped)))
                    && !(pin.is_optional && faces_wrongly(reading))
            };
            let best = named.filter(|(.., reading)| fits(reading)).min_by_key(|&(alias, name, reading)| {
                let signal = &catalog[reading.signal];
                let marks = |reading: &Reading| (reading.mark.is_some(), reading.is_sure_mark);
                let marked_alike = marks(reading) == anchor.map_or((false, false), marks);
                (
                    faces_wrongly(reading),
                    signal.scope() != scope,
                    alias,
                    !marked_alike,
                    !signal.name().ends_with(name),
                )
            });
            if let (None, Some((.., reading))) = (signals[index], best) {
                signals[index] = Some(reading.signal);
                likelihood += reading.mark.map_or(0, |_| if reading.is_sure_mark { 2 } else { -2 });
                likelihood -= if catalog[reading.signal].scope() == scope { 0 } else { 4 };
            }
        }
        let (frame, literal, anchor) = (frame.clone(), frame.clone(), anchor.map(|anchor| anchor.signal));
        let mut candidate = Candidate {
            shape,
            frame,
            literal,
            anchor,
            signals,
            missing: Vec::new(),
            problems: Vec::new(),
            likelihood,
        };
        candidate.judge(self.catalog);
        candidate
    }
}

/// Gives the signal that `--map` names for a pin, from the pin's names and the port's scope.
pub type Mapped<'m> = dyn Fn(&[&str], &str) -> Option<usize> + 'm;

impl Candidate<'_> {
    fn judge(&mut self, catalog: &Catalog) {
        let shape = self.shape;
        // A port may lack whole channels, as long as some transaction can use each one that it has.
        let has = |channel: usize| {
            shape
                .pins
                .iter()
                .zip(&self.signals)
                .any(|(pin, signal)| pin.channel == channel && signal.is_some())
        };
        let used: Vec<_> = shape
            .channel_sets
            .iter()
            .filter(|set| set.iter().any(|&channel| has(channel)))
            .flatten()
            .collect();
        let is_needed = |channel: usize| used.is_empty() || has(channel) || used.contains(&&channel);
        let absent =
            shape.pins.iter().zip(&self.signals).filter(|(_, signal)| signal.is_none()).map(|(pin, _)| pin);
        self.missing =
            absent.filter(|pin| !pin.is_optional && is_needed(pin.channel)).map(|pin| pin.names[0]).collect();

        let widths = shape.widths(&self.found_widths(catalog)).unwrap_or_default();
        let mut agreeing = [0, 0];
        for ((pin, signal), width) in shape.pins.iter().zip(&self.signals).zip(widths) {
            let Some(signal) = signal.map(|signal| &catalog.signals[signal]) else { continue };
            let (name, faces_wrongly) = (pin.names[0], signal.is_input == Some(!pin.is_input));
            agreeing[usize::from(faces_wrongly)] += i32::from(signal.is_input.is_some());
            if signal.width != width {
                let problem = format!(
                    "`{}` is {} wide, but the pin `{name}` is u{width}",
                    signal.path,
                    crate::text::counted(signal.width, "bit")
                );
                self.problems.push((name, problem));
            } else if faces_wrongly && catalog.design().is_some() {
                let (found, wanted) = if pin.is_input { ("output", "in") } else { ("input", "out") };
                self.problems.push((
                    name,
                    format!(
                        "`{}` is an {found} of the design, but the pin is `{wanted} {name}`",
                        signal.path
                    ),
                ));
            }
        }
        // Where a waveform records directions, one port's all agree with its interface, or all disagree.
        self.likelihood -= 100 * agreeing[0].min(agreeing[1]) + 10 * agreeing[1].min(1);
    }

    pub fn found_widths(&self, catalog: &Catalog) -> Vec<Option<u32>> {
        self.signals.iter().map(|signal| signal.map(|signal| catalog.signals[signal].width)).collect()
    }

    pub fn bound(&self) -> impl Iterator<Item = usize> + '_ {
        self.signals.iter().flatten().copied()
    }

    /// The signals of its required pins.
    pub fn required(&self) -> impl Iterator<Item = usize> + '_ {
        self.shape
            .pins
            .iter()
            .zip(&self.signals)
            .filter(|(pin, _)| !pin.is_optional)
            .filter_map(|(_, signal)| *signal)
    }

    pub fn is_whole(&self) -> bool {
        self.missing.is_empty() && self.problems.is_empty()
    }

    /// Lower is better.
    pub fn rank(&self) -> impl Ord + use<> {
        (
            !self.is_whole(),
            std::cmp::Reverse((self.bound().count(), self.likelihood)),
            self.problems.len(),
            self.frame.after.len(),
        )
    }

    /// The scope that holds all its signals.
    pub fn scope<'c>(&self, catalog: &'c Catalog) -> &'c str {
        let Some(first) = self.anchor.or(self.bound().next()) else { return "" };
        let scope = catalog.signals[first].scope();
        let holds_all = self.bound().all(|signal| catalog.signals[signal].is_within(scope));
        if holds_all { scope } else { scope.rsplit_once('.').map_or("", |(outer, _)| outer) }
    }

    /// Why it cannot be bound.
    pub fn refusal(&self, catalog: &Catalog) -> Error {
        let place = match self.frame.path() {
            path if path.is_empty() => catalog.describe(),
            path => format!("`{path}`"),
        };
        let problems = self.problems.iter().map(|(_, problem)| problem.as_str());
        let Some(first) = self.missing.first() else {
            let error = Error::new(
                Code::BadBinding,
                format!("{place} does not fit {}: {}", self.shape.name, self.problems[0].1),
            );
            return problems.skip(1).fold(error, Error::note);
        };
        let mut error = Error::new(
            Code::BadBinding,
            format!("{place} has no signal for {} of {}", quoted(&self.missing), self.shape.name),
        );
        let scope = self.scope(catalog);
        let unbound = (0..catalog.signals.len()).filter(|signal| !self.signals.contains(&Some(*signal)));
        let nearby: Vec<_> = unbound
            .map(|signal| &catalog.signals[signal])
            .filter(|it| it.scope() == scope)
            .map(|it| it.name())
            .collect();
        let prefix = self.frame.before.strip_prefix(scope).unwrap_or_default().trim_start_matches('.');
        for pin in self.missing.iter().take(4) {
            let nearest = crate::text::nearest(&format!("{prefix}{pin}"), nearby.iter().copied());
            if !nearest.is_empty() {
                error = error.note(format!("nearest to `{pin}`: {}", quoted(nearest)));
            }
        }
        problems
            .fold(error, Error::note)
            .note(format!("bind a signal of another name with `--map {first}=SIGNAL`"))
    }
}
