//! The memory model: a read returns what the latest write before it left.
//!
//! It goes by names. A call is a write or a read if its name begins so and it has `addr` and `data`. It may have `strb`
//! (a bit for each lane), `size` (log2 of the bytes in a beat), `resp` (0 for success), `id` and `byte_addr`. A
//! `locate` clause gives the address of each beat; without one, beats follow one another.

use rustc_hash::FxHashMap;

use super::episode::{Fault, Rig};
use super::probe::Space;
use crate::bind::Port;
use crate::error::{Code, Error, Result};
use crate::ir::{ChannelId, Clause, Frame, Param, Pins, Signature, Word, limb_masks};
use crate::matcher::{Call, call_text};

pub const ADDRESS: &str = "addr";
pub const DATA: &str = "data";
pub const RESPONSE: &str = "resp";
const STROBE: &str = "strb";
const SIZE: &str = "size";
const ID: &str = "id";
const COUNTS_BYTES: &str = "byte_addr";

/// Of the writes to one byte that may race a read, only this many are looked at.
const MOST_RACING: usize = 512;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    Write,
    Read,
}

impl Role {
    pub fn of(signature: &Signature) -> Option<Role> {
        let (address, data) = (signature.param(ADDRESS)?, signature.param(DATA)?);
        let role = [("write", Role::Write), ("read", Role::Read)]
            .into_iter()
            .find(|(name, _)| signature.name.starts_with(name))?
            .1;
        (!address.is_list() && address.width <= 64 && data.is_driven == (role == Role::Write)).then_some(role)
    }
}

/// The first call of `port` in `role`.
pub fn call_for(port: &Port, role: Role) -> Option<Call> {
    Call::all(&port.interface)
        .into_iter()
        .find(|call| Role::of(call.signature(&port.interface)) == Some(role))
}

pub fn is_memory(port: &Port) -> bool {
    call_for(port, Role::Write).is_some() && call_for(port, Role::Read).is_some()
}

pub fn check_ports(ports: &[Port]) -> Result<()> {
    let error = || {
        Error::new(
            Code::BadBinding,
            "--model memory needs a port with the calls `write(addr, data)` and `read(addr, data)`",
        )
    };
    if ports.iter().any(is_memory) { Ok(()) } else { Err(error()) }
}

/// A call that has finished.
pub struct Access {
    pub port: usize,
    pub call: Call,
    pub frame: Frame,
    pub start: u64,
    pub end: u64,
    /// Its place in the stimulus. The reset that begins an episode has none.
    pub entry: Option<usize>,
}

fn scalar(signature: &Signature, name: &str, frame: &Frame, beat: u64) -> Option<u64> {
    signature.param(name)?.element(frame, beat).next()?.get()
}

pub fn is_refused(signature: &Signature, frame: &Frame, beat: u64) -> bool {
    scalar(signature, RESPONSE, frame, beat).is_some_and(|code| code != 0)
}

/// The address of each beat of a call.
pub fn beat_addresses(signature: &Signature, space: &Space, frame: &Frame) -> Vec<u64> {
    let Some(first) = scalar(signature, ADDRESS, frame, 0) else { return Vec::new() };
    let beats = 0..signature.param(DATA).and_then(|data| data.length(frame)).unwrap_or(1);
    let Some(rule) = signature.rules_of(Clause::Locate).next() else {
        return beats.map(|beat| first.wrapping_add(beat * space.word_step)).collect();
    };
    let mut frame = frame.clone();
    let locate = |beat| {
        frame.set(rule.beat, Word::known(beat));
        rule.value.eval(&frame, &Pins::NONE).and_then(|address| address.try_into().ok()).unwrap_or(u64::MAX)
    };
    beats.map(locate).collect()
}

/// The bytes of the data word that a beat at `address` can carry.
fn active_bytes(
    signature: &Signature,
    space: &Space,
    frame: &Frame,
    address: u64,
    bytes: u64,
) -> std::ops::Range<u64> {
    match scalar(signature, SIZE, frame, 0).filter(|&size| size < 16 && space.word_step == bytes) {
        Some(size) => address % bytes..((((address % bytes) >> size) + 1) << size).min(bytes),
        None => 0..bytes,
    }
}

/// The lane of `strobe` that enables a byte.
fn lane_of(strobe: &Param, byte: u64, bytes: u64) -> u64 {
    byte * u64::from(strobe.width) / bytes
}

