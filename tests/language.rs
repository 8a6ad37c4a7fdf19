//! Runs every file under `tests/cases`. A case says what should happen in `//>` lines at its top:
//!
//! | line | meaning |
//! | --- | --- |
//! | `drive: CALLS` | drive this trace on `tests/hdl/language.v` |
//! | `wave: NAME:WIDTH VALUE...` | reconstruct a wave with this signal, in hex, where a digit may be `x` |
//! | `spec: FILE` | the case is a trace file for this spec |
//! | `flags: FLAG...` | more of the command line |
//! | `passes` | no error, and no transaction |
//! | `gives: NAME(ARG=VALUE, ...) START..END` | one line for each transaction, with its arguments in order of name |
//! | `round trip` | reconstructing the driven waveform gives the same transactions |
//! | `error: CODE at line N` | one line for each static error |
//! | `error: CODE in cycle N` | the verdict of the run |
//! | `says: TEXT` | stderr holds this |
//!
//! A case with no `drive` or `wave` line goes to `check`.

mod common;

use std::fs;
use std::path::Path;

use common::{Run, Scratch, Table, repository};
use serde_json::Value;

#[test]
fn each_static_rule_is_enforced() {
    run_folder("rules");
}

#[test]
fn legal_oddities_are_accepted() {
    run_folder("legal");
}

#[test]
fn trace_files_are_checked() {
    run_folder("traces");
}

#[test]
fn the_driver_gives_each_verdict() {
    run_folder("drive");
}

#[test]
fn the_reconstructor_follows_the_definition() {
    run_folder("reconstruct");
}

fn run_folder(name: &str) {
    let entries = fs::read_dir(repository(&format!("tests/cases/{name}"))).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty());
    paths.retain(|path| std::panic::catch_unwind(|| Case::read(path).verify()).is_err());
    assert!(paths.is_empty(), "these cases failed: {paths:#?}");
}

struct Case<'a> {
    path: &'a Path,
    directives: Vec<(String, String)>,
    folder: Scratch,
}

impl<'a> Case<'a> {
    fn read(path: &'a Path) -> Self {
        let text = fs::read_to_string(path).unwrap();
        let directive = |line: &str| {
            let (key, value) = line.split_once(": ").unwrap_or((line, ""));
            let keys = ["drive", "wave", "spec", "flags", "passes", "gives", "round trip", "error", "says"];
            assert!(keys.contains(&key), "{}: unknown line `{line}`", path.display());
            (key.to_owned(), value.to_owned())
        };
        let directives = text.lines().filter_map(|line| line.strip_prefix("//> ")).map(directive).collect();
        Self { path, directives, folder: Scratch::new() }
    }

    fn all(&self, key: &str) -> Vec<&str> {
        self.directives.iter().filter(|(name, _)| name == key).map(|(_, value)| value.as_str()).collect()
    }

    fn has(&self, key: &str) -> bool {
        !self.all(key).is_empty()
    }

    fn verify(&self) {
        let name = self.path.display();
        assert!(self.has("passes") || self.has("gives") || self.has("error"), "{name} expects nothing");
        let run = self.run();
        for text in self.all("says") {
            run.says(text);
        }
        let mut errors = errors_in(&run.stderr, self.path);
        let wanted = self.all("error");
        match wanted.first() {
            None => assert_eq!(summaries(&run.passes().records()), self.all("gives"), "{name}"),
            Some(first) if first.contains(" in cycle ") => {
                run.exits(1);
                // Other threads may add errors of their own. The verdict is the first.
                errors.truncate(1);
            }
            Some(_) => assert_eq!(run.exits(2).stdout, "", "{name}"),
        }
        assert_eq!(errors, wanted, "{name}\n{}", run.stderr);
        if self.has("round trip") {
            let run =
                self.folder.run(["reconstruct", "run.fst", "-p", &name.to_string(), "--format", "jsonl"]);
            assert_eq!(summaries(&run.passes().finished()), self.all("gives"), "{name}, reconstructed");
        }
    }

    fn run(&self) -> Run {
        let case = self.path.to_str().unwrap();
        let flags: Vec<_> = self.all("flags").into_iter().flat_map(str::split_whitespace).collect();
        let run = |arguments: &[&str]| {
            let arguments: Vec<_> = arguments.iter().chain(&flags).map(|it| it.to_string()).collect();
            self.folder.run(arguments)
        };
        if self.has("drive") {
            let trace = self.folder.write("run.tx", self.all("drive").join("\n"));
            let design = repository("tests/hdl/language.v");
            run(&[
                "drive",
                "--verilator",
                &design,
                "-p",
                case,
                "-t",
                &trace,
                "--fst",
                "run.fst",
                "--format",
                "jsonl",
            ])
        } else if self.has("wave") {
            let wave = self.folder.write("run.vcd", table(&self.all("wave")).vcd());
            run(&["reconstruct", &wave, "-p", case, "--bind", "tb:I", "--format", "jsonl"])
        } else if let [spec] = self.all("spec")[..] {
            run(&["check", self.path.with_file_name(spec).to_str().unwrap(), "-t", case])
        } else {
            run(&["check", case])
        }
    }
}

fn table(rows: &[&str]) -> Table {
    let rows: Vec<Vec<_>> = rows.iter().map(|row| row.split_whitespace().collect()).collect();
    let signals: Vec<_> = rows.iter().map(|row| row[0]).collect();
    let mut table = Table::new(&signals.join(" "), &vec![""; rows[0].len() - 1]);
    let nibble = |digit: char| digit.to_digit(16).map_or("xxxx".to_owned(), |value| format!("{value:04b}"));
    for row in rows {
        let (name, width) = row[0].split_once(':').unwrap();
        for (cycle, value) in row[1..].iter().enumerate() {
            let bits: String = value.chars().map(nibble).collect();
            table.set_bits(cycle, name, &bits[bits.len().saturating_sub(width.parse().unwrap())..]);
        }
    }
    table
}

/// Each error as a case writes it: with the cycle in its first line, or else the first line it quotes of `file`.
fn errors_in(stderr: &str, file: &Path) -> Vec<String> {
    let place = format!("{}:", file.file_name().unwrap().display());
    let number_after = |text: &str, mark: &str| {
        let digits =
            |(at, _)| text[at + mark.len()..].split(|c: char| !c.is_ascii_digit()).next()?.parse().ok();
        text.match_indices(mark).find_map::<u64, _>(|found: (usize, &str)| digits(found))
    };
    let describe = |report: &str| {
        let code = report.split(']').next().unwrap();
        match (number_after(report.lines().next().unwrap(), "cycle "), number_after(report, &place)) {
            (Some(cycle), _) => format!("{code} in cycle {cycle}"),
            (None, Some(line)) => format!("{code} at line {line}"),
            (None, None) => code.to_owned(),
        }
    };
    format!("\n{stderr}").split("\nerror[").skip(1).map(describe).collect()
}

fn summaries(records: &[Value]) -> Vec<String> {
    let summary = |record: &Value| {
        let arguments =
            record["args"].as_object().unwrap().iter().map(|(name, value)| format!("{name}={value}"));
        let end = record["end"].as_u64().map_or(String::new(), |end| end.to_string());
        let arguments = arguments.collect::<Vec<_>>().join(", ");
        format!("{}({arguments}) {}..{end}", record["name"], record["start"]).replace('"', "")
    };
    records.iter().map(summary).collect()
}
