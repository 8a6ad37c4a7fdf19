//! What a look at a waveform says: which signals move alike, and which clock moves them.
//!
//! A damaged file just ends a look early: reading it in earnest reports the damage.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::error::{Code, Error};
use crate::interrupt;
use crate::wave::Waveform;

const MOST_CHANGES: usize = 200_000;
/// Keeps the first values of a great many signals from using the look up.
const MORE_CHANGES_PER_SIGNAL: usize = 8;

#[derive(Clone, Copy)]
pub struct Change {
    pub time: u64,
    /// A hash of the value, with z as x.
    value: u64,
    pub has_one: bool,
    pub is_known: bool,
}

/// Calls `each` with the changes of the lowest bits of each signal, until the time by which there have been `most`.
fn look(waveform: &mut Waveform, parts: &[(usize, u32)], most: usize, mut each: impl FnMut(usize, Change)) {
    let signals: Vec<_> = parts.iter().map(|&(signal, _)| signal).collect();
    let (mut values, mut digits, mut now, mut count) = (vec![None; parts.len()], Vec::new(), 0, 0);
    _ = waveform.changes(&signals, &mut |time, index, written| {
        if std::mem::replace(&mut now, time) != time && (count > most || interrupt::is_requested()) {
            return Err(Error::new(Code::Limit, "enough has been seen"));
        }
        count += 1;
        let lowest = &written[written.len() - parts[index].1 as usize..];
        digits.clear();
        digits.extend(lowest.iter().map(|&digit| if digit == b'z' { b'x' } else { digit }));
        let value = FxBuildHasher.hash_one(&digits);
        if values[index].replace(value) != Some(value) {
            each(
                index,
                Change { time, value, has_one: digits.contains(&b'1'), is_known: !digits.contains(&b'x') },
            );
        }
        Ok(())
    });
}

/// Adds `change` to a hash of a signal's changes. That starts at the first value with a 1 in it, since a signal may
/// start as 0 at one level and as x at another.
fn extended(print: Option<u64>, change: &Change) -> Option<u64> {
    (print.is_some() || change.has_one).then(|| FxBuildHasher.hash_one((print, change.time, change.value)))
}

/// For the lowest bits of each signal, a hash of their changes in the whole file, or `None` if none is ever 1.
pub fn whole_prints(waveform: &mut Waveform, parts: &[(usize, u32)]) -> Vec<Option<u64>> {
    let mut prints = vec![None; parts.len()];
    if !parts.is_empty() {
        look(waveform, parts, usize::MAX, |index, change| prints[index] = extended(prints[index], &change));
    }
    prints
}

/// The changes of some signals near the start of a waveform.
pub struct Activity(FxHashMap<usize, Vec<Change>>);

impl Activity {
    /// One look serves every question about `signals`, because each look costs a pass over the file's header.
    pub fn of(waveform: &mut Waveform, signals: impl IntoIterator<Item = usize>) -> Self {
        let mut parts: Vec<_> = signals.into_iter().map(|it| (it, waveform.signals()[it].width)).collect();
        parts.sort_unstable();
        parts.dedup();
        let mut changes = vec![Vec::new(); parts.len()];
        if !parts.is_empty() {
            let most = MOST_CHANGES + MORE_CHANGES_PER_SIGNAL * parts.len();
            look(waveform, &parts, most, |index, change| changes[index].push(change));
        }
        Self(parts.iter().map(|&(signal, _)| signal).zip(changes).collect())
    }

    pub fn changes(&self, signal: usize) -> &[Change] {
        &self.0[&signal]
    }

    /// The last change of `signal` up to and at `time`.
    pub fn at(&self, signal: usize, time: u64) -> Option<&Change> {
        let changes = self.changes(signal);
        changes[..changes.partition_point(|change| change.time <= time)].last()
    }

    /// A hash of the changes of `signal`, or `None` if its first value with a 1 in it has stayed.
    /// Pins that are tied off are often tied differently at different levels, or not at all.
    pub fn print(&self, signal: usize) -> Option<u64> {
        let changes = self.changes(signal);
        changes.iter().skip_while(|change| !change.has_one).nth(1)?;
        changes.iter().fold(None, extended)
    }

    /// Which of `clocks` launches the changes of `pins`, if that can be told.
    ///
    /// Changes follow their own clock's edges by few different delays. A faster clock in step with it does as well,
    /// so the slowest of the best wins.
    pub fn launching_clock(&self, clocks: &[usize], pins: &[usize]) -> Option<usize> {
        let rank = |clock: usize| {
            let edges = self.changes(clock);
            let delay = |change: &Change| {
                let before = &edges[..edges.partition_point(|edge| edge.time <= change.time)];
                Some(change.time - before.iter().rfind(|edge| edge.has_one)?.time)
            };
            let changes = pins.iter().flat_map(|&pin| self.changes(pin)).filter(|change| change.time > 0);
            let delays: FxHashSet<u64> = changes.filter_map(delay).collect();
            Some((delays.len(), *delays.iter().min()?, edges.iter().filter(|edge| edge.has_one).count()))
        };
        let mut ranked: Vec<_> = clocks.iter().filter_map(|&clock| Some((rank(clock)?, clock))).collect();
        ranked.sort_unstable();
        match ranked[..] {
            [(first, _), (second, _), ..] if first == second => None,
            _ => ranked.first().map(|&(_, clock)| clock),
        }
    }
}
