//! The threads of one channel, through the three parts of a cycle: they drive, they check, and those that have ended
//! are handed on.

mod commit;
mod react;
mod start;

use super::agenda::{Agendas, Client};
use super::bench::Bench;
use super::host::{Driver, Gate, Plain, Readings, Refusal};
use super::plan::{BoundProtocol, Plan, Steady};
use super::wiring::Inputs;
use crate::bind::Port;
use crate::chance::Chance;
use crate::error::Result;
use crate::ir::{
    Action, Demand, Fault, FaultKind, Frame, Moment, NamedRule, NodeId, Pause, PinId, Pins, Protocol, Sides,
    Thread, WordId,
};
use crate::matcher::{Assembler, Event, Matcher};

/// Where a thread stands within the cycle.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Stage {
    #[default]
    Runs,
    /// It is to read a pin that another thread may still change, and to act on it.
    Reacts,
    /// All that is left of its cycle waits for the design to settle.
    Checks,
    Stepped,
    /// It has taken its last step, and holds its values until the cycle ends.
    Finishes,
}

#[derive(Default)]
pub struct Running {
    pub event: Event,
    pub stage: Stage,
    /// Whether it is an idle call that the driver made up.
    pub is_filler: bool,
    /// The cycle in which it last read a pin under the structural rules, and the pins of that cycle.
    read: (u64, Vec<(PinId, NodeId)>),
}

/// Whether the channel's next call may start.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Turn {
    /// The youngest thread has yet to fork or end.
    Taken,
    Free,
    /// It is free, but what starts depends on a pin that another thread may still change.
    Reacts,
    /// A thread has failed before it passed the turn on.
    Lost,
}

/// A thread that has failed.
pub struct Casualty {
    pub event: Event,
    pub fault: Fault,
    pub refusal: Option<Refusal>,
}

impl Casualty {
    /// Data that differs from the trace's breaks no rule of the bus.
    pub fn is_about_data(&self, protocol: &Protocol) -> bool {
        let action = &protocol.table.nodes[self.fault.node].action;
        self.event.ticket.is_some() && matches!(action, Action::Assert { sides: Sides::Expected, .. })
    }

    pub fn rule<'p>(&self, protocol: &'p Protocol) -> Option<&'p NamedRule> {
        self.fault.rule(protocol).filter(|_| !self.is_about_data(protocol)).map(|rule| &**rule)
    }
}

/// What the channels of a simulation share.
pub struct Shared {
    pub bench: Bench,
    pub agendas: Agendas,
    /// Scratch space: for each word, the thread that holds it.
    pub holders: Vec<Option<usize>>,
    /// The latest cycle in which a call ended.
    pub last_progress: u64,
    /// Whether some thread waits to react.
    pub must_order: bool,
    /// Whether the cycle has more to look into than its checks: a failure, or a value that was read early.
    pub must_review: bool,
}

/// What a channel works with.
pub struct Around<'a> {
    pub port: &'a Port,
    pub assembler: &'a mut Assembler,
    pub shared: &'a mut Shared,
    pub client: &'a mut dyn Client,
}

impl Around<'_> {
    /// Whether the dice stall the channel in this cycle, or the call is one that no transaction has asked for yet.
    #[inline(always)]
    fn holds_off(&self, plan: &Plan, protocol: &BoundProtocol) -> bool {
        !protocol.table.loops.is_empty()
            && (self.shared.bench.chance.is_stalled(plan.index)
                || (protocol.may_be_unasked && !self.assembler.matcher.is_wanted(plan.channel)))
    }
}

/// Out of line, since the registers of its caller would crowd the loop over the nodes.
#[inline(never)]
fn advance(
    thread: &mut Thread,
    gate: impl Gate,
    protocol: &BoundProtocol,
    holds_off: bool,
) -> Result<Pause, Fault> {
    thread.advance(&protocol.table, &mut Driver { gate, protocol, holds_off })
}

pub struct ChannelDriver {
    pub plan: Plan,
    /// Where its calls come from. Without one, they come from the port's transactions.
    pub agenda: Option<usize>,
    /// The first `live` run, oldest first. The others are kept for their memory.
    threads: Vec<Running>,
    live: usize,
    pub turn: Turn,
    /// Whether a thread has stepped to a cycle that begins with its checks.
    has_waiter: bool,
    /// Before this cycle, the driver begins only idle calls.
    pub quiet_until: u64,
    /// The steady filler whose values are on the pins, in place of a thread.
    pub idling: Option<usize>,
    /// The idle that it stays in until something wakes it, if it [can sleep](Plan::can_sleep).
    sleep: Option<Steady>,
    pub readings: Readings,
    pub casualties: Vec<Casualty>,
    /// Copies of the threads that have gone on past a fault in this cycle.
    pub survivors: Vec<Casualty>,
    /// The arguments of a call that may have to wait for its `when`.
    preview: Frame,
    /// A word on which two threads hold different values, and those threads.
    pub conflict: Option<(WordId, [usize; 2])>,
}

