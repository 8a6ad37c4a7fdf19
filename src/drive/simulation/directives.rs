//! The tasks that are no calls or waits. A cycle comes here only while one is on an agenda or under way.

use super::Simulation;
use crate::bind::Role;
use crate::drive::agenda::{Client, Task};
use crate::drive::failure::{Failure, Scene};
use crate::drive::until::Until;
use crate::error::{Code, Error, Result};
use crate::ir::{Frame, Pins, Word};
use crate::matcher::{Call, Ticket};

impl Simulation {
    /// At the start of a step, does all that takes no time, with the `sync`s that it leads to.
    #[inline(never)]
    pub(super) fn attend(&mut self, client: &mut dyn Client) -> Result<()> {
        loop {
            self.take_reset(client)?;
            self.attend_resets(client)?;
            for port in 0..self.drivers.len() {
                if self.shared.bench.clocks.begins(self.drivers[port].domain) {
                    self.attend_port(port, client)?;
                }
            }
            if self.is_halting() || self.shared.agendas.has_current() || !self.pass_sync() {
                break;
            }
        }
        self.shared.agendas.needs_attention = self.shared.agendas.has_directives()
            || self.resets.is_active()
            || self.drivers.iter().any(|driver| driver.quiet.is_some() || driver.sample.is_some());
        Ok(())
    }

    fn is_halting(&self) -> bool {
        !self.failures.is_empty() || self.setup.options.interrupt.is_requested()
    }

    /// A reset stands first on the first agenda, behind a `sync`.
    fn take_reset(&mut self, client: &mut dyn Client) -> Result<()> {
        let due = self.drivers.first().and_then(|_| self.shared.agendas.due_item(0, u64::MAX, false));
        let Some(Task::Reset { which, after }) =
            due.map(|item| item.task).filter(|_| !self.resets.is_active())
        else {
            return Ok(());
        };
        self.resets.plan(which.map(|which| which as usize), self.cycle().saturating_add(after));
        self.shared.agendas.pop_any(0, client)
    }

    fn attend_port(&mut self, index: usize, client: &mut dyn Client) -> Result<()> {
        let (port, driver, shared) = (&self.setup.ports[index], &mut self.drivers[index], &mut self.shared);
        let (cycle, agenda) = (driver.cycle(&shared.bench), driver.own_agenda);
        driver.quiet.take_if(|(end, _)| cycle >= *end);
        if let (Some(until), Some(ended)) = (&mut driver.until, &mut driver.assembler.matcher.ended)
            && until.is_met(port, ended)
        {
            driver.end_until();
            shared.last_progress = shared.bench.slowest_cycle();
            shared.agendas.pop_any(agenda, client)?;
        }
        self.use_memory(index, client)?;
        let (port, driver, shared) = (&self.setup.ports[index], &mut self.drivers[index], &mut self.shared);
        if !driver.is_running() {
            return Ok(());
        }
        let Some(item) = shared.agendas.due_item(agenda, cycle, driver.is_busy()) else { return Ok(()) };
        match item.task {
            Task::Until(call, ticket) => {
                let begin = || Until::begin(port, &mut driver.channels, call, ticket, &item.frame);
                if let Some(attempt) = &driver.until.get_or_insert_with(begin).attempt {
                    shared.agendas.all[agenda].push_first(call, ticket).clone_from(attempt);
                }
                driver.assembler.matcher.ended.get_or_insert_default();
            }
            Task::Quiet(cycles, ticket) => {
                driver.quiet = Some((cycle.saturating_add(cycles), ticket));
                shared.agendas.wait(agenda, cycle.saturating_add(cycles), client)?;
            }
            Task::Call(..) | Task::Wait(_) | Task::Poke | Task::Peek(_) | Task::Reset { .. } => {}
        }
        Ok(())
    }

    /// Does the port's `poke`s and `peek`s that are due, in a reset too.
    fn use_memory(&mut self, port: usize, client: &mut dyn Client) -> Result<()> {
        let (agenda, cycle) = (self.drivers[port].own_agenda, self.drivers[port].cycle(&self.shared.bench));
        while !self.is_halting() {
            let answers = &mut self.shared.bench.answers;
            let item = self.shared.agendas.due_item(agenda, cycle, answers.expects_calls_on(port));
            let (Some(item), Some(memory)) = (item, answers.memories.of_mut(port)) else { break };
            let Frame { words, .. } = &item.frame;
            match (item.task, words.split_first()) {
                (Task::Poke, Some((address, bytes))) => {
                    memory.write_bytes(address.value, &Vec::from_iter(bytes.iter().map(|it| it.value as u8)))
                }
                (Task::Peek(ticket), Some((address, expected))) => {
                    let mut seen = vec![0; expected.len()];
                    memory.read_bytes(address.value, &mut seen);
                    if let Some(error) =
                        wrong_bytes(&self.setup.ports[port].name, cycle, address.value, &seen, expected)
                    {
                        let error = client.locate(error, ticket, "expected here");
                        self.fail(port, Failure { error, ticket: Some(ticket) });
                    }
                }
                _ => break,
            }
            self.shared.agendas.pop_any(agenda, client)?;
        }
        Ok(())
    }

