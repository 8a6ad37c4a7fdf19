//! Verilator: run it, read ports and cones from its tree, cache the compiled design, and simulate it.
//!
//! A [`Design`] is compiled code and what is known about it; a [`Model`] is one simulation of it. Nothing
//! here knows of protocols, prints or exits.

mod abi;
mod cache;
mod counts;
mod design;
mod eviction;
mod ffi;
mod inner;
mod instance;
mod lines;
mod mirrors;
mod pads;
mod verilate;
mod view;

// Only `build.rs` uses it.
#[cfg(test)]
mod environment;
#[cfg(test)]
mod tests;

pub(crate) use counts::Counts;
pub(crate) use design::Design;
pub(crate) use inner::InnerSignal;
pub(crate) use instance::{Model, Slot, Stopped};
pub(crate) use verilate::{DesignOptions, Direction, Kind, Port, Source, View};
