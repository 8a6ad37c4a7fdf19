//! Equations that cannot be undone: they are checked when the arguments are known, and else the user is told.

use serde_json::json;

use crate::common::{Run, Scratch, Table, assert_calls, repository};

/// `count` of the design is the number of the cycle, so `ready` first comes in cycle 3.
fn drive(check: &str, calls: &str) -> Run {
    let folder = Scratch::new();
    folder.write(
        "count.prot",
        format!(
            "interface I {{ channel c {{ out ready: u1, out count: u8 }} }}
             #[idle] prot idle<D: I.c>() {{ assert_eq(D.ready, 0); step(); }}
             prot get<D: I.c>(v: u8) {{ await(D.ready); repeat 3 iterations {{ {check}; step(); }} }}
             transaction one<D: I>(v: u8) {{ c.get(v); }}
             transaction many<D: I>(list: [u8]+) {{ require(len(list) == 2, \"two\"); for v in list {{ c.get(v); }} }}"
        ),
    );
    folder.write("calls.tx", calls);
    let design = [repository("tests/hdl/language.v")];
    folder.run_line("drive -p count.prot -t calls.tx --format jsonl --verilator", &design)
}

/// In the cycles 3, 4 and 5 the lowest bit of `count` is 1, 0 and 1, and likewise from 7 on.
const SERIAL: &str = "assert_eq(D.count[0], (v >> iter_count()) & 1)";

#[test]
fn an_awaited_call_is_checked_against_the_trace() {
    assert_calls(&drive(SERIAL, "one(5);").passes().records(), &[json!({"args": {"v": "0x5"}, "start": 3})]);
    for wrong in [0, 1, 4, 7] {
        drive(SERIAL, &format!("one({wrong});")).fails(1, "data-mismatch").says("count.prot:3");
    }
}

#[test]
fn each_beat_is_checked_against_its_own_element() {
    drive(SERIAL, "many([5, 13]);").passes();
    drive(SERIAL, "many([5, 7]);").fails(1, "data-mismatch").says("starts in cycle 7");
    drive(SERIAL, "many([4, 5]);").fails(1, "data-mismatch").says("starts in cycle 3");
}

#[test]
fn a_value_that_has_no_result_does_not_pass() {
    let quotient = "assert_eq(D.count, 6 / v + iter_count())";
    drive(quotient, "one(2);").passes();
    for wrong in [0, 3] {
        drive(quotient, &format!("one({wrong});")).fails(1, "data-mismatch");
    }
}

#[test]
fn an_argument_that_stays_open_is_warned_of_in_both_directions() {
    let warning = "could not be worked out from the pins";
    drive(SERIAL, "one(_);").passes().says("`v` of `get`").says(warning);

    let folder = Scratch::new();
    folder.write("bit.prot", format!("interface I {{ out count: u8 }} prot get<D: I>(v: u8) {{ repeat 3 iterations {{ {SERIAL}; step(); }} }}"));
    folder.write("wave.vcd", Table::new("count:8", &["count=1", "", "count=1"]).vcd());
    let run = folder.run_line("reconstruct wave.vcd -p bit.prot --format jsonl", &[]);
    assert!(run.passes().says(warning).records()[0]["args"]["v"].is_null());
}
