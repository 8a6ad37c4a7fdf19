//! Running one stimulus, and judging it.

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::arguments::Drawer;
use super::conditions::Fixed;
use super::fault::{Checked, Fault};
use super::fifo::Pipe;
use super::memory::{self, Moved, Space, Way};
use super::reference::Reference;
use super::stimulus::{self, Step, Stimulus};
use super::stream::{Steering, Streams};
use super::tail::Tail;
use super::trace::Trace;
use super::{Model, Options, hang};
use crate::bind::{Port, Role};
use crate::coverage::Tally;
use crate::drive::{self, Client, Coverage, Setup, Simulation};
use crate::error::{Code, Error, Result};
use crate::ir::{Frame, Moment, Signature};
use crate::matcher::{Call, Listener, Record};
use crate::memory::Addressing;
use crate::model::{Design, Direction, Kind};
use crate::notice::Notify;

/// Waiting a million cycles for each attempt would make a hang slow to shrink.
const SHORT_PATIENCE: u64 = 4000;
/// One cycle of the slowest clock may hold dozens of edges.
const PATIENCE_WITH_CLOCKS: u64 = 50_000;
/// The reset that begins a run and half of a later one, by when that has cut off all that was under way.
const INTO_RESET: u64 = 12;

/// A design with its ports and its data model.
pub struct Rig<'a> {
    pub design: &'a Design,
    pub ports: &'a Arc<[Port]>,
    pub model: Model,
    /// False while the design is being probed, when only the spec's rules are checked.
    pub is_judging: bool,
    /// The lines that begin every episode.
    pub resets: Vec<Step>,
    pub pipes: Vec<Pipe>,
    pub streams: Option<Streams>,
    pub steering: Steering,
    /// Calls that may be made on a pipe's port while the pipe is empty.
    pub interludes: Vec<(usize, Call)>,
    /// For each call of a driven port.
    pub drawers: FxHashMap<(usize, Call), Drawer<'a>>,
    /// For each port.
    pub spaces: Vec<Space>,
    /// Whether the design passes calls on, but not one for one.
    pub is_cached: bool,
    pub options: drive::Options,
    pub fixed: Fixed,
    pub reference: Option<Reference>,
    /// A probe that broke the spec.
    pub found: Option<(Stimulus, Fault)>,
}

/// A call that has ended. One that was cut off ends at the end of time.
pub struct Finished {
    pub port: usize,
    pub call: Call,
    pub frame: Frame,
    pub start: Moment,
    pub end: Moment,
    /// Its place in the stimulus. What the design begins has none, nor has the reset that begins an episode.
    pub entry: Option<usize>,
}

impl Finished {
    pub fn signature<'a>(&self, rig: &Rig<'a>) -> &'a Signature {
        self.call.signature(&rig.ports[self.port].interface)
    }

    pub fn way(&self, rig: &Rig) -> Option<Way> {
        rig.spaces[self.port].way(self.call)
    }

    pub fn each_byte(&self, rig: &Rig, visit: impl FnMut(Moved)) {
        rig.spaces[self.port].each_byte(self.call, self.signature(rig), &self.frame, true, visit);
    }

    pub fn has_refused_beat(&self, rig: &Rig) -> bool {
        rig.spaces[self.port].has_refused_beat(self.call, self.signature(rig), &self.frame)
    }

    pub fn overlaps(&self, other: &Finished) -> bool {
        self.start.time <= other.end.time && other.start.time <= self.end.time
    }
}

pub struct Ran {
    pub fault: Option<Fault>,
    pub cycles: u64,
    /// How many of them came after the last call of the stimulus had ended.
    pub tail: u64,
    pub coverage: Coverage,
    pub finished: Vec<Finished>,
    pub unfinished: Vec<Finished>,
    /// How many calls had finished before a reset cut the others off. They are not in `finished`.
    pub forgotten: u64,
    pub checked: Checked,
}

