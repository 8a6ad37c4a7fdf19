//! Writes cycles as an FST file, through `fst-writer` on a second thread.
//!
//! Cycle 0 stands at time 0 with the clock low, and cycle k + 1 appears at rising edge k, so sampling before
//! each edge gives the cycles back. The same cycles make the same bytes.

use std::fs::File;
use std::io::{BufWriter, Seek, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender, bounded};
use fst_writer::{
    FstBodyWriter, FstFileType, FstHeaderWriter, FstInfo, FstScopeType, FstSignalId, FstSignalType,
    FstVarDirection, FstVarType, FstWriteError,
};

use super::digits;
use super::values::ones;
use crate::error::{Code, Error, Result};

const HALF_PERIOD: u64 = 5000;
const BATCH_WORDS: usize = 16 << 10;
const BATCHES_IN_FLIGHT: usize = 4;
/// The writer holds a block in memory and walks it once for each signal, so a block should fit in cache.
const BLOCK_BYTES: usize = 1 << 20;
/// It also makes system calls for each signal in each block, so more signals get larger blocks.
const BLOCK_BYTES_PER_SIGNAL: usize = 512;
/// Readers allow 512 bytes, which must hold the range too.
const MAX_NAME: usize = 490;

/// A signal to record.
#[derive(Debug, Clone)]
pub(crate) struct Recorded {
    /// The whole path, top first.
    pub scope: Vec<String>,
    pub name: String,
    pub width: u32,
    pub is_input: Option<bool>,
}

/// Dropping it finishes the file too, but only [`Self::finish`] reports errors.
pub(crate) struct Recorder {
    path: PathBuf,
    batch: Batch,
    cycles_per_batch: usize,
    words_per_cycle: usize,
    used: Receiver<Batch>,
    encoder: Option<(Sender<Batch>, JoinHandle<fst_writer::Result<()>>)>,
}

#[derive(Default)]
struct Batch {
    words: Vec<u64>,
    cycles: usize,
    /// Whether the file ends before the edge that would sample the last of these cycles.
    ends_before_edge: bool,
}

impl Recorder {
    /// The recorder toggles `clocks` itself, in step. `signals` may come in any order of scopes.
    pub fn create(path: &Path, clocks: Vec<Recorded>, signals: Vec<Recorded>) -> Result<Self> {
        let file = File::create(path).map_err(|cause| Error::io("create", path, cause))?;
        Self::write_to(BufWriter::new(file), path, clocks, signals)
    }

    pub(super) fn write_to(
        out: impl Write + Seek + Send + 'static,
        path: &Path,
        clocks: Vec<Recorded>,
        mut signals: Vec<Recorded>,
    ) -> Result<Self> {
        signals.retain(|signal| signal.width > 0);
        let clock_count = clocks.len();
        signals.splice(..0, clocks);
        let mut names = signals.iter().flat_map(|signal| signal.scope.iter().chain([&signal.name]));
        if let Some(name) = names.find(|name| name.len() > MAX_NAME) {
            let message = format!("cannot record {name}: a name in an FST file has at most {MAX_NAME} bytes");
            return Err(Error::new(Code::Limit, message));
        }
        let encoder = Encoder::new(out, &signals, clock_count).map_err(|cause| write_error(path, cause))?;
        let words_per_cycle = encoder.last.len();
        let (send_full, full) = bounded(BATCHES_IN_FLIGHT);
        let (send_used, used) = bounded(BATCHES_IN_FLIGHT + 2);
        let thread =
            thread::Builder::new().name("encode".to_owned()).spawn(move || encoder.run(full, send_used));
        let thread = thread.map_err(|cause| Error::io("start a thread to write", path, cause))?;
        Ok(Self {
            path: path.to_owned(),
            batch: Batch::default(),
            cycles_per_batch: BATCH_WORDS.div_ceil(words_per_cycle.max(1)),
            words_per_cycle,
            used,
            encoder: Some((send_full, thread)),
        })
    }

    /// The time of the rising edge that samples `cycle`.
    pub const fn time_of(cycle: u64) -> u64 {
        HALF_PERIOD + 2 * HALF_PERIOD * cycle
    }

