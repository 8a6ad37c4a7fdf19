//! Splits preprocessed Verilog into tokens, finely enough to read declarations and to write them out again.

#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'s> {
    /// An escaped identifier keeps its backslash.
    pub text: &'s str,
    pub file: &'s str,
    pub line: usize,
    /// Whether nothing parts it from the token before.
    is_attached: bool,
}

impl<'s> Token<'s> {
    pub fn name(&self) -> &'s str {
        self.text.strip_prefix('\\').unwrap_or(self.text)
    }

    pub fn is_name(&self) -> bool {
        self.text.starts_with(|first: char| first.is_alphabetic() || "_\\".contains(first))
    }

    /// By how much it changes the depth of brackets.
    pub fn nesting(&self) -> i32 {
        match self.text {
            "(" | "[" | "{" => 1,
            ")" | "]" | "}" => -1,
            _ => 0,
        }
    }
}

/// Comments, attributes and directives are left out.
pub(super) fn tokens(text: &str) -> Vec<Token<'_>> {
    let (mut tokens, mut rest) = (Vec::new(), text);
    let (mut file, mut line, mut is_attached) = ("", 1, false);
    while let Some(first) = rest.chars().next() {
        let until = |end: &str| rest[2..].find(end).map_or(rest.len(), |at| at + 2 + end.len());
        let run = |goes_on: fn(char) -> bool| rest.find(|next| !goes_on(next)).unwrap_or(rest.len());
        let is_word = |letter: char| letter.is_alphanumeric() || "_$".contains(letter);
        let (length, is_token) = match first {
            '`' => (run(|next| next != '\n'), false),
            '/' if rest.starts_with("//") => (run(|next| next != '\n'), false),
            '/' if rest.starts_with("/*") => (until("*/"), false),
            '(' if rest.starts_with("(*") && !rest[2..].trim_start().starts_with(')') => (until("*)"), false),
            '"' => (string_length(rest), true),
            '\\' => (run(|next| !next.is_whitespace()), true),
            _ if is_word(first) => (run(is_word), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        let (text, after) = rest.split_at(length);
        tokens.extend(is_token.then_some(Token { text, file, line, is_attached }));
        line += text.matches('\n').count();
        if let Some((number, name)) = text.strip_prefix("`line ").and_then(|it| it.split_once(" \"")) {
            // The number is that of the next line.
            line = number.parse::<usize>().unwrap_or(1).saturating_sub(1);
            file = name.rsplit_once('"').unwrap_or_default().0;
        }
        (rest, is_attached) = (after, is_token);
    }
    tokens
}

fn string_length(text: &str) -> usize {
    let mut is_escaped = true;
    let closes = |letter| {
        let was_escaped = is_escaped;
        is_escaped = !was_escaped && letter == '\\';
        !was_escaped && letter == '"'
    };
    text.find(closes).map_or(text.len(), |end| end + 1)
}

/// The tokens as Verilog on one line.
pub(super) fn spell<'a, 's: 'a>(tokens: impl IntoIterator<Item = &'a Token<'s>>) -> String {
    tokens
        .into_iter()
        .flat_map(|token| [if token.is_attached { "" } else { " " }, token.text])
        .chain([" "])
        .collect()
}

/// Splits at each `separator` that is in no bracket.
pub(super) fn split<'a, 's>(
    tokens: &'a [Token<'s>],
    separator: &str,
) -> impl Iterator<Item = &'a [Token<'s>]> {
    let mut depth = 0;
    tokens.split(move |token| {
        depth += token.nesting();
        depth == 0 && token.text == separator
    })
}

/// What is inside the bracket with which `tokens` begin, and what follows it.
pub(super) fn bracket<'a, 's>(tokens: &'a [Token<'s>]) -> Option<(&'a [Token<'s>], &'a [Token<'s>])> {
    let mut depth = 0;
    let end = tokens.iter().position(|token| {
        depth += token.nesting();
        depth == 0
    })?;
    Some((tokens.get(1..end)?, &tokens[end + 1..]))
}
