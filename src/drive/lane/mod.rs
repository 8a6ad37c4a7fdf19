//! The threads of one channel: which call starts next, and what they put on the pins.

mod commit;
mod fused;
mod start;

use crate::bind::Port;
use crate::drive::access::{Access, Refusal, Traces};
use crate::drive::bench::Bench;
use crate::drive::feed::{Feed, Phase};
use crate::drive::run::moment;
use crate::drive::wiring::LaneWiring;
use crate::error::Result;
use crate::ir::{
    self, Choice, Demand, Expr, Fault, FaultKind, Frame, Host, Moment, Op, Pause, Protocol, Stretch, Thread,
    Way, WordSet,
};

use crate::trace::{Assembler, Event};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum State {
    Runnable,
    Stepped,
    /// It has taken its last step, and holds its values until the cycle ends.
    Finishing,
}

/// Threads move between lists with every call, and a pointer moves faster.
type Boxed<'a> = Box<Running<'a>>;

pub struct Running<'a> {
    pub event: Event,
    pub state: State,
    /// Whether it is an idle call that the driver made up.
    pub is_filler: bool,
    observed: Vec<(u32, u32)>,
    /// In a fused cycle: what it runs, the way that it takes through that, and the input words that it holds.
    stretch: Option<&'a Stretch>,
    way: Option<&'a Way>,
    held: WordSet,
}

/// A thread that has failed.
pub struct Casualty {
    pub event: Event,
    pub fault: Fault,
    pub refusal: Option<Refusal>,
}

/// An idle protocol that needs no thread: its values go straight on the pins.
pub struct Rest<'a> {
    pub protocol: usize,
    /// Each input word, with its value, and whether stalls may vary it.
    values: Vec<(usize, u64, bool)>,
    dont_cares: Vec<usize>,
    pub checks: &'a [Demand],
}

impl Rest<'_> {
    /// Puts its values on the pins. Unless `is_new`, the constant ones are there already.
    #[inline(always)]
    fn put(&self, bench: &mut Bench, is_new: bool) {
        if is_new || bench.chance.has_stalls() {
            for &(word, value, varies) in &self.values {
                if varies && bench.chance.has_stalls() {
                    bench.set_dont_care(word)
                } else {
                    bench.set(word, value)
                }
            }
        }
        self.dont_cares.iter().for_each(|&word| bench.set_dont_care(word));
    }
}

/// What makes a lane's threads wait where their protocol lets them.
struct Pace {
    lane: usize,
    channel: usize,
    /// For each protocol, whether a call that no transaction has asked for yet is kept waiting.
    awaits_demand: Vec<bool>,
}

impl Pace {
    #[inline(always)]
    fn stalls(&self, protocol: u32, bench: &Bench, assembler: &Assembler) -> bool {
        bench.chance.is_stalled(self.lane)
            || (!assembler.matcher.is_wanted(self.channel) && self.awaits_demand[protocol as usize])
    }
}

/// What a lane needs from the run in one cycle.
pub struct Context<'c, 'a, 's> {
    pub bench: &'c mut Bench<'a>,
    pub assembler: &'c mut Assembler<'a>,
    pub feeds: &'c mut [Feed<'s>],
    pub phase: Phase,
    pub now: Moment,
}

pub struct Lane<'a> {
    pace: Pace,
    pub port: &'a Port,
    pub wiring: &'a LaneWiring,
    pub protocols: &'a [Protocol],
    /// Where its calls come from. Without a feed, they come from the port's transactions.
    pub feed: Option<usize>,
    /// Whether it idles even when the trace has nothing left for it.
    always_fills: bool,
    /// The idle protocols to fill with: the first, and the first that abandons nothing.
    idles: [Option<usize>; 2],
    rests: Vec<Rest<'a>>,
    /// If the lane can rest without a look at its threads: the output words that wake it when they are not 0.
    alarms: Option<Vec<usize>>,
    /// The protocols that the design begins.
    reactions: Vec<usize>,
    /// Whether its cycles may be fused at all.
    pub can_fuse: bool,
    pub threads: Vec<Boxed<'a>>,
    /// The inputs that the youngest thread may still assign in this cycle, then the youngest two, and so on.
    youngest: Vec<u64>,
    /// A call from the feed that has not started yet.
    pub prepared: Option<Boxed<'a>>,
    spare: Vec<Boxed<'a>>,
    starts_now: bool,
    starts_next_cycle: bool,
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
    /// For each protocol, the lane's input words that it never assigns.
    untouched: Vec<Vec<usize>>,
    /// For each protocol, whether it drives anything but counts of stalls.
    takes_arguments: Vec<bool>,
    pub has_progressed: bool,
    pub progress: fused::Progress,
}

