//! The public [`Simulation`]: a run of a design that a program steers, call by call.
//!
//! It is a client of the driver's simulation, as a trace file is. Time passes only inside its methods.

mod book;
mod bytes;
mod callbacks;
mod description;
mod ended;
mod pins;

use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

pub use book::Ticket;
use book::{Book, Goal};
use callbacks::Callbacks;
pub use description::{CallInfo, PortInfo};
pub use ended::Ended;

use crate::bind::{Port, Role};
use crate::cli::embedded::{self, Guest, Printer};
use crate::drive::{self, Setup, Task};
use crate::error::{Code, Error, Result};
use crate::interrupt::interrupted;
use crate::matcher::{self, Call};
use crate::memory::Memories;
use crate::model::Design;
use crate::notice::Notify;
use crate::values::{Args, Transaction, fit_call};

/// The guest is asked whether to go on after this many cycles.
const LOOK_CYCLES: u64 = 256;
/// Between short calls, it looks for news only once in so many cycles.
const NEWS_CYCLES: u64 = 32;

/// A running design, on which a program makes calls and reads the results.
///
/// ```
/// use protolang::Simulation;
///
/// let mut dut = Simulation::open(["verilog/pipelined_adder.v"], ["-p", "protocols/pipelined_adder.prot"])?;
/// let first = dut.start("", "add", [1, 2])?;
/// let second = dut.call("", "add", [20, 22])?;
/// assert_eq!(second.arg("s").and_then(|sum| sum.to_u64()), Some(42));
/// assert_eq!(dut.wait(&first)?.start + 1, second.start);
/// dut.close()?;
/// # Ok::<(), protolang::Error>(())
/// ```
///
/// A port is given by its name, or as `""` if only one has the call. A breach of the spec ends the run and finishes its
/// waveform; after a bad argument, the run goes on. Pins and memories can still be read once it has ended.
/// A simulation stays on the thread that opened it.
pub struct Simulation {
    design: Design,
    ports: Arc<[Port]>,
    /// Each call that a program can make, with its port.
    calls: Vec<(usize, Call)>,
    options: drive::Options,
    guest: Arc<dyn Guest>,
    notify: Notify,
    state: State,
    book: Book,
    callbacks: Callbacks,
}

enum State {
    Running(Box<drive::Simulation>),
    Ended(Remains),
}

/// What can still be read of a run that has ended.
struct Remains {
    cycle: u64,
    memories: Memories,
    signals: Vec<Vec<u64>>,
    /// Why no more calls can be made.
    cause: String,
}

/// A port of one simulation, and one of its calls.
#[derive(Clone, Copy)]
pub struct Callee(usize, Call);

/// A design that is built and bound. Unlike a simulation, it can move to another thread.
pub struct Prepared(Setup, Arc<dyn Guest>);

impl Prepared {
    /// `flags` are those of `protolang drive`.
    pub fn new(flags: Vec<OsString>, guest: Arc<dyn Guest>) -> Result<Self> {
        let notify = embedded::notify(&guest);
        let (design, ports, options) = embedded::prepare_drive(flags, &notify)?;
        Ok(Self(Setup { design, ports, options, by_channel: Vec::new(), reports: true, notify }, guest))
    }

    /// Powers the design on.
    pub fn start(self) -> Result<Simulation> {
        let Self(setup, guest) = self;
        let Setup { design, ports, options, notify, .. } = &setup;
        let (design, ports, options, notify) =
            (design.clone(), ports.clone(), options.clone(), notify.clone());
        let state = State::Running(Box::new(drive::Simulation::open(setup)?));
        let (book, callbacks) = (Book::new(&ports), Callbacks::default());
        let calls_of =
            |port: usize| Call::all(&ports[port].interface).into_iter().map(move |call| (port, call));
        let calls = (0..ports.len()).flat_map(calls_of).collect();
        let mut simulation =
            Simulation { design, ports, calls, options, guest, notify, state, book, callbacks };
        if simulation.running()?.has_resets() {
            simulation.advance(1, Goal::None)?;
            simulation.pass_reset()?;
        }
        Ok(simulation)
    }
}

