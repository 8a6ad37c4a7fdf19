//! Puts a port's transactions in order of start. They finish in another order wherever they overlap.

use std::collections::VecDeque;

use super::record::{Call, Listener, Record, Ticket, Timing};
use crate::error::Result;
use crate::ir::Frame;

/// Behind one transaction that never ends, others would pile up without bound. Past this many, they go first.
const MOST_WAITING: usize = 1 << 16;

struct Waiting {
    call: Call,
    frame: Frame,
    timing: Timing,
    ticket: Option<Ticket>,
}

#[derive(Default)]
pub struct Order {
    waiting: VecDeque<Waiting>,
    /// The starts of the transactions that are under way, in rising order.
    expected: VecDeque<u64>,
    spare: Vec<Frame>,
    /// Whether [`MOST_WAITING`] has made anything go out of order.
    pub has_overflowed: bool,
    /// Whether calls are reported as they end, in place of in order of start.
    pub is_prompt: bool,
}

impl Order {
    /// Holds back what starts in `cycle` or later, for a transaction that seemed to start in `before`, if at all.
    #[inline]
    pub fn expect(&mut self, cycle: u64, before: Option<u64>) {
        before.into_iter().for_each(|before| self.expect_no_more(before));
        match self.expected.back().is_none_or(|&latest| latest <= cycle) {
            true => self.expected.push_back(cycle),
            false => self.expected.insert(self.expected.partition_point(|&start| start <= cycle), cycle),
        }
    }

    #[inline]
    pub fn expect_no_more(&mut self, cycle: u64) {
        match self.expected.front() == Some(&cycle) {
            true => self.expected.pop_front(),
            false => self.expected.remove(self.expected.partition_point(|&start| start < cycle)),
        };
    }

    #[inline(always)]
    fn first_expected(&self) -> u64 {
        self.expected.front().copied().unwrap_or(u64::MAX)
    }

    #[inline(always)]
    pub fn may_release(&self) -> bool {
        self.waiting
            .front()
            .is_some_and(|first| first.timing.start.cycle < self.first_expected() || self.is_full())
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.is_prompt || self.waiting.len() > MOST_WAITING
    }

    /// Takes the contents of `frame`, and leaves spare memory there.
    #[inline]
    pub fn push(&mut self, call: Call, frame: &mut Frame, timing: Timing, ticket: Option<Ticket>) {
        let frame = std::mem::replace(frame, self.spare.pop().unwrap_or_default());
        let comes_after =
            |other: &Waiting| (other.timing.start.cycle, other.call) <= (timing.start.cycle, call);
        if self.waiting.back().is_none_or(comes_after) {
            self.waiting.push_back(Waiting { call, frame, timing, ticket });
        } else {
            self.waiting
                .insert(self.waiting.partition_point(comes_after), Waiting { call, frame, timing, ticket });
        }
    }

    /// Reports all that started before `cycle`, and before every transaction that is under way.
    #[inline]
    pub fn release(&mut self, cycle: u64, port: usize, listener: &mut dyn Listener) -> Result<()> {
        let cycle = cycle.min(self.first_expected());
        while let Some(Waiting { call, frame, timing, ticket }) = self.waiting.front() {
            if timing.start.cycle >= cycle {
                if !self.is_full() {
                    break;
                }
                self.has_overflowed = !self.is_prompt;
            }
            let reported =
                listener.record(&Record { port, call: *call, frame, timing: *timing, ticket: *ticket });
            self.spare.extend(self.waiting.pop_front().map(|done| done.frame));
            reported?;
        }
        Ok(())
    }
}
