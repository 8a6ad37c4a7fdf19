//! How the search goes on past a cycle that only a tolerated rule stands in the way of.
//!
//! A fault is also how a wrong reading dies, so nothing is excused until the last has. Those that it ended are then mended, and
//! taken through the rest of the cycle.

use std::sync::Arc;

use super::hypothesis::Hypothesis;
use super::search::{Casualty, Search};
use crate::ir::{Action, Expr, Fault, Moment, NamedRule, Pins, ProtocolId, Thread};
use crate::limits::Limit;
use crate::matcher::Event;

pub struct Excuse {
    pub rule: Arc<NamedRule>,
    /// The call at fault. It is another than the failed hypothesis has, if its demands kept it from starting.
    pub protocol: ProtocolId,
    pub fault: Fault,
}

impl Search<'_> {
    /// Adds a call that is cut off to `dropped`.
    pub fn go_past(
        &mut self,
        mut failed: Hypothesis,
        Excuse { protocol: id, fault, .. }: Excuse,
        (now, pins): (Moment, &Pins),
        settled: &mut Vec<Event>,
        dropped: &mut Option<Box<Thread>>,
    ) -> Result<(), &'static Limit> {
        let (protocol, cursor) = (&self.protocols[id], failed.state.cursor);
        let (thread, action) = (&mut failed.threads[cursor], &protocol.table.nodes[fault.node].action);
        let another_starts = self.protocols.iter().any(|other| other.may_start(pins));
        failed.detours.clear();
        if thread.steps() == 0 && matches!(action, Action::Hold { value: Expr::Const(_), .. }) {
            // The pins that would begin a call do not, so the cycle is left out.
            failed.threads.remove(cursor);
            (failed.state.has_stepped, failed.state.starts_next_cycle) = (true, true);
        } else if thread.protocol != id {
            failed.threads[cursor] = self.pool.begin(id, protocol, now);
            self.forgiven = Some((id, fault.node));
        } else if another_starts && protocol.is_withdrawn_by(thread, fault) {
            *dropped = Some(failed.threads.remove(cursor));
            failed.state.starts_now = true;
        } else {
            thread.pass_over(&protocol.table, fault);
            let start = thread.start;
            for Casualty { mut hypothesis, fault: theirs } in std::mem::take(&mut self.casualties) {
                let other = &mut hypothesis.threads[hypothesis.state.cursor];
                if (other.protocol, other.start, theirs.node) == (id, start, fault.node) {
                    other.pass_over(&protocol.table, theirs);
                    self.splits.push(hypothesis);
                }
            }
        }
        let resumed = self.resume_cycle(Box::new(failed), now, pins, settled);
        self.forgiven = None;
        resumed
    }
}
