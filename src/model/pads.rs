//! The outside of each `inout`: its pull-up, and a watch for the design driving against what is put on it.

use super::ffi::Machine;
use super::verilate::{Description, Port};

/// An inout that something is put on.
pub(super) struct DrivenPad {
    name: String,
    /// Where its members start, and how many words each has.
    wire: usize,
    level: usize,
    words: usize,
}

/// Releases the inouts that have a driver among `ports`, and pulls up the open-drain ones. Gives the former.
pub(super) fn release(
    description: &Description,
    ports: &[Port],
    members: &[usize],
    words: &mut [u64],
) -> Vec<DrivenPad> {
    let mut driven = Vec::new();
    for pad in &description.pads {
        let has_driver = ports.iter().flat_map(Port::bits).any(|bits| bits.member == pad.level);
        let Port { name, width, .. } = &ports[pad.wire];
        let (wire, level, count) = (members[pad.wire], members[pad.level], width.div_ceil(64) as usize);
        words[level..][..count].fill(u64::MAX);
        words[members[pad.enable]] = (has_driver || pad.is_open_drain).into();
        driven.extend(has_driver.then(|| DrivenPad { name: name.clone(), wire, level, words: count }));
    }
    driven
}

/// Warns of each pad that shows a 1 where a 0 is put on it, and stops watching that pad.
#[inline(never)]
pub(super) fn report_conflicts(pads: &mut Vec<DrivenPad>, machine: &mut Machine, picoseconds: u64) {
    pads.retain(|pad| {
        let words = machine.words();
        let agrees = (0..pad.words).all(|word| words[pad.wire + word] & !words[pad.level + word] == 0);
        if !agrees {
            let (name, time) = (&pad.name, picoseconds as f64 / 1000.0);
            machine.print(&format!(
                "warning: at {time} ns the design drives a 1 on the inout `{name}`, which overrides the 0 put on it\n"
            ));
        }
        agrees
    });
}
