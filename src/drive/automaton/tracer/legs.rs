//! The port's one open transaction: which leg each lane calls next, and what a call gives back. See `trace::matcher`.

use super::lane::Next;
use super::values::{in_frame, is_given, is_less};
use super::{Halt, Traced, Tracer, usual};
use crate::drive::automaton::action::{Action, EITHER, Question};
use crate::drive::automaton::state::{Open, Progress, Role, Strand};
use crate::ir::{Expr, Leg, Link, Recipe, Sides};

impl<'a> Tracer<'_, 'a> {
    fn open(&self) -> Traced<'a, (&Open, &'a Recipe)> {
        let open = self.state.open.as_ref().ok_or(Halt::Unusual)?;
        Ok((open, &self.interface.recipes[open.recipe]))
    }

    pub(super) fn open_transaction(&mut self) -> Traced<'a> {
        let recipes = &self.interface.recipes;
        if recipes.is_empty() || self.state.open.is_some() {
            return Ok(());
        }
        let Some(fetched) = self.fetch(0, recipes.len())? else { return Ok(()) };
        let (recipe, legs) = (fetched.index as usize, &recipes[fetched.index as usize].legs);
        let progress = vec![Progress::Waiting; legs.len()];
        self.state.open = Some(Open { recipe, is_whole: fetched.is_whole, has_begun: false, legs: progress });
        usual(!legs.is_empty())?;
        for each in legs.iter().filter_map(|leg| leg.each) {
            let length = Expr::Argument(each.length);
            usual(self.knowledge(&length, u64::MAX)? == 1)?;
            usual(each.least > 0 || self.decide(&is_less(&Expr::known(0), &length))?)?;
        }
        Ok(())
    }

    pub(super) fn close_transaction(&mut self) -> Traced<'a> {
        let is_done = |open: &mut Open| open.legs.iter().all(|&leg| leg == Progress::Done);
        self.state.open.take_if(is_done).map_or(Ok(()), |_| self.end_call(0, false))
    }

    /// Whether a call of the transaction has ended.
    pub(super) fn is_under_way(&self) -> bool {
        self.state.open.iter().flat_map(|open| &open.legs).any(|&leg| leg != Progress::Waiting)
    }

    pub(super) fn is_stage_met(&self, leg: usize) -> bool {
        self.open().is_ok_and(|(open, Recipe { legs, .. })| {
            let mut others = legs.iter().zip(&open.legs);
            others.all(|(other, &progress)| other.stage >= legs[leg].stage || progress == Progress::Done)
        })
    }

    /// The answer to [`Question::Known`], which a call that leaves nothing open need not be asked.
    fn knowledge(&mut self, value: &Expr, mask: u64) -> Traced<'a, u32> {
        let (open, recipe) = self.open()?;
        let is_known = |leaf: &Expr| {
            matches!(leaf, Expr::Local(_) | Expr::Last(_))
                || (open.is_whole && is_given(&recipe.signature, leaf))
        };
        if !value.reads(|leaf| !is_known(leaf)) {
            Ok(1)
        } else {
            self.ask(Question::Known(value.clone(), mask))
        }
    }

    /// The legs that wait on a lane, oldest first.
    fn queue(&self, lane: usize) -> Vec<(usize, &'a Leg)> {
        let Ok((open, recipe)) = self.open() else { return Vec::new() };
        let waits = |&(index, leg): &(usize, &Leg)| {
            leg.channel == self.lanes[lane].wiring.channel && open.legs[index] != Progress::Done
        };
        recipe.legs.iter().enumerate().filter(waits).collect()
    }

    pub(super) fn next_leg(&mut self, lane: usize) -> Traced<'a, Next> {
        let (protocols, mut reaction) = (self.lanes[lane].protocols, None);
        for (index, _) in self.lanes[lane].repertoire.reactions.clone() {
            let Some(has_begun) = self.has_begun(lane, &protocols[index])? else { return Ok(Next::Blocked) };
            reaction = reaction.or(has_begun.then_some(index));
        }
        let queue = self.queue(lane);
        let wanted = queue.first().copied().filter(|&(index, _)| self.is_stage_met(index));
        let Some(reaction) = reaction else {
            return match wanted.filter(|(_, leg)| protocols[leg.protocol as usize].awaited().is_none()) {
                Some((index, leg)) if !self.holds_back(lane)? => self.call(lane, index, leg, true),
                _ => Ok(Next::Nothing),
            };
        };
        let mut fitting = queue.iter().filter(|(_, leg)| leg.protocol as usize == reaction);
        let &(index, leg) = fitting.next().ok_or(Halt::Unusual)?;
        let is_issued = self.lanes[lane].repertoire.takes_arguments[reaction];
        usual(!is_issued || wanted.is_some_and(|(wanted, _)| wanted == index))?;
        usual(leg.same_cycle || self.is_stage_met(index))?;
        self.call(lane, index, leg, is_issued)
    }

    fn linked(&self, link: &Link) -> Traced<'a, Expr> {
        let signature = &self.open()?.1.signature;
        link.value.substitute(&|leaf| Some(in_frame(signature, leaf))).ok_or(Halt::Unusual)
    }

    /// Starts a call of a leg. With `is_issued`, it gets the arguments that it drives.
    fn call(&mut self, lane: usize, index: usize, leg: &'a Leg, is_issued: bool) -> Traced<'a, Next> {
        let blank = &self.lanes[lane].protocols[leg.protocol as usize].signature.blank;
        let mut thread = Strand::new(leg.protocol as usize, Role::Leg(index), Self::slots_of(blank)?);
        let open = self.state.open.as_mut().ok_or(Halt::Unusual)?;
        let (is_first, is_whole) = (open.legs[index] == Progress::Waiting, open.is_whole);
        if !std::mem::replace(&mut open.has_begun, true) {
            self.time(Action::Begin);
        }
        // A key that is open could send the call to a later leg.
        let rivals = self.queue(lane).iter().filter(|(_, other)| other.protocol == leg.protocol).count() - 1;
        usual(rivals == 0 || is_whole || leg.keys.is_empty())?;
        if let Some(each) = &leg.each {
            self.emit(Action::Iterate { each, is_first });
        }
        for link in leg.links.iter().filter(|link| is_issued && link.is_driven) {
            let value = self.linked(link)?;
            match self.knowledge(&value, blank.word(link.slot).unknown)? {
                1 => self.bind(lane, &mut thread, link.slot, value),
                answer => {
                    usual(answer != EITHER && matches!(value, Expr::Argument(_) | Expr::Element { .. }))?
                }
            }
        }
        Ok(Next::Call(thread))
    }

    /// Gives the transaction what a call of one of its legs has seen.
    pub(super) fn take(&mut self, index: usize, thread: &Strand) -> Traced<'a> {
        let (&Open { is_whole, .. }, recipe) = self.open()?;
        let leg = &recipe.legs[index];
        for link in &leg.links {
            let value = self.linked(link)?;
            if let Some(seen) = thread.slots[link.slot as usize].clone().filter(|seen| *seen != value) {
                self.impose(seen, value, Sides::Expected)?;
            }
        }
        let is_last = leg.each.map_or(Ok(true), |each| self.decide(&Expr::Last(each.last)))?;
        self.state
            .open
            .iter_mut()
            .for_each(|open| open.legs[index] = if is_last { Progress::Done } else { Progress::Looping });
        self.require(&recipe.signature, is_whole);
        self.has_progressed = true;
        Ok(())
    }
}
