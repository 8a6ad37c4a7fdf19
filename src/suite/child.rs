//! Runs one process to its end, its timeout or an interrupt, and keeps what it printed.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use rustix::process::{Pid, Signal, kill_process_group};

use super::guard::Guard;
use crate::interrupt;

/// How soon an interrupt or a timeout is noticed. The end of the process is noticed at once.
const GLANCE: Duration = Duration::from_millis(50);
/// How long a process that is told to stop has for finishing its files.
const GRACE: Duration = Duration::from_millis(300);
/// How much of the start of a long output is kept, and as much of its end.
const KEPT_BYTES: u64 = 32 << 10;
/// A design may warn in every cycle.
const MOST_WARNINGS: usize = 10;

/// What a process printed.
#[derive(Default)]
pub struct Printed {
    pub text: String,
    pub warnings: Vec<String>,
}

pub enum Ending {
    Exited(ExitStatus),
    TimedOut,
    Interrupted,
}

/// Returns how `command` ended, with its stderr and, if `keeps_stdout`, its stdout.
pub fn run(mut command: Command, timeout: Duration, keeps_stdout: bool) -> io::Result<(Ending, Printed)> {
    // A file, not a pipe: nothing has to drain it, and a stray grandchild cannot hold it open.
    let mut log = tempfile::tempfile()?;
    let stdout = if keeps_stdout { log.try_clone()?.into() } else { Stdio::null() };
    // In a group of its own, so that stopping it stops the compiler that it started too.
    let guard = Guard::start("kill -s KILL 0")?;
    let group = guard.group();
    command.stdin(Stdio::null()).stdout(stdout).stderr(log.try_clone()?);
    let mut child = command.process_group(group.as_raw_pid()).spawn()?;
    let (sender, exit) = crossbeam_channel::bounded(1);
    let ending = std::thread::scope(|scope| {
        scope.spawn(move || sender.send(child.wait()));
        watch(group, &exit, timeout)
    });
    // A test that crashed may have left a compiler running.
    let _ = kill_process_group(group, Signal::KILL);
    Ok((ending?, Printed { text: excerpt(&mut log)?, warnings: warnings(&mut log)? }))
}

/// This program's warnings and the design's `$warning`s, each once.
fn warnings(log: &mut File) -> io::Result<Vec<String>> {
    log.rewind()?;
    let (mut reader, mut line) = (BufReader::new(log), Vec::new());
    let (mut own, mut designs) = (Vec::new(), Vec::new());
    while reader.by_ref().take(KEPT_BYTES).read_until(b'\n', &mut line)? > 0 {
        let text = String::from_utf8_lossy(&line);
        // The design's start with the time, and ours may follow a `$write` that did not end its line.
        let found = match text.split_once("%Warning: ") {
            Some((_, warning)) => Some((&mut designs, warning)),
            None => text.split_once("warning: ").map(|(_, warning)| (&mut own, warning)),
        };
        if let Some((kept, warning)) = found
            && kept.len() <= MOST_WARNINGS
            && !kept.iter().any(|old| old == warning.trim_end())
        {
            kept.push(if kept.len() < MOST_WARNINGS { warning.trim_end() } else { "and more" }.to_owned());
        }
        line.clear();
    }
    Ok([own, designs].concat())
}

fn watch(group: Pid, exit: &Receiver<io::Result<ExitStatus>>, timeout: Duration) -> io::Result<Ending> {
    let start = Instant::now();
    let ending = loop {
        match exit.recv_timeout(GLANCE) {
            // It may have had the signal too, and then what it says is about half a run.
            _ if interrupt::is_requested() => break Ending::Interrupted,
            Ok(status) => return status.map(Ending::Exited),
            Err(_) if start.elapsed() >= timeout => break Ending::TimedOut,
            Err(_) => {}
        }
    };
    // These fail only when the group is gone already.
    let _ = kill_process_group(group, Signal::INT);
    let _ = exit.recv_timeout(GRACE);
    let _ = kill_process_group(group, Signal::KILL);
    Ok(ending)
}

/// The text of `file`, without its middle if it is long.
pub fn excerpt(file: &mut File) -> io::Result<String> {
    let length = file.metadata()?.len();
    let mut read = |start: u64, count: u64| {
        let mut bytes = Vec::new();
        file.seek(SeekFrom::Start(start))?;
        file.by_ref().take(count).read_to_end(&mut bytes)?;
        io::Result::Ok(String::from_utf8_lossy(&bytes).into_owned())
    };
    if length <= 2 * KEPT_BYTES {
        return read(0, length);
    }
    let (head, tail) = (read(0, KEPT_BYTES)?, read(length - KEPT_BYTES, KEPT_BYTES)?);
    Ok(format!("{head}\n[{} bytes left out]\n{tail}", length - 2 * KEPT_BYTES))
}
