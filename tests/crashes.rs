//! A design's C code that exits or crashes stops the design, and not the program.

mod common;

use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use common::{Run, Scratch, changes_in, protolang, repository};
use rustix::process::{Pid, Signal, kill_process};

fn reckless(ending: &str) -> String {
    repository(&format!("tests/hdl/reckless/reckless.{ending}"))
}

fn design() -> Vec<String> {
    vec!["-p".into(), reckless("prot"), "--verilator".into(), reckless("sv"), reckless("c")]
}

/// Drives two harmless calls, and then one that acts in this way.
fn drive(folder: &Scratch, way: u8, design: &[String]) -> Run {
    folder.write("calls.tx", format!("act(0); act(0xa5); act({way});"));
    folder.run_line("drive -t calls.tx --fst run.fst --format jsonl", design)
}

#[track_caller]
fn assert_stops(folder: &Scratch, way: u8, design: &[String], cause: &str) {
    let run = drive(folder, way, design);
    run.fails(1, "design-stopped").says(cause).says("cycle 2");
    assert_eq!(run.finished()[1]["args"]["way"], "0xa5");
    assert!(changes_in(&folder.path("run.fst")).contains("b10100101 "));
}

#[test]
fn an_exit_or_a_crash_leaves_the_cycle_the_transactions_and_the_waveform() {
    let exits = ["called exit(0)", "called _exit(0)", "called _Exit(3)", "called quick_exit(0)"];
    let crashes =
        ["abort()", "assert()", "SIGSEGV", "SIGBUS", "SIGFPE", "SIGILL", "stack overflow", "SIGSEGV"];
    for (way, cause) in (1..).zip(exits.into_iter().chain(crashes)) {
        assert_stops(&Scratch::new(), way, &design(), cause);
    }
}

#[test]
fn an_exit_in_a_final_block_is_a_failure() {
    drive(&Scratch::new(), 100, &design()).fails(1, "design-stopped").says("exit(0)");
}

#[test]
fn the_verdict_stands_where_the_run_cannot_be_wound_up() {
    for (way, cause) in [(20, "the C library"), (21, "a thread of its own"), (22, "crashed")] {
        drive(&Scratch::new(), way, &design()).fails(1, "design-stopped").says(cause);
    }
}

#[test]
fn a_forked_child_may_exit() {
    drive(&Scratch::new(), 30, &design()).passes();
}

#[test]
fn each_trace_runs_after_a_crash_in_another() {
    let folder = Scratch::new();
    folder.write("calls.tx", "trace { act(11); } trace { act(11); } trace { act(1); } trace { act(0xa5); }");
    let run = folder.run_line("drive -t calls.tx --format tx", &design());
    assert!(run.fails(1, "design-stopped").says("exit(0)").stdout.contains("act(0xa5);"));
}

#[test]
fn an_exit_is_caught_in_a_shared_library_in_inline_code_and_in_a_constructor() {
    let folder = Scratch::new();
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o", &folder.path("libreckless.so"), &reckless("c")]);
    Run::of(&mut compiler).passes();
    let with = |files: &[String]| [&design()[..3], files].concat();
    assert_stops(&folder, 1, &with(&[reckless("sv"), folder.path("libreckless.so")]), "exit(0)");

    let inline = r#"module top(input clk, input [7:0] way); always @(posedge clk) if (way == 1) $c("exit(0);"); endmodule"#;
    assert_stops(&folder, 1, &with(&[folder.write("inline.sv", inline)]), "exit(0)");

    let early = folder.write("early.cpp", "#include <cstdlib>\nint early = (std::exit(0), 0);");
    drive(&folder, 0, &with(&[reckless("sv"), reckless("c"), early])).fails(1, "design-stopped");
}

#[test]
fn a_signal_that_the_design_did_not_cause_still_ends_the_program() {
    let folder = Scratch::new();
    folder.write("calls.tx", "act(0);\n".repeat(50_000));
    let mut command = protolang();
    command.args("drive -t calls.tx --format jsonl".split(' ')).args(design()).current_dir(folder.path(""));
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    // The first byte shows that the run is under way, and the full pipe keeps it from ending.
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    kill_process(Pid::from_child(&child), Signal::ABORT).unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(Signal::ABORT.as_raw()));
}
