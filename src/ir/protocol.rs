//! A `prot`: its signature, its table, and the place of each node in the source.

use std::sync::Arc;

use super::action::{Action, Flow, Sides, constant_bits};
use super::demand::Demand;
use super::expr::{Expr, Pins};
use super::fault::Fault;
use super::frame::Frame;
use super::id::{NodeId, PinId};
use super::interface::Signature;
use super::lanes::Counted;
use super::number::Number;
use super::rulebook::NamedRule;
use super::table::Table;
use super::thread::Thread;
use super::word::Word;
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
    /// What its `when` clauses ask of the arguments and the state before a call begins.
    pub gates: Vec<Number>,
}

#[derive(Debug, Clone)]
pub struct Site {
    pub span: Span,
    /// The bus rule that a failure here breaks.
    pub rule: Option<Arc<NamedRule>>,
    /// The calls of the pieces that the statement is in.
    pub calls: Vec<Span>,
    /// The pins that the statement reads or assigns.
    pub pins: Vec<PinId>,
    /// What to call the value that was seen, when that is not simply the first pin.
    pub subject: Option<Arc<str>>,
    /// Which word of a wide statement this is.
    pub limb: Option<u32>,
}

impl Site {
    pub fn new(span: &Span, calls: &[Span], rule: Option<Arc<NamedRule>>) -> Self {
        Self { span: span.clone(), rule, calls: calls.to_vec(), pins: Vec::new(), subject: None, limb: None }
    }
}

impl Protocol {
    pub fn new(signature: Signature, mut table: Table, sites: Vec<Site>, gates: Vec<Number>) -> Self {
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
            gates,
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

    /// False if a `when` clause holds back a call with these arguments.
    #[inline]
    pub fn may_begin(&self, frame: &Frame, state: &[Word]) -> bool {
        self.gates.iter().all(|gate| gate.eval(frame, &Pins { state, ..Pins::NONE }) != Some(0))
    }

    /// Whether the next call may start before it has ended.
    pub fn forks(&self) -> bool {
        self.table.nodes.iter().any(|node| matches!(node.action, Action::Fork))
    }

    /// Whether it may read a `var` or a `past()`.
    pub fn reads_state(&self) -> bool {
        let mut reads = NodeId::each(&self.table.nodes).flat_map(|(node, _)| self.table.effects(node).reads);
        let mut lanes = self.table.lanes.iter().flat_map(|(_, counted)| match counted {
            Counted::Lanes { lanes, .. } => &lanes.mask[..],
            Counted::Later(_) => &[],
        });
        let is_state = |expr: &Expr| expr.reads_kind(|leaf| matches!(leaf, Expr::State(_)));
        !self.gates.is_empty() || reads.any(is_state) || lanes.any(is_state)
    }

    /// For a fault that is tolerated: whether it withdraws the call, so that the pins of this cycle begin the next.
    /// Otherwise the call goes on past it.
    pub fn is_withdrawn_by(&self, thread: &Thread, fault: Fault) -> bool {
        let is_held = matches!(self.table.nodes[fault.node].action, Action::Hold { .. });
        let is_untaken = self.awaits.is_some() && thread.steps() == thread.stalls;
        thread.steps() > 0 && thread.forked_in().is_none() && (is_held || is_untaken)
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