impl Simulation {
    /// Builds the design in `files`, binds its ports, and holds it in reset. The first cycle that is run releases that,
    /// so memories can be filled before.
    ///
    /// `flags` are those of `protolang drive`, such as `["--top", "dma", "--stall", "20"]`, but for `--trace` and the
    /// flags that print transactions.
    pub fn open<P: Into<PathBuf>, F: Into<OsString>>(
        files: impl IntoIterator<Item = P>,
        flags: impl IntoIterator<Item = F>,
    ) -> Result<Self> {
        let files = files.into_iter().map(|file| embedded::flag("verilator", file.into().as_os_str()));
        Prepared::new(files.chain(flags.into_iter().map(Into::into)).collect(), Arc::new(Printer))?.start()
    }

    /// Makes a call, and runs until it has ended. What the design gives is checked if it is in `args`, and else captured.
    ///
    /// On a port that the design drives, this must be its next call. What `args` have of the answer is answered.
    pub fn call(&mut self, port: &str, name: &str, args: impl Into<Args>) -> Result<Transaction> {
        self.call_unspelt(self.callee(port, name)?, args.into()).map(|ended| ended.transaction())
    }

    /// Looks a call up once, for [`Self::call_unspelt`] on this simulation.
    #[doc(hidden)]
    pub fn callee(&self, port: &str, name: &str) -> Result<Callee> {
        self.find_call(port, name).map(|(port, call)| Callee(port, call))
    }

    /// [`Self::call`], for a program that makes many and looks at few of their arguments.
    #[doc(hidden)]
    pub fn call_unspelt(&mut self, callee: Callee, args: Args) -> Result<Ended> {
        let ticket = self.start_callee(callee, &args)?;
        self.run_to(&ticket)?;
        ticket.into_outcome().expect("the book lets go of a ticket when its call ends")
    }

    /// As [`Self::call`], but returns at once. The call overlaps those that follow, as far as the spec lets it.
    pub fn start(&mut self, port: &str, name: &str, args: impl Into<Args>) -> Result<Ticket> {
        self.start_callee(self.callee(port, name)?, &args.into())
    }

    fn start_callee(&mut self, Callee(port, call): Callee, args: &Args) -> Result<Ticket> {
        let Port { name, role, interface, .. } = &self.ports[port];
        let frame = fit_call(call.signature(interface), args, *role != Role::Driven)
            .map_err(|error| error.note(format!("on the port {name}")))?;
        self.submit(port, call, frame, Task::Call)
    }

    /// Lets the design's calls on a port pass until one has these arguments, and returns that one.
    pub fn until(&mut self, port: &str, name: &str, args: impl Into<Args>) -> Result<Transaction> {
        let (port, call) = self.find_call(port, name)?;
        let Port { name, role, interface, .. } = &self.ports[port];
        if *role == Role::Driven {
            let message =
                format!("`until` waits for a call of the design's, and the calls on {name} are ours");
            return Err(Error::new(Code::BadTrace, message).note("make the call in a loop"));
        }
        let ticket =
            self.submit(port, call, fit_call(call.signature(interface), &args.into(), true)?, Task::Until)?;
        self.wait(&ticket)
    }

    /// Runs until a call that was started has ended.
    pub fn wait(&mut self, ticket: &Ticket) -> Result<Transaction> {
        self.run_to(ticket)?;
        ticket.outcome().expect("the call has ended")
    }

    fn run_to(&mut self, ticket: &Ticket) -> Result<()> {
        while !ticket.is_done() {
            if !self.book.holds(ticket) {
                self.running()?;
                return Err(Error::new(Code::BadTrace, "this call was started on another simulation"));
            }
            self.advance(u64::MAX, Goal::Ticket(ticket.number))?;
        }
        Ok(())
    }

