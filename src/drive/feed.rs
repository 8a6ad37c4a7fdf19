//! When each call of the trace may start: after the one before it, after a `wait`, after a `sync`.

use crate::bind::Port;
use crate::error::Result;
use crate::ir::Frame;
use crate::matcher::Call;
use crate::script::{Bookmark, Cursor, Item, Script};

/// A `trace` block, and how many `sync`s of it have been passed.
pub type Phase = (u64, u64);

/// The calls of a port, or of one channel that the trace calls directly.
pub struct Feed<'s> {
    pub port: usize,
    pub channel: Option<usize>,
    pub cursor: Cursor<'s>,
    /// The phase that the calls at the cursor belong to.
    phase: Phase,
    pub waits_until: u64,
    pub calls_taken: u64,
}

impl<'s> Feed<'s> {
    pub fn all(script: &'s Script, ports: &[Port]) -> Result<Vec<Self>> {
        let mut feeds = Vec::new();
        for (index, port) in ports.iter().enumerate() {
            let channels =
                (0..port.interface.channels.len()).filter(|_| script.calls_channels(index)).map(Some);
            for channel in std::iter::once(None).chain(channels) {
                feeds.push(Feed {
                    port: index,
                    channel,
                    cursor: script.cursor(ports, index, channel)?,
                    phase: (0, 0),
                    waits_until: 0,
                    calls_taken: 0,
                });
            }
        }
        Ok(feeds)
    }

    /// Drops what a failure has left of the blocks before `trace`.
    pub fn skip_to(&mut self, trace: u64, port: &Port) -> Result<()> {
        self.waits_until = 0;
        while self.next_phase().is_some_and(|phase| phase.0 < trace) {
            match self.cursor.head {
                Item::Call { call, .. } => {
                    self.cursor.take(&mut call.signature(&port.interface).blank.clone())?
                }
                _ => self.pass()?,
            }
        }
        Ok(())
    }

    fn pass(&mut self) -> Result<()> {
        self.phase = self.next_phase().unwrap_or(self.phase);
        self.cursor.advance()
    }

    /// The phase of what comes next, if anything does.
    #[inline]
    pub fn next_phase(&self) -> Option<Phase> {
        match self.cursor.head {
            Item::End => None,
            Item::Phase { trace, syncs } => Some((trace, syncs)),
            Item::Call { .. } | Item::Wait { .. } => Some(self.phase),
        }
    }

    /// Whether block `trace` still has a call for it, or a `wait` that lasts past `cycle`.
    #[inline]
    pub fn has_more(&self, trace: u64, cycle: u64) -> bool {
        self.next_phase().is_some_and(|next| next.0 == trace) || self.waits_until > cycle
    }

    /// Whether what comes next need not wait for the call before it.
    #[inline]
    pub fn overlaps(&self) -> bool {
        matches!(self.cursor.head, Item::Call { overlaps: true, .. } | Item::Wait { overlaps: true, .. })
    }

    /// Gives back the `calls` that have been taken since the one at `bookmark` was due.
    pub fn rewind(&mut self, bookmark: Bookmark, calls: u64) -> Result<()> {
        (self.calls_taken, self.waits_until) = (self.calls_taken - calls, 0);
        self.cursor.rewind(bookmark)
    }

    pub fn next_line(&self) -> Option<u64> {
        if let Item::Call { line, .. } = self.cursor.head { Some(line) } else { None }
    }

    /// The next call and its line, if it may start now. While `is_busy`, only a call within a `par` may.
    #[inline(always)]
    pub fn due(&mut self, phase: Phase, cycle: u64, is_busy: bool) -> Result<Option<(Call, u64)>> {
        while cycle >= self.waits_until {
            match self.cursor.head {
                Item::Call { call, overlaps, line } => {
                    return Ok((self.phase <= phase && (overlaps || !is_busy)).then_some((call, line)));
                }
                Item::Wait { cycles, overlaps } if self.phase <= phase && (overlaps || !is_busy) => {
                    self.waits_until = cycle.saturating_add(cycles)
                }
                Item::Phase { trace, syncs } if (trace, syncs) <= phase => {}
                _ => break,
            }
            self.pass()?;
        }
        Ok(None)
    }

    /// Puts the arguments of the call that is due into a blank frame.
    #[inline(always)]
    pub fn take(&mut self, frame: &mut Frame) -> Result<()> {
        self.calls_taken += 1;
        self.cursor.take(frame)
    }
}
