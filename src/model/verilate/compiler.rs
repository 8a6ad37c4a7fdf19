//! Finds and runs the C++ compiler. Verilator's makefiles are not used: they refuse paths with spaces.

use std::env;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use super::files::stamp;
use crate::error::{Code, Error, Result};

const INSTALL: &str = "install one (`apt install g++`, `xcode-select --install`), or name it in CXX";

/// The compiler that `CXX` names, or else the system's.
#[derive(Debug)]
pub(crate) struct Compiler {
    program: PathBuf,
    /// What follows the program in a `CXX` such as `ccache g++`.
    words: Vec<String>,
}

impl Compiler {
    pub fn find() -> Result<Self> {
        let named = env::var("CXX").unwrap_or_default();
        let mut words = named.split_whitespace().map(String::from);
        let (program, words) = match (which::which(&named), words.next()) {
            (Ok(program), _) => (Some(program), Vec::new()),
            (_, Some(first)) => (which::which(first).ok(), words.collect()),
            (_, None) => {
                (["c++", "g++", "clang++"].iter().find_map(|name| which::which(name).ok()), Vec::new())
            }
        };
        let program = program.ok_or_else(|| {
            let name = if named.is_empty() { "c++" } else { &named };
            Error::new(Code::Verilator, format!("cannot find a C++ compiler as `{name}`")).note(INSTALL)
        })?;
        Ok(Self { program, words })
    }

    pub(super) fn identity(&self) -> String {
        format!("{} {:?}", stamp(&self.program), self.words)
    }

    /// Runs the compiler with what `configure` adds. `task` completes "cannot ...". Gives its stdout.
    pub fn run(&self, task: &str, configure: impl FnOnce(&mut Command) -> &mut Command) -> Result<String> {
        let mut command = Command::new(&self.program);
        let output = configure(command.args(&self.words)).stdin(Stdio::null()).output().map_err(|cause| {
            Error::new(Code::Verilator, format!("cannot run {}: {cause}", self.program.display()))
                .note(INSTALL)
        })?;
        if output.status.success() {
            return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
        }
        let log = String::from_utf8_lossy(&output.stderr);
        let mut causes =
            log.lines().filter(|line| ["error", "undefined", "ld: "].iter().any(|sign| line.contains(sign)));
        let status = format!("{} ended with {}", self.program.display(), output.status);
        let first = causes.next().or(log.lines().next()).unwrap_or(&status);
        Err(causes.take(5).fold(Error::new(Code::Verilator, format!("cannot {task}: {first}")), Error::note))
    }
}
