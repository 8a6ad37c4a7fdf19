//! Captures that do not say their rate or mode, begin within a frame, or are mostly silence.

use crate::capture::{Capture, Format, PLAIN, UNITS_IN_A_SECOND, bits_of};
use crate::common::Scratch;
use crate::{read, values};

const UART: &str = "--bind probe:Uart";

/// Forty frames, most of them with no gap between.
fn frames(baud: f64, format: Format, seed: u64) -> (Capture, Vec<u64>) {
    let (mut capture, bit) = (Capture::new("tx=1", seed), UNITS_IN_A_SECOND / baud);
    let sent = Vec::from_iter((0..40).map(|_| capture.random.below(1 << format.bits)));
    capture.wait(3.0 * bit);
    for (index, &data) in sent.iter().enumerate() {
        capture.levels(0, &format.frame(data), bit).wait(if index % 4 == 3 { 12.3 * bit } else { 0.0 });
    }
    (capture, sent)
}

#[test]
fn any_rate_is_measured() {
    for (seed, baud) in (0..).zip([300, 9600, 31250, 100_000, 173_600, 1_000_000, 2_000_000]) {
        let (capture, sent) = frames(baud.into(), PLAIN, seed);
        let run = read(&capture.vcd(), UART);
        assert_eq!(values(run.passes().says(&format!("BAUD={baud}")), "receive", &["data"]), sent);
    }
}

#[test]
fn too_few_edges_leave_a_rate_in_doubt() {
    let mut capture = Capture::new("tx=1", 0);
    capture.wait(5000.0).levels(0, &PLAIN.frame(0xfe), UNITS_IN_A_SECOND / 19200.0).wait(50_000.0);
    read(&capture.vcd(), UART).passes().says("leave its rate in doubt: --set probe.BAUD=19200 fits too");
}

#[test]
fn a_wrong_rate_fails_and_names_the_right_one() {
    let vcd = frames(115200.0, PLAIN, 1).0.vcd();
    for baud in [9600, 57600, 100_000, 128_000, 230_400, 921_600] {
        read(&vcd, &format!("{UART} --set BAUD={baud}")).exits(1).says("would fit --set probe.BAUD=115200");
    }
    // At half its rate, this reads as one frame that breaks no rule.
    let mut capture = Capture::new("tx=1", 0);
    capture.wait(1000.0).levels(0, &PLAIN.frame(0x54), UNITS_IN_A_SECOND / 115200.0).wait(5000.0);
    read(&capture.vcd(), &format!("{UART} --set BAUD=57600"))
        .exits(1)
        .says("would fit --set probe.BAUD=115200");
}

#[test]
fn a_right_rate_is_not_blamed_for_one_rough_frame_or_a_break() {
    let mut capture = Capture::new("tx=1", 0);
    capture
        .wait(500.0)
        .set(0, false)
        .wait(212.0)
        .set(0, true)
        .wait(84.0)
        .set(0, false)
        .wait(404.0)
        .set(0, true);
    let run = read(&capture.wait(900.0).vcd(), &format!("{UART} --set BAUD=100000"));
    assert_eq!(values(run.passes(), "", &["data"]), [0xc2]);
    read(&capture.vcd(), UART).says("leave its rate in doubt");
    let mut capture = Capture::new("tx=1", 0);
    capture.wait(500.0).set(0, false).wait(2550.0).set(0, true).wait(90_000.0);
    let run = read(&capture.vcd(), &format!("{UART} --set BAUD=100000 --waive framing"));
    assert_eq!(values(run.passes(), "", &["data", "bad_stop"]), [0, 1]);
}

#[test]
fn waivers_make_no_other_rate_fit() {
    let (mut capture, bit) = (Capture::new("tx=1", 0), UNITS_IN_A_SECOND / 9600.0);
    capture.wait(5000.0).levels(0, &PLAIN.frame(0x41), bit).levels(0, &PLAIN.frame(0x80), bit);
    let run = read(&capture.vcd(), &format!("{UART} --waive framing --waive start_bit --period 1us"));
    assert_eq!(values(run.passes().says("no clock or period is used"), "", &["data"]), [0x41, 0x80]);
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
}

#[test]
fn each_line_may_be_a_port_with_a_rate_of_its_own() {
    let mut capture = Capture::new("D0=1 D1=1", 0);
    for (line, baud) in [(0, 9600.0), (1, 115200.0)] {
        capture.wait(5000.0).levels(
            line,
            &[PLAIN.frame(0x41), PLAIN.frame(0x80)].concat(),
            UNITS_IN_A_SECOND / baud,
        );
    }
    let run = read(&capture.vcd(), "--bind a=:Uart --map a.rx=D0 --bind b=:Uart --map b.tx=D1");
    run.passes().says("--set a.BAUD=9600").says("--set b.BAUD=115200");
    assert_eq!(values(&run, "", &["data"]), [0x41, 0x80, 0x41, 0x80]);
}