/// Keeps the calls of an episode.
pub struct Log<'s> {
    pub trace: Trace<'s>,
    pub finished: Vec<Finished>,
    unfinished: Vec<Finished>,
}

impl Listener for Log<'_> {
    fn record(&mut self, &Record { port, call, frame, timing, ticket }: &Record) -> Result<()> {
        let (entry, start) = (self.trace.entry_of(ticket), timing.start);
        let end = timing.end.unwrap_or(Moment { cycle: u64::MAX, time: u64::MAX });
        let list = if timing.end.is_some() { &mut self.finished } else { &mut self.unfinished };
        list.push(Finished { port, call, frame: frame.clone(), start, end, entry });
        Ok(())
    }
}

impl Client for Log<'_> {}

impl<'a> Rig<'a> {
    pub fn new(design: &'a Design, ports: &'a Arc<[Port]>, model: Model, options: &Options) -> Result<Self> {
        if model == Model::Memory {
            memory::check_ports(ports)?;
        }
        let receives =
            |port: &Port| Call::all(&port.interface).iter().any(|&call| !super::begins_calls(port, call));
        let drains = !matches!(model, Model::Fifo | Model::Stream)
            && ports.iter().any(|port| port.role == Role::Driven && receives(port));
        let space = |(index, port): (usize, &Port)| {
            if port.role != Role::Driven {
                return Ok(Space::new(port, options.drive.memory.addressing(ports, index)));
            }
            let mut space = Space::new(
                port,
                if port.interface.is_byte_addressed { Addressing::Bytes } else { Addressing::Words },
            );
            let (low, high) = options.addresses.clone().unwrap_or(space.range.clone()).into_inner();
            if low > *space.range.end() {
                let problem = format!(
                    "--addr-range starts at 0x{low:x}, but {} has {} address bits",
                    port.name, space.address_bits
                );
                return Err(Error::new(Code::BadBinding, problem));
            }
            space.range = low..=high.min(*space.range.end());
            Ok(space)
        };
        let driven = ports.iter().enumerate().filter(|(_, port)| port.role == Role::Driven);
        let drawers = driven.flat_map(|(index, port)| {
            let drawer = move |call: Call| ((index, call), Drawer::new(call.signature(&port.interface)));
            Call::all(&port.interface).into_iter().map(drawer)
        });
        Ok(Self {
            drawers: drawers.collect(),
            design,
            ports,
            model,
            is_judging: false,
            resets: stimulus::resets(ports),
            pipes: Vec::new(),
            streams: (model == Model::Stream).then(|| Streams::new(ports, options)).transpose()?,
            steering: Steering::default(),
            interludes: Vec::new(),
            spaces: ports.iter().enumerate().map(space).collect::<Result<_>>()?,
            is_cached: false,
            // An episode must see a hang as a hang. The report then blames what is unbound, as `drive` would.
            options: drive::Options {
                drains,
                fst: None,
                coverage: None,
                patience: SHORT_PATIENCE,
                unbound: Vec::new(),
                ..options.drive.clone()
            },
            fixed: options.fixed,
            reference: options.reference.clone(),
            found: None,
        })
    }

