//! Reads and writes of any length and alignment, split into calls that keep the spec's rules.
//!
//! Nothing here knows a bus. A transfer is tried with as many beats as are wanted, then with fewer, until no `require`
//! objects. Part of a word is written with `strb` if the port has strobes, and else with a smaller `size`.

use std::collections::VecDeque;
use std::ops::Range;

use super::Simulation;
use crate::bind::Role;
use crate::drive::Task;
use crate::error::{Code, Error, Result};
use crate::ir::{Clause, Frame, ParamKind, Signature, Word, words_for};
use crate::matcher::Call;
use crate::memory::{ADDRESS, Access, SIZE, STROBE};
use crate::values::{Value, limbs};
use crate::{limits, script};

/// No bus in use allows longer bursts, and each length that is tried costs time.
const MOST_BEATS: u64 = 256;
/// How many transfers overlap.
const MOST_OPEN: usize = 16;

pub fn buffer(length: usize) -> Result<Vec<u8>> {
    match limits::CALL_BYTES.allows(length) {
        true => Ok(vec![0; length]),
        false => Err(limits::CALL_BYTES.exceeded_by("this read")),
    }
}

/// The call of a port that reads, or the one that writes.
struct Splitter<'a> {
    signature: &'a Signature,
    access: Access,
}

/// One call, and the bytes that it is for, counted from its first word.
struct Transfer {
    frame: Frame,
    bytes: Range<u64>,
}

impl Splitter<'_> {
    /// The first transfer of `length` bytes at `address`.
    fn first(&self, address: u64, length: u64, data: &[u8]) -> Result<Transfer> {
        let (word_bytes, data_kind) =
            (self.access.word_bytes(), self.signature.params[self.access.data].kind);
        let offset = address % word_bytes;
        let has = |name| self.signature.param(name).is_some_and(|param| param.fixed.is_none());
        let needs_whole = self.access.is_write && !has(STROBE);
        let most = match needs_whole {
            true if offset > 0 => 0,
            true => length / word_bytes,
            false => (offset + length).div_ceil(word_bytes),
        };
        let lengths = match data_kind {
            ParamKind::List { least, .. } => least.max(1)..=most.min(MOST_BEATS),
            ParamKind::Bits | ParamKind::Count => 1..=most.min(1),
        };
        let wide = lengths
            .rev()
            .map(|beats| (address - offset, beats, None, length.min(beats * word_bytes - offset)));
        let narrow = (0..word_bytes.ilog2()).rev().filter(|_| has(SIZE) && self.access.word_step() > 1);
        let narrow = narrow.filter(|size| address.is_multiple_of(1 << size) && 1 << size <= length);
        let mut objection = None;
        for (start, beats, size, count) in wide.chain(narrow.map(|size| (address, 1, Some(size), 1 << size)))
        {
            let mut frame = self.request(start, beats, size);
            // Most lengths are refused for themselves, before their data has been filled in.
            let rule = self.objection(&frame, beats).or_else(|| {
                self.fill(&mut frame, offset..offset + count, data);
                self.objection(&frame, beats)
            });
            match rule {
                Some(rule) => {
                    objection =
                        Some(rule.breach(Code::BadTrace, "no call can do this", self.signature, &frame))
                }
                None if self.moves(&frame, address - offset, offset..offset + count) => {
                    return Ok(Transfer { frame, bytes: offset..offset + count });
                }
                None => {}
            }
        }
        Err(objection.unwrap_or_else(|| {
            let (name, count) = (&self.signature.name, length.min(word_bytes - offset));
            let message = format!(
                "`{name}` cannot move just {count} of the {word_bytes} bytes of a word, at {address:#x}"
            );
            Error::new(Code::BadTrace, message).note("that takes a strobe for each byte, or a `size`")
        }))
    }

    /// A call with its address, its length and its defaults.
    fn request(&self, address: u64, beats: u64, size: Option<u32>) -> Frame {
        let (signature, mut frame) = (self.signature, self.signature.blank.clone());
        let data = &signature.params[self.access.data];
        if data.is_list() {
            frame.set(data.slot, Word::known(beats));
        }
        let bus_address =
            if self.access.word_step() > 1 { address } else { address / self.access.word_bytes() };
        for param in signature.params.iter().filter(|param| !param.is_list()) {
            match (param.name.as_str(), size) {
                (ADDRESS, _) => frame.set(param.slot, Word::known(bus_address)),
                (SIZE, Some(size)) => frame.set(param.slot, Word::known(size.into())),
                _ => script::complete(&mut frame, signature, param, true),
            }
        }
        frame
    }

    /// Adds the lists' defaults, and for a write the data and strobes of `bytes`, which count from the first word.
    fn fill(&self, frame: &mut Frame, bytes: Range<u64>, data: &[u8]) {
        let (signature, word_bytes) = (self.signature, self.access.word_bytes());
        let lists = signature.params.iter().filter(|param| param.is_list());
        lists.for_each(|param| script::complete(frame, signature, param, true));
        let words = &signature.params[self.access.data];
        let strobe = signature.param(STROBE).filter(|strobe| strobe.fixed.is_none());
        for beat in (0..bytes.end.div_ceil(word_bytes)).filter(|_| self.access.is_write) {
            let mut word = vec![0; word_bytes as usize];
            let mut lanes = vec![Word::known(0); strobe.map_or(0, |strobe| words_for(strobe.width))];
            for byte in (0..word_bytes).filter(|byte| bytes.contains(&(beat * word_bytes + byte))) {
                word[byte as usize] = data[(beat * word_bytes + byte - bytes.start) as usize];
                if let Some(lane) = strobe.map(|strobe| byte * u64::from(strobe.width) / word_bytes) {
                    lanes[lane as usize / 64].value |= 1 << (lane % 64);
                }
            }
            words.set_element(frame, beat, limbs(&Value::Bytes(word), words.width).unwrap_or_default());
            strobe.into_iter().for_each(|strobe| strobe.set_element(frame, beat, lanes.iter().copied()));
        }
    }

    /// A `prefer` limits bursts, but refuses no single transfer.
    fn objection(&self, frame: &Frame, beats: u64) -> Option<&crate::ir::Rule> {
        let preferences = self.signature.rules_of(Clause::Prefer).filter(|_| beats > 1);
        let mut rules = self.signature.rules_of(Clause::Require).chain(preferences);
        rules.find(|rule| rule.holds(frame) == Some(false))
    }

    /// Whether the call reaches all of `bytes`, which count from the word at `first`, and writes no others.
    fn moves(&self, frame: &Frame, first: u64, bytes: Range<u64>) -> bool {
        let word_bytes = self.access.word_bytes();
        (0..bytes.end.div_ceil(word_bytes)).all(|beat| {
            let (start, word) = (beat * word_bytes, first + beat * word_bytes);
            let wanted =
                word + bytes.start.saturating_sub(start)..=word + ((bytes.end - start).min(word_bytes) - 1);
            self.access.bytes(frame, beat).is_some_and(|moved| match self.access.is_write {
                true => moved == wanted,
                false => moved.contains(wanted.start()) && moved.contains(wanted.end()),
            })
        })
    }
}

