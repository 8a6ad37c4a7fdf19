//! The public Rust API, as a user's `cargo test` calls it.

mod common;
mod probe;

use common::{Scratch, repository};
use protolang::{Code, Drive, Reconstruct, Value};

fn adder() -> Drive {
    Drive::new([repository("verilog/pipelined_adder.v")]).spec(repository("protocols/pipelined_adder.prot"))
}

#[test]
fn a_run_returns_each_call_with_what_it_captured() {
    let calls = adder().run("add(1, 2, 3); add(20, 22, _);").unwrap();
    let cycles: Vec<_> = calls.iter().map(|call| (call.name.as_str(), call.start, call.end)).collect();
    assert_eq!(cycles, [("add", 0, Some(1)), ("add", 1, Some(2))]);
    assert_eq!(calls[1].arg("s"), Some(&Value::Bits("2a".to_owned())));
    assert_eq!(calls[1].arg("absent"), None);
}

#[test]
fn an_error_has_a_code_and_reads_as_on_the_command_line() {
    let error = adder().run("add(1, 2, 4);").unwrap_err();
    assert_eq!(error.code(), Code::AssertionFailed);
    // `unwrap` and `?` in a test print the second form.
    for report in [format!("{error}"), format!("{error:?}")] {
        assert!(report.starts_with("error[assertion-failed]"), "{report}");
        assert!(report.contains("assert_eq(DUT.s, s);") && report.contains("is 3, expected 4"), "{report}");
    }
    assert_eq!(adder().run("sub(1, 2, 3);").unwrap_err().code(), Code::BadTrace);
    assert_eq!(Reconstruct::new("absent.vcd").run().unwrap_err().code(), Code::Io);
}

#[test]
fn streaming_gives_the_calls_before_a_breach() {
    let folder = Scratch::new();
    probe::write_handshakes(&folder, &["valid ready data=7", "valid data=2", ""]);
    let waveform = Reconstruct::new(folder.path("wave.vcd")).spec(folder.path("bus.prot"));
    let mut seen = Vec::new();
    let result = waveform.bind("link=tb:Bus").clock("clk").for_each(|call| seen.push(call));
    assert_eq!(result.unwrap_err().code(), Code::NoMatch);
    assert_eq!((seen[0].port.as_str(), seen[0].arg("data").and_then(Value::to_u64)), ("link", Some(7)));
}
