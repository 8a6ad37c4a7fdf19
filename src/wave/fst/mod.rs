//! FST: a header, then blocks of changes, with the hierarchy in a block before or after them.
//!
//! Neither `wellen` nor its `fst-reader` is used. The first loads the times of the whole file. Both unpack a
//! whole block at once, which simulators let grow to hundreds of megabytes, hide blackouts and timestamps
//! without changes, spell every value out in ASCII, and panic or abort on damage.

mod chain;
mod changes;
mod declarations;
mod lz;
mod unpack;

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use super::Timescale;
use super::halt::{Flow, Halt};
use super::hierarchy::{Builder, Hierarchy};
use super::input::{Bytes, Input};
use super::timeline::{Observer, Timeline};

/// How the header of a recording names its writer.
pub(super) const WRITER: &str = "protolang";

/// The kind and length of the header block.
const HEADER_START: [u8; 9] = [0, 0, 0, 0, 0, 0, 0, 1, 73];
const HEADER_LEN: u64 = 330;

// The kinds of block.
const CHANGES: u8 = 1;
const BLACKOUTS: u8 = 2;
const GEOMETRY: u8 = 3;
const HIERARCHY_GZIP: u8 = 4;
const CHANGES_WITH_ALIASES: u8 = 5;
const HIERARCHY_LZ4: u8 = 6;
const HIERARCHY_LZ4_TWICE: u8 = 7;
const CHANGES_WITH_SHORT_ALIASES: u8 = 8;
/// All the rest of the file, gzipped.
const WRAPPER: u8 = 254;
/// Also stands for a block that is still being written.
const SKIP: u8 = 255;

pub(super) fn is_start(start: &[u8]) -> bool {
    start.starts_with(&HEADER_START) || start.starts_with(&[WRAPPER, 0])
}

pub(super) struct Body {
    /// The number of blocks of changes, which is 0 until the writer has finished.
    stated_blocks: u64,
    /// How many bytes each source takes in a block's first values.
    frame_widths: Vec<u32>,
    blackouts: Option<Range<u64>>,
}

pub(super) fn is_recording(input: &Input) -> bool {
    Header::read(input).is_ok_and(|header| header.is_recording)
}

/// Replaces `input` with an unpacked copy if it is compressed as a whole, since reading needs to seek.
pub(super) fn open(input: &mut Input, path: &Path) -> Flow<(Hierarchy, Body)> {
    let in_wrapper = |halt: Halt| halt.within("in the gzip wrapper");
    if input.is_gzipped() {
        let unpacked = Input::spool(input.content()).map_err(in_wrapper)?;
        *input = unpacked;
    }
    if input.start()?.first() == Some(&WRAPPER) {
        let unpacked = Input::spool(input.gunzip(17..input.len())).map_err(in_wrapper)?;
        *input = unpacked;
    }
    let header = Header::read(input).map_err(|halt| halt.within("in the header"))?;

    let (mut hierarchy_block, mut blackouts, mut fault) = (None, None, Halt::CutShort);
    for block in blocks(input, header.blocks == 0) {
        match block {
            Ok(Block { kind: BLACKOUTS, content }) => blackouts = Some(content),
            Ok(block @ Block { kind: HIERARCHY_GZIP | HIERARCHY_LZ4 | HIERARCHY_LZ4_TWICE, .. }) => {
                hierarchy_block = Some(block);
            }
            Ok(_) => {}
            Err(halt) => fault = halt,
        }
    }
    let mut builder = Builder::new();
    let frame_widths = match hierarchy_block {
        Some(block) => declarations::unpack(input, &block)
            .and_then(|bytes| declarations::read(bytes, &mut builder))
            .map_err(|halt| halt.within(format_args!("in the hierarchy at byte {}", block.start())))?,
        None if matches!(fault, Halt::CutShort) => read_sidecar(path, &mut builder)?,
        None => return Err(fault),
    };
    if header.blocks != 0 && header.sources != frame_widths.len() as u64 {
        let (stated, found) = (header.sources, frame_widths.len());
        return Err(Halt::corrupt(format!("the header counts {stated} signals, and the hierarchy {found}")));
    }
    Ok((
        builder.finish(header.timescale, header.time_zero),
        Body { stated_blocks: header.blocks, frame_widths, blackouts },
    ))
}

/// Until it finishes, a simulator keeps the hierarchy in a second file.
fn read_sidecar(path: &Path, builder: &mut Builder) -> Flow<Vec<u32>> {
    let mut sidecar = path.as_os_str().to_owned();
    sidecar.push(".hier");
    let name = sidecar.display();
    let Ok(file) = File::open(&sidecar) else {
        return Err(Halt::corrupt(format!(
            "the file is cut short or unfinished, and the names of its signals are neither in it nor in {name}"
        )));
    };
    declarations::read(Bytes::of(file, 64 << 10), builder)
        .map_err(|halt| halt.within(format_args!("in {name}")))
}

