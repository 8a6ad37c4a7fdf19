//! One simulation of a design: its ports are words, which go in and come out as it settles.

use std::collections::{BTreeSet, HashMap};
use std::ffi::CString;
use std::path::Path;
use std::sync::Arc;

use super::design::Design;
use super::ffi::Machine;
use super::mirrors::Mirrors;
use super::pads::{self, DrivenPad};
use super::verilate::{Description, Kind, Part, Port, whole_path};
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
    /// The first word of each member, and of each inner variable that a port shows.
    members: Vec<usize>,
    /// None if every port is real.
    mirrors: Option<Box<Mirrors>>,
    pads: Vec<DrivenPad>,
    /// An index into the description's internals, and the signal of that variable's first element.
    internals: Vec<(usize, usize)>,
}

impl Model {
    pub(super) fn new(
        design: &Design,
        seed: u64,
        places: &[usize],
        words: usize,
        mut output: Box<dyn FnMut(&str)>,
    ) -> Result<Self> {
        let (description, ports) = (design.description.clone(), design.ports.clone());
        let failure =
            || Error::new(Code::Verilator, format!("cannot create a model of `{}`", description.top));
        let ends = ports.iter().zip(places).map(|(port, place)| place + port.width.div_ceil(64) as usize);
        let zero = ends.fold(words, usize::max);
        let (members, words) = place_members(&description, &ports, places, zero + 1);
        if description.root != description.top {
            let description = description.clone();
            output = Box::new(move |text| output(&unwrapped(&description, text)));
        }
        let layout: Vec<_> = description
            .members
            .iter()
            .zip(&members)
            .map(|(member, &place)| (member.width, place as u32))
            .collect();
        let mut machine =
            Machine::new(design.api, description.has_c_code, seed, &design.plusargs, output, &layout, words)
                .ok_or_else(failure)?;
        let pads = pads::release(&description, &ports, &members, machine.words_mut());
        let internals = find_internals(&mut machine, &description);
        let mut model =
            Self { machine, picoseconds: 0, description, ports, members, mirrors: None, pads, internals };
        if model.ports.iter().any(|port| port.kind != Kind::Real) {
            let inner = model.watched_words()?;
            let words = model.machine.words_mut();
            let mut mirrors = Mirrors::new(&model.ports, places, &model.members, zero, inner, words);
            mirrors.lines.extend(design.lines.iter().map(|line| line.placed(places, words)));
            model.mirrors = Some(Box::new(mirrors));
        }
        Ok(model)
    }

