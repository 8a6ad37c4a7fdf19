//! The declarations of a VCD file, up to `$enddefinitions` or, where a writer leaves that out, the first change.

use super::identifiers::Identifiers;
use super::{Body, count_lines, is_space};
use crate::wave::halt::{Flow, Halt, quote};
use crate::wave::hierarchy::{Builder, Hierarchy, Piece, Role};
use crate::wave::input::{BYTE_ORDER_MARK, Bytes, Input};
use crate::wave::{Timescale, digits};

const NOT_BIT_VECTORS: [&[u8]; 7] =
    [b"real", b"realtime", b"real_parameter", b"shortreal", b"string", b"event", b"port"];
/// Bounds what a lost `$end` can gather.
const MAX_WORDS: usize = 64;

pub(in crate::wave) fn is_start(start: &[u8]) -> bool {
    let start = start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(start).trim_ascii_start();
    start.starts_with(b"$") || start.starts_with(b"META ")
}

pub(in crate::wave) fn open(input: &Input) -> Flow<(Hierarchy, Body)> {
    let mut header = Header {
        bytes: input.stream(),
        line: 1,
        builder: Builder::new(),
        identifiers: Identifiers::new(),
        timescale: Timescale::UNSTATED,
        time_zero: 0,
    };
    header.check_start()?;
    let offset = header.read().map_err(|halt| {
        match halt {
            Halt::CutShort => Halt::corrupt("the file ends before `$enddefinitions`"),
            other => other,
        }
        .at(format_args!("line {}", header.line))
    })?;
    let Header { line, builder, identifiers, timescale, time_zero, .. } = header;
    let hierarchy = builder.finish(timescale, time_zero);
    let body = Body { offset, line, identifiers, source_count: hierarchy.source_count() as u32 };
    Ok((hierarchy, body))
}

struct Header<'a> {
    bytes: Bytes<'a>,
    line: u64,
    builder: Builder,
    identifiers: Identifiers,
    timescale: Timescale,
    time_zero: i64,
}

impl Header<'_> {
    fn check_start(&mut self) -> Flow {
        if self.bytes.peek(1)?.starts_with(BYTE_ORDER_MARK) {
            self.bytes.consume(BYTE_ORDER_MARK.len());
        }
        let start = self.bytes.buffered().trim_ascii_start();
        if is_start(start) {
            return Ok(());
        }
        let first_line = start.split(|&byte| byte == b'\n').next().unwrap_or_default();
        Err(Halt::corrupt(format!("not a VCD, FST or GHW file: it starts with {}", quote(first_line))))
    }

    /// Gives the offset at which the changes start.
    fn read(&mut self) -> Flow<u64> {
        loop {
            match self.token()? {
                b"$enddefinitions" => return self.words().map(|_| self.bytes.offset()),
                b"$scope" => {
                    let words = self.words()?;
                    self.builder.enter(&join(words.get(1..).unwrap_or_default()));
                }
                b"$upscope" => {
                    self.words()?;
                    self.builder.leave();
                }
                b"$var" => self.variable()?,
                b"$timescale" => {
                    let text = join(&self.words()?);
                    self.timescale = Timescale::from_text(&text).ok_or_else(|| {
                        Halt::corrupt(format!("{} is not a timescale such as `1 ns`", quote(text.as_bytes())))
                    })?;
                }
                b"$timezero" => {
                    let text = join(&self.words()?);
                    self.time_zero = text.parse().map_err(|_| {
                        Halt::corrupt(format!(
                            "expected a whole number after `$timezero`, found {}",
                            quote(text.as_bytes())
                        ))
                    })?;
                }
                b"$end" => {}
                // sigrok-cli prints `META samplerate: N` ahead of a VCD that it writes to stdout.
                b"META" => (0..2).try_for_each(|_| self.token().map(drop))?,
                other => {
                    let token = other.to_vec();
                    if self.starts_changes(&token) {
                        return Ok(self.bytes.offset() - token.len() as u64);
                    }
                    if !token.starts_with(b"$") {
                        return Err(Halt::corrupt(format!(
                            "expected a declaration, found {}",
                            quote(&token)
                        )));
                    }
                    while self.token()? != b"$end" {}
                }
            }
        }
    }

    fn starts_changes(&self, token: &[u8]) -> bool {
        let is_bit = |digit: &u8| digits::bit(*digit).is_some();
        match token {
            b"$dumpvars" | b"$dumpall" | b"$dumpon" | b"$dumpoff" | [b'#', b'0'..=b'9', ..] => true,
            [b'b' | b'B', value @ ..] => !value.is_empty() && value.iter().all(is_bit),
            [b'r' | b'R', b'0'..=b'9' | b'-', ..] => true,
            [value, identifier @ ..] => is_bit(value) && self.identifiers.get(identifier).is_some(),
            [] => false,
        }
    }

    fn variable(&mut self) -> Flow {
        // An identifier can be any text, `$end` too.
        let (kind, size, identifier) =
            (self.token()?.to_vec(), self.token()?.to_vec(), self.token()?.to_vec());
        let is_bit_vector = !NOT_BIT_VECTORS.contains(&kind.as_slice());
        let width = match str::from_utf8(&size).ok().and_then(|size| size.parse().ok()) {
            _ if !is_bit_vector => 0,
            Some(width) => width,
            None => {
                return Err(Halt::corrupt(format!("expected a variable's width, found {}", quote(&size))));
            }
        };
        let name = join(&self.words()?);
        if name.is_empty() || identifier.iter().any(u8::is_ascii_control) {
            return Err(Halt::corrupt("expected `$var TYPE WIDTH IDENTIFIER NAME $end`"));
        }
        let source = self.identifiers.get(&identifier).unwrap_or_else(|| {
            let source = self.builder.add_source(width);
            self.identifiers.insert(&identifier, source);
            source
        });
        self.builder.widen_source(source, width);
        let role = Role { is_constant: kind == b"parameter", is_input: None };
        self.builder.add_variable(&name, Piece { source, width }, role);
        Ok(())
    }

    /// The rest of a declaration.
    fn words(&mut self) -> Flow<Vec<Vec<u8>>> {
        let mut words = Vec::new();
        while words.len() < MAX_WORDS {
            match self.token()? {
                b"$end" => return Ok(words),
                b"$var" | b"$scope" | b"$upscope" | b"$enddefinitions" => break,
                word => words.push(word.to_vec()),
            }
        }
        Err(Halt::corrupt("a declaration lacks its `$end`"))
    }

    fn token(&mut self) -> Flow<&[u8]> {
        loop {
            let text = self.bytes.peek(1)?;
            let spaces = text.iter().take_while(|&&byte| is_space(byte)).count();
            let length = text[spaces..].iter().position(|&byte| is_space(byte));
            self.line += count_lines(&text[..spaces]);
            self.bytes.consume(spaces);
            match length {
                Some(length) => return self.bytes.take(length),
                None if self.bytes.refill()? => {}
                None if self.bytes.buffered() == b"$end" => return self.bytes.take(4),
                None => return Err(Halt::CutShort),
            }
        }
    }
}

fn join(words: &[Vec<u8>]) -> String {
    String::from_utf8_lossy(&words.join(&b' ')).into_owned()
}
