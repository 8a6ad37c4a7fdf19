use std::thread;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Bench, Project};
use crate::model::environment::design_options;
use crate::model::{Design, Direction};

#[test]
fn pokes_are_masked_at_every_width() {
    let widths = [1, 8, 9, 17, 33, 64, 65, 96, 130];
    let ports = widths.map(|width| format!("input [{width}-1:0] i{width}, output [{width}:0] o{width}"));
    let body = widths.map(|width| format!("assign o{width} = i{width} + 1;"));
    let mut bench = Bench::new(
        &Project::new(&format!("module top({}); {} endmodule", ports.join(","), body.join(""))).build(),
        0,
    );
    for width in widths {
        bench.words(&format!("i{width}")).fill(u64::MAX);
        bench.model.settle().unwrap();
        let mut expected = vec![0; width / 64 + 1];
        expected[width / 64] = 1 << (width % 64);
        assert_eq!(bench.words(&format!("o{width}")), expected, "{width} bits");
    }
    bench.set("i9", 0xfe05);
    assert_eq!(bench.get("o9"), 6);
}

#[test]
fn ports_may_have_any_name_and_packed_type() {
    let design = Project::new(
        "module inner(input [7:0] name, errno, output [7:0] o); /*verilator no_inline_module*/
           assign o = name + errno; initial $display(\"%m\"); endmodule
         module top(input [7:0] name, eval, errno, rootp, EOF, \\a.b[0] , a__b, output [7:0] delete,
                    input struct packed { logic [2:0] a; logic b; } s, input [1:0][4:1] grid, inout [0:2] pad);
           wire [7:0] sum; inner i(name, errno, sum); assign delete = sum + eval + rootp + EOF + \\a.b[0] + a__b;
         endmodule",
    )
    .build();
    let widths: Vec<_> = design.ports().iter().skip(8).map(|port| port.width).collect();
    assert_eq!(widths, [4, 8, 3, 3, 1]);
    let mut bench = Bench::new(&design, 0);
    for (bit, name) in ["name", "eval", "errno", "rootp", "EOF", "a.b[0]", "a__b"].into_iter().enumerate() {
        bench.set(name, 1 << bit);
    }
    assert_eq!(bench.get("delete"), 0x7f);
    assert_eq!(*bench.printed.borrow(), "top.i\n");
}

const STOPS: &str = "module top(input clk, input [2:0] how, output logic ring);
  always @(posedge clk) case (how)
    1: $finish;
    2: $stop;
    3: $fatal(1, \"on fire\");
    4: $error(\"too hot\");
    5: assert (!clk);
  endcase
  assign ring = how == 6 && !ring;
  final $display(\"done\");
endmodule";

#[test]
fn a_stop_has_a_place_and_a_cause() {
    let project = Project::new(STOPS);
    let design = project.build();
    let causes = [
        (3, "$finish"),
        (4, "$stop"),
        (5, "on fire"),
        (6, "too hot"),
        (7, "assertion failed"),
        (1, "converge"),
    ];
    for (how, (line, cause)) in (1..).zip(causes) {
        let mut bench = Bench::new(&design, 0);
        bench.tick().unwrap();
        bench.set("how", how);
        let stopped = bench.tick().unwrap_err();
        let place = format!("{}:{line}: ", project.path("top.sv").display());
        assert!(stopped.message.starts_with(&place) && stopped.message.contains(cause), "{stopped:?}");
        assert_eq!(bench.model.settle(), Err(stopped));
        bench.model.finish().unwrap();
        assert!(bench.printed.borrow().ends_with("done\n"));
    }
}

#[test]
fn assertions_can_be_turned_off() {
    let mut project = Project::new(STOPS);
    project.options.no_assert = true;
    let mut bench = Bench::new(&project.build(), 0);
    bench.set("how", 5);
    bench.tick().unwrap();
    bench.set("how", 3);
    bench.tick().unwrap_err();
}

#[test]
fn each_model_has_its_own_output_and_time() {
    let design = Project::new(
        "`timescale 1ns/100ps
         module top(input clk, output [7:0] o); logic [7:0] memory [2]; assign o = memory[0] | 8'hx;
           initial if (!$test$plusargs(\"quiet\")) $readmemh(\"absent.hex\", memory);
           always @(posedge clk) begin $write(\"%0d \", $time); $fwrite(1, \"out \"); end
         endmodule",
    )
    .build();
    let mut benches = [Bench::new(&design, 0), Bench::new(&design, 0)];
    for bench in &mut benches {
        assert_eq!(bench.get("o"), 0);
        let warning = bench.printed.take();
        assert!(warning.starts_with("warning: absent.hex"), "{warning}");
    }
    for (index, nanoseconds) in [(0, 5), (1, 70), (0, 15)] {
        benches[index].model.set_time(nanoseconds * 1000);
        benches[index].tick().unwrap();
    }
    assert_eq!(benches.map(|bench| bench.printed.take()), ["5 out 15 out ", "70 out "]);
}

#[test]
fn the_seed_alone_sets_the_random_state() {
    let mut project = Project::new(
        "module top(input clk, input [31:0] i, output logic [63:0] state, output logic [7:0] set = 7);
           always @(posedge clk) state <= state * 3 + $urandom; endmodule",
    );
    project.options.random_init = true;
    let design = project.build();
    let run = |seed| {
        let mut bench = Bench::new(&design, seed);
        assert_eq!([bench.get("i"), bench.get("set")], [0, 7]);
        let first = bench.get("state");
        for _ in 0..20 {
            bench.tick().unwrap();
            // Making a model on another thread must not disturb this one.
            thread::scope(|scope| drop(scope.spawn(|| drop(Bench::new(&design, seed % 2)))));
        }
        (first, bench.get("state"))
    };
    let mut undisturbed = Bench::new(&design, 0);
    let first = undisturbed.get("state");
    (0..20).for_each(|_| undisturbed.tick().unwrap());
    assert_eq!((first, undisturbed.get("state")), run(0));
    assert_ne!(run(1).0, first);
}

#[test]
fn internals_are_listed_by_scope() {
    let mut project = Project::new(
        "interface link; logic [2:0] v; endinterface
         module leaf(input [3:0] i); parameter P = 1; wire [69:0] \\wi.de = i + P; endmodule
         module top(input [3:0] a); logic [1:0][3:0] grid; logic [8:0] few [2:1]; logic [7:0] many [1000]; real r;
           assign grid = {a, a}, few[1] = 1, few[2] = 2; link l(); assign l.v = 5;
           for (genvar g = 0; g < 1; g++) begin : lane leaf u(a); end
         endmodule",
    );
    project.options.internals = true;
    let mut bench = Bench::new(&project.build(), 0);
    bench.set("a", 3);
    bench.model.settle().unwrap();
    let shown = bench.model.internals().into_iter().map(|(internal, slot)| {
        format!(
            "{}/{}:{}={}",
            internal.scope.join("/"),
            internal.name,
            internal.width,
            bench.model.peek_word(slot)
        )
    });
    let expected = "/grid:8=51 /few[1]:9=1 /few[2]:9=2 l/v:3=5 lane[0]/u/i:4=3 lane[0]/u/wi.de:70=4";
    assert_eq!(shown.collect::<Vec<_>>().join(" "), expected);
}

/// Says more when the tests are built with `DUT` set.
#[test]
fn a_linked_design_is_the_one_that_the_cache_builds() {
    let variable = |name| std::env::var(name).unwrap_or_default();
    let Some(linked) = Design::linked() else { return assert_eq!(variable("DUT"), "") };
    let mut project = Project::empty();
    project.options = design_options(&variable("DUT"), &variable("TOP"), &variable("ARGS")).unwrap();
    let designs = [linked.unwrap(), project.build()];
    assert_eq!(designs[0].ports(), designs[1].ports());

    let [one, other] = designs.map(|design| {
        let mut bench = Bench::new(&design, 1);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut seen = Vec::new();
        for port in design.ports().iter().cycle().take(10_000) {
            if port.direction == Direction::In {
                bench.set(&port.name, random.random());
            }
            seen.push((bench.model.settle(), bench.words(&port.name)[0]));
        }
        seen
    });
    assert!(one == other);
}
