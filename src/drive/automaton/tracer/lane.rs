//! A lane's cycle: its threads in turn, what starts next, and the pins that nothing holds. See `drive::lane`.

use super::thread::{Run, Standing};
use super::{Halt, MOST_CALLS, Stage, Traced, Tracer, usual};
use crate::drive::automaton::action::{Action, Question};
use crate::drive::automaton::state::{LaneState, Role, Strand};
use crate::drive::lane::filler_arguments;
use crate::ir::{Clause, Expr, Frame, Op, Protocol};

/// How far a lane has got in this cycle.
pub struct Turn {
    /// For each thread.
    pub runs: Vec<Run>,
    pub starts_now: bool,
    /// The inputs that it may still assign.
    pub pending: u64,
    /// Those that were pending when the stage before ended, or all.
    pub unfilled: u64,
    /// An index into its rests.
    resting: Option<usize>,
    is_stalled: Option<bool>,
}

impl Turn {
    pub fn new(lane: &LaneState) -> Self {
        let runs = lane.threads.iter().map(|_| Run::default()).collect();
        Self {
            runs,
            starts_now: !lane.is_taken,
            pending: 0,
            unfilled: u64::MAX,
            resting: None,
            is_stalled: None,
        }
    }
}

pub enum Next {
    Call(Strand),
    Blocked,
    Nothing,
}

