//! Flags and names that could hide a breach in a waveform, or make one up.

use crate::common::{Run, Scratch, Table};

const APB: &str = "psel penable pwrite paddr:8 pwdata:32 prdata:32 pready";
const SETUP: &str = "psel pwrite paddr=4 pwdata=1";
const ACCESS: &str = "psel pwrite paddr=4 pwdata=1 penable pready";

fn read(signals: &str, cycles: &[&str], flags: &str) -> Run {
    let scratch = Scratch::new();
    scratch.write("run.vcd", Table::new(signals, cycles).vcd());
    scratch.write("other.tx", "write(4, 2);");
    scratch.run_line(&format!("reconstruct run.vcd {flags}"), &[])
}

#[test]
fn a_breach_in_the_first_cycle_after_from_counts() {
    read(APB, &["", SETUP, ACCESS, "", ACCESS, ""], "--from 40ns").fails(1, "no-match").says("cycle 4");
    read(APB, &["", ACCESS, "", "", SETUP, ACCESS], "--from 30ns").passes();
}

#[test]
fn a_call_that_began_before_from_is_left_out() {
    let cycles = ["", "valid data=5", "valid data=5", "valid ready data=5", "valid ready data=6"];
    let run = read("valid ready data:8", &cycles, "--bind tb:ReadyValid --from 20ns");
    assert_eq!(run.passes().stdout, "beat(0x6); // cycle 4, time 45\n");
}

#[test]
fn cycles_that_are_skipped_to_pick_a_bus_up_are_counted() {
    let run = read(APB, &["", ACCESS, ACCESS, ACCESS, ACCESS, ""], "--from 30ns");
    run.says("tb fitted no call in 2 cycles while it was being picked up, from cycle 3");
}

#[test]
fn each_of_several_resets_counts() {
    let cycles = ["rst_a rst_b", "", "", SETUP, "rst_b", "", "", SETUP, ACCESS];
    read(&format!("{APB} rst_a rst_b"), &cycles, "--reset rst_a --reset rst_b").passes();
    read(&format!("{APB} rst_a rst_b"), &cycles, "--reset rst_a").fails(1, "no-match");
}

#[test]
fn a_word_that_holds_rst_by_chance_is_no_reset() {
    for name in ["s_tfirst", "s_awburst", "s_wrstb", "s_rstrb", "s_wrstat"] {
        let offered = format!("s_tvalid s_tdata=1 {name}");
        let cycles = ["rst", "", "", &offered, "s_tvalid s_tready s_tdata=2"];
        let run = read(&format!("s_tvalid s_tready s_tdata:8 {name} rst"), &cycles, "");
        run.fails(1, "no-match").says("--reset tb.rst");
    }
}

#[test]
fn a_field_of_one_letter_is_a_field() {
    for [one, other] in [["a", "d"], ["i", "q"]] {
        let signals = format!("cmd_valid cmd_ready cmd_bits_{one}:8 cmd_bits_{other}:8");
        let changed = format!("cmd_valid cmd_ready cmd_bits_{other}=1");
        read(&signals, &["", "cmd_valid", &changed], "")
            .fails(1, "no-match")
            .says(&format!("bits_{other} is 1"));
    }
}

#[test]
fn ports_whose_digits_are_split_in_other_places_are_apart() {
    let signals = ["l_1_10", "l_11_0"].map(|port| format!("{port}_valid {port}_ready {port}_data:8"));
    read(&signals.join(" "), &["", "l_11_0_valid", ""], "").fails(1, "no-match").says("on l_11_0");
}

#[test]
fn a_second_map_of_a_pin_under_another_name_is_told() {
    let flags = "--bind s:ReadyValid --map data=one --map payload=two";
    read("s_valid s_ready one:8 two:8", &[""], flags)
        .says("--map payload=two has no effect after --map data=one");
}

#[test]
fn an_outer_range_of_one_element_is_no_part_of_a_name() {
    let cycles = [SETUP, ACCESS].map(|it| format!("{it} pstrb=1"));
    let vcd = Table::new(&format!("{APB} pstrb:4"), &cycles).vcd().replace("pstrb ", "pstrb [0:0][3:0] ");
    let scratch = Scratch::new();
    let run = scratch.run(["reconstruct", &scratch.write("run.vcd", vcd)]);
    assert!(run.passes().stdout.contains("strb: 0x1"), "{}", run.stdout);
}

#[test]
fn a_calls_name_goes_before_the_argument_of_another_call() {
    let signals = "haddr:32 htrans:2 hwrite hsize:3 hwdata:32 hrdata:32 hready hresp";
    let cycles = ["hready", "hready htrans=2 hwrite", "hready htrans=2 hwdata=7", "hready", "hready"];
    let run = read(signals, &cycles, "--where write --format jsonl");
    assert_eq!(Vec::from_iter(run.passes().finished().iter().map(|it| it["name"].clone())), ["write"]);
}

