//! Puts a port's transactions in order of start. They finish in another order wherever they overlap.

use std::collections::VecDeque;

use super::record::{Call, Listener, Record, Timing};
use crate::error::Result;
use crate::ir::Frame;

/// Behind one transaction that never ends, others would pile up without bound. Past this many, they go first.
const MOST_WAITING: usize = 1 << 16;

struct Waiting {
    call: Call,
    frame: Frame,
    timing: Timing,
    line: u64,
}

#[derive(Default)]
pub struct Order {
    waiting: VecDeque<Waiting>,
    spare: Vec<Frame>,
    /// Whether [`MOST_WAITING`] has made anything go out of order.
    pub has_overflowed: bool,
}

impl Order {
    #[inline]
    pub fn first_start(&self) -> Option<u64> {
        self.waiting.front().map(|first| first.timing.start.cycle)
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.waiting.len() > MOST_WAITING
    }

    /// Takes the contents of `frame`, and leaves spare memory there.
    #[inline]
    pub fn push(&mut self, call: Call, frame: &mut Frame, timing: Timing, line: u64) {
        let frame = std::mem::replace(frame, self.spare.pop().unwrap_or_default());
        let comes_after =
            |other: &Waiting| (other.timing.start.cycle, other.call) <= (timing.start.cycle, call);
        if self.waiting.back().is_none_or(comes_after) {
            self.waiting.push_back(Waiting { call, frame, timing, line });
        } else {
            self.waiting
                .insert(self.waiting.partition_point(comes_after), Waiting { call, frame, timing, line });
        }
    }

    /// Reports all that started before `cycle`.
    #[inline]
    pub fn release(&mut self, cycle: u64, port: usize, listener: &mut dyn Listener) -> Result<()> {
        while let Some(Waiting { call, frame, timing, line }) = self.waiting.front() {
            if timing.start.cycle >= cycle {
                if !self.is_full() {
                    break;
                }
                self.has_overflowed = true;
            }
            let reported =
                listener.record(&Record { port, call: *call, frame, timing: *timing, line: *line });
            self.spare.extend(self.waiting.pop_front().map(|done| done.frame));
            reported?;
        }
        Ok(())
    }
}
