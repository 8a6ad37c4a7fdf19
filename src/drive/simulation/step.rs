//! From one rising edge to the next. The ports whose clocks have just risen drive, and those whose clocks rise next check.

use super::{Phase, Simulation};
use crate::bind::Port;
use crate::drive::agenda::Client;
use crate::drive::channel::Shared;
use crate::drive::clocks::Domains;
use crate::drive::failure::Failure;
use crate::drive::ordering;
use crate::drive::port::PortDriver;
use crate::error::Result;

/// The ports that run in one of `domains`.
#[inline(always)]
fn running<'a, const LONE: bool>(
    drivers: &'a mut [PortDriver],
    ports: &'a [Port],
    domains: Domains,
) -> impl Iterator<Item = (&'a mut PortDriver, &'a Port)> {
    let (drivers, ports) = if LONE { (&mut drivers[..1], &ports[..1]) } else { (drivers, ports) };
    drivers.iter_mut().zip(ports).filter(move |(driver, _)| driver.runs_in(domains))
}

impl Simulation {
    pub(super) fn run_until(&mut self, end: u64, client: &mut dyn Client) -> Result<()> {
        match self.drivers.len() == 1 && self.shared.bench.answers.all.is_empty() && !self.has_late_work {
            true => self.run_steps::<true>(end, client),
            false => self.run_steps::<false>(end, client),
        }
    }

    /// `LONE` promises one port, which is not answered and has no late work. The compiler then leaves the rest out.
    #[inline(never)]
    fn run_steps<const LONE: bool>(&mut self, end: u64, client: &mut dyn Client) -> Result<()> {
        let mut deadline = 0;
        while self.phase == Phase::Running && self.cycle() < end {
            if self.setup.options.interrupt.is_requested() {
                self.phase = Phase::Over;
                break;
            }
            self.settle_step::<LONE>(client)?;
            if !LONE && self.shared.bench.answers.is_looping {
                let bench = &self.shared.bench;
                self.failures.push(bench.answers.loop_failure(&self.setup.ports, &bench.clocks));
                self.phase = Phase::OverMidCycle;
                break;
            }
            let is_usual = !self.shared.must_review && self.is_engaged() && self.cycle() < deadline;
            if !(is_usual && self.failures.is_empty() && self.shared.bench.stopped.is_none()) {
                self.phase = self.judge(client, &mut deadline);
                if self.phase != Phase::Running {
                    break;
                }
            }
            self.tick(client);
            self.end_step::<LONE>(client)?;
            if !self.failures.is_empty() && !self.runs_on() {
                self.phase = Phase::Over;
            }
            if self.is_open && client.has_enough() {
                break;
            }
        }
        Ok(())
    }

    /// Whether it is plain that the run can neither end nor pass a `sync`.
    #[inline(always)]
    fn is_engaged(&self) -> bool {
        self.shared.agendas.has_current() || self.shared.bench.answers.is_busy() || self.has_running_call()
    }

    #[inline(never)]
    fn has_running_call(&self) -> bool {
        self.drivers.iter().any(PortDriver::is_busy)
    }

    /// Brings every thread to its next step, and the pins to the values that the coming edge samples.
    #[inline(always)]
    fn settle_step<const LONE: bool>(&mut self, client: &mut dyn Client) -> Result<()> {
        if !self.is_engaged() {
            self.pass_sync();
        }
        if self.shared.agendas.needs_attention {
            self.attend(client)?;
        }
        if !LONE && !self.shared.bench.answers.all.is_empty() && self.shared.agendas.has_current() {
            let Shared { bench, agendas, .. } = &mut self.shared;
            bench.answers.take_tasks(&self.drivers, agendas, &bench.clocks, client)?;
        }
        self.drive::<LONE>(self.shared.bench.clocks.beginning, false, client)?;
        if !LONE && self.has_late_work {
            self.approach_edge(client)?;
        }
        let ending = self.shared.bench.clocks.ending;
        for (driver, port) in running::<LONE>(&mut self.drivers, &self.setup.ports, ending) {
            driver.check(port, &mut self.shared, client);
        }
        if self.shared.agendas.needs_attention {
            self.attend_settled(client);
        }
        Ok(())
    }

    /// Has the ports of `domains` set their pins, the late ports or the others, and lets the design settle.
    #[inline(always)]
    fn drive<const LONE: bool>(
        &mut self,
        domains: Domains,
        is_late: bool,
        client: &mut dyn Client,
    ) -> Result<()> {
        for (driver, port) in running::<LONE>(&mut self.drivers, &self.setup.ports, domains) {
            if LONE || driver.is_late == is_late {
                driver.drive(port, &mut self.shared, client)?;
            }
        }
        if self.shared.must_order || !self.is_engaged() {
            self.react(domains, is_late, client)?;
        }
        self.shared.bench.settle();
        Ok(())
    }

    #[inline(never)]
    fn react(&mut self, domains: Domains, is_late: bool, client: &mut dyn Client) -> Result<()> {
        ordering::react(&mut self.drivers, &self.setup.ports, &mut self.shared, client)?;
        // A call that ends in a loop is found to have ended only now, and a `sync` behind it need not cost a cycle.
        if !self.shared.agendas.has_current()
            && !self.shared.bench.answers.has_tasks(&self.shared.agendas)
            && self.pass_sync()
        {
            let ports = running::<false>(&mut self.drivers, &self.setup.ports, domains);
            for (driver, port) in ports.filter(|(it, _)| it.is_late == is_late) {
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

    /// Lets the clocks fall whose time comes before the edge. Then nothing more can move the pins of the late ports.
    #[inline(never)]
    fn approach_edge(&mut self, client: &mut dyn Client) -> Result<()> {
        while let Some(time) = self.shared.bench.clocks.next_fall() {
            if let Some(recording) = &mut self.recording {
                recording.sample(&self.shared.bench.model, time);
            }
            self.shared.bench.pass_edges(time);
            self.shared.bench.settle();
        }
        let ending = self.shared.bench.clocks.ending;
        match self.drivers.iter().any(|driver| driver.is_late && driver.runs_in(ending)) {
            true => self.drive::<false>(ending, true, client),
            false => Ok(()),
        }
    }

    #[inline(always)]
    fn tick(&mut self, client: &dyn Client) {
        if let Some(recording) = &mut self.recording {
            recording.sample(&self.shared.bench.model, self.shared.bench.clocks.edge);
        }
        self.shared.bench.tick();
        if self.shared.bench.stopped.is_some() {
            self.report_stop(client);
        }
    }

    /// After the edge, hands on the calls that have ended.
    #[inline(always)]
    fn end_step<const LONE: bool>(&mut self, client: &mut dyn Client) -> Result<()> {
        let ending = self.shared.bench.clocks.ending;
        for (driver, port) in running::<LONE>(&mut self.drivers, &self.setup.ports, ending) {
            driver.end_cycle(port, &mut self.shared, client);
            if !driver.assembler.matcher.breaches.is_empty() {
                self.failures.extend(Failure::of_breach(driver, port, client));
            }
            if driver.assembler.may_release() {
                driver.release(client)?;
            }
        }
        let bench = &mut self.shared.bench;
        if !LONE && !bench.answers.all.is_empty() {
            bench.answers.end_cycle(&bench.clocks, client, &mut self.failures)?;
        }
        bench.next_step();
        Ok(())
    }
}
