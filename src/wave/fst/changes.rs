//! A block of changes. In order, it holds its span of time, the *frame* of all values at its start, a *chain*
//! of changes for each source, an index of the chains, and its timestamps.

use std::ops::Range;

use super::chain::{Chain, Grid};
use super::lz::Dialect;
use super::{Block, Body, CHANGES_WITH_SHORT_ALIASES, unpack};
use crate::wave::digits;
use crate::wave::halt::{Flow, Halt};
use crate::wave::input::{Bytes, Input};
use crate::wave::timeline::{Observer, Timeline};
use crate::wave::values::Wanted;

/// Timestamps between two reports of progress.
const PROGRESS_INTERVAL: u64 = 1 << 14;

/// Where the parts of a block lie.
struct Layout {
    start_time: u64,
    end_time: u64,
    frame: Packed,
    frame_sources: u64,
    /// Starts with a byte that says how they are packed.
    chains: Range<u64>,
    index: Range<u64>,
    times: Packed,
    time_count: u64,
}

struct Packed {
    range: Range<u64>,
    unpacked_len: u64,
}

impl Packed {
    fn open<'a>(&self, input: &'a Input) -> Bytes<'a> {
        unpack::zlib_if_shorter(input, self.range.clone(), self.unpacked_len)
    }
}

impl Layout {
    fn read(input: &Input, content: &Range<u64>) -> Flow<Self> {
        let overlap = || Halt::corrupt("its parts do not fit in it");
        let within = |position: Option<u64>| position.filter(|it| content.contains(it)).ok_or_else(overlap);
        let read_at = |start: u64| unpack::plain(input, start..content.end.min(start + 64));

        let mut head = read_at(content.start);
        let (start_time, end_time, _memory) = (head.big_endian()?, head.big_endian()?, head.big_endian()?);
        let (unpacked_len, packed_len, frame_sources) = (head.varint()?, head.varint()?, head.varint()?);
        let frame_start = content.start + head.offset();
        let frame = Packed { range: frame_start..within(frame_start.checked_add(packed_len))?, unpacked_len };
        let mut after_frame = read_at(frame.range.end);
        let _sources = after_frame.varint()?;
        let chains_start = frame.range.end + after_frame.offset();

        let times_end = within(content.end.checked_sub(24))?;
        let mut tail = read_at(times_end);
        let (unpacked_len, packed_len, time_count) =
            (tail.big_endian()?, tail.big_endian()?, tail.big_endian()?);
        let times = Packed { range: within(times_end.checked_sub(packed_len))?..times_end, unpacked_len };
        let index_end = within(times.range.start.checked_sub(8))?;
        let index = within(index_end.checked_sub(read_at(index_end).big_endian()?))?..index_end;
        if chains_start >= index.start {
            return Err(overlap());
        }
        let chains = chains_start..index.start;
        Ok(Self { start_time, end_time, frame, frame_sources, chains, index, times, time_count })
    }
}

/// An entry of the index.
enum Link {
    /// This many sources do not change in the block.
    Silent(u64),
    /// A chain starts this many bytes after the last one.
    Advance(u64),
    /// The changes are those of an earlier source, counted from 1.
    Alias(u64),
}

impl Link {
    fn read(index: &mut Bytes, has_short_aliases: bool, last_alias: &mut u64) -> Flow<Self> {
        if has_short_aliases && index.peek(1)?[0] & 1 == 1 {
            let number = index.signed_varint()? >> 1;
            if number < 0 {
                *last_alias = number.unsigned_abs();
            }
            return Ok(if number > 0 { Self::Advance(number as u64) } else { Self::Alias(*last_alias) });
        }
        Ok(match index.varint()? {
            0 if !has_short_aliases => Self::Alias(index.varint()?),
            number if number & 1 == 1 => Self::Advance(number >> 1),
            number => Self::Silent(number >> 1),
        })
    }
}

pub(super) struct Reader<'a, 'b, O> {
    input: &'a Input,
    frame_widths: &'a [u32],
    timeline: &'a mut Timeline<'b, O>,
    wanted: Vec<(usize, Wanted)>,
    grid: Grid,
    /// The times at which dumping goes on or off, latest first.
    switches: Vec<(u64, bool)>,
}

impl<'a, 'b, O: Observer> Reader<'a, 'b, O> {
    pub fn new(input: &'a Input, body: &'a Body, timeline: &'a mut Timeline<'b, O>) -> Flow<Self> {
        let switches = match body.blackouts.clone() {
            Some(range) => read_switches(unpack::plain(input, range.clone()))
                .map_err(|halt| halt.within(format_args!("in the blackouts at byte {}", range.start)))?,
            None => Vec::new(),
        };
        let mut wanted = timeline.values.all_wanted();
        // An alias of a real or a string has no bits to read.
        wanted.retain(|(_, wanted)| wanted.width > 0);
        let grid = Grid::new(timeline.values.lane_count());
        Ok(Self { input, frame_widths: &body.frame_widths, timeline, wanted, grid, switches })
    }

