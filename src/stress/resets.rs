//! Resets in the course of an episode.
//!
//! All resets together come in mid-traffic, and what was under way is forgotten. One reset alone comes while the design
//! is at rest, since nothing says what the other side should see of a call that is cut off.

use rand::Rng;
use rand::seq::IndexedRandom;

use super::Random;
use super::episode::Rig;
use super::stimulus::{Entry, Step, Stimulus};
use crate::drive;
use crate::error::{Code, Error, Result};
use crate::notice::Notify;

/// The most entries before a reset.
const MOST_BEFORE: usize = 24;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Resets {
    None,
    Together,
    /// One at a time too.
    Each,
}

/// The choices for an episode's reset: all, or one by its place among them.
pub fn choices(rig: &Rig, resets: Resets, notify: &Notify) -> Result<Vec<Option<u32>>> {
    let names = drive::target(rig.design, rig.ports, &rig.options).resets;
    let is_apart = resets == Resets::Each && names.len() > 1;
    if resets == Resets::None {
        return Ok(Vec::new());
    } else if names.is_empty() {
        return Err(Error::new(Code::BadBinding, "--resets: the design has no reset")
            .note("name one with --reset or --reset-low"));
    } else if is_apart && rig.streams.as_ref().is_some_and(|streams| !streams.is_foreseeable()) {
        notify.warn("it cannot be told when this stream is empty, so its resets only come together");
        return Ok(vec![None]);
    } else if is_apart && rig.reference.is_some() {
        notify.warn("a reference model cannot be told of one reset alone, so the resets only come together");
        return Ok(vec![None]);
    }
    Ok((0..names.len() as u32)
        .filter(|_| is_apart)
        .flat_map(|signal| [None, Some(signal)])
        .chain([None])
        .collect())
}

/// Puts a reset among the first entries.
pub fn add(stimulus: &mut Stimulus, choices: &[Option<u32>], random: &mut Random) {
    let Some(&signal) = choices.choose(random) else { return };
    let place = random.random_range(0..=MOST_BEFORE.min(stimulus.entries.len() / 2));
    let longest = *[8, 30, 100, 400].choose(random).unwrap_or(&1);
    let after = if signal.is_some() { 0 } else { random.random_range(1..=longest) };
    stimulus.entries.insert(place, Entry { step: Step::Reset { signal, after }, group: None });
    // The reset drops calls only as far as the next `sync`.
    let mut index = 0;
    stimulus.entries.retain(|entry| (index >= place || !matches!(entry.step, Step::Sync), index += 1).0);
}
