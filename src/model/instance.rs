//! One simulation of a design: its ports are words, which go in and come out as it settles.

use std::collections::HashMap;
use std::sync::Arc;

use super::ffi::{Api, Machine};
use super::verilate::{Description, Variable, whole_path};
use crate::error::{Code, Error, Result};

/// An internal signal. It is valid for every model of one design; with another design's model it
/// means some other signal, or panics.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Slot(u32);

/// A bit-vector inside the design.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Internal {
    /// Below the top module.
    pub scope: Vec<String>,
    /// An element of a small array is `name[index]`.
    pub name: String,
    pub width: u32,
}

/// The design ran `$finish`, `$stop`, `$fatal` or `$error`, failed an assertion, did not settle, exited or crashed.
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
        places: &[usize],
        words: usize,
        output: Box<dyn FnMut(&str)>,
    ) -> Result<Self> {
        let failure =
            || Error::new(Code::Verilator, format!("cannot create a model of `{}`", description.top));
        let ports = description.ports.iter().zip(places).map(|(port, &place)| (port.width, place as u32));
        let mut machine =
            Machine::new(api, description.has_c_code, seed, output, &ports.collect::<Vec<_>>(), words)
                .ok_or_else(failure)?;
        let internals = find_internals(&mut machine, &description);
        Ok(Self { machine, picoseconds: 0, description, internals })
    }

    /// The ports, each at its place. An output is as the design last settled it.
    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        self.machine.words()
    }

    /// Bits past the width of an input are dropped.
    #[inline(always)]
    pub fn words_mut(&mut self) -> &mut [u64] {
        self.machine.words_mut()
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

    /// Lets the design react to the inputs in [`Self::words`]. The first call runs the `initial` blocks,
    /// and sees no edges. A design that stops does so at once, and every later call says the same.
    #[inline(always)]
    pub fn settle(&mut self) -> Result<(), Stopped> {
        if self.machine.settle(self.picoseconds, true) { Ok(()) } else { Err(self.stopped()) }
    }

    /// Raises `clocks`, which are ports, and nothing else. They fall again when the design next settles.
    #[inline(always)]
    pub fn rise(&mut self, clocks: &[usize]) -> Result<(), Stopped> {
        clocks.iter().for_each(|&clock| self.machine.write_bit(clock, true));
        if self.machine.settle(self.picoseconds, false) { Ok(()) } else { Err(self.stopped()) }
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
