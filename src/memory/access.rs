//! How the arguments of a read or a write map to bytes.
//!
//! A call is a write or a read if its name begins so and it has `addr` and `data`. It may have `strb` (a bit for each
//! lane), `size` (log2 of the bytes in a beat), `resp` (0 for success) and `byte_addr`. A `locate` clause gives the
//! address of each beat; without one, beats follow one another. A bus word takes whole bytes, the lowest bits first.
//!
//! Everything here works on a call that is still under way, and gives `None` for what cannot be told yet.

use std::cell::{RefCell, RefMut};
use std::ops::{Range, RangeInclusive};

use super::Memory;
use crate::ir::{Clause, Expr, Frame, Number, Param, Pins, Signature, SlotId, Word, limb_masks, mask};

pub const ADDRESS: &str = "addr";
pub const DATA: &str = "data";
pub const RESPONSE: &str = "resp";
pub const STROBE: &str = "strb";
pub const SIZE: &str = "size";
pub const COUNTS_BYTES: &str = "byte_addr";

/// What a port's addresses count.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Addressing {
    Bytes,
    Words,
}

#[derive(Debug, Clone)]
pub struct Access {
    pub is_write: bool,
    /// Indexes into the signature's parameters.
    pub data: usize,
    pub resp: Option<usize>,
    /// Whether `resp` has a pin.
    pub can_be_refused: bool,
    addressing: Addressing,
    address: Param,
    words: Param,
    strobe: Option<Param>,
    size: Option<Param>,
    locate: Option<Locate>,
    word_bytes: u64,
    lane_bits: u32,
}

#[derive(Debug, Clone)]
struct Locate {
    address: Number,
    beat: SlotId,
    counts_bytes: Option<SlotId>,
    reads_lists: bool,
    /// Where a call to the highest address begins, if the address alone tells that.
    highest: Option<u64>,
    /// The beat's number has to be put in a frame, and the caller's is not ours to change.
    scratch: RefCell<Frame>,
}

/// One word of an element, also of an argument that has no pin.
#[inline]
fn limb(param: &Param, frame: &Frame, beat: u64, limb: usize) -> Word {
    match &param.fixed {
        Some(fixed) => fixed.value.get(limb).copied().unwrap_or_default(),
        None if limb == 0 => param.first_word(frame, beat),
        None => param.element(frame, beat).nth(limb).unwrap_or_default(),
    }
}

impl Access {
    /// `None` if the call is neither a read nor a write.
    pub fn of(signature: &Signature, addressing: Addressing) -> Option<Self> {
        let index = |name| signature.params.iter().position(|param| param.name == name);
        let is_write = signature.name.starts_with("write");
        let (address, data) = (signature.param(ADDRESS)?, index(DATA)?);
        let words = signature.params[data].clone();
        let is_access = (is_write || signature.name.starts_with("read")) && words.is_driven == is_write;
        if !is_access || address.is_list() || address.width > 64 {
            return None;
        }
        let locate = signature.rules_of(Clause::Locate).next().map(|rule| {
            let mut reads_lists = false;
            rule.value.leaves(&mut |leaf| reads_lists |= matches!(leaf, Expr::Element { .. }));
            let counts_bytes = signature.param(COUNTS_BYTES).map(|param| param.slot);
            let scratch = RefCell::default();
            let mut frame = signature.blank.clone();
            frame.set(address.slot, Word::known(mask(address.width)));
            frame.set(rule.beat, Word::known(0));
            let highest = rule.value.eval(&frame, &Pins::NONE).and_then(|it| it.try_into().ok());
            Locate {
                address: rule.value.clone(),
                beat: rule.beat,
                counts_bytes,
                reads_lists,
                highest,
                scratch,
            }
        });
        let (strobe, word_bytes) = (signature.param(STROBE).cloned(), words.width.div_ceil(8));
        let lanes = strobe.as_ref().map_or(word_bytes, |strobe| strobe.width);
        Some(Self {
            is_write,
            data,
            resp: index(RESPONSE),
            can_be_refused: signature
                .param(RESPONSE)
                .is_some_and(|it| it.fixed.is_none() && it.pin.is_some()),
            addressing,
            address: address.clone(),
            lane_bits: if lanes == word_bytes { 8 } else { words.width.div_ceil(lanes) },
            word_bytes: word_bytes.into(),
            words,
            strobe,
            size: signature.param(SIZE).filter(|_| addressing == Addressing::Bytes).cloned(),
            locate,
        })
    }

