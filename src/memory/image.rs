//! What a file puts in a memory, and which of the three formats it has.

use std::fs::File;
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::Path;

use super::{elf, hex};
use crate::error::{Code, Error, Result};
use crate::notice::Notify;
use crate::text;

const MOST_BYTES: u64 = 1 << 30;
/// Enough of a file to tell text from raw bytes.
const HEAD_BYTES: usize = 1 << 16;
const HEX_EXTENSIONS: [&str; 5] = ["hex", "mem", "memh", "vmem", "vmh"];
const RAW_EXTENSIONS: [&str; 3] = ["bin", "img", "raw"];

#[derive(Debug, Default)]
pub struct Image {
    /// A later one wins where two overlap.
    pub segments: Vec<Segment>,
    pub zeroed: Vec<RangeInclusive<u64>>,
}

/// At least one byte, and none past the last address.
#[derive(Debug)]
pub struct Segment {
    pub address: u64,
    pub bytes: Vec<u8>,
}

impl Segment {
    pub fn range(&self) -> RangeInclusive<u64> {
        self.address..=self.address + (self.bytes.len() as u64 - 1)
    }
}

/// The addresses of `length` bytes, if there is one and they all fit in 64 bits.
pub fn span(address: u64, length: u64) -> Option<RangeInclusive<u64>> {
    Some(address..=address.checked_add(length.checked_sub(1)?)?)
}

pub fn overlap(one: &RangeInclusive<u64>, other: &RangeInclusive<u64>) -> bool {
    one.start() <= other.end() && other.start() <= one.end()
}

pub fn refusal(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error::io("load", path, problem)
}

/// Raw bytes may happen to be no control characters, so what is not UTF-8 must look like words or have a comment.
fn is_text(bytes: &[u8]) -> bool {
    let text = text::decode(&bytes[..bytes.len().min(HEAD_BYTES)]);
    let is_plain =
        str::from_utf8(bytes).is_ok() || text.is_ascii() || text.contains("//") || text.contains("/*");
    is_plain && !text.is_empty() && !text.contains(|c: char| c.is_control() && !c.is_whitespace())
}

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Elf,
    Hex,
    Raw,
}

/// A file that has been read once, since it may be a pipe, and can be laid out for several buses.
pub struct Contents<'a> {
    pub path: &'a Path,
    pub format: Format,
    pub bytes: Vec<u8>,
}

impl<'a> Contents<'a> {
    pub fn read(path: &'a Path) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error::io("read", path, cause))?;
        if bytes.len() as u64 > MOST_BYTES {
            let problem =
                format!("{} is past the limit of {MOST_BYTES} bytes in one loaded file", path.display());
            return Err(Error::new(Code::Limit, problem));
        }
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let format = match extension.as_str() {
            _ if bytes.is_empty() => return Err(refusal(path, "it is empty")),
            _ if bytes.starts_with(&object::elf::ELFMAG) => Format::Elf,
            "elf" => return Err(refusal(path, "it does not begin as an ELF file does")),
            raw if RAW_EXTENSIONS.contains(&raw) => Format::Raw,
            other if HEX_EXTENSIONS.contains(&other) || is_text(&bytes) => Format::Hex,
            _ => Format::Raw,
        };
        Ok(Self { path, format, bytes })
    }

    /// `address` is that of the `@ADDR`, and `width` the bits in a bus word.
    pub fn image(&self, address: Option<u64>, width: u32, notify: &Notify) -> Result<Image> {
        match self.format {
            Format::Elf => elf::image(self, address, notify),
            Format::Hex => hex::image(self, address.unwrap_or(0), width, notify),
            Format::Raw => {
                let address = address.unwrap_or(0);
                span(address, self.bytes.len() as u64)
                    .ok_or_else(|| refusal(self.path, "it runs past the last address"))?;
                Ok(Image {
                    segments: vec![Segment { address, bytes: self.bytes.clone() }],
                    zeroed: Vec::new(),
                })
            }
        }
    }
}
