//! Records samples as an FST file, which a second thread encodes.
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

use super::encoder::{Change, Encoder};
use crate::error::{Code, Error, Result};

const BATCH_CHANGES: usize = 8 << 10;
/// Enough to let the run go on while the encoder packs a block.
const BATCHES_IN_FLIGHT: usize = 16;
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
    /// The latest sample. Empty before the first.
    shown: Vec<u64>,
    /// The first `filled` count, and there is room for one more sample.
    batch: Vec<Change>,
    filled: usize,
    used: Receiver<Vec<Change>>,
    encoder: Option<(Sender<Message>, JoinHandle<fst_writer::Result<()>>)>,
}

enum Message {
    Changes(Vec<Change>),
    /// The latest changes are those of a last look.
    LastLook,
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
        let mut names = all.flat_map(|signal| signal.scope.iter().chain([&signal.name]));
        if let Some(name) = names.find(|name| name.len() > MAX_NAME) {
            let message = format!("cannot record {name}: a name in an FST file has at most {MAX_NAME} bytes");
            return Err(Error::new(Code::Limit, message));
        }
        let encoder = Encoder::new(out, clocks, &signals).map_err(|cause| cannot_write(path, cause))?;
        let batch = vec![Change::default(); BATCH_CHANGES + encoder.words_per_sample() + 1];
        let (send_full, full) = bounded(BATCHES_IN_FLIGHT);
        let (send_used, used) = bounded(BATCHES_IN_FLIGHT + 2);
        let thread =
            thread::Builder::new().name("encode".to_owned()).spawn(move || encode(encoder, full, send_used));
        let thread = thread.map_err(|cause| Error::io("start a thread to write", path, cause))?;
        Ok(Self {
            path: path.to_owned(),
            shown: Vec::new(),
            batch,
            filled: 0,
            used,
            encoder: Some((send_full, thread)),
        })
    }

    /// `words` are the signals in order, without the clocks, each as `ceil(width / 64)` words, lowest first.
    #[inline]
    pub fn sample(&mut self, time: u64, words: &[u64]) {
        self.add_changes(words);
        self.batch[self.filled] = Change::end_of_sample(time);
        self.filled += 1;
        if self.filled >= BATCH_CHANGES {
            self.send_batch();
        }
    }

    /// The encoder is the slower thread, so words are compared here. Which of them change is too random to branch on.
    #[inline(always)]
    fn add_changes(&mut self, words: &[u64]) {
        if self.shown.is_empty() {
            self.shown.extend(words.iter().map(|word| !word));
        }
        let (batch, mut filled) = (&mut self.batch[..], self.filled);
        for (word, (&value, shown)) in words.iter().zip(&mut self.shown).enumerate() {
            batch[filled] = Change { word, value };
            filled += usize::from(std::mem::replace(shown, value) != value);
        }
        self.filled = filled;
    }

    pub fn finish(mut self) -> Result<()> {
        self.close()
    }

    /// Ends the file with values that no edge samples, such as those of a cycle that failed.
    pub fn finish_with(mut self, words: &[u64]) -> Result<()> {
        self.add_changes(words);
        self.send_batch();
        self.send(Message::LastLook);
        self.close()
    }

    /// Memory that another core has read is slow to write word by word, so the batch stays here and a copy goes.
    fn send_batch(&mut self) {
        let mut copy = self.used.try_recv().unwrap_or_default();
        self.batch[..std::mem::take(&mut self.filled)].clone_into(&mut copy);
        self.send(Message::Changes(copy));
    }

    fn send(&self, message: Message) {
        if let Some((full, _)) = &self.encoder {
            // Fails only once the encoder has ended, and `close` reports why.
            let _ = full.send(message);
        }
    }

    fn close(&mut self) -> Result<()> {
        self.send_batch();
        let Some((full, thread)) = self.encoder.take() else { return Ok(()) };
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

fn encode(
    mut encoder: Encoder<impl Write + Seek>,
    full: Receiver<Message>,
    used: Sender<Vec<Change>>,
) -> fst_writer::Result<()> {
    for message in full {
        let Message::Changes(batch) = message else { return encoder.finish(true) };
        for sample in batch.split_inclusive(Change::ends_sample) {
            encoder.add(sample)?;
        }
        let _ = used.try_send(batch);
    }
    encoder.finish(false)
}