#[test]
fn a_later_breach_does_not_hide_a_difference_from_the_trace() {
    let run = read(APB, &["", SETUP, ACCESS, "", ACCESS], "--expect other.tx");
    run.fails(1, "no-match").fails(1, "data-mismatch");
}

#[test]
fn unused_lanes_make_no_difference() {
    let scratch = Scratch::new();
    for (name, data) in [("a", "aa11"), ("b", "bb11"), ("c", "aa12")] {
        let beat = format!("tvalid tready tlast tkeep=1 tdata={data}");
        scratch.write(
            &format!("{name}.vcd"),
            Table::new("tvalid tready tlast tkeep:2 tdata:16", &["", &beat]).vcd(),
        );
    }
    scratch.write("a.tx", "frame([0xaa11], keep: [1]);");
    for line in ["diff a.vcd X.vcd", "reconstruct X.vcd --expect a.tx --keep-going"] {
        scratch.run_line(&line.replace('X', "b"), &[]).passes();
        scratch.run_line(&line.replace('X', "c"), &[]).fails(1, "data-mismatch");
    }
}

#[test]
fn a_breach_after_a_gap_tells_of_the_gap() {
    let vcd = Table::new(APB, &["", "", "", SETUP, SETUP, "", ""]).vcd();
    let scratch = Scratch::new();
    scratch.write("run.vcd", vcd.replace("#20\n", "#17\n$dumpoff\n$end\n#20\n$dumpon\n$end\n"));
    for reader in ["own", "wellen"] {
        scratch.run(["reconstruct", "run.vcd", "--reader", reader]).exits(1).says("dumping was off");
    }
}

#[test]
fn a_payload_beside_its_register_is_one_pin() {
    let cycles = ["", "valid_i payload_i=5", "valid_i ready_o payload_i=5 payload_q=5"];
    let run = read("valid_i ready_o payload_i:8 payload_q:8", &cycles, "--bind tb:ReadyValid");
    assert!(run.passes().stdout.starts_with("beat(0x5);"), "{}", run.stdout);
}

#[test]
fn what_seems_to_begin_a_call_before_from_blames_nothing_after_it() {
    let run = read(APB, &["", "psel", SETUP, ACCESS], "--from 20ns");
    assert!(run.passes().says("was not checked").stdout.starts_with("write(0x4, 0x1);"), "{}", run.stdout);
}

#[test]
fn an_abandoned_wishbone_request_excuses_one_answer() {
    let signals = "cyc stb we adr:8 dat_w:8 dat_r:8 ack stall";
    read(signals, &["", "cyc stb", "", "cyc ack", "cyc"], "").passes();
    read(signals, &["", "cyc stb", "", "cyc ack", "cyc ack"], "").exits(1).says("--waive unasked_answer");
}

#[test]
fn an_ahb_burst_is_checked_in_its_wait_states() {
    let signals = "haddr:32 htrans:2 hwrite hsize:3 hburst:3 hwdata:32 hrdata:32 hreadyout hresp";
    for (waiting, rule) in [("htrans=1 haddr=80", "burst_address"), ("htrans=0 haddr=1", "short_burst")] {
        let cycles = ["hreadyout", "hreadyout htrans=2 hburst=3", &format!("hburst=3 {waiting}")];
        read(signals, &cycles, "--strict").exits(1).says(&format!("--waive {rule}"));
    }
}

#[test]
fn an_avalon_burst_may_pause_by_its_chipselect() {
    let signals =
        "chipselect read write address:8 burstcount:2 writedata:8 readdata:8 waitrequest readdatavalid";
    let beat = "chipselect write burstcount=2";
    let run = read(signals, &["", beat, "write burstcount=2", beat, ""], "--strict");
    assert!(run.passes().stdout.starts_with("write_burst(0x0, [0x0, 0x0]"), "{}", run.stdout);
}

#[test]
fn a_narrow_obi_read_counts_only_in_its_lanes() {
    let signals = "req gnt addr:32 we be:4 wdata:32 rvalid rdata:32";
    let scratch = Scratch::new();
    scratch.write("run.vcd", Table::new(signals, &["", "req gnt be=1", "rvalid rdata=aabbcc07"]).vcd());
    for (data, status) in [(7, 0), (8, 1)] {
        scratch.write("run.tx", format!("read(0, {data}, strb: 1);"));
        scratch.run_line("reconstruct run.vcd --expect run.tx", &[]).exits(status);
    }
}
