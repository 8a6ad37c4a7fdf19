//! The memories behind answered ports, and how a call's arguments map to their bytes.
//!
//! A [`Layout`] says what the flags ask for, and [`Memories`] are made from it afresh for each run. Calls and arguments
//! are known by name, never by their bus. `stress` predicts data with the same [`Memory`] and [`Access`].

mod access;
mod elf;
mod hex;
mod image;
mod layout;
mod sparse;

pub use access::{ADDRESS, Access, Addressing, COUNTS_BYTES, DATA, RESPONSE, SIZE, STROBE};
pub use layout::{Given, Layout, Load, Memories, Request, can_refuse, has_memory};
pub use sparse::{Fill, Memory};
