//! `--waive`, `--strict`, `--max-latency` and `--keep-going`, and that our own traffic needs none of them.

use crate::axi::LITE_PINS;
use crate::breach::Sound;
use crate::common::{Scratch, bus_design, repository};

fn hasty(settings: &str) -> Vec<String> {
    ["--verilator", &repository("tests/hdl/hasty.v")]
        .into_iter()
        .chain(settings.split_whitespace())
        .map(String::from)
        .collect()
}

#[test]
fn a_waived_breach_of_a_design_is_counted_and_the_run_goes_on() {
    let scratch = Scratch::new();
    scratch.write("in.tx", "write(0, 1); write(0, 2); read(0, 2);");
    let drive = |flags: &str| scratch.run_line(&format!("drive -t in.tx --format jsonl {flags}"), &hasty(""));
    assert!(drive("").fails(1, "dependency").stderr.trim_end().ends_with("--waive same_cycle_response"));
    let waived = drive("--waive same_cycle_response --strict");
    assert_eq!(waived.passes().says("waived same_cycle_response on hasty: 2 times").finished().len(), 3);
    drive("--waive same_cycle_respons").fails(2, "bad-binding").says("`same_cycle_response`");
    drive("--waive other.same_cycle_response").fails(2, "bad-binding").says("no port `other`");

    // The design's read data changes while it is stalled.
    scratch.write("in.tx", "read(4, _);".repeat(20));
    drive("--stall 60").fails(1, "assertion-failed").says("--waive r_steady");
    assert_eq!(
        drive("--stall 60 --waive hasty.r_steady").passes().says("waived r_steady").finished().len(),
        20
    );
}

#[test]
fn a_drive_that_keeps_going_reports_each_kind_of_failure_at_its_end() {
    let scratch = Scratch::new();
    scratch.write("in.tx", "write(0, 1); write(0, 2); read(0, 7); read(0, 2);");
    let run = scratch.run_line("drive -t in.tx --keep-going --format jsonl", &hasty(""));
    run.exits(1).says("error[dependency]").says("came 1 time more").says("error[data-mismatch]");
    assert_eq!(run.finished().last().unwrap()["name"], "read");
}

#[test]
fn a_warning_in_a_driven_run_is_an_error_when_strict() {
    let scratch = Scratch::new();
    scratch.write("in.tx", "write(0, 1, burst: 3); write(16, 2, trans: 3, burst: 3); wait 2; read(0, 1);");
    let drive = |flags: &str| {
        scratch.run_line(&format!("drive -t in.tx {flags}"), &bus_design("ahb_memory", "-G WIDTH=64"))
    };
    drive("").passes().says("--waive burst_address").says("--waive short_burst");
    drive("--strict").fails(1, "requirement").says("--waive burst_address");
}

#[test]
fn output_that_no_call_asked_for_is_an_error_when_strict() {
    let (scratch, design) = (Scratch::new(), bus_design("axi_stream_pipe", "-G WIDTH=8 -G REGISTERED=1"));
    scratch.write("in.tx", "s_axis.frame([1]); wait 5;");
    scratch.run_line("drive -t in.tx", &design).passes().says("no call takes it");
    scratch.run_line("drive -t in.tx --strict", &design).exits(1).says("no call takes it");
}

#[test]
fn a_request_may_wait_for_the_latency_that_is_allowed_and_no_longer() {
    let answered = Sound::new(
        "AxiLite",
        LITE_PINS,
        &["", "arvalid arready", "", "", "rvalid", "rvalid", "rvalid rready"],
        "read",
    );
    let taken = Sound::new(
        "AxiLite",
        LITE_PINS,
        &["", "arvalid", "arvalid", "arvalid", "arvalid arready", "rvalid rready"],
        "read",
    );
    for sound in [answered, taken] {
        sound.run("--max-latency 3").passes();
        sound.run("--max-latency 2").fails(1, "dependency").says("cycle 3");
        sound.run("--max-latency 2 --waive max_latency").passes().says("waived max_latency on tb: 1 time");
    }
    let half = Sound::new("AxiLite", LITE_PINS, &["", "awvalid awready", "", "", ""], "");
    half.run("").passes();
    half.run("--max-latency 3").fails(1, "dependency").says("still has no `w.beat`");

    let scratch = Scratch::new();
    scratch.write("in.tx", "read(8, _);");
    scratch
        .run_line("drive -t in.tx --max-latency 10", &hasty(""))
        .fails(1, "dependency")
        .says("still has no `r.beat`");
}

#[test]
fn a_narrow_write_gets_the_strobes_of_its_address_and_size() {
    let (scratch, design) = (Scratch::new(), bus_design("axi_memory", "-G WIDTH=64"));
    scratch.write(
        "in.tx",
        "write(0x45, [1, 2, 3], size: 1); write(0x43, [1, 2]); write(0x45, [1, 2, 3], size: 1);",
    );
    let calls = scratch.run_line("drive -t in.tx --strict --format jsonl", &design).passes().finished();
    let strobes: Vec<_> = calls.iter().map(|call| call["args"]["strb"].to_string()).collect();
    assert_eq!(strobes, [r#"["0x20","0xc0","0x3"]"#, r#"["0xf8","0xff"]"#, r#"["0x20","0xc0","0x3"]"#]);
    assert!(!scratch.run_line("drive -t in.tx --format tx", &design).passes().stdout.contains("strb"));
}

#[test]
fn stress_keeps_every_rule() {
    for module in ["axi_memory", "ahb_memory", "wishbone_memory"] {
        let run = Scratch::new().run_line("stress --count 300 --strict", &bus_design(module, "-G WIDTH=64"));
        assert!(!run.passes().stderr.contains("--waive"), "{}", run.stderr);
    }
}

#[test]
fn a_pause_waits_for_the_quiet_cycle_after_each_reset() {
    let scratch = Scratch::new();
    scratch.write("in.tx", "pause(); write(0, 1); sync; reset; pause(); write(0, 2);");
    scratch.run_line("drive -t in.tx --strict", &bus_design("wishbone_memory", "-G WIDTH=64")).passes();
}

#[test]
fn a_trace_need_not_say_what_null_bytes_hold() {
    let (scratch, design) = (Scratch::new(), bus_design("axi_stream_pipe", "-G WIDTH=32 -G REGISTERED=1"));
    let write = |name, data: &str| {
        scratch.write(name, format!("s_axis.frame([0xee09], [1]); m_axis.frame([{data}], [1]);"))
    };
    write("in.tx", "9");
    write("wrong.tx", "0xee08");
    scratch.run_line("drive -t in.tx --fst run.fst", &design).passes();
    scratch.run_line("reconstruct run.fst --expect in.tx", &[]).passes();
    scratch.run_line("drive -t wrong.tx", &design).fails(1, "data-mismatch");
    scratch.run_line("reconstruct run.fst --expect wrong.tx", &[]).fails(1, "data-mismatch");
}
