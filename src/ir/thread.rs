//! The stepper: one call of a protocol, run up to its next `step()`.
//!
//! Control flow lives here and nowhere else. Where the two directions differ, the stepper asks its [`Host`], or
//! pauses: the driver then picks one way on, and the reconstructor follows both.

use super::expr::{Expr, Pins};
use super::fault::{Fault, FaultKind};
use super::frame::Frame;
use super::program::{Loop, Op, Protocol, Sides};
use super::word::Word;
use crate::limits;

/// What a direction supplies to the stepper.
pub trait Host {
    /// Whether assigned values are put on pins, and so must be known at once.
    const DRIVES: bool;

    fn pins(&self) -> Pins<'_>;

    /// Makes `pin` readable. False pauses the thread until the host runs it again.
    fn observe(&mut self, _pin: u32, _holds: &[Hold], _site: u32) -> Result<bool, Fault> {
        Ok(true)
    }

    /// Called before the thread assigns or releases an input word.
    fn assign(&mut self, _word: u32, _site: u32) -> Result<(), Fault> {
        Ok(())
    }

    /// Called with the outcome of each guard and loop test.
    fn branch(&mut self, _site: u32, _taken: bool) {}
}

/// A cycle, and the time at which it was sampled.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    pub cycle: u64,
    pub time: u64,
}

impl Moment {
    /// The mean length of the cycles between two moments, if they differ.
    pub fn period(earlier: Moment, later: Moment) -> Option<u64> {
        later.time.checked_sub(earlier.time)?.checked_div(later.cycle.checked_sub(earlier.cycle)?)
    }
}

/// What a thread holds on one input word.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Hold {
    pub word: u32,
    /// The op that assigned it, or [`Hold::FREE`].
    pub by: u32,
    /// As much of the value as is known so far.
    pub value: Word,
    /// The thread's count of steps when it was assigned.
    pub since: u64,
}

impl Hold {
    const FREE: u32 = u32::MAX;

    pub fn free(word: u32) -> Self {
        Self { word, by: Self::FREE, value: Word::known(0), since: 0 }
    }

    #[inline]
    pub fn is_held(&self) -> bool {
        self.by != Self::FREE
    }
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
    /// Answer with [`Thread::choose`].
    Choice(Choice),
    /// The host held back a pin.
    Blocked,
    /// The guard of the `await` does not hold.
    NotYet,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Choice {
    /// Does this loop, whose bound is unknown, go round again?
    Again(u32),
    /// Does another iteration follow the one that has begun?
    More { is_checked: bool },
}

#[derive(Debug, Default)]
pub struct Thread {
    pub protocol: u32,
    pub pc: u32,
    pub frame: Frame,
    pub holds: Vec<Hold>,
    pub start: Moment,
    pub steps: u64,
    /// How many of the steps were spent waiting.
    pub stalls: u64,
    /// Loop iterations ended since the last step.
    pub spins: u32,
    pub forked: bool,
    /// Whether an assignment, assertion or fork has come since the last step.
    pub(super) acted: bool,
}

impl Clone for Thread {
    fn clone(&self) -> Self {
        Self { frame: self.frame.clone(), holds: self.holds.clone(), ..*self }
    }

    fn clone_from(&mut self, source: &Self) {
        let (mut frame, mut holds) = (std::mem::take(&mut self.frame), std::mem::take(&mut self.holds));
        frame.clone_from(&source.frame);
        holds.clone_from(&source.holds);
        *self = Self { frame, holds, ..*source };
    }
}

impl Thread {
    /// Makes this the start of a call with nothing known, reusing its memory.
    #[inline]
    pub fn begin(&mut self, index: u32, protocol: &Protocol, start: Moment) {
        self.begin_with(index, &protocol.signature.blank, start);
        self.holds.clone_from(&protocol.holds);
    }

    /// [`Self::begin`], but for the holds.
    #[inline(always)]
    pub(super) fn begin_with(&mut self, index: u32, blank: &Frame, start: Moment) {
        self.frame.reset(blank);
        (self.protocol, self.pc, self.start) = (index, 0, start);
        (self.steps, self.stalls, self.spins, self.forked, self.acted) = (0, 0, 0, false, false);
    }

