//! Each built-in bus, answered under every policy. A model of the memory says what each read must give.

use serde_json::Value;

use crate::common::{Random, Scratch, assert_calls};
use crate::memory::Memory;
use crate::traffic::Addressing::{Bytes, Words};
use crate::traffic::{self, Addressing, Slave, Traffic};
use crate::wires::{self, Bus, on_port};

const POLICIES: [&str; 7] = [
    "",
    "--stall 40",
    "--ready after",
    "--latency 0..6 --ready random --outstanding 2",
    "--latency 1..9 --reorder",
    "--latency 0..3 --interleave --stall 15",
    "--latency 0..12 --reorder --interleave --ready random --stall 60 --outstanding 5",
];

fn memory(width: u64, addressing: Addressing, error: Option<u64>) -> Slave {
    Slave { memory: Memory::new(width, 4096), addressing, has_strobes: true, error }
}

fn by_name(mut calls: Vec<Value>) -> Vec<Value> {
    calls.sort_by_key(|call| call["name"].to_string());
    calls
}

/// Returns the calls that were answered.
fn answer(bus: &Bus, flags: &str, make_traffic: impl Fn(&mut Random) -> Traffic) -> Vec<Value> {
    let mut answered = Vec::new();
    for (seed, policy) in (1..).zip(POLICIES) {
        let (scratch, traffic) = (Scratch::new(), make_traffic(&mut Random::new(seed)));
        scratch.write("in.tx", &traffic.trace);
        let drive = format!(
            "drive -t in.tx --fst run.fst --format jsonl --max-cycles 100000 --seed {seed} {policy} {flags}"
        );
        let driven = scratch.run_line(&drive, &bus.design()).passes().finished();
        let read = scratch.run_line("reconstruct run.fst --format jsonl", &[]).passes().finished();
        assert_calls(&by_name(on_port(&driven, "s")), &by_name(traffic.wanted));
        for side in [on_port(&driven, "m"), on_port(&read, "s"), on_port(&read, "m")] {
            assert_calls(&side, &on_port(&driven, "s"));
        }
        answered.extend(on_port(&driven, "m"));
    }
    answered
}

const ERRORS: &str = "--error-range 0x1000..0x2000";

#[track_caller]
fn assert_has_errors(calls: &[Value], code: &str) {
    for name in ["read", "write"] {
        assert!(
            calls.iter().any(|call| call["name"] == name && call["args"]["resp"].to_string().contains(code))
        );
    }
}

#[test]
fn axi() {
    assert_has_errors(
        &answer(&wires::AXI, ERRORS, |random| memory(128, Bytes, Some(2)).axi_bursts(random)),
        "0x2",
    );
}

#[test]
fn axi_lite() {
    let calls =
        answer(&wires::AXI_LITE, ERRORS, |random| memory(32, Bytes, Some(2)).overlapped_transfers(random));
    assert_has_errors(&calls, "0x2");
}

#[test]
fn apb() {
    assert_has_errors(
        &answer(&wires::APB, ERRORS, |random| memory(32, Bytes, Some(1)).transfers(random)),
        "0x1",
    );
}

#[test]
fn ahb_lite() {
    let kinds = [0, 1, 2, 3, 4, 5, 6, 7];
    assert_has_errors(
        &answer(&wires::AHB, ERRORS, |random| memory(32, Bytes, Some(1)).ahb_bursts(random, &kinds)),
        "0x1",
    );
}

#[test]
fn wishbone_classic() {
    let calls = answer(&wires::WISHBONE, ERRORS, |random| memory(32, Words, Some(1)).wishbone_bursts(random));
    assert_has_errors(&calls, "0x1");
}

#[test]
fn wishbone_pipelined() {
    let traffic = |random: &mut Random| memory(32, Words, Some(1)).overlapped_transfers(random);
    assert_has_errors(&answer(&wires::WISHBONE_PIPELINED, ERRORS, traffic), "0x1");
}

#[test]
fn avalon() {
    let calls =
        answer(&wires::AVALON, ERRORS, |random| memory(32, Words, Some(2)).overlapped_transfers(random));
    assert_has_errors(&calls, "0x2");
    for bus in [wires::AVALON_WITH_POSTED_WRITES, wires::AVALON_UNPIPELINED] {
        answer(&bus, "", |random| memory(32, Words, None).overlapped_transfers(random));
    }
}

#[test]
fn streams() {
    let frames = traffic::frames(&mut Random::new(1), 32, false)
        .trace
        .replace("s_axis.", "s.")
        .replace("m_axis.", "m.");
    let beats = traffic::beats(&mut Random::new(1), 32).trace.replace("sink.", "s.").replace("source.", "m.");
    for (bus, name, trace) in
        [(wires::AXI_STREAM, "AxiStream", frames), (wires::READY_VALID, "ReadyValid", beats)]
    {
        for policy in POLICIES {
            let (scratch, bind) = (Scratch::new(), format!("--bind s:{name} --bind m:{name} --format jsonl"));
            scratch.write("in.tx", &trace);
            let driven =
                scratch.run_line(&format!("drive -t in.tx --fst run.fst {bind} {policy}"), &bus.design());
            let driven = driven.passes().finished();
            let read = scratch.run_line(&format!("reconstruct run.fst {bind}"), &[]).passes().finished();
            assert_eq!(driven.len(), trace.lines().count());
            for side in [on_port(&driven, "m"), on_port(&read, "s"), on_port(&read, "m")] {
                assert_calls(&side, &on_port(&driven, "s"));
            }
        }
    }
}

#[test]
fn a_late_read_gives_what_the_memory_held_when_it_was_asked() {
    let scratch = Scratch::new();
    scratch.write("in.tx", "write(4, 1); par { read(4, 1); write(4, 2); read(4, 2); }");
    for bus in [wires::AVALON_WITH_POSTED_WRITES, wires::WISHBONE_PIPELINED] {
        scratch.run_line("drive -t in.tx --latency 5..9", &bus.design()).passes();
    }
}

#[test]
fn an_error_ends_a_wishbone_burst_and_keeps_its_earlier_beats() {
    let scratch = Scratch::new();
    scratch.write(
        "in.tx",
        "write_burst(2, [1, 2, 3], resp: 1, last_cti: 2); read(2, 1); read(3, 2); read(4, 0, resp: 1);",
    );
    scratch.run_line("drive -t in.tx --error-range 16..20 --stall 30", &wires::WISHBONE.design()).passes();
}
