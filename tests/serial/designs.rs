//! LiteX's serial cores, and targets on real pads: driven, answered, stressed, and read back from the run's waveform.

use crate::common::{Run, Scratch, repository, third_party_design};
use crate::values;

fn run_on(design: &[String], scratch: &Scratch, trace: &str, flags: &str) -> Run {
    scratch.write("calls.tx", trace);
    scratch.run_line(
        &format!("drive -t calls.tx --max-cycles 50000 --fst run.fst --format jsonl {flags}"),
        design,
    )
}

fn litex(scratch: &Scratch, trace: &str, flags: &str) -> Run {
    run_on(&third_party_design("serial_cores"), scratch, trace, &format!("--buses {flags}"))
}

fn targets() -> Vec<String> {
    vec!["--verilator".into(), repository("tests/hdl/serial_targets.v")]
}

fn read_back(scratch: &Scratch, flags: &str) -> Run {
    scratch.run_line(&format!("reconstruct run.fst --strict --format jsonl {flags}"), &[])
}

#[test]
fn a_uart_sends_and_receives_at_once() {
    let scratch = Scratch::new();
    let trace = "par { uart.send(0xa3); uart.send(0); uart.receive(0x55); uart.receive(0xff); }
        s_uart.frame([0x55]); s_uart.frame([0xff]); m_uart.frame([0xa3]); m_uart.frame([0]);";
    for rate in ["--set uart.BIT=16", "--set BAUD=6250000", "--set BAUD=1000000 --clock clk=62.5ns"] {
        litex(&scratch, trace, &format!("--bind uart:Uart --strict {rate}")).passes();
        for rate in ["", "--set BIT=16"] {
            let run = read_back(&scratch, &format!("--bind uart:Uart {rate}"));
            assert_eq!(values(run.passes(), "send", &["data"]), [0xa3, 0]);
            assert_eq!(values(&run, "receive", &["data"]), [0x55, 0xff]);
        }
    }
    litex(&scratch, trace, "--bind uart:Uart --set uart.BIT=20").exits(1);
    litex(&scratch, trace, "--bind uart:Uart").exits(2).says("needs a rate").says("--set uart.BIT=N");
}

#[test]
fn a_reset_may_cut_serial_calls_off() {
    let (scratch, ports) = (Scratch::new(), "--bind uart:Uart --bind spi:Spi --bind echo:Spi");
    let trace = "s_uart.frame([1]); s_uart.frame([2]); until uart.receive(2); uart.quiet 200;
        reset after 100; uart.send(3); echo.transfer([1, 2]); s_spi.frame([1]); sync;
        uart.send(4); m_uart.frame([4]); s_spi.frame([7]); spi.transfer([7], [9]); m_spi.frame([9]);";
    litex(&scratch, trace, &format!("{ports} --set uart.BIT=16 --stall 40")).passes();
    let run = read_back(&scratch, ports);
    assert_eq!(values(run.passes(), "send", &["data"]), [4]);
    assert_eq!(values(&run, "transfer", &["mosi", "miso"]), [7, 9]);
}

#[test]
fn a_uart_is_answered_where_its_lines_are_named_from_outside() {
    let trace = "uart.send(0x55); uart.receive(0xa3); s_uart.frame([0x55]); m_uart.frame([0xa3]);";
    let flags = "--bind uart:Uart --map uart.rx=uart_tx --map uart.tx=uart_rx --set uart.BIT=16";
    litex(&Scratch::new(), trace, flags).passes().says("port uart is answered");
}

#[test]
fn bad_frames_are_sent_only_if_waived_and_are_found_in_what_a_design_sends() {
    let (scratch, flags) = (Scratch::new(), "--bind uart:Uart --set uart.BIT=16");
    let trace = "uart.send(1, bad_stop: 1); uart.send(2); m_uart.frame([2]);";
    litex(&scratch, trace, flags).says("--waive framing");
    litex(&scratch, trace, &format!("{flags} --waive framing --strict")).passes();
    // The core's eighth bit is read as the parity of seven.
    let flags = format!("{flags} --set uart.BITS=7 --set PARITY=even");
    litex(&scratch, "s_uart.frame([0x81]); uart.receive(1);", &flags).passes();
    litex(&scratch, "s_uart.frame([0x01]); uart.receive(1);", &flags).exits(1).says("--waive parity");
}

#[test]
fn an_spi_manager_is_answered_word_by_word() {
    let scratch = Scratch::new();
    let core = "s_spi.frame([0xa5]); s_spi.frame([0x01]); m_spi.frame([0x3c]); m_spi.frame([0xc9]);";
    litex(
        &scratch,
        &format!("spi.transfer([0xa5], [0x3c]); spi.transfer([1], [0xc9]); {core}"),
        "--bind spi:Spi --strict",
    )
    .passes();
    let trace = format!("spi.transfer([0xa, 5], [3, 0xc]); spi.transfer([0, 1], [0xc, 9]); {core}");
    litex(&scratch, &trace, "--bind spi:Spi --set spi.BITS=4 --strict").passes();
    let run = read_back(&scratch, "--bind spi:Spi");
    assert_eq!(values(run.passes(), "", &["mosi", "miso"]), [0xa5, 0x3c, 1, 0xc9]);
    assert!(!run.stderr.contains("other traces"), "{}", run.stderr);
    litex(&scratch, &format!("spi.transfer([0xa4], [0x3c]); {core}"), "--bind spi:Spi")
        .fails(1, "data-mismatch");
    litex(&scratch, core, "--bind spi:Spi --set MODE=1").exits(1).says("--waive setup");
}