    #[inline]
    pub fn run<H: Host>(&mut self, protocol: &Protocol, host: &mut H) -> Result<Pause, Fault> {
        loop {
            let pc = self.pc;
            self.pc += 1;
            match &protocol.ops[pc as usize] {
                Op::Observe(pin) => {
                    if !host.observe(*pin, &self.holds, pc)? {
                        return self.pause_at(pc, Pause::Blocked);
                    }
                }
                Op::Capture { slot, from } => self.frame.set(*slot, from.eval(&self.frame, &host.pins())),
                Op::Assign { hold, value, .. } => {
                    let hold = &mut self.holds[*hold as usize];
                    host.assign(hold.word, pc)?;
                    hold.value = match H::DRIVES {
                        true => Word::known(self.frame.drive(value, &host.pins(), pc)?),
                        false => value.eval(&self.frame, &host.pins()),
                    };
                    (hold.by, hold.since, self.acted) = (pc, self.steps, true);
                }
                Op::Release { hold } => {
                    let hold = &mut self.holds[*hold as usize];
                    host.assign(hold.word, pc)?;
                    (hold.by, self.acted) = (Hold::FREE, true);
                }
                Op::Assert { seen, expected, sides } => {
                    self.acted = true;
                    impose(&mut self.frame, seen, expected, *sides, &host.pins(), pc)?;
                }
                Op::Await(guard) => {
                    if self.decide(guard, &host.pins(), pc)? == 0 {
                        return self.pause_at(0, Pause::NotYet);
                    }
                }
                Op::Branch { guard, when, otherwise } => {
                    let taken = self.decide(guard, &host.pins(), pc)? == *when;
                    host.branch(pc, taken);
                    if !taken {
                        self.pc = *otherwise;
                    }
                }
                Op::Jump(to) => self.pc = *to,
                Op::Mark(slot) => self.frame.set(*slot, Word::known(self.steps)),
                Op::Progressed(slot) if self.frame.word(*slot).value == self.steps => {
                    return Err(Fault::new(FaultKind::NoProgress, pc));
                }
                Op::Progressed(_) => {}
                Op::Enter(of) => protocol.loops[*of as usize].enter(&mut self.frame),
                Op::Test(index) => {
                    let of = &protocol.loops[*index as usize];
                    let Some(again) = of.forced_outcome(&self.frame)? else {
                        return self.pause_at(pc, Pause::Choice(Choice::Again(*index)));
                    };
                    host.branch(pc, again);
                    self.pass_test(of, again)?;
                }
                Op::Next(of) => {
                    let of = &protocol.loops[*of as usize];
                    of.count_round(&mut self.frame);
                    self.spins += 1;
                    if !limits::SPINS.allows(self.spins) {
                        return Err(Fault::new(FaultKind::Limit(&limits::SPINS), pc));
                    }
                    self.pc = of.test;
                }
                Op::DecideLast { of, is_checked } => {
                    if !protocol.loops[*of as usize].infer_last(&mut self.frame) {
                        return self.pause_at(pc, Pause::Choice(Choice::More { is_checked: *is_checked }));
                    }
                }
                Op::Fork if self.steps == 0 => return Err(Fault::new(FaultKind::EarlyFork, pc)),
                Op::Fork if self.forked => return Err(Fault::new(FaultKind::SecondFork, pc)),
                Op::Fork => {
                    (self.forked, self.acted) = (true, true);
                    return Ok(Pause::Fork);
                }
                Op::Step { next, is_last, is_stall } => {
                    if !H::DRIVES {
                        self.check_holds(protocol, &host.pins())?;
                    }
                    self.steps += 1;
                    self.stalls += u64::from(*is_stall);
                    (self.pc, self.spins, self.acted) = (*next, 0, false);
                    return Ok(if *is_last { Pause::LastStep } else { Pause::Step });
                }
                Op::End if self.acted || self.steps == 0 => {
                    return Err(Fault::new(FaultKind::MissingStep, pc));
                }
                Op::End => return self.pause_at(pc, Pause::End),
            }
        }
    }

    #[inline]
    fn pause_at(&mut self, pc: u32, pause: Pause) -> Result<Pause, Fault> {
        self.pc = pc;
        Ok(pause)
    }

    /// Answers the [`Choice`] at which the thread is paused.
    pub fn choose(&mut self, protocol: &Protocol, yes: bool) -> Result<(), Fault> {
        let pc = self.pc;
        self.pc += 1;
        match protocol.ops[pc as usize] {
            Op::Test(of) => self.pass_test(&protocol.loops[of as usize], yes),
            Op::DecideLast { of, .. } => protocol.loops[of as usize].choose_last(&mut self.frame, !yes, pc),
            _ => Ok(()),
        }
    }

