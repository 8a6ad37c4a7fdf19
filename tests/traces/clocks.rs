use crate::common::Scratch;
use crate::{calls_on, data_on, drive, drive_top, number, starts_on};

const RATES: [&str; 4] = [
    "--clock s_clk=3ns --clock m_clk=17ns",
    "--clock s_clk=17ns --clock m_clk=3.3ns+1ns",
    "--clock s_clk=10ns --clock m_clk=10ns+2ns",
    "--clock s_clk=4ns --clock m_clk=12ns",
];

#[test]
fn a_waveform_gives_back_the_calls_and_cycles_at_any_rates() {
    let traffic = "poke(0x10, [1]); repeat 9 { s_axis.frame([1, 2, 3]); m_axis.frame([1, 2, 3]); }
        write(8, 0x10); mem.read(0x10, _); mem.write(0x14, 2); until read(0, 0bx1xxxxxx);";
    for rates in RATES {
        let (folder, trace) = (Scratch::new(), format!("{traffic} reset; {traffic}"));
        let run = drive_top(
            &folder,
            "domains",
            &trace,
            &format!("{rates} --stall 30 --latency 0..3 --fst run.fst"),
        );
        assert_eq!(calls_on(&run, "m_axis").len(), 18);
        assert_eq!(
            folder.run_line("reconstruct run.fst --format jsonl", &[]).passes().finished(),
            run.finished()
        );
    }
}

#[test]
fn a_reset_lasts_8_cycles_of_the_slowest_clock_and_ends_on_its_own() {
    // The slow clock's eighth edge is at 127.5 ns. So is that which ends cycle 42 of the fast one.
    let run = drive("read(0, 2); s_axis.frame([1]); m_axis.frame([1]);", RATES[0]);
    assert_eq!((starts_on(&run, "cfg"), starts_on(&run, "m_axis")), (vec![44], vec![9]));
}

#[test]
fn a_wait_counts_its_ports_cycles_or_else_the_slowest() {
    let run = drive("read(0, _); cfg.wait 10; read(0, _); wait 10; read(0, _);", RATES[3]);
    let starts = starts_on(&run, "cfg");
    assert_eq!([starts[1] - starts[0], starts[2] - starts[1]], [2 + 10, 2 + 30]);
    drive("cfg.wait 60;", &format!("{} --max-cycles 29", RATES[3])).passes();
    drive("m_axis.wait 60;", &format!("{} --max-cycles 29", RATES[3])).fails(1, "max-cycles");
}

#[test]
fn sync_holds_a_fast_port_for_a_slow_one() {
    let run = drive("s_axis.frame([1]); m_axis.frame([1]); sync; read(0, _);", RATES[0]);
    let taken_at = 17_000 * number(&calls_on(&run, "m_axis")[0]["end"]) + 8_500;
    let begun_at = 3_000 * starts_on(&run, "cfg")[0] - 1_500;
    assert!((taken_at..taken_at + 3_000).contains(&begun_at), "{taken_at} {begun_at}");
}

#[test]
fn an_error_gives_the_cycle_of_its_own_port() {
    drive("read(4, 1);", RATES[0]).exits(1).says("in cycle 45");
}

#[test]
fn edges_that_coincide_happen_together() {
    // One after the other, the two registers would end up equal.
    let flags = "--clock a_clk=4ns --clock b_clk=4ns+4ns";
    let swapped =
        data_on(&drive_top(&Scratch::new(), "edges", "repeat 8 { swap.frame([_]); }", flags), "swap");
    assert!(swapped[2..].windows(2).all(|pair| pair == [1, 2] || pair == [2, 1]), "{swapped:?}");
}

#[test]
fn a_clock_falls_half_a_period_after_it_rises() {
    let (folder, flags) =
        (Scratch::new(), "--clock a_clk=4ns+1ns --clock b_clk=3ns --stall 30 --fst run.fst");
    let run = drive_top(&folder, "edges", "repeat 6 { tick.frame([_]); }", flags);
    let falls: Vec<_> = starts_on(&run, "tick").iter().map(|cycle| 40 * cycle + 10).collect();
    assert_eq!((falls.len(), data_on(&run, "tick")), (6, falls));
}

#[test]
fn data_that_another_clock_moves_within_a_cycle_fails() {
    let flags = "--clock a_clk=3ns --clock b_clk=10ns --tie drifts=1";
    drive_top(&Scratch::new(), "edges", "drift.frame([_]);", flags)
        .fails(1, "comb-dependency")
        .says("drift_tdata");
}
