//! A bounded look at the start of a file, to tell clocks from other signals.

use super::Waveform;
use super::halt::{Flow, Halt};
use super::timeline::{Observer, Step};
use super::values::{Values, Wiring, Word};
use crate::error::{Code, Result};

// The look ends at whichever of these is reached first. All count from the first rise.
const MAX_TIMESTAMPS: u64 = 20_000;
const MAX_CHANGES: u64 = 200_000;
const MAX_BYTES: u64 = 8 << 20;
/// Fewer say too little to tell a clock by, however many changes and bytes they take.
const MIN_TIMESTAMPS: u64 = 200;

impl Waveform {
    /// For each 1-bit signal, how often it rises near the start of the file and a hash of when it does.
    ///
    /// Damage ends the look without an error once something has risen, so that [`Self::sample`] can still
    /// give the cycles before it.
    pub fn rises(&mut self, signals: &[usize]) -> Result<Vec<(u64, u64)>> {
        if signals.is_empty() {
            return Ok(Vec::new());
        }
        let mut wiring = Wiring::default();
        let words =
            signals.iter().map(|&signal| self.wire(&mut wiring, signal)).collect::<Result<Vec<_>>>()?;
        let mut counter =
            Counter { words: vec![(Word::X, (0, 0)); wiring.word_count()], ..Counter::default() };
        match self.replay(wiring.finish(), &mut counter) {
            Err(error) if !(counter.has_risen && error.code() == Code::BadWaveform) => Err(error),
            _ => Ok(words.iter().map(|&word| counter.words[word].1).collect()),
        }
    }
}

#[derive(Default)]
struct Counter {
    /// Each word's last known value, its count and its hash.
    words: Vec<(Word, (u64, u64))>,
    has_risen: bool,
    timestamps: u64,
    changes: u64,
    bytes: u64,
    bytes_at_first_rise: Option<u64>,
}

impl Observer for Counter {
    fn step(&mut self, step: Step, values: &mut Values) -> Flow {
        values.drain_written(|index, word| {
            let (last, (count, hash)) = &mut self.words[index];
            if *last == Word::LOW && word == Word::HIGH && !step.is_gap {
                *count += 1;
                *hash = (hash.rotate_left(23) ^ step.time).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                self.has_risen = true;
            }
            if word.unknown == 0 {
                *last = word;
            }
            self.changes += u64::from(self.has_risen);
        });
        if step.is_gap {
            self.words.iter_mut().for_each(|(last, _)| *last = Word::X);
        }
        self.timestamps += u64::from(self.has_risen);
        let is_costly = self.changes > MAX_CHANGES || self.bytes > MAX_BYTES;
        let enough = if is_costly { MIN_TIMESTAMPS } else { MAX_TIMESTAMPS };
        if self.timestamps > enough { Err(Halt::Enough) } else { Ok(()) }
    }

    fn progress(&mut self, bytes: u64) -> Flow {
        if self.has_risen {
            self.bytes = bytes.saturating_sub(*self.bytes_at_first_rise.get_or_insert(bytes));
        }
        Ok(())
    }
}
