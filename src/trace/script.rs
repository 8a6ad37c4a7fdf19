//! A checked trace, ready to drive: one stream of calls for each port.
//!
//! A whole trace is checked before the run, and ports take their calls at their own pace, yet memory must not grow
//! with the trace. So the calls are packed as they are read, and long streams go to a temporary file.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::packing::{NUMBER_BYTES, PADDING, Packing, get_number, put_number};
use super::record::Call;
use crate::bind::Port;
use crate::error::{Error, Result, Source, Span};
use crate::ir::Frame;
use crate::text;

const CHUNK_BYTES: usize = 1 << 17;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Item {
    /// With `overlaps`, it need not wait for the calls before it to end.
    Call {
        call: Call,
        overlaps: bool,
        line: u64,
    },
    /// What follows belongs to this `trace` block, after this many `sync`s in it.
    Phase {
        trace: u64,
        syncs: u64,
    },
    /// Start nothing for this many cycles.
    Wait {
        cycles: u64,
        overlaps: bool,
    },
    End,
}

// An item starts with a number whose low bits are these. A call's goes on with its index, then with the lines since
// the call before.
const CALL: u64 = 0;
const PHASE: u64 = 1;
const WAIT: u64 = 2;
const LINES: u64 = 3;
const OVERLAPS: u64 = 4;
const HAS_UNKNOWNS: u64 = 8;
const INDEX_SHIFT: u32 = 4;
const LINES_SHIFT: u32 = 36;

#[derive(Default)]
struct Stream {
    /// For each call that it can hold.
    packings: Vec<Packing>,
    /// Where its earlier chunks are in the file.
    chunks: Vec<Range<u64>>,
    tail: Vec<u8>,
    phase: (u64, u64),
    line: u64,
}

/// Where the text of a trace can be found again.
pub(super) enum Origin {
    File(PathBuf),
    Text(Arc<Source>),
    None,
}

pub struct Script {
    /// For each port, the stream of its own calls, then one for each channel that the trace calls directly.
    streams: Vec<Vec<Stream>>,
    file: Option<File>,
    pub traces: u64,
    pub calls: u64,
    pub(super) origin: Origin,
}

pub struct ScriptWriter<'p> {
    ports: &'p [Port],
    script: Script,
    file_length: u64,
    phase: (u64, u64),
}

impl<'p> ScriptWriter<'p> {
    pub fn new(ports: &'p [Port]) -> Self {
        let streams = ports.iter().map(|Port { interface, .. }| {
            let channels = (0..interface.channels.len()).map(|it| Call::on_channel(interface, it).collect());
            let stream = |calls: Vec<Call>| Stream {
                packings: calls.into_iter().map(|call| Packing::new(call.signature(interface))).collect(),
                ..Stream::default()
            };
            std::iter::once(Call::all(interface)).chain(channels).map(stream).collect()
        });
        let script =
            Script { streams: streams.collect(), file: None, traces: 1, calls: 0, origin: Origin::None };
        Self { ports, script, file_length: 0, phase: (0, 0) }
    }

    pub fn next_trace(&mut self) {
        self.phase = (self.phase.0 + 1, 0);
        self.script.traces += 1;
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
        self.script.calls_channels(port) && self.script.is_used(port, 0)
    }

