//! `init` writes a suite that a sound design passes, and overwrites nothing.

mod common;

use std::path::Path;

use common::{Scratch, bus_design, repository};

/// Runs `init` and then `test`, which must pass exactly the tests in `names`.
#[track_caller]
fn init_and_test(scratch: &Scratch, design: &[String], names: &[&str]) {
    scratch.run_line("init", design).passes();
    assert_eq!(scratch.read("protolang.toml").matches("[[test]]").count(), names.len());
    let run = scratch.run(["test"]);
    assert_eq!(run.status, Some(0), "{}{}", run.stdout, run.stderr);
    for name in names {
        assert!(run.stdout.contains(name), "{name} did not run:\n{}", run.stdout);
    }
}

fn design_with_parts(module: &str) -> Vec<String> {
    let [parts, design] =
        ["faulty_parts", module].map(|name| repository(&format!("tests/hdl/bugs/{name}.v")));
    ["--verilator", &parts, &design, "--top", module].map(String::from).to_vec()
}

#[test]
fn a_bus_memory_with_an_active_low_reset() {
    let scratch = Scratch::new();
    init_and_test(&scratch, &bus_design("apb_memory", ""), &["apb_memory-smoke", "apb_memory-random"]);
    let smoke = scratch.read("tests/apb_memory_smoke.tx");
    assert!(smoke.contains("write(") && smoke.contains("read("), "{smoke}");
}

#[test]
fn a_stream_fifo_with_another_pin() {
    let scratch = Scratch::new();
    let names = ["axi_stream_fifo-smoke", "axi_stream_fifo-random", "axi_stream_fifo-pins"];
    init_and_test(&scratch, &design_with_parts("axi_stream_fifo"), &names);
    let spec = scratch.read("axi_stream_fifo.prot");
    assert!(spec.contains("bug: u8") && !spec.contains("tvalid"), "{spec}");
}

#[test]
fn a_bus_with_another_pin_keeps_its_reset_in_the_test_of_that_pin() {
    let scratch = Scratch::new();
    init_and_test(
        &scratch,
        &design_with_parts("apb_ram"),
        &["apb_ram-smoke", "apb_ram-random", "apb_ram-pins"],
    );
    assert!(scratch.read("protolang.toml").contains("reset-low = \"presetn\""));
}

#[test]
fn a_design_with_no_bus() {
    init_and_test(&Scratch::new(), &design_with_parts("scratchpad"), &["scratchpad-pins"]);
}

#[test]
fn a_combinational_design_with_odd_port_names_keeps_every_pin() {
    let scratch = Scratch::new();
    init_and_test(&scratch, &[repository("tests/hdl/bugs/odd_names.v")], &["odd_names-pins"]);
    let spec = scratch.read("odd_names.prot");
    assert_eq!((spec.matches(":=").count(), spec.matches("assert_eq").count()), (10, 2), "{spec}");
}

#[test]
fn two_clocks_and_paths_with_spaces() {
    let scratch = Scratch::new();
    scratch.write("my rtl/two clocks.v", include_str!("hdl/bugs/two_clocks.v"));
    let names = ["two_clocks-smoke", "two_clocks-random", "two_clocks-pins"];
    init_and_test(&scratch, &["my rtl/two clocks.v".into()], &names);
    assert!(scratch.read("protolang.toml").contains("verilator = [\"my rtl/two clocks.v\"]"));
}

#[test]
fn a_manager_with_an_oddly_named_reset_fails_its_suite_once_it_stays_quiet() {
    let scratch = Scratch::new();
    init_and_test(&scratch, &[repository("tests/hdl/binding/fetcher.v")], &["fetcher-smoke"]);
    let manifest = scratch.read("protolang.toml");
    assert!(manifest.contains("reset-low = \"por\""), "{manifest}");
    scratch.write("protolang.toml", manifest + "parameter = { STUCK = [0, 1] }\nmax-cycles = 1000\n");
    let run = scratch.run(["test"]);
    let failures: Vec<_> = run.exits(1).stdout.lines().filter(|line| line.contains("FAIL")).collect();
    assert!(failures.iter().all(|line| !line.contains("STUCK=0")), "{}", run.stdout);
    assert!(failures.iter().any(|line| line.contains("fetcher-smoke::STUCK=1")), "{}", run.stdout);
}

#[test]
fn a_design_with_no_bus_is_not_left_in_reset() {
    let scratch = Scratch::new();
    scratch.write(
        "counter.v",
        "module counter(input clk, rst_n, output reg [3:0] n);
           always @(posedge clk) if (!rst_n) n <= 0; else n <= n + 1;
         endmodule",
    );
    init_and_test(&scratch, &["counter.v".into()], &["counter-pins"]);
    scratch.write("tests/counter_pins.tx", "cycle(0); cycle(1); cycle(2);");
    scratch.run(["test"]).passes();
}

#[test]
fn nothing_is_written_if_any_file_is_in_the_way() {
    let files = ["protolang.toml", "tests/apb_ram_smoke.tx", "apb_ram.prot", "tests/apb_ram_pins.tx"];
    for file in files {
        let scratch = Scratch::new();
        scratch.write(file, "mine");
        scratch.run_line("init", &design_with_parts("apb_ram")).fails(2, "io").says(file);
        assert_eq!(scratch.read(file), "mine");
        assert_eq!(files.iter().filter(|file| Path::new(&scratch.path(file)).exists()).count(), 1);
    }
}
