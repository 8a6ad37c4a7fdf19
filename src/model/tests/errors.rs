use super::{Bench, Project};
use crate::error::{Code, Error};

#[track_caller]
fn refusal(project: &Project, code: Code, expected: &[&str]) -> Error {
    let error = project.build_with(&|_| {}).err().expect("the design was accepted");
    assert_eq!(error.code(), code, "{error}");
    let text = format!("{} {:?}", error.message(), error.0.notes);
    assert!(expected.iter().all(|part| text.contains(part)), "{text}");
    error
}

#[test]
fn a_missing_file_is_named() {
    let mut project = Project::new("module top; endmodule");
    project.options.lists.push(project.path("absent.f"));
    refusal(&project, Code::Io, &["absent.f"]);
    project.write("absent.f", "listed.v");
    refusal(&project, Code::Io, &["listed.v"]);
    project.options.files.push(project.path("absent.v"));
    refusal(&project, Code::Io, &["absent.v"]);
}

#[test]
fn bad_verilog_has_a_place_and_a_cause() {
    let mut project = Project::new("module top;\nendmodule\n");
    project.add("bad.v", "module bad(output logic o);\n  assign o = ;\nendmodule\n");
    let error = refusal(&project, Code::Verilator, &["a design", "bad.v:2:14: syntax error"]);
    assert_eq!(error.0.labels[0].span.text(), ";");
    refusal(&Project::new("`include \"absent.vh\"\n"), Code::Verilator, &["top.sv:1:", "absent.vh", "-I"]);
    refusal(&Project::new(""), Code::Verilator, &[]);
}

#[test]
fn several_tops_are_listed() {
    let mut project = Project::new("module one; endmodule module two; endmodule");
    refusal(&project, Code::Verilator, &["--top one", "--top two"]);
    project.options.top = Some("three".into());
    refusal(&project, Code::Verilator, &["three"]);
    project.options.top = Some("two".into());
    assert_eq!(project.describe().unwrap().top, "two");
}

#[test]
fn ports_that_are_not_bit_vectors_are_refused() {
    for port in ["input real p", "input string p", "output real p [2]", "inout [7:0] p [2]", "input p [5000]"]
    {
        refusal(
            &Project::new(&format!("module top({port}); endmodule")),
            Code::Verilator,
            &["`p", "wrapper"],
        );
    }
}

#[test]
fn a_missing_dpi_function_is_named() {
    let project = Project::new(
        "module top(output int o); import \"DPI-C\" function int absent(); assign o = absent(); endmodule",
    );
    refusal(&project, Code::Verilator, &["absent"]);
}

#[test]
fn a_warning_that_is_an_error_keeps_its_code() {
    let mut project = Project::new("module top(output o);\n  assign hidden = 1;\nendmodule");
    project.options.verilator_args = ["-Wwarn-IMPLICIT", "-Werror-IMPLICIT"].map(String::from).into();
    refusal(&project, Code::Verilator, &["top.sv:2:10: ", "[IMPLICIT]"]);
}

#[test]
fn what_a_design_says_during_elaboration_is_a_warning() {
    let design =
        Project::new("module top #(N = 1) (output o); if (N == 1) $error(\"bad N\"); endmodule").build();
    assert!(design.warnings()[0].ends_with("bad N [USERERROR]"), "{:?}", design.warnings());
}

#[test]
fn no_assert_silences_error_but_not_fatal() {
    let mut project = Project::new(
        "`define COMPLAIN(text) \\
           $error(text)
         module top(input clk, input [2:0] how); part part(clk, how == 6);
           always @(posedge clk) case (how)
             1: $error(\"plain\");
             2: `COMPLAIN(\"macro\");
             3: assert (!clk) else $error(\"checked\");
             4: $fatal(1, \"fatal\"); // not $error
             5: $stop;
           endcase
         endmodule",
    );
    project.write(
        "part.sv",
        "module part(input clk, bad);\nalways @(posedge clk) if (bad) $error(\"found\"); endmodule",
    );
    // The command line wins over a list.
    project.options.lists.push(project.write("files.f", "--assert"));
    let causes = [
        ("ran $error in top: plain", true),
        ("ran $error in top: macro", true),
        ("assertion failed in top: checked", true),
        ("ran $fatal in top: fatal", false),
        ("ran $stop", false),
        ("ran $error in top.part: found", true),
    ];
    for no_assert in [false, true] {
        project.options.no_assert = no_assert;
        let design = project.build();
        for (how, (cause, can_be_off)) in (1..).zip(causes) {
            let mut bench = Bench::new(&design, 0);
            bench.set("how", how);
            match bench.tick() {
                Ok(()) => assert!(no_assert && can_be_off && bench.printed.borrow().is_empty(), "{cause}"),
                Err(stop) => assert!(!(no_assert && can_be_off) && stop.message.contains(cause), "{stop:?}"),
            }
        }
    }
}
