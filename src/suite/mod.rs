//! `protolang test`: reads a manifest, runs its tests here or under Slurm, and reports on them.
//!
//! A test is a command line of this program, run as a child process so that a crash or a hang fails alone.
//! The model cache locks a design while it is built, so tests that share a design build it once.

mod child;
pub mod coverage;
mod document;
mod expand;
mod flags;
mod guard;
pub mod junit;
pub mod manifest;
pub mod overwrites;
pub mod report;
pub mod runner;
pub mod shard;
pub mod slurm;
pub mod starter;
mod sweep;

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::chance::scramble;
use crate::error::{Error, Result};
use crate::text::shell_word;

/// The folder beside the manifest for what a run leaves behind.
const OUTPUT_FOLDER: &str = "protolang-out";

/// Tests, with all that is needed to run them on any machine that shares the files.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Suite {
    /// The manifest's folder, as an absolute path. Tests run in it.
    pub folder: PathBuf,
    pub tests: Vec<Test>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Test {
    pub name: String,
    /// The name of the `[[test]]` that it came from.
    pub group: String,
    pub kind: Kind,
    /// The command line, from the subcommand on, without `expect` and `coverage`.
    pub arguments: Vec<String>,
    /// The trace that a waveform must hold.
    pub expect: Option<String>,
    /// The file into which its coverage is merged.
    pub coverage: Option<String>,
    /// Each path that the manifest gives it, after the key.
    pub files: Vec<(String, String)>,
    /// The files that the runner asked for on its own account. Only a failure leaves them behind.
    pub evidence: Vec<String>,
    /// Equal for tests that are likely to share a compiled model.
    pub design: Vec<String>,
    pub timeout: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    Drive,
    Stress,
    Wave,
}

/// How one test went.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outcome {
    /// The test's name.
    pub name: String,
    pub verdict: Verdict,
    pub output: String,
    /// The lines of the output that are warnings, also those of a middle that was left out.
    pub warnings: Vec<String>,
    pub elapsed: Duration,
    /// The text of its lcov file, until that has been merged.
    pub coverage: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    Passed,
    /// Passed, and its expected trace was rewritten.
    Updated,
    /// The design or waveform broke the spec, for this reason.
    Failed(String),
    /// The test gave no answer, for this reason: bad input, a crash, a timeout, a lost shard.
    Broken(String),
    /// The run was interrupted before the test ended.
    Unfinished,
}

impl Suite {
    /// Creates the folder for what a run leaves behind, and keeps it out of the user's commits.
    fn output_folder(&self) -> Result<PathBuf> {
        let folder = self.folder.join(OUTPUT_FOLDER);
        if !folder.is_dir() {
            std::fs::create_dir_all(&folder).map_err(|cause| Error::io("create", &folder, cause))?;
            write_file(&folder.join(".gitignore"), "*\n")?;
        }
        Ok(folder)
    }
}

impl Test {
    /// The arguments that run the test, unless its expected trace is being rewritten.
    fn checking_arguments(&self) -> Vec<String> {
        let expect = self.expect.iter().flat_map(|path| flags::spell("--expect", path));
        self.arguments.iter().cloned().chain(expect).collect()
    }

    /// The command that repeats the test in the manifest's folder, quoted for a shell.
    pub fn command_line(&self) -> String {
        let words: Vec<_> = self.checking_arguments().iter().map(|word| shell_word(word)).collect();
        format!("protolang {}", words.join(" "))
    }
}

impl Kind {
    const ALL: [Self; 3] = [Self::Stress, Self::Wave, Self::Drive];

    fn subcommand(self) -> &'static str {
        match self {
            Self::Drive => "drive",
            Self::Stress => "stress",
            Self::Wave => "reconstruct",
        }
    }

    /// The key that makes a test one of this kind.
    fn key(self) -> &'static str {
        match self {
            Self::Drive => "trace",
            Self::Stress => "stress",
            Self::Wave => "wave",
        }
    }
}

impl Outcome {
    fn without_output(test: &Test, verdict: Verdict) -> Self {
        Self {
            name: test.name.clone(),
            verdict,
            output: String::new(),
            warnings: Vec::new(),
            elapsed: Duration::ZERO,
            coverage: None,
        }
    }
}

impl Verdict {
    pub fn is_pass(&self) -> bool {
        matches!(self, Self::Passed | Self::Updated)
    }

    /// Why the test failed, if it did.
    pub fn failure(&self) -> Option<&str> {
        match self {
            Self::Failed(reason) | Self::Broken(reason) => Some(reason),
            Self::Passed | Self::Updated | Self::Unfinished => None,
        }
    }
}

fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    std::fs::write(path, contents).map_err(|cause| Error::io("write", path, cause))
}

/// A hash that is the same on every machine and in every release, which the standard library's is not.
fn stable_hash(text: &str) -> u64 {
    let fnv = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    scramble(text.bytes().fold(0xcbf2_9ce4_8422_2325, fnv))
}
