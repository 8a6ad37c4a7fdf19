//! What a run must not pass in silence, and what it must not hold against a design.

use crate::common::{Run, Scratch, repository};

const MAP: &str = "<device><name>D</name><addressUnitBits>8</addressUnitBits><width>32</width><size>32</size>
<resetMask>0xffffffff</resetMask><peripherals><peripheral><name>P</name><baseAddress>0</baseAddress><registers>
<register><name>ID</name><addressOffset>0</addressOffset><access>read-only</access><resetValue>0x1234</resetValue></register>
<register><name>DATA</name><addressOffset>4</addressOffset><access>read-write</access><resetValue>0</resetValue></register>
</registers></peripheral></peripherals></device>";

fn design(name: &str) -> [String; 2] {
    ["--verilator".into(), repository(&format!("tests/hdl/verdicts/{name}.v"))]
}

fn stress(name: &str, flags: &str) -> Run {
    Scratch::new().run_line(&format!("stress {flags}"), &design(name))
}

fn drive(name: &str, trace: &str, flags: &str) -> Run {
    let scratch = Scratch::new();
    scratch.write("run.tx", trace);
    scratch.run_line(&format!("drive -t run.tx --max-cycles 9000 {flags}"), &design(name))
}

#[test]
fn an_address_that_leaves_the_map_is_told_with_the_new_map() {
    let flags = "--model memory --addr-range 0x800..0x1000";
    assert!(!stress("decoder", flags).passes().stderr.contains("does not go where"));
    let run = stress("decoder", &format!("{flags} --tie bug=1"));
    run.says("of s does not go where the map said").says("0xab0..0xac0 goes to a");
}

#[test]
fn calls_that_the_design_refuses_are_counted() {
    assert!(!stress("decoder", "--model memory --count 600").passes().stderr.contains("refused"));
    stress("decoder", "--model memory --count 600 --tie bug=2").says("by itself, the first at byte");
}

#[test]
fn an_address_range_that_no_port_carries_is_told() {
    stress("decoder", "--model none --count 9 --addr-range 0..0x2000")
        .says("no port has an address above 0xfff");
    stress("slice", "--model none --count 9 --addr-range 0..16").says("--addr-range has no effect");
}

#[test]
fn the_fifo_model_compares_the_common_bits_of_an_argument() {
    stress("slice", "--model fifo --count 200").passes();
    stress("slice", "--model fifo --count 200 --tie bug=2").fails(1, "data-mismatch").says("m_tuser");
}

#[test]
fn a_short_run_in_which_nothing_comes_out_says_so() {
    stress("slice", "--model stream --drops --count 50 --tie bug=1").says("nothing came out");
}

#[test]
fn a_clock_runs_for_its_port_whatever_its_name() {
    drive("slice", "s.frame([7]); m.frame([7]);", "").passes().says("--clock tck");
}

#[test]
fn a_waived_difference_hides_no_other_in_its_beat() {
    let trace = "s.frame([7], user: [1]); m.frame([7], user: [1]);";
    drive("slice", trace, "--tie bug=3 --waive frame_end").fails(1, "data-mismatch").says("m_tuser is 0");
}

#[test]
fn a_tie_that_holds_a_reset_or_meets_another_is_told() {
    drive("slice", "wait 1;", "--tie rst=1").says("--tie holds the reset `rst` asserted");
    drive("slice", "wait 1;", "--tie rst=0").says("so it is not used as a reset");
    drive("slice", "wait 1;", "--tie bug=1 --tie bug=0")
        .says("--tie bug=1 and --tie bug=0 set the same bits");
}

#[test]
fn a_fatal_during_elaboration_stops_the_build() {
    drive("slice", "wait 1;", "-G LANES=2").fails(2, "verilator").says("there is one lane");
}

#[test]
fn an_exclusive_write_that_succeeds_is_stored() {
    drive("requests", "m.write(0x10, [0x55], resp: 1); m.peek(0x10, [0x55]);", "").passes();
    drive("requests", "m.write(0x10, [0x55], resp: 2); m.peek(0x10, [0]);", "").passes();
}

#[test]
fn a_quiet_sees_a_call_that_was_offered_before_it() {
    let offered = drive("requests", "m.quiet 30;", "--ready after");
    offered.fails(1, "data-mismatch").says("in cycle 13");
    drive("requests", "m.wait 6; m.quiet 30;", "--ready after").fails(1, "data-mismatch").says("in cycle 14");
}

#[test]
fn our_own_delays_are_no_latency_of_the_design() {
    let reads = "repeat 50 { par { s.read(0, _); s.read(4, _); } }";
    drive("requests", reads, "--max-latency 6 --stall 80").passes();
    drive("requests", "m.write(0x10, [0x55]);", "--max-latency 5 --latency 20..20").passes();
}

#[test]
fn a_register_map_takes_the_addressing_of_a_driven_port() {
    let scratch = Scratch::new();
    scratch.write("map.svd", MAP);
    let line = "stress --model registers --registers map.svd --count 200";
    scratch.run_line(line, &design("scratch")).exits(1);
    let run = scratch.run_line(&format!("{line} --addressing bytes"), &design("scratch"));
    // Hardware may change the read-only one, and the look before any write shows nothing.
    assert!(run.passes().stdout.contains("aliasing        1 of 2 fields checked"), "{}", run.stdout);

    scratch.write("map.svd", MAP.replace("Bits>8<", "Bits>32<"));
    scratch.run_line(line, &design("scratch")).says("<addressUnitBits> 32");
}

#[test]
fn stress_keeps_to_a_rule_that_is_partly_about_unknown_bits() {
    let (scratch, design) = (Scratch::new(), repository("tests/hdl/language.v"));
    let spec = "interface I { in a: u8 }
        prot one<H: I>(v: u8) { require(known(v) && v < 5); H.a := v; step(); }
        prot many<H: I>(s: [u8]+) { for v in s { require(known(v) && v % 2 == 0); } for v in s { H.a := v; step(); } }";
    scratch
        .run(["stress", "--verilator", &design, "-p", &scratch.write("i.prot", spec), "--count", "100"])
        .passes();
}
