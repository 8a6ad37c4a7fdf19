//! The hierarchy of an FST file.

use super::lz::Dialect;
use super::{Block, HIERARCHY_GZIP, HIERARCHY_LZ4, unpack};
use crate::wave::halt::{Flow, Halt};
use crate::wave::hierarchy::{Builder, Piece, Role};
use crate::wave::input::{Bytes, Input};

// The kinds of entry. Those up to `SHORT_REAL` are variables.
const EVENT: u8 = 0;
const PARAMETER: u8 = 2;
const REAL: u8 = 3;
const REAL_PARAMETER: u8 = 4;
/// A port of an extended VCD, whose values have strengths.
const PORT: u8 = 18;
const REAL_TIME: u8 = 20;
const STRING: u8 = 21;
const SHORT_REAL: u8 = 29;
const ATTRIBUTE: u8 = 252;
const END_OF_ATTRIBUTE: u8 = 253;
const SCOPE: u8 = 254;
const END_OF_SCOPE: u8 = 255;

// The directions of a variable.
const INPUT: u8 = 1;
const OUTPUT: u8 = 2;
const BUFFER: u8 = 4;

pub(super) fn unpack<'a>(input: &'a Input, block: &Block) -> Flow<Bytes<'a>> {
    let mut packed = unpack::plain(input, block.content.clone());
    let length = packed.big_endian()?;
    Ok(match block.kind {
        HIERARCHY_GZIP => unpack::inflated(input.gunzip(block.content.start + 8..block.content.end), length),
        HIERARCHY_LZ4 => unpack::expanded(packed, Dialect::Lz4, length),
        _ => {
            let halfway_length = packed.varint()?;
            unpack::expanded(unpack::expanded(packed, Dialect::Lz4, halfway_length), Dialect::Lz4, length)
        }
    })
}

/// Gives how many bytes each source takes in a block's first values.
pub(super) fn read(mut bytes: Bytes, builder: &mut Builder) -> Flow<Vec<u32>> {
    let mut frame_widths = Vec::new();
    while !bytes.is_at_end()? {
        match bytes.byte()? {
            kind @ ..=SHORT_REAL => variable(&mut bytes, kind, builder, &mut frame_widths)?,
            SCOPE => {
                let (_kind, name, _module) = (bytes.byte()?, text(&mut bytes)?, text(&mut bytes)?);
                builder.enter(&name);
            }
            END_OF_SCOPE => builder.leave(),
            ATTRIBUTE => {
                let (_kind, _name, _argument) = (bytes.array::<2>()?, text(&mut bytes)?, bytes.varint()?);
            }
            END_OF_ATTRIBUTE => {}
            kind => return Err(Halt::corrupt(format!("{kind} is not a kind of declaration"))),
        }
    }
    Ok(frame_widths)
}

fn variable(bytes: &mut Bytes, kind: u8, builder: &mut Builder, frame_widths: &mut Vec<u32>) -> Flow {
    let (direction, name, width, alias) = (bytes.byte()?, text(bytes)?, bytes.varint()?, bytes.varint()?);
    let width = u32::try_from(width).map_err(|_| Halt::corrupt(format!("a variable has {width} bits")))?;
    let (width, frame_width) = match kind {
        REAL | REAL_PARAMETER | REAL_TIME | SHORT_REAL => (0, 8),
        STRING => (0, 0),
        EVENT | PORT => (0, width),
        _ => (width, width),
    };
    let source = match alias.checked_sub(1) {
        None => {
            frame_widths.push(frame_width);
            builder.add_source(width)
        }
        Some(source) if source < frame_widths.len() as u64 => source as u32,
        Some(_) => return Err(Halt::corrupt("a variable is an alias of one that is not declared")),
    };
    let is_input = matches!(direction, INPUT | OUTPUT | BUFFER).then_some(direction == INPUT);
    builder.add_variable(&name, Piece { source, width }, Role { is_constant: kind == PARAMETER, is_input });
    Ok(())
}

/// Text that ends with a zero byte.
fn text(bytes: &mut Bytes) -> Flow<String> {
    loop {
        if let Some(length) = memchr::memchr(0, bytes.buffered()) {
            return Ok(String::from_utf8_lossy(&bytes.take(length + 1)?[..length]).into_owned());
        }
        if !bytes.refill()? {
            return Err(Halt::CutShort);
        }
    }
}
