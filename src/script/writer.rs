//! Packs the statements of a trace into the streams of a script.
//!
//! A `repeat` is written once, as two marks in each stream that has a statement within it.

use super::back_door::Door;
use super::cursor::{CALL, HAS_UNKNOWNS, INDEX_SHIFT, LINES_SHIFT, Mark, OF_SLOWEST, OVERLAPS, PHASE, WAIT};
use super::packing::{Packing, put_number};
use super::spool::{Spool, Totals};
use super::streams::Script;
use crate::bind::Port;
use crate::error::Result;
use crate::ir::{Frame, Word};
use crate::matcher::Call;

pub(super) const CHUNK_BYTES: usize = 1 << 17;

struct Stream<'s> {
    packings: &'s [Packing],
    /// What is not on the spool yet.
    tail: Vec<u8>,
    /// The writer's [`changes`](ScriptWriter::changes) at its latest statement.
    changes: u64,
    /// How many of the open `repeat`s it has begun.
    repeats: usize,
    /// Of its latest call, or 0.
    line: u64,
}

impl Stream<'_> {
    #[inline(always)]
    fn put<const N: usize>(&mut self, numbers: [u64; N]) {
        numbers.into_iter().for_each(|number| put_number(&mut self.tail, number));
    }
}

struct Repeat {
    times: u64,
    /// How many `sync`s and calls come before it.
    syncs: u64,
    calls: u64,
}

/// Unless it is finished, its script fails when it is dropped.
pub struct ScriptWriter<'p> {
    ports: &'p [Port],
    spool: &'p Spool,
    streams: Vec<Vec<Stream<'p>>>,
    trace: u64,
    /// In this `trace` block, as of the first round of each open `repeat`.
    syncs: u64,
    calls: u64,
    repeats: Vec<Repeat>,
    /// Whether one of `repeats` has no round at all.
    is_muted: bool,
    /// How often `trace`, `syncs` or `repeats` have changed. A stream is told of that only when it gets a statement.
    changes: u64,
    /// Within a `par`, the ports that have had a statement in it.
    par: Option<Vec<bool>>,
}

impl Drop for ScriptWriter<'_> {
    fn drop(&mut self) {
        self.spool.abandon();
    }
}

