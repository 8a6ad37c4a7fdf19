//! Ports that binding has to put together, the flags that steer it, and the clocks and resets that it finds.

#[path = "../common/mod.rs"]
mod common;

mod designs;
mod domains;
mod manifests;
mod typed_back;
mod watching;
mod waveforms;

use common::{Run, Scratch, repository};

/// Drives `trace` on a design of `tests/hdl/binding`, and records it in `run.fst`.
fn drive(scratch: &Scratch, design: &str, trace: &str, flags: &str) -> Run {
    scratch.write("run.tx", trace);
    let line = format!("drive -t run.tx --format jsonl --fst run.fst --max-cycles 500 {flags} --verilator");
    scratch.run_line(&line, &[repository(&format!("tests/hdl/binding/{design}"))])
}
