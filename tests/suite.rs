//! `protolang test` on one machine: manifests, results, reports, shards, and tests that hang or crash.

mod project;

use std::io::{BufRead, BufReader};

use project::{MIXED, PROTOLANG, Project, Run, interrupt, wait_until};

const BOOT: &str = "[[test]]\nname = 'boot'\nwave = 'out/boot.vcd'\nexpect = 'tests/boot.tx'\n";
const DRIVE: &str = "[[test]]\nname = 'ram'\nverilator = 'rtl/apb_ram.v'\ntrace = 'wrong.tx'\n";

fn make(project: &Project, target: &str) -> Run {
    project.command("make").arg(target).env("PROTOLANG", PROTOLANG).output().unwrap().into()
}

fn with_waveform(manifest: &str) -> Project {
    let project = Project::with(manifest);
    make(&project, "out/boot.vcd").exits(0);
    project
}

fn listed(manifest: &str) -> Vec<String> {
    Project::with(manifest).test(&["--list"]).exits(0).stdout.lines().map(String::from).collect()
}

#[test]
fn the_example_passes_by_its_makefile() {
    let project = Project::example();
    make(&project, "test").exits(0).says("test result: ok. 8 passed; 0 failed");
    assert_eq!(project.junit("out/junit.xml").len(), 8);
    assert!(!make(&project, "update").exits(0).stdout.contains("updated"));
}

#[test]
fn a_failing_stress_test_leaves_its_trace_and_waveform_until_it_passes() {
    let project = Project::example();
    let sound = project.read("rtl/apb_ram.v");
    project.write("rtl/apb_ram.v", sound.replace(" && pstrb[lane]", ""));
    let evidence =
        ["tx", "fst"].map(|extension| project.path(&format!("protolang-out/ram-random.seed-1.{extension}")));
    project.test(&["--filter", "ram-random::seed-1"]).exits(1).says("error[data-mismatch]");
    assert!(evidence.iter().all(|file| file.exists()));
    project.write("rtl/apb_ram.v", sound);
    project.test(&["--filter", "ram-random::seed-1"]).exits(0);
    assert!(!evidence.iter().any(|file| file.exists()));
}

#[test]
fn results_are_the_same_alone_and_in_shards() {
    let project = Project::with(MIXED);
    let alone = project.test(&[]).exits(1).says("---- wrong ----").says("error[assertion-failed]");
    let alone = alone.says("test result: FAILED. 3 passed; 2 failed; 0 filtered out");
    assert_eq!(alone.stderr, "");
    assert_eq!(
        alone.results(),
        [
            "test absent ... FAILED",
            "test directed::tests/ram/smoke.tx ... ok",
            "test directed::tests/ram/strobes.tx ... ok",
            "test stalled ... ok",
            "test wrong ... FAILED",
        ]
    );
    assert_eq!(project.test(&["--jobs", "1"]).results(), alone.results());
    let mut sharded = ["1/3", "2/3", "3/3"].map(|shard| project.test(&["--shard", shard]).results()).concat();
    sharded.sort();
    assert_eq!(sharded, alone.results());
    project.test(&["--shard", "9/9"]).exits(0).says("shard 9/9 is empty");
}

const COVERED: &str = r#"
[defaults]
verilator = "rtl/apb_ram.v"

[[test]]
name = "reads"
trace = "reads.tx"
coverage = "out/directed.info"

[[test]]
name = "wrong"
trace = "wrong.tx"
coverage = "out/directed.info"

[[test]]
name = "random"
stress = { model = "memory", count = 200, seeds = 2 }
"#;

/// The count of the branch with this name on a line, in the first record that has one.
#[track_caller]
fn taken(lcov: &str, line: u32, name: &str) -> u64 {
    let (_, rest) = lcov.split_once(&format!("# {name}\nBRDA:{line},")).unwrap_or_else(|| panic!("{lcov}"));
    rest.lines().next().unwrap().rsplit(',').next().unwrap().parse().unwrap()
}

