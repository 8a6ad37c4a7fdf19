//! The calls of one episode, as data that can be cut down.

use std::borrow::Cow;
use std::collections::VecDeque;

use super::arguments;
use super::conditions::Conditions;
use super::episode::Rig;
use super::fault::Proof;
use super::trace::{Line, Trace};
use crate::bind::{Port, Role};
use crate::ir::Frame;
use crate::matcher::Call;

const RESET: &str = "reset";
/// The cycles around a reset that interrupts nothing, in which it can cross to the design's other clocks.
const SETTLING: u64 = 200;

#[derive(Debug, Clone)]
pub enum Step {
    Call {
        port: usize,
        call: Call,
        frame: Frame,
    },
    Wait {
        port: usize,
        cycles: u64,
    },
    Sync,
    /// Takes the oldest call out of a pipe whose calls take turns, if it holds one.
    Take {
        pipe: usize,
    },
    /// One reset or all. It comes once the entries before it have ended, or if `after` is not 0, that many cycles after
    /// they began. A stimulus has at most one.
    Reset {
        signal: Option<u32>,
        after: u64,
    },
}

#[derive(Debug, Clone)]
pub struct Entry {
    pub step: Step,
    /// Neighbours with the same group stand in one `par`.
    pub group: Option<u64>,
}

#[derive(Debug, Clone)]
pub struct Stimulus {
    /// With the FIFO model, only what goes in. What must come out follows from it.
    pub entries: Vec<Entry>,
    pub stall: u8,
    pub seed: u64,
    pub conditions: Conditions,
    /// Where no port is driven, how many calls of the design to wait for.
    pub listens_for: u64,
    /// How many of the calls that take data out are made.
    pub most_taken: usize,
}

/// A design whose spec has a call named `reset` need not work before that call.
pub fn reset_calls(ports: &[Port]) -> impl Iterator<Item = (usize, Call, Frame)> {
    let reset = |port: usize| {
        let interface = &ports[port].interface;
        let call = Call::all(interface).into_iter().find(|call| call.signature(interface).name == RESET)?;
        Some((port, call, arguments::plain_call(call.signature(interface), 0)?))
    };
    (0..ports.len()).filter(|&port| ports[port].role == Role::Driven).filter_map(reset)
}

pub fn resets(ports: &[Port]) -> Vec<Step> {
    let mut steps: Vec<_> =
        reset_calls(ports).map(|(port, call, frame)| Step::Call { port, call, frame }).collect();
    steps.extend((!steps.is_empty() && ports.len() > 1).then_some(Step::Sync));
    steps
}

impl Stimulus {
    /// With no stalls.
    pub fn plain(rig: &Rig, entries: Vec<Entry>) -> Self {
        let conditions = Conditions::plain(&rig.options);
        Self { entries, stall: 0, seed: 1, conditions, listens_for: 0, most_taken: usize::MAX }
    }

    /// The entry of its reset, and that one's `after`.
    pub fn reset(&self) -> Option<(usize, u64)> {
        self.entries.iter().enumerate().find_map(|(index, entry)| match entry.step {
            Step::Reset { after, .. } => Some((index, after)),
            _ => None,
        })
    }

    pub fn calls(&self) -> impl Iterator<Item = usize> {
        (0..self.entries.len()).filter(|&index| matches!(self.entries[index].step, Step::Call { .. }))
    }

    pub fn join_waits(&mut self) {
        self.entries.dedup_by(|later, earlier| match (&later.step, &mut earlier.step) {
            (Step::Wait { port: other, cycles: more }, Step::Wait { port, cycles }) if port == other => {
                *cycles += more;
                true
            }
            _ => false,
        });
    }

    /// With a `proof`, outlets are taken from as that says, and it begins with the proof's opening.
    pub fn trace<'s>(&'s self, rig: &'s Rig, proof: Option<&'s Proof>) -> Trace<'s> {
        let mut writer = Writer {
            rig,
            out: Trace::default(),

            held: rig.pipes.iter().map(|_| VecDeque::new()).collect(),
            takes_left: self.most_taken,
            outlets: vec![Outlet::default(); rig.streams.as_ref().map_or(0, |streams| streams.outlets.len())],
            proof,
            is_doomed: false,
        };
        if let Some((entry, 1..)) = self.reset()
            && let Step::Reset { signal, after } = self.entries[entry].step
        {
            writer.line(Some(entry), Line::Reset { signal, after });
            writer.is_doomed = true;
        }
        writer.begin();
        let mut index = 0;
        for group in self.entries.chunk_by(|one, other| one.group.is_some() && one.group == other.group) {
            if group.len() > 1 {
                writer.line(Some(index), Line::OpenPar);
            }
            for entry in group {
                writer.step(Some(index), &entry.step);
                writer.count_takes(entry);
                index += 1;
            }
            if group.len() > 1 {
                writer.line(Some(index - 1), Line::ClosePar);
            }
        }
        writer.take_all();
        writer.take_rest();
        writer.out
    }
}

/// The call that will take out of a pipe what an entry has sent.
struct Held {
    entry: Option<usize>,
    beats: u64,
    frame: Frame,
}

/// Places the calls that take data out, so that no choice of entries can overfill a pipe or wait on an empty one.
struct Writer<'a> {
    rig: &'a Rig<'a>,
    out: Trace<'a>,
    /// For each pipe, oldest first.
    held: Vec<VecDeque<Held>>,
    takes_left: usize,
    /// For each outlet of a stream.
    outlets: Vec<Outlet>,
    proof: Option<&'a Proof>,
    /// Whether a reset will cut off what is being written.
    is_doomed: bool,
}

