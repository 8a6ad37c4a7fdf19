//! Values wider than a machine word go through `+`, `##` and slices, in both directions, and lose no bit.

mod common;

use common::{Random, Run, Scratch, assert_calls, repository};
use num_bigint::BigUint;
use serde_json::{Value, json};

const WIDTHS: [usize; 4] = [65, 128, 200, 65_536];

fn ones(width: usize) -> BigUint {
    (BigUint::from(1u8) << width) - 1u8
}

fn hex(value: &BigUint) -> Value {
    format!("{value:#x}").into()
}

/// Pairs whose sums carry through every word, out of the first word only, and at random.
fn operands(width: usize) -> Vec<(BigUint, BigUint)> {
    let mut random = Random::new(width as u64);
    let mut any = || BigUint::from_bytes_le(&random.bytes(width as u64 / 8 + 1)) & ones(width);
    vec![
        (ones(width), ones(1)),
        (ones(64), ones(1)),
        (ones(width), ones(width)),
        (any(), any()),
        (any(), any()),
    ]
}

fn drive(folder: &Scratch, width: usize, protocol: &str, trace: &str) -> Run {
    let interface = format!("interface Wide {{ in a{width}: u{width}, out q{width}: u{width} }}\n");
    folder.write("wide.prot", interface + protocol);
    folder.write("wide.tx", trace);
    let design = repository("tests/hdl/wide.v");
    folder.run(
        ["drive", "--verilator", &design]
            .into_iter()
            .chain("-p wide.prot -t wide.tx --fst wide.fst --format jsonl".split(' ')),
    )
}

/// Drives `x` and then `expression`, captures what the design saw, and finds `x` and `y` again from the wave.
fn round_trip(width: usize, expression: &str, model: impl Fn(&BigUint, &BigUint) -> BigUint) {
    let protocol = format!(
        "prot mix<H: Wide>(x: u{width}, y: u{width}, seen: u{width}) {{
           H.a{width} := x; step();
           H.a{width} := {expression}; step();
           H.a{width} := X; assert_eq(H.q{width}, seen); step();
         }}"
    );
    let pairs = operands(width);
    let trace: String = pairs.iter().map(|(x, y)| format!("mix({x}, {y:#x}, _);\n")).collect();
    let call = |(x, y): &(_, _)| json!({"args": {"x": hex(x), "y": hex(y), "seen": hex(&(model(x, y) & ones(width)))}});
    let wanted: Vec<_> = pairs.iter().map(call).collect();

    let folder = Scratch::new();
    assert_calls(&drive(&folder, width, &protocol, &trace).passes().records(), &wanted);
    let found = folder.run(["reconstruct", "wide.fst", "-p", "wide.prot", "--format", "jsonl"]);
    assert_calls(&found.passes().records(), &wanted);
}

#[test]
fn sums_carry_and_borrow_across_words() {
    for width in WIDTHS {
        round_trip(width, "x + y", |x, y| x + y);
    }
}

#[test]
fn slices_and_concatenations_straddle_words() {
    for width in WIDTHS {
        for cut in [1, 63, 64] {
            let rotated = format!("y[{}:0] ## y[{}:{cut}]", cut - 1, width - 1);
            round_trip(width, &rotated, |_, y| y << (width - cut) | y >> cut);
        }
    }
}

#[test]
fn a_sum_inside_a_concatenation_wraps_at_its_own_width() {
    for width in WIDTHS {
        let top = width - 1;
        let expression = format!("y[0] ## (x[{top}:1] + y[{top}:1])");
        round_trip(width, &expression, |x, y| y << top | ((x >> 1) + (y >> 1)) & ones(top));
    }
}

#[test]
fn wide_literals_are_exact_in_every_radix() {
    for width in WIDTHS {
        let (value, _) = operands(width).pop().unwrap();
        for literal in
            [format!("d{value}"), format!("x{value:x}"), format!("o{value:o}"), format!("b{value:b}")]
        {
            round_trip(width, &format!("y + {width}'{literal}"), |_, y| y + &value);
        }
    }
}

#[test]
fn the_top_bit_is_compared_and_one_more_is_refused() {
    for width in WIDTHS {
        let protocol = format!(
            "prot echo<H: Wide>(x: u{width}, y: u{width}) {{
               H.a{width} := x; step(); assert_eq(H.q{width}, y); step();
             }}"
        );
        let echo = |x: BigUint| {
            drive(&Scratch::new(), width, &protocol, &format!("echo({x}, {});", ones(width - 1)))
        };
        echo(ones(width - 1)).passes();
        echo(ones(width)).fails(1, "assertion-failed").says("cycle 1");
        echo(ones(width) + 1u8).fails(2, "bad-trace");
    }
}
