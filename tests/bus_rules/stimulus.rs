//! Rules that a trace file can break.

use std::path::Path;

use crate::common::{Scratch, bus_design};

/// A call that breaks one rule, the nearest call that keeps it, and the rule. `*` stands for `write` and for `read`.
type Refusal = (String, String, &'static str);

fn refusal(broken: &str, sound: &str, rule: &'static str) -> Refusal {
    (broken.to_owned(), sound.to_owned(), rule)
}

fn axi_burst(addr: u64, beats: usize, more: &str) -> String {
    format!("*({addr}, [{}]{more})", vec!["0"; beats].join(", "))
}

fn axi() -> Vec<Refusal> {
    let (fixed, wrap, narrow) = (", burst: 0", ", burst: 2", ", size: 0");
    vec![
        (axi_burst(0, 2, ", burst: 3"), axi_burst(0, 2, wrap), "burst type 3 is reserved"),
        (
            axi_burst(0, 1, ", size: 4"),
            axi_burst(0, 1, ", size: 3"),
            "a beat cannot be wider than the data bus",
        ),
        (axi_burst(0, 17, fixed), axi_burst(0, 16, fixed), "a FIXED burst has at most 16 beats"),
        (axi_burst(0xff8, 2, ""), axi_burst(0xff7, 2, ""), "a burst must not cross a 4 KiB boundary"),
        (axi_burst(0, 3, wrap), axi_burst(0, 4, wrap), "a WRAP burst has 2, 4, 8 or 16 beats"),
        (
            axi_burst(4, 2, wrap),
            axi_burst(8, 2, wrap),
            "a WRAP burst starts at an address aligned to its size",
        ),
        (
            axi_burst(0, 257, narrow).replace('*', "write"),
            axi_burst(0, 256, narrow),
            "the burst has more beats than its length pin can count",
        ),
        (
            axi_burst(0, 257, narrow).replace('*', "read"),
            axi_burst(0, 256, narrow),
            "the burst has more beats than its length pin can count",
        ),
    ]
}

fn ahb_lite() -> Vec<Refusal> {
    vec![
        refusal("*(0, 0, trans: 1)", "*(0, 0, trans: 2)", "a transfer is NONSEQ (2) or SEQ (3)"),
        refusal("*(0, 0, size: 4)", "*(0, 0, size: 3)", "a transfer cannot be wider than the data bus"),
        refusal(
            "*(2, 0, size: 2)",
            "*(2, 0, size: 1)",
            "the address must be aligned to the size of the transfer",
        ),
        refusal(
            "*(0, 0, burst: 1); *(8, 0, trans: 3)",
            "*(0, 0, burst: 1); *(8, 0, trans: 3, burst: 1)",
            "SEQ continues a burst, so hburst cannot be SINGLE",
        ),
    ]
}

fn wishbone() -> Vec<Refusal> {
    vec![
        refusal("*(0, 0, cti: 2)", "*(0, 0, cti: 7)", "a cti of 1 or 2 promises another beat"),
        refusal(
            "*_burst(0, [0, 0], cti: 0)",
            "*_burst(0, [0, 0], cti: 1)",
            "a burst has a cti of 1 (constant) or 2 (incrementing)",
        ),
        refusal(
            "*_burst(0, [0, 0], last_cti: 2)",
            "*_burst(0, [0, 0])",
            "the last beat of a burst has a cti of 7",
        ),
    ]
}

fn missing_pins() -> Vec<Refusal> {
    let (sound, rule) =
        ("s_axis.frame([1]); m_axis.frame([1])", "without tlast, each beat is a frame of its own");
    vec![
        refusal("s_axis.frame([1, 2])", sound, rule),
        refusal("m_axis.frame([1, 2])", sound, rule),
        refusal("wb.*_burst(0, [0, 0])", "wb.*(0, 0)", "a burst needs the cti pin"),
    ]
}

/// A waveform may end a frame wherever it likes, so only a trace can say that this is the wrong place.
const FRAME_END: &str = "tlast must be high in the last beat of a frame, and only there";

fn assert_refused(design: &[String], refusals: Vec<Refusal>) {
    for (broken, sound, rule) in refusals {
        for direction in ["write", "read"] {
            let scratch = Scratch::new();
            let drive = |trace: String| {
                scratch.write("in.tx", trace.replace('*', direction));
                scratch.run_line("drive -t in.tx --fst run.fst --format jsonl", design)
            };
            let refused = drive(format!("{sound};\n{broken};\n"));
            refused.fails(2, "bad-trace").says(rule).says("in.tx:2");
            assert!(
                refused.stdout.is_empty() && !Path::new(&scratch.path("run.fst")).exists(),
                "the run began"
            );
            assert!(!drive(format!("{sound};\n")).passes().finished().is_empty());
        }
    }
}

#[test]
fn illegal_axi_bursts_are_refused_before_the_run() {
    assert_refused(&bus_design("axi_memory", "-G WIDTH=64"), axi());
}

#[test]
fn illegal_ahb_transfers_are_refused_before_the_run() {
    assert_refused(&bus_design("ahb_memory", "-G WIDTH=64"), ahb_lite());
}

#[test]
fn illegal_wishbone_cycles_are_refused_before_the_run() {
    assert_refused(&bus_design("wishbone_memory", "-G WIDTH=64"), wishbone());
}

#[test]
fn calls_that_need_a_missing_pin_are_refused_before_the_run() {
    assert_refused(&bus_design("bare_ports", ""), missing_pins());
}

#[test]
fn a_frame_must_end_where_the_trace_says() {
    let (scratch, design) = (Scratch::new(), bus_design("axi_stream_pipe", "-G WIDTH=8 -G REGISTERED=1"));
    let expect = |frames: &str| {
        scratch.write("in.tx", format!("s_axis.frame([1, 2]); s_axis.frame([3]); {frames}"));
        scratch.run_line("drive -t in.tx", &design)
    };
    expect("m_axis.frame([1, 2]); m_axis.frame([3]);").passes();
    expect("m_axis.frame([1]); m_axis.frame([2, 3]);").exits(1).says(FRAME_END);
    expect("m_axis.frame([1, 2, 3]);").exits(1).says(FRAME_END).says("--waive frame_end");
    scratch
        .run_line("drive -t in.tx --waive m_axis.frame_end", &design)
        .passes()
        .says("waived frame_end on m_axis: 1 time");
}
