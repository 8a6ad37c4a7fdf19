//! A user's own serial protocol gets all that the built-in ones have.

use crate::capture::Capture;
use crate::common::{Scratch, repository};

#[test]
fn one_wire_is_read_from_a_capture_in_real_time() {
    let mut capture = Capture::new("dq=1", 0);
    capture.jitter = 15;
    capture.wait(1e9);
    for bit in (0..8).map(|bit| 0xcc >> bit & 1 == 1).chain((0..8).map(|bit| 0x44 >> bit & 1 == 1)) {
        let low = if bit { 60.0 } else { 600.0 };
        capture.set(0, false).wait(low).set(0, true).wait(700.0 - low);
    }
    let scratch = Scratch::new();
    scratch.write("capture.vcd", capture.vcd());
    let run = scratch.run(["reconstruct", "capture.vcd", "-p", &repository("protocols/one_wire.prot")]);
    let calls = Vec::from_iter(run.passes().stdout.lines().map(|line| line.split(';').next().unwrap()));
    assert_eq!(calls, ["byte(0xcc)", "byte(0x44)"]);
}

#[test]
fn mistakes_about_time_and_lines_are_named() {
    let scratch = Scratch::new();
    scratch.write("capture.vcd", Capture::new("a=1", 0).vcd());
    let body = "prot p<D: I>() { D.a := 1; step(1us); }";
    for (interface, complaint) in [
        ("interface I { in a: u1 }", "does not say how to sample a waveform"),
        ("#[serial] #[sample_rate = 10] interface I { in a: u1 }", "needs `#[longest_run]`"),
        (
            "#[serial] #[sample_rate = 0] #[longest_run = 1] interface I { in a: u1 }",
            "expected a number from 1",
        ),
        (
            "#[serial] #[sample_rate = 1] #[longest_run = 1] #[measured(R)] interface I { in a: u1 }",
            "no parameter `R`",
        ),
        ("interface I { inout a: u2 }", "an `inout` pin is one bit"),
        ("interface I<N: 1..4 | 8 = 5> { in a: u1 }", "must be from 1 to 4 or 8"),
        ("interface I<N = 99999999999s> { in a: u1 }", "this time is too long"),
    ] {
        scratch.write("own.prot", format!("{interface}\n{body}"));
        scratch.run_line("reconstruct capture.vcd -p own.prot", &[]).exits(2).says(complaint);
    }
}
