//! Legal traffic that looks wrong. Each waveform passes `--strict`.

use crate::breach::Sound;
use crate::{ahb, avalon, axi, wishbone};

#[test]
fn byte_lanes_that_are_not_in_use_may_change_in_a_stall() {
    let pins = format!("{} {}", axi::LITE_PINS, axi::BURST_PINS);
    let write = [
        "",
        "awvalid awready",
        "wvalid wlast wstrb=1 wdata=11aa",
        "wvalid wready wlast wstrb=1 wdata=22aa",
        "bvalid bready",
    ];
    assert_eq!(Sound::new("Axi", &pins, &write, "write").check()[0]["args"]["data"][0], "0x22aa");
    let read = ["", "arvalid arready araddr=1", "rvalid rlast rdata=aa11", "rvalid rready rlast rdata=aa22"];
    Sound::new("Axi", &pins, &read, "read").check();
    for interface in ["AxiStream", "AxiStreamOut"] {
        let beat = ["", "tvalid tkeep=1 tdata=11aa", "tvalid tready tkeep=1 tdata=22aa"];
        Sound::new(interface, "tvalid tready tdata:16 tkeep:2", &beat, "frame").check();
    }
    let byte = [
        "hreadyout",
        "hsel hreadyout htrans=2 hwrite haddr=1",
        "hwstrb=f hwdata=aa11",
        "hreadyout hwstrb=f hwdata=aa22",
    ];
    Sound::new("AhbLite", ahb::PINS, &byte, "write").check();
    let write = ["", "cyc stb we sel=2 dat_w=aa11", "cyc stb we sel=2 dat_w=aa22 ack", ""];
    Sound::new("WishboneClassic", wishbone::PINS, &write, "write").check();
}

#[test]
fn axi3_interleaves_write_data_and_answers_before_the_address() {
    let pins = format!("{} {} wid:2", axi::LITE_PINS, axi::BURST_PINS);
    let beats = ["wid=1 wdata=1", "wid=2 wdata=3", "wid=2 wdata=4 wlast", "wid=1 wdata=2 wlast"]
        .map(|it| format!("wvalid wready {it}"));
    let mut cycles = vec!["", "awvalid awready awlen=1 awid=1", "awvalid awready awlen=1 awid=2"];
    cycles.extend(beats.iter().map(String::as_str).chain(["bvalid bready bid=2", "bvalid bready bid=1"]));
    let calls = Sound::new("Axi", &pins, &cycles, "write write").check();
    assert_eq!(calls[0]["args"]["data"], serde_json::json!(["0x1", "0x2"]));
    Sound::new("Axi", &pins, &["", "wvalid wready wlast", "bvalid bready", "awvalid awready"], "write")
        .check();
}

#[test]
fn an_ahb_transfer_may_be_withdrawn_after_another_subordinates_error() {
    let (rest, waiting) = ("hreadyout hready", "hreadyout hsel htrans=2");
    let pins = format!("{} hready", ahb::PINS);
    Sound::new("AhbLite", &pins, &[rest, "hreadyout hready htrans=2", waiting, waiting, rest, rest], "")
        .check();
}

#[test]
fn wishbone_may_tie_ack_high_and_drop_cyc_in_a_stall() {
    Sound::new(
        "WishboneClassic",
        wishbone::PINS,
        &["ack", "cyc stb ack", "ack", "cyc ack", "cyc stb we ack"],
        "read write",
    )
    .check();
    let pins = format!("{} stall", wishbone::PINS);
    Sound::new(
        "WishbonePipelined",
        &pins,
        &["", "cyc stb", "cyc stb stall", "", "cyc stb we", "cyc ack"],
        "write",
    )
    .check();
}

#[test]
fn avalon_bursts_are_one_call_each() {
    let cycles = [
        "",
        "write burstcount=2 address=8 writedata=1 waitrequest",
        "write burstcount=2 address=8 writedata=1",
        "",
        "write writedata=2",
        "read burstcount=2 address=8 writeresponsevalid",
        "readdatavalid readdata=1",
        "",
        "readdatavalid readdata=2",
    ];
    for call in Sound::new("AvalonMm", avalon::PINS, &cycles, "write_burst read_burst").check() {
        assert_eq!(call["args"]["data"], serde_json::json!(["0x1", "0x2"]));
    }
}

#[test]
fn an_ahb_subordinate_may_hold_hreadyout_low_while_it_has_no_transfer() {
    let (pins, asks) = (format!("{} hready", ahb::PINS), "hready hsel htrans=2");
    let cycles = ["hready", asks, &format!("{asks} hreadyout"), "hready hreadyout", "hready"];
    Sound::new("AhbLite", &pins, &cycles, "read read").check();
}
