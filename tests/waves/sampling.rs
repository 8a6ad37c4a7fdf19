//! Which moments of a waveform become cycles, and what happens at resets, gaps and breaches.

use serde_json::json;

use crate::common::{Run, assert_calls};
use crate::simulation::{SENT, Simulation, sends};

fn link(plusargs: &str, flags: &str) -> Run {
    Simulation::icarus("link.v", &format!("+file=wave.vcd {plusargs}")).link("wave.vcd", flags)
}

fn unclocked(flags: &str) -> Run {
    Simulation::icarus("unclocked.v", "").link("wave.vcd", flags)
}

#[test]
fn sampling_after_the_edge_sees_each_cycle_one_edge_sooner() {
    let run = link("", "--sample after");
    assert_eq!(sends(run.passes()), SENT);
    assert_calls(&run.records()[1..2], &[json!({"start_time": 35, "end_time": 55})]);
}

#[test]
fn without_a_clock_each_timestamp_is_a_cycle() {
    assert_eq!(sends(unclocked("--no-clock").passes()), ["0x11 1..2", "0x22 3..3"]);
    assert_eq!(sends(unclocked("").passes().says("no clock")), ["0x11 1..2", "0x22 3..3"]);
}

#[test]
fn no_clock_overrides_a_clock_that_is_there() {
    let wanted = ["0x11 5..5", "0x11 6..6", "0x22 7..11", "0x22 12..12"];
    assert_eq!(sends(link("", "--no-clock").passes())[..4], wanted);
}

#[test]
fn a_period_makes_cycles_where_nothing_changes() {
    for period in ["10", "10ns", "10000ps"] {
        let run = unclocked(&format!("--period {period}"));
        assert_eq!(sends(run.passes()), ["0x11 2..5", "0x22 6..6", "0x22 7..7"], "{period}");
    }
}

#[test]
fn from_leaves_out_what_starts_earlier_and_keeps_the_cycle_numbers() {
    assert_eq!(sends(link("", "--from 70ns").passes()), SENT[2..]);
    assert_eq!(sends(link("", "--from 45").passes()), SENT[1..]);
}

#[test]
fn to_cuts_off_what_is_in_flight() {
    assert_eq!(sends(link("", "--to 60ns").passes()), ["0x11 3..3", "0x22 4.."]);
    assert_eq!(sends(link("", "--from 40 --to 90").passes()), SENT[1..3]);
}

#[test]
fn a_breach_past_the_window_is_not_seen() {
    assert_eq!(sends(link("+unsteady", "--to 40ns").passes()), SENT[..1]);
}

#[test]
fn a_breach_gives_its_place_both_values_and_the_transactions_so_far() {
    let run = link("+unsteady", "");
    run.fails(1, "no-match").says("cycle 5").says("55 ns").says("link.prot:7");
    run.says("send").says("tb.data").says("0x2f").says("0x22");
    assert_calls(&run.finished(), &[json!({"args": {"data": "0x11"}})]);
}

#[test]
fn keep_going_picks_the_bus_up_again_and_counts_like_breaches() {
    let run = link("+unsteady", "--keep-going");
    run.fails(1, "no-match").says("cycle 5");
    assert_eq!(run.stderr.matches("error[no-match]").count(), 1, "{}", run.stderr);
    let finished: Vec<_> = sends(&run).into_iter().filter(|send| !send.ends_with("..")).collect();
    assert_eq!(finished, ["0x11 3..3", "0x2f 5..6", "0x33 8..8", "0x4f 10..10"]);
}

#[test]
fn a_reset_cuts_a_transaction_off_and_starts_afresh() {
    for flag in ["--reset rst", "--reset-low tb.rst_n"] {
        let run = link("+late_reset", flag);
        assert_eq!(sends(run.passes()), ["0x11 3..3", "0x22 4..", "0x22 6..6", "0x33 8..8", "0x44 9..10"]);
    }
}

#[test]
fn with_a_spec_of_ones_own_a_likely_reset_is_only_mentioned() {
    assert_eq!(sends(link("+late_reset", "").passes().says("--reset")), SENT);
}

#[test]
fn a_gap_in_the_dump_cuts_a_transaction_off_and_is_no_breach() {
    for (arguments, wave) in [("+file=wave.vcd", "wave.vcd"), ("-fst +file=wave.fst", "wave.fst")] {
        let run = Simulation::icarus("link.v", &format!("{arguments} +gap")).link(wave, "");
        let wanted = [
            ("0x11", 35, Some(35)),
            ("0x22", 45, None),
            ("0x33", 85, Some(85)),
            ("0x44", 95, Some(105)),
        ]
        .map(|(data, start, end)| json!({"args": {"data": data}, "start_time": start, "end_time": end}));
        assert_calls(&run.passes().records(), &wanted);
    }
}

#[test]
fn one_failing_binding_does_not_stop_another_on_the_same_scope() {
    let simulation = Simulation::icarus("link.v", "+file=wave.vcd");
    let eager = "interface Eager { out ready: u1 } prot take<E: Eager>() { assert_eq(E.ready, 1); step(); }";
    simulation.0.write("eager.prot", eager);
    let run = simulation.link("wave.vcd", "-p eager.prot --bind eager=tb:Eager --bind link=tb:Link");
    run.fails(1, "no-match").says("cycle 4");
    let takes = (0..4).map(|start| json!({"port": "eager", "start": start}));
    let sent = [3, 4, 8, 9].map(|start| json!({"port": "link", "start": start}));
    assert_calls(&run.finished(), &takes.chain(sent).collect::<Vec<_>>());
}
