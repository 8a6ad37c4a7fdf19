//! The addresses of a port: which to use, and whether they count bytes or words.
//!
//! Where the spec and the flags leave that open, a few writes and reads ask the design itself.

use std::ops::RangeInclusive;

use super::episode::Rig;
use super::memory::{self, Role};
use super::stimulus::{Entry, Step, Stimulus};
use super::{Model, Options, arguments};
use crate::error::{Code, Error, Result};
use crate::ir::{ParamKind, Word, limb_masks, mask};
use crate::notice::Notify;

/// A memory with no more address bits than this is expected to decode them all.
const ALWAYS_DECODED_BITS: u32 = 20;

#[derive(Clone)]
pub struct Space {
    pub range: RangeInclusive<u64>,
    /// How far apart the addresses of neighbouring words are.
    pub word_step: u64,
}

pub fn address_spaces(rig: &Rig, options: &Options, notify: &Notify) -> Result<Vec<Space>> {
    let memories: Vec<_> = (0..rig.ports.len())
        .filter(|&port| rig.model == Model::Memory && memory::is_memory(&rig.ports[port]))
        .collect();
    let mut spaces = Vec::new();
    for (index, port) in rig.ports.iter().enumerate() {
        let signatures = || {
            crate::matcher::Call::all(&port.interface).into_iter().map(|call| call.signature(&port.interface))
        };
        let width_of =
            |name| signatures().filter_map(|signature| signature.param(name)).map(|param| param.width).min();
        let (address_bits, bytes) = (
            width_of(memory::ADDRESS).unwrap_or(64),
            u64::from(width_of(memory::DATA).unwrap_or(8).div_ceil(8)),
        );
        let (low, high) = options.addresses.clone().map_or((0, u64::MAX), RangeInclusive::into_inner);
        if low > mask(address_bits) {
            return Err(Error::new(
                Code::BadBinding,
                format!(
                    "--addr-range starts at 0x{low:x}, but {} has {address_bits} address bits",
                    port.name
                ),
            ));
        }
        let mut space = Space {
            range: low..=high.min(mask(address_bits)),
            word_step: if port.interface.is_byte_addressed { bytes } else { 1 },
        };
        if let Some(place) = memories.iter().position(|&memory| memory == index) {
            let probe = Probe { rig, port: index };
            if !port.interface.is_byte_addressed && probe.ignores_low_bits(&space, bytes)? {
                notify.note(format!("the addresses of {} count bytes", port.name));
                space.word_step = bytes;
            }
            if let (None, Some(bits)) = (&options.addresses, probe.decoded_bits(&space, address_bits)?) {
                notify.note(format!(
                    "{} holds nothing of its own above 0x{:x}: using --addr-range 0..0x{:x}",
                    port.name,
                    mask(bits),
                    1u64 << bits
                ));
                space.range = 0..=mask(bits);
            }
            // Several ports may or may not share one memory, so each keeps to a part of its own.
            let (low, high) = space.range.clone().into_inner();
            let share = ((high - low) / memories.len() as u64).max(space.word_step) / space.word_step
                * space.word_step;
            let start = low.saturating_add(share * place as u64).min(high);
            space.range = start..=if place + 1 == memories.len() {
                high
            } else {
                start.saturating_add(share - 1).min(high)
            };
        }
        spaces.push(space);
    }
    Ok(spaces)
}

/// A plain write or read of one word, if the port has such a call. Each limb of the data is `limb`.
pub fn single_access(rig: &Rig, port: usize, role: Role, address: u64, limb: u64) -> Option<Entry> {
    let call = memory::call_for(&rig.ports[port], role)?;
    let signature = call.signature(&rig.ports[port].interface);
    let (mut frame, data) = (arguments::plain_call(signature, 0)?, signature.param(memory::DATA)?);
    for param in &signature.params {
        match param.kind {
            ParamKind::List { least: 2.., .. } => return None,
            ParamKind::List { .. } => frame.set(param.slot, Word::known(1)),
            _ => {}
        }
    }
    frame.set(signature.param(memory::ADDRESS)?.slot, Word::known(address));
    if role == Role::Write {
        let words: Vec<_> = limb_masks(data.width).map(|mask| Word::known(limb & mask)).collect();
        arguments::fill(data, &mut frame, &words);
    }
    arguments::is_allowed(signature, &frame)
        .then_some(Entry { step: Step::Call { port, call, frame }, group: None })
}

struct Probe<'a> {
    rig: &'a Rig<'a>,
    port: usize,
}

impl Probe<'_> {
    /// For each pair of addresses, writes 0 to the first and ones to the second, and says whether both then hold
    /// their own value. `None` if the design fails, which the episodes will find and report.
    fn keeps_apart(&self, pairs: &[(u64, u64)]) -> Result<Option<Vec<bool>>> {
        let port = &self.rig.ports[self.port];
        let access = |role, address, ones| single_access(self.rig, self.port, role, address, ones);
        let steps = |&(one, other): &(u64, u64)| {
            [
                access(Role::Write, one, 0),
                access(Role::Write, other, u64::MAX),
                access(Role::Read, one, 0),
                access(Role::Read, other, 0),
            ]
        };
        let Some(entries) = pairs.iter().flat_map(steps).collect::<Option<Vec<_>>>() else { return Ok(None) };
        let ran = self.rig.run(&Stimulus::plain(entries))?;
        let read = |access: &memory::Access| {
            let data = access.call.signature(&port.interface).param(memory::DATA);
            data.and_then(|data| data.element(&access.frame, 0).next()).map(|word| word.value)
        };
        let own: Vec<_> = ran.accesses.iter().filter(|access| access.entry.is_some()).collect();
        let apart = own
            .chunks_exact(4)
            .map(|calls| read(calls[2]) == read(calls[0]) && read(calls[3]) == read(calls[1]));
        Ok((own.len() == 4 * pairs.len()).then(|| apart.collect()))
    }

    /// Whether every address bit within a word is ignored, while the next one counts. To ignore only some is a bug.
    fn ignores_low_bits(&self, space: &Space, bytes: u64) -> Result<bool> {
        let base = space.range.start().next_multiple_of(2 * bytes);
        if bytes < 2 || !bytes.is_power_of_two() || !space.range.contains(&(base + bytes)) {
            return Ok(false);
        }
        let pairs: Vec<_> = (0..=bytes.ilog2()).map(|bit| (base, base + (1 << bit))).collect();
        Ok(self
            .keeps_apart(&pairs)?
            .is_some_and(|apart| apart.iter().position(|&apart| apart) == Some(pairs.len() - 1)))
    }

    /// For a wide address, how many of its low bits reach memory, if the ones above them all do not.
    fn decoded_bits(&self, space: &Space, address_bits: u32) -> Result<Option<u32>> {
        let lowest = space.word_step.next_power_of_two().ilog2();
        let pairs: Vec<_> = (lowest..address_bits).map(|bit| (0, 1 << bit)).collect();
        let apart = if address_bits > ALWAYS_DECODED_BITS { self.keeps_apart(&pairs)? } else { None };
        let highest = apart.and_then(|apart| apart.iter().rposition(|&apart| apart));
        Ok(highest.map(|highest| lowest + highest as u32 + 1).filter(|&bits| bits + 1 < address_bits))
    }
}