#[test]
fn a_wrong_format_names_one_that_fits() {
    let vcd = frames(9600.0, Format { parity: "even", ..PLAIN }, 2).0.vcd();
    read(&vcd, UART).exits(1).says("--set probe.PARITY=even");
    read(&vcd, &format!("{UART} --set PARITY=odd"))
        .exits(1)
        .says("--waive parity")
        .says("--set probe.PARITY=even");
    read(&vcd, &format!("{UART} --set PARITY=mark")).exits(2).says("expected one of `none`, `odd`");
    read(&vcd, &format!("{UART} --set BITS=12")).exits(2).says("`BITS` would be 12, and must be from 5 to 9");
    read(&vcd, &format!("{UART} --set BIT=16")).exits(2).says("BIT counts the cycles of a clock");
}

fn transfers(mode: u64, delay: f64) -> Capture {
    let mut capture = Capture::new(&format!("sck={} cs_n=1 mosi=0 miso=0", mode / 2), 0);
    for words in [[0x55, 0xa3], [0x12, 0x34]] {
        capture.spi(mode, &bits_of(&words, 8), &bits_of(&[0x0f, 0x96], 8), delay);
    }
    capture
}

#[test]
fn a_wrong_mode_names_the_right_one() {
    for (mode, given) in [(1, 0), (2, 0), (3, 0), (0, 1), (0, 3), (3, 2)] {
        let run = read(&transfers(mode, 0.0).vcd(), &format!("--bind probe:Spi --set MODE={given}"));
        run.exits(1).says(&format!("would fit --set probe.MODE={mode}"));
    }
    // Data that comes late could be that of a manager which moves it early.
    read(&transfers(1, 2.0).vcd(), "--bind probe:Spi")
        .passes()
        .says("--waive phase")
        .says("--set probe.MODE=1");
}

#[test]
fn a_uart_capture_that_begins_anywhere_is_picked_up() {
    let (capture, sent) = frames(115200.0, PLAIN, 3);
    let mut picked_up = 0;
    for start in (300..4000).step_by(130) {
        let mut run = read(&capture.vcd_from(start), UART);
        picked_up += usize::from(run.stderr.contains("so that is read only from"));
        if let Some((_, rest)) = run.stderr.split_once("--from ") {
            run =
                read(&capture.vcd_from(start), &format!("{UART} --from {}", rest.split(' ').next().unwrap()));
        }
        assert!(values(run.passes(), "receive", &["data"]).ends_with(&sent[8..]), "from {start}");
    }
    assert!(picked_up > 3);
}

#[test]
fn a_breach_in_a_first_frame_is_not_taken_for_an_earlier_frame() {
    let (mut capture, mut frame) = (Capture::new("tx=1", 0), PLAIN.frame(0x55));
    frame[9] = false;
    capture.wait(300.0).levels(0, &frame, 100.0).set(0, true).wait(3000.0);
    read(&capture.vcd(), &format!("{UART} --set BAUD=100000")).exits(1).says("--waive framing");
}

#[test]
fn a_breach_after_good_frames_is_not_either() {
    let mut capture = Capture::new("tx=1", 0);
    capture.wait(70.0).levels(0, &[PLAIN.frame(0x4f), PLAIN.frame(0x4b)].concat(), 100.0);
    capture.set(0, false).wait(40.0).set(0, true).wait(20.0).set(0, false).wait(40.0);
    capture.levels(0, &PLAIN.frame(0x0a)[1..], 100.0).wait(200.0);
    read(&capture.vcd(), &format!("{UART} --set BAUD=100000")).exits(1).says("--waive start_bit");
}

#[test]
fn clocked_captures_that_begin_within_a_call_are_picked_up() {
    let capture = transfers(0, 2.0);
    let triggered = read(&capture.vcd_from(40), "--bind probe:Spi");
    assert_eq!(values(triggered.passes().says("may be misread"), "", &["mosi"]), [0x55, 0xa3, 0x12, 0x34]);
    let late = read(&capture.vcd_from(200), "--bind probe:Spi");
    assert_eq!(values(late.passes().says("read only from"), "", &["mosi"]), [0x12, 0x34]);

    let mut capture = Capture::new("scl=1 sda=1", 0);
    capture
        .start()
        .byte(0xa0, false)
        .byte(0x55, false)
        .stop()
        .start()
        .byte(0x42, false)
        .byte(7, false)
        .stop();
    for start in (100..1200).step_by(110) {
        let run = read(&capture.vcd_from(start), "--bind probe:I2c");
        assert_eq!(values(run.passes().says("--waive stray_clock"), "", &["addr", "data"]), [0x21, 7]);
    }
}

