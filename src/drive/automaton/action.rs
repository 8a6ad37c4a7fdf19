//! What is left of a cycle once it is known where the threads stand.
//!
//! A `word` is an index into the bench's values, and so is an [`Expr::Pin`]. Slots are those of the selected call.
//! An action that fails gives the cycle up.

use crate::drive::chance::Noise;
use crate::ir::{Each, Expr, Loop, Sides, Signature, Word};

pub enum Action<'a> {
    Assign(Box<Assignments>),
    Check(Box<Checks>),
    Put {
        word: u32,
        value: Box<Expr>,
    },
    /// Assigns what another thread holds already.
    Agree {
        word: u32,
        value: Box<Expr>,
    },
    Increment {
        word: u32,
    },
    /// Evaluates the design, so that what the inputs in `cone` reach can be read before the cycle has settled.
    Settle {
        cone: u64,
    },
    /// The same, if the model may be out of date even where no input reaches.
    Refresh,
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

    /// These two go on at the action that stands for their bit.
    IfPin {
        word: u32,
        to: [u32; 2],
    },
    IfSlot {
        slot: u32,
        to: [u32; 2],
    },
    /// These two go on at one of their exits, by their answer.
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

/// Assignments to different words. Sorted by kind, they run with no branch on it.
#[derive(Default)]
pub struct Assignments {
    pub moves: Moves,
    /// Each word, with its mask.
    pub dont_cares: Vec<(u32, u64, Noise)>,
}

/// Words that must equal, or bind, what they are paired with.
pub type Checks = Moves;

/// Words, each with a constant, a slot or an element.
#[derive(Default)]
pub struct Moves {
    pub constants: Vec<(u32, u64)>,
    pub slots: Vec<(u32, u32)>,
    pub elements: Vec<(u32, Element)>,
}

/// The element of a list of single words that a loop has reached.
#[derive(Clone, Copy)]
pub struct Element {
    pub list: u32,
    pub counter: u32,
    pub mask: u64,
}

impl Moves {
    /// False if `value` is none of the three.
    pub fn add(&mut self, word: u32, value: &Expr) -> bool {
        match *value {
            Expr::Const(Word { value, unknown: 0 }) => self.constants.push((word, value)),
            Expr::Argument(slot) | Expr::Last(slot) => self.slots.push((word, slot)),
            Expr::Element { list, ref index, stride: 1, mask, .. } => match **index {
                Expr::Local(counter) => self.elements.push((word, Element { list, counter, mask })),
                _ => return false,
            },
            _ => return false,
        }
        true
    }

    /// Each word, with what [`Self::add`] was given for it.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, Expr)> {
        let constants = self.constants.iter().map(|&(word, value)| (word, Expr::known(value)));
        let slots = self.slots.iter().map(|&(word, slot)| (word, Expr::Argument(slot)));
        let elements = self.elements.iter().map(|&(word, Element { list, counter, mask })| {
            (word, Expr::Element { list, index: Expr::Local(counter).into(), stride: 1, limb: 0, mask })
        });
        constants.chain(slots).chain(elements)
    }
}

/// How a port stands when it pauses. As a whole word it is copied in one move, which a later read need not wait for.
#[derive(Clone, Copy, Default)]
#[repr(align(8))]
pub struct Point {
    /// Whether a call of the trace is running, or about to.
    pub is_busy: bool,
    /// Whether it has to read pins before its inputs are final.
    pub reacts: bool,
    pub has_progressed: bool,
    /// The calls that have ended: one whose last cycle was the one before, and then one for which it is this.
    pub ended: [Option<u8>; 2],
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
