//! Waveforms as odd writers, editors and pipes deliver them, and the limits on them.

use serde_json::json;

use crate::common::{Table, assert_calls};
use crate::simulation::{SENT, Simulation, frames, sends};

const LINK: &str = "-p link.prot --format jsonl";

fn link() -> Simulation {
    Simulation::icarus("link.v", "+file=wave.vcd")
}

fn edited(from: &str, to: &str) -> Simulation {
    let simulation = link();
    let text = simulation.0.read("wave.vcd");
    assert!(text.contains(from));
    simulation.0.write("wave.vcd", text.replace(from, to));
    simulation
}

#[test]
fn enddefinitions_may_be_left_out() {
    assert_eq!(sends(edited("$enddefinitions $end", "").link("wave.vcd", "").passes()), SENT);
    let pins = "$var wire 1 ! clk $end $var wire 1 v s_tvalid $end $var wire 2 d s_tdata $end";
    for start in ["#0 0! 1v b11 d", "$dumpvars 0! 1v b11 d $end", "0! 1v b11 d", "b11 d 0! 1v"] {
        let run = Simulation::written(&format!("{pins}\n{start} #5 1! #9\n")).reconstruct("");
        assert_eq!(frames(&run), ["s:0x3"], "{start}");
    }
    let run = Simulation::written(&format!("{pins}\n#0 0!\n#5 1!\noops\n")).reconstruct("");
    run.fails(2, "bad-waveform").says("line 4");
}

#[test]
fn a_clock_may_rise_through_x_or_z() {
    for unknown in ["x", "z"] {
        let clock = format!(
            "reg bus_clk = 0; always begin #4 bus_clk = 'b{unknown}; #1 bus_clk = 1; #4 bus_clk = 'b{unknown}; #1 bus_clk = 0; end"
        );
        let pins = "wire bus_tvalid = cycle == 2 || cycle == 3; wire [7:0] bus_tdata = cycle;";
        let run = Simulation::bench(&format!("{clock} {pins}"), "").reconstruct("");
        assert_eq!(frames(run.says("--clock tb.bus_clk")), ["bus:0x2", "bus:0x3"]);
    }
}

#[test]
fn timezero_moves_every_time() {
    let simulation = edited("$timescale", "$timezero 1000 $end\n$timescale");
    simulation.tool("vcd2fst wave.vcd wave.fst");
    for wave in ["wave.vcd", "wave.fst"] {
        let run = simulation.link(wave, "--from 1040ns --to 1070ns");
        assert_calls(&run.passes().records(), &[json!({"start": 4, "start_time": 1045, "end_time": 1065})]);
    }
    let late =
        "$timezero -100 $end $var wire 1 ! clk $end $var wire 1 v s_tvalid $end $var wire 2 d s_tdata $end
        $enddefinitions $end #100 0! 1v b11 d #105 1! #109\n";
    assert_calls(&Simulation::written(late).reconstruct("").passes().records(), &[json!({"start_time": 5})]);
}

#[test]
fn a_timezero_that_cannot_be_applied_is_reported() {
    let with =
        |zero: &str| edited("$timescale", &format!("$timezero {zero} $end\n$timescale")).link("wave.vcd", "");
    assert_eq!(with("-50").passes().says("would make times negative").records()[0]["start_time"], 35);
    with("soon").fails(2, "bad-waveform").says("`soon`");
}

