//! Writes the cycles of two-state signals as an FST file, with the hierarchy first, so that a cut one can be read.
//!
//! `fst-writer` is not used. It takes one change at a time and as digits, which costs several times the simulation.

use std::io::{self, Seek, SeekFrom, Write};

use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::column::{Column, put_varint};
use super::declarations::{END_OF_SCOPE, INPUT, OUTPUT, SCOPE};
use super::{CHANGES_WITH_SHORT_ALIASES, GEOMETRY, HEADER_START, HIERARCHY_LZ4};
use crate::wave::Recorded;

const PICOSECONDS: i8 = -12;
/// A block is held in memory, and has every signal's first value and an entry for each.
const BLOCK_BYTES: usize = 1 << 20;
const BLOCK_BYTES_PER_SIGNAL: usize = 512;
/// What a period of the clock adds to a block before packing: two timestamps and two edges.
const PERIOD_BYTES: usize = 6;

const WIRE: u8 = 16;
const MODULE: u8 = 0;
const NO_DIRECTION: u8 = 0;

pub(in crate::wave) struct Writer<W> {
    out: W,
    /// In the order of their declarations: an index into `columns`, or `None` for a clock.
    sources: Vec<Option<usize>>,
    columns: Vec<Column>,
    pub words_per_cycle: usize,
    /// In picoseconds.
    half_period: u64,
    scopes: u64,
    blocks: u64,
    has_begun: bool,
    /// The periods of the clock in the blocks that have been written, and in this one.
    earlier_periods: u64,
    periods: u64,
    /// The values with which this block starts.
    frame: Vec<u8>,
}

impl<W: Write + Seek> Writer<W> {
    /// The first `clocks` of `signals` are toggled here with this `period`, and have no words in a cycle.
    pub fn new(out: W, signals: &[Recorded], clocks: usize, period: u64) -> io::Result<Self> {
        let (mut columns, mut words_per_cycle) = (Vec::new(), 0);
        for signal in &signals[clocks..] {
            columns.push(Column::new(signal.width as usize, words_per_cycle));
            words_per_cycle += signal.width.div_ceil(64) as usize;
        }
        let mut by_scope: Vec<_> = signals.iter().enumerate().collect();
        by_scope.sort_by_key(|(_, signal)| &signal.scope);
        let (hierarchy, scopes) = declare(by_scope.iter().map(|&(_, signal)| signal));
        let mut widths = Vec::new();
        by_scope.iter().for_each(|(_, signal)| put_varint(&mut widths, signal.width.into()));
        let mut writer = Self {
            sources: by_scope.iter().map(|(index, _)| index.checked_sub(clocks)).collect(),
            half_period: period / 2,
            blocks: 0,
            has_begun: false,
            earlier_periods: 0,
            periods: 0,
            frame: Vec::new(),
            out,
            columns,
            words_per_cycle,
            scopes,
        };
        writer.keep_frame();
        writer.write_header()?;
        writer.write_block(
            HIERARCHY_LZ4,
            &[&number(hierarchy.len()), &lz4_flex::block::compress(&hierarchy)],
        )?;
        writer.write_block(GEOMETRY, &[&number(widths.len()), &number(signals.len()), &widths])?;
        Ok(writer)
    }

    /// Adds `count` cycles. The very first stands at time 0, and each other at a rising edge.
    pub fn add(&mut self, mut words: &[u64], mut count: usize) -> io::Result<()> {
        if count > 0 && !std::mem::replace(&mut self.has_begun, true) {
            self.columns.iter_mut().for_each(|column| column.begin(words));
            self.keep_frame();
            (words, count) = (&words[self.words_per_cycle..], count - 1);
        }
        let bytes = self.columns.iter().map(|column| column.chain.len()).sum::<usize>();
        if bytes + PERIOD_BYTES * self.periods as usize
            > BLOCK_BYTES + BLOCK_BYTES_PER_SIGNAL * self.columns.len()
        {
            self.write_changes(true)?;
        }
        if count > 0 {
            self.columns.iter_mut().for_each(|column| column.add(words, self.words_per_cycle, self.periods));
            self.periods += count as u64;
        }
        Ok(())
    }

    /// With `samples_last`, the file ends with the edge that samples the last cycle.
    pub fn finish(mut self, samples_last: bool) -> io::Result<()> {
        self.periods += u64::from(samples_last && self.has_begun);
        if self.periods > 0 {
            self.write_changes(true)?;
        } else if self.blocks == 0 {
            // Readers keep time 0 only if later times follow, and `fst2vcd` needs two to close its `$dumpvars`.
            self.periods = 1;
            self.write_changes(false)?;
        }
        self.out.seek(SeekFrom::Start(0))?;
        self.write_header()?;
        self.out.flush()
    }

    fn keep_frame(&mut self) {
        self.frame.clear();
        for source in &self.sources {
            match *source {
                Some(column) => self.columns[column].spell(&mut self.frame),
                None => self.frame.push(b'0'),
            }
        }
    }

    fn write_header(&mut self) -> io::Result<()> {
        let (end_time, signals) = (2 * self.half_period * self.earlier_periods, self.sources.len() as u64);
        let mut header = HEADER_START.to_vec();
        header.extend([0, end_time].map(u64::to_be_bytes).as_flattened());
        // This number shows readers the byte order of reals.
        header.extend(std::f64::consts::E.to_le_bytes());
        header.extend([0, self.scopes, signals, signals, self.blocks].map(u64::to_be_bytes).as_flattened());
        header.extend(PICOSECONDS.to_be_bytes());
        header.extend(b"protolang");
        // No date, so that the same cycles make the same bytes.
        header.resize(super::HEADER_LEN as usize, 0);
        self.out.write_all(&header)
    }

