//! A `prot`: its signature, its table, and the place of each node in the source.

use std::sync::Arc;

use super::action::{Action, Flow, Sides, constant_bits};
use super::demand::Demand;
use super::expr::{Expr, Pins};
use super::id::{NodeId, PinId};
use super::interface::Signature;
use super::table::Table;
use crate::error::Span;

#[derive(Debug)]
pub struct Protocol {
    pub signature: Signature,
    pub table: Table,
    /// For each node.
    pub sites: Vec<Site>,
    /// For a protocol that the design begins, the node and the guard of its `await`.
    pub awaits: Option<(NodeId, Expr)>,
    /// Whether a call can turn out to have ended only in the cycle after its last.
    pub ends_late: bool,
    /// False if it asserts something that can never hold on this port, such as a pin that is absent being low.
    pub is_possible: bool,
    /// What its first cycle must look like.
    pub demands: Vec<Demand>,
    /// Whether it is a steady idle: one cycle that passes if and only if its demands are met.
    pub is_steady: bool,
}

#[derive(Debug, Clone)]
pub struct Site {
    pub span: Span,
    /// The bus rule that a failure here breaks.
    pub rule: Option<Arc<str>>,
    /// The pins that the statement reads or assigns.
    pub pins: Vec<PinId>,
    /// What to call the value that was seen, when that is not simply the first pin.
    pub subject: Option<Arc<str>>,
    /// Which word of a wide statement this is.
    pub limb: Option<u32>,
}

impl Protocol {
    pub fn new(signature: Signature, mut table: Table, sites: Vec<Site>) -> Self {
        for index in 0..table.loops.len() {
            let head = &table.nodes[table.loops[index].head];
            table.loops[index].demands = [head.otherwise, head.next].map(|way| Demand::all_from(&table, way));
        }
        let first = NodeId::default();
        let opening = || table.straight_from(first).map(|id| (id, &table.nodes[id].action));
        let never_holds = |action: &Action| {
            matches!(action, Action::Await(guard) if guard.constant() == Some(0))
                || matches!(action, Action::Assert { seen, expected, .. }
                    if constant_bits(seen).contradicts(constant_bits(expected)))
        };
        let is_possible = !opening().any(|(_, action)| never_holds(action));
        let awaits =
            opening().find_map(
                |(id, it)| if let Action::Await(guard) = it { Some((id, guard.clone())) } else { None },
            );
        Self {
            ends_late: table.reachable(first, |_| false).contains(&NodeId::new(table.nodes.len() - 1)),
            demands: Demand::all_from(&table, first),
            is_steady: signature.is_idle && !signature.has_requirements() && is_steady(&table, &signature),
            is_possible,
            awaits,
            signature,
            table,
            sites,
        }
    }

    /// False if a call that starts in this cycle would certainly fail in it.
    #[inline]
    pub fn may_start(&self, pins: &Pins) -> bool {
        self.is_possible && Demand::allow(&self.demands, pins)
    }

    /// The pins that time a call: those that its guards read, and those that it sets to constants.
    pub fn handshake(&self) -> impl Iterator<Item = PinId> {
        let times = |action: &Action| {
            matches!(
                action,
                Action::Await(_) | Action::Guard { .. } | Action::Hold { value: Expr::Const(_), .. }
            )
        };
        let timing = self.table.nodes.iter().zip(&self.sites).filter(move |(node, _)| times(&node.action));
        timing.flat_map(|(_, site)| site.pins.iter().copied())
    }
}

/// Whether each node before the one step compares a pin with a literal, or puts a free argument on a pin of its own.
fn is_steady(table: &Table, signature: &Signature) -> bool {
    let [body @ .., step, _end] = table.nodes.as_slice() else { return false };
    let (mut holds, mut slots) = (rustc_hash::FxHashSet::default(), rustc_hash::FxHashSet::default());
    let mut is_plain = |action: &Action| {
        if let Action::Hold { hold, value, .. } = action {
            let is_free = matches!(value, Expr::Argument(slot)
                if !signature.blank.word(*slot).is_known() && slots.insert(*slot));
            return holds.insert(*hold) && (is_free || matches!(value, Expr::Const(_)));
        }
        matches!(
            action,
            Action::Read(_)
                | Action::Assert { seen: Expr::Pin(_), expected: Expr::Const(_), sides: Sides::Neither }
        )
    };
    body.iter().all(|node| is_plain(&node.action)) && step.action.effects(table).flow == Flow::EndsCall
}
