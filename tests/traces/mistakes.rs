use crate::common::Scratch;
use crate::{drive, drive_top};

#[test]
fn each_mistake_is_named_with_its_line() {
    let mistakes = [
        ("const A = 2;", "`A` is defined in line 1 too"),
        ("const X = 2;", "cannot name a constant"),
        ("const B 2;", "expected `=`"),
        ("write(AA, 1);", "nor a `const` above"),
        ("write(A, 1);", "A does not fit `addr`"),
        ("s_axis.frame([LIST]);", "`LIST` is a list"),
        ("wait 0x1x;", "expected a number of cycles"),
        ("quiet 3;", "several ports have `quiet`"),
        ("reset rst;", "the resets are"),
        ("par { until read(0, 1); }", "inside a `par`"),
        ("par { poke(0, [1]); }", "inside a `par`"),
        ("until peek(0, [1]);", "`until` takes a whole call"),
        ("cfg.poke(0, [1]);", "cfg has no memory"),
        ("poke(0, 1);", "an address and a list of bytes"),
        ("poke(0, [A]);", "does not fit a byte"),
        ("poke(0, [_]);", "only `peek` can"),
        ("peek(0xffff, [1, 2]);", "go past 0xffff"),
        ("repeat 0 { write(1); }", "`data` is missing"),
        ("repeat 0xffffffffff { repeat 0xffffffffff { sync; } }", "more than 2^63 times"),
    ];
    let lines = mistakes.map(|(line, _)| line).join("\n");
    let run = drive(&format!("const A = 0x100; const LIST = [1];\n{lines}"), "");
    let errors: Vec<_> = run.exits(2).stderr.split("error[bad-trace]").skip(1).collect();
    assert_eq!(errors.len(), mistakes.len(), "{}", run.stderr);
    for ((line, (_, message)), error) in (2..).zip(mistakes).zip(errors) {
        assert!(
            error.contains(message) && error.contains(&format!("calls.tx:{line}:")),
            "{message}: {error}"
        );
    }
}

#[test]
fn blocks_must_close_and_nest_within_reason() {
    drive("repeat 2 {\nwrite(4, 1);", "").fails(2, "bad-trace").says("the block of line 1");
    drive(&"repeat 2 {".repeat(1000), "").fails(2, "limit");
}

#[test]
fn expect_follows_repeats_and_refuses_what_it_cannot_check() {
    let folder = Scratch::new();
    drive_top(
        &folder,
        "domains",
        "poke(0, [1]); repeat 3 { cfg.write(4, 1); } reset; cfg.read(4, 0);",
        "--fst run.fst",
    )
    .passes();
    let expect = |file: &str| folder.run_line(&format!("reconstruct run.fst --expect {file}"), &[]);
    expect("calls.tx").passes();
    folder.write("fewer.tx", "repeat 2 { cfg.write(4, 1); } cfg.read(4, 0);");
    expect("fewer.tx").fails(1, "data-mismatch");
    folder.write("peek.tx", "mem.peek(0, [1]);");
    expect("peek.tx").fails(2, "bad-trace").says("needs a running design");
}