/// Aligns the address unless the call has a `size`, and clears strobes outside each beat's bytes.
/// Returns whether every beat lies within `space`.
pub fn make_legal(signature: &Signature, space: &Space, frame: &mut Frame) -> bool {
    let (Some(address), Some(_)) = (signature.param(ADDRESS), scalar(signature, ADDRESS, frame, 0)) else {
        return true;
    };
    if signature.param(SIZE).is_none_or(|size| size.fixed.is_some()) && !address.is_list() {
        frame.words[address.slot].value -= frame.word(address.slot).value % space.word_step;
    }
    if let Some(param) = signature.param(COUNTS_BYTES) {
        // It stays 0 where the pins would not show the difference.
        frame.set(param.slot, Word::known(0));
        let mut counted = frame.clone();
        counted.set(param.slot, Word::known((space.word_step > 1).into()));
        if beat_addresses(signature, space, &counted) != beat_addresses(signature, space, frame) {
            *frame = counted;
        }
    }
    let beats = beat_addresses(signature, space, frame);
    if let (Some(strobe), Some(data)) =
        (signature.param(STROBE).filter(|strobe| strobe.fixed.is_none()), signature.param(DATA))
    {
        let bytes = u64::from(data.width.div_ceil(8));
        for (beat, &address) in (0..).zip(&beats) {
            let mut allowed = vec![0; limb_masks(strobe.width).count()];
            for lane in
                active_bytes(signature, space, frame, address, bytes).map(|byte| lane_of(strobe, byte, bytes))
            {
                allowed[lane as usize / 64] |= 1 << (lane % 64);
            }
            let words: Vec<_> = strobe
                .element(frame, beat)
                .zip(allowed)
                .map(|(word, allowed)| word.masked(allowed))
                .collect();
            strobe.set_element(frame, beat, words);
        }
    }
    beats.iter().all(|address| space.range.contains(address))
}

/// One byte that a call moves.
struct Moved {
    /// Its word's address, and its place in the word.
    cell: (u64, u64),
    beat: u64,
    value: u8,
    is_refused: bool,
}

fn bytes_moved(signature: &Signature, space: &Space, frame: &Frame) -> Vec<Moved> {
    let Some(data) = signature.param(DATA) else { return Vec::new() };
    let (bytes, mut moved) = (u64::from(data.width.div_ceil(8)), Vec::new());
    for (beat, address) in (0..).zip(beat_addresses(signature, space, frame)) {
        let words: Vec<Word> = data.element(frame, beat).collect();
        let strobes =
            signature.param(STROBE).map(|strobe| (strobe, strobe.element(frame, beat).collect::<Vec<_>>()));
        let is_enabled = |&byte: &u64| {
            strobes.as_ref().is_none_or(|(strobe, words)| {
                let lane = lane_of(strobe, byte, bytes);
                words[lane as usize / 64].value >> (lane % 64) & 1 == 1
            })
        };
        let is_refused = is_refused(signature, frame, beat);
        for byte in active_bytes(signature, space, frame, address, bytes).filter(is_enabled) {
            let value = (words[byte as usize / 8].value >> (byte % 8 * 8)) as u8;
            moved.push(Moved { cell: (address / space.word_step, byte), beat, value, is_refused });
        }
    }
    moved
}

/// What a read should have given: for some beats and bytes a value, and success.
#[derive(Clone)]
pub struct Prediction(Vec<(u64, u64, u8)>);

impl Prediction {
    pub fn write_into(&self, signature: &Signature, frame: &mut Frame) {
        let Some(data) = signature.param(DATA) else { return };
        for &(beat, byte, value) in &self.0 {
            let mut words: Vec<Word> = data.element(frame, beat).collect();
            words[byte as usize / 8]
                .learn(Word::partly(u64::from(value) << (byte % 8 * 8), !(0xff << (byte % 8 * 8))));
            data.set_element(frame, beat, words);
            if let Some(response) = signature.param(RESPONSE) {
                response.set_element(frame, beat, limb_masks(response.width).map(|_| Word::known(0)));
            }
        }
    }
}

/// When a call ran, and the queue within which the bus keeps order: its first channel, and its ID.
#[derive(Clone, Copy)]
struct Turn {
    start: u64,
    end: u64,
    queue: (ChannelId, Option<u64>),
    /// Its entry in the stimulus, then its beat.
    rank: (Option<usize>, u64),
}

impl Turn {
    fn precedes(&self, other: &Turn) -> bool {
        self.end < other.start || (self.queue == other.queue && self.rank < other.rank)
    }
}

