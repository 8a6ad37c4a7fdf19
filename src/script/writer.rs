//! Packs the statements of a trace into the streams of a script.

use super::cursor::{CALL, HAS_UNKNOWNS, INDEX_SHIFT, LINES, LINES_SHIFT, OVERLAPS, PHASE, WAIT};
use super::packing::{Packing, put_number};
use super::spool::{Spool, Totals};
use super::streams::Script;
use crate::bind::Port;
use crate::error::Result;
use crate::ir::Frame;
use crate::matcher::Call;

const CHUNK_BYTES: usize = 1 << 17;

struct Stream<'s> {
    packings: &'s [Packing],
    /// What is not on the spool yet.
    tail: Vec<u8>,
    phase: (u64, u64),
    /// Of its latest call, or 0.
    line: u64,
}

/// Unless it is finished, its script fails when it is dropped.
pub struct ScriptWriter<'p> {
    ports: &'p [Port],
    spool: &'p Spool,
    streams: Vec<Vec<Stream<'p>>>,
    phase: (u64, u64),
    calls: u64,
}

impl Drop for ScriptWriter<'_> {
    fn drop(&mut self) {
        self.spool.abandon();
    }
}

impl<'p> ScriptWriter<'p> {
    pub fn new(ports: &'p [Port], script: &'p Script) -> Self {
        let stream =
            |packings: &'p Vec<Packing>| Stream { packings, tail: Vec::new(), phase: (0, 0), line: 0 };
        let streams = script.packings.iter().map(|port| port.iter().map(stream).collect()).collect();
        Self { ports, spool: &script.spool, streams, phase: (0, 0), calls: 0 }
    }

    pub fn next_trace(&mut self) {
        self.phase = (self.phase.0 + 1, 0);
    }

    pub fn sync(&mut self) {
        self.phase.1 += 1;
    }

    pub fn wait(&mut self, port: usize, cycles: u64, overlaps: bool) {
        let stream = self.stream(port, 0);
        put_number(&mut stream.tail, WAIT | if overlaps { OVERLAPS } else { 0 });
        put_number(&mut stream.tail, cycles);
    }

    /// Whether `port` has both calls of its own and calls on its channels.
    pub fn is_mixed(&self, port: usize) -> bool {
        self.streams[port][0].line > 0 && self.streams[port][1..].iter().any(|stream| stream.line > 0)
    }

    /// `line` is from 1, and never less than that of the call before.
    #[inline]
    pub fn call(&mut self, port: usize, call: Call, frame: &Frame, overlaps: bool, line: u64) -> Result<()> {
        let interface = &self.ports[port].interface;
        let (number, index) = match call {
            Call::Protocol(channel, id) if interface.has_transactions() => (channel.index() + 1, id.index()),
            Call::Protocol(_, id) => (0, id.index()),
            Call::Transaction(id) => (0, id.index()),
        };
        self.calls += 1;
        let stream = self.stream(port, number);
        let mut lines = line - std::mem::replace(&mut stream.line, line);
        if lines >> (64 - LINES_SHIFT) != 0 {
            [LINES, std::mem::take(&mut lines)].into_iter().for_each(|it| put_number(&mut stream.tail, it));
        }
        let (packing, start) = (&stream.packings[index], stream.tail.len());
        let tag =
            lines << LINES_SHIFT | (index as u64) << INDEX_SHIFT | CALL | if overlaps { OVERLAPS } else { 0 };
        put_number(&mut stream.tail, tag);
        if !packing.pack::<false>(frame, &mut stream.tail) {
            stream.tail.truncate(start);
            put_number(&mut stream.tail, tag | HAS_UNKNOWNS);
            packing.pack::<true>(frame, &mut stream.tail);
        }
        if stream.tail.len() >= CHUNK_BYTES { self.spill(port, number) } else { Ok(()) }
    }

    #[inline(always)]
    fn stream(&mut self, port: usize, number: usize) -> &mut Stream<'p> {
        let stream = &mut self.streams[port][number];
        if std::mem::replace(&mut stream.phase, self.phase) != self.phase {
            [PHASE, self.phase.0, self.phase.1].into_iter().for_each(|it| put_number(&mut stream.tail, it));
        }
        stream
    }

    fn spill(&mut self, port: usize, number: usize) -> Result<()> {
        let stream = &mut self.streams[port][number];
        self.spool.add_chunk((port, number), &stream.tail)?;
        stream.tail.clear();
        Ok(())
    }

    pub fn finish(mut self) {
        let tails = self.streams.drain(..).flatten().map(|stream| (stream.tail, stream.line > 0));
        self.spool.finish(tails, Totals { traces: self.phase.0 + 1, calls: self.calls });
    }
}
