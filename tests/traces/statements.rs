use crate::common::{Random, Scratch};
use crate::{calls_on, data_on, drive, drive_top, starts_on};

#[test]
fn a_constant_stands_for_a_number_a_list_or_a_count() {
    let run = drive(
        "const AT = 4; const SAME = AT; const BEATS = [7, SAME]; const ANY = 32'hx; const TWICE = 2;
         repeat TWICE { write(AT, data: TWICE); } cfg.wait AT; read(SAME, ANY);
         s_axis.frame(BEATS); m_axis.frame([7, 4]);",
        "",
    );
    assert_eq!((data_on(&run, "cfg"), starts_on(&run, "cfg")), (vec![2, 2, 2], vec![9, 11, 17]));
    drive("const A = 1; trace { const B = A; write(4, B); } trace { const B = 0; read(4, B); }", "").passes();
}

/// Random statements, with `repeat` and written out.
fn block(random: &mut Random, depth: u32, is_in_par: bool) -> (String, String) {
    let (mut short, mut long) = (String::new(), String::new());
    for _ in 0..1 + random.below(3) {
        let value = random.below(256);
        let (own, written_out) = match random.below(if depth == 0 { 4 } else { 8 }) {
            0 => (format!("cfg.write(4, {value});\n"), None),
            1 => (format!("s_axis.frame([{value}]); m_axis.frame([{value}]);\n"), None),
            2 => (format!("wait {};\n", 1 + value % 3), None),
            3 if !is_in_par => ("sync;\n".to_owned(), None),
            4 if !is_in_par => {
                let (short, long) = block(random, depth - 1, true);
                (format!("par {{ {short} }}"), Some(format!("par {{ {long} }}")))
            }
            3 => ("cfg.read(0, _);\n".to_owned(), None),
            _ => {
                let ((short, long), times) = (block(random, depth - 1, is_in_par), random.below(4));
                (format!("repeat {times} {{ {short} }}"), Some(long.repeat(times as usize)))
            }
        };
        long += written_out.as_ref().unwrap_or(&own);
        short += &own;
    }
    (short, long)
}

#[test]
fn a_repeat_runs_as_its_rounds_written_out_do() {
    let mut random = Random::new(1);
    let (short, long): (String, String) = (0..60).map(|_| block(&mut random, 3, false)).unzip();
    let [short, long] = [short, long].map(|trace| drive(&trace, "").passes().finished());
    assert!(long.len() > 200);
    assert_eq!(short, long);
}

#[test]
fn a_repeat_may_be_longer_than_what_is_held_in_memory() {
    let body: String =
        (0..3).map(|it| format!("mem.poke(0, [{}]); write(4, {it});", "1,".repeat(40_000))).collect();
    assert_eq!(
        data_on(&drive(&format!("write(4, 9); repeat 2 {{ {body} }}"), ""), "cfg"),
        [9, 0, 1, 2, 0, 1, 2]
    );
}

#[test]
fn a_huge_repeat_is_neither_unrolled_nor_walked_through() {
    let huge = "repeat 1000000000 { repeat 1000000000 { write(4, 1); } sync; }";
    drive(huge, "--max-cycles 50").fails(1, "max-cycles");
    let run = drive(&format!("trace {{ read(4, 1); {huge} }} trace {{ read(4, 2); }}"), "");
    run.exits(1).says("in trace 0").says("in trace 1");
    drive("repeat 1000000000000 { sync; wait 0; } read(4, 0);", "").passes();
}

#[test]
fn an_error_in_a_later_round_names_its_line() {
    drive("write(4, 0);\nrepeat 3 {\nread(4, 0);\nwrite(4, 1);\n}", "")
        .exits(1)
        .says("calls.tx:3")
        .says("cycle 16");
}

#[test]
fn until_repeats_a_call_until_it_matches() {
    let run = drive("until read(0, 0bxxxx1xx0); write(4, 0xaa);", "");
    assert_eq!(data_on(&run, "cfg"), [2, 4, 6, 8, 0xaa]);
    run.says("2 calls");
}

#[test]
fn until_lets_received_calls_pass_until_one_matches() {
    let sent = "s_axis.frame([1]); s_axis.frame([3, 3]); s_axis.frame([3]); s_axis.frame([4]);";
    for flags in ["", "--stall 50"] {
        let run =
            drive(&format!("{sent} until m_axis.frame([3]); m_axis.wait 20; m_axis.frame([4]);"), flags);
        assert_eq!(data_on(&run, "m_axis"), [1, 3, 3, 4]);
    }
}

#[test]
fn an_until_that_never_matches_shows_what_came_last() {
    let run = drive("write(4, 5);\nuntil read(4, 6);", "--max-cycles 40");
    run.fails(1, "max-cycles")
        .says("calls.tx:2")
        .says("waits for read(0x4, 0x6)")
        .says("the last of them read(0x4, 0x5)");
    let run = drive("s_axis.frame([1]);\nuntil m_axis.frame([2]);", "--max-cycles 40");
    run.fails(1, "max-cycles").says("calls.tx:2").says("the last of them frame([0x1])");
}

