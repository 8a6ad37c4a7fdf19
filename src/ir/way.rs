//! A thread on the fused ways: which one fits this cycle, and what the stepper would have left behind it.

use super::expr::{Expr, Pins};
use super::frame::Frame;
use super::outlook::Demand;
use super::program::{Loop, Protocol};
use super::stretch::{Assignments, Turn, Way};
use super::thread::{Hold, Thread};
use super::word::Word;

/// What makes one outcome of a loop test the only one.
pub(super) enum Condition<'p> {
    Decided(bool),
    /// The pins must not allow these, which the other outcome demands.
    RulesOut(&'p [Demand]),
}

impl Condition<'_> {
    #[inline(always)]
    fn is_met(&self, pins: &Pins) -> bool {
        match *self {
            Self::Decided(is_met) => is_met,
            Self::RulesOut(rival) => !Demand::allow(rival, pins),
        }
    }
}

impl Turn {
    #[inline(always)]
    fn rounds_done(self, of: &Loop, frame: &Frame) -> u64 {
        if self.is_first { 0 } else { frame.word(of.counter).value + 1 }
    }

    #[inline(always)]
    pub(super) fn condition<'p>(self, protocol: &'p Protocol, frame: &Frame) -> Condition<'p> {
        let of = &protocol.loops[self.of as usize];
        Condition::Decided(match of.bound.eval(frame, &Pins::NONE) {
            Word { unknown: u64::MAX, .. } => {
                return Condition::RulesOut(&of.demands[usize::from(!self.again)]);
            }
            Word { value, unknown: 0 } if self.again => self.rounds_done(of, frame) < value,
            Word { value, unknown: 0 } => self.rounds_done(of, frame) == value,
            _ => false,
        })
    }

    #[inline(always)]
    pub(super) fn take(self, protocol: &Protocol, frame: &mut Frame) {
        let of = &protocol.loops[self.of as usize];
        let done = Word::known(self.rounds_done(of, frame));
        frame.set(of.counter, done);
        frame.set(of.last, Word::open(1));
        if let (&Expr::Argument(bound), false) = (&of.bound, self.again) {
            frame.set(bound, done);
        }
    }
}

impl Thread {
    /// The way that the pins show, if no other reading of them is possible.
    #[inline(always)]
    #[expect(clippy::manual_find, reason = "the closure would not be inlined")]
    pub fn shown_way<'p>(&self, protocol: &'p Protocol, pins: &Pins) -> Option<&'p Way> {
        if !self.frame.unsolved.is_empty() {
            return None;
        }
        for way in protocol.ways(self.pc) {
            if way.shows.hold(&self.frame, pins)
                && way.turn.is_none_or(|turn| turn.condition(protocol, &self.frame).is_met(pins))
                && (self.steps == 0 || self.keeps_holds(&way.assignments, pins))
            {
                return Some(way);
            }
        }
        None
    }

    /// Whether the pins still show what it held before, where `assignments` leave that alone.
    #[inline]
    fn keeps_holds(&self, &Assignments { held, freed, .. }: &Assignments, pins: &Pins) -> bool {
        let mut kept =
            self.holds.iter().filter(|hold| hold.is_held() && (held | freed) >> hold.word & 1 == 0);
        kept.all(|hold| hold.value.is_known() && hold.value == pins.get(hold.word))
    }

    /// Takes a way from [`Self::shown_way`].
    #[inline(always)]
    pub fn read_along(&mut self, protocol: &Protocol, way: &Way, pins: &Pins) {
        way.shows.bind(&mut self.frame, pins);
        if let Some(turn) = way.turn {
            turn.take(protocol, &mut self.frame);
        }
        self.step_along(way, pins);
    }

    /// What a way does apart from the frame.
    #[inline(always)]
    pub(super) fn step_along(&mut self, way: &Way, pins: &Pins) {
        // Nothing reads the holds of a call that has ended.
        if !way.is_last {
            self.hold(&way.assignments, pins);
        }
        self.steps += 1;
        self.stalls += u64::from(way.is_stall);
        (self.pc, self.spins, self.acted) = (way.next, 0, false);
    }

    #[inline]
    fn hold(&mut self, assignments: &Assignments, pins: &Pins) {
        if assignments.freed != 0 {
            let freed = self.holds.iter_mut().filter(|hold| assignments.freed >> hold.word & 1 != 0);
            freed.for_each(|hold| *hold = Hold::free(hold.word));
        }
        for it in &assignments.list {
            let value = Word::known(pins.values[it.word as usize]);
            self.holds[it.hold as usize] = Hold { word: it.word, by: it.site, value, since: self.steps };
        }
    }
}
