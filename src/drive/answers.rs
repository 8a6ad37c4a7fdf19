//! The answered and watched ports of a simulation, with their memories.
//!
//! To the driven ports they are more logic around the design: whenever it settles, they settle with it.

use std::sync::Arc;

use super::Options;
use super::agenda::{Agendas, Client, Item, Task};
use super::clocks::Clocks;
use super::failure::Failure;
use super::port::PortDriver;
use super::wiring::Wiring;
use crate::answer::{Answerer, Expected, Place};
use crate::bind::{Port, Role};
use crate::chance::Chance;
use crate::error::{Code, Error, Result};
use crate::memory::Memories;
use crate::notice::Notify;
use crate::reconstruct;

/// A design and its answers that have not settled after this many rounds form a loop.
pub const MOST_ROUNDS: usize = 16;
/// While a trace waits for a call, a design that keeps writing may take this many times as long as a silent one.
const PATIENCE_FOR_WRITERS: u64 = 100;

pub struct Answers {
    ports: Arc<[Port]>,
    pub all: Vec<Answerer>,
    pub memories: Memories,
    /// The port whose pins changed last, and whether they were still changing when the design last settled.
    latest: usize,
    pub is_looping: bool,
}

impl Answers {
    pub fn new(ports: &Arc<[Port]>, wiring: &Wiring, options: &Options, reports: bool) -> Self {
        let memories = Memories::new(&options.memory, ports, options.seed);
        let answerer = |(index, port): (usize, &Port)| {
            let resets = port.resets.iter().map(|reset| wiring.places[reset.signal]).collect();
            let place = Place { port: index, offset: wiring.offsets[index], resets };
            let reading = reconstruct::Options { is_silent: !reports, ..Default::default() };
            let dice = (options.policy, Chance::new(options.seed, options.stall));
            Answerer::new(ports, place, reading, dice, &memories)
        };
        let all =
            ports.iter().enumerate().filter(|(_, port)| port.role != Role::Driven).map(answerer).collect();
        Self { ports: ports.clone(), all, memories, latest: 0, is_looping: false }
    }

    /// Tells the ports whose cycles begin with this step.
    #[inline]
    pub fn begin_cycle(&mut self, clocks: &Clocks, chance: Chance) {
        for answerer in self.all.iter_mut().filter(|it| clocks.begins(clocks.of_port[it.port])) {
            let now = clocks.now(clocks.of_port[answerer.port]);
            answerer.begin_cycle(now, chance.at(now.cycle));
        }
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

    /// Hands each port the expected calls that are due, and begins its `wait` or `quiet` once those have come.
    pub fn take_tasks(
        &mut self,
        drivers: &[PortDriver],
        agendas: &mut Agendas,
        clocks: &Clocks,
        client: &mut dyn Client,
    ) -> Result<()> {
        for answerer in &mut self.all {
            let PortDriver { own_agenda: agenda, domain, is_held, .. } = drivers[answerer.port];
            let cycle = clocks.now(domain).cycle;
            while let Some(&Item { task, overlaps, ref frame, .. }) = agendas.due_item(agenda, cycle, false)
                && !is_held
            {
                match task {
                    Task::Call(call, ticket) | Task::Until(call, ticket) if answerer.has_room() => {
                        let (arguments, is_until) = (frame.clone(), matches!(task, Task::Until(..)));
                        answerer.expect(Expected { call, arguments, ticket, overlaps, is_until }, cycle);
                        agendas.pop_any(agenda, client)?;
                    }
                    _ if answerer.is_busy() && !overlaps => break,
                    Task::Wait(cycles) => agendas.wait(agenda, cycle.saturating_add(cycles), client)?,
                    Task::Quiet(cycles, ticket) => {
                        answerer.keep_quiet(cycle.saturating_add(cycles), ticket);
                        agendas.wait(agenda, cycle.saturating_add(cycles), client)?;
                    }
                    _ => break,
                }
            }
        }
        Ok(())
    }

    /// Whether a port has a task left. Those are taken before any port drives, so a `sync` cannot be passed later.
    pub fn has_tasks(&self, agendas: &Agendas) -> bool {
        let agenda_of = |answerer: &Answerer| agendas.find(answerer.port, None);
        self.all.iter().filter_map(agenda_of).any(|agenda| agendas.all[agenda].has_more(u64::MAX))
    }

    pub fn expects_calls_on(&self, port: usize) -> bool {
        self.all.iter().any(|answerer| answerer.port == port && answerer.is_busy())
    }

    /// Drops the calls that are expected on `port`, and gives their number.
    pub fn forget_expected(&mut self, port: usize) -> u64 {
        self.all.iter_mut().filter(|answerer| answerer.port == port).map(Answerer::forget_expected).sum()
    }

    /// After the edge, checks what the design has done on each port whose cycle it has ended.
    #[inline]
    pub fn end_cycle(
        &mut self,
        clocks: &Clocks,
        client: &mut dyn Client,
        failures: &mut Vec<Failure>,
    ) -> Result<()> {
        for answerer in self.all.iter_mut().filter(|it| clocks.ends(clocks.of_port[it.port])) {
            if answerer.end_cycle(&mut self.memories, client)? {
                failures.extend(complaint(answerer, &self.ports, client));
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
            let Some(failure) = complaint(answerer, &self.ports, client) else { continue };
            // If we could not answer, the driven side may only have tripped over our pins.
            let is_ours = !failure.error.code().is_failure();
            failures.insert(if is_ours { 0 } else { failures.len() }, failure);
        }
        Ok(())
    }

    /// Whether a call is expected.
    #[inline(always)]
    pub fn is_busy(&self) -> bool {
        self.all.iter().any(Answerer::is_busy)
    }

    /// The cycle from which `patience` counts, given that of the latest driven call. A processor that computes ends no
    /// call of the trace for a long time, but it writes, which one that has stopped does not.
    pub fn last_progress(&self, driven: u64, patience: u64, clocks: &Clocks) -> u64 {
        let slowest =
            |answerer: &Answerer, cycle| clocks.rate(clocks.of_port[answerer.port]).slowest_cycles(cycle);
        let ended = self.all.iter().map(|it| slowest(it, it.progress().0)).fold(driven, u64::max);
        let writers = self.all.iter().filter(|_| self.is_busy());
        let written = writers.map(|it| slowest(it, it.progress().1)).fold(ended, u64::max);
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
    pub fn loop_failure(&self, ports: &[Port], clocks: &Clocks) -> Failure {
        let (name, cycle) = (&ports[self.latest].name, clocks.now(clocks.of_port[self.latest]).cycle);
        let message = format!(
            "in cycle {cycle}, {name} does not settle: the design changes its request within the cycle when it is answered"
        );
        let note = "a request must stay until the clock edge that takes it; this is a combinational loop through the answer";
        Failure { error: Error::new(Code::CombDependency, message).note(note), ticket: None }
    }
}

/// Takes a port's errors, of which the first counts. `--keep-going` keeps wrong calls for the end of the run.
#[cold]
fn complaint(answerer: &mut Answerer, ports: &[Port], client: &dyn Client) -> Option<Failure> {
    let rulebook = &ports[answerer.port].interface.rulebook;
    for (error, ticket) in answerer.complaints() {
        let error =
            ticket.into_iter().fold(error, |error, ticket| client.locate(error, ticket, "expected here"));
        if !rulebook.keeps_going || error.code() != Code::DataMismatch {
            return Some(Failure { error, ticket });
        }
        rulebook.keep(error);
    }
    None
}
