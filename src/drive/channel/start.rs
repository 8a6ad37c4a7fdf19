//! Which call a channel starts next: one that was submitted, one that the design begins, or an idle one.

use super::{Around, ChannelDriver, Running, Shared, Stage, Turn};
use crate::drive::bench::Bench;
use crate::drive::plan::Filler;
use crate::drive::wiring::Inputs;
use crate::error::{Error, Result};
use crate::ir::{Clause, Moment, Pins, ProtocolId, Word};
use crate::limits;
use crate::matcher::{Call, Event};

enum Start {
    Begun,
    /// What starts depends on a pin that cannot be read yet.
    Reacts,
    Nothing,
}

impl ChannelDriver {
    /// Starts whatever comes next, and returns whether that has added a thread.
    #[inline(always)]
    pub(super) fn start(&mut self, around: &mut Around, contested: Inputs) -> Result<bool> {
        let start = match self.agenda {
            Some(agenda) => self.start_from_agenda(agenda, around, contested)?,
            None => self.start_from_transactions(around, contested)?,
        };
        match start {
            Start::Begun => {}
            Start::Nothing if self.fill(around) => {}
            Start::Nothing => return Ok(false),
            Start::Reacts => {
                (self.turn, around.shared.must_order) = (Turn::Reacts, true);
                return Ok(false);
            }
        }
        if limits::LIVE_THREADS.allows(self.live) { Ok(true) } else { Err(too_many_threads(around)) }
    }

    /// Adds a thread, whose frame is yet to be set.
    #[inline(always)]
    fn begin(&mut self, protocol: ProtocolId, now: Moment) -> &mut Running {
        if self.live == self.threads.len() {
            self.threads.push(Running {
                event: Event { channel: self.plan.channel, ..Event::default() },
                ..Running::default()
            });
        }
        let running = &mut self.threads[self.live];
        running.event.thread.begin(protocol, &self.plan.protocols[protocol].table, now);
        (running.stage, running.is_filler, running.event.ticket) = (Stage::Runs, false, None);
        (self.live, self.turn) = (self.live + 1, Turn::Taken);
        running
    }

    #[inline(always)]
    fn start_from_agenda(&mut self, agenda: usize, around: &mut Around, contested: Inputs) -> Result<Start> {
        let (now, shared) = (around.shared.bench.now, &mut *around.shared);
        let Some((call @ Call::Protocol(_, protocol), ticket, frame)) =
            shared.agendas.due(agenda, now.cycle, false, around.client)?
        else {
            return Ok(Start::Nothing);
        };
        let state = &around.assembler.watch.state;
        let signature = || call.signature(&around.port.interface);
        let is_joined = || signature().rules_of(Clause::Joined).any(|it| it.holds(frame) == Some(true));
        // Another idle than the driver's own could break a rule about that cycle.
        let is_quiet = || {
            let is_own = self.plan.fillers.first().is_some_and(|filler| filler.protocol == protocol);
            signature().is_idle && (is_own || around.port.interface.always.after_reset.is_empty())
        };
        let begins = match self.plan.protocols[protocol].awaits {
            Some(_) => self.has_begun(protocol, &mut shared.bench, state, contested),
            None => Some(
                (!self.is_stalled(&shared.bench) || is_joined())
                    && (now.cycle >= self.quiet_until || is_quiet())
                    && (!self.plan.has_gates
                        || around
                            .port
                            .interface
                            .protocol(self.plan.channel, protocol)
                            .may_begin(frame, state)),
            ),
        };
        if begins != Some(true) {
            return Ok(if begins.is_none() { Start::Reacts } else { Start::Nothing });
        }
        let event = &mut self.begin(protocol, now).event;
        event.ticket = Some(ticket);
        std::mem::swap(&mut event.thread.frame, frame);
        shared.agendas.pop(agenda, around.client).map(|()| Start::Begun)
    }

