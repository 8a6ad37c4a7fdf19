//! A transaction as it is reported, and who it is reported to.

use crate::error::Result;
use crate::ir::{Frame, Interface, Moment, Signature};

/// What was called: a protocol on a channel, or a `transaction`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Call {
    Protocol { channel: u32, index: u32 },
    Recipe(u32),
}

impl Call {
    #[inline]
    pub fn signature(self, interface: &Interface) -> &Signature {
        match self {
            Call::Protocol { channel, index } => {
                &interface.channels[channel as usize].protocols[index as usize].signature
            }
            Call::Recipe(index) => &interface.recipes[index as usize].signature,
        }
    }

    /// The calls that a trace makes on a port: its transactions if it has any, else its protocols.
    pub fn all(interface: &Interface) -> Vec<Call> {
        match interface.has_transactions() {
            true => (0..interface.recipes.len() as u32).map(Call::Recipe).collect(),
            false => Self::on_channel(interface, 0).collect(),
        }
    }

    pub fn on_channel(interface: &Interface, channel: usize) -> impl Iterator<Item = Call> + Clone + use<> {
        (0..interface.channels[channel].protocols.len() as u32)
            .map(move |index| Call::Protocol { channel: channel as u32, index })
    }

    /// `write`, or `aw.address` for a call on a named channel.
    pub fn name(self, interface: &Interface) -> String {
        let name = &self.signature(interface).name;
        match self {
            Call::Protocol { channel, .. } if interface.has_transactions() => {
                format!("{}.{name}", interface.channels[channel as usize].name)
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
    /// Its line in the trace that was driven, or 0.
    pub line: u64,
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
