//! Each switch of the policy does what it says, and no more.

use serde_json::Value;

use crate::common::Scratch;
use crate::wires::{self, Bus, on_port};

fn cycles(call: &Value) -> (u64, u64) {
    (call["start"].as_u64().unwrap(), call["end"].as_u64().unwrap())
}

/// The calls on `m`, and those on its channels.
fn run(bus: &Bus, trace: &str, flags: &str) -> (Vec<Value>, Vec<Value>) {
    let scratch = Scratch::new();
    scratch.write("in.tx", trace);
    let run =
        scratch.run_line(&format!("drive -t in.tx --fst run.fst --format jsonl {flags}"), &bus.design());
    let channels = scratch.run_line("reconstruct run.fst --channels --format jsonl", &[]);
    (on_port(&run.passes().finished(), "m"), on_port(&channels.passes().finished(), "m"))
}

fn bursts() -> String {
    let reads = (0..60).map(|index| format!("read({}, [_, _, _, _], id: {});", index * 64, index % 4));
    format!("par {{ {} }}", reads.collect::<String>())
}

#[test]
fn reordering_and_interleaving_are_separate() {
    for (flags, overtakes, mixes) in [
        ("", false, false),
        ("--reorder", true, false),
        ("--interleave", false, true),
        ("--reorder --interleave", true, true),
    ] {
        let (calls, channels) = run(&wires::AXI, &bursts(), &format!("--latency 0..9 {flags}"));
        assert_eq!(
            calls.windows(2).any(|pair| cycles(&pair[1]).1 < cycles(&pair[0]).1),
            overtakes,
            "{flags}"
        );
        let beats: Vec<_> =
            channels.iter().filter(|it| it["name"] == "r.beat").map(|it| &it["args"]).collect();
        assert_eq!(beats.len(), 240);
        assert_eq!(
            beats.windows(2).any(|it| it[0]["last"] == "0x0" && it[0]["id"] != it[1]["id"]),
            mixes,
            "{flags}"
        );
    }
}

#[test]
fn latency_takes_every_value_between_its_ends_and_no_other() {
    let trace = "read(0, _); write(4, 1);".repeat(40);
    let buses =
        [wires::AXI_LITE, wires::APB, wires::WISHBONE, wires::WISHBONE_PIPELINED, wires::AVALON_UNPIPELINED];
    for bus in buses {
        let lengths = |flags| {
            let mut lengths: Vec<_> =
                run(&bus, &trace, flags).0.iter().map(cycles).map(|it| it.1 - it.0).collect();
            lengths.sort_unstable();
            lengths.dedup();
            lengths
        };
        let [least] = lengths("")[..] else { panic!("{}: the default is not one latency", bus.0) };
        assert_eq!(lengths("--latency 2..5"), Vec::from_iter(least + 2..=least + 5), "{}", bus.0);
    }
}

#[test]
fn a_pipelined_bus_waits_only_for_the_answer() {
    let (calls, _) = run(&wires::AHB, &"read(0, _); wait 9;".repeat(9), "--latency 3..3 --ready after");
    assert!(calls.len() == 9 && calls.iter().map(cycles).all(|(start, end)| end - start == 1 + 3));
}

#[test]
fn ready_comes_before_or_after_valid() {
    for (ready, wanted) in [("before", vec![0]), ("after", vec![1]), ("random", vec![0, 1])] {
        let (_, channels) = run(&wires::AXI_LITE, &"read(0, _);".repeat(30), &format!("--ready {ready}"));
        let mut waits: Vec<_> = channels
            .iter()
            .filter(|it| it["name"] == "ar.address")
            .map(cycles)
            .map(|it| it.1 - it.0)
            .collect();
        waits.sort_unstable();
        waits.dedup();
        assert_eq!(waits, wanted);
    }
}

#[test]
fn as_many_requests_are_outstanding_as_the_policy_allows() {
    for most in [1, 3, 8] {
        let (calls, channels) =
            run(&wires::AXI, &bursts(), &format!("--latency 30..30 --outstanding {most}"));
        let taken: Vec<_> =
            channels.iter().filter(|it| it["name"] == "ar.address").map(|it| cycles(it).1).collect();
        let open_in = |cycle| {
            taken.iter().zip(&calls).filter(|(from, call)| (**from..=cycles(call).1).contains(&cycle)).count()
        };
        assert_eq!(taken.iter().map(|&cycle| open_in(cycle)).max(), Some(most));
    }
}

#[test]
fn random_errors_follow_the_seed_and_store_nothing() {
    let trace: String = (1..=60)
        .map(|word| format!("write({0}, {word}, resp: _); read({0}, _, resp: _);", 4 * word))
        .collect();
    let calls = |seed| run(&wires::APB, &trace, &format!("--error-rate 30 --seed {seed}")).0;
    assert_eq!(calls(1), calls(1));
    assert_ne!(calls(1), calls(2));
    let refused = calls(1)
        .chunks(2)
        .map(|pair| (pair[0]["args"]["resp"] == "0x1", pair[1]["args"]["data"] == "0x0"))
        .collect::<Vec<_>>();
    assert!(refused.iter().all(|(is_refused, is_empty)| is_refused == is_empty));
    assert!((8..30).contains(&refused.iter().filter(|it| it.0).count()));
}
