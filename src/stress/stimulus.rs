//! The calls of one episode, as data that can be cut down, and as the text of a trace file.

use std::collections::VecDeque;
use std::fmt::Write;

use super::arguments;
use super::episode::Rig;
use crate::bind::Port;
use crate::ir::Frame;
use crate::matcher::{Call, write_arguments};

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

pub struct Text {
    pub text: String,
    /// For each line, from 1, the entry that it comes from.
    pub entry_of_line: Vec<Option<usize>>,
    pub calls: usize,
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

    pub fn write(&self, rig: &Rig) -> Text {
        let mut writer = Writer {
            rig,
            out: Text { text: String::new(), entry_of_line: vec![None], calls: 0 },
            indent: "",
            held: rig.pipes.iter().map(|_| VecDeque::new()).collect(),
            takes_left: self.most_taken,
        };
        rig.resets.iter().for_each(|step| writer.step(None, step));
        let mut index = 0;
        for group in self.entries.chunk_by(|one, other| one.group.is_some() && one.group == other.group) {
            if group.len() > 1 {
                writer.line(Some(index), "par {");
                writer.indent = "  ";
            }
            for entry in group {
                writer.step(Some(index), &entry.step);
                index += 1;
            }
            if group.len() > 1 {
                writer.indent = "";
                writer.line(Some(index - 1), "}");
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
    out: Text,
    indent: &'static str,
    /// For each pipe, oldest first.
    held: Vec<VecDeque<Held>>,
    takes_left: usize,
}

impl Writer<'_> {
    fn line(&mut self, entry: Option<usize>, text: &str) {
        _ = writeln!(self.out.text, "{}{text}", self.indent);
        self.out.entry_of_line.push(entry);
    }

    fn port_line(&mut self, entry: Option<usize>, port: usize, text: &str) {
        match self.rig.ports {
            [_] => self.line(entry, text),
            ports => self.line(entry, &format!("{}.{text}", ports[port].name)),
        }
    }

    fn call(&mut self, entry: Option<usize>, (port, call): (usize, Call), frame: &Frame) {
        let (signature, mut arguments) = (call.signature(&self.rig.ports[port].interface), Vec::new());
        write_arguments(&mut arguments, signature, frame);
        self.port_line(entry, port, &format!("{}({});", signature.name, String::from_utf8_lossy(&arguments)));
        self.out.calls += 1;
    }

    fn step(&mut self, entry: Option<usize>, step: &Step) {
        match *step {
            Step::Sync => self.line(entry, "sync;"),
            Step::Wait { port, cycles } => self.port_line(entry, port, &format!("wait {cycles};")),
            Step::Take { pipe } => self.take(pipe),
            Step::Call { port, call, ref frame } => self.send(entry, (port, call), frame),
        }
    }

    fn send(&mut self, entry: Option<usize>, (port, call): (usize, Call), sent: &Frame) {
        let rig = self.rig;
        let outgoing = rig.pipes.iter().enumerate().find_map(|(index, pipe)| {
            pipe.outgoing(rig.ports, port, call, sent).map(|(.., frame)| (index, pipe, frame))
        });
        let Some((index, pipe, frame)) = outgoing else {
            if !call.signature(&rig.ports[port].interface).is_idle {
                self.take_all();
            }
            return self.call(entry, (port, call), sent);
        };
        let beats = pipe.beats(rig.ports, sent);
        let overflows = |held: &VecDeque<Held>| {
            !held.is_empty() && Some(beats + held.iter().map(|held| held.beats).sum::<u64>()) > pipe.depth
        };
        while overflows(&self.held[index]) {
            self.take(index);
        }
        self.call(entry, (port, call), sent);
        self.held[index].push_back(Held { entry, beats, frame });
        if pipe.depth.is_none() {
            self.take(index);
        }
    }

    fn take(&mut self, pipe: usize) {
        if let Some(held) = self.held[pipe].pop_front().filter(|_| self.takes_left > 0) {
            self.takes_left -= 1;
            self.call(held.entry, self.rig.pipes[pipe].outlet, &held.frame);
        }
    }

    fn take_all(&mut self) {
        for pipe in 0..self.held.len() {
            (0..self.held[pipe].len()).for_each(|_| self.take(pipe));
        }
    }
}
