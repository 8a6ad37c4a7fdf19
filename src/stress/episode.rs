//! Running one stimulus, and judging it.

use std::path::PathBuf;
use std::sync::Arc;

use super::fifo::Pipe;
use super::memory::{self, Access, Prediction};
use super::probe::Space;
use super::stimulus::{self, Step, Stimulus};
use super::trace::Trace;
use super::{Model, Options};
use crate::bind::Port;
use crate::drive::{self, Client, Coverage, Setup, Simulation};
use crate::error::{Code, Error, Result};
use crate::matcher::{Call, Listener, Record};
use crate::model::Design;
use crate::notice::Notify;

/// Waiting a million cycles for each attempt would make a hang slow to shrink.
const SHORT_PATIENCE: u64 = 4000;

/// A design with its ports and its data model.
pub struct Rig<'a> {
    design: &'a Design,
    pub ports: &'a Arc<[Port]>,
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

/// Keeps the calls of an episode that have finished.
struct Log<'s> {
    trace: Trace<'s>,
    accesses: Vec<Access>,
}

impl Listener for Log<'_> {
    fn record(&mut self, &Record { port, call, frame, timing, ticket }: &Record) -> Result<()> {
        let (entry, start) = (self.trace.entry_of(ticket), timing.start.cycle);
        self.accesses.extend(timing.end.map(|end| Access {
            port,
            call,
            frame: frame.clone(),
            start,
            end: end.cycle,
            entry,
        }));
        Ok(())
    }
}

impl Client for Log<'_> {}

impl<'a> Rig<'a> {
    pub fn new(design: &'a Design, ports: &'a Arc<[Port]>, options: &Options) -> Result<Self> {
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
        let (design, ports, notify) = (self.design.clone(), self.ports.clone(), notify.clone());
        let options = self.options_for(stimulus, options);
        let mut simulation =
            Simulation::new(Setup { design, ports, options, by_channel: Vec::new(), reports: true, notify })?;
        let mut log = Log { trace: stimulus.trace(self), accesses: Vec::new() };
        log.trace.submit(&mut simulation, self.ports.len());
        let ran = simulation.run(u64::MAX, &mut log);
        let outcome = ran.and(simulation.finish(true, &mut log))?;
        let (entry, accesses) = (log.trace.entry_of(outcome.failed), log.accesses);
        let broken = Error::all(outcome.errors).err().map(|error| Fault { error, entry, prediction: None });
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
        let trace = stimulus.trace(self);
        let patient = drive::Options { patience: drive::DEFAULT_PATIENCE, ..self.options.clone() };
        let options = self.options_for(&stimulus, patient);
        Failure {
            trace: trace.text(self.ports),
            calls: trace.calls(),
            calls_before,
            options,
            error: fault.error,
        }
    }
}
