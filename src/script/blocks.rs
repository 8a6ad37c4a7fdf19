//! How the blocks of a trace file nest, and what may stand in each.

use super::lexer::{Lexer, Statement};
use crate::error::{Code, Error, Result};
use crate::limits;

/// A file with this many errors is most likely no trace at all.
const MOST_ERRORS: usize = 20;

#[derive(Default)]
struct Nesting {
    /// The statement that opened each block, and its line.
    open: Vec<(Statement, u64)>,
    /// Whether the file has `trace` blocks, once a statement has shown that.
    has_traces: Option<bool>,
}

impl Nesting {
    fn is_within(&self, opening: Statement) -> bool {
        self.open.iter().any(|&(open, _)| open == opening)
    }

    /// Takes note of `statement`. For a `}`, gives the statement whose block it closes.
    fn admit(&mut self, lexer: &mut Lexer, statement: Statement) -> Result<Option<Statement>> {
        let refuse = |message: &str| Err(lexer.error(&(lexer.start..lexer.start + 1), message));
        let is_in_trace = statement == Statement::OpenTrace || self.is_within(Statement::OpenTrace);
        match statement {
            Statement::Const => return lexer.define(is_in_trace).map(|()| None),
            Statement::Close => {
                let Some((closed, _)) = self.open.pop() else { return refuse("this `}` closes nothing") };
                if closed == Statement::OpenTrace {
                    lexer.forget_local_constants();
                }
                return Ok(Some(closed));
            }
            Statement::OpenTrace if !self.open.is_empty() => {
                return refuse("a `trace` cannot stand inside a block");
            }
            Statement::Call | Statement::Wait(_) | Statement::OpenRepeat(_) => {}
            _ if self.is_within(Statement::OpenPar) => return refuse(ONLY_CALLS),
            _ => {}
        }
        if statement.opens_block() {
            self.open.push((statement, lexer.line));
            if !limits::NESTING.allows(self.open.len()) {
                let place = lexer.span(&(lexer.start..lexer.start + 1));
                return Err(limits::NESTING.exceeded_by("this block").label(&place, ""));
            }
        }
        if *self.has_traces.get_or_insert(is_in_trace) != is_in_trace {
            return refuse("in a file with `trace { }` blocks, every call stands inside one");
        }
        Ok(None)
    }
}

pub const ONLY_CALLS: &str = "only calls and `wait` can stand inside a `par`, alone or in a `repeat`";

/// Gives each statement that stands where it may to `take`, a `}` with the statement whose block it closes.
#[inline]
pub fn each_statement(
    mut lexer: Lexer,
    mut take: impl FnMut(&mut Lexer, Statement, Option<Statement>) -> Result<()>,
) -> Result<()> {
    let (mut errors, mut nesting) = (Vec::new(), Nesting::default());
    while errors.len() < MOST_ERRORS {
        let taken = match lexer.next() {
            Ok(Statement::End) => {
                errors.extend(nesting.open.last().map(|(_, line)| {
                    let message = format!("expected `}}` to close the block of line {line}");
                    lexer.error(&(lexer.start..lexer.start), message)
                }));
                break;
            }
            Ok(statement) => {
                nesting.admit(&mut lexer, statement).and_then(|closed| take(&mut lexer, statement, closed))
            }
            Err(error) => Err(error),
        };
        match taken {
            Ok(()) => {}
            Err(error) if matches!(error.code(), Code::Io | Code::Limit) => return Err(error),
            Err(error) => errors.push(error),
        }
    }
    Error::all(errors)
}
