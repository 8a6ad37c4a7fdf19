//! The items of a packed stream, one after the other.

use super::packing::{NUMBER_BYTES, PADDING, Packing, get_number};
use super::shelf::{Place, Shelf};
use crate::error::Result;
use crate::ir::Frame;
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
    shelf: &'s Shelf,
    place: Place,
    packings: &'s [Packing],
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

impl<'s> Cursor<'s> {
    pub(super) fn new(
        shelf: &'s Shelf,
        place: Place,
        packings: &'s [Packing],
        channel: Option<u32>,
    ) -> Result<Self> {
        let (chunk, at, end, next_chunk, line, tag) = Default::default();
        let mut cursor =
            Self { shelf, place, packings, channel, chunk, at, end, next_chunk, line, tag, head: Item::End };
        cursor.advance().map(|()| cursor)
    }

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
        self.shelf.read(self.place, self.next_chunk, &mut self.chunk)?;
        (self.at, self.end, self.next_chunk) = (0, self.chunk.len(), self.next_chunk + 1);
        self.chunk.extend([0; PADDING]);
        Ok(self.end > 0)
    }

    /// Readies any frame for [`Self::take`], if the call at the head sets all of one. If not, it has to be blank.
    #[inline(always)]
    pub fn readies(&self, frame: &mut Frame) -> bool {
        self.packing().whole_frame.is_some_and(|words| frame.reuse(words))
    }

    #[inline(always)]
    fn packing(&self) -> &'s Packing {
        &self.packings[(self.tag >> INDEX_SHIFT) as u32 as usize]
    }

    /// Puts the arguments of the call at the head into a blank frame, and moves past it.
    #[inline(always)]
    pub fn take(&mut self, frame: &mut Frame) -> Result<()> {
        let packing = self.packing();
        self.at = match self.tag & HAS_UNKNOWNS {
            0 => packing.unpack::<false>(&self.chunk, self.at, frame),
            _ => packing.unpack::<true>(&self.chunk, self.at, frame),
        };
        self.advance()
    }
}
