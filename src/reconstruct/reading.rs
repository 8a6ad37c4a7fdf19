//! What a monitor shows of itself to a simulation, which chooses some of the pins that it will be given next.

use super::hypothesis::{Boxed, Hypothesis};
use super::monitor::Monitor;
use crate::error::{Error, Result};
use crate::ir::{PinId, Thread, Word};
use crate::matcher::{Listener, Matcher};
use crate::notice::Notify;

/// The hypotheses of one channel, between two cycles.
#[derive(Clone, Copy)]
pub struct Readings<'a>(&'a [Boxed]);

#[derive(Clone, Copy)]
pub struct Reading<'a>(&'a Hypothesis);

impl<'a> Readings<'a> {
    #[inline(always)]
    pub fn count(self) -> usize {
        self.0.len()
    }

    /// `None` for one in which the design has stopped making calls.
    #[inline(always)]
    pub fn get(self, index: usize) -> Option<Reading<'a>> {
        self.0.get(index).filter(|it| it.state.undriven_from.is_none()).map(|it| Reading(it))
    }
}

impl<'a> Reading<'a> {
    /// Oldest first.
    #[inline(always)]
    pub fn threads(self) -> impl Iterator<Item = &'a Thread> + Clone {
        self.0.threads.iter().map(|thread| &**thread)
    }

    /// Whether a call starts in the next cycle, whatever the threads do.
    #[inline(always)]
    pub fn starts_call(self) -> bool {
        self.0.state.starts_next_cycle
    }
}

/// Channels are counted in [`channel_order`](crate::matcher::channel_order).
impl Monitor<'_> {
    #[inline(always)]
    pub fn readings(&self, channel: usize) -> Readings<'_> {
        Readings(&self.channels[channel].search.live)
    }

    /// Whether nothing runs on a channel, in any reading.
    #[inline(always)]
    pub fn is_at_rest(&self, channel: usize) -> bool {
        self.channels[channel].search.is_vacant
            || matches!(self.readings(channel).0, [only] if only.threads.is_empty())
    }

    /// Whether the latest cycle was idle, and one with these pins would be just the same.
    #[inline(always)]
    pub fn stays_idle(&self, values: &[u64]) -> bool {
        self.lull.lasts(values)
    }

    /// Whether a call starts on a channel in the next cycle, in some reading.
    #[inline(always)]
    pub fn may_be_free(&self, channel: usize) -> bool {
        self.readings(channel).0.iter().any(|it| it.state.starts_next_cycle)
    }

    /// The cycle in which the oldest call that may still run on a channel began.
    #[inline]
    pub fn oldest_running(&self, channel: usize) -> u64 {
        let oldest = self.readings(channel).0.iter().filter_map(|it| it.threads.first());
        oldest.map(|thread| thread.start.cycle).min().unwrap_or(u64::MAX)
    }

    /// What the port's `always` blocks keep for the next cycle.
    #[inline(always)]
    pub fn state(&self) -> &[Word] {
        &self.assembler.watch.state
    }

    #[inline(always)]
    pub fn matcher(&self) -> &Matcher {
        &self.assembler.matcher
    }

    #[inline(always)]
    pub fn matcher_mut(&mut self) -> &mut Matcher {
        &mut self.assembler.matcher
    }

    /// Adds a drawing of the pins that time the port's calls to `error`.
    pub fn draw(&self, error: Error, cycle: u64) -> Error {
        let protocols = self.port.interface.channels.iter().flat_map(|channel| &channel.protocols);
        let pins: Vec<PinId> = protocols.flat_map(|protocol| protocol.handshake()).collect();
        self.recent.draw(error, self.port, cycle, &pins, 0)
    }

    /// Reports the calls that are left at the end of a run.
    pub fn close(&mut self, listener: &mut dyn Listener, notify: &Notify) -> Result<()> {
        self.conclude(listener)?;
        self.assembler.warnings(self.port).for_each(|warning| notify.warn(warning));
        Ok(())
    }
}