#[test]
fn coverage_counts_what_ran_even_if_the_run_fails() {
    let project = Project::with(COVERED);
    let run = |words: &str| {
        // Verilator 5.006 cuts a path at a space.
        let mut command = project.command(PROTOLANG);
        command.args(words.split(' ')).arg("--verilator").arg(project.path("rtl/apb_ram.v"));
        Run::from(command.output().unwrap())
    };
    project.write("reads.tx", "read(0, _); read(4, _); read(8, _);");
    run("drive -t reads.tx --coverage run.info").exits(0).says("lines 5 of 5 (100%), branches 3 of 4 (75%)");
    let lcov = project.read("run.info");
    assert!(
        lcov.contains(&format!("SF:{}\n", project.path("rtl/apb_ram.v").canonicalize().unwrap().display()))
    );
    assert_eq!([taken(&lcov, 26, "if"), taken(&lcov, 28, "if")], [3, 0]);
    let bit = |name: &str| lcov.contains(&format!("# {name}\n")).then(|| taken(&lcov, 17, name));
    assert_eq!(bit("fetched").or(bit("fetched:0->1").map(|rises| 2 * rises)), Some(6));

    run("drive -t wrong.tx --coverage run.info").exits(1).says("coverage in run.info");
    assert_eq!(taken(&project.read("run.info"), 28, "if"), 4);
    run("stress --count 200 --coverage run.info").exits(0).says("branches 4 of 4 (100%), toggles");
    run("drive -t reads.tx --coverage reads.tx").exits(2).says("refusing to write reads.tx");
}

#[test]
fn coverage_is_merged_over_tests_and_shards_and_genhtml_opens_it() {
    let project = Project::with(COVERED);
    project.write("reads.tx", "read(0, _); read(4, _); read(8, _);");
    project.test(&["--coverage", "all.info"]).exits(1).says("coverage in all.info: lines 5 of 5 (100%)");
    let (all, directed) = (project.read("all.info"), project.read("out/directed.info"));
    assert_eq!([taken(&directed, 26, "if"), taken(&directed, 28, "if")], [3 + 1, 4]);
    assert!(taken(&all, 26, "if") > 100);

    for shard in ["1", "2", "3"] {
        project.test(&["--shard", &format!("{shard}/3"), "--coverage", &format!("shards/{shard}.info")]);
    }
    let shards = ["--coverage", "merged.info", "--merge", "shards/1.info", "shards/2.info", "shards/3.info"];
    project.test(&shards).exits(0).says("spec branches");
    assert_eq!(project.read("merged.info"), all);
    project.write("shards/2.info", &all[..all.len() - "end_of_record\n".len()]);
    project.test(&shards).exits(2).says("shards/2.info: it is cut short");
    project.test(&["--coverage", "rtl/apb_ram.v"]).exits(2).says("refusing to write");

    let genhtml = project.command("genhtml").args(["--branch-coverage", "-o", "html", "all.info"]).output();
    let branches = all.lines().filter(|line| line.starts_with("BRDA")).count();
    Run::from(genhtml.unwrap()).exits(0).says(&format!(" of {branches} branches")).says("apb.prot");
}

#[test]
fn a_design_is_built_once_however_many_tests_start_together() {
    let project = Project::with(MIXED);
    let real = std::env::var("VERILATOR").unwrap_or("verilator".into());
    let verilator = project.verilator(&format!("echo \"$*\" >>runs\nexec '{real}' \"$@\""));
    let mut command = project.test_command(&["--jobs", "3", "--filter", "directed", "--filter", "stalled"]);
    Run::from(command.env("VERILATOR", verilator).env("PROTOLANG_CACHE", "cache").output().unwrap()).exits(0);
    let runs = project.read("runs");
    assert_eq!(runs.lines().filter(|run| run.contains("--cc")).count(), 1, "{runs}");
}

#[test]
fn paths_are_relative_to_the_manifest() {
    let project = with_waveform(BOOT);
    let mut command = project.test_command(&["..", "--junit", "reports/new.xml"]);
    Run::from(command.current_dir(project.path("rtl")).output().unwrap()).exits(0);
    assert_eq!(project.junit("rtl/reports/new.xml")["boot"], "system-out");
}

