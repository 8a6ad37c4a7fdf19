//! Finds Verilator and runs it: once for the elaborated tree, and once for C++.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use super::arguments::Arguments;
use super::diagnostics::explain;
use super::files::{read_text, stamp};
use super::tree::Tree;
use crate::error::{Code, Error, Result};

const INSTALL: &str = "install Verilator 5 (`apt install verilator`, `brew install verilator`), \
                       or name the one to run in VERILATOR";

/// Versions, as major × 1000 + minor.
const OLDEST: u32 = 5_000;
const FIRST_WITH_JSON: u32 = 5_030;

/// What it takes to accept real RTL. The user's own flags come later, and so override these.
const LENIENT: &str = "--no-timing --relative-includes --unroll-count 1024 -Wno-fatal -Wno-lint -Wno-style \
                       -Wno-BLKANDNBLK -Wno-PROCASSWIRE -Wno-ENUMVALUE -Werror-MULTITOP";

/// These passes merge separate wires into one operation, which would widen cones.
const UNOPTIMISED: [&str; 3] = ["-fno-dfg", "-fno-assemble", "-fno-const-bit-op-tree"];

/// The Verilator that `VERILATOR` names, or else the one on `PATH`.
#[derive(Debug)]
pub(crate) struct Verilator {
    program: PathBuf,
}

impl Verilator {
    pub fn find() -> Result<Self> {
        let name = env::var_os("VERILATOR").filter(|name| !name.is_empty()).unwrap_or("verilator".into());
        let missing =
            |_| Error::new(Code::Verilator, format!("cannot find Verilator as `{}`", name.display()));
        Ok(Self { program: which::which(&name).map_err(missing).map_err(|error| error.note(INSTALL))? })
    }

    /// The program is a script, so this covers the binary that it starts as well.
    pub(super) fn identity(&self) -> String {
        let script = self.program.canonicalize().unwrap_or_else(|_| self.program.clone());
        let name = env::var_os("VERILATOR_BIN").unwrap_or("verilator_bin".into());
        let root = env::var_os("VERILATOR_ROOT").map(|root| stamp(&Path::new(&root).join("bin").join(&name)));
        format!("{} {} {root:?}", stamp(&script), stamp(&script.with_file_name(&name)))
    }

    /// Prepares to Verilate one design into the folder `scratch`.
    pub(super) fn start<'a>(&'a self, arguments: &'a Arguments, scratch: &'a Path) -> Result<Run<'a>> {
        let output = self.output(Command::new(&self.program).args(["--getenv", "VERILATOR_ROOT"]))?;
        let root = PathBuf::from(String::from_utf8_lossy(&output.stdout).trim());
        let version = version_in(&root).filter(|&version| version >= OLDEST).ok_or_else(|| {
            let message = format!("{} is not a working Verilator 5", self.program.display());
            let complaint = String::from_utf8_lossy(&output.stderr);
            complaint.lines().take(3).fold(Error::new(Code::Verilator, message), Error::note).note(INSTALL)
        })?;
        // Verilator tries every -I folder before that of the including file. With several source folders,
        // naming them all could pick a namesake, so that waits until something is not found.
        let search_sources = arguments.source_folders().len() == 1;
        Ok(Run { verilator: self, arguments, scratch, root, version, search_sources, old_keywords: false })
    }

    fn output(&self, command: &mut Command) -> Result<Output> {
        command.stdin(Stdio::null()).output().map_err(|cause| {
            Error::new(Code::Verilator, format!("cannot run {}: {cause}", self.program.display()))
                .note(INSTALL)
        })
    }
}

fn version_in(root: &Path) -> Option<u32> {
    let header = read_text(&root.join("include/verilated_config.h")).ok()?;
    let (_, after) = header.split_once("#define VERILATOR_VERSION_INTEGER")?;
    Some(after.split_whitespace().next()?.parse::<u32>().ok()? / 1000)
}

/// Verilator at work on one design.
pub(super) struct Run<'a> {
    verilator: &'a Verilator,
    arguments: &'a Arguments,
    scratch: &'a Path,
    root: PathBuf,
    version: u32,
    /// Look for includes and modules beside every source.
    search_sources: bool,
    /// Read `.v` files as Verilog-2005, in which SystemVerilog's keywords are free for names.
    old_keywords: bool,
}

impl Run<'_> {
    /// Verilator's own folder, which holds its runtime.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Reads the elaborated tree, and on the way learns which fallbacks the design needs.
    pub fn elaborate(&mut self) -> Result<Tree> {
        let json = self.version >= FIRST_WITH_JSON;
        let mut mode = vec![if json { "--json-only" } else { "--xml-only" }];
        mode.extend(UNOPTIMISED);
        let mut syntax_error = None;
        while let Some(log) = self.attempt(&mode)? {
            let is_syntax = log.contains("syntax error");
            if !self.search_sources && (log.contains("Cannot find") || log.contains("MODMISSING")) {
                self.search_sources = true;
            } else if !self.old_keywords && is_syntax {
                self.old_keywords = true;
                syntax_error = Some(log);
            } else {
                // If neither language parses, the first complaint is the one that makes sense.
                return Err(explain(&syntax_error.filter(|_| is_syntax).unwrap_or(log), self.arguments));
            }
        }
        if json { Tree::from_json(self.scratch) } else { Tree::from_xml(self.scratch) }
    }

    /// Writes the design's C++.
    pub fn generate(&self) -> Result<()> {
        let mode: &[&str] = if self.arguments.internals { &["--cc", "--public-flat-rw"] } else { &["--cc"] };
        self.attempt(mode)?.map_or(Ok(()), |log| Err(explain(&log, self.arguments)))
    }

    /// Gives what Verilator said, if it failed.
    fn attempt(&self, mode: &[&str]) -> Result<Option<String>> {
        let mut command = Command::new(&self.verilator.program);
        command.args(LENIENT.split_whitespace()).args(self.old_keywords.then_some("+1364-2005ext+v"));
        command.args(&self.arguments.words);
        if self.search_sources {
            let flag = |folder: &Path| OsString::from_iter(["-I".as_ref(), folder.as_os_str()]);
            command.args(self.arguments.source_folders().into_iter().map(flag));
        }
        command.args(mode).args(["--prefix", "Vdut", "--threads", "1", "--Mdir"]).arg(self.scratch);
        let output = self.verilator.output(&mut command)?;
        let log = || format!("{}\n{}", String::from_utf8_lossy(&output.stderr), output.status);
        Ok((!output.status.success()).then(log))
    }
}
