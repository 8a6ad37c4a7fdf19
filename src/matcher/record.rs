//! A transaction as it is reported, and who it is reported to.

use std::num::NonZeroU64;

use crate::error::Result;
use crate::ir::{ChannelId, Frame, Interface, Moment, ProtocolId, Signature, TransactionId};
use crate::memory::{Access, Addressing};

/// The number under which a call was submitted to a simulation. For a trace file it is the line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ticket(NonZeroU64);

impl Ticket {
    #[inline(always)]
    pub fn new(number: u64) -> Self {
        Self(NonZeroU64::MIN.saturating_add(number))
    }

    pub fn number(self) -> u64 {
        self.0.get() - 1
    }
}

/// What was called: a protocol on a channel, or a `transaction`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Call {
    Protocol(ChannelId, ProtocolId),
    Transaction(TransactionId),
}

impl Call {
    #[inline]
    pub fn signature(self, interface: &Interface) -> &Signature {
        match self {
            Call::Protocol(channel, protocol) => &interface.protocol(channel, protocol).signature,
            Call::Transaction(id) => &interface.transactions[id].signature,
        }
    }

    /// The calls that a trace makes on a port: its transactions if it has any, else its protocols.
    pub fn all(interface: &Interface) -> Vec<Call> {
        match interface.has_transactions() {
            true => {
                TransactionId::each(&interface.transactions).map(|(id, _)| Call::Transaction(id)).collect()
            }
            false => Self::on_channel(interface, 0).collect(),
        }
    }

    /// Those of [`Self::all`] that read or write.
    pub fn accesses(interface: &Interface, addressing: Addressing) -> Vec<(Call, Access)> {
        let access = |call: Call| Some((call, Access::of(call.signature(interface), addressing)?));
        Self::all(interface).into_iter().filter_map(access).collect()
    }

    pub fn on_channel(interface: &Interface, channel: usize) -> impl Iterator<Item = Call> + Clone + use<> {
        (0..interface.channels[channel].protocols.len())
            .map(move |index| Call::Protocol(ChannelId::new(channel), ProtocolId::new(index)))
    }

    /// `write`, or `aw.address` for a call on a named channel.
    pub fn name(self, interface: &Interface) -> String {
        let name = &self.signature(interface).name;
        match self {
            Call::Protocol(channel, _) if interface.has_transactions() => {
                format!("{}.{name}", interface.channels[channel].name)
            }
            _ => name.clone(),
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Timing {
    pub start: Moment,
    /// `None` if it was cut off.
    pub end: Option<Moment>,
    /// The cycles that its calls occupy, summed over channels, and those of them spent waiting.
    pub cycles: u64,
    pub stalls: u64,
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub port: usize,
    pub call: Call,
    pub frame: &'a Frame,
    pub timing: Timing,
    /// `None` unless it was submitted.
    pub ticket: Option<Ticket>,
}

/// Takes transactions as they become final, in order of start within each port.
pub trait Listener {
    fn record(&mut self, record: &Record) -> Result<()>;

    /// What follows belongs to one of several traces.
    fn begin_trace(&mut self, _index: u64) -> Result<()> {
        Ok(())
    }
}

impl<F: FnMut(&Record) -> Result<()>> Listener for F {
    fn record(&mut self, record: &Record) -> Result<()> {
        self(record)
    }
}

/// Rows on which to draw a port's transactions, so that those on one row do not overlap.
#[derive(Debug, Clone, Default)]
pub struct Tracks {
    /// For each row, the last cycle for which it is taken.
    taken_until: Vec<u64>,
}

impl Tracks {
    /// Gives the first row that is free. Transactions come in order of start.
    pub fn place(&mut self, timing: &Timing) -> usize {
        let row = self.taken_until.iter().position(|&cycle| cycle < timing.start.cycle).unwrap_or(self.len());
        self.taken_until.resize(self.len().max(row + 1), 0);
        self.taken_until[row] = timing.end.unwrap_or(timing.start).cycle;
        row
    }

    pub fn len(&self) -> usize {
        self.taken_until.len()
    }
}