#[test]
fn a_filter_that_matches_nothing_is_an_error() {
    Project::with(MIXED)
        .test(&["--filter", "staled"])
        .exits(2)
        .says("no test has `staled`")
        .says("`stalled`");
}

#[test]
fn update_rewrites_an_expected_trace_only_on_success() {
    let project = with_waveform(BOOT);
    project.write("tests/boot.tx", "write(0, 1);\n");
    project.test(&[]).exits(1).says("error[data-mismatch]");
    project.test(&["--update"]).exits(0).says("test boot ... ok (updated)");
    project.test(&[]).exits(0);

    let good = project.read("tests/boot.tx");
    project.write("out/boot.vcd", "not a waveform");
    project.test(&["--update"]).exits(1).says("error[bad-waveform]");
    assert_eq!(project.read("tests/boot.tx"), good);
}

#[test]
fn each_waveform_of_a_glob_can_have_its_own_expected_trace() {
    let manifest = "[[test]]\nname = 'all'\nwave = 'out/*.vcd'\nexpect = 'new/{stem}.tx'\nformat = 'csv'\n";
    let project = with_waveform(manifest);
    project.write("out/again.vcd", project.read("out/boot.vcd"));
    project.test(&[]).exits(1).says("--update");
    project.test(&["--update"]).exits(0).says("2 updated");
    project.test(&[]).exits(0);
    assert!(project.read("new/again.tx").contains("write("));
    project.write("protolang.toml", manifest.replace("{stem}", "one"));
    project.test(&["--update"]).exits(2).says("would both rewrite new/one.tx");
}

#[test]
fn a_hang_fails_alone_and_leaves_no_process() {
    let project = with_waveform(&format!("{DRIVE}timeout = 3\n{BOOT}"));
    let output =
        project.test_command(&["--jobs", "1"]).env("VERILATOR", project.hanging_verilator()).output();
    let run = Run::from(output.unwrap()).exits(1).says("timed out after 3 s");
    assert_eq!(run.results(), ["test boot ... ok", "test ram ... FAILED"]);
    // A machine can be too busy to have started it in time.
    if project.path("hung").exists() {
        project.wait_until_hung_process_ends();
    }
}

#[test]
fn a_crash_fails_alone() {
    let project = with_waveform(&format!("{DRIVE}{BOOT}"));
    let output = project.test_command(&[]).env("VERILATOR", project.verilator("kill -KILL $PPID")).output();
    let run = Run::from(output.unwrap()).exits(1).says("crashed with signal: 9");
    assert_eq!(run.results(), ["test boot ... ok", "test ram ... FAILED"]);
}

#[test]
fn ctrl_c_ends_the_tests_and_still_reports() {
    let project = Project::with(&format!("{DRIVE}{BOOT}"));
    let mut command = project.test_command(&["--jobs", "1", "--junit", "report.xml"]);
    let child = command.env("VERILATOR", project.hanging_verilator()).spawn().unwrap();
    project.wait_until_hung();
    interrupt(child).exits(130).says("FAILED. 0 passed; 0 failed; 2 interrupted");
    project.wait_until_hung_process_ends();
    assert_eq!(project.junit("report.xml")["boot"], "error");
}

#[test]
fn a_killed_runner_leaves_no_process() {
    let project = Project::with(DRIVE);
    let mut runner = project.test_command(&[]).env("VERILATOR", project.hanging_verilator()).spawn().unwrap();
    project.wait_until_hung();
    runner.kill().unwrap();
    runner.wait().unwrap();
    project.wait_until_hung_process_ends();
}

