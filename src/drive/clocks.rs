//! The clocks of a run.

/// An input that is toggled. Times are in picoseconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Clock {
    pub signal: usize,
    /// `None` unless it was asked for. It is then 10 ns.
    pub period: Option<u64>,
    /// The clock starts low, and first rises this long after half a period.
    pub delay: u64,
}
