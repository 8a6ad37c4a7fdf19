//! Episodes that hold the outlets back and send until the design pushes back, however much it holds.

use super::Random;
use super::episode::{Ran, Rig};
use super::generate::Generator;
use super::stimulus::{Entry, Step, Stimulus};
use crate::error::Result;

pub const DEEPEST: u64 = 1 << 18;
/// The beats to send, each only if the design has taken all of the one before.
const DEPTHS: [u64; 5] = [1 << 9, 1 << 11, 1 << 13, 1 << 15, DEEPEST];
/// The cycles for which the outlets are held for each beat, since an inlet may be slower than its clock.
const CYCLES_PER_BEAT: u64 = 2;

/// The ports that can be held back.
fn outlets(rig: &Rig) -> Vec<usize> {
    let pipes = rig
        .pipes
        .iter()
        .filter(|pipe| pipe.is_checked && pipe.depth.is_none() && pipe.can_back_up(rig.ports));
    pipes
        .map(|pipe| pipe.outlet.0)
        .chain(rig.streams.iter().flat_map(|streams| streams.holdable(rig.ports)))
        .collect()
}

/// How many beats each of these episodes sends. Where calls take turns, it is known how many fit.
pub fn depths(rig: &Rig) -> Vec<u64> {
    let known = rig.pipes.iter().filter(|pipe| pipe.is_checked).filter_map(|pipe| pipe.depth).max();
    if outlets(rig).is_empty() {
        known.into_iter().filter(|&depth| depth > 1).collect()
    } else {
        DEPTHS.to_vec()
    }
}

pub fn stimulus(rig: &Rig, beats: u64, random: &mut Random) -> Result<Stimulus> {
    let mut stimulus = Generator::new(rig, random).filling(beats)?;
    let hold =
        |port| Entry { step: Step::Wait { port, cycles: CYCLES_PER_BEAT * (beats + 256) }, group: None };
    stimulus.entries.splice(..0, outlets(rig).into_iter().map(hold));
    Ok(stimulus)
}

/// Whether the design took everything while nothing was taken out, and kept it all.
pub fn has_room(rig: &Rig, ran: &Ran) -> bool {
    let outlets = outlets(rig);
    let ends = |is_outlet: bool| {
        ran.finished.iter().filter(move |it| outlets.contains(&it.port) == is_outlet).map(|it| it.end.time)
    };
    ran.checked.dropped == 0 && ends.clone()(false).max() < ends(true).min()
}
