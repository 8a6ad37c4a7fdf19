//! The same traffic gives the same transactions from each simulator and format.

use serde_json::json;

use crate::common::{Run, assert_calls};
use crate::simulation::{SENT, Simulation, sends};

const FEMTOSECONDS: u64 = 1_000_000;

#[track_caller]
fn assert_link_traffic(run: &Run, units_in_a_nanosecond: u64) {
    assert_eq!(sends(run.passes()), SENT);
    let times = [(35, 35), (45, 65), (85, 85), (95, 105)].map(|(start, end)| {
        json!({"start_time": start * units_in_a_nanosecond, "end_time": end * units_in_a_nanosecond})
    });
    assert_calls(&run.records(), &times);
}

fn ghdl(format: &str, wave: &str) -> Simulation {
    let simulation = Simulation::of("link.vhd");
    simulation.tool("ghdl -a link.vhd");
    simulation.tool(&format!("ghdl --elab-run tb --{format}={wave}"));
    simulation
}

#[test]
fn icarus_vcd() {
    assert_link_traffic(&Simulation::icarus("link.v", "+file=wave.vcd").link("wave.vcd", ""), 1);
}

#[test]
fn icarus_fst() {
    assert_link_traffic(&Simulation::icarus("link.v", "-fst +file=wave.fst").link("wave.fst", ""), 1);
}

#[test]
fn verilator_vcd() {
    let simulation = Simulation::of("link.v");
    simulation
        .tool("verilator --binary --trace -Wno-fatal -MAKEFLAGS OPT_FAST= -MAKEFLAGS OPT_GLOBAL= link.v");
    simulation.tool(&format!("{} +file=wave.vcd", simulation.0.path("obj_dir/Vlink")));
    assert_link_traffic(&simulation.link("wave.vcd", ""), 1);
}

#[test]
fn ghdl_vcd() {
    assert_link_traffic(&ghdl("vcd", "wave.vcd").link("wave.vcd", ""), FEMTOSECONDS);
}

#[test]
fn ghdl_fst() {
    assert_link_traffic(&ghdl("fst", "wave.fst").link("wave.fst", ""), FEMTOSECONDS);
}

#[test]
fn ghdl_ghw() {
    assert_link_traffic(&ghdl("wave", "wave.ghw").link("wave.ghw", "--bind tb:Link"), FEMTOSECONDS);
}

/// Of GHDL's formats, only GHW holds records.
#[test]
fn a_pair_of_records_is_one_port() {
    let run = ghdl("wave", "wave.ghw").link("wave.ghw", "--bind tb.dut.link:Link");
    assert_eq!(sends(run.passes()), ["0xee 3..3", "0xdd 4..6", "0xcc 8..8", "0xbb 9..10"]);
}
