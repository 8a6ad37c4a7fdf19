//! Records samples as an FST file, which a second thread writes.
//!
//! A sample is what the edges at its time see. So the first stands at time 0, with the clocks low, and each other
//! appears at the time of the one before: sampling before each edge gives them back. The same samples make the same
//! bytes.

use std::fs::File;
use std::io::{BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender, bounded};
use fst_writer::FstWriteError;

use super::encoder::Encoder;
use super::writer::{Batch, Writer};
use crate::error::{Code, Error, Result};

const BATCH_BYTES: usize = 32 << 10;
/// Enough to let the run go on while the writer packs a block.
const BATCHES_IN_FLIGHT: usize = 32;
/// Readers allow 512 bytes, which must hold the range too.
const MAX_NAME: usize = 486;

/// A signal to record.
#[derive(Debug, Clone)]
pub(crate) struct Recorded {
    /// The whole path, top first.
    pub scope: Vec<String>,
    pub name: String,
    pub width: u32,
    /// The indexes of its most and least significant bits.
    pub range: (i64, i64),
    pub is_input: Option<bool>,
}

/// A clock that the recorder draws itself. It falls half a period after each rise. Times are in picoseconds.
#[derive(Debug, Clone)]
pub(crate) struct RecordedClock {
    pub signal: Recorded,
    pub period: u64,
    pub first_rise: u64,
}

/// Dropping it finishes the file too, but only [`Self::finish`] reports errors.
pub(crate) struct Recorder {
    path: PathBuf,
    encoder: Encoder,
    used: Receiver<Batch>,
    writer: Option<(Sender<Batch>, JoinHandle<fst_writer::Result<()>>)>,
}

impl Recorder {
    /// `signals` may come in any order of scopes.
    pub fn create(path: &Path, clocks: &[RecordedClock], signals: Vec<Recorded>) -> Result<Self> {
        let file = File::create(path).map_err(|cause| Error::io("create", path, cause))?;
        Self::write_to(BufWriter::new(file), path, clocks, signals)
    }

    pub(super) fn write_to(
        out: impl Write + Seek + Send + 'static,
        path: &Path,
        clocks: &[RecordedClock],
        mut signals: Vec<Recorded>,
    ) -> Result<Self> {
        signals.retain(|signal| signal.width > 0);
        let all = clocks.iter().map(|clock| &clock.signal).chain(&signals);
        let mut names = all.clone().flat_map(|signal| signal.scope.iter().chain([&signal.name]));
        if let Some(name) = names.find(|name| name.len() > MAX_NAME) {
            let message = format!("cannot record {name}: a name in an FST file has at most {MAX_NAME} bytes");
            return Err(Error::new(Code::Limit, message));
        }
        let declared: Vec<_> = all.cloned().collect();
        let (send_begun, begun) = bounded(1);
        let (send_full, full) = bounded(BATCHES_IN_FLIGHT);
        let (send_used, used) = bounded(BATCHES_IN_FLIGHT + 2);
        let thread = thread::Builder::new().name("write".to_owned()).spawn(move || {
            // Made here, the writer's small tables share no cache line with what the run changes.
            let writer = Writer::new(out, declared.iter())?;
            let _ = send_begun.send(());
            write(writer, full, send_used)
        });
        let thread = thread.map_err(|cause| Error::io("start a thread to write", path, cause))?;
        let encoder = Encoder::new(clocks, &signals);
        let mut recorder = Self { path: path.to_owned(), encoder, used, writer: Some((send_full, thread)) };
        if begun.recv().is_err() {
            recorder.close()?;
        }
        Ok(recorder)
    }

    /// `words` are the signals in order, without the clocks, each as `ceil(width / 64)` words, lowest first.
    #[inline]
    pub fn sample(&mut self, time: u64, words: &[u64]) {
        self.encoder.add(time, words);
        if self.encoder.batch.bytes() >= BATCH_BYTES {
            self.send_batch();
        }
    }

    pub fn finish(mut self) -> Result<()> {
        self.close()
    }

    /// Ends the file with values that no edge samples, such as those of a cycle that failed.
    pub fn finish_with(mut self, words: &[u64]) -> Result<()> {
        self.encoder.show(words);
        self.close()
    }

    /// Memory that another core has read is slow to write word by word, so the batch stays here and a copy goes.
    fn send_batch(&mut self) {
        let mut copy = self.used.try_recv().unwrap_or_default();
        copy.refill(&mut self.encoder.batch);
        if let Some((full, _)) = &self.writer {
            // Fails only once the writer has ended, and `close` reports why.
            let _ = full.send(copy);
        }
    }

    fn close(&mut self) -> Result<()> {
        self.encoder.finish();
        self.send_batch();
        let Some((full, thread)) = self.writer.take() else { return Ok(()) };
        drop(full);
        let outcome = thread.join().map_err(|_| Error::io("write", &self.path, "the encoder failed"))?;
        outcome.map_err(|cause| cannot_write(&self.path, cause))
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let _ = self.close();
    }
}

fn cannot_write(path: &Path, cause: FstWriteError) -> Error {
    match cause {
        FstWriteError::Io(cause) => Error::io("write", path, cause),
        other => Error::io("write", path, other),
    }
}

fn write(
    mut writer: Writer<impl Write + Seek>,
    full: Receiver<Batch>,
    used: Sender<Batch>,
) -> fst_writer::Result<()> {
    for batch in full {
        writer.write(&batch)?;
        let _ = used.try_send(batch);
    }
    writer.finish()
}
