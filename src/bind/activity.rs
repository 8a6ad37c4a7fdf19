//! What a bounded look at the start of a waveform says: which signals move alike, and which clock moves them.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashSet, FxHasher};

use crate::error::{Code, Error};
use crate::wave::Waveform;

const MOST_CHANGES: usize = 200_000;

/// Calls `each` with the settled changes of `signals`, up to a time by which there have been enough.
///
/// A damaged file just ends the look early: reading it in earnest reports the damage.
fn look(waveform: &mut Waveform, signals: &[usize], mut each: impl FnMut(u64, usize, &[u8])) {
    let mut settled: Vec<Vec<u8>> = vec![Vec::new(); signals.len()];
    let (mut latest, mut touched, mut now, mut changes) = (settled.clone(), Vec::new(), 0, 0);
    let mut settle = |time: u64, latest: &[Vec<u8>], touched: &mut Vec<usize>| {
        touched.sort_unstable();
        for index in touched.drain(..) {
            if settled[index] != latest[index] {
                settled[index].clone_from(&latest[index]);
                each(time, index, &latest[index]);
            }
        }
    };
    _ = waveform.changes(signals, &mut |time, index, value| {
        if time != now {
            settle(std::mem::replace(&mut now, time), &latest, &mut touched);
            if changes > MOST_CHANGES {
                return Err(Error::new(Code::Limit, "enough has been seen"));
            }
        }
        changes += 1;
        latest[index].clear();
        latest[index].extend(value.iter().map(|&digit| if digit == b'z' { b'x' } else { digit }));
        touched.push(index);
        Ok(())
    });
    settle(now, &latest, &mut touched);
}

/// For each signal, a hash of its changes from its first value with a 1 in it, or `None` if that has stayed.
/// Pins that are tied off are often tied differently at different levels, or not at all.
pub fn fingerprints(waveform: &mut Waveform, signals: &[usize]) -> Vec<Option<u64>> {
    let mut prints = vec![(0, FxHasher::default()); signals.len()];
    look(waveform, signals, |time, index, value| {
        let (changes, hasher) = &mut prints[index];
        if *changes > 0 || value.contains(&b'1') {
            *changes += 1;
            (time, value).hash(hasher);
        }
    });
    prints.iter().map(|(changes, hasher)| (*changes > 1).then(|| hasher.finish())).collect()
}

/// Which of `clocks` launches the changes of `pins`, if that can be told.
///
/// Changes follow their own clock's edges by few different delays. A faster clock in step with it does as well, so
/// the slowest of the best wins.
pub fn launching_clock(waveform: &mut Waveform, clocks: &[usize], pins: &[usize]) -> Option<usize> {
    let mut rises: Vec<(Option<u64>, u64)> = vec![(None, 0); clocks.len()];
    let mut delays: Vec<FxHashSet<u64>> = vec![FxHashSet::default(); clocks.len()];
    look(waveform, &[clocks, pins].concat(), |time, index, value| match rises.get_mut(index) {
        Some((last, count)) if value == b"1" => (*last, *count) = (Some(time), *count + 1),
        Some(_) => {}
        None => {
            for ((last, _), delays) in rises.iter().zip(&mut delays).filter(|_| time > 0) {
                delays.extend(last.map(|last| time - last));
            }
        }
    });
    let mut ranked: Vec<_> = (0..clocks.len()).filter(|&clock| !delays[clock].is_empty()).collect();
    let rank = |clock: usize| (delays[clock].len(), delays[clock].iter().min().copied(), rises[clock].1);
    ranked.sort_by_key(|&clock| rank(clock));
    match ranked[..] {
        [first, second, ..] if rank(first) == rank(second) => None,
        _ => ranked.first().map(|&clock| clocks[clock]),
    }
}
