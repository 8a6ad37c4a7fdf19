use super::Project;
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
    let types = "typedef struct { logic [3:0] a; logic b; } pair;";
    for port in ["input real p", "input string p", "output [7:0] p [2]", "input pair p"] {
        refusal(
            &Project::new(&format!("{types} module top({port}); endmodule")),
            Code::Verilator,
            &["`p`", "wrapper"],
        );
    }
    let project = Project::new(
        "interface link; logic v; endinterface module top(link p, output o); assign o = p.v; endmodule",
    );
    refusal(&project, Code::Verilator, &["nterface", "wrapper"]);
}

#[test]
fn a_missing_dpi_function_is_named() {
    let project = Project::new(
        "module top(output int o); import \"DPI-C\" function int absent(); assign o = absent(); endmodule",
    );
    refusal(&project, Code::Verilator, &["absent"]);
}
