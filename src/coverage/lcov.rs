//! Reports as lcov's trace files.
//!
//! lcov knows lines and branches, so a toggle is a branch on the line that declares its signal. The name of a record's
//! test tells the kinds apart. lcov numbers branches, so a comment before each gives its name, by which reports add up.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::{Kind, Point, Report, Source};
use crate::check::LIBRARY;
use crate::error::{Error, Result};
use crate::files::{create_parent, refusal};

const HEADING: &str = "# protolang coverage\n";
/// The folder beside a report that holds the built-in specs which it names.
const SPECS: &str = "protolang-specs";
/// The test name of each kind of branch. Lines share the record of the design's branches.
const TESTS: [(Kind, &str); 3] =
    [(Kind::Branch, "design"), (Kind::Toggle, "toggles"), (Kind::SpecBranch, "specs")];

/// Refuses a file that holds something else. It may be an include or a memory image, which no flag names.
pub fn check_replaceable(path: &Path) -> Result<()> {
    let mut start = Vec::new();
    if path.is_file() {
        let read = File::open(path).and_then(|file| file.take(HEADING.len() as u64).read_to_end(&mut start));
        read.map_err(|cause| Error::io("create", path, cause))?;
    }
    let is_lcov =
        start.is_empty() || [HEADING, "TN:", "SF:"].iter().any(|it| start.starts_with(it.as_bytes()));
    if is_lcov { Ok(()) } else { Err(refusal(path, "not an lcov file")) }
}

impl Report {
    /// Writes the file, and the built-in specs that it names.
    pub fn write(&self, path: &Path) -> Result<()> {
        let whole = std::path::absolute(path).map_err(|cause| Error::io("write", path, cause))?;
        // Nothing belongs beside a device such as /dev/stdout.
        let is_device = path.exists() && !path.is_file() || path.starts_with("/dev") && path.is_symlink();
        let specs = if is_device { PathBuf::from(SPECS) } else { whole.with_file_name(SPECS) };
        for (_, source) in self.0.keys().filter(|_| !is_device) {
            let Source::BuiltIn(name, text) = *source else { continue };
            let copy = specs.join(name);
            if !fs::read_to_string(&copy).is_ok_and(|old| old == text) {
                create_parent(&copy)?;
                fs::write(&copy, text).map_err(|cause| Error::io("write", &copy, cause))?;
            }
        }
        fs::write(path, self.text(&specs)).map_err(|cause| Error::io("write", path, cause))
    }

    fn text(&self, specs: &Path) -> String {
        let (mut text, none) = (String::from(HEADING), BTreeMap::new());
        for source in self.0.keys().map(|(_, source)| source).collect::<BTreeSet<_>>() {
            let path = match source {
                Source::File(path) => path.clone(),
                Source::BuiltIn(name, _) => specs.join(name),
            };
            let points = |kind| self.0.get(&(kind, source.clone())).unwrap_or(&none);
            for (kind, test) in TESTS {
                let (lines, branches) =
                    (if kind == Kind::Branch { points(Kind::Line) } else { &none }, points(kind));
                if !lines.is_empty() || !branches.is_empty() {
                    let _ = writeln!(text, "TN:{test}\nSF:{}", path.display());
                    write_record(&mut text, lines, branches);
                }
            }
        }
        text
    }

    /// Reads what [`Self::write`] has written. Errors name `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let bad = |cause: String| Error::io("read", path, cause);
        let body = text.strip_prefix(HEADING).ok_or_else(|| {
            bad("it is not a coverage file as protolang writes them".into())
                .note("`lcov -a` merges any lcov files")
        })?;
        let mut reader = Reader::default();
        for (number, line) in (2..).zip(body.lines()) {
            reader.take(line).ok_or_else(|| bad(format!("line {number} is damaged")))?;
        }
        if reader.kind.is_some() { Err(bad("it is cut short".into())) } else { Ok(reader.report) }
    }
}

fn write_record(text: &mut String, lines: &BTreeMap<Point, u64>, branches: &BTreeMap<Point, u64>) {
    let mut lines: BTreeMap<_, _> = lines.iter().map(|(point, &count)| (point.line, count)).collect();
    let mut branches: Vec<_> = branches.iter().collect();
    // So that bit 10 follows bit 9.
    branches.sort_by_key(|(point, _)| (point.line, point.column, point.name.len()));
    for block in
        branches.chunk_by(|(one, _), (other, _)| (one.line, one.column) == (other.line, other.column))
    {
        for (number, &(Point { line, column, name }, &count)) in block.iter().enumerate() {
            let _ = writeln!(
                text,
                "# {}\nBRDA:{line},{column},{number},{count}",
                name.replace(['\n', '\r'], " ")
            );
            // lcov 2 refuses a branch on a line that has no count, or that was taken on a line that never ran.
            let most = lines.entry(*line).or_default();
            *most = count.max(*most);
        }
    }
    for (line, count) in &lines {
        let _ = writeln!(text, "DA:{line},{count}");
    }
    let taken = branches.iter().filter(|(_, count)| **count > 0).count();
    let run = lines.values().filter(|count| **count > 0).count();
    let _ =
        writeln!(text, "BRF:{}\nBRH:{taken}\nLF:{}\nLH:{run}\nend_of_record", branches.len(), lines.len());
}

#[derive(Default)]
struct Reader<'t> {
    report: Report,
    /// Of the record that is open.
    kind: Option<Kind>,
    source: Option<Source>,
    /// Of the next branch.
    name: Option<&'t str>,
}

impl<'t> Reader<'t> {
    fn take(&mut self, line: &'t str) -> Option<()> {
        if let Some(name) = line.strip_prefix("# ") {
            self.name = Some(name);
            return Some(());
        }
        let (tag, rest) = line.split_once(':').unwrap_or((line, ""));
        let numbers = || rest.split(',').map(|it| it.parse().ok()).collect::<Option<Vec<u64>>>();
        let (kind, [line, column], name, count) = match (tag, &numbers().unwrap_or_default()[..]) {
            ("DA", &[line, count]) if self.kind? == Kind::Branch => (Kind::Line, [line, 0], "", count),
            ("BRDA", &[line, column, _, count]) => (self.kind?, [line, column], self.name.take()?, count),
            _ => return self.take_other(tag, rest),
        };
        let point = Point { line: line.try_into().ok()?, column: column.try_into().ok()?, name: name.into() };
        let total = self.report.count(kind, self.source.as_ref()?, point);
        *total = total.saturating_add(count);
        Some(())
    }

    fn take_other(&mut self, tag: &str, rest: &str) -> Option<()> {
        match tag {
            "TN" => self.kind = Some(TESTS.iter().find(|(_, test)| *test == rest)?.0),
            "SF" => {
                let copied =
                    LIBRARY.iter().find(|(name, _)| Path::new(rest).ends_with(Path::new(SPECS).join(name)));
                self.source = Some(
                    copied.map_or(Source::File(rest.into()), |&(name, text)| Source::BuiltIn(name, text)),
                );
            }
            "end_of_record" => (self.kind, self.source) = (None, None),
            // These follow from the rest.
            "DA" if self.kind? != Kind::Branch => {}
            "BRF" | "BRH" | "LF" | "LH" => {}
            _ => return None,
        }
        Some(())
    }
}
