//! Which timestamps are cycles, and the other two ways of reading.

use std::fmt::Write;

use super::*;
use crate::error::{Code, Error};

const CLK: usize = 0;
const SLOW: usize = 1;
const DATA: usize = 2;
const BODY: &str = "#10 1! 0s b0 d #20 0! #30 1! b1 d #35 #40 0! #50 1! 1s b10 d #60 0! #70";

fn wave(body: &str) -> Waveform {
    let header =
        "$var wire 1 ! clk $end $var wire 1 s slow $end $var wire 2 d data $end $enddefinitions $end";
    open_bytes(format!("{header} {body}\n")).unwrap()
}

fn cycles(body: &str, clocking: Clocking) -> String {
    let (rows, outcome) = run_plan(&mut wave(body), &plan(clocking, vec![DATA]));
    outcome.unwrap();
    brief(&rows)
}

fn ticking(cycles: u64) -> String {
    (0..cycles).fold(String::new(), |mut body, n| {
        write!(body, "#{} 0! #{} 1! ", 2 * n, 2 * n + 1).unwrap();
        body
    })
}

#[test]
fn each_clocking_picks_its_cycles() {
    assert_eq!(cycles(BODY, Clocking::Before(CLK)), "30=00 50=01");
    assert_eq!(cycles(BODY, Clocking::After(CLK)), "10=00 30=01 50=10");
    assert_eq!(cycles(BODY, Clocking::EveryTimestamp), "10=00 20=00 30=01 35=01 40=01 50=10 60=10");
    assert_eq!(cycles(BODY, Clocking::Period(20)), "10=00 30=01 50=10");
    assert_eq!(cycles(BODY, Clocking::Period(19)), "10=00 29=00 48=01 67=10");
    assert_eq!(cycles("#0 b0 d #2 b1 d", Clocking::Period(1)), "0=00 1=00 2=01");
    assert_eq!(cycles("0! #5 b1 d #6", Clocking::EveryTimestamp), "0=xx 5=01");
    for clocking in [Clocking::After(CLK), Clocking::EveryTimestamp, Clocking::Period(u64::MAX)] {
        assert_eq!(cycles("#7 b1 d", clocking), "7=01");
        assert_eq!(cycles("", clocking), "");
    }
}

#[test]
fn a_timestamp_that_may_lack_changes_is_not_sampled_after() {
    assert_eq!(cycles("#0 0! b0 d #5 1! b1", Clocking::After(CLK)), "0=00");
}

#[test]
fn domains_come_in_order_of_time_and_windows_keep_indexes() {
    let clockings = [
        Clocking::Period(7),
        Clocking::Before(CLK),
        Clocking::After(SLOW),
        Clocking::EveryTimestamp,
        Clocking::Period(3),
        Clocking::Before(CLK),
    ];
    let domains = clockings.map(|clocking| Domain { clocking, signals: vec![DATA, CLK, DATA] }).to_vec();
    let mut wave = wave(BODY);
    let all = run_plan(&mut wave, &Plan { domains: domains.clone(), to: None }).0;
    assert!(all.is_sorted_by_key(|row| row.time));
    for (number, domain) in domains.iter().enumerate() {
        let alone = run_plan(&mut wave, &plan(domain.clocking, domain.signals.clone())).0;
        let among: Vec<_> = all.iter().filter(|row| row.domain == number).cloned().collect();
        assert_eq!(brief(&among), brief(&alone));
        assert!(among.iter().zip(0..).all(|(row, index)| row.index == index));
    }
    for to in [9, 20, 30, 34, 52, 99] {
        let window = Plan { domains: domains.clone(), to: Some(to) };
        let expected: Vec<_> = all.iter().filter(|row| row.time <= to).cloned().collect();
        assert_eq!(run_plan(&mut wave, &window).0, expected, "up to {to}");
    }
}

#[test]
fn no_cycle_lies_in_a_gap() {
    let body = "#0 0! b0 d #1 1! #2 0! #3 $dumpoff $end #6 $dumpon 1! b1 d $end #7 0! #8 1! #9";
    for (clocking, expected, first_after) in [
        (Clocking::Before(CLK), "1=00 8=01", (8, 1)),
        (Clocking::After(CLK), "0=00 1=00 8=01", (8, 2)),
        (Clocking::EveryTimestamp, "0=00 1=00 2=00 6=01 7=01 8=01", (6, 3)),
        (Clocking::Period(2), "0=00 2=00 6=01 8=01", (6, 3)),
    ] {
        let (rows, outcome) = run_plan(&mut wave(body), &plan(clocking, vec![DATA]));
        assert_eq!(brief(&rows), expected);
        assert_eq!(
            Vec::from_iter(rows.iter().filter(|it| it.after_gap).map(|it| (it.time, it.index))),
            [first_after]
        );
        assert!(outcome.unwrap()[0].contains("off ($dumpoff) from 3 ns to 6 ns"));
    }
}

#[test]
fn a_tiny_period_over_a_huge_time_is_a_limit() {
    let mut wave = wave("#0 b1 d #1000000000000000");
    for period in [0, 1] {
        assert_eq!(
            run_plan(&mut wave, &plan(Clocking::Period(period), vec![DATA])).1.unwrap_err().code(),
            Code::Limit
        );
    }
    let window = Plan { to: Some(1), ..plan(Clocking::Period(1), vec![DATA]) };
    assert_eq!(Vec::from_iter(run_plan(&mut wave, &window).0.iter().map(|row| row.index)), [0, 1]);
}

#[test]
fn stopping_early_hides_later_damage() {
    let mut wave = wave(&(ticking(100_000) + "oops"));
    let plan = plan(Clocking::Before(CLK), vec![]);
    for last in [0, 99_999] {
        assert!(wave.sample(&plan, &|_| {}, |cycle| Ok(cycle.index < last)).is_ok());
    }
    let failed = wave.sample(&plan, &|_| {}, |_| Err(Error::new(Code::NoMatch, "")));
    assert_eq!(failed.unwrap_err().code(), Code::NoMatch);
    assert!(run_plan(&mut wave, &Plan { to: Some(10), ..plan.clone() }).1.is_ok());
    let (rows, outcome) = run_plan(&mut wave, &plan);
    assert!(rows.len() == 100_000 && outcome.is_err());
}

#[test]
fn rises_tell_clocks_apart() {
    let rises = wave("#0 0! 0s #1 1! #2 0! 1s #3 0s 1! #4 1s").rises(&[CLK, SLOW, CLK]).unwrap();
    assert!(rises[0].0 == 2 && rises[1].0 == 2 && rises[0] != rises[1] && rises[0] == rises[2]);
    assert!((1000..50_000).contains(&wave(&ticking(100_000)).rises(&[CLK]).unwrap()[0].0));
    let late = format!("0s {} 1s", ticking(100_000));
    assert_eq!(wave(&late).rises(&[SLOW]).unwrap()[0].0, 1);
    assert_eq!(wave("#0 0! #1 1! oops").rises(&[CLK]).unwrap()[0].0, 1);
    assert!(wave("#0 0! oops").rises(&[CLK]).is_err());
}

#[test]
fn changes_keep_x_and_z_apart() {
    let mut seen = Vec::new();
    let mut note = |time, index, value: &[u8]| {
        seen.push(format!("{time}:{index}={}", value.escape_ascii()));
        Ok(())
    };
    wave("#0 h! bz d #5 1s b1 d bu1 d").changes(&[DATA, CLK], &mut note).unwrap();
    assert_eq!(seen, ["0:0=zz", "0:1=1", "5:0=x1"]);
}
