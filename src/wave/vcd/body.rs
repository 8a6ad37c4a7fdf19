//! The value changes of a VCD file.
//!
//! Text is scanned in the read buffer, eight bytes at a time, and only up to the buffer's last space, so no
//! token is ever seen in part. The value of an unwanted signal is passed over unread.

use super::identifiers::Identifiers;
use super::{count_lines, is_space};
use crate::wave::digits::{self, EACH_BYTE, first_eight};
use crate::wave::halt::{Flow, Halt, quote};
use crate::wave::input::Input;
use crate::wave::timeline::{Observer, Timeline};
use crate::wave::values::{Wanted, Word};

pub(in crate::wave) struct Body {
    pub(super) offset: u64,
    pub(super) line: u64,
    pub(super) identifiers: Identifiers,
    pub(super) source_count: u32,
}

impl Body {
    pub fn read(&self, input: &Input, timeline: &mut Timeline<impl Observer>) -> Flow {
        let mut bytes = input.stream();
        let mut line = self.line;
        let at_line = |halt: Halt, line: u64| halt.at(format_args!("line {line}"));
        bytes.skip(self.offset)?;
        let wanted = (0..self.source_count).map(|source| timeline.values.wanted(source)).collect();
        let mut scanner =
            Scanner { identifiers: &self.identifiers, wanted, timeline, section: Section::None };
        loop {
            let text = bytes.buffered();
            let whole = text.iter().rposition(|&byte| is_space(byte)).map_or(0, |space| space + 1);
            let (done, outcome) = scanner.scan(&text[..whole]);
            line += count_lines(&text[..done]);
            outcome.map_err(|halt| at_line(halt, line))?;
            bytes.consume(done);
            scanner.timeline.observer.progress(input.position())?;
            if !bytes.refill().map_err(|halt| at_line(halt, line))? {
                break;
            }
        }
        scanner.finish(bytes.buffered())?;
        if bytes.was_cut() { Err(Halt::CutShort) } else { Ok(()) }
    }
}

/// What the next `$end` closes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    None,
    Values,
    Comment,
}

struct Scanner<'a, 'b, O> {
    identifiers: &'a Identifiers,
    /// By source.
    wanted: Vec<Option<Wanted>>,
    timeline: &'a mut Timeline<'b, O>,
    section: Section,
}

impl<O: Observer> Scanner<'_, '_, O> {
    /// Takes in `text`, which ends with a space. Gives where it stopped: at a fault, before a value whose
    /// identifier is still to come, or at the end.
    fn scan(&mut self, text: &[u8]) -> (usize, Flow) {
        let mut rest = if self.section == Section::Comment { self.skip_comment(text) } else { text };
        while let Some(&first) = rest.first() {
            let outcome = match first {
                b'0' | b'1' => self.scalar(rest, Word::known((first & 1).into())),
                b'b' | b'B' => self.vector(rest),
                b'#' => self.timestamp(rest),
                _ if is_space(first) => Ok(&rest[1..]),
                _ => self.uncommon(rest),
            };
            match outcome {
                Ok(after) => rest = after,
                Err(Halt::CutShort) => break,
                Err(halt) => return (text.len() - rest.len(), Err(halt)),
            }
        }
        (text.len() - rest.len(), Ok(()))
    }

