//! Buffered reading of a file, of a part of one, or of what a decompressor makes of either.
//!
//! No length that a file states is ever allocated: a buffer grows only when real bytes have filled it.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use encoding_rs_io::DecodeReaderBytes;
use flate2::bufread::MultiGzDecoder;

use super::halt::{Flow, Halt};

pub(super) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
const STREAM_BUFFER: usize = 128 << 10;
const MAX_ITEM: usize = 64 << 20;

pub(super) fn is_gzip_start(start: &[u8]) -> bool {
    start.starts_with(&[0x1f, 0x8b])
}

/// If `start` is that of a VCD in UTF-16: the byte-order mark that it lacks, which may be none.
pub(super) fn utf16_mark(start: &[u8]) -> Option<&'static [u8]> {
    match start {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Some(b""),
        [b'$' | b' ' | b'\t' | b'\r' | b'\n', 0, ..] => Some(b"\xff\xfe"),
        [0, b'$' | b' ' | b'\t' | b'\r' | b'\n', ..] => Some(b"\xfe\xff"),
        _ => None,
    }
}

/// An open file, which may be gzipped as a whole, and may hold UTF-16.
pub(super) struct Input {
    file: File,
    len: u64,
    is_gzipped: bool,
    utf16_mark: Option<&'static [u8]>,
}

impl Input {
    pub fn new(file: File) -> Flow<Self> {
        let mut input = Self { len: file.metadata()?.len(), file, is_gzipped: false, utf16_mark: None };
        input.is_gzipped = is_gzip_start(&input.start()?);
        input.utf16_mark = utf16_mark(&input.start()?);
        Ok(input)
    }

    /// An unnamed temporary file that holds all of `content`.
    pub fn spool(mut content: impl Read) -> Flow<Self> {
        let cannot_spool = |cause: io::Error| match cause.raw_os_error() {
            Some(_) => Halt::Io(io::Error::other(format!("cannot unpack it to a temporary file: {cause}"))),
            None => cause.into(),
        };
        let mut file = tempfile::tempfile().map_err(cannot_spool)?;
        let len = io::copy(&mut content, &mut file).map_err(cannot_spool)?;
        Ok(Self { file, len, is_gzipped: false, utf16_mark: None })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_gzipped(&self) -> bool {
        self.is_gzipped
    }

    /// Whether the file's bytes are its content.
    pub fn is_plain(&self) -> bool {
        !self.is_gzipped && self.utf16_mark.is_none()
    }

    /// How far into the file the last read went.
    pub fn position(&self) -> u64 {
        (&self.file).stream_position().unwrap_or(0)
    }

    /// Enough of the content to tell its format.
    pub fn start(&self) -> Flow<Vec<u8>> {
        let mut start = Vec::new();
        self.content().take(16).read_to_end(&mut start)?;
        Ok(start)
    }

    /// Everything, without the gzip layer, and with UTF-16 as UTF-8.
    pub fn content(&self) -> Box<dyn Read + '_> {
        let bytes: Box<dyn Read> = if self.is_gzipped {
            Box::new(self.gunzip(0..self.len))
        } else {
            Box::new(self.section(0..self.len))
        };
        match self.utf16_mark {
            Some(mark) => Box::new(DecodeReaderBytes::new(mark.chain(bytes))),
            None => bytes,
        }
    }

    pub fn stream(&self) -> Bytes<'_> {
        Bytes::of(self.content(), STREAM_BUFFER)
    }

    pub fn section(&self, range: Range<u64>) -> Section<'_> {
        Section { file: &self.file, range }
    }

    pub fn gunzip(&self, range: Range<u64>) -> impl Read + '_ {
        MultiGzDecoder::new(BufReader::with_capacity(32 << 10, self.section(range)))
    }
}

/// A range of a file. It keeps its own position, so that many can be read in turns.
pub(super) struct Section<'a> {
    file: &'a File,
    range: Range<u64>,
}

impl Read for Section<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.range.end.saturating_sub(self.range.start).min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        self.file.seek(SeekFrom::Start(self.range.start))?;
        let count = self.file.read(&mut buffer[..wanted])?;
        self.range.start += count as u64;
        Ok(count)
    }
}

type Supply<'a> = Box<dyn FnMut(&mut [u8]) -> Flow<usize> + 'a>;

/// A stream whose buffer the parser works in. Reading past the end gives [`Halt::CutShort`].
pub(super) struct Bytes<'a> {
    /// Dropped at its end, to free a decompressor's state.
    supply: Option<Supply<'a>>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    supplied: u64,
    was_cut: bool,
}

