//! The statements of a trace file, one at a time, from a stream.
//!
//! Traces run to millions of calls, so this is a byte scanner that allocates nothing, and not the spec's parser.

mod constants;
mod keywords;

use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use constants::Constants;

use crate::error::{Code, Error, Result, Source, Span};
use crate::ir::{Word, open_extension, parse_number};
use crate::limits;

const READ_BYTES: usize = 1 << 16;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Statement {
    /// Its parts are in [`Lexer::path`], [`Lexer::args`] and [`Lexer::numbers`].
    Call,
    /// The same, for the call that follows the word.
    Until,
    /// [`Lexer::path`] has the port, if one is named.
    Wait(u64),
    Quiet(u64),
    /// [`Lexer::path`] has the signal, if one is named.
    Reset {
        after: u64,
    },
    /// [`Lexer::define`] takes it.
    Const,
    Sync,
    OpenTrace,
    OpenPar,
    OpenRepeat(u64),
    Close,
    End,
}

impl Statement {
    #[inline]
    pub fn opens_block(self) -> bool {
        matches!(self, Self::OpenTrace | Self::OpenPar | Self::OpenRepeat(_))
    }
}

pub struct Argument {
    pub name: Option<Range<usize>>,
    pub place: Range<usize>,
    pub is_list: bool,
    /// Indexes into [`Lexer::numbers`].
    pub numbers: Range<usize>,
}

#[derive(Clone)]
pub struct Number {
    pub place: Range<usize>,
    /// Indexes into [`Lexer::words`], least significant first. None at all for `_`.
    pub words: Range<usize>,
    /// The bits above its digits that it leaves open.
    pub open: Range<u64>,
}

pub struct Lexer<'r> {
    input: Box<dyn Read + 'r>,
    name: &'r Path,
    buffer: Vec<u8>,
    at: usize,
    is_drained: bool,
    /// The line of `at`.
    cursor_line: u64,
    /// Where the latest statement starts.
    pub start: usize,
    pub line: u64,
    pub path: Vec<Range<usize>>,
    pub args: Vec<Argument>,
    pub numbers: Vec<Number>,
    pub words: Vec<Word>,
    constants: Constants,
}

const fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// The value of each hex digit, 16 for the other bytes of a word, and 255 for the rest.
static DIGITS: [u8; 256] = {
    let (mut digits, mut byte) = ([255; 256], 0);
    while byte < 128 {
        digits[byte as usize] = match (byte as char).to_digit(16) {
            Some(digit) => digit as u8,
            None if is_word_byte(byte) || byte == b'\'' => 16,
            None => 255,
        };
        byte += 1;
    }
    digits
};

impl<'r> Lexer<'r> {
    pub fn new(input: Box<dyn Read + 'r>, name: &'r Path) -> Self {
        let (buffer, path, args, numbers, words, constants) = Default::default();
        Self {
            input,
            name,
            buffer,
            at: 0,
            is_drained: false,
            cursor_line: 1,
            start: 0,
            line: 1,
            path,
            args,
            numbers,
            words,
            constants,
        }
    }

    #[inline]
    pub fn text(&self, place: &Range<usize>) -> &[u8] {
        &self.buffer[place.clone()]
    }

    pub fn string(&self, place: &Range<usize>) -> String {
        String::from_utf8_lossy(self.text(place)).chars().take(60).collect()
    }

    /// The latest statement, without its `;`.
    pub fn place(&self) -> Range<usize> {
        self.start..self.at.max(self.start + 1) - 1
    }

    pub fn error(&self, place: &Range<usize>, message: impl Into<String>) -> Error {
        Error::new(Code::BadTrace, message).label(&self.span(place), "")
    }

