//! The flags of binding and answering as manifest keys, and sweeps of parameters.

use crate::common::{Run, Scratch};

fn list(test: &str) -> Run {
    let scratch = Scratch::new();
    let defaults = "[defaults]\nverilator = 'a.v'\nreset = 'rst'\n";
    scratch.write("protolang.toml", format!("{defaults}[[test]]\nname = 't'\n{test}"));
    scratch.run(["test", "--list"])
}

#[test]
fn tables_and_arrays_become_repeated_flags() {
    let run = list(
        "trace = 'boot.tx'\nclock = { a = '3ns', b = '7ns' }\nreset-low = ['x', 'y']\nmap = { s.tid = 'none' }\n\
         load = { m = '{stem}.elf' }\nbuses = true\nlatency = '0..9'\nwatch = 'u.s:Axi'\nplusarg = 'id=5'",
    );
    let flags = [
        "--clock a=3ns --clock b=7ns",
        "--reset-low x --reset-low y",
        "--map s.tid=none",
        "--load m=boot.elf",
        "--buses",
        "--latency 0..9",
        "--watch u.s:Axi",
        "--plusarg id=5",
    ];
    let listed = run.passes().stdout.replace('\'', "");
    assert!(flags.iter().all(|flag| listed.contains(flag)) && !listed.contains("--reset rst"), "{listed}");
}

#[test]
fn a_sweep_makes_a_test_for_each_combination_and_seed() {
    let run = list("parameter = { A = [1, 2], B = 5, bus.C = [3, 4] }\nstress = { seeds = 2 }");
    let listed = run.passes().stdout.replace('\'', "");
    assert_eq!(listed.matches("--parameter B=5").count(), 8, "{listed}");
    assert_eq!(listed.matches("--parameter A=2 --parameter bus.C=3").count(), 2, "{listed}");
    assert!(listed.contains("t::A=2,bus.C=3::seed-2"), "{listed}");
    let mut evidence: Vec<_> = listed.split_whitespace().filter(|word| word.ends_with(".fst")).collect();
    evidence.sort_unstable();
    evidence.dedup();
    assert_eq!(evidence.len(), 8, "{listed}");
    list("parameter = { A = [] }\nstress = true").fails(2, "bad-manifest").says("no value to sweep");
    list("parameter = { A = [1, 2] }\nstress = { seeds = 60000 }")
        .fails(2, "bad-manifest")
        .says("100000 tests");
}

#[test]
fn a_loaded_file_is_not_overwritten() {
    let scratch = Scratch::new();
    scratch.write("image.dat", "00");
    let tests = "[[test]]\nname = 'a'\ntrace = 'a.tx'\nload = 'm=image.dat@0x10'\n\
                 [[test]]\nname = 'b'\ntrace = 'a.tx'\nfst = 'image.dat'\n";
    scratch.write("protolang.toml", format!("[defaults]\nverilator = 'a.v'\n{tests}"));
    scratch.run(["test"]).exits(2).says("as its `load`");
}
