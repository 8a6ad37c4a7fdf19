//! What is wrong with a stream, in words and as the calls that a trace must expect.

use super::Fate;
use super::sequence::{Position, Traffic, Wrong};
use super::units::{Difference, Flow, Unit};
use crate::error::{Code, Error};
use crate::ir::{Frame, hex};
use crate::stress::fault::{Fault, Origin, Proof};
use crate::stress::trace::Line;
use crate::text::counted;

const MAY_DROP: &str = "if the design may drop whole frames, give --drops";

/// An inlet, and one of its units.
type Sent = (usize, usize);

impl Traffic<'_> {
    fn noun(&self) -> &'static str {
        match (self.streams.reading.has_frames, self.streams.is_one_width, self.streams.lane_bits) {
            (true, ..) => "frame",
            (false, true, _) => "beat",
            (false, false, 8) => "byte",
            (false, false, _) => "word",
        }
    }

    fn name(&self, flow: &Flow) -> &str {
        &self.ports[flow.end.port].name
    }

    fn unit(&self, (inlet, unit): Sent) -> &Unit<'_> {
        &self.inlets[inlet].units[unit]
    }

    fn sent_text(&self, sent: Sent) -> String {
        format!(
            "the {} that went into {} in cycle {}",
            self.noun(),
            self.name(&self.inlets[sent.0]),
            self.unit(sent).call.start.cycle
        )
    }

    /// `cycles` is the length of the episode.
    pub(super) fn explain(&self, wrong: &Wrong, cycles: u64) -> Fault {
        let (outlet, unit, position) = match *wrong {
            Wrong::Lost { inlet, unit, outlet } => return self.loss((inlet, unit), outlet),
            Wrong::Unexplained { outlet, unit, ref position } => (outlet, unit, Some(position)),
            Wrong::Doubled { outlet, unit } => (outlet, unit, None),
        };
        let (flow, got) = (&self.outlets[outlet], &self.outlets[outlet].units[unit]);
        let (problem, due, hint) = match position {
            Some(position) => self.problem(outlet, got, position),
            None => ("has come out of another port already".into(), None, None),
        };
        let message = format!(
            "the {} that came out of {} in cycle {} {problem}",
            self.noun(),
            self.name(flow),
            got.call.start.cycle
        );
        let error = hint.into_iter().fold(Error::new(Code::DataMismatch, message), Error::note);
        let mut takes = self.takes(got.call.end.time);
        takes[outlet]
            .truncate(self.calls(outlet).take_while(|call| !std::ptr::eq(call.call, got.call)).count());
        let expected = due.map(|due| {
            self.streams.expectation(self.ports, (&self.inlets[due.0], self.unit(due)), flow.end, Some(got))
        });
        let closing = Vec::from_iter(expected.is_none().then_some(Line::Quiet {
            port: flow.end.port,
            cycles: cycles.min(got.call.end.cycle.saturating_mul(2)),
        }));
        takes[outlet].extend(expected);
        Fault {
            entry: due.and_then(|due| self.unit(due).call.entry),
            ..Fault::of_model(error, self.proofs(takes, closing))
        }
    }

    /// What is wrong with `got`, the unit that should have come in its place, and a hint.
    fn problem(
        &self,
        outlet: usize,
        got: &Unit,
        position: &Position,
    ) -> (String, Option<Sent>, Option<&'static str>) {
        let flow = &self.outlets[outlet];
        let begun = |inlet: usize| {
            (0..self.inlets[inlet].units.len())
                .map(move |unit| (inlet, unit))
                .take_while(|&it| self.unit(it).call.start.time <= got.call.end.time)
        };
        let all = || (0..self.inlets.len()).flat_map(begun);
        let barriers: Vec<_> =
            (0..self.inlets.len()).map(|inlet| self.barriers(inlet, outlet)[position[inlet]]).collect();
        let is_ahead =
            |&(inlet, unit): &Sent| unit >= position[inlet] && self.fate(inlet, unit, outlet) != Fate::Never;
        let likeness = |&sent: &Sent| {
            let bytes = self.inlets[sent.0].bytes(self.unit(sent));
            let same = bytes.iter().zip(flow.bytes(got)).filter(|(sent, got)| sent == got).count();
            (same, bytes.len() == flow.bytes(got).len(), std::cmp::Reverse(self.unit(sent).call.start.time))
        };
        let due =
            all().filter(is_ahead).filter(|&(inlet, unit)| unit <= barriers[inlet]).max_by_key(likeness);
        let same = || all().filter(|&(inlet, unit)| self.matches(inlet, unit, outlet, got));
        // Among many short units, one that looks the same is chance.
        let is_telling = flow.bytes(got).len() > 2 || all().count() < 16;
        if let Some((inlet, _)) = same().find(is_ahead).filter(|_| is_telling) {
            let skipped = (inlet, barriers[inlet]);
            return (format!("has overtaken {}", self.sent_text(skipped)), Some(skipped), Some(MAY_DROP));
        } else if let Some(sent) = same().last().filter(|_| is_telling) {
            let owed = due.filter(|&(inlet, unit)| self.fate(inlet, unit, outlet) == Fate::Must);
            return match self.fate(sent.0, sent.1, outlet) {
                Fate::Never if self.streams.links.is_some() => (
                    format!("is {}, which these inputs do not steer there", self.sent_text(sent)),
                    owed,
                    None,
                ),
                Fate::Never => {
                    (format!("is {}, which --route does not send there", self.sent_text(sent)), owed, None)
                }
                _ => (format!("is {}, again or out of order", self.sent_text(sent)), owed, None),
            };
        }
        let Some(due) = due else { return ("never went in".into(), None, None) };
        let (inlet, sent) = (&self.inlets[due.0], self.unit(due));
        let difference = match self.streams.difference(self.ports, (inlet, sent), (flow, got)) {
            Some(Difference::Byte(place)) => format!(
                "byte {place} is 0x{:02x}, not 0x{:02x}",
                flow.bytes(got)[place],
                inlet.bytes(sent)[place]
            ),
            Some(Difference::EmptyBeat(beat)) => format!("its beat {beat} keeps no byte"),
            Some(Difference::Side([(theirs, sent_beat), (own, beat)])) => {
                let (got, sent) = (
                    hex(own.element(&got.call.frame, beat)),
                    hex(theirs.element(&sent.call.frame, sent_beat)),
                );
                format!("its `{}` is 0x{got}, not 0x{sent}", own.name)
            }
            Some(Difference::Length) | None => {
                format!("it has {}, not {}", counted(flow.bytes(got).len(), "byte"), inlet.bytes(sent).len())
            }
        };
        (format!("differs from {}: {difference}", self.sent_text(due)), Some(due), None)
    }

    fn loss(&self, sent: Sent, outlet: Option<usize>) -> Fault {
        let of = outlet.map_or(String::new(), |outlet| format!(" of {}", self.name(&self.outlets[outlet])));
        let story = format!("{} never came out{of}", self.sent_text(sent));
        let proofs = |outlet: usize| {
            let mut takes = self.takes(u64::MAX);
            takes[outlet].push(self.streams.expectation(
                self.ports,
                (&self.inlets[sent.0], self.unit(sent)),
                self.outlets[outlet].end,
                None,
            ));
            vec![Proof { takes: Some(takes), ..Proof::default() }]
        };
        let (call, error) = (self.unit(sent).call, Error::new(Code::MaxCycles, story.clone()).note(MAY_DROP));
        Fault {
            entry: call.entry,
            is_timeout: true,
            origin: Some(Origin { port: call.port, call: call.call, cycle: call.start.cycle, story }),
            ..Fault::of_model(error, outlet.map(proofs).unwrap_or_default())
        }
    }

    /// The first unit of each call that has ended on an outlet.
    fn calls(&self, outlet: usize) -> impl Iterator<Item = &Unit<'_>> {
        let calls = self.outlets[outlet].units.chunk_by(|one, other| std::ptr::eq(one.call, other.call));
        calls.map(|units| &units[0]).filter(|unit| unit.call.end.time < u64::MAX)
    }

    /// For each outlet, a call that expects nothing for each that had ended by `time`.
    fn takes(&self, time: u64) -> Vec<Vec<Frame>> {
        let takes = |outlet: usize| {
            let count = self.calls(outlet).filter(|unit| unit.call.end.time <= time).count();
            vec![self.outlets[outlet].end.signature(self.ports).blank.clone(); count]
        };
        (0..self.outlets.len()).map(takes).collect()
    }

    /// A mended design must be able to get rid of what comes after the fault.
    fn proofs(&self, mut takes: Vec<Vec<Frame>>, closing: Vec<Line<'static>>) -> Vec<Proof> {
        let is_foreseeable = self.streams.is_foreseeable();
        for (outlet, takes) in takes.iter_mut().enumerate().filter(|_| is_foreseeable) {
            let owed = |inlet: usize| {
                (0..self.inlets[inlet].units.len())
                    .filter(|&unit| self.fate(inlet, unit, outlet) == Fate::Must)
                    .count()
            };
            let count = (0..self.inlets.len()).map(owed).sum::<usize>().max(takes.len());
            takes.resize(count, self.outlets[outlet].end.signature(self.ports).blank.clone());
        }
        let proof = Proof { takes: Some(takes), closing, ..Proof::default() };
        let draining = (!is_foreseeable).then(|| Proof { drains: true, ..proof.clone() });
        draining.into_iter().chain([proof]).collect()
    }
}