#[test]
fn an_spi_subordinate_is_driven() {
    let trace = "echo.transfer([0x12, 0x34]); echo.transfer([0, 0], [0x12, 0x34]);";
    litex(&Scratch::new(), trace, "--bind echo:Spi --strict").passes();
    litex(&Scratch::new(), &trace.replace("0], [0x12", "0], [0x13"), "--bind echo:Spi").exits(1);
}

/// What makes LiteX's controller write 0x12 to 0x50 and then read two bytes, which must be these.
fn controller(bytes: [u64; 2]) -> String {
    let command =
        |word: u64, status: &str| format!("wb.write(0, {word}); until wb.read(0, 0b1xxxx{status});\n");
    let (any, taken) = ("xxxxxxxxx", "1xxxxxxxx");
    let steps = [
        command(0x800, any),
        command(0x4a0, taken),
        command(0x412, taken),
        command(0x800, any),
        command(0x4a1, taken),
    ];
    let reads =
        [command(0x300, &format!("x{:08b}", bytes[0])), command(0x200, &format!("x{:08b}", bytes[1]))];
    format!("wb.write(1, 4);\n{}{}{}", steps.concat(), reads.concat(), command(0x1000, any))
}

#[test]
fn an_i2c_controller_is_answered_from_the_trace_or_the_memory() {
    let (scratch, flags) = (Scratch::new(), "--bind i2c:I2c:answered --strict");
    let trace = format!(
        "i2c.write(0x50, [0x12], stop: 0); i2c.read(0x50, [0x34, 0x56]); {}",
        controller([0x34, 0x56])
    );
    litex(&scratch, &trace, flags).passes().says("pulls `i2c_sda_i` low while `i2c_sda_oe` is 1");
    let run = read_back(&scratch, "--bind i2c:I2c");
    assert_eq!(values(run.passes(), "", &["addr", "data", "stop"]), [0x50, 0x12, 0, 0x50, 0x34, 0x56, 1]);
    let trace = format!("i2c.poke(0x5001, [0x77]); {}", controller([0x12, 0x77]));
    litex(&scratch, &trace, &format!("{flags} --map sda=i2c_sda_i&!i2c_sda_oe")).passes();
    let refused =
        "i2c.write(0x50, [], nack: 1); wb.write(1, 4); wb.write(0, 0x800); wb.wait 20; wb.write(0, 0x4a0);
        wb.wait 200; wb.read(0, 0b1xxxx0xxxxxxxx); wb.write(0, 0x1000);";
    litex(&scratch, refused, flags).passes();
}

#[test]
fn targets_that_their_pins_clock_are_driven_through_real_pads() {
    let (scratch, flags) = (Scratch::new(), "--bind i2c:I2c --bind spi:Spi --set MODE=3 --strict");
    let trace = "spi.transfer([0x12, 0x34], [_, 0x12]); spi.transfer([0], [0x34]);
        i2c.write(0x50, [0x5a]); i2c.write(0x51, [], nack: 1); i2c.write(0x50, [], stop: 0); i2c.read(0x50, [0x5a, 0x5a]);";
    let driven = run_on(&targets(), &scratch, trace, flags);
    let read = read_back(&scratch, &flags.replace("--strict", ""));
    let arguments =
        |run: &Run| Vec::from_iter(run.passes().finished().into_iter().map(|call| call["args"].clone()));
    assert_eq!(arguments(&driven), arguments(&read));
    // Two bytes take 2025 cycles, unless the target stretches them.
    assert!(driven.finished()[0]["end"].as_u64().unwrap() > 2300);
    run_on(&targets(), &scratch, "i2c.write(0x51, [1]);", flags).exits(1);
    // A target that was acknowledged sends on, and so keeps the controller from its STOP.
    let trace = "i2c.write(0x50, [0]); i2c.read(0x50, [0], nacks: [0]);";
    run_on(&targets(), &scratch, trace, "--bind i2c:I2c").exits(1).says("--waive released");
}

#[test]
fn serial_ports_are_stressed() {
    let line =
        "stress --count 60 --model auto --strict --bind i2c:I2c --set i2c.BIT=8 --bind spi:Spi --set MODE=3";
    assert!(Scratch::new().run_line(line, &targets()).passes().stdout.contains("calls: transfer"));
    let stress = |flags: &str| {
        let line = format!("stress --count 40 --bind uart:Uart --set uart.BIT=16 {flags}");
        Scratch::new().run_line(&line, &third_party_design("serial_cores"))
    };
    let (inlet, outlet) = ("--bind s_uart:AxiStream", "--bind m_uart:AxiStreamOut");
    assert!(stress(&format!("{inlet} {outlet}")).passes().stdout.contains("calls: send"));
    stress(&format!("--model fifo {inlet} {outlet}")).exits(2).says("one direction of a serial port");
    stress(&format!("--model fifo {inlet} --map rx=none")).passes();
    stress(&format!("--model fifo {outlet} --map tx=none")).passes();
    stress(&format!("--model fifo {outlet} --map tx=none --map rx=!uart_rx")).says("never came out");
}
