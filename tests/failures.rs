//! A failure can be read without a waveform viewer.

mod common;
mod probe;

use common::{Run, Scratch, Table, changes_in};
use probe::{DRIVE, drive, folder, shell, write_handshakes};

/// Asserts that the report quotes `statement` as a numbered line, and draws `pin` under a row of cycles.
#[track_caller]
fn assert_readable(run: &Run, code: &str, statement: &str, pin: &str) {
    run.fails(1, code);
    let is_quoted = |line: &str| {
        line.split_once('│')
            .is_some_and(|(number, text)| number.trim().parse::<u32>().is_ok() && text.contains(statement))
    };
    assert!(run.stderr.lines().any(is_quoted), "`{statement}` is not quoted:\n{}", run.stderr);
    let names = run.stderr.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let mut rows = names.skip_while(|name| *name != "cycle");
    assert!(rows.any(|name| name.rsplit('.').next() == Some(pin)), "`{pin}` is not drawn:\n{}", run.stderr);
}

/// Drives one good call, and then a protocol with this body.
fn drive_body(body: &str, flags: &str) -> Run {
    drive(&folder(&format!("prot bad<D: Probe>() {{\n{body}\n}}"), "put(1, 1);\nbad();\n"), flags)
}

#[test]
fn a_wrong_value_shows_the_assertion_the_call_and_both_values() {
    let run = drive(&folder("", "put(1, 1);\nput(2, 3);\n"), "");
    assert_readable(&run, "assertion-failed", "assert_eq(D.held, b);", "held");
    run.says("cycle 2").says("held is 2, expected 3").says("probe.prot:7").says("calls.tx:2").says("[2]");
}

#[test]
fn each_error_of_control_flow_shows_its_statement_and_the_pins() {
    let cases = [
        ("fork-error", "D.a := 1;\nfork(); // early\nstep();", "// early"),
        ("fork-error", "D.a := 1; step(); fork(); step();\nfork(); // again\nstep();", "// again"),
        ("missing-step", "step();\nD.a := 1;", "prot bad"),
        ("no-progress", "D.a := 1;\nwhile (!D.never) { if (D.never) { step(); } }\nstep();", "while"),
    ];
    for (code, body, statement) in cases {
        let run = drive_body(body, "--allow ill-formed");
        assert_readable(&run, code, statement, "a");
        run.says("calls.tx:2");
    }
}

#[test]
fn a_hang_names_the_pin_that_is_awaited() {
    let run = drive_body("while (!D.never) { step(); }\nstep();", "--max-cycles 20");
    assert_readable(&run, "max-cycles", "while (!D.never)", "never");
    run.says("waits for never").says("cycle 20").says("unless --tie sets them: `bias`, `poison`\n");
}

#[test]
fn a_design_that_stops_itself_shows_its_message_and_the_running_call() {
    let run = drive(&folder("", "put(1, 1);"), "--tie poison=1");
    assert_readable(&run, "design-stopped", "prot put", "a");
    run.says("poisoned").says("probe.v:19");
}

#[test]
fn a_combinational_error_shows_the_path_through_inner_signals() {
    let unheld = "assert_eq(D.through, 0);\nstep();";
    let reassigned = "D.a := 1;\nassert_eq(D.through, 1);\nD.a := 2;\nstep();";
    for (body, flags) in [(unheld, ""), (reassigned, ""), (reassigned, "--allow comb-dependency")] {
        let run = drive_body(body, flags);
        assert_readable(&run, "comb-dependency", "assert_eq(D.through", "through");
        run.says("a -> biased -> inverted -> through");
    }
}

#[test]
fn a_conflict_names_both_calls_and_their_lines() {
    let greedy = "prot greedy<D: Probe>(a: u8) {\nD.a := a; // kept\nstep(); fork(); step();\n}";
    let run = drive(&folder(greedy, "greedy(0x11);\n\nput(0x22, _);\n"), "");
    assert_readable(&run, "conflicting-assignment", "// kept", "a");
    run.says("cycle 1").says("greedy(0x11), begun in cycle 0").says("put(0x22, _), begun in cycle 1");
    run.says("1 │ greedy(0x11);").says("3 │ put(0x22, _);");
}

#[test]
fn a_failed_run_leaves_its_waveform_and_the_transactions_so_far() {
    let folder = folder("", "put(1, 1); put(2, 2); put(0xa5, 0);");
    let run = drive(&folder, "--fst run.fst --annotate run.vcd --format jsonl");
    assert_eq!(run.fails(1, "assertion-failed").finished().len(), 2);
    assert!(changes_in(&folder.path("run.fst")).contains("b10100101 "));
    assert!(folder.read("run.vcd").contains("put(0x2,0x2)"));
}

