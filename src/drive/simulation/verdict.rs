//! Whether a run goes on, has ended, or has failed.

use super::{Phase, Simulation};
use crate::bind::Role;
use crate::drive::agenda::Client;
use crate::drive::channel::{ChannelDriver, Turn};
use crate::drive::clocks::Clocks;
use crate::drive::failure::{Failure, Scene};
use crate::drive::hang;
use crate::drive::port::PortDriver;
use crate::error::{Code, Error};

/// Other threads run on after an error, but no further than this many errors.
const MOST_ERRORS: usize = 5;

impl Simulation {
    /// Whether a submitted call is running, open or expected, or a `wait` is under way.
    pub(super) fn is_busy(&self) -> bool {
        self.drivers.iter().any(PortDriver::is_busy)
            || self.shared.bench.answers.is_busy()
            || self.shared.agendas.is_waiting(&self.shared.bench.clocks)
    }

    /// Whether a call is still to start. None does on a channel whose chain of calls a failure has broken.
    pub(super) fn has_calls_left(&self) -> bool {
        let channels = self.drivers.iter().flat_map(|driver| &driver.channels);
        let is_broken =
            |agenda| channels.clone().any(|it| it.turn == Turn::Lost && it.agenda == Some(agenda));
        let mut agendas = self.shared.agendas.all.iter().enumerate();
        agendas.any(|(index, it)| it.has_more(u64::MAX) && !is_broken(index))
    }

    pub(super) fn pass_sync(&mut self) -> bool {
        !self.is_busy() && !self.resets.holds_sync() && self.shared.agendas.pass_sync()
    }

    /// The language lets the threads of a lone plain interface run on after one has failed.
    pub(super) fn runs_on(&self) -> bool {
        !self.is_open
            && matches!(&*self.setup.ports, [only] if only.role == Role::Driven && !only.interface.is_auto_idle)
            && self.failures.len() < MOST_ERRORS
            && self.shared.bench.stopped.is_none()
    }

    pub(super) fn scenes_of<'a>(
        &'a self,
        port: usize,
        client: &'a dyn Client,
    ) -> impl Iterator<Item = Scene<'a>> + Clone {
        let (design, shared, driver, port) =
            (&self.setup.design, &self.shared, &self.drivers[port], &self.setup.ports[port]);
        driver.channels.iter().map(move |channel| Scene { design, shared, client, port, driver, channel })
    }

    pub(super) fn scenes<'a>(&'a self, client: &'a dyn Client) -> impl Iterator<Item = Scene<'a>> + Clone {
        (0..self.drivers.len()).flat_map(move |port| self.scenes_of(port, client))
    }

    /// Whether the step that has just settled gets its edge. No cycle before `deadline` can be too late.
    #[inline(never)]
    pub(super) fn judge(&mut self, client: &dyn Client, deadline: &mut u64) -> Phase {
        let before = self.failures.len();
        let is_fatal = std::mem::take(&mut self.shared.must_review) && self.review(client);
        let mut has_work = self.is_busy() || self.has_calls_left() || self.resets.is_active();
        if self.is_open && !has_work && self.failures.is_empty() {
            (has_work, self.shared.last_progress) = (true, self.cycle());
        }
        if self.shared.bench.stopped.is_some() || !has_work {
            self.report_stop(client);
            return if self.failures.len() > before { Phase::OverMidCycle } else { Phase::Over };
        }
        let (options, shared) = (&self.setup.options, &self.shared);
        let waited = shared.agendas.waits_until.saturating_sub(1).max(self.resets.planned());
        let progress = shared.last_progress.max(waited);
        let progress = shared.bench.answers.last_progress(progress, options.patience, &shared.bench.clocks);
        *deadline = options.max_cycles.unwrap_or(progress.saturating_add(options.patience).saturating_add(1));
        if self.cycle() >= *deadline {
            self.keep_pins();
            let hang = hang::report(self.scenes(client), &self.setup.options, self.cycle());
            let hang = self.shared.bench.answers.explain(hang, client);
            self.failures.push(hang::blame_unbound(hang, &self.setup.options));
            return Phase::Over;
        }
        if is_fatal { Phase::OverMidCycle } else { Phase::Running }
    }

    /// Reports what has gone wrong in this step. Returns whether the step cannot be completed.
    fn review(&mut self, client: &dyn Client) -> bool {
        // A thread that has failed its checks takes its values off the pins.
        for driver in &mut self.drivers {
            for channel in
                driver.channels.iter_mut().filter(|it| !it.casualties.is_empty() && !it.readings.is_committed)
            {
                self.shared.bench.enter(driver.domain);
                channel.commit(&mut self.shared);
                self.shared.bench.settle();
            }
        }
        self.keep_pins();
        let (mut failures, mut is_fatal) = (std::mem::take(&mut self.failures), false);
        let (clocks, known) = (&self.shared.bench.clocks, failures.len());
        // Once the design has stopped itself, its outputs mean nothing.
        for scene in self.scenes(client).filter(|_| self.shared.bench.stopped.is_none()) {
            is_fatal |=
                is_reviewed(clocks, scene.driver.domain, scene.channel) && scene.report(&mut failures);
        }
        let news = failures[known..].iter_mut().filter(|_| clocks.are_uneven());
        for failure in news.filter(|failure| failure.error.code() == Code::CombDependency) {
            failure.error.0.notes.push("or another clock changes it within the cycle of its port".into());
        }
        self.failures = failures;
        for driver in &mut self.drivers {
            for channel in &mut driver.channels {
                if is_reviewed(clocks, driver.domain, channel) {
                    channel.forget_cycle();
                }
                self.shared.must_review |= !channel.readings.values.is_empty();
            }
        }
        is_fatal
    }

    fn keep_pins(&mut self) {
        self.drivers.iter_mut().for_each(|driver| driver.keep_pins(&self.shared.bench));
    }

    /// At the end of a run, tells of what the design still offers. That is an error only under strict rules.
    pub(super) fn report_unasked(&mut self, client: &dyn Client) {
        let mut failures = Vec::new();
        for scene in self.scenes(client).filter(|_| !self.setup.options.drains) {
            for text in hang::unasked(scene) {
                match scene.port.interface.rulebook.is_strict {
                    true => {
                        failures.push(Failure { error: Error::new(Code::DataMismatch, text), ticket: None })
                    }
                    false => self.setup.notify.warn(text),
                }
            }
        }
        self.failures.extend(failures);
    }

    /// Reports that the design has stopped itself, if it has.
    #[cold]
    pub(super) fn report_stop(&mut self, client: &dyn Client) {
        let is_news = self.failures.iter().all(|failure| failure.error.code() != Code::DesignStopped);
        if let Some(stopped) = self.shared.bench.stopped.as_ref().filter(|_| is_news) {
            self.failures.push(Failure::of_stop(self.scenes(client), stopped, self.cycle()));
        }
    }
}

/// What a channel has read must hold until its own edge, but a failure does not wait for that.
fn is_reviewed(clocks: &Clocks, domain: usize, channel: &ChannelDriver) -> bool {
    clocks.ends(domain)
        || !(channel.casualties.is_empty() && channel.survivors.is_empty())
        || channel.conflict.is_some()
}
