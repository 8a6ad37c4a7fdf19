//! The calls of one episode, as data that can be cut down, and as the text of a trace file.

use std::fmt::Write;

use super::episode::Rig;
use crate::ir::Frame;
use crate::trace::{Call, write_arguments};

#[derive(Debug, Clone)]
pub enum Step {
    Call { port: usize, call: Call, frame: Frame },
    Wait { port: usize, cycles: u64 },
    Sync,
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
    pub entry_of_line: Vec<usize>,
    pub calls: usize,
}

impl Stimulus {
    pub fn calls(&self) -> impl Iterator<Item = usize> {
        (0..self.entries.len()).filter(|&index| matches!(self.entries[index].step, Step::Call { .. }))
    }

    pub fn write(&self, rig: &Rig) -> Text {
        let mut out = Text { text: String::new(), entry_of_line: vec![0], calls: 0 };
        let mut taken = 0;
        let mut line = |entry: usize, text: std::fmt::Arguments| {
            _ = writeln!(out.text, "{text}");
            out.entry_of_line.push(entry);
        };
        let prefix = |port: usize| {
            if rig.ports.len() > 1 { format!("{}.", rig.ports[port].name) } else { String::new() }
        };
        let call_text = |port: usize, call: Call, frame: &Frame| {
            let (signature, mut arguments) = (call.signature(&rig.ports[port].interface), Vec::new());
            write_arguments(&mut arguments, signature, frame);
            format!("{}{}({});", prefix(port), signature.name, String::from_utf8_lossy(&arguments))
        };
        let mut index = 0;
        for group in self.entries.chunk_by(|one, other| one.group.is_some() && one.group == other.group) {
            let indent = if group.len() > 1 { "  " } else { "" };
            if group.len() > 1 {
                line(index, format_args!("par {{"));
            }
            for entry in group {
                match &entry.step {
                    Step::Sync => line(index, format_args!("sync;")),
                    Step::Wait { port, cycles } => {
                        line(index, format_args!("{indent}{}wait {cycles};", prefix(*port)))
                    }
                    Step::Call { port, call, frame } => {
                        let outgoing =
                            rig.pipes.iter().find_map(|pipe| pipe.outgoing(rig.ports, *port, *call, frame));
                        let outgoing = outgoing.filter(|_| taken < self.most_taken).inspect(|_| taken += 1);
                        for (port, call, frame) in [(*port, *call, frame)]
                            .into_iter()
                            .chain(outgoing.iter().map(|(port, call, frame)| (*port, *call, frame)))
                        {
                            line(index, format_args!("{indent}{}", call_text(port, call, frame)));
                            out.calls += 1;
                        }
                    }
                }
                index += 1;
            }
            if group.len() > 1 {
                line(index - 1, format_args!("}}"));
            }
        }
        out
    }
}