impl<'a> Lane<'a> {
    pub fn new(
        index: usize,
        port: &'a Port,
        wiring: &'a LaneWiring,
        feed: Option<usize>,
        is_alone: bool,
        drains: bool,
    ) -> Self {
        let (interface, protocols) =
            (&port.interface, &port.interface.channels[wiring.channel].protocols[..]);
        let idle = |may_abort: bool| {
            protocols.iter().position(|it| it.signature.is_idle && (may_abort || !it.signature.aborts))
        };
        let legs = || {
            interface
                .recipes
                .iter()
                .flat_map(|recipe| &recipe.legs)
                .filter(|leg| leg.channel == wiring.channel)
        };
        let reactions: Vec<_> = (0..protocols.len())
            .filter(|&index| protocols[index].awaited().is_some() && !protocols[index].signature.is_idle)
            .collect();
        let awaits_demand = |index: usize| {
            let begins_transaction = legs().any(|leg| leg.protocol as usize == index && leg.stage == 0);
            !drains && feed.is_none() && reactions.contains(&index) && begins_transaction
        };
        let takes_arguments: Vec<_> = protocols
            .iter()
            .map(|it| it.signature.params.iter().any(|param| param.is_driven && !param.is_count))
            .collect();
        let untouched = |protocol: &Protocol| {
            let words =
                wiring.inputs.iter().filter(|&&word| protocol.holds.iter().all(|hold| hold.word != word));
            words.map(|&word| wiring.offset + word as usize).collect()
        };
        let rest = |index: usize| {
            let (protocol, mut frame) = (&protocols[index], Frame::default());
            filler_arguments(protocol, &mut frame);
            let value = |(word, value): &(u32, Expr)| {
                let varies = !reactions.is_empty() && !matches!(value, Expr::Const(_));
                (wiring.offset + *word as usize, value.eval(&frame, &ir::Pins::NONE).value, varies)
            };
            let rest = protocol.rest.as_ref()?;
            Some(Rest {
                protocol: index,
                values: rest.assigns.iter().map(value).collect(),
                dont_cares: untouched(protocol),
                checks: &rest.checks,
            })
        };
        let idles = [idle(true), idle(false)];
        let alarm = |&index: &usize| match protocols[index].ops[..] {
            [Op::Observe(pin), Op::Await(Expr::Pin(word)), ..] if wiring.views[pin as usize].cone == 0 => {
                Some(wiring.offset + word as usize)
            }
            _ => None,
        };
        let rests_plainly = feed.is_none()
            && idles[0] == idles[1]
            && idles[0].is_some_and(|idle| protocols[idle].rest.is_some());
        let only_reacts =
            reactions.is_empty() || legs().all(|leg| protocols[leg.protocol as usize].awaited().is_some());
        // A fused cycle may have to take back a call that the design began, so starting one must change nothing else.
        let reacts_plainly = reactions.iter().all(|&index| feed.is_none() && !takes_arguments[index]);
        Self {
            pace: Pace {
                lane: index,
                channel: wiring.channel,
                awaits_demand: (0..protocols.len()).map(awaits_demand).collect(),
            },
            can_fuse: only_reacts && reacts_plainly && interface.words() <= WordSet::BITS as usize,
            always_fills: interface.is_auto_idle || !is_alone,
            alarms: reactions
                .iter()
                .map(alarm)
                .collect::<Option<_>>()
                .filter(|_| rests_plainly && only_reacts),
            rests: idles.iter().flatten().filter_map(|&index| rest(index)).collect(),
            threads: Vec::new(),
            youngest: Vec::new(),
            prepared: None,
            spare: Vec::new(),
            starts_now: false,
            starts_next_cycle: true,
            is_halted: false,
            resting: None,
            blocked: None,
            traces: Traces::default(),
            branches: protocols.iter().map(|protocol| vec![0; protocol.ops.len()]).collect(),
            casualties: Vec::new(),
            conflict: None,
            holders: vec![None; interface.words()],
            untouched: protocols.iter().map(untouched).collect(),
            has_progressed: false,
            progress: fused::Progress::default(),
            takes_arguments,
            port,
            wiring,
            protocols,
            feed,
            idles,
            reactions,
        }
    }

