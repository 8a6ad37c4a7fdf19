//! `protolang._native`, on which the Python package stands. It converts values and errors, and decides nothing.

#![deny(unsafe_code)]

mod commands;
mod host;
mod simulation;
mod values;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::commands::{Reconstruction, flags_of, main, register_map, set_program, stress};
    #[pymodule_export]
    use super::simulation::{Pending, Simulation};
    #[pymodule_export]
    use super::values::Transaction;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
