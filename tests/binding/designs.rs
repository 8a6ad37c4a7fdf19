//! The ports of `ports.sv`.

use serde_json::json;

use crate::common::{Run, Scratch, assert_calls, repository};

pub const EVERY_PORT: &str = "
    slv.write(0, 0x100); slv.read(4, 0x104);
    cfg.write(0, 0x200); cfg.read(8, 0x208);
    s_0.frame([1]); s_1.frame([2]); m_0.frame([2]); m_1.frame([1]);
    low.read(0x14, 5);
    cmd.beat(3, address: 4, wr: 1); ack.beat(7, wr: 1);
    wb.write(9, 0x42); wb.read(9, 0x42);";

fn drive(trace: &str, flags: &str) -> Run {
    crate::drive(&Scratch::new(), "ports.sv", trace, flags)
}

#[test]
fn every_port_is_found_with_no_flag_and_again_in_the_waveform() {
    let scratch = Scratch::new();
    let driven = crate::drive(&scratch, "ports.sv", EVERY_PORT, "").passes().finished();
    let mut ports: Vec<_> = driven.iter().map(|call| call["port"].as_str().unwrap()).collect();
    ports.dedup();
    assert_eq!(ports, ["ack", "cfg", "cmd", "low", "m_0", "m_1", "mem", "s_0", "s_1", "slv", "wb"]);
    assert_eq!(driven[0]["args"], json!({"sum": "0x7", "wr": "0x1"}));
    assert_eq!(driven[3]["args"], json!({"data": "0x3", "address": "0x4", "wr": "0x1"}));
    assert_calls(&scratch.run_line("reconstruct run.fst --format jsonl", &[]).passes().finished(), &driven);
}

#[test]
fn detect_tells_the_role_of_each_port() {
    let run = Scratch::new()
        .run_line("detect --format json --verilator", &[repository("tests/hdl/binding/ports.sv")]);
    let found: Vec<serde_json::Value> = serde_json::from_str(&run.passes().stdout).unwrap();
    let answered: Vec<_> = found.iter().filter(|port| port["role"] == "answered").cloned().collect();
    assert_calls(&answered, &[json!({"name": "mem", "interface": "WishboneClassic", "missing": []})]);
}

#[test]
fn a_field_that_a_trace_leaves_out_is_sent_as_zero_and_not_checked() {
    drive("cmd.beat(3); ack.beat(3, wr: 0); cmd.beat(3, wr: 1); ack.beat(3);", "").passes();
    drive("cmd.beat(3, wr: 1); ack.beat(3, wr: 0);", "").fails(1, "data-mismatch");
    drive("cmd.beat(3); ack.beat(8);", "--tie cmd_payload_address=5").passes();
}

#[test]
fn paths_name_lanes_and_join_records() {
    let flags = "--bind a=s[1]:AxiStream --bind b=m[0]:AxiStreamOut --bind slv_req_i+slv_resp_o:AxiLite \
                 --bind c=cfg_wr+cfg_rd:AxiLite";
    drive("a.frame([6]); b.frame([6]); slv.read(4, 4); c.write(0, 1); c.read(4, 5);", flags).passes();
    drive("", "--bind s:AxiStream").fails(2, "bad-binding").says("--bind 's[0]:AxiStream'");
    drive("", "--bind slv_req_i+slv_rsp_o:AxiLite")
        .fails(2, "bad-binding")
        .says("`slv_rsp_o`")
        .says("slv_resp_o");
}

#[test]
fn one_bit_of_a_vector_of_selects_is_bound_by_hand() {
    drive("", "").passes().says("--bind 'two[0]:Apb' binds one");
    drive("read(0, 2);", "--bind two[1]:Apb").passes();
    drive("two.read(0, 2);", "--map two.psel=two_psel[1]").passes();
    drive("", "--bind two[0]:Apb --bind two[1]:Apb").fails(2, "bad-binding").says("bound twice");
}

#[test]
fn a_map_takes_slices_inversions_constants_and_none() {
    let link = "--bind link=:ReadyValid --map valid=!idle_n --map data=flit[11:4] --map ready=";
    drive("beat(0x5a);", &format!("{link}status[2]")).passes();
    drive("beat(0x5b);", &format!("{link}status[2]")).says("max-cycles").says("status[2]");
    drive("beat(0x5b);", &format!("{link}1")).passes();
    drive("read(0, 1);", "--bind two[0]:Apb --map paddr=8'd0").passes().says("`paddr` is a constant");
    // An explicit slice is the address as it stands.
    drive("low.read(5, 5);", "--map low.paddr=low_paddr[7:2]").passes();

    let calls =
        drive("s_0.frame([1]); s_1.frame([1]); m_0.frame([1]); m_1.frame([1]);", "--map s_1.tid=none");
    let has_id = |port: &str| {
        calls.passes().records().iter().any(|it| it["port"] == port && it["args"].get("id").is_some())
    };
    assert!(has_id("s_0") && !has_id("s_1"), "{}", calls.stdout);
}

