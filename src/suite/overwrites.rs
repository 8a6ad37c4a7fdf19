//! Refuses a run that would write over the manifest, or over what one of its tests reads.
//!
//! A test's own process knows only its own inputs, and nothing of `--junit`, `--coverage` or `--update`.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{Suite, Test};
use crate::error::{Code, Error, Result};
use crate::files::{Identity, refusal};

/// Only a build tells which further files a design reads, so those are known by their extensions.
const SOURCES: [&str; 17] =
    ["v", "sv", "vh", "svh", "vlt", "f", "c", "cc", "cpp", "h", "a", "o", "so", "hex", "mem", "elf", "prot"];
const WAVEFORMS: [&str; 3] = ["vcd", "fst", "ghw"];

/// The files that a manifest reads, each with its keys and a test that has that key.
pub struct Inputs {
    manifest: Option<Identity>,
    readers: HashMap<Identity, HashMap<String, String>>,
}

impl Inputs {
    /// `suite` has every test, since a filter makes no file less precious.
    pub fn of(suite: &Suite, manifest: &Path) -> Self {
        let mut readers = HashMap::<_, HashMap<_, _>>::new();
        let files = suite.tests.iter().flat_map(|test| test.files.iter().map(move |file| (file, &test.name)));
        // Thousands of seeds name the same few files.
        let files: HashMap<_, _> = files.rev().filter(|((key, _), _)| !is_output(key)).collect();
        for ((key, path), name) in files {
            if let Some(identity) = Identity::of(&suite.folder.join(path)) {
                readers.entry(identity).or_default().insert(key.clone(), name.clone());
            }
        }
        Self { manifest: Identity::of(manifest), readers }
    }

    /// Checks all that a run of `suite` writes.
    pub fn check(&self, suite: &Suite, [junit, coverage]: [Option<&Path>; 2], updates: bool) -> Result<()> {
        let [report, merged] = [junit, coverage].map(|path| path.and_then(Identity::of));
        for (path, identity) in junit.zip(report.as_ref()).into_iter().chain(coverage.zip(merged.as_ref())) {
            self.check_unread(path, identity, None)?;
        }
        if let Some(path) = coverage.filter(|_| report.is_some() && report == merged) {
            return Err(refusal(path, "named for two outputs"));
        }
        let mut updaters = HashMap::new();
        for test in &suite.tests {
            for (key, name) in
                test.files.iter().filter(|(key, _)| is_output(key) || updates && key == "expect")
            {
                let path = suite.folder.join(name);
                let Some(identity) = Identity::of(&path) else { continue };
                if report.as_ref() == Some(&identity)
                    || key != "coverage" && merged.as_ref() == Some(&identity)
                {
                    return Err(refusal(Path::new(name), "named for two outputs"));
                }
                self.check_output(key, name, &path, &identity)
                    .map_err(|error| error.note(format!("it is the `{key}` of test `{}`", test.name)))?;
                if key == "expect"
                    && let Some(first) = updaters.insert(identity, test)
                {
                    return Err(rewritten_twice(first, test, name));
                }
            }
        }
        Ok(())
    }

    fn check_output(&self, key: &str, name: &str, path: &Path, identity: &Identity) -> Result<()> {
        if let Identity::Absent(_) = identity {
            return Ok(());
        }
        // One test may read the waveform that another records.
        let fair_reader = match key {
            "expect" => Some("expect"),
            "fst" | "annotate" if is_recording(path) => Some("wave"),
            _ => None,
        };
        self.check_unread(Path::new(name), identity, fair_reader)?;
        let real = path.canonicalize().unwrap_or_default();
        let is_one_of =
            |kinds: &[&str]| real.extension().is_some_and(|own| kinds.iter().any(|kind| own == *kind));
        if is_one_of(&SOURCES) {
            Err(refusal(Path::new(name), "a source file, by its extension"))
        } else if is_one_of(&WAVEFORMS) && ["output", "expect"].contains(&key) {
            Err(refusal(Path::new(name), "a waveform, by its extension"))
        } else {
            Ok(())
        }
    }

    /// Fails if the file is the manifest, or the value of a key other than `fair_reader`.
    fn check_unread(&self, path: &Path, identity: &Identity, fair_reader: Option<&str>) -> Result<()> {
        if self.manifest.as_ref() == Some(identity) {
            return Err(refusal(path, "an input of this command, the manifest"));
        }
        let readers = self.readers.get(identity).into_iter().flatten();
        match readers.filter(|(key, _)| Some(key.as_str()) != fair_reader).min() {
            Some((key, test)) => Err(refusal(path, &format!("an input of test `{test}`, as its `{key}`"))),
            None => Ok(()),
        }
    }
}

fn is_output(key: &str) -> bool {
    ["output", "fst", "annotate", "coverage"].contains(&key)
}

/// Whether this program wrote the waveform, as its header says.
fn is_recording(path: &Path) -> bool {
    let mut header = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(100).read_to_end(&mut header));
    memchr::memmem::find(&header, b"protolang").is_some()
}

fn rewritten_twice(first: &Test, second: &Test, path: &str) -> Error {
    let message = format!("tests `{}` and `{}` would both rewrite {path}", first.name, second.name);
    Error::new(Code::BadManifest, message)
        .note("pick one with --filter, or give each waveform a trace of its own with `{stem}` in `expect`")
}
