//! The search on one channel: every hypothesis moves through one cycle, splitting wherever the driver would choose.

use super::history::{History, Tally};
use super::hypothesis::{Boxed, Hypothesis, State, fingerprint_of};
use super::lone::{self, Start};
use super::merge::Merger;
use super::overtaking;
use super::pool::Pool;
use super::sieve::Sieve;
use crate::ir::{
    Action, Answer, ChannelId, Choice, Demand, Fault, FaultKind, Host, Interface, Moment, NodeId, Owned,
    Pause, Pins, Protocol, ProtocolId, Table, Thread,
};
use crate::limits::{self, Limit};
use crate::matcher::Event;

/// A loop of unknown length may go round without a step, and then any count fits. Only this many are tried.
const MOST_EMPTY_ROUNDS: usize = 16;

/// Each `fork()` that may have started nothing copies all live threads, so that is tried only with this many.
const MOST_CLOSING_THREADS: usize = 64;

/// A cycle of the waveform, as the host of a thread.
pub(super) struct Sample<'a> {
    pins: Pins<'a>,
    /// How often the thread has met a loop of unknown length in this cycle, and how often it may go round one.
    pub rounds: usize,
    most_rounds: usize,
}

impl<'a> Sample<'a> {
    #[inline(always)]
    pub fn new(pins: Pins<'a>, protocol: &Protocol, rounds: usize) -> Self {
        Self { pins, rounds, most_rounds: MOST_EMPTY_ROUNDS + protocol.table.loops.len() }
    }
}

impl Host for Sample<'_> {
    const OWNS: Owned = Owned::Nothing;

    #[inline(always)]
    fn pins(&self) -> Pins<'_> {
        self.pins
    }

    /// When neither way can work, both are tried, so that the error can tell of both.
    #[inline(always)]
    fn choose(&mut self, choice: Choice, _: &Thread) -> Answer {
        let Choice::Again(of) = choice else { return Answer::Later };
        self.rounds += 1;
        if self.rounds > self.most_rounds {
            return Answer::Is(false);
        }
        let (may_leave, may_go_round) =
            (Demand::allow(&of.demands[0], &self.pins), Demand::allow(&of.demands[1], &self.pins));
        if may_leave == may_go_round { Answer::Later } else { Answer::Is(may_go_round) }
    }
}

#[derive(Clone, Copy)]
pub struct Settings {
    /// Whether idle calls are reported.
    pub keeps_idle: bool,
    /// List up to this many traces, in place of choosing one.
    pub all_traces: Option<usize>,
    /// Whether a `fork()` may have started nothing, because the driver's trace was used up.
    pub may_run_out: bool,
}

/// While hypotheses disagree: the least start and end of a call not yet reported.
#[derive(Clone, Copy)]
pub(super) struct Floor {
    start: u64,
    end: u64,
    /// The cycle in which to look again for what they agree on.
    next_look: u64,
}

/// A hypothesis that died in the latest cycle. The thread at its cursor is at fault.
pub struct Casualty {
    pub hypothesis: Boxed,
    pub fault: Fault,
}

