//! Each form in which a run's transactions come out.

mod common;
mod probe;

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use common::{Run, Scratch, bus_design, changes_in};
use probe::{drive, folder, write_handshakes};
use serde_json::Value;

const THREE_CALLS: &str = "put(1, 1); put(2, _); put(3, 3);";

/// Drives overlapping calls on an AXI-Lite memory.
fn drive_memory(folder: &Scratch, flags: &str) -> Run {
    folder.write("axi.tx", "par { write(0, 1); write(4, 2); read(8, _); read(12, _); }\nread(4, 2);");
    folder.run_line(&format!("drive -t axi.tx --stall 30 {flags}"), &bus_design("axi_lite_memory", ""))
}

/// The changes of the signal called `name` in a VCD, each like `15000 put(0x1,0x1)`.
fn changes_of(vcd: &str, name: &str) -> Vec<String> {
    let mut declarations = vcd.lines().map(|line| line.split(' ').collect::<Vec<_>>());
    let declaration = declarations.find(|words| words[0] == "$var" && words[4] == name);
    let code = format!(" {}", declaration.unwrap_or_else(|| panic!("no `{name}` in\n{vcd}"))[3]);
    let (mut time, mut changes) = ("0", Vec::new());
    for line in vcd.lines() {
        time = line.strip_prefix('#').unwrap_or(time);
        changes.extend(line.strip_suffix(&code).map(|value| format!("{time} {}", &value[1..])));
    }
    changes
}

#[test]
fn tx_output_drives_the_same_run_again() {
    let folder = folder("", THREE_CALLS);
    let first = drive(&folder, "--format tx");
    assert!(first.passes().stdout.contains("put(0x2, 0x2);"), "{}", first.stdout);
    folder.write("calls.tx", &first.stdout);
    assert_eq!(drive(&folder, "--format tx").passes().stdout, first.stdout);
}

#[test]
fn drive_prints_transactions_only_when_asked() {
    let folder = folder("", THREE_CALLS);
    assert_eq!(drive(&folder, "").passes().says("passed: 3 calls in 4 cycles").stdout, "");
    assert_eq!(drive(&folder, "-o out.tx").passes().stdout, "");
    assert_eq!(folder.read("out.tx").lines().count(), 3);
}

#[test]
fn csv_has_a_column_for_each_argument_and_quotes_lists() {
    let burst = "prot burst<D: Probe>(data: [u8]+) { for d in data { D.a := d; step(); } }";
    let run = drive(&folder(burst, "burst([1, 2]); put(3, 3);"), "--format csv");
    let wanted = [
        "trace,port,name,start,end,start_time,end_time,arg_a,arg_b,arg_data",
        "0,probe,burst,0,1,5000,15000,,,\"[0x1, 0x2]\"",
        "0,probe,put,2,3,25000,35000,0x3,0x3,",
    ];
    assert_eq!(run.passes().stdout.lines().collect::<Vec<_>>(), wanted);
}

#[test]
fn perfetto_puts_overlapping_calls_on_different_tracks() {
    let run = drive_memory(&Scratch::new(), "--format perfetto");
    let slices = slices_of(&run);
    assert_eq!(slices.len(), 5);
    assert!(slices.iter().any(|slice| slice[0] > 1));
}

/// The track, start and length of each slice, in picoseconds. None may overlap another on its track.
fn slices_of(run: &Run) -> Vec<[u64; 3]> {
    let timeline: Value = serde_json::from_str(&run.passes().stdout).unwrap();
    let mut track_ends = BTreeMap::new();
    let read = |slice: &Value| {
        let [start, length] = ["ts", "dur"].map(|key| (slice[key].as_f64().unwrap() * 1e6).round() as u64);
        let last_end = track_ends.insert((slice["pid"].as_u64(), slice["tid"].as_u64()), start + length);
        assert!(length > 0 && last_end <= Some(start), "{slice} overlaps the slice before it");
        [slice["tid"].as_u64().unwrap(), start, length]
    };
    timeline["traceEvents"].as_array().unwrap().iter().filter(|it| it["ph"] == "X").map(read).collect()
}