    /// A span of its own, over a copy of the line on which `place` starts.
    pub fn span(&self, place: &Range<usize>) -> Span {
        let is_break = |byte: &u8| matches!(byte, b'\n' | b'\r');
        let (start, end) = (place.start.min(self.buffer.len()), place.end.min(self.buffer.len()));
        let first = self.buffer[..start].iter().rposition(is_break).map_or(0, |at| at + 1);
        let last =
            self.buffer[start..].iter().position(is_break).map_or(self.buffer.len(), |length| start + length);
        let [before, within, after] =
            [first..start, start..end.clamp(start, last), end.clamp(start, last)..last]
                .map(|part| String::from_utf8_lossy(&self.buffer[part]));
        let breaks = self
            .buffer
            .get(self.start..start)
            .unwrap_or_default()
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count();
        let source = Source {
            name: self.name.display().to_string(),
            text: format!("{before}{within}{after}"),
            first_line: self.line as usize + breaks,
        };
        Span { source: Arc::new(source), range: before.len()..before.len() + within.len() }
    }

    /// After an error, reading goes on behind the next `;`.
    #[inline]
    pub fn next(&mut self) -> Result<Statement> {
        loop {
            let resume = (self.at, self.cursor_line);
            let statement = self.statement();
            if statement.is_err() {
                self.recover();
            }
            // What touched the end of the buffer may have been cut short, so it is read again with more.
            if self.at + 1 < self.buffer.len() || self.is_drained {
                return statement;
            }
            (self.at, self.cursor_line) = resume;
            self.refill()?;
        }
    }

    /// Offers `skim` the text that has been read from the next statement on, and passes as much as it took.
    /// That must not hold a line break. [`Self::line`] is the statement's if it gives a result.
    #[inline(always)]
    pub fn skim<T>(&mut self, skim: impl FnOnce(&[u8]) -> Option<(T, usize)>) -> Option<T> {
        let resume = (self.at, self.cursor_line);
        self.peek();
        let Some((skimmed, length)) = self.buffer.get(self.at..).and_then(skim) else {
            (self.at, self.cursor_line) = resume;
            return None;
        };
        (self.at, self.line) = (self.at + length, self.cursor_line);
        Some(skimmed)
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        // The start of the line stays, for messages.
        let line_start =
            self.buffer[..self.at].iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
        let dropped = line_start.max(self.at.saturating_sub(256));
        self.buffer.drain(..dropped);
        self.at -= dropped;
        if !limits::CALL_BYTES.allows(self.buffer.len()) {
            return Err(limits::CALL_BYTES.exceeded_by(format!(
                "{}:{}",
                self.name.display(),
                self.cursor_line
            )));
        }
        // Reading stops just past the limit, so that a call which is too long comes here again.
        let room = limits::CALL_BYTES.most as usize + 1 - self.buffer.len();
        let wanted = READ_BYTES.max(self.buffer.len().min(room));
        let read = self.input.by_ref().take(wanted as u64).read_to_end(&mut self.buffer);
        self.is_drained = read.map_err(|cause| Error::io("read", self.name, cause))? < wanted;
        Ok(())
    }

    #[cold]
    fn recover(&mut self) {
        loop {
            match self.peek() {
                _ if self.at >= self.buffer.len() => return,
                b'}' if self.at > self.start => return,
                b';' => return self.at += 1,
                _ => self.at += 1,
            }
        }
    }

    #[inline(always)]
    fn byte(&self, at: usize) -> u8 {
        self.buffer.get(at).copied().unwrap_or(0)
    }

    /// The next byte that is no space or comment, or 0 at the end.
    #[inline(always)]
    fn peek(&mut self) -> u8 {
        loop {
            match self.byte(self.at) {
                b' ' => {}
                b'\n' => self.cursor_line += 1,
                byte if byte > b' ' && byte != b'/' && byte < 0x80 => return byte,
                byte if !self.skip_rare_blank() => return byte,
                _ => continue,
            }
            self.at += 1;
        }
    }

