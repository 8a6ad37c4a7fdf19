//! The error of a run that does not end: who waits for what.

use super::Options;
use super::channel::Turn;
use super::failure::{Failure, Scene};
use crate::error::{Code, Error};
use crate::ir::{NodeId, ProtocolId};
use crate::matcher::{Call, Ticket};
use crate::text::{counted, quoted};

/// A hang shows this many of the calls that wait.
const MOST_WAITERS: usize = 4;
const MOST_FREE_INPUTS: usize = 12;

pub fn report<'a>(scenes: impl Iterator<Item = Scene<'a>> + Clone, options: &Options, cycle: u64) -> Failure {
    let first_channels = scenes.clone().filter(|it| std::ptr::eq(it.channel, &it.driver.channels[0]));
    let untils: Vec<_> =
        first_channels.filter_map(|scene| Some((scene, scene.driver.until.as_ref()?))).collect();
    let patience = counted(options.patience, "cycle");
    let message = match options.max_cycles {
        Some(most) => format!("the trace has not ended by cycle {most}, the limit that --max-cycles sets"),
        None if untils.is_empty() => format!("by cycle {cycle}, no transaction has ended for {patience}"),
        None => format!("by cycle {cycle}, an `until` has not matched for {patience}"),
    };
    let mut error = Error::new(Code::MaxCycles, message);
    for (scene, until) in &untils {
        error = scene.client.locate(error, until.ticket, "expected here").note(until.explain(scene.port));
    }
    let waiting =
        scenes.clone().flat_map(|scene| waiters(scene).into_iter().map(move |waiter| (scene, waiter)));
    let waiting: Vec<_> = waiting.take(MOST_WAITERS).collect();
    for &(scene, (protocol, node, ticket)) in &waiting {
        let (protocol, port) = (scene.protocol(protocol), scene.port);
        let pins: Vec<_> = protocol.sites[node].pins.iter().map(|&pin| port.names[pin].as_str()).collect();
        let state = if pins.is_empty() {
            "is still running".into()
        } else {
            format!("waits for {}", pins.join(" or "))
        };
        error = error
            .label(&protocol.sites[node].span, &state)
            .note(format!("`{}` on {} {state}", protocol.signature.name, port.name));
        if scene.driver.until.is_none() {
            error = scene.client.locate(error, ticket, "called here");
        }
    }
    let error = scenes.flat_map(unasked).chain(free_inputs(options)).fold(error, Error::note);
    let Some(&(scene, (protocol, node, ticket))) = waiting.first() else {
        return Failure { error, ticket: untils.first().map(|(_, until)| until.ticket) };
    };
    let protocol = scene.protocol(protocol);
    Failure { error: scene.draw(error, &protocol.sites[node].pins, protocol), ticket: Some(ticket) }
}

/// A processor that makes no request often waits for an enable. An unbound port is the likelier cause, if there is one.
fn free_inputs(options: &Options) -> Option<String> {
    let inputs = &options.free_inputs;
    (!inputs.is_empty() && options.unbound.is_empty()).then(|| {
        let more = if inputs.len() > MOST_FREE_INPUTS { " and more" } else { "" };
        let names = quoted(inputs.iter().take(MOST_FREE_INPUTS));
        format!("inputs that nothing binds start at 0, unless --tie sets them: {names}{more}")
    })
}

/// A design that waits for a port which nobody serves has done no wrong, so that hang is an error of the binding.
pub fn blame_unbound(mut hang: Failure, options: &Options) -> Failure {
    if !options.unbound.is_empty() {
        let details = &mut hang.error.0;
        details.code = Code::BadBinding;
        details.message += ", and the design may be waiting for a port that is not bound";
        details.notes.splice(..0, options.unbound.iter().cloned());
    }
    hang
}

/// Each submitted call that is under way or due on a channel, with the node at which it waits.
fn waiters(scene: Scene) -> Vec<(ProtocolId, NodeId, Ticket)> {
    let (channel, agendas) = (scene.channel, &scene.shared.agendas);
    let running = channel.threads().iter().map(|running| &running.event);
    let mut waiters: Vec<_> = running
        .filter_map(|event| Some((event.thread.protocol, event.thread.at, scene.ticket_of(event)?)))
        .collect();
    let only_fills = channel.threads().iter().all(|running| running.is_filler);
    let has_turn =
        channel.turn == Turn::Free || channel.threads().last().is_some_and(|running| running.is_filler);
    let due = channel.agenda.filter(|&agenda| has_turn && agendas.is_due(agenda, scene.cycle(), false));
    if let Some((Call::Protocol(_, protocol), ticket, _)) =
        due.and_then(|agenda| agendas.all[agenda].next_call())
    {
        waiters.push((protocol, NodeId::default(), ticket));
    }
    let awaited = scene.driver.assembler.matcher.awaited(scene.port, channel.plan.channel, scene.cycle());
    if let Some((Some(ticket), protocol)) = awaited.filter(|_| only_fills) {
        waiters.extend(scene.protocol(protocol).awaits.as_ref().map(|(node, _)| (protocol, *node, ticket)));
    }
    waiters
}

/// What the design offers on a channel, and no call takes.
pub fn unasked(scene: Scene<'_>) -> impl Iterator<Item = String> {
    let is_wanted = scene.driver.assembler.matcher.is_wanted(scene.channel.plan.channel);
    let offers = scene
        .channel
        .threads()
        .iter()
        .filter(move |it| !is_wanted && !it.is_filler && it.event.ticket.is_none());
    offers.map(|it| &it.event.thread).map(move |thread| {
        let call = scene.describe(thread);
        format!("{} offers {call} since cycle {}, and no call takes it", scene.port.name, thread.start.cycle)
    })
}
