//! A `transaction` as data: its channel calls, a stage for each, and the links between their arguments and its own.

use super::Clause;
use super::expr::Expr;
use super::frame::Frame;
use super::id::{ChannelId, ProtocolId, SlotId};
use super::interface::Signature;
use super::protocol::Site;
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
    pub blank_lacks: Option<u32>,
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
        let mut transaction =
            Self { ruled_slots: leaves.into_iter().collect(), blank_lacks: None, signature, calls, loops };
        let Signature { blank, .. } = &transaction.signature;
        transaction.blank_lacks =
            transaction.bits_lacked(blank).filter(|_| transaction.signature.broken_rule(blank).is_none());
        transaction
    }

    /// How many of the bits that its `require`s read are unknown, if that can be counted.
    #[inline(always)]
    pub fn bits_lacked(&self, frame: &Frame) -> Option<u32> {
        Some(self.ruled_slots.as_ref()?.iter().map(|&slot| frame.word(slot).unknown.count_ones()).sum())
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
    /// The links that `by` names. A call that has ended goes to the oldest transaction that has the same values for them.
    pub keys: Vec<Link>,
    /// Whole lists: the protocol's parameter, and the transaction's.
    pub lists: Vec<(usize, usize)>,
    pub each: Option<Each>,
    /// Whether it may start in the very cycle in which the stage before ends.
    pub same_cycle: bool,
    pub site: Site,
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
