//! The one function that takes a thread through a cycle of its table, whoever owns the pins.
//!
//! A relation on a pin that the host owns is a move. On any other pin it checks, or binds an argument. Where the table
//! leaves a choice, the host makes it, or has the thread pause so that both ways can be followed.

use super::action::{Action, Sides};
use super::expr::{Expr, Pins};
use super::fault::{Fault, FaultKind};
use super::frame::Frame;
use super::id::{NodeId, WordId};
use super::looping::Loop;
use super::table::Table;
use super::thread::{Hold, Thread};
use super::word::Word;
use crate::limits;

/// The pins whose values the host decides.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Owned {
    Inputs,
    Nothing,
}

/// What surrounds a thread.
pub trait Host {
    const OWNS: Owned;

    fn pins(&self) -> Pins<'_>;

    /// Whether the thread may run the node at which it stands. If not, it pauses there.
    #[inline(always)]
    fn admits(&mut self, _action: &Action, _thread: &Thread) -> Result<bool, Fault> {
        Ok(true)
    }

    fn choose(&mut self, choice: Choice, thread: &Thread) -> Answer;

    /// Hears of the way that each guard and loop goes.
    #[inline(always)]
    fn branch(&mut self, _node: NodeId, _goes_on: bool) {}
}

#[derive(Debug, Clone, Copy)]
pub enum Choice<'t> {
    /// Does this loop, whose bound is unknown, go round again?
    Again(&'t Loop),
    /// Does another iteration follow the one that has begun? If it `is_checked`, an assertion is about to tell.
    More { is_checked: bool },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Answer {
    Is(bool),
    /// A [`Choice::More`] is left to the assertion that follows it.
    Open,
    /// The thread pauses, until [`Thread::choose`] answers.
    Later,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pause {
    /// The thread occupies this cycle, and goes on in the next.
    Step,
    /// The thread occupies this cycle, which is its last.
    LastStep,
    /// The thread ran off its end: its last cycle was the one before.
    End,
    Fork,
    Choice,
    NotAdmitted,
}

impl Thread {
    #[inline(always)]
    pub fn advance<H: Host>(&mut self, table: &Table, host: &mut H) -> Result<Pause, Fault> {
        loop {
            let (at, node) = (self.at, &table.nodes[self.at]);
            if !host.admits(&node.action, self)? {
                return Ok(Pause::NotAdmitted);
            }
            match &node.action {
                Action::Read(_) => {}
                Action::Capture { slot, from } => self.frame.set(*slot, from.eval(&self.frame, &host.pins())),
                Action::Hold { hold, value, .. } => {
                    let value = match H::OWNS {
                        Owned::Inputs => Word::known(self.frame.drive(value, &host.pins(), at)?),
                        Owned::Nothing => value.eval(&self.frame, &host.pins()),
                    };
                    (self.holds[*hold], self.has_acted) = (Hold { value, by: at, since: self.tick }, true);
                }
                Action::Release(hold) => (self.holds[*hold].since, self.has_acted) = (0, true),
                Action::Assert { seen, expected, sides } => {
                    self.has_acted = true;
                    if let Err(fault) = impose(&mut self.frame, [seen, expected], *sides, &host.pins(), at) {
                        self.excuse_lanes(table, fault, &host.pins())?;
                    }
                }
                Action::Await(guard) => {
                    if self.decide(guard, &host.pins())? == 0 {
                        return Err(Fault::new(FaultKind::NotBegun, at));
                    }
                }
                Action::Known(count) => _ = self.decide(count, &host.pins())?,
                Action::Guard { guard, when, .. } => {
                    let goes_on = self.decide(guard, &host.pins())? == *when;
                    host.branch(at, goes_on);
                    if !goes_on {
                        self.at = node.otherwise;
                        continue;
                    }
                }
                Action::Mark(slot) => self.frame.set(*slot, Word::known(self.tick)),
                Action::Progressed(slot) => {
                    if self.frame.word(*slot).value == self.tick {
                        return Err(Fault::new(FaultKind::NoProgress, at));
                    }
                }
                Action::Loop { of, is_first } => {
                    let of = &table.loops[*of];
                    self.spins += u32::from(!is_first);
                    if !limits::SPINS.allows(self.spins) {
                        return Err(Fault::new(FaultKind::Limit(&limits::SPINS), at));
                    }
                    let forced = of.count(&mut self.frame, *is_first)?;
                    let answer = forced.map_or_else(|| host.choose(Choice::Again(of), self), Answer::Is);
                    let Answer::Is(again) = answer else { return Ok(Pause::Choice) };
                    host.branch(of.head, again);
                    self.turn(table, of, again)?;
                    continue;
                }
                Action::DecideLast { of, is_checked } => {
                    if !table.loops[*of].infer_last(&mut self.frame) {
                        match host.choose(Choice::More { is_checked: *is_checked }, self) {
                            Answer::Is(more) => table.loops[*of].choose_last(&mut self.frame, !more, at)?,
                            Answer::Open => {}
                            Answer::Later => return Ok(Pause::Choice),
                        }
                    }
                }
                Action::Fork if self.steps() == 0 => return Err(Fault::new(FaultKind::EarlyFork, at)),
                Action::Fork if self.forked_in().is_some() => {
                    return Err(Fault::new(FaultKind::SecondFork, at));
                }
                Action::Fork => {
                    (self.at, self.steps_to_fork, self.has_acted) = (node.next, self.steps(), true);
                    return Ok(Pause::Fork);
                }
                Action::Step { to, is_stall } => {
                    if H::OWNS == Owned::Nothing
                        && let Err(fault) = self.check_holds(table, &host.pins(), 0)
                    {
                        self.excuse_holds(table, fault, &host.pins())?;
                    }
                    (self.at, self.tick, self.stalls) =
                        (node.next, self.tick + 1, self.stalls + u64::from(*is_stall));
                    let Some(state) = to else { return Ok(Pause::LastStep) };
                    (self.state, self.spins, self.has_acted) = (*state, 0, false);
                    return Ok(Pause::Step);
                }
                Action::End if self.has_acted || self.steps() == 0 => {
                    return Err(Fault::new(FaultKind::MissingStep, at));
                }
                Action::End => return Ok(Pause::End),
            }
            self.at = node.next;
        }
    }

    /// Answers the choice at which the thread has paused.
    pub fn choose(&mut self, table: &Table, yes: bool) -> Result<(), Fault> {
        let (at, node) = (self.at, &table.nodes[self.at]);
        if let Action::Loop { of, .. } = node.action {
            self.turn(table, &table.loops[of], yes)?;
        } else if let Action::DecideLast { of, .. } = node.action {
            self.at = node.next;
            table.loops[of].choose_last(&mut self.frame, !yes, at)?;
        }
        Ok(())
    }

    /// Goes on as if the comparison of `fault` had held. The call takes the value that was seen, where it can.
    pub fn pass_over(&mut self, table: &Table, fault: Fault) {
        let node = &table.nodes[fault.node];
        match &node.action {
            Action::Assert { expected, .. } if self.at == fault.node => {
                self.frame.overwrite(expected, fault.seen);
                self.at = node.next;
            }
            Action::Hold { hold, value, .. } if !self.frame.overwrite(value, fault.seen) => {
                self.holds[*hold].since = 0
            }
            _ => {}
        }
    }

    /// Goes round the loop at which the thread stands, or leaves it.
    #[inline(always)]
    fn turn(&mut self, table: &Table, of: &Loop, again: bool) -> Result<(), Fault> {
        let node = &table.nodes[self.at];
        self.at = if again { node.next } else { node.otherwise };
        of.pass_test(&mut self.frame, again)
    }

    #[inline(always)]
    fn decide(&self, guard: &Expr, pins: &Pins) -> Result<u64, Fault> {
        guard.eval(&self.frame, pins).get().map_or_else(|| self.decide_leniently(guard, *pins), Ok)
    }

    #[cold]
    fn decide_leniently(&self, guard: &Expr, pins: Pins) -> Result<u64, Fault> {
        guard.eval(&self.frame, &pins.leniently()).get().ok_or(Fault::new(FaultKind::UnknownGuard, self.at))
    }

    /// Goes on after each hold that is excused. To start again could take for ever, since two may undo each other.
    #[cold]
    fn excuse_holds(&mut self, table: &Table, first: (usize, Fault), pins: &Pins) -> Result<(), Fault> {
        let mut outcome = Err(first);
        while let Err((hold, fault)) = outcome {
            self.excuse_lanes(table, fault, pins)?;
            outcome = self.check_holds(table, pins, hold + 1);
        }
        Ok(())
    }

    /// At a step, each held expression from the `first` on must equal its pin. A fault comes with its hold.
    #[inline(always)]
    pub fn check_holds(&mut self, table: &Table, pins: &Pins, first: usize) -> Result<(), (usize, Fault)> {
        for (index, (hold, &word)) in self.holds.iter_mut().zip(&table.holds).enumerate().skip(first) {
            let seen = pins.sample(word);
            if hold.since < self.first_tick || (seen.is_known() && seen == hold.value) {
                continue;
            }
            let action = &table.nodes[hold.by].action;
            if matches!(action, Action::Hold { value, has_arguments: true, .. } if self.frame.takes_plainly(value, seen))
            {
                hold.value = seen;
            } else if let Err(fault) = check_hold(&mut self.frame, hold, action, word, pins) {
                let age = if fault.node == hold.by { self.tick - hold.since } else { 0 };
                // If the fault is excused, the next cycle must not take the old value as checked.
                if let Action::Hold { has_arguments: true, .. } = action {
                    hold.value = Word::open(u64::MAX);
                }
                return Err((index, Fault { age, ..fault }));
            }
        }
        Ok(())
    }
}

#[inline(never)]
fn check_hold(
    frame: &mut Frame,
    hold: &mut Hold,
    by: &Action,
    word: WordId,
    pins: &Pins,
) -> Result<(), Fault> {
    if let Action::Hold { value, has_arguments: true, .. } = by {
        bind_or_check(frame, value, pins.get(word), pins, hold.by)?;
        hold.value = value.eval(frame, pins);
        return Ok(());
    }
    let is_literal = matches!(by, Action::Hold { value: Expr::Const(_), .. });
    compare(if is_literal { pins.leniently().get(word) } else { pins.get(word) }, hold.value, hold.by)
}

/// An assertion: binds the open arguments of its sides, and checks the rest.
#[inline(always)]
fn impose(
    frame: &mut Frame,
    [seen, expected]: [&Expr; 2],
    sides: Sides,
    pins: &Pins,
    at: NodeId,
) -> Result<(), Fault> {
    if let Expr::Pin(word) = seen
        && frame.takes_plainly(expected, pins.sample(*word))
    {
        return Ok(());
    }
    impose_any(frame, [seen, expected], sides, *pins, at)
}

#[inline(never)]
fn impose_any(
    frame: &mut Frame,
    [seen, expected]: [&Expr; 2],
    sides: Sides,
    pins: Pins,
    at: NodeId,
) -> Result<(), Fault> {
    match sides {
        Sides::Expected => bind_or_check(frame, expected, seen.eval(frame, &pins), &pins, at),
        Sides::Both => frame.equate(expected, seen, &pins, at),
        Sides::Neither => match (seen.eval(frame, &pins), expected) {
            (sample, Expr::Const(literal)) if !sample.is_known() => {
                compare(seen.eval(frame, &pins.leniently()), *literal, at)
            }
            (sample, _) => compare(sample, expected.eval(frame, &pins), at),
        },
    }
}

/// An unknown bit of a sample leaves an unknown argument bit so, but does not match a known one.
fn bind_or_check(
    frame: &mut Frame,
    expected: &Expr,
    seen: Word,
    pins: &Pins,
    at: NodeId,
) -> Result<(), Fault> {
    if !seen.is_known() {
        let known = expected.eval(frame, pins);
        if seen.unknown & !known.unknown != 0 {
            return Err(Fault::mismatch(at, seen, known));
        }
    }
    frame.relate(expected, seen, pins, at)
}

fn compare(seen: Word, expected: Word, at: NodeId) -> Result<(), Fault> {
    if seen == expected { Ok(()) } else { Err(Fault::mismatch(at, seen, expected)) }
}
