//! Finds Verilator and runs it, for the preprocessed text, the elaborated tree and the C++.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use super::arguments::Arguments;
use super::diagnostics::{complaints, explain};
use super::files::{read_text, stamp, write_text};
use super::parameters::check_texts;
use super::tree::Tree;
use super::wrapper::{ROOT, Text};
use crate::error::{Code, Error, Result};

const INSTALL: &str = "install Verilator 5 (`apt install verilator`, `brew install verilator`), \
                       or name the one to run in VERILATOR";

/// Versions, as major × 1000 + minor.
const OLDEST: u32 = 5_000;
/// Earlier versions refuse `{0{a}}` even in a branch that the parameters rule out, and have no flag against that.
const FIRST_WITH_EMPTY_REPLICATION: u32 = 5_020;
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
        Ok(Run {
            verilator: self,
            arguments,
            scratch,
            root,
            version,
            search_sources,
            old_keywords: false,
            has_several_tops: false,
            wrapper: None,
        })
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
    has_several_tops: bool,
    /// The module above the top, which has taken over its parameters.
    wrapper: Option<Text>,
}

impl Run<'_> {
    /// Verilator's own folder, which holds its runtime.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Whether that is why the design could not be elaborated.
    pub fn has_several_tops(&self) -> bool {
        self.has_several_tops
    }

    /// Reads the elaborated tree of the design as it is.
    pub fn elaborate(&mut self) -> Result<Tree> {
        let tree = self.elaborate_somehow()?;
        let texts = &self.arguments.texts;
        // A design need not be sound with its defaults.
        if !texts.is_empty()
            && self.attempt(&self.tree_mode(), texts)?.is_ok()
            && let Some(top) = self.tree()?.top()
        {
            check_texts(top, texts)?;
        }
        Ok(tree)
    }

    /// Reads the elaborated tree of a wrapper, which is the top from now on.
    pub fn elaborate_under(&mut self, wrapper: Text) -> Result<Tree> {
        write_text(&self.wrapper_file(), &wrapper.verilog())?;
        self.wrapper = Some(wrapper);
        self.elaborate_somehow()
    }

    fn wrapper_file(&self) -> PathBuf {
        self.scratch.join(ROOT).with_extension("sv")
    }

    /// On the way, it learns which fallbacks the design needs.
    fn elaborate_somehow(&mut self) -> Result<Tree> {
        let mut syntax_error = None;
        while let Err(log) = self.attempt(&self.tree_mode(), &[])? {
            let is_syntax = log.contains("syntax error");
            if !self.search_sources && (log.contains("Cannot find") || log.contains("MODMISSING")) {
                self.search_sources = true;
            } else if !self.old_keywords && is_syntax {
                self.old_keywords = true;
                syntax_error = Some(log);
            } else {
                self.has_several_tops = log.contains("%Error-MULTITOP");
                self.old_keywords &= !is_syntax;
                // If neither language parses, the first complaint is the one that makes sense.
                return Err(explain(&syntax_error.filter(|_| is_syntax).unwrap_or(log), self.arguments));
            }
        }
        self.tree()
    }

    fn tree_mode(&self) -> Vec<&str> {
        [&[if self.version >= FIRST_WITH_JSON { "--json-only" } else { "--xml-only" }][..], &UNOPTIMISED]
            .concat()
    }

    fn tree(&self) -> Result<Tree> {
        if self.version >= FIRST_WITH_JSON {
            Tree::from_json(self.scratch)
        } else {
            Tree::from_xml(self.scratch)
        }
    }

    /// Writes the design's C++. Gives what its `$warning`s and `$error`s said during elaboration, and fails on a `$fatal`.
    pub fn generate(&self) -> Result<Vec<String>> {
        let mode: &[&str] = if self.arguments.internals { &["--cc", "--public-flat-rw"] } else { &["--cc"] };
        // The tree does without the counters, so that they change no cone.
        let counters: &[&str] =
            if self.arguments.coverage { &["--coverage-line", "--coverage-toggle"] } else { &[] };
        let log =
            self.attempt(&[mode, counters].concat(), &[])?.map_err(|log| explain(&log, self.arguments))?;
        if let Some(fatal) = complaints(&log, "%Warning-USERFATAL").next() {
            return Err(Error::new(Code::Verilator, format!("the design refuses its parameters: {fatal}")));
        }
        Ok(complaints(&log, "%Warning-USER").collect())
    }

    /// The text of the sources, and of the files `found` for them, with their macros expanded.
    pub fn preprocess(&self, found: &[&Path]) -> Result<String> {
        // An include may not stand on its own, so failure is no reason to stop.
        let output = self.verilator.output(self.command(&["-E"], &[]).args(found))?;
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    /// The same for the sources alone, as far as they can be read.
    pub fn preprocess_sources(&mut self) -> Result<String> {
        if !self.search_sources && self.attempt(&["-E"], &[])?.is_err() {
            self.search_sources = true;
        }
        self.preprocess(&[])
    }

    /// Gives what Verilator said, as an error if it failed. The parameters `left_out` keep their defaults.
    fn attempt(&self, mode: &[&str], left_out: &[(String, String)]) -> Result<Result<String, String>> {
        let output = self.verilator.output(&mut self.command(mode, left_out))?;
        let log = format!("{}\n{}", String::from_utf8_lossy(&output.stderr), output.status);
        let log = self.wrapper.as_ref().map(|wrapper| wrapper.translate(&log)).unwrap_or(log);
        Ok(if output.status.success() { Ok(log) } else { Err(log) })
    }

    fn command(&self, mode: &[&str], left_out: &[(String, String)]) -> Command {
        let mut command = Command::new(&self.verilator.program);
        command.args(LENIENT.split_whitespace()).args(self.old_keywords.then_some("+1364-2005ext+v"));
        command.args((self.version >= FIRST_WITH_EMPTY_REPLICATION).then_some("-Wno-ZEROREPL"));
        let is_kept = |word: &&String| match self.wrapper {
            Some(_) => !word.starts_with("-G"),
            None => !left_out.iter().any(|(name, _)| word.starts_with(&format!("-G{name}="))),
        };
        let source_folders = if self.search_sources { self.arguments.source_folders() } else { Vec::new() };
        let folders =
            || self.arguments.search_folders.iter().map(PathBuf::as_path).chain(source_folders.clone());
        for word in self.arguments.words.iter().filter(is_kept).map(Path::new) {
            // Verilator looks in those folders even for a file that it was given, and would take a namesake.
            let real = |path: &Path| path.canonicalize().ok().filter(|path| path.is_file());
            let is_hidden =
                |own: &PathBuf| folders().any(|folder| real(&folder.join(word)).is_some_and(|it| it != *own));
            let is_source =
                self.arguments.sources.iter().any(|source| source.as_os_str() == word.as_os_str());
            let whole = is_source.then(|| real(word)).flatten().filter(is_hidden);
            command.arg(whole.and_then(|_| std::path::absolute(word).ok()).unwrap_or(word.to_owned()));
        }
        let flag = |folder: &&Path| OsString::from_iter(["-I".as_ref(), folder.as_os_str()]);
        command.args(source_folders.iter().map(flag));
        if self.wrapper.is_some() {
            command.arg(self.wrapper_file()).args(["--top-module", ROOT]);
        }
        command.args(mode).args(["--prefix", "Vdut", "--threads", "1", "--Mdir"]).arg(self.scratch);
        command
    }
}
