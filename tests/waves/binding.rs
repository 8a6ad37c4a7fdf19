//! Finding ports, clocks and resets by their names, and the errors when that goes wrong.

use serde_json::{Value, json};

use crate::common::{Run, assert_calls};
use crate::simulation::Simulation;

fn soc(flags: &str) -> Run {
    Simulation::icarus("soc.v", "").protolang(&format!("reconstruct wave.vcd --format jsonl {flags}"))
}

fn write(address: &str, start: u64) -> Value {
    json!({"name": "write", "args": {"addr": address, "data": "0x5a"}, "start": start, "end": start + 1})
}

fn detected(simulation: &Simulation) -> Vec<Value> {
    serde_json::from_str(&simulation.protolang("detect wave.vcd --format json").passes().stdout).unwrap()
}

fn link(flags: &str) -> Run {
    Simulation::icarus("link.v", "+file=wave.vcd").link("wave.vcd", flags)
}

#[test]
fn with_no_flags_each_whole_port_is_reported_once() {
    let mut calls = soc("").passes().records();
    calls.sort_by_key(|call| call["start"].as_u64());
    assert_calls(&calls, &[write("0x20", 1), write("0x10", 3), write("0x30", 4), write("0x40", 5)]);
}

#[test]
fn a_path_is_a_scope_a_prefix_or_both() {
    let paths = [
        ("soc.uart", "uart"),
        ("soc.uart_", "uart"),
        ("uart", "uart"),
        ("soc.bridge.registers", "registers"),
    ];
    for (path, port) in paths {
        let calls = soc(&format!("--bind {path}:Apb")).passes().records();
        assert_calls(&calls, &[write("0x10", 3)]);
        assert_eq!(calls[0]["port"], port, "{path}");
    }
}

#[test]
fn direction_marks_suffixes_and_letter_case_are_looked_past() {
    assert_calls(&soc("--bind soc.gpio:Apb").passes().records(), &[write("0x30", 4)]);
    assert_calls(&soc("--bind soc.dma:Apb").passes().records(), &[write("0x40", 5)]);
}

#[test]
fn each_port_counts_the_cycles_of_its_own_clock() {
    let wanted = [
        json!({"port": "fast", "start": 3, "start_time": 35, "end_time": 45}),
        json!({"port": "slow", "start": 1, "start_time": 45, "end_time": 75}),
    ];
    assert_calls(&soc("--bind fast=soc.uart:Apb --bind slow=soc.timer:Apb").passes().finished(), &wanted);
}

#[test]
fn detect_lists_ports_with_their_clocks_and_resets_and_near_misses() {
    let found = detected(&Simulation::icarus("soc.v", ""));
    let named = |name: &str| found.iter().filter(|port| port["name"] == name).cloned().collect::<Vec<_>>();
    let uart = json!({
        "name": "uart", "path": "soc.uart", "interface": "Apb",
        "clock": "soc.clk", "reset": "soc.rst_n", "reset_active": "low", "missing": [],
    });
    assert_eq!(named("uart"), [uart]);
    assert_calls(&named("timer"), &[json!({"path": "soc.timer", "clock": "soc.timer.pclk", "missing": []})]);
    assert_calls(&named("gpio"), &[json!({"path": "soc.gpio", "clock": "soc.gpio.clk_i", "missing": []})]);
    assert_calls(&named("misspelt"), &[json!({"interface": "Apb", "missing": ["penable"]})]);
    assert_eq!(found.len(), 5, "{found:#?}");
}

#[test]
fn each_path_that_detect_prints_can_be_bound() {
    let whole =
        detected(&Simulation::icarus("soc.v", "")).into_iter().filter(|port| port["missing"] == json!([]));
    let flags: Vec<_> = whole.map(|port| format!("--bind {}:Apb", port["path"].as_str().unwrap())).collect();
    assert_eq!(soc(&flags.join(" ")).passes().finished().len(), 4);
}

#[test]
fn a_missing_pin_gets_the_nearest_name_and_map_binds_it() {
    soc("--bind soc.misspelt:Apb").fails(2, "bad-binding").says("penable").says("penabel").says("--map");
    for map in ["penable=penabel", "misspelt.penable=soc.misspelt.penabel"] {
        let run = soc(&format!("--bind soc.misspelt:Apb --map {map}"));
        assert_calls(&run.passes().records(), &[write("0x50", 6)]);
    }
}

#[test]
fn a_mistyped_name_gets_the_nearest_ones() {
    soc("--bind soc.timre:Apb").fails(2, "bad-binding").says("soc.timer");
    soc("--bind soc.timer:Abp").fails(2, "bad-binding").says("Apb");
    soc("--bind soc.timer:Apb --clock soc.slow_clck").fails(2, "bad-binding").says("slow_clk");
    link("--map dtaa=cycle").fails(2, "bad-binding").says("`data`");
    link("--map data=cycel").fails(2, "bad-binding").says("cycle");
    link("--reset rts").fails(2, "bad-binding").says("rst");
}

#[test]
fn a_wrong_width_gets_both_widths() {
    link("--bind tb:Link --map data=file").fails(2, "bad-binding").says("128").says("u8");
}

#[test]
fn what_was_inferred_is_noted_as_flags() {
    link("").passes().says("--bind tb:Link").says("--clock tb.clk");
}

#[test]
fn a_port_that_fits_two_buses_lists_both_as_flags() {
    let simulation = Simulation::icarus("two_buses.v", "");
    let run = simulation.protolang("reconstruct wave.vcd");
    run.fails(2, "bad-binding").says("--bind tb.wb:WishboneClassic").says("--bind tb.wb:WishbonePipelined");
    for bus in ["WishboneClassic", "WishbonePipelined"] {
        let run = simulation.protolang(&format!("reconstruct wave.vcd --format jsonl --bind tb.wb:{bus}"));
        assert_calls(
            &run.passes().finished(),
            &[json!({"name": "write", "args": {"addr": "0x10"}, "start": 2, "end": 2})],
        );
    }
}
