//! Every flag that a note or `detect` prints is accepted when it is typed back, and binds the same.

use std::fs;
use std::process::Command;

use crate::common::{Run, Scratch, binary, model_cache, repository};
use crate::{designs, domains, waveforms};

/// Runs a command line through a shell, which takes the quotes as a user's would.
fn shell(scratch: &Scratch, line: &str) -> Run {
    let mut command = Command::new("sh");
    command.arg("-c").arg(format!("\"$0\" {line}")).arg(binary());
    Run::of(command.env("PROTOLANG_CACHE", model_cache()).current_dir(scratch.path("")))
}

/// The lines of `-v` that say which signal each pin got.
fn pins(run: &Run) -> Vec<&str> {
    let mut pins: Vec<_> =
        run.stderr.lines().filter_map(|line| Some(&line[line.find("bound port=")?..])).collect();
    pins.sort_unstable();
    pins
}

/// `input` names a waveform or a design, and `command` reads it.
#[track_caller]
fn assert_typed_back(scratch: &Scratch, command: &str, input: &str) {
    let run = |flags: &str| shell(scratch, &format!("-v {command} --format jsonl {input} {flags}"));
    let (found, detected) = (run(""), shell(scratch, &format!("detect {input}")));
    let all = pins(found.passes());
    assert!(!all.is_empty(), "{}", found.stderr);

    let noted: Vec<_> =
        found.stderr.lines().filter_map(|line| Some(line.split_once(": using ")?.1)).collect();
    let again = run(&noted.join(" "));
    assert_eq!((pins(again.passes()), again.finished()), (all.clone(), found.finished()));

    scratch.write("run.tx", "");
    let mut covered = Vec::new();
    for line in
        detected.passes().stdout.lines().filter(|it| it.starts_with("  --bind") && !it.contains("=SIGNAL"))
    {
        let alone = run(line);
        covered.extend(pins(alone.passes()).into_iter().map(String::from));
    }
    assert!(all.iter().all(|pin| covered.iter().any(|it| it == pin)), "{all:#?} against {covered:#?}");
}

#[test]
fn in_designs_and_the_waveforms_of_their_runs() {
    for (design, trace) in [("ports.sv", designs::EVERY_PORT), ("domains.v", domains::BOTH)] {
        let scratch = Scratch::new();
        let flags = if design == "domains.v" { "--clock clk_a=7ns" } else { "" };
        crate::drive(&scratch, design, trace, flags).passes();
        let design = format!("--verilator '{}'", repository(&format!("tests/hdl/binding/{design}")));
        assert_typed_back(&scratch, "drive -t run.tx", &design);
        assert_typed_back(&scratch, "reconstruct", "run.fst");
    }
}

#[test]
fn in_written_waveforms() {
    use waveforms::{FIELDS, HALVES, PACKED, RECORDS, RESETS, SELECTS, Wave};
    // Ports that get their names from their scopes, their marks and their suffixes.
    let names = Wave(
        "a.s_valid a.s_ready a.s_data:8 b.s_valid b.s_ready b.s_data:4 valid_0 ready_0 data_0:8 \
         a.x_valid_i a.x_ready_o a.x_data_i:8 a.x_valid_o a.x_ready_i a.x_data_o:8",
        &[
            "",
            "a.s_valid a.s_ready",
            "b.s_valid b.s_ready a.x_valid_o a.x_ready_i",
            "a.x_valid_i a.x_ready_o",
            "",
        ],
    );
    for wave in [FIELDS, HALVES, PACKED, RECORDS, RESETS, SELECTS, names] {
        let scratch = Scratch::new();
        wave.write(&scratch);
        assert_typed_back(&scratch, "reconstruct", "wave.vcd");
    }
}

#[test]
#[cfg_attr(not(shared_files), ignore = "there is no ../shared")]
fn in_the_sound_waveforms_beside_the_repository() {
    let mut count = 0;
    for folder in ["buses", "public"].map(|name| repository(&format!("../shared/cases/{name}"))) {
        let cases = fs::read_to_string(format!("{folder}/cases.json")).unwrap();
        for case in serde_json::from_str::<Vec<serde_json::Value>>(&cases).unwrap() {
            let args: Vec<_> =
                case["args"].as_array().unwrap().iter().map(|it| it.as_str().unwrap()).collect();
            if args[0] == "reconstruct" && case["exit"].is_null() && args.len() == 2 {
                assert_typed_back(&Scratch::new(), "reconstruct", &format!("'{folder}/{}'", args[1]));
                count += 1;
            }
        }
    }
    assert!(count > 0, "no case reads a waveform with no flags");
}
