//! What a design that was built with `coverage` has counted, read from Verilator's own file.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;

use super::design::Design;
use super::instance::Model;
use crate::error::{Code, Error, Result};

/// The sums over some models of one design, by Verilator's text for each counter.
#[derive(Default)]
pub(crate) struct Counts(HashMap<String, u64>);

/// A block of statements, an arm of an `if` or `case`, or a bit of a signal. It counts for all instances of its module.
pub(crate) struct Counter {
    pub file: PathBuf,
    pub line: u32,
    pub column: u32,
    pub is_toggle: bool,
    /// The bit, or a word such as `block`, `if` or `else`.
    pub name: String,
    /// The lines of its statements.
    pub lines: Vec<u32>,
    pub count: u64,
}

impl Counts {
    pub fn add(&mut self, model: &mut Model) -> Result<()> {
        let file = tempfile::NamedTempFile::new().map_err(Error::temporary_file)?;
        if !model.write_coverage(file.path()) {
            return Err(Error::new(Code::Verilator, "the design has counted no coverage")
                .note("a design that is linked in counts only if `--coverage` was in ARGS"));
        }
        let bytes = fs::read(file.path()).map_err(Error::temporary_file)?;
        for line in String::from_utf8_lossy(&bytes).lines() {
            let entry = line.strip_prefix("C '").and_then(|rest| rest.rsplit_once("' "));
            let Some((text, Ok(count))) = entry.map(|(text, count)| (text, count.parse::<u64>())) else {
                continue;
            };
            match self.0.get_mut(text) {
                Some(sum) => *sum += count,
                None => _ = self.0.insert(text.to_owned(), count),
            }
        }
        Ok(())
    }

    /// Those of the wrapper are left out.
    pub fn counters(&self, design: &Design) -> Vec<Counter> {
        let mut files = HashMap::new();
        let counter = |(text, &count): (&String, &u64)| {
            let fields: HashMap<_, _> = text.split('\x01').filter_map(|it| it.split_once('\x02')).collect();
            let (page, module) = fields.get("page")?.split_once('/')?;
            let (line, column) = (fields.get("l")?.parse().ok()?, fields.get("n")?.parse().ok()?);
            let named = (unquoted(fields.get("f")?), module.to_owned());
            let file = files.entry(named).or_insert_with_key(|(file, module)| source(design, file, module));
            let ranges = fields.get("S").into_iter().flat_map(|list| list.split(','));
            let lines = ranges.filter_map(|range| {
                let (first, last) = range.split_once('-').unwrap_or((range, range));
                Some(first.parse().ok()?..=last.parse().ok()?)
            });
            Some(Counter {
                file: file.clone()?,
                line,
                column,
                is_toggle: page == "v_toggle",
                name: unquoted(fields.get("o")?),
                lines: lines.flatten().collect(),
                count,
            })
        };
        self.0.iter().filter_map(counter).collect()
    }
}

/// Verilator writes `%`, `"` and what is not printable as `%` and two hex digits.
fn unquoted(text: &str) -> String {
    // A byte above 127 comes sign-extended.
    let text = text.replace("%FFFFFF", "%");
    let mut parts = text.split('%');
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        let (code, rest) = part.split_at_checked(2).unwrap_or(("", part));
        bytes.extend(u8::from_str_radix(code, 16).ok().into_iter().chain(rest.bytes()));
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The file that Verilator means. Version 5.006 cuts a path at its first space, so the module has to tell.
fn source(design: &Design, reported: &str, module: &str) -> Option<PathBuf> {
    let description = &design.description;
    if description.root != description.top && reported == description.root {
        return None;
    }
    // Verilator adds the parameters to the name.
    let (start, module) = (format!("{reported} "), module.split("__").next()?);
    let declares = |source: &&PathBuf| {
        let text = String::from_utf8_lossy(&fs::read(source).unwrap_or_default()).into_owned();
        let words: Vec<_> =
            text.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|it| !it.is_empty()).collect();
        words
            .windows(2)
            .any(|pair| ["module", "interface", "package"].contains(&pair[0]) && pair[1] == module)
    };
    let mut longer = description.sources.iter().filter(|source| source.to_string_lossy().starts_with(&start));
    Some(longer.find(declares).cloned().unwrap_or(reported.into()))
}
