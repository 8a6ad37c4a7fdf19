//! How signal names are read: in any letter case, with any separators, and with or without a direction mark.

use std::ops::Range;

/// Marks of a signal that goes into the design, and of one that comes out.
const INWARD: [&str; 6] = ["i", "in", "m2s", "mosi", "req", "input"];
const OUTWARD: [&str; 7] = ["o", "out", "s2m", "miso", "rsp", "resp", "output"];

/// Whether `word` marks an input, if it is a direction mark.
pub fn mark_of(word: &str) -> Option<bool> {
    let is_one_of = |marks: &[&str]| marks.iter().any(|mark| mark.eq_ignore_ascii_case(word));
    is_one_of(&INWARD).then_some(true).or(is_one_of(&OUTWARD).then_some(false))
}

/// The words of a name, split at separators and where camelCase starts a new one.
pub fn words(name: &str) -> impl Iterator<Item = Range<usize>> + Clone {
    let (bytes, mut end) = (name.as_bytes(), 0);
    let goes_on = |pair: &[u8]| {
        pair[1].is_ascii_alphanumeric() && !(pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase())
    };
    std::iter::from_fn(move || {
        let start = end + bytes[end..].iter().position(u8::is_ascii_alphanumeric)?;
        end = start + 1 + bytes[start..].windows(2).take_while(|pair| goes_on(pair)).count();
        Some(start..end)
    })
}

/// Only the letters and digits of `name`, in lower case.
pub fn key(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

pub const PAIRS: usize = 128;

/// A number below [`PAIRS`] for each pair of neighbouring letters in `key`. Different pairs may share one.
pub fn pairs(key: &str) -> impl Iterator<Item = usize> {
    key.as_bytes().windows(2).map(|pair| (usize::from(pair[0]) * 37 + usize::from(pair[1])) % PAIRS)
}

/// `name` as a trace file can write it.
pub fn identifier(name: &str) -> String {
    let joined = name
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join("_");
    if joined.starts_with(|c: char| c.is_ascii_alphabetic()) { joined } else { format!("port{joined}") }
}

/// One way to read a signal's path: without some of its words.
pub struct Reading {
    pub signal: usize,
    pub key: String,
    /// The direction that the dropped mark gives: true for an input.
    pub mark: Option<bool>,
    /// Whether the mark is `i` or `o`, which hardly ever mean anything else.
    pub is_sure_mark: bool,
    dropped: Vec<Range<usize>>,
}

/// The text around a pin's name in a signal's path.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Default)]
pub struct Frame {
    pub before: String,
    pub after: String,
}

impl Frame {
    /// `tb.s_axi`, or `tb.*_0` where something follows the pin's name.
    pub fn parse(path: &str) -> Frame {
        let (before, after) = path.split_once('*').unwrap_or((path, ""));
        Frame { before: before.to_string(), after: after.to_string() }
    }

    pub fn keys(&self) -> Frame {
        Frame { before: key(&self.before), after: key(&self.after) }
    }

    pub fn path(&self) -> String {
        match key(&self.after).is_empty() {
            true => self.before.trim_end_matches(['_', '.']).to_string(),
            false => self.starred(),
        }
    }

    pub fn starred(&self) -> String {
        format!("{}*{}", self.before, self.after)
    }
}

/// Adds the readings of `path`. Marks and `fillers` count from byte `tail` on.
pub fn add_readings(readings: &mut Vec<Reading>, signal: usize, path: &str, tail: usize, fillers: &[&str]) {
    let (mut filler, mut marks) = (Vec::new(), Vec::new());
    for word in words(&path[tail..]).map(|word| word.start + tail..word.end + tail) {
        let text = &path[word.clone()];
        filler.extend(fillers.iter().any(|filler| filler.eq_ignore_ascii_case(text)).then(|| word.clone()));
        marks.extend(mark_of(text).map(|is_input| (word, is_input)));
    }
    for mark in std::iter::once(None).chain(marks.into_iter().map(Some)) {
        for filler in [&[][..], &filler].into_iter().take(if filler.is_empty() { 1 } else { 2 }) {
            let dropped: Vec<_> = filler.iter().chain(mark.iter().map(|(word, _)| word)).cloned().collect();
            let mut key = String::with_capacity(path.len());
            key.extend(kept(path, &dropped).map(|at| char::from(path.as_bytes()[at].to_ascii_lowercase())));
            let is_sure_mark = mark.as_ref().is_some_and(|(word, _)| word.len() == 1);
            readings.push(Reading {
                signal,
                key,
                mark: mark.as_ref().map(|mark| mark.1),
                is_sure_mark,
                dropped,
            });
        }
    }
}

/// Where in `path` each letter of a key is.
fn kept<'a>(path: &'a str, dropped: &'a [Range<usize>]) -> impl Iterator<Item = usize> + 'a {
    (0..path.len()).filter(|at| {
        path.as_bytes()[*at].is_ascii_alphanumeric() && !dropped.iter().any(|word| word.contains(at))
    })
}

impl Reading {
    /// Where the letters `found` of the key lie in `path`, and whether they are whole words there.
    pub fn locate(&self, path: &str, found: Range<usize>) -> (Range<usize>, bool) {
        let places: Vec<_> = kept(path, &self.dropped).collect();
        let range = places[found.start]..places[found.end - 1] + 1;
        let bytes = path.as_bytes();
        let is_edge = |at: usize| {
            words(path).any(|word| word.start == at || word.end == at)
                || bytes[at - 1].is_ascii_digit() != bytes[at].is_ascii_digit()
        };
        let is_whole = is_edge(range.start) && is_edge(range.end);
        (range, is_whole)
    }

    /// The text of `path` around `range`, without the dropped words.
    pub fn frame(&self, path: &str, range: &Range<usize>) -> Frame {
        // A dropped word takes one underscore with it: the one before it if there is one.
        let with_joint = |word: &Range<usize>| match (
            path[..word.start].ends_with('_'),
            path[word.end..].starts_with('_'),
        ) {
            (true, _) => word.start - 1..word.end,
            (false, after) => word.start..word.end + usize::from(after),
        };
        let is_kept = |at: usize| !self.dropped.iter().any(|word| with_joint(word).contains(&at));
        let text = |part: Range<usize>| {
            path.char_indices()
                .filter(|(at, _)| part.contains(at) && is_kept(*at))
                .map(|(_, c)| c)
                .collect::<String>()
        };
        Frame { before: text(0..range.start).replace("..", "."), after: text(range.end..path.len()) }
    }
}