    #[inline(always)]
    fn scalar<'t>(&mut self, text: &'t [u8], bit: Word) -> Flow<&'t [u8]> {
        let (wanted, rest) = self.identifier(&text[1..])?;
        match wanted {
            Some(Wanted { lane, width: 1 }) => self.timeline.values.write(lane as usize, bit),
            Some(wanted) => self.write_digits(wanted, &text[..1])?,
            None => {}
        }
        Ok(rest)
    }

    #[inline(always)]
    fn vector<'t>(&mut self, text: &'t [u8]) -> Flow<&'t [u8]> {
        let (value, after) = split_token(&text[1..])?;
        let (wanted, rest) = self.identifier(after)?;
        if let Some(wanted) = wanted {
            if wanted.width <= 64
                && (1..=wanted.width as usize).contains(&value.len())
                && let Some(number) = digits::binary(&text[1..], value.len())
            {
                self.timeline.values.write(wanted.lane as usize, Word::known(number));
            } else {
                self.write_digits(wanted, value)?;
            }
        }
        Ok(rest)
    }

    #[inline(never)]
    fn write_digits(&mut self, wanted: Wanted, value: &[u8]) -> Flow {
        let values = &mut self.timeline.values;
        digits::parse(value, wanted.width, |index, word| values.write(wanted.lane as usize + index, word))
    }

    /// Looks up the identifier that ends a change.
    #[inline(always)]
    fn identifier<'t>(&mut self, text: &'t [u8]) -> Flow<(Option<Wanted>, &'t [u8])> {
        let eight = first_eight(text);
        let length = token_length(eight);
        let (source, rest) = if length < 8
            && matches!((eight >> (8 * length)) as u8, b'\n' | b'\r')
            && let Some(source) = self.identifiers.get_short(eight & ((1 << (8 * length)) - 1))
        {
            (source, &text[length + 1..])
        } else {
            self.uncommon_identifier(text)?
        };
        self.timeline.begin();
        Ok((self.wanted[source as usize], rest))
    }

    #[inline(never)]
    fn uncommon_identifier<'t>(&self, text: &'t [u8]) -> Flow<(u32, &'t [u8])> {
        let (identifier, rest) = split_token(text.trim_ascii_start())?;
        match self.identifiers.get(identifier) {
            Some(source) => Ok((source, rest)),
            None => Err(Halt::corrupt(format!("no `$var` declares the identifier {}", quote(identifier)))),
        }
    }

    #[inline(always)]
    fn timestamp<'t>(&mut self, text: &'t [u8]) -> Flow<&'t [u8]> {
        let (number, rest) = split_token(&text[1..])?;
        let time = short_decimal(&text[1..], number.len()).or_else(|| any_decimal(number));
        let time = time
            .ok_or_else(|| Halt::corrupt(format!("{} is not a timestamp", quote(&text[..=number.len()]))))?;
        self.section = Section::None;
        self.timeline.advance(time)?;
        Ok(rest)
    }

    #[inline(never)]
    fn uncommon<'t>(&mut self, text: &'t [u8]) -> Flow<&'t [u8]> {
        if let Some(bit) = digits::bit(text[0]) {
            return self.scalar(text, bit);
        }
        let (token, rest) = split_token(text)?;
        match token {
            b"$end" => self.section = Section::None,
            b"$dumpvars" | b"$dumpall" => self.section = Section::Values,
            b"$dumpon" | b"$dumpoff" => {
                self.timeline.set_dumping(token == b"$dumpon");
                self.section = Section::Values;
            }
            b"$comment" | b"$date" | b"$version" | b"$vcdclose" | b"$attrbegin" | b"$attrend" => {
                return Ok(self.skip_comment(rest));
            }
            [b'r' | b'R' | b's' | b'S', ..] => {
                let (None, rest) = self.identifier(rest)? else {
                    return Err(Halt::corrupt(format!("{} is not a value for a bit-vector", quote(token))));
                };
                return Ok(rest);
            }
            _ => {
                return Err(Halt::corrupt(format!(
                    "expected a change or a timestamp, found {}",
                    quote(token)
                )));
            }
        }
        Ok(rest)
    }

    fn skip_comment<'t>(&mut self, text: &'t [u8]) -> &'t [u8] {
        let end = memchr::memmem::find_iter(text, b"$end").find(|&at| is_space(text[at + 4]));
        self.section = if end.is_some() { Section::None } else { Section::Comment };
        end.map_or(&[], |at| &text[at + 4..])
    }

    /// Takes what is certain from the `tail` that no space follows.
    fn finish(&mut self, tail: &[u8]) -> Flow {
        let last_token = tail.rsplit(|&byte| is_space(byte)).next().unwrap_or_default();
        match tail {
            [] if self.section == Section::None => return Ok(()),
            b"$end" => return Ok(()),
            [] => {}
            _ if self.section == Section::Comment => {}
            // More digits would only make it later, so no value changes before this time.
            [b'#', number @ ..] => {
                self.timeline.advance(any_decimal(number).unwrap_or(0).max(self.timeline.time()))?;
            }
            _ => {
                let identifier = if last_token.len() == tail.len() { &tail[1..] } else { last_token };
                if !self.identifiers.could_continue(identifier) {
                    // A fault here is no more than the cut.
                    let _ = self.scan(&[tail, b"\n"].concat());
                }
            }
        }
        Err(Halt::CutShort)
    }
}

/// How many of eight bytes come before the first space or control character.
#[inline(always)]
fn token_length(eight: u64) -> usize {
    let below_graphic = eight.wrapping_sub(EACH_BYTE * 0x21) & !eight & (EACH_BYTE * 0x80);
    below_graphic.trailing_zeros() as usize / 8
}

/// The token that starts `text`, and what follows the space after it.
#[inline(always)]
fn split_token(text: &[u8]) -> Flow<(&[u8], &[u8])> {
    let mut length = 0;
    loop {
        let more = token_length(first_eight(&text[length..]));
        if more < 8 {
            length += more;
            break;
        }
        length += 8;
    }
    match text.get(length) {
        Some(&byte) if is_space(byte) => Ok((&text[..length], &text[length + 1..])),
        Some(&byte) => Err(control_character(byte)),
        None => Err(Halt::CutShort),
    }
}

#[cold]
fn control_character(byte: u8) -> Halt {
    Halt::corrupt(format!("expected text, found the byte {byte:#04x}"))
}

/// The first `count` bytes of `text` as a number, if they are 1 to 16 digits.
#[inline(always)]
fn short_decimal(text: &[u8], count: usize) -> Option<u64> {
    match count {
        1..=8 => eight_digits(text, count),
        9..=16 => Some(eight_digits(text, count - 8)? * 100_000_000 + eight_digits(&text[count - 8..], 8)?),
        _ => None,
    }
}

/// Adds up neighbouring digits, then pairs, then fours.
#[inline(always)]
fn eight_digits(text: &[u8], count: usize) -> Option<u64> {
    let digits = (first_eight(text) ^ (EACH_BYTE * u64::from(b'0'))) << (64 - 8 * count);
    if (digits | digits.wrapping_add(EACH_BYTE * 6)) & (EACH_BYTE * 0xf0) != 0 {
        return None;
    }
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some((fours & 0xffff) * 10_000 + (fours >> 32))
}

/// Also takes the `.0` that some scripts write.
fn any_decimal(number: &[u8]) -> Option<u64> {
    str::from_utf8(number.strip_suffix(b".0").unwrap_or(number)).ok()?.parse().ok()
}
