//! Running one stimulus, and judging it.

use std::path::PathBuf;

use super::fifo::Pipe;
use super::memory::{self, Access, Prediction};
use super::probe::Space;
use super::stimulus::{self, Step, Stimulus};
use super::{Model, Options};
use crate::bind::Port;
use crate::drive::{self, Coverage};
use crate::error::{Code, Error, Result, Source};
use crate::matcher::{Call, Record};
use crate::model::Design;
use crate::notice::Notify;
use crate::script;

/// Waiting a million cycles for each attempt would make a hang slow to shrink.
const SHORT_PATIENCE: u64 = 4000;

/// A design with its ports and its data model.
pub struct Rig<'a> {
    design: &'a Design,
    pub ports: &'a [Port],
    pub model: Model,
    /// The lines that begin every episode.
    pub resets: Vec<Step>,
    pub pipes: Vec<Pipe>,
    /// Calls that may be made on a pipe's port while the pipe is empty.
    pub interludes: Vec<(usize, Call)>,
    /// For each port.
    pub spaces: Vec<Space>,
    pub options: drive::Options,
}

/// What went wrong in an episode.
#[derive(Clone)]
pub struct Fault {
    pub error: Error,
    /// The entry of the stimulus at fault, if that is known.
    pub entry: Option<usize>,
    /// For a read that the memory model refuses, what it should have given.
    pub prediction: Option<Prediction>,
}

pub struct Ran {
    pub fault: Option<Fault>,
    pub cycles: u64,
    pub coverage: Coverage,
    /// Each finished call.
    pub accesses: Vec<Access>,
    /// How many bytes the memory model has checked.
    pub checked_bytes: u64,
}

/// A trace that fails under `drive` with these options.
pub struct Failure {
    pub trace: String,
    pub calls: usize,
    /// How many calls it was shrunk from.
    pub calls_before: usize,
    pub options: drive::Options,
    pub error: Error,
}

impl<'a> Rig<'a> {
    pub fn new(design: &'a Design, ports: &'a [Port], options: &Options) -> Result<Self> {
        if options.model == Model::Memory {
            memory::check_ports(ports)?;
        }
        let drains = options.model != Model::Fifo
            && ports
                .iter()
                .any(|port| Call::all(&port.interface).iter().any(|&call| !super::begins_calls(port, call)));
        let drive = drive::Options { drains, fst: None, patience: SHORT_PATIENCE, ..options.drive.clone() };
        Ok(Self {
            design,
            ports,
            model: options.model,
            resets: stimulus::resets(ports),
            pipes: Vec::new(),
            interludes: Vec::new(),
            spaces: Vec::new(),
            options: drive,
        })
    }

    /// Runs `stimulus` as `drive` would: a design that is only slow does not fail.
    pub fn run_patiently(
        &mut self,
        stimulus: &Stimulus,
        fst: Option<PathBuf>,
        notify: &Notify,
    ) -> Result<Ran> {
        let hangs = |ran: &Ran| ran.fault.as_ref().is_some_and(|fault| fault.error.code() == Code::MaxCycles);
        let ran =
            self.run_with(stimulus, drive::Options { fst: fst.clone(), ..self.options.clone() }, notify)?;
        if !hangs(&ran) || self.options.patience == drive::DEFAULT_PATIENCE {
            return Ok(ran);
        }
        let options = drive::Options { fst, patience: drive::DEFAULT_PATIENCE, ..self.options.clone() };
        let ran = self.run_with(stimulus, options, &Notify::silent())?;
        if !hangs(&ran) {
            self.options.patience = drive::DEFAULT_PATIENCE;
        }
        Ok(ran)
    }

    pub fn run(&self, stimulus: &Stimulus) -> Result<Ran> {
        self.run_with(stimulus, self.options.clone(), &Notify::silent())
    }

    fn options_for(&self, stimulus: &Stimulus, options: drive::Options) -> drive::Options {
        // What a shrunk trace no longer asks for must be taken all the same, or it would fail on a mended design.
        let leaves_data =
            stimulus.most_taken != usize::MAX && self.pipes.iter().any(|pipe| pipe.depth.is_none());
        drive::Options {
            stall: stimulus.stall,
            seed: stimulus.seed,
            drains: options.drains || leaves_data,
            ..options
        }
    }

    pub fn run_with(&self, stimulus: &Stimulus, options: drive::Options, notify: &Notify) -> Result<Ran> {
        let text = stimulus.write(self);
        let script = script::read_trace_text(&Source::new("stimulus", text.text), self.ports)?;
        let options = self.options_for(stimulus, options);
        let mut accesses = Vec::new();
        let mut keep = |record: &Record| {
            let entry = text.entry_of_line[record.line as usize];
            let (Record { port, call, .. }, start) = (*record, record.timing.start.cycle);
            accesses.extend(record.timing.end.map(|end| Access {
                port,
                call,
                frame: record.frame.clone(),
                start,
                end: end.cycle,
                entry,
            }));
            Ok(())
        };
        let outcome = drive::drive(self.design, self.ports, &script, &options, Some(&mut keep), notify)?;
        let entry = text.entry_of_line[outcome.failed_line as usize];
        let broken = outcome.verdict.err().map(|error| Fault { error, entry, prediction: None });
        // After a broken rule, writes that never ended may have changed the memory.
        let (wrong_data, checked_bytes) = match self.model {
            Model::Memory if broken.is_none() && !self.spaces.is_empty() => memory::check(self, &accesses),
            _ => (None, 0),
        };
        Ok(Ran {
            fault: broken.or(wrong_data),
            cycles: outcome.cycles,
            coverage: outcome.coverage,
            accesses,
            checked_bytes,
        })
    }

    /// The trace of a failing stimulus, with what the model expects written into it.
    pub fn failure(&self, mut stimulus: Stimulus, fault: Fault, calls_before: usize) -> Failure {
        if let (Some(entry), Some(prediction)) = (fault.entry, &fault.prediction)
            && let Step::Call { port, call, frame } = &mut stimulus.entries[entry].step
        {
            prediction.write_into(call.signature(&self.ports[*port].interface), frame);
        }
        let text = stimulus.write(self);
        let patient = drive::Options { patience: drive::DEFAULT_PATIENCE, ..self.options.clone() };
        let options = self.options_for(&stimulus, patient);
        Failure { trace: text.text, calls: text.calls, calls_before, options, error: fault.error }
    }
}
