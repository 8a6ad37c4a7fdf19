//! What a run shows: its transactions in each format, diagnostics, statistics and annotated waveforms.

mod annotate;
mod background;
mod backlog;
mod condition;
mod diagnostic;
mod difference;
mod expect;
mod figure;
mod format;
mod selection;
mod slices;
mod stats;

pub use annotate::{Annotator, Placement};
pub use background::in_background;
pub use condition::Condition;
pub use diagnostic::render;
pub use difference::{Calls, show_differences};
pub use expect::Expectation;
pub use format::{Format, Printer};
pub use selection::Selection;
pub use stats::Stats;
