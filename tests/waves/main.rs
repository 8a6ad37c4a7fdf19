//! `reconstruct` and `detect` on waveforms that real simulators write from the designs in `tests/hdl/waves`.

#[path = "../common/mod.rs"]
mod common;

mod binding;
mod sampling;
mod simulation;
mod simulators;
