//! The items of a packed stream, one after the other, with each round of a `repeat` read anew.

use super::back_door::Door;
use super::packing::{PADDING, Packing, get_number};
use super::spool::{Place, Spool};
use super::writer::CHUNK_BYTES;
use crate::error::Result;
use crate::ir::{ChannelId, Frame, ProtocolId, TransactionId, Word};
use crate::matcher::Call;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Item {
    /// With `overlaps`, it need not wait for the calls before it to end.
    Call {
        call: Call,
        overlaps: bool,
        line: u64,
    },
    Until {
        call: Call,
        line: u64,
    },
    /// What follows belongs to this `trace` block, after this many `sync`s in it.
    Phase {
        trace: u64,
        syncs: u64,
    },
    /// Start nothing for this many cycles, which are those of the port's clock unless `of_slowest`.
    Wait {
        cycles: u64,
        overlaps: bool,
        of_slowest: bool,
    },
    Quiet {
        cycles: u64,
        line: u64,
    },
    /// Its frame has a word for the address, and one for each byte.
    Memory {
        door: Door,
        line: u64,
    },
    /// `which` counts the resets of the [`Target`](super::Target).
    Reset {
        which: Option<u32>,
        after: u64,
    },
    End,
}

// An item starts with a number whose low bits are these. A call's goes on with its index, then with the lines since
// the call before.
pub(super) const CALL: u64 = 0;
pub(super) const PHASE: u64 = 1;
pub(super) const WAIT: u64 = 2;
const MARK: u64 = 3;
pub(super) const OVERLAPS: u64 = 4;
pub(super) const HAS_UNKNOWNS: u64 = 8;
pub(super) const OF_SLOWEST: u64 = 8;
pub(super) const INDEX_SHIFT: u32 = 4;
pub(super) const LINES_SHIFT: u32 = 36;

/// The rarer things in a stream.
#[derive(Clone, Copy)]
pub(super) enum Mark {
    /// More lines before a call than its own number can hold.
    Lines,
    /// The start of a `repeat`, and its end.
    Repeat,
    Again,
    /// It stands before its call.
    Until,
    Quiet,
    Poke,
    Peek,
    Reset,
}

impl Mark {
    const ALL: [Self; 8] = [
        Self::Lines,
        Self::Repeat,
        Self::Again,
        Self::Until,
        Self::Quiet,
        Self::Poke,
        Self::Peek,
        Self::Reset,
    ];

    pub fn tag(self) -> u64 {
        (self as u64) << INDEX_SHIFT | MARK
    }
}

/// How much of a stream is no longer wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Rest {
    /// All up to the next `sync`.
    OfPhase,
    OfTrace,
}

/// A `repeat` that the cursor is within, and the cursor as it was at its start.
struct Repeat {
    rounds: u64,
    next_chunk: usize,
    at: usize,
    line: u64,
    syncs: u64,
}

pub struct Cursor<'s> {
    spool: &'s Spool,
    place: Place,
    packings: &'s [Packing],
    /// The channel that its calls are on, unless they are transactions.
    channel: Option<ChannelId>,
    chunk: Vec<u8>,
    at: usize,
    /// Where the items of the chunk end, and its padding starts.
    end: usize,
    next_chunk: usize,
    /// The bytes of the chunks that have been loaded, and of the rounds that have been read again.
    bytes_read: usize,
    line: u64,
    repeats: Vec<Repeat>,
    /// The `sync`s in the earlier rounds of `repeats`, which the stream's own numbers leave out.
    syncs: u64,
    /// [`OVERLAPS`] at the start of a later round within a `par`, where the first round's item may not have it.
    overlaps: u64,
    skips: Option<Rest>,
    /// The number with which the head starts.
    tag: u64,
    /// The next item.
    pub head: Item,
}

impl<'s> Cursor<'s> {
    pub(super) fn new(
        spool: &'s Spool,
        place: Place,
        packings: &'s [Packing],
        channel: Option<ChannelId>,
    ) -> Result<Self> {
        let (chunk, at, end, next_chunk, bytes_read, line, repeats, syncs, overlaps, skips, tag) =
            Default::default();
        let mut cursor = Self {
            spool,
            place,
            packings,
            channel,
            chunk,
            at,
            end,
            next_chunk,
            bytes_read,
            line,
            repeats,
            syncs,
            overlaps,
            skips,
            tag,
            head: Item::End,
        };
        cursor.advance().map(|()| cursor)
    }

    /// How many chunks' worth it has read. A chunk is small, but for its last call.
    #[inline(always)]
    pub fn chunks(&self) -> usize {
        self.bytes_read / CHUNK_BYTES
    }

    #[inline(always)]
    fn number(&mut self) -> u64 {
        get_number(&self.chunk, &mut self.at)
    }