/// The writes to one byte, in order of start. A write that was refused may or may not have taken effect.
type Writes = Vec<(Turn, Option<u8>)>;

/// The values that a read may return, the likeliest first, or `None` if it may return anything.
fn allowed(writes: &Writes, read: &Turn) -> Option<Vec<u8>> {
    let begun = &writes[..writes.partition_point(|(write, _)| write.start <= read.end)];
    let (mut earlier, mut racing): (Vec<&(Turn, Option<u8>)>, Vec<_>) = Default::default();
    for entry @ (write, _) in begun.iter().rev().take(MOST_RACING).filter(|(write, _)| !read.precedes(write))
    {
        if !earlier.iter().any(|(later, _)| write.precedes(later)) {
            if write.precedes(read) { earlier.push(entry) } else { racing.push(entry) }
        }
    }
    if earlier.is_empty() {
        None
    } else {
        earlier.into_iter().chain(racing).map(|(_, value)| *value).collect()
    }
}

/// The first read that is wrong, and how many bytes were checked.
pub fn check(rig: &Rig, accesses: &[Access]) -> (Option<Fault>, u64) {
    let mut checked = 0;
    for (index, port) in rig.ports.iter().enumerate() {
        let own: Vec<_> = accesses.iter().filter(|access| access.port == index).collect();
        // A call that is neither a read, a write nor an idle, such as a reset, may change anything.
        let is_foreign = |access: &&Access| {
            let signature = access.call.signature(&port.interface);
            Role::of(signature).is_none() && !signature.is_idle
        };
        for stretch in own.split(is_foreign) {
            if let Some(fault) = check_stretch(port, &rig.spaces[index], stretch, &mut checked) {
                return (Some(fault), checked);
            }
        }
    }
    (None, checked)
}

fn check_stretch(port: &Port, space: &Space, accesses: &[&Access], checked: &mut u64) -> Option<Fault> {
    let turn = |access: &Access, beat: u64| {
        let channel = match access.call {
            Call::Transaction(transaction) => port.interface.transactions[transaction].calls[0].channel,
            Call::Protocol(channel, _) => channel,
        };
        let id = scalar(access.call.signature(&port.interface), ID, &access.frame, 0);
        Turn { start: access.start, end: access.end, queue: (channel, id), rank: (access.entry, beat) }
    };
    let in_role = |role| {
        accesses
            .iter()
            .map(|access| (access, access.call.signature(&port.interface)))
            .filter(move |(_, it)| Role::of(it) == Some(role))
    };
    let mut cells: FxHashMap<(u64, u64), Writes> = FxHashMap::default();
    for (access, signature) in in_role(Role::Write) {
        for moved in bytes_moved(signature, space, &access.frame) {
            cells
                .entry(moved.cell)
                .or_default()
                .push((turn(access, moved.beat), (!moved.is_refused).then_some(moved.value)));
        }
    }
    for (access, signature) in in_role(Role::Read) {
        // One `resp` for a whole burst does not say which of its addresses was refused.
        if signature.param(RESPONSE).is_some_and(|it| !it.is_list())
            && is_refused(signature, &access.frame, 0)
            && beat_addresses(signature, space, &access.frame).len() > 1
        {
            continue;
        }
        let (mut wrong, mut prediction) = (None, Vec::new());
        for moved in bytes_moved(signature, space, &access.frame) {
            let Some(values) =
                cells.get(&moved.cell).and_then(|writes| allowed(writes, &turn(access, moved.beat)))
            else {
                continue;
            };
            *checked += 1;
            let is_allowed = values.contains(&moved.value);
            prediction.push((moved.beat, moved.cell.1, if is_allowed { moved.value } else { values[0] }));
            if wrong.is_none() && (moved.is_refused || !is_allowed) {
                let gave =
                    if moved.is_refused { "an error".to_string() } else { format!("0x{:02x}", moved.value) };
                let place =
                    format!("byte {} of the word at 0x{:x}", moved.cell.1, moved.cell.0 * space.word_step);
                wrong = Some(format!(
                    "a read on {} gave {gave} for {place} in cycle {}, but 0x{:02x} was written",
                    port.name, access.end, values[0]
                ));
            }
        }
        if let Some(message) = wrong {
            let error = Error::new(Code::DataMismatch, message)
                .note(format!("in {}", call_text(signature, &access.frame)));
            return Some(Fault { error, entry: access.entry, prediction: Some(Prediction(prediction)) });
        }
    }
    None
}
