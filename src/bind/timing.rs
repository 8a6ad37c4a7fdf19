//! The names of clocks and resets, and where such signals lie around a port.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::names;

/// Words that make a name something about a clock or a reset, and not the thing itself.
const ABOUT: [&str; 22] = [
    "en", "ena", "enable", "gate", "sel", "div", "cnt", "count", "done", "req", "request", "ack", "busy",
    "status", "stop", "locked", "override", "flag", "valid", "next", "ready", "mode",
];

/// Endings of words that hold `rst` by chance, such as `awburst`, `tfirst` and `mem_rstrb`.
const LOOKALIKES: [&str; 9] = ["burst", "first", "worst", "bursts", "strb", "wrstb", "stat", "stop", "step"];

/// Words after a reset's stem that make it active low, as in `rst_n`. They may also name a side, as in `b_rst`.
const NEGATIONS: [&str; 14] =
    ["n", "b", "l", "x", "z", "bar", "inv", "not", "neg", "low", "lo", "al", "an", "na"];
/// The same, glued to the front, as in `nrst`.
const NEGATING_INITIALS: [&str; 7] = ["n", "x", "not", "inv", "nsys", "npor", "npo"];

/// A name such as `s_axi_aresetn`, taken apart.
#[derive(Default)]
pub struct Parts {
    /// The other words, joined: `saxi`.
    pub qualifier: String,
    /// What is glued to the front: the `a`.
    initial: String,
    pub is_negated: bool,
}

/// `negates` is asked about each other word, and told whether that stands before the stem.
fn take_apart(name: &str, stems: [&str; 2], negates: impl Fn(&str, bool) -> bool) -> Option<Parts> {
    let lower = name.to_ascii_lowercase();
    let words: Vec<_> = names::words(name).map(|word| &lower[word]).collect();
    let (index, (initial, rest)) = words.iter().enumerate().find_map(|(index, word)| {
        let letters = word.trim_end_matches(|c: char| c.is_ascii_digit());
        if LOOKALIKES.iter().any(|ending| letters.ends_with(ending)) {
            return None;
        }
        let is_initial = |initial: &str| initial.len() <= 4 && initial != "bu" && initial != "fi";
        Some((index, stems.iter().find_map(|stem| word.split_once(stem).filter(|(it, _)| is_initial(it)))?))
    })?;
    let before = words[..index].iter().map(|&word| (word, true));
    let after = words[index + 1..].iter().chain([&rest]).map(|&word| (word, false));
    let (negations, others): (Vec<_>, Vec<_>) =
        before.chain(after).partition(|&(word, is_before)| negates(word, is_before));
    let is_glued_junk =
        rest.len() > 2 && !rest.bytes().all(|byte| byte.is_ascii_digit()) && !is_negation(rest);
    if is_glued_junk || others.iter().any(|(word, _)| ABOUT.contains(word)) {
        return None;
    }
    let qualifier =
        others.iter().map(|&(word, _)| word).filter(|word| names::mark_of(word).is_none()).collect();
    Some(Parts { qualifier, initial: initial.to_string(), is_negated: !negations.is_empty() })
}

/// A negation may have a number or a direction glued to it, as in `rst_n0` and `rst_ni`.
fn is_negation(word: &str) -> bool {
    let word = word.trim_matches(|c: char| c.is_ascii_digit());
    let is_marked = |rest: &str| rest == "q" || names::mark_of(rest).is_some();
    NEGATIONS.contains(&word) || word.strip_prefix(['n', 'b']).is_some_and(is_marked)
}

pub fn clock_parts(name: &str) -> Option<Parts> {
    take_apart(name, ["clock", "clk"], |_, _| false)
        .or_else(|| (names::key(name) == "ck").then(Parts::default))
}

