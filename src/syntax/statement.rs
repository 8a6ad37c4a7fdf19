//! Statements and blocks.

use super::SpecParser;
use super::ast::{Clause, ExprKind, Statement, StatementKind};
use super::item::starts_item;
use super::token::{Parsed, after, skip, tokens, word};

impl SpecParser<'_> {
    /// A statement that does not parse is reported and left out.
    pub fn block<'t>(&self, input: &'t str) -> Parsed<'t, Vec<Statement>> {
        let (mut input, ()) = self.symbol("{", input)?;
        let mut statements = Vec::new();
        loop {
            if let Some(rest) = after("}", input) {
                return Ok((rest, statements));
            }
            if skip(input).is_empty() || starts_item(input) {
                return self.expected("`}`", input);
            }
            match self.nested(input, |input| self.statement(input)) {
                Ok((rest, statement)) => {
                    statements.push(statement);
                    input = rest;
                }
                // A missing `}` ends the whole item: the blocks around this one lack theirs too.
                Err(nom::Err::Failure(stop)) if stop.at.is_empty() || starts_item(stop.at) => {
                    return Err(nom::Err::Failure(stop));
                }
                Err(failure) => input = next_statement(input, self.report(failure)),
            }
        }
    }

    fn statement<'t>(&self, input: &'t str) -> Parsed<'t, Statement> {
        let (start, attributes) = self.attributes(input)?;
        let (rest, keyword) = word(start).or_else(|_| self.expected("a statement", start))?;
        // Keywords are contextual: a handle may be called `repeat`.
        let keyword = if after(".", rest).is_some() || after(":=", rest).is_some() { "" } else { keyword };
        if let Some((head_end, rest, kind)) = self.compound(keyword, rest)?.1 {
            return Ok((rest, Statement { attributes, kind, span: self.span(start, head_end) }));
        }
        let (rest, kind) = match after("(", rest) {
            Some(arguments) if !keyword.is_empty() => self.built_in(keyword, start, arguments)?,
            _ => self.assignment_or_call(start)?,
        };
        let span = self.span(start, rest);
        let rest = if after("}", rest).is_some() { rest } else { self.symbol(";", rest)?.0 };
        Ok((rest, Statement { attributes, kind, span }))
    }

    /// A statement with a block, if `keyword` starts one: where its head ends, where it ends, and what it is.
    fn compound<'t>(
        &self,
        keyword: &str,
        input: &'t str,
    ) -> Parsed<'t, Option<(&'t str, &'t str, StatementKind)>> {
        let parsed = match keyword {
            "if" => {
                let (head, guard) = self.expression(input)?;
                let (rest, then) = self.block(head)?;
                let (rest, otherwise) = self.optional("else", rest, |rest| match after("if", rest) {
                    Some(_) => {
                        self.nested(rest, |rest| self.statement(rest)).map(|(rest, only)| (rest, vec![only]))
                    }
                    None => self.block(rest),
                })?;
                (head, rest, StatementKind::If { guard, then, otherwise: otherwise.unwrap_or_default() })
            }
            "while" => {
                let (head, guard) = self.expression(input)?;
                let (rest, body) = self.block(head)?;
                (head, rest, StatementKind::While { guard, body })
            }
            "repeat" => {
                let (rest, count) = self.expression(input)?;
                let (head, ()) = self.symbol("iterations", rest)?;
                let (rest, body) = self.block(head)?;
                let count = Some(count).filter(|count| !matches!(count.kind, ExprKind::Open));
                (head, rest, StatementKind::Repeat { count, body })
            }
            "for" => {
                let (rest, variables) = self.names("a loop variable", ",", input)?;
                let (head, lists) = self.names("a sequence parameter", ",", self.symbol("in", rest)?.0)?;
                let (rest, body) = self.block(head)?;
                (head, rest, StatementKind::For { variables, lists, body })
            }
            "par" => {
                let (rest, body) = self.block(input)?;
                (input, rest, StatementKind::Par(body))
            }
            _ => return Ok((input, None)),
        };
        Ok((parsed.1, Some(parsed)))
    }

    fn built_in<'t>(&self, keyword: &str, start: &'t str, input: &'t str) -> Parsed<'t, StatementKind> {
        let clause = |kind| {
            let (rest, value) = self.expression(input)?;
            let (rest, message) = self.optional(",", rest, |rest| self.string(rest))?;
            Ok((rest, StatementKind::Clause { kind, value, message: message.map(|message| message.text) }))
        };
        let (rest, kind) = match keyword {
            "fork" => (input, StatementKind::Fork),
            "step" if after(")", input).is_some() => (input, StatementKind::Step(1u8.into())),
            "step" => match self.number(input).map(|(rest, count)| (rest, count.kind)) {
                Ok((rest, ExprKind::Unsized(count))) => (rest, StatementKind::Step(count)),
                _ => return self.expected("a number of cycles or `)`", input),
            },
            "assert_eq" => {
                let (rest, left) = self.expression(input)?;
                let (rest, right) = self.expression(self.symbol(",", rest)?.0)?;
                (rest, StatementKind::Assert(left, right))
            }
            "await" => self.expression(input).map(|(rest, guard)| (rest, StatementKind::Await(guard)))?,
            "require" => clause(Clause::Require)?,
            "prefer" => clause(Clause::Prefer)?,
            "joined" => clause(Clause::Joined)?,
            "locate" => clause(Clause::Locate)?,
            _ => return self.expected("a statement such as `step()` or `assert_eq(a, b)`", start),
        };
        Ok((self.symbol(")", rest)?.0, kind))
    }

    fn assignment_or_call<'t>(&self, start: &'t str) -> Parsed<'t, StatementKind> {
        let (rest, target) = self.unary(start)?;
        if let (ExprKind::Port { handle, port }, Some(rest)) = (&target.kind, after("(", rest)) {
            let (rest, args) = self.list(")", rest, |arg| self.expression(arg))?;
            let (rest, keys) = self.optional("by", rest, |rest| self.names("a parameter", ",", rest))?;
            let (channel, protocol) = (handle.clone(), port.clone());
            return Ok((
                rest,
                StatementKind::Call { channel, protocol, args, keys: keys.unwrap_or_default() },
            ));
        }
        let (rest, value) = self.expression(self.symbol(":=", rest)?.0)?;
        Ok((rest, StatementKind::Assign { target, value }))
    }
}

/// Where to go on after the statement at `start` failed at `stopped`.
fn next_statement<'t>(start: &'t str, stopped: &'t str) -> &'t str {
    for (at, depth) in tokens(start).filter(|(at, _)| at.len() <= stopped.len()) {
        match (at.as_bytes()[0], depth) {
            (b';', ..=0) => return &at[1..],
            (b'}', 1) if after("else", &at[1..]).is_none() => return &at[1..],
            (b'}', ..=0) => return at,
            _ if at.len() < skip(start).len() && starts_item(at) => return at,
            _ => {}
        }
    }
    ""
}
