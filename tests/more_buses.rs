//! OBI, TileLink-UL and Avalon-ST: driven into their own answers, read back, and broken on purpose.

mod common;
#[allow(dead_code, reason = "it has the other buses too")]
#[path = "answers/wires.rs"]
mod wires;

use common::{Random, Run, Scratch, Table, assert_calls};
use wires::{Bus, on_port};

const OBI: Bus = Bus("obi", "req addr:12 we be:4 wdata:32 rready aid:2", "gnt rvalid rdata:32 err rid:2");
const TILELINK: Bus = Bus(
    "tilelink",
    "a_valid a_opcode:3 a_address:12 a_size:2 a_mask:4 a_data:32 a_source:3 d_ready",
    "a_ready d_valid d_opcode:3 d_size:2 d_data:32 d_source:3 d_error",
);
const AVALON_ST: Bus = Bus("packets", "valid data:32 startofpacket endofpacket empty:2 channel:2", "ready");
const POLICIES: [&str; 3] = ["", "--stall 40 --ready after", "--stall 20 --latency 0..9 --reorder"];

/// Both ports show the same calls, in the run and in its waveform.
fn round_trip(bus: &Bus, trace: &str, binding: &str, flags: &str) {
    let folder = Scratch::new();
    folder.write("in.tx", trace);
    let line =
        format!("drive -t in.tx --fst run.fst --format jsonl --max-cycles 20000 --strict {binding} {flags}");
    let driven = folder.run_line(&line, &bus.design()).passes().finished();
    let read = folder
        .run_line(&format!("reconstruct run.fst --format jsonl --strict {binding}"), &[])
        .passes()
        .finished();
    assert_eq!(on_port(&driven, "s").len(), trace.matches(" s.").count());
    for side in [on_port(&driven, "m"), on_port(&read, "s"), on_port(&read, "m")] {
        assert_calls(&side, &on_port(&driven, "s"));
    }
}

/// Writes some bytes of 30 words, reads them back, and meets an error of each kind.
fn transfers(tag: &str) -> String {
    let (mut random, mut writes, mut reads) = (Random::new(1), String::new(), String::new());
    for address in (0..120).step_by(4) {
        let (data, strobes) = (random.below(1 << 32), 1 + random.below(15));
        let kept = (0..4).filter(|lane| strobes >> lane & 1 == 1).map(|lane| data & 0xff << (8 * lane));
        writes += &format!(" s.write({address}, {data}, {strobes}, {tag}: {});\n", random.below(4));
        reads += &format!(" s.read({address}, {}, {tag}: {});\n", kept.sum::<u64>(), random.below(4));
    }
    format!("par {{{writes}}} par {{{reads}}} s.write(0x800, 1, resp: 1); s.read(0x800, _, resp: 1);")
}

#[test]
fn obi_and_tilelink_carry_data_under_every_policy() {
    for policy in POLICIES {
        let flags = format!("{policy} --error-range 0x800..0x900");
        round_trip(&OBI, &transfers("id"), "", &flags);
        let narrow = " s.write(0x202, 0xabcd0000, 0b1100, size: 1); s.read(0x203, 0xabxxxxxx, size: 0);";
        round_trip(
            &TILELINK,
            &(transfers("source") + narrow),
            "--bind s:TileLinkUl --bind m:TileLinkUl",
            &flags,
        );
    }
}

#[test]
fn avalon_packets_pass_at_any_ready_latency() {
    let mut random = Random::new(1);
    let trace = String::from_iter((0..20).map(|_| {
        let data = Vec::from_iter((0..1 + random.below(5)).map(|_| random.below(1 << 32)));
        let call = format!("frame({data:?}, empty: {}, channel: {});", random.below(4), random.below(4));
        format!(" s.{call} m.{call}\n")
    }));
    for (latency, stall) in [(0, 0), (0, 50), (1, 50), (3, 0), (8, 50)] {
        round_trip(
            &AVALON_ST,
            &trace,
            &format!("--bind s:AvalonSt --bind m:AvalonStOut --set READY_LATENCY={latency}"),
            &format!("--stall {stall}"),
        );
    }
}

fn read(signals: &str, cycles: &[&str], flags: &str) -> Run {
    let folder = Scratch::new();
    folder.write("wave.vcd", Table::new(signals, &[&[""], cycles, &["", ""]].concat()).vcd());
    folder.run_line(&format!("reconstruct wave.vcd --strict {flags}"), &[])
}

