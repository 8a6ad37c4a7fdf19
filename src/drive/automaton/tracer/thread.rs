//! A thread's ops, up to its next step. See `ir::thread`, and `drive::access` for the combinational rules.

use std::collections::BTreeSet;

use super::values::{is_less, keeps_rules};
use super::{Halt, Stage, Traced, Tracer, usual};
use crate::drive::automaton::action::{Action, EITHER, Question};
use crate::drive::automaton::state::{Role, Strand};
use crate::ir::{Clause, Expr, Loop, Op, Protocol, Sides, Word};

/// What a thread has done in this cycle.
#[derive(Default)]
pub struct Run {
    pub standing: Standing,
    spins: u32,
    marks: BTreeSet<u32>,
    /// The input words that reach what it has observed, under the structural rules.
    frozen: BTreeSet<u32>,
    assigned: BTreeSet<u32>,
}

#[derive(Default, Clone, Copy, PartialEq)]
pub enum Standing {
    #[default]
    Runnable,
    Stepped,
    Finishing,
    /// It has run off its end.
    Ended,
}

impl<'a> Tracer<'_, 'a> {
    /// Runs a thread until it steps, ends or must wait. Returns whether it is still there.
    pub(super) fn run_thread(&mut self, lane: usize, index: usize) -> Traced<'a, bool> {
        let mut thread = self.state.lanes[lane].threads.remove(index);
        let mut run = self.turns[lane].runs.remove(index);
        while run.standing == Standing::Runnable && self.run_op(lane, &mut thread, &mut run)? {}
        if run.standing == Standing::Ended {
            usual(index == 0)?;
            self.turns[lane].starts_now |= !thread.has_forked;
            return self.retire(lane, &thread, true).map(|()| false);
        }
        self.state.lanes[lane].threads.insert(index, thread);
        self.turns[lane].runs.insert(index, run);
        Ok(true)
    }

    /// False if the thread has to wait for a later stage.
    fn run_op(&mut self, lane: usize, thread: &mut Strand, run: &mut Run) -> Traced<'a, bool> {
        self.ops_left = self.ops_left.checked_sub(1).ok_or(Halt::Unusual)?;
        let (wiring, protocol, pc) =
            (self.lanes[lane].wiring, &self.lanes[lane].protocols[thread.protocol], thread.pc);
        let word_of = |hold: u32| wiring.offset as u32 + protocol.holds[hold as usize].word;
        let has_frame = thread.call().inspect(|&call| self.select(call)).is_some();
        thread.pc += 1;
        match protocol.ops[pc as usize] {
            Op::Observe(pin) => {
                let may_assign = wiring.may_assign[thread.protocol][pc as usize];
                if !self.observe(lane, pin, may_assign)? {
                    (thread.pc, self.turns[lane].pending) = (pc, self.turns[lane].pending | may_assign);
                    return Ok(false);
                }
                let cone = wiring.views[pin as usize].own_cone.iter();
                let words = cone.flat_map(|&input| self.interface.pins[input as usize].words());
                run.frozen.extend(words.map(|word| (wiring.offset + word) as u32));
                usual(run.frozen.is_subset(&thread.held))?;
            }
            Op::Capture { slot, ref from } => self.capture(lane, thread, slot, from)?,
            Op::Assign { hold, ref value, .. } => {
                usual(!run.frozen.contains(&word_of(hold)))?;
                self.assign(lane, thread, word_of(hold), value)?;
                run.assigned.insert(word_of(hold));
            }
            Op::Release { hold } => {
                // The stepper may never have shown the design a value that is released in its first cycle.
                usual(!run.frozen.contains(&word_of(hold)) && !run.assigned.contains(&word_of(hold)))?;
                thread.held.remove(&word_of(hold));
                thread.has_acted = true;
            }
            Op::Assert { ref seen, ref expected, sides } => {
                thread.has_acted = true;
                if !Self::repeats_kept_rule(thread, protocol, pc) {
                    self.assert(lane, thread, [seen, expected], sides)?;
                }
            }
            Op::Await(ref guard) => usual(self.decide(&self.resolve(lane, thread, guard)?)?)?,
            Op::Branch { ref guard, when, otherwise } => {
                let is_taken = self.decide(&self.resolve(lane, thread, guard)?)? == (when == 1);
                self.cover(lane, thread, pc, is_taken);
                thread.pc = if is_taken { pc + 1 } else { otherwise };
            }
            Op::Jump(to) => thread.pc = to,
            Op::Mark(slot) => _ = run.marks.insert(slot),
            Op::Progressed(slot) => usual(!run.marks.contains(&slot))?,
            Op::Enter(of) if has_frame => self.emit(Action::Enter(&protocol.loops[of as usize])),
            Op::Enter(of) => {
                thread.slots[protocol.loops[of as usize].counter as usize] = Some(Expr::known(0))
            }
            Op::Test(of) => {
                let of = &protocol.loops[of as usize];
                let again = if has_frame {
                    self.test(lane, of, run)?
                } else {
                    self.test_count(lane, thread, of, run)?
                };
                self.cover(lane, thread, pc, again);
                thread.pc = if again { pc + 1 } else { of.exit };
            }
            Op::Next(of) => {
                let of = &protocol.loops[of as usize];
                if has_frame {
                    self.emit(Action::Next(of))
                } else {
                    self.increment(lane, thread, of.counter)?
                }
                (thread.pc, run.spins) = (of.test, run.spins + 1);
            }
            Op::DecideLast { of, is_checked } => {
                usual(has_frame)?;
                self.emit(Action::DecideLast { of: &protocol.loops[of as usize], is_checked });
            }
            Op::Fork => {
                usual(has_frame && thread.has_stepped && !thread.has_forked)?;
                (thread.has_forked, thread.has_acted, self.turns[lane].starts_now) = (true, true, true);
            }
            Op::Step { next, is_last, is_stall } => {
                if thread.role != Role::Filler {
                    self.time(Action::Spend { is_stall });
                }
                if !is_last {
                    self.keep_slots(lane, thread);
                }
                (thread.pc, thread.has_stepped, thread.has_acted) = (next, true, false);
                run.standing = if is_last { Standing::Finishing } else { Standing::Stepped };
            }
            Op::End => {
                usual(thread.has_stepped && !thread.has_acted)?;
                run.standing = Standing::Ended;
            }
        }
        Ok(true)
    }

    /// Makes `pin` readable, unless it is for a later stage. `may_assign` has the inputs that may follow from it.
    pub(super) fn observe(&mut self, lane: usize, pin: u32, may_assign: u64) -> Traced<'a, bool> {
        let view = &self.lanes[lane].wiring.views[pin as usize];
        usual(!view.is_own_input)?;
        match (self.stage, view.cone) {
            (Stage::Checking, _) => {}
            (_, 0) if self.state.is_warm => {}
            // The stepper goes on reading in a lane that reacts, with the don't-cares of the cycle before.
            (Stage::Reacting, cone) if cone != 0 && self.turns[lane].unfilled != 0 => {
                self.emit(Action::Settle { cone })
            }
            _ if may_assign == 0 => return Ok(false),
            (_, 0) => self.emit(Action::Refresh),
            (Stage::Assigning, _) => return Ok(false),
            (Stage::Reacting, cone) => self.emit(Action::Settle { cone }),
        }
        Ok(true)
    }

    fn cover(&mut self, lane: usize, thread: &Strand, site: u32, is_taken: bool) {
        self.lanes[lane].branches[thread.protocol][site as usize] |= if is_taken { 2 } else { 1 };
    }

    /// Whether an assertion only repeats a `#[selects]` rule that the trace is known to keep.
    fn repeats_kept_rule(thread: &Strand, protocol: &Protocol, pc: u32) -> bool {
        let (Role::Call { is_whole, .. }, signature) = (thread.role, &protocol.signature) else {
            return false;
        };
        let mut rules = signature.rules_of(Clause::Require);
        keeps_rules(signature, is_whole)
            && rules.any(|rule| rule.span.is_at(&protocol.sites[pc as usize].span))
    }

    fn assign(&mut self, lane: usize, thread: &mut Strand, word: u32, value: &Expr) -> Traced<'a> {
        if let (&Expr::Argument(slot), None) = (value, thread.call()) {
            thread.slots[slot as usize].get_or_insert(Expr::known(0));
        }
        let value = self.resolve(lane, thread, value)?;
        match self.state.lanes[lane].threads.iter().any(|other| other.held.contains(&word)) {
            true => self.emit(Action::Agree { word, value: Box::new(value) }),
            false => self.show(lane, word, value),
        }
        thread.held.insert(word);
        thread.has_acted = true;
        Ok(())
    }

    fn capture(&mut self, lane: usize, thread: &mut Strand, slot: u32, from: &Expr) -> Traced<'a> {
        let from = self.resolve(lane, thread, from)?;
        match from {
            _ if thread.call().is_some() => self.emit(Action::Capture { slot, from: Box::new(from) }),
            Expr::Const(Word { unknown: u64::MAX, .. }) => thread.slots[slot as usize] = None,
            _ => self.bind(lane, thread, slot, from),
        }
        Ok(())
    }

    fn assert(&mut self, lane: usize, thread: &mut Strand, both: [&Expr; 2], sides: Sides) -> Traced<'a> {
        match (both.map(|side| self.resolve(lane, thread, side)), both) {
            ([Ok(seen), Ok(expected)], _) if thread.call().is_some() => self.impose(seen, expected, sides),
            ([Ok(seen), Ok(expected)], _) => self.expect(seen, expected),
            ([Ok(value), Err(_)], [_, &Expr::Argument(slot)])
            | ([Err(_), Ok(value)], [&Expr::Argument(slot), _]) => {
                self.bind(lane, thread, slot, value);
                Ok(())
            }
            _ => Err(Halt::Unusual),
        }
    }

    /// What the driver chooses for a loop whose count is open.
    fn goes_round(&mut self, lane: usize, of: &Loop, run: &Run) -> Traced<'a, bool> {
        Ok(of.is_stall && run.spins < 2 && self.is_stalled(lane)?)
    }

    fn test(&mut self, lane: usize, of: &'a Loop, run: &Run) -> Traced<'a, bool> {
        let again = match self.ask(Question::Round(of))? {
            EITHER => self.goes_round(lane, of, run)?,
            answer => answer == 1,
        };
        self.emit(Action::Pass { of, again });
        Ok(again)
    }

    /// The same for a thread without a frame, whose loops may only count.
    fn test_count(&mut self, lane: usize, thread: &mut Strand, of: &Loop, run: &Run) -> Traced<'a, bool> {
        usual((of.least, of.most) == (0, u64::MAX))?;
        let done = self.resolve(lane, thread, &Expr::Local(of.counter))?;
        if let Ok(bound) = self.resolve(lane, thread, &of.bound) {
            let again = self.decide(&is_less(&done, &bound))?;
            return if again { Ok(true) } else { self.expect(done, bound).map(|()| false) };
        }
        let Expr::Argument(bound) = of.bound else { return Err(Halt::Unusual) };
        usual(self.lanes[lane].protocols[thread.protocol].signature.blank.word(bound).unknown == u64::MAX)?;
        let again = self.goes_round(lane, of, run)?;
        if !again {
            self.bind(lane, thread, bound, done);
        }
        Ok(again)
    }
}
