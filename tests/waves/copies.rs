//! One bus that shows in several scopes is one port, and buses that only look alike are not.

use crate::simulation::{Simulation, frames};

/// Each scope has nets of its own, as in a simulator that writes no aliases.
const MODULES: &str = "
    module stream #(parameter W = 8) (input [7:0] at, input [7:0] offset, input last);
      reg tvalid, tready = 1, tlast; reg [W-1:0] tdata;
      always_comb begin tvalid = at == 2; tdata = at + offset; tlast = last; end
    endmodule
    module agent(input [7:0] at); stream bfm(at, 8'd0, 1'b1); endmodule";

fn bench(instances: &str) -> Simulation {
    Simulation::bench(instances, MODULES)
}

const VIF: &str = "stream vif(cycle, 8'd0, 1'b1);";

#[test]
fn an_interface_beside_the_design_is_the_same_bus() {
    let simulation = bench(&format!("{VIF} stream dut(cycle, 8'd0, 1'b1); agent monitor(cycle);"));
    let run = simulation.reconstruct("");
    assert_eq!(frames(&run), ["dut:0x2"]);
    run.says("left out a copy of `tb.dut`: --bind tb.vif:AxiStream").says("--bind tb.monitor.bfm:AxiStream");
    assert_eq!(simulation.protolang("detect wave.vcd").passes().stdout.matches("--bind").count(), 1);
    assert_eq!(frames(&simulation.reconstruct("--bind tb.vif:AxiStream")), ["vif:0x2"]);
}

#[test]
fn of_two_copies_the_wider_is_kept() {
    assert_eq!(
        frames(&bench(&format!("{VIF} stream #(4) dut(cycle, 8'd0, 1'b1);")).reconstruct("")),
        ["vif:0x2"]
    );
}

#[test]
fn of_two_copies_the_one_with_an_unconnected_pin_is_left_out() {
    let sink = "module sink(input [7:0] at); reg tvalid, tready = 1; reg [7:0] tdata;
        always_comb begin tvalid = at == 2; tdata = at; end endmodule";
    let simulation =
        Simulation::bench("stream bus(cycle, 8'd0, 1'bz); sink dut(cycle);", &format!("{MODULES} {sink}"));
    assert_eq!(frames(simulation.reconstruct("").says("--bind tb.bus:")), ["dut:0x2"]);
}

#[test]
fn buses_in_step_differ_by_any_pin() {
    let run = bench(&format!("{VIF} stream dut(cycle, 8'd1, 1'b1);")).reconstruct("");
    assert_eq!(frames(&run), ["dut:0x3", "vif:0x2"]);
    let run = bench(&format!("{VIF} stream dut(cycle, 8'd0, cycle == 2);")).reconstruct("");
    assert_eq!(frames(&run), ["dut:0x2", "vif:0x2"]);
}

#[test]
fn numbered_instances_are_buses_of_their_own_even_with_the_same_traffic() {
    let instances = ["dut0", "dut1", "vif0", "vif1"].map(|name| VIF.replace("vif", name)).concat();
    assert_eq!(frames(&bench(&instances).reconstruct("")), ["dut0:0x2", "dut1:0x2"]);
}

/// Two scopes, in which the identifiers of `valid`, `ready` and `data` are as given.
fn siblings(identifiers: [&str; 2], changes: &str) -> Simulation {
    let scope = |name: &str, identifiers: &str| {
        let pins = ["1 _ valid", "1 _ ready", "8 _ data"].iter().zip(identifiers.split(' '));
        let pins: String =
            pins.map(|(pin, id)| format!("$var wire {} $end\n", pin.replace('_', id))).collect();
        format!("$scope module {name} $end\n{pins}$upscope $end\n")
    };
    let scopes = scope("left", identifiers[0]) + &scope("right", identifiers[1]);
    Simulation::written(&format!(
        "$scope module tb $end $var wire 1 ! clk $end\n{scopes}$upscope $end $enddefinitions $end\n{changes}"
    ))
}

#[test]
fn of_two_views_of_the_same_nets_the_fuller_is_kept() {
    let pins = "$var wire 1 v tvalid $end $var wire 8 d tdata $end";
    let run = Simulation::written(&format!(
        "$var wire 1 ! clk $end $scope module probe $end {pins} $upscope $end
        $scope module vif $end {pins} $var wire 1 r tready $end $upscope $end
        $enddefinitions $end #0 0! 1v 0r b1 d #5 1! #10 0! 1r #15 1! #20\n"
    ));
    assert_eq!(frames(&run.reconstruct("")), ["vif:0x1"]);
}

#[test]
fn buses_that_share_a_handshake_differ_by_their_data() {
    let run = siblings(["v r a", "v r b"], "#0 0! 1v 1r b1 a b10 b #5 1! #10 0!\n").reconstruct("");
    assert_eq!(frames(&run), ["left:0x1", "right:0x2"]);
}

#[test]
fn buses_that_part_only_late_are_both_found() {
    let idle = (1..150_000).map(|time| format!("#{time} b{0:b} a b{0:b} b\n", time % 256));
    let changes = format!(
        "#0 0! 0v 0w 1r\n{}#150000 1v 1w b1 a b10 b #150005 1! #150010 0!\n",
        String::from_iter(idle)
    );
    assert_eq!(frames(&siblings(["v r a", "w r b"], &changes).reconstruct("")), ["left:0x1", "right:0x2"]);
}

/// A design with a stream into it, and `inside` it.
fn design(inside: &str) -> Simulation {
    let ports = "input clk, input s_tvalid, output s_tready, input [7:0] s_tdata";
    let bench = "wire s_tvalid = cycle == 2; wire s_tready; wire [7:0] s_tdata = cycle; dut dut(.*);";
    Simulation::bench(bench, &format!("module dut({ports}); assign s_tready = 1; {inside} endmodule"))
}

#[test]
fn inner_registers_are_no_port() {
    for prefix in ["", "r_", "delayed_"] {
        let registers = "reg _valid = 0; reg [7:0] _data = 0; always @(posedge clk) {_valid, _data} <= {s_tvalid, s_tdata};";
        let registers = registers
            .replace("_valid", &format!("{prefix}tvalid"))
            .replace("_data", &format!("{prefix}tdata"));
        assert_eq!(
            frames(design(&registers).reconstruct("").says("inner registers: --bind tb.dut")),
            ["s:0x2"]
        );
    }
}

#[test]
fn a_stream_with_no_ready_is_still_a_port() {
    let ports = "wire s_tvalid = cycle == 2, s_tready = 1, m_tvalid = cycle == 3; wire [7:0] s_tdata = cycle, m_tdata = cycle;";
    assert_eq!(frames(&Simulation::bench(ports, "").reconstruct("")), ["m:0x3", "s:0x2"]);
    let entering = format!("{} sink sink(.*);", ports.replace("m_t", "t"));
    let sink = "module sink(input tvalid, input [7:0] tdata); endmodule";
    assert_eq!(frames(&Simulation::bench(&entering, sink).reconstruct("")), ["s:0x2", "tb:0x3"]);
    let alone = "wire tvalid = cycle == 3; wire [7:0] tdata = cycle;";
    assert_eq!(frames(&Simulation::bench(alone, "").reconstruct("")), ["tb:0x3"]);
}