#[test]
fn a_wrong_map_says_what_is_wrong_with_it() {
    let cases = [
        ("low.paddr", "expected [PORT.]PIN=SOURCE"),
        ("low.pwirte=flit", "`pwrite`"),
        ("lwo.paddr=flit", "`low`"),
        ("low.paddr=flat", "`flit`"),
        ("low.paddr=flit[16:9]", "declared as `[15:0]`"),
        ("low.paddr=flit[0:7]", "declared as `[15:0]`"),
        ("low.paddr=flit[a]", "no slice"),
        ("low.paddr=none", "no optional pin"),
        ("low.pwrite=flit", "16 bits wide"),
        ("low.pwrite=2", "2 bits wide"),
        ("low.pwrite=status[0]", "is an output"),
        ("low.pwrite=1'bx", "unknown"),
        ("low.pwrite=low_paddr[2]", "bound twice"),
        ("low.tid=none", "no bound interface has a pin `tid`"),
    ];
    for (map, complaint) in cases {
        drive("", &format!("--map {map}")).fails(2, "bad-binding").says(complaint);
    }
}

#[test]
fn a_port_stays_unbound_if_it_is_left_or_a_flag_claims_a_pin() {
    let read = "wb.read(0, 0x33);";
    drive(read, "--leave mem").says("max-cycles").says("--bind mem:WishboneClassic");
    drive("s_0.frame([1]);", "--leave s").fails(2, "bad-trace");
    drive("", "--leave mme").fails(2, "bad-binding").says("`mem`");
    let tied = drive("", "--tie mem_dat_i=0x33");
    assert!(!tied.passes().says("left out `mem`").stderr.contains("port mem"));
}

#[test]
fn buses_are_bound_beside_a_spec_and_a_setting_reaches_the_spec() {
    let scratch = Scratch::new();
    scratch.write(
        "probe.prot",
        "interface Probe<WORD = 1> { in idle_n: u1, in flit: u16, out status: u4 }
         prot ask<P: Probe>(status: u4) { P.idle_n := 0; P.flit := WORD * 16; assert_eq(P.status, status); step(); }",
    );
    let run =
        |trace, flags: &str| crate::drive(&scratch, "ports.sv", trace, &format!("-p probe.prot {flags}"));
    run("ports.ask(4); cfg.read(4, 4);", "--buses --set WORD=0x5a").passes().says("--reset rst");
    run("ports.ask(4);", "--buses").exits(1);
    run("cfg.read(4, 4);", "").fails(2, "bad-trace");
    run("", "--set WROD=1").fails(2, "bad-binding").says("`WORD`");
    drive("", "--set low.D=8").fails(2, "bad-binding").says("32 bits wide");
}

#[test]
fn a_spec_that_fits_both_sides_binds_the_driven_one_until_both_are_named() {
    let scratch = Scratch::new();
    scratch.write(
        "link.prot",
        "#[auto_idle] #[allow(comb_dependency)] interface Link { in cyc: u1, in adr: u8, out ack: u1 }
         #[idle] prot idle<L: Link>() { L.cyc := 0; step(); }
         prot ask<L: Link>(at: u8) { L.cyc := 1; L.adr := at; while (!L.ack) { step(); } step(); }",
    );
    let run =
        |trace, flags: &str| crate::drive(&scratch, "ports.sv", trace, &format!("-p link.prot {flags}"));
    run("ask(3);", "")
        .says("use --bind wb:Link --bind mem:Link")
        .says("`mem` is a port of Link that is not bound");
    run("wb.ask(3); mem.ask(3);", "--bind wb:Link --bind mem:Link").passes();
}

#[test]
fn an_inner_bus_is_watched() {
    let calls =
        drive("slv.write(0, 0x100); slv.read(4, _);", "--watch deep=inner:AxiLite").passes().finished();
    let on = |port: &str| {
        Vec::from_iter(calls.iter().filter(|it| it["port"] == port).map(|it| (&it["args"], &it["end"])))
    };
    assert_eq!((on("deep").len(), on("deep")), (2, on("slv")));
    drive("", "--watch iner:AxiLite").fails(2, "bad-binding").says("`inner`");
}

#[test]
fn a_struct_inside_a_struct_is_one_pin_or_a_payload_of_fields() {
    let scratch = Scratch::new();
    let trace = "tl.write(0, 0, user: 0x7c0102); tl.read(0, 0x7c0102, user: 1);
                 cmd.beat(3, place_row: 1, place_column: 2); word.beat(0x1203);";
    let driven = crate::drive(&scratch, "nested.sv", trace, "--waive integrity").passes().finished();
    assert_eq!(driven[0]["args"], json!({"data": "0x3", "place_row": "0x1", "place_column": "0x2"}));
    let read = scratch.run_line("reconstruct run.fst --format jsonl --waive integrity", &[]);
    assert_calls(&read.passes().finished(), &driven);
    crate::drive(&scratch, "nested.sv", "", "--bind tl:TileLinkUl --tie tl_i.a_user.kind=1")
        .fails(2, "bad-binding")
        .says("only an input that nothing binds");
}

/// OpenTitan's `rv_timer` accepts these codes.
#[test]
fn tilelink_sends_opentitans_integrity_codes_when_asked_and_misses_them_otherwise() {
    let trace = "tl.write(0x11c, 0xdeadbeef); tl.read(0x118, 0x276a5); tl.read(0, 0x270aa);";
    let drive = |trace, flags| crate::drive(&Scratch::new(), "nested.sv", trace, flags);
    drive(trace, "--set INTEGRITY=1 --strict").passes();
    drive("tl.write(0, 0);", "--strict").exits(1).says("--set INTEGRITY=1");
    drive("tl.write(0, 0, user: 1);", "--set INTEGRITY=1 --strict").exits(1).says("--waive integrity");
}
