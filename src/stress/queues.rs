//! What a spec does not say about a queue: that taking from it waits for data, and how much it holds.
//!
//! A call that waits for a later call on its own port waits for ever, through no fault of the design. So a few short
//! runs ask the design what it can do.

use super::episode::Rig;
use super::fifo::Pipe;

use super::stimulus::{Entry, Step, Stimulus};
use super::{Model, arguments, begins_calls, flow};
use crate::error::{Code, Result};
use crate::ir::Frame;
use crate::matcher::Call;
use crate::notice::Notify;
use crate::text::counted;

/// How many calls are pushed into a queue, and then if it has taken them all.
const DEPTHS: [usize; 3] = [1100, 1 << 14, super::fill::DEEPEST as usize];

/// Gives `rig` its pipes, and the calls that may be made while those are empty.
pub fn find(rig: &mut Rig, notify: &Notify) -> Result<()> {
    let mut pipes = Vec::new();
    if rig.model == Model::Fifo {
        pipes = Pipe::all(rig.ports, true)?;
    } else if rig.model != Model::Stream {
        for pipe in Pipe::all(rig.ports, false).unwrap_or_default() {
            let (port, call) = pipe.outlet;
            let is_read = rig.spaces[port].access(call).is_some();
            if !is_read && begins_calls(&rig.ports[port], call) && repeat(rig, pipe.outlet, 1)?.hangs {
                pipes.push(pipe);
            }
        }
    }
    for pipe in pipes.iter_mut().filter(|pipe| pipe.inlet.0 == pipe.outlet.0) {
        let (port, depth) = (pipe.inlet.0, depth(rig, pipe)?);
        let (name, interface) = (&rig.ports[port].name, &rig.ports[port].interface);
        notify.note(format!("{name} is sent at most {} before one is taken out", counted(depth, "beat")));
        pipe.depth = Some(depth);
        for call in Call::all(interface) {
            let sends = call.signature(interface).params.iter().any(|param| param.is_driven);
            if !sends && repeat(rig, (port, call), 1)?.finished.len() == 1 {
                rig.interludes.push((port, call));
            }
        }
    }
    for pipe in pipes.iter().filter(|pipe| pipe.can_overflow(rig.ports)) {
        let [inlet, outlet] = [pipe.inlet, pipe.outlet].map(|(port, _)| &rig.ports[port].name);
        notify.warn(format!(
            "the design cannot make {inlet} wait, so nothing stalls and {outlet} is never held back"
        ));
    }
    rig.pipes = pipes;
    Ok(())
}

/// How many beats go in while none is taken out.
fn depth(rig: &Rig, pipe: &Pipe) -> Result<u64> {
    let (port, call) = pipe.inlet;
    let can_wait = flow::design_can_delay(&rig.ports[port].interface, call);
    let mut finished = Vec::new();
    for &depth in &DEPTHS[..if can_wait && pipe.is_checked { DEPTHS.len() } else { 1 }] {
        finished = repeat(rig, pipe.inlet, depth)?.finished;
        if finished.len() < depth {
            break;
        }
    }
    // A design that has no way to say that it is full cannot be blamed for overflowing.
    let held = if finished.len() == DEPTHS[0] && !can_wait { &finished[..1] } else { &finished };
    Ok(held.iter().map(|sent| pipe.beats(rig.ports, sent)).sum::<u64>().max(1))
}

struct Repeated {
    finished: Vec<Frame>,
    hangs: bool,
}

/// Makes one call `times` times on a fresh design, with other values each time.
fn repeat(rig: &Rig, (port, call): (usize, Call), times: usize) -> Result<Repeated> {
    let signature = call.signature(&rig.ports[port].interface);
    let frames = (0..times as u64).filter_map(|seed| arguments::plain_call(signature, seed));
    let entries = frames.map(|frame| Entry { step: Step::Call { port, call, frame }, group: None });
    let ran = rig.run(&Stimulus::plain(rig, entries.collect()))?;
    Ok(Repeated {
        finished: ran.finished.into_iter().filter(|it| it.entry.is_some()).map(|it| it.frame).collect(),
        hangs: ran.fault.is_some_and(|fault| fault.error.code() == Code::MaxCycles),
    })
}
