//! The channels of one port, and the transactions that join them.

use super::agenda::Client;
use super::bench::Bench;
use super::channel::{Around, ChannelDriver, Shared};
use super::clocks::Domains;
use super::until::Until;
use crate::bind::{Port, Role};
use crate::error::Result;
use crate::ir::Moment;
use crate::matcher::{Assembler, Call, Event, Recent, Ticket};

/// How many calls of one `par` are open at a time.
const MOST_OPEN: usize = 1024;

pub struct PortDriver {
    /// In the order in which their calls are handed on.
    pub channels: Vec<ChannelDriver>,
    /// The places of those that do not sleep through this cycle.
    awake: Vec<usize>,
    pub assembler: Assembler,
    pub recent: Recent,
    /// Where its words start.
    pub offset: usize,
    /// Where its transactions come from, if it has any.
    pub agenda: Option<usize>,
    /// The agenda of the port itself, which also has all that is no call.
    pub own_agenda: usize,
    pub domain: usize,
    /// That domain while the port is driven and out of reset, and else none.
    running: Domains,
    /// Whether a reset holds it.
    pub is_held: bool,
    /// Whether it sets its pins just before its edge, since [its handshake](super::crossings) moves until then.
    pub is_late: bool,
    pub until: Option<Until>,
    /// The end of a `quiet` that is under way, and its ticket.
    pub quiet: Option<(u64, Ticket)>,
    /// For a client that wants them, its latest cycle and the words of that.
    pub sample: Option<(u64, Vec<u64>)>,
}

impl PortDriver {
    pub fn new(
        port: &Port,
        channels: Vec<ChannelDriver>,
        assembler: Assembler,
        offset: usize,
        own_agenda: usize,
        domain: usize,
    ) -> Self {
        let agenda = (port.interface.has_transactions() && port.role == Role::Driven).then_some(own_agenda);
        let (running, is_held, is_late, until, quiet, sample) = Default::default();
        let recent = Recent::new(port);
        let mut driver = Self {
            awake: (0..channels.len()).collect(),
            channels,
            assembler,
            recent,
            offset,
            agenda,
            own_agenda,
            domain,
            running,
            is_held,
            is_late,
            until,
            quiet,
            sample,
        };
        driver.hold(port, false);
        driver
    }

    /// The cycle that is under way on the port's own clock.
    #[inline(always)]
    pub fn cycle(&self, bench: &Bench) -> u64 {
        bench.clocks.now(self.domain).cycle
    }

    /// Whether it is driven, out of reset, and in one of `domains`.
    #[inline(always)]
    pub fn runs_in(&self, domains: Domains) -> bool {
        self.running & domains != 0
    }

    pub fn is_running(&self) -> bool {
        self.runs_in(Domains::MAX)
    }

    pub fn hold(&mut self, port: &Port, is_held: bool) {
        self.is_held = is_held;
        self.running = if is_held || port.role != Role::Driven { 0 } else { 1 << self.domain };
    }

    /// If the port's cycle begins, puts the idle values on its pins, or zeros where a channel has no steady idle.
    pub fn idle_in_reset(&self, bench: &mut Bench) {
        if !bench.clocks.begins(self.domain) {
            return;
        }
        bench.enter(self.domain);
        for ChannelDriver { plan, .. } in &self.channels {
            let Some(steady) = plan.fillers.iter().find_map(|filler| filler.steady.as_ref()) else {
                plan.inputs.iter().for_each(|input| bench.model.words_mut()[input.word] = 0);
                continue;
            };
            steady.put(bench);
            steady.values.iter().for_each(|&(word, value)| bench.model.words_mut()[word] = value);
        }
    }

    /// Reports the calls under way as unfinished, and starts afresh. Gives how many of them had been submitted.
    pub fn cut_off(&mut self, port: &Port, bench: &Bench, client: &mut dyn Client) -> Result<u64> {
        let threads = self.channels.iter().flat_map(ChannelDriver::threads).filter(|it| !it.is_filler);
        let submitted = match self.assembler.matcher.submitted {
            0 => threads.clone().filter(|running| running.event.ticket.is_some()).count(),
            open => open,
        };
        // The tries of an `until` are not calls of their own.
        let submitted = if self.until.is_some() { 0 } else { submitted as u64 };
        let cycle = self.cycle(bench);
        for running in threads.filter(|running| running.event.thread.start.cycle < cycle) {
            self.assembler.take(port, &mut Event { end: None, ..running.event.clone() });
        }
        self.end_until();
        self.quiet = None;
        self.assembler.matcher.breaches.clear();
        for ChannelDriver { plan, agenda, .. } in std::mem::take(&mut self.channels) {
            let mut channel = ChannelDriver::new(plan, agenda);
            channel.trust_registers(port);
            self.channels.push(channel);
        }
        self.assembler.cut(client).map(|()| submitted)
    }