#[test]
fn a_killed_runner_cancels_its_slurm_job() {
    let project = Project::with(BOOT);
    std::fs::create_dir(project.path("bin")).unwrap();
    let sbatch = "echo 77; for _ in $(seq 300); do [ -s cancelled ] || sleep 1; done";
    for (name, script) in [("bin/sbatch", sbatch), ("bin/scancel", "echo \"$*\" >cancelled")] {
        std::fs::rename(project.verilator(script), project.path(name)).unwrap();
    }
    let path = format!("{}:{}", project.path("bin").display(), std::env::var("PATH").unwrap());
    let mut runner = project.test_command(&["--slurm", "1"]).env("PATH", path).spawn().unwrap();
    let mut note = String::new();
    BufReader::new(runner.stderr.take().unwrap()).read_line(&mut note).unwrap();
    assert!(note.contains("submitted Slurm job 77"), "{note}");
    runner.kill().unwrap();
    runner.wait().unwrap();
    wait_until("the job is cancelled", || {
        std::fs::read_to_string(project.path("cancelled")).is_ok_and(|words| words == "--quiet 77\n")
    });
}

#[test]
fn the_warnings_of_passing_tests_are_shown_once() {
    let manifest = "[[test]]\nname = 'ram'\nverilator = 'loud.v'\ntrace = ['empty.tx', 'tests/ram/*.tx']\n\
                    G = { MOOD = 'very loud' }\n";
    let project = Project::with(manifest);
    let noise = "repeat (9000) $display(\"noise\");";
    let block = format!("initial begin {noise} $warning(\"%s\", MOOD); {noise} end\nendmodule");
    let design =
        project.read("rtl/apb_ram.v").replacen("parameter", "parameter MOOD = \"calm\", parameter", 1);
    project.write("loud.v", design.replace("endmodule", &block));
    project.write("empty.tx", "");
    let run = project.test(&[]).exits(0).says("warning: empty.tx is empty\n    in ram::empty.tx\n");
    assert_eq!(
        run.says("very loud\n    in ram::").says(" other test").stdout.matches("very loud").count(),
        1
    );
}

#[test]
fn a_closed_stdout_does_not_hide_a_failure() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    Run::from(Project::with(BOOT).test_command(&[]).stdout(writer).output().unwrap()).exits(1);
}