    #[inline(always)]
    fn start_from_transactions(&mut self, around: &mut Around, contested: Inputs) -> Result<Start> {
        let (bench, matcher, mut reaction) = (&mut around.shared.bench, &mut around.assembler.matcher, None);
        let state = &around.assembler.watch.state;
        for &protocol in &self.plan.reactions {
            let Some(has_begun) = self.has_begun(protocol, bench, state, contested) else {
                return Ok(Start::Reacts);
            };
            reaction = reaction.or(has_begun.then_some(protocol));
        }
        let is_asked = reaction.is_none_or(|protocol| self.plan.protocols[protocol].takes_arguments);
        let wanted =
            if is_asked { matcher.next_call(around.port, self.plan.channel, bench.now.cycle) } else { None };
        let protocol = match (reaction, wanted) {
            (Some(protocol), _) => protocol,
            (None, Some((claim, call)))
                if self.plan.protocols[call.protocol].awaits.is_none()
                    && !self.is_stalled(bench)
                    && bench.now.cycle >= self.quiet_until
                    && (!self.plan.has_gates || {
                        matcher.prepare(around.port, claim, &mut self.preview);
                        around
                            .port
                            .interface
                            .protocol(call.channel, call.protocol)
                            .may_begin(&self.preview, state)
                    }) =>
            {
                call.protocol
            }
            (None, _) => return Ok(Start::Nothing),
        };
        self.begin(protocol, bench.now);
        let event = &mut self.threads[self.live - 1].event;
        event.thread.frame.reset(&self.plan.protocols[protocol].blank);
        if let Some(wanted) = wanted.filter(|(_, call)| call.protocol == protocol) {
            event.ticket = matcher.issue(around.port, wanted, &mut event.thread.frame)?;
        }
        Ok(Start::Begun)
    }

    #[inline(always)]
    fn is_stalled(&self, bench: &Bench) -> bool {
        bench.chance.is_stalled(self.plan.index) && !self.plan.fillers.is_empty()
    }

    /// Whether the `await` of a protocol holds, or `None` if its pins cannot be read yet.
    #[inline(always)]
    fn has_begun(
        &self,
        protocol: ProtocolId,
        bench: &mut Bench,
        state: &[Word],
        contested: Inputs,
    ) -> Option<bool> {
        let protocol = &self.plan.protocols[protocol];
        let Some((guard, pins)) = &protocol.awaits else { return Some(true) };
        for view in pins.iter().map(|&pin| &self.plan.views[pin]) {
            (view.awaits & contested == 0).then_some(())?;
            if !view.is_registered() || !bench.has_outputs {
                bench.settle_early();
            }
        }
        Some(guard.eval(&protocol.blank, &Pins { state, ..bench.pins(self.plan.offset) }).value != 0)
    }

    /// Idles, if the channel has to. Returns whether that takes a thread.
    #[inline(always)]
    fn fill(&mut self, Around { shared, assembler, port, .. }: &mut Around) -> bool {
        self.turn = Turn::Free;
        let Shared { bench, agendas, .. } = shared;
        let has_more = || self.agenda.is_some_and(|agenda| agendas.all[agenda].has_more(bench.now.cycle));
        let aborts =
            |filler: &Filler| port.interface.protocol(self.plan.channel, filler.protocol).signature.aborts;
        let index =
            usize::from(assembler.matcher.is_under_way() && self.plan.fillers.first().is_some_and(aborts));
        let index = self.plan.stall_filler.filter(|_| self.is_stalled(bench)).unwrap_or(index);
        let Some(filler) = self.plan.fillers.get(index).filter(|_| self.plan.always_fills || has_more())
        else {
            return false;
        };
        if filler.steady.is_some() && self.live == 0 {
            self.idling = Some(index);
            return false;
        }
        self.begin(filler.protocol, bench.now).is_filler = true;
        self.threads[self.live - 1].event.thread.frame.reset(&self.plan.fillers[index].frame);
        true
    }
}

#[cold]
fn too_many_threads(around: &Around) -> Error {
    limits::LIVE_THREADS
        .exceeded_by(format!("{} in cycle {}", around.port.name, around.shared.bench.now.cycle))
}
