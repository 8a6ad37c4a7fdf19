//! A `transaction` as data: its channel calls, a stage for each, and the links between their arguments and its own.

use std::sync::Arc;

use super::Clause;
use super::expr::Expr;
use super::frame::Frame;
use super::id::{ChannelId, NodeId, ProtocolId, SlotId};
use super::interface::{Rule, Signature};
use super::lanes::Lanes;
use super::protocol::Site;
use super::rulebook::NamedRule;
use super::word::Word;

#[derive(Debug)]
pub struct Transaction {
    pub signature: Signature,
    /// In order of stage.
    pub calls: Vec<ChannelCall>,
    /// The place of each call that is in a `for`.
    pub loops: Vec<(usize, Each)>,
    /// The slots that its `require`s read. `None` if they read elements too.
    ruled_slots: Option<Vec<SlotId>>,
    /// [`Self::bits_lacked`] of a blank frame, unless that breaks a rule already.
    pub blank_lacks: Option<u128>,
    /// The place of the first rule that has to be tried while it is open, or else `usize::MAX`.
    pub first_rule: usize,
    /// Whether any rule `#[selects]`.
    pub selects: bool,
}

impl Transaction {
    pub fn new(signature: Signature, calls: Vec<ChannelCall>) -> Self {
        let mut leaves = Vec::new();
        for rule in signature.rules_of(Clause::Require) {
            rule.value.leaves(&mut |leaf| {
                leaves.push(if let Expr::Argument(slot) = leaf { Some(*slot) } else { None })
            });
        }
        leaves.sort_unstable();
        leaves.dedup();
        let loops = calls.iter().enumerate().filter_map(|(place, call)| Some((place, call.each?))).collect();
        let is_tried = |rule: &Rule| rule.kind == Clause::Require && rule.closing.is_none();
        let first_rule = signature.rules.iter().position(is_tried).unwrap_or(usize::MAX);
        let mut transaction = Self {
            first_rule,
            selects: signature.rules.iter().any(|rule| rule.selects),
            ruled_slots: leaves.into_iter().collect(),
            blank_lacks: None,
            signature,
            calls,
            loops,
        };
        let Signature { blank, .. } = &transaction.signature;
        transaction.blank_lacks = transaction.bits_lacked(blank).filter(|_| {
            transaction.signature.rules_of(Clause::Require).all(|rule| rule.holds(blank) != Some(false))
        });
        transaction
    }

    /// A number that falls whenever a bit is learned that its `require`s read, if that can be told.
    #[inline(always)]
    pub fn bits_lacked(&self, frame: &Frame) -> Option<u128> {
        Some(self.ruled_slots.as_ref()?.iter().map(|&slot| u128::from(frame.word(slot).unknown)).sum())
    }
}

/// A channel call of a transaction, or a `for` over one.
#[derive(Debug)]
pub struct ChannelCall {
    /// Calls of one stage come in any order. A stage starts after the one before has ended.
    pub stage: u32,
    /// How many calls the stages before it have.
    pub earlier_calls: usize,
    pub channel: ChannelId,
    pub protocol: ProtocolId,
    pub links: Vec<Link>,
    /// How many of the first links are driven, if the driver begins the protocol and nothing overlaps it. Otherwise 0.
    pub plain_links: u32,
    /// The links that `by` names. A call that has ended goes to the oldest transaction that has the same values for them.
    pub keys: Vec<Link>,
    /// Whole lists: the protocol's parameter, and the transaction's.
    pub lists: Vec<(usize, usize)>,
    pub each: Option<Each>,
    /// Whether it may start in the very cycle in which the stage before ends.
    pub same_cycle: bool,
    /// The rule that it breaks by starting in that cycle, if not that of its site.
    pub hasty_rule: Option<Arc<NamedRule>>,
    /// The rule that it breaks by beginning before the same call of an older transaction.
    pub order_rule: Option<Arc<NamedRule>>,
    /// A channel whose call it need not wait for, though the driver does.
    pub overtakes: Option<ChannelId>,
    /// For each link that compares only some lanes: its slot, the lanes, and which word of the value it is.
    pub lanes: Vec<(SlotId, Lanes, u32)>,
    /// Where the protocol notes bits that changed, for the transaction to judge.
    pub changes: Vec<Change>,
    pub site: Site,
}

/// A word of an argument whose lanes the protocol leaves to its transaction.
#[derive(Debug, Clone)]
pub struct Change {
    pub argument: SlotId,
    /// As in [`Counted::Later`](super::Counted::Later).
    pub noted_in: SlotId,
    pub node: NodeId,
}

/// Ties one word of a protocol's argument to an expression over the transaction's.
#[derive(Debug, Clone)]
pub struct Link {
    pub param: usize,
    pub slot: SlotId,
    pub value: Expr,
    pub is_driven: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Each {
    pub length: SlotId,
    pub least: u64,
    pub most: u64,
    pub counter: SlotId,
    pub last: SlotId,
}

impl Each {
    /// Makes `index` the element that the call's links read.
    #[inline(always)]
    pub fn enter(self, frame: &mut Frame, index: u64) {
        let last = match frame.word(self.length).get() {
            Some(length) => Word::known((index + 1 == length).into()),
            None if index + 1 < self.least => Word::known(0),
            None => Word::open(1),
        };
        frame.set(self.counter, Word::known(index));
        frame.set(self.last, last);
    }
}
