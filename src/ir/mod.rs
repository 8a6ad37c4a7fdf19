//! Cycle tables over 64-bit words, and the one function that advances them in every direction.
//!
//! A node *relates* a pin to an expression. The driver knows the arguments and gets pins; the reconstructor knows the
//! pins and gets arguments. Values wider than a word are split into words before they get here, so nothing below has a
//! second path for them. This module knows nothing of Verilator or waveforms.

mod action;
mod advance;
mod always;
mod beats;
mod checklist;
mod demand;
mod expr;
mod fault;
mod frame;
mod future;
mod id;
mod interface;
mod lanes;
mod literal;
mod looping;
mod number;
mod protocol;
mod row;
mod rulebook;
mod series;
mod solve;
mod table;
mod thread;
mod transaction;
mod word;

pub use action::{Action, Flow, Sides, Writes};
pub use advance::{Answer, Choice, Host, Owned, Pause};
pub use always::{Always, Check, Var};
pub use beats::{BEAT, Closing, Knowing};
pub use checklist::Checklist;
pub use demand::Demand;
pub use expr::{Addends, Expr, Pins, Sum};
pub use fault::{Fault, FaultKind};
pub use frame::Frame;
pub use id::{
    ChannelId, HoldId, ListId, LoopId, NodeId, PinId, ProtocolId, SlotId, TransactionId, VarId, WordId,
};
pub use interface::{Channel, Default, Fixed, Interface, Param, ParamKind, Pin, Rule, Signature};
pub use lanes::{Counted, Known, Lanes};
pub use literal::{open_extension, parse_number};
pub use looping::Loop;
pub use number::Number;
pub use protocol::{Protocol, Site};
pub use row::{Freezer, leaves_of};
pub use rulebook::{Level, NamedRule, Rulebook};
pub use table::{Node, Op, Table};
pub use thread::{Moment, Thread};
pub use transaction::{Change, ChannelCall, Each, Link, Transaction};
pub use word::{Word, hex, limb_masks, limbs_of, mask, words_for, write_hex, write_hex_word};

pub use crate::syntax::ast::{Clause, Operator};
