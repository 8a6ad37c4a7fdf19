//! The bundled examples: their own traces, and random ones, driven and read back.

mod common;

use std::collections::VecDeque;

use common::{Random, Run, Scratch, assert_calls, changes_in, hex, repository, trace_line};
use serde_json::{Value, json};

const EXAMPLES: [&str; 6] = ["adder", "pipelined_adder", "alu", "receiver", "wishbone_sram", "fifo"];
const IDLE_PROTOCOLS: [&str; 2] = ["idle", "nop"];

fn spec(example: &str) -> Vec<String> {
    vec!["-p".into(), repository(&format!("protocols/{example}.prot"))]
}

fn design(name: &str) -> Vec<String> {
    vec!["--verilator".into(), repository(&format!("verilog/{name}.v"))]
}

fn own_trace(example: &str) -> String {
    std::fs::read_to_string(repository(&format!("protocols/{example}.tx"))).unwrap()
}

fn drive(scratch: &Scratch, flags: &[String], trace: &str) -> Run {
    scratch.write("in.tx", trace);
    scratch.run_line("drive -t in.tx --fst run.fst --format jsonl", flags)
}

fn reconstruct(scratch: &Scratch, flags: &[String]) -> Run {
    scratch.run_line("reconstruct run.fst --format jsonl", flags)
}

/// Returns the transactions, which both directions must agree on, as must a second run of the printed trace.
fn round_trip(example: &str, trace: &str) -> Vec<Value> {
    let (scratch, flags) = (Scratch::new(), [design(example), spec(example)].concat());
    let driven = drive(&scratch, &flags, trace).passes().finished();
    assert_calls(&reconstruct(&scratch, &spec(example)).passes().finished(), &driven);

    let printed = scratch.run_line("reconstruct run.fst --idle", &spec(example));
    assert_calls(&drive(&scratch, &flags, &printed.passes().stdout).passes().finished(), &driven);
    driven
}

fn call(name: &str, arguments: &[(&str, u64)]) -> Value {
    json!({ "name": name, "args": arguments.iter().map(|&(name, value)| (name, hex(value))).collect::<Value>() })
}

fn round_trip_random(example: &str, make_calls: impl Fn(&mut Random) -> Vec<Value>) {
    for seed in 0..5 {
        println!("seed {seed}");
        let mut calls = make_calls(&mut Random::new(seed));
        let driven = round_trip(example, &calls.iter().map(trace_line).collect::<String>());
        calls.retain(|call| IDLE_PROTOCOLS.iter().all(|idle| call["name"] != *idle));
        assert_calls(&driven, &calls);
    }
}

fn sums(random: &mut Random) -> Vec<Value> {
    let sum = |_| {
        let [a, b] = [(); 2].map(|()| random.below(1 << 32));
        call("add", &[("a", a), ("b", b), ("s", (a + b) % (1 << 32))])
    };
    (0..100).map(sum).collect()
}

#[test]
fn each_example_reads_back_its_own_trace() {
    for example in EXAMPLES {
        let trace = own_trace(example);
        let calls = trace.lines().filter_map(|line| line.split_once('(')).map(|(name, _)| name);
        let wanted = calls.filter(|name| !IDLE_PROTOCOLS.contains(name)).map(|name| json!({ "name": name }));
        assert_calls(&round_trip(example, &trace), &wanted.collect::<Vec<_>>());
    }
}

#[test]
fn adder_round_trips() {
    round_trip_random("adder", sums);
}

#[test]
fn pipelined_adder_round_trips() {
    round_trip_random("pipelined_adder", sums);
}

#[test]
fn pipelined_calls_start_one_cycle_apart_and_take_two() {
    let wanted = [0, 1, 2].map(|start| json!({ "start": start, "end": start + 1 }));
    assert_calls(&round_trip("pipelined_adder", &own_trace("pipelined_adder")), &wanted);
}

