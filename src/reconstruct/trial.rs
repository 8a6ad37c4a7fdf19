//! The first changes of a serial port, kept in memory so that they can be read in several ways.

use super::{Monitor, Options};
use crate::bind::{Mask, Port};
use crate::error::Result;
use crate::ir::Moment;
use crate::matcher::Record;
use crate::notice::Notify;
use crate::wave::{Clocking, Domain, Plan, Ticker, Timescale, Waveform};

/// Some hundreds of frames, which a trial reads in milliseconds.
const MOST_CHANGES: usize = 2048;

/// Applies the masks of a port to its words.
pub struct Masks<'p> {
    masks: &'p [Mask],
    until: u64,
    words: Vec<u64>,
}

impl<'p> Masks<'p> {
    pub fn new(port: &'p Port) -> Self {
        let masks = port.unclocked.as_ref().map_or(&[][..], |it| &it.masks);
        Self { masks, until: masks.iter().map(|mask| mask.until).max().unwrap_or(0), words: Vec::new() }
    }

    #[inline(always)]
    pub fn apply<'a>(&'a mut self, time: u64, values: &'a [u64]) -> &'a [u64] {
        if time >= self.until { values } else { self.hide(time, values) }
    }

    #[cold]
    fn hide(&mut self, time: u64, values: &[u64]) -> &[u64] {
        values.clone_into(&mut self.words);
        for mask in self.masks.iter().filter(|mask| time < mask.until) {
            self.words[mask.word] = mask.value;
        }
        &self.words
    }
}

pub struct Change {
    pub time: u64,
    pub values: Vec<u64>,
    pub unknown: Vec<u64>,
}

pub struct Opening {
    /// The first has the values at the start.
    pub changes: Vec<Change>,
    pub timescale: Timescale,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Outcome {
    pub calls: u64,
    /// The time of the first error.
    pub failure: Option<u64>,
    pub has_warnings: bool,
    pub has_waived: bool,
}

impl Outcome {
    pub fn is_clean(self) -> bool {
        self.failure.is_none() && !self.has_warnings
    }
}

impl Opening {
    /// It begins at the time `from`, and ends at `to`, or before a gap in the dump, or damage. The reading that counts
    /// reports those.
    pub fn of(waveform: &mut Waveform, port: &Port, [from, to]: [Option<u64>; 2]) -> Self {
        let pulled_up = port.unclocked.as_ref().map_or(0, |it| it.pulled_up);
        let signals =
            port.signals.iter().copied().chain(port.resets.iter().map(|reset| reset.signal)).collect();
        let domains = vec![Domain { clocking: Clocking::Changes { pace: None, pulled_up }, signals }];
        let mut changes = Vec::<Change>::new();
        _ = waveform.sample(&Plan { domains, to }, &|_| {}, |cycle| {
            if from.is_some_and(|from| cycle.time < from) {
                changes.clear();
            }
            let is_whole = changes.len() < MOST_CHANGES && (changes.is_empty() || !cycle.after_gap);
            if is_whole
                && changes
                    .last()
                    .is_none_or(|last| (&*last.values, &*last.unknown) != (cycle.values, cycle.unknown))
            {
                changes.push(Change {
                    time: cycle.time,
                    values: cycle.values.into(),
                    unknown: cycle.unknown.into(),
                });
            }
            Ok(is_whole)
        });
        Self { changes, timescale: waveform.timescale() }
    }

    /// Each change of these words after the start, with the one before it.
    pub fn changes_of<'a>(&'a self, words: &[usize]) -> impl Iterator<Item = (&'a Change, &'a Change)> {
        let pairs = self.changes.iter().zip(self.changes.iter().skip(1));
        pairs.filter(|(old, new)| words.iter().any(|&word| old.values[word] != new.values[word]))
    }

    /// Reads `port` up to the time `last`, or to its first error.
    pub fn read(&self, port: &Port, last: u64) -> Outcome {
        let (options, mut outcome) = (Options::default(), Outcome::default());
        let mut monitor = Monitor::new(port, 0, 0, &options, self.timescale);
        let (mut ticker, mut masks) = (Ticker::new(port.lowering.pace(self.timescale)), Masks::new(port));
        let mut count = |record: &Record| -> Result<()> {
            outcome.calls += u64::from(record.timing.end.is_some());
            Ok(())
        };
        let mut now = Moment::default();
        // What follows an opening that is full is not known. Any other is taken to stay as it ends.
        let last_end = self.changes.get(MOST_CHANGES - 1).map_or(u64::MAX, |change| change.time);
        let ends = self.changes.iter().skip(1).map(|next| next.time - 1).chain([last_end]);
        for (change, end) in self.changes.iter().zip(ends).take_while(|(change, _)| change.time <= last) {
            ticker.wake(change.time);
            while let Some(time) = ticker.take_through(end.min(last)).filter(|_| !monitor.has_stopped) {
                now.time = time;
                _ = monitor.cycle(
                    now,
                    masks.apply(time, &change.values),
                    &change.unknown,
                    false,
                    &mut count,
                    &mut (),
                );
                now.cycle += 1;
            }
        }
        _ = monitor.finish(&mut count, &mut 0, &Notify::silent());
        outcome.failure = monitor.take_errors().next().map(|_| now.time);
        for rule in port.interface.rulebook.rules.iter().filter(|rule| rule.take_tally().0 > 0) {
            outcome.has_warnings |= !rule.is_waived();
            outcome.has_waived |= rule.is_waived();
        }
        outcome
    }
}