#[test]
fn obi_breaches_are_named() {
    let read = |cycles| read("req gnt addr:8 rvalid rdata:32", cycles, "");
    assert!(
        read(&["req addr=4", "req gnt addr=4", "rvalid rdata=7"])
            .passes()
            .stdout
            .starts_with("read(0x4, 0x7)")
    );
    read(&["req addr=4", "req gnt addr=8"]).exits(1).says("--waive request_steady");
    read(&["req gnt rvalid"]).exits(1).says("--waive response_follows");
}

#[test]
fn tilelink_breaches_are_named() {
    let signals = format!("{} {}", TILELINK.1, TILELINK.2);
    let (get, answer) =
        ("a_valid a_ready a_opcode=4 a_size=2 a_mask=f", "d_valid d_ready d_opcode=1 d_size=2");
    read(&signals, &[&format!("{get} {answer}")], "--bind :TileLinkUl").passes();
    for (cycles, rule) in [
        ([format!("{get} a_address=2"), answer.into()], "aligned"),
        ([format!("{get} a_size=3"), String::new()], "size_fits"),
        ([format!("{get} a_size=0"), String::new()], "mask_within"),
        ([format!("{get} a_mask=3"), answer.into()], "mask_full"),
        ([get.into(), format!("{answer} d_source=1")], "response_follows"),
        ([get.into(), format!("{answer} d_opcode=0")], "response_follows"),
        ([format!("{answer} d_ready=0"), format!("{get} {answer}")], "response_follows"),
        ([format!("{get} a_ready=0 {answer}"), get.into()], "response_follows"),
        ([get.into(), get.into()], "source_free"),
    ] {
        read(&signals, &[&cycles[0], &cycles[1]], "--bind :TileLinkUl")
            .exits(1)
            .says(&format!("--waive {rule}"));
    }
    read(&signals, &[get, &format!("{answer} d_opcode=5")], "--bind :TileLinkUl --waive response_steady")
        .exits(1)
        .says("--waive response_follows");
    read(&signals, &[&format!("{get} a_opcode=7")], "--bind :TileLinkUl --waive request_steady")
        .exits(1)
        .says("--waive request_kind");
}

#[test]
fn tilelink_may_offer_a_response_beside_its_request_or_a_request_beside_a_response() {
    let signals = format!("{} {}", TILELINK.1, TILELINK.2);
    let (get, answer) = ("a_valid a_opcode=4 a_size=2 a_mask=f", "d_valid d_opcode=1 d_size=2");
    let (asked, told) = (format!("{get} a_ready"), format!("{answer} d_ready"));
    read(&signals, &[&format!("{get} {answer}"), &format!("{asked} {told}")], "--bind :TileLinkUl").passes();
    read(&signals, &[&asked, get, &format!("{get} {told}"), &asked], "--bind :TileLinkUl").passes();
}

#[test]
fn avalon_breaches_are_named() {
    let read =
        |cycles, flags| read("valid ready data:8 sop eop", cycles, &format!("--bind :AvalonSt {flags}"));
    let late = read(&["ready", "", "valid sop eop data=5"], "--set READY_LATENCY=2");
    assert!(late.passes().stdout.starts_with("frame([0x5]"));
    read(&["valid ready sop eop"], "--set READY_LATENCY=2").passes();
    read(&["", "ready", "valid sop eop"], "--set READY_LATENCY=2").exits(1).says("--waive ready_cycle");
    read(&["valid ready sop", "valid ready sop eop"], "").exits(1).says("--waive framing");
    read(&["valid ready eop"], "").exits(1).says("--waive framing");
}

#[test]
fn a_port_that_fits_ready_valid_stays_so_unless_another_bus_is_chosen() {
    let run = read("valid ready data:8 sop eop", &["valid ready sop eop data=5"], "");
    assert!(run.passes().says(":AvalonSt").stdout.starts_with("beat(0x5)"));
}

/// The `rv_timer` of early 2021 accepts the first of these codes.
#[test]
fn tilelink_checks_the_integrity_codes_of_early_opentitan_and_of_no_other_width() {
    let signals = "a_valid a_ready a_opcode:3 a_address:32 a_size:3 d_valid d_opcode:3 d_size:3";
    let put = |widths: &str, cycle: &str| {
        let cycle = format!("a_valid a_ready a_address=10c a_data=1234 {cycle}");
        read(&format!("{signals} {widths}"), &[&cycle], "--bind :TileLinkUl")
    };
    let narrow = "a_mask:4 a_data:32 d_data:32 a_user:21";
    put(narrow, "a_size=2 a_mask=f a_user=b2cf").passes();
    put(narrow, "a_size=2 a_mask=f a_user=b2ce").exits(1).says("--waive integrity");
    put("a_mask:16 a_data:128 d_data:128 a_user:100", "a_size=2 a_mask=f000").passes();
}
