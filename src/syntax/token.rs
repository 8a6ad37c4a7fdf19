//! Tokens, lists and error recovery: what the other parsers are made of.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_until, take_while1};
use nom::character::complete::{char, satisfy};
use nom::combinator::{peek, recognize, rest};
use nom::error::{ErrorKind, ParseError};
use nom::multi::many0_count;
use nom::sequence::delimited;
use nom::{IResult, Parser};

use super::SpecParser;
use super::ast::{Attribute, Attributes, Name};
use crate::error::{Code, Error, Span};
use crate::limits;

/// Where parsing stopped, and why. Without an `error`, a combinator only found no match.
pub struct Stop<'t> {
    pub at: &'t str,
    pub error: Option<Error>,
}

impl<'t> ParseError<&'t str> for Stop<'t> {
    fn from_error_kind(at: &'t str, _: ErrorKind) -> Self {
        Stop { at, error: None }
    }

    fn append(_: &'t str, _: ErrorKind, other: Self) -> Self {
        other
    }
}

pub type Parsed<'t, T> = IResult<&'t str, T, Stop<'t>>;

pub fn is_word_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// Skips spaces and comments.
#[inline]
pub fn skip(input: &str) -> &str {
    // Each alternative skips again before its token, and mostly there is no comment.
    let rest = input.trim_ascii_start();
    match rest.as_bytes() {
        [first, ..] if first.is_ascii_graphic() && *first != b'/' => rest,
        _ => skip_any(rest),
    }
}

fn skip_any(input: &str) -> &str {
    let line_comment = recognize((tag("//"), alt((take_until("\n"), rest))));
    let block_comment = recognize((tag("/*"), take_until("*/"), tag("*/")));
    let spaces = take_while1(|c: char| c.is_whitespace() || c == '\u{feff}');
    let skipped: Parsed<usize> = many0_count(alt((spaces, line_comment, block_comment))).parse(input);
    skipped.map_or(input, |(left, _)| left)
}

pub fn word(input: &str) -> Parsed<'_, &str> {
    let input = skip(input);
    peek(satisfy(|c| c.is_ascii_alphabetic())).parse(input)?;
    let (word, rest) = input.split_at(input.bytes().take_while(|&byte| is_word_char(byte.into())).count());
    Ok((rest, word))
}

/// What follows `text`, if that comes next.
#[inline(always)]
pub fn after<'t>(text: &str, input: &'t str) -> Option<&'t str> {
    let rest = skip(input).strip_prefix(text)?;
    let runs_on = text.ends_with(is_word_char) && rest.starts_with(is_word_char);
    (!runs_on).then_some(rest)
}

pub fn fail<T>(at: &str, error: Error) -> Parsed<'_, T> {
    Err(nom::Err::Failure(Stop { at, error: Some(error) }))
}

/// The next token, roughly: enough to quote in a message and to skip in recovery.
fn next_token(input: &str) -> &str {
    let length = match input.chars().next() {
        Some(c) if is_word_char(c) => input.find(|c| !is_word_char(c)).unwrap_or(input.len()),
        Some('"') => input[1..].find(['"', '\n']).map_or(1, |end| end + 2),
        Some(c) => c.len_utf8(),
        None => 0,
    };
    &input[..length]
}

/// Each token's start, with the depth of braces before it.
pub fn tokens(mut input: &str) -> impl Iterator<Item = (&str, i64)> {
    let mut depth = 0;
    std::iter::from_fn(move || {
        let (at, depth_before) = (skip(input), depth);
        let token = next_token(at);
        depth += i64::from(token == "{") - i64::from(token == "}");
        input = &at[token.len()..];
        (!token.is_empty()).then_some((at, depth_before))
    })
}

/// What follows the `}` that closes the next `{`.
pub fn after_block(mut input: &str) -> &str {
    let mut depth = 0;
    while let Some(place) = input.bytes().position(|byte| matches!(byte, b'{' | b'}' | b'"' | b'/')) {
        let at = skip(&input[place..]);
        let token = next_token(at);
        depth += i64::from(token == "{") - i64::from(token == "}");
        input = &at[token.len()..];
        if depth == 0 && token == "}" {
            break;
        }
    }
    input
}

const COUNTED_LOOP: &str = "count with `repeat 8 iterations { }` and `iter_count()`, or walk bits with `for b in bits(data, lsb) { }`";

