//! `stress` finds and shrinks seeded bugs, and raises no alarm on sound designs.

mod common;

use common::{Run, Scratch, bus_design, repository};

const FEW: usize = 8;

/// A design in `tests/hdl/bugs`, and the flags that test it.
struct Subject(Vec<String>);

/// A bug's number, its name in the Verilog, and the most calls that its shrunk trace may have.
type Bug = (u8, &'static str, usize);

impl Subject {
    fn new(module: &str, model: &str) -> Self {
        let [parts, design] =
            ["faulty_parts", module].map(|name| repository(&format!("tests/hdl/bugs/{name}.v")));
        Self(["--verilator", &parts, &design, "--top", module, "--model", model].map(String::from).to_vec())
    }

    fn with_spec(mut self, path: &str) -> Self {
        self.0.extend(["-p".into(), repository(path)]);
        self
    }

    fn stress(&self, scratch: &Scratch, flags: &str) -> Run {
        scratch.run_line(&format!("stress {flags}"), &self.0)
    }

    /// The bug is found and shrunk, and the printed command fails in the same way. Returns that command.
    #[track_caller]
    fn finds(&self, scratch: &Scratch, (number, name, most_calls): Bug) -> Vec<String> {
        let run = self.stress(scratch, &format!("--tie bug={number}"));
        run.exits(1);
        let trace = scratch.read("failure.tx");
        let calls = trace.lines().filter(|line| line.ends_with(");")).count();
        println!("{name}: {calls}");
        assert!((1..=most_calls).contains(&calls), "{name} was shrunk to {calls} calls:\n{trace}");
        assert!(std::fs::metadata(scratch.path("failure.fst")).unwrap().len() > 0);

        let after = |text: &str| run.stderr.split_once(text).unwrap().1.lines().next().unwrap();
        let command = shlex::split(after("repeat it with: protolang ")).unwrap();
        scratch.run(&command).exits(1).says(after("]: "));
        command
    }

    /// Bug 0 passes. Each of `bugs` is found, and its trace passes once the design is mended.
    #[track_caller]
    fn shows(&self, bugs: &[Bug]) {
        self.stress(&Scratch::new(), "--tie bug=0").passes();
        for &bug in bugs {
            let scratch = Scratch::new();
            let command = self.finds(&scratch, bug);
            scratch
                .run(command.iter().map(|word| if word.starts_with("bug=") { "bug=0" } else { word }))
                .passes();
        }
    }
}

#[test]
fn axi_lite_bugs() {
    Subject::new("axi_lite_ram", "memory").shows(&[
        (1, "IGNORED_STROBES", FEW),
        (2, "LOW_ALIAS", FEW),
        (20, "LOSES_EARLY_DATA", FEW),
        (21, "UNLATCHED_READ", FEW),
        (22, "MERGES_RESPONSES", FEW),
        (23, "SHARED_ADDRESS", FEW),
    ]);
}

#[test]
fn axi_bugs() {
    Subject::new("axi_ram", "memory").shows(&[
        (4, "TOP_ALIAS", FEW),
        (7, "COUNTER_WRAPS", FEW),
        (20, "SHORT_ID", FEW),
        (21, "WRAPS_AT_16", FEW),
        (22, "FIXED_MOVES", FEW),
        (23, "LOSES_LAST", FEW),
        (24, "SHORT_LENGTH", FEW),
        (25, "IGNORES_SIZE", FEW),
        (26, "NO_CARRY", FEW),
        (27, "NEXT_ID", FEW),
        (28, "WIDENS_A_LONG_WRITE", FEW),
    ]);
}

#[test]
fn apb_bugs() {
    Subject::new("apb_ram", "memory").shows(&[
        (3, "MIDDLE_ALIAS", FEW),
        (6, "RARE_WORD", FEW),
        // The 64th write is lost, and a read shows it.
        (7, "COUNTER_WRAPS", 65),
        (8, "LAST_WORD_MISSING", FEW),
        (9, "NO_STROBES_MEANS_ALL", FEW),
        (10, "ONE_DEAD_BIT", FEW),
        (20, "IGNORES_SELECT", FEW),
    ]);
}

#[test]
fn ahb_bugs() {
    Subject::new("ahb_ram", "memory").shows(&[
        (20, "LOW_HALF_ONLY", FEW),
        (21, "WRITES_WHEN_IDLE", FEW),
        (22, "IGNORES_SELECT", FEW),
        (5, "STALE_READ", FEW),
    ]);
}

#[test]
fn byte_addressed_wishbone_bugs() {
    let subject = Subject::new("wishbone_ram", "memory");
    subject.shows(&[(1, "IGNORED_STROBES", FEW), (4, "TOP_ALIAS", FEW), (20, "NEVER_WRAPS", FEW)]);
    subject.stress(&Scratch::new(), "--count 50").passes().says("the addresses of wb count bytes");
}

#[test]
fn avalon_bugs() {
    Subject::new("avalon_ram", "memory").shows(&[
        (2, "LOW_ALIAS", FEW),
        (5, "STALE_READ", FEW),
        (20, "NEVER_WAITS", FEW),
    ]);
}

#[test]
fn axi_stream_bugs() {
    Subject::new("axi_stream_fifo", "fifo").shows(&[
        (2, "DOUBLES_AFTER_STALL", FEW),
        (4, "OVERWRITES_WHEN_FULL", FEW),
        (7, "COUNTER_WRAPS", FEW),
        (20, "LOSES_LAST", FEW),
        (21, "WIDENS_KEEP", FEW),
        (22, "STALE_ID", FEW),
        (23, "CUTS_LONG_FRAMES", FEW),
        (24, "LOSES_USER", FEW),
    ]);
}

#[test]
fn ready_valid_bugs() {
    Subject::new("ready_valid_fifo", "fifo").shows(&[
        (1, "DROPS_ON_PUSH_AND_POP", FEW),
        (3, "HANGS_WHEN_FULL", FEW),
        (4, "OVERWRITES_WHEN_FULL", FEW),
        (5, "CHANGES_WHILE_STALLED", FEW),
        (6, "RARE_BYTE", FEW),
        // The 256th beat is lost, and each beat is a call in and a call out.
        (7, "COUNTER_WRAPS", 512),
        (8, "DROPS_A_REPEAT", FEW),
        (9, "GIVES_UP_WAITING", FEW),
    ]);
}

#[test]
fn bugs_behind_push_and_pop_on_one_interface() {
    let subject = Subject::new("ready_valid_fifo", "fifo").with_spec("protocols/fifo.prot");
    subject.shows(&[(3, "HANGS_WHEN_FULL", FEW), (8, "DROPS_A_REPEAT", FEW)]);
    // A mended design makes this trace's fifth push wait for ever.
    subject.finds(&Scratch::new(), (4, "OVERWRITES_WHEN_FULL", FEW));
}

#[test]
fn bugs_behind_rules_a_reset_and_a_module_map() {
    let subject = Subject::new("scratchpad", "memory").with_spec("tests/hdl/bugs/scratchpad.prot");
    subject.shows(&[(3, "MIDDLE_ALIAS", FEW), (5, "STALE_READ", FEW)]);
}

#[test]
fn a_pop_never_waits_on_an_empty_queue_nor_a_push_on_a_full_one() {
    let design =
        ["--verilator".into(), repository("verilog/fifo.v"), "-p".into(), repository("protocols/fifo.prot")];
    for model in ["fifo", "none"] {
        let run = Scratch::new().run_line(&format!("stress --count 2000 --model {model}"), &design);
        run.passes().says("at most 4 beats");
        assert!(["reset ", "push ", "pop "].iter().all(|call| run.stdout.contains(call)), "{}", run.stdout);
    }
}

/// Each of these answers with an error above 4 KiB, stalls at random, or answers out of order.
#[test]
fn sound_memories_pass() {
    let memories = ["axi", "axi_lite", "ahb", "apb", "avalon", "wishbone", "wishbone_pipelined"];
    for bus in memories {
        let run = Scratch::new()
            .run_line("stress --model memory --count 3000", &bus_design(&format!("{bus}_memory"), ""));
        assert!(run.passes().stdout.contains("read back and checked"), "{}", run.stdout);
    }
}

#[test]
fn sound_combinational_streams_pass() {
    for module in ["axi_stream_pipe", "ready_valid_pipe"] {
        Scratch::new().run_line("stress --model fifo --count 2000", &bus_design(module, "")).passes();
    }
}

#[test]
fn the_summary_names_what_was_never_exercised() {
    let never = |run: &Run| -> Vec<String> {
        run.passes().stdout.lines().filter_map(|line| Some(line.split_once("never: ")?.1.into())).collect()
    };
    let scratch = Scratch::new();
    let one_call = never(&Subject::new("apb_ram", "memory").stress(&scratch, "--count 1"));
    assert_eq!(one_call.iter().filter(|name| ["read", "write"].contains(&name.as_str())).count(), 1);
    assert!(never(&Subject::new("apb_ram", "memory").stress(&scratch, "--count 500")).is_empty());
    let never_waits = never(&Subject::new("ahb_ram", "memory").stress(&scratch, "--count 500"));
    assert!(never_waits.iter().any(|case| case.ends_with("the design makes it wait")), "{never_waits:?}");
}

#[test]
fn one_seed_gives_one_run() {
    let outputs = |seed: u32| {
        let scratch = Scratch::new();
        let run = Subject::new("axi_ram", "memory").stress(&scratch, &format!("--tie bug=21 --seed {seed}"));
        run.exits(1);
        (run.stdout, scratch.read("failure.tx"), std::fs::read(scratch.path("failure.fst")).unwrap())
    };
    assert!(outputs(5) == outputs(5));
    assert_ne!(outputs(5).1, outputs(6).1);
}

fn one_way(module: &str, model: &str) -> Subject {
    let design = repository("tests/hdl/bugs/one_way.v");
    Subject(["--verilator", &design, "--top", module, "--model", model].map(String::from).to_vec())
}

#[test]
fn a_stream_with_no_ready_is_not_held_back() {
    one_way("no_ready", "fifo").shows(&[(1, "CHANGES_A_VALUE", 2)]);
    one_way("no_input_ready", "fifo").stress(&Scratch::new(), "").passes().says("m_axis is never held back");
}

#[test]
fn a_design_that_only_sends_decides_the_length_of_its_frames() {
    one_way("source", "none").shows(&[(1, "MOVES_ON_IN_A_STALL", 1)]);
}

#[test]
fn a_design_may_stop_sending_but_not_sooner_under_stalls() {
    let source = one_way("brief_source", "none");
    source
        .stress(&Scratch::new(), "--count 200")
        .passes()
        .says("after 2 calls on m_axis the design sends no more");
    source.finds(&Scratch::new(), (1, "GIVES_UP_AFTER_A_STALL", 2));
    source.finds(&Scratch::new(), (2, "STOPS_IN_A_FRAME", 2));
}

const TALLY: &str = "in go: u1, in check: u1, in a: u32, in b: u32, in wide: u128";

/// Stresses `tally.v` with these protocols, beside an idle one.
fn tally(scratch: &Scratch, protocols: &str, flags: &str) -> Run {
    let idle = "#[idle] prot idle<D: T>() { D.go := 0; D.check := 0; step(); }";
    scratch.write(
        "t.prot",
        format!("interface T {{ {TALLY}, out ok: u1, out valid: u1, out last: u1 }} {idle} {protocols}"),
    );
    scratch
        .run_line(&format!("stress -p t.prot {flags} --verilator"), &[repository("tests/hdl/bugs/tally.v")])
}

#[test]
fn a_design_decides_the_length_of_its_answers() {
    let ask = "prot ask<D: T>(beats: [u1]+) { D.go := 1; step(); D.go := 0;
        for beat in beats { assert_eq(D.valid, beat); assert_eq(D.last, is_last()); step(); } }";
    tally(&Scratch::new(), ask, "--count 300").passes();
}

