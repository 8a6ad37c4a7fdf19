//! VCD, plain or gzipped.
//!
//! `wellen` is not used: it refuses gzip and a byte-order mark, takes a half token at the end of a truncated
//! file for a whole one, does not show `$dumpoff` or timestamps without changes, and panics on damage.

mod body;
mod header;
mod identifiers;

pub(super) use body::Body;
pub(super) use header::{is_start, open};

fn count_lines(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}

/// Unlike [`u8::is_ascii_whitespace`], includes the vertical tab, as C does.
#[inline]
fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}
