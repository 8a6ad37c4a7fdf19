//! The matcher as the driver uses it: transactions come from the trace, and say what to call next.

use super::join::{Claim, Matcher};
use crate::error::{Code, Error};
use crate::ir::{Expr, Frame, Moment, Pins, Word};

impl<'p> Matcher<'p> {
    /// Opens a transaction of the trace, whose arguments `fill` puts into a blank frame.
    #[inline]
    pub fn open_traced<E>(
        &mut self,
        recipe: u32,
        line: u64,
        fill: impl FnOnce(&mut Frame) -> Result<(), E>,
    ) -> Result<(), E> {
        let index = self.open(recipe, line);
        self.traced += 1;
        fill(&mut self.opens[index as usize].frame)?;
        self.settle_lengths(index, Moment::default());
        self.close_if_done(index, None);
        Ok(())
    }

    /// Whether any transaction waits on `channel`.
    #[inline]
    pub fn is_wanted(&self, channel: usize) -> bool {
        !self.queues[channel].is_empty()
    }

    pub fn is_empty(&self) -> bool {
        self.live.is_empty()
    }

    /// Whether any transaction has begun on the pins and not ended.
    pub fn is_under_way(&self) -> bool {
        self.live.iter().any(|&open| self.opens[open as usize].has_started)
    }

    /// The next call to make on `channel`, with its protocol, if it may start in `cycle`.
    #[inline]
    pub fn next_call(&self, channel: usize, cycle: u64) -> Option<(Claim<'p>, u32)> {
        let is_due = |claim: &&Claim<'p>| {
            let open = &self.opens[claim.open as usize];
            let progress = &open.legs[claim.leg as usize];
            match claim.call.each {
                None => progress.issued == 0,
                Some(each) => {
                    open.frame.word(each.length).get().is_none_or(|length| progress.issued < length)
                }
            }
        };
        let claim = *self.queues[channel].iter().find(is_due)?;
        self.unmet_stage(claim, cycle).is_none().then_some((claim, claim.call.protocol))
    }

    /// Gives the call that `claim` makes the arguments that it drives, and returns its trace line.
    #[inline]
    pub fn issue(&mut self, claim: Claim<'p>, callee: &mut Frame) -> Result<u64, Error> {
        let (leg, recipe) = (claim.call, self.recipe(claim.open));
        let open = &mut self.opens[claim.open as usize];
        let progress = &mut open.legs[claim.leg as usize];
        if let Some(each) = leg.each {
            each.enter(&mut open.frame, progress.issued);
        }
        progress.issued += 1;
        for link in leg.links.iter().filter(|link| link.is_driven) {
            let word = link.value.eval(&open.frame, &Pins::NONE);
            let is_left_to_callee = || matches!(link.value, Expr::Argument(_) | Expr::Element { .. });
            let word = match word.is_known() || is_left_to_callee() {
                true => word,
                false => Word::known(open.frame.drive(&link.value, &Pins::NONE, 0).map_err(|_| {
                    Error::new(
                        Code::BadTrace,
                        "an argument of this call is negative or too large for its width",
                    )
                    .label(&leg.site.span, "")
                })?),
            };
            callee.set(link.slot, word);
        }
        let params =
            &self.port.interface.channels[leg.channel].protocols[leg.protocol as usize].signature.params;
        for &(theirs, own) in &leg.lists {
            let (theirs, own) = (&params[theirs], &recipe.signature.params[own]);
            callee.set(theirs.slot, open.frame.word(own.slot));
            for index in 0..own.length(&open.frame).unwrap_or(0) {
                theirs.set_element(callee, index, own.element(&open.frame, index));
            }
        }
        Ok(open.line)
    }

    /// The trace line of the oldest transaction that waits on `channel`, and the protocol that it waits for.
    pub fn awaited(&self, channel: usize, cycle: u64) -> Option<(u64, u32)> {
        let claim =
            *self.queues[channel].front().filter(|claim| self.unmet_stage(**claim, cycle).is_none())?;
        Some((self.opens[claim.open as usize].line, claim.call.protocol))
    }
}
