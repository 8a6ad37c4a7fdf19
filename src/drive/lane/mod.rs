//! The threads of one channel: which call starts next, and what they put on the pins.

mod commit;
mod repertoire;
mod start;

pub use repertoire::{Repertoire, Rest, filler_arguments};

use crate::bind::Port;
use crate::drive::access::{Access, Refusal, Traces};
use crate::drive::bench::Bench;
use crate::drive::feed::{Feed, Phase};
use crate::drive::wiring::LaneWiring;
use crate::error::Result;
use crate::ir::{Choice, Fault, FaultKind, Host, Moment, Op, Pause, Protocol, Thread};

use crate::matcher::{Assembler, Event};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum State {
    Runnable,
    Stepped,
    /// It has taken its last step, and holds its values until the cycle ends.
    Finishing,
}

/// Threads move between lists with every call, and a pointer moves faster.
type Boxed = Box<Running>;

pub struct Running {
    pub event: Event,
    pub state: State,
    /// Whether it is an idle call that the driver made up.
    pub is_filler: bool,
    observed: Vec<(u32, u32)>,
}

/// A thread that has failed.
pub struct Casualty {
    pub event: Event,
    pub fault: Fault,
    pub refusal: Option<Refusal>,
}

/// What a lane needs from the run in one cycle.
pub struct Context<'c, 'a, 's> {
    pub bench: &'c mut Bench<'a>,
    pub assembler: &'c mut Assembler<'a>,
    pub feeds: &'c mut [Feed<'s>],
    pub drains: bool,
    pub phase: Phase,
    pub now: Moment,
    pub previous: Moment,
}

pub struct Lane<'a> {
    pub index: usize,
    pub port: &'a Port,
    pub wiring: &'a LaneWiring,
    pub protocols: &'a [Protocol],
    /// Where its calls come from. Without a feed, they come from the port's transactions.
    pub feed: Option<usize>,
    pub repertoire: Repertoire<'a>,
    pub threads: Vec<Boxed>,
    /// The inputs that the youngest thread may still assign in this cycle, then the youngest two, and so on.
    youngest: Vec<u64>,
    /// A call from the feed that has not started yet.
    pub prepared: Option<Boxed>,
    spare: Vec<Boxed>,
    starts_now: bool,
    starts_next_cycle: bool,
    /// Whether what starts in this cycle depends on a pin that could not be read yet.
    is_start_blocked: bool,
    /// Whether its chain of calls has been broken by a failure.
    pub is_halted: bool,
    /// An index into `rests`.
    resting: Option<usize>,
    /// While some thread, or the start of one, waits to observe: the inputs that the lane may still assign.
    pub blocked: Option<u64>,
    pub traces: Traces,
    pub branches: Vec<Vec<u8>>,
    pub casualties: Vec<Casualty>,
    /// An input word on which two threads hold different values, and those threads.
    pub conflict: Option<(u32, [usize; 2])>,
    /// For each word of the port, the thread that holds it, if any.
    holders: Vec<Option<usize>>,
    pub has_progressed: bool,
}

impl<'a> Lane<'a> {
    pub fn new(
        index: usize,
        port: &'a Port,
        wiring: &'a LaneWiring,
        feed: Option<usize>,
        is_alone: bool,
    ) -> Self {
        let (interface, protocols) =
            (&port.interface, &port.interface.channels[wiring.channel].protocols[..]);
        Self {
            repertoire: Repertoire::new(interface, wiring, feed.is_some(), is_alone),
            threads: Vec::new(),
            youngest: Vec::new(),
            prepared: None,
            spare: Vec::new(),
            starts_now: false,
            starts_next_cycle: true,
            is_start_blocked: false,
            is_halted: false,
            resting: None,
            blocked: None,
            traces: Traces::default(),
            branches: protocols.iter().map(|protocol| vec![0; protocol.ops.len()]).collect(),
            casualties: Vec::new(),
            conflict: None,
            holders: vec![None; interface.words()],
            has_progressed: false,
            index,
            port,
            wiring,
            protocols,
            feed,
        }
    }

    pub fn has_idle(&self) -> bool {
        self.repertoire.idles[0].is_some()
    }

