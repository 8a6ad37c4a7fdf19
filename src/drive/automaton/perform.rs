//! What the actions and questions do with the data. Anything that is not plain is left to the IR's own rules.

use super::action::{Action, Assignments, Checks, EITHER, Element, Question};
use super::machine::Taken;
use super::program::Program;
use crate::drive::bench::Bench;
use crate::drive::chance::Chance;
use crate::ir::{Clause, Expr, Frame, Moment, Pins, Word, impose};
use crate::matcher::Timing;

impl Program<'_> {
    /// Runs the common actions from `pc` on, as long as all is known and right, and gives the first other one.
    /// On its own, the loop keeps its values in registers.
    #[inline(never)]
    pub fn run_common(&self, pc: u32, values: &mut [u64], frame: &mut Frame, chance: &Chance) -> u32 {
        let (actions, mut pc) = (&self.actions[..], pc as usize);
        loop {
            pc = match actions.get(pc) {
                Some(Action::IfPin { word, to }) => to[values[*word as usize] as usize & 1] as usize,
                Some(Action::IfSlot { slot, to }) if frame.word(*slot).is_known() => {
                    to[frame.word(*slot).value as usize & 1] as usize
                }
                Some(Action::Assign(assignments)) if assignments.try_known(values, frame, chance) => pc + 1,
                Some(Action::Check(checks)) if checks.are_equal(values, frame) => pc + 1,
                Some(&Action::Iterate { each, is_first }) => {
                    each.enter(frame, if is_first { 0 } else { frame.word(each.counter).value + 1 });
                    pc + 1
                }
                _ => return pc as u32,
            };
        }
    }
}

impl Element {
    #[inline(always)]
    fn get(self, frame: &Frame) -> Word {
        frame.lists[self.list as usize].get(frame.word(self.counter).value as usize)
    }
}

impl Assignments {
    /// False if an argument is open, and its word has yet to be assigned.
    #[inline(always)]
    fn try_known(&self, values: &mut [u64], frame: &Frame, chance: &Chance) -> bool {
        for &(word, mask, noise) in &self.dont_cares {
            values[word as usize] = chance.dont_care(noise) & mask;
        }
        for &(word, value) in &self.moves.constants {
            values[word as usize] = value;
        }
        let mut unknown = 0;
        for &(word, slot) in &self.moves.slots {
            let argument = frame.word(slot);
            (values[word as usize], unknown) = (argument.value, unknown | argument.unknown);
        }
        for &(word, element) in &self.moves.elements {
            let argument = element.get(frame);
            (values[word as usize], unknown) = (argument.value, unknown | argument.unknown);
        }
        unknown == 0
    }
}

impl Checks {
    #[inline(always)]
    fn are_equal(&self, values: &[u64], frame: &Frame) -> bool {
        let difference = |word: u32, Word { value, unknown }| values[word as usize] ^ value | unknown;
        let mut differences = 0;
        for &(word, value) in &self.constants {
            differences |= difference(word, Word::known(value));
        }
        for &(word, slot) in &self.slots {
            differences |= difference(word, frame.word(slot));
        }
        for &(word, element) in &self.elements {
            differences |= difference(word, element.get(frame));
        }
        differences == 0
    }
}

fn put(bench: &mut Bench, frame: &mut Frame, word: u32, value: &Expr) -> bool {
    frame.drive(value, &bench.pins(0), 0).map(|value| bench.values[word as usize] = value).is_ok()
}

impl Action<'_> {
    /// For an action that leads to the next. False if the cycle has to be given up.
    #[inline(never)]
    pub fn perform(&self, bench: &mut Bench, Taken { frame, timing, .. }: &mut Taken, now: Moment) -> bool {
        match *self {
            Action::Assign(ref it) => {
                return it.moves.pairs().all(|(word, value)| put(bench, frame, word, &value));
            }
            Action::Check(ref checks) => {
                let seen = |word: u32| Word::known(bench.values[word as usize]);
                return checks
                    .pairs()
                    .all(|(word, expected)| frame.relate(&expected, seen(word), &Pins::NONE, 0).is_ok());
            }
            Action::Put { word, ref value } => return put(bench, frame, word, value),
            Action::Agree { word, ref value } => {
                return frame
                    .drive(value, &bench.pins(0), 0)
                    .is_ok_and(|value| value == bench.values[word as usize]);
            }
            Action::Assert(ref both, sides) => {
                return impose(frame, &both[0], &both[1], sides, &bench.pins(0), 0).is_ok();
            }
            Action::Pass { of, again } => return of.pass_test(frame, again).is_ok(),
            Action::DecideLast { of, is_checked } => {
                return of.infer_last(frame) || is_checked || of.choose_last(frame, true, 0).is_ok();
            }
            Action::Require(signature) => return signature.broken_rule(frame).is_none(),
            Action::Refresh => {
                if bench.is_unsettled() {
                    bench.present();
                }
                bench.read_unreached();
            }
            Action::Increment { word } => bench.values[word as usize] += 1,
            Action::Capture { slot, ref from } => frame.set(slot, from.eval(frame, &bench.pins(0))),
            Action::Enter(of) => of.enter(frame),
            Action::Next(of) => of.count_round(frame),
            Action::Begin => *timing = Timing { start: now, ..Timing::default() },
            Action::Spend { is_stall } => {
                (timing.cycles, timing.stalls) = (timing.cycles + 1, timing.stalls + u64::from(is_stall))
            }
            _ => return false,
        }
        true
    }
}

impl Question<'_> {
    #[inline(never)]
    pub fn answer(&self, bench: &Bench, frame: &Frame) -> Option<u32> {
        Some(match self {
            Question::Guard(guard) => guard.eval(frame, &bench.pins(0)).get()? as u32 & 1,
            Question::Stall(lane) => bench.chance.is_stalled(*lane).into(),
            Question::Joined(signature) => {
                signature.rules_of(Clause::Joined).any(|rule| rule.holds(frame) == Some(true)).into()
            }
            Question::Round(of) => of.forced_outcome(frame).ok()?.map_or(EITHER, u32::from),
            Question::Known(value, mask) => match value.eval(frame, &Pins::NONE).unknown {
                0 => 1,
                unknown if unknown == *mask => 0,
                _ => EITHER,
            },
        })
    }
}
