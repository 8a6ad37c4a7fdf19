//! What a run shows beside its transactions: diagnostics, text waveforms, statistics and annotated waveforms.

mod annotate;
mod diagnostic;
mod expect;
mod figure;
mod stats;

pub use annotate::{Annotator, Placement};
pub use diagnostic::render;
pub use expect::Expectation;
pub use stats::Stats;
