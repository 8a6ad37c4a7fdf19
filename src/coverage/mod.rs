//! `--coverage`: how often each line, branch and bit of a design was exercised, and each branch of its specs.
//!
//! A [`Tally`] listens to the simulations of one command, and gives a [`Report`]. Reports add up, and their lcov files
//! lose nothing, so the tests of a suite and the shards of a run are merged in the same way.

mod lcov;
mod tally;

use std::collections::BTreeMap;
use std::path::PathBuf;

pub use lcov::check_replaceable;
pub use tally::Tally;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Line,
    Branch,
    Toggle,
    SpecBranch,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    /// An absolute path.
    File(PathBuf),
    /// The name and the text of a built-in spec.
    BuiltIn(&'static str, &'static str),
}

/// Something that is counted. A line has no column and no name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Point {
    line: u32,
    column: u32,
    name: String,
}

#[derive(Debug, Default)]
pub struct Report(BTreeMap<(Kind, Source), BTreeMap<Point, u64>>);

impl Report {
    fn count(&mut self, kind: Kind, source: &Source, point: Point) -> &mut u64 {
        self.0.entry((kind, source.clone())).or_default().entry(point).or_default()
    }

    pub fn add(&mut self, other: &Report) {
        for (key, points) in &other.0 {
            let own = self.0.entry(key.clone()).or_default();
            for (point, count) in points {
                let sum = own.entry(point.clone()).or_default();
                *sum = sum.saturating_add(*count);
            }
        }
    }

    /// One line, for a report that has been written to the file `name`.
    pub fn summary(&self, name: &std::path::Path) -> String {
        let share = |(kind, noun): (Kind, &str)| {
            let counts =
                || self.0.iter().filter(move |((own, _), _)| *own == kind).flat_map(|(_, it)| it.values());
            let (hit, all) = (counts().filter(|&&count| count > 0).count(), counts().count());
            // Rounded down, so that 100% means all.
            (all > 0).then(|| format!("{noun} {hit} of {all} ({}%)", 100 * hit / all))
        };
        let kinds = [
            (Kind::Line, "lines"),
            (Kind::Branch, "branches"),
            (Kind::Toggle, "toggles"),
            (Kind::SpecBranch, "spec branches"),
        ];
        let shares = kinds.into_iter().filter_map(share).collect::<Vec<_>>().join(", ");
        format!(
            "coverage in {}: {}",
            name.display(),
            if shares.is_empty() { "nothing was counted" } else { &shares }
        )
    }
}
