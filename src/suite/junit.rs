//! The JUnit XML report that CI services read.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::report::{printable, printable_line};
use super::{Outcome, Suite, Test, Verdict};
use crate::error::{Error, Result};
use crate::files::{create_parent, refusal};

/// A report's file. It is created before the run, so that a bad path costs no run and no old report survives.
pub struct Report {
    path: PathBuf,
    file: File,
}

impl Report {
    pub fn create(path: &Path) -> Result<Self> {
        let failure = |cause| Error::io("create", path, cause);
        create_parent(path)?;
        // It may be an include or a memory image, which the manifest does not name.
        if path.is_file() && path.extension().is_none_or(|end| end != "xml") {
            let mut start = Vec::new();
            File::open(path).and_then(|file| file.take(1).read_to_end(&mut start)).map_err(failure)?;
            if !matches!(start[..], [] | [b'<']) {
                return Err(refusal(path, "not a JUnit report"));
            }
        }
        Ok(Self { path: path.into(), file: File::create(path).map_err(failure)? })
    }

    pub fn write(self, suite: &Suite, outcomes: &[Outcome], elapsed: Duration) -> Result<()> {
        document(BufWriter::new(self.file), suite, outcomes, elapsed)
            .map_err(|cause| Error::io("write", &self.path, cause))
    }
}

fn document(sink: impl Write, suite: &Suite, outcomes: &[Outcome], elapsed: Duration) -> io::Result<()> {
    let count = |element: &str| {
        let problems = outcomes.iter().filter_map(|outcome| problem(&outcome.verdict));
        problems.filter(|&(found, _)| found == element).count().to_string()
    };
    let totals = [
        ("name", "protolang".to_string()),
        ("tests", outcomes.len().to_string()),
        ("failures", count("failure")),
        ("errors", count("error")),
        ("time", seconds(elapsed)),
    ];
    let totals = || totals.iter().map(|(name, value)| (*name, value.as_str()));

    let mut xml = Writer::new_with_indent(sink, ' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    xml.create_element("testsuites").with_attributes(totals()).write_inner_content(|xml| {
        xml.create_element("testsuite").with_attributes(totals()).write_inner_content(|xml| {
            suite.tests.iter().zip(outcomes).try_for_each(|(test, outcome)| case(xml, test, outcome))
        })?;
        Ok(())
    })?;
    writeln!(xml.get_mut())?;
    xml.get_mut().flush()
}

fn case(xml: &mut Writer<impl Write>, test: &Test, outcome: &Outcome) -> io::Result<()> {
    let element = xml.create_element("testcase").with_attributes([
        ("name", printable_line(&test.name).as_str()),
        ("classname", printable_line(&test.group).as_str()),
        ("time", seconds(outcome.elapsed).as_str()),
    ]);
    let transcript = printable(&format!("$ {}\n{}", test.command_line(), outcome.output));
    element.write_inner_content(|xml| {
        let inner = match problem(&outcome.verdict) {
            Some((element, reason)) => {
                let code = reason.strip_prefix("error[").and_then(|rest| rest.split_once(']'));
                xml.create_element(element).with_attributes([
                    ("message", printable_line(reason).as_str()),
                    ("type", printable_line(code.map_or(element, |(code, _)| code)).as_str()),
                ])
            }
            None => xml.create_element("system-out"),
        };
        inner.write_text_content(BytesText::new(&transcript)).map(drop)
    })?;
    Ok(())
}

/// The element for a test that did not pass, and its message.
fn problem(verdict: &Verdict) -> Option<(&'static str, &str)> {
    match verdict {
        Verdict::Passed | Verdict::Updated => None,
        Verdict::Failed(reason) | Verdict::Broken(reason) => Some(("failure", reason)),
        // Not `skipped`, which a CI service would show as a success.
        Verdict::Unfinished => Some(("error", "the run was interrupted")),
    }
}

fn seconds(duration: Duration) -> String {
    format!("{:.3}", duration.as_secs_f64())
}
