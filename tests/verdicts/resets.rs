//! What happens at power-on, and in the first cycle after a reset.

use std::process::Command;

use serde_json::json;

use crate::common::{Run, Scratch, Table, assert_calls, bus_design, repository};

const OUTPUTS: [&str; 8] =
    ["direct", "inverted", "synchronised", "never_reset", "inner", "divided", "rises", "falls"];

/// Holds the reset for eight cycles, as `drive` does, and prints the outputs before the ninth edge.
const BENCH: &str = r#"module tb;
  reg clk, rst_n, enable;
  power_on it (.clk(clk), .rst_n(rst_n), .enable(enable));
  initial begin
    #1 {clk, rst_n, enable} = 0;
    repeat (8) begin #5 clk = 1; #5 clk = 0; end
    rst_n = 1;
    #1 $display("0x%0h 0x%0h 0x%0h 0x%0h 0x%0h 0x%0h 0x%0h 0x%0h",
      it.direct, it.inverted, it.synchronised, it.never_reset, it.inner, it.divided, it.rises, it.falls);
  end
endmodule"#;

#[test]
fn asynchronous_resets_act_at_power_on_as_in_icarus() {
    let (folder, design) = (Scratch::new(), repository("tests/hdl/power_on.v"));
    let (bench, program) = (folder.write("tb.v", BENCH), folder.path("sim"));
    Run::of(Command::new("iverilog").args(["-g2012", "-o", &program, &bench, &design])).passes();
    let icarus = Run::of(Command::new("vvp").arg(program));
    assert_eq!(icarus.passes().stdout.trim(), "0xa1 0xb2 0xc3 0x11 0xe5 0x24 0x8 0x8");

    let each = |pattern: &str| OUTPUTS.map(|name| pattern.replace('@', name)).concat();
    let (pins, params, checks) = (each(", out @: u8"), each("@: u8, "), each("assert_eq(D.@, @); "));
    folder.write(
        "look.prot",
        format!(
            "interface I {{ in enable: u1{pins} }} prot look<D: I>({params}) {{ D.enable := 0; {checks} step(); }}"
        ),
    );
    folder.write("look.tx", format!("look({});", icarus.stdout.trim().replace(' ', ", ")));
    let run = folder
        .run_line("drive -p look.prot -t look.tx --reset-low rst_n --format jsonl --verilator", &[design]);
    assert_calls(&run.passes().records(), &[json!({"name": "look", "start": 8})]);
}

#[test]
fn a_spec_can_ask_for_a_quiet_cycle_after_the_reset() {
    let starts = |attribute: &str| {
        let folder = Scratch::new();
        let spec = "interface I { in enable: u1 }
            #[idle] prot idle<D: I>() { D.enable := 0; step(); }
            prot go<D: I>() { D.enable := 1; step(); }";
        folder.write("go.prot", format!("{attribute} {spec}"));
        folder.write("go.tx", "go(); go();");
        let design = [repository("tests/hdl/power_on.v")];
        let run = folder
            .run_line("drive -p go.prot -t go.tx --reset-low rst_n --format jsonl --verilator", &design);
        run.passes().records().iter().map(|call| call["start"].as_u64().unwrap()).collect::<Vec<_>>()
    };
    assert_eq!(starts(""), [8, 9]);
    assert_eq!(starts("#[quiet_after_reset]"), [9, 10]);
}

#[test]
fn a_built_in_bus_leaves_that_cycle_quiet_and_no_more() {
    for calls in
        ["write(0, 1);", "wait 0; sync; write(0, 1);", "wait 1; write(0, 1);", "par { write(0, 1); }"]
    {
        let folder = Scratch::new();
        folder.write("a.tx", calls);
        let run = folder.run_line("drive -t a.tx --format jsonl", &bus_design("axi_lite_memory", ""));
        assert_calls(&run.passes().records(), &[json!({"name": "write", "start": 9})]);
    }
}

#[test]
fn a_reset_that_hides_most_of_a_waveform_is_mentioned() {
    let reconstruct = |in_reset: usize| {
        let cycles = [vec!["rst tvalid tready"; in_reset], vec!["tvalid tready"; 10 - in_reset]].concat();
        let folder = Scratch::new();
        folder.write("wave.vcd", Table::new("rst tvalid tready tdata:8", &cycles).vcd());
        folder.run_line("reconstruct wave.vcd --reset rst", &[])
    };
    reconstruct(8).passes().says("is in reset in 8 of 10 cycles, and busy in 8");
    assert!(!reconstruct(2).passes().stderr.contains("is in reset in"));
}
