//! Adds up the simulations of one command.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Kind, Point, Report, Source};
use crate::check::LIBRARY;
use crate::error::{Error, Result, Span};
use crate::model::{Counts, Design, Model};
use crate::notice::Notify;

/// Clones add to the same sums.
#[derive(Clone)]
pub struct Tally(Arc<Mutex<Sums>>);

struct Sums {
    /// As the user named it.
    file: PathBuf,
    /// Where relative paths start. A program may change its folder while a simulation is open.
    folder: PathBuf,
    design: Counts,
    specs: Report,
    /// `None` until a simulation has ended.
    outcome: Option<Result<()>>,
}

impl Tally {
    pub fn new(file: &Path) -> Result<Self> {
        let folder = std::env::current_dir().map_err(|cause| Error::io("write", file, cause))?;
        let (design, specs, outcome) = Default::default();
        Ok(Self(Arc::new(Mutex::new(Sums { file: file.into(), folder, design, specs, outcome }))))
    }

    fn sums(&self) -> MutexGuard<'_, Sums> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts a simulation that has ended. Each of `ways` is a place in a spec, a name, and whether it was taken.
    pub fn add<'s>(&self, model: &mut Model, ways: impl Iterator<Item = (&'s Span, String, bool)>) {
        let sums = &mut *self.sums();
        let added = sums.design.add(model);
        sums.outcome = Some(sums.outcome.take().unwrap_or(Ok(())).and(added));
        for (Span { source, range }, name, is_taken) in ways {
            let built_in = LIBRARY.iter().find(|&&(name, text)| name == source.name && text == source.text);
            let file = match built_in {
                Some(&(name, text)) => Source::BuiltIn(name, text),
                None => Source::File(whole(&sums.folder, Path::new(&source.name))),
            };
            let column = source.text[..range.start].bytes().rev().take_while(|&byte| byte != b'\n').count();
            let point = Point { line: source.line_of(range.start) as u32, column: column as u32 + 1, name };
            *sums.specs.count(Kind::SpecBranch, &file, point) += u64::from(is_taken);
        }
    }

    /// Writes the file and tells its summary, unless no simulation has run.
    pub fn write(&self, design: &Design, notify: &Notify) -> Result<()> {
        let sums = &mut *self.sums();
        let Some(outcome) = sums.outcome.take() else { return Ok(()) };
        outcome?;
        let (mut report, mut files, mut blocks) = (Report::default(), BTreeMap::new(), BTreeMap::new());
        for counter in sums.design.counters(design) {
            let file =
                files.entry(counter.file).or_insert_with_key(|file| Source::File(whole(&sums.folder, file)));
            let point = Point { line: counter.line, column: counter.column, name: counter.name };
            if !counter.is_toggle {
                let block = blocks.entry((file.clone(), point.clone())).or_insert((0, BTreeSet::new()));
                block.0 += counter.count;
                block.1.extend(counter.lines.into_iter().chain([point.line]));
            }
            if counter.is_toggle || point.name != "block" {
                *report.count(if counter.is_toggle { Kind::Toggle } else { Kind::Branch }, file, point) +=
                    counter.count;
            }
        }
        // As in gcov, a line has run if any part of it has.
        for ((file, _), (count, lines)) in blocks {
            for line in lines {
                let most = report.count(Kind::Line, &file, Point { line, column: 0, name: String::new() });
                *most = count.max(*most);
            }
        }
        report.add(&sums.specs);
        // genhtml stops at a source that it cannot read, such as one that a `line directive names.
        let mut absent = BTreeSet::new();
        report.0.retain(|(_, source), _| match source {
            Source::File(path) if !path.is_file() => (absent.insert(path.clone()), false).1,
            Source::File(_) | Source::BuiltIn(..) => true,
        });
        for path in absent {
            notify.warn(format!("the coverage leaves out {}, which is no file", path.display()));
        }
        report.write(&sums.folder.join(&sums.file))?;
        notify.note(report.summary(&sums.file));
        Ok(())
    }
}

/// The same for every name of one file.
fn whole(folder: &Path, path: &Path) -> PathBuf {
    folder.join(path).canonicalize().unwrap_or_else(|_| folder.join(path))
}

impl fmt::Debug for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Tally")
    }
}
