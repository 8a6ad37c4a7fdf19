//! Signals that are made of the bits of others, and declared ranges.

use rand::Rng;

use super::*;
use crate::wave::Part;

fn bits(signal: usize, offset: u32, width: u32, is_inverted: bool) -> Part {
    Part::Bits { signal, offset, width, is_inverted }
}

#[test]
fn declared_ranges_are_kept() {
    let wave = open_bytes(
        "$var wire 10 a paddr [11:2] $end $var wire 4 b up [1:4] $end $var wire 4 c plain $end
         $var wire 1 d split [3] $end $var wire 1 e split [2] $end $var wire 4 f fixed [1:-2] $end $enddefinitions $end",
    );
    let ranges = Vec::from_iter(wave.unwrap().signals().iter().map(|it| (it.width, it.low, it.ascends)));
    assert_eq!(ranges, [(10, 2, false), (4, 1, true), (4, 0, false), (2, 2, false), (4, -2, false)]);
}

#[test]
fn an_inverted_clock_samples_at_falling_edges() {
    let text = "$var wire 1 c clk $end $var wire 2 d data $end $enddefinitions $end #0 1c b0 d #5 0c b1 d #10 1c #15 0c";
    let mut wave = open_bytes(text).unwrap();
    let falling = wave.add_view(None, "!clk".into(), &[bits(0, 0, 1, true)]);
    let again = wave.add_view(None, "!!clk".into(), &[bits(0, 0, 1, true)]);
    let whole = wave.add_view(None, "same".into(), &[bits(1, 0, 2, false)]);
    let net = |signal: usize| wave.signals()[signal].net;
    assert!(net(falling) == net(again) && net(falling) != net(0) && net(whole) == net(1));
    assert_eq!(brief(&run_plan(&mut wave, &plan(Clocking::Before(falling), vec![whole])).0), "5=00 15=01");
}

#[test]
fn random_views_show_the_bits_that_they_name() {
    let mut random = seeded(1);
    let mut text = "$var wire 1 c clk $end $var wire 150 a wide $end $var wire 7 b split [6:0] $end
                    $var wire 70 d split [76:7] $end $enddefinitions $end"
        .to_owned();
    for cycle in 0..20 {
        text += &format!(" #{} 0c", 10 * cycle);
        for (id, width) in [("a", 150), ("b", 7), ("d", 70)] {
            let digits: String =
                (0..width).map(|_| b"0011001xz"[random.random_range(0..9)] as char).collect();
            if cycle > 0 && random.random() {
                text += &format!(" b{digits} {id}");
            }
        }
        text += &format!(" #{} 1c", 10 * cycle + 5);
    }
    let mut wave = open_bytes(text).unwrap();
    let mut views = Vec::new();
    for _ in 0..100 {
        let parts = Vec::from_iter((0..random.random_range(1..4)).map(|_| {
            let signal = random.random_range(0..wave.signals().len());
            let offset = random.random_range(0..wave.signals()[signal].width);
            match random.random_range(0..4) {
                0 => Part::Constant { value: random.random(), width: random.random_range(1..140) },
                _ => bits(
                    signal,
                    offset,
                    random.random_range(1..=wave.signals()[signal].width - offset),
                    random.random(),
                ),
            }
        }));
        views.push((wave.add_view(None, "view".into(), &parts), parts));
    }
    let signals = all_signals(&wave);
    let (rows, _) = run_plan(&mut wave, &plan(Clocking::Before(0), signals));
    assert_eq!(rows.len(), 20);
    for (row, (view, parts)) in rows.iter().flat_map(|row| views.iter().map(move |view| (row, view))) {
        let mut expected = Vec::new();
        for part in parts {
            match *part {
                Part::Constant { value, width } => {
                    expected.extend(
                        (0..width).map(|bit| ['0', '1'][value.checked_shr(bit).unwrap_or(0) as usize & 1]),
                    );
                }
                Part::Bits { signal, offset, width, is_inverted } => {
                    let digits = row.values[signal].chars().rev().skip(offset as usize).take(width as usize);
                    expected.extend(digits.map(|digit| match digit {
                        '0' if is_inverted => '1',
                        '1' if is_inverted => '0',
                        other => other,
                    }));
                }
            }
        }
        assert_eq!(row.values[*view], String::from_iter(expected.iter().rev()), "{parts:?}");
    }
}
