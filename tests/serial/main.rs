//! The serial buses, and the parts of the language that they are made of: in captures, and on designs.

#[path = "../common/mod.rs"]
mod common;

mod capture;
mod designs;
mod fitting;
mod own_specs;
mod sigrok;

use common::{Run, Scratch};

/// Reconstructs `vcd` as JSON lines, with the words of `flags`.
fn read(vcd: &str, flags: &str) -> Run {
    let scratch = Scratch::new();
    scratch.write("capture.vcd", vcd);
    scratch.run_line(&format!("reconstruct capture.vcd --format jsonl {flags}"), &[])
}

/// The numbers that the finished calls of a name have for some arguments, in order. An empty name is any.
fn values(run: &Run, name: &str, arguments: &[&str]) -> Vec<u64> {
    let calls = run.finished().into_iter().filter(|call| name.is_empty() || call["name"] == name);
    let each = calls.flat_map(|call| Vec::from_iter(arguments.iter().map(|it| call["args"][it].clone())));
    let numbers = each.flat_map(|value| value.as_array().cloned().unwrap_or(vec![value]));
    numbers.map(|it| u64::from_str_radix(&it.as_str().unwrap()[2..], 16).unwrap()).collect()
}
