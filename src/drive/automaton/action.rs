//! What is left of a cycle once it is known where the threads stand.
//!
//! A `word` is an index into the bench's values, and so is an [`Expr::Pin`]. Slots are those of the selected call.
//! An action that fails gives the cycle up.

use crate::drive::chance::Noise;
use crate::ir::{Each, Expr, Loop, Sides, Signature};

pub enum Action<'a> {
    Set {
        word: u32,
        value: u64,
    },
    /// [`Self::Put`] of an argument.
    Load {
        word: u32,
        slot: u32,
    },
    Put {
        word: u32,
        value: Box<Expr>,
    },
    /// Assigns what another thread holds already.
    Agree {
        word: u32,
        value: Box<Expr>,
    },
    /// Each word, with its mask.
    DontCares(Box<[(u32, u64, Noise)]>),
    Increment {
        word: u32,
    },
    /// Evaluates the design, so that what the inputs in `cone` reach can be read before the cycle has settled.
    Settle {
        cone: u64,
    },
    Read {
        word: u32,
    },
    Demand {
        word: u32,
        value: u64,
    },
    /// Binds or checks an argument.
    Carry {
        word: u32,
        slot: u32,
    },
    /// The same, for an element or for `is_last()`.
    Relate {
        word: u32,
        expected: Box<Expr>,
    },
    /// What is seen, and what is expected.
    Assert(Box<[Expr; 2]>, Sides),
    Capture {
        slot: u32,
        from: Box<Expr>,
    },
    Iterate {
        each: &'a Each,
        is_first: bool,
    },
    Enter(&'a Loop),
    Next(&'a Loop),
    Pass {
        of: &'a Loop,
        again: bool,
    },
    DecideLast {
        of: &'a Loop,
        is_checked: bool,
    },
    Require(&'a Signature),
    Select {
        call: u32,
    },
    /// These two time the selected call, if anyone listens.
    Begin,
    Spend {
        is_stall: bool,
    },
    /// With `is_late`, its last cycle was the one before.
    End {
        is_late: bool,
    },
    /// These three go on at one of their exits, by their answer.
    IfPin {
        word: u32,
        exits: u32,
    },
    Ask {
        question: Box<Question<'a>>,
        exits: u32,
    },
    /// Takes the call that is due, and selects it. See [`Fetched`].
    Fetch {
        call: u32,
        exits: u32,
    },
    /// Waits for the other ports, and goes on with the next action.
    Pause(Point),
    /// Waits for the clock edge.
    Edge {
        point: Point,
        exit: u32,
    },
    GiveUp,
}

/// How a port stands when it pauses.
#[derive(Clone, Copy, Default)]
pub struct Point {
    /// Whether a call of the trace is running, or about to.
    pub is_busy: bool,
    /// Whether it has to read pins before its inputs are final.
    pub reacts: bool,
    pub has_progressed: bool,
}

/// The answer is 0 for no and 1 for yes, unless it says otherwise.
pub enum Question<'a> {
    Guard(Expr),
    /// Whether the lane with this index is stalled.
    Stall(usize),
    Joined(&'a Signature),
    /// Whether it goes round again, or [`EITHER`].
    Round(&'a Loop),
    /// Whether a word with this mask is known. [`EITHER`] if some of it is.
    Known(Expr, u64),
}

pub const EITHER: u32 = 2;

/// A call that has been fetched. The answer 0 means that none was due.
#[derive(Clone, Copy)]
pub struct Fetched {
    /// Of the recipe, or of the protocol.
    pub index: u32,
    /// Whether the trace leaves no bit of an argument open.
    pub is_whole: bool,
}

impl Fetched {
    pub fn answers(calls: usize) -> usize {
        1 + 2 * calls
    }

    #[inline]
    pub fn answer(self) -> u32 {
        1 + 2 * self.index + u32::from(self.is_whole)
    }

    pub fn from_answer(answer: u32) -> Option<Self> {
        answer.checked_sub(1).map(|answer| Self { index: answer / 2, is_whole: answer % 2 == 1 })
    }
}
