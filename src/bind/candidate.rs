//! A group of signals that looks like a port of some interface, and what is wrong with it.

use super::catalog::{Catalog, outward};
use super::names::Frame;
use super::steering::{Map, Source, Steer, Steering};
use super::{Role, serial};
use crate::check::Shape;
use crate::error::{Code, Error};
use crate::model::Design;
use crate::text::quoted;

#[derive(Clone)]
pub struct Candidate<'s> {
    pub shape: &'s Shape<'s>,
    pub role: Role,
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
    /// What the directions of its signals take from that.
    pub discord: i32,
    /// It was put together: from two records, from halves, from a payload's fields, or as a lane of a vector.
    pub is_assembled: bool,
    /// Some of its signals are parts of a top module's ports.
    pub has_fields: bool,
    /// The signals that it has in common with the other lanes of its vector.
    pub shared: Vec<usize>,
    /// The name under which flags steered it.
    pub steered_as: Option<String>,
}

/// For each channel, whether a port needs it. A port may lack whole channels, as long as some transaction can use
/// each one that it `has`.
pub fn channels_needed(shape: &Shape, has: impl Fn(usize) -> bool) -> Vec<bool> {
    let used = || shape.channel_sets().iter().filter(|set| set.iter().any(|&channel| has(channel)));
    let count = shape.pins.iter().map(|pin| pin.channel + 1).max().unwrap_or(0);
    let is_needed =
        |channel| used().next().is_none() || has(channel) || used().any(|set| set.contains(&channel));
    (0..count).map(is_needed).collect()
}

impl<'s> Candidate<'s> {
    /// Fills in what is missing or unfit, given the `widths` that the pins must have.
    pub fn judge(&mut self, catalog: &Catalog, widths: &[u32]) {
        let shape = self.shape;
        self.problems.clear();
        let has_fields = self.bound().any(|signal| catalog.signals[signal].is_field);
        self.has_fields = has_fields;
        let needed = channels_needed(shape, |channel| {
            shape
                .pins
                .iter()
                .zip(&self.signals)
                .any(|(pin, signal)| pin.channel == channel && signal.is_some())
        });
        let absent =
            shape.pins.iter().zip(&self.signals).filter(|(_, signal)| signal.is_none()).map(|(pin, _)| pin);
        self.missing =
            absent.filter(|pin| !pin.is_optional && needed[pin.channel]).map(|pin| pin.names[0]).collect();

        let mut agreeing = [0, 0];
        for ((pin, signal), &width) in shape.pins.iter().zip(&self.signals).zip(widths) {
            let Some(index) = *signal else { continue };
            let signal = &catalog.signals[index];
            let is_input = pin.is_open_drain || pin.is_input != (self.role == Role::Answered);
            let (name, faces_wrongly) = (pin.names[0], signal.is_input == Some(!is_input));
            agreeing[usize::from(faces_wrongly)] += i32::from(signal.is_input.is_some());
            if signal.width != width {
                let problem = format!(
                    "`{}` is {} wide, but the pin `{name}` is u{width}",
                    catalog.spelling(index),
                    crate::text::counted(signal.width, "bit")
                );
                self.problems.push((name, problem));
            } else if faces_wrongly && catalog.design().is_some() {
                let found = if is_input { "output" } else { "input" };
                let declared = if pin.is_open_drain {
                    "inout"
                } else if pin.is_input {
                    "in"
                } else {
                    "out"
                };
                let side = if self.role == Role::Answered { ", and the port is answered" } else { "" };
                let path = &signal.path;
                let problem =
                    format!("`{path}` is an {found} of the design, but the pin is `{declared} {name}`{side}");
                self.problems.push((name, problem));
            }
        }
        self.discord = match catalog.design() {
            // Of a port that fits neither role, the reading with the fewest wrong directions tells most.
            Some(_) => 1000 * agreeing[1],
            // Where a waveform records directions, one port's all agree with its interface, or all disagree.
            None => 100 * agreeing[0].min(agreeing[1]) + 10 * agreeing[1].min(1),
        };
    }

