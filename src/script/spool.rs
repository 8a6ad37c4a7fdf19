//! The packed calls of a trace, between the thread that reads it and the one that drives it.
//!
//! Ports take their calls at their own pace, yet memory must not grow with the trace. So all but the last chunk of
//! each stream go to a temporary file.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use crate::error::{Code, Error, Result};

/// A port, and one of its streams.
pub type Place = (usize, usize);

#[derive(Debug, Clone, Copy)]
pub struct Totals {
    pub traces: u64,
    pub calls: u64,
}

#[derive(Clone, Default)]
struct Stream {
    chunks: Vec<Range<u64>>,
    tail: Vec<u8>,
    has_calls: bool,
}

struct Contents {
    streams: Vec<Vec<Stream>>,
    file_length: u64,
    /// Set once all is there.
    totals: Option<Totals>,
}

pub struct Spool {
    contents: Mutex<Contents>,
    changed: Condvar,
    file: OnceLock<File>,
    has_failed: AtomicBool,
}

impl Spool {
    /// `streams` has their number for each port.
    pub fn new(streams: impl Iterator<Item = usize>) -> Self {
        let streams = streams.map(|count| vec![Stream::default(); count]).collect();
        let (changed, file, has_failed) = Default::default();
        Self {
            contents: Mutex::new(Contents { streams, file_length: 0, totals: None }),
            changed,
            file,
            has_failed,
        }
    }

    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut Contents)) {
        change(&mut self.lock());
        self.changed.notify_all();
    }

    /// Waits until `is_enough` holds, or all is there.
    fn wait(&self, is_enough: impl Fn(&Contents) -> bool) -> Result<MutexGuard<'_, Contents>> {
        let waits = |contents: &mut Contents| {
            !(self.has_failed() || contents.totals.is_some() || is_enough(contents))
        };
        let contents = self.changed.wait_while(self.lock(), waits).unwrap_or_else(PoisonError::into_inner);
        if self.has_failed() { Err(unsound()) } else { Ok(contents) }
    }

    /// `has_calls` tells of the whole stream so far.
    pub fn add_chunk(&self, (port, stream): Place, chunk: &[u8], has_calls: bool) -> Result<()> {
        let mut file = match self.file.get() {
            Some(file) => file,
            None => tempfile::tempfile()
                .map(|file| self.file.get_or_init(|| file))
                .map_err(Error::temporary_file)?,
        };
        file.write_all(chunk).map_err(Error::temporary_file)?;
        self.change(|Contents { streams, file_length, .. }| {
            let (stream, start) = (&mut streams[port][stream], *file_length);
            *file_length += chunk.len() as u64;
            stream.chunks.push(start..*file_length);
            stream.has_calls = has_calls;
        });
        Ok(())
    }

    /// `tails` has the last chunk of each stream in turn, and whether the stream has a call.
    pub fn finish(&self, tails: impl Iterator<Item = (Vec<u8>, bool)>, totals: Totals) {
        self.change(|contents| {
            for (stream, tail) in contents.streams.iter_mut().flatten().zip(tails) {
                (stream.tail, stream.has_calls) = tail;
            }
            contents.totals = Some(totals);
        });
    }

    /// Ends every wait, unless all is there.
    pub fn abandon(&self) {
        self.change(|contents| self.has_failed.store(contents.totals.is_none(), Ordering::Relaxed));
    }

    #[inline]
    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    pub fn totals(&self) -> Result<Totals> {
        self.wait(|_| false)?.totals.ok_or_else(unsound)
    }

    pub fn totals_so_far(&self) -> Option<Totals> {
        self.lock().totals
    }

    /// A stream of `port` that has calls. A sound trace has them in the first, or else only in the others.
    pub fn first_used(&self, port: usize) -> Option<usize> {
        let used = |contents: &Contents| contents.streams[port].iter().position(|stream| stream.has_calls);
        used(&*self.wait(|contents| used(contents).is_some()).ok()?)
    }

    /// Makes `chunk` the one at `index`, which is empty past the last.
    pub fn read(&self, (port, stream): Place, index: usize, chunk: &mut Vec<u8>) -> Result<()> {
        let contents = self.wait(|contents| index < contents.streams[port][stream].chunks.len())?;
        let stream = &contents.streams[port][stream];
        match (stream.chunks.get(index).cloned(), self.file.get()) {
            (Some(range), Some(file)) => {
                drop(contents);
                chunk.resize((range.end - range.start) as usize, 0);
                file.read_exact_at(chunk, range.start).map_err(Error::temporary_file)?;
            }
            _ if index == stream.chunks.len() => chunk.clone_from(&stream.tail),
            _ => chunk.clear(),
        }
        Ok(())
    }
}

fn unsound() -> Error {
    Error::new(Code::BadTrace, "the trace has an error")
}
