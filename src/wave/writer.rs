//! Hands changes to `fst-writer`. It is slower than a small design, so its thread does nothing else.

use std::io::{Seek, Write};

use fst_writer::{
    FstBodyWriter, FstFileType, FstHeaderWriter, FstInfo, FstScopeType, FstSignalId, FstSignalType,
    FstVarDirection, FstVarType, Result,
};

use super::digits::SPELT;
use super::fst;
use super::recorder::Recorded;

const PICOSECONDS: i8 = -12;
/// A block is held in memory, and has every signal's first value and an entry for each. Packing it follows a linked list
/// for each signal, which is slow once the block outgrows the cache.
const BLOCK_BYTES: usize = 512 << 10;
const BLOCK_BYTES_PER_SIGNAL: usize = 512;

/// The step of a batch that moves on to its next time.
const NEXT_TIME: u32 = u32::MAX;

/// Changes in the order of their times. They cross to another core, so they are kept small.
#[derive(Default)]
pub(super) struct Batch {
    /// The place of each signal that changes, or [`NEXT_TIME`].
    steps: Vec<u32>,
    times: Vec<u64>,
    /// The whole bytes of each change's value, highest first.
    values: Vec<u8>,
}

impl Batch {
    /// `time` is later than any before.
    #[inline(always)]
    pub fn move_to(&mut self, time: u64) {
        self.steps.push(NEXT_TIME);
        self.times.push(time);
    }

    #[inline(always)]
    pub fn change(&mut self, signal: u32, words: &[u64], width: usize) {
        self.steps.push(signal);
        let (lower, unused) = ((width - 1) / 64, 7 - (width - 1) % 64 / 8);
        // Eight bytes are quicker to add than a number that varies.
        self.values.extend_from_slice(&(words[lower] << (8 * unused)).to_be_bytes());
        self.values.truncate(self.values.len() - unused);
        for word in words[..lower].iter().rev() {
            self.values.extend_from_slice(&word.to_be_bytes());
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.steps[..]) + size_of_val(&self.times[..]) + self.values.len()
    }

    /// Takes all that `other` has, in place of its own. Both keep their memory.
    pub fn refill(&mut self, other: &mut Self) {
        fn refill<T>(own: &mut Vec<T>, other: &mut Vec<T>) {
            own.clear();
            own.append(other);
        }
        refill(&mut self.steps, &mut other.steps);
        refill(&mut self.times, &mut other.times);
        refill(&mut self.values, &mut other.values);
    }
}

pub(super) struct Writer<W: Write + Seek> {
    body: FstBodyWriter<W>,
    /// The id and the width of each.
    signals: Vec<(FstSignalId, usize)>,
    /// Scratch space for the values of a batch, which `fst-writer` takes as digits.
    digits: Vec<[u8; 8]>,
    block_bytes: usize,
    has_time: bool,
}

impl<W: Write + Seek> Writer<W> {
    pub fn new<'s>(out: W, signals: impl Iterator<Item = &'s Recorded> + Clone) -> Result<Self> {
        // No date, so that the same samples make the same bytes.
        let (version, date, file_type) = (fst::WRITER.to_owned(), String::new(), FstFileType::Verilog);
        let info = FstInfo { start_time: 0, timescale_exponent: PICOSECONDS, version, date, file_type };
        let mut header = FstHeaderWriter::new(out, &info)?;
        let ids = declare(&mut header, signals.clone())?;
        let mut body = header.finish()?;
        body.set_deduplicate(false);
        let block_bytes = BLOCK_BYTES + BLOCK_BYTES_PER_SIGNAL * ids.len();
        let signals = ids.into_iter().zip(signals.map(|signal| signal.width as usize)).collect();
        Ok(Self { body, signals, digits: Vec::new(), block_bytes, has_time: false })
    }

    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        self.digits.clear();
        self.digits.extend(batch.values.iter().map(|&byte| SPELT[usize::from(byte)]));
        let (mut digits, mut times) = (self.digits.as_flattened(), batch.times.iter());
        for &step in &batch.steps {
            if let Some(&(id, width)) = self.signals.get(step as usize) {
                let (room, rest) = digits.split_at(width.next_multiple_of(8));
                self.body.signal_change(id, &room[room.len() - width..])?;
                digits = rest;
            } else if let Some(&time) = times.next() {
                // `fst-writer` keeps all changes until it is flushed, which it allows only just before a later time.
                if std::mem::replace(&mut self.has_time, true) && self.body.size() > self.block_bytes {
                    self.body.flush()?;
                }
                self.body.time_change(time)?;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        Ok(self.body.finish()?.flush()?)
    }
}

/// Declares `signals` scope by scope, and gives their ids in their own order.
fn declare<'s>(
    header: &mut FstHeaderWriter<impl Write + Seek>,
    signals: impl Iterator<Item = &'s Recorded>,
) -> Result<Vec<FstSignalId>> {
    let mut by_scope: Vec<_> = signals.enumerate().collect();
    by_scope.sort_by_key(|(_, signal)| &signal.scope);
    let (mut ids, mut open) = (Vec::new(), &[][..]);
    for (index, signal) in by_scope {
        let shared = open.iter().zip(&signal.scope).take_while(|(a, b)| a == b).count();
        (shared..open.len()).try_for_each(|_| header.up_scope())?;
        open = &signal.scope;
        open[shared..].iter().try_for_each(|name| header.scope(name, "", FstScopeType::Module))?;
        let direction = match signal.is_input {
            Some(true) => FstVarDirection::Input,
            Some(false) => FstVarDirection::Output,
            None => FstVarDirection::Implicit,
        };
        let shape = FstSignalType::bit_vec(signal.width);
        ids.push((index, header.var(name_with_range(signal), shape, FstVarType::Wire, direction, None)?));
    }
    open.iter().try_for_each(|_| header.up_scope())?;
    ids.sort_unstable();
    Ok(ids.into_iter().map(|(_, id)| id).collect())
}

fn name_with_range(&Recorded { ref name, width, range: (left, right), .. }: &Recorded) -> String {
    match width {
        // Escaped, or readers take it for one bit of a vector.
        1 if name.ends_with(']') => format!("\\{name}"),
        1 => name.clone(),
        _ => format!("{name} [{left}:{right}]"),
    }
}