    #[inline]
    pub fn rest(&self) -> Option<&Rest<'a>> {
        self.resting.map(|index| &self.repertoire.rests[index])
    }

    /// Whether a call of the trace is running on it, or about to.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.prepared.is_some() || self.threads.iter().any(|running| running.event.line > 0)
    }

    /// Forgets which idle values are on the pins, since something else has driven them.
    pub fn lose_pins(&mut self) {
        self.resting = None;
    }

    /// Returns whether the lane has anything to do in this cycle but rest, which it then has done.
    #[inline(always)]
    pub fn begin_cycle(&mut self, bench: &mut Bench, assembler: &Assembler) -> bool {
        self.traces.observations.clear();
        if let Some(alarms) =
            self.repertoire.alarms.as_ref().filter(|_| self.threads.is_empty() && self.starts_next_cycle)
        {
            bench.settle(0);
            let is_woken = match alarms.is_empty() {
                true => assembler.matcher.is_wanted(self.wiring.channel),
                false => alarms.iter().any(|&word| bench.peek(word) != 0),
            };
            if !is_woken {
                let is_new = self.resting.replace(0).is_none();
                self.repertoire.rests[0].put(bench, is_new);
                return false;
            }
        }
        self.starts_now |= std::mem::take(&mut self.starts_next_cycle);
        (self.resting, self.traces.is_stale) = (None, true);
        true
    }

    /// The pins during reset: those of the idle protocol, or else 0.
    pub fn hold_still(&self, bench: &mut Bench) {
        if let Some(rest) = self.repertoire.rests.first() {
            rest.values.iter().for_each(|&(word, value, _)| bench.set(word, value));
            rest.dont_cares.iter().for_each(|&word| bench.set_dont_care(word));
        }
    }

    /// Runs each thread as far as it can go, given that other lanes may still assign `contested`.
    /// With `is_forced`, nothing holds an observation back.
    #[inline]
    pub fn advance(
        &mut self,
        context: &mut Context<'_, 'a, '_>,
        contested: u64,
        is_forced: bool,
    ) -> Result<()> {
        let (mut index, mut blocked) = (0, None);
        loop {
            if self.threads.len() > index + 1 {
                self.survey_from(index);
            }
            while index < self.threads.len() {
                if self.threads[index].state != State::Runnable {
                    index += 1;
                    continue;
                }
                let younger = self.threads.len() - index - 1;
                let mut others =
                    blocked.unwrap_or(0) | if younger > 0 { self.youngest[younger - 1] } else { 0 };
                if self.is_start_blocked {
                    others |= self.wiring.input_bits;
                }
                index += usize::from(self.run(
                    index,
                    context,
                    if is_forced { 0 } else { contested | others },
                    &mut blocked,
                ));
            }
            if !self.starts_now
                || !self.start(
                    context,
                    if is_forced { 0 } else { contested | blocked.unwrap_or(0) },
                    &mut blocked,
                )?
            {
                self.blocked = blocked;
                return Ok(());
            }
        }
    }

    fn may_assign(&self, running: &Running) -> u64 {
        let thread = &running.event.thread;
        match self.protocols[thread.protocol as usize].ops[thread.pc as usize] {
            Op::Observe(_) => self.wiring.may_assign[thread.protocol as usize][thread.pc as usize],
            _ => self.wiring.input_bits,
        }
    }

    /// Fills in `youngest` for the threads after `index`.
    fn survey_from(&mut self, index: usize) {
        self.youngest.clear();
        let mut inputs = 0;
        for running in self.threads[index + 1..].iter().rev() {
            if running.state == State::Runnable {
                inputs |= self.may_assign(running);
            }
            self.youngest.push(inputs);
        }
    }

    /// The pins that its blocked threads, or its blocked start, are about to observe.
    pub fn awaited_pins(&self) -> Vec<u32> {
        let running = self
            .threads
            .iter()
            .filter(|running| running.state == State::Runnable)
            .map(|running| &running.event.thread);
        let next_ops =
            running.map(|thread| &self.protocols[thread.protocol as usize].ops[thread.pc as usize]);
        let starts = self
            .repertoire
            .reactions
            .iter()
            .filter(|_| self.starts_now)
            .map(|&(index, _)| &self.protocols[index].ops[0]);
        next_ops
            .chain(starts)
            .filter_map(|op| if let Op::Observe(pin) = op { Some(*pin) } else { None })
            .collect()
    }

    /// Runs one thread until it steps, ends or must wait. Returns whether it is still there.
    #[inline]
    fn run(
        &mut self,
        index: usize,
        context: &mut Context<'_, 'a, '_>,
        contested: u64,
        blocked: &mut Option<u64>,
    ) -> bool {
        let Running { event: Event { thread, .. }, observed, state, .. } = &mut *self.threads[index];
        let protocol = &self.protocols[thread.protocol as usize];
        let (wiring, interface, branches) =
            (self.wiring, &self.port.interface, &mut self.branches[thread.protocol as usize]);
        let mut access = Access {
            bench: context.bench,
            wiring,
            interface,
            traces: &mut self.traces,
            observed,
            branches,
            protocol: thread.protocol,
            contested,
        };
        let fault = loop {
            let chosen = match thread.run(protocol, &mut access) {
                Ok(Pause::Step) => {
                    *state = State::Stepped;
                    return true;
                }
                Ok(Pause::LastStep) => {
                    *state = State::Finishing;
                    self.starts_next_cycle |= !thread.forked;
                    return true;
                }
                Ok(Pause::Blocked) => {
                    *blocked = Some(
                        blocked.unwrap_or(0)
                            | wiring.may_assign[thread.protocol as usize][thread.pc as usize],
                    );
                    return true;
                }
                Ok(Pause::End) => break None,
                Ok(Pause::Fork) => {
                    self.starts_now = true;
                    continue;
                }
                Ok(Pause::Choice(Choice::Again(of))) => {
                    // A beat that no transaction has asked for yet is kept waiting.
                    let is_unasked = || {
                        !context.drains
                            && self.feed.is_none()
                            && self.repertoire.reactions.contains(&(thread.protocol as usize, true))
                            && !context.assembler.matcher.is_wanted(wiring.channel)
                    };
                    let stalls = protocol.loops[of as usize].is_stall
                        && thread.spins < 2
                        && (access.bench.chance.is_stalled(self.index) || is_unasked());
                    access.branch(thread.pc, stalls);
                    thread.choose(protocol, stalls)
                }
                Ok(Pause::Choice(Choice::More { is_checked: true })) => {
                    thread.defer();
                    continue;
                }
                Ok(Pause::Choice(Choice::More { is_checked: false })) => thread.choose(protocol, false),
                Ok(Pause::NotYet) => Err(Fault::new(FaultKind::NotBegun, protocol.awaited().unwrap_or(0))),
                Err(fault) => Err(fault),
            };
            if let Err(fault) = chosen {
                break Some(fault);
            }
        };
        let running = self.remove(index);
        let has_baton = !running.event.thread.forked;
        self.traces.is_stale = true;
        match fault {
            None => {
                self.starts_now |= has_baton;
                self.retire(running, context.assembler, context.previous);
            }
            Some(fault) => {
                self.is_halted |= has_baton;
                self.casualties.push(Casualty {
                    event: running.event,
                    fault,
                    refusal: self.traces.refusal.take(),
                });
            }
        }
        false
    }

    #[inline]
    fn remove(&mut self, index: usize) -> Boxed {
        if self.threads.len() == 1 { self.threads.swap_remove(0) } else { self.threads.remove(index) }
    }

    #[inline]
    fn retire(&mut self, mut running: Boxed, assembler: &mut Assembler, end: Moment) {
        if !running.is_filler {
            self.has_progressed |= running.event.line > 0 || assembler.matcher.traced > 0;
            running.event.end = Some(end);
            assembler.take(&mut running.event);
        }
        self.spare.push(running);
    }

    #[inline]
    fn blank(&mut self, protocol: usize, now: Moment) -> Boxed {
        let mut running = self.spare.pop().unwrap_or_else(|| {
            let event =
                Event { channel: self.wiring.channel, thread: Box::<Thread>::default(), end: None, line: 0 };
            Box::new(Running { event, state: State::Runnable, is_filler: false, observed: Vec::new() })
        });
        running.event.thread.begin(protocol as u32, &self.protocols[protocol], now);
        running.observed.clear();
        (running.state, running.is_filler, running.event.line, running.event.end) =
            (State::Runnable, false, 0, None);
        running
    }

    /// After the clock edge, hands on the calls that have taken their last step.
    #[inline]
    pub fn end_cycle(&mut self, assembler: &mut Assembler, now: Moment) {
        let mut index = 0;
        while let Some(running) = self.threads.get_mut(index) {
            if running.state == State::Finishing {
                let running = self.remove(index);
                self.retire(running, assembler, now);
            } else {
                running.state = State::Runnable;
                running.observed.clear();
                index += 1;
            }
        }
    }

    /// No call that is still running started before this cycle.
    #[inline]
    pub fn earliest_start(&self) -> u64 {
        self.threads
            .iter()
            .find(|running| !running.is_filler)
            .map_or(u64::MAX, |running| running.event.thread.start.cycle)
    }
}
