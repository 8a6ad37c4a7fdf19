//! Hands changes to `fst-writer`. It is slower than a small design, so its thread does nothing else.

use std::io::{Seek, Write};

use fst_writer::{
    FstBodyWriter, FstFileType, FstHeaderWriter, FstInfo, FstScopeType, FstSignalId, FstSignalType,
    FstVarDirection, FstVarType, Result,
};

use super::fst;
use super::recorder::Recorded;

const PICOSECONDS: i8 = -12;
/// A block is held in memory, and has every signal's first value and an entry for each. Packing it follows a linked list
/// for each signal, which is slow once the block outgrows the cache.
const BLOCK_BYTES: usize = 512 << 10;
const BLOCK_BYTES_PER_SIGNAL: usize = 512;

/// Changes as `fst-writer` takes them.
#[derive(Default)]
pub(super) struct Batch {
    pub steps: Vec<Step>,
    /// Those of each change, one after another.
    pub digits: Vec<u8>,
}

#[derive(Clone, Copy)]
pub(super) enum Step {
    /// It is later than any before.
    Time(u64),
    Change {
        id: FstSignalId,
        width: u32,
    },
}

impl Batch {
    #[inline(always)]
    pub fn change(&mut self, id: FstSignalId, digits: &[u8]) {
        self.steps.push(Step::Change { id, width: digits.len() as u32 });
        self.digits.extend_from_slice(digits);
    }
}

pub(super) struct Writer<W: Write + Seek> {
    body: FstBodyWriter<W>,
    block_bytes: usize,
    has_time: bool,
}

impl<W: Write + Seek> Writer<W> {
    /// Also gives the id of each signal.
    pub fn new<'s>(out: W, signals: impl Iterator<Item = &'s Recorded>) -> Result<(Self, Vec<FstSignalId>)> {
        // No date, so that the same samples make the same bytes.
        let (version, date, file_type) = (fst::WRITER.to_owned(), String::new(), FstFileType::Verilog);
        let info = FstInfo { start_time: 0, timescale_exponent: PICOSECONDS, version, date, file_type };
        let mut header = FstHeaderWriter::new(out, &info)?;
        let ids = declare(&mut header, signals)?;
        let mut body = header.finish()?;
        body.set_deduplicate(false);
        let block_bytes = BLOCK_BYTES + BLOCK_BYTES_PER_SIGNAL * ids.len();
        Ok((Self { body, block_bytes, has_time: false }, ids))
    }

    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        let mut digits = &batch.digits[..];
        for &step in &batch.steps {
            match step {
                Step::Change { id, width } => {
                    let (own, rest) = digits.split_at(width as usize);
                    self.body.signal_change(id, own)?;
                    digits = rest;
                }
                Step::Time(time) => {
                    // `fst-writer` keeps all changes until it is flushed, which it allows only just before a later time.
                    if std::mem::replace(&mut self.has_time, true) && self.body.size() > self.block_bytes {
                        self.body.flush()?;
                    }
                    self.body.time_change(time)?;
                }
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
