//! Flat programs over 64-bit words, and the one stepper that runs them in both directions.
//!
//! An instruction *relates* a pin to an expression. The driver knows the arguments and gets pins; the
//! reconstructor knows the pins and gets arguments. Values wider than a word are split into words before they
//! get here, so nothing below has a second path for them. This module knows nothing of Verilator or waveforms.

mod checklist;
mod expr;
mod fault;
mod frame;
mod future;
mod interface;
mod looping;
mod number;
mod opening;
mod outlook;
mod program;
mod relations;
mod solve;
mod stretch;
mod thread;
mod way;
mod word;

pub use checklist::Checklist;
pub use expr::{Addends, Expr, Pins, Sum};
pub use fault::{Fault, FaultKind};
pub use frame::Frame;
pub use interface::{
    Channel, Default, Each, Fixed, Interface, Leg, Link, Param, ParamKind, Pin, Recipe, Rule, Signature,
};
pub use number::Number;
pub use opening::Opening;
pub use outlook::Demand;
pub use program::{Loop, Op, Protocol, Sides, Site};
pub use thread::{Choice, Hold, Host, Moment, Pause, Thread, impose};
pub use word::{Word, hex, limb_masks, limbs_of, mask, words_for, write_hex, write_hex_word};

pub use crate::syntax::ast::{Clause, Operator};