/// What someone used to Verilog or C probably meant.
fn hint(found: &str, expected: &str) -> Option<&'static str> {
    let token = next_token(found);
    Some(match token {
        "/" if found.starts_with("/*") => "this comment has no closing `*/`",
        "=" | "<" if expected == "`:=`" => "a pin is driven with `:=`, as in `D.valid := 1;`",
        "+" | "-" if expected == "`:=`" => {
            "a `var` is counted in an `always` block, as in `count := count + 1;`"
        }
        ":" if expected.ends_with("in a piece") => {
            "a piece's parameters have no types; a protocol is written `prot name<D: Interface>(value: u8)`"
        }
        _ if expected.ends_with("this `let`") => {
            "a `let` has no type and never changes; state is a `var` in an `always` block"
        }
        "(" if expected == "a loop variable" => COUNTED_LOOP,
        _ if expected == "a sequence parameter" && token.starts_with(|c: char| c.is_ascii_digit()) => {
            COUNTED_LOOP
        }
        "const" if expected == "`}`" => {
            "a `const` stands outside any body; inside one, write `let name = value;`"
        }
        "parameter" | "localparam" | "define" | "`" | "let" if expected.starts_with("an item") => {
            "a constant is written `const NAME = 8;`"
        }
        "var" | "reg" | "logic" if expected.starts_with("an item") => {
            "state is declared in an `always` block: `always<D: Interface> { var count: u4 = 0; }`"
        }
        "task" | "function" | "def" | "macro" if expected.starts_with("an item") => {
            "statements are shared as a piece, `prot name(a, b) { }`, and an expression as `fn name(a, b) = e;`"
        }
        "import" | "include" | "use" if expected.starts_with("an item") => {
            "several files are read as one: give each with -p"
        }
        "int" | "reg" | "wire" | "logic" | "bit" if expected == "a statement" => {
            "a value is named with `let name = value;`, and state is a `var` in an `always` block"
        }
        "return" | "break" | "continue" | "loop" | "do" if expected == "a statement" => {
            "a call runs to the end of its body: use `if`, `while`, `repeat` or `for`"
        }
        "$" => "a pin's value one cycle ago is `past(D.pin)`, and `known(D.pin)` says that it has no x or z",
        "inout" => "only an interface has `inout` pins",
        "=" => "compare with `==`",
        "begin" | "end" => "blocks are written `{ ... }`",
        "input" | "output" => "pins are declared as `in name: u8` and `out name: u8`",
        "~" => "`!` inverts one bit",
        "'" => "a sized number starts with its width, as in `8'hFF`",
        "#" | "-" if !found.starts_with("#[") => "comments start with `//`",
        "\0" => "this is not UTF-8 text; save the file as UTF-8",
        _ if !token.is_ascii() => "outside comments and messages, a spec is plain ASCII",
        _ => return None,
    })
}