    pub fn end_until(&mut self) {
        self.assembler.matcher.ended = None;
        if let Some(until) = self.until.take() {
            until.end(&mut self.channels);
        }
    }

    /// Its channels, and what they work with.
    #[inline(always)]
    pub fn split<'a>(
        &'a mut self,
        port: &'a Port,
        shared: &'a mut Shared,
        client: &'a mut dyn Client,
    ) -> (&'a mut [ChannelDriver], Around<'a>) {
        shared.bench.enter(self.domain);
        (&mut self.channels, Around { port, assembler: &mut self.assembler, shared, client })
    }

    #[inline(always)]
    pub fn open_transactions(
        &mut self,
        port: &Port,
        shared: &mut Shared,
        client: &mut dyn Client,
    ) -> Result<()> {
        shared.bench.enter(self.domain);
        let (Some(agenda), open) = (self.agenda, self.assembler.matcher.submitted) else { return Ok(()) };
        let is_due = open < MOST_OPEN && shared.agendas.is_due(agenda, shared.bench.now.cycle, open > 0);
        if is_due { self.open_due(agenda, port, shared, client) } else { Ok(()) }
    }

    #[inline(never)]
    fn open_due(
        &mut self,
        agenda: usize,
        port: &Port,
        shared: &mut Shared,
        client: &mut dyn Client,
    ) -> Result<()> {
        let matcher = &mut self.assembler.matcher;
        while matcher.submitted < MOST_OPEN
            && let Some((Call::Transaction(id), ticket, frame)) =
                shared.agendas.due(agenda, shared.bench.now.cycle, matcher.submitted > 0, client)?
        {
            matcher.submit(port, id, ticket, frame);
            shared.agendas.pop(agenda, client)?;
        }
        Ok(())
    }

    /// Opens the transactions that are due, and drives each channel that has more to do than sleep.
    #[inline(always)]
    pub fn drive(&mut self, port: &Port, shared: &mut Shared, client: &mut dyn Client) -> Result<()> {
        self.open_transactions(port, shared, client)?;
        // Only the channels of transactions sleep.
        if self.agenda.is_some() {
            self.wake(&mut shared.bench);
        }
        let mut around = Around { port, assembler: &mut self.assembler, shared, client };
        for &place in &self.awake {
            self.channels[place].drive(&mut around)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn wake(&mut self, bench: &mut Bench) {
        let (chance, words) = (bench.chance, bench.model.words_mut());
        self.awake.clear();
        for (place, channel) in self.channels.iter_mut().enumerate() {
            if !channel.sleeps(words, chance, &self.assembler.matcher) {
                self.awake.push(place);
            }
        }
    }

    pub fn is_awake(&self, channel: &ChannelDriver) -> bool {
        self.awake.iter().any(|&place| self.channels[place].plan.channel == channel.plan.channel)
    }

    #[inline(always)]
    pub fn check(&mut self, port: &Port, shared: &mut Shared, client: &mut dyn Client) {
        shared.bench.enter(self.domain);
        self.recent.keep(shared.bench.now.cycle, shared.bench.pins(self.offset).values, None);
        let mut around = Around { port, assembler: &mut self.assembler, shared, client };
        for &place in &self.awake {
            self.channels[place].check(&mut around);
        }
    }

    pub fn keep_pins(&mut self, bench: &Bench) {
        self.recent.keep(self.cycle(bench), bench.pins(self.offset).values, None);
    }

    #[inline(always)]
    pub fn end_cycle(&mut self, port: &Port, shared: &mut Shared, client: &mut dyn Client) {
        shared.bench.enter(self.domain);
        let mut around = Around { port, assembler: &mut self.assembler, shared, client };
        for &place in &self.awake {
            self.channels[place].end_cycle(&mut around);
        }
        if port.interface.rulebook.max_latency.is_some() {
            self.check_latency(port, shared.bench.now);
        }
        if self.assembler.watch.has_work() {
            self.assembler.check_cycle(port, shared.bench.now, &self.recent.latest());
        }
    }

    #[inline(never)]
    fn check_latency(&mut self, port: &Port, now: Moment) {
        for channel in &self.channels {
            let threads = channel.threads().iter().map(|running| &*running.event.thread);
            self.assembler.matcher.check_latency(port, now, channel.plan.channel, threads);
        }
    }

    /// Whether a submitted call is open or running.
    pub fn is_busy(&self) -> bool {
        self.assembler.matcher.submitted > 0
            || self
                .channels
                .iter()
                .flat_map(ChannelDriver::threads)
                .any(|running| running.event.ticket.is_some())
    }

    /// Reports the calls that no running one can come before.
    #[inline(never)]
    pub fn release(&mut self, client: &mut dyn Client) -> Result<()> {
        let oldest =
            self.channels.iter().filter_map(|channel| channel.threads().iter().find(|it| !it.is_filler));
        self.assembler.release(oldest.map(|it| it.event.thread.start.cycle).min().unwrap_or(u64::MAX), client)
    }
}
