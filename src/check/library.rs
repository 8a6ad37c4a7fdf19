//! The built-in buses: ordinary spec files, compiled into the binary.

use std::sync::LazyLock;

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

/// A test checks these files as if a user had written them, so no run has to.
pub(super) fn items() -> &'static [Item] {
    static ITEMS: LazyLock<Vec<Item>> = LazyLock::new(|| {
        let parse = |&(name, text)| syntax::parse(&Source::new(name, text), &mut Vec::new());
        let mut items: Vec<_> = LIBRARY.iter().flat_map(parse).collect();
        super::expand::expand(&mut items, &[], &mut Vec::new());
        items
    });
    &ITEMS
}
