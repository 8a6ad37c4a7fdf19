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

use crate::error::{Error, Source};

/// Parses a file into the items that could be read, and adds to `errors` for the rest.
pub fn parse(source: &Arc<Source>, errors: &mut Vec<Error>) -> Vec<ast::Item> {
    let parser = SpecParser { source, depth: Cell::new(0), errors: RefCell::new(Vec::new()) };
    let items = parser.items(&source.text);
    errors.append(&mut parser.errors.borrow_mut());
    items
}

struct SpecParser<'s> {
    source: &'s Arc<Source>,
    depth: Cell<u64>,
    errors: RefCell<Vec<Error>>,
}