    /// Moves past a head that has no frame.
    #[inline(always)]
    pub fn advance(&mut self) -> Result<()> {
        loop {
            if self.at == self.end && !self.load()? {
                self.head = Item::End;
                return Ok(());
            }
            let tag = self.number();
            let mut overlaps = || (tag | std::mem::take(&mut self.overlaps)) & OVERLAPS != 0;
            self.head = match tag & 3 {
                CALL => {
                    let (index, overlaps) = ((tag >> INDEX_SHIFT) as u32 as usize, overlaps());
                    (self.tag, self.line) = (tag, self.line + (tag >> LINES_SHIFT));
                    let call = self.channel.map_or(Call::Transaction(TransactionId::new(index)), |channel| {
                        Call::Protocol(channel, ProtocolId::new(index))
                    });
                    Item::Call { call, overlaps, line: self.line }
                }
                PHASE => Item::Phase { trace: self.number(), syncs: self.number() + self.syncs },
                WAIT => Item::Wait {
                    overlaps: overlaps(),
                    cycles: self.number(),
                    of_slowest: tag & OF_SLOWEST != 0,
                },
                _ => match self.mark(tag)? {
                    Some(item) => item,
                    None => continue,
                },
            };
            return Ok(());
        }
    }

    /// Reads a [`Mark`], and gives the item that it is, if any.
    #[inline(never)]
    fn mark(&mut self, tag: u64) -> Result<Option<Item>> {
        match Mark::ALL[(tag >> INDEX_SHIFT) as usize] {
            Mark::Lines => self.line += self.number(),
            Mark::Repeat => {
                let Self { next_chunk, at, line, syncs, .. } = *self;
                self.repeats.push(Repeat { rounds: 0, next_chunk, at, line, syncs });
            }
            Mark::Again => self.end_round(tag & OVERLAPS)?,
            Mark::Until => {
                self.advance()?;
                let Item::Call { call, line, .. } = self.head else {
                    unreachable!("a call follows the mark")
                };
                return Ok(Some(Item::Until { call, line }));
            }
            Mark::Quiet => return Ok(Some(Item::Quiet { cycles: self.number(), line: self.number() })),
            Mark::Poke => return Ok(Some(Item::Memory { door: Door::Poke, line: self.number() })),
            Mark::Peek => return Ok(Some(Item::Memory { door: Door::Peek, line: self.number() })),
            Mark::Reset => {
                let which = (self.number() as u32).checked_sub(1);
                return Ok(Some(Item::Reset { which, after: self.number() }));
            }
        }
        Ok(None)
    }

    fn end_round(&mut self, overlaps: u64) -> Result<()> {
        let (times, syncs) = (self.number(), self.number());
        let mut repeat = self.repeats.pop().expect("a repeat ends after it has begun");
        repeat.rounds += 1;
        if repeat.rounds == times || self.skips.is_some_and(|rest| rest == Rest::OfTrace || syncs == 0) {
            self.syncs = repeat.syncs;
            return Ok(());
        }
        if self.next_chunk == repeat.next_chunk {
            self.bytes_read += self.at - repeat.at;
        } else {
            self.next_chunk = repeat.next_chunk - 1;
            self.load()?;
        }
        (self.at, self.line, self.syncs, self.overlaps) =
            (repeat.at, repeat.line, self.syncs + syncs, overlaps);
        self.repeats.push(repeat);
        Ok(())
    }

    #[cold]
    fn load(&mut self) -> Result<bool> {
        self.spool.read(self.place, self.next_chunk, &mut self.chunk)?;
        (self.at, self.end, self.next_chunk) = (0, self.chunk.len(), self.next_chunk + 1);
        self.bytes_read += self.end;
        self.chunk.extend([0; PADDING]);
        Ok(self.end > 0)
    }

    /// Makes `frame` the arguments of the call or `until` at the head, and moves past it.
    #[inline(always)]
    pub fn take(&mut self, frame: &mut Frame) -> Result<()> {
        let packing = &self.packings[(self.tag >> INDEX_SHIFT) as u32 as usize];
        self.at = match self.tag & HAS_UNKNOWNS {
            0 => packing.unpack::<false>(&self.chunk, self.at, frame),
            _ => packing.unpack::<true>(&self.chunk, self.at, frame),
        };
        self.advance()
    }

    /// Moves past any head. If it has a frame, `frame` becomes that.
    #[inline(never)]
    pub fn take_any(&mut self, frame: &mut Frame) -> Result<()> {
        match self.head {
            Item::Call { .. } | Item::Until { .. } => return self.take(frame),
            Item::Memory { .. } => {
                let (address, length) = (Word::known(self.number()), 2 * self.number() as usize);
                let bytes = self.chunk[self.at..][..length].as_chunks().0.iter();
                let bytes = bytes.map(|&[value, unknown]| Word::partly(value.into(), unknown.into()));
                frame.words.clear();
                frame.words.extend(std::iter::once(address).chain(bytes));
                self.at += length;
            }
            Item::Phase { .. } | Item::Wait { .. } | Item::Quiet { .. } | Item::Reset { .. } | Item::End => {}
        }
        self.advance()
    }

    /// Moves past the head, and past the rounds still to come of each `repeat` that it ends and that lies in `rest`.
    pub fn skip(&mut self, rest: Rest) -> Result<()> {
        self.skips = Some(rest);
        let skipped = self.take_any(&mut Frame::default());
        self.skips = None;
        skipped
    }

    /// Passes all that is no call, and takes the next call as [`Self::take`] does. Gives it with its line.
    pub fn next_call(&mut self, frame: &mut Frame) -> Result<Option<(Call, u64)>> {
        loop {
            match self.head {
                Item::End => return Ok(None),
                Item::Call { call, line, .. } => return self.take(frame).map(|()| Some((call, line))),
                _ => self.take_any(frame)?,
            }
        }
    }
}
