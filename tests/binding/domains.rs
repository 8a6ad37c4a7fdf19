//! The clocks and resets of `domains.v`.

use crate::common::{Run, Scratch, assert_calls};

pub const BOTH: &str = "one.wait 4; two.wait 4; one.read(0, 0x87); two.read(0, 0x87);";

fn drive(flags: &str) -> Run {
    crate::drive(&Scratch::new(), "domains.v", BOTH, flags)
}

#[test]
fn the_logic_tells_each_ports_clock_and_reset() {
    drive("")
        .passes()
        .says("--bind one:Apb --clock clk_b --reset rst_b\n")
        .says("--bind two:Apb --clock clk_a --reset-low rst_a_n\n")
        .says("the rest of the design: using --clock clk_core --reset-low wake");
}

#[test]
fn a_period_leaves_the_other_clocks_running_and_a_bare_name_does_not() {
    let calls = drive("--clock clk_b=3.3ns").passes().finished();
    let length =
        |call: &serde_json::Value| call["end_time"].as_u64().unwrap() - call["start_time"].as_u64().unwrap();
    assert_eq!(calls.iter().map(length).collect::<Vec<_>>(), [3300, 10_000]);
    drive("--clock clk_a --clock clk_b").fails(1, "assertion-failed");
}

#[test]
fn resets_of_both_levels_are_mixed() {
    drive("--reset rst_b --reset-low rst_a_n --reset-low wake").passes();
    drive("--reset rst_b --reset-low rst_a_n").fails(1, "assertion-failed").says("add --reset-low wake");
}

#[test]
fn in_a_waveform_each_port_takes_the_clock_that_its_pins_follow() {
    let scratch = Scratch::new();
    let flags = "--clock clk_a=7ns --clock clk_b=11ns --reset rst_b --reset-low rst_a_n --reset-low wake";
    let trace = "one.write(0, 1); one.wait 3; one.read(0, _); two.write(0, 2); two.wait 2; two.read(0, _);";
    let driven = crate::drive(&scratch, "domains.v", trace, flags).passes().finished();
    let run = scratch.run_line(&format!("reconstruct run.fst --format jsonl {flags}"), &[]);
    assert_calls(&run.passes().finished(), &driven);
}

#[test]
fn wrong_clocks_and_resets_are_refused() {
    let cases = [
        ("--clock clk_a=3", "needs a unit"),
        ("--clock clk_a=fast", "not a time"),
        ("--clock clk_a=1ps", "from 2 ps"),
        ("--clock clk_a=1.5fs", "whole number"),
        ("--clock clk_a=3ns --clock clk_a=4ns", "two different periods"),
        ("--clock one_psel", "pin of a bound interface"),
        ("--reset rst_b --reset-low rst_b", "contradicts"),
        ("--reset clk_a --clock clk_a", "both a clock and a reset"),
        ("--reset one_prdata[0]", "is an output"),
    ];
    for (flags, complaint) in cases {
        drive(flags).fails(2, "bad-binding").says(complaint);
    }
}
