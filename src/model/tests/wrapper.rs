use super::{Bench, Project};
use crate::model::verilate::Description;
use crate::model::{Direction, Kind};

const TYPES: &str = "`default_nettype none
    package types;
      typedef enum logic [1:0] { IDLE, BUSY, DONE } state_t;
      typedef struct packed { logic [3:0] id; logic last; } tag_t;
      typedef struct { logic [7:0] first, second; tag_t tag; } parcel_t;
      localparam tag_t FIRST = '{id: 6, last: 0};
    endpackage
    interface link #(parameter W = 8, parameter type user_t = logic) (input wire clk);
      logic [W-1:0] data; user_t user; logic valid, ready, error, hidden;
      wire fire = valid && ready;
      modport sink(input clk, data, user, valid, fire, output ready, error);
    endinterface
";

fn project(verilog: &str, parameters: &[&str]) -> Project {
    let mut project = Project::new(&format!("{TYPES}{verilog}"));
    project.options.parameters = parameters.iter().map(ToString::to_string).collect();
    project
}

/// Such as `<name:8` for an input of 8 bits, and `>name` for an output of one.
fn listing(design: &Description) -> String {
    let ports = design.ports.iter().map(|port| {
        let width = if port.width > 1 { format!(":{}", port.width) } else { String::new() };
        format!("{}{}{width}", if port.direction == Direction::In { '<' } else { '>' }, port.name)
    });
    ports.collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn describe(verilog: &str, parameters: &[&str]) -> Description {
    project(verilog, parameters).describe().unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
fn refusal(verilog: &str, parameters: &[&str], expected: &[&str]) {
    let error = project(verilog, parameters).describe().unwrap_err();
    let text = format!("{} {:?}", error.message(), error.0.notes);
    assert!(expected.iter().all(|part| text.contains(part)) && !text.contains("protolang_"), "{text}");
}

#[test]
fn every_kind_of_port_is_driven_under_its_own_name() {
    let mut project = project(
        "module stage(link.sink in, output logic [15:0] total);
           types::tag_t seen; assign seen = in.user;
           always @(posedge in.clk) if (in.fire) total <= total + in.data;
           assign in.ready = !seen.last, in.error = 0;
         endmodule
         module top import types::*; #(parameter N = 1, localparam M = N + 1, parameter type any_t = logic, tag_t TAG = 0)
           (link.sink s [M-1], input parcel_t parcel, output parcel_t back, input state_t states [N],
            output wire [15:0] totals [N-1:0], input any_t any, output wire [7:0] sum, input wire rst_n, output logic held);
           for (genvar i = 0; i < N; i++) begin : lane stage u(s[i], totals[i]); end
           assign back.first = parcel.second, back.second = parcel.first, back.tag = parcel.tag;
           assign sum = any.id + TAG.id + states[1];
           always @(posedge s[0].clk or negedge rst_n) if (!rst_n) held <= 1; else held <= 0;
           initial $display(\"%m.\"); always @* if (sum == 24) $fatal(1, \"too much\");
         endmodule",
        &["N=2", "link.W=4", "s.W=12", "s.user_t=types::tag_t", "any_t=tag_t", "TAG=types::FIRST"],
    );
    project.options.internals = true;
    let mut design = project.build();
    assert_eq!(
        (design.top(), design.sources(), design.warnings()),
        ("top", &[project.path("top.sv")][..], &[][..])
    );
    let index = |name: &str| design.ports().iter().position(|port| port.name == name).unwrap();
    let [last, ready, clock] = ["s[1].user.last", "s[1].ready", "s[1].clk"].map(index);
    assert_eq!(design.ports()[ready].cone, [index("s[1].user"), last]);
    assert_eq!(design.path(last, ready), ["s[1].user.last", "lane[1].u.seen", "s[1].ready"]);
    assert_eq!(design.ports()[index("totals[1]")].clocks, [clock]);

    let inner = design.inner_signals();
    let [id, data] = ["lane[1].u.seen.id", "lane[1].u.in.data"].map(|name| {
        design.watch(inner.iter().find(|it| format!("{}.{}", it.scope.join("."), it.name) == name).unwrap())
    });
    assert_eq!((&design.ports()[id].kind, &design.ports()[data].clocks), (&Kind::Inner, &vec![clock]));

    let mut bench = Bench::new(&design, 0);
    let inputs = [("s[1].valid", 1), ("s[1].data", 0xabc), ("s[1].user.id", 9), ("parcel.second", 0x5a)];
    let further = [("parcel.tag.id", 3), ("any.id", 1), ("states[1]", 2)];
    inputs.iter().chain(&further).for_each(|&(name, value)| bench.set(name, value));
    let outputs = ["s[1].fire", "s[0].fire", "back.first", "back.tag.id", "sum", "held"];
    assert_eq!(outputs.map(|name| bench.get(name)), [1, 0, 0x5a, 3, 9, 1]);
    assert_eq!(["lane[1].u.seen.id", "lane[1].u.in.data"].map(|name| bench.get(name)), [9, 0xabc]);
    bench.model.rise(&[clock]).unwrap();
    assert_eq!(["totals[0]", "totals[1]"].map(|name| bench.get(name)), [0, 0xabc]);

    let internals: Vec<_> =
        bench.model.internals().into_iter().map(|(it, _)| it.scope.join(".") + "." + &it.name).collect();
    assert!(internals.contains(&"lane[0].u.total".into()), "{internals:?}");
    assert!(
        !internals.iter().any(|it| it.contains("protolang") || it == "s[0].data" || it == ".sum"),
        "{internals:?}"
    );
    [("any.id", 15), ("states[1]", 3)].iter().for_each(|&(name, value)| bench.set(name, value));
    let stop = bench.model.settle().unwrap_err().message;
    assert!(stop.contains("top.sv:") && stop.contains("$fatal in top: too much"), "{stop}");
    assert!(bench.printed.borrow().starts_with("top.\n"), "{:?}", bench.printed);
}

#[test]
fn without_a_modport_the_drivers_give_the_directions() {
    let design = describe("module top(link bus); always @(posedge bus.clk) bus.ready <= 1; endmodule", &[]);
    assert_eq!(
        listing(&design),
        "<bus.clk <bus.data:8 <bus.user <bus.valid >bus.ready >bus.error <bus.hidden >bus.fire"
    );
    let design = describe(
        "interface pair; logic a, b, c; endinterface
         module top(top, o); parameter N = 2; pair top [N]; output wire o;
           initial top[0].b = 1; assign top[1].c = top[0].a; endmodule",
        &[],
    );
    assert_eq!(listing(&design), "<top[0].a >top[0].b <top[0].c <top[1].a <top[1].b >top[1].c >o");
}

#[test]
fn what_cannot_be_known_names_its_flag() {
    let open = "module top #(parameter type req_t = logic) (input req_t req, output wire o);";
    let flag = "-G req_t=PACKAGE::TYPE";
    refusal(&format!("{open} assign o = req.last; endmodule"), &[], &["top.sv:", flag]);
    let design = describe(&format!("{open} endmodule"), &[]);
    assert!(matches!(&design.warnings[..], [only] if only.contains(flag)), "{:?}", design.warnings);
    assert_eq!(listing(&describe(&format!("{open} endmodule"), &["req_t=logic [2:0]"])), "<req:3 >o");
    refusal(&format!("{open} endmodule"), &["req_t=types::absent_t"], &["-G req_t=types::absent_t: "]);

    let generic = "module top(interface.sink bus); endmodule";
    refusal(generic, &[], &["`bus`", "-G bus=INTERFACE"]);
    let design = describe("module top(link.sink bus); endmodule", &["bus.W=0"]);
    assert!(matches!(&design.warnings[..], [only] if only.contains("-G bus.NAME=")), "{:?}", design.warnings);
}

#[test]
fn a_wrong_setting_is_named() {
    let top = "module top #(parameter FAST = 0) (link.sink bus); endmodule";
    refusal(top, &["bus.DW=4"], &["-G bus.DW=4: ", "not found"]);
    refusal(top, &["bos.W=4"], &["no interface port `bos`", "-G bus.W=4"]);
    refusal(top, &["SLOW=1"], &["-G SLOW=1: "]);
    refusal(top, &["FAST=false"], &["`false` is no number"]);
    let two_wire = "interface pads; wire sda; modport device(inout sda); endinterface";
    refusal(&format!("{two_wire} module top(pads.device bus); endmodule"), &[], &["`bus.sda` is an inout"]);
    refusal("module top(absent.sink bus); endmodule", &[], &["absent"]);
}

#[test]
fn an_inout_goes_both_ways() {
    let mut design = Project::new(
        "module open(inout line, input data, floats); assign line = floats ? 1'bz : data; endmodule
         module top(input clk, input [3:0] enable, value, inout [3:0] pad, output [3:0] read, input low,
                    inout sda, scl, pulled, plain);
           for (genvar i = 0; i < 4; i++) assign pad[i] = enable[i] ? value[i] : 1'bz;
           assign read = pad, sda = low ? 1'b0 : 1'bz, plain = low ? value[0] : 1'bz; pullup(pulled);
           open o(scl, 1'b0, !low);
         endmodule",
    )
    .build();
    let lines = ["read", "sda", "scl", "pulled", "plain"];
    let mut bench = Bench::new(&design, 0);
    assert_eq!(lines.map(|name| bench.get(name)), [0, 1, 1, 1, 0]);
    bench.set("low", 1);
    assert_eq!(lines.map(|name| bench.get(name)), [0, 0, 0, 1, 0]);

    let [pad, sda] = [3, 6].map(|inout| design.driver(inout));
    assert_eq!(design.ports()[4].cone, [1, 2, pad]);
    let mut bench = Bench::new(&design, 0);
    assert_eq!(["read", "sda"].map(|name| bench.get(name)), [15, 1]);
    let words = bench.model.words_mut();
    (words[pad * super::MOST_WORDS], words[sda * super::MOST_WORDS]) = (9, 0);
    assert_eq!(["read", "pad", "sda"].map(|name| bench.get(name)), [9, 9, 0]);
    bench.set("enable", 1);
    assert_eq!(bench.get("read"), 8);
    bench.model.rise(&[0]).unwrap();
    assert_eq!(*bench.printed.borrow(), "");
    [("enable", 2), ("value", 2)].iter().for_each(|&(name, value)| bench.set(name, value));
    assert_eq!(bench.get("pad"), 11);
    (0..2).for_each(|_| bench.model.rise(&[0]).unwrap());
    assert_eq!(bench.printed.borrow().matches("drives a 1 on the inout `pad`").count(), 1);
}

#[test]
fn a_generic_port_takes_the_interface_that_it_is_given() {
    match project("module top(input wire a, interface.sink bus, input wire b); endmodule", &["bus=link"])
        .describe()
    {
        Ok(design) => {
            assert_eq!(
                listing(&design),
                "<a <bus.clk <bus.data:8 <bus.user <bus.valid >bus.ready >bus.error >bus.fire <b"
            )
        }
        // Verilator 5.006 has none.
        Err(error) => assert!(error.message().contains("Unsupported: generic interfaces"), "{error}"),
    }
}
