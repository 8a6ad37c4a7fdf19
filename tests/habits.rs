//! The habits of a good command: help, pipes, Ctrl-C, full disks, and missing files and tools.

mod common;
mod probe;

use std::fs;
use std::io::Read;
use std::os::unix::fs::symlink;
use std::process::Stdio;

use common::{Run, Scratch, changes_in, protolang};
use probe::{DRIVE, design, drive, folder, shell, write_handshakes};
use rustix::process::{Pid, Signal, kill_process};

const RECONSTRUCT: &str = "reconstruct wave.vcd -p bus.prot";

/// A folder in which both directions print far more than a pipe holds.
fn long_runs() -> Scratch {
    let folder = folder("", &"put(1, 1);\n".repeat(50_000));
    write_handshakes(&folder, &["valid ready"; 50_000]);
    folder
}

fn short_runs() -> Scratch {
    let folder = folder("", "put(1, 1);");
    write_handshakes(&folder, &["valid ready"]);
    folder
}

fn commands() -> Vec<String> {
    let help = Run::of(protolang().arg("--help"));
    let lines = help.passes().stdout.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = lines.map_while(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    let names: Vec<_> = names.map(String::from).collect();
    assert!(names.contains(&"reconstruct".to_owned()), "{}", help.stdout);
    names
}

#[test]
fn the_help_of_each_command_has_examples_that_parse() {
    for command in commands() {
        let help = Run::of(protolang().args([&command, "--help"]));
        let start = format!("  protolang {command} ");
        let examples: Vec<_> = help.passes().stdout.lines().filter(|line| line.starts_with(&start)).collect();
        assert!(!examples.is_empty(), "`{command}` has no example");
        for example in examples {
            let run = Scratch::new().run(example.split_whitespace().skip(1).take_while(|word| *word != ">"));
            assert!(run.status == Some(0) || run.stderr.contains("error["), "{example}\n{}", run.stderr);
        }
    }
}

#[test]
fn completions_know_every_command() {
    let commands = commands();
    for shell in ["bash", "zsh", "fish"] {
        let run = Run::of(protolang().args(["completions", shell]));
        assert!(commands.iter().all(|command| run.passes().stdout.contains(command)), "{shell}");
    }
    let complete = r#"source <("$PROTOLANG" completions bash)
        COMP_WORDS=(protolang drive --anno) COMP_CWORD=2
        _protolang protolang --anno drive; echo "${COMPREPLY[@]}""#;
    assert_eq!(shell(&Scratch::new(), complete).passes().stdout, "--annotate\n");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = long_runs();
    for command in [RECONSTRUCT.to_owned(), format!(r#"{DRIVE} --verilator "$PROBE" --format tx"#)] {
        let run = shell(&folder, &format!(r#""$PROTOLANG" {command} | head -n 1"#));
        assert_eq!(run.passes().stdout.lines().count(), 1);
        assert!(run.stderr.lines().all(|line| line.starts_with("note: ")), "{}", run.stderr);
    }
}

/// Runs `command` with a stdout whose reader has gone already.
fn unread(folder: &Scratch, command: &str, more: &[String]) -> Run {
    let (_, writer) = std::io::pipe().unwrap();
    Run::of(protolang().args(command.split(' ')).args(more).current_dir(folder.path("")).stdout(writer))
}

#[test]
fn a_closed_pipe_hides_no_failure_and_cuts_no_file_short() {
    // The short runs meet the closed pipe only as they end.
    for length in [1, 20_000] {
        let folder = folder("", &format!("{}put(0xa5, 0);", "put(1, 1);\n".repeat(length)));
        for flags in ["--format tx", "--stats", "--annotate /dev/stdout", "--format csv --annotate run.vcd"] {
            unread(&folder, &format!("{DRIVE} {flags}"), &design()).fails(1, "assertion-failed");
        }
        assert!(folder.read("run.vcd").contains("b10100101 "));

        let mut cycles = vec!["valid ready"; length];
        write_handshakes(&folder, &cycles);
        for expected in ["send(0);".repeat(length - 1) + "send(1);", "send(0);".repeat(length + 1)] {
            folder.write("expected.tx", expected);
            for flags in ["--format tx", "--stats", "--annotate /dev/stdout"] {
                let command = format!("{RECONSTRUCT} --expect expected.tx {flags}");
                unread(&folder, &command, &[]).fails(1, "data-mismatch");
            }
        }
        cycles.extend(["valid data=2", "valid data=3", ""]);
        write_handshakes(&folder, &cycles);
        for flags in ["", " --keep-going"] {
            unread(&folder, &format!("{RECONSTRUCT}{flags}"), &[]).fails(1, "no-match");
        }
    }
}

#[test]
fn a_closed_pipe_leaves_the_verdict_of_stress() {
    let folder = folder("", "");
    let spec = "interface Probe { in a: u8, out held: u8 }
        prot put<D: Probe>(a: u8) { D.a := a; step(); assert_eq(D.held, a); step(); }";
    folder.write("probe.prot", spec);
    let stress = "stress -p probe.prot --count 100";
    assert!(!unread(&folder, stress, &design()).passes().stderr.contains("error"));
    unread(&folder, &format!("{stress} --tie bias=1"), &design()).fails(1, "assertion-failed");
}

#[test]
fn a_closed_pipe_does_not_keep_init_from_writing_its_files() {
    let [read, closed] = [Scratch::new(), Scratch::new()];
    unread(&closed, "init", &design()).passes();
    for line in read.run_line("init", &design()).passes().stdout.lines() {
        let name = line.strip_prefix("wrote ").unwrap();
        assert!(!closed.read(name).is_empty());
    }
}

#[test]
fn ctrl_c_leaves_a_valid_waveform_and_the_transactions_so_far() {
    let hang = "prot hang<D: Probe>() { while (!D.never) { step(); } step(); }";
    let folder = folder(hang, &format!("{}hang();", "put(1, 1);\n".repeat(50_000)));
    let mut command = protolang();
    command.args(DRIVE.split(' ')).args(design()).current_dir(folder.path(""));
    command.args("--format jsonl --fst run.fst --max-cycles 1000000000".split(' '));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The first byte shows that the run is under way, and the hang keeps it from ending by itself.
    let mut first = [0];
    child.stdout.as_mut().unwrap().read_exact(&mut first).unwrap();
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let output = child.wait_with_output().unwrap();

    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(130), "{stderr}");
    assert!(stderr.contains("interrupted") && !stderr.contains("passed"), "{stderr}");
    let printed = String::from_utf8([&first, output.stdout.as_slice()].concat()).unwrap();
    let calls = printed.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let last_end = calls.filter_map(|call| call["end_time"].as_u64()).max().unwrap();
    assert!(changes_in(&folder.path("run.fst")).contains(&format!("#{last_end}\n")));
}

#[test]
fn a_full_disk_is_an_error() {
    let drive = format!(r#"{DRIVE} --verilator "$PROBE""#);
    for folder in [short_runs(), long_runs()] {
        let fails = |line: String| {
            let run = shell(&folder, &format!(r#""$PROTOLANG" {line}"#));
            assert!(!run.fails(2, "io").says("No space left").stderr.contains("passed"), "{}", run.stderr);
        };
        for output in ["-o /dev/full", "--format csv >/dev/full", "--annotate /dev/full"] {
            fails(format!("{drive} {output}"));
            fails(format!("{RECONSTRUCT} {output}"));
        }
        fails(format!("{drive} --fst /dev/full"));
        fails(format!("{drive} --stats >/dev/full"));
    }
    for command in ["lib", "completions bash", "--help", "--version"] {
        shell(&Scratch::new(), &format!(r#""$PROTOLANG" {command} >/dev/full"#)).fails(2, "io");
    }
}

#[test]
fn no_output_overwrites_an_input_by_any_name() {
    let folder = short_runs();
    symlink("wave.vcd", folder.path("link.vcd")).unwrap();
    fs::hard_link(folder.path("calls.tx"), folder.path("twin.tx")).unwrap();
    let contents = || ["wave.vcd", "bus.prot", "probe.prot", "calls.tx"].map(|name| folder.read(name));
    let before = contents();
    for flags in ["-o wave.vcd", "--annotate link.vcd", "-o ./bus.prot", "--expect calls.tx -o twin.tx"] {
        folder.run_line(&format!("{RECONSTRUCT} {flags}"), &[]).fails(2, "io").says("an input");
    }
    for flags in ["-o calls.tx", "--fst twin.tx", "--annotate probe.prot"] {
        drive(&folder, flags).fails(2, "io").says("an input");
    }
    assert_eq!(contents(), before);
}

#[test]
fn no_output_overwrites_a_file_of_the_design() {
    let folder = folder("", "put(1, 1);");
    folder.write("top.v", "`include \"inner.vh\"\n");
    folder.write("inner.vh", fs::read(&design()[1]).unwrap());
    folder.write("files.f", "top.v\n");
    for flags in ["--fst top.v", "-o inner.vh", "--annotate files.f"] {
        folder.run_line(&format!("{DRIVE} -f files.f {flags}"), &[]).fails(2, "io").says("an input");
    }
    assert!(folder.read("inner.vh").contains("module probe"));
}

#[test]
fn two_outputs_cannot_share_a_file() {
    let folder = short_runs();
    drive(&folder, "-o out --fst ./out").fails(2, "io").says("two outputs");
    symlink("later", folder.path("link")).unwrap();
    drive(&folder, "-o link --annotate later").fails(2, "io").says("two outputs");
}

#[test]
fn an_output_that_cannot_be_created_is_reported_before_the_run() {
    let folder = short_runs();
    let reconstruct = folder.run_line(&format!("{RECONSTRUCT} --annotate absent/out"), &[]);
    let drives =
        ["--annotate", "--fst", "-o"].map(|flag| drive(&folder, &format!("--format tx {flag} absent/out")));
    for run in drives.iter().chain([&reconstruct]) {
        assert_eq!(run.fails(2, "io").says("absent/out").stdout, "");
    }
}

#[test]
fn a_missing_file_is_named() {
    let folder = short_runs();
    let lines = [
        "check absent",
        "check probe.prot -t absent",
        "reconstruct absent",
        "reconstruct wave.vcd -p absent",
        "reconstruct wave.vcd -p bus.prot --expect absent",
        "detect absent",
        "drive -t absent --verilator absent.v",
        "drive -t calls.tx --verilator absent",
        "drive -t calls.tx -f absent",
        "test absent",
    ];
    for line in lines {
        folder.run_line(line, &[]).fails(2, "io").says("absent").says("No such file");
    }
}

#[test]
fn a_missing_tool_is_named_with_the_cure() {
    let folder = short_runs();
    let drive_with =
        |settings: &str| shell(&folder, &format!(r#"{settings} "$PROTOLANG" {DRIVE} --verilator "$PROBE""#));
    drive_with("VERILATOR=absent").fails(2, "verilator").says("absent").says("install");
    drive_with("unset VERILATOR; PATH=/absent").fails(2, "verilator").says("Verilator").says("install");
    drive_with("CXX=absent").fails(2, "verilator").says("C++ compiler").says("install");
    shell(&folder, &format!(r#"PATH=/absent "$PROTOLANG" {RECONSTRUCT}"#)).passes();
}
