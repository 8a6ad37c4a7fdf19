//! The channels of one port, and the transactions that join them.

use super::agenda::Client;
use super::bench::Bench;
use super::channel::{Around, ChannelDriver, Shared};
use crate::bind::Port;
use crate::error::Result;
use crate::matcher::{Assembler, Call, Recent};

/// How many calls of one `par` are open at a time.
const MOST_OPEN: usize = 1024;

pub struct PortDriver {
    /// In the order in which their calls are handed on.
    pub channels: Vec<ChannelDriver>,
    pub assembler: Assembler,
    pub recent: Recent,
    /// Where its words start.
    pub offset: usize,
    /// Where its transactions come from, if it has any.
    pub agenda: Option<usize>,
}

impl PortDriver {
    /// The cycle that is under way on the port's own clock.
    pub fn cycle(&self, bench: &Bench) -> u64 {
        bench.now.cycle
    }

    /// Its channels, and what they work with.
    #[inline(always)]
    pub fn split<'a>(
        &'a mut self,
        port: &'a Port,
        shared: &'a mut Shared,
        client: &'a mut dyn Client,
    ) -> (&'a mut [ChannelDriver], Around<'a>) {
        (&mut self.channels, Around { port, assembler: &mut self.assembler, shared, client })
    }

    #[inline(always)]
    pub fn open_transactions(
        &mut self,
        port: &Port,
        shared: &mut Shared,
        client: &mut dyn Client,
    ) -> Result<()> {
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
    #[inline(never)]
    pub fn drive(&mut self, port: &Port, shared: &mut Shared, client: &mut dyn Client) -> Result<()> {
        self.open_transactions(port, shared, client)?;
        let (channels, mut around) = self.split(port, shared, client);
        for channel in channels {
            channel.is_awake = !channel.sleeps(&mut around.shared.bench, &around.assembler.matcher);
            if channel.is_awake {
                channel.drive(&mut around)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    pub fn check(&mut self, port: &Port, shared: &mut Shared, client: &mut dyn Client) {
        self.keep_pins(&shared.bench);
        let (channels, mut around) = self.split(port, shared, client);
        channels.iter_mut().filter(|channel| channel.is_awake).for_each(|channel| channel.check(&mut around));
    }

    #[inline(always)]
    pub fn keep_pins(&mut self, bench: &Bench) {
        self.recent.keep(bench.now.cycle, bench.pins(self.offset).values, None);
    }

    #[inline(never)]
    pub fn end_cycle(&mut self, port: &Port, shared: &mut Shared, client: &mut dyn Client) {
        let (channels, mut around) = self.split(port, shared, client);
        channels.iter_mut().for_each(|channel| channel.end_cycle(&mut around));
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