pub struct Search<'p> {
    pub channel: ChannelId,
    pub protocols: &'p [Protocol],
    pub settings: Settings,
    pub(super) live: Vec<Boxed>,
    pub(super) splits: Vec<Boxed>,
    pub casualties: Vec<Casualty>,
    /// The tables of `protocols` without their reads, since a waveform has nothing to settle.
    pub(super) tables: Vec<Table>,
    pub(super) pool: Pool,
    merger: Merger,
    pub(super) disputed: Tally,
    pub(super) previous: Moment,
    /// The idle protocol that explained the cycle before, with nothing else going on.
    pub(super) idling_in: Option<ProtocolId>,
    pub(super) floor: Option<Floor>,
    /// Where [`Self::step_alone`] has left the one thread within this cycle, and after how many rounds.
    pub(super) paused: Option<(Result<Pause, Fault>, usize)>,
    pub(super) unrivalled: Vec<(Start, &'p [Demand])>,
    pub(super) sieve: Sieve,
    pub(super) plain_idle: Option<(ProtocolId, &'p [Demand])>,
    /// Whether [`Self::step_alone`] has taken the latest cycle, and has left nothing running.
    pub(super) is_vacant: bool,
    /// The cycle before the latest that was searched.
    before: Moment,
    /// A node whose fault has been excused in advance.
    pub(super) forgiven: Option<(ProtocolId, NodeId)>,
}

impl<'p> Search<'p> {
    pub fn new(interface: &'p Interface, channel: ChannelId, settings: Settings) -> Self {
        let protocols = &interface.channels[channel].protocols[..];
        let (live, splits, casualties, pool, previous, idling_in, floor, paused) = Default::default();
        let (merger, unrivalled) = (Merger::new(settings.keeps_idle), lone::unrivalled(protocols));
        let mut search = Self {
            channel,
            protocols,
            settings,
            live,
            splits,
            casualties,
            pool,
            tables: protocols
                .iter()
                .map(|it| it.table.without(|action| matches!(action, Action::Read(_))))
                .collect(),
            merger,
            disputed: Tally::default(),
            previous,
            idling_in,
            floor,
            paused,
            plain_idle: lone::plain_idle(protocols, &unrivalled).filter(|_| !settings.keeps_idle),
            unrivalled,
            sieve: Sieve::new(interface, channel),
            is_vacant: false,
            before: previous,
            forgiven: None,
        };
        search.start_from(History::default(), State::default());
        search
    }

    /// Adds a hypothesis with nothing running, which starts a call in the next cycle.
    pub(super) fn start_from(&mut self, history: History, state: State) {
        let state = State { starts_next_cycle: true, starts_now: false, undriven_from: None, ..state };
        self.live.push(Box::new(Hypothesis { history, state, ..Hypothesis::default() }));
        (self.idling_in, self.is_vacant) = (None, false);
    }

    /// Whether any hypothesis is left that explains the pins as driven.
    #[inline]
    pub fn has_explanation(&self) -> bool {
        self.live.iter().any(|hypothesis| hypothesis.state.undriven_from.is_none())
    }

    pub fn is_exhausted(&self) -> bool {
        self.live.is_empty()
    }

    /// Moves through one cycle. Calls that have become certain are added to `settled`.
    pub fn step(&mut self, now: Moment, pins: &Pins, settled: &mut Vec<Event>) -> Result<(), &'static Limit> {
        let stepped = self.search(now, pins, settled);
        (self.before, self.previous) = (self.previous, now);
        stepped
    }

    /// Takes a hypothesis that died in the latest cycle, and has been mended, through the rest of that.
    pub(super) fn resume_cycle(
        &mut self,
        mended: Boxed,
        now: Moment,
        pins: &Pins,
        settled: &mut Vec<Event>,
    ) -> Result<(), &'static Limit> {
        self.live.clear();
        self.splits.push(mended);
        self.previous = self.before;
        self.step(now, pins, settled)
    }

    #[inline]
    fn search(&mut self, now: Moment, pins: &Pins, settled: &mut Vec<Event>) -> Result<(), &'static Limit> {
        while let Some(casualty) = self.casualties.pop() {
            self.pool.retire(casualty.hypothesis);
        }
        // The preferred hypothesis goes on top, and what splits from it comes before the next.
        while let Some(mut hypothesis) = self.live.pop() {
            let state = &mut hypothesis.state;
            (state.starts_now, state.starts_next_cycle) = (state.starts_next_cycle, false);
            (state.cursor, state.rounds, state.has_stepped) = (0, 0, false);
            self.splits.push(hypothesis);
        }
        // How many hypotheses one cycle may make, before they merge.
        let room =
            limits::HYPOTHESES.most as usize * 8 + self.settings.all_traces.map_or(0, |traces| traces * 512);
        while let Some(hypothesis) = self.splits.pop() {
            let advanced = self.advance(hypothesis, now, pins);
            if advanced.is_err() || self.live.len() + self.casualties.len() > room {
                self.live.append(&mut self.splits);
                return advanced.and(Err(&limits::HYPOTHESES));
            }
        }
        if self.live.len() > 1 {
            let mut dropped = std::mem::take(&mut self.splits);
            let futures = self.merger.merge(
                &mut self.live,
                &mut dropped,
                self.protocols,
                self.settings.all_traces,
                now.cycle,
            );
            dropped.drain(..).for_each(|hypothesis| self.pool.retire(hypothesis));
            self.splits = dropped;
            if !limits::HYPOTHESES.allows(futures) {
                return Err(&limits::HYPOTHESES);
            }
            let threads = self.live.iter().flat_map(|hypothesis| &hypothesis.threads);
            if !limits::UNSOLVED_IN_ALL.allows(threads.map(|thread| thread.frame.unsolved()).sum::<usize>()) {
                return Err(&limits::UNSOLVED_IN_ALL);
            }
        }
        overtaking::prune(&mut self.live);
        self.settle(now.cycle, settled)
    }

    /// Runs one hypothesis to the end of the cycle. Its alternatives wait in `splits`, the preferred one on top.
    #[inline]
    fn advance(&mut self, mut hypothesis: Boxed, now: Moment, pins: &Pins) -> Result<(), &'static Limit> {
        loop {
            let cursor = hypothesis.state.cursor;
            let Some(thread) = hypothesis.threads.get_mut(cursor) else {
                if std::mem::take(&mut hypothesis.state.starts_now)
                    && self.start_calls(&mut hypothesis, now, pins)?
                {
                    continue;
                }
                match hypothesis.state.has_stepped {
                    true => self.live.push(hypothesis),
                    false => self.pool.retire(hypothesis),
                }
                return Ok(());
            };
            let protocol = &self.protocols[thread.protocol];
            let outcome;
            (outcome, hypothesis.state.rounds) = self.paused.take().unwrap_or_else(|| {
                let mut host = Sample::new(*pins, protocol, hypothesis.state.rounds);
                (thread.advance(&self.tables[thread.protocol], &mut host), host.rounds)
            });
            match outcome.and_then(|pause| self.resume(&mut hypothesis, protocol, pause, now)) {
                Ok(()) => {}
                Err(Fault { kind: FaultKind::Limit(limit), .. }) => return Err(limit),
                Err(fault) if self.forgiven == Some((hypothesis.threads[cursor].protocol, fault.node)) => {
                    hypothesis.threads[cursor].pass_over(&protocol.table, fault);
                    self.forgiven = None;
                }
                Err(fault) => {
                    self.bury(hypothesis, fault);
                    return Ok(());
                }
            }
        }
    }

    /// Deals with a pause of the thread at the cursor.
    #[inline]
    fn resume(
        &mut self,
        hypothesis: &mut Hypothesis,
        protocol: &Protocol,
        pause: Pause,
        now: Moment,
    ) -> Result<(), Fault> {
        let state = &mut hypothesis.state;
        let has_turn = hypothesis.threads[state.cursor].forked_in().is_none();
        match pause {
            Pause::Step | Pause::LastStep => {
                (state.has_stepped, state.rounds) = (true, 0);
                state.cost.busy_cycles += u64::from(!protocol.signature.is_idle);
                if pause == Pause::Step {
                    state.cursor += 1;
                } else {
                    state.starts_next_cycle |= has_turn;
                    self.end_call(hypothesis, now);
                }
            }
            Pause::End => {
                (state.starts_now, state.rounds) = (state.starts_now || has_turn, 0);
                self.end_call(hypothesis, self.previous);
            }
            Pause::Fork => {
                if self.settings.may_run_out && hypothesis.threads.len() <= MOST_CLOSING_THREADS {
                    let mut undriven = self.pool.copy(hypothesis);
                    undriven.state.undriven_from = Some(now.cycle);
                    undriven.detours.clear();
                    self.splits.push(undriven);
                }
                hypothesis.state.starts_now = true;
            }
            Pause::Choice => {
                let mut other = self.pool.copy(hypothesis);
                match other.threads[other.state.cursor].choose(&protocol.table, false) {
                    Ok(()) => self.splits.push(other),
                    Err(fault) => self.bury(other, fault),
                }
                return hypothesis.threads[hypothesis.state.cursor].choose(&protocol.table, true);
            }
            Pause::NotAdmitted => unreachable!("a sample admits every node"),
        }
        Ok(())
    }

    /// Starts a call of the first protocol that may fit this cycle, and splits for each other one.
    #[inline]
    fn start_calls(
        &mut self,
        hypothesis: &mut Hypothesis,
        now: Moment,
        pins: &Pins,
    ) -> Result<bool, &'static Limit> {
        if !limits::LIVE_THREADS.allows(hypothesis.threads.len() + 1) {
            return Err(&limits::LIVE_THREADS);
        }
        let mut first = None;
        for (index, protocol) in ProtocolId::each(self.protocols).rev() {
            if protocol.may_start(pins)
                && let Some(later) = first.replace(index)
            {
                let mut other = self.pool.copy(hypothesis);
                self.start_call(&mut other, later, now);
                self.splits.push(other);
            }
        }
        // When none fits, one starts all the same, so that the hypothesis dies with a fault and not without a trace.
        let index = first.or_else(|| {
            ProtocolId::each(self.protocols).min_by_key(|(_, it)| !it.is_possible).map(|(id, _)| id)
        });
        index.into_iter().for_each(|index| self.start_call(hypothesis, index, now));
        Ok(index.is_some())
    }

    #[inline]
    fn start_call(&mut self, hypothesis: &mut Hypothesis, index: ProtocolId, now: Moment) {
        let protocol = &self.protocols[index];
        hypothesis.close_detours(now.cycle);
        hypothesis.threads.push(self.pool.begin(index, protocol, now));
        hypothesis.state.cost.calls += u64::from(!protocol.signature.is_idle);
        if !protocol.signature.aborts {
            self.idling_in = None;
        }
    }

    /// Ends the thread at the cursor.
    #[inline]
    pub(super) fn end_call(&mut self, hypothesis: &mut Hypothesis, end: Moment) {
        if self.settings.all_traces.is_none() && hypothesis.state.undriven_from.is_none() {
            let others = self.live.iter().chain(&self.splits);
            hypothesis.end_detours(others.into_iter().all(|other| other.state.undriven_from.is_some()));
        }
        let Hypothesis { threads, state, .. } = hypothesis;
        let thread = if threads.len() == 1 { threads.swap_remove(0) } else { threads.remove(state.cursor) };
        let signature = &self.protocols[thread.protocol].signature;
        if signature.is_idle
            && !(self.settings.keeps_idle || signature.aborts || self.settings.all_traces.is_some())
        {
            return self.pool.threads.push(thread);
        }
        state.note_end_of(&thread);
        let event = Event { channel: self.channel, thread, end: Some(end), ticket: None };
        if self.settings.all_traces.is_some() && (self.settings.keeps_idle || !signature.is_idle) {
            state.trace_hash = state.trace_hash.wrapping_add(fingerprint_of(&event, self.protocols));
        }
        hypothesis.ended.push(event);
    }

    fn bury(&mut self, hypothesis: Boxed, fault: Fault) {
        match hypothesis.state.undriven_from {
            None => self.casualties.push(Casualty { hypothesis, fault }),
            Some(_) => self.pool.retire(hypothesis),
        }
    }

    /// Takes back the thread of an event that has been dealt with.
    #[inline]
    pub fn recycle(&mut self, event: Event) {
        self.pool.threads.push(event.thread);
    }

    /// Reports what all hypotheses agree on.
    #[inline]
    fn settle(&mut self, cycle: u64, settled: &mut Vec<Event>) -> Result<(), &'static Limit> {
        if let ([only], None) = (self.live.as_mut_slice(), self.settings.all_traces)
            && only.state.undriven_from.is_none()
        {
            if !only.history.is_empty() {
                std::mem::take(&mut only.history).settle(settled);
            }
            if only.ended.len() > 1 {
                settled.append(&mut only.ended)
            } else {
                settled.extend(only.ended.pop())
            }
            self.floor = None;
            return Ok(());
        }
        self.live.iter_mut().for_each(|hypothesis| hypothesis.archive(&self.disputed));
        let is_full = !limits::UNSETTLED.allows(self.disputed.count());
        if self.floor.is_some_and(|floor| cycle < floor.next_look && !is_full) || !self.has_explanation() {
            return Ok(());
        }
        let mut unsettled = self.live[0].history.length();
        if self.settings.all_traces.is_none() {
            let histories = self.live.iter().map(|hypothesis| hypothesis.history.clone());
            histories
                .reduce(|shared, other| shared.shared_with(&other, u64::MAX).unwrap_or_default())
                .unwrap_or_default()
                .settle(settled);
            let (mut start, mut end) = (self.earliest_running().min(cycle + 1), cycle);
            unsettled = 0;
            for hypothesis in &self.live {
                let calls = hypothesis
                    .history
                    .since(0)
                    .filter_map(|history| history.latest().map(|event| event.timing()));
                for (count, timing) in (1..).zip(calls) {
                    (start, end) =
                        (start.min(timing.start.cycle), end.min(timing.end.map_or(cycle, |end| end.cycle)));
                    unsettled = unsettled.max(count);
                }
            }
            // Looking costs as much as the disagreement is long, so the longer it is, the less often.
            self.floor = Some(Floor { start, end, next_look: cycle + 8 + unsettled / 2 });
            // A look that frees next to nothing would be repeated in every cycle.
            unsettled = self.disputed.count() + if is_full { limits::UNSETTLED.most / 64 } else { 0 };
        }
        if limits::UNSETTLED.allows(unsettled) { Ok(()) } else { Err(&limits::UNSETTLED) }
    }

    #[inline]
    fn earliest_running(&self) -> u64 {
        let threads = self.live.iter().flat_map(|hypothesis| &hypothesis.threads);
        let reported = threads
            .filter(|thread| self.settings.keeps_idle || !self.protocols[thread.protocol].signature.is_idle);
        reported.map(|thread| thread.start.cycle).min().unwrap_or(u64::MAX)
    }

    /// No call that is still to be reported started before this cycle.
    #[inline]
    pub fn earliest_start(&self) -> u64 {
        match self.floor {
            None if self.is_vacant => u64::MAX,
            None if self.live.len() == 1 => self.earliest_running(),
            floor => floor.map_or(0, |floor| floor.start),
        }
    }

    /// No call that is still to be reported ended before this cycle.
    #[inline]
    pub fn earliest_end(&self) -> u64 {
        match self.live.as_slice() {
            [only] if self.floor.is_none() => {
                let may_have_ended =
                    only.threads.iter().any(|thread| self.protocols[thread.protocol].ends_late);
                self.previous.cycle + u64::from(!may_have_ended)
            }
            _ => self.floor.map_or(0, |floor| floor.end),
        }
    }
}