#[test]
fn quiet_fails_only_if_the_design_begins_a_call_within_it() {
    let trace = |cycles: u64| {
        format!("s_axis.wait 9; s_axis.frame([7]);\nm_axis.quiet {cycles};\nm_axis.frame([7]);")
    };
    assert_eq!(starts_on(&drive(&trace(11), ""), "m_axis"), [19]);
    let run = drive(&trace(12), "");
    run.fails(1, "data-mismatch").says("in cycle 19").says("stay quiet").says("calls.tx:2").says("tvalid");
    drive("mem.quiet 30; write(4, 0);", "").passes();
    drive("write(8, 0);\nmem.quiet 30;", "").fails(1, "data-mismatch").says("stay quiet").says("calls.tx:2");
}

#[test]
fn poke_and_peek_reach_the_memory_in_their_ports_order() {
    let copy = "poke(0x10, [1, 2, 3, 4]); write(8, 0x10); until mem.write(0x14, _);";
    drive(&format!("peek(0x14, [0]); {copy} peek(0x14, [2, _, 0x0x, 4]);"), "").passes();
    let run = drive(&format!("{copy}\nmem.peek(0x14, [2, 2, 0xx4, 9]);"), "");
    run.fails(1, "data-mismatch").says("byte 0x16").says("is 0x3").says("expected 0xx4").says("calls.tx:2");
    drive("trace { poke(0, [1]); } trace { peek(0, [0]); }", "").passes();
}

#[test]
fn poke_and_peek_take_no_time() {
    let run = drive("write(4, 0); sync; poke(0, [1]); sync; peek(0, [1]); sync; write(4, 0);", "");
    assert_eq!(starts_on(&run, "cfg"), [9, 11]);
}

#[test]
fn an_expected_call_gets_its_scripted_answer() {
    drive("mem.read(0x20, 0x77); mem.write(0x24, 0x78); write(8, 0x20);", "").passes();
    drive("mem.read(0x20, 0x77); mem.write(0x24, 0x77); write(8, 0x20);", "").fails(1, "data-mismatch");
}

#[test]
fn a_reset_waits_for_every_port_and_starts_the_design_afresh() {
    let run = drive(
        "poke(0, [5]); write(4, 1); s_axis.frame([1]); reset; read(4, 0); m_axis.quiet 9; peek(0, [5]);",
        "",
    );
    assert_eq!(starts_on(&run, "cfg"), [9, 20]);
    drive("reset; reset; write(4, 1); reset m_rst; read(4, 1); reset s_rst; read(4, 0);", "").passes();
}

#[test]
fn a_reset_in_mid_traffic_cuts_calls_off_without_an_error() {
    let (folder, trace) =
        (Scratch::new(), "reset after 21; repeat 1000000000 { s_axis.frame([1, 2, 3]); write(4, 1); }");
    let run = drive_top(
        &folder,
        "domains",
        &format!("{trace} m_axis.frame([1, 2, 3]); sync; read(4, 0);"),
        "--fst run.fst",
    );
    assert!(run.passes().records().iter().any(|call| call["port"] == "s_axis" && call["end"].is_null()));
    run.says(&format!("passed: {} calls", run.finished().len()));
    assert_eq!(
        folder.run_line("reconstruct run.fst --format jsonl", &[]).passes().finished(),
        run.finished()
    );
}

#[test]
fn a_reset_of_one_domain_leaves_the_calls_of_the_other() {
    let run =
        drive("reset m_rst after 5; repeat 20 { write(4, 1); } m_axis.frame([1]); sync; read(4, 1);", "");
    assert_eq!(calls_on(&run, "cfg").len(), 21);
}

#[test]
fn a_hang_beside_an_unbound_port_is_not_blamed_on_the_design() {
    let folder = Scratch::new();
    let flags = "--bind s_axis:AxiStream --max-cycles 50";
    let run = drive_top(&folder, "domains", "repeat 9 { frame([1]); }", flags);
    run.fails(2, "bad-binding").says("`m_axis`").says("not bound");
}

#[test]
fn no_new_word_is_reserved() {
    let folder = Scratch::new();
    let call = |name: &str| format!("prot {name}<D: Own>(v: u8) {{ D.cfg_paddr := v; step(); }}\n");
    let names = ["peek", "poke", "until", "reset", "repeat", "const", "quiet"];
    folder.write("own.prot", format!("interface Own {{ in cfg_paddr: u8 }}\n{}", names.map(call).concat()));
    let trace = names.map(|name| format!("{name}(1);")).concat() + "until until(2); repeat 2 { repeat(3); }";
    let run = drive_top(&folder, "domains", &trace, "-p own.prot --clock s_clk");
    let called: Vec<_> = run.passes().finished().iter().map(|call| call["name"].clone()).collect();
    assert_eq!(called, [&names[..], &["until", "repeat", "repeat"]].concat());
}
