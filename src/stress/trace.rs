//! The lines of an episode. They are submitted to a simulation, and become text only after a failure.

use std::borrow::Cow;
use std::fmt::Write;

use crate::bind::Port;
use crate::drive::Simulation;
use crate::ir::Frame;
use crate::matcher::{Call, Ticket, write_call};

pub enum Line<'s> {
    Call { port: usize, call: Call, frame: Cow<'s, Frame> },
    Wait { port: usize, cycles: u64 },
    Sync,
    OpenPar,
    ClosePar,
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
            }
        }
    }

    pub fn text(&self, ports: &[Port]) -> String {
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
            };
        }
        text
    }
}
