//! Bursts that a sound design cuts short.
//!
//! A protocol with a list of `data` but a single `resp` can only describe an error in its last beat. A longer burst
//! over an address that the design refuses is a fault of the stimulus.

use rustc_hash::FxHashSet;

use super::probe::single_access;
use super::space::{Way, is_refused};
use crate::error::{Code, Result};
use crate::matcher::Call;
use crate::stress::episode::{Finished, Rig};
use crate::stress::fault::Fault;
use crate::stress::stimulus::{Entry, Step, Stimulus};

/// A port, a way, and an address.
type Beat = (usize, Way, u64);

/// Whether a call is a burst whose early beats cannot be answered with an error.
pub fn cannot_be_refused(rig: &Rig, port: usize, call: Call) -> bool {
    let (params, access) =
        (&call.signature(&rig.ports[port].interface).params, rig.spaces[port].access(call));
    let has_one_response = |resp: usize| !params[resp].is_list();
    matches!(call, Call::Protocol(..))
        && access.is_some_and(|it| {
            it.can_be_refused && params[it.data].is_list() && it.resp.is_some_and(has_one_response)
        })
}

/// The beats of `entry` in which an error cannot be described.
fn early_beats(rig: &Rig, entry: &Entry) -> Vec<Beat> {
    let Step::Call { port, call, ref frame } = entry.step else { return Vec::new() };
    let space = &rig.spaces[port];
    let Some(way) = space.way(call).filter(|_| cannot_be_refused(rig, port, call)) else { return Vec::new() };
    let mut addresses = space.beat_addresses(call, call.signature(&rig.ports[port].interface), frame);
    addresses.pop();
    addresses.into_iter().map(|address| (port, way, address)).collect()
}

/// Those of `beats` that the design refuses when each is a call of its own.
fn refused(rig: &Rig, beats: impl Iterator<Item = Beat>) -> Result<FxHashSet<Beat>> {
    let single = |beat @ (port, way, address): Beat| Some((beat, single_access(rig, port, way, address, 0)?));
    let mut seen = FxHashSet::default();
    let (beats, entries): (Vec<_>, Vec<_>) =
        beats.filter(|&beat| seen.insert(beat)).filter_map(single).unzip();
    let ran = rig.run(&Stimulus::plain(rig, entries))?;
    let was_refused = |it: &&Finished| {
        rig.spaces[it.port]
            .access(it.call)
            .is_some_and(|access| is_refused(access, it.signature(rig), &it.frame, 0))
    };
    Ok(ran.finished.iter().filter(was_refused).filter_map(|it| Some(beats[it.entry?])).collect())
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
