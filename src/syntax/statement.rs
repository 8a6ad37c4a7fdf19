//! Statements and blocks.

use super::SpecParser;
use super::ast::{Clause, ExprKind, Name, Statement, StatementKind};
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
            return Ok((
                rest,
                Statement { attributes, kind, span: self.span(start, head_end), calls: Vec::new() },
            ));
        }
        let (rest, kind) = match after("(", rest) {
            Some(arguments) if !keyword.is_empty() => self.built_in(keyword, start, arguments)?,
            _ if matches!(keyword, "let" | "var") => self.declaration(keyword == "var", rest)?,
            _ => self.assignment_or_call(start)?,
        };
        let (span, mut kind) = (self.span(start, rest), kind);
        if let (StatementKind::Use { block, .. }, Some(_)) = (&mut kind, after("{", rest)) {
            let rest = self.block(rest).map(|(rest, body)| (rest, *block = Some(body)))?.0;
            return Ok((rest, Statement { attributes, kind, span, calls: Vec::new() }));
        }
        let rest = if after("}", rest).is_some() { rest } else { self.symbol(";", rest)?.0 };
        Ok((rest, Statement { attributes, kind, span, calls: Vec::new() }))
    }

    /// `let name = value` or `var name: u8 = value`
    fn declaration<'t>(&self, is_var: bool, input: &'t str) -> Parsed<'t, StatementKind> {
        let (rest, name) = self.name("a name", input)?;
        if !is_var {
            let (rest, value) = self.expression(
                self.symbol("=", rest).or_else(|_| self.expected("`=` in this `let`", rest))?.0,
            )?;
            return Ok((rest, StatementKind::Let { name, value }));
        }
        let (rest, width) = self.bits(
            self.symbol(":", rest).or_else(|_| self.expected("a type, as in `var count: u4 = 0;`", rest))?.0,
        )?;
        let (rest, value) = self.expression(self.symbol("=", rest)?.0)?;
        Ok((rest, StatementKind::Var { name, width, value }))
    }

    /// What follows `for variable in bits(`.
    fn for_bits<'t>(&self, variable: Name, input: &'t str) -> Parsed<'t, (&'t str, StatementKind)> {
        let (rest, value) = self.expression(input)?;
        let (rest, is_msb_first) = match after(",", rest).map(|rest| (rest, word(rest))) {
            Some((_, Ok((rest, order @ ("lsb" | "msb"))))) => (rest, order == "msb"),
            other => {
                return self.expected(
                    "`, lsb` or `, msb`, for the bit that comes first",
                    other.map_or(rest, |it| it.0),
                );
            }
        };
        let (head, ()) = self.symbol(")", rest)?;
        let (rest, body) = self.block(head)?;
        Ok((rest, (head, StatementKind::ForBits { variable, value, is_msb_first, body })))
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
                let (rest, ()) = self.symbol("in", rest)?;
                if let ([variable], Some(rest)) =
                    (&variables[..], after("bits", rest).and_then(|rest| after("(", rest)))
                {
                    let (rest, (head, kind)) = self.for_bits(variable.clone(), rest)?;
                    return Ok((rest, Some((head, rest, kind))));
                }
                let (head, lists) = self.names("a sequence parameter", ",", rest)?;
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
            let rule = |at| if word(at).is_ok() { self.name("a rule", at) } else { self.string(at) };
            let (rest, rule) = self.optional(",", rest, rule)?;
            Ok((rest, StatementKind::Clause { kind, value, rule }))
        };
        let (rest, kind) = match keyword {
            "fork" => (input, StatementKind::Fork),
            "step" if after(")", input).is_some() => {
                (input, StatementKind::Step(self.node(start, input, ExprKind::Unsized(1u8.into()))?.1))
            }
            "step" => self.expression(input).map(|(rest, count)| (rest, StatementKind::Step(count)))?,
            "assert_eq" | "carry" => {
                let (rest, left) = self.expression(input)?;
                let (rest, right) = self.expression(self.symbol(",", rest)?.0)?;
                (
                    rest,
                    if keyword == "carry" {
                        StatementKind::Carry(left, right)
                    } else {
                        StatementKind::Assert(left, right)
                    },
                )
            }
            "await" => self.expression(input).map(|(rest, guard)| (rest, StatementKind::Await(guard)))?,
            "require" => clause(Clause::Require)?,
            "prefer" => clause(Clause::Prefer)?,
            "joined" => clause(Clause::Joined)?,
            "locate" => clause(Clause::Locate)?,
            "when" => clause(Clause::When)?,
            _ => {
                let (_, piece) = self.name("a statement", start)?;
                let (rest, args) = self.list(")", input, |arg| self.expression(arg))?;
                return Ok((rest, StatementKind::Use { piece, args, block: None }));
            }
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
        if after(":=", rest).is_none()
            && matches!(target.kind, ExprKind::Name(_))
            && (word(rest).is_ok() || skip(rest).starts_with([';', '{']))
        {
            return self.expected("a statement", start);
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
