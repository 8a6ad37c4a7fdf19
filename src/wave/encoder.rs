//! Turns samples into the changes of an FST file, and draws the clocks between them.

use super::recorder::{Recorded, RecordedClock};
use super::writer::Batch;

/// The length of a file in which no time passes, and which has no clock to go by.
const LEAST_TIME: u64 = 2;

pub(super) struct Encoder {
    pub batch: Batch,
    /// In the order of their next edges.
    clocks: Vec<Clock>,
    /// For each word of a sample, the signal that it is part of. The narrowest come first, since branches on the width
    /// are then easy to predict.
    columns: Vec<Column>,
    /// The latest sample. Empty before the first.
    shown: Vec<u64>,
    /// Scratch space for the columns whose words have changed.
    changed: Vec<usize>,
    /// The time at which the next sample will appear.
    now: u64,
    /// The latest time that a batch has been given.
    written: u64,
}

struct Clock {
    signal: u32,
    period: u64,
    is_high: bool,
    next_edge: u64,
}

#[derive(Clone, Copy)]
struct Column {
    word: u32,
    signal: u32,
    first_word: u32,
    width: u32,
}

impl Encoder {
    /// Batches number the clocks first, and then the signals.
    pub fn new(clocks: &[RecordedClock], signals: &[Recorded]) -> Self {
        let (first_signal, mut batch) = (clocks.len() as u32, Batch::default());
        (0..first_signal).for_each(|clock| batch.change(clock, &[0], 1));
        let clock = |(clock, signal): (&RecordedClock, _)| Clock {
            signal,
            period: clock.period.max(2),
            is_high: false,
            next_edge: clock.first_rise,
        };
        let mut clocks: Vec<_> = clocks.iter().zip(0..).map(clock).collect();
        clocks.sort_by_key(|clock| clock.next_edge);
        let mut columns = Vec::new();
        for (&Recorded { width, .. }, signal) in signals.iter().zip(first_signal..) {
            let first_word = columns.len() as u32;
            let words = first_word..first_word + width.div_ceil(64);
            columns.extend(words.map(|word| Column { word, signal, first_word, width }));
        }
        columns.sort_by_key(|column| column.width);
        let changed = vec![0; columns.len()];
        Self { batch, clocks, columns, shown: Vec::new(), changed, now: 0, written: 0 }
    }

    /// Shows a sample from the time of the one before.
    #[inline(always)]
    pub fn add(&mut self, time: u64, words: &[u64]) {
        self.show(words);
        self.now = self.now.max(time);
    }

    /// Shows these values from the time of the latest sample.
    pub fn show(&mut self, words: &[u64]) {
        self.draw_clocks(self.now);
        self.move_to(self.now);
        if self.shown.is_empty() {
            self.shown.extend(words.iter().map(|word| !word));
        }
        // Which words change is too random to branch on.
        let mut count = 0;
        for (place, column) in self.columns.iter().enumerate() {
            let word = column.word as usize;
            self.changed[count] = place;
            count += usize::from(std::mem::replace(&mut self.shown[word], words[word]) != words[word]);
        }
        let mut latest = None;
        for &place in &self.changed[..count] {
            let Column { signal, first_word, width, .. } = self.columns[place];
            if latest.replace(signal) != Some(signal) {
                self.batch.change(signal, &words[first_word as usize..], width as usize);
            }
        }
    }

    /// Ends with the edges at the time of the last sample, and the falls that come before any further rise.
    pub fn finish(&mut self) {
        self.draw_clocks(self.now);
        let next_rise = |it: &Clock| it.next_edge + if it.is_high { it.period - it.period / 2 } else { 0 };
        let next_rise = self.clocks.iter().map(next_rise).min();
        self.draw_clocks(next_rise.map_or(0, |time| time.saturating_sub(1)));
        if self.written == 0 {
            // Readers keep time 0 only if later times follow, and `fst2vcd` needs two to close its `$dumpvars`.
            let end = self.clocks.first().map_or(LEAST_TIME, |clock| clock.period);
            for time in [end / 2, end] {
                self.move_to(time);
                self.clocks.iter().for_each(|clock| self.batch.change(clock.signal, &[0], 1));
            }
        }
    }

    /// Writes the edges up to and at `end`.
    #[inline(always)]
    fn draw_clocks(&mut self, end: u64) {
        while let Some(time) = self.clocks.first().map(|clock| clock.next_edge).filter(|&time| time <= end) {
            self.move_to(time);
            let clock = &mut self.clocks[0];
            clock.is_high = !clock.is_high;
            clock.next_edge += if clock.is_high { clock.period / 2 } else { clock.period - clock.period / 2 };
            self.batch.change(clock.signal, &[clock.is_high.into()], 1);
            if self.clocks.len() > 1 {
                self.clocks.sort_by_key(|clock| clock.next_edge);
            }
        }
    }

    #[inline(always)]
    fn move_to(&mut self, time: u64) {
        if time > self.written {
            self.batch.move_to(time);
            self.written = time;
        }
    }
}
