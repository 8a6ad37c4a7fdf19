//! Changes as text, for copying signals into another file.

use super::Waveform;
use super::halt::{Flow, Halt};
use super::timeline::{Observer, Step};
use super::values::{Values, Wiring};
use crate::error::Result;

/// Takes a time, an index into the wanted signals, and a value.
type OnChange<'a> = dyn FnMut(u64, usize, &[u8]) -> Result<()> + 'a;

impl Waveform {
    /// Gives `each` the last value written to a signal in each timestamp, in order of time and then of
    /// `signals`. A value is `width` digits of 0, 1, x and z, most significant first.
    pub fn changes(&mut self, signals: &[usize], each: &mut OnChange) -> Result<()> {
        let mut wiring = Wiring::default();
        let mut copier =
            Copier { each, places: Vec::new(), owners: Vec::new(), due: Vec::new(), text: Vec::new() };
        for (index, &signal) in signals.iter().enumerate() {
            copier.places.push((self.wire(&mut wiring, signal)?, self.signals()[signal].width as usize));
            copier.owners.resize(wiring.word_count(), index);
        }
        self.replay(wiring.finish(), &mut copier).map(drop)
    }
}

struct Copier<'a, 'b> {
    each: &'a mut OnChange<'b>,
    /// Each signal's first word and width.
    places: Vec<(usize, usize)>,
    /// Each word's signal.
    owners: Vec<usize>,
    due: Vec<usize>,
    text: Vec<u8>,
}

impl Observer for Copier<'_, '_> {
    fn step(&mut self, step: Step, values: &mut Values) -> Flow {
        values.drain_written(|word, _| self.due.push(self.owners[word]));
        self.due.dedup();
        for signal in self.due.drain(..) {
            let (first, width) = self.places[signal];
            self.text.clear();
            self.text.extend((0..width).rev().map(|bit| {
                let (word, shift) = (values.words[first + bit / 64], bit % 64);
                b"01xz"[(word.value >> shift & 1 | (word.unknown >> shift & 1) << 1) as usize]
            }));
            (self.each)(step.time, signal, &self.text).map_err(Halt::Failed)?;
        }
        Ok(())
    }
}
