//! The addresses of one port: which are used, what they count, where they lead, and which bytes a call moves.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::map::Seen;
use crate::bind::Port;
use crate::ir::{Frame, Param, Signature, Word, limb_masks, mask};
use crate::matcher::Call;
use crate::memory::{ADDRESS, Access, Addressing, COUNTS_BYTES, DATA, SIZE, STROBE};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Way {
    Write,
    Read,
}

impl Way {
    pub const BOTH: [Self; 2] = [Self::Write, Self::Read];

    pub fn of_access(access: &Access) -> Self {
        if access.is_write { Self::Write } else { Self::Read }
    }
}

#[derive(Clone)]
pub struct Space {
    /// As the bus counts.
    pub range: RangeInclusive<u64>,
    pub address_bits: u32,
    pub addressing: Addressing,
    pub word_bytes: u64,
    accesses: Vec<(Call, Access)>,
    /// For each way. Where the design passes calls on, they keep within these.
    pub windows: [Vec<Window>; 2],
    /// For each way, what became of single calls.
    pub(super) seen: [BTreeMap<u64, Seen>; 2],
    /// Whether writes go to a port that can only write whole words.
    pub(super) writes_whole_words: bool,
}

/// Addresses that the design treats alike.
#[derive(Debug, Clone, PartialEq)]
pub struct Window {
    pub range: RangeInclusive<u64>,
    /// `None` if the design answers them with an error.
    pub target: Option<Target>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Target {
    pub port: usize,
    /// The byte at which the window's first one arrives.
    pub base: u64,
    /// The bits of an offset in the window that are passed on, and those that the port's addresses have.
    pub carried: u64,
    pub reach: u64,
}

/// One byte that a call moves.
#[derive(Clone, Copy)]
pub struct Moved {
    pub address: u64,
    pub beat: u64,
    /// Its place in the bus word.
    pub place: u64,
    pub value: u8,
    /// False if a lane ends within it, and only a part of it is enabled.
    pub is_whole: bool,
    pub is_refused: bool,
}

pub fn is_refused(access: &Access, signature: &Signature, frame: &Frame, beat: u64) -> bool {
    access.resp.is_some_and(|resp| signature.params[resp].first_word(frame, beat).value != 0)
}

impl Space {
    pub fn new(port: &Port, addressing: Addressing) -> Self {
        let calls = Call::all(&port.interface);
        let signatures = || calls.iter().map(|call| call.signature(&port.interface));
        let width_of = |name| signatures().filter_map(|it| it.param(name)).map(|param| param.width).min();
        let address_bits = width_of(ADDRESS).unwrap_or(64).min(64);
        Self {
            range: 0..=mask(address_bits),
            address_bits,
            addressing,
            word_bytes: width_of(DATA).unwrap_or(8).div_ceil(8).into(),
            accesses: Call::accesses(&port.interface, addressing),
            windows: Default::default(),
            seen: Default::default(),
            writes_whole_words: false,
        }
    }

    /// The same range with the other addressing, and nothing known of it.
    pub(super) fn counting(&self, port: &Port, addressing: Addressing) -> Self {
        Self { range: self.range.clone(), ..Self::new(port, addressing) }
    }

    /// How far apart the addresses of neighbouring words are.
    pub fn word_step(&self) -> u64 {
        if self.addressing == Addressing::Bytes { self.word_bytes } else { 1 }
    }

    pub(super) fn byte_at(&self, bus_address: u64) -> u64 {
        bus_address.wrapping_mul(self.word_bytes / self.word_step())
    }

    /// The address on the bus of the word that holds a byte.
    pub(super) fn word_of(&self, byte: u64) -> u64 {
        byte / self.word_bytes * self.word_step()
    }

    pub fn access(&self, call: Call) -> Option<&Access> {
        self.accesses.iter().find(|(own, _)| *own == call).map(|(_, access)| access)
    }

    pub fn way(&self, call: Call) -> Option<Way> {
        self.access(call).map(Way::of_access)
    }

    /// Whether the design passes this port's calls on to answered ports.
    pub fn is_forwarded(&self) -> bool {
        self.windows.iter().any(|windows| !windows.is_empty())
    }

    /// The answered port at which a byte arrives, and its address there.
    pub fn target(&self, way: Way, byte: u64) -> Option<(usize, u64)> {
        let window = self.windows[way as usize].iter().find(|it| it.range.contains(&self.word_of(byte)))?;
        let (target, offset) = (window.target?, byte - self.byte_at(*window.range.start()));
        Some((target.port, target.base.wrapping_add(offset & target.carried) & target.reach))
    }

    /// How many beats of a call have an address. One that is no read or write has at most its `addr`.
    pub fn beats(&self, call: Call, signature: &Signature, frame: &Frame) -> u64 {
        self.access(call).and_then(|access| signature.params[access.data].length(frame)).unwrap_or(1)
    }

    pub fn has_refused_beat(&self, call: Call, signature: &Signature, frame: &Frame) -> bool {
        self.access(call).is_some_and(|access| {
            let beats = signature.params[access.data].length(frame).unwrap_or(0);
            (0..beats).any(|beat| is_refused(access, signature, frame, beat))
        })
    }

