//! Random captures with jitter read as they were made, and as sigrok's decoders read them.

use std::process::Command;

use crate::capture::{Capture, Format, UNITS_IN_A_SECOND, bits_of};
use crate::common::{Run, Scratch};
use crate::{read, values};

/// Each annotation that `decoder` makes, as in `Data read: 5A`.
fn decode(vcd: &str, decoder: &str, annotations: &str) -> Vec<String> {
    let scratch = Scratch::new();
    let path = scratch.write("capture.vcd", vcd);
    let run = Run::of(Command::new("sigrok-cli").args([
        "-I",
        "vcd",
        "-i",
        &path,
        "-P",
        decoder,
        "-A",
        annotations,
    ]));
    run.passes().stdout.lines().map(|line| line.split_once(": ").unwrap().1.to_string()).collect()
}

fn numbers(annotation: &str) -> Vec<u64> {
    annotation.split(' ').map(|digits| u64::from_str_radix(digits, 16).unwrap()).collect()
}

#[test]
fn uart_frames_agree_on_both_lines_at_three_percent_off() {
    for seed in 0..6 {
        let mut capture = Capture::new("rx=1 tx=1", seed);
        let baud = capture.random.pick(&[57600, 115200, 230400]);
        let parity = ["none", "odd", "even"][seed as usize % 3];
        let format = Format { bits: 9 - seed as u32 % 5, parity, stops: 1 + seed as u32 % 2 };
        let mut sent = [Vec::new(), Vec::new()];
        let off = [[1.03, 1.03], [0.97, 0.97], [0.99, 1.01]][seed as usize / 2];
        let mut end = 0f64;
        for line in 0..2 {
            let bit = UNITS_IN_A_SECOND / f64::from(baud) * off[line];
            (capture.now, capture.jitter) = (bit * (3.0 + line as f64 / 3.0), (bit * 0.06) as u64);
            for _ in 0..60 {
                let (data, gap) = (capture.random.below(1 << format.bits), capture.random.below(400));
                capture
                    .levels(line, &format.frame(data), bit)
                    .wait(gap.saturating_sub(200) as f64 / 10.0 * bit);
                sent[line].push(data);
            }
            end = end.max(capture.now);
        }
        capture.now = end;
        let vcd = capture.vcd();
        let given = read(&vcd, &format!("--bind probe:Uart --set BAUD={baud} {}", format.flags()));
        let measured = read(&vcd, &format!("--bind probe:Uart {}", format.flags()));
        measured.says(&format!("measured --set probe.BAUD={baud}"));
        for (line, (name, call)) in [("rx", "send"), ("tx", "receive")].into_iter().enumerate() {
            let decoder = format!("uart:rx={name}:baudrate={baud}:data_bits={}:parity={parity}", format.bits);
            assert_eq!(numbers(&decode(&vcd, &decoder, "uart=rx-data").join(" ")), sent[line], "seed {seed}");
            for run in [&given, &measured] {
                assert_eq!(values(run.passes(), call, &["data"]), sent[line], "seed {seed}");
                assert!(!run.stderr.contains("warning"), "seed {seed}: {}", run.stderr);
            }
        }
    }
}