/// What the header and the kinds of the blocks tell. A file that has neither in the open tells nothing.
#[derive(Default)]
pub(super) struct Outline {
    pub is_cut: bool,
    pub has_gaps: bool,
    pub has_time_zero: bool,
}

impl Outline {
    pub fn of(input: &Input) -> Self {
        let Ok(header) = Header::read(input) else { return Self::default() };
        let blocks = Vec::from_iter(blocks(input, header.blocks == 0));
        let count =
            |kinds: &[u8]| blocks.iter().flatten().filter(|it| kinds.contains(&it.kind)).count() as u64;
        let changes = count(&[CHANGES, CHANGES_WITH_ALIASES, CHANGES_WITH_SHORT_ALIASES]);
        Self {
            is_cut: header.blocks == 0 || changes < header.blocks,
            has_gaps: count(&[BLACKOUTS]) > 0,
            has_time_zero: header.time_zero != 0,
        }
    }
}

struct Header {
    sources: u64,
    blocks: u64,
    timescale: Timescale,
    time_zero: i64,
    is_recording: bool,
}

impl Header {
    fn read(input: &Input) -> Flow<Self> {
        let mut bytes = unpack::plain(input, 0..HEADER_LEN);
        bytes.peek(HEADER_LEN as usize)?;
        if bytes.array()? != HEADER_START {
            return Err(Halt::corrupt("it does not start as an FST header does"));
        }
        // The times, a test of byte order, the writer's memory, and the numbers of scopes and variables.
        bytes.skip(6 * 8)?;
        let (sources, blocks, exponent) = (bytes.big_endian()?, bytes.big_endian()?, bytes.byte()? as i8);
        let timescale = Timescale::from_exponent(exponent)
            .ok_or_else(|| Halt::corrupt(format!("1e{exponent} seconds is not a timescale")))?;
        let is_recording = bytes.take(128)?.starts_with(WRITER.as_bytes());
        // The date and the language.
        bytes.skip(119 + 1)?;
        Ok(Self { sources, blocks, timescale, time_zero: bytes.big_endian()? as i64, is_recording })
    }
}

struct Block {
    kind: u8,
    /// What follows its kind and length.
    content: Range<u64>,
}

impl Block {
    fn start(&self) -> u64 {
        self.content.start - 9
    }

    fn read(input: &Input, start: u64, is_unfinished: bool) -> Flow<Self> {
        let mut bytes = unpack::plain(input, start..start + 9);
        let (kind, length) = (bytes.byte()?, bytes.big_endian()?);
        if length == 0 && (is_unfinished || kind == SKIP) {
            return Err(Halt::CutShort);
        }
        if !matches!(kind, CHANGES..=CHANGES_WITH_SHORT_ALIASES | SKIP) || length < 8 {
            let cause = format!("expected a block, found kind {kind} and length {length}");
            return Err(Halt::corrupt(cause).at(format_args!("byte {start}")));
        }
        let end = length.saturating_add(start + 1);
        if end > input.len() { Err(Halt::CutShort) } else { Ok(Self { kind, content: start + 9..end }) }
    }
}

/// The blocks after the header, up to and with the first fault.
fn blocks(input: &Input, is_unfinished: bool) -> impl Iterator<Item = Flow<Block>> {
    let mut next = HEADER_LEN;
    std::iter::from_fn(move || {
        let block = (next < input.len()).then(|| Block::read(input, next, is_unfinished))?;
        next = block.as_ref().map_or(u64::MAX, |block| block.content.end);
        Some(block)
    })
}

impl Body {
    pub fn read(&self, input: &Input, timeline: &mut Timeline<impl Observer>) -> Flow {
        let mut reader = changes::Reader::new(input, self, timeline)?;
        let (mut count, mut has_geometry) = (0, false);
        for block in blocks(input, self.stated_blocks == 0) {
            let block = block?;
            has_geometry |= block.kind == GEOMETRY;
            if matches!(block.kind, CHANGES | CHANGES_WITH_ALIASES | CHANGES_WITH_SHORT_ALIASES) {
                let place = format!("in the block at byte {}", block.start());
                reader.read_block(&block, count == 0).map_err(|halt| halt.within(place))?;
                count += 1;
            }
        }
        if count == self.stated_blocks && has_geometry && count > 0 { Ok(()) } else { Err(Halt::CutShort) }
    }
}
