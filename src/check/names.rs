//! Finds the constant, function, piece or rule that a name stands for.
//!
//! The file in which the name is written comes first, then the user's other files, then the library. The library
//! never sees a user's names, so no spec can change what a built-in bus means.

use std::sync::Arc;

use crate::error::Span;
use crate::syntax::ast::Item;

/// Expansion puts this before a name that a piece takes from outside, and between a piece's own name and its copy.
pub const MARK: char = '\'';

/// A name as it was written.
pub fn plain(name: &str) -> &str {
    name.trim_start_matches(MARK).split(MARK).next().unwrap_or_default()
}

#[derive(Clone, Copy, Default)]
pub struct Names<'s> {
    pub own: &'s [Item],
    pub library: &'s [Item],
}

pub fn is_in_file_of(item: &Item, at: &Span) -> bool {
    Arc::ptr_eq(&item.name().span.source, &at.source)
}

impl<'s> Names<'s> {
    pub fn is_built_in(self, at: &Span) -> bool {
        self.library.iter().any(|item| is_in_file_of(item, at))
    }

    /// The items that can be named `at` a place.
    pub fn visible(self, at: &Span) -> impl Iterator<Item = &'s Item> + Clone + use<'s> {
        (if self.is_built_in(at) { &[] } else { self.own }).iter().chain(self.library)
    }

    pub fn find<T>(self, name: &str, at: &Span, pick: impl Fn(&'s Item) -> Option<T>) -> Option<T> {
        let named = self.visible(at).filter(|item| item.name().text == name);
        named.clone().filter(|item| is_in_file_of(item, at)).chain(named).find_map(pick)
    }
}
