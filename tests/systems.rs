//! `stress` on designs that pass data on: bridges, switches, converters and crossings.

mod common;

use common::{Run, Scratch, repository};

const FEW: usize = 8;

/// A module in `tests/hdl/systems`, and the flags that test it.
struct Subject(Vec<String>);

impl Subject {
    fn new(file: &str, module: &str, flags: &str) -> Self {
        let design = repository(&format!("tests/hdl/systems/{file}.v"));
        let words = ["stress", "--verilator", &design, "--top", module].map(String::from);
        Self(words.into_iter().chain(shlex::split(flags).unwrap()).collect())
    }

    fn run(&self, scratch: &Scratch, flags: &str) -> Run {
        let count = if flags.contains("--count") { "" } else { "--count 600" };
        scratch.run(self.0.iter().cloned().chain(shlex::split(&format!("{flags} {count}")).unwrap()))
    }

    #[track_caller]
    fn passes(&self, flags: &str) -> Run {
        let run = self.run(&Scratch::new(), flags);
        run.passes();
        run
    }

    /// The bug is found and shrunk. The printed command fails in the same way, and passes once the bug is mended.
    #[track_caller]
    fn finds(&self, bug: u8, flags: &str, texts: &[&str]) -> Run {
        let scratch = Scratch::new();
        let run = self.run(&scratch, &format!("--tie bug={bug} {flags}"));
        texts.iter().fold(run.exits(1), |run, text| run.says(text));
        let trace = scratch.read("failure.tx");
        assert!(trace.lines().filter(|line| line.ends_with(");")).count() <= FEW, "{trace}");

        let after = |text: &str| run.stderr.split_once(text).unwrap().1.lines().next().unwrap();
        let command = shlex::split(after("repeat it with: protolang ")).unwrap();
        assert_eq!(command[0], "drive", "{}", run.stderr);
        scratch.run(&command).exits(1).says(after("]: "));
        scratch
            .run(command.iter().map(|word| if word.starts_with("bug=") { "bug=0" } else { word }))
            .passes();
        run
    }
}

fn bridge() -> Subject {
    Subject::new("bridge", "bridge", "--model memory")
}

#[test]
fn a_bridge_is_followed_through_its_address_map() {
    let run = bridge().passes("");
    run.says("0x0..0x1000 goes to a at 0x0").says("0x4000..0x5000 goes to b at 0x0").says("is refused");
    assert!(
        run.stdout.contains("followed through the design") && run.stdout.contains("answered"),
        "{}",
        run.stdout
    );
}

#[test]
fn bugs_that_reading_back_would_miss_are_found_at_the_answered_port() {
    bridge().finds(1, "", &["nobody asked for that"]);
    bridge().finds(3, "", &["data-mismatch"]);
    bridge().finds(4, "", &["once more than it was asked to"]);
    bridge().finds(5, "", &["a request on"]);
    bridge().finds(6, "", &["data-mismatch"]);
}

#[test]
fn an_error_must_come_back_unless_none_is_given() {
    bridge().finds(2, "", &["did not come back", "--no-errors"]);
    bridge().passes("--tie bug=2 --no-errors");
}

#[test]
fn the_policy_is_varied_unless_flags_fix_it() {
    bridge().finds(7, "", &["a read of"]);
    let reader = Subject::new("bridge", "reader", "");
    reader.passes("").says("no port is driven");
    reader.finds(1, "", &[]);
}

#[test]
fn a_cache_is_only_read_back() {
    let cache = Subject::new("bridge", "cache", "--model auto");
    let run = cache.passes("");
    assert!(!run.says("caches reads").stdout.contains("followed"), "{}", run.stdout);
    cache.finds(1, "", &["was written"]);
}

#[test]
fn the_queues_of_a_bridge_are_filled_until_it_pushes_back() {
    let queue = Subject::new("bridge", "read_queue", "--model memory");
    queue.passes("--count 100");
    queue.run(&Scratch::new(), "--count 100 --tie bug=1").exits(1).says("--outstanding 1");
    queue.run(&Scratch::new(), "--count 100 --tie bug=2").fails(1, "data-mismatch").says("--latency");
}

#[test]
fn a_base_that_wraps_round_is_a_warning_and_under_strict_a_failure() {
    let queue = Subject::new("bridge", "read_queue", "--model memory");
    assert!(!queue.passes("--count 50 --strict").stderr.contains("wrap round"));
    queue.passes("--count 50 --tie bug=3").says("wrap round");
    queue.finds(3, "--strict", &["data-mismatch"]);
}

fn switch() -> Subject {
    Subject::new("streams", "switch", "--model stream")
}

const ROUTES: &str = "--route 'x: dest == 0' --route 'y: dest == 1'";

#[test]
fn frames_are_followed_through_a_switch_that_narrows_them() {
    switch().passes("").says("does not carry `user`").says("--route would check which");
    switch().passes(ROUTES);
    switch().finds(1, ROUTES, &["differs from the frame that went into b"]);
    switch().finds(2, ROUTES, &["data-mismatch"]);
    switch().finds(4, ROUTES, &["went into b"]);
}

#[test]
fn only_a_route_says_where_a_frame_must_go() {
    switch().passes("--tie bug=3");
    switch()
        .run(&Scratch::new(), &format!("--tie bug=3 {ROUTES}"))
        .exits(1)
        .says("--route does not send there");
    switch().run(&Scratch::new(), "--tie bug=4").exits(1).says("went into b");
}

#[test]
fn a_reset_in_mid_traffic_finds_state_that_survives_it() {
    switch().passes("--tie bug=5");
    switch().passes("--resets");
    switch().finds(5, &format!("--resets {ROUTES}"), &["data-mismatch"]);
    bridge().passes("--resets");
}

