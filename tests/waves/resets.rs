//! Which reset and clock a port takes, and which way up.

use crate::common::Table;
use crate::simulation::{Simulation, frames};

/// Sends in cycles 1 and 4.
const STREAM: &str =
    "wire s_tvalid = cycle == 1 || cycle == 4; wire s_tready = 1; wire [7:0] s_tdata = cycle;";
const BOTH: [&str; 2] = ["s:0x1", "s:0x4"];

fn with_child(instance: &str) -> Simulation {
    let child = "module child(input rst, input in_tvalid, input [7:0] in_tdata); endmodule";
    Simulation::bench(&format!("{STREAM} {instance}"), child)
}

#[test]
fn the_reset_of_a_child_that_the_bus_does_not_enter_is_not_taken() {
    for pins in ["1'b0, 8'd0", "cycle == 6, cycle + 8'd9", "s_tvalid, cycle + 8'd9"] {
        let run = with_child(&format!("child uart(cycle < 3, {pins});")).reconstruct("--bind tb.s:AxiStream");
        assert_eq!(frames(run.says("add --reset tb.uart.rst")), BOTH, "{pins}");
    }
}

#[test]
fn the_reset_of_the_child_that_the_bus_enters_is_taken() {
    for pins in ["s_tvalid, s_tdata", "s_tvalid & cycle < 200, s_tdata + 8'd0"] {
        let run =
            with_child(&format!("child a(1'b1, 1'b0, 8'd0); child dut(cycle < 3, {pins});")).reconstruct("");
        assert_eq!(frames(run.says("--clock tb.clk --reset tb.dut.rst"))[..], BOTH[1..], "{pins}");
    }
}

#[test]
fn a_reset_named_after_something_else_is_taken_only_if_the_port_rests_in_it() {
    let run = Simulation::bench(&format!("{STREAM} wire spi_rst = cycle < 3;"), "").reconstruct("");
    assert_eq!(frames(run.says("add --reset tb.spi_rst")), BOTH);
    let resets = "wire spi_rst = cycle < 3; wire system_rst = cycle < 1;";
    let run = Simulation::bench(&format!("{STREAM} {resets}"), "").reconstruct("");
    assert_eq!(frames(run.says("--clock tb.clk --reset tb.system_rst")), BOTH);
}

#[test]
fn of_the_clocks_of_children_the_one_that_the_pins_follow_is_taken() {
    let declarations = "$scope module tb $end $var wire 1 v s_tvalid $end $var wire 8 d s_tdata $end
        $scope module a $end $var wire 1 a clk $end $upscope $end
        $scope module b $end $var wire 1 b clk $end $upscope $end $upscope $end $enddefinitions $end";
    let step =
        |time: u64| format!("#{time} {}a {}b 1v b{:b} d\n", time / 3 % 2, time / 5 % 2, (time + 5) / 10);
    let run = Simulation::written(&format!("{declarations}\n{}", String::from_iter((0..30).map(step))))
        .reconstruct("");
    assert_eq!(frames(run.says("--clock tb.b.clk")), ["s:0x0", "s:0x1", "s:0x2"]);
}

fn polarity(clock: &str, reset: &str) -> String {
    let vcd = Table::new(&format!("tvalid tready tdata:8 {reset}"), &["", ""]).vcd();
    let run = Simulation::written(&vcd.replace(" clk ", &format!(" {clock} ")))
        .protolang("detect wave.vcd --format json");
    let ports: serde_json::Value = serde_json::from_str(&run.passes().stdout).unwrap();
    ports[0]["reset_active"].as_str().unwrap_or("none").to_owned()
}

#[test]
fn the_name_of_a_reset_tells_its_polarity() {
    let low = "rst_n rstn aresetn nreset n_rst rst_ni RESET_B resetb rst_l rst_bar rstbar resetBar rst_x RSTX xrst \
        XRESET i_xrst rst_z rst_inv not_reset rst_n0 rst0n rst_bi rst_an nsysreset nhreset rst_active_low /RESET reset#";
    let high = "rst reset areset rst_i i_rst srst b_rst x_rst bar_rst rxrst tx_rst netrst rst_0 rst_p rst_in rst_sync";
    for (names, wanted) in [(low, "low"), (high, "high")] {
        names.split_whitespace().for_each(|name| assert_eq!(polarity("clk", name), wanted, "{name}"));
    }
    for (clock, reset, wanted) in [
        ("clk_b", "rst_b", "high"),
        ("clk_x", "rst_x", "high"),
        ("xclk", "xrst", "high"),
        ("clk_x", "rst_x_n", "low"),
        ("clk_n", "rst_n", "low"),
    ] {
        assert_eq!(polarity(clock, reset), wanted, "{reset} beside {clock}");
    }
}
