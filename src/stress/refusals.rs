//! Bursts that a sound design cuts short.
//!
//! A protocol with a list of `data` but a single `resp` can only describe an error in its last beat. A longer burst
//! over an address that the design refuses is a fault of the stimulus.

use rustc_hash::FxHashSet;

use super::episode::{Fault, Rig};
use super::memory::{self, Role};
use super::probe::single_access;
use super::stimulus::{Entry, Step, Stimulus};
use crate::error::{Code, Result};
use crate::matcher::Call;

/// A port, whether it is written, and an address.
type Beat = (usize, bool, u64);

/// The beats of `entry` in which an error cannot be described.
fn early_beats(rig: &Rig, entry: &Entry) -> Vec<Beat> {
    let Step::Call { port, call: call @ Call::Protocol(..), ref frame } = entry.step else {
        return Vec::new();
    };
    let signature = call.signature(&rig.ports[port].interface);
    let has_one_response =
        signature.param(memory::RESPONSE).is_some_and(|it| !it.is_list() && it.fixed.is_none());
    let Some(role) = Role::of(signature).filter(|_| has_one_response) else { return Vec::new() };
    let mut addresses = memory::beat_addresses(signature, &rig.spaces[port], frame);
    addresses.pop();
    addresses.into_iter().map(|address| (port, role == Role::Write, address)).collect()
}

/// Those of `beats` that the design refuses when each is a call of its own.
fn refused(rig: &Rig, beats: impl Iterator<Item = Beat>) -> Result<FxHashSet<Beat>> {
    let single = |beat @ (port, is_write, address): Beat| {
        Some((beat, single_access(rig, port, if is_write { Role::Write } else { Role::Read }, address, 0)?))
    };
    let mut seen = FxHashSet::default();
    let (beats, entries): (Vec<_>, Vec<_>) =
        beats.filter(|&beat| seen.insert(beat)).filter_map(single).unzip();
    let ran = rig.run(&Stimulus::plain(entries))?;
    let is_refused = |access: &&memory::Access| {
        memory::is_refused(access.call.signature(&rig.ports[access.port].interface), &access.frame, 0)
    };
    Ok(ran.accesses.iter().filter(is_refused).filter_map(|access| Some(beats[access.entry?])).collect())
}

/// If a refused burst explains `fault`, drops all such bursts and returns true.
pub fn drop_refused_bursts(rig: &Rig, stimulus: &mut Stimulus, fault: &Fault) -> Result<bool> {
    let Some(entry) = fault.entry.filter(|_| fault.error.code() == Code::AssertionFailed) else {
        return Ok(false);
    };
    let beats = early_beats(rig, &stimulus.entries[entry]);
    if beats.is_empty() || refused(rig, beats.into_iter())?.is_empty() {
        return Ok(false);
    }
    stimulus.entries.remove(entry);
    let refused = refused(rig, stimulus.entries.iter().flat_map(|entry| early_beats(rig, entry)))?;
    stimulus.entries.retain(|entry| !early_beats(rig, entry).iter().any(|beat| refused.contains(beat)));
    Ok(true)
}
