//! The channels of one port, and the transactions that join them.

use super::agenda::Client;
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
        let (Some(agenda), matcher) = (self.agenda, &mut self.assembler.matcher) else { return Ok(()) };
        while matcher.submitted < MOST_OPEN
            && let Some((Call::Transaction(id), ticket, frame)) =
                shared.agendas.due(agenda, shared.bench.now.cycle, matcher.submitted > 0, client)?
        {
            matcher.submit(port, id, ticket, frame);
            shared.agendas.pop(agenda, client)?;
        }
        Ok(())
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
