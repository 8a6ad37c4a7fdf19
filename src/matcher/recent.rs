//! The last few cycles of a port's pins, kept so that an error can draw them.

use crate::bind::Port;
use crate::error::{Error, Figure, FigureRow};
use crate::ir::{PinId, Pins, Word, hex};

const CYCLES_BEFORE: u64 = 5;
const CYCLES_AFTER: u64 = 2;
const MOST_ROWS: usize = 10;

pub struct Recent {
    words: usize,
    values: Vec<u64>,
    unknown: Vec<u64>,
    /// A bit for each kept cycle in which `unknown` may not be all zeros.
    with_unknowns: u16,
    /// The cycles that have been kept, and not yet overwritten.
    cycles: std::ops::Range<u64>,
}

impl Recent {
    /// How far back an error can draw.
    const CYCLES: u64 = u16::BITS as u64;

    pub fn new(port: &Port) -> Self {
        let words = port.interface.words();
        let zeros = || vec![0; words * Self::CYCLES as usize];
        Self { words, values: zeros(), unknown: zeros(), with_unknowns: 0, cycles: 0..0 }
    }

    #[inline(always)]
    fn start_of(&self, cycle: u64) -> usize {
        (cycle % Self::CYCLES) as usize * self.words
    }

    /// `unknown` is left out where every bit is known.
    #[inline(always)]
    pub fn keep(&mut self, cycle: u64, values: &[u64], unknown: Option<&[u64]>) {
        let start = self.start_of(cycle);
        self.values[start..][..self.words].copy_from_slice(&values[..self.words]);
        if unknown.is_some() || self.with_unknowns != 0 {
            self.keep_unknown(cycle, unknown);
        }
        if cycle > self.cycles.end {
            self.cycles.start = cycle;
        }
        self.cycles.end = cycle + 1;
    }

    fn keep_unknown(&mut self, cycle: u64, unknown: Option<&[u64]>) {
        let (start, bit) = (self.start_of(cycle), 1 << (cycle % Self::CYCLES));
        let own = &mut self.unknown[start..][..self.words];
        match unknown {
            Some(unknown) => own.copy_from_slice(&unknown[..self.words]),
            None => own.fill(0),
        }
        self.with_unknowns = self.with_unknowns & !bit | if unknown.is_some() { bit } else { 0 };
    }

    /// The latest cycle of a simulation, as it was before the clock rose.
    #[inline(always)]
    pub fn latest(&self) -> Pins<'_> {
        Pins { values: &self.values[self.start_of(self.cycles.end.wrapping_sub(1))..], ..Pins::NONE }
    }

    /// Whether any of `words` had an unknown bit in `cycle`, or `None` if that is no longer kept.
    pub fn was_unknown(&self, cycle: u64, words: std::ops::Range<usize>) -> Option<bool> {
        let is_kept = self.cycles.contains(&cycle) && cycle + Self::CYCLES >= self.cycles.end;
        is_kept.then(|| self.unknown[self.start_of(cycle)..][words].iter().any(|&bits| bits != 0))
    }

    /// Adds a drawing of `pins` around `cycle` to `error`. The first `at_fault` of them are marked.
    pub fn draw(&self, mut error: Error, port: &Port, cycle: u64, pins: &[PinId], at_fault: usize) -> Error {
        let oldest = self.cycles.start.max(self.cycles.end.saturating_sub(Self::CYCLES));
        // An error that shows only long after its cycle gets the latest cycles instead.
        let middle = if cycle < oldest { self.cycles.end.saturating_sub(1) } else { cycle };
        let cycles =
            oldest.max(middle.saturating_sub(CYCLES_BEFORE))..self.cycles.end.min(middle + CYCLES_AFTER + 1);
        let mut shown: Vec<PinId> = Vec::new();
        for &pin in pins {
            if !shown.contains(&pin) && shown.len() < MOST_ROWS {
                shown.push(pin);
            }
        }
        shown.sort_unstable();
        let row = |index: PinId| {
            let pin = &port.interface.pins[index];
            let value = |cycle: u64| {
                let start = self.start_of(cycle);
                hex(pin.words().map(|word| Word {
                    value: self.values[start + word],
                    unknown: self.unknown[start + word],
                }))
            };
            let at_fault = pins.iter().take(at_fault).any(|&pin| pin == index);
            FigureRow {
                name: pin.name.clone(),
                is_bit: pin.width == 1,
                at_fault,
                values: cycles.clone().map(value).collect(),
            }
        };
        if !cycles.is_empty() && !shown.is_empty() {
            error.0.figure = Some(Figure {
                first_cycle: cycles.start,
                marked_cycle: cycle,
                rows: shown.into_iter().map(row).collect(),
            });
        }
        error
    }
}