impl<'a> Bytes<'a> {
    /// `supply` works like [`Read::read`].
    pub fn new(supply: impl FnMut(&mut [u8]) -> Flow<usize> + 'a, capacity: usize) -> Self {
        let buffer = vec![0; capacity.max(1)];
        Self { supply: Some(Box::new(supply)), buffer, start: 0, end: 0, supplied: 0, was_cut: false }
    }

    pub fn of(mut reader: impl Read + 'a, capacity: usize) -> Self {
        Self::new(move |buffer| Ok(reader.read(buffer)?), capacity)
    }

    #[inline]
    pub fn buffered(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    #[inline]
    pub fn consume(&mut self, count: usize) {
        self.start += count;
    }

    /// How many bytes have been consumed.
    pub fn offset(&self) -> u64 {
        self.supplied - (self.end - self.start) as u64
    }

    /// Whether a decompressor ran out of input.
    pub fn was_cut(&self) -> bool {
        self.was_cut
    }

    /// Adds to what is buffered. Gives false if there is no more.
    #[inline(never)]
    pub fn refill(&mut self) -> Flow<bool> {
        let Some(supply) = &mut self.supply else { return Ok(false) };
        self.buffer.copy_within(self.start..self.end, 0);
        let kept = self.end - self.start;
        (self.start, self.end) = (0, kept);
        if kept == self.buffer.len() {
            if kept >= MAX_ITEM {
                return Err(Halt::corrupt(format!("one item is longer than {} MB", MAX_ITEM >> 20)));
            }
            self.buffer.resize(2 * kept, 0);
        }
        while self.end < self.buffer.len() {
            let count = match supply(&mut self.buffer[self.end..]) {
                Err(Halt::CutShort) => {
                    self.was_cut = true;
                    0
                }
                other => other?,
            };
            if count == 0 {
                self.supply = None;
                break;
            }
            self.end += count;
            self.supplied += count as u64;
        }
        Ok(self.end > kept)
    }

    #[inline]
    pub fn is_at_end(&mut self) -> Flow<bool> {
        Ok(self.start == self.end && !self.refill()?)
    }

    /// All that is buffered, which is at least `count` bytes.
    #[inline]
    pub fn peek(&mut self, count: usize) -> Flow<&[u8]> {
        while self.end - self.start < count {
            if !self.refill()? {
                return Err(Halt::CutShort);
            }
        }
        Ok(self.buffered())
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Flow<&[u8]> {
        self.peek(count)?;
        self.start += count;
        Ok(&self.buffer[self.start - count..self.start])
    }

    pub fn array<const N: usize>(&mut self) -> Flow<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N)?);
        Ok(array)
    }

    pub fn skip(&mut self, mut count: u64) -> Flow {
        while count > 0 {
            let step = count.min(self.peek(1)?.len() as u64);
            self.start += step as usize;
            count -= step;
        }
        Ok(())
    }

    #[inline]
    pub fn byte(&mut self) -> Flow<u8> {
        if self.is_at_end()? {
            return Err(Halt::CutShort);
        }
        self.start += 1;
        Ok(self.buffer[self.start - 1])
    }

    pub fn big_endian(&mut self) -> Flow<u64> {
        self.array().map(u64::from_be_bytes)
    }

    /// An unsigned LEB128 number.
    #[inline(always)]
    pub fn varint(&mut self) -> Flow<u64> {
        match *self.buffered() {
            [low @ ..0x80, ..] => {
                self.start += 1;
                Ok(low.into())
            }
            [low, high @ ..0x80, ..] => {
                self.start += 2;
                Ok(u64::from(low & 0x7f) | u64::from(high) << 7)
            }
            _ => Ok(self.varint_and_bits()?.0),
        }
    }

    /// A signed LEB128 number.
    pub fn signed_varint(&mut self) -> Flow<i64> {
        let (number, bits) = self.varint_and_bits()?;
        let unused = 64u32.saturating_sub(bits);
        Ok((number << unused) as i64 >> unused)
    }

    fn varint_and_bits(&mut self) -> Flow<(u64, u32)> {
        let (mut number, mut bits) = (0, 0);
        while bits < 64 {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << bits;
            bits += 7;
            if byte < 0x80 {
                return Ok((number, bits));
            }
        }
        Err(Halt::corrupt("a number has more than 64 bits"))
    }
}
