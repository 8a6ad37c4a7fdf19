//! Register maps: `stress --model registers`, and names in the output of `drive` and `reconstruct`.

#[path = "../common/mod.rs"]
mod common;

use std::fs;

use common::{Run, Scratch, protolang, repository, third_party_design};
use serde_json::json;

/// Runs the binary with the Python that has the SystemRDL compiler.
fn run(scratch: &Scratch, line: &str, more: &[String]) -> Run {
    let mut command = protolang();
    command.env("PROTOLANG_PYTHON", repository(".venv/bin/python")).current_dir(scratch.path(""));
    Run::of(command.args(line.split_whitespace()).args(more))
}

fn timer() -> Vec<String> {
    let [design, map] = ["timer.v", "chip.svd"].map(|name| repository(&format!("tests/registers/{name}")));
    ["--verilator", &design, "--registers", &map, "--peripheral", "TIMER"].map(String::from).into()
}

fn peakrdl(bus: &str, map: &str) -> Vec<String> {
    [third_party_design(&format!("{bus}_peripheral")), vec!["--registers".into(), map.into()]].concat()
}

#[track_caller]
fn assert_shows(run: &Run, texts: &[&str]) {
    for text in texts {
        assert!(run.stdout.contains(text), "stdout lacks `{text}`:\n{}", run.stdout);
    }
}

#[test]
fn sound_peakrdl_blocks_pass_on_three_buses() {
    for bus in ["apb", "axil", "avalon"] {
        let flags = peakrdl(bus, &repository("tests/rtl/peripheral.rdl"));
        let run = run(&Scratch::new(), "stress --model registers --count 1500", &flags);
        assert_shows(run.passes(), &["in 13 registers", "10 of 11 fields checked", "STATUS.ticks"]);
    }
}

#[test]
fn a_block_that_differs_from_its_systemrdl_fails() {
    let (scratch, map) =
        (Scratch::new(), fs::read_to_string(repository("tests/rtl/peripheral.rdl")).unwrap());
    for (old, new, message) in [
        ("high[31:16] = 0x4567", "high[31:16] = 0x4566", "WIDE.high fails the check of reset values"),
        ("onwrite = wzt;", "onwrite = wzc;", "FLAGS.flopped fails the check of side effects"),
    ] {
        let map = scratch.write("other.rdl", map.replace(old, new));
        run(&scratch, "stress --model registers", &peakrdl("apb", &map))
            .fails(1, "data-mismatch")
            .says(message);
    }
}

#[test]
fn ipxact_is_read() {
    let (scratch, flags) = (Scratch::new(), peakrdl("apb", &repository("target/rtl/peripheral.xml")));
    // IP-XACT has no word for the lock.
    let line = "stress --model registers --count 300 --exclude MISC.guarded";
    let run = run(&scratch, line, &flags);
    assert_shows(run.passes(), &["since it is excluded:\n  MISC.guarded\n"]);
}

#[test]
fn the_report_says_what_was_not_checked() {
    let scratch = Scratch::new();
    let plain = run(&scratch, "stress --model registers --count 1000", &timer());
    let gaps = [
        "since hardware may change it:\n  COUNT.value",
        "what a write does:\n  KEY.value",
        "1 of 5 fields checked",
    ];
    assert_shows(plain.passes(), &gaps);
    let steady = run(
        &scratch,
        "stress --model registers --count 1000 --steady FLAGS --steady EVENTS --steady KEY",
        &timer(),
    );
    assert_shows(steady.passes(), &["side effects    5 of 5 fields checked"]);
    let stuck = run(&scratch, "stress --model registers --count 100 --tie fault=10", &timer());
    stuck.passes().says("FLAGS.errors is write-one-to-clear, but that was never seen");
}

#[test]
fn each_seeded_fault_is_named_and_its_trace_repeats_it() {
    for (fault, flags, field, check) in [
        (1, "", "CTRL.mode", "reset values"),
        (2, "", "ID.value", "reset values"),
        (3, "", "CTRL.mode", "access"),
        (4, "", "ID.value", "access"),
        (5, "", "LOAD.value", "each bit alone"),
        (6, "", "LOAD.value", "each bit alone"),
        (7, "", "LOAD.value", "aliasing"),
        (8, "", "FLAGS.match0", "side effects"),
        (9, "", "FLAGS.match0", "side effects"),
        (10, "--steady FLAGS", "FLAGS.match0", "side effects"),
        (11, "--steady EVENTS", "EVENTS.seen", "side effects"),
        (12, "", "DUTY.HIGH.value", "side effects"),
        (13, "", "LOAD.value", "access"),
        (15, "", "LOCK.value", "side effects"),
        (16, "--steady KEY", "KEY.value", "access"),
        (17, "", "COMPARE[0].value", "aliasing"),
        (18, "--count 50000", "LOAD.value", "each bit alone"),
    ] {
        let scratch = Scratch::new();
        let found = run(&scratch, &format!("stress --model registers --tie fault={fault} {flags}"), &timer());
        found.fails(1, "data-mismatch").says(&format!("]: {field} fails the check of {check}"));
        let trace = scratch.read("failure.tx");
        assert!(trace.lines().count() <= 5, "{trace}");
        let words =
            shlex::split(trace.lines().next().unwrap().strip_prefix("// protolang").unwrap()).unwrap();
        scratch.run(&words).exits(1);
        scratch.run(words.iter().map(|word| word.replace(&format!("fault={fault}"), "fault=0"))).passes();
    }
}