#[test]
fn perfetto_gives_a_call_of_one_cycle_the_length_of_one() {
    let folder = Scratch::new();
    write_handshakes(&folder, &["valid ready", "valid ready", "valid ready", "", "valid ready"]);
    let run = folder.run_line("reconstruct wave.vcd -p bus.prot --format perfetto", &[]);
    assert_eq!(slices_of(&run), [5_000, 15_000, 25_000, 45_000].map(|start| [1, start, 10_000]));
}

#[test]
fn perfetto_keeps_slices_apart_when_clocks_differ_or_change() {
    let folder = Scratch::new();
    let port = |name: &str| {
        format!(
            "$var wire 1 {name} {name}_clk $end $var wire 1 v {name}_tvalid $end $var wire 8 d {name}_tdata $end\n"
        )
    };
    let edges = |time: u64| {
        format!("#{time} {}fast {}slow\n", time / if time < 100 { 5 } else { 1 } % 2, time / 20 % 2)
    };
    let changes: String = (0..120).map(edges).collect();
    folder.write(
        "wave.vcd",
        format!("{}{}$enddefinitions $end 1v b1 d\n{changes}", port("fast"), port("slow")),
    );
    let slices = slices_of(&folder.run_line("reconstruct wave.vcd --format perfetto", &[]));
    assert_eq!(slices.len(), 10 + 10 + 3);
    assert_eq!(slices.iter().filter(|slice| slice[2] == 40_000).count(), 3);
}

#[test]
fn perfetto_is_whole_json_after_a_failure() {
    let run = drive(&folder("", "put(1, 1); put(2, 3);"), "--format perfetto");
    let timeline: Value = serde_json::from_str(&run.exits(1).stdout).unwrap();
    assert_eq!(timeline["traceEvents"][1]["name"], "put");
}

fn words_of_row<'a>(table: &'a str, name: &str) -> Vec<&'a str> {
    let row = table.lines().find(|line| line.trim_start().starts_with(name));
    row.unwrap_or_else(|| panic!("no row `{name}` in\n{table}")).split_whitespace().skip(1).collect()
}

#[test]
fn stats_count_latency_throughput_and_stalls() {
    let folder = Scratch::new();
    let (go, wait) = ("valid ready", "valid");
    // Calls of 1, 2 and 4 cycles within 8. They wait in 4 of their 7 cycles.
    write_handshakes(&folder, &[go, "", wait, go, wait, wait, wait, go]);
    let run = folder.run_line("reconstruct wave.vcd -p bus.prot --stats -o out.tx", &[]);
    let table = &run.passes().stdout;
    assert!(table.contains("3 transactions in 8 cycles"), "{table}");
    assert_eq!(words_of_row(table, "send"), ["3", "1", "2", "4", "4", "0.375", "57.1%", "1"]);
    let bars = ["1 ", "2 ", "3 ", "4 "].map(|latency| *words_of_row(table, latency).last().unwrap());
    assert_eq!(bars, ["1", "1", "0", "1"]);
}

#[test]
fn stats_count_overlap_and_keep_out_of_the_transactions() {
    let run = drive(&folder("", THREE_CALLS), "--stats --format jsonl");
    assert_eq!(run.passes().records().len(), 3);
    assert_eq!(words_of_row(&run.stderr, "put"), ["3", "2", "2", "2", "2", "0.750", "0.0%", "2"]);
}

#[test]
fn annotate_gives_overlapping_calls_their_own_lanes_in_both_directions() {
    let folder = folder("", THREE_CALLS);
    drive(&folder, "--fst run.fst --annotate driven.vcd").passes();
    folder.run_line("reconstruct run.fst -p probe.prot --annotate read.vcd", &[]).passes();
    for name in ["driven.vcd", "read.vcd"] {
        let vcd = folder.read(name);
        assert_eq!(changes_of(&vcd, "transaction"), ["0 put(0x1,0x1)", "15000 put(0x3,0x3)", "35000 -"]);
        assert_eq!(changes_of(&vcd, "transaction_2")[..2], ["0 -", "5000 put(0x2,0x2)"]);
        assert_eq!(changes_of(&vcd, "a")[..2], ["0 00000001", "5000 00000010"]);
        Run::of(Command::new("vcd2fst").args([folder.path(name), folder.path("copy.fst")])).passes();
        assert!(changes_in(&folder.path("copy.fst")).contains("put(0x2,0x2)"));
    }
}

