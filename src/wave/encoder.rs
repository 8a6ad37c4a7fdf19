//! Gives changes to `fst-writer`, which takes them as digits, and draws the clocks between them.

use std::io::{Seek, Write};

use fst_writer::{
    FstBodyWriter, FstFileType, FstHeaderWriter, FstInfo, FstScopeType, FstSignalId, FstSignalType,
    FstVarDirection, FstVarType, Result,
};

use super::recorder::{Recorded, RecordedClock};
use super::{digits, fst};

const PICOSECONDS: i8 = -12;
/// A block is held in memory, and has every signal's first value and an entry for each. Packing it follows a linked list
/// for each signal, which is slow once the block outgrows the cache.
const BLOCK_BYTES: usize = 256 << 10;
const BLOCK_BYTES_PER_SIGNAL: usize = 512;
/// The length of a file in which no time passes, and which has no clock to go by.
const LEAST_TIME: u64 = 2;

/// A word of a sample that differs from the sample before, or else the end of a sample with its time.
#[derive(Clone, Copy, Default)]
pub(super) struct Change {
    pub word: usize,
    pub value: u64,
}

impl Change {
    pub fn end_of_sample(time: u64) -> Self {
        Self { word: usize::MAX, value: time }
    }

    pub fn ends_sample(&self) -> bool {
        self.word == usize::MAX
    }
}

pub(super) struct Encoder<W: Write + Seek> {
    writer: FstBodyWriter<W>,
    /// In the order of their next edges.
    clocks: Vec<Clock>,
    /// For each word of a sample, the signal that it is part of.
    owners: Vec<Column>,
    /// The present words of the signals that have several.
    shown: Vec<u64>,
    /// The time at which the next sample will appear.
    now: u64,
    /// The latest time that the writer has been given.
    written: u64,
    block_bytes: usize,
    digits: Vec<u8>,
}

struct Clock {
    id: FstSignalId,
    period: u64,
    is_high: bool,
    next_edge: u64,
}

#[derive(Clone, Copy)]
struct Column {
    id: FstSignalId,
    first_word: u32,
    width: u32,
}

impl<W: Write + Seek> Encoder<W> {
    pub fn new(out: W, clocks: &[RecordedClock], signals: &[Recorded]) -> Result<Self> {
        // No date, so that the same samples make the same bytes.
        let (version, date, file_type) = (fst::WRITER.to_owned(), String::new(), FstFileType::Verilog);
        let info = FstInfo { start_time: 0, timescale_exponent: PICOSECONDS, version, date, file_type };
        let mut header = FstHeaderWriter::new(out, &info)?;
        let ids = declare(&mut header, clocks.iter().map(|clock| &clock.signal).chain(signals))?;
        let mut writer = header.finish()?;
        writer.set_deduplicate(false);

        let (clock_ids, ids) = ids.split_at(clocks.len());
        clock_ids.iter().try_for_each(|&id| writer.signal_change(id, b"0"))?;
        let clock = |(clock, &id): (&RecordedClock, _)| Clock {
            id,
            period: clock.period.max(2),
            is_high: false,
            next_edge: clock.first_rise,
        };
        let mut clocks: Vec<_> = clocks.iter().zip(clock_ids).map(clock).collect();
        clocks.sort_by_key(|clock| clock.next_edge);
        let mut owners = Vec::new();
        for (&Recorded { width, .. }, &id) in signals.iter().zip(ids) {
            let column = Column { id, first_word: owners.len() as u32, width };
            owners.resize(owners.len() + width.div_ceil(64) as usize, column);
        }
        let widest = signals.iter().map(|signal| signal.width as usize).max().unwrap_or(0);
        Ok(Self {
            writer,
            clocks,
            shown: vec![0; owners.len()],
            owners,
            now: 0,
            written: 0,
            block_bytes: BLOCK_BYTES + BLOCK_BYTES_PER_SIGNAL * signals.len(),
            digits: vec![0; widest.next_multiple_of(8)],
        })
    }

    pub fn words_per_sample(&self) -> usize {
        self.owners.len()
    }

    /// Shows the `changes` of one sample from the time of the sample before. They are in the order of their words.
    #[inline]
    pub fn add(&mut self, changes: &[Change]) -> Result<()> {
        self.draw_clocks(self.now)?;
        self.move_to(self.now)?;
        for (index, &Change { word, value }) in changes.iter().enumerate() {
            let Some(&Column { id, first_word, width }) = self.owners.get(word) else {
                self.now = self.now.max(value);
                break;
            };
            let (first, width) = (first_word as usize, width as usize);
            if width == 1 {
                self.writer.signal_change(id, &[b'0' + (value & 1) as u8])?;
                continue;
            }
            if width <= 64 {
                self.writer.signal_change(id, digits::spell(&[value], width, &mut [0; 64]))?;
                continue;
            }
            self.shown[word] = value;
            if changes.get(index + 1).is_none_or(|next| next.word >= first + width.div_ceil(64)) {
                self.writer
                    .signal_change(id, digits::spell(&self.shown[first..], width, &mut self.digits))?;
            }
        }
        Ok(())
    }

    /// Ends with the edges at the time of the last sample, and the falls that come before any further rise.
    pub fn finish(mut self, has_last_look: bool) -> Result<()> {
        self.draw_clocks(self.now)?;
        if has_last_look {
            self.move_to(self.now)?;
        }
        let next_rise = |it: &Clock| it.next_edge + if it.is_high { it.period - it.period / 2 } else { 0 };
        let next_rise = self.clocks.iter().map(next_rise).min();
        self.draw_clocks(next_rise.map_or(0, |time| time.saturating_sub(1)))?;
        if self.written == 0 {
            // Readers keep time 0 only if later times follow, and `fst2vcd` needs two to close its `$dumpvars`.
            let end = self.clocks.first().map_or(LEAST_TIME, |clock| clock.period);
            for time in [end / 2, end] {
                self.move_to(time)?;
                self.clocks.iter().try_for_each(|clock| self.writer.signal_change(clock.id, b"0"))?;
            }
        }
        Ok(self.writer.finish()?.flush()?)
    }

    /// Writes the edges up to and at `end`.
    #[inline(always)]
    fn draw_clocks(&mut self, end: u64) -> Result<()> {
        while let Some(time) = self.clocks.first().map(|clock| clock.next_edge).filter(|&time| time <= end) {
            self.move_to(time)?;
            let clock = &mut self.clocks[0];
            clock.is_high = !clock.is_high;
            clock.next_edge += if clock.is_high { clock.period / 2 } else { clock.period - clock.period / 2 };
            self.writer.signal_change(clock.id, &[b'0' + u8::from(clock.is_high)])?;
            if self.clocks.len() > 1 {
                self.clocks.sort_by_key(|clock| clock.next_edge);
            }
        }
        Ok(())
    }

    /// `fst-writer` keeps all changes until it is flushed, which it allows only just before a later time.
    #[inline(always)]
    fn move_to(&mut self, time: u64) -> Result<()> {
        if time > self.written {
            if self.written > 0 && self.writer.size() > self.block_bytes {
                self.writer.flush()?;
            }
            self.writer.time_change(time)?;
            self.written = time;
        }
        Ok(())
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
