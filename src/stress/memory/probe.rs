//! Which addresses of a port to use, and whether they count bytes or words.
//!
//! Where the spec and the flags leave that open, a few writes and reads ask the design itself.

use super::space::Way;
use super::{call_for, driven_ports, map};
use crate::error::{Code, Error, Result};
use crate::ir::{ParamKind, Word, limb_masks, mask};
use crate::memory::{self, ADDRESS, Addressing, DATA};
use crate::notice::Notify;
use crate::stress::arguments;
use crate::stress::episode::{Finished, Rig};
use crate::stress::stimulus::{Entry, Step, Stimulus};

/// A memory with no more address bits than this is expected to decode them all.
const ALWAYS_DECODED_BITS: u32 = 20;

/// Settles the space of each port that the model checks. It `is_bounded` if the user has given a range.
pub fn survey(rig: &mut Rig, is_bounded: bool, notify: &Notify) -> Result<()> {
    let (ports, memories) = (rig.ports, driven_ports(rig.ports));
    for &port in memories.iter().filter(|&&port| !ports[port].interface.is_byte_addressed) {
        if (Probe { rig, port }).ignores_low_bits()? {
            notify.note(format!("the addresses of {} count bytes", ports[port].name));
            rig.spaces[port] = rig.spaces[port].counting(&ports[port], Addressing::Bytes);
        }
    }
    let answered: Vec<_> = (0..ports.len()).filter(|&port| memory::has_memory(&ports[port])).collect();
    if !answered.is_empty()
        && let Some(obstacle) = map::learn(rig, is_bounded, notify)?
    {
        notify.warn(format!("{obstacle}, so data is only read back, and no errors are drawn"));
        rig.is_cached = true;
    }
    let alone: Vec<_> = memories.into_iter().filter(|&port| !rig.spaces[port].is_forwarded()).collect();
    for (place, &port) in alone.iter().enumerate().filter(|_| rig.found.is_none()).collect::<Vec<_>>() {
        let name = &ports[port].name;
        if Way::BOTH.into_iter().any(|way| call_for(&ports[port], way).is_none()) {
            let problem =
                format!("--model memory can neither read {name} back nor follow it to an answered port");
            return Err(Error::new(Code::BadBinding, problem)
                .note("if only some addresses are passed on, give --addr-range"));
        }
        let mut bits = if is_bounded { None } else { Probe { rig, port }.decoded_bits()? };
        let space = &mut rig.spaces[port];
        if rig.is_cached && !is_bounded {
            // A cache tells apart addresses that the memory behind it does not.
            let behind = answered.iter().map(|&other| rig.options.memory.last_byte(ports, other)).max();
            let behind = behind
                .map(|last| space.word_of(last).max(1).ilog2() + 1)
                .filter(|&bits| bits < space.address_bits);
            bits = bits.into_iter().chain(behind).min();
        }
        if let Some(bits) = bits {
            let (last, end) = (mask(bits), 1u64 << bits);
            notify.note(format!(
                "{name} holds nothing of its own above 0x{last:x}: using --addr-range 0..0x{end:x}"
            ));
            space.range = 0..=last;
        }
        // Several ports may or may not share one memory, so each keeps to a part of its own.
        let ((low, high), step) = (space.range.clone().into_inner(), space.word_step());
        let share = ((high - low) / alone.len() as u64).max(step) / step * step;
        let start = low.saturating_add(share * place as u64).min(high);
        space.range =
            start..=if place + 1 == alone.len() { high } else { start.saturating_add(share - 1).min(high) };
    }
    Ok(())
}

/// Whether a port looks like a memory, and not like registers: nearly every bit that is tried holds a 0 and a 1.
pub fn holds_data(rig: &Rig, port: usize) -> Result<bool> {
    const WORDS: u64 = 32;
    let space = &rig.spaces[port];
    let (first, step) = (space.range.start().next_multiple_of(space.word_step()), space.word_step());
    let addresses =
        (0..WORDS).map(|word| first.saturating_add(word * step)).filter(|it| space.range.contains(it));
    let pairs: Vec<_> = addresses.map(|address| [(address, 0), (address, u64::MAX)]).collect();
    let calls = pairs
        .iter()
        .flatten()
        .flat_map(|&(address, limb)| Way::BOTH.map(|way| single_access(rig, port, way, address, limb)));
    let ran = rig.run(&Stimulus::plain(rig, calls.flatten().collect()))?;
    let own: Vec<_> = ran.finished.iter().filter(|it| it.entry.is_some()).collect();
    let (mut held, mut tried) = (0, 0);
    for calls in own.chunks_exact(4) {
        let [zeros, ones, written] = [1, 3, 2].map(|place| first_word(rig, calls[place]).unwrap_or(0));
        (held, tried) = (held + (ones & !zeros).count_ones(), tried + written.count_ones());
    }
    // A design that fails here is left for the episodes to report.
    Ok(ran.fault.is_some() || 10 * held >= 9 * tried)
}