    /// Leaves a [`Choice::More`] to the assertion that follows it.
    pub fn defer(&mut self) {
        self.pc += 1;
    }

    /// Whether the thread can reach its end through loop exits alone. If so, it is left there.
    pub fn run_off_end(&mut self, protocol: &Protocol) -> bool {
        loop {
            match protocol.ops[self.pc as usize] {
                Op::End => return true,
                Op::Jump(to) => self.pc = to,
                Op::Enter(of) | Op::Next(of) => {
                    let is_first = matches!(protocol.ops[self.pc as usize], Op::Enter(_));
                    let of = &protocol.loops[of as usize];
                    let done = if is_first { 0 } else { self.frame.word(of.counter).value + 1 };
                    self.frame.set(of.counter, Word::known(done));
                    if is_first {
                        self.frame.set(of.last, Word::open(1));
                    }
                    let may_leave = matches!(of.forced_outcome(&self.frame), Ok(None | Some(false)));
                    if !may_leave || self.pass_test(of, false).is_err() {
                        return false;
                    }
                }
                _ => return false,
            }
        }
    }

    #[inline(always)]
    fn decide(&self, guard: &Expr, pins: &Pins, site: u32) -> Result<u64, Fault> {
        guard.eval(&self.frame, pins).get().map_or_else(|| self.decide_leniently(guard, pins, site), Ok)
    }

    #[cold]
    fn decide_leniently(&self, guard: &Expr, pins: &Pins, site: u32) -> Result<u64, Fault> {
        guard.eval(&self.frame, &pins.leniently()).get().ok_or(Fault::new(FaultKind::UnknownGuard, site))
    }

    #[inline]
    fn pass_test(&mut self, of: &Loop, again: bool) -> Result<(), Fault> {
        if !again {
            self.pc = of.exit;
        }
        of.pass_test(&mut self.frame, again)
    }

    /// At a step, each held expression must equal its pin.
    #[inline]
    fn check_holds(&mut self, protocol: &Protocol, pins: &Pins) -> Result<(), Fault> {
        for hold in self.holds.iter_mut().filter(|hold| hold.is_held()) {
            let seen = pins.get(hold.word);
            if seen.unknown == 0 && seen == hold.value {
                continue;
            }
            let Op::Assign { value, has_arguments, .. } = &protocol.ops[hold.by as usize] else { continue };
            let checked = match (has_arguments, value) {
                (true, _) => bind_or_check(&mut self.frame, value, seen, pins, hold.by),
                (false, Expr::Const(_)) => compare(pins.leniently().get(hold.word), hold.value, hold.by),
                (false, _) => compare(seen, hold.value, hold.by),
            };
            checked.map_err(|fault| Fault {
                age: if fault.site == hold.by { self.steps - hold.since } else { 0 },
                ..fault
            })?;
            if *has_arguments {
                hold.value = value.eval(&self.frame, pins);
            }
        }
        Ok(())
    }
}

/// An assertion: binds the open arguments of its sides, and checks the rest.
#[inline(always)]
pub fn impose(
    frame: &mut Frame,
    seen: &Expr,
    expected: &Expr,
    sides: Sides,
    pins: &Pins,
    site: u32,
) -> Result<(), Fault> {
    match sides {
        Sides::Expected => bind_or_check(frame, expected, seen.eval(frame, pins), pins, site),
        Sides::Both => frame.equate(expected, seen, pins, site),
        Sides::Neither => match (seen.eval(frame, pins), expected) {
            (sample, Expr::Const(literal)) if !sample.is_known() => {
                compare(seen.eval(frame, &pins.leniently()), *literal, site)
            }
            (sample, _) => compare(sample, expected.eval(frame, pins), site),
        },
    }
}

/// An unknown bit of a sample leaves an unknown argument bit so, but does not match a known one.
#[inline(always)]
fn bind_or_check(
    frame: &mut Frame,
    expected: &Expr,
    seen: Word,
    pins: &Pins,
    site: u32,
) -> Result<(), Fault> {
    if !seen.is_known() {
        let known = expected.eval(frame, pins);
        if seen.unknown & !known.unknown != 0 {
            return Err(Fault::mismatch(site, seen, known));
        }
    }
    frame.relate(expected, seen, pins, site)
}

#[inline]
fn compare(seen: Word, expected: Word, site: u32) -> Result<(), Fault> {
    if seen == expected { Ok(()) } else { Err(Fault::mismatch(site, seen, expected)) }
}
