//! Errors as text, with source excerpts by `codespan-reporting`.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use codespan_reporting::diagnostic::{Diagnostic, Label, LabelStyle};
use codespan_reporting::files::{self, Files, SimpleFile};
use codespan_reporting::term::{self, termcolor::Buffer};

use super::figure;
use crate::error::{Error, Source, Span};
use crate::text::{is_control, printable, printable_lines};

/// A longer line is shown only around the place of the error.
const LONGEST_LINE: usize = 200;
const MOST_ERRORS: usize = 100;

/// `error` and those found with it.
pub fn render(error: &Error, has_colour: bool) -> String {
    let mut text = render_one(error, has_colour);
    for other in error.0.others.iter().take(MOST_ERRORS) {
        text.push_str(&render(other, has_colour));
    }
    if let Some(hidden @ 1..) = error.0.others.len().checked_sub(MOST_ERRORS) {
        text.push_str(&format!("... and {hidden} more\n"));
    }
    text
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(render(self, false).trim_end())
    }
}

fn render_one(error: &Error, has_colour: bool) -> String {
    let (mut excerpts, mut labels) = (Excerpts(Vec::new()), Vec::new());
    for (index, label) in error.0.labels.iter().enumerate() {
        let span = clipped(&label.span);
        let style = if index == 0 { LabelStyle::Primary } else { LabelStyle::Secondary };
        labels.push(
            Label::new(style, excerpts.add(&span.source), span.range)
                .with_message(printable_lines(&label.message)),
        );
    }
    let message = printable_lines(error.message());
    let notes = error.0.notes.iter().map(|note| printable_lines(note)).collect();
    let diagnostic = Diagnostic::error().with_code(error.code().name()).with_message(&message);
    let diagnostic = diagnostic.with_labels(labels).with_notes(notes);
    let mut buffer = if has_colour { Buffer::ansi() } else { Buffer::no_color() };
    let mut text =
        match term::emit_to_write_style(&mut buffer, &term::Config::default(), &excerpts, &diagnostic) {
            Ok(()) => String::from_utf8_lossy(buffer.as_slice()).into_owned(),
            Err(_) => format!("error[{}]: {message}\n\n", error.code().name()),
        };
    if let Some(figure) = &error.0.figure {
        text.push_str(&figure::draw(figure, has_colour));
        text.push('\n');
    }
    if !error.0.rules.is_empty() {
        let flags: Vec<_> = error.0.rules.iter().map(|rule| format!("--waive {rule}")).collect();
        text.push_str(&format!("  to accept this and go on: {}\n\n", flags.join(" or ")));
    }
    text
}

/// `span`, within a shorter copy of its line if that is very long.
fn clipped(span: &Span) -> Span {
    let (text, start) = (&span.source.text, span.range.start);
    let line = text[..start].rfind('\n').map_or(0, |at| at + 1)
        ..text[start..].find('\n').map_or(text.len(), |at| start + at);
    if line.len() <= LONGEST_LINE {
        return span.clone();
    }
    let first = text.floor_char_boundary(start.saturating_sub(LONGEST_LINE / 3).max(line.start));
    let last = text.floor_char_boundary((first + LONGEST_LINE).min(line.end));
    let [before, after] = [first > line.start, last < line.end].map(|is_cut| if is_cut { "..." } else { "" });
    let (name, first_line) = (span.source.name.clone(), span.source.line_of(start));
    let source = Source { name, text: format!("{before}{}{after}", &text[first..last]), first_line };
    Span {
        source: Arc::new(source),
        range: before.len() + start - first..before.len() + span.range.end.min(last) - first,
    }
}

struct Excerpts(Vec<(Arc<Source>, SimpleFile<String, String>)>);

impl Excerpts {
    fn add(&mut self, source: &Arc<Source>) -> usize {
        self.0.iter().position(|(known, _)| Arc::ptr_eq(known, source)).unwrap_or_else(|| {
            // A binary file must not send its control codes to the terminal. A stand-in has as many bytes.
            let shown = |c: char| match is_control(c) && c != '\n' && c != '\t' {
                true => ['?', '¿', char::REPLACEMENT_CHARACTER][c.len_utf8() - 1],
                false => c,
            };
            let text = source.text.chars().map(shown).collect();
            self.0.push((source.clone(), SimpleFile::new(printable(source.name.clone()), text)));
            self.0.len() - 1
        })
    }
}

impl<'a> Files<'a> for Excerpts {
    type FileId = usize;
    type Name = String;
    type Source = &'a str;

    fn name(&'a self, id: usize) -> Result<String, files::Error> {
        Ok(self.0[id].1.name().clone())
    }

    fn source(&'a self, id: usize) -> Result<&'a str, files::Error> {
        Ok(self.0[id].1.source())
    }

    fn line_index(&'a self, id: usize, byte: usize) -> Result<usize, files::Error> {
        self.0[id].1.line_index((), byte)
    }

    fn line_number(&'a self, id: usize, line: usize) -> Result<usize, files::Error> {
        Ok(self.0[id].0.first_line + line)
    }

    fn line_range(&'a self, id: usize, line: usize) -> Result<Range<usize>, files::Error> {
        self.0[id].1.line_range((), line)
    }
}
