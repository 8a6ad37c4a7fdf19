//! Which port, and which of its calls, a statement names.

use std::ops::Range;

use super::back_door::Door;
use super::lexer::Lexer;
use super::skim::Skimmer;
use crate::bind::{Port, Role};
use crate::error::{Error, Result};
use crate::matcher::Call;
use crate::text;

/// What a trace can name in a design, besides the calls of its ports.
#[derive(Debug, Clone, Default)]
pub struct Target {
    pub resets: Vec<String>,
    /// Each port that has a memory, and the last byte of that.
    pub memories: Vec<(usize, u64)>,
}

/// What is written with parentheses.
#[derive(Clone, Copy)]
pub enum Callee {
    Call(Call),
    /// With the last byte of the port's memory.
    Memory(Door, u64),
}

pub struct Resolver<'p> {
    ports: &'p [Port],
    /// `None` if the ports are those of a waveform.
    target: Option<&'p Target>,
    /// Each name that has been looked up, as it was written.
    known: Vec<(Vec<u8>, usize, Callee)>,
    pub skimmer: Skimmer<'p>,
}

impl<'p> Resolver<'p> {
    pub fn new(ports: &'p [Port], target: Option<&'p Target>) -> Self {
        Self { ports, target, known: Vec::new(), skimmer: Skimmer::default() }
    }

    /// Whether the calls on `port` are a design's, which the trace only expects.
    pub fn is_expected(&self, port: usize) -> bool {
        self.target.is_some() && self.ports[port].role != Role::Driven
    }

    pub fn port(&self, lexer: &Lexer, name: &Range<usize>) -> Result<usize> {
        self.ports.iter().position(|port| port.name.as_bytes() == lexer.text(name)).ok_or_else(|| {
            let error = lexer.error(name, format!("there is no port `{}`", lexer.string(name)));
            error.note(format!("the ports are {}", text::quoted(self.ports.iter().map(|port| &port.name))))
        })
    }

    /// The port of a `quiet`, which needs no name if it is the only one.
    pub fn quiet_port(&self, lexer: &Lexer) -> Result<usize> {
        match lexer.path.first() {
            Some(name) => self.port(lexer, name),
            None if self.ports.len() == 1 => Ok(0),
            None => Err(self.ambiguous(lexer, "quiet", 0..self.ports.len())),
        }
    }

    /// Which of the target's resets a `reset` names. `None` is all of them.
    pub fn reset(&self, lexer: &Lexer) -> Result<Option<usize>> {
        let Some(Target { resets, .. }) = self.target else { return Ok(None) };
        if resets.is_empty() {
            let error = lexer.error(&lexer.place(), "the design has no reset that is bound and not tied");
            return Err(error.note("name one with --reset SIGNAL or --reset-low SIGNAL"));
        }
        let find = |name: &Range<usize>| {
            resets.iter().position(|reset| reset.as_bytes() == lexer.text(name)).ok_or_else(|| {
                let error = lexer.error(name, format!("there is no reset `{}`", lexer.string(name)));
                error.note(format!("the resets are {}", text::quoted(resets)))
            })
        };
        lexer.path.first().map(find).transpose()
    }

    #[inline]
    pub fn callee(&mut self, lexer: &Lexer) -> Result<(usize, Callee)> {
        let written = lexer.text(&(lexer.path[0].start..lexer.path[lexer.path.len() - 1].end));
        if let Some((_, port, callee)) = self.known.iter().find(|(known, ..)| known == written) {
            return Ok((*port, *callee));
        }
        let (port, callee) = self.look_up(lexer)?;
        self.known.push((written.to_vec(), port, callee));
        if let Callee::Call(call) = callee
            && !self.is_expected(port)
        {
            self.skimmer.learn(written, port, call, call.signature(&self.ports[port].interface));
        }
        Ok((port, callee))
    }

