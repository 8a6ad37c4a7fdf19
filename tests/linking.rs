//! `make sim`, which links a design in through `build.rs`.

mod common;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use common::{Run, Scratch, assert_calls, changes_in, repository};
use serde_json::json;

/// The one binary that `make sim` builds. A test has it to itself for as long as it holds this.
struct Simulator {
    _turn: MutexGuard<'static, ()>,
}

impl Simulator {
    fn take() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        Self { _turn: TURN.lock().unwrap_or_else(PoisonError::into_inner) }
    }

    /// Not the usual folder: a test must not replace the design that the user has linked in.
    fn target() -> PathBuf {
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("linking")
    }

    fn make(&self, variables: &[(&str, &str)]) -> Run {
        let mut command = Command::new("make");
        command
            .args(["--silent", "sim"])
            .args(variables.iter().map(|(name, value)| format!("{name}={value}")));
        for inherited in ["DUT", "TOP", "PROT", "TX", "FST", "ARGS", "MAKEFLAGS"] {
            command.env_remove(inherited);
        }
        // These runs are a few cycles long, so optimising would only cost time.
        command.env("CARGO_TARGET_DIR", Self::target()).env("CARGO_PROFILE_SIM_OPT_LEVEL", "0");
        Run::of(command.current_dir(repository("")))
    }

    fn built_at(&self) -> SystemTime {
        fs::metadata(Self::target().join("sim/protolang")).unwrap().modified().unwrap()
    }
}

#[test]
fn bare_make_sim_runs_an_example() {
    let run = Simulator::take().make(&[]);
    let calls: Vec<_> =
        run.passes().stdout.lines().filter_map(|line| line.split_once(';')).map(|call| call.0).collect();
    assert_eq!(calls, ["mul(0x12c, 0x190, 0x1d4c0)", "add(0x1, 0x2, 0x3)", "sub(0x1, 0x2, 0xffff)"]);
}

#[test]
fn each_trace_of_a_file_is_read_back() {
    let scratch = Scratch::new();
    let trace = scratch.write("two.tx", "trace { add(1, 1, 2); nop(); } trace { add(2, 2, 4); nop(); }");
    let variables = [("TX", &*trace), ("FST", &scratch.path("two.fst")), ("ARGS", "--format jsonl")];
    let wanted = ["0x2", "0x4"].map(|sum| json!({ "args": { "sum": sum } }));
    assert_calls(&Simulator::take().make(&variables).passes().records(), &wanted);
}

#[test]
fn each_flag_goes_to_the_commands_that_have_it() {
    let flags = "--waive the_fifo_must_not_be_ready --seed=3 --where 'push' --last 1 -v --format jsonl";
    let run = Simulator::take().make(&[("DUT", "verilog/fifo_early_ready.v"), ("ARGS", flags)]);
    assert_calls(&run.passes().records(), &[json!({ "name": "push", "args": { "data": "0x3" } })]);
}

#[test]
fn a_failing_design_fails_make() {
    Simulator::take()
        .make(&[("DUT", "verilog/fifo_early_ready.v")])
        .fails(2, "assertion-failed")
        .says("cycle 1");
}

#[test]
fn a_missing_trace_is_named_before_anything_is_built() {
    let run = Simulator::take().make(&[("DUT", "tests/hdl/buses/bare_ports.v")]);
    assert!(!run.exits(2).says("TX=").stderr.contains("Compiling"));
}

#[test]
fn both_ways_of_linking_give_the_same_waveform() {
    let scratch = Scratch::new();
    let trace =
        "par { write(0, [1, 2, 3], id: 1); write(0x40, [4], id: 2); } read(0, [1, 2, 3]); read(0x40, [_]);";
    let flags = "-G WIDTH=64 --stall 40 --seed 7 --bind ram=:Axi --reset rst --format jsonl";
    let linked = Simulator::take().make(&[
        ("DUT", "tests/hdl/buses/parts.v tests/hdl/buses/axi_memory.v"),
        ("TOP", "axi_memory"),
        ("TX", &scratch.write("in.tx", trace)),
        ("FST", &scratch.path("linked.fst")),
        ("ARGS", flags),
    ]);
    linked.passes();
    let loaded = scratch
        .run_line(&format!("drive -t in.tx --fst loaded.fst {flags}"), &common::bus_design("axi_memory", ""));

    assert_eq!(loaded.passes().finished().len(), 4);
    assert_calls(&linked.finished(), &loaded.finished());
    assert_eq!(changes_in(&scratch.path("linked.fst")), changes_in(&scratch.path("loaded.fst")));
}

