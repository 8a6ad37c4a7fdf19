//! Parts of an FST file as streams, each unpacked a little at a time and checked against its stated length.

use std::io::{BufReader, Read};
use std::ops::Range;

use flate2::bufread::ZlibDecoder;

use super::lz::{Dialect, Expander};
use crate::wave::halt::{Flow, Halt};
use crate::wave::input::{Bytes, Input};

const PACKED_BUFFER: u64 = 8 << 10;
const UNPACKED_BUFFER: u64 = 16 << 10;

/// One more than a short part needs, so that the first fill reaches its end and the checks made there.
fn capacity(length: u64, most: u64) -> usize {
    length.min(most) as usize + 1
}

pub(super) fn plain(input: &Input, range: Range<u64>) -> Bytes<'_> {
    let capacity = capacity(range.end.saturating_sub(range.start), PACKED_BUFFER);
    Bytes::of(input.section(range), capacity)
}

pub(super) fn zlib(input: &Input, range: Range<u64>, length: u64) -> Bytes<'_> {
    let capacity = capacity(range.end.saturating_sub(range.start), PACKED_BUFFER);
    inflated(ZlibDecoder::new(BufReader::with_capacity(capacity, input.section(range))), length)
}

/// For the parts that are stored as they are when packing does not make them shorter.
pub(super) fn zlib_if_shorter(input: &Input, range: Range<u64>, length: u64) -> Bytes<'_> {
    if range.end - range.start == length { plain(input, range) } else { zlib(input, range, length) }
}

pub(super) fn inflated<'a>(mut decoder: impl Read + 'a, length: u64) -> Bytes<'a> {
    exactly(length, move |buffer| Ok(decoder.read(buffer)?))
}

pub(super) fn expanded(packed: Bytes<'_>, dialect: Dialect, length: u64) -> Bytes<'_> {
    let mut expander = Expander::new(packed, dialect);
    exactly(length, move |buffer| expander.read(buffer))
}

fn exactly<'a>(length: u64, mut supply: impl FnMut(&mut [u8]) -> Flow<usize> + 'a) -> Bytes<'a> {
    let mut supplied = 0;
    let checked = move |buffer: &mut [u8]| {
        let count = match supply(buffer) {
            Err(Halt::CutShort) => return Err(Halt::corrupt("the compressed data ends too soon")),
            other => other?,
        };
        supplied += count as u64;
        if supplied > length || (count == 0 && supplied < length) {
            return Err(Halt::corrupt(format!("the compressed data does not unpack to its {length} bytes")));
        }
        Ok(count)
    };
    Bytes::new(checked, capacity(length, UNPACKED_BUFFER))
}
