//! The examples with state between calls: a credit-based link, and a bus whose tags must not be reused while open.

mod common;

use common::{Run, Scratch, Table, assert_calls, repository};

/// The design stops itself if a call comes that the state forbids.
fn round_trip(name: &str, calls: usize) {
    let (scratch, file) =
        (Scratch::new(), |folder: &str, ending: &str| repository(&format!("{folder}/{name}.{ending}")));
    let spec = ["-p".to_string(), file("protocols", "prot")];
    let design = [&spec[..], &["--verilator".into(), file("verilog", "v")]].concat();
    let trace = [&design[..], &["-t".into(), file("protocols", "tx")]].concat();
    let driven = scratch.run_line("drive --fst run.fst --format jsonl", &trace).passes().finished();
    assert_eq!(driven.len(), calls);
    assert_calls(
        &scratch.run_line("reconstruct run.fst --strict --format jsonl", &spec).passes().finished(),
        &driven,
    );
    scratch.run_line("stress --count 500", &design).passes();
}

fn reconstruct(name: &str, pins: &str, cycles: &[&str], flags: &str) -> Run {
    let scratch = Scratch::new();
    scratch.write("in.vcd", Table::new(pins, cycles).vcd());
    scratch.run_line(
        &format!("reconstruct in.vcd {flags}"),
        &["-p".into(), repository(&format!("protocols/{name}.prot"))],
    )
}

#[test]
fn a_sender_keeps_to_its_credits() {
    round_trip("credit_link", 6);
    let link = |cycles: &[&str], flags| reconstruct("credit_link", "push word:8 credit", cycles, flags);
    link(&["push", "push", "push", "push", "credit", "push"], "").passes();
    link(&["push", "push", "push", "push", "push credit"], "")
        .fails(1, "no-match")
        .says("cycle 4")
        .says("--waive no_credit");
    link(&["push"; 6], "--waive no_credit").passes().says("2 times");
    link(&["push", "credit", "credit"], "").fails(1, "requirement").says("cycle 2").says("`credits` is 4");
}

#[test]
fn a_tag_is_not_reused_while_it_is_open() {
    round_trip("tagged_bus", 3);
    let pins = "ask_valid ask_ready ask_tag:2 ask_key:8 tell_valid tell_tag:2 tell_value:8";
    let [one, two] = ["ask_valid ask_ready ask_tag=1", "ask_valid ask_ready ask_tag=2"];
    reconstruct("tagged_bus", pins, &[one, two, "tell_valid tell_tag=1", one], "").passes();
    let reused = reconstruct("tagged_bus", pins, &[one, two, "tell_valid tell_tag=1", two], "");
    reused.fails(1, "no-match").says("cycle 3").says("--waive tag_in_use");
}