    /// `line` is from 1, and never less than that of the call before.
    #[inline]
    pub fn call(&mut self, port: usize, call: Call, frame: &Frame, overlaps: bool, line: u64) -> Result<()> {
        let interface = &self.ports[port].interface;
        let (lane, index) = match call {
            Call::Protocol { channel, index } if interface.has_transactions() => {
                (channel as usize + 1, index)
            }
            Call::Protocol { index, .. } | Call::Recipe(index) => (0, index),
        };
        self.script.calls += 1;
        let stream = self.stream(port, lane);
        let mut lines = line - std::mem::replace(&mut stream.line, line);
        if lines >> (64 - LINES_SHIFT) != 0 {
            [LINES, std::mem::take(&mut lines)].into_iter().for_each(|it| put_number(&mut stream.tail, it));
        }
        let (packing, start) = (&stream.packings[index as usize], stream.tail.len());
        let tag = lines << LINES_SHIFT
            | u64::from(index) << INDEX_SHIFT
            | CALL
            | if overlaps { OVERLAPS } else { 0 };
        put_number(&mut stream.tail, tag);
        if !packing.pack::<false>(frame, &mut stream.tail) {
            stream.tail.truncate(start);
            put_number(&mut stream.tail, tag | HAS_UNKNOWNS);
            packing.pack::<true>(frame, &mut stream.tail);
        }
        if stream.tail.len() >= CHUNK_BYTES { self.spill(port, lane) } else { Ok(()) }
    }

    #[inline(always)]
    fn stream(&mut self, port: usize, lane: usize) -> &mut Stream {
        let stream = &mut self.script.streams[port][lane];
        if std::mem::replace(&mut stream.phase, self.phase) != self.phase {
            [PHASE, self.phase.0, self.phase.1]
                .into_iter()
                .for_each(|number| put_number(&mut stream.tail, number));
        }
        stream
    }

    fn spill(&mut self, port: usize, lane: usize) -> Result<()> {
        let stream = &mut self.script.streams[port][lane];
        let file = match &mut self.script.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile().map_err(Error::temporary_file)?),
        };
        file.write_all(&stream.tail).map_err(Error::temporary_file)?;
        stream.chunks.push(self.file_length..self.file_length + stream.tail.len() as u64);
        self.file_length += stream.tail.len() as u64;
        stream.tail.clear();
        Ok(())
    }

    pub fn finish(self) -> Script {
        self.script
    }
}

impl Script {
    fn is_used(&self, port: usize, lane: usize) -> bool {
        self.streams[port][lane].line > 0
    }

    /// Whether the trace calls the channels of `port` one by one, as `reconstruct --channels` prints them.
    pub fn calls_channels(&self, port: usize) -> bool {
        (1..self.streams[port].len()).any(|lane| self.is_used(port, lane))
    }

    /// Whether it was read from text, and so no call of it breaks a `require` that its arguments decide.
    pub fn keeps_rules(&self) -> bool {
        !matches!(self.origin, Origin::None)
    }

    /// A cursor over the port's own calls, or over those on one of its channels.
    pub fn cursor<'s>(&'s self, ports: &[Port], port: usize, channel: Option<usize>) -> Result<Cursor<'s>> {
        let stream = &self.streams[port][channel.map_or(0, |channel| channel + 1)];
        let channel = channel
            .or((!ports[port].interface.has_transactions()).then_some(0))
            .map(|channel| channel as u32);
        let (chunk, at, end, next_chunk, line, tag) = Default::default();
        let mut cursor = Cursor {
            file: self.file.as_ref(),
            stream,
            channel,
            chunk,
            at,
            end,
            next_chunk,
            line,
            tag,
            head: Item::End,
        };
        cursor.advance().map(|()| cursor)
    }

    /// The text of a line of the trace, if that can still be read.
    pub fn span_of(&self, line: u64) -> Option<Span> {
        let skipped = usize::try_from(line.checked_sub(1)?).ok()?;
        let (name, text) = match &self.origin {
            Origin::File(path) if path.is_file() => (path.display().to_string(), line_of(path, skipped)?),
            Origin::Text(source) => (source.name.clone(), source.text.lines().nth(skipped)?.to_string()),
            _ => return None,
        };
        let code = text.split("//").next().unwrap_or_default().trim_end();
        let range = code.len() - code.trim_start().len()..code.len();
        Some(Span { source: Arc::new(Source { name, text, first_line: skipped + 1 }), range })
    }
}