impl ChannelDriver {
    pub fn new(mut plan: Plan, agenda: Option<usize>) -> Self {
        plan.protocols.iter_mut().for_each(|protocol| protocol.may_be_unasked &= agenda.is_none());
        Self {
            plan,
            agenda,
            threads: Vec::new(),
            live: 0,
            turn: Turn::Free,
            has_waiter: false,
            quiet_until: 0,
            idling: None,
            sleep: None,
            readings: Readings::default(),
            casualties: Vec::new(),
            survivors: Vec::new(),
            preview: Frame::default(),
            conflict: None,
        }
    }

    /// From now on, registered outputs are there at the start of each cycle.
    pub fn trust_registers(&mut self, port: &Port) {
        self.plan.drop_registered_reads();
        let can_sleep = self.agenda.is_none() && self.plan.can_sleep(port);
        self.sleep = can_sleep.then(|| self.plan.fillers[0].steady.clone()).flatten();
    }

    #[inline(always)]
    pub fn threads(&self) -> &[Running] {
        &self.threads[..self.live]
    }

    #[inline(always)]
    pub fn steady(&self) -> Option<&Steady> {
        self.plan.fillers[self.idling?].steady.as_ref()
    }

    /// Whether nothing wakes the channel in this cycle. Its idle values are then on the pins.
    #[inline(always)]
    pub fn sleeps(&mut self, words: &mut [u64], chance: Chance, matcher: &Matcher) -> bool {
        let (0, Some(steady)) = (self.live, &self.sleep) else { return false };
        let is_quiet =
            || Demand::are_met(&steady.checks, &Pins { values: &words[self.plan.offset..], ..Pins::NONE });
        if (self.plan.driver_begins && matcher.is_wanted(self.plan.channel))
            || !(steady.checks.is_empty() || is_quiet())
        {
            return false;
        }
        if self.idling.is_none() {
            self.idling = Some(0);
            steady.put_constants(words);
        }
        steady.put_dont_cares(words, chance);
        true
    }

    /// Runs each thread as far as it can go with no other thread's help, and sets the pins.
    #[inline(always)]
    pub fn drive(&mut self, around: &mut Around) -> Result<()> {
        // Under load most calls only wait for a pin, and have nothing to run before the design has settled.
        if std::mem::take(&mut self.has_waiter) && self.live == 1 && self.turn == Turn::Taken {
            self.threads[0].stage = Stage::Checks;
            self.commit(around.shared);
            return Ok(());
        }
        self.run(around)
    }

    #[inline(never)]
    fn run(&mut self, around: &mut Around) -> Result<()> {
        (self.idling, self.readings.is_committed) = (None, false);
        let mut index = 0;
        while index < self.live || (self.turn == Turn::Free && self.start(around, Inputs::MAX)?) {
            let Running { event: Event { thread, .. }, stage, .. } = &mut self.threads[index];
            let protocol = &self.plan.protocols[thread.protocol];
            let pause = match protocol.reads[thread.at] {
                (_, true) => Ok(Pause::NotAdmitted),
                (_, false) => {
                    let gate = Plain::<false>(
                        around.shared.bench.pins(self.plan.offset).values,
                        &around.assembler.watch.state,
                    );
                    advance(thread, gate, protocol, around.holds_off(&self.plan, protocol))
                }
            };
            match pause {
                Ok(Pause::NotAdmitted) if protocol.reads[thread.at].1 => *stage = Stage::Checks,
                Ok(Pause::Step) => *stage = Stage::Stepped,
                Ok(Pause::LastStep) => *stage = Stage::Finishes,
                Ok(Pause::Fork) => {
                    self.turn = Turn::Free;
                    continue;
                }
                Ok(Pause::NotAdmitted) if self.run_in_order(index, around, Inputs::MAX) => {}
                Ok(Pause::NotAdmitted) => continue,
                Ok(Pause::End | Pause::Choice) | Err(_) => {
                    self.remove(index, pause.err(), around);
                    continue;
                }
            }
            index += 1;
        }
        self.commit(around.shared);
        Ok(())
    }

