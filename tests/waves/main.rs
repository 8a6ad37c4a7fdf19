//! `reconstruct` and `detect` on waveforms that real simulators write from the designs in `tests/hdl/waves`.

#[path = "../common/mod.rs"]
mod common;

mod binding;
mod captures;
mod copies;
mod files;
mod resets;
mod sampling;
mod scale;
mod second_reader;
mod simulation;
mod simulators;
