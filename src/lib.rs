//! One protocol description both drives a Verilog design and reconstructs transactions from waveforms.

#![warn(missing_docs)]
#![deny(unsafe_code)]

mod check;
mod error;
mod ir;
mod limits;
mod syntax;
mod text;
mod model;
mod wave;

pub use error::{Code, Error, Result};

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "error[{}]: {}", self.code().name(), self.message())?;
        self.0.notes.iter().try_for_each(|note| write!(f, "\n  = {note}"))
    }
}