    #[cold]
    fn look_up(&self, lexer: &Lexer) -> Result<(usize, Callee)> {
        let parts: Vec<String> =
            lexer.path.iter().map(|part| String::from_utf8_lossy(lexer.text(part)).into_owned()).collect();
        let is_channel = |name: &str| {
            self.ports.iter().flat_map(|port| &port.interface.channels).any(|channel| channel.name == name)
        };
        let names_port = parts.len() > 2
            || (parts.len() == 2 && (self.port(lexer, &lexer.path[0]).is_ok() || !is_channel(&parts[0])));
        let port = names_port.then(|| self.port(lexer, &lexer.path[0])).transpose()?;
        let name = parts[usize::from(names_port)..].join(".");
        let offered = self
            .ports
            .iter()
            .enumerate()
            .filter(|(index, _)| port.is_none_or(|port| port == *index))
            .flat_map(|(index, port)| {
                let interface = &port.interface;
                let channels = (0..interface.channels.len())
                    .filter(|_| name.contains('.'))
                    .flat_map(|it| Call::on_channel(interface, it));
                Call::all(interface)
                    .into_iter()
                    .chain(channels)
                    .map(move |call| (index, call, call.name(interface)))
            });
        let mut matching: Vec<_> = offered.clone().filter(|(.., own)| *own == name).collect();
        matching.dedup_by_key(|(port, ..)| *port);
        // With no name, a call goes to a port that we drive, and to one that was asked for or is plain to see.
        let rank = |&(port, ..): &(usize, Call, String)| {
            let Port { role, is_secondary, .. } = self.ports[port];
            (role == Role::Watched, role == Role::Answered, is_secondary)
        };
        let best = matching.iter().map(rank).min();
        matching.retain(|it| Some(rank(it)) == best);
        match (&matching[..], Door::named(name.as_bytes())) {
            ([], Some(door)) => self.memory(lexer, port, door),
            ([], None) => Err(unknown_call(lexer, offered.map(|(.., name)| name))),
            (&[(port, _, _)], _) if name.contains('.') && self.is_expected(port) => {
                let message = format!(
                    "the design makes the calls on {}, so a trace expects whole transactions there",
                    self.ports[port].name
                );
                Err(lexer.error(&lexer.place(), message))
            }
            (&[(port, call, _)], _) => Ok((port, Callee::Call(call))),
            _ => Err(self.ambiguous(lexer, &name, matching.iter().map(|(port, ..)| *port))),
        }
    }

    fn memory(&self, lexer: &Lexer, port: Option<usize>, door: Door) -> Result<(usize, Callee)> {
        let Some(Target { memories, .. }) = self.target else {
            return Ok((port.unwrap_or(0), Callee::Memory(door, u64::MAX)));
        };
        let owners = || memories.iter().map(|&(owner, _)| owner);
        let named: Vec<_> = memories.iter().filter(|(owner, _)| port.is_none_or(|it| it == *owner)).collect();
        match named[..] {
            [&(port, last_byte)] => Ok((port, Callee::Memory(door, last_byte))),
            [] => {
                let subject = port.map_or("the design", |port| &self.ports[port].name);
                let error =
                    lexer.error(&lexer.place(), format!("{subject} has no memory to {}", door.name()));
                Err(error.note(match memories.is_empty() {
                    true => "there is one behind each port on which a design makes reads and writes".into(),
                    false => format!(
                        "there is one behind {}",
                        text::quoted(owners().map(|it| &self.ports[it].name))
                    ),
                }))
            }
            _ => Err(self.ambiguous(lexer, door.name(), owners())),
        }
    }

    fn ambiguous(&self, lexer: &Lexer, name: &str, ports: impl Iterator<Item = usize>) -> Error {
        let choices = ports.map(|port| format!("{}.{name}", self.ports[port].name));
        let error =
            lexer.error(lexer.path.first().unwrap_or(&lexer.place()), format!("several ports have `{name}`"));
        error.note(format!("write {}", text::quoted(choices)))
    }
}

pub fn unknown_call(lexer: &Lexer, names: impl Iterator<Item = String>) -> Error {
    let (place, names) = (&lexer.path[lexer.path.len() - 1], names.collect::<Vec<_>>());
    let name = lexer.string(place);
    let error = lexer.error(place, format!("there is no protocol `{name}`"));
    match name.as_str() {
        "sync" | "wait" => error.note("`sync;` and `wait 10;` are written without parentheses"),
        "reset" | "quiet" | "repeat" => {
            error.note("`reset;`, `quiet 10;` and `repeat 10 { }` are written without parentheses")
        }
        _ => error.suggest(&name, names.iter().map(String::as_str)),
    }
}