    /// Runs until every call that was started has ended.
    pub fn sync(&mut self) -> Result<()> {
        if self.book.is_empty() { self.running().map(drop) } else { self.advance(u64::MAX, Goal::All) }
    }

    /// Runs for some cycles of the slowest clock.
    pub fn step(&mut self, cycles: u64) -> Result<()> {
        self.advance(cycles, Goal::None)
    }

    /// How many cycles of the slowest clock have passed.
    pub fn cycle(&self) -> u64 {
        match &self.state {
            State::Running(running) => running.cycle(),
            State::Ended(remains) => remains.cycle,
        }
    }

    /// Asserts the reset with this name, or all, as at power-on. That cuts off the calls that are under way on its ports,
    /// unless [`Self::sync`] has waited for them.
    pub fn reset(&mut self, name: Option<&str>) -> Result<()> {
        let names = drive::target(&self.design, &self.ports, &self.options).resets;
        let which = name.map(|name| {
            let error = || Error::new(Code::BadTrace, format!("the design has no reset `{name}`"));
            names
                .iter()
                .position(|own| own == name)
                .ok_or_else(|| error().suggest(name, names.iter().map(|it| &**it)))
        });
        let which = which.transpose()?;
        if names.is_empty() {
            return Err(Error::new(Code::BadTrace, "the design has no reset")
                .note("--reset or --reset-low names one"));
        }
        while which.is_some() && self.running()?.has_active_reset() {
            self.step(1)?;
        }
        self.running()?.reset_now(which);
        self.pass_reset()?;
        if let State::Running(running) = &self.state {
            self.book.cut_off(|port| running.is_held(port));
        }
        Ok(())
    }

    /// Waits for the calls that were started, runs the design's `final` blocks, and finishes the waveform. A simulation
    /// that is only dropped finishes its waveform too, but has no verdict.
    pub fn close(&mut self) -> Result<()> {
        if let State::Running(_) = self.state {
            self.sync()?;
        }
        self.end(true, None)
    }

    /// Ends the run where it is. What it has found by then becomes a warning.
    #[doc(hidden)]
    pub fn abandon(&mut self) {
        if let Err(error) = self.end(false, None) {
            self.notify.warn(format!("a simulation that was not closed has found this:\n{error}"));
        }
    }

    fn running(&mut self) -> Result<&mut drive::Simulation> {
        match &mut self.state {
            State::Running(running) => Ok(running),
            State::Ended(remains) => Err(Error::new(Code::BadTrace, remains.cause.clone())),
        }
    }

    fn find_port(&self, name: &str) -> Result<usize> {
        let names = || self.ports.iter().map(|port| port.name.as_str());
        let error =
            || Error::new(Code::BadTrace, format!("there is no port `{name}`")).suggest(name, names());
        match self.ports.len() {
            1 if name.is_empty() => Ok(0),
            _ => names().position(|own| own == name).ok_or_else(error),
        }
    }

    fn find_call(&self, port: &str, name: &str) -> Result<(usize, Call)> {
        let ports =
            if port.is_empty() { 0..self.ports.len() } else { self.find_port(port).map(|it| it..it + 1)? };
        let with_name = |&(port, call): &(usize, Call)| {
            (port, call, call.signature(&self.ports[port].interface).name.as_str())
        };
        let calls = || self.calls.iter().filter(|(port, _)| ports.contains(port)).map(with_name);
        let mut named = calls().filter(|it| it.2 == name);
        match (named.next(), named.next()) {
            (Some((port, call, _)), None) => Ok((port, call)),
            (Some((one, ..)), Some((other, ..))) => {
                let [one, other] = [one, other].map(|port| &self.ports[port].name);
                Err(Error::new(
                    Code::BadTrace,
                    format!("both {one} and {other} have a call `{name}`: name the port"),
                ))
            }
            (None, _) => {
                let owner = if port.is_empty() { "no port has a".into() } else { format!("{port} has no") };
                Err(Error::new(Code::BadTrace, format!("{owner} call `{name}`"))
                    .suggest(name, calls().map(|it| it.2)))
            }
        }
    }

