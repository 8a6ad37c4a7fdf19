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

use super::record::Call;
use crate::bind::Port;
use crate::error::{Error, Result, Source, Span};
use crate::ir::{Frame, ParamKind, Signature, Word, words_for};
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

const CALL: u64 = 0;
const PHASE: u64 = 1;
const WAIT: u64 = 2;
const OVERLAPS: u64 = 4;
const HAS_UNKNOWNS: u64 = 8;
const TAG_BITS: u32 = 4;

#[derive(Default)]
struct Stream {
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

fn spool_error(cause: std::io::Error) -> Error {
    Error::io("use a temporary file in", &std::env::temp_dir(), cause)
}

impl<'p> ScriptWriter<'p> {
    pub fn new(ports: &'p [Port]) -> Self {
        let streams =
            ports.iter().map(|port| (0..=port.interface.channels.len()).map(|_| Stream::default()).collect());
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
        push(&mut stream.tail, WAIT | if overlaps { OVERLAPS } else { 0 });
        push(&mut stream.tail, cycles);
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
        let (signature, start) = (call.signature(interface), stream.tail.len());
        let lines = line - std::mem::replace(&mut stream.line, line);
        for unknowns in [0, HAS_UNKNOWNS] {
            stream.tail.truncate(start);
            push(
                &mut stream.tail,
                u64::from(index) << TAG_BITS | CALL | unknowns | if overlaps { OVERLAPS } else { 0 },
            );
            push(&mut stream.tail, lines);
            if pack(&mut stream.tail, signature, frame, unknowns != 0) {
                break;
            }
        }
        if stream.tail.len() >= CHUNK_BYTES { self.spill(port, lane) } else { Ok(()) }
    }

    #[inline]
    fn stream(&mut self, port: usize, lane: usize) -> &mut Stream {
        let stream = &mut self.script.streams[port][lane];
        if std::mem::replace(&mut stream.phase, self.phase) != self.phase {
            [PHASE, self.phase.0, self.phase.1].into_iter().for_each(|number| push(&mut stream.tail, number));
        }
        stream
    }

    fn spill(&mut self, port: usize, lane: usize) -> Result<()> {
        let stream = &mut self.script.streams[port][lane];
        let file = match &mut self.script.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile().map_err(spool_error)?),
        };
        file.write_all(&stream.tail).map_err(spool_error)?;
        stream.chunks.push(self.file_length..self.file_length + stream.tail.len() as u64);
        self.file_length += stream.tail.len() as u64;
        stream.tail.clear();
        Ok(())
    }

    pub fn finish(self) -> Script {
        self.script
    }
}

/// Appends the arguments, and returns false if one has unknown bits that there was no room for.
#[inline]
fn pack(out: &mut Vec<u8>, signature: &Signature, frame: &Frame, has_unknowns: bool) -> bool {
    let mut unknown = 0;
    let mut put = |word: Word| {
        push(out, word.value);
        if has_unknowns {
            push(out, word.unknown);
        }
        unknown |= word.unknown;
    };
    for param in signature.params.iter().filter(|param| !param.is_hidden) {
        if param.is_list() || param.width <= 64 {
            put(frame.word(param.slot));
        }
        if param.width <= 64 && !param.is_list() {
            continue;
        }
        (0..param.length(frame).unwrap_or(0))
            .for_each(|index| param.element(frame, index).for_each(&mut put));
    }
    has_unknowns || unknown == 0
}

#[inline]
fn push(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

impl Script {
    fn is_used(&self, port: usize, lane: usize) -> bool {
        self.streams[port][lane].line > 0
    }

    /// Whether the trace calls the channels of `port` one by one, as `reconstruct --channels` prints them.
    pub fn calls_channels(&self, port: usize) -> bool {
        (1..self.streams[port].len()).any(|lane| self.is_used(port, lane))
    }

    /// A cursor over the port's own calls, or over those on one of its channels.
    pub fn cursor<'s>(&'s self, ports: &[Port], port: usize, channel: Option<usize>) -> Result<Cursor<'s>> {
        let stream = &self.streams[port][channel.map_or(0, |channel| channel + 1)];
        let channel = channel
            .or((!ports[port].interface.has_transactions()).then_some(0))
            .map(|channel| channel as u32);
        let (chunk, at, next_chunk, line) = Default::default();
        let mut cursor = Cursor {
            file: self.file.as_ref(),
            stream,
            channel,
            chunk,
            at,
            next_chunk,
            line,
            head: Item::End,
            has_unknowns: false,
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
    next_chunk: usize,
    line: u64,
    has_unknowns: bool,
    /// The next item.
    pub head: Item,
}

impl Cursor<'_> {
    #[inline]
    fn number(&mut self) -> u64 {
        let (mut number, mut shift) = (0, 0);
        loop {
            let byte = self.chunk[self.at];
            self.at += 1;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return number;
            }
            shift += 7;
        }
    }

    #[inline]
    fn word(&mut self) -> Word {
        Word { value: self.number(), unknown: if self.has_unknowns { self.number() } else { 0 } }
    }

    /// Moves past a head that is no call.
    #[inline]
    pub fn advance(&mut self) -> Result<()> {
        if self.at == self.chunk.len() && !self.load()? {
            self.head = Item::End;
            return Ok(());
        }
        let tag = self.number();
        self.head = match tag & 3 {
            PHASE => Item::Phase { trace: self.number(), syncs: self.number() },
            WAIT => Item::Wait { cycles: self.number(), overlaps: tag & OVERLAPS != 0 },
            _ => {
                let index = (tag >> TAG_BITS) as u32;
                self.line += self.number();
                self.has_unknowns = tag & HAS_UNKNOWNS != 0;
                let call =
                    self.channel.map_or(Call::Recipe(index), |channel| Call::Protocol { channel, index });
                Item::Call { call, overlaps: tag & OVERLAPS != 0, line: self.line }
            }
        };
        Ok(())
    }

    #[cold]
    fn load(&mut self) -> Result<bool> {
        match (self.stream.chunks.get(self.next_chunk), self.file) {
            (Some(range), Some(file)) => {
                self.chunk.resize((range.end - range.start) as usize, 0);
                file.read_exact_at(&mut self.chunk, range.start).map_err(spool_error)?;
            }
            _ if self.next_chunk == self.stream.chunks.len() => self.chunk.clone_from(&self.stream.tail),
            _ => self.chunk.clear(),
        }
        (self.at, self.next_chunk) = (0, self.next_chunk + 1);
        Ok(!self.chunk.is_empty())
    }

    /// Puts the arguments of the call at the head into a blank frame, and moves past it.
    #[inline]
    pub fn take(&mut self, signature: &Signature, frame: &mut Frame) -> Result<()> {
        for param in signature.params.iter().filter(|param| !param.is_hidden) {
            let stride = words_for(param.width);
            if let ParamKind::List { list, .. } = param.kind {
                let length = self.word();
                frame.set(param.slot, length);
                (0..length.value as usize * stride)
                    .for_each(|index| frame.lists[list as usize].set(index, self.word()));
            } else {
                (param.slot..).take(stride).for_each(|slot| frame.set(slot, self.word()));
            }
        }
        self.advance()
    }
}
