//! A copy of the example hardware repository in a temporary folder, in which to run `protolang test`.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

pub const PROTOLANG: &str = env!("CARGO_BIN_EXE_protolang");

/// Tests that pass, fail and cannot start, on one design.
pub const MIXED: &str = r#"
[defaults]
verilator = "rtl/apb_ram.v"

[[test]]
name = "directed"
trace = "tests/ram/*.tx"

[[test]]
name = "stalled"
trace = "tests/ram/smoke.tx"
stall = 50

[[test]]
name = "wrong"
trace = "wrong.tx"

[[test]]
name = "absent"
wave = "absent.vcd"
"#;

pub struct Project(TempDir);

pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Project {
    pub fn example() -> Self {
        // Neither a shell nor a glob may read anything into the folder's name.
        let project = Self(TempDir::with_prefix("it's [a] project ").unwrap());
        let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/hardware/.");
        assert!(Command::new("cp").arg("-R").arg(example).arg(project.0.path()).status().unwrap().success());
        // Whatever a run by hand left in the example.
        for generated in ["out", "protolang-out"] {
            _ = fs::remove_dir_all(project.path(generated));
        }
        project
    }

    pub fn with(manifest: &str) -> Self {
        let project = Self::example();
        project.write("protolang.toml", manifest);
        project.write("wrong.tx", "write(0, 1); read(0, 2);");
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join("models");
        command.current_dir(self.0.path()).env("PROTOLANG_CACHE", cache);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn test_command(&self, arguments: &[&str]) -> Command {
        let mut command = self.command(PROTOLANG);
        command.arg("test").args(arguments);
        command
    }

    pub fn test(&self, arguments: &[&str]) -> Run {
        self.test_command(arguments).output().unwrap().into()
    }

    /// Writes a shell script to stand in for Verilator, and returns its path.
    pub fn verilator(&self, script: &str) -> PathBuf {
        self.write("verilator.sh", format!("#!/bin/sh\n{script}\n"));
        fs::set_permissions(self.path("verilator.sh"), fs::Permissions::from_mode(0o755)).unwrap();
        self.path("verilator.sh")
    }

    /// A Verilator that never ends. It leaves its process id in the file `hung`, and its Slurm task in `task`.
    pub fn hanging_verilator(&self) -> PathBuf {
        self.verilator("echo ${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID >task\necho $$ >hung\nexec sleep 600")
    }

    pub fn wait_until_hung(&self) {
        wait_until("Verilator starts", || {
            fs::read_to_string(self.path("hung")).is_ok_and(|id| id.ends_with('\n'))
        });
    }

    pub fn wait_until_hung_process_ends(&self) {
        let id = self.read("hung");
        wait_until("the hung process ends", || {
            let state = Command::new("ps").args(["-o", "stat=", "-p", id.trim()]).output().unwrap().stdout;
            matches!(state.trim_ascii().first(), None | Some(b'Z'))
        });
    }

    /// The element in each test case of a JUnit report: `system-out` for a pass.
    pub fn junit(&self, name: &str) -> BTreeMap<String, String> {
        let text = self.read(name);
        let document = roxmltree::Document::parse(&text).unwrap();
        let cases = document.descendants().filter(|node| node.has_tag_name("testcase"));
        let entry = |case: roxmltree::Node| {
            (
                case.attribute("name").unwrap().into(),
                case.first_element_child().unwrap().tag_name().name().into(),
            )
        };
        cases.map(entry).collect()
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let all = format!("{}{}", self.stdout, self.stderr);
        assert!(all.contains(text), "no `{text}` in:\n{all}");
        self
    }

    /// The `test NAME ... RESULT` lines, sorted.
    pub fn results(&self) -> Vec<String> {
        let is_result = |line: &&str| line.starts_with("test ") && line.contains(" ... ");
        let mut lines: Vec<_> = self.stdout.lines().filter(is_result).map(String::from).collect();
        lines.sort();
        lines
    }
}

/// Sends Ctrl-C, and waits for the end.
pub fn interrupt(child: Child) -> Run {
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    child.wait_with_output().unwrap().into()
}

/// The deadline only keeps a broken build from hanging the tests.
pub fn wait_until(what: &str, mut has_happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !has_happened() {
        assert!(start.elapsed() < Duration::from_secs(300), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}
