//! The stated limits, each well above real use. Past one, the answer is a quick `error[limit]`.

use crate::error::{Code, Error};

/// A bound on some input, with the words that name it in a message.
#[derive(Debug, Clone, Copy)]
pub struct Limit {
    pub most: u64,
    what: &'static str,
}

pub const NESTING: Limit = Limit { most: 256, what: "levels of blocks and operators" };
pub const WIDTH: Limit = Limit { most: 1 << 20, what: "bits in one value" };
pub const STEPS: Limit = Limit { most: 1_000_000, what: "cycles in one step(n)" };
pub const SPEC_SIZE: Limit = Limit { most: 1 << 22, what: "word operations in one interface" };
pub const PIECES: Limit = Limit { most: 16, what: "pieces that call one another" };
pub const COPIES: Limit = Limit { most: 1 << 18, what: "statements and values copied out of pieces" };
pub const CHAINED: Limit = Limit { most: 1 << 10, what: "values and operators between two comparisons" };
pub const UNROLLED: Limit = Limit { most: 1 << 16, what: "iterations of a loop over bits" };
pub const SPEC_BYTES: Limit = Limit { most: 16 << 20, what: "bytes in one spec or manifest" };
pub const CALL_BYTES: Limit = Limit { most: 256 << 20, what: "bytes in one call of a trace" };
pub const LIST_WORDS: Limit = Limit { most: 1 << 22, what: "64-bit words in one list" };
pub const LIVE_THREADS: Limit = Limit { most: 4096, what: "live threads on one channel" };
pub const OPEN_TRANSACTIONS: Limit = Limit { most: 1 << 16, what: "open transactions on one port" };
pub const SPINS: Limit = Limit { most: 1 << 22, what: "loop iterations within one cycle" };
pub const HYPOTHESES: Limit = Limit { most: 4096, what: "readings of the waveform that cannot merge" };
pub const UNSETTLED: Limit = Limit { most: 1 << 20, what: "transactions on which readings disagree" };
pub const UNSOLVED: Limit = Limit { most: 4096, what: "unsolved equations in one transaction" };
pub const UNSOLVED_IN_ALL: Limit =
    Limit { most: 1 << 14, what: "unsolved equations in all readings of the waveform" };

impl Limit {
    pub fn allows(self, count: impl TryInto<u64>) -> bool {
        count.try_into().is_ok_and(|count| count <= self.most)
    }

    /// `subject` is what went past the limit: "this expression", "port s_axi in cycle 7".
    pub fn exceeded_by(self, subject: impl std::fmt::Display) -> Error {
        Error::new(Code::Limit, format!("{subject} is past the limit of {} {}", self.most, self.what))
    }
}
