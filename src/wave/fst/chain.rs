//! One source's changes in one block, and the grid in which those of all sources are put in order of time.
//!
//! Each chain fills its own column for a few hundred timestamps, in a loop that sees one kind of value only.
//! That is much faster than hopping from chain to chain for every change.

use crate::wave::digits;
use crate::wave::halt::Flow;
use crate::wave::input::Bytes;
use crate::wave::values::{Values, Wanted, Word, ones};

/// A single bit's x, z, h, u, w, l, - and ?.
const OTHER_BITS: [Word; 8] = [Word::X, Word::Z, Word::HIGH, Word::X, Word::X, Word::LOW, Word::X, Word::X];

/// A row for each timestamp and a column for each lane.
pub(super) struct Grid {
    pub rows: usize,
    /// Column by column.
    cells: Vec<Word>,
    /// For each 64 columns and each row, a bit for every cell that is filled.
    filled: Vec<u64>,
}

impl Grid {
    pub fn new(lanes: usize) -> Self {
        // An odd number of rows keeps the columns from sharing sets of the cache.
        let rows = (16384 / lanes.max(1)).clamp(16, 512) | 1;
        Self { rows, cells: vec![Word::LOW; rows * lanes], filled: vec![0; rows * lanes.div_ceil(64)] }
    }

    #[inline(always)]
    fn put(&mut self, row: usize, lane: usize, word: Word) {
        self.cells[lane * self.rows + row] = word;
        self.filled[lane / 64 * self.rows + row] |= 1 << (lane % 64);
    }

    #[inline(always)]
    pub fn drain_row(&mut self, row: usize, values: &mut Values) {
        let (mut at, mut first_lane) = (row, 0);
        while let Some(filled) = self.filled.get_mut(at) {
            for lane in ones(std::mem::take(filled)).map(|bit| first_lane + bit) {
                values.write(lane, self.cells[lane * self.rows + row]);
            }
            (at, first_lane) = (at + self.rows, first_lane + 64);
        }
    }
}

pub(super) struct Chain<'a> {
    bytes: Bytes<'a>,
    wanted: Wanted,
    /// The number that starts the next change: how many timestamps it is after the last, and some flags.
    head: u64,
    /// The place of the next change among the block's timestamps, or [`Self::ENDED`].
    pub step: u64,
}

impl<'a> Chain<'a> {
    pub const ENDED: u64 = u64::MAX;

    pub fn new(bytes: Bytes<'a>, wanted: Wanted) -> Flow<Self> {
        let mut chain = Self { bytes, wanted, head: 0, step: 0 };
        chain.read_head(wanted.width == 1)?;
        Ok(chain)
    }

    #[inline(always)]
    fn read_head(&mut self, is_bit: bool) -> Flow {
        if self.bytes.is_at_end()? {
            self.step = Self::ENDED;
            return Ok(());
        }
        self.head = self.bytes.varint()?;
        let flag_bits = if is_bit { 2 << (self.head & 1) } else { 1 };
        // Cannot overflow, since the last step was a row of the grid.
        self.step += self.head >> flag_bits;
        Ok(())
    }

    /// Puts the changes of the steps `first..end` into `grid`.
    pub fn fill(&mut self, grid: &mut Grid, first: u64, end: u64) -> Flow {
        let (lane, width) = (self.wanted.lane as usize, self.wanted.width as usize);
        if width == 1 {
            while self.step < end {
                let code = self.head >> 1;
                let bit =
                    if self.head & 1 == 0 { Word::known(code & 1) } else { OTHER_BITS[code as usize & 7] };
                grid.put((self.step - first) as usize, lane, bit);
                self.read_head(true)?;
            }
            return Ok(());
        }
        let byte_count = width.div_ceil(8);
        while self.step < end {
            let row = (self.step - first) as usize;
            if self.head & 1 == 1 {
                let text = self.bytes.take(width)?;
                digits::parse(text, width as u32, |index, word| grid.put(row, lane + index, word))?;
            } else if width <= 64 {
                let bits = digits::first_eight(self.bytes.peek(byte_count)?).swap_bytes();
                self.bytes.consume(byte_count);
                grid.put(row, lane, Word::known(bits >> (64 - width)));
            } else {
                let packed = self.bytes.take(byte_count)?;
                for index in 0..width.div_ceil(64) {
                    grid.put(row, lane + index, Word::known(word_of(packed, width, index)));
                }
            }
            self.read_head(false)?;
        }
        Ok(())
    }
}

/// Word `index` of a value that is packed most significant bit first, with any spare bits at the end.
#[inline]
fn word_of(packed: &[u8], width: usize, index: usize) -> u64 {
    let spare = 8 * packed.len() - width;
    let bytes = &packed[..packed.len() - 8 * index];
    match bytes.split_last_chunk() {
        Some((above, &eight)) => {
            let above = u128::from(above.last().copied().unwrap_or(0));
            ((above << 64 | u128::from(u64::from_be_bytes(eight))) >> spare) as u64
        }
        None => bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)) >> spare,
    }
}
