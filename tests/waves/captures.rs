//! Captures of Vivado's ILA, whose unit of time is one sample.

use crate::simulation::{Simulation, frames};

fn capture(changes: &str) -> Simulation {
    let text = format!(
        "$timescale 1ps $end $scope module dut $end $var reg 1 c top_i/spi_clk $end
        $var reg 1 v top_i/m_tvalid $end $var reg 1 r top_i/m_tready $end $var reg 1 l top_i/m_tlast $end
        $var reg 8 d top_i/m_tdata [7:0] $end $var reg 1 T _TRIGGER $end $var reg 1 W _WINDOW $end
        $var reg 1 G _GAP $end $upscope $end $enddefinitions $end #0 0c 0v 1r 0l b0 d 0T 1W 0G {changes}\n"
    );
    // `vcd2fst` needs one item on each line.
    let (header, body) = text.split_at(text.find('#').unwrap());
    let lines =
        body.split(' ').map(|word| format!("{word}{}", if word.starts_with('b') { ' ' } else { '\n' }));
    Simulation::written(
        &(header.replace("        ", "").replace("$end ", "$end\n") + &String::from_iter(lines)),
    )
}

#[test]
fn repeated_samples_count_and_a_probed_clock_is_not_the_clock() {
    let capture = capture("#2 1v b1 d #3 b0 d 1c #6 1l b10 d #7 0v 0l #15 0W");
    capture.tool("vcd2fst wave.vcd wave.fst");
    for wave in ["wave.vcd", "wave.fst", "wave.vcd --no-clock"] {
        let run = capture.protolang(&format!("reconstruct {wave} --format jsonl"));
        assert_eq!(frames(&run), ["top_i_m:0x1,0x0,0x0,0x0,0x2"]);
        assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    }
}

#[test]
fn the_last_sample_counts_whichever_way_the_file_ends() {
    for end in ["#7", "#7 0W", "#8"] {
        assert_eq!(frames(&capture(&format!("#6 1v 1l {end}")).reconstruct("")).len(), 2, "{end}");
    }
}

#[test]
fn nothing_reaches_across_windows_or_gaps() {
    for cut in ["#4 0W", "#3 1G xv bx d #4 0G"] {
        let run = capture(&format!("#2 1v 0r b1 d {cut} 0v #5 1v 1r 1l b10 d #6 0v #7")).reconstruct("");
        assert_eq!(frames(run.says("1 break between windows")), ["top_i_m:0x2"], "{cut}");
    }
}