impl<'a> Tracer<'_, 'a> {
    pub(super) fn advance(&mut self, lane: usize) -> Traced<'a> {
        self.turns[lane].pending = 0;
        let mut index = 0;
        loop {
            while index < self.state.lanes[lane].threads.len() {
                index += usize::from(self.run_thread(lane, index)?);
            }
            if !self.turns[lane].starts_now || !self.start(lane)? {
                break;
            }
        }
        self.fill(lane);
        if let Some(rest) = self.turns[lane].resting.filter(|_| self.stage == Stage::Checking) {
            for check in self.lanes[lane].repertoire.rests[rest].checks {
                usual(check.mask == u64::MAX)?;
                self.expect(self.pin(lane, check.word), Expr::known(check.value))?;
            }
        }
        Ok(())
    }

    /// Puts don't-cares on the inputs that no thread holds, and that none may still assign.
    fn fill(&mut self, lane: usize) {
        let (wiring, turn) = (self.lanes[lane].wiring, &mut self.turns[lane]);
        let due = std::mem::replace(&mut turn.unfilled, turn.pending) & !turn.pending;
        let inputs = if turn.resting.is_some() { &[] } else { &wiring.inputs[..] };
        for word in inputs.iter().map(|word| word + wiring.offset as u32) {
            let is_free = self.state.lanes[lane].threads.iter().all(|thread| !thread.held.contains(&word));
            if is_free && self.setting.wires[word as usize].0 & due != 0 {
                self.put_dont_care(lane, word);
            }
        }
    }

    pub(super) fn is_stalled(&mut self, lane: usize) -> Traced<'a, bool> {
        if self.setting.has_stalls && self.turns[lane].is_stalled.is_none() {
            self.turns[lane].is_stalled = Some(self.ask(Question::Stall(self.lanes[lane].index))? == 1);
        }
        Ok(self.turns[lane].is_stalled == Some(true))
    }

    /// Whether a stall keeps the lane from starting a call.
    pub(super) fn holds_back(&mut self, lane: usize) -> Traced<'a, bool> {
        Ok(self.lanes[lane].has_idle() && self.is_stalled(lane)?)
    }

    /// Returns whether a thread has been added.
    fn start(&mut self, lane: usize) -> Traced<'a, bool> {
        let next =
            if self.interface.has_transactions() { self.next_leg(lane)? } else { self.next_call(lane)? };
        if let Next::Blocked = next {
            self.turns[lane].pending |= self.lanes[lane].wiring.input_bits;
            return Ok(false);
        }
        self.turns[lane].starts_now = false;
        let thread = if let Next::Call(thread) = next { Some(thread) } else { self.idle(lane)? };
        let Some(thread) = thread else { return Ok(false) };
        self.state.lanes[lane].threads.push(thread);
        self.turns[lane].runs.push(Run::default());
        Ok(true)
    }

    fn next_call(&mut self, lane: usize) -> Traced<'a, Next> {
        let protocols = self.lanes[lane].protocols;
        if self.state.lanes[lane].prepared.is_none() {
            let is_free = |call: &u32| {
                !self.ended.contains(&Some(*call as u8)) && self.state.calls().all(|other| other != *call)
            };
            let call = (0..MOST_CALLS as u32).find(is_free).ok_or(Halt::Unusual)?;
            self.state.lanes[lane].prepared =
                self.fetch(call, protocols.len())?.map(|it| Strand::of_call(call, it));
        }
        let Some(thread) = self.state.lanes[lane].prepared.clone() else { return Ok(Next::Nothing) };
        let protocol = &protocols[thread.protocol];
        self.select(thread.call().ok_or(Halt::Unusual)?);
        let may_join = protocol.signature.rules_of(Clause::Joined).next().is_some();
        let begins = match protocol.awaited() {
            Some(_) => self.has_begun(lane, protocol)?,
            None => Some(
                !self.holds_back(lane)?
                    || (may_join && self.ask(Question::Joined(&protocol.signature))? == 1),
            ),
        };
        if begins != Some(true) {
            return Ok(if begins.is_none() { Next::Blocked } else { Next::Nothing });
        }
        self.state.lanes[lane].prepared = None;
        self.time(Action::Begin);
        Ok(Next::Call(thread))
    }

    /// Whether the `await` of a protocol holds, or `None` if its pins cannot be read yet.
    pub(super) fn has_begun(&mut self, lane: usize, protocol: &Protocol) -> Traced<'a, Option<bool>> {
        for op in &protocol.ops {
            match op {
                Op::Observe(pin) if self.observe(lane, *pin, self.lanes[lane].wiring.input_bits)? => {}
                Op::Observe(_) => return Ok(None),
                Op::Await(guard) => {
                    let pin = |leaf: &Expr| {
                        if let Expr::Pin(word) = leaf { Some(self.pin(lane, *word)) } else { None }
                    };
                    let guard = guard.substitute(&pin).ok_or(Halt::Unusual)?;
                    return self.decide(&guard).map(Some);
                }
                _ => break,
            }
        }
        Err(Halt::Unusual)
    }

    /// Rests, or gives the idle thread that has to run instead.
    fn idle(&mut self, lane: usize) -> Traced<'a, Option<Strand>> {
        let repertoire = &self.lanes[lane].repertoire;
        let Some(idle) = repertoire.idles[usize::from(self.is_under_way())] else { return Ok(None) };
        let rest = repertoire.rests.iter().position(|rest| rest.protocol == idle);
        let Some(rest) = rest.filter(|_| self.state.lanes[lane].threads.is_empty()) else {
            let mut frame = Frame::default();
            filler_arguments(&self.lanes[lane].protocols[idle], &mut frame);
            return Self::slots_of(&frame).map(|slots| Some(Strand::new(idle, Role::Filler, slots)));
        };
        self.turns[lane].resting = Some(rest);
        let rest = &self.lanes[lane].repertoire.rests[rest];
        let (values, mut dont_cares) = (rest.values.clone(), rest.dont_cares.clone());
        for (word, value, varies) in values {
            match varies && self.setting.has_stalls {
                true => dont_cares.push(word),
                false => self.show(lane, word as u32, Expr::known(value)),
            }
        }
        dont_cares.into_iter().for_each(|word| self.put_dont_care(lane, word as u32));
        Ok(None)
    }

    /// Takes away the threads that have taken their last step.
    pub(super) fn end_cycle(&mut self, lane: usize) -> Traced<'a> {
        let threads = std::mem::take(&mut self.state.lanes[lane].threads);
        for (thread, run) in threads.into_iter().zip(std::mem::take(&mut self.turns[lane].runs)) {
            if let Role::Leg(leg) = thread.role {
                usual(self.is_stage_met(leg))?;
            }
            match run.standing {
                Standing::Finishing => self.retire(lane, &thread, false)?,
                // The stepper could not find where an idle call of several cycles began.
                Standing::Stepped if thread.role != Role::Filler => {
                    self.state.lanes[lane].threads.push(thread)
                }
                _ => return Err(Halt::Unusual),
            }
        }
        let state = &mut self.state.lanes[lane];
        state.is_taken = state.threads.iter().any(|thread| !thread.has_forked);
        Ok(())
    }

    /// Only the threads that are older than `thread` may still be in the lane's state, unless `is_late`.
    pub(super) fn retire(&mut self, lane: usize, thread: &Strand, is_late: bool) -> Traced<'a> {
        let signature = &self.lanes[lane].protocols[thread.protocol].signature;
        match thread.role {
            Role::Filler => Ok(()),
            Role::Leg(leg) => {
                usual(!is_late && !signature.has_requirements())?;
                self.take(leg, thread)
            }
            Role::Call { call, is_whole } => {
                // The stepper would report a call again if it had ended before an older one.
                usual(is_late || self.state.lanes[lane].threads.is_empty())?;
                self.select(call);
                self.require(signature, is_whole);
                self.end_call(call, is_late)
            }
        }
    }
}
