//! Damaged input of each kind gives a result or a proper error: no panic, no hang, and only results on stdout.

mod common;

use std::fs;
use std::process::Command;

use common::{Random, Run, Scratch, binary, model_cache, repository};

const ROUNDS: u64 = 300;

/// Far more than any of these runs needs, even on a busy machine.
const SECONDS_TO_HANG: &str = "120";

const SPEC: &str = "interface Bus { in a: u8, in select: u1, out stored: u8, out ready: u1 }
#[idle] prot idle<B: Bus>() { B.select := 0; step(); }
prot burst<B: Bus>(base: u8, data: [u4]+, waits: uint, echo: u8) {
  B.select := 1'b1; // a comment
  for d in data {
    B.a := base[7:4] ## (d + iter_count::<u4>());
    while !B.ready { step(); }
    if is_last() { assert_eq(B.stored, echo); } else if B.stored == 8'hff { B.a := X; }
    step();
  }
  fork();
  B.select := X; B.a := X;
  repeat waits iterations { step(2); }
  step();
}
";

const MODULE: &str = "module Words : Bus {
  in clk: clock @posedge, in word: u6 = Bus.a[7:2] with Bus.a[1:0] == 2'd0, in off: u1 = !Bus.select,
  out q: u8 = Bus.stored, out ready: u1 = Bus.ready,
}
";

const TRACE: &str = "trace {
  idle(); burst(0x10, [1, 0b10, 0xF], 0, _); // a comment
  burst(base: 1_6, data: [0xx], waits: 0, echo: X); idle(); idle();
}
";

/// Pieces that get further into a parser than random bytes do.
const TOKENS: &str = "{ } ( ) [ ] < > ; , : := ## ' \" _ X x z 0 1 // \n \0 é \u{feff} # $end $var $scope $upscope \
    $dumpoff b r u0 u4294967296 18446744073709551615 99999999999999999999999 -1 step fork() prot trace par";

fn corrupt(original: &[u8], random: &mut Random) -> Vec<u8> {
    let tokens: Vec<_> = TOKENS.split(' ').collect();
    let mut bytes = original.to_vec();
    for _ in 0..random.pick(&[1, 1, 1, 2, 5]) {
        let at = random.below(bytes.len() as u64 + 1) as usize;
        let end = bytes.len().min(at + random.pick(&[1, 1, 2, 8, 40]));
        let elsewhere = random.below(original.len() as u64) as usize;
        let (replaced, with) = match random.below(12) {
            0 => (at..bytes.len(), Vec::new()),
            1 => (at..end, Vec::new()),
            2 => (at..end, random.bytes((end - at) as u64)),
            3 => (at..end, vec![random.pick(&[0x00, 0x7f, 0xff]); end - at]),
            4 => (at..at, bytes[at..end].repeat(random.pick(&[1, 3, 2000]))),
            5 => (at..at, original[elsewhere..original.len().min(elsewhere + 30)].to_vec()),
            6..=8 => (
                at..end,
                bytes[at..end].iter().map(|byte| byte ^ (random.below(2) as u8) << random.below(7)).collect(),
            ),
            _ => (at..random.pick(&[at, end]), random.pick(&tokens).into()),
        };
        bytes.splice(replaced, with);
    }
    bytes
}

/// A folder with `good.prot`, `good.tx`, and the run of those as `good.fst` and `good.vcd`.
fn good_files() -> Scratch {
    let folder = Scratch::new();
    folder.write("good.prot", SPEC);
    folder.write("good.tx", TRACE);
    let design = repository("tests/hdl/language.v");
    folder
        .run(["drive", "--verilator", &design, "-p", "good.prot", "-t", "good.tx", "--fst", "good.fst"])
        .passes();
    folder.write("good.vcd", &Run::of(Command::new("fst2vcd").arg(folder.path("good.fst"))).passes().stdout);
    folder
}

/// Runs `arguments` on many damaged copies of `original`, each written to the file `name`.
fn survives(folder: &Scratch, name: &str, original: &[u8], arguments: &[&str]) {
    let run = |contents: &[u8]| {
        folder.write(name, contents);
        let mut command = Command::new("timeout");
        command.args(["--signal=KILL", SECONDS_TO_HANG, &binary()]).args(arguments);
        Run::of(command.env("PROTOLANG_CACHE", model_cache()).current_dir(folder.path("")))
    };
    run(original).passes();
    let mut refused = 0;
    for seed in 0..ROUNDS {
        let run = run(&corrupt(original, &mut Random::new(seed)));
        let context = format!("seed {seed}, {arguments:?} on {}:\n{}", folder.path(name), run.stderr);
        assert!(matches!(run.status, Some(0..=2)), "status {:?} with {context}", run.status);
        assert!(!run.stderr.contains("panicked"), "{context}");
        assert_eq!(run.status != Some(0), run.stderr.contains("error["), "{context}");
        assert!(run.records().iter().all(|record| record["name"].is_string()), "{context}");
        refused += u64::from(run.status == Some(2));
    }
    assert!(refused > ROUNDS / 10, "only {refused} of the damaged copies were refused");
}

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

#[test]
fn a_damaged_spec() {
    let arguments = words("reconstruct good.vcd -p bad.prot --bind language:Bus --format jsonl");
    survives(&good_files(), "bad.prot", format!("{SPEC}{MODULE}").as_bytes(), &arguments);
}

#[test]
fn a_damaged_spec_with_channels() {
    // Under another name, so that it does not stand for the built-in one.
    let spec =
        fs::read_to_string(repository("protocols/std/axi_stream.prot")).unwrap().replace("AxiStream", "Own");
    survives(&Scratch::new(), "bad.prot", spec.as_bytes(), &words("check bad.prot"));
}

#[test]
fn a_damaged_trace() {
    let design = repository("tests/hdl/language.v");
    let mut arguments = words("drive -p good.prot -t bad.tx --max-cycles 10000 --format jsonl --verilator");
    arguments.push(&design);
    survives(&good_files(), "bad.tx", TRACE.as_bytes(), &arguments);
}

#[test]
fn a_damaged_vcd() {
    let folder = good_files();
    // The date would move the damage from run to run.
    let text = folder.read("good.vcd");
    let undated = &text[text.find("$timescale").unwrap()..];
    survives(
        &folder,
        "bad.vcd",
        undated.as_bytes(),
        &words("reconstruct bad.vcd -p good.prot --format jsonl"),
    );
}

#[test]
fn a_damaged_fst() {
    let folder = good_files();
    let original = fs::read(folder.path("good.fst")).unwrap();
    survives(&folder, "bad.fst", &original, &words("reconstruct bad.fst -p good.prot --format jsonl"));
}
