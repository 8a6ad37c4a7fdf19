//! The threads of one channel, through the three parts of a cycle: they drive, they check, and those that have ended
//! are handed on.

mod commit;
mod start;

use super::agenda::{Agendas, Client};
use super::bench::Bench;
use super::host::{Driver, Gate, Ordered, Plain, Policy, Readings, Refusal};
use super::plan::{Plan, Steady};
use super::wiring::Inputs;
use crate::bind::Port;
use crate::error::Result;
use crate::ir::{Demand, Fault, Moment, NodeId, Pause, PinId, WordId};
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

pub struct ChannelDriver {
    pub plan: Plan,
    /// Which of the simulation's channels this is.
    pub index: usize,
    /// Where its calls come from. Without one, they come from the port's transactions.
    pub agenda: Option<usize>,
    /// The first `live` run, oldest first. The others are kept for their memory.
    threads: Vec<Running>,
    live: usize,
    pub turn: Turn,
    /// The steady filler whose values are on the pins, in place of a thread.
    pub idling: Option<usize>,
    /// See [`Plan::can_sleep`].
    can_sleep: bool,
    /// False in a cycle that it sleeps through.
    pub is_awake: bool,
    pub readings: Readings,
    pub casualties: Vec<Casualty>,
    /// A word on which two threads hold different values, and those threads.
    pub conflict: Option<(WordId, [usize; 2])>,
    /// For each protocol, see [`Policy::branches`].
    pub branches: Vec<Vec<u8>>,
}

impl ChannelDriver {
    pub fn new(mut plan: Plan, index: usize, agenda: Option<usize>) -> Self {
        plan.protocols.iter_mut().for_each(|protocol| protocol.may_be_unasked &= agenda.is_none());
        Self {
            branches: plan.protocols.iter().map(|protocol| vec![0; protocol.table.nodes.len()]).collect(),
            plan,
            index,
            agenda,
            threads: Vec::new(),
            live: 0,
            turn: Turn::Free,
            idling: None,
            can_sleep: false,
            is_awake: false,
            readings: Readings::default(),
            casualties: Vec::new(),
            conflict: None,
        }
    }

    /// From now on, registered outputs are there at the start of each cycle.
    pub fn trust_registers(&mut self, port: &Port) {
        self.plan.drop_registered_reads();
        self.can_sleep = self.agenda.is_none() && self.plan.can_sleep(port);
    }

    #[inline(always)]
    pub fn threads(&self) -> &[Running] {
        &self.threads[..self.live]
    }

    #[inline(always)]
    pub fn steady(&self) -> Option<&Steady> {
        self.plan.fillers[self.idling?].steady.as_ref()
    }

