//! Spec text to a tree with spans, by `nom`.
//!
//! A syntax error abandons one statement or one item, never the file, so that all are reported at once.
//! Nesting is bounded here, which lets every later stage recurse over the tree.

pub mod ast;
mod expression;
mod item;
mod statement;
mod token;

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use crate::error::{Code, Error, Source};

/// Parses a file into the items that could be read, and adds to `errors` for the rest.
pub fn parse(source: &Arc<Source>, errors: &mut Vec<Error>) -> Vec<ast::Item> {
    let parser = SpecParser { source, depth: Cell::new(0), errors: RefCell::new(Vec::new()) };
    let items = parser.items(&source.text);
    errors.append(&mut parser.errors.borrow_mut());
    items
}

/// Parses a text that is one expression, such as the value of a flag.
pub fn parse_expression(source: &Arc<Source>) -> Result<ast::Expr, Error> {
    let parser = SpecParser { source, depth: Cell::new(0), errors: RefCell::new(Vec::new()) };
    let parsed = parser.expression(&source.text).and_then(|(rest, expr)| match token::skip(rest) {
        "" => Ok(expr),
        _ => parser.expected("an operator or the end", rest).map(|(_, never)| never),
    });
    parsed.map_err(|failure| {
        parser.report(failure);
        parser.errors.take().pop().unwrap_or_else(|| Error::new(Code::Syntax, "expected an expression"))
    })
}

struct SpecParser<'s> {
    source: &'s Arc<Source>,
    depth: Cell<u64>,
    errors: RefCell<Vec<Error>>,
}
