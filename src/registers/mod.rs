//! Register maps: what a design's registers are called, and how they behave.
//!
//! Every format becomes one flat [`Map`]. A [`Placement`] puts it on a port, and [`Names`] says what a call touches.
//! Calls are known as reads and writes by [`Access`](crate::memory::Access), never by their bus.

mod compiler;
mod map;
mod names;
mod placement;
mod svd;

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use quick_xml::events::Event;

pub use map::{Field, Hardware, Map, OnRead, OnWrite, Register};
pub use names::{Names, Notation};
pub use placement::{Placement, choose_ports};

use crate::error::{Code, Error, Result, Source, Span};
use crate::notice::Notify;
use crate::text;

/// Enough of a file to hold its root element, behind any licence.
const HEAD_BYTES: u64 = 1 << 16;

/// Reads CMSIS-SVD, SystemRDL or IP-XACT. `peripheral` picks one part of a larger map.
pub fn read(path: &Path, peripheral: Option<&str>, notify: &Notify) -> Result<Map> {
    let mut head = Vec::new();
    text::open(path)?
        .take(HEAD_BYTES)
        .read_to_end(&mut head)
        .map_err(|cause| Error::io("read", path, cause))?;
    let head = String::from_utf8_lossy(&head);
    // A SystemRDL file may begin with `<%`, which is its preprocessor's.
    let is_xml = head.trim_start().starts_with('<') && !head.trim_start().starts_with("<%");
    let is_svd = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("svd"));
    let map = match is_svd || is_xml && root_element(&head).is_none_or(|root| root == "device") {
        true => svd::read(path, peripheral, notify)?,
        false => compiler::read(path, is_xml, peripheral, notify)?,
    };
    map.checked().map_err(|problem| bad(format!("{}: {problem}", path.display())))
}

/// The map that the Python package gives names to.
pub fn map_as_json(file: &Path, peripheral: Option<&str>) -> Result<String> {
    serde_json::to_string(&read(file, peripheral, &Notify::silent())?).map_err(|cause| bad(cause.to_string()))
}

fn root_element(xml: &str) -> Option<String> {
    let mut reader = quick_xml::Reader::from_str(xml);
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => {
                return Some(tag.local_name().as_ref().to_owned());
            }
            Event::Eof => return None,
            _ => {}
        }
    }
}

pub fn bad(message: impl Into<String>) -> Error {
    Error::new(Code::BadRegisters, message)
}

/// The span of one line of `source` from a column on, both counted from 1.
fn place(source: &Arc<Source>, line: usize, column: usize) -> Option<Span> {
    let mut lines = source.text.split_inclusive('\n');
    let start: usize = lines.by_ref().take(line.checked_sub(1)?).map(str::len).sum();
    let text = lines.next()?.trim_end();
    let skipped = text.char_indices().nth(column.saturating_sub(1)).map_or(text.len(), |(at, _)| at);
    let rest = &text[skipped..];
    let word = rest.char_indices().skip(1).find(|(_, c)| !c.is_alphanumeric() && *c != '_');
    let range = start + skipped..start + skipped + word.map_or(rest.len(), |(at, _)| at);
    Some(Span { source: source.clone(), range })
}