/// Beside the clock `clk_b` or `xclk`, the letter in `rst_b` or `xrst` names a side and negates nothing.
pub fn reset_parts(name: &str, clock: &Parts) -> Option<Parts> {
    let is_side = |word: &str| {
        ["b", "x", "z", "bar"].contains(&word) && (word == clock.qualifier || word == clock.initial)
    };
    let mut parts = take_apart(name, ["reset", "rst"], |word, is_before| match is_before {
        true => word == "n" || word == "not",
        false => is_negation(word) && !is_side(word),
    })?;
    let initial = parts.initial.as_str();
    if NEGATING_INITIALS.contains(&initial) && !is_side(initial) {
        (parts.is_negated, parts.initial) = (true, String::new());
    }
    // An `n` may also come before a bus's initial, as in `nhreset`.
    parts.is_negated |= parts.initial.len() == 2 && parts.initial.starts_with('n')
        || name.starts_with(['/', '~', '!'])
        || name.ends_with('#');
    Some(parts)
}

impl Parts {
    /// How well the name suits a port: 0 if it is about something else, 1 if it is plain, more if it names the port.
    pub fn affinity(&self, port: &Candidate, scope: &str) -> usize {
        let own = names::key(port.frame.before.strip_prefix(scope).unwrap_or_default())
            + &names::key(&port.frame.after);
        let path = port.frame.path();
        let last_word = names::words(&path).last().map_or("", |word| &path[word]);
        // A number is a word of its own, as in `port1`.
        let number = last_word.trim_start_matches(|c: char| !c.is_ascii_digit());
        let last_word = if number.is_empty() { last_word } else { number };
        let shares_initial = self.initial.len() == 1
            && port.shape.pins.iter().all(|pin| pin.names[0].starts_with(&self.initial));
        let by_qualifier = match self.qualifier.as_str() {
            "" => usize::from(
                self.initial.is_empty()
                    || shares_initial
                    || ["a", "an", "na"].contains(&self.initial.as_str()),
            ),
            qualifier if own.starts_with(qualifier) => 2 + qualifier.len(),
            // The last letter of `m_axis` does not make `s_clk` its clock.
            qualifier
                if own.ends_with(qualifier)
                    && (qualifier.len() > 1 || last_word.eq_ignore_ascii_case(qualifier)) =>
            {
                2 + qualifier.len()
            }
            _ => 0,
        };
        by_qualifier + usize::from(shares_initial)
    }

    /// The same for a reset, which may also be named after the port's `clock`.
    pub fn reset_affinity(&self, port: &Candidate, scope: &str, clock: &Parts) -> usize {
        let shares_domain = !self.qualifier.is_empty() && self.qualifier == clock.qualifier;
        self.affinity(port, scope) + if shares_domain { 2 } else { 0 }
    }
}

/// The signals of a scope, and those of them that may be a clock or a reset.
#[derive(Default)]
pub struct Scope {
    pub signals: Vec<Range<usize>>,
    pub clocks: Vec<usize>,
    pub resets: Vec<usize>,
    /// The scopes directly inside it that have a clock or a reset.
    pub inner: Vec<String>,
}

/// Sorts the signals by scope once, so that no port has to go through them all.
pub struct Surroundings(FxHashMap<String, Scope>, Scope);

impl Surroundings {
    pub fn of(catalog: &Catalog) -> Self {
        let (mut scopes, mut start, mut lower) = (FxHashMap::<String, Scope>::default(), 0, String::new());
        for run in catalog.declared().chunk_by(|a, b| a.tail == b.tail && a.scope() == b.scope()) {
            let path = run[0].scope();
            let scope = scopes.entry(path.to_string()).or_default();
            let was_bare = scope.clocks.is_empty() && scope.resets.is_empty();
            for (signal, index) in run.iter().zip(start..) {
                if signal.width == 1 && !signal.is_constant {
                    signal.name().clone_into(&mut lower);
                    lower.make_ascii_lowercase();
                    scope.clocks.extend((lower.contains("ck") || lower.contains("clk")).then_some(index));
                    scope.resets.extend((lower.contains("rst") || lower.contains("reset")).then_some(index));
                }
            }
            scope.signals.push(start..start + run.len());
            start += run.len();
            if was_bare && !(path.is_empty() || scope.clocks.is_empty() && scope.resets.is_empty()) {
                let outer = &path[..run[0].tail.saturating_sub(1)];
                scopes.entry(outer.to_string()).or_default().inner.push(path.to_string());
            }
        }
        Self(scopes, Scope::default())
    }

    pub fn scope(&self, path: &str) -> &Scope {
        self.0.get(path).unwrap_or(&self.1)
    }
}
