//! Turns the log of a failed Verilator run into an error with a file, a line and a cause.

use std::path::{Path, PathBuf};

use super::arguments::Arguments;
use super::files::read_text;
use crate::error::{Code, Error, Source, Span};

/// Later errors mostly follow from the first.
const FURTHER_ERRORS: usize = 5;

const WRITE_A_WRAPPER: &str = "only ports that are made of bits can be driven: write a wrapper module that has those, and make it the top";

/// `what` completes "the port is ...".
pub(super) fn refuse_port(name: &str, what: &str, place: Option<String>) -> Error {
    let place = place.map_or(String::new(), |place| place + ": ");
    Error::new(Code::Verilator, format!("{place}the top module's port `{name}` is {what}"))
        .note(WRITE_A_WRAPPER)
}

pub(super) fn explain(log: &str, arguments: &Arguments) -> Error {
    if log.contains("%Error-MULTITOP") {
        let tops = log.lines().filter_map(|line| line.split_once("... Top module '")?.1.strip_suffix('\''));
        let error = Error::new(Code::Verilator, "the design has several possible top modules; choose one");
        return tops.fold(error, |error, top| error.note(format!("--top {top}")));
    }
    let mut complaints = complaints(log, "%Error");
    let Some(first) = complaints.next() else {
        let error = Error::new(Code::Verilator, "Verilator failed");
        return log.lines().filter(|line| !line.is_empty()).take(FURTHER_ERRORS).fold(error, Error::note);
    };
    let Some((file, line, column, cause)) = split_place(&first) else {
        return match first
            .split_once("Cannot find file containing ")
            .and_then(|(_, rest)| rest.split_once(": "))
        {
            Some((_, file)) => {
                Error::io("read", Path::new(file.split('\'').nth(1).unwrap_or(file)), "no such file")
            }
            None => Error::new(Code::Verilator, format!("Verilator refused the design: {first}")),
        };
    };
    // Verilator quotes the line at fault.
    let file = whole_path(file, line, &arguments.sources, |text| log.contains(&format!(" {line} | {text}")));
    let mut error = Error::new(Code::Verilator, format!("{file}:{line}:{column}: {cause}"));
    if let Ok(text) = read_text(Path::new(&file))
        && let Some(range) = word_at(&text, line, column)
    {
        error = error.label(&Span { source: Source::new(file, text), range }, "");
    }
    if cause.starts_with("Cannot find") {
        error = error.note("list the file with the design, or name its folder with -I");
    } else if cause.starts_with("Replication value of 0") {
        error = error.note(
            "if the parameters rule this branch out, name a later Verilator in VERILATOR: 5.052 takes it",
        );
    }
    complaints.take(FURTHER_ERRORS).fold(error, Error::note)
}

/// The lines of `log` that start with `kind`, each with its code, which `-Wno-CODE` takes, at its end.
pub(super) fn complaints(log: &str, kind: &str) -> impl Iterator<Item = String> {
    log.lines().filter(move |line| line.starts_with(kind)).filter_map(|line| {
        let (heading, text) = line.split_once(": ")?;
        let code = heading.split_once('-').map_or(String::new(), |(_, code)| format!(" [{code}]"));
        (!text.starts_with("Exiting due to") && !text.starts_with("This may be"))
            .then(|| format!("{text}{code}"))
    })
}

/// Splits `FILE:LINE:COLUMN: CAUSE`.
fn split_place(complaint: &str) -> Option<(&str, usize, usize, &str)> {
    let (place, cause) = complaint.split_once(": ")?;
    let (rest, column) = place.rsplit_once(':')?;
    let (file, line) = rest.rsplit_once(':')?;
    Some((file, line.parse().ok()?, column.parse().ok()?, cause))
}

fn word_at(text: &str, line: usize, column: usize) -> Option<std::ops::Range<usize>> {
    let before: usize = text.split_inclusive('\n').take(line.checked_sub(1)?).map(str::len).sum();
    let start = before + column.checked_sub(1)?;
    let rest = text.get(start..)?;
    let length = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
    Some(start..start + length.max(rest.chars().next()?.len_utf8()))
}

/// Verilator 5.006 reports a path only up to its first space. This finds the source that it means,
/// preferring one whose text at `line` passes `fits`.
pub(crate) fn whole_path(
    reported: &str,
    line: usize,
    sources: &[PathBuf],
    fits: impl Fn(&str) -> bool,
) -> String {
    let start = format!("{reported} ");
    let candidates = || sources.iter().filter(|source| source.to_string_lossy().starts_with(&start));
    let has_line = |source: &&PathBuf| {
        read_text(source).is_ok_and(|text| text.lines().nth(line.saturating_sub(1)).is_some_and(&fits))
    };
    match candidates().find(has_line).or_else(|| candidates().next()) {
        Some(source) if !Path::new(reported).is_file() => source.display().to_string(),
        _ => reported.to_owned(),
    }
}
