//! The files through which a run and its Slurm tasks talk, in a folder beside the manifest.
//!
//! Task K reads its tests from `K.plan`, so an edit to the manifest cannot change a job that is in the queue.
//! It adds a line of JSON to `K.results` for each test, and Slurm keeps what it prints in `K.log`.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::error::{Error, Result};
use crate::suite::runner::Options;
use crate::suite::{Outcome, Suite, Test, child, write_file};

/// The folder, which goes when this does.
pub struct Exchange(TempDir);

/// The reading end of one task's results.
pub struct Inbox {
    path: PathBuf,
    bytes_taken: u64,
}

/// The writing end.
pub struct Outbox {
    path: PathBuf,
    file: File,
}

impl Exchange {
    pub fn create(suite: &Suite, shards: &[Vec<Test>], options: &Options) -> Result<Self> {
        let parent = suite.output_folder()?;
        let folder = TempDir::with_prefix_in("slurm-", &parent)
            .map_err(|cause| Error::io("write in", &parent, cause))?;
        let exchange = Self(folder);
        for (number, tests) in (1..).zip(shards) {
            let path = exchange.file(number, "plan");
            let plan = (Suite { folder: suite.folder.clone(), tests: tests.clone() }, options);
            write_file(&path, serde_json::to_vec(&plan).map_err(|cause| Error::io("write", &path, cause))?)?;
            // Made here, since NFS may go on saying that a file is missing after another machine made it.
            write_file(&exchange.file(number, "results"), "")?;
        }
        Ok(exchange)
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    pub fn inbox(&self, number: usize) -> Inbox {
        Inbox { path: self.file(number, "results"), bytes_taken: 0 }
    }

    /// What a task printed, and what Slurm said of its end.
    pub fn log(&self, number: usize) -> String {
        File::open(self.file(number, "log")).and_then(|mut file| child::excerpt(&mut file)).unwrap_or_else(
            |_| {
                format!(
                    "the task left no log: it never started, or its node cannot see {}\n",
                    self.folder().display()
                )
            },
        )
    }

    fn file(&self, number: usize, extension: &str) -> PathBuf {
        self.folder().join(format!("{number}.{extension}"))
    }
}

pub fn open_plan(path: &Path) -> Result<(Suite, Options, Outbox)> {
    let bytes = fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    let (suite, options) = serde_json::from_slice(&bytes).map_err(|cause| Error::io("read", path, cause))?;
    let path = path.with_extension("results");
    let file = File::options().append(true).open(&path).map_err(|cause| Error::io("write", &path, cause))?;
    Ok((suite, options, Outbox { path, file }))
}

impl Inbox {
    /// The results that came since the last call. What cannot be read now is tried again next time.
    pub fn take_new(&mut self) -> Vec<Outcome> {
        let mut bytes = Vec::new();
        // Opened anew each time, which is when NFS looks for another machine's writes.
        let _ = File::open(&self.path).and_then(|mut file| {
            file.seek(SeekFrom::Start(self.bytes_taken))?;
            file.read_to_end(&mut bytes)
        });
        let whole_lines = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        self.bytes_taken += whole_lines as u64;
        let lines = bytes[..whole_lines].split(|&byte| byte == b'\n');
        lines.filter_map(|line| serde_json::from_slice(line).ok()).collect()
    }
}

impl Outbox {
    pub fn send(&mut self, outcome: &Outcome) -> Result<()> {
        let json = serde_json::to_string(outcome).map_err(|cause| Error::io("write", &self.path, cause))?;
        // The first line break ends any half line that an earlier attempt at this task left.
        let written =
            self.file.write_all(format!("\n{json}\n").as_bytes()).and_then(|()| self.file.sync_data());
        written.map_err(|cause| Error::io("write", &self.path, cause))
    }
}