impl SpecParser<'_> {
    /// From the first token of `start` up to `rest`.
    pub fn span(&self, start: &str, rest: &str) -> Span {
        let length = self.source.text.len();
        let end = length - rest.len();
        Span { source: self.source.clone(), range: (length - skip(start).len()).min(end)..end }
    }

    pub fn expected<'t, T>(&self, what: &str, input: &'t str) -> Parsed<'t, T> {
        let at = skip(input);
        let token = next_token(at);
        let found = match token {
            "" => "the end of the file".to_string(),
            _ => format!("`{}`", token.chars().take(40).flat_map(char::escape_debug).collect::<String>()),
        };
        // Something missing at the end of a line belongs to that line, not to the next token's.
        let ends_line = what == "`;`" && input[..input.len() - at.len()].contains('\n');
        let span = if ends_line || at.is_empty() {
            self.span(input, input)
        } else {
            self.span(at, &at[token.len()..])
        };
        let error = Error::new(Code::Syntax, format!("expected {what}, found {found}")).label(&span, "");
        fail(at, hint(at, what).into_iter().fold(error, Error::note))
    }

    pub fn symbol<'t>(&self, text: &str, input: &'t str) -> Parsed<'t, ()> {
        after(text, input).map_or_else(|| self.expected(&format!("`{text}`"), input), |rest| Ok((rest, ())))
    }

    pub fn name<'t>(&self, what: &str, input: &'t str) -> Parsed<'t, Name> {
        let (rest, text) = word(input).or_else(|_| self.expected(what, input))?;
        Ok((rest, Name { text: text.to_string(), span: self.span(input, rest) }))
    }

    pub fn string<'t>(&self, input: &'t str) -> Parsed<'t, Name> {
        let quoted: Parsed<&str> =
            delimited(char('"'), take_till(|c| c == '"' || c == '\n'), char('"')).parse(skip(input));
        let (rest, text) = quoted.or_else(|_| self.expected("a message in double quotes", input))?;
        Ok((rest, Name { text: text.to_string(), span: self.span(input, rest) }))
    }

    /// `item`, if `lead` comes next.
    pub fn optional<'t, T>(
        &self,
        lead: &str,
        input: &'t str,
        item: impl FnOnce(&'t str) -> Parsed<'t, T>,
    ) -> Parsed<'t, Option<T>> {
        after(lead, input).map_or(Ok((input, None)), |rest| item(rest).map(|(rest, item)| (rest, Some(item))))
    }

    /// One or more names between `separator`s.
    pub fn names<'t>(&self, what: &str, separator: &str, input: &'t str) -> Parsed<'t, Vec<Name>> {
        let (mut input, first) = self.name(what, input)?;
        let mut names = vec![first];
        while let (rest, Some(name)) = self.optional(separator, input, |rest| self.name(what, rest))? {
            names.push(name);
            input = rest;
        }
        Ok((input, names))
    }

    /// Items between commas, up to and including `close`. A trailing comma is allowed.
    pub fn list<'t, T>(
        &self,
        close: &str,
        mut input: &'t str,
        mut item: impl FnMut(&'t str) -> Parsed<'t, T>,
    ) -> Parsed<'t, Vec<T>> {
        let mut items = Vec::new();
        loop {
            if let Some(rest) = after(close, input) {
                return Ok((rest, items));
            }
            let (rest, next) = item(input)?;
            items.push(next);
            input = match after(",", rest) {
                Some(rest) => rest,
                None if after(close, rest).is_some() => rest,
                None => return self.expected(&format!("`,` or `{close}`"), rest),
            };
        }
    }

    pub fn attributes<'t>(&self, mut input: &'t str) -> Parsed<'t, Attributes> {
        let mut attributes = Vec::new();
        while let Some(rest) = after("#", input).and_then(|rest| after("[", rest)) {
            let (rest, name) = self.name("an attribute", rest)?;
            let argument = |at: &'t str| match skip(at).trim_start_matches(|c: char| c.is_ascii_digit()) {
                _ if after("\"", at).is_some() => self.string(at),
                rest if rest.len() == skip(at).len() => self.name("a word", at),
                rest => {
                    Ok((rest, Name { text: self.span(at, rest).text().into(), span: self.span(at, rest) }))
                }
            };
            let (rest, args) = self.optional("(", rest, |rest| self.list(")", rest, argument))?;
            let (rest, value) = self.optional("=", rest, |rest| self.expression(rest))?;
            (input, _) = self.symbol("]", rest)?;
            attributes.push(Attribute { name, args: args.unwrap_or_default(), value });
        }
        Ok((input, Attributes(attributes)))
    }

    /// Counts one more level of nesting, until the enclosing [`Self::nested`] returns.
    pub fn deepen<'t>(&self, input: &'t str) -> Parsed<'t, ()> {
        self.depth.set(self.depth.get() + 1);
        if limits::NESTING.allows(self.depth.get()) {
            return Ok((input, ()));
        }
        fail(input, limits::NESTING.exceeded_by("this nesting").label(&self.span(input, input), ""))
    }

    pub fn nested<'t, T>(
        &self,
        input: &'t str,
        inner: impl FnOnce(&'t str) -> Parsed<'t, T>,
    ) -> Parsed<'t, T> {
        let depth = self.depth.get();
        let result = self.deepen(input).and_then(|(input, ())| inner(input));
        self.depth.set(depth);
        result
    }

    /// Keeps the error of a failed parse, and returns where it stopped.
    pub fn report<'t>(&self, failure: nom::Err<Stop<'t>>) -> &'t str {
        let (nom::Err::Error(stop) | nom::Err::Failure(stop)) = failure else { return "" };
        self.errors.borrow_mut().extend(stop.error);
        stop.at
    }
}
