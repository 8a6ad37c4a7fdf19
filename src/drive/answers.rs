//! The answered and watched ports of a simulation, with their memories.
//!
//! To the driven ports they are more logic around the design: whenever it settles, they settle with it.

use std::sync::Arc;

use super::Options;
use super::agenda::{Agendas, Client};
use super::failure::Failure;
use super::wiring::Wiring;
use crate::answer::{Answerer, Expected, Place};
use crate::bind::{Port, Role};
use crate::chance::Chance;
use crate::error::{Code, Error, Result};
use crate::ir::Moment;
use crate::memory::Memories;
use crate::notice::Notify;
use crate::reconstruct;

/// A design and its answers that have not settled after this many rounds form a loop.
pub const MOST_ROUNDS: usize = 16;
/// While a trace waits for a call, a design that keeps writing may take this many times as long as a silent one.
const PATIENCE_FOR_WRITERS: u64 = 100;

pub struct Answers {
    pub all: Vec<Answerer>,
    pub memories: Memories,
    /// The port whose pins changed last, and whether they were still changing when the design last settled.
    latest: usize,
    pub is_looping: bool,
}

impl Answers {
    pub fn new(
        ports: &Arc<[Port]>,
        wiring: &Wiring,
        options: &Options,
        reports: bool,
        notify: &Notify,
    ) -> Self {
        let memories = Memories::new(&options.memory, ports, options.seed);
        let answerer = |(index, port): (usize, &Port)| {
            let resets = port.resets.iter().map(|reset| wiring.places[reset.signal]).collect();
            let place = Place { port: index, offset: wiring.offsets[index], resets };
            let reading = reconstruct::Options { is_silent: !reports, ..Default::default() };
            let dice = (options.policy, Chance::new(options.seed, options.stall));
            let answerer = Answerer::new(ports, place, reading, dice, &memories);
            if memories.has_error_ranges(index) && !answerer.can_refuse() {
                notify.warn(format!(
                    "{} has no pin for an error, so --error-range has no effect there",
                    port.name
                ));
            }
            answerer
        };
        let all =
            ports.iter().enumerate().filter(|(_, port)| port.role != Role::Driven).map(answerer).collect();
        Self { all, memories, latest: 0, is_looping: false }
    }

    #[inline]
    pub fn begin_cycle(&mut self, now: Moment, chance: Chance) {
        self.all.iter_mut().for_each(|answerer| answerer.begin_cycle(now, chance));
    }

    /// Answers the pins as they stand. Returns whether that has changed any.
    #[inline]
    pub fn choose(&mut self, words: &mut [u64]) -> bool {
        let mut has_changed = false;
        for answerer in &mut self.all {
            if answerer.choose(words, &self.memories) {
                (has_changed, self.latest) = (true, answerer.port);
            }
        }
        has_changed
    }

    /// Hands each port the expected calls that are due.
    pub fn take_tasks(&mut self, agendas: &mut Agendas, cycle: u64, client: &mut dyn Client) -> Result<()> {
        for answerer in &mut self.all {
            let Some(agenda) = agendas.find(answerer.port, None) else { continue };
            while answerer.has_room()
                && let Some((call, ticket, frame)) = agendas.due(agenda, cycle, false, client)?
            {
                let expected =
                    Expected { call, arguments: frame.clone(), ticket, overlaps: false, is_until: false };
                answerer.expect(expected, cycle);
                agendas.pop(agenda, client)?;
            }
        }
        Ok(())
    }

    /// After the clock edge, checks what the design has done on each port.
    #[inline]
    pub fn end_cycle(&mut self, client: &mut dyn Client, failures: &mut Vec<Failure>) -> Result<()> {
        for answerer in &mut self.all {
            if answerer.end_cycle(&mut self.memories, client)? {
                failures.extend(complaint(answerer, client));
            }
        }
        Ok(())
    }

    pub fn finish(
        &mut self,
        client: &mut dyn Client,
        failures: &mut Vec<Failure>,
        notify: &Notify,
    ) -> Result<()> {
        for answerer in &mut self.all {
            answerer.finish(client, notify)?;
            failures.extend(complaint(answerer, client));
        }
        Ok(())
    }

    /// Whether a call is expected.
    pub fn is_busy(&self) -> bool {
        self.all.iter().any(Answerer::is_busy)
    }

    /// The cycle from which `patience` counts, given that of the latest driven call. A processor that computes ends no
    /// call of the trace for a long time, but it writes, which one that has stopped does not.
    pub fn last_progress(&self, driven: u64, patience: u64) -> u64 {
        let ended = self.all.iter().map(|it| it.progress().0).fold(driven, u64::max);
        let written =
            self.all.iter().filter(|_| self.is_busy()).map(|it| it.progress().1).fold(ended, u64::max);
        written.min(ended.saturating_add(patience.saturating_mul(PATIENCE_FOR_WRITERS - 1)))
    }

    /// Adds the calls that are still expected to the error of a hang.
    pub fn explain(&self, mut failure: Failure, client: &dyn Client) -> Failure {
        for (answerer, (ticket, note)) in self.all.iter().filter_map(|it| Some((it, it.wait()?))) {
            failure.error = client.locate(failure.error, ticket, "expected here").note(note);
            if failure.ticket.is_none() {
                failure = Failure { error: answerer.draw(failure.error), ticket: Some(ticket) };
            }
        }
        failure
    }

    #[cold]
    pub fn loop_failure(&self, ports: &[Port], cycle: u64) -> Failure {
        let name = &ports[self.latest].name;
        let message = format!(
            "in cycle {cycle}, {name} does not settle: the design changes its request within the cycle when it is answered"
        );
        let note = "a request must stay until the clock edge that takes it; this is a combinational loop through the answer";
        Failure { error: Error::new(Code::CombDependency, message).note(note), ticket: None }
    }
}

/// Takes a port's errors, of which the first counts.
#[cold]
fn complaint(answerer: &mut Answerer, client: &dyn Client) -> Option<Failure> {
    let (error, ticket) = answerer.complaints().into_iter().next()?;
    let error = ticket.into_iter().fold(error, |error, ticket| client.locate(error, ticket, "expected here"));
    Some(Failure { error, ticket })
}