    pub fn read_block(&mut self, block: &Block, is_first: bool) -> Flow {
        let layout = Layout::read(self.input, &block.content)?;
        if is_first {
            self.advance(layout.start_time)?;
            self.read_frame(&layout)?;
        }
        let mut chains = self.open_chains(&layout, block.kind == CHANGES_WITH_SHORT_ALIASES)?;
        let mut times = layout.times.open(self.input);
        let (mut time, mut first, mut next_report) = (0u64, 0, 0);
        while first < layout.time_count {
            let mut end = layout.time_count.min(first + self.grid.rows as u64);
            // The timestamps before any damage are still given.
            let mut outcome = Ok(());
            for chain in chains.iter_mut() {
                if chain.step < end
                    && let Err(halt) = chain.fill(&mut self.grid, first, end)
                {
                    (end, outcome) = (chain.step, Err(halt));
                }
            }
            for row in 0..(end - first) as usize {
                time = (time.checked_add(times.varint()?).filter(|&time| time <= layout.end_time))
                    .ok_or_else(|| Halt::corrupt("a timestamp lies after the block's end"))?;
                self.advance(time)?;
                self.grid.drain_row(row, &mut self.timeline.values);
            }
            outcome?;
            first = end;
            if first >= next_report {
                next_report = first + PROGRESS_INTERVAL;
                let Range { start, end } = block.content;
                let share = first as f64 / layout.time_count as f64;
                self.timeline.observer.progress(start + ((end - start) as f64 * share) as u64)?;
            }
        }
        if !times.is_at_end()? {
            return Err(Halt::corrupt("it has more timestamps than it counts"));
        }
        if chains.iter().any(|chain| chain.step != Chain::ENDED) {
            return Err(Halt::corrupt("a signal changes after the last timestamp"));
        }
        Ok(())
    }

    #[inline(always)]
    fn advance(&mut self, time: u64) -> Flow {
        while let Some(&(switch_time, is_dumping)) = self.switches.last()
            && switch_time <= time
        {
            self.switch(switch_time, is_dumping)?;
        }
        self.timeline.advance(time)
    }

    #[cold]
    fn switch(&mut self, time: u64, is_dumping: bool) -> Flow {
        self.switches.pop();
        self.timeline.advance(time.max(self.timeline.time()))?;
        self.timeline.set_dumping(is_dumping);
        Ok(())
    }

    fn read_frame(&mut self, layout: &Layout) -> Flow {
        // Sources that were declared later than the block began are not in its frame.
        let widths = self.frame_widths.get(..layout.frame_sources as usize);
        let total = |widths: &[u32]| widths.iter().copied().map(u64::from).sum::<u64>();
        let Some(widths) = widths.filter(|widths| total(widths) == layout.frame.unpacked_len) else {
            return Err(Halt::corrupt("its first values do not match the declared signals"));
        };
        let mut frame = layout.frame.open(self.input);
        let mut next = 0;
        for &(source, Wanted { lane, width }) in self.wanted.iter().take_while(|it| it.0 < widths.len()) {
            frame.skip(total(&widths[next..source]))?;
            next = source + 1;
            let write = |index, word| self.timeline.values.write(lane as usize + index, word);
            digits::parse(frame.take(width as usize)?, width, write)?;
        }
        Ok(())
    }

    fn open_chains(&self, layout: &Layout, has_short_aliases: bool) -> Flow<Vec<Chain<'a>>> {
        let (chain_by_source, bounds) = self.read_index(layout, has_short_aliases)?;
        let dialect = match unpack::plain(self.input, layout.chains.start..layout.chains.start + 1).byte()? {
            b'4' => Some(Dialect::Lz4),
            b'F' => Some(Dialect::FastLz),
            _ => None,
        };
        let mut chains = Vec::new();
        for &(source, wanted) in &self.wanted {
            let Some(&Some(chain)) = chain_by_source.get(source) else { continue };
            let (start, end) = (bounds[chain as usize], bounds[chain as usize + 1]);
            let mut stored = unpack::plain(self.input, start..end);
            let bytes = match (stored.varint()?, dialect) {
                (0, _) => stored,
                (length, Some(dialect)) => unpack::expanded(stored, dialect, length),
                (length, None) => unpack::zlib(self.input, start + stored.offset()..end, length),
            };
            chains.push(Chain::new(bytes, wanted)?);
        }
        Ok(chains)
    }

    /// Gives the number of each source's chain, and where each chain starts and the last one ends.
    fn read_index(&self, layout: &Layout, has_short_aliases: bool) -> Flow<(Vec<Option<u32>>, Vec<u64>)> {
        let misfit = || Halt::corrupt("its index does not match the declared signals");
        let mut index = unpack::plain(self.input, layout.index.clone());
        let (mut chain_by_source, mut bounds) = (Vec::new(), Vec::new());
        let (mut position, mut last_alias) = (layout.chains.start, 0);
        while !index.is_at_end()? {
            let (chain, count) = match Link::read(&mut index, has_short_aliases, &mut last_alias)? {
                Link::Silent(count) => (None, count),
                Link::Advance(distance) => {
                    position = position.saturating_add(distance);
                    bounds.push(position);
                    (Some(bounds.len() as u32 - 1), 1)
                }
                Link::Alias(source) => {
                    (*chain_by_source.get(source.wrapping_sub(1) as usize).ok_or_else(misfit)?, 1)
                }
            };
            if position >= layout.chains.end
                || count > (self.frame_widths.len() - chain_by_source.len()) as u64
            {
                return Err(misfit());
            }
            chain_by_source.extend(std::iter::repeat_n(chain, count as usize));
        }
        bounds.push(layout.chains.end);
        Ok((chain_by_source, bounds))
    }
}

fn read_switches(mut bytes: Bytes) -> Flow<Vec<(u64, bool)>> {
    let (mut switches, mut time) = (Vec::new(), 0u64);
    for _ in 0..bytes.varint()? {
        let is_dumping = bytes.byte()? != 0;
        time = time.saturating_add(bytes.varint()?);
        switches.push((time, is_dumping));
    }
    switches.reverse();
    Ok(switches)
}