#[test]
fn alu_round_trips() {
    round_trip_random("alu", |random| {
        let operation = |_| {
            let [a, b] = [(); 2].map(|()| random.below(1 << 16));
            match random.below(4) {
                0 => call("add", &[("a", a), ("b", b), ("sum", (a + b) & 0xffff)]),
                1 => call("sub", &[("a", a), ("b", b), ("difference", a.wrapping_sub(b) & 0xffff)]),
                2 => call("mul", &[("a", a), ("b", b), ("product", a * b)]),
                _ => call("nop", &[]),
            }
        };
        (0..100).map(operation).chain([call("nop", &[]), call("nop", &[])]).collect()
    });
}

#[test]
fn receiver_round_trips() {
    round_trip_random("receiver", |random| {
        let mut total = 0;
        let send = |_| {
            if random.one_in(3) {
                return call("idle", &[]);
            }
            let data = random.below(256);
            total += data;
            call("send", &[("data", data), ("total_before", total - data)])
        };
        (0..100).map(send).collect()
    });
}

#[test]
fn wishbone_sram_round_trips() {
    round_trip_random("wishbone_sram", |random| {
        let mut words = [0; 8];
        let access = |_| {
            let (addr, data, strb) = (random.below(8), random.below(1 << 32), random.below(16));
            let word = &mut words[addr as usize];
            match random.below(3) {
                0 => call("idle", &[]),
                1 => call("read", &[("addr", addr), ("data", *word)]),
                _ => {
                    let mask: u64 = (0..4).map(|lane| ((strb >> lane & 1) * 0xff) << (8 * lane)).sum();
                    *word = (*word & !mask) | (data & mask);
                    call("write", &[("addr", addr), ("data", data), ("strb", strb)])
                }
            }
        };
        (0..100).map(access).collect()
    });
}

#[test]
fn the_built_in_bus_reads_the_wishbone_sram_as_its_own_spec_does() {
    let (scratch, trace) = (Scratch::new(), own_trace("wishbone_sram"));
    let built_in = drive(&scratch, &design("wishbone_sram"), &trace).passes().finished();
    assert_calls(&built_in, &round_trip("wishbone_sram", &trace));
}

#[test]
fn fifo_round_trips() {
    round_trip_random("fifo", |random| {
        let mut held = VecDeque::new();
        let access = |_| match random.below(16) {
            0 => {
                held.clear();
                call("reset", &[])
            }
            1..8 if held.len() < 4 => {
                let data = random.below(256);
                held.push_back(data);
                call("push", &[("data", data)])
            }
            8..14 if !held.is_empty() => call("pop", &[("data", held.pop_front().unwrap())]),
            _ => call("idle", &[]),
        };
        (0..100).map(access).collect()
    });
}

#[test]
fn the_fifo_that_is_ready_too_early_is_caught_in_both_directions() {
    let (scratch, rule) = (Scratch::new(), "the FIFO must not be ready in the cycle after reset");
    let driven = drive(&scratch, &[design("fifo_early_ready"), spec("fifo")].concat(), &own_trace("fifo"));
    driven.fails(1, "assertion-failed").says("cycle 1").says("in_ready").says(rule);

    // A testbench that does not look, as the waveform of someone else's simulation would have.
    let spec_text = std::fs::read_to_string(&spec("fifo")[1]).unwrap();
    let lax = scratch.write("lax.prot", spec_text.replace("assert_eq(DUT.in_ready, 0);", "DUT.rst := 0;"));
    drive(&scratch, &[design("fifo_early_ready"), vec!["-p".into(), lax]].concat(), &own_trace("fifo"))
        .passes();
    reconstruct(&scratch, &spec("fifo")).fails(1, "no-match").says("cycle 1").says("in_ready").says(rule);
}

#[test]
fn gtkwave_opens_the_waveform_and_its_vcd_gives_the_same_transactions() {
    let (scratch, example) = (Scratch::new(), "pipelined_adder");
    let driven = drive(&scratch, &[design(example), spec(example)].concat(), &own_trace(example));
    let vcd = changes_in(&scratch.path("run.fst"));
    assert!(vcd.starts_with("$scope module pipelined_adder"), "{vcd}");

    scratch.write("run.vcd", vcd);
    let read = scratch.run_line("reconstruct run.vcd --format jsonl", &spec(example));
    assert_calls(&read.passes().finished(), &driven.passes().finished());
}