    pub fn word_bytes(&self) -> u64 {
        self.word_bytes
    }

    /// How far apart the addresses of neighbouring words are on the bus.
    pub fn word_step(&self) -> u64 {
        if self.addressing == Addressing::Bytes { self.word_bytes } else { 1 }
    }

    /// The last byte that the bus can address.
    pub fn last_byte(&self) -> u64 {
        let located = self.locate.as_ref().and_then(|it| it.highest?.checked_ilog2());
        let last = mask(self.address.width.max(located.map_or(0, |top| top + 1)));
        match self.addressing {
            Addressing::Bytes => last,
            Addressing::Words => last.saturating_mul(self.word_bytes).saturating_add(self.word_bytes - 1),
        }
    }

    /// The address of a beat, as the bus counts.
    #[inline]
    pub fn bus_address(&self, frame: &Frame, beat: u64) -> Option<u64> {
        let first = limb(&self.address, frame, 0, 0).get()?;
        match &self.locate {
            None => Some(first.wrapping_add(beat * self.word_step())),
            Some(locate) => self.locate(locate, frame, beat),
        }
    }

    /// The same for each beat of a burst, in less time.
    pub fn bus_addresses(&self, frame: &Frame, beats: u64) -> Vec<Option<u64>> {
        let series = self.locate.as_ref().filter(|_| beats > 2).and_then(|locate| {
            limb(&self.address, frame, 0, 0).get()?;
            let scratch = self.with_beat(locate, frame, Word::open(u64::MAX));
            locate.address.eval_series(&scratch, locate.beat, beats as usize)
        });
        match series {
            Some(series) => series.map(|address| Some(address as u64)).collect(),
            None => (0..beats).map(|beat| self.bus_address(frame, beat)).collect(),
        }
    }

    fn locate(&self, locate: &Locate, frame: &Frame, beat: u64) -> Option<u64> {
        locate
            .address
            .eval(&self.with_beat(locate, frame, Word::known(beat)), &Pins::NONE)
            .map(|address| address as u64)
    }

