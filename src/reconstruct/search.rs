//! The search on one channel: every hypothesis moves through one cycle, splitting wherever the driver would choose.

use super::fused::{self, Start};
use super::history::History;
use super::hypothesis::{Boxed, Hypothesis, State, fingerprint_of};
use super::merge::Merger;
use crate::ir::{Choice, Demand, Fault, FaultKind, Host, Moment, Opening, Pause, Pins, Protocol, Thread};
use crate::limits::{self, Limit};
use crate::matcher::Event;

/// A loop of unknown length may go round without a step, and then any count fits. Only this many are tried.
const MOST_EMPTY_ROUNDS: usize = 16;

/// Each `fork()` that may have started nothing copies all live threads, so that is tried only with this many.
const MOST_CLOSING_THREADS: usize = 64;

struct Sample<'a>(Pins<'a>);

impl Host for Sample<'_> {
    const DRIVES: bool = false;

    #[inline(always)]
    fn pins(&self) -> Pins<'_> {
        self.0
    }
}

/// A hypothesis that died in the latest cycle. The thread at its cursor is at fault.
pub struct Casualty {
    pub hypothesis: Boxed,
    pub fault: Fault,
}

pub struct Search<'p> {
    pub channel: usize,
    pub protocols: &'p [Protocol],
    pub(super) keeps_idle: bool,
    /// List up to this many traces, in place of choosing one.
    pub(super) all_traces: Option<usize>,
    /// Whether a `fork()` may have started nothing, because the driver's trace was used up.
    may_run_out: bool,
    pub(super) live: Vec<Boxed>,
    /// How many hypotheses one cycle may make, before they merge.
    room: usize,
    splits: Vec<Boxed>,
    pub casualties: Vec<Casualty>,
    spare: Vec<Boxed>,
    #[expect(clippy::vec_box)]
    pub(super) spare_threads: Vec<Box<Thread>>,
    merger: Merger,
    pub(super) previous: Moment,
    /// The idle protocol that explained the cycle before, with nothing else going on.
    pub(super) resting_in: Option<usize>,
    /// While hypotheses disagree: the least start and end of a call not yet reported, and when to look again.
    floor: (u64, u64),
    pub(super) next_settling: u64,
    /// Whether a lone call may take fused ways.
    pub(super) can_fuse: bool,
    /// The protocols whose demands rule out all others, each with those demands. Rests come first.
    pub(super) unrivalled: Vec<(Start, &'p [Demand])>,
    pub(super) openings: Vec<Vec<Opening<'p>>>,
}

impl<'p> Search<'p> {
    pub fn new(
        channel: usize,
        protocols: &'p [Protocol],
        keeps_idle: bool,
        all_traces: Option<usize>,
        may_run_out: bool,
        is_plain: bool,
    ) -> Self {
        let (live, splits, casualties, spare, spare_threads, previous) = Default::default();
        let (resting_in, floor, next_settling) = Default::default();
        let can_fuse = !is_plain && all_traces.is_none();
        let mut search = Self {
            channel,
            protocols,
            keeps_idle,
            all_traces,
            may_run_out,
            live,
            room: limits::HYPOTHESES.most as usize * 8 + all_traces.map_or(0, |traces| traces * 512),
            splits,
            casualties,
            spare,
            spare_threads,
            merger: Merger::new(keeps_idle),
            previous,
            resting_in,
            floor,
            next_settling,
            can_fuse,
            unrivalled: fused::unrivalled(protocols),
            openings: fused::openings(protocols, can_fuse),
        };
        search.start_from(History::default(), State::default());
        search
    }

    /// Adds a hypothesis with nothing running, which starts a call in the next cycle.
    pub(super) fn start_from(&mut self, history: History, state: State) {
        let state = State { starts_next_cycle: true, starts_now: false, undriven_from: None, ..state };
        self.live.push(Box::new(Hypothesis { history, state, ..Hypothesis::default() }));
        self.resting_in = None;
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
        self.previous = now;
        stepped
    }

