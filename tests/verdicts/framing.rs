//! Unknown bits on the pins that say where a transfer ends, and whose it is.

use crate::common::{Run, Scratch, Table};

const STREAM: &str = "tvalid tready tdata:8 tlast tid:2 tdest:2";
const BEATS: [&str; 4] =
    ["", "tvalid tready tdata=1", "tvalid tready tdata=2", "tvalid tready tdata=3 tlast"];

const AXI: &str = "awvalid awready awaddr:16 awlen:8 awid:2 wvalid wready wdata:32 wlast bvalid bready bid:2 \
                   arvalid arready araddr:16 arlen:8 arid:2 rvalid rready rdata:32 rlast rid:2";
const BURSTS: [&str; 8] = [
    "",
    "awvalid awready awlen=1 awid=1",
    "wvalid wready",
    "wvalid wready wlast",
    "bvalid bready bid=1",
    "arvalid arready arlen=1 arid=2",
    "rvalid rready rid=2",
    "rvalid rready rid=2 rlast",
];

fn reconstruct(table: &Table) -> Run {
    let folder = Scratch::new();
    folder.write("wave.vcd", table.vcd());
    folder.run_line("reconstruct wave.vcd --format jsonl", &[])
}

#[track_caller]
fn assert_refused(signals: &str, cycles: &[&str], faults: &[(usize, &str, &str)]) {
    let sound = Table::new(signals, cycles);
    assert!(!reconstruct(&sound).passes().finished().is_empty());
    for &(cycle, pin, bits) in faults {
        let mut table = sound.clone();
        table.set_bits(cycle, pin, bits);
        reconstruct(&table).fails(1, "no-match").says(&format!("{pin} is unknown (x or z) in cycle {cycle}"));
    }
}

#[test]
fn a_stream_with_an_unknown_end_or_id_is_refused() {
    assert_refused(
        STREAM,
        &BEATS,
        &[(2, "tlast", "x"), (3, "tlast", "z"), (2, "tid", "0x"), (1, "tdest", "xx")],
    );
}

#[test]
fn a_burst_with_an_unknown_end_length_or_id_is_refused() {
    let faults = [
        (1, "awlen", "x"),
        (1, "awid", "x1"),
        (2, "wlast", "x"),
        (3, "wlast", "x"),
        (4, "bid", "x"),
        (5, "arlen", "0000000x"),
        (5, "arid", "x"),
        (6, "rlast", "x"),
        (7, "rlast", "x"),
        (7, "rid", "1x"),
    ];
    assert_refused(AXI, &BURSTS, &faults);
}

#[test]
fn unknown_bits_are_harmless_between_transfers_in_data_and_on_a_pin_that_is_never_driven() {
    let mut table = Table::new(STREAM, &[&BEATS[..], &[""]].concat());
    table.set_bits(4, "tlast", "x");
    table.set_bits(2, "tdata", "x");
    (0..5).for_each(|cycle| table.set_bits(cycle, "tid", "x"));
    let frames = reconstruct(&table).passes().finished();
    assert_eq!((frames.len(), frames[0]["args"]["data"].as_array().unwrap().len()), (1, 3));
}

#[test]
fn an_unknown_count_of_iterations_is_refused() {
    let folder = Scratch::new();
    folder.write(
        "count.prot",
        "interface I { in go: u1, out count: u4 }
         #[idle] prot idle<D: I>() { D.go := 0; step(); }
         prot run<D: I>() { D.go := 1; repeat D.count iterations { step(); D.go := 0; } step(); }",
    );
    let mut table = Table::new("go count:4", &["", "go count=2", "", "", ""]);
    folder.write("wave.vcd", table.vcd());
    folder.run_line("reconstruct wave.vcd -p count.prot", &[]).passes();
    table.set_bits(1, "count", "001x");
    folder.write("wave.vcd", table.vcd());
    folder.run_line("reconstruct wave.vcd -p count.prot", &[]).fails(1, "no-match").says("cycle 1");
}

#[test]
fn an_end_that_has_not_been_driven_yet_is_warned_of() {
    let mut table = Table::new(STREAM, &BEATS);
    assert!(!reconstruct(&table).passes().stderr.contains("warning"));
    (0..3).for_each(|cycle| table.set_bits(cycle, "tlast", "x"));
    reconstruct(&table).passes().says("tlast is unknown (x or z) until it is first driven, so the ends");
}

#[test]
fn an_unknown_cycle_type_does_not_split_a_wishbone_burst() {
    let beats = ["", "cyc stb ack cti=2", "cyc stb ack adr=1 cti=2", "cyc stb ack adr=2 cti=7", ""];
    let mut table = Table::new("cyc stb we adr:8 dat_w:8 dat_r:8 ack cti:3 bte:2", &beats);
    assert_eq!(reconstruct(&table).passes().finished().len(), 1);
    table.set_bits(2, "cti", "x");
    reconstruct(&table).fails(1, "no-match").says("cycle 2");
}

#[test]
fn an_unknown_length_in_a_plain_protocol_is_refused() {
    for (direction, relation) in [("in", "D.count := len(s) - 1"), ("out", "assert_eq(D.count, len(s) - 1)")]
    {
        let folder = Scratch::new();
        folder.write(
            "count.prot",
            format!(
                "interface I {{ in go: u1, {direction} count: u4 }}
                 #[idle] prot idle<D: I>() {{ D.go := 0; step(); }}
                 prot run<D: I>(s: [u1]+) {{ D.go := 1; {relation}; for v in s {{ step(); D.go := 0; }} step(); }}"
            ),
        );
        let mut table = Table::new("go count:4", &["", "go", "", "", "", ""]);
        folder.write("wave.vcd", table.vcd());
        folder.run_line("reconstruct wave.vcd -p count.prot", &[]).passes();
        table.set_bits(1, "count", "000x");
        folder.write("wave.vcd", table.vcd());
        folder.run_line("reconstruct wave.vcd -p count.prot", &[]).fails(1, "no-match").says("cycle 1");
    }
}