    /// Runs each thread as far as it can go with no other thread's help, and sets the pins.
    #[inline(always)]
    pub fn drive(&mut self, around: &mut Around) -> Result<()> {
        self.is_awake = !(self.live == 0 && self.can_sleep && self.sleeps(around));
        if !self.is_awake {
            return Ok(());
        }
        (self.idling, self.readings.is_committed) = (None, false);
        let mut index = 0;
        while index < self.live || (self.turn == Turn::Free && self.start(around, Inputs::MAX)?) {
            let (gate, matcher) =
                (Plain::<false>(around.shared.bench.pins(self.plan.offset)), &around.assembler.matcher);
            let pause = self.advance(index, gate, &around.shared.bench, matcher);
            let Running { event: Event { thread, .. }, stage, .. } = &mut self.threads[index];
            match pause {
                Ok(Pause::NotAdmitted) if self.plan.protocols[thread.protocol].reads[thread.at].1 => {
                    *stage = Stage::Checks
                }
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

    /// Whether nothing wakes the channel, whose idle values are then on the pins.
    #[inline(always)]
    fn sleeps(&mut self, around: &mut Around) -> bool {
        let (bench, Some(steady)) = (&mut around.shared.bench, &self.plan.fillers[0].steady) else {
            return false;
        };
        if self.plan.driver_begins && around.assembler.matcher.is_wanted(self.plan.channel) {
            return false;
        }
        if !steady.checks.is_empty() && !Demand::are_met(&steady.checks, &bench.pins(self.plan.offset)) {
            return false;
        }
        steady.put(bench, self.idling.replace(0).is_none());
        true
    }

    #[inline(always)]
    fn advance(
        &mut self,
        index: usize,
        gate: impl Gate,
        bench: &Bench,
        matcher: &Matcher,
    ) -> Result<Pause, Fault> {
        let thread = &mut *self.threads[index].event.thread;
        let protocol = &self.plan.protocols[thread.protocol];
        let policy = Policy {
            chance: bench.chance,
            index: self.index,
            unless_wanted: protocol.may_be_unasked.then_some((matcher, self.plan.channel)),
            branches: &mut self.branches[thread.protocol],
        };
        thread.advance(&protocol.table, &mut Driver(gate, policy))
    }

    /// Runs a thread that reads a pin before the cycle has settled. Returns whether it is still there.
    #[inline(never)]
    fn run_in_order(&mut self, index: usize, around: &mut Around, contested: Inputs) -> bool {
        let (Running { event: Event { thread, .. }, stage, read, .. }, shared) =
            (&mut self.threads[index], &mut *around.shared);
        if std::mem::replace(&mut read.0, shared.bench.now.cycle) != shared.bench.now.cycle {
            read.1.clear();
        }
        let (plan, protocol) = (&self.plan, &self.plan.protocols[thread.protocol]);
        let policy = Policy {
            chance: shared.bench.chance,
            index: self.index,
            unless_wanted: protocol.may_be_unasked.then_some((&around.assembler.matcher, plan.channel)),
            branches: &mut self.branches[thread.protocol],
        };
        let (bench, interface, table) = (&mut shared.bench, &around.port.interface, &protocol.table);
        let gate = Ordered {
            bench,
            interface,
            plan,
            table,
            readings: &mut self.readings,
            read: &mut read.1,
            contested,
        };
        let mut host = Driver(gate, policy);
        let mut pause = thread.advance(table, &mut host);
        while let Ok(Pause::Fork) = pause {
            self.turn = Turn::Free;
            pause = thread.advance(table, &mut host);
        }
        *stage = match pause {
            Ok(Pause::Step) => Stage::Stepped,
            Ok(Pause::LastStep) => Stage::Finishes,
            Ok(Pause::NotAdmitted) if protocol.reads[thread.at].1 => Stage::Checks,
            Ok(Pause::NotAdmitted) => Stage::Reacts,
            Ok(Pause::End | Pause::Fork | Pause::Choice) | Err(_) => {
                self.remove(index, pause.err(), around);
                return false;
            }
        };
        shared.must_order |= *stage == Stage::Reacts;
        shared.must_review |= !self.readings.values.is_empty();
        true
    }

    /// While a thread, or the start of one, waits to react: the inputs that the channel may still assign.
    pub fn pending(&self) -> Option<Inputs> {
        let start = (self.turn == Turn::Reacts).then_some(self.plan.input_bits);
        self.threads().iter().filter_map(|it| self.pending_of(it)).chain(start).reduce(|all, more| all | more)
    }

    fn pending_of(&self, Running { event: Event { thread, .. }, stage, .. }: &Running) -> Option<Inputs> {
        (*stage == Stage::Reacts).then(|| self.plan.protocols[thread.protocol].reads[thread.at].0)
    }

    /// Lets the threads that wait to react go on, given that other channels may still assign `contested`.
    /// With none, nothing holds a read back. Returns whether any thread has moved.
    pub fn react(&mut self, around: &mut Around, contested: Option<Inputs>) -> Result<bool> {
        // For the youngest thread, then the youngest two and so on, the inputs that they may still assign.
        let mut younger = vec![if self.turn == Turn::Reacts { self.plan.input_bits } else { 0 }];
        for running in self.threads().iter().rev() {
            younger.push(younger[younger.len() - 1] | self.pending_of(running).unwrap_or(0));
        }
        younger.pop();
        let (mut index, mut older, mut has_moved) = (0, 0, false);
        let places = |running: &Running, readings: &Readings| {
            (running.stage, running.event.thread.at, readings.values.len())
        };
        while index < self.live
            || (matches!(self.turn, Turn::Free | Turn::Reacts)
                && self.start(around, contested.map_or(0, |it| it | older))?)
        {
            let (others, before) =
                (older | younger.pop().unwrap_or(0), places(&self.threads[index], &self.readings));
            let waits = matches!(before.0, Stage::Runs | Stage::Reacts);
            if waits && !self.run_in_order(index, around, contested.map_or(0, |it| it | others)) {
                has_moved = true;
                continue;
            }
            has_moved |= before != places(&self.threads[index], &self.readings);
            older |= self.pending_of(&self.threads[index]).unwrap_or(0);
            index += 1;
        }
        self.commit(around.shared);
        Ok(has_moved || self.pending().is_none())
    }

    /// Once the design has settled, takes the threads that only check to their steps.
    #[inline(always)]
    pub fn check(&mut self, around: &mut Around) {
        let mut index = 0;
        while index < self.live {
            if self.threads[index].stage == Stage::Checks {
                let (gate, matcher) =
                    (Plain::<true>(around.shared.bench.pins(self.plan.offset)), &around.assembler.matcher);
                match self.advance(index, gate, &around.shared.bench, matcher) {
                    Ok(Pause::LastStep) => self.threads[index].stage = Stage::Finishes,
                    Ok(_) => self.threads[index].stage = Stage::Stepped,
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
    #[inline(never)]
    fn remove(&mut self, index: usize, fault: Option<Fault>, around: &mut Around) {
        (self.readings.is_committed, self.conflict) = (false, None);
        let Some(fault) = fault else { return self.retire(index, around.shared.bench.previous(), around) };
        let Running { event, .. } = self.threads.remove(index);
        self.live -= 1;
        if event.thread.forked_in().is_none() {
            self.turn = Turn::Lost;
        }
        self.casualties.push(Casualty { event, fault, refusal: self.readings.refusal.take() });
        around.shared.must_review = true;
    }

    #[inline(always)]
    fn retire(&mut self, index: usize, end: Moment, around: &mut Around) {
        let Running { event, is_filler, .. } = &mut self.threads[index];
        if event.thread.forked_in().is_none() {
            self.turn = Turn::Free;
        }
        if !*is_filler {
            if event.ticket.is_some() || around.assembler.matcher.submitted > 0 {
                around.shared.last_progress = around.shared.bench.now.cycle;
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
        self.readings.values.clear();
        self.conflict = None;
    }
}