    fn skip_rare_blank(&mut self) -> bool {
        let rest = &self.buffer[self.at.min(self.buffer.len())..];
        let length = match rest {
            [b'\r', b'\n', ..] | [b'\t' | b'\x0c', ..] => 1,
            [b'\r', ..] => {
                self.cursor_line += 1;
                1
            }
            [b'/', b'/', ..] => memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len()),
            [b'/', b'*', comment @ ..] => match memchr::memmem::find(comment, b"*/") {
                Some(length) => {
                    self.cursor_line += memchr::memchr_iter(b'\n', &comment[..length]).count() as u64;
                    length + 4
                }
                None if self.is_drained => return false,
                None => rest.len(),
            },
            // A no-break space, and the byte-order mark of a file that was appended to another.
            [0xc2, 0xa0, ..] => 2,
            [0xef, 0xbb, 0xbf, ..] => 3,
            _ => return false,
        };
        self.at += length;
        true
    }

    #[inline(always)]
    fn eat(&mut self, wanted: u8) -> bool {
        // Not `at += usize::from(is_there)`, which rustc 1.95 miscompiles: rust-lang/rust#158206.
        if self.peek() != wanted {
            return false;
        }
        self.at += 1;
        true
    }

    #[cold]
    fn expected<T>(&self, what: &str) -> Result<T> {
        let rest = String::from_utf8_lossy(
            self.buffer.get(self.at..self.buffer.len().min(self.at + 40)).unwrap_or_default(),
        );
        let token = match rest.chars().next() {
            Some(c) if c.is_ascii_alphanumeric() => {
                rest.split(|c: char| !c.is_ascii_alphanumeric()).next().unwrap_or_default()
            }
            next => &rest[..next.map_or(0, char::len_utf8)],
        };
        let found = if token.is_empty() {
            "the end of the file".into()
        } else {
            format!("`{}`", token.escape_debug())
        };
        let error = self.error(&(self.at..self.at + token.len()), format!("expected {what}, found {found}"));
        Err(match token {
            "=" => error.note("a named argument is written `name: value`"),
            "#" => error.note("comments start with `//`"),
            "-" => error.note("numbers are unsigned: write the bits, as in `0xff`"),
            "{" => error.note("a list is written `[1, 2, 3]`"),
            "/" if rest.starts_with("/*") => error.note("this comment has no closing `*/`"),
            "\0" => error.note("this is not UTF-8 text; save the file as UTF-8"),
            _ => error,
        })
    }

    #[inline(always)]
    fn word(&mut self) -> Range<usize> {
        let start = self.at;
        self.at += self.buffer[start..]
            .iter()
            .position(|&byte| !is_word_byte(byte))
            .unwrap_or(self.buffer.len() - start);
        start..self.at
    }

    #[inline]
    fn statement(&mut self) -> Result<Statement> {
        let first = self.peek();
        (self.start, self.line) = (self.at, self.cursor_line);
        self.path.clear();
        match first {
            b'}' => self.at += 1,
            _ if self.at >= self.buffer.len() => return Ok(Statement::End),
            _ => return self.named_statement(),
        }
        Ok(Statement::Close)
    }

    /// Reads names with dots between them into [`Self::path`].
    #[inline]
    fn names(&mut self) -> Result<()> {
        loop {
            if !self.peek().is_ascii_alphabetic() {
                return self.expected("a call, such as `write(0x10, 1);`");
            }
            let name = self.word();
            self.path.push(name);
            if !self.eat(b'.') {
                return Ok(());
            }
        }
    }

    #[inline]
    fn named_statement(&mut self) -> Result<Statement> {
        self.names()?;
        let statement = if self.eat(b'(') { self.arguments()? } else { self.keyword()? };
        let end = self.at;
        if statement.opens_block() || self.eat(b';') || self.peek() == b'}' {
            return Ok(statement);
        }
        // What follows is most likely a sound statement of its own, so the error is at the end of this one.
        Err(self.error(&(end..end), "expected `;` after this"))
    }

    #[inline]
    fn forget_arguments(&mut self) {
        self.args.clear();
        self.numbers.clear();
        self.words.clear();
    }

    #[inline]
    fn arguments(&mut self) -> Result<Statement> {
        self.forget_arguments();
        while !self.eat(b')') {
            let name = self.argument_name()?;
            self.value(name)?;
            if !self.eat(b',') && self.peek() != b')' {
                return self.expected("`,` or `)`");
            }
        }
        Ok(Statement::Call)
    }

    /// Adds a number or a list to [`Self::args`].
    #[inline(always)]
    fn value(&mut self, name: Option<Range<usize>>) -> Result<()> {
        let is_name = self.peek().is_ascii_alphabetic();
        let (start, first, has_brackets) = (self.at, self.numbers.len(), self.eat(b'['));
        let is_named_list = is_name && self.list_constant();
        while !(is_named_list || (has_brackets && self.eat(b']'))) {
            let number = self.number()?;
            self.numbers.push(number);
            if !has_brackets {
                break;
            }
            if !limits::LIST_WORDS.allows(self.numbers.len() - first) {
                return Err(limits::LIST_WORDS
                    .exceeded_by("this list")
                    .label(&self.span(&(start..start + 1)), ""));
            }
            if !self.eat(b',') && self.peek() != b']' {
                return self.expected("`,` or `]`");
            }
        }
        let (is_list, numbers) = (has_brackets || is_named_list, first..self.numbers.len());
        self.args.push(Argument { name, place: start..self.at, is_list, numbers });
        Ok(())
    }

    #[inline]
    fn argument_name(&mut self) -> Result<Option<Range<usize>>> {
        if !self.peek().is_ascii_alphabetic() {
            return Ok(None);
        }
        let (resume, name) = ((self.at, self.cursor_line), self.word());
        if self.eat(b':') {
            return Ok(Some(name));
        }
        if self.peek() == b'=' {
            return self.expected("`:`");
        }
        (self.at, self.cursor_line) = resume;
        Ok(None)
    }

    #[inline(always)]
    fn number(&mut self) -> Result<Number> {
        self.peek();
        let (start, first) = (self.at, self.words.len());
        let (mut at, radix, most_digits) = if self.byte(start) == b'0' && self.byte(start + 1) == b'x' {
            (start + 2, 16, 16)
        } else {
            (start, 10, 19)
        };
        let (digits, mut value) = (at, 0u64);
        while DIGITS[self.byte(at) as usize] < radix {
            value = value.wrapping_mul(radix.into()).wrapping_add(DIGITS[self.byte(at) as usize].into());
            at += 1;
        }
        let open = if DIGITS[self.byte(at) as usize] == 255 && (1..=most_digits).contains(&(at - digits)) {
            self.at = at;
            self.words.push(Word::known(value));
            0..0
        } else {
            self.rare_number()?
        };
        Ok(Number { place: start..self.at, words: first..self.words.len(), open })
    }

    /// `_`, a constant, binary, unknown digits, separators, Verilog's `8'hFF`, and anything wider than a word.
    /// Gives [`Number::open`].
    fn rare_number(&mut self) -> Result<Range<u64>> {
        let length = self.buffer[self.at.min(self.buffer.len())..]
            .iter()
            .take_while(|&&byte| DIGITS[byte as usize] != 255)
            .count();
        if length == 0 {
            return self.expected("a number or `_`");
        }
        let place = self.at..self.at + length;
        self.at = place.end;
        if let b"_" | b"X" = self.text(&place) {
            return Ok(0..0);
        }
        if self.byte(place.start).is_ascii_alphabetic() {
            return self.scalar_constant(&place);
        }
        if !limits::WIDTH.allows(length) {
            return Err(limits::WIDTH
                .exceeded_by("this number")
                .label(&self.span(&(place.start..place.start + 1)), ""));
        }
        let text = String::from_utf8_lossy(self.text(&place));
        let words = parse_number(&text)
            .map_err(|problem| self.error(&place, format!("`{}` {problem}", self.string(&place))))?;
        self.words.extend(words);
        Ok(open_extension(self.text(&place)).unwrap_or_default())
    }
}
