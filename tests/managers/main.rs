//! Our answers satisfy managers that other people wrote, with no wrapper and no spec.

#[path = "../common/mod.rs"]
mod common;
mod litex;
mod processors;
