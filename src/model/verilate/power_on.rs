//! Gives asynchronous resets the edge that they have at power-on in a simulator whose signals begin as `x`.
//!
//! Without it, a register whose clock is stopped misses a reset that starts out asserted. Verilator's
//! `--x-initial-edge` is no way out: it runs every edge-sensitive block, whatever its signals are. So the variable in
//! which Verilator keeps a reset's last value starts at 2, and then stands for the opposite of its first value.

use std::collections::BTreeSet;
use std::ops::Range;

use super::description::Description;
use super::tree::decode_name;

/// How the names of those variables begin, in the versions of Verilator that are supported.
const LAST_VALUES: [&str; 2] = ["__Vtrigrprev", "__Vtrigprevexpr"];
/// What Verilator adds to the path of a signal.
const MARKS: [&str; 8] =
    ["vlSelfRef", "vlSelf", "vlSymsp", "TOP__", "__DOT__", "__PVT__", "__Vcellinp__", "__Vcellout__"];

/// The variables that `header` declares for the last values of resets. A clock must get no edge: it would count.
pub(super) fn last_values<'h>(header: &'h str, sources: &[String], design: &Description) -> Vec<&'h str> {
    let leaves: BTreeSet<_> =
        design.reset_nets.iter().filter_map(|net| net.rsplit('.').next()).map(letters).collect();
    let clocks: BTreeSet<_> =
        design.clock_nets.difference(&design.reset_nets).map(|net| letters(net)).collect();
    let top = letters(&design.root);
    let is_clock = |path: &String| {
        clocks.contains(path) || path.strip_prefix(&top).is_some_and(|it| clocks.contains(it))
    };
    // Verilator does not spell every scope as its tree does, so a reset is told by its own name.
    let is_reset = |path: &String| leaves.iter().any(|leaf| path.ends_with(leaf));
    let tests: Vec<_> = sources
        .iter()
        .flat_map(|source| functions(source))
        .filter(|function| !leaves.is_empty() && LAST_VALUES.iter().any(|start| function.contains(start)))
        .collect();
    let holds_reset = |name: &&str| {
        let tested = tests.iter().filter(|function| edge_test(function, name).is_some());
        let values =
            tested.filter_map(|function| Some(function[assignment(function, name)?].split_once('=')?.1));
        let paths: Vec<_> = values.flat_map(paths_in).collect();
        paths.iter().any(is_reset) && !paths.iter().any(is_clock)
    };
    let bits = header.lines().filter_map(|line| line.trim().strip_prefix("CData/*0:0*/ ")?.strip_suffix(';'));
    bits.filter(|name| LAST_VALUES.iter().any(|start| name.starts_with(start))).filter(holds_reset).collect()
}

/// What is left of a path however it is spelled.
fn letters(path: &str) -> String {
    path.chars().filter(char::is_ascii_alphanumeric).collect()
}

/// The [`letters`] of each signal in a C++ expression.
fn paths_in(expression: &str) -> impl Iterator<Item = String> {
    let members = expression.split(|c: char| !(c.is_ascii_alphanumeric() || "_.->".contains(c)));
    members.filter(|member| member.starts_with("vlS")).map(|member| {
        letters(&decode_name(&MARKS.iter().fold(member.to_string(), |text, mark| text.replace(mark, "."))))
    })
}

fn functions(source: &str) -> impl Iterator<Item = &str> {
    source.split_inclusive("\n}\n")
}

/// Where `function` first tests `name` for a rise or a fall, and not for any change.
fn edge_test(function: &str, name: &str) -> Option<usize> {
    function.match_indices(&format!("{name})")).map(|(at, _)| at).find(|&at| {
        let before =
            function[..at].trim_end_matches(|c: char| c.is_alphanumeric() || "->.()~ \n".contains(c));
        before.ends_with('&')
    })
}

/// The statement in which `function` first assigns `name`, without its `;`.
fn assignment(function: &str, name: &str) -> Option<Range<usize>> {
    let at = function.match_indices(name).map(|(at, _)| at).find(|&at| {
        function[at + name.len()..].trim_start().strip_prefix('=').is_some_and(|rest| !rest.starts_with('='))
    })?;
    Some(function[..at].rfind(char::is_whitespace)?..at + function[at..].find(';')?)
}

/// `source`, in which the variables `names` start out as `x`.
pub(super) fn start_unknown(source: &str, names: &[&str]) -> String {
    let patch = |function: &str| {
        names.iter().fold(function.to_string(), |text, name| patched(&text, name).unwrap_or(text))
    };
    functions(source).map(patch).collect()
}

fn patched(function: &str, name: &str) -> Option<String> {
    let assignment = assignment(function, name)?;
    let (variable, value) = function[assignment.clone()].split_once('=')?;
    let (at, statement) = match edge_test(function, name) {
        Some(test) => (
            function[..test].rfind([';', '{', '}'])?,
            format!("if (VL_UNLIKELY({variable} == 2)) {variable} = !({value});"),
        ),
        None => (assignment.end, format!("{variable} = 2;")),
    };
    Some([&function[..=at], &statement, &function[at + 1..]].concat())
}
