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

#![warn(missing_docs)]
#![deny(unsafe_code)]

mod answer;
mod api;
mod bind;
mod chance;
mod check;
mod cli;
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
mod stress;
mod suite;
mod syntax;
mod text;
mod wave;

pub use api::{Drive, Reconstruct, Transaction, Value};
#[doc(hidden)]
pub use cli::main;
pub use error::{Code, Error, Result};
