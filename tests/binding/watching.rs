//! `--watch`, on the inner link of `watched.sv`.

use crate::common::{Run, Scratch, assert_calls};

const TRAFFIC: &str = "in.beat(1); in.beat(2); out.beat(2); out.beat(3);\n";
const WOBBLES: &str = "--tie fault=1";

fn drive(scratch: &Scratch, trace: &str, flags: &str) -> Run {
    crate::drive(
        scratch,
        "watched.sv",
        &format!("{TRAFFIC}{trace}"),
        &format!("--watch link:ReadyValid {flags}"),
    )
}

#[test]
fn a_watched_port_is_in_the_waveform_and_starts_afresh_after_a_reset() {
    let scratch = Scratch::new();
    let driven = drive(&scratch, &format!("reset; {TRAFFIC}"), "").passes().finished();
    assert_eq!(driven.iter().filter(|call| call["port"] == "link").count(), 4);
    assert_calls(&scratch.run_line("reconstruct run.fst --format jsonl", &[]).passes().finished(), &driven);
}

#[test]
fn a_trace_expects_calls_and_quiet_of_a_watched_port() {
    let drive = |trace| drive(&Scratch::new(), trace, "");
    drive("link.beat(2); link.beat(3); link.quiet 30;").passes();
    drive("until link.beat(3);").passes();
    drive("link.beat(2); link.beat(4);").fails(1, "data-mismatch").says("expected beat(0x4)");
    drive("until link.beat(4);").fails(1, "max-cycles");
    drive("link.quiet 30;").fails(1, "data-mismatch").says("in cycle 9, the design begins `beat` on link");
    drive("link.beat(2); link.quiet 30;").fails(1, "data-mismatch").says("in cycle 10");
}

#[test]
fn a_breach_that_shows_only_inside_fails_unless_it_is_waived() {
    let scratch = Scratch::new();
    drive(&scratch, "", WOBBLES).fails(1, "no-match").says("link_data is 3, expected 0");
    drive(&scratch, "", &format!("{WOBBLES} --waive link.steady"))
        .passes()
        .says("waived steady on link: 1 time");
    drive(&scratch, "", "--tie fault=2 --max-latency 5 --waive in.max_latency")
        .fails(1, "dependency")
        .says("on link");
}

#[test]
fn a_run_that_keeps_going_reaches_its_end_past_each_kind_of_failure() {
    let trace = "link.beat(5); link.beat(3); sync;\nlink.quiet 9;\nin.beat(7);\nout.beat(9); sync; in.beat(1); out.beat(2);";
    let run = drive(&Scratch::new(), trace, &format!("{WOBBLES} --keep-going"));
    run.fails(1, "no-match").says("expected beat(0x5)").says("was to stay quiet").says("expected 9");
    assert_eq!(run.finished().iter().filter(|call| call["port"] == "in").count(), 4);
}
