//! The rules of the serial buses, each broken alone in a capture.

use crate::breach::rules_of;
use crate::capture::{Capture, Format, bits_of};
use crate::common::Scratch;

/// Each breach must be reported at its level, and once it is waived `last`, a later call, must still be read.
fn check_all(interface: &str, flags: &str, last: &str, breaches: &[(&str, Capture)], elsewhere: &[&str]) {
    let scratch = Scratch::new();
    for rule in rules_of(interface).into_iter().filter(|rule| !elsewhere.contains(&rule.name.as_str())) {
        let (name, capture) = breaches.iter().find(|(name, _)| *name == rule.name).expect(&rule.name);
        scratch.write("capture.vcd", capture.vcd());
        let run = |more: &str| {
            scratch.run_line(&format!("reconstruct capture.vcd --bind probe:{interface} {flags} {more}"), &[])
        };
        run("").exits((!rule.is_warning).into()).says(&format!("--waive {name}"));
        run("--strict").exits(1);
        let waived = run(&format!("--strict --waive {name}"));
        waived.passes().says(&format!("waived {name} on probe: 1 time"));
        assert!(waived.stdout.lines().last().unwrap().starts_with(last), "{name}: {}", waived.stdout);
    }
}

#[test]
fn uart_rules() {
    let format = Format { bits: 8, parity: "even", stops: 2 };
    for (line, last) in [("rx=1", "send(0x33);"), ("tx=1", "receive(0x33);")] {
        let around = |levels: &[bool], each: f64| {
            let mut capture = Capture::new(line, 0);
            capture
                .wait(2000.0)
                .levels(0, &format.frame(0x55), 100.0)
                .levels(0, levels, each)
                .set(0, true)
                .wait(150.0);
            capture.levels(0, &format.frame(0x33), 100.0);
            capture
        };
        let flipped = |bits: &[usize]| {
            let levels = format.frame(0xa3).into_iter().enumerate();
            around(&Vec::from_iter(levels.map(|(bit, level)| level != bits.contains(&bit))), 100.0)
        };
        let flags = format!("--set BAUD=100000 {}", format.flags());
        for stops in [&[10, 11][..], &[11]] {
            let breaches = [
                ("start_bit", around(&[false], 20.0)),
                ("parity", flipped(&[9])),
                ("framing", flipped(stops)),
            ];
            check_all("Uart", &flags, last, &breaches, &[]);
        }
    }
}

#[test]
fn spi_rules() {
    let before = |breach: &dyn Fn(&mut Capture)| {
        let mut capture = Capture::new("sck=0 cs_n=1 mosi=0 miso=0", 0);
        breach(&mut capture);
        capture.spi(0, &bits_of(&[0x33], 8), &bits_of(&[0x44], 8), 0.0);
        capture
    };
    let eight_pulses = |it: &mut Capture, delay: f64| {
        it.wait(10.0).set(1, false).wait(10.0).set(0, true).wait(delay).set(2, true).wait(10.0);
        it.levels(0, &Vec::from_iter((0..15).map(|edge| edge % 2 == 1)), 10.0).set(1, true);
    };
    let breaches = [
        ("whole_words", before(&|it| _ = it.spi(0, &[true; 11], &[false; 11], 0.0))),
        (
            "clock_rest",
            before(&|it| _ = it.wait(10.0).set(0, true).spi(3, &[true; 8], &[true; 8], 0.0).set(0, false)),
        ),
        ("setup", before(&|it| eight_pulses(it, 0.0))),
        ("phase", before(&|it| eight_pulses(it, 3.0))),
    ];
    check_all("Spi", "", "transfer(mosi: [0x33], miso: [0x44]);", &breaches, &[]);
}

/// Only a run knows who pulls a line, so `released` is broken in `tests/serial`.
#[test]
fn i2c_rules() {
    let before = |breach: &dyn Fn(&mut Capture)| {
        let mut capture = Capture::new("scl=1 sda=1", 0);
        breach(&mut capture);
        capture.start().byte(0x42, false).byte(0x33, false).stop();
        capture
    };
    let breaches = [
        ("data_steady", before(&|it| _ = it.start().byte(0xa0, false).pulses(&[true, false, true]).stop())),
        ("last_nack", before(&|it| _ = it.start().byte(0xa1, false).byte(7, false).stop())),
        ("stray_clock", before(&|it| _ = it.wait(50.0).set(0, false).pulses(&[true; 9]).stop())),
    ];
    check_all("I2c", "", "write(0x21, [0x33]);", &breaches, &["released"]);
}