#[test]
fn a_waveform_that_nothing_explains_shows_the_statement_and_keeps_what_came_before() {
    let folder = Scratch::new();
    write_handshakes(&folder, &["valid ready data=1", "valid data=2", "valid data=3", ""]);
    let run = folder.run_line("reconstruct wave.vcd -p bus.prot", &[]);
    assert_readable(&run, "no-match", "B.data := data;", "data");
    run.says("cycle 2").says("is 3, expected 2").says("bus.prot:6");
    assert!(run.stdout.starts_with("send(0x1);"), "{}", run.stdout);
}

/// Reconstructs a request and a response channel, on which a request for 0 is forbidden.
fn reconstruct_requests(cycles: &[&str]) -> Run {
    let folder = Scratch::new();
    folder.write("wave.vcd", Table::new("ask addr:8 answer", cycles).vcd());
    folder.write(
        "link.prot",
        "interface Link { channel request { in ask: u1, in addr: u8 } channel response { out answer: u1 } }
#[idle] prot idle<L: Link.request>() { L.ask := 0; step(); }
#[idle] prot idle<L: Link.response>() { assert_eq(L.answer, 0); step(); }
prot send<L: Link.request>(addr: u8) { L.ask := 1; L.addr := addr; step(); }
prot take<L: Link.response>() { await(L.answer); step(); }
transaction get<L: Link>(addr: u8) {
  require(addr != 0, \"address 0 is reserved\");
  request.send(addr);
  response.take();
}",
    );
    folder.run_line("reconstruct wave.vcd -p link.prot", &[])
}

#[test]
fn a_broken_requirement_shows_the_rule_and_the_pins() {
    let run = reconstruct_requests(&["", "ask addr=0", "answer", ""]);
    assert_readable(&run, "requirement", "require(addr != 0", "addr");
    run.says("address 0 is reserved");
}

#[test]
fn a_response_that_comes_too_early_shows_the_statement_and_the_pins() {
    for cycles in [["", "ask addr=1 answer", ""], ["", "answer", ""]] {
        assert_readable(&reconstruct_requests(&cycles), "dependency", "take", "answer");
    }
}

/// What a terminal would be sent by `command`.
fn on_terminal(folder: &Scratch, settings: &str, command: &str) -> String {
    let script =
        format!("env -u NO_COLOR TERM=xterm {settings} script -qec '{command}' /dev/null </dev/null");
    shell(folder, &script).stdout
}

#[test]
fn colour_appears_only_on_a_terminal_and_not_with_no_color() {
    let folder = folder("", "put(1, 2);");
    let command = format!(r#""$PROTOLANG" {DRIVE} --verilator "$PROBE""#);
    // The first run compiles the design, so that no spinner writes control codes in the others.
    assert!(!drive(&folder, "").fails(1, "assertion-failed").stderr.contains('\x1b'));
    for (settings, has_colour) in [("", true), ("NO_COLOR=1", false), ("TERM=dumb", false)] {
        let shown = on_terminal(&folder, settings, &command);
        assert!(shown.contains("assertion-failed"), "{shown}");
        assert_eq!(shown.contains('\x1b'), has_colour, "with `{settings}`: {shown:?}");
    }
}

#[test]
fn progress_appears_only_on_a_terminal() {
    let folder = Scratch::new();
    // A stand-in for a slow build, which fails so that both runs have to wait for it.
    folder.write(
        "slow",
        "#!/bin/sh\ncase $1 in --version|--getenv|-V) exec verilator \"$@\";; esac\nsleep 1\nexit 1\n",
    );
    let command = r#"VERILATOR=$PWD/slow PROTOLANG_CACHE=cache "$PROTOLANG" detect --verilator "$PROBE""#;
    let piped = shell(&folder, &format!("chmod +x slow && {command}"));
    assert!(!piped.fails(2, "verilator").stderr.contains(['\r', '\x1b']), "{:?}", piped.stderr);
    let shown = on_terminal(&folder, "NO_COLOR=1", command);
    assert!(shown.contains("(0s)") && shown.contains("\x1b[2K"), "{shown:?}");
}

#[test]
fn a_failure_in_a_call_that_the_design_began_shows_where_the_trace_stood() {
    let scratch = Scratch::new();
    scratch.write(
        "flaky.v",
        "module flaky(input clk, output out_valid, input out_ready, output reg [7:0] out_data = 0);
           assign out_valid = 1;
           always @(posedge clk) out_data <= out_data + 1;
         endmodule",
    );
    scratch.write("calls.tx", "wait 5;\nbeat(_);\n");
    let run = scratch.run_line("drive --verilator flaky.v -t calls.tx", &[]);
    run.fails(1, "assertion-failed").says("calls.tx:2").says("the next call on this port");
}