    #[inline]
    fn search(&mut self, now: Moment, pins: &Pins, settled: &mut Vec<Event>) -> Result<(), &'static Limit> {
        while let Some(casualty) = self.casualties.pop() {
            self.retire(casualty.hypothesis);
        }
        // The preferred hypothesis goes on top, and what splits from it comes before the next.
        while let Some(mut hypothesis) = self.live.pop() {
            let state = &mut hypothesis.state;
            (state.starts_now, state.starts_next_cycle) = (state.starts_next_cycle, false);
            (state.cursor, state.rounds, state.has_stepped) = (0, 0, false);
            self.splits.push(hypothesis);
        }
        while let Some(hypothesis) = self.splits.pop() {
            let advanced = self.advance(hypothesis, now, pins);
            if advanced.is_err() || self.live.len() + self.casualties.len() > self.room {
                self.live.append(&mut self.splits);
                return advanced.and(Err(&limits::HYPOTHESES));
            }
        }
        if self.live.len() > 1 {
            let mut dropped = std::mem::take(&mut self.splits);
            let futures =
                self.merger.merge(&mut self.live, &mut dropped, self.protocols, self.all_traces, now.cycle);
            dropped.drain(..).for_each(|hypothesis| self.retire(hypothesis));
            self.splits = dropped;
            if !limits::HYPOTHESES.allows(futures) {
                return Err(&limits::HYPOTHESES);
            }
        }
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
                    false => self.retire(hypothesis),
                }
                return Ok(());
            };
            let protocol = &self.protocols[thread.protocol as usize];
            let outcome = thread.run(protocol, &mut Sample(*pins));
            match outcome.and_then(|pause| self.resume(&mut hypothesis, protocol, pause, now, pins)) {
                Ok(()) => {}
                Err(Fault { kind: FaultKind::Limit(limit), .. }) => return Err(limit),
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
        pins: &Pins,
    ) -> Result<(), Fault> {
        let state = &mut hypothesis.state;
        let has_baton = !hypothesis.threads[state.cursor].forked;
        match pause {
            Pause::Step | Pause::LastStep => {
                (state.has_stepped, state.rounds) = (true, 0);
                state.cost.0 += u64::from(!protocol.signature.is_idle);
                if pause == Pause::Step {
                    state.cursor += 1;
                } else {
                    state.starts_next_cycle |= has_baton;
                    self.end_call(hypothesis, now);
                }
            }
            Pause::End => {
                (state.starts_now, state.rounds) = (state.starts_now || has_baton, 0);
                self.end_call(hypothesis, self.previous);
            }
            Pause::Fork => {
                if self.may_run_out && hypothesis.threads.len() <= MOST_CLOSING_THREADS {
                    let mut undriven = self.copy(hypothesis);
                    undriven.state.undriven_from = Some(now.cycle);
                    self.splits.push(undriven);
                }
                hypothesis.state.starts_now = true;
            }
            Pause::Choice(choice) => return self.choose(hypothesis, protocol, choice, pins),
            Pause::NotYet | Pause::Blocked => {
                return Err(Fault::new(FaultKind::NotBegun, protocol.awaited().unwrap_or(0)));
            }
        }
        Ok(())
    }

    #[inline]
    fn choose(
        &mut self,
        hypothesis: &mut Hypothesis,
        protocol: &Protocol,
        choice: Choice,
        pins: &Pins,
    ) -> Result<(), Fault> {
        let [no, yes] = match choice {
            Choice::Again(_) if hypothesis.state.rounds >= MOST_EMPTY_ROUNDS + protocol.loops.len() => {
                [true, false]
            }
            Choice::Again(of) => {
                protocol.loops[of as usize].demands.each_ref().map(|demands| Demand::allow(demands, pins))
            }
            Choice::More { .. } => [true, true],
        };
        // When neither can work, both are tried, so that the error can tell of both.
        if no == yes {
            let mut other = self.copy(hypothesis);
            match other.threads[other.state.cursor].choose(protocol, false) {
                Ok(()) => self.splits.push(other),
                Err(fault) => self.bury(other, fault),
            }
        }
        hypothesis.state.rounds += usize::from(matches!(choice, Choice::Again(_)));
        hypothesis.threads[hypothesis.state.cursor].choose(protocol, yes || !no)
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
        for (index, protocol) in self.protocols.iter().enumerate().rev() {
            if protocol.may_start(pins)
                && let Some(later) = first.replace(index)
            {
                let mut other = self.copy(hypothesis);
                self.start_call(&mut other, later, now);
                self.splits.push(other);
            }
        }
        // When none fits, one starts all the same, so that the hypothesis dies with a fault and not without a trace.
        let index = first
            .or_else(|| (0..self.protocols.len()).min_by_key(|&index| !self.protocols[index].is_possible));
        index.into_iter().for_each(|index| self.start_call(hypothesis, index, now));
        Ok(index.is_some())
    }

    #[inline]
    fn start_call(&mut self, hypothesis: &mut Hypothesis, index: usize, now: Moment) {
        let (mut thread, protocol) = (self.spare_threads.pop().unwrap_or_default(), &self.protocols[index]);
        thread.begin(index as u32, protocol, now);
        hypothesis.threads.push(thread);
        hypothesis.state.cost.1 += u64::from(!protocol.signature.is_idle);
        if !protocol.signature.aborts {
            self.resting_in = None;
        }
    }

    /// Ends the thread at the cursor.
    #[inline]
    pub(super) fn end_call(&mut self, hypothesis: &mut Hypothesis, end: Moment) {
        let Hypothesis { threads, state, .. } = hypothesis;
        let thread = if threads.len() == 1 { threads.swap_remove(0) } else { threads.remove(state.cursor) };
        let signature = &self.protocols[thread.protocol as usize].signature;
        state.lineage.advance(thread.protocol, thread.start.cycle, end.cycle);
        if signature.is_idle {
            state.last_idle = state.last_idle.max(Some(thread.start.cycle));
            if !(self.keeps_idle || signature.aborts || self.all_traces.is_some()) {
                return self.spare_threads.push(thread);
            }
        }
        state.is_ambiguous |= state.in_doubt.is_some_and(|cycle| thread.start.cycle <= cycle);
        let event = Event { channel: self.channel, thread, end: Some(end), line: 0 };
        if self.all_traces.is_some() && (self.keeps_idle || !signature.is_idle) {
            state.story = state.story.wrapping_add(fingerprint_of(&event, self.protocols));
        }
        hypothesis.ended.push(event);
    }

    fn copy(&mut self, original: &Hypothesis) -> Boxed {
        let mut copy = self.spare.pop().unwrap_or_default();
        let mut copy_thread = |thread: &Thread| {
            let mut copy = self.spare_threads.pop().unwrap_or_default();
            Thread::clone_from(&mut copy, thread);
            copy
        };
        copy.threads.extend(original.threads.iter().map(|thread| copy_thread(thread)));
        copy.ended.extend(
            original.ended.iter().map(|event| Event { thread: copy_thread(&event.thread), ..*event }),
        );
        (copy.history, copy.state) = (original.history.clone(), original.state);
        copy
    }

    fn bury(&mut self, hypothesis: Boxed, fault: Fault) {
        match hypothesis.state.undriven_from {
            None => self.casualties.push(Casualty { hypothesis, fault }),
            Some(_) => self.retire(hypothesis),
        }
    }

    fn retire(&mut self, mut hypothesis: Boxed) {
        self.spare_threads.append(&mut hypothesis.threads);
        self.spare_threads.extend(hypothesis.ended.drain(..).map(|event| event.thread));
        hypothesis.history = History::default();
        self.spare.push(hypothesis);
    }

    /// Takes back the thread of an event that has been dealt with.
    #[inline]
    pub fn recycle(&mut self, event: Event) {
        self.spare_threads.push(event.thread);
    }

    /// Reports what all hypotheses agree on.
    #[inline]
    fn settle(&mut self, cycle: u64, settled: &mut Vec<Event>) -> Result<(), &'static Limit> {
        if let ([only], None) = (self.live.as_mut_slice(), self.all_traces)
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
            only.state.lineage = Default::default();
            self.next_settling = 0;
            return Ok(());
        }
        self.live.iter_mut().for_each(|hypothesis| hypothesis.archive());
        if cycle < self.next_settling || !self.has_explanation() {
            return Ok(());
        }
        let mut unsettled = self.live[0].history.length();
        if self.all_traces.is_none() {
            let histories = self.live.iter().map(|hypothesis| hypothesis.history.clone());
            histories
                .reduce(|shared, other| shared.shared_with(&other, u64::MAX).unwrap_or_default())
                .unwrap_or_default()
                .settle(settled);
            (self.floor, unsettled) = ((self.earliest_running().min(cycle + 1), cycle), 0);
            for hypothesis in &self.live {
                let calls = hypothesis
                    .history
                    .since(0)
                    .filter_map(|history| history.latest().map(|event| event.timing()));
                for (count, timing) in (1..).zip(calls) {
                    self.floor = (
                        self.floor.0.min(timing.start.cycle),
                        self.floor.1.min(timing.end.map_or(cycle, |end| end.cycle)),
                    );
                    unsettled = unsettled.max(count);
                }
            }
            // Looking costs as much as the disagreement is long, so the longer it is, the less often.
            self.next_settling = cycle + 8 + unsettled / 2;
        }
        if limits::UNSETTLED.allows(unsettled) { Ok(()) } else { Err(&limits::UNSETTLED) }
    }

    #[inline]
    fn earliest_running(&self) -> u64 {
        let threads = self.live.iter().flat_map(|hypothesis| &hypothesis.threads);
        let reported = threads
            .filter(|thread| self.keeps_idle || !self.protocols[thread.protocol as usize].signature.is_idle);
        reported.map(|thread| thread.start.cycle).min().unwrap_or(u64::MAX)
    }

    /// No call that is still to be reported started before this cycle.
    #[inline]
    pub fn earliest_start(&self) -> u64 {
        if self.live.len() == 1 && self.next_settling == 0 { self.earliest_running() } else { self.floor.0 }
    }

    /// No call that is still to be reported ended before this cycle.
    #[inline]
    pub fn earliest_end(&self) -> u64 {
        match self.live.as_slice() {
            [only] if self.next_settling == 0 => {
                let may_have_ended =
                    only.threads.iter().any(|thread| self.protocols[thread.protocol as usize].ends_late);
                self.previous.cycle + u64::from(!may_have_ended)
            }
            _ => self.floor.1,
        }
    }
}
