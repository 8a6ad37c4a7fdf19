//! Tests of the waveform layer, and what they share.

mod damage;
mod recording;
mod sampling;
mod second_reader;
mod simulators;
mod timescale;
mod vcd;
mod views;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

use super::sample::Cycle;
use super::{Clocking, Domain, Plan, Waveform};
use crate::error::Result;

fn seeded(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn open(&self, name: &str) -> Waveform {
        Waveform::open(&self.path(name)).unwrap()
    }

    fn copy_hdl(&self, name: &str) {
        std::fs::copy(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/hdl").join(name), self.path(name))
            .unwrap();
    }

    /// Runs the words of `command` in this folder.
    fn run(&self, command: &str) {
        let (program, arguments) = command.split_once(' ').unwrap();
        let program = program.strip_prefix("./").map_or(program.into(), |name| self.path(name));
        let output = Command::new(&program).args(arguments.split_whitespace()).current_dir(&self.0).output();
        let output = output.unwrap_or_else(|cause| panic!("this test needs {}: {cause}", program.display()));
        assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
    }
}

/// The file is gone at once, but stays open.
fn open_bytes(content: impl AsRef<[u8]>) -> Result<Waveform> {
    Waveform::open(&Folder::new().write("dump", content))
}

fn path_of(wave: &Waveform, signal: usize) -> String {
    let signal = &wave.signals()[signal];
    let scopes = std::iter::successors(signal.scope, |&scope| wave.scopes()[scope].parent);
    scopes.fold(signal.name.clone(), |path, scope| format!("{}.{path}", wave.scopes()[scope].name))
}

fn all_signals(wave: &Waveform) -> Vec<usize> {
    (0..wave.signals().len()).collect()
}

/// Each signal as `path:width`.
fn listing(wave: &Waveform) -> Vec<String> {
    all_signals(wave)
        .iter()
        .map(|&it| format!("{}:{}", path_of(wave, it), wave.signals()[it].width))
        .collect()
}

/// The first signal whose path is or ends in `name`.
fn find(wave: &Waveform, name: &str) -> usize {
    let is_it = |&signal: &usize| format!(".{}", path_of(wave, signal)).ends_with(&format!(".{name}"));
    all_signals(wave).into_iter().find(is_it).unwrap_or_else(|| panic!("no {name} in {:?}", listing(wave)))
}

/// A cycle, with each value as digits of 0, 1 and x.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Row {
    domain: usize,
    index: u64,
    time: u64,
    values: Vec<String>,
    after_gap: bool,
}

fn spell(cycle: &Cycle, widths: &[usize]) -> Vec<String> {
    let mut first = 0;
    let spelt = widths.iter().map(|&width| {
        let bit = |words: &[u64], at: usize| words[first + at / 64] >> (at % 64) & 1;
        let digit = |at| ['0', '1', 'x'][(bit(cycle.values, at) + 2 * bit(cycle.unknown, at)) as usize];
        assert!((width..width.next_multiple_of(64)).all(|at| digit(at) == '0'));
        let digits = (0..width).rev().map(digit).collect();
        first += width.div_ceil(64);
        digits
    });
    let spelt = spelt.collect();
    assert_eq!(first, cycle.values.len());
    spelt
}

/// Gives the cycles and then the warnings or the error.
fn run_plan(wave: &mut Waveform, plan: &Plan) -> (Vec<Row>, Result<Vec<String>>) {
    let widths_of =
        |domain: &Domain| domain.signals.iter().map(|&it| wave.signals()[it].width as usize).collect();
    let widths: Vec<Vec<usize>> = plan.domains.iter().map(widths_of).collect();

    let mut rows = Vec::new();
    let outcome = wave.sample(plan, &|fraction| assert!((0.0..=1.0).contains(&fraction)), |cycle| {
        let &Cycle { domain, index, time, after_gap, .. } = cycle;
        let values = spell(cycle, &widths[domain]);
        rows.push(Row { domain, index, time, values, after_gap });
        Ok(true)
    });
    (rows, outcome)
}

fn plan(clocking: Clocking, signals: Vec<usize>) -> Plan {
    Plan { domains: vec![Domain { clocking, signals }], to: None }
}

/// Samples the space-separated `names` before each edge of `clk`.
fn clocked(wave: &mut Waveform, names: &str) -> (Vec<Row>, Result<Vec<String>>) {
    let signals = names.split_whitespace().map(|name| find(wave, name)).collect();
    run_plan(wave, &plan(Clocking::Before(find(wave, "clk")), signals))
}

/// Each cycle as `time=value,value`.
fn brief(rows: &[Row]) -> String {
    Vec::from_iter(rows.iter().map(|row| format!("{}={}", row.time, row.values.join(",")))).join(" ")
}
