//! The guards and equations of one way through a cycle, sorted by how little it takes to check them.

use super::expr::{Expr, Pins};
use super::frame::Frame;
use super::outlook::Demand;
use super::word::Word;

#[derive(Debug, Clone, Default)]
pub struct Relations {
    demands: Vec<Demand>,
    /// A pin word, and the slot of the argument that it binds or must equal.
    carried: Vec<(u32, u32)>,
    /// The same for any expression that is wholly known.
    computed: Vec<(Expr, u32)>,
    /// Both sides must be wholly known.
    equal: Vec<[Expr; 2]>,
}

impl Relations {
    /// Adds that the bit `guard` is `outcome`.
    pub(super) fn decide(&mut self, guard: &Expr, outcome: u64, site: u32) {
        match guard {
            Expr::Pin(word) => {
                self.demands.push(Demand { word: *word, mask: u64::MAX, value: outcome, site })
            }
            Expr::Not(bit) => self.decide(bit, outcome ^ 1, site),
            Expr::All(bits) if outcome == 1 || bits.len() == 1 => {
                bits.iter().for_each(|bit| self.decide(bit, outcome, site))
            }
            _ => self.equal.push([guard.clone(), Expr::known(outcome)]),
        }
    }

    /// Adds an equation, unless it could bind an argument that another one binds.
    pub(super) fn equate(&mut self, seen: &Expr, expected: &Expr, site: u32) -> Option<()> {
        match (seen, expected) {
            (&Expr::Pin(word), &Expr::Const(Word { value, unknown: 0 })) => {
                self.demands.push(Demand { word, mask: u64::MAX, value, site })
            }
            (source, &Expr::Argument(slot)) | (&Expr::Argument(slot), source) => {
                let bound = self.carried.iter().map(|it| it.1).chain(self.computed.iter().map(|it| it.1));
                bound.into_iter().all(|other| other != slot).then_some(())?;
                match *source {
                    Expr::Pin(word) => self.carried.push((word, slot)),
                    _ => self.computed.push((source.clone(), slot)),
                }
            }
            _ => self.equal.push([seen.clone(), expected.clone()]),
        }
        Some(())
    }

    /// Whether all are certain to hold.
    #[inline(always)]
    pub(super) fn hold(&self, frame: &Frame, pins: &Pins) -> bool {
        self.hold_but_carried(frame, pins)
            && self.carried.iter().all(|&(word, slot)| fits(pins.sample(word), frame.word(slot)))
    }

    /// The same, apart from the arguments that are whole pin words.
    #[inline(always)]
    pub(super) fn hold_but_carried(&self, frame: &Frame, pins: &Pins) -> bool {
        Demand::are_met(&self.demands, pins)
            && ((self.equal.is_empty() && self.computed.is_empty()) || self.formulas_hold(frame, pins))
    }

    #[inline(never)]
    fn formulas_hold(&self, frame: &Frame, pins: &Pins) -> bool {
        let are_equal = |[seen, expected]: &[Expr; 2]| {
            let seen = seen.eval(frame, pins);
            seen.is_known() && seen == expected.eval(frame, pins)
        };
        self.equal.iter().all(are_equal)
            && self.computed.iter().all(|(source, slot)| fits(source.eval(frame, pins), frame.word(*slot)))
    }

    /// Binds the arguments, and says whether those that are whole pin words fitted.
    #[inline(always)]
    pub(super) fn bind(&self, frame: &mut Frame, pins: &Pins) -> bool {
        let (words, mut misfits) = (&mut frame.words[..], 0);
        for &(word, slot) in &self.carried {
            let seen = pins.sample(word);
            misfits |= misfit(seen, std::mem::replace(&mut words[slot as usize], seen));
        }
        for (source, slot) in &self.computed {
            if !frame.word(*slot).is_known() {
                frame.set(*slot, source.eval(frame, pins));
            }
        }
        misfits == 0
    }
}

#[inline(always)]
fn fits(seen: Word, argument: Word) -> bool {
    misfit(seen, argument) == 0
}

/// The bits of `seen` that are unknown, or that contradict the argument.
#[inline(always)]
fn misfit(seen: Word, argument: Word) -> u64 {
    (seen.value ^ argument.value) & !argument.unknown | seen.unknown
}