    /// As the bus counts.
    pub fn beat_address(&self, call: Call, signature: &Signature, frame: &Frame, beat: u64) -> Option<u64> {
        match self.access(call) {
            Some(access) => Some(access.bus_address(frame, beat).unwrap_or(u64::MAX)),
            None => frame.word(signature.param(ADDRESS).filter(|it| !it.is_list())?.slot).get(),
        }
    }

    pub fn beat_addresses(&self, call: Call, signature: &Signature, frame: &Frame) -> Vec<u64> {
        let Some(access) = self.access(call) else {
            return self.beat_address(call, signature, frame, 0).into_iter().collect();
        };
        let addresses = access.bus_addresses(frame, self.beats(call, signature, frame));
        addresses.into_iter().map(|address| address.unwrap_or(u64::MAX)).collect()
    }

    /// Aligns the address unless the call has a `size`, and clears strobes outside each beat's bytes.
    /// Returns whether every beat lies at an address that is used.
    pub fn make_legal(&self, call: Call, signature: &Signature, frame: &mut Frame) -> bool {
        let Some(address) =
            signature.param(ADDRESS).filter(|it| !it.is_list() && frame.word(it.slot).is_known())
        else {
            return true;
        };
        if signature.param(SIZE).is_none_or(|size| size.fixed.is_some()) {
            frame.words[address.slot].value -= frame.word(address.slot).value % self.word_step();
        }
        let counts_bytes = signature.param(COUNTS_BYTES).map(|param| param.slot);
        counts_bytes.inspect(|&slot| frame.set(slot, Word::known((self.word_step() > 1).into())));
        let beats = self.beat_addresses(call, signature, frame);
        if let Some(slot) = counts_bytes.filter(|_| self.word_step() > 1) {
            // It stays 0 where the pins would not show the difference.
            frame.set(slot, Word::known(0));
            let differs = self.beat_addresses(call, signature, frame) != beats;
            frame.set(slot, Word::known(differs.into()));
        }
        let holds_all = |range: &RangeInclusive<u64>| beats.iter().all(|address| range.contains(address));
        let Some(access) = self.access(call) else { return holds_all(&self.range) };
        let is_inside = match self.is_forwarded() {
            true => {
                self.windows[Way::of_access(access) as usize].iter().any(|window| holds_all(&window.range))
            }
            false => holds_all(&self.range),
        };
        let strobe = signature.param(STROBE).filter(|strobe| strobe.fixed.is_none());
        // With no `size`, each beat has its whole word.
        let needs_mending = signature.param(SIZE).is_some() || (self.writes_whole_words && access.is_write);
        is_inside
            && (0..)
                .zip(beats)
                .filter(|_| needs_mending)
                .all(|beat| self.mend_strobes(access, strobe, frame, beat))
    }

    fn mend_strobes(
        &self,
        access: &Access,
        strobe: Option<&Param>,
        frame: &mut Frame,
        (beat, address): (u64, u64),
    ) -> bool {
        let Some((_, window)) = access.window_at(frame, address) else { return true };
        let is_whole = self.writes_whole_words && access.is_write;
        let fills_word = window == (0..access.word_bytes());
        if let Some(strobe) = strobe.filter(|_| is_whole || !fills_word) {
            let lanes = access.lanes(&window);
            let allowed =
                |first: u32| mask(lanes.end.saturating_sub(first)) & !mask(lanes.start.saturating_sub(first));
            let words = (0..).step_by(64).map(allowed).zip(strobe.element(frame, beat));
            let words: SmallVec<[Word; 2]> = words
                .map(|(allowed, word)| if is_whole { Word::known(allowed) } else { word.masked(allowed) })
                .collect();
            strobe.set_element(frame, beat, words);
        }
        !is_whole || fills_word
    }

    /// Calls `visit` on each byte that a call's size and strobes enable. Without `strobes`, only its size counts.
    pub fn each_byte(
        &self,
        call: Call,
        signature: &Signature,
        frame: &Frame,
        strobes: bool,
        mut visit: impl FnMut(Moved),
    ) {
        let Some(access) = self.access(call) else { return };
        let data = &signature.params[access.data];
        for (beat, address) in (0..).zip(access.bus_addresses(frame, data.length(frame).unwrap_or(0))) {
            let Some((word, window)) = address.and_then(|it| access.window_at(frame, it)) else { continue };
            let is_refused = is_refused(access, signature, frame, beat);
            for (part, (value, all)) in data.element(frame, beat).zip(limb_masks(data.width)).enumerate() {
                let enabled =
                    if strobes { access.enabled(frame, beat, &window, part).unwrap_or(0) } else { all };
                let first = 8 * part as u64;
                for place in window.start.max(first)..window.end.min(first + 8) {
                    let byte = |bits: u64| (bits >> (8 * (place - first))) as u8;
                    if byte(enabled) != 0 {
                        let (address, is_whole) = (word.wrapping_add(place), byte(enabled) == byte(all));
                        visit(Moved {
                            address,
                            beat,
                            place,
                            value: byte(value.value & enabled),
                            is_whole,
                            is_refused,
                        });
                    }
                }
            }
        }
    }
}
