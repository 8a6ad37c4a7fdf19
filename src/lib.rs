//! One protocol description both drives a Verilog design and reconstructs transactions from waveforms.
//!
//! This crate is mostly the `protolang` command. Its Rust API is for a `cargo test` that checks hardware:
//!
//! ```
//! use protolang::{Drive, Reconstruct};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let fst = folder.path().join("run.fst");
//! let adder = Drive::new(["verilog/pipelined_adder.v"]).spec("protocols/pipelined_adder.prot");
//! let driven = adder.fst(&fst).run("add(1, 2, 3); add(20, 22, _);")?;
//! assert_eq!(driven[1].arg("s").and_then(|sum| sum.to_u64()), Some(42));
//!
//! let read = Reconstruct::new(&fst).spec("protocols/pipelined_adder.prot").run()?;
//! assert_eq!(read[..2], driven);
//! # Ok::<(), protolang::Error>(())
//! ```
//!
//! A test that computes, branches or has a model of its own makes its calls one by one, on a [`Simulation`].

#![warn(missing_docs)]
#![deny(unsafe_code)]

mod answer;
mod api;
mod bind;
mod chance;
mod check;
mod cli;
mod coverage;
mod drive;
mod error;
mod files;
mod interrupt;
mod ir;
mod job;
mod limits;
mod matcher;
mod memory;
mod model;
mod notice;
mod reconstruct;
mod registers;
mod report;
mod script;
mod simulation;
mod stress;
mod suite;
mod syntax;
mod text;
mod values;
mod wave;

pub use api::{Drive, Reconstruct};
#[doc(hidden)]
pub use cli::main;
pub use error::{Code, Error, Result};
pub use simulation::{Simulation, Ticket};
pub use values::{Args, Transaction, Value};

/// What the Python package needs besides. This is no part of the API.
#[doc(hidden)]
pub mod embedding {
    pub use crate::cli::embedded::{Guest, Predict, flags_of, run, set_program};
    pub use crate::cli::main_with;
    pub use crate::registers::map_as_json;
    pub use crate::simulation::{CallInfo, Callee, Ended, PortInfo, Prepared};
}
