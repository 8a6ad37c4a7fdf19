//! The values of `dest` that a switch has a port for. Where it has three outputs, the fourth value leads nowhere.

use rand::SeedableRng;

use super::DESTINATION;
use crate::error::Result;
use crate::ir::{Word, mask};
use crate::notice::Notify;
use crate::stress::episode::Rig;
use crate::stress::generate::Generator;
use crate::stress::stimulus::{Entry, Step, Stimulus};
use crate::stress::{Random, arguments};

/// How many values are tried, evenly spread, to see that those which are left reach every outlet.
const SPREAD: u64 = 64;

/// Leaves out the highest values if their frames vanish, while the others reach every outlet.
pub fn learn(rig: &mut Rig, notify: &Notify) -> Result<()> {
    let Some(streams) = rig.streams.as_ref().filter(|it| it.is_unguided() && it.links.is_none()) else {
        return Ok(());
    };
    let outlets: Vec<_> = streams.outlets.iter().map(|end| end.port).collect();
    let Some(entry) = Generator::new(rig, &mut Random::seed_from_u64(0)).sample(1)?.entries.pop() else {
        return Ok(());
    };
    let Step::Call { port, call, frame } = entry.step else { return Ok(()) };
    let signature = call.signature(&rig.ports[port].interface);
    let param =
        signature.param(DESTINATION).filter(|it| arguments::is_drawn(it) && !it.is_list() && it.width < 64);
    let Some(param) = param.filter(|_| streams.inlets.len() + outlets.len() > 2) else { return Ok(()) };

    // The outlets at which anything arrives, or `None` if the calls are not allowed or break a rule.
    let reached = |rig: &Rig, values: &[u64]| {
        let send = |&value: &u64| {
            let mut frame = frame.clone();
            frame.set(param.slot, Word::known(value));
            let is_allowed = arguments::is_allowed(signature, &frame);
            is_allowed.then_some(Entry { step: Step::Call { port, call, frame }, group: None })
        };
        let Some(entries) = values.iter().map(send).collect() else { return Ok(None) };
        let ran = rig.run(&Stimulus::plain(rig, entries))?;
        let count = outlets.iter().filter(|&&outlet| ran.finished.iter().any(|it| it.port == outlet)).count();
        Ok::<_, crate::error::Error>(ran.fault.is_none().then_some(count))
    };
    let (mut arrives, mut vanishes) = (0, mask(param.width));
    if reached(rig, &[vanishes])? != Some(0) {
        return Ok(());
    }
    while vanishes - arrives > 1 {
        let middle = arrives.midpoint(vanishes);
        *if reached(rig, &[middle])? == Some(0) { &mut vanishes } else { &mut arrives } = middle;
    }
    let spread: Vec<_> = (0..=arrives).step_by((arrives / SPREAD + 1) as usize).chain([arrives]).collect();
    if reached(rig, &spread)? == Some(outlets.len()) {
        notify.warn(format!(
            "frames with a `{DESTINATION}` above {arrives} vanish, so none is sent; --model stream would take that for a bug"
        ));
        rig.streams.iter_mut().for_each(|streams| streams.destinations = Some(arrives + 1));
    }
    Ok(())
}