    /// `words` holds the signals in order, without the clock, each as `ceil(width / 64)` words, lowest first.
    #[inline]
    pub fn cycle(&mut self, words: &[u64]) {
        debug_assert_eq!(words.len(), self.words_per_cycle);
        self.batch.words.extend_from_slice(words);
        self.batch.cycles += 1;
        if self.batch.cycles == self.cycles_per_batch {
            self.send();
        }
    }

    pub fn finish(mut self) -> Result<()> {
        self.close()
    }

    /// Ends the file with values that no edge samples, such as those of a cycle that failed.
    pub fn finish_with(mut self, words: &[u64]) -> Result<()> {
        self.batch.ends_before_edge = true;
        self.cycle(words);
        self.close()
    }

    fn send(&mut self) {
        let mut words = self.used.try_recv().unwrap_or_default().words;
        words.clear();
        let batch = std::mem::replace(&mut self.batch, Batch { words, ..Batch::default() });
        if let Some((full, _)) = &self.encoder {
            // Fails only after a write error, which `close` reports.
            let _ = full.send(batch);
        }
    }

    fn close(&mut self) -> Result<()> {
        self.send();
        let Some((full, thread)) = self.encoder.take() else { return Ok(()) };
        drop(full);
        let outcome = thread.join().map_err(|_| Error::io("write", &self.path, "the encoder failed"))?;
        outcome.map_err(|cause| write_error(&self.path, cause))
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let _ = self.close();
    }
}

fn write_error(path: &Path, cause: FstWriteError) -> Error {
    match cause {
        FstWriteError::Io(cause) => Error::io("write", path, cause),
        other => Error::io("write", path, other),
    }
}

struct Column {
    id: FstSignalId,
    width: usize,
    words: Range<usize>,
}

struct Encoder<W: Write + Seek> {
    writer: FstBodyWriter<W>,
    clocks: Vec<FstSignalId>,
    columns: Vec<Column>,
    /// Each word's column.
    owners: Vec<usize>,
    last: Vec<u64>,
    scratch: Vec<u8>,
    cycles: u64,
}

impl<W: Write + Seek> Encoder<W> {
    /// `signals` begin with the clocks.
    fn new(out: W, signals: &[Recorded], clocks: usize) -> fst_writer::Result<Self> {
        let info = FstInfo {
            start_time: 0,
            timescale_exponent: -12,
            version: "protolang".to_owned(),
            date: String::new(),
            file_type: FstFileType::Verilog,
        };
        let mut header = FstHeaderWriter::new(out, &info)?;
        let ids = declare(&mut header, signals)?;
        let mut writer = header.finish()?;
        // Comparing words is cheaper than the writer's comparing of digits.
        writer.set_deduplicate(false);
        ids[..clocks].iter().try_for_each(|&clock| writer.signal_change(clock, b"0"))?;

        let (mut columns, mut owners) = (Vec::new(), Vec::new());
        for (signal, &id) in signals.iter().zip(&ids).skip(clocks) {
            let width = signal.width as usize;
            let words = owners.len()..owners.len() + width.div_ceil(64);
            owners.resize(words.end, columns.len());
            columns.push(Column { id, width, words });
        }
        let scratch = vec![0; columns.iter().map(|column| 64 * column.words.len()).max().unwrap_or(0)];
        Ok(Self {
            writer,
            clocks: ids[..clocks].to_vec(),
            columns,
            last: vec![0; owners.len()],
            owners,
            scratch,
            cycles: 0,
        })
    }

    fn run(mut self, full: Receiver<Batch>, used: Sender<Batch>) -> fst_writer::Result<()> {
        let count = self.last.len();
        let mut ends_before_edge = false;
        for batch in full {
            ends_before_edge |= batch.ends_before_edge;
            for cycle in 0..batch.cycles {
                self.cycle(&batch.words[cycle * count..][..count])?;
            }
            let _ = used.try_send(batch);
        }
        if self.cycles <= u64::from(ends_before_edge) {
            // The writer needs one later time to keep time 0, and `fst2vcd` two to close its `$dumpvars`.
            for time in [HALF_PERIOD, 2 * HALF_PERIOD] {
                self.writer.time_change(time)?;
                self.set_clocks(b"0")?;
            }
        } else if !ends_before_edge {
            self.rise()?;
            self.fall()?;
        }
        Ok(self.writer.finish()?.flush()?)
    }