#[test]
fn annotate_keeps_the_time_axis_of_the_waveform() {
    let folder = Scratch::new();
    write_handshakes(&folder, &["", "", "valid data=7", "valid ready data=7", ""]);
    folder.run_line("reconstruct wave.vcd -p bus.prot --annotate lanes.vcd", &[]).passes();
    let vcd = folder.read("lanes.vcd");
    assert!(vcd.contains("$timescale 1 ns $end"), "{vcd}");
    assert_eq!(changes_of(&vcd, "transaction"), ["0 -", "15 send(0x7)", "35 -"]);
    let first_seven = changes_of(&vcd, "data").into_iter().find(|change| change.ends_with("111"));
    assert_eq!(first_seven.unwrap(), "20 00000111");
}

#[test]
fn each_trace_block_runs_on_a_fresh_design_and_gets_its_own_files() {
    let fresh = "prot fresh<D: Probe>() { assert_eq(D.held, 0); step(); }";
    let folder = folder(fresh, "trace { put(1, 1); }\ntrace { put(2, 9); }\ntrace { fresh(); put(3, 3); }");
    let run = drive(&folder, "--fst run.fst --annotate run.vcd --format jsonl");
    let calls = run.fails(1, "assertion-failed").records();
    let ended = calls.iter().filter(|call| !call["end"].is_null());
    assert_eq!(ended.map(|call| call["trace"].as_u64().unwrap()).collect::<Vec<_>>(), [0, 2, 2]);
    assert!(changes_in(&folder.path("run_1.fst")).contains("b00000010 "));
    let last = folder.read("run_2.vcd");
    assert!(last.contains("put(0x3,0x3)") && !last.contains("put(0x1"), "{last}");
}

#[test]
fn fst_all_adds_inner_signals() {
    let folder = folder("", THREE_CALLS);
    for (flags, has_inner_signals) in [("--fst run.fst", false), ("--fst run.fst --fst-all", true)] {
        drive(&folder, flags).passes();
        assert_eq!(changes_in(&folder.path("run.fst")).contains(" inverted "), has_inner_signals);
        let read = folder.run_line("reconstruct run.fst -p probe.prot --format jsonl", &[]);
        assert_eq!(read.passes().finished().len(), 3);
    }
}

#[test]
fn expect_compares_calls_and_ignores_timing() {
    let folder = Scratch::new();
    write_handshakes(&folder, &["valid ready data=1", "", "valid data=2", "valid ready data=2"]);
    let expect = |calls: &str| {
        folder.write("wanted.tx", calls);
        folder.run_line("reconstruct wave.vcd -p bus.prot --expect wanted.tx", &[])
    };
    expect("send(1); idle(); idle(); send(_);").passes();
    expect("send(1);\nsend(3);").fails(1, "data-mismatch").says("expected send(0x3)").says("wanted.tx:2");
    expect("send(1);").fails(1, "data-mismatch").says("after the last call");
    expect("send(1); send(2); send(3);").fails(1, "data-mismatch").says("ends before send(0x3)");
}

#[test]
fn tie_holds_an_input_that_nothing_binds() {
    let folder = folder("", "put(1, 0x11);");
    drive(&folder, "--tie bias=8'h10").passes();
    drive(&folder, "").fails(1, "assertion-failed");
    drive(&folder, "--tie bias=256").fails(2, "bad-binding").says("u8");
    drive(&folder, "--tie a=1").fails(2, "bad-binding").says("nothing binds");
    drive(&folder, "--tie bais=1").fails(2, "bad-binding").says("bias");
}

#[test]
fn verbose_logs_the_binding_and_then_each_call_to_stderr() {
    let folder = folder("", THREE_CALLS);
    assert!(!drive(&folder, "-v").passes().says("pin=\"held\"").stderr.contains("put(0x2"));
    assert_eq!(drive(&folder, "-vv").passes().says("put(0x2, 0x2)").stdout, "");
}

#[test]
fn the_same_seed_gives_the_same_bytes() {
    let folder = Scratch::new();
    let bytes = |seed: u32| {
        drive_memory(&folder, &format!("--seed {seed} -o run.tx --fst run.fst --annotate run.vcd")).passes();
        ["run.tx", "run.fst", "run.vcd"].map(|name| fs::read(folder.path(name)).unwrap())
    };
    let first = bytes(7);
    assert!(first == bytes(7));
    assert!(first[1] != bytes(8)[1]);
}
