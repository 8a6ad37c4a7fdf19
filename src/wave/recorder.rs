//! Writes cycles as an FST file, on a second thread.
//!
//! Cycle 0 stands at time 0 with the clock low, and cycle k + 1 appears at rising edge k, so sampling before
//! each edge gives the cycles back. The same cycles make the same bytes.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::fst::writer::Writer;
use crate::error::{Code, Error, Result};

const BATCH_WORDS: usize = 16 << 10;
const BATCHES_IN_FLIGHT: usize = 4;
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
    encoder: Option<(Sender<Batch>, JoinHandle<io::Result<()>>)>,
}

#[derive(Default)]
struct Batch {
    words: Vec<u64>,
    cycles: usize,
    /// Whether the file ends before the edge that would sample the last of these cycles.
    ends_before_edge: bool,
}

impl Recorder {
    /// The recorder toggles `clocks` itself, in step, once in `period` picoseconds.
    /// `signals` may come in any order of scopes.
    pub fn create(path: &Path, clocks: Vec<Recorded>, period: u64, signals: Vec<Recorded>) -> Result<Self> {
        let file = File::create(path).map_err(|cause| Error::io("create", path, cause))?;
        Self::write_to(BufWriter::new(file), path, clocks, period, signals)
    }

    pub(super) fn write_to(
        out: impl Write + Seek + Send + 'static,
        path: &Path,
        clocks: Vec<Recorded>,
        period: u64,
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
        let writer = Writer::new(out, &signals, clock_count, period)
            .map_err(|cause| Error::io("write", path, cause))?;
        let words_per_cycle = writer.words_per_cycle;
        let (send_full, full) = bounded(BATCHES_IN_FLIGHT);
        let (send_used, used) = bounded(BATCHES_IN_FLIGHT + 2);
        let thread =
            thread::Builder::new().name("encode".to_owned()).spawn(move || encode(writer, full, send_used));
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
        outcome.map_err(|cause| Error::io("write", &self.path, cause))
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let _ = self.close();
    }
}

fn encode(
    mut writer: Writer<impl Write + Seek>,
    full: Receiver<Batch>,
    used: Sender<Batch>,
) -> io::Result<()> {
    let mut ends_before_edge = false;
    for batch in full {
        ends_before_edge |= batch.ends_before_edge;
        writer.add(&batch.words, batch.cycles)?;
        let _ = used.try_send(batch);
    }
    writer.finish(!ends_before_edge)
}
