//! Drives traffic, reads it back from the waveform, and replays that waveform.

use std::collections::{BTreeMap, HashMap};

use serde_json::Value;

use crate::common::{Random, Scratch, assert_calls, changes_in};
use crate::traffic::Traffic;

/// What the runs held, so that a test can check that they did what it is named for.
#[derive(Default)]
pub struct Seen {
    pub calls: Vec<Value>,
    pub channel_calls: Vec<Value>,
}

pub fn round_trip(design: &[String], make_traffic: impl Fn(&mut Random) -> Traffic) -> Seen {
    let mut seen = Seen::default();
    for (seed, stall) in [(1, 0), (2, 30), (3, 70)] {
        println!("seed {seed}, stall {stall}: {design:?}");
        let (scratch, traffic) = (Scratch::new(), make_traffic(&mut Random::new(seed)));
        scratch.write("in.tx", &traffic.trace);
        let drive = format!("drive -t in.tx --fst run.fst --format jsonl --seed {seed} --stall {stall}");
        let driven = scratch.run_line(&drive, design).passes().finished();
        assert_calls(&by_kind(&driven, &traffic), &by_kind(&traffic.wanted, &traffic));

        let read = scratch.run_line("reconstruct run.fst --format jsonl", &[]);
        assert_calls(&read.passes().finished(), &driven);
        assert_eq!(read.records().len(), driven.len(), "a transaction is unfinished");

        seen.channel_calls.extend(replay(&scratch, design, stall));
        seen.calls.extend(driven);
        drive_in_turn(&scratch, &drive, design, &traffic.trace, &mut Random::new(seed));
    }
    seen
}

/// Drives the calls of `trace` with no `par`, which must pass, and then with too few cycles.
fn drive_in_turn(scratch: &Scratch, drive: &str, design: &[String], trace: &str, random: &mut Random) {
    let calls: Vec<_> = trace.lines().filter(|line| line.ends_with(';')).collect();
    scratch.write("in.tx", calls.join("\n"));
    scratch.run_line(&format!("{drive} --max-cycles 100000"), design).passes();
    scratch
        .run_line(&format!("{drive} --max-cycles {}", 12 + random.below(40)), design)
        .fails(1, "max-cycles");
}

/// Calls keep their order only among those of one name on one port.
fn by_kind(calls: &[Value], traffic: &Traffic) -> Vec<Value> {
    let names_ports = traffic.wanted[0].get("port").is_some();
    let mut calls = calls.to_vec();
    calls.sort_by_key(|call| (names_ports.then(|| call["port"].to_string()), call["name"].to_string()));
    calls
}

/// Drives the channel-level trace of `run.fst`, with other don't-cares and no `--stall`. Returns that trace.
fn replay(scratch: &Scratch, design: &[String], stall: u64) -> Vec<Value> {
    scratch.run_line("reconstruct run.fst --channels -o channels.tx", &[]).passes();
    scratch.run_line("drive -t channels.tx --fst replay.fst --seed 99", design).passes();

    // Most pins matter only in some cycles, and then the channel calls hold their values.
    let [calls, replayed_calls] = ["run.fst", "replay.fst"].map(|wave| {
        scratch.run_line(&format!("reconstruct {wave} --channels --format jsonl"), &[]).passes().finished()
    });
    // The pauses within a plain burst are no argument of it.
    if stall > 0 && calls.iter().any(|call| call["name"].as_str().unwrap().ends_with("_burst")) {
        let untimed = |calls: &[Value]| {
            let busy = calls.iter().filter(|call| call["args"].get("addr").is_some());
            Vec::from_iter(busy.map(|call| serde_json::json!([call["name"], call["args"]])))
        };
        assert_calls(&untimed(&replayed_calls), &untimed(&calls));
        return calls;
    }
    assert_calls(&replayed_calls, &calls);

    // A trace says nothing of the cycles in reset.
    let after_reset = calls.iter().map(|call| call["start_time"].as_u64().unwrap()).min().unwrap();
    let [pins, replayed_pins] =
        ["run.fst", "replay.fst"].map(|wave| handshakes(&scratch.path(wave), after_reset));
    assert!(pins.len() >= 2, "no handshake pins were found");
    for (pin, changes) in &pins {
        assert_eq!(&replayed_pins[pin], changes, "the replay differs on {pin}");
    }
    calls
}

/// For each pin that is never a don't-care: its value just before time `from`, and its changes from then on.
fn handshakes(fst: &str, from: u64) -> BTreeMap<String, Vec<(u64, String)>> {
    const ENDINGS: &str =
        "valid ready readyout psel penable htrans cyc cyc_i stb stb_i ack ack_o stall _read _write";
    let vcd = changes_in(fst);
    let (mut names, mut pins, mut time) = (HashMap::new(), BTreeMap::<_, Vec<_>>::new(), 0);
    for line in vcd.lines().filter(|line| !line.is_empty()) {
        if let ["$var", _, _, code, name, ..] = line.split(' ').collect::<Vec<_>>()[..] {
            names.extend(ENDINGS.split(' ').any(|ending| name.ends_with(ending)).then_some((code, name)));
        } else if let Some(digits) = line.strip_prefix('#') {
            time = digits.parse().unwrap();
        } else if !line.starts_with('$') {
            let (value, code) = line.split_once(' ').unwrap_or(line.split_at(1));
            let Some(name) = names.get(code) else { continue };
            let changes = pins.entry(name.to_string()).or_default();
            match time < from {
                true => *changes = vec![(0, value.to_owned())],
                false => changes.push((time, value.to_owned())),
            }
        }
    }
    pins
}
