//! A protocol as a flat program. It is immutable; a [`Thread`](super::Thread) is the state of one run of it.

use std::sync::{Arc, OnceLock};

use super::expr::Expr;
use super::future::Needs;
use super::interface::Signature;
use super::outlook::{Demand, Rest};
use super::stretch::Way;
use super::thread::Hold;
use crate::error::Span;

#[derive(Debug)]
pub struct Protocol {
    pub signature: Signature,
    pub ops: Vec<Op>,
    /// Where each op came from.
    pub sites: Vec<Site>,
    pub loops: Vec<Loop>,
    /// One free hold for each input word that the protocol ever assigns.
    pub holds: Vec<Hold>,

    /// Whether a call can turn out to have ended only in the cycle after its last.
    pub ends_late: bool,
    /// False if it asserts something that can never hold on this port, such as a pin that is absent being low.
    pub is_possible: bool,
    /// What the first cycle must look like.
    pub demands: Vec<Demand>,
    pub rest: Option<Rest>,
    await_op: Option<u32>,
    /// For each op, what a thread that waits there will still read. Only merging needs it.
    pub(super) needs: Vec<OnceLock<Needs>>,
    /// For each op, the ops from there to the next step, fused when they are first asked for.
    pub(super) ways: Vec<OnceLock<Vec<Way>>>,
}

#[derive(Debug, Clone)]
pub enum Op {
    /// The next ops read this pin. The driver must settle it first.
    Observe(u32),
    /// Keeps a value for a held expression or a loop bound, which outlive this cycle.
    Capture {
        slot: u32,
        from: Expr,
    },
    Assign {
        hold: u32,
        value: Expr,
        has_arguments: bool,
    },
    Release {
        hold: u32,
    },
    Assert {
        seen: Expr,
        expected: Expr,
        sides: Sides,
    },
    /// The call has not begun until the guard holds.
    Await(Expr),
    /// Goes on if `guard` equals `when`, else to `otherwise`.
    Branch {
        guard: Expr,
        when: u64,
        otherwise: u32,
    },
    Jump(u32),
    /// Notes the cycle in which a `while` iteration begins.
    Mark(u32),
    /// Fails if this is still the marked cycle.
    Progressed(u32),
    Enter(u32),
    Test(u32),
    Next(u32),
    /// Settles a loop's `is_last()`. With `is_checked`, an assertion follows that could settle it instead.
    DecideLast {
        of: u32,
        is_checked: bool,
    },
    Fork,
    /// `is_stall` marks a cycle spent waiting: in a `while`, or under a count of stalls.
    Step {
        next: u32,
        is_last: bool,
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

#[derive(Debug, Clone)]
pub struct Site {
    pub span: Span,
    /// The bus rule that a failure here breaks.
    pub rule: Option<Arc<str>>,
    /// The pins that the statement reads or assigns.
    pub pins: Vec<u32>,
    /// What to call the value that was seen, when that is not simply the first pin.
    pub subject: Option<Arc<str>>,
    /// Which word of a wide statement this is.
    pub limb: Option<u32>,
}

/// A `for`, a `repeat` or a `step(n)`.
#[derive(Debug, Clone)]
pub struct Loop {
    /// The number of iterations. It may be unknown until the loop is left.
    pub bound: Expr,
    pub least: u64,
    pub most: u64,
    /// Whether the bound is a `uint` parameter, which the driver is free to choose when a call leaves it open.
    pub is_stall: bool,
    pub counter: u32,
    pub last: u32,
    /// The bits of the counter that `iter_count` reads.
    pub counter_mask: u64,
    /// The lists that a `for` walks, each with the number of words in an element.
    pub lists: Vec<(u32, u32)>,
    /// The op that tests for another iteration; the body follows it, up to `exit`.
    pub test: u32,
    pub exit: u32,
    /// What this cycle must look like for the loop to be left, and to go round.
    pub demands: [Vec<Demand>; 2],
}

impl Protocol {
    pub fn new(
        signature: Signature,
        ops: Vec<Op>,
        sites: Vec<Site>,
        loops: Vec<Loop>,
        holds: Vec<Hold>,
    ) -> Self {
        let await_op = ops.iter().position(|op| matches!(op, Op::Await(_))).map(|pc| pc as u32);
        let needs = ops.iter().map(|_| OnceLock::new()).collect();
        let ways = ops.iter().map(|_| OnceLock::new()).collect();
        let mut protocol = Self {
            signature,
            ops,
            sites,
            loops,
            holds,
            ends_late: false,
            is_possible: true,
            demands: Vec::new(),
            rest: None,
            await_op,
            needs,
            ways,
        };
        protocol.shorten_steps();
        protocol.ends_late = protocol.reachable(0, |_| false).contains(&(protocol.ops.len() as u32 - 1));
        protocol.look_ahead();
        protocol
    }

    /// Points each step past the jumps that follow it, and marks those that nothing follows.
    fn shorten_steps(&mut self) {
        for pc in 0..self.ops.len() {
            let Op::Step { mut next, is_stall, .. } = self.ops[pc] else { continue };
            while let Op::Jump(to) = self.ops[next as usize] {
                next = to;
            }
            self.ops[pc] = Op::Step { next, is_last: matches!(self.ops[next as usize], Op::End), is_stall };
        }
    }

    /// The ops that can run from `start` on. One for which `stop` holds is included, but not passed.
    pub fn reachable(&self, start: u32, stop: impl Fn(u32) -> bool) -> Vec<u32> {
        let mut seen = rustc_hash::FxHashSet::default();
        let (mut stack, mut found) = (vec![start], Vec::new());
        while let Some(pc) = stack.pop() {
            if !seen.insert(pc) {
                continue;
            }
            found.push(pc);
            match self.ops[pc as usize] {
                _ if stop(pc) => {}
                Op::End | Op::Step { is_last: true, .. } => {}
                Op::Jump(next) | Op::Step { next, .. } => stack.push(next),
                Op::Branch { otherwise, .. } => stack.extend([otherwise, pc + 1]),
                Op::Test(of) => stack.extend([self.loops[of as usize].exit, pc + 1]),
                Op::Next(of) => stack.push(self.loops[of as usize].test),
                _ => stack.push(pc + 1),
            }
        }
        found
    }

    /// The ops that can run from `start` on within one cycle.
    pub fn this_cycle(&self, start: u32) -> impl Iterator<Item = &Op> {
        let reached = self.reachable(start, |pc| matches!(self.ops[pc as usize], Op::Step { .. }));
        reached.into_iter().map(|pc| &self.ops[pc as usize])
    }

    /// For a protocol that the design begins, the op of its `await`.
    #[inline]
    pub fn awaited(&self) -> Option<u32> {
        self.await_op
    }
}

impl Protocol {
    /// The pins that time a call: those that its guards read, and those that it sets to constants.
    pub fn handshake(&self) -> impl Iterator<Item = u32> {
        let times = |op: &Op| {
            matches!(op, Op::Await(_) | Op::Branch { .. } | Op::Assign { value: Expr::Const(_), .. })
        };
        self.ops
            .iter()
            .zip(&self.sites)
            .filter(move |(op, _)| times(op))
            .flat_map(|(_, site)| site.pins.iter().copied())
    }
}
