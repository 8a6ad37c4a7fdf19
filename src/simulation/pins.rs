//! The ways past the calls: the design's pins, and the memories behind its answered ports.

use super::{Simulation, State};
use crate::bind::Role;
use crate::error::{Code, Error, Result};
use crate::memory;
use crate::model::Direction;
use crate::values::{Value, limbs};

impl Simulation {
    /// The value of a port of the top module, or of one of its fields, just after the latest clock edge.
    pub fn pin(&mut self, name: &str) -> Result<Value> {
        let signal = self.find_pin(name)?;
        Ok(Value::of_words(match &mut self.state {
            State::Running(running) => {
                running.ensure_outputs();
                running.signal(signal)
            }
            State::Ended(remains) => &remains.signals[signal],
        }))
    }

    /// Holds an input that nothing binds at a value from now on. Outputs that follow it change at once.
    pub fn set_pin(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        let bad = |problem: String| Error::new(Code::BadBinding, format!("cannot set `{name}`: {problem}"));
        let (declared, signals) = (self.find_pin(name)?, self.design.ports());
        // An inout has an input of the same name once it is tied or bound.
        let Some(signal) = signals.iter().position(|it| it.name == name && it.direction == Direction::In)
        else {
            return Err(match signals[declared].direction {
                Direction::InOut => {
                    bad("it is an inout that nothing drives".into()).note("tie it, and it can be set")
                }
                Direction::In | Direction::Out => bad("it is an output".into()),
            });
        };
        if let Some(owner) = self.owner_of(signal) {
            return Err(bad(owner));
        }
        let words = limbs(&value.into(), signals[signal].width).map_err(bad)?;
        let words: Option<Vec<u64>> = words.iter().map(|word| word.get()).collect();
        let words = words.ok_or_else(|| bad("a pin has no unknown bits".into()))?;
        self.running()?.set_signal(signal, &words);
        Ok(())
    }

    /// Reads bytes from the memory behind an answered port, which takes no time.
    pub fn peek(&self, port: &str, address: u64, length: usize) -> Result<Vec<u8>> {
        let port = self.find_memory(port, address, length)?;
        let memories = match &self.state {
            State::Running(running) => running.memories(),
            State::Ended(remains) => &remains.memories,
        };
        let mut bytes = super::bytes::buffer(length)?;
        memories.of(port).into_iter().for_each(|memory| memory.read_bytes(address, &mut bytes));
        Ok(bytes)
    }

    /// Writes bytes to the memory behind an answered port, which takes no time.
    pub fn poke(&mut self, port: &str, address: u64, bytes: &[u8]) -> Result<()> {
        let port = self.find_memory(port, address, bytes.len())?;
        self.running()?.memories_mut().of_mut(port).into_iter().for_each(|it| it.write_bytes(address, bytes));
        Ok(())
    }

    fn find_pin(&self, name: &str) -> Result<usize> {
        let declared = || self.design.ports().iter().enumerate().filter(|(_, signal)| signal.is_declared());
        declared().find(|(_, signal)| signal.name == name).map(|(index, _)| index).ok_or_else(|| {
            Error::new(Code::BadBinding, format!("{} has no pin `{name}`", self.design.top()))
                .suggest(name, declared().map(|(_, signal)| signal.name.as_str()))
        })
    }

    /// Says who drives an input, if anyone does.
    fn owner_of(&self, signal: usize) -> Option<String> {
        let is_input = |other: usize| self.design.ports()[other].direction == Direction::In;
        let shares = |other: usize| is_input(other) && self.design.overlap(signal, other);
        let bound = || self.ports.iter().filter(|port| port.role != Role::Watched);
        let clocks = self.options.clocks.iter().map(|clock| clock.signal);
        let mut resets = self.ports.iter().flat_map(|port| &port.resets).chain(&self.options.resets);
        if self.options.ties.iter().any(|(tied, _)| *tied == signal) {
            None
        } else if let Some(port) = bound().find(|port| port.signals.iter().copied().any(shares)) {
            Some(format!("it belongs to the port {}", port.name))
        } else if clocks.chain(self.ports.iter().flat_map(|port| port.clocks.iter().copied())).any(shares) {
            Some("it is a clock".into())
        } else {
            resets
                .any(|reset| shares(reset.signal))
                .then(|| "it is a reset; `reset` asserts it, or tie it to set it".into())
        }
    }

    fn find_memory(&self, name: &str, address: u64, length: usize) -> Result<usize> {
        let port = self.find_port(name)?;
        if !memory::has_memory(&self.ports[port]) {
            return Err(Error::new(Code::BadTrace, format!("{name} has no memory"))
                .note("a memory stands behind each port on which the design makes reads or writes"));
        }
        self.check_reach(port, address, length).map(|()| port)
    }
}
