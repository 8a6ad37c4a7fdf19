//! The lines of an episode. They are submitted to a simulation, and become text only after a failure.

use std::borrow::Cow;
use std::fmt::Write;

use crate::bind::Port;
use crate::drive::Simulation;
use crate::ir::Frame;
use crate::matcher::{Call, Ticket, write_call};

#[derive(Clone)]
pub enum Line<'s> {
    Call {
        port: usize,
        call: Call,
        frame: Cow<'s, Frame>,
    },
    Wait {
        port: usize,
        cycles: u64,
    },
    Sync,
    OpenPar,
    ClosePar,
    /// One reset or all, at once or so many cycles into what follows.
    Reset {
        signal: Option<u32>,
        after: u64,
    },
    /// The lines from here on are only written, since a model checks the same in its own way.
    Rest {
        cycles: u64,
    },
    Quiet {
        port: usize,
        cycles: u64,
    },
    Peek {
        port: usize,
        address: u64,
        value: u8,
    },
}

#[derive(Default)]
pub struct Trace<'s> {
    /// Each with the entry of the stimulus that it comes from.
    pub lines: Vec<(Option<usize>, Line<'s>)>,
}

impl Trace<'_> {
    pub fn calls(&self) -> usize {
        self.lines.iter().filter(|(_, line)| matches!(line, Line::Call { .. })).count()
    }

    /// How many calls of the entries from `first` on will be heard of when they end. Idle ones are not.
    pub fn reported_from(&self, first: usize, ports: &[Port]) -> usize {
        let is_reported = |line: &Line| matches!(line, Line::Call { port, call, .. } if !call.signature(&ports[*port].interface).is_idle);
        self.lines.iter().filter(|(entry, line)| *entry >= Some(first) && is_reported(line)).count()
    }

    pub fn entry_of(&self, ticket: Option<Ticket>) -> Option<usize> {
        self.lines[ticket?.number() as usize].0
    }

    pub fn submit(&self, simulation: &mut Simulation, ports: usize) {
        // Within a `par`, the ports that have had a line in it.
        let mut par: Option<Vec<bool>> = None;
        for (number, (_, line)) in (0..).zip(&self.lines) {
            let mut overlaps =
                |port: usize| par.as_mut().is_some_and(|par| std::mem::replace(&mut par[port], true));
            match *line {
                Line::Call { port, call, ref frame } => {
                    simulation.submit(port, call, frame, overlaps(port), Ticket::new(number))
                }
                Line::Wait { port, cycles } => simulation.wait(port, cycles, overlaps(port)),
                Line::Sync => simulation.sync(),
                Line::OpenPar => par = Some(vec![false; ports]),
                Line::ClosePar => par = None,
                Line::Reset { signal, after } => simulation.reset(signal, after),
                Line::Rest { .. } | Line::Quiet { .. } | Line::Peek { .. } => {}
            }
        }
    }

    /// `resets` has the name of each reset.
    pub fn text(&self, ports: &[Port], resets: &[String]) -> String {
        let (mut text, mut indent) = (String::new(), "");
        let name =
            |port: usize| if ports.len() > 1 { format!("{}.", ports[port].name) } else { String::new() };
        for (_, line) in &self.lines {
            _ = match *line {
                Line::Call { port, call, ref frame } => {
                    let mut written = Vec::new();
                    write_call(&mut written, call.signature(&ports[port].interface), frame);
                    writeln!(text, "{indent}{}{};", name(port), String::from_utf8_lossy(&written))
                }
                Line::Wait { port, cycles } => writeln!(text, "{indent}{}wait {cycles};", name(port)),
                Line::Sync => writeln!(text, "sync;"),
                Line::OpenPar => writeln!(text, "par {{").map(|()| indent = "  "),
                Line::ClosePar => writeln!(text, "}}").map(|()| indent = ""),
                Line::Reset { signal, after } => {
                    let which =
                        signal.map_or(String::new(), |signal| format!(" {}", resets[signal as usize]));
                    writeln!(
                        text,
                        "reset{which}{};",
                        if after > 0 { format!(" after {after}") } else { String::new() }
                    )
                }
                Line::Rest { cycles } => writeln!(text, "wait {cycles};"),
                Line::Quiet { port, cycles } => writeln!(text, "{}quiet {cycles};", name(port)),
                Line::Peek { port, address, value } => {
                    writeln!(text, "{}peek(0x{address:x}, [0x{value:x}]);", name(port))
                }
            };
        }
        text
    }
}