    pub fn driven_ports(&self) -> impl Iterator<Item = usize> + use<'a> {
        let ports = self.ports;
        (0..ports.len()).filter(move |&port| ports[port].role == Role::Driven)
    }

    /// The inputs of which no bit is a pin, a clock, a reset or tied, such as an `enable`.
    pub fn free_inputs(&self) -> Vec<usize> {
        let (all, options) = (self.design.ports(), &self.options);
        let resets =
            self.ports.iter().flat_map(|port| &port.resets).chain(&options.resets).map(|it| it.signal);
        let pins = self.ports.iter().flat_map(|port| port.signals.iter().chain(&port.clocks)).copied();
        let others = options.clocks.iter().map(|it| it.signal).chain(options.ties.iter().map(|it| it.0));
        let used: Vec<_> = resets
            .chain(pins)
            .chain(others)
            .flat_map(|signal| all[signal].bits())
            .map(|it| it.member)
            .collect();
        let inputs =
            (0..all.len()).filter(|&it| all[it].kind == Kind::Real && all[it].direction == Direction::In);
        inputs.filter(|&input| all[input].bits().all(|it| !used.contains(&it.member))).collect()
    }

    /// Whether calls are followed from driven ports to answered ones.
    pub fn forwards(&self) -> bool {
        self.spaces.iter().any(Space::is_forwarded)
    }

    /// Whether an outlet could be held back while the design has no way to stop an inlet.
    pub fn can_overflow(&self) -> bool {
        self.pipes.iter().any(|pipe| pipe.can_overflow(self.ports))
            || self.streams.as_ref().is_some_and(|it| it.can_overflow)
    }

    /// Mends what it can of a call, and says whether the models can then follow it.
    pub fn admits(&self, port: usize, call: Call, frame: &mut Frame) -> bool {
        let signature = call.signature(&self.ports[port].interface);
        self.streams.iter().for_each(|streams| streams.make_legal(self.ports, (port, call), frame));
        self.spaces[port].make_legal(call, signature, frame)
            && self.pipes.iter().all(|pipe| pipe.accepts(self.ports, port, call, frame))
    }

    /// Runs `stimulus` as `drive` would: a design that is only slow does not fail. The rig's own options have no
    /// outputs, since probes and attempts at shrinking are no part of the test.
    pub fn run_patiently(
        &mut self,
        stimulus: &Stimulus,
        (fst, coverage): (Option<PathBuf>, Option<Tally>),
        notify: &Notify,
    ) -> Result<Ran> {
        let hangs = |ran: &Ran| ran.fault.as_ref().is_some_and(|fault| fault.is_timeout);
        let options = drive::Options { coverage, ..self.options.clone() };
        let ran = self.run_with(stimulus, drive::Options { fst, ..options.clone() }, notify)?;
        if !hangs(&ran) || self.is_slow() {
            return Ok(ran);
        }
        let patience =
            if self.options.clocks.len() > 1 { PATIENCE_WITH_CLOCKS } else { drive::DEFAULT_PATIENCE };
        let patient = self.run_with(stimulus, drive::Options { patience, ..options }, &Notify::silent())?;
        if hangs(&patient) {
            return Ok(ran);
        }
        self.options.patience = drive::DEFAULT_PATIENCE;
        Ok(patient)
    }

    /// Whether the design has been seen to take very long, and still go on.
    pub fn is_slow(&self) -> bool {
        self.options.patience == drive::DEFAULT_PATIENCE
    }

    pub fn run(&self, stimulus: &Stimulus) -> Result<Ran> {
        self.run_with(stimulus, self.options.clone(), &Notify::silent())
    }

    /// Runs a probe that a sound design passes. If this one does not, that is kept as what the run has found.
    pub fn try_out(&mut self, stimulus: Stimulus) -> Result<Option<Ran>> {
        if self.found.is_some() {
            return Ok(None);
        }
        let mut ran = self.run_patiently(&stimulus, (None, None), &Notify::silent())?;
        self.found = ran.fault.take().map(|fault| (stimulus, fault));
        Ok(self.found.is_none().then_some(ran))
    }

    pub fn options_for(&self, stimulus: &Stimulus, options: drive::Options) -> drive::Options {
        // What a shrunk trace no longer asks for must be taken all the same, or it would fail on a mended design.
        let leaves_data =
            stimulus.most_taken != usize::MAX && self.pipes.iter().any(|pipe| pipe.depth.is_none());
        let drains = options.drains || leaves_data;
        let mut options = drive::Options { stall: stimulus.stall, seed: stimulus.seed, drains, ..options };
        stimulus.conditions.apply(&mut options);
        options
    }

    /// A simulation to which all of `stimulus` has been submitted.
    pub fn start<'s>(
        &'s self,
        stimulus: &'s Stimulus,
        options: drive::Options,
        notify: &Notify,
    ) -> Result<(Simulation, Log<'s>)> {
        let (design, ports, notify) = (self.design.clone(), self.ports.clone(), notify.clone());
        let mut simulation =
            Simulation::new(Setup { design, ports, options, by_channel: Vec::new(), reports: true, notify })?;
        let log = Log { trace: stimulus.trace(self, None), finished: Vec::new(), unfinished: Vec::new() };
        log.trace.submit(&mut simulation, self.ports.len());
        Tail::keep_running(self, &mut simulation);
        Ok((simulation, log))
    }

    pub fn run_with(&self, stimulus: &Stimulus, options: drive::Options, notify: &Notify) -> Result<Ran> {
        let options = self.options_for(stimulus, options);
        let (mut simulation, mut log) = self.start(stimulus, options.clone(), notify)?;
        let mut forgotten = 0;
        if let Some((_, after @ 1..)) = stimulus.reset()
            && simulation.run(INTO_RESET + after, &mut log)?
        {
            forgotten = log.finished.drain(..).filter(|it| it.entry.is_some()).count() as u64;
            log.unfinished.clear();
        }
        let mut tail = Tail::new(self, stimulus, &log, options.patience);
        let followed = tail.follow(&mut simulation, &mut log);
        let mut outcome = followed.and(simulation.finish(true, &mut log))?;
        // The calls that take data out of a stream are more than the design needs, so the last of them waits in vain.
        outcome.errors.retain(|error| !(error.code() == Code::MaxCycles && tail.is_complete()));
        outcome.errors.extend(tail.runaway());
        let (entry, Log { finished, unfinished, .. }) = (log.trace.entry_of(outcome.failed), log);
        let (cycles, checked) = (outcome.cycles, Checked::default());
        let mut ran = Ran {
            fault: None,
            cycles,
            tail: tail.length(cycles),
            coverage: outcome.coverage,
            finished,
            unfinished,
            forgotten,
            checked,
        };
        // After a broken rule, calls that never ended may have changed anything.
        ran.fault = match Error::all(outcome.errors) {
            Err(error) => Some(self.explain(Fault::of_run(error, entry), stimulus, &ran, options.patience)),
            Ok(()) if self.is_judging && !options.interrupt.is_requested() => match &self.reference {
                Some(reference) => reference.check(self, &ran.finished)?,
                None => self.judge(stimulus, &mut ran, &options, tail.is_complete()),
            },
            Ok(()) => None,
        };
        Ok(ran)
    }

    fn explain(&self, mut fault: Fault, stimulus: &Stimulus, ran: &Ran, patience: u64) -> Fault {
        if fault.is_timeout {
            fault.origin = hang::origin(self, stimulus, ran, fault.entry, patience);
        }
        if let Some(streams) = &self.streams {
            fault.proofs = streams.proofs_of_run(self.ports, ran);
        }
        fault
    }

    fn judge(
        &self,
        stimulus: &Stimulus,
        ran: &mut Ran,
        options: &drive::Options,
        is_complete: bool,
    ) -> Option<Fault> {
        match (&self.streams, self.model) {
            (Some(streams), _) => streams.check(self, ran, is_complete),
            (None, Model::Memory) => {
                // A reset may clear a memory inside the design.
                let reset = stimulus.reset().map(|(entry, _)| entry).filter(|_| !self.forwards());
                let count = ran.finished.len();
                ran.finished.retain(|it| it.entry.is_none() || it.entry > reset);
                ran.forgotten += (count - ran.finished.len()) as u64;
                memory::check(self, &ran.finished, options, &mut ran.checked)
            }
            (None, _) => None,
        }
    }
}