    pub fn has_idle(&self) -> bool {
        self.idles[0].is_some()
    }

    #[inline]
    pub fn rest(&self) -> Option<&Rest<'a>> {
        self.resting.map(|index| &self.rests[index])
    }

    /// Whether a call of the trace is running on it, or about to.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.prepared.is_some() || self.threads.iter().any(|running| running.event.line > 0)
    }

    /// Returns whether the lane has anything to do in this cycle but rest, which it then has done.
    #[inline(always)]
    pub fn begin_cycle(&mut self, bench: &mut Bench, assembler: &Assembler) -> bool {
        self.traces.observations.clear();
        if let Some(alarms) =
            self.alarms.as_ref().filter(|_| self.threads.is_empty() && self.starts_next_cycle)
        {
            bench.settle(0);
            let is_woken = match alarms.is_empty() {
                true => assembler.matcher.is_wanted(self.wiring.channel),
                false => alarms.iter().any(|&word| bench.peek(word) != 0),
            };
            if !is_woken {
                let is_new = self.resting.replace(0).is_none();
                self.rests[0].put(bench, is_new);
                return false;
            }
        }
        self.starts_now |= std::mem::take(&mut self.starts_next_cycle);
        (self.resting, self.traces.is_stale) = (None, true);
        true
    }

    /// The pins during reset: those of the idle protocol, or else 0.
    pub fn hold_still(&self, bench: &mut Bench) {
        if let Some(rest) = self.rests.first() {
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
                if self.starts_now && self.blocked.is_some() {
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
        let starts =
            self.reactions.iter().filter(|_| self.starts_now).map(|&index| &self.protocols[index].ops[0]);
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
                    let stalls = protocol.loops[of as usize].is_stall
                        && thread.spins < 2
                        && self.pace.stalls(thread.protocol, access.bench, context.assembler);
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
                self.retire(running, context.assembler, moment(context.now.cycle.saturating_sub(1)));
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
    fn remove(&mut self, index: usize) -> Boxed<'a> {
        if self.threads.len() == 1 { self.threads.swap_remove(0) } else { self.threads.remove(index) }
    }

    #[inline]
    fn retire(&mut self, mut running: Boxed<'a>, assembler: &mut Assembler, end: Moment) {
        if !running.is_filler {
            self.has_progressed |= running.event.line > 0 || assembler.matcher.traced > 0;
            running.event.end = Some(end);
            assembler.take(&mut running.event);
        }
        self.spare.push(running);
    }

    #[inline]
    fn blank(&mut self, protocol: usize, now: Moment) -> Boxed<'a> {
        let mut running = self.spare.pop().unwrap_or_else(|| {
            let event =
                Event { channel: self.wiring.channel, thread: Box::<Thread>::default(), end: None, line: 0 };
            Box::new(Running {
                event,
                state: State::Runnable,
                is_filler: false,
                observed: Vec::new(),
                stretch: None,
                way: None,
                held: 0,
            })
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

/// Makes `frame` that of an idle call with its defaults.
fn filler_arguments(protocol: &Protocol, frame: &mut Frame) {
    frame.clone_from(&protocol.signature.blank);
    for param in protocol.signature.params.iter().filter(|param| param.fixed.is_none() && !param.is_list()) {
        if let Some(ir::Default::Value(words)) = &param.default {
            param.set_element(frame, 0, words.iter().copied());
        }
    }
}
