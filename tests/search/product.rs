//! Runs the real `reconstruct` on a generated case, and reads its answer in the reference's terms.

use serde_json::Value;

use crate::common::{Run, Scratch, Table};
use crate::exhaustive::{Trace, Transaction};
use crate::knowledge::Bit;
use crate::spec::{PORTS, Spec};
use crate::thread::Sample;

pub const ALL_TRACES: &str = "--all-traces --max-traces 100000";

/// A folder with `spec.prot` and `wave.vcd`.
pub struct Case {
    pub folder: Scratch,
    /// The spec and the wave, for the message of a failure.
    pub text: String,
}

impl Case {
    pub fn new(spec: &Spec, samples: &[Sample]) -> Self {
        let signals = PORTS.map(|port| format!("{}:{}", port.name, port.width)).join(" ");
        let mut table = Table::new(&signals, &vec![""; samples.len()]);
        let mut text = spec.to_string();
        for (cycle, sample) in samples.iter().enumerate() {
            text += &format!("cycle {cycle}:");
            for (port, bits) in PORTS.iter().zip(sample) {
                let digits: String = bits.iter().rev().map(digit).collect();
                table.set_bits(cycle, port.name, &digits);
                text += &format!(" {}={digits}", port.name);
            }
            text += "\n";
        }
        let folder = Scratch::new();
        folder.write("spec.prot", spec.to_string());
        folder.write("wave.vcd", table.vcd());
        Self { folder, text }
    }

    pub fn reconstruct(&self, flags: &str) -> Run {
        // A random protocol may end in a loop that leaves a step owing, which the search must rule out by itself.
        let binding = "--bind tb:Bus --clock clk --allow ill-formed";
        self.folder.run_line(&format!("reconstruct wave.vcd -p spec.prot {binding} {flags}"), &[])
    }
}

fn digit(bit: &Bit) -> char {
    match bit {
        Bit::Is(false) => '0',
        Bit::Is(true) => '1',
        Bit::Open | Bit::X => 'x',
    }
}

/// The finished transactions of `--format jsonl`, by trace number. Empty traces at the end leave no mark.
pub fn traces_in(run: &Run) -> Vec<Trace> {
    let mut traces = Vec::new();
    for record in run.records().iter().filter(|record| !record["end"].is_null()) {
        let number = record["trace"].as_u64().unwrap_or(0) as usize;
        traces.resize(traces.len().max(number + 1), Trace::new());
        let transaction = transaction(record);
        let is_in_order = traces[number].last().is_none_or(|last| last.start < transaction.start);
        assert!(is_in_order, "{record} is not in order of start:\n{}", run.stdout);
        traces[number].insert(transaction);
    }
    traces
}

fn transaction(record: &Value) -> Transaction {
    let cycle = |key: &str| record[key].as_u64().unwrap() as usize;
    let protocol = record["name"].as_str().unwrap()[1..].parse().unwrap();
    Transaction { start: cycle("start"), end: cycle("end"), protocol, args: record["args"].to_string() }
}
