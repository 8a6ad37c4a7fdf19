//! GHW, GHDL's own format: tables of strings and VHDL types, the hierarchy, then changes of scalars.
//!
//! `wellen` is not used: it cannot stream GHW, aborts on damaged counts, and panics on sound files that have
//! a two-dimensional array or a subtype such as `X01`.

mod declarations;
mod types;

use super::Timescale;
use super::halt::{Flow, Halt, quote};
use super::hierarchy::Hierarchy;
use super::input::{Bytes, Input};
use super::timeline::{Observer, Timeline};
use super::values::{Values, Word};
use declarations::Declarations;
use types::{Scalar, Types};

/// Timestamps between two reports of progress.
const PROGRESS_INTERVAL: u64 = 1 << 12;

pub(super) fn is_start(start: &[u8]) -> bool {
    start.starts_with(b"GHDLwave\n")
}

pub(super) struct Body {
    offset: u64,
    is_big_endian: bool,
    /// Every scalar's source and type, in the order that changes count them in.
    scalars: Vec<(u32, Scalar)>,
}

pub(super) fn open(input: &Input) -> Flow<(Hierarchy, Body)> {
    let mut bytes = input.stream();
    read_header(&mut bytes).map_err(|halt| halt.at(format_args!("byte {}", bytes.offset())))
}

fn read_header(bytes: &mut Bytes) -> Flow<(Hierarchy, Body)> {
    let [.., 16, 0, version @ (0 | 1), byte_order @ (1 | 2), _, _, 0] = bytes.array::<16>()? else {
        return Err(Halt::corrupt("this version of GHW is not known"));
    };
    let is_big_endian = byte_order == 2;
    // Each section starts with four zeros, and most go on with a count.
    let read_count = |bytes: &mut Bytes| -> Flow<u32> {
        bytes.skip(4)?;
        bytes.array().map(if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes })
    };
    let mut types = Types::new(version > 0);
    let mut declarations = Declarations::new();
    loop {
        match &bytes.array()? {
            b"STR\0" => {
                let count = read_count(bytes)?;
                let _total_length = bytes.array::<4>()?;
                types.read_strings(bytes, count)?;
                expect(bytes, b"EOS\0")?;
            }
            b"TYP\0" => {
                let count = read_count(bytes)?;
                types.read_types(bytes, count)?;
                expect(bytes, b"\0")?;
            }
            // Names the well-known types, which their literals tell as well.
            b"WKT\0" => {
                bytes.skip(4)?;
                while bytes.byte()? != 0 {
                    bytes.varint()?;
                }
            }
            b"HIE\0" => {
                bytes.skip(16)?;
                declarations.read(bytes, &types)?;
            }
            b"EOH\0" => break,
            other => return Err(unknown_section(other)),
        }
    }
    let (builder, scalars) = declarations.finish();
    Ok((builder.finish(Timescale::FEMTOSECOND, 0), Body { offset: bytes.offset(), is_big_endian, scalars }))
}

fn expect(bytes: &mut Bytes, mark: &[u8]) -> Flow {
    match bytes.take(mark.len())? {
        found if found == mark => Ok(()),
        found => {
            Err(Halt::corrupt(format!("expected {} to end a section, found {}", quote(mark), quote(found))))
        }
    }
}

fn unknown_section(mark: &[u8; 4]) -> Halt {
    Halt::corrupt(format!("expected a section, found {}", quote(mark)))
}

impl Body {
    pub fn read(&self, input: &Input, timeline: &mut Timeline<impl Observer>) -> Flow {
        let mut bytes = input.stream();
        let outcome = self.read_sections(input, &mut bytes, timeline);
        outcome.map_err(|halt| halt.at(format_args!("byte {}", bytes.offset())))
    }

    fn read_sections(
        &self,
        input: &Input,
        bytes: &mut Bytes,
        timeline: &mut Timeline<impl Observer>,
    ) -> Flow {
        let read_time = if self.is_big_endian { u64::from_be_bytes } else { u64::from_le_bytes };
        let mut steps = 0u64;
        bytes.skip(self.offset)?;
        loop {
            match &bytes.array()? {
                b"SNP\0" => {
                    bytes.skip(4)?;
                    timeline.advance(read_time(bytes.array()?))?;
                    self.scalars
                        .iter()
                        .try_for_each(|&scalar| read_value(bytes, scalar, &mut timeline.values))?;
                    expect(bytes, b"ESN\0")?;
                }
                b"CYC\0" => {
                    let mut time = read_time(bytes.array()?);
                    loop {
                        timeline.advance(time)?;
                        self.read_changes(bytes, &mut timeline.values)?;
                        steps += 1;
                        if steps.is_multiple_of(PROGRESS_INTERVAL) {
                            timeline.observer.progress(input.position())?;
                        }
                        // A negative delay ends the section.
                        let Ok(delay) = u64::try_from(bytes.signed_varint()?) else { break };
                        time = time.wrapping_add(delay);
                    }
                    expect(bytes, b"ECY\0")?;
                }
                b"DIR\0" | b"TAI\0" => return Ok(()),
                other => return Err(unknown_section(other)),
            }
        }
    }

    /// Each change says how many scalars it is after the last.
    fn read_changes(&self, bytes: &mut Bytes, values: &mut Values) -> Flow {
        let mut rest = self.scalars.as_slice();
        while let Some(skipped) = bytes.varint()?.checked_sub(1) {
            let Some([scalar, after @ ..]) = rest.get(skipped as usize..) else {
                return Err(Halt::corrupt("a signal changes that is not declared"));
            };
            read_value(bytes, *scalar, values)?;
            rest = after;
        }
        Ok(())
    }
}

#[inline]
fn read_value(bytes: &mut Bytes, (source, scalar): (u32, Scalar), values: &mut Values) -> Flow {
    const STD_LOGIC: [Word; 9] =
        [Word::X, Word::X, Word::LOW, Word::HIGH, Word::Z, Word::X, Word::LOW, Word::HIGH, Word::X];
    let number = scalar.read(bytes)?;
    if let Some(wanted) = values.wanted(source) {
        let word =
            if scalar == Scalar::Logic { STD_LOGIC[number as usize] } else { Word::known(number as u64) };
        values.write(wanted.lane as usize, word);
    }
    Ok(())
}
