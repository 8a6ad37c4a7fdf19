//! The coverage of a suite. Each test writes a file of its own, whose text comes back with its outcome, also from Slurm.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::{Kind, Outcome, Suite, write_file};
use crate::coverage::{Report, check_replaceable};
use crate::error::{Error, Result};
use crate::files::{Identity, create_parent};
use crate::text::counted;

/// One file, and the tests that are merged into it.
struct Merged {
    /// As the user named it.
    name: PathBuf,
    path: PathBuf,
    report: Report,
    /// How many of its tests have given no coverage yet.
    owed: usize,
}

pub struct Merger {
    files: Vec<Merged>,
    /// For each test's name, its files.
    places: BTreeMap<String, Vec<usize>>,
}

impl Merger {
    /// `all` is the file for every test. Each file is emptied now, so that a bad path costs no run and no old report survives.
    pub fn new(suite: &Suite, all: Option<&Path>) -> Result<Self> {
        let (mut merger, mut identities) = (Self { files: Vec::new(), places: BTreeMap::new() }, Vec::new());
        let mut open = |name: &Path, path: PathBuf, files: &mut Vec<Merged>| {
            let identity = Identity::of(&path).ok_or(path.clone());
            if let Some(known) = identities.iter().position(|own| *own == identity) {
                return Ok(known);
            }
            create(&path)?;
            identities.push(Identity::of(&path).ok_or(path.clone()));
            files.push(Merged { name: name.into(), path, report: Report::default(), owed: 0 });
            Ok::<_, Error>(files.len() - 1)
        };
        let all = all.map(|path| open(path, path.into(), &mut merger.files)).transpose()?;
        for test in suite.tests.iter().filter(|test| test.kind != Kind::Wave) {
            let own = test
                .coverage
                .as_ref()
                .map(|name| open(name.as_ref(), suite.folder.join(name), &mut merger.files));
            let mut places: Vec<_> = all.into_iter().chain(own.transpose()?).collect();
            places.dedup();
            places.iter().for_each(|&place| merger.files[place].owed += 1);
            merger.places.insert(test.name.clone(), places);
        }
        Ok(merger)
    }

    /// Takes the coverage out of an outcome, so that a long run does not hold that of every test.
    pub fn take(&mut self, outcome: &mut Outcome) {
        // A test that was stopped may have written half a file.
        let Some(Ok(report)) = outcome.coverage.take().map(|text| Report::parse(&text, Path::new(""))) else {
            return;
        };
        for &place in self.places.get(&outcome.name).into_iter().flatten() {
            self.files[place].report.add(&report);
            self.files[place].owed -= 1;
        }
    }

    /// Writes the files, and gives a line about each.
    pub fn write(self) -> Result<String> {
        let line = |Merged { name, path, report, owed }: &Merged| {
            let lack =
                if *owed > 0 { format!("; {} gave none", counted(*owed, "test")) } else { String::new() };
            report.write(path).map(|()| format!("\n{}{lack}", report.summary(name)))
        };
        Ok(self.files.iter().map(line).collect::<Result<String>>()?
            + if self.files.is_empty() { "" } else { "\n" })
    }
}

fn create(path: &Path) -> Result<()> {
    check_replaceable(path)?;
    create_parent(path)?;
    write_file(path, "")
}

/// Adds up the files of shards, and gives the summary. `all` may be one of them.
pub fn merge(shards: &[PathBuf], all: &Path) -> Result<String> {
    let mut report = Report::default();
    for path in shards {
        let text = fs::read_to_string(path).map_err(|cause| Error::io("read", path, cause))?;
        report.add(&Report::parse(&text, path)?);
    }
    create(all)?;
    report.write(all).map(|()| report.summary(all) + "\n")
}
