//! Tries one channel's cycle on copies of the search's threads, until it finds pins that let a reading pass.
//!
//! Nothing that is tried here counts. The search itself then sees those pins, and judges the design.

use smallvec::SmallVec;

use super::draft::{Choices, Draft};
use super::host::Answering;
use super::plan::ChannelPlan;
use super::policy::Timer;
use super::supply::Supply;
use crate::ir::{Action, Fault, FaultKind, Frame, NodeId, Pause, Protocol, ProtocolId, Thread};
use crate::reconstruct::{Reading, Readings};

/// Past this many attempts in a cycle, a reading is given up.
const MOST_ATTEMPTS: usize = 1024;

/// Memory that rehearsals reuse.
#[derive(Default)]
pub struct Props {
    choices: Choices,
    pub thread: Thread,
    scratch: Frame,
}

/// What a rehearsal has settled on.
#[derive(Clone, Copy, Default)]
pub struct Verdict {
    /// The call that starts in this cycle.
    pub starts: Option<ProtocolId>,
    /// If no reading passes, a statement for which we could find no pins.
    pub obstacle: Option<(ProtocolId, NodeId, Obstacle)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Obstacle {
    /// No value of our pins was found that makes it hold.
    Unsolvable,
    /// It needs data from an address that the design has not given yet.
    NoAddress,
}

#[derive(Clone, Copy, PartialEq)]
enum Manner {
    Obedient,
    /// Waits may go against the policy.
    Defiant,
    /// Each thread gets as far as it can, so that only the design's pins are left to blame.
    Forgiving,
}

pub struct Rehearsal<'a> {
    pub plan: &'a ChannelPlan,
    /// The channel's place in the plan.
    pub place: usize,
    pub protocols: &'a [Protocol],
    pub supply: &'a Supply<'a>,
    pub timer: &'a Timer,
    /// Whether the channel takes no new transaction, since too many are open.
    pub is_full: bool,
    /// The call that we are to begin, if the channel is free.
    pub reply: Option<(ProtocolId, &'a Frame)>,
    pub draft: &'a mut Draft,
    pub props: &'a mut Props,
    pub verdict: Verdict,
}

impl Rehearsal<'_> {
    /// Leaves the pins that it has decided in the draft.
    #[inline]
    pub fn run(mut self, all: Readings) -> Verdict {
        let mark = self.draft.mark();
        match all.get(0).filter(|_| all.count() == 1) {
            Some(only) => self.try_in_turn(std::iter::once(only), mark),
            None => self.try_all(all, mark),
        }
        self.verdict
    }

    #[inline(never)]
    fn try_all(&mut self, all: Readings, mark: usize) {
        let mut ranked: SmallVec<[Reading; 8]> =
            (0..all.count()).filter_map(|index| all.get(index)).collect();
        ranked.sort_by_key(|&reading| self.rank(reading));
        self.try_in_turn(ranked.iter().copied(), mark);
    }

