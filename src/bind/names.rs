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

fn is_one_word(pair: &[u8]) -> bool {
    pair.iter().all(u8::is_ascii_alphanumeric)
        && !(pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase())
}

/// The words of a name, split at separators and where camelCase starts a new one.
pub fn words(name: &str) -> impl Iterator<Item = Range<usize>> + Clone {
    let (bytes, mut end) = (name.as_bytes(), 0);
    std::iter::from_fn(move || {
        let start = end + bytes[end..].iter().position(u8::is_ascii_alphanumeric)?;
        end = start + 1 + bytes[start..].windows(2).take_while(|pair| is_one_word(pair)).count();
        Some(start..end)
    })
}

/// Only the letters and digits of `name`, in lower case.
pub fn key(name: &str) -> String {
    let mut key = String::with_capacity(name.len());
    key.extend(
        name.bytes().filter(u8::is_ascii_alphanumeric).map(|byte| char::from(byte.to_ascii_lowercase())),
    );
    key
}

/// The runs of digits in `name`, which tell `link_1_10` from `link_11_0` where their keys do not.
pub fn numbers(name: &str) -> impl Iterator<Item = &str> {
    name.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty())
}

pub fn has_key(name: &str) -> bool {
    name.bytes().any(|byte| byte.is_ascii_alphanumeric())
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

/// The last part of a port's path. `tb.*_0` is named after its scope and its suffix.
pub fn last_part(path: &str) -> String {
    let last = path.rsplit('.').find(|part| has_key(part)).unwrap_or_default();
    match last.strip_prefix('*').zip(path.rsplit('.').nth(1)) {
        Some((suffix, scope)) => format!("{scope}{suffix}"),
        None => last.to_string(),
    }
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
        match !has_key(&self.after) {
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

/// Words that tell a record of requests from one of responses, and whether they mark the requests.
const SIDES: [(&[&str], bool); 2] = [
    (&["req", "reqs", "request", "requests", "m2s", "mosi", "h2d"], true),
    (&["rsp", "rsps", "resp", "resps", "response", "responses", "s2m", "miso", "d2h"], false),
];

/// The words of a record's name that its partner does not share, as the `req` and `i` of `slv_req_i`.
pub struct Side {
    words: Vec<Range<usize>>,
    mark: bool,
}

/// The sides that the last two parts of `scope` may name. Instances are often called `i_core`, so a mark at the head
/// of a name counts only if the scope is known to be a record.
pub fn record_sides(scope: &str, is_record: bool) -> Vec<Side> {
    let mut end = scope.len();
    let side = |part: &str| {
        let start = end - part.len();
        end = start.saturating_sub(1);
        let words = words(part).filter(|word| !part[word.clone()].bytes().all(|byte| byte.is_ascii_digit()));
        let words: Vec<_> = words.map(|word| word.start + start..word.end + start).collect();
        let text = |index: usize| &scope[words[index].clone()];
        let side_of = |index| {
            let is_it = |it: &&str| it.eq_ignore_ascii_case(text(index));
            SIDES.iter().find(|(all, _)| all.iter().any(is_it)).map(|&(_, mark)| (index, mark))
        };
        let marked = |index: usize| Some((index, mark_of(text(index))?));
        let last = words.len().checked_sub(1)?;
        let (main, mark) = ((0..=last).rev().find_map(side_of))
            .or_else(|| marked(last))
            .or_else(|| marked(0).filter(|_| is_record))?;
        let is_extra = |&index: &usize| {
            index != main && marked(index).is_some() && (index == main + 1 || text(index).len() == 1)
        };
        let dropped = std::iter::once(main).chain((0..=last).rev().find(is_extra));
        Some(Side { words: dropped.map(|index| words[index].clone()).collect(), mark })
    };
    scope.rsplit('.').take(2).filter_map(side).collect()
}

/// Adds the readings of the path of a record's field without the words of `side`.
pub fn add_record_readings(
    readings: &mut Vec<Reading>,
    signal: usize,
    path: &str,
    tail: usize,
    side: &Side,
    fillers: &[&str],
) {
    let words = words(&path[tail..]).map(|word| word.start + tail..word.end + tail);
    let filler: Vec<_> =
        words.filter(|word| fillers.iter().any(|it| it.eq_ignore_ascii_case(&path[word.clone()]))).collect();
    for filler in [&[][..], &filler].into_iter().take(if filler.is_empty() { 1 } else { 2 }) {
        let dropped = [&side.words, filler].concat();
        let key =
            kept(path, &dropped).map(|at| char::from(path.as_bytes()[at].to_ascii_lowercase())).collect();
        readings.push(Reading { signal, key, mark: Some(side.mark), is_sure_mark: true, dropped });
    }
}

/// The path that the `parts` of one port share: `tb.slv` for `tb.slv_req_i` and `tb.slv_resp_o`.
pub fn common(parts: &[&str]) -> String {
    let [first, others @ ..] = parts else { return String::new() };
    if others.is_empty() {
        return first.to_string();
    }
    let start = first.rfind('.').map_or(0, |dot| dot + 1);
    let has = |part: &str, word: &str| words(part).any(|own| part[own].eq_ignore_ascii_case(word));
    let shared = words(&first[start..]).map(|word| &first[start..][word]);
    let shared: Vec<_> = shared.filter(|word| others.iter().all(|part| has(part, word))).collect();
    format!("{}{}", &first[..start], shared.join("_"))
}

/// Where in `path` each letter of a key is.
fn kept<'a>(path: &'a str, dropped: &'a [Range<usize>]) -> impl DoubleEndedIterator<Item = usize> + 'a {
    (0..path.len()).filter(|at| {
        path.as_bytes()[*at].is_ascii_alphanumeric() && !dropped.iter().any(|word| word.contains(at))
    })
}

impl Reading {
    /// Where the letters `found` of the key lie in `path`, and whether they are whole words there.
    pub fn locate(&self, path: &str, found: Range<usize>) -> (Range<usize>, bool) {
        // Names lie at the end of a path, so letters are counted from there.
        let place =
            |letter: usize| kept(path, &self.dropped).nth_back(self.key.len() - 1 - letter).unwrap_or(0);
        let range = place(found.start)..place(found.end - 1) + 1;
        let bytes = path.as_bytes();
        let is_edge = |at: usize| {
            at == 0
                || at == bytes.len()
                || !is_one_word(&bytes[at - 1..=at])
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
        let text = |part: Range<usize>| match self.dropped.is_empty() {
            true => path[part].to_string(),
            false => path[part.clone()]
                .char_indices()
                .filter(|(at, _)| is_kept(part.start + at))
                .map(|(_, c)| c)
                .collect(),
        };
        Frame { before: text(0..range.start).replace("..", "."), after: text(range.end..path.len()) }
    }
}
