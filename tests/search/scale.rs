//! Waves on which a search that keeps its paths apart would never end. Finishing at all is the test.

use serde_json::json;

use crate::common::{Run, Scratch, Table, assert_calls, hex};

const LONG: usize = 200_000;

fn reconstruct(protocols: &str, cycles: &[impl AsRef<str>], flags: &str) -> Run {
    let folder = Scratch::new();
    folder.write(
        "spec.prot",
        format!("interface Bus {{ in go: u1, in data: u32, out done: u1 }}\n{protocols}"),
    );
    folder.write("wave.vcd", Table::new("go data:32 done", cycles).vcd());
    folder.run(format!("reconstruct wave.vcd -p spec.prot --format jsonl {flags}").split_whitespace())
}

fn quiet_then(last: &str) -> Vec<&str> {
    [vec![""; LONG], vec![last]].concat()
}

const TWINS: &str = "prot first<H: Bus>(v: u32) { H.data := v; step(); }
                     prot second<H: Bus>(v: u32) { H.data := v; step(); }";

#[test]
fn one_of_2_to_the_500_explanations_is_chosen() {
    let run = reconstruct(TWINS, &["data=7"; 500], "");
    let wanted: Vec<_> =
        (0..500).map(|cycle| json!({"name": "first", "start": cycle, "end": cycle})).collect();
    assert_calls(&run.passes().records(), &wanted);
    run.says("--all-traces");
}

#[test]
fn listing_2_to_the_500_explanations_stops_at_the_limit_and_says_so() {
    let run = reconstruct(TWINS, &["data=7"; 500], "--all-traces --max-traces 8");
    let records = run.passes().says("--max-traces").records();
    let names =
        |trace: &[serde_json::Value]| trace.iter().map(|call| call["name"].to_string()).collect::<String>();
    assert_eq!(records.len(), 8 * 500);
    assert_eq!(records.chunks(500).map(names).collect::<std::collections::BTreeSet<_>>().len(), 8);
}

#[test]
fn explanations_that_differ_only_in_idle_transactions_are_one_trace() {
    let spec = "#[idle] prot first<H: Bus>() { H.go := 0; step(); }
                #[idle] prot second<H: Bus>() { H.go := 0; step(); }
                prot act<H: Bus>() { H.go := 1; step(); }";
    let run = reconstruct(spec, &[vec![""; 500], vec!["go"]].concat(), "--all-traces");
    assert_calls(&run.passes().records(), &[json!({"trace": 0, "name": "act", "start": 500})]);
}

#[test]
fn a_long_idle_stretch_under_repeat() {
    let spec = "#[idle] prot idle<H: Bus>(n: uint) { H.go := 0; step(); repeat n iterations { step(); } }
                prot act<H: Bus>(v: u32) { H.go := 1; H.data := v; step(); }";
    let run = reconstruct(spec, &quiet_then("go data=7"), "");
    assert_calls(&run.passes().records(), &[json!({"name": "act", "args": {"v": "0x7"}, "start": LONG})]);
}

#[test]
fn a_long_delay_that_could_start_in_any_idle_cycle() {
    let spec = "#[idle] prot idle<H: Bus>() { H.go := 0; step(); }
                prot act<H: Bus>(n: uint) { H.go := 0; repeat n iterations { step(); } H.go := 1; step(); }";
    let run = reconstruct(spec, &quiet_then("go"), "");
    assert_calls(&run.passes().records(), &[json!({"name": "act", "args": {"n": 0}, "start": LONG})]);
}

#[test]
fn a_long_count_is_exact() {
    let spec = "prot act<H: Bus>(n: uint) { H.go := 0; repeat n iterations { step(); } H.go := 1; step(); }";
    let run = reconstruct(spec, &quiet_then("go"), "");
    assert_calls(&run.passes().records(), &[json!({"args": {"n": LONG}, "start": 0, "end": LONG})]);
}

#[test]
fn a_long_idle_stretch_under_a_waiting_loop() {
    let spec = "#[idle] prot idle<H: Bus>() { assert_eq(H.done, 0); step(); }
                prot take<H: Bus>(v: u32) { while !H.done { step(); } H.data := v; step(); }";
    let run = reconstruct(spec, &quiet_then("done data=7"), "");
    assert_calls(&run.passes().records(), &[json!({"name": "take", "args": {"v": "0x7"}, "start": LONG})]);
}

#[test]
fn a_list_of_100_000_elements() {
    let spec = "prot burst<H: Bus>(s: [u32]+) { for v in s { H.data := v; H.go := is_last(); step(); } }";
    let cycles: Vec<_> = (0..100_000).map(|i| format!("data={i:x} go={}", u8::from(i == 99_999))).collect();
    let wanted = json!({"args": {"s": (0..100_000).map(hex).collect::<Vec<_>>()}, "start": 0, "end": 99_999});
    assert_calls(&reconstruct(spec, &cycles, "").passes().records(), &[wanted]);
}

#[test]
fn hypotheses_that_cannot_merge_end_in_a_limit_that_names_the_protocols() {
    // In each cycle either may start, and both remember a word that the wave never shows again.
    let remember = |name, bit| {
        format!(
            "prot {name}<H: Bus>(v: u32) {{
               H.data := v; step(); fork(); H.data := X;
               while !H.done {{ step(); }}
               H.data := v; H.go := {bit}; step();
             }}\n"
        )
    };
    let cycles: Vec<_> = (0..64).map(|cycle| format!("data={cycle:x}")).collect();
    let run = reconstruct(&(remember("hoard", 0) + &remember("stash", 1)), &cycles, "");
    run.fails(2, "limit").says("hoard").says("stash");
}
