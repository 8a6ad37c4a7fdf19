//! A waveform from a pipe is copied to a temporary file, since it is read several times and FST needs to seek.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::thread;
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, bounded};

use super::input::{is_gzip_start, utf16_mark};
use super::{fst, ghw, vcd};
use crate::error::{Error, Result};
use crate::interrupt;

const START_BYTES: u64 = 4096;
const TIME_TO_NOTICE_INTERRUPT: Duration = Duration::from_millis(50);

/// The copy is made on a thread of its own, because Ctrl-C does not end a wait for the pipe's writer.
pub(super) fn drain(path: &Path) -> Result<File> {
    let (send, receive) = bounded(1);
    let owned = path.to_owned();
    thread::Builder::new()
        .spawn(move || send.send(copy(&owned)))
        .map_err(|cause| Error::io("start a thread to read", path, cause))?;
    loop {
        match receive.recv_timeout(TIME_TO_NOTICE_INTERRUPT) {
            Ok(copied) => return copied,
            Err(RecvTimeoutError::Timeout) if !interrupt::is_requested() => {}
            Err(_) => return Err(Error::io("read", path, "interrupted")),
        }
    }
}

fn copy(path: &Path) -> Result<File> {
    let cannot_read = |cause| Error::io("read", path, cause);
    let (mut pipe, mut start) = (File::open(path).map_err(cannot_read)?, Vec::new());
    pipe.by_ref().take(START_BYTES).read_to_end(&mut start).map_err(cannot_read)?;
    // The start of anything else is enough to refuse it by, and `/dev/zero` would fill the disk.
    let formats = [is_gzip_start, fst::is_start, ghw::is_start, vcd::is_start];
    let is_waveform = formats.iter().any(|is_start| is_start(&start)) || utf16_mark(&start).is_some();
    let rest = pipe.take(if is_waveform { u64::MAX } else { 0 });
    let mut file = tempfile::tempfile().map_err(Error::temporary_file)?;
    io::copy(&mut start.chain(rest), &mut file).map_err(|cause| {
        Error::io("read", path, format!("copying it to {} failed: {cause}", std::env::temp_dir().display()))
    })?;
    Ok(file)
}
