//! Processors run the program in `examples/firmware` from the answering memory.

use std::process::Command;

use crate::common::{Run, Scratch, repository, third_party_design};

const SLOW: &str = "--stall 40 --latency 0..5 --fill random";

/// A folder with `fw.elf` and `done.tx`.
fn firmware() -> Scratch {
    let folder = Scratch::new();
    for name in ["Makefile", "start.S", "primes.c", "link.ld", "done.tx"] {
        folder.write(name, std::fs::read(repository(&format!("examples/firmware/{name}"))).unwrap());
    }
    Run::of(Command::new("make").current_dir(folder.path(""))).passes();
    folder
}

fn drive(folder: &Scratch, source: &str, flags: &str) -> Run {
    folder.run_line(
        &format!("drive --load fw.elf -t done.tx --max-cycles 200000 {flags}"),
        &third_party_design(source),
    )
}

/// The result is in the last write.
#[track_caller]
fn assert_sums_the_primes(run: &Run) {
    let primes = (2..200).filter(|&number| (2..number).all(|divisor| number % divisor != 0));
    let write = run.passes().records().into_iter().rfind(|call| call["name"] == "write").unwrap();
    assert_eq!(write["args"]["data"], crate::common::hex(primes.sum()));
}

#[test]
fn picorv32_on_axi_lite_and_on_wishbone() {
    let folder = firmware();
    for (top, policy) in [("picorv32_axi", SLOW), ("picorv32_wb", "")] {
        assert_sums_the_primes(&drive(&folder, "picorv32", &format!("--top {top} {policy} --format jsonl")));
    }
}

#[test]
fn a_wrong_result_fails() {
    let folder = firmware();
    folder.write("done.tx", folder.read("done.tx").replace("[0x83", "[0x84"));
    drive(&folder, "picorv32", "--top picorv32_axi").fails(1, "data-mismatch");
}

#[test]
fn vexriscv_fills_its_caches_in_bursts_on_two_ports() {
    let folder = firmware();
    // The data port counts words.
    folder.write(
        "done.tx",
        "until dBusWishbone.write(0x20000000, _); sync; dBusWishbone.peek(0x80000000, [0x83, 0x10]);",
    );
    for policy in ["", SLOW] {
        let run = drive(&folder, "VexRiscv", &format!("{policy} --format jsonl"));
        assert_sums_the_primes(&run);
        for port in ["iBusWishbone", "dBusWishbone"] {
            assert!(
                run.records().iter().any(|call| call["port"] == port && call["name"] == "read_burst"),
                "{port}"
            );
        }
    }
}
