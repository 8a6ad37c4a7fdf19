//! What a trace expects of the design's requests, and designs that break the protocol.

use crate::common::{Run, Scratch};
use crate::wires::{self, Bus};

fn drive(design: &[String], trace: &str, flags: &str) -> Run {
    let scratch = Scratch::new();
    scratch.write("in.tx", trace);
    scratch.run_line(&format!("drive -t in.tx --max-cycles 500 {flags}"), design)
}

const BUSES: [Bus; 6] = [
    wires::AXI_LITE,
    wires::APB,
    wires::AHB,
    wires::WISHBONE,
    wires::WISHBONE_PIPELINED,
    wires::AVALON_UNPIPELINED,
];

#[test]
fn the_next_read_is_checked_and_gets_the_answer_of_the_trace() {
    for bus in BUSES {
        for policy in ["", "--stall 50 --latency 0..4"] {
            let drive = |trace| drive(&bus.design(), trace, policy);
            drive("m.read(8, 0x77); m.read(8, 0xxx00); s.write(8, 0x1234); s.read(8, 0x77); s.read(8, 0x1200); s.read(8, 0x1234);").passes();
            drive("m.read(8, 1);\ns.read(12, _);").fails(1, "data-mismatch").says("in.tx:1").says("read(0xc");
            drive("m.write(8, 1); s.write(8, 2);").fails(1, "data-mismatch");
        }
    }
}

#[test]
fn expected_calls_keep_their_order() {
    for bus in BUSES {
        let trace = "m.write(4, 1);\nm.read(8, _);\ns.read(8, _); s.write(4, 1);";
        drive(&bus.design(), trace, "").fails(1, "max-cycles").says("m waits for read(0x8").says("in.tx:2");
    }
}

#[test]
fn requests_that_overlap_may_end_in_any_order() {
    let trace =
        "m.write(0, [1, 2, 3, 4]); m.read(64, [9]); par { s.write(0, [1, 2, 3, 4]); s.read(64, [9]); }";
    drive(&wires::AXI.design(), trace, "").passes();
}

#[test]
fn a_burst_is_no_single_read() {
    drive(&wires::WISHBONE.design(), "m.read(8, _); s.read_burst(8, [_, _]);", "").fails(1, "data-mismatch");
    drive(&wires::WISHBONE.design(), "m.read_burst(8, [5, 6]); s.read_burst(8, [5, 6]);", "--stall 30")
        .passes();
    drive(&wires::AXI.design(), "m.read(16, [5, 6]); s.read(16, [_]);", "").fails(1, "data-mismatch");
}

#[test]
fn a_call_may_follow_a_burst_with_no_gap() {
    let calls =
        "read_burst(8, [5, 6]); read_burst(8, [7, 8]); read(8, 9); write_burst(1, [2, 3]); read(2, 3);";
    let trace = ["m.", "s."]
        .map(|port| calls.replace("read", &format!("{port}read")).replace("write", &format!("{port}write")));
    drive(&wires::WISHBONE.design(), &trace.concat(), "").passes();
}

#[test]
fn a_scripted_error_is_answered_and_stores_nothing() {
    drive(&wires::AXI_LITE.design(), "m.write(4, 1, resp: 3); s.write(4, 1, resp: 3); s.read(4, 0);", "")
        .passes();
    drive(&wires::WISHBONE.design(), "m.write(4, 1, resp: 2); s.write(4, 1, resp: 2); s.read(4, 0);", "")
        .passes();
}

#[test]
fn a_breach_is_told_as_in_a_waveform() {
    let count = "reg [15:0] count; always @(posedge clk) count <= count + 4;";
    let design = wires::AXI_LITE.with_faults(count, &[("araddr", "count")]);
    let scratch = Scratch::new();
    scratch.write("in.tx", "write(0, 1); read(0, _);");
    let driven = scratch.run_line("drive -t in.tx --ready after --fst run.fst --format jsonl", &design);
    driven.fails(1, "no-match").says("must stay steady until arready").says("m_araddr is");
    assert_eq!(driven.finished().iter().filter(|call| call["name"] == "write").count(), 2);
    let first_line = driven.stderr.lines().find(|line| line.starts_with("error")).unwrap();
    scratch.run_line("reconstruct run.fst", &[]).exits(1).says(first_line);
}

#[test]
fn a_request_that_its_answer_takes_back_is_a_loop() {
    let design = wires::WISHBONE.with_faults("", &[("stb", "s_stb && !m_ack")]);
    drive(&design, "read(0, _);", "").fails(1, "comb-dependency").says("m does not settle");
}

#[test]
fn a_manager_that_waits_for_ready_hangs_when_ready_waits_for_it() {
    let design = wires::AXI_LITE.with_faults("", &[("arvalid", "s_arvalid && m_arready")]);
    drive(&design, "read(0, _);", "").passes();
    drive(&design, "read(0, _);", "--ready after").exits(1);
}