    fn cycle(&mut self, words: &[u64]) -> fst_writer::Result<()> {
        if self.cycles == 0 {
            (0..self.columns.len()).try_for_each(|column| self.write(column, words))?;
        } else {
            self.rise()?;
            self.write_changes(words)?;
            self.fall()?;
        }
        self.last.copy_from_slice(words);
        self.cycles += 1;
        Ok(())
    }

    fn write_changes(&mut self, words: &[u64]) -> fst_writer::Result<()> {
        let mut written = usize::MAX;
        for (group, new) in words.chunks(64).enumerate() {
            // A mask first, since a branch for each word would be guessed wrong half the time.
            let pairs = new.iter().zip(&self.last[64 * group..]).enumerate();
            let differing = pairs.fold(0, |mask, (bit, (new, old))| mask | u64::from(new != old) << bit);
            for bit in ones(differing) {
                let column = self.owners[64 * group + bit];
                if column != written {
                    self.write(column, words)?;
                    written = column;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn write(&mut self, column: usize, words: &[u64]) -> fst_writer::Result<()> {
        let column = &self.columns[column];
        let text = digits::spell(&words[column.words.clone()], column.width, &mut self.scratch);
        self.writer.signal_change(column.id, text)
    }

    /// The edge that samples the last cycle written.
    fn rise(&mut self) -> fst_writer::Result<()> {
        // The writer can end a block only right before a later time.
        if self.cycles > 1 && self.writer.size() > BLOCK_BYTES + BLOCK_BYTES_PER_SIGNAL * self.columns.len() {
            self.writer.flush()?;
        }
        self.writer.time_change(Recorder::time_of(self.cycles - 1))?;
        self.set_clocks(b"1")
    }

    fn fall(&mut self) -> fst_writer::Result<()> {
        self.writer.time_change(Recorder::time_of(self.cycles - 1) + HALF_PERIOD)?;
        self.set_clocks(b"0")
    }

    fn set_clocks(&mut self, value: &[u8]) -> fst_writer::Result<()> {
        self.clocks.iter().try_for_each(|&clock| self.writer.signal_change(clock, value))
    }
}

/// Writes the hierarchy, opening each scope once. Gives the ids in the order of `signals`.
fn declare<W: Write + Seek>(
    header: &mut FstHeaderWriter<W>,
    signals: &[Recorded],
) -> fst_writer::Result<Vec<FstSignalId>> {
    let mut by_scope: Vec<_> = signals.iter().enumerate().collect();
    by_scope.sort_by_key(|(_, signal)| &signal.scope);
    let mut ids = Vec::new();
    let mut open: &[String] = &[];
    for (index, Recorded { scope, name, width, is_input }) in by_scope {
        let shared = open.iter().zip(scope).take_while(|(a, b)| a == b).count();
        open[shared..].iter().try_for_each(|_| header.up_scope())?;
        scope[shared..].iter().try_for_each(|name| header.scope(name, "", FstScopeType::Module))?;
        open = scope;
        let name = match width {
            // Escaped, or readers take it for one bit of a vector.
            1 if name.ends_with(']') => format!("\\{name}"),
            1 => name.clone(),
            _ => format!("{name} [{}:0]", width - 1),
        };
        let direction = match is_input {
            Some(true) => FstVarDirection::Input,
            Some(false) => FstVarDirection::Output,
            None => FstVarDirection::Implicit,
        };
        ids.push((
            index,
            header.var(name, FstSignalType::bit_vec(*width), FstVarType::Wire, direction, None)?,
        ));
    }
    open.iter().try_for_each(|_| header.up_scope())?;
    ids.sort_unstable();
    Ok(ids.into_iter().map(|(_, id)| id).collect())
}