    fn with_beat<'l>(&self, locate: &'l Locate, frame: &Frame, beat: Word) -> RefMut<'l, Frame> {
        let mut scratch = locate.scratch.borrow_mut();
        if locate.reads_lists {
            scratch.clone_from(frame);
        } else {
            scratch.words.clone_from(&frame.words);
        }
        scratch.set(locate.beat, beat);
        if let Some(slot) = locate.counts_bytes.filter(|&slot| !frame.word(slot).is_known()) {
            scratch.set(slot, Word::known((self.word_step() > 1).into()));
        }
        scratch
    }

    /// The byte address of a beat's bus word.
    #[inline]
    pub fn address(&self, frame: &Frame, beat: u64) -> Option<u64> {
        self.bus_address(frame, beat).map(|address| self.word_at(address))
    }

    #[inline]
    fn word_at(&self, bus_address: u64) -> u64 {
        match self.addressing {
            Addressing::Bytes if self.word_bytes.is_power_of_two() => bus_address & !(self.word_bytes - 1),
            Addressing::Bytes => bus_address - bus_address % self.word_bytes,
            Addressing::Words => bus_address.wrapping_mul(self.word_bytes),
        }
    }

    /// The byte address of a beat's word, and the bytes of that word which the beat's size lets it carry.
    #[inline]
    pub fn window(&self, frame: &Frame, beat: u64) -> Option<(u64, Range<u64>)> {
        self.window_at(frame, self.bus_address(frame, beat)?)
    }

    /// The same for the beat that is at `address` on the bus.
    #[inline]
    pub fn window_at(&self, frame: &Frame, address: u64) -> Option<(u64, Range<u64>)> {
        let word = self.word_at(address);
        let Some(size) = &self.size else { return Some((word, 0..self.word_bytes)) };
        let (size, offset) = (limb(size, frame, 0, 0).get()?.min(32), address - word);
        Some((word, offset..(((offset >> size) + 1) << size).min(self.word_bytes)))
    }

    /// The bytes that a beat touches, from its first enabled one to its last. Strobes that are all 0, or not known yet,
    /// do not narrow that.
    pub fn bytes(&self, frame: &Frame, beat: u64) -> Option<RangeInclusive<u64>> {
        let (word, window) = self.window(frame, beat)?;
        let is_enabled = |byte: &u64| {
            self.enabled(frame, beat, &window, *byte as usize / 8)
                .is_none_or(|bits| (bits >> (byte % 8 * 8)) as u8 != 0)
        };
        let first = window.clone().find(is_enabled).unwrap_or(window.start);
        let last = window.clone().rfind(is_enabled).unwrap_or(window.end - 1);
        Some(word.saturating_add(first)..=word.saturating_add(last))
    }

    /// The bits of one 64-bit part of the bus word that lie in `window` and whose strobes are set.
    #[inline]
    pub fn enabled(&self, frame: &Frame, beat: u64, window: &Range<u64>, part: usize) -> Option<u64> {
        let first = 64 * part as u32;
        let below = |bit: u32| mask(bit.saturating_sub(first));
        let inside = below(self.words.width) & below(8 * window.end as u32) & !below(8 * window.start as u32);
        let Some(strobe) = &self.strobe else { return Some(inside) };
        if let Some(strobes) = limb(strobe, frame, beat, part / 8).get().filter(|_| self.lane_bits == 8) {
            let bytes = std::array::from_fn(|lane| (strobes >> (part % 8 * 8 + lane) & 1) as u8 * 0xff);
            return Some(inside & u64::from_le_bytes(bytes));
        }
        let mut enabled = 0;
        for lane in first / self.lane_bits..(first + 64).min(self.words.width).div_ceil(self.lane_bits) {
            let bits = inside & below((lane + 1) * self.lane_bits) & !below(lane * self.lane_bits);
            let strobes = limb(strobe, frame, beat, lane as usize / 64);
            if bits != 0 && strobes.unknown >> (lane % 64) & 1 == 1 {
                return None;
            }
            enabled |= bits * (strobes.value >> (lane % 64) & 1);
        }
        Some(enabled)
    }

    /// The strobes that may be set in a beat with this window.
    pub fn lanes(&self, window: &Range<u64>) -> Range<u32> {
        8 * window.start as u32 / self.lane_bits
            ..(8 * window.end as u32).min(self.words.width).div_ceil(self.lane_bits)
    }

    /// The whole bus word of a beat, whatever its size and strobes.
    #[inline]
    pub fn read<'a>(
        &self,
        memory: &'a Memory,
        frame: &Frame,
        beat: u64,
    ) -> Option<impl Iterator<Item = Word> + use<'a>> {
        let (address, masks) = (self.address(frame, beat)?, limb_masks(self.words.width));
        Some(
            (0..)
                .zip(masks)
                .map(move |(part, mask)| Word::known(memory.read(address.wrapping_add(8 * part), mask))),
        )
    }

    /// Stores a beat. If its address, its strobes or a bit that they enable is unknown, nothing is stored, and the
    /// result is false.
    #[inline]
    pub fn write(&self, memory: &mut Memory, frame: &Frame, beat: u64) -> bool {
        let Some((address, window)) = self.window(frame, beat) else { return false };
        let part = |part: usize| {
            let (word, enabled) =
                (limb(&self.words, frame, beat, part), self.enabled(frame, beat, &window, part)?);
            (word.unknown & enabled == 0).then_some((word.value, enabled))
        };
        let parts = 0..self.word_bytes.div_ceil(8) as usize;
        if parts.clone().skip(1).any(|index| part(index).is_none()) {
            return false;
        }
        for index in parts {
            let Some((value, enabled)) = part(index) else { return false };
            memory.write(address.wrapping_add(8 * index as u64), value, enabled);
        }
        true
    }
}
