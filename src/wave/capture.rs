//! What an on-chip logic analyser, Vivado's ILA, adds to the VCD that it exports.
//!
//! Its unit of time is one sample, and it writes no timestamp for a sample that repeats the one before. `_WINDOW`
//! flips where a new window of samples starts, and `_GAP` is high where samples are missing.

use super::Waveform;
use super::timeline::{Step, StepKind};
use super::values::{Values, Wiring, Word};
use crate::error::Result;

impl Waveform {
    /// Whether each unit of time is one cycle of the clock that sampled the signals.
    pub fn is_capture(&self) -> bool {
        self.marker("_TRIGGER").is_some() && self.marker("_WINDOW").is_some()
    }

    /// The markers are declared last.
    fn marker(&self, name: &str) -> Option<usize> {
        (0..self.hierarchy.declared_count()).rev().take(3).find(|&signal| self.signals()[signal].name == name)
    }
}

pub(super) struct Markers {
    window_word: usize,
    gap_word: Option<usize>,
    window: Option<Word>,
    is_gap: bool,
    breaks: u64,
}

impl Markers {
    pub fn of(waveform: &Waveform, wiring: &mut Wiring) -> Result<Option<Self>> {
        let Some(window) = waveform.marker("_WINDOW").filter(|_| waveform.is_capture()) else {
            return Ok(None);
        };
        let window_word = waveform.wire(wiring, window)?;
        let gap_word = waveform.marker("_GAP").map(|gap| waveform.wire(wiring, gap)).transpose()?;
        Ok(Some(Self { window_word, gap_word, window: None, is_gap: false, breaks: 0 }))
    }

    /// Marks `step` if it has no sample. Gives whether a new window starts with it.
    pub fn read(&mut self, step: &mut Step, values: &Values) -> bool {
        let window = values.words[self.window_word];
        // A flip in the last timestamp only closes the last window.
        let is_new =
            self.window.replace(window).is_some_and(|last| last != window) && step.kind != StepKind::Last;
        let is_gap = self.gap_word.is_some_and(|gap| values.words[gap] == Word::HIGH);
        self.breaks += u64::from(!self.is_gap && (is_new || is_gap));
        self.is_gap = is_gap;
        step.is_gap |= is_gap;
        is_new
    }

    pub fn warning(&self, waveform: &Waveform) -> Option<String> {
        let (file, breaks) = (waveform.path.display(), crate::text::counted(self.breaks, "break"));
        (self.breaks > 0).then(|| {
            format!(
                "{file}: the capture has {breaks} between windows or at gaps, and no cycles are seen there"
            )
        })
    }
}
