//! `check` takes time and memory in proportion to a value's width.

mod common;
mod probe;

use common::Scratch;
use probe::shell;

const SPEC: &str = "
interface W {
  channel ask { in go: u1, in a: WIDE, out b: WIDE }
}
#[idle] prot idle<D: W.ask>() { D.go := 0; step(); }
prot put<D: W.ask>(v: WIDE) { D.go := 1; D.a := v; step(); }
transaction plain<D: W>(v: WIDE) { ask.put(v); }
";

#[test]
fn a_million_bits_are_checked_at_once() {
    let bodies = [
        "D.a := v;",
        "D.a := v + w;",
        "D.a := v + D.b + w;",
        "D.a := D.b + 1;",
        "D.a := v[0] ## (v + w)[999999:1];",
        "D.go := v == D.b ? 1'b1 : 1'b0;",
        "assert_eq(D.b, v + w);",
        "assert_eq(v, v + w);",
        "while (D.b + 1 == 0) { step(); }",
        "for e in s { D.a := e + iter_count::<WIDE>(); step(); }",
    ];
    let protocols =
        bodies.map(|body| format!("prot p<D: W.ask>(v: WIDE, w: WIDE, s: [WIDE]) {{ {body} step(); }}"));
    let transaction = "transaction t<D: W>(v: WIDE, w: WIDE) { ask.put(v + w + v); }".to_owned();
    for routine in protocols.into_iter().chain([transaction]) {
        let folder = Scratch::new();
        // With five copies, quadratic work is well past the cap.
        let copies = (0..5).map(|copy| {
            format!("{SPEC}{routine}").replace("WIDE", "u1000000").replace('W', &format!("W{copy}"))
        });
        folder.write("wide.prot", copies.collect::<String>());
        shell(&folder, r#"ulimit -v 2097152 && ulimit -t 10 && "$PROTOLANG" check wide.prot"#).passes();
    }
}
