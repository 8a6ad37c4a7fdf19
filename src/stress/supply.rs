//! Designs that only send, and that stop by themselves after a few calls, as a generator of one packet does.

use super::episode::Rig;
use super::stimulus::{Entry, Step, Stimulus};
use super::{arguments, begins_calls};
use crate::error::Result;
use crate::matcher::Call;
use crate::notice::Notify;
use crate::text::counted;

/// A design that stops after this many calls or more is taken to have hung.
const MOST_CALLS: u64 = 128;

/// For each port, how many calls the design makes after a reset.
pub struct Supply(Vec<u64>);

impl Supply {
    /// Takes all that the design sends, with no stalls. Under stalls it must then send as much.
    pub fn find(rig: &mut Rig, notify: &Notify) -> Result<Option<Self>> {
        let mut entries = Vec::new();
        for port in rig.driven_ports() {
            let interface = &rig.ports[port].interface;
            let calls = Vec::from_iter(
                Call::all(interface).into_iter().filter(|it| !it.signature(interface).is_idle),
            );
            let ([call], false) =
                (&calls[..], calls.iter().any(|&call| begins_calls(&rig.ports[port], call)))
            else {
                return Ok(None);
            };
            let (call, signature) = (*call, call.signature(interface));
            if signature.params.iter().any(arguments::is_drawn) {
                return Ok(None);
            }
            let take =
                |_| Entry { step: Step::Call { port, call, frame: signature.blank.clone() }, group: None };
            entries.extend((0..MOST_CALLS).map(take));
        }
        if entries.is_empty() {
            return Ok(None);
        }
        let ran = rig.run_patiently(&Stimulus::plain(rig, entries), (None, None), &Notify::silent())?;
        let count = |port| ran.finished.iter().filter(|it| it.port == port).count() as u64;
        let supply = Self((0..rig.ports.len()).map(count).collect());
        // To send nothing, or to stop in the middle of a call, is a hang.
        let has_stopped = ran.fault.is_some_and(|fault| fault.is_timeout) && ran.unfinished.is_empty();
        if !has_stopped || rig.driven_ports().any(|port| supply.0[port] == 0) {
            return Ok(None);
        }
        for port in rig.driven_ports().filter(|&port| supply.0[port] < MOST_CALLS) {
            let (calls, name) = (counted(supply.0[port], "call"), &rig.ports[port].name);
            notify.warn(format!(
                "after {calls} on {name} the design sends no more, so no episode waits for more"
            ));
        }
        Ok(Some(supply))
    }

    pub fn total(&self) -> u64 {
        self.0.iter().sum()
    }

    /// Drops the calls that would wait in vain, and the waits, during which what the design sends is drained.
    pub fn limit(&self, rig: &Rig, stimulus: &mut Stimulus) {
        let mut left = self.0.clone();
        stimulus.entries.retain(|entry| match entry.step {
            Step::Call { port, call, .. } if !call.signature(&rig.ports[port].interface).is_idle => {
                left[port].checked_sub(1).map(|fewer| left[port] = fewer).is_some()
            }
            _ => false,
        });
    }
}