#[test]
fn silence_makes_no_cycles() {
    let (mut capture, bit) = (Capture::new("tx=1", 0), 10.0);
    for data in 0x51..0x56 {
        capture.wait(86_400.0 * UNITS_IN_A_SECOND).levels(0, &PLAIN.frame(data), bit);
    }
    let run = read(&capture.vcd(), UART);
    assert_eq!(values(run.passes(), "receive", &["data"]), [0x51, 0x52, 0x53, 0x54, 0x55]);
    assert!(run.finished().iter().all(|call| call["end"].as_u64().unwrap() < 5000));
}

#[test]
fn a_line_that_nothing_drives_is_pulled_up() {
    let mut capture = Capture::new("scl=1 sda=1", 0);
    capture.start().byte(0xa0, false).byte(0x5a, true).stop();
    let run = read(
        &capture.vcd().replace(" 1!", " z!").replace(" 1\"", " z\"").replace("wire z", "wire 1"),
        "--bind probe:I2c",
    );
    assert_eq!(values(run.passes(), "write", &["addr", "data", "nacks"]), [0x50, 0x5a, 1]);
}

#[test]
fn serial_ports_are_listed_but_bound_only_by_hand() {
    let scratch = Scratch::new();
    let lines = "a_tx=1 a_tx_busy=0 b_scl=1 b_sda=1 c_sclk=0 c_ss_n=1 c_mosi=0 d_clk=0 d_cs=0";
    scratch.write("capture.vcd", Capture::new(lines, 0).vcd());
    let listed = scratch.run(["detect", "capture.vcd"]);
    let mut ports = Vec::from_iter(listed.passes().stdout.lines().filter(|line| !line.starts_with(' ')));
    ports.sort_unstable();
    assert_eq!(ports, ["a: Uart", "b: I2c", "c: Spi"]);
    scratch.run(["reconstruct", "capture.vcd"]).fails(2, "bad-binding").says("--bind probe.b:I2c");
    scratch
        .run_line("reconstruct capture.vcd --bind a:Uart --bind c:Spi", &[])
        .passes()
        .says("no signal for `miso`");
}

#[test]
fn the_rate_is_that_of_the_part_that_is_asked_for() {
    let (mut capture, _) = frames(9600.0, PLAIN, 1);
    let bit = UNITS_IN_A_SECOND / 115200.0;
    // The slow frames are over within 60 ms.
    capture.wait(0.06 * UNITS_IN_A_SECOND);
    for data in b"faster from here on" {
        capture.levels(0, &PLAIN.frame(u64::from(*data)), bit).wait(3.0 * bit);
    }
    let run = read(&capture.vcd(), &format!("{UART} --from 60ms"));
    assert_eq!(
        values(run.passes().says("BAUD=115200"), "receive", &["data"]),
        b"faster from here on".map(u64::from)
    );
}

#[test]
fn the_longest_low_run_fits_its_rate() {
    let (format, mut capture) = (Format { bits: 9, parity: "even", ..PLAIN }, Capture::new("tx=1", 0));
    for _ in 0..12 {
        capture.wait(300.0).levels(0, &format.frame(0), 10.0);
    }
    let run = read(&capture.wait(300.0).vcd(), &format!("{UART} --set BAUD=1000000 {}", format.flags()));
    assert_eq!(values(run.passes(), "receive", &["data"]), [0; 12]);
}

#[test]
fn an_unknown_stop_bit_breaks_the_framing() {
    let changes = "#0 1! #10000 0! #11000 1! #12000 0! #13000 1! #19000 x! #20000 1! #30000";
    let vcd = format!(
        "$timescale 1ns $end $scope module probe $end $var wire 1 ! tx $end $upscope $end $enddefinitions $end {changes}\n"
    );
    let flags = format!("{UART} --set BAUD=1000000");
    read(&vcd, &flags).fails(1, "requirement").says("the line is high in each stop bit");
    read(&vcd.replace("x!", "1!"), &flags).passes();
}

#[test]
fn a_window_of_one_frame_takes_its_rate_from_around_it() {
    let (mut capture, _) = frames(9600.0, PLAIN, 1);
    capture
        .wait(0.06 * UNITS_IN_A_SECOND)
        .levels(0, &PLAIN.frame(0x80), UNITS_IN_A_SECOND / 9600.0)
        .wait(50_000.0);
    assert_eq!(
        values(read(&capture.vcd(), &format!("{UART} --from 60ms")).passes(), "receive", &["data"]),
        [0x80]
    );
}