#[test]
fn rules_that_few_values_meet_are_solved() {
    // Each rule, and a test of a call's `a` and `b`, with the fewest different pairs that a run should show.
    type Case = (&'static str, fn(u64, u64) -> bool, usize);
    let cases: [Case; 9] = [
        ("a > 1000 && a < 1600 && b == 0", |a, _| (1001..1600).contains(&a), 100),
        ("a % 4096 == 0 && a > 0x12340000 && a < 0x12380000 && b == 0", |a, _| a % 4096 == 0, 40),
        ("a % 100003 == 77 && b % 99991 == 5", |a, b| a % 100003 == 77 && b % 99991 == 5, 100),
        (
            "(a == 70001 || a == 90003 || a == 1234567) && b == 0",
            |a, _| [70001, 90003, 1234567].contains(&a),
            3,
        ),
        ("a + b == 777777 && a > 9 && b > 9", |a, b| a + b == 777777, 100),
        ("a > 5000 && a < b && b < 6000", |a, b| 5000 < a && a < b && b < 6000, 100),
        ("a & 0xfff0ff0f == 0x12304506 && b == 0", |a, _| a & 0xfff0ff0f == 0x12304506, 50),
        ("wide > 70000 && wide < 70100 && a == wide[31:0] && b == 0", |a, _| (70001..70100).contains(&a), 40),
        ("len(s) > 300 && len(s) < 310 && a == len(s) && b == 0", |a, _| (301..310).contains(&a), 2),
    ];
    for (rule, holds, fewest) in cases {
        let (scratch, body) = (Scratch::new(), "D.go := 1; D.a := a; D.b := b; D.wide := wide; step();");
        let put =
            format!("prot put<D: T>(a: u32, b: u32, wide: u128, s: [u1]+) {{ require({rule}); {body} }}");
        let run = tally(&scratch, &put, "--count 3000 --fst run.fst");
        assert!(run.passes().stdout.contains("put 3000"), "{rule}: {}", run.stdout);
        scratch.write("t.prot", scratch.read("t.prot").replace(&format!("require({rule});"), ""));
        let calls = scratch.run_line("reconstruct run.fst -p t.prot --format jsonl", &[]).passes().finished();
        let number =
            |text: &serde_json::Value| u64::from_str_radix(&text.as_str().unwrap()[2..], 16).unwrap();
        let pairs: std::collections::BTreeSet<_> =
            calls.iter().map(|call| (number(&call["args"]["a"]), number(&call["args"]["b"]))).collect();
        assert!(pairs.len() >= fewest && pairs.iter().all(|&(a, b)| holds(a, b)), "{rule}: {pairs:?}");
    }
}

#[test]
fn idles_do_not_hide_a_rule_that_nothing_meets() {
    let put = "prot put<D: T>(a: u32) { require(a > 9 && a < 5); D.go := 1; D.a := a; step(); }";
    tally(&Scratch::new(), put, "").fails(2, "bad-binding").says("can a `require` never hold?");
}

#[test]
fn calls_that_a_port_cannot_make_do_not_crowd_out_the_others() {
    let impossible = (0..40).map(|index| format!("prot no{index}<D: T>() {{ require(0 == 1); step(); }}"));
    let protocols = impossible.collect::<String>() + "prot put<D: T>() { D.go := 1; step(); }";
    assert!(tally(&Scratch::new(), &protocols, "--count 500").passes().stdout.contains("put 500"));
}

#[test]
fn the_headline_leaves_out_idles() {
    let run = tally(&Scratch::new(), "prot put<D: T>() { D.go := 1; step(); }", "--count 500");
    assert!(
        run.passes().stdout.starts_with("500 calls") && run.stdout.contains("put 500\n"),
        "{}",
        run.stdout
    );
}

#[test]
fn shrinking_drops_whole_periods_of_a_counter() {
    // A check is seldom made, so the counter has gone round many times before one fails.
    let calls = "prot put<D: T>() { D.go := 1; D.check := 0; step(); }
        prot check<D: T>(k: u5) { D.go := 0; D.check := k == 11 ? 1'b1 : 1'b0; assert_eq(D.ok, 1); step(); }";
    for seed in 1..=12 {
        let scratch = Scratch::new();
        tally(&scratch, calls, &format!("--seed {seed}")).exits(1);
        assert_eq!(scratch.read("failure.tx").matches("put()").count(), 5, "seed {seed}");
    }
}