#[test]
fn spi_transfers_agree_in_every_mode() {
    for seed in 0..6 {
        let (mode, first, bits) =
            (seed % 4, ["msb", "lsb"][seed as usize / 4], [8, 8, 16, 5, 8, 12][seed as usize]);
        let mut capture = Capture::new(&format!("CLK={} CS#=1 MOSI=0 MISO=0", mode / 2), seed);
        capture.jitter = 4;
        let mut sent = [Vec::new(), Vec::new()];
        for _ in 0..30 {
            let count = 1 + capture.random.below(5);
            let words = [(); 2].map(|()| Vec::from_iter((0..count).map(|_| capture.random.below(1 << bits))));
            let turned = |word: &u64| if first == "lsb" { word.reverse_bits() >> (64 - bits) } else { *word };
            let [mosi, miso] =
                words.each_ref().map(|it| bits_of(&Vec::from_iter(it.iter().map(turned)), bits));
            capture.spi(mode, &mosi, &miso, 5.0);
            sent.iter_mut().zip(words).for_each(|(all, words)| all.push(words));
        }
        let vcd = capture.vcd();
        let run = read(
            &vcd,
            &format!("--bind probe:Spi --strict --set MODE={mode} --set BITS={bits} --set FIRST={first}"),
        );
        let decoder = format!(
            "spi:clk=CLK:cs=CS#:mosi=MOSI:miso=MISO:cpol={}:cpha={}:wordsize={bits}:bitorder={first}-first",
            mode / 2,
            mode % 2
        );
        for (line, sent) in ["mosi", "miso"].into_iter().zip(sent) {
            let theirs = decode(&vcd, &decoder, &format!("spi={line}-transfer"));
            let theirs = theirs.iter().filter(|it| !it.is_empty()).map(|it| numbers(it));
            assert_eq!(Vec::from_iter(theirs), sent, "seed {seed}");
            let lengths =
                run.passes().finished().into_iter().map(|call| call["args"][line].as_array().unwrap().len());
            assert!(lengths.eq(sent.iter().map(Vec::len)), "seed {seed}");
            assert_eq!(values(&run, "transfer", &[line]), sent.concat(), "seed {seed}");
        }
    }
}

#[test]
fn i2c_calls_agree_with_nacks_repeated_starts_and_stretching() {
    for seed in 0..3 {
        let mut capture = Capture::new("SCL=1 SDA=1", seed);
        capture.jitter = 8;
        for left in (0..40).rev() {
            let (first, is_refused) = (capture.random.below(256), capture.random.one_in(6));
            capture.start().byte(first, is_refused);
            for left in (0..if is_refused { 0 } else { first % 2 + capture.random.below(5) }).rev() {
                let (byte, is_full) = (capture.random.below(256), capture.random.one_in(8));
                capture.byte(byte, if first % 2 == 1 { left == 0 } else { is_full });
            }
            if left == 0 || !capture.random.one_in(3) {
                capture.stop();
            }
        }
        let (vcd, mut ours) = (capture.vcd(), Vec::new());
        for call in read(&vcd, "--bind probe:I2c --strict").passes().finished() {
            let (name, args) = (call["name"].as_str().unwrap(), &call["args"]);
            let byte = |it: &serde_json::Value| format!("{:0>2}", it.as_str().unwrap()[2..].to_uppercase());
            let ack = |it: &serde_json::Value| String::from(if it == "0x1" { "NACK" } else { "ACK" });
            ours.extend([format!("Address {name}: {}", byte(&args["addr"])), ack(&args["nack"])]);
            for (data, nack) in args["data"].as_array().unwrap().iter().zip(args["nacks"].as_array().unwrap())
            {
                ours.extend([format!("Data {name}: {}", byte(data)), ack(nack)]);
            }
            ours.extend((args["stop"] == "0x1").then(|| "Stop".to_string()));
        }
        let wanted = "i2c=address-read:address-write:data-read:data-write:ack:nack:stop";
        let mut theirs = decode(&vcd, "i2c:scl=SCL:sda=SDA", wanted);
        theirs.retain(|it| it != "Read" && it != "Write");
        assert_eq!(theirs.iter().filter(|it| it.starts_with("Address")).count(), 40);
        assert_eq!(ours, theirs, "seed {seed}");
    }
}

#[test]
fn an_export_of_sigrok_with_odd_channel_names_is_read() {
    let mut capture = Capture::new("D0=1 D1=1", 0);
    capture.start().byte(0xa0, false).byte(0x5a, false).stop();
    let scratch = Scratch::new();
    let path = scratch.write("capture.vcd", capture.vcd());
    let arguments = ["-I", "vcd", "-i", &path, "-C", "D0=Channel 0,D1=1", "-O", "vcd"];
    scratch.write("export.vcd", &Run::of(Command::new("sigrok-cli").args(arguments)).passes().stdout);
    let run = scratch
        .run_line("reconstruct export.vcd --bind i2c=:I2c --map sda=1 --map", &["scl=Channel 0".into()]);
    assert!(run.passes().stdout.starts_with("write(0x50, [0x5a]);"), "{}", run.stdout);
}