fn line_of(path: &Path, skipped: usize) -> Option<String> {
    let bytes = BufReader::new(text::open(path).ok()?).split(b'\n').nth(skipped)?.ok()?;
    Some(String::from_utf8_lossy(&bytes).trim_end().to_string())
}

pub struct Cursor<'s> {
    file: Option<&'s File>,
    stream: &'s Stream,
    /// The channel that its calls are on, unless they are transactions.
    channel: Option<u32>,
    chunk: Vec<u8>,
    at: usize,
    /// Where the items of the chunk end, and its padding starts.
    end: usize,
    next_chunk: usize,
    line: u64,
    /// The number with which the head starts.
    tag: u64,
    /// The next item.
    pub head: Item,
}

/// Where a cursor stood, with a call at its head.
#[derive(Clone, Copy, Default)]
pub struct Bookmark {
    next_chunk: usize,
    /// Just after the number with which the call starts.
    at: usize,
    line: u64,
}

impl Cursor<'_> {
    /// Whether the call at the head leaves no bit of an argument open.
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.tag & HAS_UNKNOWNS == 0
    }

    #[inline]
    pub fn bookmark(&self) -> Bookmark {
        Bookmark { next_chunk: self.next_chunk, at: self.at, line: self.line }
    }

    pub fn rewind(&mut self, to: Bookmark) -> Result<()> {
        if self.next_chunk != to.next_chunk {
            self.next_chunk = to.next_chunk - 1;
            self.load()?;
        }
        self.at = to.at - NUMBER_BYTES;
        self.line = to.line - (get_number(&self.chunk, &mut { self.at }) >> LINES_SHIFT);
        self.advance()
    }

    /// Moves past a head that is no call.
    #[inline(always)]
    pub fn advance(&mut self) -> Result<()> {
        loop {
            if self.at == self.end && !self.load()? {
                self.head = Item::End;
                return Ok(());
            }
            let mut number = || get_number(&self.chunk, &mut self.at);
            let tag = number();
            let overlaps = tag & OVERLAPS != 0;
            self.head = match tag & 3 {
                CALL => {
                    let index = (tag >> INDEX_SHIFT) as u32;
                    (self.tag, self.line) = (tag, self.line + (tag >> LINES_SHIFT));
                    let call =
                        self.channel.map_or(Call::Recipe(index), |channel| Call::Protocol { channel, index });
                    Item::Call { call, overlaps, line: self.line }
                }
                PHASE => Item::Phase { trace: number(), syncs: number() },
                WAIT => Item::Wait { cycles: number(), overlaps },
                _ => {
                    self.line += number();
                    continue;
                }
            };
            return Ok(());
        }
    }

    #[cold]
    fn load(&mut self) -> Result<bool> {
        match (self.stream.chunks.get(self.next_chunk), self.file) {
            (Some(range), Some(file)) => {
                self.chunk.resize((range.end - range.start) as usize, 0);
                file.read_exact_at(&mut self.chunk, range.start).map_err(Error::temporary_file)?;
            }
            _ if self.next_chunk == self.stream.chunks.len() => self.chunk.clone_from(&self.stream.tail),
            _ => self.chunk.clear(),
        }
        (self.at, self.end, self.next_chunk) = (0, self.chunk.len(), self.next_chunk + 1);
        self.chunk.extend([0; PADDING]);
        Ok(self.end > 0)
    }

    /// Puts the arguments of the call at the head into a blank frame, and moves past it.
    #[inline(always)]
    pub fn take(&mut self, frame: &mut Frame) -> Result<()> {
        let packing = &self.stream.packings[(self.tag >> INDEX_SHIFT) as u32 as usize];
        self.at = match self.tag & HAS_UNKNOWNS {
            0 => packing.unpack::<false>(&self.chunk, self.at, frame),
            _ => packing.unpack::<true>(&self.chunk, self.at, frame),
        };
        self.advance()
    }
}
