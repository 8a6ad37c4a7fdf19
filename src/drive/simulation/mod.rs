//! A run of a design: its model, its ports and its time. It borrows nothing.

mod directives;
mod open;
mod resets;
mod step;
mod verdict;

use std::cell::Cell;
use std::sync::Arc;

use resets::Resets;

use super::agenda::{Agenda, Agendas, Client, Task};
use super::answers::Answers;
use super::bench::Bench;
use super::channel::{ChannelDriver, Shared};
use super::clocks::{Clocks, Falls};
use super::crossings::Crossings;
use super::failure::Failure;
use super::plan::{BoundProtocol, Plan};
use super::port::PortDriver;
use super::recording::Recording;
use super::wiring::Wiring;
use super::{Coverage, Options};
use crate::bind::{Port, Role};
use crate::error::{Error, Result};
use crate::ir::{ChannelId, Frame};
use crate::matcher::{Assembler, Call, Detail, Ticket, channel_order};
use crate::memory;
use crate::model::Design;
use crate::notice::{Notice, Notify};
use crate::script::Target;

/// The resets and memories that a run with these options has.
pub fn target(design: &Design, ports: &[Port], options: &Options) -> Target {
    let resets =
        resets::resets_of(ports, options).into_iter().map(|it| design.ports()[it.signal].name.clone());
    let owners = (0..ports.len()).filter(|&port| memory::has_memory(&ports[port]));
    let memories = owners.map(|port| (port, options.memory.last_byte(ports, port)));
    Target { resets: resets.collect(), memories: memories.collect() }
}

pub struct Setup {
    pub design: Design,
    pub ports: Arc<[Port]>,
    pub options: Options,
    /// The ports whose channels are called one by one, in place of their transactions.
    pub by_channel: Vec<usize>,
    /// Whether the client hears of the calls that end.
    pub reports: bool,
    /// Gets warnings, and what the design prints.
    pub notify: Notify,
}

pub struct Outcome {
    /// The ways in which the design broke the spec, the verdict first.
    pub errors: Vec<Error>,
    pub cycles: u64,
    /// How many of the submitted calls a reset has cut off or dropped.
    pub cancelled: u64,
    /// The call at fault.
    pub failed: Option<Ticket>,
    pub coverage: Coverage,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    PowerOn,
    Running,
    Over,
    /// An error has come before the clock edge of a cycle.
    OverMidCycle,
}

pub struct Simulation {
    setup: Setup,
    /// For each port. One that we do not drive has no channels.
    drivers: Vec<PortDriver>,
    shared: Shared,
    resets: Resets,
    recording: Option<Recording>,
    phase: Phase,
    /// Whether the run goes on when it has nothing to do, since its client decides step by step.
    is_open: bool,
    /// Whether clocks fall, or ports drive, between the start of a step and its edge.
    has_late_work: bool,
    /// How many `sync`s have been submitted.
    syncs: u64,
    cancelled: u64,
    failures: Vec<Failure>,
}

impl Simulation {
    pub fn new(setup: Setup) -> Result<Self> {
        let Setup { design, ports, options, .. } = &setup;
        let clocks = Clocks::new(design, ports, options)?;
        let Crossings { outputs, late_ports } = Crossings::new(design, ports, &clocks);
        let (wiring, mut agendas) = (Wiring::new(design, ports, outputs)?, Agendas::default());
        let (mut drivers, mut count) = (Vec::new(), 0);
        for (index, port) in ports.iter().enumerate() {
            let (domain, has_transactions) = (clocks.of_port[index], port.interface.has_transactions());
            let mut add_agenda = |channel| {
                agendas.all.push(Agenda::new(index, channel, clocks.rate(domain)));
                agendas.all.len() - 1
            };
            let own = add_agenda(None);
            let driven = channel_order(&port.interface).into_iter().filter(|_| port.role == Role::Driven);
            let channels = driven.map(|channel| {
                let agenda = match has_transactions {
                    true => setup.by_channel.contains(&index).then(|| add_agenda(Some(channel))),
                    false => Some(own),
                };
                count += 1;
                ChannelDriver::new(
                    Plan::new(design, &wiring, ports, (index, channel), count - 1, options),
                    agenda,
                )
            });
            let assembler = Assembler::new(port, index, setup.reports.then(Detail::default));
            let mut driver =
                PortDriver::new(port, channels.collect(), assembler, wiring.offsets[index], own, domain);
            driver.is_late = late_ports.contains(&index);
            drivers.push(driver);
        }
        let (notify, holders) = (setup.notify.clone(), vec![None; wiring.words]);
        let print = Box::new(move |text: &str| notify.send(Notice::Design(text.to_string())));
        let answers = Answers::new(ports, &wiring, options, setup.reports);
        let resets = Resets::new(design, ports, options, &clocks);
        let has_late_work = clocks.falls == Falls::Timed || !late_ports.is_empty();
        let mut bench = Bench::new(design, wiring, clocks, answers, options, print)?;
        let recording = options.fst.as_ref().map(|path| {
            let Bench { model, wiring, clocks, .. } = &mut bench;
            Recording::new(path, design, model, &wiring.places, &clocks.recorded(), options.records_inner)
        });
        let recording = recording.transpose()?;
        let shared =
            Shared { bench, agendas, holders, last_progress: 0, must_order: false, must_review: false };
        let (phase, failures) = (Phase::PowerOn, Vec::new());
        Ok(Self {
            setup,
            drivers,
            shared,
            resets,
            recording,
            phase,
            is_open: false,
            has_late_work,
            syncs: 0,
            cancelled: 0,
            failures,
        })
    }