    /// The words of the inner variables that ports show, each with its signal.
    fn watched_words(&mut self) -> Result<Vec<(usize, usize)>> {
        let (first_inner, mut words) = (self.description.members.len(), Vec::new());
        for index in watched(&self.description, &self.ports) {
            let variable = &self.description.internals[index];
            let &(_, first) = self.internals.iter().find(|(own, _)| *own == index).ok_or_else(|| {
                let name = [&variable.scope, std::slice::from_ref(&variable.name)].concat().join(".");
                Error::new(
                    Code::Verilator,
                    format!("Verilator's model does not keep `{name}`, so it cannot be watched"),
                )
            })?;
            let (limbs, place) = (variable.words(), self.members[first_inner + index]);
            for word in 0..variable.element_names().len() * limbs {
                words.push((place + word, self.machine.add_word(first + word / limbs, word % limbs)));
            }
        }
        Ok(words)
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
            for (name, signal) in
                variable.element_names().into_iter().zip(first..).filter(|_| !variable.is_port)
            {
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
        if self.mirrors.is_some() {
            return self.rise_mirrored(clocks);
        }
        clocks.iter().for_each(|&clock| self.machine.write_bit(clock, true));
        self.evaluate(false)
    }

    #[inline(never)]
    fn rise_mirrored(&mut self, clocks: &[usize]) -> Result<(), Stopped> {
        pads::report_conflicts(&mut self.pads, &mut self.machine, self.picoseconds);
        for &clock in clocks {
            let Part { bits, is_inverted } = self.ports[clock].parts[0];
            self.machine.write_bit_at(bits.member, bits.low, !is_inverted);
        }
        self.evaluate(false)
    }

    /// Gives clocks their levels, which they keep. The design sees their edges together, and no other change.
    pub fn set_clocks(&mut self, levels: &[(usize, bool)]) -> Result<(), Stopped> {
        if !self.pads.is_empty() && levels.iter().any(|&(_, level)| level) {
            pads::report_conflicts(&mut self.pads, &mut self.machine, self.picoseconds);
        }
        for &(clock, level) in levels {
            let Part { bits, is_inverted } = self.ports[clock].parts[0];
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
            Some(mirrors) => mirrors.settle(&mut self.machine, self.picoseconds, takes_inputs),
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

    /// Writes Verilator's `coverage.dat`. False if the design was not built with `coverage`.
    pub(super) fn write_coverage(&mut self, path: &Path) -> bool {
        CString::new(path.as_os_str().as_encoded_bytes()).is_ok_and(|name| self.machine.write_coverage(&name))
    }

    #[cold]
    fn stopped(&self) -> Stopped {
        let (file, line, cause) = self.machine.stop();
        let can_stop = |text: &str| text.contains('$') || text.contains("assert");
        let file = whole_path(&file, line, &self.description.sources, can_stop);
        let place = if file.is_empty() { self.description.place.clone() } else { format!("{file}:{line}") };
        Stopped { message: format!("{place}: {}", unwrapped(&self.description, cause.trim_end())) }
    }
}

/// What the design says, with the wrapper taken out of each `%m`.
fn unwrapped(Description { root, top, .. }: &Description, text: &str) -> String {
    if root == top {
        return text.to_owned();
    }
    let mut parts = text.split(&format!("{root}.")).map(String::from).collect::<Vec<_>>();
    for part in &mut parts[1..] {
        // An interface port is an instance beside the top module.
        if part
            .strip_prefix(top)
            .is_none_or(|rest| rest.starts_with(|it: char| it.is_alphanumeric() || it == '_'))
        {
            *part = format!("{top}.{}", part.trim_start_matches(&format!("{root}_")));
        }
    }
    parts.concat()
}

/// The inner variables that ports show.
fn watched(description: &Description, ports: &[Port]) -> BTreeSet<usize> {
    ports
        .iter()
        .flat_map(Port::bits)
        .filter_map(|bits| bits.member.checked_sub(description.members.len()))
        .collect()
}

/// A member lies where its real port does. Those that have none, and the watched variables, get words from `free` on.
/// Gives the number of words too.
fn place_members(
    description: &Description,
    ports: &[Port],
    places: &[usize],
    mut free: usize,
) -> (Vec<usize>, usize) {
    let mut take = |count: usize| {
        free += count;
        free - count
    };
    let mut members = places[..ports.iter().take_while(|port| port.kind == Kind::Real).count()].to_vec();
    members
        .extend(description.members[members.len()..].iter().map(|it| take(it.width.div_ceil(64) as usize)));
    for index in watched(description, ports) {
        let variable = &description.internals[index];
        members.resize(
            description.members.len() + index + 1,
            take(variable.element_names().len() * variable.words()),
        );
    }
    (members, free)
}

/// The tree knows the shapes of the variables, and the model their addresses.
fn find_internals(machine: &mut Machine, description: &Description) -> Vec<(usize, usize)> {
    // Only some versions of Verilator mark escaped identifiers.
    let plain = |name: String| name.replace(['\\', ' '], "");
    let positions: HashMap<_, _> = machine.variable_names().map(plain).zip(0..).collect();
    let found = description.internals.iter().enumerate().filter_map(|(index, variable)| {
        let position = *positions.get(&plain(format!("{}.{}", description.root, variable.path)))?;
        Some((index, machine.add_signals(position, variable.width, variable.element_names().len())?))
    });
    found.collect()
}