#[test]
fn text_stays_text_in_junit() {
    let project =
        Project::with(r#"test = [{ name = "<a> & \"b\" ]]> é\u0001\n", wave = "]]><x>\u001b\uffff.vcd" }]"#);
    project.test(&["--junit", "report.xml"]).exits(1);
    assert_eq!(project.junit("report.xml")[r#"<a> & "b" ]]> é\u{1}\n"#], "failure");
    let text = project.read("report.xml");
    let document = roxmltree::Document::parse(&text).unwrap();
    let failure = document.descendants().find(|node| node.has_tag_name("failure")).unwrap();
    assert!(failure.text().unwrap().contains(r"]]><x>\u{1b}\u{ffff}.vcd"), "{text}");
}

#[test]
fn slurm_without_sbatch_says_so() {
    let project = Project::with(BOOT);
    let output = project.test_command(&["--slurm", "2"]).env("PATH", project.path("rtl")).output();
    Run::from(output.unwrap()).exits(2).says("cannot run sbatch");
}

#[test]
fn keys_become_flags_and_defaults_go_where_they_apply() {
    let manifest = r#"
        [defaults]
        verilator = "rtl/*.v"
        reset = "rst"
        keep_going = true
        random-init = true

        [[test]]
        name = "a"
        trace = "a b.tx"
        G = { WIDTH = 8 }
        I = ["x", "y"]
        max_cycles = 0x10
        verilator-arg = "-Wall"
        reset-low = "rstn"
        random-init = false

        [[test]]
        name = "b"
        wave = "b.fst"
    "#;
    assert_eq!(
        listed(manifest),
        [
            "a: protolang drive --trace 'a b.tx' --verilator rtl/apb_ram.v --verilator rtl/axis_fifo.v --keep-going \
             --parameter 'WIDTH=8' --include x --include y --max-cycles 16 '--verilator-arg=-Wall' --reset-low rstn",
            "b: protolang reconstruct b.fst --reset rst --keep-going",
        ]
    );
}

#[test]
fn seeds_make_tests() {
    let manifest = "[defaults]\nverilator = 'a.v'\nstress = { count = 5, model = 'fifo' }\n\
                    [[test]]\nname = 'a'\nstress = { seeds = 2, seed = 7, count = 9 }\n\
                    [[test]]\nname = 'b'\nstress = { seeds = [3] }\n";
    let line = |name: &str, seed: u8, flags: &str| {
        let file = format!("protolang-out/{name}.seed-{seed}");
        format!(
            "{name}::seed-{seed}: protolang stress --seed {seed} --verilator a.v {flags} --output {file}.tx --fst {file}.fst"
        )
    };
    let own = "--model fifo --count 9";
    assert_eq!(
        listed(manifest),
        [line("a", 7, own), line("a", 8, own), line("b", 3, "--count 5 --model fifo")]
    );
}

#[test]
fn manifests_load_as_editors_save_them() {
    let text = format!("\u{feff}{}", BOOT.replace('\n', "\r\n"));
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let project = Project::example();
    for bytes in [text.as_bytes(), &utf16] {
        project.write("protolang.toml", bytes);
        project
            .test(&["--list"])
            .exits(0)
            .says("boot: protolang reconstruct out/boot.vcd --expect tests/boot.tx\n");
    }
}

#[test]
fn a_bad_manifest_is_refused_with_its_line() {
    // Each goes after the four lines of a sound test.
    let cases = [
        ("max-cycle = 3", 5, "nearest: `max-cycles`"),
        ("stall = 'often'", 5, "invalid value 'often'"),
        ("stall = true", 5, "`stall` takes one string or number"),
        ("top = ['a', 'b']", 5, "this is an array"),
        ("fst = 3", 5, "`fst` takes one path"),
        ("no-assert = 'yes'", 5, "`true` or `false`"),
        ("timeout = 0", 5, "more than 0"),
        ("timeout = nan", 5, "more than 0"),
        ("seed = 2001-01-01", 5, "no key takes a date"),
        ("expect = 'a.tx'", 5, "`expect` does not go with `trace`"),
        ("max-cycles = 1\nmax_cycles = 2", 6, "given twice"),
        ("top = é", 5, "not TOML"),
        ("[[test]]\nname = 'ram'\nwave = 'a'", 6, "two tests are named `ram`"),
        ("[[test]]\nwave = 'a'", 5, "no `name`"),
        ("[[test]]\nname = 'b'", 6, "nothing to run"),
        ("[[test]]\nname = 'b'\nwave = 'none/*.fst'", 7, "matches no file"),
        ("[[test]]\nname = 'b'\nwave = '[.fst'", 7, "not a glob"),
        ("[[test]]\nname = 'b'\nstress = { seeds = 0 }", 7, "from 1 to"),
        ("[[test]]\nname = 'b'\nstress = { sedes = 2 }", 7, "`seeds`"),
        ("[[tests]]", 5, "nearest: `test`"),
        ("[defaults]\nclok = 'a'", 6, "nearest: `clock`"),
    ];
    let project = Project::example();
    for (addition, line, message) in cases {
        project.write("protolang.toml", format!("{DRIVE}{addition}\n"));
        let run = project.test(&[]).exits(2).says("error[bad-manifest]").says(message);
        assert_eq!(run.says(&format!("protolang.toml:{line}:")).stdout, "");
    }
    for (manifest, message) in
        [("", "has no [[test]]"), ("version = 2", "only `version = 1`"), ("[test]", "[[test]]")]
    {
        project.write("protolang.toml", manifest);
        project.test(&[]).exits(2).says("error[bad-manifest]").says(message);
    }
}

#[test]
fn a_waveform_is_read_after_the_test_that_records_it() {
    let reader = "[[test]]\nname = 'reads'\nwave = 'run.fst'\n";
    let recorder = "[[test]]\nname = 'records'\nverilator = 'rtl/apb_ram.v'\ntrace = 'tests/ram/smoke.tx'\nfst = './run.fst'\n";
    Project::with(&format!("{reader}{recorder}")).test(&["--jobs", "2"]).exits(0).says("2 passed");
}
