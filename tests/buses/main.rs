//! Every built-in bus, driven and read back with no spec and no binding flags.
//!
//! LiteX and PeakRDL designs check our reading of each bus. Those in `tests/hdl/buses` do what they never do: answer
//! combinationally, out of order, or with an error.

#[path = "../common/mod.rs"]
mod common;
mod memory;
mod round_trip;
mod traffic;

use common::{bus_design, third_party_design};
use memory::Memory;
use round_trip::round_trip;
use serde_json::Value;
use traffic::Addressing::{Bytes, Words};
use traffic::Slave;

const WIDTHS: [u64; 3] = [8, 64, 256];
const MEMORY_BYTES: u64 = 4096;
const REGISTERS: u64 = 16;

fn generated(design: &str, width: u64) -> Vec<String> {
    third_party_design(&if width == 32 { design.to_owned() } else { format!("{design}_{width}") })
}

fn own(design: &str, width: u64, settings: &str) -> Vec<String> {
    bus_design(design, &format!("-G WIDTH={width} {settings}"))
}

fn memory(width: u64) -> Slave {
    Slave { memory: Memory::new(width, MEMORY_BYTES), addressing: Bytes, has_strobes: true, error: None }
}

fn registers(width: u64) -> Slave {
    Slave { memory: Memory::new(width, REGISTERS * width / 8), ..memory(width) }
}

/// Whether some call of this name starts after another and `is_like` it.
fn has_pair(calls: &[Value], name: &str, is_like: impl Fn(&Value, &Value) -> bool) -> bool {
    let calls: Vec<_> = calls.iter().filter(|call| call["name"] == name).collect();
    calls.windows(2).any(|pair| is_like(pair[0], pair[1]))
}

fn overlaps(earlier: &Value, later: &Value) -> bool {
    later["start"].as_u64() <= earlier["end"].as_u64()
}

fn overtakes(earlier: &Value, later: &Value) -> bool {
    later["end"].as_u64() < earlier["end"].as_u64()
}

#[test]
fn ready_valid_passed_straight_through_or_registered() {
    for (width, registered) in [(8, 0), (64, 1), (256, 0)] {
        let design = own("ready_valid_pipe", width, &format!("-G REGISTERED={registered}"));
        round_trip(&design, |random| traffic::beats(random, width));
    }
}

#[test]
fn axi_stream_on_litex_fifo() {
    for width in [8, 32, 256] {
        round_trip(&generated("axis_fifo", width), |random| traffic::frames(random, width, false));
    }
}

#[test]
fn axi_stream_with_side_band_passed_straight_through_or_registered() {
    for (width, registered) in [(8, 1), (128, 0)] {
        let design = own("axi_stream_pipe", width, &format!("-G REGISTERED={registered}"));
        round_trip(&design, |random| traffic::frames(random, width, true));
    }
}

#[test]
fn axi_lite_on_litex_memory() {
    for width in [8, 32, 256] {
        round_trip(&generated("axil_sram", width), |random| memory(width).overlapped_transfers(random));
    }
}

#[test]
fn axi_lite_on_peakrdl_registers() {
    for width in [32, 64] {
        round_trip(&generated("axil_regs", width), |random| registers(width).overlapped_transfers(random));
    }
}

#[test]
fn axi_lite_with_combinational_ready_and_errors() {
    let slave = || Slave { error: Some(2), ..memory(64) };
    let seen = round_trip(&own("axi_lite_memory", 64, ""), |random| slave().overlapped_transfers(random));
    assert!(has_pair(&seen.calls, "write", overlaps) && has_pair(&seen.calls, "read", overlaps));
}

#[test]
fn axi_on_litex_memory() {
    for width in [32, 128] {
        round_trip(&generated("axi_sram", width), |random| memory(width).axi_bursts(random));
    }
}

