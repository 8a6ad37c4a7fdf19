//! Episodes that fill the queues of a design which passes calls on: calls come all at once, and answers slowly.

use super::probe::single_access;
use super::space::Way;
use crate::stress::episode::{Ran, Rig};
use crate::stress::stimulus::{Entry, Stimulus};

/// A design that begins a call in fewer cycles than this, on average, has not pushed back.
const CYCLES_PER_CALL: u64 = 3;
/// The latency at which requests are taken one by one. It is well above [`CYCLES_PER_CALL`].
const SLOW: u32 = 12;

/// Where the calls pile up.
#[derive(Clone, Copy)]
enum Queue {
    /// In the design, since the answered port takes one request at a time.
    Waiting,
    /// In the answered port, which takes them all and answers late. The design has to keep track of them.
    Outstanding,
}

pub struct Backlog {
    port: usize,
    way: Way,
    queue: Queue,
}

impl Backlog {
    pub fn all(rig: &Rig) -> Vec<Self> {
        let overlaps =
            |&port: &usize| rig.spaces[port].is_forwarded() && rig.ports[port].interface.has_transactions();
        let ports =
            rig.driven_ports().filter(overlaps).filter(|_| !rig.fixed.latency && !rig.fixed.outstanding);
        let ways = ports.flat_map(|port| Way::BOTH.map(|way| (port, way)));
        ways.flat_map(|(port, way)| {
            [Queue::Waiting, Queue::Outstanding].map(|queue| Self { port, way, queue })
        })
        .collect()
    }

    /// How many calls each episode makes, each only if the design has taken all of the one before.
    pub fn depths(&self) -> &'static [u64] {
        match self.queue {
            Queue::Waiting => &[1 << 5, 1 << 7, 1 << 9, 1 << 11, 1 << 13, 1 << 15],
            // The latency must stay within the patience of an episode.
            Queue::Outstanding => &[1 << 3, 1 << 5, 1 << 7, 1 << 9],
        }
    }

    pub fn stimulus(&self, rig: &Rig, calls: u64) -> Option<Stimulus> {
        let space = &rig.spaces[self.port];
        let window = space.windows[self.way as usize].iter().find(|window| window.target.is_some())?;
        let (first, step) = (*window.range.start(), space.word_step());
        // An odd number of words, so that a queue which wraps does not hold the same address again.
        let words = ((window.range.end() - first) / step).saturating_sub(1) | 1;
        let entry = |call: u64| {
            let data = (call + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            Some(Entry {
                group: Some(0),
                ..single_access(rig, self.port, self.way, first + call % words * step, data)?
            })
        };
        let mut stimulus = Stimulus::plain(rig, (0..calls).map(entry).collect::<Option<_>>()?);
        let (latency, outstanding) = match self.queue {
            Queue::Waiting => (SLOW, 1),
            Queue::Outstanding => (((CYCLES_PER_CALL + 1) * calls) as u32, calls as usize),
        };
        let conditions = &mut stimulus.conditions;
        (conditions.policy.latency, conditions.policy.outstanding) = ((latency, latency), outstanding);
        conditions.fill_at_random(rig);
        Some(stimulus)
    }

    pub fn has_room(&self, ran: &Ran, calls: u64) -> bool {
        let starts = || ran.finished.iter().filter(|it| it.port == self.port).map(|it| it.start.cycle);
        starts().max().zip(starts().min()).is_some_and(|(last, first)| last - first < CYCLES_PER_CALL * calls)
    }
}