impl Simulation {
    /// Writes bytes at a byte address, in as few of the port's `write`s as its spec allows. An error response fails.
    pub fn write_bytes(&mut self, port: &str, address: u64, bytes: &[u8]) -> Result<()> {
        self.transfer(port, address, bytes.len(), Some(bytes), &mut |_| {})
    }

    /// Reads bytes at a byte address, with `read`s of whole words. An error response fails.
    pub fn read_bytes(&mut self, port: &str, address: u64, length: usize) -> Result<Vec<u8>> {
        let mut bytes = buffer(length)?;
        bytes.clear();
        self.transfer(port, address, length, None, &mut |read| bytes.extend_from_slice(read))?;
        Ok(bytes)
    }

    /// The first call of a port that reads or writes.
    pub(super) fn access(&self, port: usize, is_write: bool) -> Option<(Call, Access)> {
        let (interface, addressing) =
            (&self.ports[port].interface, self.options.memory.addressing(&self.ports, port));
        Call::accesses(interface, addressing).into_iter().find(|(_, access)| access.is_write == is_write)
    }

    pub(super) fn check_reach(&self, port: usize, address: u64, length: usize) -> Result<()> {
        let last = self.options.memory.last_byte(&self.ports, port);
        if u128::from(address) + length as u128 <= u128::from(last) + 1 {
            return Ok(());
        }
        let (name, bytes) = (&self.ports[port].name, crate::text::counted(length, "byte"));
        Err(Error::new(
            Code::BadTrace,
            format!("{bytes} at {address:#x}: the addresses of {name} end at {last:#x}"),
        ))
    }

    fn transfer(
        &mut self,
        name: &str,
        address: u64,
        length: usize,
        data: Option<&[u8]>,
        take: &mut dyn FnMut(&[u8]),
    ) -> Result<()> {
        let (port, ports) = (self.find_port(name)?, self.ports.clone());
        let (call, access) = self
            .access(port, data.is_some())
            .filter(|_| ports[port].role == Role::Driven)
            .ok_or_else(|| {
            let call = if data.is_some() { "write" } else { "read" };
            Error::new(Code::BadTrace, format!("{name} has no call `{call}(addr, data)` that we can make"))
        })?;
        let splitter = Splitter { signature: call.signature(&ports[port].interface), access };
        if !splitter.signature.params[splitter.access.data].width.is_multiple_of(8) {
            return Err(Error::new(Code::BadTrace, format!("the words of {name} are not whole bytes")));
        }
        self.check_reach(port, address, length)?;
        // Nothing is written unless all can be.
        let (mut transfers, mut done) = (VecDeque::new(), 0);
        while done < length as u64 {
            let rest = data.map_or(&[][..], |data| &data[done as usize..]);
            let transfer = splitter.first(address + done, length as u64 - done, rest)?;
            done += transfer.bytes.end - transfer.bytes.start;
            transfers.push_back(transfer);
        }
        let mut open = VecDeque::new();
        loop {
            while open.len() < MOST_OPEN
                && let Some(Transfer { frame, bytes }) = transfers.pop_front()
            {
                open.push_back((self.submit(port, call, frame, Task::Call)?, bytes));
            }
            let Some((ticket, bytes)) = open.pop_front() else { return Ok(()) };
            let ended = self.wait(&ticket)?;
            if data.is_none() {
                let unknown =
                    || Error::new(Code::DataMismatch, format!("a read on {name} has not given all its data"));
                let words = ended.bytes().ok_or_else(unknown)?;
                take(words.get(bytes.start as usize..bytes.end as usize).ok_or_else(unknown)?);
            }
        }
    }
}
