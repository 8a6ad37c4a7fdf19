use std::path::PathBuf;

use super::{Bench, Project};
use crate::model::DesignOptions;
use crate::model::environment::design_options;

const SIZED_BY_MACRO: &str = "module top(output [`WIDTH-1:0] o); endmodule";

fn first_width(project: &Project) -> u32 {
    project.describe().unwrap_or_else(|error| panic!("{error}")).ports[0].width
}

#[test]
fn lists_may_come_from_windows() {
    let mut project = Project::empty();
    let source = project.write("top.v", SIZED_BY_MACRO);
    let text =
        format!("\u{feff}// one\r\n# two\r\n+define+WIDTH=4'd5 /* three\r\n*/ \"{}\"\r\n", source.display());
    project.options.lists.push(project.write("files.f", &text));
    assert_eq!(first_width(&project), 5);
    project.write("files.f", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(first_width(&project), 5);
}

#[test]
fn lists_nest() {
    let mut project = Project::empty();
    project.write("ip/inc/width.vh", "`define WIDTH 6");
    project.write("ip/top.v", format!("`include \"width.vh\"\n{SIZED_BY_MACRO}"));
    let inner = project.write("ip/files.f", "+incdir+inc top.v -y ${CARGO_MANIFEST_DIR}");
    let outer = project.write("files.f", format!("-F \"{}\"", inner.display()));
    project.options.lists.push(outer.clone());
    assert_eq!(first_width(&project), 6);
    project.write("ip/files.f", format!("-f \"{}\"", outer.display()));
    assert!(project.describe().unwrap_err().message().contains("includes itself"));
}

#[test]
fn an_include_is_found_beside_the_file_that_asks() {
    let mut project = Project::empty();
    project.write("one/width.vh", "`define WIDTH 1");
    project.write("two/width.vh", "`define WIDTH 2");
    project.add("one/other.v", "");
    project.add("two/top.v", &format!("`include \"width.vh\"\n{SIZED_BY_MACRO}"));
    assert_eq!(first_width(&project), 2);
    std::fs::remove_file(project.path("two/width.vh")).unwrap();
    assert_eq!(first_width(&project), 1);
}

#[test]
fn old_verilog_may_use_new_keywords() {
    let mut project = Project::empty();
    project.add("top.v", "module top(input [2:0] bit, output do,); assign do = bit[0]; endmodule");
    assert_eq!(first_width(&project), 3);
}

#[test]
fn parameters_keep_all_their_bits() {
    let mut project = Project::new(
        "module top #(parameter [63:0] A = 0, B = 0, C = 0) (output [63:0] a, b, c, d);
           assign a = A, b = B, c = C, d = `D; endmodule",
    );
    project.options.parameters = ["A=0x123456789", "B=-5000000000", "C=3000000000"].map(String::from).into();
    project.options.defines.push("D=8'h7".into());
    let mut bench = Bench::new(&project.build(), 0);
    assert_eq!(
        ["a", "b", "c", "d"].map(|port| bench.get(port)),
        [0x123456789, -5000000000i64 as u64, 3000000000, 7]
    );
}

#[test]
fn the_environment_gives_the_design_flags() {
    let args = "--seed 3 -I inc -DA=1 -G W=8 -f 'my list.f' --verilator-arg=-O3 --verilator-arg -Wall --fst x --fst-all";
    let expected = DesignOptions {
        files: vec!["a.v".into(), "b c.v".into()],
        lists: vec!["my list.f".into()],
        top: Some("top".into()),
        includes: vec!["inc".into()],
        defines: vec!["A=1".into()],
        parameters: vec!["W=8".into()],
        verilator_args: vec!["-O3".into(), "-Wall".into()],
        internals: true,
        ..DesignOptions::default()
    };
    assert_eq!(design_options("a.v 'b c.v'", "top", args).unwrap(), expected);

    let project = Project::new("");
    let files: Vec<PathBuf> = design_options(project.path("top.sv").to_str().unwrap(), "", "").unwrap().files;
    assert_eq!(files, project.options.files);
    assert!(design_options("a.v", "", "-I").is_err());
}
