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
    let parser = SpecParser::new(source);
    let items = parser.items(&source.text);
    errors.append(&mut parser.errors.borrow_mut());
    items
}

/// The items of a file that is known to have no errors, with no bodies and no typed parameters. Each has its offset.
pub fn parse_outline(source: &Arc<Source>) -> impl Iterator<Item = (usize, ast::Item)> {
    let (parser, mut rest) = (SpecParser { is_outline: true, ..SpecParser::new(source) }, &source.text[..]);
    std::iter::from_fn(move || {
        let (offset, item) = (source.text.len() - rest.len(), parser.item(rest).ok()?);
        rest = item.0;
        Some((offset, item.1))
    })
}

/// The whole of an item of such an outline.
pub fn parse_item(source: &Arc<Source>, offset: usize) -> Option<ast::Item> {
    SpecParser::new(source).item(&source.text[offset..]).ok().map(|(_, item)| item)
}

/// Parses a text that is one expression, such as the value of a flag.
pub fn parse_expression(source: &Arc<Source>) -> Result<ast::Expr, Error> {
    let parser = SpecParser::new(source);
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
    is_outline: bool,
}

impl<'s> SpecParser<'s> {
    fn new(source: &'s Arc<Source>) -> Self {
        Self { source, depth: Cell::new(0), errors: RefCell::default(), is_outline: false }
    }
}
