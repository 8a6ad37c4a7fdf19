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

#[test]
fn a_parameter_may_be_text_without_quotes() {
    let mut project = Project::new(
        "module top #(parameter A = \"small\", B = \"\", C = \"x\", N = 1, parameter string S = \"\", parameter bit ON = 0)
           (output [4:0] o); assign o = {A == \"large\", B == \"8k rom.hex\", C == \"12\", N == 255, S == \"nan\"};
         endmodule",
    );
    project.options.parameters = ["A=large", "B=8k rom.hex", "C=\"12\"", "N=8'hff"].map(String::from).into();
    project.options.lists.push(project.write("files.f", "-pvalue+S=\"nan\""));
    assert_eq!(Bench::new(&project.build(), 0).get("o"), 0x1f);

    for (setting, cause) in
        [("N=eight", "is no number"), ("ON=false", "is no number"), ("A=a\"b", "double quote")]
    {
        project.options.parameters = vec![setting.into()];
        let error = project.describe().unwrap_err();
        assert!(error.message().contains(setting) && error.message().contains(cause), "{error}");
    }
}

#[test]
fn a_list_for_a_plain_verilator_build_works_and_says_what_is_ignored() {
    let mut project = Project::new(
        "module top(input clk, output logic [7:0] o); always @(posedge clk) o <= #1 7;
           initial begin $dumpfile(\"own.vcd\"); $dumpvars(0, top); end endmodule",
    );
    let flags = "--binary --build --exe --main -j 4 --Mdir obj -o sim --prefix Vx --threads 4 --timing --trace \
                 --trace-fst --trace-depth 2 --trace-structs --coverage --lint-only --sc --savable --hierarchical -j";
    project.add("sim_main.cpp", "#include \"Vx.h\"\nint main(int, char**) { Vx top; top.eval(); }");
    project.options.lists.push(project.write("files.f", format!("--cc {flags}")));
    let design = project.build();
    let warnings = design.warnings().join(" ");
    assert!(
        flags.split_whitespace().chain(["sim_main.cpp"]).all(|word| warnings.contains(word)),
        "{warnings}"
    );
    let mut bench = Bench::new(&design, 0);
    bench.tick().unwrap();
    assert_eq!(bench.get("o"), 7);
    assert!(bench.printed.borrow().contains(":2: $dumpvars is ignored; --fst"), "{:?}", bench.printed);
}

#[test]
fn the_files_that_a_design_reads_as_it_runs_are_among_its_sources() {
    let mut project = Project::empty();
    let verilog = "module rom #(parameter FILE = \"\") (output [7:0] o);
           logic [7:0] m [2]; initial $readmemb(FILE, m); assign o = m[0]; endmodule
         module top(input [1:0] i, output [7:0] o, p); logic [7:0] m [2]; int in, out; assign p = m[0];
           rom #({\"DIR/\", \"é\"}) rom(o);
           task load(string name); $readmemh(name, m); endtask
           initial begin
             load(\"DIR/task.hex\"); $readmemh($sformatf(\"DIR/bank%0d.hex\", i), m);
             in = $fopen(\"DIR/in\", \"r\"); out = $fopen(\"DIR/out.log\", \"w\"); $writememh(\"DIR/out.hex\", m);
           end endmodule";
    project.add("top.sv", &verilog.replace("DIR", project.folder.path().to_str().unwrap()));
    project.build();
    for name in ["é", "task.hex", "bank2.hex", "in", "out.log", "out.hex"] {
        project.write(name, "");
    }
    let design = project.build_with(&|_| panic!("data is no reason to build")).unwrap();
    let mut names: Vec<_> = design.sources().iter().map(|path| path.file_name().unwrap()).collect();
    names.sort();
    assert_eq!(names, ["bank2.hex", "in", "task.hex", "top.sv", "é"]);
}
