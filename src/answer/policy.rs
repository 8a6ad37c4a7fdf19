//! The timing of answers, as far as the spec leaves it open.

/// When a pin that a call waits for is raised.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ready {
    /// Before any call has begun, so that none need wait.
    BeforeValid,
    /// Only once a call has waited for a cycle.
    AfterValid,
    /// Now one, now the other.
    Random,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Policy {
    /// The fewest and the most extra cycles before an answer.
    pub latency: (u32, u32),
    /// Whether an answer may overtake one with other keys.
    pub reorders: bool,
    /// Whether the beats of answers with different keys may mix.
    pub interleaves: bool,
    pub ready: Ready,
    /// How many transactions that began on one channel may be open before it holds off the next.
    pub outstanding: usize,
    /// The share of reads and writes that are answered with an error.
    pub error_percent: u8,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            latency: (0, 0),
            reorders: false,
            interleaves: false,
            ready: Ready::BeforeValid,
            outstanding: 16,
            error_percent: 0,
        }
    }
}