    /// Once the design has settled, takes the threads that only check to their steps.
    #[inline(always)]
    pub fn check(&mut self, around: &mut Around) {
        let mut index = 0;
        while index < self.live {
            let Running { event: Event { thread, .. }, stage, .. } = &mut self.threads[index];
            if *stage == Stage::Checks {
                let (gate, protocol) = (
                    Plain::<true>(
                        around.shared.bench.pins(self.plan.offset).values,
                        &around.assembler.watch.state,
                    ),
                    &self.plan.protocols[thread.protocol],
                );
                match advance(thread, gate, protocol, around.holds_off(&self.plan, protocol)) {
                    Ok(Pause::LastStep) => *stage = Stage::Finishes,
                    Ok(_) => (*stage, self.has_waiter) = (Stage::Stepped, protocol.reads[thread.at].1),
                    Err(fault) => {
                        self.remove(index, Some(fault), around);
                        continue;
                    }
                }
            }
            index += 1;
        }
        if let Some(steady) = self.steady() {
            around.shared.must_review |=
                !Demand::are_met(&steady.checks, &around.shared.bench.pins(self.plan.offset));
        }
    }

    /// Takes out a thread that has failed, or has turned out to have ended in the cycle before.
    /// One that survives its fault stays in its place, and has yet to run on.
    #[inline(never)]
    fn remove(&mut self, index: usize, fault: Option<Fault>, around: &mut Around) {
        (self.readings.is_committed, self.conflict) = (false, None);
        let Some(fault) = fault else { return self.retire(index, around.shared.bench.previous(), around) };
        if self.survives(index, fault, around) {
            return;
        }
        let Running { event, .. } = self.threads.remove(index);
        self.live -= 1;
        if event.thread.forked_in().is_none() {
            self.turn = Turn::Lost;
        }
        self.casualties.push(Casualty { event, fault, refusal: self.readings.refusal.take() });
        around.shared.must_review = true;
    }

    /// Goes past a failed assertion whose rule is tolerated, or past any with `--keep-going`.
    #[cold]
    fn survives(&mut self, index: usize, fault: Fault, around: &mut Around) -> bool {
        let (Running { event, stage, .. }, interface) = (&mut self.threads[index], &around.port.interface);
        let protocol = interface.protocol(event.channel, event.thread.protocol);
        let casualty = Casualty { event: event.clone(), fault, refusal: None };
        let is_tolerated = casualty.rule(protocol).is_some_and(|rule| rule.is_tolerated());
        if !matches!(fault.kind, FaultKind::Mismatch) || !(is_tolerated || interface.rulebook.keeps_going) {
            return false;
        }
        self.survivors.push(casualty);
        around.shared.must_review = true;
        if protocol.is_withdrawn_by(&event.thread, fault) && event.ticket.is_none() && *stage != Stage::Checks
        {
            self.threads.remove(index);
            (self.live, self.turn) = (self.live - 1, Turn::Free);
        } else {
            event.thread.pass_over(&self.plan.protocols[event.thread.protocol].table, fault);
            *stage = if *stage == Stage::Checks { Stage::Checks } else { Stage::Runs };
        }
        true
    }

    #[inline(never)]
    fn retire(&mut self, index: usize, end: Moment, around: &mut Around) {
        let Running { event, is_filler, .. } = &mut self.threads[index];
        if event.thread.forked_in().is_none() {
            self.turn = Turn::Free;
        }
        if !*is_filler {
            // Under an `until`, only the call that matches is progress.
            let matcher = &around.assembler.matcher;
            if (event.ticket.is_some() || matcher.submitted > 0) && matcher.ended.is_none() {
                around.shared.last_progress = around.shared.bench.slowest_cycle();
            }
            event.end = Some(end);
            around.assembler.take(around.port, event);
        }
        self.live -= 1;
        (index..self.live).for_each(|index| self.threads.swap(index, index + 1));
    }

    /// After the clock edge, hands on the calls that have taken their last step.
    #[inline(always)]
    pub fn end_cycle(&mut self, around: &mut Around) {
        let mut index = 0;
        while index < self.live {
            match self.threads[index].stage {
                Stage::Finishes => self.retire(index, around.shared.bench.now, around),
                Stage::Runs | Stage::Reacts | Stage::Checks | Stage::Stepped => index += 1,
            }
        }
    }

    /// Drops what has been reported of this cycle.
    pub fn forget_cycle(&mut self) {
        self.casualties.clear();
        self.survivors.clear();
        self.readings.values.clear();
        self.conflict = None;
    }
}