    fn submit(
        &mut self,
        port: usize,
        call: Call,
        frame: crate::ir::Frame,
        task: fn(Call, matcher::Ticket) -> Task,
    ) -> Result<Ticket> {
        let task = task(call, matcher::Ticket::new(self.book.next_number()));
        let channel = if let Call::Protocol(channel, _) = call { Some(channel) } else { None };
        self.running()?.push(port, channel, task, true).clone_from(&frame);
        Ok(self.book.enter(port, call, frame))
    }

    /// Runs up to the cycle that releases the reset.
    fn pass_reset(&mut self) -> Result<()> {
        while self.running()?.is_resetting() {
            self.step(1)?;
        }
        Ok(())
    }

    /// Runs for `cycles`, or until the `goal` is reached.
    fn advance(&mut self, cycles: u64, goal: Goal) -> Result<()> {
        let end = self.running()?.cycle().saturating_add(cycles);
        self.book.aim_for(goal);
        while let State::Running(running) = &mut self.state
            && running.cycle() < end
            && !self.book.has_reached_goal()
        {
            // The very first cycle is run apart, and would not stop for the goal.
            let most = if running.cycle() == 0 { 1 } else { LOOK_CYCLES };
            let (before, ran) =
                (running.cycle(), running.run(most.min(end - running.cycle()), &mut self.book));
            let is_due = before / NEWS_CYCLES != running.cycle() / NEWS_CYCLES;
            let cause = match ran {
                Err(error) => error,
                Ok(false) => {
                    self.end(false, None)?;
                    return self.running().map(drop);
                }
                Ok(true) if !if is_due { self.guest.goes_on() } else { self.guest.went_on() } => {
                    interrupted()
                }
                Ok(true) if goal != Goal::None && !self.book.has_reached_goal() && running.is_idle() => {
                    Error::new(Code::NoProgress, "a call has vanished without an end")
                }
                Ok(true) => continue,
            };
            return self.end(false, Some(cause));
        }
        Ok(())
    }

    /// Finishes the run, if that has not been done, and fails with `cause` and with what the run has found.
    fn end(&mut self, is_complete: bool, cause: Option<Error>) -> Result<()> {
        let State::Running(running) = &mut self.state else { return Ok(()) };
        let signals = (0..self.design.ports().len()).map(|signal| running.signal(signal).to_vec()).collect();
        let (cycle, memories) = (running.cycle(), running.memories().clone());
        let remains = Remains { cycle, memories, signals, cause: "the simulation has been closed".into() };
        let State::Running(running) = std::mem::replace(&mut self.state, State::Ended(remains)) else {
            return Ok(());
        };
        self.book.stop_listening();
        let mut errors = Vec::from_iter(cause);
        errors.extend(
            running.finish(is_complete, &mut self.book).map_or_else(|error| vec![error], |it| it.errors),
        );
        errors.splice(..0, matcher::conclude_rules(&self.ports, &self.notify));
        errors
            .extend(self.options.coverage.as_ref().and_then(|it| it.write(&self.design, &self.notify).err()));
        self.book.cut_off(|_| true);
        self.callbacks.clear();
        Error::all(errors).map_err(|error| {
            if let State::Ended(remains) = &mut self.state {
                remains.cause = format!("the simulation has ended with an error: {}", error.message());
            }
            error.note(match &self.options.fst {
                Some(path) => format!("the waveform is in {}", path.display()),
                None => "no waveform was written; the option `fst` names a file for one".into(),
            })
        })
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        self.abandon();
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation").field("top", &self.design.top()).field("cycle", &self.cycle()).finish()
    }
}
