//! A run of a design: its model, its ports and its time. It borrows nothing.

use std::cell::Cell;
use std::sync::Arc;

use super::agenda::{Agenda, Agendas, Client, Task};
use super::answers::Answers;
use super::bench::Bench;
use super::channel::{ChannelDriver, Shared, Turn};
use super::failure::{Failure, Scene};
use super::plan::{BoundProtocol, Plan};
use super::port::PortDriver;
use super::recording::Recording;
use super::wiring::Wiring;
use super::{Coverage, Options, hang, ordering};
use crate::bind::{Port, Reset, Role};
use crate::error::{Code, Error, Result};
use crate::ir::{ChannelId, Frame};
use crate::matcher::{Assembler, Call, Detail, Recent, Ticket, channel_order};
use crate::model::Design;
use crate::notice::{Notice, Notify};

const RESET_CYCLES: u64 = 8;
/// Other threads run on after an error, but no further than this many errors.
const MOST_ERRORS: usize = 5;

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
    drivers: Vec<PortDriver>,
    shared: Shared,
    recording: Option<Recording>,
    phase: Phase,
    /// How many `sync`s have been submitted.
    syncs: u64,
    failures: Vec<Failure>,
}

impl Simulation {
    pub fn new(setup: Setup) -> Result<Self> {
        let Setup { design, ports, options, .. } = &setup;
        let (wiring, mut agendas) = (Wiring::new(design, ports)?, Agendas::default());
        let (mut drivers, mut count) = (Vec::new(), 0);
        for (index, port) in ports.iter().enumerate() {
            let mut add_agenda = |channel| {
                agendas.all.push(Agenda::new(index, channel));
                agendas.all.len() - 1
            };
            let (own, has_transactions) = (add_agenda(None), port.interface.has_transactions());
            let channels = channel_order(&port.interface)
                .into_iter()
                .filter(|_| port.role == Role::Driven)
                .map(|channel| {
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
            drivers.push(PortDriver {
                channels: channels.collect(),
                assembler: Assembler::new(port, index, setup.reports.then(Detail::default)),
                recent: Recent::new(port),
                offset: wiring.offsets[index],
                agenda: (has_transactions && port.role == Role::Driven).then_some(own),
            });
        }
        let (notify, holders) = (setup.notify.clone(), vec![None; wiring.words]);
        let print = Box::new(move |text: &str| notify.send(Notice::Design(text.to_string())));
        let answers = Answers::new(ports, &wiring, options, setup.reports, &setup.notify);
        let mut bench = Bench::new(design, wiring, answers, options, print)?;
        let recording =
            options.fst.as_ref().map(|path| Recording::create(path, design, &mut bench)).transpose()?;
        let shared =
            Shared { bench, agendas, holders, last_progress: 0, must_order: false, must_review: false };
        Ok(Self { setup, drivers, shared, recording, phase: Phase::PowerOn, syncs: 0, failures: Vec::new() })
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

    fn push(&mut self, port: usize, channel: Option<ChannelId>, task: Task, overlaps: bool) -> &mut Frame {
        let agendas = &mut self.shared.agendas;
        let agenda =
            agendas.find(port, channel).or(agendas.find(port, None)).expect("every port has an agenda");
        agendas.all[agenda].push(task, self.syncs, overlaps)
    }

    pub fn cycle(&self) -> u64 {
        self.shared.bench.now.cycle
    }

    /// Runs for at most `cycles` cycles. Returns whether there is more to do, which after a failure there is not.
    pub fn run(&mut self, cycles: u64, client: &mut dyn Client) -> Result<bool> {
        self.shared.agendas.refill(client)?;
        if self.phase == Phase::PowerOn {
            self.phase = Phase::Running;
            self.reset(client)?;
            // With no reset, the design is first evaluated when the first cycle needs it, and not on made-up inputs.
            if !self.shared.bench.has_outputs {
                self.run_until(1, client)?;
            }
            for (driver, port) in self.drivers.iter_mut().zip(&*self.setup.ports) {
                driver.channels.iter_mut().for_each(|channel| channel.trust_registers(port));
            }
        }
        self.run_until(self.cycle().saturating_add(cycles), client)?;
        Ok(self.phase == Phase::Running)
    }

    fn reset(&mut self, client: &mut dyn Client) -> Result<()> {
        let Setup { ports, options, .. } = &self.setup;
        let is_free = |reset: &Reset| options.ties.iter().all(|(tied, _)| *tied != reset.signal);
        let resets: Vec<_> = ports.iter().flat_map(|port| &port.resets).copied().filter(is_free).collect();
        if resets.is_empty() {
            return Ok(());
        }
        let cycles = RESET_CYCLES.min(options.max_cycles.unwrap_or(u64::MAX));
        self.shared.bench.set_resets(&resets, true);
        while self.cycle() < cycles && self.shared.bench.stopped.is_none() {
            let bench = &mut self.shared.bench;
            for channel in self.drivers.iter().flat_map(|driver| &driver.channels) {
                if let Some(steady) = channel.plan.fillers.iter().find_map(|filler| filler.steady.as_ref()) {
                    steady.put(bench, true);
                    steady.values.iter().for_each(|&(word, value)| bench.model.words_mut()[word] = value);
                }
            }
            bench.settle();
            self.keep_pins();
            self.tick(client);
            self.shared.bench.answers.end_cycle(client, &mut self.failures)?;
            self.shared.bench.next_cycle();
        }
        self.shared.bench.set_resets(&resets, false);
        self.shared.last_progress = self.cycle();
        // Calls on single channels say what each cycle holds, so they are left as they are.
        for (index, driver) in self.drivers.iter_mut().enumerate() {
            if self.setup.ports[index].interface.is_quiet_after_reset
                && !self.setup.by_channel.contains(&index)
            {
                driver
                    .channels
                    .iter_mut()
                    .for_each(|channel| channel.quiet_until = self.shared.bench.now.cycle + 1);
            }
        }
        match self.shared.bench.stopped {
            Some(_) => self.phase = Phase::Over,
            None => self.shared.bench.settle(),
        }
        Ok(())
    }

    #[inline(never)]
    fn run_until(&mut self, end: u64, client: &mut dyn Client) -> Result<()> {
        let mut deadline = 0;
        while self.phase == Phase::Running && self.cycle() < end {
            if self.setup.options.interrupt.is_requested() {
                self.phase = Phase::Over;
                break;
            }
            self.settle_cycle(client)?;
            if self.shared.bench.answers.is_looping {
                self.failures.push(self.shared.bench.answers.loop_failure(&self.setup.ports, self.cycle()));
                self.phase = Phase::OverMidCycle;
                break;
            }
            let is_usual =
                !self.shared.must_review && self.shared.agendas.has_current() && self.cycle() < deadline;
            if !(is_usual && self.failures.is_empty() && self.shared.bench.stopped.is_none()) {
                self.phase = self.judge(client, &mut deadline);
                if self.phase != Phase::Running {
                    break;
                }
            }
            self.tick(client);
            self.end_cycle(client)?;
            if !self.failures.is_empty() && !self.runs_on() {
                self.phase = Phase::Over;
            }
        }
        Ok(())
    }

    /// Brings every thread to its next step, and the pins to their values for this cycle.
    #[inline(always)]
    fn settle_cycle(&mut self, client: &mut dyn Client) -> Result<()> {
        if !self.shared.agendas.has_current() {
            self.pass_sync();
        }
        if !self.shared.bench.answers.all.is_empty() {
            let Shared { bench, agendas, .. } = &mut self.shared;
            bench.answers.take_tasks(agendas, bench.now.cycle, client)?;
        }
        for (driver, port) in self.drivers.iter_mut().zip(&*self.setup.ports) {
            driver.drive(port, &mut self.shared, client)?;
        }
        if self.shared.must_order || !self.shared.agendas.has_current() {
            self.react(client)?;
        }
        self.shared.bench.settle();
        for (driver, port) in self.drivers.iter_mut().zip(&*self.setup.ports) {
            driver.check(port, &mut self.shared, client);
        }
        Ok(())
    }

    #[inline(never)]
    fn react(&mut self, client: &mut dyn Client) -> Result<()> {
        ordering::react(&mut self.drivers, &self.setup.ports, &mut self.shared, client)?;
        // A call that ends in a loop is found to have ended only now, and a `sync` behind it need not cost a cycle.
        if !self.shared.agendas.has_current() && self.pass_sync() {
            for (driver, port) in self.drivers.iter_mut().zip(&*self.setup.ports) {
                driver.open_transactions(port, &mut self.shared, client)?;
                let (channels, mut around) = driver.split(port, &mut self.shared, client);
                for channel in channels.iter_mut().filter(|channel| channel.idling.is_none()) {
                    channel.react(&mut around, Some(u64::MAX))?;
                }
            }
            ordering::react(&mut self.drivers, &self.setup.ports, &mut self.shared, client)?;
        }
        Ok(())
    }

    /// Whether a submitted call is running or open, or a `wait` is under way.
    fn is_busy(&self) -> bool {
        self.shared.agendas.waits_until > self.cycle()
            || self.drivers.iter().any(PortDriver::is_busy)
            || self.shared.bench.answers.is_busy()
    }

    /// Whether a call is still to start. None does on a channel whose chain of calls a failure has broken.
    fn has_calls_left(&self) -> bool {
        let channels = self.drivers.iter().flat_map(|driver| &driver.channels);
        let is_broken =
            |agenda| channels.clone().any(|it| it.turn == Turn::Lost && it.agenda == Some(agenda));
        self.shared
            .agendas
            .all
            .iter()
            .enumerate()
            .any(|(index, it)| it.has_more(u64::MAX) && !is_broken(index))
    }

    fn pass_sync(&mut self) -> bool {
        !self.is_busy() && self.shared.agendas.pass_sync()
    }

    /// The language lets the threads of a lone plain interface run on after one has failed.
    fn runs_on(&self) -> bool {
        matches!(&*self.setup.ports, [only] if !only.interface.is_auto_idle)
            && self.failures.len() < MOST_ERRORS
            && self.shared.bench.stopped.is_none()
    }

    fn scenes<'a>(&'a self, client: &'a dyn Client) -> impl Iterator<Item = Scene<'a>> + Clone {
        self.drivers.iter().zip(&*self.setup.ports).flat_map(move |(driver, port)| {
            let (design, shared) = (&self.setup.design, &self.shared);
            driver.channels.iter().map(move |channel| Scene { design, shared, client, port, driver, channel })
        })
    }

    /// Whether the cycle that has just settled gets its clock edge. No cycle before `deadline` can be too late.
    #[inline(never)]
    fn judge(&mut self, client: &dyn Client, deadline: &mut u64) -> Phase {
        let before = self.failures.len();
        let is_fatal = std::mem::take(&mut self.shared.must_review) && self.review(client);
        if self.shared.bench.stopped.is_some() || !(self.is_busy() || self.has_calls_left()) {
            self.report_stop(client);
            return if self.failures.len() > before { Phase::OverMidCycle } else { Phase::Over };
        }
        let (options, shared) = (&self.setup.options, &self.shared);
        let progress = shared.last_progress.max(shared.agendas.waits_until.saturating_sub(1));
        let progress = shared.bench.answers.last_progress(progress, options.patience);
        *deadline = options.max_cycles.unwrap_or(progress.saturating_add(options.patience).saturating_add(1));
        if self.cycle() >= *deadline {
            let hang = hang::report(self.scenes(client), options, self.cycle());
            self.failures.push(shared.bench.answers.explain(hang, client));
            return Phase::Over;
        }
        if is_fatal { Phase::OverMidCycle } else { Phase::Running }
    }

    /// Reports what has gone wrong in this cycle. Returns whether the cycle cannot be completed.
    fn review(&mut self, client: &dyn Client) -> bool {
        // A thread that has failed its checks takes its values off the pins.
        for channel in self.drivers.iter_mut().flat_map(|driver| &mut driver.channels) {
            if !channel.casualties.is_empty() && !channel.readings.is_committed {
                channel.commit(&mut self.shared);
                self.shared.bench.settle();
            }
        }
        self.keep_pins();
        let (mut failures, mut is_fatal) = (std::mem::take(&mut self.failures), false);
        // Once the design has stopped itself, its outputs mean nothing.
        for scene in self.scenes(client).filter(|_| self.shared.bench.stopped.is_none()) {
            is_fatal |= scene.report(&mut failures);
        }
        self.failures = failures;
        self.drivers.iter_mut().flat_map(|driver| &mut driver.channels).for_each(ChannelDriver::forget_cycle);
        is_fatal
    }

    fn keep_pins(&mut self) {
        self.drivers.iter_mut().for_each(|driver| driver.keep_pins(&self.shared.bench));
    }

    #[inline(always)]
    fn tick(&mut self, client: &dyn Client) {
        if let Some(recording) = &mut self.recording {
            recording.cycle(&self.shared.bench.model);
        }
        self.shared.bench.tick();
        if self.shared.bench.stopped.is_some() {
            self.report_stop(client);
        }
    }

    /// Reports that the design has stopped itself, if it has.
    #[cold]
    fn report_stop(&mut self, client: &dyn Client) {
        let is_news = self.failures.iter().all(|failure| failure.error.code() != Code::DesignStopped);
        if let Some(stopped) = self.shared.bench.stopped.as_ref().filter(|_| is_news) {
            self.failures.push(Failure::of_stop(self.scenes(client), stopped, self.cycle()));
        }
    }

    /// After the clock edge, hands on the calls that have ended.
    #[inline(always)]
    fn end_cycle(&mut self, client: &mut dyn Client) -> Result<()> {
        for (driver, port) in self.drivers.iter_mut().zip(&*self.setup.ports) {
            driver.end_cycle(port, &mut self.shared, client);
            if !driver.assembler.matcher.breaches.is_empty() {
                self.failures.extend(Failure::of_breach(driver, port, client));
            }
            if driver.assembler.may_release() {
                driver.release(client)?;
            }
        }
        self.shared.bench.answers.end_cycle(client, &mut self.failures)?;
        self.shared.bench.next_cycle();
        Ok(())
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
            let unasked = self.scenes(client).filter(|_| !self.setup.options.drains).flat_map(hang::unasked);
            unasked.for_each(|warning| self.setup.notify.warn(warning));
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
        let (cycles, failed) = (self.cycle(), self.failures.first().and_then(|failure| failure.ticket));
        let errors = self.failures.into_iter().map(|failure| failure.error).collect();
        recorded.map(|()| Outcome { errors, cycles, failed, coverage })
    }
}
