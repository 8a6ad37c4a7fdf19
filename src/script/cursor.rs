//! The items of a packed stream, one after the other.

use super::packing::{PADDING, Packing, get_number};
use super::spool::{Place, Spool};
use crate::error::Result;
use crate::ir::{ChannelId, Frame, ProtocolId, TransactionId};
use crate::matcher::Call;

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
pub(super) const CALL: u64 = 0;
pub(super) const PHASE: u64 = 1;
pub(super) const WAIT: u64 = 2;
pub(super) const LINES: u64 = 3;
pub(super) const OVERLAPS: u64 = 4;
pub(super) const HAS_UNKNOWNS: u64 = 8;
pub(super) const INDEX_SHIFT: u32 = 4;
pub(super) const LINES_SHIFT: u32 = 36;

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
    line: u64,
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
        let (chunk, at, end, next_chunk, line, tag) = Default::default();
        let mut cursor =
            Self { spool, place, packings, channel, chunk, at, end, next_chunk, line, tag, head: Item::End };
        cursor.advance().map(|()| cursor)
    }

    /// How many chunks it has loaded. A chunk is small, but for its last call.
    #[inline(always)]
    pub fn chunks(&self) -> usize {
        self.next_chunk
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
                    let index = (tag >> INDEX_SHIFT) as u32 as usize;
                    (self.tag, self.line) = (tag, self.line + (tag >> LINES_SHIFT));
                    let call = self.channel.map_or(Call::Transaction(TransactionId::new(index)), |channel| {
                        Call::Protocol(channel, ProtocolId::new(index))
                    });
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
        self.spool.read(self.place, self.next_chunk, &mut self.chunk)?;
        (self.at, self.end, self.next_chunk) = (0, self.chunk.len(), self.next_chunk + 1);
        self.chunk.extend([0; PADDING]);
        Ok(self.end > 0)
    }

    /// Passes all that is no call, and takes the next call as [`Self::take`] does. Gives it with its line.
    pub fn next_call(&mut self, frame: &mut Frame) -> Result<Option<(Call, u64)>> {
        loop {
            match self.head {
                Item::End => return Ok(None),
                Item::Phase { .. } | Item::Wait { .. } => self.advance()?,
                Item::Call { call, line, .. } => return self.take(frame).map(|()| Some((call, line))),
            }
        }
    }

    /// Makes `frame` the arguments of the call at the head, and moves past it.
    #[inline(always)]
    pub fn take(&mut self, frame: &mut Frame) -> Result<()> {
        let packing = &self.packings[(self.tag >> INDEX_SHIFT) as u32 as usize];
        self.at = match self.tag & HAS_UNKNOWNS {
            0 => packing.unpack::<false>(&self.chunk, self.at, frame),
            _ => packing.unpack::<true>(&self.chunk, self.at, frame),
        };
        self.advance()
    }
}