    /// Adds a call to a port's agenda. If it `overlaps`, it need not wait for the calls before it to end.
    pub fn submit(&mut self, port: usize, call: Call, arguments: &Frame, overlaps: bool, ticket: Ticket) {
        let channel = if let Call::Protocol(channel, _) = call { Some(channel) } else { None };
        self.push(port, channel, Task::Call(call, ticket), overlaps).clone_from(arguments);
    }

    /// The port starts nothing for so many cycles.
    pub fn wait(&mut self, port: usize, cycles: u64, overlaps: bool) {
        self.push(port, None, Task::Wait(cycles), overlaps);
    }

    /// What is submitted from now on waits for all that has been, on every port.
    pub fn sync(&mut self) {
        self.syncs += 1;
    }

    /// Waits as a `sync` does, and asserts one of the [`target`]'s resets or all. If that is to come only `after` some
    /// cycles, what is submitted from now on starts meanwhile, and is cut off or dropped up to the next `sync`.
    pub fn reset(&mut self, which: Option<u32>, after: u64) {
        self.sync();
        self.push(0, None, Task::Reset { which, after }, false);
        if after == 0 {
            self.sync();
        }
    }

    /// From now on, keeps the words of each port for [`Self::pins`].
    pub fn keep_samples(&mut self) {
        for (driver, port) in self.drivers.iter_mut().zip(&*self.setup.ports) {
            driver.sample = Some((0, vec![0; port.interface.words()]));
        }
        self.shared.agendas.needs_attention = true;
    }

    /// The port's latest cycle, and its words as the edge that ended it saw them. None unless samples are kept.
    pub fn pins(&self, port: usize) -> (u64, &[u64]) {
        self.drivers[port].sample.as_ref().map_or((0, &[]), |(cycle, words)| (*cycle, words))
    }

    /// Adds any task to the agenda of a port, or of one of its channels. Gives the frame for its arguments.
    pub fn push(
        &mut self,
        port: usize,
        channel: Option<ChannelId>,
        task: Task,
        overlaps: bool,
    ) -> &mut Frame {
        let agendas = &mut self.shared.agendas;
        let agenda =
            agendas.find(port, channel).or(agendas.find(port, None)).expect("every port has an agenda");
        agendas.all[agenda].push(task, self.syncs, overlaps)
    }

    /// Of the slowest clock.
    #[inline(always)]
    pub fn cycle(&self) -> u64 {
        self.shared.bench.slowest_cycle()
    }

    /// Runs for at most `cycles` cycles. Returns whether there is more to do, which after a failure there is not.
    pub fn run(&mut self, cycles: u64, client: &mut dyn Client) -> Result<bool> {
        self.shared.agendas.refill(client)?;
        let end = self.cycle().saturating_add(cycles);
        if self.phase == Phase::PowerOn {
            self.phase = Phase::Running;
            match self.resets.is_empty() {
                // The design is first evaluated when the first cycle needs it, and not on made-up inputs.
                true => self.run_until(1, client)?,
                false => self.begin_reset(None),
            }
            for (driver, port) in self.drivers.iter_mut().zip(&*self.setup.ports) {
                driver.channels.iter_mut().for_each(|channel| channel.trust_registers(port));
            }
        }
        self.run_until(end, client)?;
        Ok(self.phase == Phase::Running)
    }

    /// Closes the waveform and reports the calls that are left. The design's `final` blocks run if all `is_complete`.
    pub fn finish(mut self, is_complete: bool, client: &mut dyn Client) -> Result<Outcome> {
        let last_look = (self.phase == Phase::OverMidCycle).then_some(&self.shared.bench.model);
        let recorded = self.recording.take().map_or(Ok(()), |recording| recording.finish(last_look));
        for (driver, port) in self.drivers.iter_mut().zip(&*self.setup.ports) {
            self.failures.extend(Failure::of_breach(driver, port, client));
        }
        self.shared.bench.answers.finish(client, &mut self.failures, &self.setup.notify)?;
        if is_complete && self.failures.is_empty() && !self.setup.options.interrupt.is_requested() {
            self.report_unasked(client);
            self.shared.bench.stopped = self.shared.bench.model.finish().err();
            self.report_stop(client);
        }
        let mut coverage = Coverage::new(&self.setup.ports);
        for ((driver, port), covered) in self.drivers.iter_mut().zip(&*self.setup.ports).zip(&mut coverage.0)
        {
            driver.assembler.cut(client)?;
            driver.assembler.warnings(port).for_each(|warning| self.setup.notify.warn(warning));
            for plan in driver.channels.iter().map(|channel| &channel.plan) {
                let taken = |protocol: &BoundProtocol| {
                    protocol.branches.iter().map(|ways| ways.each_ref().map(Cell::get)).collect()
                };
                covered[plan.channel] = plan.protocols.iter().map(taken).collect();
            }
        }
        if let Some(tally) = &self.setup.options.coverage {
            coverage.tell(tally, &self.setup.ports, &mut self.shared.bench.model);
        }
        let (cycles, failed) = (self.cycle(), self.failures.first().and_then(|failure| failure.ticket));
        let errors = self.failures.into_iter().map(|failure| failure.error).collect();
        recorded.map(|()| Outcome { errors, cycles, cancelled: self.cancelled, failed, coverage })
    }
}