/// Counts of calls that take data out.
#[derive(Clone, Copy, Default)]
struct Outlet {
    made: usize,
    /// What has gone in so far probably needs this many, and at most that many.
    likely: f64,
    most: f64,
}

impl<'a> Writer<'a> {
    fn line(&mut self, entry: Option<usize>, line: Line<'a>) {
        self.out.lines.push((entry, line));
    }

    fn step(&mut self, entry: Option<usize>, step: &'a Step) {
        match *step {
            Step::Sync => self.line(entry, Line::Sync),
            Step::Wait { port, cycles } => {
                let outlet = self.rig.streams.as_ref().and_then(|streams| streams.outlet_at(port));
                if outlet.is_none_or(|outlet| self.take_from(outlet, self.outlets[outlet].likely as usize)) {
                    self.line(entry, Line::Wait { port, cycles });
                }
            }
            Step::Reset { signal, after } => self.reset(entry, signal, after),
            Step::Take { pipe } => self.take(pipe),
            Step::Call { port, call, ref frame } => self.send(entry, (port, call), frame),
        }
    }

    fn begin(&mut self) {
        self.rig.resets.iter().for_each(|step| self.step(None, step));
        if let Some(proof) = self.proof.filter(|_| !self.is_doomed) {
            proof.opening.iter().for_each(|line| self.line(None, line.clone()));
        }
    }

    fn reset(&mut self, entry: Option<usize>, signal: Option<u32>, after: u64) {
        self.take_all();
        (0..self.outlets.len())
            .for_each(|outlet| _ = self.take_from(outlet, self.outlets[outlet].most as usize));
        self.line(entry, Line::Sync);
        if after > 0 {
            self.outlets.fill(Outlet::default());
            self.is_doomed = false;
            return self.begin();
        }
        let rest = self.rig.driven_ports().next().map(|port| Line::Wait { port, cycles: SETTLING });
        let lines = rest
            .iter()
            .cloned()
            .chain([Line::Reset { signal, after }])
            .chain(rest.clone())
            .chain([Line::Sync]);
        lines.for_each(|line| self.line(entry, line));
        self.rig.resets.iter().for_each(|step| self.step(None, step));
    }

    fn count_takes(&mut self, entry: &Entry) {
        let takes = self.rig.streams.iter().flat_map(|streams| streams.takes(self.rig.ports, [entry]));
        for (outlet, [likely, most]) in self.outlets.iter_mut().zip(takes) {
            (outlet.likely, outlet.most) = (outlet.likely + likely, outlet.most + most);
        }
    }

    /// Brings the calls on an outlet of a stream up to `count`. Returns false if a proof has fewer.
    fn take_from(&mut self, outlet: usize, count: usize) -> bool {
        let rig = self.rig;
        let Some(end) = rig.streams.as_ref().map(|streams| &streams.outlets[outlet]) else { return true };
        let given = self.proof.and_then(|proof| proof.takes.as_ref()).filter(|_| !self.is_doomed);
        while self.outlets[outlet].made < count && (end.is_driven || given.is_some()) {
            let blank = &end.call.signature(&rig.ports[end.port].interface).blank;
            let Some(frame) = given.map_or(Some(blank), |takes| takes[outlet].get(self.outlets[outlet].made))
            else {
                return false;
            };
            self.line(None, Line::Call { port: end.port, call: end.call, frame: Cow::Borrowed(frame) });
            self.outlets[outlet].made += 1;
        }
        true
    }

    /// Without a proof, there is one call too many on each outlet, for what nobody sent.
    fn take_rest(&mut self) {
        let is_given = self.proof.is_some_and(|proof| proof.takes.is_some());
        for outlet in 0..self.outlets.len() {
            self.take_from(
                outlet,
                if is_given { usize::MAX } else { self.outlets[outlet].most as usize + 1 },
            );
        }
    }

    fn send(&mut self, entry: Option<usize>, (port, call): (usize, Call), sent: &'a Frame) {
        let rig = self.rig;
        let outgoing = rig.pipes.iter().enumerate().find_map(|(index, pipe)| {
            pipe.outgoing(rig.ports, port, call, sent).map(|(.., frame)| (index, pipe, frame))
        });
        let Some((index, pipe, frame)) = outgoing else {
            if !rig.pipes.is_empty() && !call.signature(&rig.ports[port].interface).is_idle {
                self.take_all();
            }
            return self.line(entry, Line::Call { port, call, frame: Cow::Borrowed(sent) });
        };
        let beats = pipe.beats(rig.ports, sent);
        let overflows = |held: &VecDeque<Held>| {
            !held.is_empty() && Some(beats + held.iter().map(|held| held.beats).sum::<u64>()) > pipe.depth
        };
        while overflows(&self.held[index]) {
            self.take(index);
        }
        self.line(entry, Line::Call { port, call, frame: Cow::Borrowed(sent) });
        self.held[index].push_back(Held { entry, beats, frame });
        if pipe.depth.is_none() {
            self.take(index);
        }
    }

    fn take(&mut self, pipe: usize) {
        if let Some(held) = self.held[pipe].pop_front().filter(|_| self.takes_left > 0) {
            self.takes_left -= 1;
            let (port, call) = self.rig.pipes[pipe].outlet;
            self.line(held.entry, Line::Call { port, call, frame: Cow::Owned(held.frame) });
        }
    }

    fn take_all(&mut self) {
        for pipe in 0..self.held.len() {
            (0..self.held[pipe].len()).for_each(|_| self.take(pipe));
        }
    }
}
