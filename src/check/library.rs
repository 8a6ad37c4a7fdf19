//! The built-in buses: ordinary spec files, compiled into the binary.

use std::sync::{LazyLock, OnceLock};

use super::expand::expand;
use crate::error::Source;
use crate::syntax::{self, ast::Item};

macro_rules! files {
    ($($name:literal),*) => {
        &[$((concat!("std/", $name, ".prot"), include_str!(concat!("../../protocols/std/", $name, ".prot")))),*]
    };
}

/// Each file's name and text.
pub const LIBRARY: &[(&str, &str)] = files![
    "handshake",
    "ready_valid",
    "axi_stream",
    "axi_lite",
    "axi",
    "apb",
    "ahb_lite",
    "wishbone_classic",
    "wishbone_pipelined",
    "avalon_mm",
    "obi",
    "tilelink_ul",
    "avalon_st",
    "uart",
    "spi",
    "i2c"
];

/// A run uses one bus or two, so a body is parsed only when it is needed. A test checks these files as if a user had
/// written them, so no run has to.
struct Library {
    outline: Vec<Item>,
    /// For each of those, its offset in its file, and the whole item.
    wholes: Vec<(usize, OnceLock<Option<Box<Item>>>)>,
}

static PARSED: LazyLock<Library> = LazyLock::new(|| {
    let (mut outline, mut wholes) = (Vec::new(), Vec::new());
    for &(name, text) in LIBRARY {
        for (offset, item) in syntax::parse_outline(&Source::new(name, text)) {
            outline.push(item);
            wholes.push((offset, OnceLock::new()));
        }
    }
    expand(&mut outline, &[], &mut Vec::new());
    Library { outline, wholes }
});

/// Their bodies and typed parameters are left out: [`with_body`] gives those.
pub(super) fn items() -> &'static [Item] {
    &PARSED.outline
}

/// A user's item as it is, or a built-in one with its body.
pub(super) fn with_body(item: &Item) -> &Item {
    let Some(place) = items().iter().position(|own| std::ptr::eq(own, item)) else { return item };
    let (offset, whole) = &PARSED.wholes[place];
    let parse = || {
        let mut whole = syntax::parse_item(&item.name().span.source, *offset)?;
        expand(std::slice::from_mut(&mut whole), items(), &mut Vec::new());
        Some(Box::new(whole))
    };
    whole.get_or_init(parse).as_deref().unwrap_or(item)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::ast::{Piece, Routine, walk};

    #[test]
    fn bodies_that_are_parsed_late_are_those_of_the_whole_files() {
        let parse = |&(name, text)| syntax::parse(&Source::new(name, text), &mut Vec::new());
        let mut expected: Vec<_> = LIBRARY.iter().flat_map(parse).collect();
        expand(&mut expected, &[], &mut Vec::new());
        let outline_of = |item: &Item| {
            let mut places = vec![item.name().span.range.clone()];
            if let Item::Routine(Routine { body, .. })
            | Item::Always(Routine { body, .. })
            | Item::Piece(Piece { body, .. }) = item
            {
                walk(body, &mut |statement| places.push(statement.span.range.clone()));
            }
            places
        };
        let late = items().iter().map(with_body).map(outline_of);
        assert_eq!(Vec::from_iter(late), Vec::from_iter(expected.iter().map(outline_of)));
    }
}