#[test]
fn every_format_is_read_from_every_kind_of_pipe() {
    let simulation = link();
    simulation.tool("vcd2fst wave.vcd wave.fst");
    simulation.tool("gzip -k wave.vcd");
    let vhdl = Simulation::of("link.vhd");
    vhdl.tool("ghdl -a link.vhd");
    vhdl.tool("ghdl --elab-run tb --wave=wave.ghw");
    for wave in ["wave.vcd", "wave.fst", "wave.vcd.gz", &vhdl.0.path("wave.ghw")] {
        let read =
            format!(r#"timeout 120 "$PROTOLANG" reconstruct {LINK} --bind tb:Link --annotate lanes.vcd"#);
        for line in [
            format!("cat {wave} | {read} /dev/stdin"),
            format!("{read} <(cat {wave})"),
            format!("rm -f fifo; mkfifo fifo; timeout 120 cp {wave} fifo & {read} fifo"),
        ] {
            assert_eq!(sends(simulation.shell(&line).passes()), SENT, "{line}");
            assert!(simulation.0.read("lanes.vcd").contains("send(0x44)"));
        }
    }
}

#[test]
fn a_pipe_that_holds_no_waveform_is_refused_or_can_be_interrupted() {
    let simulation = Simulation::written("");
    let detect = r#"ulimit -f 1000; timeout -s KILL 120 "$PROTOLANG" detect"#;
    simulation.shell(&format!("{detect} <(yes)")).fails(2, "bad-waveform").says("not a VCD");
    simulation.shell(&format!("{detect} <(true)")).fails(2, "bad-waveform").says("empty");
    // Opening the pipe returns once the binary has opened it too.
    let silent = r#"mkfifo fifo; timeout -s KILL 120 bash -c '"$PROTOLANG" detect fifo & exec 3>fifo; kill $!; wait $!'"#;
    simulation.shell(silent).exits(130);
}

#[test]
fn utf_16_is_read_with_or_without_its_mark() {
    let simulation = link();
    let text = simulation.0.read("wave.vcd").replace('\n', "\r\n");
    for mark in ["\u{feff}", ""] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            simulation
                .0
                .write("wide.vcd", Vec::from_iter(format!("{mark}{text}").encode_utf16().flat_map(order)));
            assert_eq!(sends(simulation.link("wide.vcd", "").passes()), SENT);
            let piped = format!(r#"gzip -c wide.vcd | "$PROTOLANG" reconstruct /dev/stdin {LINK}"#);
            assert_eq!(sends(simulation.shell(&piped).passes()), SENT);
        }
    }
}

#[test]
fn control_characters_in_names_do_not_reach_the_terminal() {
    let signals = "s_tvalid s_tready s_tdata:8 rst psel pwrite paddr:8 pwdata:8 prdata:8";
    let vcd = Table::new(signals, &["s_tvalid s_tdata=1", "s_tvalid s_tdata=2"]).vcd();
    let vcd = vcd.replace(" tb ", " t\x1b]0;\x07\u{9b}\u{202e}b ").replace(" rst ", " rst\x08\x7f ");
    let simulation = Simulation::written(&vcd);
    simulation.tool("vcd2fst wave.vcd wave.fst");
    simulation.0.write("\x1b.vcd", vcd.trim_end().trim_end_matches('!'));
    for line in [
        "detect wave.vcd",
        "detect wave.fst --format json",
        "reconstruct wave.vcd -vv --stats --annotate /dev/stdout",
        "reconstruct wave.fst --clock clock",
        "reconstruct wave.vcd --bind nowhere:Apb",
        "reconstruct \x1b.vcd --to 10",
        "reconstruct \x1b.vcd --bind s:Axi",
    ] {
        let run = simulation.protolang(line);
        let all = run.stdout + &run.stderr;
        assert!(all.contains('␛'), "{line}\n{all}");
        assert!(!all.contains(|c: char| c != '\n' && (c.is_control() || c == '\u{202e}')), "{line}\n{all:?}");
    }
}

#[test]
fn the_bits_in_a_signal_are_limited() {
    let with = |width: u32| {
        let simulation = Simulation::written(&format!(
            "$var wire 1 ! clk $end $var wire 1 v tvalid $end $var wire 8 d tdata $end
            $var wire {width} d wide_alias $end $enddefinitions $end #0 0! 1v b1 d #5 1! #9\n"
        ));
        simulation.shell(r#"ulimit -v 2097152; timeout -s KILL 120 "$PROTOLANG" reconstruct wave.vcd"#)
    };
    assert!(with(1 << 24).passes().stdout.contains("frame([0x1])"));
    for width in [(1 << 24) + 1, u32::MAX] {
        with(width).fails(2, "limit").says("wave.vcd").says("the limit is 16777216");
    }
}

#[test]
fn the_cycles_under_a_period_are_limited() {
    let with = |end: u64| {
        let pins = "$var wire 1 v tvalid $end $var wire 8 d tdata $end $enddefinitions $end";
        let simulation = Simulation::written(&format!("{pins} #0 0v b0 d #{end}\n"));
        simulation
            .shell(r#"ulimit -v 2097152; timeout -s KILL 120 "$PROTOLANG" reconstruct wave.vcd --period 1"#)
    };
    with(50_001_000).passes();
    for end in [50_001_002, u64::MAX] {
        with(end)
            .fails(2, "limit")
            .says("wave.vcd")
            .says("50000000 cycles, and 1000 more for each timestamp");
    }
}
