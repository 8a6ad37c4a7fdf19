//! One simulation of a design: poke its inputs, evaluate it, peek at its outputs.

use std::collections::HashMap;
use std::sync::Arc;

use super::ffi::{Api, Machine};
use super::verilate::{Description, Direction, Variable, whole_path};
use crate::error::{Code, Error, Result};

/// A port or internal signal. It is valid for every model of one design; with another design's model it
/// means some other signal, or panics.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Slot(u32);

/// Signals of at most 64 bits that are read or set together. It is for one model only.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Group(usize);

/// A bit-vector inside the design.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Internal {
    /// Below the top module.
    pub scope: Vec<String>,
    /// An element of a small array is `name[index]`.
    pub name: String,
    pub width: u32,
}

/// The design ran `$finish`, `$stop`, `$fatal` or `$error`, failed an assertion, or did not settle.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Stopped {
    /// `FILE:LINE: CAUSE`
    pub message: String,
}

/// A running design. It stays on the thread that made it.
pub(crate) struct Model {
    machine: Machine,
    picoseconds: u64,
    description: Arc<Description>,
    /// An index into the description's internals, and the signal of that variable's first element.
    internals: Vec<(usize, usize)>,
}

impl Model {
    pub(super) fn new(
        api: Api,
        description: Arc<Description>,
        seed: u64,
        output: Box<dyn FnMut(&str)>,
    ) -> Result<Self> {
        let failure =
            || Error::new(Code::Verilator, format!("cannot create a model of `{}`", description.top));
        let mut machine = Machine::new(api, seed, output).ok_or_else(failure)?;
        for (index, port) in description.ports.iter().enumerate() {
            let signal = machine.add_signals(index, port.width, 1).ok_or_else(failure)?;
            // Random initial values are for the design's state, not for what drives it.
            if port.direction != Direction::Out {
                machine.write(signal, &[]);
            }
        }
        let internals = find_internals(&mut machine, &description);
        Ok(Self { machine, picoseconds: 0, description, internals })
    }

    /// The port at `index` in the design's ports.
    pub fn port(&self, index: usize) -> Slot {
        assert!(index < self.description.ports.len(), "the design has no port {index}");
        Slot(index as u32)
    }

    /// Empty unless the design was built with `internals`. The signals of a scope and of the scopes below
    /// it are adjacent, its own first. The top module's ports are left out.
    pub fn internals(&self) -> Vec<(Internal, Slot)> {
        let mut internals = Vec::new();
        for &(variable, first) in &self.internals {
            let variable = &self.description.internals[variable];
            for (name, signal) in element_names(variable).into_iter().zip(first..) {
                let internal = Internal { scope: variable.scope.clone(), name, width: variable.width };
                internals.push((internal, Slot(signal as u32)));
            }
        }
        internals.sort_by(|(one, _), (other, _)| one.scope.cmp(&other.scope));
        internals
    }

    /// One 64-bit word of a signal of any width, as a signal of its own. The slot is for this model only.
    pub fn word(&mut self, slot: Slot, limb: usize) -> Slot {
        Slot(self.machine.add_word(slot.0 as usize, limb) as u32)
    }

    /// The value of a signal of at most 64 bits.
    #[inline]
    pub fn peek_word(&self, slot: Slot) -> u64 {
        self.machine.read_word(slot.0 as usize)
    }

    /// Sets a signal of at most 64 bits. Bits past its width are dropped.
    #[inline]
    pub fn poke_word(&mut self, slot: Slot, value: u64) {
        self.machine.write_word(slot.0 as usize, value);
    }

    /// Sets a signal of one bit.
    #[inline(always)]
    pub fn poke_bit(&mut self, slot: Slot, bit: bool) {
        self.machine.write_bit(slot.0 as usize, bit);
    }

    /// Each of `members` comes with its place in the words that are peeked or poked.
    pub fn group(&mut self, members: impl IntoIterator<Item = (Slot, u32)>) -> Group {
        Group(self.machine.add_group(members.into_iter().map(|(slot, place)| (slot.0 as usize, place))))
    }

    #[inline(always)]
    pub fn peek_group(&self, group: Group, words: &mut [u64]) {
        self.machine.read_group(group.0, words);
    }

    #[inline(always)]
    pub fn poke_group(&mut self, group: Group, words: &[u64]) {
        self.machine.write_group(group.0, words);
    }

    /// Sets a signal of any width, lowest word first. Missing words are 0, and bits past its width are dropped.
    pub fn poke(&mut self, slot: Slot, words: &[u64]) {
        self.machine.write(slot.0 as usize, words);
    }

    /// Lets the design react to the pokes since the last call. The first call runs the `initial` blocks,
    /// and sees no edges. A design that stops does so at once, and every later call says the same.
    #[inline(always)]
    pub fn eval(&mut self) -> Result<(), Stopped> {
        if self.machine.eval(self.picoseconds) { Ok(()) } else { Err(self.stopped()) }
    }

    /// Sets what `$time` reads from now on.
    #[inline]
    pub fn set_time(&mut self, picoseconds: u64) {
        self.picoseconds = picoseconds;
    }

    /// Runs the `final` blocks, once, even if the design has stopped.
    pub fn finish(&mut self) -> Result<(), Stopped> {
        if self.machine.finish(self.picoseconds) { Ok(()) } else { Err(self.stopped()) }
    }

    #[cold]
    fn stopped(&self) -> Stopped {
        let (file, line, cause) = self.machine.stop();
        let can_stop = |text: &str| text.contains('$') || text.contains("assert");
        let file = whole_path(&file, line, &self.description.sources, can_stop);
        let place = if file.is_empty() { self.description.place.clone() } else { format!("{file}:{line}") };
        Stopped { message: format!("{place}: {}", cause.trim_end()) }
    }
}

/// The tree knows the shapes of the variables, and the model their addresses.
fn find_internals(machine: &mut Machine, description: &Description) -> Vec<(usize, usize)> {
    // Only some versions of Verilator mark escaped identifiers.
    let plain = |name: String| name.replace(['\\', ' '], "");
    let positions: HashMap<_, _> = machine.variable_names().map(plain).zip(0..).collect();
    let found = description.internals.iter().enumerate().filter_map(|(index, variable)| {
        let parts = [&description.top].into_iter().chain(&variable.scope).chain([&variable.name]);
        let position = *positions.get(&plain(parts.cloned().collect::<Vec<_>>().join(".")))?;
        Some((index, machine.add_signals(position, variable.width, element_names(variable).len())?))
    });
    found.collect()
}

/// In the order in which they lie in memory.
fn element_names(variable: &Variable) -> Vec<String> {
    variable.dimensions.iter().fold(vec![variable.name.clone()], |names, &(low, high)| {
        names.iter().flat_map(|name| (low..=high).map(move |index| format!("{name}[{index}]"))).collect()
    })
}
