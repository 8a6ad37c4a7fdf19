//! A hang, told from where it began: the call that went in, the cycles around it, and the outputs that never moved.

use super::episode::{Finished, Ran, Rig};
use super::fault::Origin;

use super::stimulus::{Step, Stimulus};
use crate::bind::Role;
use crate::error::{Error, Result};
use crate::ir::PinId;
use crate::matcher::{Call, Recent, call_text};
use crate::notice::Notify;

/// A figure has more cycles before its middle than after, and what follows the call matters more here.
const MIDDLE: u64 = 3;
const MOST_QUOTED: usize = 100;
/// Outputs are watched for this many cycles after the origin.
const WATCHED: u64 = 200;

/// The call with which a run's hang began. The run blames `entry`.
pub fn origin(
    rig: &Rig,
    stimulus: &Stimulus,
    ran: &Ran,
    entry: Option<usize>,
    patience: u64,
) -> Option<Origin> {
    let quote = |port: usize, call: Call, frame| {
        let text = call_text(call.signature(&rig.ports[port].interface), frame);
        let cut = text.floor_char_boundary(MOST_QUOTED);
        format!("`{}{}`", &text[..cut], if cut < text.len() { "..." } else { "" })
    };
    let is_sent =
        |it: &&Finished| it.entry.is_some() && rig.pipes.iter().all(|pipe| pipe.outlet != (it.port, it.call));
    let lost = ran.finished.iter().filter(is_sent).find(|it| it.entry == entry);
    let stuck = || ran.unfinished.iter().filter(is_sent).min_by_key(|it| it.start.time);
    let (port, call, frame, cycle) =
        match (lost.or_else(stuck), &stimulus.entries.get(entry.unwrap_or(usize::MAX))) {
            (Some(it), _) => (it.port, it.call, &it.frame, it.start.cycle),
            (None, Some(super::stimulus::Entry { step: Step::Call { port, call, frame }, .. })) => {
                let before =
                    ran.finished.iter().filter(|it| it.port == *port).map(|it| it.end.cycle + 1).max();
                // With no call before it, it has waited from the start of the run's patience.
                (*port, *call, frame, before.unwrap_or(ran.cycles.saturating_sub(patience)))
            }
            (None, _) => return None,
        };
    let outcome = if lost.is_some() { "never came out" } else { "never ended" };
    let story = format!(
        "{} went into {} in cycle {cycle}, and {outcome}",
        quote(port, call, frame),
        rig.ports[port].name
    );
    Some(Origin { port, call, cycle, story })
}

/// Runs the stimulus again, and gives `error` the figure of the cycles at `origin`, and a note of what never moved.
pub fn illustrate(rig: &Rig, stimulus: &Stimulus, origin: &Origin, mut error: Error) -> Result<Error> {
    let (mut simulation, mut log) =
        rig.start(stimulus, rig.options_for(stimulus, rig.options.clone()), &Notify::silent())?;
    let port = &rig.ports[origin.port];
    let (mut recent, mut is_drawn) = (Recent::new(port), false);
    // For each port, the bits of its words that have been 1, and those that have been 0.
    let mut seen: Vec<_> = rig.ports.iter().map(|port| vec![[0u64; 2]; port.interface.words()]).collect();
    simulation.keep_samples();
    while simulation.run(1, &mut log)? {
        for (index, seen) in seen.iter_mut().enumerate() {
            seen.iter_mut()
                .zip(simulation.pins(index).1)
                .for_each(|(seen, word)| *seen = [seen[0] | word, seen[1] | !word]);
        }
        let (cycle, words) = simulation.pins(origin.port);
        recent.keep(cycle, words, None);
        if cycle >= origin.cycle + 2 * MIDDLE && !std::mem::replace(&mut is_drawn, true) {
            error = recent.draw(error, port, origin.cycle + MIDDLE, &pins_of(rig, origin), 0);
            error.0.figure.iter_mut().for_each(|figure| figure.marked_cycle = origin.cycle);
            // A port on a fast clock is not seen in every cycle.
            error.0.figure.take_if(|figure| figure.first_cycle > origin.cycle);
        } else if cycle >= origin.cycle + WATCHED {
            break;
        }
    }
    let mut still = Vec::new();
    for (port, seen) in rig.ports.iter().zip(&seen) {
        let is_output = |pin: &crate::ir::Pin| {
            port.role != Role::Watched && pin.is_input == (port.role == Role::Answered)
        };
        for (pin, name) in
            port.interface.pins.iter().zip(&port.names).filter(|(pin, _)| pin.width == 1 && is_output(pin))
        {
            let [high, low] = seen[pin.word.index()].map(|bits| bits & 1);
            still.extend((high != low).then(|| format!("{name} ({high})")));
        }
    }
    Ok(if still.is_empty() {
        error
    } else {
        error.note(format!("one-bit outputs that never moved: {}", still.join(", ")))
    })
}

/// The pins of the channels that a call uses, those of one bit first.
fn pins_of(rig: &Rig, origin: &Origin) -> Vec<PinId> {
    let interface = &rig.ports[origin.port].interface;
    let is_used = |channel| match origin.call {
        Call::Transaction(id) => interface.transactions[id].calls.iter().any(|call| call.channel == channel),
        Call::Protocol(own, _) => own == channel,
    };
    let mut pins: Vec<_> = PinId::each(&interface.pins).filter(|(_, pin)| is_used(pin.channel)).collect();
    pins.sort_by_key(|(_, pin)| pin.width > 1);
    pins.into_iter().map(|(id, _)| id).collect()
}