    fn write_block(&mut self, kind: u8, parts: &[&[u8]]) -> io::Result<()> {
        self.out.write_all(&[kind])?;
        self.out.write_all(&number(8 + parts.iter().map(|part| part.len()).sum::<usize>()))?;
        parts.iter().try_for_each(|part| self.out.write_all(part))
    }

    /// Unless the clock `ticks`, it stays low.
    fn write_changes(&mut self, ticks: bool) -> io::Result<()> {
        let [start, end] =
            [0, self.periods].map(|periods| 2 * self.half_period * (self.earlier_periods + periods));
        // A change of one bit is the timestamps since the last, times 4, plus twice the bit.
        let mut clock = [4 + 2, 4].repeat(self.periods as usize);
        clock[0] = if ticks { 2 } else { 0 };

        let mut head = Vec::new();
        [self.frame.len(), self.frame.len(), self.sources.len()]
            .iter()
            .for_each(|&it| put_varint(&mut head, it as u64));
        head.extend(&self.frame);
        put_varint(&mut head, self.sources.len() as u64);
        let chains =
            self.sources.iter().map(|source| source.map_or(&clock[..], |it| &self.columns[it].chain));
        let unpacked: usize = chains.clone().map(<[u8]>::len).sum();
        let (chains, index) = pack_chains(chains);

        let (mut times, mut step) = (Vec::new(), Vec::new());
        put_varint(&mut times, start + self.half_period);
        put_varint(&mut step, self.half_period);
        times.extend(step.repeat(2 * self.periods as usize - 1));
        let mut packer = ZlibEncoder::new(Vec::new(), Compression::fast());
        packer.write_all(&times)?;
        let packed = packer.finish()?;
        let packed = if packed.len() < times.len() { &packed } else { &times };

        let span = [start, end, unpacked as u64].map(u64::to_be_bytes);
        let counts = [times.len(), packed.len(), 2 * self.periods as usize].map(number);
        let parts = [
            span.as_flattened(),
            &head,
            &chains,
            &index,
            &number(index.len()),
            packed,
            counts.as_flattened(),
        ];
        self.write_block(CHANGES_WITH_SHORT_ALIASES, &parts)?;

        (self.blocks, self.earlier_periods, self.periods) =
            (self.blocks + 1, self.earlier_periods + self.periods, 0);
        self.columns.iter_mut().for_each(Column::next_block);
        self.keep_frame();
        Ok(())
    }
}

fn number(number: usize) -> [u8; 8] {
    (number as u64).to_be_bytes()
}

/// Gives the chains as a block holds them, and their index.
fn pack_chains<'c>(chains: impl Iterator<Item = &'c [u8]>) -> (Vec<u8>, Vec<u8>) {
    let (mut out, mut index, mut last_start, mut silent) = (vec![b'4'], Vec::new(), 0, 0);
    for chain in chains {
        if chain.is_empty() {
            silent += 1;
            continue;
        }
        if silent > 0 {
            put_varint(&mut index, std::mem::take(&mut silent) << 1);
        }
        put_varint(&mut index, ((out.len() - last_start) as u64) << 1 | 1);
        // That number is signed, so the top bit of its last seven must be clear.
        if let Some(last) = index.last_mut().filter(|last| **last & 0x40 != 0) {
            *last |= 0x80;
            index.push(0);
        }
        last_start = out.len();
        let packed = lz4_flex::block::compress(chain);
        let is_shorter = packed.len() < chain.len();
        put_varint(&mut out, if is_shorter { chain.len() as u64 } else { 0 });
        out.extend_from_slice(if is_shorter { &packed } else { chain });
    }
    if silent > 0 {
        put_varint(&mut index, silent << 1);
    }
    (out, index)
}

/// Gives the hierarchy of `signals`, which are sorted by scope, and the number of its scopes.
fn declare<'s>(signals: impl Iterator<Item = &'s Recorded>) -> (Vec<u8>, u64) {
    let (mut out, mut scopes, mut open) = (Vec::new(), 0, &[][..]);
    for Recorded { scope, name, width, is_input } in signals {
        let shared = open.iter().zip(scope).take_while(|(a, b)| a == b).count();
        out.resize(out.len() + open.len() - shared, END_OF_SCOPE);
        for name in &scope[shared..] {
            out.extend([&[SCOPE, MODULE], name.as_bytes(), &[0, 0]].concat());
            scopes += 1;
        }
        open = scope;
        let name = match width {
            // Escaped, or readers take it for one bit of a vector.
            1 if name.ends_with(']') => format!("\\{name}"),
            1 => name.clone(),
            _ => format!("{name} [{}:0]", width - 1),
        };
        let direction = is_input.map_or(NO_DIRECTION, |is_input| if is_input { INPUT } else { OUTPUT });
        out.extend([&[WIRE, direction], name.as_bytes(), &[0]].concat());
        put_varint(&mut out, (*width).into());
        // It is no alias.
        out.push(0);
    }
    out.resize(out.len() + open.len(), END_OF_SCOPE);
    (out, scopes)
}