#[test]
fn only_whole_frames_may_be_dropped_and_only_if_allowed() {
    let dropping = Subject::new("streams", "deep", "--model stream --tie drops=1");
    assert!(dropping.passes("--drops").stdout.contains(" dropped"));
    dropping.run(&Scratch::new(), "").exits(1).says("--drops").says("--prefer 'len(data) <= 8'");
    dropping.passes("--prefer 'len(data) <= 8'");
    dropping.run(&Scratch::new(), "--drops --tie bug=2").fails(1, "data-mismatch");
}

#[test]
fn the_trace_of_a_design_that_may_drop_fails_by_its_data_and_not_by_a_hang() {
    let run = Subject::new("streams", "deep", "--model stream --tie drops=1 --drops").finds(
        4,
        "",
        &["differs from"],
    );
    assert!(!run.stderr.contains("no transaction has ended"), "{}", run.stderr);
}

#[test]
fn auto_learns_which_destinations_a_switch_has_and_what_it_keeps_of_a_frame() {
    let router = Subject::new("streams", "router", "");
    let run = router.passes("--model auto --tie enable=1");
    run.says("`dest` above 2 vanish").says("keeps one `user` for each frame");
    assert_eq!(run.stderr.matches("a router with 3 outputs").count(), 1);
    router.finds(2, "--model auto --tie enable=1 --count 5000", &["its `user` is 0x0, not 0x1"]);
    router.run(&Scratch::new(), "--model auto --tie enable=1 --tie bug=1").exits(1).says("never came out");
    router.run(&Scratch::new(), "--model stream --tie enable=1").exits(1).says("never came out");
    router.passes("--model auto").says("note: enable=0x1 leads s to").says("`dest` above 2 vanish");
    router
        .run(&Scratch::new(), "--model stream --tie bug=0")
        .exits(1)
        .says("went into s")
        .says("sets them: `enable`");
}

#[test]
fn auto_learns_which_inputs_steer_the_frames() {
    let mux = Subject::new("streams", "mux", "--model auto");
    let run = mux.passes("--tie bug=0");
    run.says("steered by `enable`, `select`").says("enable=0x1 select=0x2 leads s_2 to m");
    mux.finds(1, "", &["differs from the frame that went into s_2", "--tie 'select=0x2'"]);
    mux.run(&Scratch::new(), "--tie bug=2").exits(1).says("leads frames through s_1");
    mux.passes("--tie bug=0 --count 30").says("--count is too small");

    let crosspoint = Subject::new("streams", "crosspoint", "--model auto");
    crosspoint.passes("--tie bug=0").says("select=0x1 leads s_0 to m_1, s_1 to m_0");
    crosspoint.run(&Scratch::new(), "--tie bug=1 --count 5000").exits(1).says("data-mismatch");
}

#[test]
fn a_frame_that_comes_out_for_ever_is_a_hang() {
    let router = Subject::new("streams", "router", "--model stream --tie enable=1 --tie bug=3");
    router.run(&Scratch::new(), "--prefer 'dest < 3'").fails(1, "max-cycles").says("to 1: failure.tx");
}

#[test]
fn under_strict_a_design_must_carry_every_pin() {
    switch().run(&Scratch::new(), "--strict").fails(1, "data-mismatch").says("its `user` is 0x0, not 0x1");
}

#[test]
fn a_deep_queue_is_filled_until_it_pushes_back() {
    let deep = Subject::new("streams", "deep", "--model fifo --prefer 'len(data) <= 256'");
    let run = deep.passes("--count 100");
    assert!(
        !run.stdout.contains("the design makes it wait") && !run.stderr.contains("never full"),
        "{}",
        run.stdout
    );
}

#[test]
fn auto_leaves_a_design_that_computes_unchecked() {
    let deep = Subject::new("streams", "deep", "--model auto");
    deep.passes("--count 50").says("using --model stream");
    deep.passes("--count 50 --tie bug=3").says("no data is checked: what comes out is unlike what goes in");
}

#[test]
fn a_crossing_that_needs_its_clocks_in_step_is_found() {
    let crossing = Subject::new("streams", "crossing", "--model auto");
    crossing.passes("");
    crossing.passes("--tie bug=1 --clock s_clk=10ns --clock m_clk=10ns");
    crossing.finds(1, "", &["--clock 'm_clk="]);
}

#[test]
fn resets_come_one_at_a_time_too() {
    let crossing = Subject::new("streams", "crossing", "--model stream");
    crossing.passes("--resets-together");
    crossing.run(&Scratch::new(), "--resets").exits(1).says("give --resets-together");
}

#[test]
fn a_hang_is_shown_where_it_began() {
    let scratch = Scratch::new();
    let run = Subject::new("streams", "deep", "--model fifo --tie drops=1").run(&scratch, "");
    run.exits(1)
        .says("went into s in cycle 9, and never came out")
        .says("never moved: ")
        .says("m_tvalid (0)")
        .says("[9]");
    assert!(std::fs::metadata(scratch.path("failure.fst")).unwrap().len() < 50_000);
}

#[test]
fn a_flag_that_has_nothing_to_act_on_is_refused() {
    for (flags, text) in [
        ("--prefer 'burst != 2'", "no call that is drawn has those arguments"),
        ("--prefer 'c: dest == 0'", "there is no port `c`"),
        ("--route 'a: dest == 0'", "nothing comes out of a"),
        ("--route 'dest == 0'", "expected PORT: EXPR"),
        ("--latency 0..3", "nothing is answered"),
        ("--fill zero", "no port has a memory"),
    ] {
        switch().run(&Scratch::new(), flags).fails(2, "bad-binding").says(text);
    }
    bridge().run(&Scratch::new(), "--drops").fails(2, "bad-binding").says("--drops is for --model stream");
}
