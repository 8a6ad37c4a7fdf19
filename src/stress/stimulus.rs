//! The calls of one episode, as data that can be cut down.

use std::borrow::Cow;
use std::collections::VecDeque;

use super::arguments;
use super::episode::Rig;
use super::trace::{Line, Trace};
use crate::bind::Port;
use crate::ir::Frame;
use crate::matcher::Call;

const RESET: &str = "reset";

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
    /// How many of the calls that take data out are made.
    pub most_taken: usize,
}

/// A design whose spec has a call named `reset` need not work before that call.
pub fn resets(ports: &[Port]) -> Vec<Step> {
    let reset = |port: usize| {
        let interface = &ports[port].interface;
        let call = Call::all(interface).into_iter().find(|call| call.signature(interface).name == RESET)?;
        Some(Step::Call { port, call, frame: arguments::plain_call(call.signature(interface), 0)? })
    };
    let mut steps: Vec<_> = (0..ports.len()).filter_map(reset).collect();
    steps.extend((!steps.is_empty() && ports.len() > 1).then_some(Step::Sync));
    steps
}

impl Stimulus {
    /// With no stalls.
    pub fn plain(entries: Vec<Entry>) -> Self {
        Self { entries, stall: 0, seed: 1, most_taken: usize::MAX }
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

    pub fn trace<'s>(&'s self, rig: &'s Rig) -> Trace<'s> {
        let mut writer = Writer {
            rig,
            out: Trace::default(),

            held: rig.pipes.iter().map(|_| VecDeque::new()).collect(),
            takes_left: self.most_taken,
        };
        rig.resets.iter().for_each(|step| writer.step(None, step));
        let mut index = 0;
        for group in self.entries.chunk_by(|one, other| one.group.is_some() && one.group == other.group) {
            if group.len() > 1 {
                writer.line(Some(index), Line::OpenPar);
            }
            for entry in group {
                writer.step(Some(index), &entry.step);
                index += 1;
            }
            if group.len() > 1 {
                writer.line(Some(index - 1), Line::ClosePar);
            }
        }
        writer.take_all();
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
}

impl<'a> Writer<'a> {
    fn line(&mut self, entry: Option<usize>, line: Line<'a>) {
        self.out.lines.push((entry, line));
    }

    fn step(&mut self, entry: Option<usize>, step: &'a Step) {
        match *step {
            Step::Sync => self.line(entry, Line::Sync),
            Step::Wait { port, cycles } => self.line(entry, Line::Wait { port, cycles }),
            Step::Take { pipe } => self.take(pipe),
            Step::Call { port, call, ref frame } => self.send(entry, (port, call), frame),
        }
    }

    fn send(&mut self, entry: Option<usize>, (port, call): (usize, Call), sent: &'a Frame) {
        let rig = self.rig;
        let outgoing = rig.pipes.iter().enumerate().find_map(|(index, pipe)| {
            pipe.outgoing(rig.ports, port, call, sent).map(|(.., frame)| (index, pipe, frame))
        });
        let Some((index, pipe, frame)) = outgoing else {
            if !call.signature(&rig.ports[port].interface).is_idle {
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