#[test]
fn axi_out_of_order_and_interleaved() {
    for width in WIDTHS {
        let slave = || Slave { error: Some(2), ..memory(width) };
        let seen = round_trip(&own("axi_memory", width, ""), |random| slave().axi_bursts(random));
        assert!(has_pair(&seen.calls, "write", overtakes) && has_pair(&seen.calls, "read", overtakes));
        let interrupts = |one: &Value, next: &Value| {
            one["args"]["last"] == "0x0" && one["args"]["id"] != next["args"]["id"]
        };
        assert!(has_pair(&seen.channel_calls, "r.beat", interrupts));
    }
}

#[test]
fn apb_on_peakrdl_registers() {
    for width in [8, 32] {
        round_trip(&generated("apb_regs", width), |random| registers(width).transfers(random));
    }
}

#[test]
fn apb_with_wait_states_and_errors() {
    round_trip(&own("apb_memory", 256, ""), |random| {
        Slave { error: Some(1), ..memory(256) }.transfers(random)
    });
}

#[test]
fn apb_without_its_optional_pins() {
    let slave = || Slave { has_strobes: false, ..memory(16) };
    round_trip(&own("apb_memory", 16, "-D MINIMAL"), |random| slave().transfers(random));
}

#[test]
fn ahb_lite_on_litex_memory() {
    for width in [32, 64] {
        // LiteX's bridge ignores SEQ transfers, so it gets no bursts.
        round_trip(&generated("ahb_sram", width), |random| memory(width).ahb_bursts(random, &[0]));
    }
}

#[test]
fn ahb_lite_bursts_with_busy_and_errors() {
    for width in WIDTHS {
        let slave = || Slave { error: Some(1), ..memory(width) };
        let every_burst = [0, 1, 2, 3, 4, 5, 6, 7];
        let seen =
            round_trip(&own("ahb_memory", width, ""), |random| slave().ahb_bursts(random, &every_burst));
        assert!(has_pair(&seen.calls, "write", overlaps));
        assert!(seen.channel_calls.iter().any(|call| call["name"] == "busy"));
    }
}

#[test]
fn wishbone_classic_on_litex_memory() {
    for width in [8, 32, 256] {
        let slave = || Slave { addressing: Words, ..memory(width) };
        round_trip(&generated("wb_sram", width), |random| slave().wishbone_bursts(random));
    }
}

#[test]
fn wishbone_classic_with_combinational_ack_and_errors() {
    let slave = || Slave { addressing: Words, error: Some(1), ..memory(64) };
    let seen = round_trip(&own("wishbone_memory", 64, ""), |random| slave().wishbone_bursts(random));
    assert!(seen.calls.iter().any(|call| call["start"] == call["end"]));
}

#[test]
fn wishbone_pipelined_with_many_requests_open() {
    for width in WIDTHS {
        let slave = || Slave { addressing: Words, error: Some(1), ..memory(width) };
        let design = own("wishbone_pipelined_memory", width, "");
        let seen = round_trip(&design, |random| slave().overlapped_transfers(random));
        assert!(has_pair(&seen.calls, "read", overlaps));
    }
}

#[test]
fn wishbone_pipelined_with_combinational_ack() {
    let slave = || Slave { addressing: Words, error: Some(1), ..memory(32) };
    let design = own("wishbone_pipelined_memory", 32, "-D MINIMAL");
    round_trip(&design, |random| slave().overlapped_transfers(random));
}

#[test]
fn avalon_on_peakrdl_registers() {
    for width in [16, 32, 64] {
        let slave = || Slave { addressing: Words, ..registers(width) };
        round_trip(&generated("avalon_regs", width), |random| slave().overlapped_transfers(random));
    }
}

#[test]
fn avalon_with_and_without_pipelined_reads() {
    for (width, settings, is_pipelined) in [(8, "", true), (64, "-D MINIMAL", false)] {
        let slave = || Slave { addressing: Words, ..memory(width) };
        let seen =
            round_trip(&own("avalon_memory", width, settings), |random| slave().overlapped_transfers(random));
        assert!(!is_pipelined || has_pair(&seen.calls, "read", overlaps));
    }
}
