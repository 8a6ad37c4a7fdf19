//! Text as people save and type it: encodings, control characters, and the nearest name to a mistyped one.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use encoding_rs_io::DecodeReaderBytesBuilder;
use rustc_hash::FxHashSet;

use crate::error::{Error, Result, Source};
use crate::limits;

const MOST_COMPARED: usize = 2000;

/// Opens a text file. A byte-order mark is dropped, and UTF-16 that has one is read as UTF-8.
pub fn open(path: &Path) -> Result<impl Read + use<>> {
    let file = File::open(path).map_err(|cause| Error::io("read", path, cause))?;
    Ok(as_utf8(file))
}

fn as_utf8(bytes: impl Read) -> impl Read {
    DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(bytes)
}

/// The text of a file that is in memory, as [`read`] would give it.
pub fn decode(bytes: &[u8]) -> String {
    let mut utf8 = Vec::with_capacity(bytes.len());
    as_utf8(bytes).read_to_end(&mut utf8).expect("reading a slice cannot fail");
    with_line_feeds(&String::from_utf8_lossy(&utf8))
}

/// Reads a whole text file. Bytes that are not UTF-8, as in a Latin-1 comment, become U+FFFD.
pub fn read(path: &Path) -> Result<Arc<Source>> {
    let mut bytes = Vec::new();
    let mut file = open(path)?.take(limits::SPEC_BYTES.most + 1);
    file.read_to_end(&mut bytes).map_err(|cause| Error::io("read", path, cause))?;
    if !limits::SPEC_BYTES.allows(bytes.len()) {
        return Err(limits::SPEC_BYTES.exceeded_by(path.display()));
    }
    Ok(Source::new(path.display().to_string(), with_line_feeds(&String::from_utf8_lossy(&bytes))))
}

/// Turns CRLF and a lone CR into LF, so that comments end and lines count the same on every system.
fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Up to three of `names` that are most like `wanted`, the likest first.
pub fn nearest<'a>(wanted: &str, names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let wanted = wanted.to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        let contained = name.contains(&wanted) || (name.len() > 2 && wanted.contains(&name));
        strsim::normalized_damerau_levenshtein(&wanted, &name) + if contained { 0.25 } else { 0.0 }
    };
    let mut names: Vec<_> = names.into_iter().collect();
    if names.len() > MOST_COMPARED {
        // Counting the pairs of letters in common is rougher than the edit distance, but takes linear time.
        let pairs: FxHashSet<_> = wanted.as_bytes().windows(2).map(|pair| [pair[0], pair[1]]).collect();
        names.sort_by_cached_key(|name| {
            let own =
                name.as_bytes().windows(2).map(|pair| [pair[0], pair[1]].map(|it| it.to_ascii_lowercase()));
            let shared = own.filter(|pair| pairs.contains(pair)).count().min(pairs.len());
            std::cmp::Reverse(1000 * shared / (name.len() + wanted.len() + 1))
        });
        names.truncate(MOST_COMPARED);
    }
    let mut ranked: Vec<(f64, &str)> = names.into_iter().map(|name| (likeness(name), name)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
    ranked.dedup();
    let best = ranked.first().map_or(0.0, |&(likeness, _)| likeness);
    ranked
        .iter()
        .take_while(|(likeness, _)| *likeness >= best - 0.15)
        .take(3)
        .map(|&(_, name)| name)
        .collect()
}

impl Error {
    /// Adds a note with the nearest of `names`, if there are any.
    pub(crate) fn suggest<'a>(self, wanted: &str, names: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(wanted, names).as_slice() {
            [] => self,
            names => self.note(format!("nearest: {}", quoted(names))),
        }
    }
}

/// The dotted path `scope`, then each scope around it, and last the root, which is empty.
pub fn outward(scope: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(scope), |scope| {
        (!scope.is_empty()).then(|| scope.rsplit_once('.').map_or("", |(outer, _)| outer))
    })
}

/// "`a`, `b`"
pub fn quoted<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect::<Vec<_>>().join(", ")
}

/// "1 call", "2 calls"
pub fn counted<N: TryInto<u64>>(count: N, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Whether a terminal would act on `c`, and not show it. That includes the marks that reorder text.
pub fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Unicode has a picture for each control character of ASCII, such as `␛`.
fn picture(c: char) -> char {
    match c {
        '\0'..' ' => char::from_u32(0x2400 + u32::from(c)).unwrap_or(char::REPLACEMENT_CHARACTER),
        _ if is_control(c) => char::REPLACEMENT_CHARACTER,
        _ => c,
    }
}

/// `name` with a picture in place of each control character.
pub fn printable(name: String) -> String {
    if name.contains(is_control) { name.chars().map(picture).collect() } else { name }
}

/// Like [`printable`], for a message that may have line feeds and tabs.
pub fn printable_lines(text: &str) -> String {
    text.chars().map(|c| if matches!(c, '\n' | '\t') { c } else { picture(c) }).collect()
}

/// Quotes `word` for a POSIX shell, if it needs that.
pub fn shell_word(word: &str) -> String {
    shlex::try_quote(word).map_or_else(|_| word.to_string(), |quoted| quoted.into_owned())
}
