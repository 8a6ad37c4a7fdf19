//! `--reader wellen` finds what the default reader does, and its faults stay in its own process.

use std::io::Write;

use crate::common::{Random, Run, Scratch};
use crate::simulation::{SENT, Simulation, sends};

fn icarus_vcd() -> (Simulation, String) {
    let simulation = Simulation::icarus("link.v", "+file=wave.vcd");
    let text = simulation.0.read("wave.vcd");
    (simulation, text)
}

#[track_caller]
fn assert_readers_agree(simulation: &Simulation, wave: &str, flags: &str) -> Run {
    let [own, wellen] = ["own", "wellen"].map(|it| simulation.link(wave, &format!("--reader {it} {flags}")));
    assert_eq!((own.status, &own.stdout), (wellen.status, &wellen.stdout), "{wave}: {}", wellen.stderr);
    wellen
}

#[test]
fn both_readers_find_the_same_calls_in_every_format() {
    let (simulation, text) = icarus_vcd();
    simulation.tool("vvp sim -fst +file=wave.fst");
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(text.as_bytes()).unwrap();
    simulation.0.write("wave.vcd.gz", packer.finish().unwrap());
    simulation.0.write("marked.vcd", format!("\u{feff}{text}"));
    for wave in ["wave.vcd", "wave.fst", "wave.vcd.gz", "marked.vcd"] {
        let run = assert_readers_agree(&simulation, wave, "");
        assert_eq!(sends(run.passes()), SENT);
        assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    }
    for source in ["cat wave.fst |", "<wave.vcd"] {
        let line =
            format!("{source} $PROTOLANG reconstruct /dev/stdin -p link.prot --format jsonl --reader wellen");
        assert_eq!(sends(simulation.shell(&line).passes()), SENT);
    }
    assert_readers_agree(&simulation, "wave.vcd", "--period 10ns --from 5ns --keep-going");

    let simulation = Simulation::of("link.vhd");
    simulation.tool("ghdl -a link.vhd");
    simulation.tool("ghdl --elab-run tb --wave=wave.ghw");
    assert_eq!(sends(assert_readers_agree(&simulation, "wave.ghw", "--bind tb:Link").passes()), SENT);
    assert_eq!(
        sends(assert_readers_agree(&simulation, "wave.ghw", "--bind tb.dut.link:Link").passes()).len(),
        4
    );
}

#[test]
fn a_vector_that_is_dumped_bit_by_bit_is_joined_rightly() {
    let bits = String::from_iter((0..4).rev().map(|bit| format!("$var wire 1 d{bit} s_data [{bit}] $end\n")));
    let mut text = format!(
        "$scope module tb $end\n$var wire 1 c clk $end\n$var wire 1 v s_valid $end\n$var wire 1 r s_ready $end\n\
         {bits}$upscope $end\n$enddefinitions $end\n#0\n1v\n1r\n"
    );
    for count in 0..16 {
        text.extend(
            (0..4).filter(|bit| count % (1 << bit) == 0).map(|bit| format!("{}d{bit}\n", count >> bit & 1)),
        );
        text += &format!("0c\n#{}\n1c\n#{}\n", 10 * count + 5, 10 * count + 10);
    }
    let folder = Scratch::new();
    folder.write("wave.vcd", text);
    let run = folder.run_line("reconstruct wave.vcd --reader wellen --format jsonl", &[]);
    let data = Vec::from_iter(run.passes().records().iter().map(|call| call["args"]["data"].clone()));
    assert_eq!(data, Vec::from_iter((0..16).map(crate::common::hex)));
    let [own, wellen] =
        ["own", "wellen"].map(|it| folder.run_line(&format!("detect wave.vcd --reader {it}"), &[]));
    assert!(wellen.passes().stdout.contains("ReadyValid") && own.stdout == wellen.stdout);
}

#[test]
fn what_wellen_passes_over_is_reported() {
    let (simulation, text) = icarus_vcd();
    let last_time = text.rfind("\n#").unwrap();
    simulation.0.write("cut.vcd", &text[..last_time + 3]);
    assert_eq!(sends(simulation.link("cut.vcd", "--reader wellen").passes().says("is cut short")), SENT);
    simulation.0.write("gap.vcd", format!("{text}$dumpoff\n$end\n"));
    simulation.link("gap.vcd", "--reader wellen").passes().says("dumping was off");
}

#[test]
fn a_refused_file_suggests_wellen_whose_printing_becomes_a_warning() {
    let (simulation, text) = icarus_vcd();
    simulation.0.write("back.vcd", format!("{text}#3\n"));
    simulation.link("back.vcd", "").fails(2, "bad-waveform").says("--reader wellen");
    let run = simulation.link("back.vcd", "--reader wellen");
    assert_eq!(sends(run.passes().says("wellen warns: time decreased")), SENT);
}

#[test]
fn damaged_files_end_in_an_error_and_not_in_a_crash() {
    let (simulation, _) = icarus_vcd();
    simulation.tool("vvp sim -fst +file=wave.fst");
    let (mut random, mut refusals) = (Random::new(1), 0);
    for wave in ["wave.vcd", "wave.fst"].repeat(20) {
        let mut bytes = std::fs::read(simulation.0.path(wave)).unwrap();
        let place = random.below(bytes.len() as u64) as usize;
        bytes[place] ^= 0x55;
        simulation.0.write("damaged", bytes);
        let run = simulation.link("damaged", "--reader wellen");
        assert!(matches!(run.status, Some(0..=2)) && !run.stderr.contains("panicked"), "{}", run.stderr);
        assert!(run.records().iter().all(|record| record["name"] == "send"));
        refusals += usize::from(run.stderr.contains("wellen cannot read it"));
    }
    assert!(refusals > 0);
}