    #[inline(always)]
    fn try_in_turn<'r>(&mut self, mut readings: impl Iterator<Item = Reading<'r>> + Clone, mark: usize) {
        let mut passes = |manner| readings.clone().any(|reading| self.search(reading, manner, mark));
        if passes(Manner::Obedient) || passes(Manner::Defiant) {
            self.verdict.obstacle = None;
        } else if let Some(first) = readings.next() {
            self.props.choices.restart();
            self.verdict.obstacle = None;
            self.attempt(first, Manner::Forgiving);
        }
    }

    /// Lower for a reading with more calls to answer, and then for one in which a call is about to end.
    fn rank(&self, reading: Reading) -> impl Ord + use<> {
        let calls = reading.threads().filter(|thread| !self.protocols[thread.protocol].signature.is_idle);
        let is_ending = |thread: &Thread| {
            let mut loops =
                self.protocols[thread.protocol].table.loops.iter().filter(|it| !it.lists.is_empty());
            loops.any(|it| thread.frame.word(it.last).get() == Some(1))
        };
        std::cmp::Reverse((calls.clone().count(), calls.filter(|thread| is_ending(thread)).count()))
    }

    #[inline]
    fn search(&mut self, reading: Reading, manner: Manner, mark: usize) -> bool {
        self.props.choices.restart();
        for _ in 0..MOST_ATTEMPTS {
            if self.attempt(reading, manner) {
                return true;
            }
            self.draft.back_to(mark);
            if !self.props.choices.move_on() {
                break;
            }
        }
        false
    }

    fn attempt(&mut self, reading: Reading, manner: Manner) -> bool {
        let mut is_free = reading.starts_call();
        let foreseen = self.supply.foreseen;
        let is_pending = |thread: &&Thread| !foreseen.contains(&thread.start.cycle);
        let older = |count, protocol| {
            reading.threads().take(count).filter(|it| it.protocol == protocol).filter(is_pending).count()
        };
        self.verdict.starts = None;
        for (index, thread) in reading.threads().enumerate() {
            self.props.thread.clone_from(thread);
            if !self.play(manner, older(index, thread.protocol), &mut is_free) && manner != Manner::Forgiving
            {
                return false;
            }
        }
        if !is_free {
            return true;
        }
        self.verdict.starts = self.begin();
        match self.verdict.starts {
            Some(protocol) => self.play(manner, older(usize::MAX, protocol), &mut is_free),
            // The older calls still get their pins when the design's fit no call at all.
            None => manner != Manner::Obedient && !self.plan.starters.iter().any(|&id| self.may_start(id)),
        }
    }

    #[inline(always)]
    fn may_start(&self, id: ProtocolId) -> bool {
        self.protocols[id].may_start(&self.draft.pins())
            && (!self.plan.protocols[id].is_follow_up || self.supply.is_awaited(id))
    }

    /// Starts the thread of the next call.
    #[inline]
    fn begin(&mut self) -> Option<ProtocolId> {
        let (plan, protocols) = (self.plan, self.protocols);
        // A call of the design's comes before one of ours, and ours before an idle one.
        let mut calls = plan.starters.iter().take_while(|&&id| !protocols[id].signature.is_idle);
        let (id, frame) = match self.reply {
            Some(reply) if !calls.any(|&id| self.may_start(id)) => reply,
            _ => {
                let first = self.props.choices.first_left();
                let option = (first..plan.starters.len()).find(|&it| self.may_start(plan.starters[it]))?;
                self.props.choices.take(option);
                (plan.starters[option], &protocols[plan.starters[option]].signature.blank)
            }
        };
        self.props.thread.begin(id, &plan.protocols[id].table, self.timer.now);
        self.props.thread.frame.clone_from(frame);
        Some(id)
    }

    /// Takes the thread through the cycle, and returns whether it passes. `older` counts the like calls before it.
    #[inline(never)]
    fn play(&mut self, manner: Manner, older: usize, is_free: &mut bool) -> bool {
        let Props { choices, thread, scratch, .. } = &mut *self.props;
        let (plan, now) = (&self.plan.protocols[thread.protocol], self.timer.now.cycle);
        let waited = thread.forked_in().map_or(thread.stalls, |fork| now - fork);
        let holds_off = match self.protocols[thread.protocol].awaits {
            Some(_) => self.timer.is_stalled(self.place),
            None => {
                self.is_full
                    || self.timer.holds_off(self.place, thread.start.cycle, waited, plan.takes_latency)
            }
        };
        // A client is asked only about a request that a clock edge has seen, where the bus can wait that long.
        let is_unseen = plan.takes_latency && self.supply.source.asker.is_some();
        let holds_off = holds_off || (is_unseen && waited == 0);
        if plan.has_own_lengths {
            self.supply.lengths(thread, older);
        }
        let may_defy = manner == Manner::Defiant;
        let mut host =
            Answering { plan, draft: self.draft, choices, scratch, holds_off, may_defy, is_supplied: false };
        let obstacle = loop {
            let had_turn = thread.forked_in().is_none();
            match thread.advance(&plan.table, &mut host) {
                Ok(Pause::Step | Pause::LastStep) => return true,
                Ok(Pause::End) => {
                    *is_free |= had_turn;
                    return true;
                }
                Ok(Pause::Fork) => {
                    *is_free = true;
                    // Its waits begin afresh with the fork.
                    host.holds_off = is_unseen
                        || self.timer.holds_off(self.place, thread.start.cycle, 0, plan.takes_latency);
                }
                Ok(Pause::NotAdmitted) => {
                    match self.supply.arguments(thread, &plan.table, &host.draft.pins(), older, host.scratch)
                    {
                        Ok(()) if host.resume(thread).is_ok() => {}
                        Ok(()) => break None,
                        Err(obstacle) => break obstacle,
                    }
                }
                Err(Fault { kind: FaultKind::Refused, node, .. }) => {
                    break matches!(plan.table.nodes[node].action, Action::Assert { .. } | Action::Await(_))
                        .then_some(Obstacle::Unsolvable);
                }
                Ok(Pause::Choice) | Err(_) => break None,
            }
        };
        self.verdict.obstacle = self.verdict.obstacle.or(obstacle.map(|it| (thread.protocol, thread.at, it)));
        false
    }
}