impl<'p> ScriptWriter<'p> {
    pub fn new(ports: &'p [Port], script: &'p Script) -> Self {
        let stream = |packings: &'p Vec<Packing>| Stream {
            packings,
            tail: Vec::new(),
            changes: 0,
            repeats: 0,
            line: 0,
        };
        let streams = script.packings.iter().map(|port| port.iter().map(stream).collect()).collect();
        let (trace, syncs, calls, repeats, is_muted, changes, par) = Default::default();
        Self { ports, spool: &script.spool, streams, trace, syncs, calls, repeats, is_muted, changes, par }
    }

    pub fn next_trace(&mut self) {
        (self.trace, self.syncs, self.changes) = (self.trace + 1, 0, self.changes + 1);
    }

    pub fn sync(&mut self) {
        (self.syncs, self.changes) = (self.syncs + u64::from(!self.is_muted), self.changes + 1);
    }

    pub fn open_par(&mut self) {
        self.par = Some(vec![false; self.ports.len()]);
    }

    pub fn close_par(&mut self) {
        self.par = None;
    }

    pub fn is_in_par(&self) -> bool {
        self.par.is_some()
    }

    pub fn open_repeat(&mut self, times: u64) {
        self.repeats.push(Repeat { times, syncs: self.syncs, calls: self.calls });
        (self.is_muted, self.changes) = (self.is_muted || times == 0, self.changes + 1);
    }

    /// Fails if there are too many `sync`s to count.
    pub fn close_repeat(&mut self) -> Option<()> {
        let Some(Repeat { times, syncs, calls }) = self.repeats.pop() else { return Some(()) };
        let (own_syncs, depth) = (self.syncs.saturating_sub(syncs), self.repeats.len());
        let tag = Mark::Again.tag() | if self.par.is_some() { OVERLAPS } else { 0 };
        for stream in self.streams.iter_mut().flatten().filter(|stream| stream.repeats > depth) {
            stream.put([tag, times, own_syncs]);
            stream.repeats = depth;
        }
        (self.is_muted, self.changes) = (self.repeats.iter().any(|it| it.times == 0), self.changes + 1);
        self.calls = (self.calls - calls).saturating_mul(times).saturating_add(calls);
        self.syncs = own_syncs.checked_mul(times)?.checked_add(syncs).filter(|all| all >> 63 == 0)?;
        Some(())
    }

    /// With `of_slowest`, the cycles are those of the slowest clock, and not the port's.
    pub fn wait(&mut self, port: usize, cycles: u64, of_slowest: bool) -> Result<()> {
        // Rounds that take no time would keep a run from ever looking at its limits.
        if self.is_muted || (cycles == 0 && !self.repeats.is_empty()) {
            return Ok(());
        }
        let tag = WAIT | self.overlaps(port) | if of_slowest { OF_SLOWEST } else { 0 };
        self.statement(port, |stream| stream.put([tag, cycles]))
    }

    pub fn quiet(&mut self, port: usize, cycles: u64, line: u64) -> Result<()> {
        if cycles == 0 {
            return Ok(());
        }
        self.statement(port, |stream| stream.put([Mark::Quiet.tag(), cycles, line]))
    }

    /// It stands between `sync`s, so any stream can carry it. One of its own would be empty in most traces, and a run
    /// would have to wait for the end of the file to know that.
    pub fn reset(&mut self, which: Option<usize>, after: u64) -> Result<()> {
        self.sync();
        let which = which.map_or(0, |index| index as u64 + 1);
        self.statement(0, |stream| stream.put([Mark::Reset.tag(), which, after]))?;
        if after == 0 {
            self.sync();
        }
        Ok(())
    }

    pub fn back_door(
        &mut self,
        port: usize,
        door: Door,
        address: u64,
        bytes: &[Word],
        line: u64,
    ) -> Result<()> {
        let mark = if door == Door::Poke { Mark::Poke } else { Mark::Peek };
        self.statement(port, |stream| {
            stream.put([mark.tag(), line, address, bytes.len() as u64]);
            stream.tail.extend(bytes.iter().flat_map(|byte| [byte.value as u8, byte.unknown as u8]));
        })
    }

    pub fn until(&mut self, port: usize, call: Call, frame: &Frame, line: u64) -> Result<()> {
        self.statement(port, |stream| stream.put([Mark::Until.tag()]))?;
        self.call(port, call, frame, line)
    }

    /// Whether `port` has both calls of its own and calls on its channels.
    pub fn is_mixed(&self, port: usize) -> bool {
        self.streams[port][0].line > 0 && self.streams[port][1..].iter().any(|stream| stream.line > 0)
    }

    /// `line` is from 1, and never less than that of the call before.
    #[inline(always)]
    pub fn call(&mut self, port: usize, call: Call, frame: &Frame, line: u64) -> Result<()> {
        if self.is_muted {
            return Ok(());
        }
        let interface = &self.ports[port].interface;
        let (number, index) = match call {
            Call::Protocol(channel, id) if interface.has_transactions() => (channel.index() + 1, id.index()),
            Call::Protocol(_, id) => (0, id.index()),
            Call::Transaction(id) => (0, id.index()),
        };
        self.calls = self.calls.saturating_add(1);
        let overlaps = self.overlaps(port);
        let stream = self.stream(port, number);
        let mut lines = line - std::mem::replace(&mut stream.line, line);
        if lines >> (64 - LINES_SHIFT) != 0 {
            stream.put([Mark::Lines.tag(), std::mem::take(&mut lines)]);
        }
        let (packing, start) = (&stream.packings[index], stream.tail.len());
        let tag = lines << LINES_SHIFT | (index as u64) << INDEX_SHIFT | CALL | overlaps;
        stream.put([tag]);
        if !packing.pack::<false>(frame, &mut stream.tail) {
            stream.tail.truncate(start);
            stream.put([tag | HAS_UNKNOWNS]);
            packing.pack::<true>(frame, &mut stream.tail);
        }
        if stream.tail.len() >= CHUNK_BYTES { self.spill(port, number) } else { Ok(()) }
    }

    /// [`OVERLAPS`], unless the port's next statement is outside a `par` or its first in one.
    #[inline(always)]
    fn overlaps(&mut self, port: usize) -> u64 {
        if self.par.as_mut().is_some_and(|ports| std::mem::replace(&mut ports[port], true)) {
            OVERLAPS
        } else {
            0
        }
    }

    /// Adds a statement that is no call to the port's own stream.
    fn statement(&mut self, port: usize, write: impl FnOnce(&mut Stream)) -> Result<()> {
        if self.is_muted || port >= self.ports.len() {
            return Ok(());
        }
        let stream = self.stream(port, 0);
        write(stream);
        if stream.tail.len() >= CHUNK_BYTES { self.spill(port, 0) } else { Ok(()) }
    }

    #[inline(always)]
    fn stream(&mut self, port: usize, number: usize) -> &mut Stream<'p> {
        let stream = &mut self.streams[port][number];
        if stream.changes != self.changes {
            (stream.repeats..self.repeats.len()).for_each(|_| stream.put([Mark::Repeat.tag()]));
            stream.put([PHASE, self.trace, self.syncs]);
            (stream.changes, stream.repeats) = (self.changes, self.repeats.len());
        }
        stream
    }

    fn spill(&mut self, port: usize, number: usize) -> Result<()> {
        let stream = &mut self.streams[port][number];
        self.spool.add_chunk((port, number), &stream.tail, stream.line > 0)?;
        stream.tail.clear();
        Ok(())
    }

    pub fn finish(mut self) {
        let tails = self.streams.drain(..).flatten().map(|stream| (stream.tail, stream.line > 0));
        self.spool.finish(tails, Totals { traces: self.trace + 1, calls: self.calls });
    }
}