#[test]
fn a_hang_names_its_register() {
    let run = run(&Scratch::new(), "stress --model registers --tie fault=14", &timer());
    run.fails(1, "max-cycles").says("the last call is to COMPARE[1]");
}

#[test]
fn exclusions_go_by_name() {
    let stress =
        |flags| run(&Scratch::new(), &format!("stress --registers-base 0 --count 300 {flags}"), &timer());
    stress("--tie fault=1 --exclude CTRL.mode:reset").passes();
    stress("--tie fault=3 --exclude CTRL.mode:reset").exits(1);
    stress("--tie fault=14 --exclude COMPARE").passes();
    stress("--exclude CTLR").fails(2, "bad-registers").says("`CTRL`");
    stress("--exclude *").fails(2, "bad-registers").says("no field of the map is left");
    stress("--model memory").fails(2, "bad-registers");
}

#[test]
fn calls_are_named_in_every_format() {
    let scratch = Scratch::new();
    scratch.write("a.tx", "write(0, 0x51); read(0x28, _); read(0x80, _);");
    let driven = run(&scratch, "drive -t a.tx --fst a.fst --format jsonl", &timer());
    let calls = driven.passes().records();
    assert_eq!(calls[0]["registers"], json!([{"name": "CTRL", "fields": {"enable": "0x1", "mode": "0x5"}}]));
    assert_eq!(calls[1]["registers"][1], json!({"name": "DUTY.HIGH", "fields": {"value": "0x0"}}));
    assert!(calls[2].get("registers").is_none());
    let read = |format| run(&scratch, &format!("reconstruct a.fst --format {format}"), &timer()[2..]);
    assert_shows(
        read("tx").passes(),
        &[", CTRL(enable=0x1 mode=0x5)\n", ", DUTY.LOW(value=0x0) DUTY.HIGH(value=0x0)\n"],
    );
    assert_shows(read("csv").passes(), &[",registers\n", ",CTRL(enable=0x1 mode=0x5)\n"]);
    let timeline: serde_json::Value = serde_json::from_str(&read("perfetto").passes().stdout).unwrap();
    assert!(timeline.to_string().contains(r#""registers":"CTRL(enable=0x1 mode=0x5)""#));

    let map = ["--registers".into(), repository("tests/registers/chip.svd")];
    assert_shows(
        run(&scratch, "reconstruct a.fst --peripheral WATCHDOG", &map).passes(),
        &["CTRL(enable=0x1"],
    );
    run(&scratch, "reconstruct a.fst", &map)
        .fails(2, "bad-registers")
        .says("WATCHDOG.CTRL is at byte 0x1000");
}

#[test]
fn a_bad_map_is_refused_with_its_place() {
    let (scratch, svd) =
        (Scratch::new(), fs::read_to_string(repository("tests/registers/chip.svd")).unwrap());
    let stress = |name: &str, text: &str| {
        scratch.write(name, text);
        run(&scratch, &format!("stress --verilator none.v --registers {name}"), &[])
    };
    for (old, new, message) in [
        ("<addressOffset>0x04", "<addressOffset>four", "bad.svd:21"),
        ("</cluster>", "</clutter>", "bad.svd:47"),
        ("derivedFrom=\"COUNT\"", "derivedFrom=\"NONE\"", "bad.svd:37"),
        ("<register><name>COUNT", "<register derivedFrom=\"ID\"><name>COUNT", "round in a circle"),
        ("<msb>6", "<msb>32", "bad.svd:18"),
        ("<dim>2</dim><dimIncrement>4", "<dim>4000000000</dim><dimIncrement>4", "more than"),
    ] {
        stress("bad.svd", &svd.replace(old, new)).fails(2, "bad-registers").says(message);
    }
    third_party_design("apb_peripheral");
    stress("bad.rdl", "addrmap a {\n  reg { field {} f; } r\n};\n")
        .fails(2, "bad-registers")
        .says("bad.rdl:");
    let mut without = protolang();
    without.env("PROTOLANG_PYTHON", scratch.path("no-python")).args([
        "stress",
        "--registers",
        &scratch.path("bad.rdl"),
    ]);
    Run::of(&mut without).exits(2).says("pip install systemrdl-compiler");
}
