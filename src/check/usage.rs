//! What an interface is lowered for besides its pins, and what it says about time.

/// Which pins of a port the tool owns.
#[derive(Debug, Clone, Copy, Default, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// The `in` pins.
    Driven,
    /// The `out` pins, since the design's directions are the opposite of the interface's.
    Answered,
    /// None: the port is in a waveform, or inside a design.
    #[default]
    Watched,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Usage {
    pub role: Role,
    /// The cycles in a second, where a clock gives them. Otherwise the interface's `#[sample_rate]` does.
    pub hertz: Option<u64>,
}

/// How the cycles of a lowered interface relate to time.
#[derive(Debug, Clone, Copy, Default)]
pub struct Pacing {
    pub is_serial: bool,
    /// Whether a time, such as `5us`, was turned into cycles.
    pub counts_time: bool,
    /// The values of `#[sample_rate]` and `#[longest_run]`.
    pub sample_rate: Option<u64>,
    pub longest_run: Option<u64>,
}
