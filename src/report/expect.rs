//! `--expect`: compares what was reconstructed with a trace file, call by call on each port, timing aside.

use crate::bind::Port;
use crate::error::{Code, Error, Result};
use crate::ir::Frame;
use crate::matcher::{Call, Listener, Record, call_text};
use crate::script::{Cursor, Script};

pub struct Expectation<'a> {
    ports: &'a [Port],
    script: &'a Script,
    cursors: Vec<Cursor<'a>>,
    /// For each port, whether the file has had a call for it.
    is_named: Vec<bool>,
    frame: Frame,
    failure: Option<Error>,
}

impl<'a> Expectation<'a> {
    pub fn new(script: &'a Script, ports: &'a [Port]) -> Result<Self> {
        let cursors = (0..ports.len()).map(|port| script.cursor(ports, port, None)).collect::<Result<_>>()?;
        Ok(Self {
            ports,
            script,
            cursors,
            is_named: vec![false; ports.len()],
            frame: Frame::default(),
            failure: None,
        })
    }

    /// The next call expected on `port` that is no idle, and its line. Its arguments go to `self.frame`.
    fn next(&mut self, port: usize) -> Result<Option<(Call, u64)>> {
        while let Some((call, line)) = self.cursors[port].next_call(&mut self.frame)? {
            self.is_named[port] = true;
            if !call.signature(&self.ports[port].interface).is_idle {
                return Ok(Some((call, line)));
            }
        }
        Ok(None)
    }

    fn fail(&mut self, message: String, line: u64) {
        let error = Error::new(Code::DataMismatch, message);
        self.failure = Some(
            self.script.span_of(line).iter().fold(error, |error, span| error.label(span, "expected here")),
        );
    }

    /// The first difference among the calls so far.
    pub fn difference(&self) -> Option<Error> {
        self.failure.clone()
    }

    /// Fails with the first difference.
    pub fn finish(mut self) -> Result<()> {
        for (index, port) in self.ports.iter().enumerate() {
            if let (None, Some((call, line))) = (self.failure.clone(), self.next(index)?) {
                self.fail(
                    format!(
                        "the waveform ends before {} on {}",
                        call_text(call.signature(&port.interface), &self.frame),
                        port.name
                    ),
                    line,
                );
            }
        }
        self.failure.map_or(Ok(()), Err)
    }
}

impl Listener for Expectation<'_> {
    fn record(&mut self, record: &Record) -> Result<()> {
        let port = &self.ports[record.port];
        let signature = record.call.signature(&port.interface);
        if self.failure.is_some() || record.timing.end.is_none() || signature.is_idle {
            return Ok(());
        }
        let seen = || {
            format!(
                "{} has {} in cycle {}",
                port.name,
                call_text(signature, record.frame),
                record.timing.start.cycle
            )
        };
        match self.next(record.port)? {
            None if port.is_secondary && !self.is_named[record.port] => {}
            None => self.fail(format!("{}, after the last call that was expected", seen()), 0),
            Some((call, _)) if call == record.call && signature.is_met(&self.frame, record.frame) => {}
            Some((call, line)) => self.fail(
                format!("{}, expected {}", seen(), call_text(call.signature(&port.interface), &self.frame)),
                line,
            ),
        }
        Ok(())
    }
}