    /// Once the pins have settled, looks at the ports that the coming edge samples.
    #[inline(never)]
    pub(super) fn attend_settled(&mut self, client: &dyn Client) {
        for index in 0..self.drivers.len() {
            let (driver, bench) = (&mut self.drivers[index], &self.shared.bench);
            if !bench.clocks.ends(driver.domain) {
                continue;
            }
            let port = &self.setup.ports[index];
            if driver.is_held
                && port.role == Role::Driven
                && self.resets.is_in_reset(port)
                && bench.stopped.is_none()
            {
                driver.keep_pins(bench);
                driver.assembler.check_reset_cycle(
                    port,
                    bench.clocks.now(driver.domain),
                    &driver.recent.latest(),
                );
                self.failures.extend(Failure::of_breach(driver, port, client));
            }
            let (cycle, words) = (driver.cycle(bench), port.interface.words());
            if let Some(sample) = &mut driver.sample {
                sample.0 = cycle;
                sample.1.copy_from_slice(&bench.pins(driver.offset).values[..words]);
            }
            let Some((_, ticket)) = driver.quiet.filter(|_| bench.stopped.is_none()) else { continue };
            let broken = self.scenes_of(index, client).find_map(|scene| broken_quiet(scene, ticket));
            if let Some(failure) = broken {
                self.drivers[index].quiet = None;
                self.fail(index, failure);
            }
        }
    }

    fn fail(&mut self, port: usize, failure: Failure) {
        match &self.setup.ports[port].interface.rulebook {
            rulebook if rulebook.keeps_going => rulebook.keep(failure.error),
            _ => self.failures.push(failure),
        }
    }
}

/// The error of a `peek` at `address`, if it has one.
fn wrong_bytes(port: &str, cycle: u64, address: u64, seen: &[u8], expected: &[Word]) -> Option<Error> {
    let pairs = seen.iter().map(|&byte| Word::known(byte.into())).zip(expected).enumerate();
    let mut wrong = pairs.filter(|(_, (seen, expected))| seen.contradicts(**expected));
    let (offset, (seen, expected)) = wrong.next()?;
    let (address, expected) = (address + offset as u64, crate::ir::hex([*expected].into_iter()));
    let message = format!(
        "byte {address:#x} of the memory behind {port} is {:#x} in cycle {cycle}, expected 0x{expected}",
        seen.value
    );
    let error = Error::new(Code::DataMismatch, message);
    Some(match wrong.count() {
        0 => error,
        more => {
            error.note(format!("{} of this `peek` are wrong in all", crate::text::counted(more + 1, "byte")))
        }
    })
}

/// Fails if the design makes a call on the channel. One that is called directly starts no thread for that.
fn broken_quiet(scene: Scene, ticket: Ticket) -> Option<Failure> {
    let (channel, port) = (scene.channel, scene.port);
    let (protocol, call) = match channel
        .threads()
        .iter()
        .find(|it| !it.is_filler && it.event.ticket.is_none())
    {
        Some(running) => (running.event.thread.protocol, scene.describe(&running.event.thread)),
        None => {
            let pins = Pins {
                state: &scene.driver.assembler.watch.state,
                ..scene.shared.bench.pins(channel.plan.offset)
            };
            let protocol =
                channel.plan.reactions.iter().copied().filter(|_| channel.agenda.is_some()).find(|&id| {
                    let bound = &channel.plan.protocols[id];
                    bound.awaits.as_ref().is_some_and(|(guard, _)| guard.eval(&bound.blank, &pins).value != 0)
                })?;
            (protocol, Call::Protocol(channel.plan.channel, protocol).name(&port.interface))
        }
    };
    let message = format!(
        "in cycle {}, the design begins `{call}` on {}, which was to stay quiet",
        scene.cycle(),
        port.name
    );
    let error = scene.client.locate(Error::new(Code::DataMismatch, message), ticket, "expected here");
    let protocol = scene.protocol(protocol);
    let at_fault = protocol.awaits.as_ref().map_or(&[][..], |(node, _)| &protocol.sites[*node].pins);
    Some(Failure { error: scene.draw(error, at_fault, protocol), ticket: Some(ticket) })
}
