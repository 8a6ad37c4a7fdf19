//! What the end-to-end tests share: running the binary, reading its output, and making its input.

#![allow(dead_code, unused_imports, reason = "each test program uses its own part")]

mod random;
mod vcd;

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use serde_json::Value;
use tempfile::TempDir;

pub use random::Random;
pub use vcd::{Table, changes_in};

/// The absolute path of a file in the repository.
pub fn repository(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// The cache of compiled designs. Tests share it, so each design is compiled once.
pub fn model_cache() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("models")
}

/// The path of the binary under test. With `TESTED_BINARY`, CI tests a release build with these same programs.
pub fn binary() -> String {
    std::env::var("TESTED_BINARY").unwrap_or_else(|_| env!("CARGO_BIN_EXE_protolang").into())
}

/// The binary, ready for its arguments.
pub fn protolang() -> Command {
    let mut command = Command::new(binary());
    command.env("PROTOLANG_CACHE", model_cache());
    command
}

/// The flags of `drive` for a design in `tests/hdl/buses`. `settings` is like `-G WIDTH=8`.
pub fn bus_design(module: &str, settings: &str) -> Vec<String> {
    let [parts, design] = ["parts", module].map(|name| repository(&format!("tests/hdl/buses/{name}.v")));
    let flags = ["--verilator", &parts, &design, "--top", module];
    flags.into_iter().chain(settings.split_whitespace()).map(String::from).collect()
}

/// The flags of `drive` for a design from `tests/rtl/generate.py`.
pub fn third_party_design(module: &str) -> Vec<String> {
    static GENERATED: OnceLock<Run> = OnceLock::new();
    GENERATED.get_or_init(|| Run::of(Command::new(repository("scripts/setup")).arg("rtl"))).passes();
    let paths = [".v", "_pkg.sv", ".sv"].map(|ending| repository(&format!("target/rtl/{module}{ending}")));
    let files: Vec<_> = paths.into_iter().filter(|path| Path::new(path).exists()).collect();
    assert!(!files.is_empty(), "tests/rtl/generate.py makes no design called {module}");
    [vec!["--verilator".to_owned()], files].concat()
}

/// A folder to run commands in. It is kept if the test fails, so that the command can be tried again.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// Returns the file's absolute path.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        fs::create_dir_all(Path::new(&path).parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs the binary in this folder.
    pub fn run(&self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Run {
        Run::of(protolang().args(arguments).current_dir(self.0.path()))
    }

    /// Runs the binary with the words of `line`, and then `more`, in which an argument may hold spaces.
    pub fn run_line(&self, line: &str, more: &[String]) -> Run {
        self.run(line.split_whitespace().chain(more.iter().map(String::as_str)))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        self.0.disable_cleanup(std::thread::panicking());
    }
}

/// A command that has ended.
pub struct Run {
    command: String,
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    #[track_caller]
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|cause| {
            panic!("cannot run {command:?}: {cause}; `scripts/setup` installs the tools")
        });
        Self {
            command: format!("{command:?}"),
            status: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    #[track_caller]
    pub fn passes(&self) -> &Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(&self, status: i32) -> &Self {
        assert_eq!(self.status, Some(status), "{}\n{}", self.command, self.stderr);
        self
    }

    /// Asserts the exit status, and the code of an error.
    #[track_caller]
    pub fn fails(&self, status: i32, code: &str) -> &Self {
        self.exits(status).says(&format!("error[{code}]"))
    }

    /// Asserts that stderr holds `text`. A number must match whole: `cycle 4` is not in `cycle 41`.
    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        let is_digit = |character: char| character.is_ascii_digit();
        let is_whole =
            |at: usize| !(text.ends_with(is_digit) && self.stderr[at + text.len()..].starts_with(is_digit));
        let is_found = self.stderr.match_indices(text).any(|(at, _)| is_whole(at));
        assert!(is_found, "stderr lacks `{text}`: {}\n{}", self.command, self.stderr);
        self
    }

    /// Every object of `--format jsonl`.
    #[track_caller]
    pub fn records(&self) -> Vec<Value> {
        let parse = |line| serde_json::from_str(line).unwrap_or_else(|cause| panic!("{cause}: {line}"));
        self.stdout.lines().map(parse).collect()
    }

    /// The transactions that ended, by port and then by start. The order of printing is only fixed within a port.
    #[track_caller]
    pub fn finished(&self) -> Vec<Value> {
        let mut calls = self.records();
        calls.retain(|call| !call["end"].is_null());
        calls
            .sort_by_key(|call| (call["port"].to_string(), call["start"].as_u64(), call["name"].to_string()));
        calls
    }
}

/// Asserts that the lists are as long, and that each field in `wanted` has the same value in `found`.
/// A null in `wanted` stands for any value.
#[track_caller]
pub fn assert_calls(found: &[Value], wanted: &[Value]) {
    for (index, (found, wanted)) in found.iter().zip(wanted).enumerate() {
        assert!(agrees(found, wanted), "call {index} is\n  {found}\nbut should be\n  {wanted}");
    }
    assert_eq!(found.len(), wanted.len(), "the number of calls differs");
}

fn agrees(found: &Value, wanted: &Value) -> bool {
    match (found, wanted) {
        (Value::Object(found), Value::Object(wanted)) => {
            wanted.iter().all(|(key, wanted)| found.get(key).is_some_and(|found| agrees(found, wanted)))
        }
        (Value::Array(found), Value::Array(wanted)) => {
            found.len() == wanted.len()
                && found.iter().zip(wanted).all(|(found, wanted)| agrees(found, wanted))
        }
        _ => wanted.is_null() || found == wanted,
    }
}

/// A bit-vector as the outputs write it.
pub fn hex(value: u64) -> Value {
    format!("{value:#x}").into()
}

/// The line of a trace file for an object of `--format jsonl`, with every argument named.
pub fn trace_line(call: &Value) -> String {
    let port = call["port"].as_str().map_or(String::new(), |port| format!("{port}."));
    let arguments =
        call["args"].as_object().into_iter().flatten().map(|(name, value)| format!("{name}: {value}"));
    let arguments = arguments.collect::<Vec<_>>().join(", ").replace('"', "").replace("null", "_");
    format!("{port}{}({arguments});\n", call["name"].as_str().unwrap())
}
