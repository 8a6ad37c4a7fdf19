//! Unpacks LZ4 blocks and FastLZ as streams. The crates for these need all the output in memory at once.
//!
//! Both formats are a series of two kinds of run: bytes given literally, and repeats of earlier output.

use crate::wave::halt::{Flow, Halt};
use crate::wave::input::Bytes;

/// No repeat reaches further back than this.
const HISTORY: usize = 72 << 10;
/// Old output is dropped when there is this much, which takes a copy of the history.
const MAX_WINDOW: usize = HISTORY + (32 << 10);
/// Copying a fixed length is much faster than copying an exact one, and most runs are short.
const SHORT_RUN: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Dialect {
    Lz4,
    FastLz,
}

#[derive(Clone, Copy)]
enum Next {
    Lz4Token,
    /// With the part of the length that was in the token.
    Lz4Repeat(u8),
    FastLzFirst,
    FastLz {
        is_level_two: bool,
    },
}

/// A literal run has a distance of 0.
#[derive(Clone, Copy, Default)]
struct Run {
    length: usize,
    distance: usize,
}

pub(super) struct Expander<'a> {
    packed: Bytes<'a>,
    next: Next,
    /// What is left of the present run.
    run: Run,
    /// The latest output, up to `end`, and then room for more.
    window: Vec<u8>,
    end: usize,
}

impl<'a> Expander<'a> {
    pub fn new(packed: Bytes<'a>, dialect: Dialect) -> Self {
        let next = match dialect {
            Dialect::Lz4 => Next::Lz4Token,
            Dialect::FastLz => Next::FastLzFirst,
        };
        Self { packed, next, run: Run::default(), window: Vec::new(), end: 0 }
    }

    /// Works like [`std::io::Read::read`].
    pub fn read(&mut self, buffer: &mut [u8]) -> Flow<usize> {
        if self.end > MAX_WINDOW {
            self.window.copy_within(self.end - HISTORY..self.end, 0);
            self.end = HISTORY;
        }
        let (start, goal) = (self.end, self.end + buffer.len());
        self.window.resize(self.window.len().max(goal + SHORT_RUN), 0);
        let (mut run, mut end) = (self.run, start);
        while end < goal {
            if run.length == 0 {
                if self.packed.is_at_end()? {
                    break;
                }
                run = self.next_run()?;
            }
            let count = run.length.min(goal - end);
            if run.distance == 0 {
                self.copy_literal(end, count)?;
            } else {
                self.repeat(end, count, run.distance)?;
            }
            run.length -= count;
            end += count;
        }
        (self.run, self.end) = (run, end);
        buffer[..end - start].copy_from_slice(&self.window[start..end]);
        Ok(end - start)
    }

    #[inline(always)]
    fn copy_literal(&mut self, end: usize, count: usize) -> Flow {
        let packed = self.packed.peek(count)?;
        match packed.first_chunk::<SHORT_RUN>() {
            Some(short) if count <= SHORT_RUN => self.window[end..end + SHORT_RUN].copy_from_slice(short),
            _ => self.window[end..end + count].copy_from_slice(&packed[..count]),
        }
        self.packed.consume(count);
        Ok(())
    }

    #[inline(always)]
    fn repeat(&mut self, end: usize, count: usize, distance: usize) -> Flow {
        let Some(from) = end.checked_sub(distance) else { return Err(bad_repeat()) };
        if count <= SHORT_RUN.min(distance) {
            self.window.copy_within(from..from + SHORT_RUN, end);
            return Ok(());
        }
        // A repeat may run into its own output, so what can be copied doubles each time.
        let mut done = 0;
        while done < count {
            let step = (count - done).min(distance + done);
            self.window.copy_within(from..from + step, end + done);
            done += step;
        }
        Ok(())
    }

    #[inline(always)]
    fn next_run(&mut self) -> Flow<Run> {
        let first = self.packed.byte()?;
        match self.next {
            Next::Lz4Token => {
                self.next = Next::Lz4Repeat(first & 15);
                Ok(Run { length: self.length(first >> 4, 15)?, distance: 0 })
            }
            Next::Lz4Repeat(length) => {
                self.next = Next::Lz4Token;
                match u16::from_le_bytes([first, self.packed.byte()?]) {
                    0 => Err(bad_repeat()),
                    distance => Ok(Run { length: self.length(length, 15)? + 4, distance: distance.into() }),
                }
            }
            Next::FastLzFirst => {
                self.next = Next::FastLz { is_level_two: first >> 5 == 1 };
                Ok(Run { length: usize::from(first & 31) + 1, distance: 0 })
            }
            Next::FastLz { .. } if first < 32 => Ok(Run { length: usize::from(first) + 1, distance: 0 }),
            Next::FastLz { is_level_two } => {
                let length = match first >> 5 {
                    7 if !is_level_two => 7 + usize::from(self.packed.byte()?),
                    length => self.length(length, 7)?,
                };
                let mut distance = usize::from(u16::from_be_bytes([first & 31, self.packed.byte()?]));
                if is_level_two && distance == 0x1fff {
                    distance += usize::from(u16::from_be_bytes(self.packed.array()?));
                }
                Ok(Run { length: length + 2, distance: distance + 1 })
            }
        }
    }

    /// A length that fills its field goes on in further bytes, up to the first that is not 255.
    #[inline(always)]
    fn length(&mut self, field: u8, full: u8) -> Flow<usize> {
        let mut length = usize::from(field);
        let mut goes_on = field == full;
        while goes_on {
            let more = self.packed.byte()?;
            length += usize::from(more);
            goes_on = more == 255;
        }
        Ok(length)
    }
}

#[cold]
fn bad_repeat() -> Halt {
    Halt::corrupt("the compressed data repeats bytes that it does not have")
}
