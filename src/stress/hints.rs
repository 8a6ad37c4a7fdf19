//! What a shrunk failure still needs is what sets it off. Where a design need not support that, a flag leaves it out.

use super::episode::Rig;
use super::fault::Fault;
use super::stimulus::{Step, Stimulus};
use super::{Model, arguments};
use crate::error::Code;
use crate::ir::{Default as Usual, Frame, Param, ParamKind};
use crate::memory::DATA;
use crate::text::quoted;

/// A failure that needs more calls than this is not about one feature.
const MOST_CALLS: usize = 4;

pub fn hints(rig: &Rig, stimulus: &Stimulus, fault: &Fault) -> Vec<String> {
    let (conditions, asked, mut hints) = (&stimulus.conditions, &rig.options, Vec::new());
    let calls = stimulus.entries.iter().filter_map(|entry| match &entry.step {
        Step::Call { port, call, frame } => Some((call.signature(&rig.ports[*port].interface), frame)),
        _ => None,
    });
    let mut features: Vec<_> = calls
        .flat_map(|(signature, frame)| signature.params.iter().filter_map(move |param| feature(param, frame)))
        .collect();
    // Of several limits on a length, the highest leaves out least.
    let longest =
        features.iter().filter(|it| it.starts_with("len(")).max_by_key(|it| (it.len(), *it)).cloned();
    features.retain(|it| !it.starts_with("len("));
    features.extend(longest);
    features.sort();
    features.dedup();
    if stimulus.calls().count() <= MOST_CALLS && !features.is_empty() {
        let flags: Vec<_> = features.iter().map(|feature| format!("--prefer '{feature}'")).collect();
        hints.push(format!(
            "if the design need not support such calls, leave them out with {}",
            flags.join(" or ")
        ));
    }
    let has_reset = |is_lone: bool| {
        stimulus
            .entries
            .iter()
            .any(|it| matches!(it.step, Step::Reset { signal, .. } if signal.is_some() == is_lone))
    };
    let has_other_clocks =
        conditions.clocks.iter().zip(&asked.clocks).any(|(own, asked)| own.0 != asked.period);
    let is_unordered = (conditions.policy.reorders, conditions.policy.interleaves)
        != (asked.policy.reorders, asked.policy.interleaves);
    let is_about_addresses = !fault.suspects.is_empty() || fault.is_timeout && !rig.is_judging;
    let others = [
        (
            conditions.has_errors() && !rig.fixed.errors,
            "if the design need not cope with errors, give --no-errors",
        ),
        (is_unordered, "if the design needs its answers in order, give --in-order"),
        (has_other_clocks, "if the design needs certain clock rates, give each as --clock SIGNAL=PERIOD"),
        (has_reset(true), "if the design needs all its resets at once, give --resets-together"),
        (
            rig.model == Model::Memory
                && is_about_addresses
                && hints.is_empty()
                && !conditions.has_errors()
                && fault.error.code() != Code::AssertionFailed,
            "if these addresses are not memory, keep them out of --addr-range",
        ),
        (
            stimulus.calls().count() <= MOST_CALLS
                && stimulus.entries.iter().any(|it| is_refused(rig, &it.step)),
            "this needs an address that the design refuses; --addr-range would leave those out",
        ),
    ];
    hints.extend(others.into_iter().filter(|(applies, _)| *applies).map(|(_, hint)| hint.to_string()));
    let loose = Vec::from_iter(rig.free_inputs().into_iter().map(|input| &rig.design.ports()[input].name));
    if fault.is_timeout && stimulus.calls().count() == 1 && !loose.is_empty() {
        hints.push(format!("inputs that nothing drives stay 0, unless --tie sets them: {}", quoted(loose)));
    }
    hints
}

/// Whether a call goes to a window that leads to no port.
fn is_refused(rig: &Rig, step: &Step) -> bool {
    let &Step::Call { port, call, ref frame } = step else { return false };
    let space = &rig.spaces[port];
    let addresses = space.beat_addresses(call, call.signature(&rig.ports[port].interface), frame);
    let mut windows = space.way(call).into_iter().flat_map(|way| &space.windows[way as usize]);
    windows.any(|window| window.target.is_none() && addresses.iter().any(|it| window.range.contains(it)))
}

/// A condition that this argument breaks, and that the plainest call keeps.
fn feature(param: &Param, frame: &Frame) -> Option<String> {
    let name = &param.name;
    if let ParamKind::List { least, .. } = param.kind {
        let length = param
            .length(frame)
            .filter(|&length| length > least.max(1) && name == DATA && param.is_length_driven)?;
        return Some(format!("len({name}) <= {}", length - 1));
    }
    let Some(Usual::Value(usual)) =
        param.default.as_ref().filter(|_| arguments::is_drawn(param) && param.width <= 64)
    else {
        return None;
    };
    let (value, usual) = (frame.word(param.slot).get()?, usual.first()?.value);
    match param.width {
        _ if value == usual => None,
        2 => Some(format!("{name} != {value}")),
        _ if usual < 10 => Some(format!("{name} == {usual}")),
        _ => Some(format!("{name} == 0x{usual:x}")),
    }
}
