//! Resets: the one at power-on, and those that a client asks for.
//!
//! All that are due are asserted together, on an edge of the slowest clock, so that no port sees the effect of another's
//! reset before its own. Each is released on an edge of its own clock.

use super::Simulation;
use crate::bind::{Port, Reset, Role};
use crate::drive::clocks::{Clocks, SLOWEST};
use crate::drive::{Client, Options};
use crate::error::Result;
use crate::model::Design;

/// Of the slowest clock.
const RESET_CYCLES: u64 = 8;

/// Each reset that a run asserts, once.
pub fn resets_of(ports: &[Port], options: &Options) -> Vec<Reset> {
    let mut resets: Vec<Reset> = Vec::new();
    for &reset in ports.iter().flat_map(|port| &port.resets).chain(&options.resets) {
        if resets.iter().all(|it| it.signal != reset.signal) {
            resets.push(reset);
        }
    }
    resets
}

struct Line {
    reset: Reset,
    domain: usize,
    is_asserted: bool,
}

/// One reset or all, and a cycle of the slowest clock.
#[derive(Clone, Copy)]
struct Pulse {
    which: Option<usize>,
    cycle: u64,
}

pub struct Resets {
    lines: Vec<Line>,
    /// With the cycle in which it is to begin.
    coming: Option<Pulse>,
    /// With the cycle from which it is released. It lasts until all of its ports have started.
    current: Option<Pulse>,
    /// The ports of that pulse on which we may not begin a call yet.
    waiting: Vec<usize>,
}

impl Resets {
    pub fn new(design: &Design, ports: &[Port], options: &Options, clocks: &Clocks) -> Self {
        let line = |reset: Reset| {
            let owner = ports.iter().position(|port| port.resets.first() == Some(&reset));
            let domain = owner.map(|port| clocks.of_port[port]);
            let domain = domain.or_else(|| clocks.first_of(&design.ports()[reset.signal].clocks));
            Line { reset, domain: domain.unwrap_or(SLOWEST), is_asserted: false }
        };
        let lines = resets_of(ports, options).into_iter().map(line).collect();
        Self { lines, coming: None, current: None, waiting: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn is_active(&self) -> bool {
        self.coming.is_some() || self.current.is_some()
    }

    /// Whether no reset is to come, and the latest is over or has only to be released.
    pub fn is_spent(&self, cycle: u64) -> bool {
        self.coming.is_none() && self.current.is_none_or(|pulse| cycle >= pulse.cycle)
    }

    /// A reset of the whole design holds every port itself, and lets an answered one go as early as it must.
    pub fn holds_sync(&self) -> bool {
        self.coming.is_some() || self.current.is_some_and(|pulse| pulse.which.is_some())
    }

    pub fn plan(&mut self, which: Option<usize>, cycle: u64) {
        self.coming = Some(Pulse { which, cycle });
    }

    /// The cycle in which the next is to begin, or 0.
    pub fn planned(&self) -> u64 {
        self.coming.map_or(0, |pulse| pulse.cycle)
    }

    /// Whether one of the port's own resets is asserted. If it has none, any counts.
    pub fn is_in_reset(&self, port: &Port) -> bool {
        let has_own = self.lines.iter().any(|line| line.is_of(port));
        self.lines.iter().any(|line| line.is_asserted && (!has_own || line.is_of(port)))
    }
}

impl Line {
    fn is_of(&self, port: &Port) -> bool {
        port.resets.iter().any(|own| own.signal == self.reset.signal)
    }
}

impl Simulation {
    /// Asserts one reset or all, and holds their ports.
    pub(super) fn begin_reset(&mut self, which: Option<usize>) {
        for (index, line) in self.resets.lines.iter_mut().enumerate() {
            if which.is_none_or(|which| which == index) {
                line.is_asserted = true;
                self.shared.bench.set_reset(line.reset, true);
            }
        }
        for (driver, port) in self.drivers.iter_mut().zip(&*self.setup.ports) {
            driver.hold(port, which.is_none_or(|which| self.resets.lines[which].is_of(port)));
        }
        self.resets.waiting = (0..self.drivers.len()).filter(|&port| self.drivers[port].is_held).collect();
        self.resets.current = Some(Pulse { which, cycle: self.cycle() + RESET_CYCLES });
        self.shared.agendas.needs_attention = true;
    }

    /// Does what the resets have to at the start of a step.
    pub(super) fn attend_resets(&mut self, client: &mut dyn Client) -> Result<()> {
        let (cycle, is_on_edge) = (self.cycle(), self.shared.bench.clocks.begins(SLOWEST));
        if let Some(Pulse { which, .. }) = self.resets.coming.take_if(|it| is_on_edge && cycle >= it.cycle) {
            self.begin_reset(which);
            self.cut_off_held_ports(client)?;
        }
        if self.resets.current.is_some_and(|pulse| cycle >= pulse.cycle) {
            self.release();
        }
        for driver in self.drivers.iter().filter(|driver| driver.is_held) {
            driver.idle_in_reset(&mut self.shared.bench);
        }
        Ok(())
    }

    fn cut_off_held_ports(&mut self, client: &mut dyn Client) -> Result<()> {
        let ports = self.drivers.iter_mut().zip(&*self.setup.ports).enumerate();
        for (index, (driver, port)) in ports.filter(|(_, (driver, _))| driver.is_held) {
            self.cancelled += driver.cut_off(port, &self.shared.bench, client)?;
            self.cancelled += self.shared.bench.answers.forget_expected(index);
            self.cancelled += self.shared.agendas.cancel(index, client)?;
        }
        Ok(())
    }

    fn release(&mut self) {
        let (bench, mut has_released) = (&mut self.shared.bench, false);
        for line in self.resets.lines.iter_mut().filter(|line| line.is_asserted) {
            if bench.clocks.begins(line.domain) {
                (line.is_asserted, has_released) = (false, true);
                bench.set_reset(line.reset, false);
            }
        }
        if has_released {
            bench.settle();
        }
        self.shared.last_progress = bench.slowest_cycle();
        let is_all_ready = self.resets.lines.iter().all(|line| !line.is_asserted);
        for port in std::mem::take(&mut self.resets.waiting) {
            if !self.start_port(port, is_all_ready) {
                self.resets.waiting.push(port);
            }
        }
        if is_all_ready && self.resets.waiting.is_empty() {
            self.resets.current = None;
        }
    }

    /// The design may begin a call as soon as the port's own reset is over, but we begin none until all of the design
    /// is ready. Returns whether we may now.
    fn start_port(&mut self, index: usize, is_all_ready: bool) -> bool {
        let (driver, port, bench) = (&mut self.drivers[index], &self.setup.ports[index], &self.shared.bench);
        // Calls on single channels say what each cycle holds, so they are left as they are.
        let is_by_channel = self.setup.by_channel.contains(&index);
        let receives = driver.channels.iter().any(|channel| !channel.plan.reactions.is_empty());
        let listens = port.role != Role::Driven || (receives && !is_by_channel);
        if !bench.clocks.begins(driver.domain) || self.resets.is_in_reset(port) || !(is_all_ready || listens)
        {
            return false;
        }
        let first = match is_all_ready {
            true if port.interface.is_quiet_after_reset && !is_by_channel => driver.cycle(bench) + 1,
            true => 0,
            false => u64::MAX,
        };
        driver.hold(port, false);
        driver.channels.iter_mut().for_each(|channel| channel.quiet_until = first);
        is_all_ready
    }
}
