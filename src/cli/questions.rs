//! What `reconstruct` does with each call before it is shown: counts it, compares it, and selects it.

use super::outputs::Outputs;
use super::terminal::Terminal;
use crate::bind::Port;
use crate::error::Result;
use crate::matcher::{Listener, Record};
use crate::report::{Calls, Expectation, Selection};

/// How the calls are compared with the trace of `--expect`.
pub enum Comparison<'a> {
    None,
    /// Only the first difference is reported.
    AsTheyCome(Expectation<'a>),
    /// The calls are kept, so that every difference can be listed.
    AtTheEnd(Calls<'a>),
}

pub struct Questions<'a> {
    ports: &'a [Port],
    /// The number of calls on each port.
    pub traffic: Vec<u64>,
    pub comparison: Comparison<'a>,
    /// Which calls the outputs get. Without one, they get all.
    selection: Option<Selection>,
    pub outputs: Outputs<'a>,
}

impl<'a> Questions<'a> {
    pub fn new(
        ports: &'a [Port],
        comparison: Comparison<'a>,
        selection: Option<Selection>,
        outputs: Outputs<'a>,
    ) -> Self {
        Self { ports, traffic: vec![0; ports.len()], comparison, selection, outputs }
    }

    /// Shows the calls that the selection has held back, and finishes the outputs.
    pub fn finish(&mut self, terminal: &Terminal) -> Result<()> {
        terminal.clear();
        if let Some(selection) = &mut self.selection {
            selection.finish(|record| self.outputs.show(record))?;
        }
        self.outputs.finish(terminal)
    }
}

impl Listener for Questions<'_> {
    fn record(&mut self, record: &Record) -> Result<()> {
        self.outputs.log(record);
        self.traffic[record.port] += 1;
        match &mut self.comparison {
            Comparison::None => {}
            Comparison::AsTheyCome(expectation) => expectation.record(record)?,
            Comparison::AtTheEnd(calls) => calls.record(record)?,
        }
        match &mut self.selection {
            Some(selection) => selection.offer(self.ports, record, |record| self.outputs.show(record)),
            None => self.outputs.show(record),
        }
    }

    fn begin_trace(&mut self, index: u64) -> Result<()> {
        self.outputs.begin_trace(index)
    }
}
