//! The memory model: a read returns what was written, and what passes through the design arrives as it was sent.
//!
//! It goes by the names that [`Access`] knows, and by `id`.

mod backlog;
mod forwarding;
mod map;
mod probe;
mod read_back;
mod refusals;
mod space;

pub use backlog::Backlog;
pub use map::mend as mend_map;
pub use probe::{holds_data, survey};
pub use read_back::Prediction;
pub use refusals::{cannot_be_refused, drop_refused_bursts};
pub use space::{Moved, Space, Way};

use super::episode::{Finished, Rig};
use super::fault::{Checked, Fault};
use crate::bind::{Port, Role};
use crate::error::{Code, Error, Result};
use crate::matcher::Call;
use crate::memory::{Access, Addressing};

/// The first call of `port` that goes this way.
fn call_for(port: &Port, way: Way) -> Option<Call> {
    Call::all(&port.interface).into_iter().find(|&call| Way::of(port, call) == Some(way))
}

impl Way {
    pub fn of(port: &Port, call: Call) -> Option<Self> {
        Access::of(call.signature(&port.interface), Addressing::Words).as_ref().map(Self::of_access)
    }
}

/// The driven ports that can be read back, or whose calls an answered port could pass on.
pub fn driven_ports(ports: &[Port]) -> Vec<usize> {
    let is_answered =
        |way| ports.iter().any(|port| port.role == Role::Answered && call_for(port, way).is_some());
    let fits = |port: &Port| {
        let has = |way| call_for(port, way).is_some();
        Way::BOTH.into_iter().all(has) || Way::BOTH.into_iter().any(|way| has(way) && is_answered(way))
    };
    (0..ports.len()).filter(|&port| ports[port].role == Role::Driven && fits(&ports[port])).collect()
}

/// Whether each of the [`driven_ports`] has both reads and writes.
pub fn can_read_back(ports: &[Port]) -> bool {
    driven_ports(ports)
        .into_iter()
        .all(|port| Way::BOTH.into_iter().all(|way| call_for(&ports[port], way).is_some()))
}

pub fn check_ports(ports: &[Port]) -> Result<()> {
    if driven_ports(ports).is_empty() {
        let problem = "--model memory needs a port with the calls `write(addr, data)` and `read(addr, data)`";
        let error = Error::new(Code::BadBinding, problem);
        return Err(match ports.iter().find(|port| crate::memory::has_memory(port)) {
            Some(port) => error.note(format!("on {}, it is the design that makes them", port.name)),
            None => error,
        });
    }
    Ok(())
}

/// The first thing that is wrong.
pub fn check(
    rig: &Rig,
    finished: &[Finished],
    options: &crate::drive::Options,
    checked: &mut Checked,
) -> Option<Fault> {
    let passage = match forwarding::check(rig, finished, options, checked) {
        Ok(passage) => passage,
        Err(fault) => return Some(*fault),
    };
    count_refusals(rig, finished, &passage, checked);
    read_back::check(rig, finished, &passage, checked)
}

/// A design may refuse what it likes, but nothing of such a call can be checked. The holes in its map do not count.
fn count_refusals(rig: &Rig, finished: &[Finished], passage: &forwarding::Passage, checked: &mut Checked) {
    for call in finished.iter().filter(|call| rig.ports[call.port].role == Role::Driven) {
        let (space, Some(way)) = (&rig.spaces[call.port], call.way(rig)) else { continue };
        if !call.has_refused_beat(rig) {
            continue;
        }
        let (mut first, mut meets_hole) = (None, false);
        call.each_byte(rig, |moved| {
            first = first.or(moved.is_refused.then_some(moved.address));
            meets_hole |=
                first.is_some() && space.is_forwarded() && space.target(way, moved.address).is_none();
        });
        if let Some(byte) = first.filter(|_| !meets_hole && !passage.has_error_during(call)) {
            checked.refused += 1;
            checked.first_refused.get_or_insert((call.port, byte));
        }
    }
}
