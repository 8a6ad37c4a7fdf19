//! Tells a design's inner registers from a port. A stream needs no `tready`, so any `tvalid` and `tdata` make one.

use rustc_hash::FxHashMap;

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::copies::Standing;
use super::names;

const REGISTER_WORDS: [&str; 16] = [
    "r", "q", "d", "ff", "reg", "int", "internal", "tmp", "temp", "next", "nxt", "buf", "skid", "pipe",
    "stage", "hold",
];

/// For each of `ports`, whether it is only registers beside the real ports of its scope.
pub fn find(catalog: &Catalog, ports: &[Candidate], standings: &[Standing]) -> Vec<bool> {
    let has_directions = |port: &Candidate| port.bound().any(|it| catalog.signals[it].is_input.is_some());
    let is_named_so = |port: &Candidate| {
        let label = port.literal.before.strip_prefix(port.scope(catalog)).unwrap_or_default();
        let mut words =
            names::words(label).map(|word| label[word].trim_end_matches(|c: char| c.is_ascii_digit()));
        words.clone().next().is_none()
            || words.any(|word| REGISTER_WORDS.iter().any(|it| it.eq_ignore_ascii_case(word)))
    };
    let may_be = |index: usize| {
        standings[index] == Standing::Alone
            && !ports[index].faces_both_ways()
            && !has_directions(&ports[index])
    };
    // For each scope, the kinds of real port in it: their first pin, and what shows that they are ports.
    let mut real: FxHashMap<&str, Vec<_>> = FxHashMap::default();
    for (index, port) in
        ports.iter().enumerate().filter(|&(index, port)| !(may_be(index) && is_named_so(port)))
    {
        let kind = (
            port.shape.pins[0].names[0],
            has_directions(port),
            !matches!(standings[index], Standing::Alone | Standing::Outermost),
        );
        let kinds = real.entry(port.scope(catalog)).or_default();
        if !kinds.contains(&kind) {
            kinds.push(kind);
        }
    }
    let is_registers = |(index, port): (usize, &Candidate)| {
        let mut beside = real.get(port.scope(catalog)).into_iter().flatten();
        may_be(index)
            && beside.any(|&(first_pin, has_directions, shows_outside)| {
                let signs = [first_pin == port.shape.pins[0].names[0], shows_outside, is_named_so(port)];
                has_directions || signs.iter().filter(|&&sign| sign).count() >= 2
            })
    };
    ports.iter().enumerate().map(is_registers).collect()
}
