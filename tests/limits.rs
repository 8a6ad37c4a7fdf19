//! Past a stated limit comes `error[limit]` with the number, not a crash, a hang or all of the memory.

mod common;
mod probe;

use common::{Run, Scratch, Table};
use probe::{DRIVE, drive, folder, shell};

/// Runs the binary in 2 GiB of address space. The time only ends a hang.
fn capped(folder: &Scratch, arguments: &str) -> Run {
    shell(folder, &format!(r#"ulimit -v 2097152 && timeout -s KILL 120 "$PROTOLANG" {arguments}"#))
}

fn check(protocols: &str, calls: &str) -> Run {
    capped(&folder(protocols, calls), "check probe.prot -t calls.tx")
}

fn check_body(body: &str) -> Run {
    check(&format!("prot p<D: Probe>(v: u8) {{ {body} step(); }}"), "")
}

fn drive_capped(protocols: &str, calls: &str) -> Run {
    // The compiler is not under test, so it fills the cache with no cap.
    drive(&folder("", "put(1, 1);"), "").passes();
    capped(&folder(protocols, calls), &format!(r#"{DRIVE} --verilator "$PROBE""#))
}

fn reconstruct_capped(protocols: &str, cycles: usize) -> Run {
    reconstruct_spec(&format!("interface Bus {{ in a: u8, out never: u1 }}\n{protocols}"), cycles)
}

/// In the waveform, `a` and `never` stay 0.
fn reconstruct_spec(spec: &str, cycles: usize) -> Run {
    let folder = Scratch::new();
    folder.write("bus.prot", spec);
    folder.write("wave.vcd", Table::new("a:8 never", &vec![""; cycles]).vcd());
    capped(&folder, "reconstruct wave.vcd -p bus.prot")
}

#[track_caller]
fn assert_limit(run: &Run, limit: &str) {
    run.fails(2, "limit").says(&format!("limit of {limit}"));
    assert!(run.stderr.len() < 10_000, "the report has {} bytes", run.stderr.len());
}

/// Each way to nest, `depth` deep.
fn nestings(depth: usize) -> [String; 7] {
    let around = |open: &str, core: &str, close: &str| open.repeat(depth) + core + &close.repeat(depth);
    [
        format!("D.a := {};", around("(", "v", ")")),
        format!("D.a := {};", around("", "v", " + v")),
        format!("D.a := {};", around("(v + ", "v", ")")),
        format!("if {} {{ }}", around("!", "D.never", "")),
        around("if D.never { ", "", "}"),
        around("while D.never { ", "", "step(); }"),
        around("if D.never { } else ", "{ }", ""),
    ]
}

#[test]
fn nesting() {
    for body in nestings(64) {
        check_body(&body).passes();
    }
    for body in nestings(100_000) {
        assert_limit(&check_body(&body), "256 levels");
    }
}

#[test]
fn nested_lists_and_blocks_in_a_trace_do_not_overflow_the_stack() {
    for calls in [format!("put({}", "[".repeat(1_000_000)), "par {".repeat(1_000_000)] {
        check("", &calls).exits(2).says("calls.tx");
    }
}

#[test]
fn widths() {
    check("prot p<D: Probe>(v: u1048576) { step(); }", "p(1);").passes();
    for width in ["1048577", "4294967297", "99999999999999999999999"] {
        assert_limit(&check(&format!("prot p<D: Probe>(v: u{width}) {{ step(); }}"), ""), "1048576 bits");
        assert_limit(&check_body(&format!("D.a := {width}'d0;")), "1048576 bits");
    }
    let doubled = "prot p<D: Probe>(v: u1048576) { assert_eq(v ## v, v ## v); step(); }";
    assert_limit(&check(doubled, ""), "1048576 bits");
    assert_limit(&check("", &format!("put({}, 0);", "9".repeat(2_000_000))), "1048576 bits");
}

#[test]
fn cycles_in_one_step() {
    check_body("step(1000000);").passes();
    for count in ["1000001", "99999999999999999999999"] {
        assert_limit(&check_body(&format!("step({count});")), "1000000 cycles");
    }
}

#[test]
fn list_lengths() {
    let list = |width: u32, length: usize| {
        let protocol = format!("prot p<D: Probe>(data: [u{width}]+) {{ for d in data {{ step(); }} }}");
        check(&protocol, &format!("p([{}]);", "0,".repeat(length)))
    };
    list(8, 100_000).passes();
    assert_limit(&list(8, (1 << 22) + 1), "4194304 64-bit words");
    assert_limit(&list(65_536, 100_000), "4194304 64-bit words");
}

#[test]
fn bytes_in_a_spec() {
    assert_limit(&capped(&Scratch::new(), "check /dev/zero"), "16777216 bytes");
}

#[test]
fn functions_that_double_at_each_level() {
    let levels = (1..=60).map(|level| format!("fn f{level}(x) = f{0}(x) + f{0}(x + 1);\n", level - 1));
    let functions = format!("fn f0(x) = x;\n{}", levels.collect::<String>());
    let user = "prot p<D: Probe>(v: u8) { require(f60(v) != 0, \"no\"); step(); }";
    assert_limit(&check(&format!("{functions}{user}"), ""), "4194304 word operations");
}

/// Each call starts the next, and none ever ends.
fn lingering(interface: &str) -> String {
    format!("prot linger<D: {interface}>() {{ step(); fork(); while (!D.never) {{ step(); }} step(); }}")
}

#[test]
fn live_threads_in_a_driven_design() {
    assert_limit(&drive_capped(&lingering("Probe"), &"linger();".repeat(5000)), "4096 live threads");
}

#[test]
fn live_threads_in_a_waveform() {
    assert_limit(&reconstruct_capped(&lingering("Bus"), 5000), "4096 live threads");
}

#[test]
fn iterations_within_one_cycle() {
    let spin = "prot spin<D: Probe>(n: uint) { repeat n iterations { if D.never { step(); } } step(); }";
    assert_limit(&drive_capped(spin, "spin(0xffffffffffff);"), "4194304 loop iterations");
}

#[test]
fn iterations_within_one_cycle_of_a_waveform() {
    let spin = "prot spin<D: Bus>() { repeat 0xffffffffffff iterations { if D.never { step(); } } step(); }";
    assert_limit(&reconstruct_capped(spin, 2), "4194304 loop iterations");
}

#[test]
fn bytes_in_a_call() {
    let endless = r#"<(printf 'put(1, /*'; cat /dev/zero)"#;
    assert_limit(&capped(&folder("", ""), &format!("check probe.prot -t {endless}")), "268435456 bytes");
}

/// Each cycle can start a transaction, and none is ever answered.
const UNANSWERED: &str = "interface Link { channel request { in a: u8 } channel response { out never: u1 } }
#[idle] prot idle<L: Link.request>() { L.a := 1; step(); }
#[idle] prot idle<L: Link.response>() { assert_eq(L.never, 0); step(); }
prot send<L: Link.request>() { L.a := 0; step(); }
prot take<L: Link.response>() { await(L.never); step(); }
transaction get<L: Link>() { request.send(); response.take(); }";

#[test]
fn open_transactions_in_a_waveform() {
    reconstruct_spec(UNANSWERED, 65_536).passes();
    assert_limit(&reconstruct_spec(UNANSWERED, 65_537), "65536 open transactions");
}

#[test]
fn readings_that_cannot_merge() {
    // Each choice adds a count that only a later cycle could settle.
    let counts = (0..8).map(|index| format!("n{index}: uint")).collect::<Vec<_>>().join(", ");
    let loops = (0..8).map(|index| format!("repeat n{index} iterations {{ step(); }}")).collect::<String>();
    let protocol =
        format!("prot p<D: Bus>({counts}) {{ {loops} step(); {loops} assert_eq(D.never, 1); step(); }}");
    assert_limit(&reconstruct_capped(&protocol, 100), "4096 readings");
}

#[test]
fn unsolved_equations() {
    // No product tells its factors, and each cycle brings another equation.
    let protocol = |interface: &str| {
        let body = "repeat 5000 iterations { assert_eq(D.never, u * v == iter_count()); step(); }";
        format!("prot p<D: {interface}>(u: u32, v: u32) {{ {body} step(); }}")
    };
    assert_limit(&reconstruct_capped(&protocol("Bus"), 5000), "4096 unsolved equations");
    assert_limit(&drive_capped(&protocol("Probe"), "p(_, _);"), "4096 unsolved equations");
}

#[test]
fn unsolved_equations_in_all_readings() {
    // Each cycle may be the first of a call, and each call keeps an equation for each of its cycles.
    let spec = "#[idle] prot idle<D: Bus>() { step(); }
        prot p<D: Bus>(u: u32, v: u32) { repeat 4000 iterations { assert_eq(D.never, u * v == iter_count()); step(); } }";
    assert_limit(&reconstruct_capped(spec, 5000), "16384 unsolved equations in all readings");
}

#[test]
fn a_product_plus_a_count_is_one_equation() {
    let folder = Scratch::new();
    let body = "repeat 20000 iterations { D.a := u * v + iter_count(); step(); }";
    folder.write(
        "bus.prot",
        format!("interface Bus {{ in a: u16 }} prot p<D: Bus>(u: u8, v: u8) {{ {body} }}"),
    );
    let cycles: Vec<_> = (0..20_000).map(|cycle| format!("a={:x}", 6 + cycle)).collect();
    let mut table = Table::new("a:16", &cycles);
    folder.write("wave.vcd", table.vcd());
    capped(&folder, "reconstruct wave.vcd -p bus.prot").passes().says("could not be worked out");
    table.set(19_000, "a=0");
    folder.write("wave.vcd", table.vcd());
    capped(&folder, "reconstruct wave.vcd -p bus.prot").fails(1, "no-match").says("cycle 19000");
}

#[test]
fn transactions_on_which_readings_disagree() {
    // Only `never` could tell one long call from many short ones.
    let spec = "prot short<D: Bus>() { assert_eq(D.never, 0); step(); }
        prot long<D: Bus>() { D.a := 1; step(); D.a := 0; while (!D.never) { step(); } step(); }";
    let folder = Scratch::new();
    folder.write("bus.prot", format!("interface Bus {{ in a: u8, out never: u1 }}\n{spec}"));
    folder.write("wave.vcd", Table::new("a:8 never", &[vec!["a=1"], vec![""; 1_100_000]].concat()).vcd());
    let run =
        shell(&folder, r#"ulimit -v 1048576 && "$PROTOLANG" reconstruct wave.vcd -p bus.prot >/dev/null"#);
    assert_limit(&run, "1048576 transactions on which readings disagree");
}

#[test]
fn open_reads_that_are_answered_in_reverse() {
    const READS: usize = 60_000;
    let asked = (0..READS).map(|id| format!("arvalid arready arid={id:x} araddr={:x}", 4 * id));
    let answered = (0..READS).rev().map(|id| format!("rvalid rready rlast rid={id:x} rdata={id:x}"));
    let pins = "arvalid arready araddr:32 arlen:8 arid:16 rvalid rready rdata:32 rlast rid:16";
    let folder = Scratch::new();
    folder.write("wave.vcd", Table::new(pins, &asked.chain(answered).collect::<Vec<_>>()).vcd());
    let reads = capped(&folder, "reconstruct wave.vcd --format jsonl").passes().finished();
    assert_eq!(reads.len(), READS);
    assert!(reads.iter().all(|read| read["args"]["id"] == read["args"]["data"][0]));
}
