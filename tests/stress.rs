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
