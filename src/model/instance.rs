//! One simulation of a design: its ports are words, which go in and come out as it settles.

use std::collections::HashMap;
use std::sync::Arc;

use super::design::Design;
use super::ffi::Machine;
use super::mirrors::Mirrors;
use super::verilate::{Description, Kind, Origin, Port, Variable, whole_path};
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
    ports: Arc<Vec<Port>>,
    /// The first word of each member.
    members: Vec<usize>,
    /// None if every port is real.
    mirrors: Option<Box<Mirrors>>,
    /// An index into the description's internals, and the signal of that variable's first element.
    internals: Vec<(usize, usize)>,
}

impl Model {
    pub(super) fn new(
        design: &Design,
        seed: u64,
        places: &[usize],
        words: usize,
        output: Box<dyn FnMut(&str)>,
    ) -> Result<Self> {
        let (description, ports) = (design.description.clone(), design.ports.clone());
        let failure =
            || Error::new(Code::Verilator, format!("cannot create a model of `{}`", description.top));
        let ends = ports.iter().zip(places).map(|(port, place)| place + port.width.div_ceil(64) as usize);
        let words = ends.fold(words, usize::max);
        let members = places[..description.members.len()].to_vec();
        let layout: Vec<_> = description
            .members
            .iter()
            .zip(&members)
            .map(|(member, &place)| (member.width, place as u32))
            .collect();
        let mut machine =
            Machine::new(design.api, description.has_c_code, seed, &design.plusargs, output, &layout, words)
                .ok_or_else(failure)?;
        let internals = find_internals(&mut machine, &description);
        let mirrors = (ports.iter().any(|port| port.kind != Kind::Real))
            .then(|| Box::new(Mirrors::new(&ports, places, &members)));
        Ok(Self { machine, picoseconds: 0, description, ports, members, mirrors, internals })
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
        self.evaluate(true)
    }

    /// Raises `clocks`, which are ports, and nothing else. They fall again when the design next settles.
    #[inline(always)]
    pub fn rise(&mut self, clocks: &[usize]) -> Result<(), Stopped> {
        for &clock in clocks {
            if self.mirrors.is_none() {
                self.machine.write_bit(clock, true);
            } else {
                let Origin { bits, is_inverted, .. } = self.ports[clock].origin;
                self.machine.write_bit_at(bits.member, bits.low, !is_inverted);
            }
        }
        self.evaluate(false)
    }

    /// Gives clocks their levels, which they keep. The design sees their edges together, and no other change.
    pub fn set_clocks(&mut self, levels: &[(usize, bool)]) -> Result<(), Stopped> {
        for &(clock, level) in levels {
            let Origin { bits, is_inverted, .. } = self.ports[clock].origin;
            let (word, bit) = (self.members[bits.member] + bits.low as usize / 64, level != is_inverted);
            self.machine.write_bit_at(bits.member, bits.low, bit);
            match &mut self.mirrors {
                Some(mirrors) => mirrors.set_bit(self.machine.words_mut(), word, bits.low % 64, bit),
                None => self.machine.words_mut()[word] = bit.into(),
            }
        }
        self.evaluate(false)
    }

    #[inline(always)]
    fn evaluate(&mut self, takes_inputs: bool) -> Result<(), Stopped> {
        let runs = match &mut self.mirrors {
            None => self.machine.settle(self.picoseconds, takes_inputs),
            Some(mirrors) => evaluate_mirrored(&mut self.machine, mirrors, self.picoseconds, takes_inputs),
        };
        if runs { Ok(()) } else { Err(self.stopped()) }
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

#[inline(never)]
fn evaluate_mirrored(
    machine: &mut Machine,
    mirrors: &mut Mirrors,
    picoseconds: u64,
    takes_inputs: bool,
) -> bool {
    if takes_inputs {
        mirrors.scatter(machine.words_mut());
    }
    let runs = machine.settle(picoseconds, takes_inputs);
    mirrors.gather(machine.words_mut());
    runs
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
