//! What a node of a table does, and what that reads and writes.
//!
//! Only two functions tell actions apart: [`Thread::advance`](super::Thread::advance) runs them, and
//! [`Action::effects`] describes them to every analysis.

use smallvec::{SmallVec, smallvec};

use super::expr::Expr;
use super::id::{HoldId, LoopId, PinId, SlotId, StateId, WordId};
use super::table::Table;
use super::word::{Word, mask};

/// A tag of its own is quicker to test than one that hides in a field.
#[derive(Debug, Clone)]
#[repr(u8)]
pub enum Action {
    /// The nodes that follow read this pin, so a driver must have it settled.
    Read(PinId),
    /// Keeps a value for a held expression or a loop's bound, which outlive this cycle.
    Capture {
        slot: SlotId,
        from: Expr,
    },
    /// Relates an input word to `value` at every step from here on.
    Hold {
        hold: HoldId,
        value: Expr,
        has_arguments: bool,
    },
    Release(HoldId),
    /// Relates two expressions now.
    Assert {
        seen: Expr,
        expected: Expr,
        sides: Sides,
    },
    /// The call has not begun unless the guard holds.
    Await(Expr),
    /// Fails if pins that tell a count, a length or an end have an unknown bit.
    Known(Expr),
    /// Goes on if `guard` equals `when`, and else the other way. It is the test of a `while` if it `waits`.
    Guard {
        guard: Expr,
        when: u64,
        waits: bool,
    },
    /// Notes the cycle in which a `while` iteration begins.
    Mark(SlotId),
    /// Fails if this is still the marked cycle.
    Progressed(SlotId),
    /// Starts or counts a loop, then goes round it or else the other way.
    Loop {
        of: LoopId,
        is_first: bool,
    },
    /// Settles a loop's `is_last()`. With `is_checked`, an assertion follows that could settle it instead.
    DecideLast {
        of: LoopId,
        is_checked: bool,
    },
    Fork,
    /// Ends the cycle, and the call too if it leads to no state. A stall is a cycle spent waiting.
    Step {
        to: Option<StateId>,
        is_stall: bool,
    },
    End,
}

/// Which sides of an assertion have arguments. Unknown bits on a side without any come from the waveform.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sides {
    Neither,
    Expected,
    Both,
}

pub struct Effects<'t> {
    /// The expressions that it evaluates.
    pub reads: SmallVec<[&'t Expr; 2]>,
    pub writes: Writes,
    /// Bits that a pin word must show if the node passes, unless a hold is replaced within the cycle.
    pub demands: Option<(WordId, Word)>,
    pub flow: Flow,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Writes {
    /// At most the thread's own frame.
    Frame,
    Hold(HoldId),
    /// The next call may start, and assign any input of the channel.
    AnyInput,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Flow {
    Straight,
    /// What follows depends on a pin, a count or a choice.
    Branches,
    EndsCycle,
    EndsCall,
}

impl Action {
    pub fn effects<'t>(&'t self, table: &'t Table) -> Effects<'t> {
        let plain =
            Effects { reads: SmallVec::new(), writes: Writes::Frame, demands: None, flow: Flow::Straight };
        let on_pin = |pin: &Expr, bits| if let Expr::Pin(word) = pin { Some((*word, bits)) } else { None };
        match self {
            Action::Read(_) | Action::Mark(_) | Action::Progressed(_) => plain,
            Action::Capture { from, .. } | Action::Known(from) => Effects { reads: smallvec![from], ..plain },
            Action::Hold { hold, value, .. } => Effects {
                reads: smallvec![value],
                writes: Writes::Hold(*hold),
                demands: Some((table.holds[*hold], constant_bits(value))),
                ..plain
            },
            Action::Release(hold) => Effects { writes: Writes::Hold(*hold), ..plain },
            Action::Assert { seen, expected, .. } => Effects {
                reads: smallvec![seen, expected],
                demands: on_pin(seen, constant_bits(expected)),
                ..plain
            },
            Action::Await(guard) => {
                Effects { reads: smallvec![guard], demands: on_pin(guard, Word::known(1)), ..plain }
            }
            Action::Guard { guard, .. } => Effects { reads: smallvec![guard], flow: Flow::Branches, ..plain },
            // A loop that is under way has only its rounds left to go, which its own state tells.
            Action::Loop { of, is_first } => Effects {
                reads: is_first.then(|| &table.loops[*of].bound).into_iter().collect(),
                flow: Flow::Branches,
                ..plain
            },
            Action::DecideLast { .. } => Effects { flow: Flow::Branches, ..plain },
            Action::Fork => Effects { writes: Writes::AnyInput, ..plain },
            Action::Step { to: Some(_), .. } => Effects { flow: Flow::EndsCycle, ..plain },
            Action::Step { to: None, .. } => Effects { flow: Flow::EndsCall, ..plain },
            Action::End => Effects { writes: Writes::AnyInput, flow: Flow::EndsCall, ..plain },
        }
    }
}

/// The bits of `expr` that are the same in every call. All others are unknown.
pub(super) fn constant_bits(expr: &Expr) -> Word {
    if let Expr::Concat { high, low, shift } = expr {
        let (high, low) = (constant_bits(high), constant_bits(low).masked(mask(*shift)));
        return Word { value: high.value << shift | low.value, unknown: high.unknown << shift | low.unknown };
    }
    if let Expr::Const(word) = expr { *word } else { Word::open(u64::MAX) }
}
