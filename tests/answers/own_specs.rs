//! Protocols that no built-in bus is like, answered from the spec that drives them.

use crate::common::{Run, Scratch, assert_calls};
use crate::wires::{Bus, on_port};

const LINK: Bus = Bus("own", "go op at:8 put:16", "ack got:16 status:16");
const PINS: &str = "in go: u1, in op: u1, in at: u8, in put: u16, out ack: u1, out got: u16, out status: u16";
const IDLE: &str = "#[idle] prot idle<D: Link>() { D.go := 0; step(); }";
const WRITE: &str =
    "prot write<D: Link>(addr: u8, data: u16) { D.go := 1; D.op := 1; D.at := addr; D.put := data; step(); }";
const TRAFFIC: &str =
    "s.write(3, 0x1234); s.write(4, 0xbeef); s.read(3, 0x1234); s.read(4, 0xbeef); s.read(5, 0);";

fn drive(protocols: &str, trace: &str, flags: &str) -> Run {
    let scratch = Scratch::new();
    scratch.write(
        "link.prot",
        format!("#[auto_idle] #[allow(comb_dependency)] interface Link {{ {PINS} }}\n{protocols}"),
    );
    scratch.write("in.tx", trace);
    let bind = "-p link.prot --bind s:Link --bind m:Link --reset rst --format jsonl --max-cycles 2000";
    scratch.run_line(&format!("drive -t in.tx {bind} {flags}"), &LINK.design())
}

/// Returns the cycles that the last call took, with and without a policy.
#[track_caller]
fn answers(protocols: &str, trace: &str) -> [u64; 2] {
    ["", "--latency 2..2"].map(|policy| {
        drive(protocols, trace, &format!("{policy} --stall 40 --ready random")).passes();
        let calls = drive(protocols, trace, policy).passes().finished();
        let args = |port| Vec::from_iter(on_port(&calls, port).iter().map(|call| call["args"].clone()));
        assert_calls(&args("m"), &args("s"));
        let last = on_port(&calls, "m").pop().unwrap();
        last["end"].as_u64().unwrap() - last["start"].as_u64().unwrap() + 1
    })
}

fn memory(read: &str) -> String {
    format!(
        "{IDLE}\n{WRITE}\nprot read<D: Link>(addr: u8, data: u16) {{ D.go := 1; D.op := 0; D.at := addr; {read} }}"
    )
}

#[test]
fn data_in_the_cycle_of_its_address() {
    assert_eq!(answers(&memory("assert_eq(D.got, data); step();"), TRAFFIC), [1, 1]);
}

#[test]
fn a_pipeline_of_fixed_depth() {
    let read = "step(); D.go := X; D.op := X; D.at := X; fork(); step(2); assert_eq(D.got, data); step();";
    assert_eq!(answers(&memory(read), TRAFFIC), [4, 4]);
    answers(
        &memory(read),
        "m.read(1, 7); m.read(1, 8); m.read(2, 9); s.read(1, 7); s.read(1, 8); s.read(2, 9);",
    );
}

#[test]
fn a_wait_for_a_code_on_a_wide_pin() {
    let read = "while (D.status[15:4] != 0x5a5) { step(); } assert_eq(D.got, data); step();";
    assert_eq!(answers(&memory(read), TRAFFIC), [1, 3]);
}

#[test]
fn a_wait_that_is_a_count() {
    let read = "assert_eq(D.ack, 0); step(); while (!D.ack) { step(); } assert_eq(D.got, data); step();";
    assert_eq!(answers(&memory(read), TRAFFIC), [2, 4]);
}

#[test]
fn data_in_parts_and_through_arithmetic() {
    let halves = "assert_eq(D.got[7:0], data[15:8]); step(); assert_eq(D.got[15:8], data[7:0]); step();";
    let spread = "assert_eq(D.status[3:0] ## D.got[11:0], data); step();";
    for read in [
        halves,
        spread,
        "assert_eq(D.got + 16'd5, data); step();",
        "assert_eq(D.got + D.status, data); step();",
    ] {
        answers(&memory(read), TRAFFIC);
    }
}

#[test]
fn an_answer_that_follows_from_the_request() {
    let add = "prot add<D: Link>(a: u8, b: u16) { D.go := 1; D.at := a; D.put := b; step(); assert_eq(D.got, (8'd0 ## a) + b); step(); }";
    answers(&format!("{IDLE}\n{add}"), "s.add(1, 2); s.add(200, 0xffff);");
}

#[test]
fn calls_that_are_no_reads_get_the_answer_of_the_trace_or_zero() {
    let ask = "prot ask<D: Link>(key: u8, value: u16) { D.go := 1; D.at := key; while (!D.ack) { step(); } assert_eq(D.got, value); step(); }";
    answers(&format!("{IDLE}\n{ask}"), "m.ask(1, 77); s.ask(1, 77); s.ask(1, 0);");
}

#[test]
fn a_sequence_whose_length_is_the_answer() {
    let list = "prot list<D: Link>(items: [u16]+) { D.go := 1; for item in items { \
                assert_eq(D.got, item); assert_eq(D.ack, is_last()); step(); } }";
    answers(&format!("{IDLE}\n{list}"), "m.list([5, 6, 7]); s.list([5, 6, 7]); s.list([0]);");
}

#[test]
fn a_call_that_the_answering_side_begins() {
    let spec = "#[idle] prot idle<D: Link>() { assert_eq(D.ack, 0); step(); }\n\
                prot signal<D: Link>(cause: u16) { await(D.ack); assert_eq(D.got, cause); step(); assert_eq(D.status, cause); step(); }";
    answers(spec, "m.signal(3); m.signal(4); s.signal(3); s.signal(4);");
}

#[test]
fn what_cannot_be_answered_is_pointed_out_and_not_blamed_on_the_design() {
    let product = memory(
        "assert_eq(D.got[7:0] * D.status[7:0], 16'd77); assert_eq(D.put_back, data); step();"
            .replace("D.put_back", "D.got")
            .as_str(),
    );
    drive(&product, "s.read(1, _);", "")
        .fails(2, "ill-formed")
        .says("cannot be answered")
        .says("link.prot:4");
    let backwards = format!(
        "{IDLE}\nprot read<D: Link>(addr: u8, data: u16) {{ D.go := 1; assert_eq(D.got, data); step(); D.at := addr; step(); }}"
    );
    drive(&backwards, "s.read(1, _);", "")
        .fails(2, "ill-formed")
        .says("before the design has given the address");
}