fn first_word(rig: &Rig, it: &Finished) -> Option<u64> {
    it.signature(rig).param(DATA).map(|data| data.first_word(&it.frame, 0).value)
}

/// A plain write or read of one word, if the port has such a call. Each limb of the data is `limb`.
pub fn single_access(rig: &Rig, port: usize, way: Way, address: u64, limb: u64) -> Option<Entry> {
    let call = call_for(&rig.ports[port], way)?;
    let signature = call.signature(&rig.ports[port].interface);
    let (mut frame, data) = (arguments::plain_call(signature, 0)?, signature.param(DATA)?);
    for param in &signature.params {
        match param.kind {
            ParamKind::List { least: 2.., .. } => return None,
            ParamKind::List { .. } => frame.set(param.slot, Word::known(1)),
            _ => {}
        }
    }
    frame.set(signature.param(ADDRESS)?.slot, Word::known(address));
    if way == Way::Write {
        let words: Vec<_> = limb_masks(data.width).map(|mask| Word::known(limb & mask)).collect();
        arguments::fill(data, &mut frame, &words);
    }
    arguments::is_allowed(signature, &frame)
        .then_some(Entry { step: Step::Call { port, call, frame }, group: None })
}

struct Probe<'r, 'a> {
    rig: &'r Rig<'a>,
    port: usize,
}

impl Probe<'_, '_> {
    /// For each pair of addresses, writes 0 to the first and ones to the second, and says whether both then hold
    /// their own value. `None` if the design fails, which the episodes will find and report.
    fn keeps_apart(&self, pairs: &[(u64, u64)]) -> Result<Option<Vec<bool>>> {
        let access = |way, address, ones| single_access(self.rig, self.port, way, address, ones);
        let steps = |&(one, other): &(u64, u64)| {
            [
                access(Way::Write, one, 0),
                access(Way::Write, other, u64::MAX),
                access(Way::Read, one, 0),
                access(Way::Read, other, 0),
            ]
        };
        let Some(entries) = pairs.iter().flat_map(steps).collect::<Option<Vec<_>>>() else { return Ok(None) };
        let ran = self.rig.run(&Stimulus::plain(self.rig, entries))?;
        let own: Vec<_> =
            ran.finished.iter().filter(|it| it.entry.is_some()).map(|it| first_word(self.rig, it)).collect();
        let apart = own.chunks_exact(4).map(|words| words[2] == words[0] && words[3] == words[1]);
        Ok((own.len() == 4 * pairs.len()).then(|| apart.collect()))
    }

    /// Whether every address bit within a word is ignored, while the next one counts. To ignore only some is a bug.
    fn ignores_low_bits(&self) -> Result<bool> {
        let space = &self.rig.spaces[self.port];
        let (bytes, base) = (space.word_bytes, space.range.start().next_multiple_of(2 * space.word_bytes));
        if bytes < 2 || !bytes.is_power_of_two() || !space.range.contains(&(base + bytes)) {
            return Ok(false);
        }
        let pairs: Vec<_> = (0..=bytes.ilog2()).map(|bit| (base, base + (1 << bit))).collect();
        Ok(self
            .keeps_apart(&pairs)?
            .is_some_and(|apart| apart.iter().position(|&apart| apart) == Some(pairs.len() - 1)))
    }

    /// For a wide address, how many of its low bits reach memory, if the ones above them all do not.
    fn decoded_bits(&self) -> Result<Option<u32>> {
        let space = &self.rig.spaces[self.port];
        let (lowest, address_bits) = (space.word_step().next_power_of_two().ilog2(), space.address_bits);
        let pairs: Vec<_> = (lowest..address_bits).map(|bit| (0, 1 << bit)).collect();
        let apart = if address_bits > ALWAYS_DECODED_BITS { self.keeps_apart(&pairs)? } else { None };
        let highest = apart.and_then(|apart| apart.iter().rposition(|&apart| apart));
        Ok(highest.map(|highest| lowest + highest as u32 + 1).filter(|&bits| bits + 1 < address_bits))
    }
}
