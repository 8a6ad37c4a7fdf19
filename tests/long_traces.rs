//! A long trace is driven while it is still being read, and its plain calls are skimmed. Neither may show.

mod common;
mod probe;

use common::{Random, Scratch, third_party_design};

/// Enough to fill several chunks of packed calls.
const CALLS: u64 = 60_000;

fn puts(count: u64) -> String {
    (0..count).map(|call| format!("put({0}, {0});\n", call % 256)).collect()
}

#[test]
fn an_error_at_the_end_of_a_trace_is_all_that_is_said() {
    // Each of these would end the run otherwise, or keep it going for good.
    for (start, flags) in
        [("put(1, 2);", ""), ("", "--tie poison=1"), ("put(1, 1); wait 1000000000000000;", "")]
    {
        let folder = probe::folder("", &format!("{start}\n{}put(256, 0);", puts(CALLS)));
        let run = probe::drive(&folder, flags);
        run.fails(2, "bad-trace").says(&format!("calls.tx:{}", CALLS + 2));
        assert_eq!(run.stderr.matches("error[").count(), 1, "{}", run.stderr);
        assert!(!run.stderr.contains("poisoned"), "{}", run.stderr);
    }
}

#[test]
fn a_bad_trace_leaves_no_output() {
    let folder = probe::folder("", &(puts(CALLS) + "put(1);"));
    probe::drive(&folder, "--fst run.fst -o seen.tx").fails(2, "bad-trace");
    assert!(["run.fst", "seen.tx"].iter().all(|name| !std::fs::exists(folder.path(name)).unwrap()));
    assert_eq!(probe::drive(&folder, "--format csv").fails(2, "bad-trace").stdout, "");
}

#[test]
fn a_failure_names_its_block_though_the_others_were_read_later() {
    let folder = probe::folder("", &format!("trace {{ put(1, 2);\n{}}} trace {{ put(1, 1); }}", puts(CALLS)));
    probe::drive(&folder, "").fails(1, "assertion-failed").says("in trace 0");
}

#[test]
fn a_failure_names_its_line_on_either_side_of_a_chunk() {
    // A call is packed into 10 bytes, and a chunk ends with the one that reaches 128 KiB.
    for good in 13_104..13_110 {
        let folder = probe::folder("", &format!("{}put(1, 2);\n{}", puts(good), puts(10)));
        probe::drive(&folder, "--format tx")
            .fails(1, "assertion-failed")
            .says(&format!("in cycle {}", good + 1))
            .says(&format!("calls.tx:{}", good + 1));
    }
}

/// Only the lexer reads a call that has a space before its `(`.
#[test]
fn skimmed_calls_mean_what_the_lexer_makes_of_them() {
    let spec = "prot all<D: Probe>(a: u8, b: u1 = 1, c: u64 = _, d: u100 = 7, e: [u33] = _, f: [u70] = _, n: uint = 0) {
        require(a != 13 || b == 1, \"unlucky\");
        D.a := a; step();
    }";
    let mut random = Random::new(1);
    let (mut passed, mut failed) = (0, 0);
    for _ in 0..150 {
        let calls: Vec<_> = (0..3).map(|_| random_call(&mut random)).collect();
        let [skimmed, lexed] = [" all(", "all ("].map(|name| {
            let lines: String = calls.iter().map(|call| format!("{name}{call});\n")).collect();
            let folder = probe::folder(spec, &format!("all(0);\n{lines}// room to look ahead\n"));
            let run = probe::drive(&folder, "--format jsonl");
            let errors: Vec<_> =
                run.stderr.lines().filter(|line| line.starts_with("error")).map(String::from).collect();
            (run.status, run.stdout, errors)
        });
        assert_eq!(skimmed, lexed, "{calls:#?}");
        *if skimmed.0 == Some(0) { &mut passed } else { &mut failed } += 1;
    }
    assert!(passed > 30 && failed > 30, "{passed} passed and {failed} failed");
}

fn random_call(random: &mut Random) -> String {
    const PARAMS: [(&str, u32); 7] =
        [("a", 8), ("b", 1), ("c", 64), ("d", 100), ("e", 33), ("f", 70), ("n", 20)];
    let (positional, mut arguments) = (random.below(8) as usize, Vec::new());
    for (index, (name, width)) in PARAMS.into_iter().enumerate() {
        let value = match name {
            "e" | "f" => format!(
                "[{}]",
                (0..random.below(3)).map(|_| number(random, width)).collect::<Vec<_>>().join(", ")
            ),
            "a" if random.one_in(8) => "13".to_owned(),
            _ => number(random, width),
        };
        if index < positional {
            arguments.push(value);
        } else if index == 0 || random.one_in(2) {
            arguments.push(format!("{name}:{}{value}", random.pick(&["", " "])));
        }
    }
    arguments.join(random.pick(&[", ", ","]))
}

/// Mostly one that fits `width`.
fn number(random: &mut Random, width: u32) -> String {
    let bits = if random.one_in(30) { width + 1 } else { 1 + random.below(width.into()) as u32 };
    let value = (u128::from_le_bytes(random.bytes(16).try_into().unwrap()) | 1 << 127) >> (128 - bits);
    match random.below(60) {
        0 => format!("{value:#x}g"),
        1 => "0x".to_owned(),
        2..=4 => "_".to_owned(),
        5 | 6 => format!("{value:#b}"),
        7..=10 => format!("0x{value:020X}"),
        11..=25 => value.to_string(),
        _ => format!("{value:#x}"),
    }
}

#[test]
fn a_port_whose_calls_all_come_last_is_driven_beside_the_first() {
    let frames =
        |port: &str| (0..20_000).map(|frame| format!("{port}.frame([{frame}, 7]);\n")).collect::<String>();
    let folder = Scratch::new();
    folder.write("calls.tx", frames("s_axis") + &frames("m_axis"));
    folder.run_line("drive -t calls.tx", &third_party_design("axis_fifo")).passes().says("40000 calls");
}
