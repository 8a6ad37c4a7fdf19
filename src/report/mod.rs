//! What a run shows: its transactions in each format, diagnostics, statistics and annotated waveforms.

mod annotate;
mod background;
mod diagnostic;
mod expect;
mod figure;
mod format;
mod slices;
mod stats;

pub use annotate::{Annotator, Placement};
pub use background::in_background;
pub use diagnostic::render;
pub use expect::Expectation;
pub use format::{Format, Printer};
pub use stats::Stats;
