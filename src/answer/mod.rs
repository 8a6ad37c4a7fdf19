//! The other side of a protocol, for a design that makes the calls.

mod policy;

pub use policy::{Policy, Ready};