#[test]
fn the_design_is_rebuilt_when_it_or_an_include_changes_and_only_then() {
    let (scratch, simulator) = (Scratch::new(), Simulator::take());
    let write_design = |operator: &str| {
        let ports = "input [31:0] a, b, output [31:0] s";
        let text = format!(
            "`include \"bias.vh\"\nmodule biased({ports}); assign s = a {operator} b + `BIAS; endmodule\n"
        );
        scratch.write("a folder/biased adder.v", text)
    };
    let (design, trace) = (write_design("+"), scratch.write("a folder/a trace.tx", "add(5, 3, _);"));
    let variables = [
        ("DUT", &*design),
        ("PROT", "protocols/adder.prot"),
        ("TX", &trace),
        ("FST", &scratch.path("a folder/a run.fst")),
        ("ARGS", "--format jsonl"),
    ];
    let sum = || simulator.make(&variables).passes().finished()[0]["args"]["s"].clone();

    scratch.write("a folder/bias.vh", "`define BIAS 0\n");
    assert_eq!(sum(), "0x8");

    let built_at = simulator.built_at();
    scratch.write("a folder/a trace.tx", "add(6, 3, _);");
    scratch.write("a folder/unused.vh", "`define BIAS 9\n");
    assert_eq!(sum(), "0x9");
    assert_eq!(simulator.built_at(), built_at, "an unchanged design was rebuilt");

    scratch.write("a folder/bias.vh", "`define BIAS 1\n");
    assert_eq!(sum(), "0xa");
    write_design("-");
    assert_eq!(sum(), "0x4");
}

#[test]
fn linked_c_code_that_exits_or_crashes_stops_the_design() {
    let (scratch, simulator) = (Scratch::new(), Simulator::take());
    for (way, cause) in [(1, "exit(0)"), (7, "SIGSEGV"), (11, "stack overflow")] {
        let run = simulator.make(&[
            ("DUT", "tests/hdl/reckless/reckless.sv tests/hdl/reckless/reckless.c"),
            ("PROT", "tests/hdl/reckless/reckless.prot"),
            ("TX", &scratch.write("calls.tx", format!("act(0); act(0xa5); act({way}); act(0);"))),
            ("FST", &scratch.path("run.fst")),
        ]);
        run.fails(2, "design-stopped").says(cause).says("cycle 2");
        assert!(changes_in(&scratch.path("run.fst")).contains("b10100101 "));
    }
}

#[test]
fn a_rebuilt_archive_is_linked_again_and_a_shadowing_file_is_noticed() {
    let (scratch, simulator) = (Scratch::new(), Simulator::take());
    let design = scratch.write(
        "biased.sv",
        "`include \"ports.vh\"
         module biased(`PORTS); import \"DPI-C\" pure function int bias(); assign s = a + b + bias(); endmodule",
    );
    let ports = "`define PORTS input [31:0] a, b, output [31:0] s\n";
    scratch.write("ports.vh", ports);
    let variables = [
        ("DUT", &*format!("'{design}' '{}'", scratch.path("bias.a"))),
        ("PROT", "protocols/adder.prot"),
        ("TX", &scratch.write("add.tx", "add(5, 3, _);")),
        ("FST", &scratch.path("run.fst")),
        ("ARGS", &format!("--format jsonl -I '{}'", scratch.path("early"))),
    ];
    for (bias, sum) in [(0, "0x8"), (1, "0x9")] {
        scratch.write("bias.c", format!("int bias(void) {{ return {bias}; }}"));
        let script = "cc -c bias.c && ar rc bias.a bias.o";
        Run::of(Command::new("sh").args(["-c", script]).current_dir(scratch.path(""))).passes();
        assert_eq!(simulator.make(&variables).passes().finished()[0]["args"]["s"], sum);
    }
    scratch.write("early/ports.vh", ports);
    simulator.make(&variables).fails(2, "verilator").says("early/ports.vh is new");
}
