//! A folder with a spec and a trace for `tests/hdl/probe.v`, and ways to run the binary in it as a shell would.

#![allow(dead_code, reason = "each test program uses its own part")]

use std::process::Command;

use crate::common::{Run, Scratch, Table, binary, model_cache, repository};

/// `put(a, b)` takes two cycles and overlaps the next call. It expects `b == a + bias`.
const SPEC: &str = "interface Probe { in a: u8, out through: u8, out held: u8, out never: u1 }
prot put<D: Probe>(a: u8, b: u8) {
  D.a := a;
  step();
  D.a := X;
  fork();
  assert_eq(D.held, b);
  step();
}
";

/// Drives `probe.prot` with `calls.tx`.
pub const DRIVE: &str = "drive -p probe.prot -t calls.tx";

pub fn design() -> Vec<String> {
    vec!["--verilator".to_owned(), repository("tests/hdl/probe.v")]
}

/// A folder with `probe.prot`, which also holds `protocols`, and `calls.tx`.
pub fn folder(protocols: &str, calls: &str) -> Scratch {
    let folder = Scratch::new();
    folder.write("probe.prot", format!("{SPEC}{protocols}"));
    folder.write("calls.tx", calls);
    folder
}

pub fn drive(folder: &Scratch, flags: &str) -> Run {
    folder.run_line(&format!("{DRIVE} {flags}"), &design())
}

/// Runs a bash script in `folder`. `$PROTOLANG` is the binary, and `$PROBE` the design's file.
pub fn shell(folder: &Scratch, script: &str) -> Run {
    let mut bash = Command::new("bash");
    bash.args(["-o", "pipefail", "-c", script]).current_dir(folder.path(""));
    bash.env("PROTOLANG", binary()).env("PROBE", repository("tests/hdl/probe.v"));
    Run::of(bash.env("PROTOLANG_CACHE", model_cache()))
}

/// Writes `wave.vcd`, with one ready/valid port, and `bus.prot` for it. `cycles` are as in [`Table::new`].
pub fn write_handshakes(folder: &Scratch, cycles: &[impl AsRef<str>]) {
    folder.write("wave.vcd", Table::new("valid ready data:8", cycles).vcd());
    folder.write(
        "bus.prot",
        "interface Bus { in valid: u1, out ready: u1, in data: u8 }
#[idle]
prot idle<B: Bus>() { B.valid := 0; step(); }
prot send<B: Bus>(data: u8) {
  B.valid := 1;
  B.data := data;
  while (!B.ready) { step(); }
  step();
}
",
    );
}
