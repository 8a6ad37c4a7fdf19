//! A design is compiled when, and only when, something that it is made of has changed.

mod common;
mod probe;

use std::thread;

use common::{Run, Scratch};
use probe::{DRIVE, folder, shell};

/// A design whose output adds up a value from an include, a macro and a parameter.
fn constant_design() -> Scratch {
    let folder = Scratch::new();
    folder.write(
        "my rtl/constant.v",
        "`include \"base.vh\"
         module constant #(parameter EXTRA = 0) (output [15:0] value);
           assign value = `BASE + `OFFSET + EXTRA;
         endmodule",
    );
    folder.write("my headers/base.vh", "`define BASE 'h100\n");
    folder.write("my files.f", "\"my rtl/constant.v\"\n");
    folder.write(
        "my spec.prot",
        "interface Constant { out value: u16 }
         prot get<D: Constant>(value: u16) { assert_eq(D.value, value); step(); }",
    );
    // Each tool leaves a mark when it runs.
    for (name, tool) in [("verilator", "${REAL_VERILATOR:-verilator}"), ("c++", "${REAL_CXX:-c++}")] {
        folder.write(
            &format!("tools/{name}"),
            format!("#!/bin/sh\necho {name} >>\"$RUNS\"\nexec {tool} \"$@\"\n"),
        );
    }
    shell(&folder, "chmod +x tools/*").passes();
    folder
}

/// Asserts the design's value, and returns the tools that ran.
#[track_caller]
fn drive_constant(folder: &Scratch, parameter: u32, value: u32) -> String {
    folder.write("my calls.tx", format!("get({value});"));
    folder.write("runs", "");
    let script = format!(
        r#"export REAL_VERILATOR=$VERILATOR REAL_CXX=$CXX RUNS=$PWD/runs PROTOLANG_CACHE="my cache"
        VERILATOR=$PWD/tools/verilator CXX=$PWD/tools/c++ "$PROTOLANG" drive -f "my files.f" -I "my headers" \
            -D OFFSET=32 -G EXTRA={parameter} -p "my spec.prot" -t "my calls.tx" --fst "my run.fst""#
    );
    shell(folder, &script).passes();
    folder.read("runs")
}

/// One test, because an empty cache takes long to fill. Every path in it has a space.
#[test]
fn only_a_changed_design_is_compiled_again() {
    let folder = constant_design();
    let tools = drive_constant(&folder, 3, 0x123);
    assert!(tools.contains("verilator") && tools.contains("c++"), "{tools}");
    assert_eq!(drive_constant(&folder, 3, 0x123), "");

    folder.write("my headers/base.vh", "`define BASE 'h200\n");
    assert_ne!(drive_constant(&folder, 3, 0x223), "");
    folder.write("my headers/base.vh", "`define BASE 'h100\n");
    assert_eq!(drive_constant(&folder, 3, 0x123), "");

    assert_ne!(drive_constant(&folder, 4, 0x124), "");
}

#[test]
fn two_runs_can_fill_an_empty_cache_at_once() {
    let folder = folder("", "put(1, 1);");
    let script = format!(r#"PROTOLANG_CACHE=cache "$PROTOLANG" {DRIVE} --verilator "$PROBE""#);
    let runs: [Run; 2] = thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(|| shell(&folder, &script))).map(|run| run.join().unwrap())
    });
    for run in runs {
        run.passes().says("passed: 1 call");
    }
}

#[test]
fn the_cache_drops_the_least_recently_used_design_to_fit_its_size() {
    let folder = folder("", "put(1, 1);");
    // Tells whether the design had to be built.
    let builds = |size: &str, name: &str| {
        let script = format!(
            r#"PROTOLANG_CACHE=cache PROTOLANG_CACHE_SIZE={size} "$PROTOLANG" -v {DRIVE} --verilator "$PROBE" -D{name}"#
        );
        shell(&folder, &script).passes().stderr.contains("running Verilator")
    };
    assert_eq!(["A", "B", "A"].map(|name| builds("1G", name)), [true, true, false]);
    let bytes = |path: &str| -> u64 {
        shell(&folder, &format!("du -sb {path} | head -1 | cut -f1")).stdout.trim().parse().unwrap()
    };
    // There is room for two designs and a half.
    let size = (bytes("cache") + bytes("cache/designs") / 4).to_string();
    assert_eq!(["C", "A", "B"].map(|name| builds(&size, name)), [true, false, true]);
    assert_eq!(["D", "D", "A"].map(|name| builds("0", name)), [true, false, true]);

    let script = format!(r#"PROTOLANG_CACHE_SIZE=big "$PROTOLANG" {DRIVE} --verilator "$PROBE""#);
    shell(&folder, &script).fails(2, "io").says("PROTOLANG_CACHE_SIZE is `big`");
}

#[test]
fn a_file_that_is_named_wins_over_a_namesake_in_a_search_folder() {
    let folder = folder("", "put(1, 1);");
    folder.write("headers/top.v", "module stranger; endmodule");
    let script = format!(r#"cp "$PROBE" top.v && "$PROTOLANG" {DRIVE} --verilator top.v -I headers"#);
    shell(&folder, &script).passes().says("the top module is probe");
}
