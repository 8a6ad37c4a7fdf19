//! The statements of a trace that are no plain calls, and clocks at their own rates. All run on `tests/hdl/domains.v`.

mod clocks;
#[path = "../common/mod.rs"]
mod common;
mod mistakes;
mod statements;

use common::{Run, Scratch, repository};
use serde_json::Value;

fn drive_top(folder: &Scratch, top: &str, trace: &str, flags: &str) -> Run {
    folder.write("calls.tx", trace);
    let design = ["--verilator".to_owned(), repository("tests/hdl/domains.v")];
    folder.run_line(&format!("drive -t calls.tx --top {top} --format jsonl {flags}"), &design)
}

fn drive(trace: &str, flags: &str) -> Run {
    drive_top(&Scratch::new(), "domains", trace, flags)
}

fn calls_on(run: &Run, port: &str) -> Vec<Value> {
    run.passes().finished().into_iter().filter(|call| call["port"] == port).collect()
}

/// A cycle, or the first element of an argument.
fn number(value: &Value) -> u64 {
    match value {
        Value::Array(elements) => number(&elements[0]),
        Value::String(digits) => u64::from_str_radix(&digits[2..], 16).unwrap(),
        other => other.as_u64().unwrap(),
    }
}

fn data_on(run: &Run, port: &str) -> Vec<u64> {
    calls_on(run, port).iter().map(|call| number(&call["args"]["data"])).collect()
}

fn starts_on(run: &Run, port: &str) -> Vec<u64> {
    calls_on(run, port).iter().map(|call| number(&call["start"])).collect()
}
