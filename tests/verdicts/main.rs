//! Broken designs that could be taken for sound ones, and sound ones that could be blamed.

#[path = "../common/mod.rs"]
mod common;

mod designs;
mod framing;
mod resets;
mod unsolved;
mod waveforms;
