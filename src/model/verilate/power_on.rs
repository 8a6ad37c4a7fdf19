//! Gives a design the edges that a four-state simulator sees at power-on, where every signal leaves `x`.
//!
//! Without them, a register whose clock is stopped misses an asynchronous reset that starts out asserted. Verilator's
//! `--x-initial-edge` is no way out: it runs every edge-sensitive block, whatever its signals are. So the variable in
//! which Verilator keeps a signal's last value starts at 2, and then stands for the opposite of its first value.

/// How the names of those variables begin, in the versions of Verilator that are supported.
const LAST_VALUES: [&str; 2] = ["__Vtrigrprev", "__Vtrigprevexpr"];

/// The variables of one bit that a header declares for last values, but for those of the ports `clocks`.
pub(super) fn last_values<'h>(header: &'h str, clocks: &[&str]) -> impl Iterator<Item = &'h str> {
    let is_clock = |name: &str| {
        let signal = name.split_once("_TOP__").map_or("", |(_, signal)| signal);
        let unnumbered = signal.rsplit_once("__").filter(|(_, number)| number.parse::<u32>().is_ok());
        clocks.contains(&unnumbered.map_or(signal, |(signal, _)| signal))
    };
    let bits = header.lines().filter_map(|line| line.trim().strip_prefix("CData/*0:0*/ ")?.strip_suffix(';'));
    bits.filter(move |name| LAST_VALUES.iter().any(|start| name.starts_with(start)) && !is_clock(name))
}

/// Where `function` first tests `name` for a rise or a fall, and not for any change.
fn edge_test(function: &str, name: &str) -> Option<usize> {
    function.match_indices(&format!("{name})")).map(|(at, _)| at).find(|&at| {
        let before =
            function[..at].trim_end_matches(|c: char| c.is_alphanumeric() || "->.()~ \n".contains(c));
        before.ends_with('&')
    })
}

pub(super) fn has_edge_test(source: &str, name: &str) -> bool {
    edge_test(source, name).is_some()
}

/// `source`, in which the variables `names` start out as `x`.
pub(super) fn start_unknown(source: &str, names: &[&str]) -> String {
    let patch = |function: &str| {
        names.iter().fold(function.to_string(), |text, name| patched(&text, name).unwrap_or(text))
    };
    source.split_inclusive("\n}\n").map(patch).collect()
}

fn patched(function: &str, name: &str) -> Option<String> {
    let assignment = function.match_indices(name).map(|(at, _)| at).find(|&at| {
        function[at + name.len()..].trim_start().strip_prefix('=').is_some_and(|rest| !rest.starts_with('='))
    })?;
    let (start, end) =
        (function[..assignment].rfind(char::is_whitespace)?, assignment + function[assignment..].find(';')?);
    let (variable, value) = function[start..end].split_once('=')?;
    let (at, statement) = match edge_test(function, name) {
        Some(test) => (
            function[..test].rfind([';', '{', '}'])?,
            format!("if (VL_UNLIKELY({variable} == 2)) {variable} = !({value});"),
        ),
        None => (end, format!("{variable} = 2;")),
    };
    Some([&function[..=at], &statement, &function[at + 1..]].concat())
}
