//! Names, widths and the well-formedness rules, and lowering to the IR.
//!
//! Checking *is* lowering: a spec is checked by lowering each interface with all its pins and with sample widths.
//! Binding lowers it again, with the widths and the optional pins that the design or waveform has.

mod always;
mod builtin;
mod clause;
mod declarations;
mod expand;
mod expression;
mod fields;
mod flow;
mod layout;
mod library;
mod module;
mod names;
mod operator;
mod parameters;
mod protocol;
mod scope;
mod shape;
mod signature;
mod transaction;
mod usage;
mod value;

use std::path::PathBuf;
use std::sync::Arc;

pub use clause::condition;
pub use fields::Spread;
pub use library::LIBRARY;
pub use shape::Shape;
pub use usage::{Pacing, Role, Usage};

use crate::error::{Code, Error, Result, Source};
use crate::syntax::ast::Item;
use crate::{syntax, text};

/// The user's spec files, checked, in front of the built-in library.
#[derive(Debug)]
pub struct Spec {
    items: Vec<Item>,
    allows_ill_formed: bool,
}

impl Spec {
    pub fn load(paths: &[PathBuf], allows_ill_formed: bool) -> Result<Spec> {
        let sources = paths.iter().map(|path| text::read(path)).collect::<Result<Vec<_>>>()?;
        Self::new(&sources, allows_ill_formed)
    }

    /// Fails with every error in `sources`, in the order of their places.
    pub fn new(sources: &[Arc<Source>], allows_ill_formed: bool) -> Result<Spec> {
        let mut errors = Vec::new();
        let items = sources.iter().flat_map(|source| syntax::parse(source, &mut errors)).collect();
        Self::of_items(items, errors, sources, allows_ill_formed)
    }

    /// `errors` are those of parsing.
    fn of_items(
        mut items: Vec<Item>,
        mut errors: Vec<Error>,
        sources: &[Arc<Source>],
        allows_ill_formed: bool,
    ) -> Result<Spec> {
        declarations::check_attributes(&items, &mut errors);
        expand::expand(&mut items, library::items(), &mut errors);
        let spec = Spec { items, allows_ill_formed };
        declarations::check(&spec, &mut errors);
        for shape in spec.shapes().iter().filter(|shape| shape.is_touched_by_user()) {
            shape.check(&mut errors);
        }
        // A module lowers its interfaces' protocols again, and would repeat their errors.
        let place = |error: &Error| {
            let span = &error.0.labels.first()?.span;
            Some((sources.iter().position(|source| Arc::ptr_eq(source, &span.source)), span.range.start))
        };
        errors.sort_by_cached_key(|error| (place(error), error.message().to_string()));
        errors.dedup_by_key(|error| (place(error), error.message().to_string()));
        // Once a spec is too large, so is each statement after that.
        errors.dedup_by(|one, other| one.code() == Code::Limit && one.message() == other.message());
        Error::all(errors).map(|()| spec)
    }

    fn names(&self) -> names::Names<'_> {
        names::Names { own: &self.items, library: library::items() }
    }

    /// Every interface and module: the user's, then the built-in ones that those do not hide.
    pub fn shapes(&self) -> Vec<Shape<'_>> {
        let own = self.items.iter().filter_map(|item| Shape::new(self, item, false));
        let built_in = library::items().iter().filter_map(|item| Shape::new(self, item, true));
        own.chain(built_in.filter(|shape| declarations::find(&self.items, shape.name).is_none())).collect()
    }
}
