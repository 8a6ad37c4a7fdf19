//! Ports on which the design makes the calls.
//!
//! Most designs here are only wires from a driven port `s` to an answered port `m`, so one spec plays both sides.

#[path = "../common/mod.rs"]
mod common;
#[path = "../buses/memory.rs"]
mod memory;
#[path = "../buses/traffic.rs"]
mod traffic;

mod buses;
mod expected;
mod own_specs;
mod policies;
mod wires;