    /// The widths that its pins must have. Empty if the interface has no layout for the widths that were found.
    pub fn wanted_widths(&self, catalog: &Catalog, steer: &Steer) -> Vec<u32> {
        self.shape.widths_with(&self.found_widths(catalog), &steer.settings).unwrap_or_default()
    }

    pub fn steer<'a>(&'a self, steering: &'a Steering) -> Steer<'a> {
        steering.of(self.steered_as.as_deref(), self.shape)
    }

    pub fn found_widths(&self, catalog: &Catalog) -> Vec<Option<u32>> {
        self.signals.iter().map(|signal| signal.map(|signal| catalog.signals[signal].width)).collect()
    }

    pub fn bound(&self) -> impl Iterator<Item = usize> + '_ {
        self.signals.iter().flatten().copied()
    }

    /// The signals that no other port may have.
    pub fn own(&self) -> impl Iterator<Item = usize> + '_ {
        self.bound().filter(|signal| !self.shared.contains(signal))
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

    /// The name of each pin that it has, with its signal.
    pub fn pins(&self) -> impl Iterator<Item = (&'s str, usize)> + '_ {
        self.shape.pins.iter().zip(&self.signals).filter_map(|(pin, signal)| Some((pin.names[0], (*signal)?)))
    }

    /// The pins by which to know its bus elsewhere. Handshakes tell best, since an address may be cut or widened.
    pub fn tells(&self, catalog: &Catalog) -> Vec<(&'s str, usize)> {
        let mut pins: Vec<_> =
            self.pins().filter(|&(_, signal)| self.required().any(|it| it == signal)).collect();
        let is_bit = |&(_, signal): &(&str, usize)| catalog.signals[signal].width == 1;
        if pins.iter().filter(|pin| is_bit(pin)).count() >= 2 {
            pins.retain(is_bit);
        }
        pins
    }

    pub fn faces_both_ways(&self) -> bool {
        let pins = || self.shape.pins.iter().zip(&self.signals).filter(|(_, signal)| signal.is_some());
        pins().any(|(pin, _)| pin.is_input) && pins().any(|(pin, _)| !pin.is_input)
    }

    /// How many scopes lie around it. The records that it was put together from do not count.
    pub fn depth(&self, catalog: &Catalog) -> Option<usize> {
        match self.is_assembled {
            true => Some(outward(self.scope(catalog)).count() - 1),
            false => self.bound().map(|signal| catalog.signals[signal].depth).min(),
        }
    }

    pub fn is_whole(&self) -> bool {
        self.missing.is_empty() && self.problems.is_empty()
    }

    /// Whether it is bound only where no plainer port has its signals.
    pub fn is_secondary(&self) -> bool {
        self.is_answered() || self.is_assembled || self.has_fields || self.shape.yields
    }

    /// Whether all its pins are open-drain lines, so that it fits either role.
    pub fn is_symmetric(&self) -> bool {
        self.shape.pins.iter().all(|pin| pin.is_open_drain)
    }

    /// Whether directions, or failing those names, speak for its role.
    pub fn has_likely_role(&self, catalog: &Catalog) -> bool {
        let names = |design: &Design| format!("{}.{}", design.top(), self.frame.path());
        let is_open = self.is_symmetric() && self.role != Role::Watched;
        catalog.design().is_none_or(|design| !is_open || self.role == serial::likely_role(&names(design)))
    }

    pub fn is_answered(&self) -> bool {
        self.role == Role::Answered
    }

    /// Whether it was cut from the vectors of `packed`.
    pub fn is_lane_of(&self, packed: &Candidate, catalog: &Catalog) -> bool {
        let is_part = |own: usize| packed.bound().any(|whole| whole != own && catalog.share_bits(own, whole));
        self.is_assembled && self.shape.name == packed.shape.name && self.own().any(is_part)
    }

    /// Whether a pin that the tool would drive is also that of another lane.
    pub fn shares_an_input(&self, catalog: &Catalog) -> bool {
        catalog.design().is_some() && self.shared.iter().any(|&it| catalog.signals[it].is_input == Some(true))
    }

    /// Whether flags that are meant for it leave it unfit.
    pub fn is_spoiled_by(&self, steer: &Steer) -> bool {
        let is_mapped = |pin: &&str| self.map(pin, steer).is_some();
        !self.is_whole()
            && (self.steered_as.is_some()
                || self.missing.iter().chain(self.problems.iter().map(|(pin, _)| pin)).any(is_mapped))
    }

    fn map<'a>(&self, pin: &str, steer: &Steer<'a>) -> Option<&'a Map<'a>> {
        steer.map(&self.shape.pins.iter().find(|it| it.names[0] == pin)?.names)
    }

    pub fn overlaps(&self, other: &Candidate) -> bool {
        self.bound().any(|signal| other.signals.contains(&Some(signal)))
    }

    /// Lower is better.
    pub fn rank(&self) -> impl Ord + use<> {
        (
            !self.is_whole(),
            std::cmp::Reverse((self.bound().count(), self.likelihood - self.discord)),
            self.problems.len(),
            (self.is_answered(), self.is_assembled),
            self.frame.after.len(),
        )
    }

    /// The scope that holds all its signals.
    pub fn scope<'c>(&self, catalog: &'c Catalog) -> &'c str {
        let placed = || self.bound().filter(|&signal| catalog.slice_of(signal).is_some());
        let Some(first) = self.anchor.or(placed().next()) else { return "" };
        let holds_all = |scope: &&str| placed().all(|signal| catalog.signals[signal].is_within(scope));
        // A signal that is mapped from far away does not move a plain port further out than one scope.
        let scopes =
            outward(catalog.signals[first].scope()).take(if self.is_assembled { usize::MAX } else { 2 });
        let mut last = "";
        scopes.inspect(|scope| last = scope).find(holds_all).unwrap_or(last)
    }

    /// Why it cannot be bound, in one line.
    pub fn fault(&self, catalog: &Catalog) -> String {
        let place = match self.frame.path() {
            path if path.is_empty() => catalog.describe(),
            path => format!("`{path}`"),
        };
        match self.missing.is_empty() {
            true => format!("{place} does not fit {}: {}", self.shape.name, self.problems[0].1),
            false => format!("{place} has no signal for {} of {}", quoted(&self.missing), self.shape.name),
        }
    }

    /// Why it cannot be bound, and what may help.
    pub fn refusal(&self, catalog: &Catalog, steer: &Steer) -> Error {
        let blame = |flag: &str, problem: &str| Error::new(Code::BadBinding, format!("{flag}: {problem}"));
        for (pin, map) in self.missing.iter().filter_map(|pin| Some((pin, self.map(pin, steer)?))) {
            match &map.source {
                Source::Signal(operand) => {
                    if let Err(error) = operand.find(catalog, self.scope(catalog)) {
                        return error;
                    }
                }
                _ => return blame(&map.flag, &format!("`{pin}` is no optional pin of {}", self.shape.name)),
            }
        }
        if let Some((map, problem)) =
            self.problems.iter().find_map(|it| Some((self.map(it.0, steer)?, &it.1)))
        {
            return blame(&map.flag, problem);
        }
        let mut error = Error::new(Code::BadBinding, self.fault(catalog));
        let problems = self.problems.iter().map(|(_, problem)| problem.as_str());
        let Some(first) = self.missing.first() else { return problems.skip(1).fold(error, Error::note) };
        let scope = self.scope(catalog);
        let unbound = (0..catalog.declared().len()).filter(|signal| !self.signals.contains(&Some(*signal)));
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
