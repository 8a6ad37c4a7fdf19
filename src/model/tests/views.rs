use super::{Bench, Project};
use crate::model::{Design, Direction, Kind, Source, View};

const DESIGN: &str = "
    typedef struct packed { logic [11:2] addr; logic valid; } command_t;
    typedef struct packed { command_t [1:0] commands; logic [99:0] wide; } request_t;
    typedef struct packed { logic ready; logic [9:0] echo; logic [99:0] wide; } response_t;
    module top(input [1:0] clk, input rst_n, clear, input request_t request, output response_t response,
               input [0:1][3:0] lanes, output [7:0] swapped, output logic [3:0] fast, slow, output [7:0] id);
      assign response = '{ready: request.commands[1].valid, echo: request.commands[0].addr, wide: request.wide};
      assign swapped = {lanes[1], lanes[0]};
      always @(posedge clk[0] or negedge rst_n) if (!rst_n) fast <= 0; else fast <= slow + 1;
      always @(negedge clk[1]) if (clear) slow <= 0; else slow <= fast + lanes[0];
      logic [7:0] given = 0; initial if ($value$plusargs(\"id=%d\", given) && $test$plusargs(\"more\")) given++;
      assign id = given;
    endmodule";

fn design() -> Design {
    thread_local!(static BUILT: Design = Project::new(DESIGN).build());
    BUILT.with(Design::clone)
}

fn index(design: &Design, name: &str) -> usize {
    design.ports().iter().position(|port| port.name == name).unwrap()
}

fn slice(design: &Design, name: &str, of: &str, low: u32, width: u32) -> View {
    let of = Source::Bits { port: index(design, of), low, width };
    View { name: name.into(), of, is_inverted: false, zeros_below: 0 }
}

fn add(design: &mut Design, name: &str, of: &str, low: u32, width: u32) -> usize {
    design.view(slice(design, name, of, low, width)).unwrap()
}

fn names(design: &Design, ports: &[usize]) -> String {
    ports.iter().map(|&port| design.ports()[port].name.as_str()).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_packed_struct_is_a_port_and_so_is_each_field() {
    let design = design();
    let port = |name| &design.ports()[index(&design, name)];
    let addr = port("request.commands[0].addr");
    assert_eq!(
        (addr.scope.join("/"), addr.leaf(), addr.range),
        ("request/commands[0]".into(), "addr", (11, 2))
    );
    assert_eq!(addr.kind, Kind::Field { of: index(&design, "request") });
    assert_eq!((addr.select(5, 4), addr.select(4, 5), addr.select(1, 1)), (Some((2, 2)), None, None));
    assert_eq!(port("lanes").select(0, 0), Some((4, 4)));
    assert_eq!(
        names(&design, &port("response.ready").cone),
        "request request.commands request.commands[1].valid"
    );

    let mut bench = Bench::new(&design, 0);
    bench.set("request.commands[0].addr", 0x2a5);
    bench.words("request.wide").copy_from_slice(&[7, 0x9_0000_0001]);
    assert_eq!((bench.get("response.echo"), bench.get("response.ready")), (0x2a5, 0));
    assert_eq!(bench.words("response.wide"), [7, 0x9_0000_0001]);
    // The whole can still be driven, and its fields then follow it.
    bench.words("request").copy_from_slice(&[3, 1 << (111 - 64)]);
    assert_eq!(["response.ready", "request.wide", "response.echo"].map(|name| bench.get(name)), [1, 3, 0]);
}

#[test]
fn views_slice_invert_and_shift() {
    let mut design = design();
    let byte_address = View { zeros_below: 2, ..slice(&design, "byte", "request.commands[0].addr", 0, 10) };
    let idle = View { is_inverted: true, ..slice(&design, "idle", "request.commands[1].valid", 0, 1) };
    let five =
        View { name: "five".into(), of: Source::Constant { value: vec![5], width: 3 }, ..idle.clone() };
    [byte_address, idle, five].into_iter().for_each(|view| _ = design.view(view).unwrap());
    let (_, high) = (add(&mut design, "left", "lanes", 4, 4), add(&mut design, "high", "swapped", 4, 4));
    let low = add(&mut design, "low", "swapped", 0, 4);
    add(&mut design, "across", "response", 60, 45);
    assert_eq!(names(&design, &design.ports()[low].cone), "lanes left");
    assert_eq!(names(&design, &design.ports()[high].cone), "lanes");

    let mut bench = Bench::new(&design, 0);
    assert_eq!(bench.get("response.ready"), 1);
    [("idle", 1), ("byte", 0x17), ("left", 9), ("lanes", 3)]
        .iter()
        .for_each(|&(name, it)| bench.set(name, it));
    assert_eq!(["response.ready", "response.echo", "five"].map(|name| bench.get(name)), [0, 5, 2]);
    assert_eq!(["low", "high", "across"].map(|name| bench.get(name)), [9, 3, 5 << 40]);
}

#[test]
fn two_views_cannot_drive_one_bit() {
    let mut design = design();
    let first = add(&mut design, "first", "lanes", 0, 5);
    assert_eq!(add(&mut design, "first", "lanes", 0, 5), first);
    let inner = add(&mut design, "inner", "first", 1, 1);
    assert!(
        design.overlap(inner, index(&design, "lanes")) && design.ports()[inner].direction == Direction::In
    );
    for (low, width, problem) in
        [(4, 2, "`second` and `first` would both drive"), (6, 3, "not within the 8 bits")]
    {
        let error = design.view(slice(&design, "second", "lanes", low, width)).unwrap_err();
        assert!(error.message().contains(problem), "{error}");
    }
}

#[test]
fn each_port_knows_its_clock_and_clocks_hold_their_levels() {
    let mut design = design();
    let rising = add(&mut design, "rising", "clk", 0, 1);
    let falling = design.view(View { is_inverted: true, ..slice(&design, "falling", "clk", 1, 1) }).unwrap();
    let port = |name| &design.ports()[index(&design, name)];
    let behind =
        |name| [&port(name).clocks, &port(name).resets, &port(name).gates].map(|it| names(&design, it));
    assert_eq!(behind("fast"), ["clk rising", "rst_n", "rst_n"]);
    assert_eq!(behind("lanes"), ["clk falling", "", "clear"]);
    assert_eq!(behind("swapped"), ["", "", ""]);
    assert_eq!((port("rst_n").clears_when, port("clear").clears_when), (Some(false), Some(true)));
    assert!(port("falling").rising && !port("falling").falling);

    let mut bench = Bench::new(&design, 0);
    [("rst_n", 1), ("lanes", 0x40)].iter().for_each(|&(name, value)| bench.set(name, value));
    bench.model.settle().unwrap();
    // Edges that coincide see each other's old values, and an input that has not settled is not seen.
    bench.set("lanes", 0);
    bench.model.set_clocks(&[(rising, true), (falling, true)]).unwrap();
    assert_eq!(["fast", "slow", "clk"].map(|name| bench.get(name)), [1, 4, 1]);
    bench.model.set_clocks(&[(rising, false)]).unwrap();
    bench.model.rise(&[rising]).unwrap();
    assert_eq!(["fast", "slow", "clk"].map(|name| bench.get(name)), [5, 4, 0]);
}

#[test]
fn plusargs_need_no_rebuild() {
    let mut design = design();
    for (texts, id) in [(&[][..], 0), (&["id=5"], 5), (&["+id=7", "more"], 8)] {
        design.set_plusargs(&texts.iter().map(ToString::to_string).collect::<Vec<_>>()).unwrap();
        assert_eq!(Bench::new(&design, 0).get("id"), id);
    }
    assert!(design.set_plusargs(&["verilator+help".into()]).is_err());
}
