//! Joins the calls on a port's channels into transactions, in both directions.
//!
//! An event goes to the oldest open transaction that waits for it, and binds or checks that one's arguments. The
//! reconstructor lets events open transactions. The driver opens them from the trace, and asks what to call next.

use std::collections::VecDeque;

use super::breach::Breach;
use super::open::Open;

use super::assemble::Event;
use super::order::Order;
use super::record::{Call, Timing};
use crate::bind::Port;
use crate::error::{Code, Error};
use crate::ir::{Clause, Expr, Fault, Frame, Leg, Link, Moment, Param, Pins, Recipe, Word};
use crate::limits;

/// A leg of an open transaction.
#[derive(Debug, Clone, Copy)]
pub struct Claim<'p> {
    pub(super) open: u32,
    pub(super) leg: u32,
    pub(super) call: &'p Leg,
}

pub struct Matcher<'p> {
    pub(super) port: &'p Port,
    pub(super) opens: Vec<Open<'p>>,
    pub(super) free: Vec<u32>,
    /// Indexes into `opens`, oldest first.
    pub(super) live: VecDeque<u32>,
    /// For each channel, the legs that wait on it, oldest first.
    pub(super) queues: Vec<VecDeque<Claim<'p>>>,
    /// How many of the live transactions came from the trace.
    pub traced: usize,
    /// Whether answers to requests that were never seen pass, as they must after a gap or an abort.
    pub forgives_orphans: bool,
    /// Whether a transaction that only came too early, or broke a `require`, is still reported.
    pub is_lenient: bool,
    pub breaches: Vec<Breach>,
}

impl<'p> Matcher<'p> {
    pub fn new(port: &'p Port) -> Self {
        let queues = vec![VecDeque::new(); port.interface.channels.len()];
        let (opens, free, live, breaches) = Default::default();
        Self {
            port,
            opens,
            free,
            live,
            queues,
            traced: 0,
            forgives_orphans: false,
            is_lenient: false,
            breaches,
        }
    }

    #[inline(always)]
    pub(super) fn recipe(&self, open: u32) -> &'p Recipe {
        self.opens[open as usize].recipe
    }

    #[inline]
    pub(super) fn open(&mut self, recipe_index: u32, line: u64) -> u32 {
        let recipe = &self.port.interface.recipes[recipe_index as usize];
        let index = self.free.pop().unwrap_or_else(|| {
            self.opens.push(Open::spare(recipe));
            self.opens.len() as u32 - 1
        });
        self.opens[index as usize].begin(recipe, recipe_index, line);
        for (leg, call) in (0..).zip(&recipe.legs) {
            self.queues[call.channel].push_back(Claim { open: index, leg, call });
        }
        self.live.push_back(index);
        index
    }

    #[inline]
    pub fn earliest_start(&self) -> u64 {
        let started =
            self.live.iter().map(|&open| &self.opens[open as usize]).filter(|open| open.has_started);
        started.map(|open| open.timing.start.cycle).min().unwrap_or(u64::MAX)
    }

    /// Whether it is plain to see that some open transaction started in `cycle` or before.
    #[inline]
    pub fn holds_back(&self, cycle: u64) -> bool {
        let oldest = self.live.front().map(|&open| &self.opens[open as usize]);
        oldest.is_some_and(|open| open.has_started && open.timing.start.cycle <= cycle)
    }

    /// A leg of an earlier stage that has not ended in time for `claim` to start in `cycle`.
    #[inline(always)]
    pub(super) fn unmet_stage(&self, claim: Claim<'p>, cycle: u64) -> Option<(&'p Leg, Option<u64>)> {
        if claim.call.stage == 0 {
            return None;
        }
        let (legs, leg) = (&self.recipe(claim.open).legs, claim.call);
        let mut earlier = legs
            .iter()
            .zip(&self.opens[claim.open as usize].legs)
            .take_while(|(earlier, _)| earlier.stage < leg.stage);
        let unmet = earlier.find(|(_, progress)| {
            progress.free_from.is_none_or(|free| free > cycle + u64::from(leg.same_cycle))
        });
        unmet.map(|(leg, progress)| (leg, progress.free_from))
    }

    /// Gives `event` to its transaction. One that this finishes goes to `order`.
    #[inline]
    pub fn take(&mut self, event: &Event, order: Option<&mut Order>) {
        let Some(claim) = self.find(event).or_else(|| self.open_for(event)) else {
            return self.orphan(event);
        };
        let (leg, start) = (claim.call, event.thread.start);
        if self.opens[claim.open as usize].legs[claim.leg as usize].done == 0
            && let Some((earlier, free_from)) = self.unmet_stage(claim, start.cycle)
        {
            self.too_early(claim, event, earlier, free_from);
        }
        let mismatch = self.bind(claim, event).err();
        self.opens[claim.open as usize].count_time(event);
        if let Some((link, fault)) = mismatch {
            self.mismatch(claim, event, link, fault);
        }
        if let Some(end) = event.end {
            self.advance(
                claim,
                end,
                mismatch.is_some_and(|(link, _)| link.is_some_and(|it| matches!(it.value, Expr::Last(_)))),
            );
            // A loop that goes on has learned nothing of its length.
            if leg.each.is_none()
                || self.opens[claim.open as usize].legs[claim.leg as usize].free_from.is_some()
            {
                self.settle_lengths(claim.open, start);
            }
        }
        self.check_rules(claim.open, start);
        self.close_if_done(claim.open, order);
    }

    /// The oldest leg that waits for `event`. One whose keys are still unknown yields to one whose keys match.
    #[inline]
    fn find(&self, event: &Event) -> Option<Claim<'p>> {
        let (mut possible, mut traced) = (None, None);
        for &claim in &self.queues[event.channel] {
            let (leg, open) = (claim.call, &self.opens[claim.open as usize]);
            if leg.protocol != event.thread.protocol {
                continue;
            }
            let (mut differs, mut is_sure) = (false, true);
            for link in &leg.keys {
                let (own, seen) =
                    (link.value.eval(&open.frame, &Pins::NONE), event.thread.frame.word(link.slot));
                differs |= own.contradicts(seen);
                is_sure &= own.unknown & !seen.unknown == 0;
            }
            match (differs, is_sure) {
                (false, true) => return Some(claim),
                (false, false) => possible = possible.or(Some(claim)),
                // The trace says what must come next here, so another key is a mismatch, not a new transaction.
                (true, _) if open.line > 0 && leg.stage == 0 => traced = traced.or(Some(claim)),
                (true, _) => {}
            }
        }
        possible.or(traced)
    }

    /// Opens the first transaction that can begin with `event`.
    fn open_for(&mut self, event: &Event) -> Option<Claim<'p>> {
        let begins = |leg: &Leg| {
            leg.stage == 0 && leg.channel == event.channel && leg.protocol == event.thread.protocol
        };
        let recipes = (0..).zip(&self.port.interface.recipes);
        let mut fitting =
            recipes.filter_map(|(index, recipe)| Some((index, recipe.legs.iter().position(begins)?, recipe)));
        let first = fitting.next()?;
        let agrees = |&(_, leg, recipe): &(u32, usize, &Recipe)| {
            let mut frame = recipe.signature.blank.clone();
            recipe.legs[leg].links.iter().all(|link| {
                frame.relate(&link.value, event.thread.frame.word(link.slot), &Pins::NONE, 0).is_ok()
            })
        };
        let (recipe, leg, Recipe { legs, .. }) = match fitting.next() {
            None => first,
            Some(second) => [first, second].into_iter().chain(fitting).find(agrees).unwrap_or(first),
        };
        if !limits::OPEN_TRANSACTIONS.allows(self.live.len() + 1) {
            let error = limits::OPEN_TRANSACTIONS
                .exceeded_by(format!("{} in cycle {}", self.port.name, event.thread.start.cycle));
            self.breaches.push(Breach { error, at: event.thread.start, pins: Vec::new(), line: 0 });
        }
        self.forgives_orphans = false;
        Some(Claim { open: self.open(recipe, 0), leg: leg as u32, call: &legs[leg] })
    }

    #[inline]
    fn bind(&mut self, claim: Claim<'p>, event: &Event) -> Result<(), (Option<&'p Link>, Fault)> {
        let (leg, recipe, seen) = (claim.call, self.recipe(claim.open), &event.thread.frame);
        let open = &mut self.opens[claim.open as usize];
        if let Some(each) = leg.each {
            each.enter(&mut open.frame, open.legs[claim.leg as usize].done);
        }
        let mut result = Ok(());
        for link in &leg.links {
            let seen = seen.word(link.slot);
            if !open.frame.takes_plainly(&link.value, seen)
                && let Err(fault) = relate(&mut open.frame, link, seen)
            {
                result = result.and(Err((Some(link), fault)));
            }
        }
        if leg.lists.is_empty() {
            return result;
        }
        let params =
            &self.port.interface.channels[leg.channel].protocols[leg.protocol as usize].signature.params;
        for &(theirs, own) in &leg.lists {
            result = result.and(
                bind_list(&mut open.frame, &recipe.signature.params[own], seen, &params[theirs])
                    .map_err(|fault| (None, fault)),
            );
        }
        result
    }

    /// Counts a call of `claim`, and ends the leg if that was its last. After a wrong `last` it ends in any case.
    #[inline]
    fn advance(&mut self, claim: Claim<'p>, end: Moment, has_wrong_last: bool) {
        let (leg, recipe) = (claim.call, self.recipe(claim.open));
        let open = &mut self.opens[claim.open as usize];
        let progress = &mut open.legs[claim.leg as usize];
        progress.done += 1;
        if let Some(each) = leg.each {
            let last = open.frame.word(each.last).get();
            let reads_length = |link: &Link| link.value.reads(|leaf| *leaf == Expr::Argument(each.length));
            let will_be_told = || recipe.legs.iter().flat_map(|leg| &leg.links).any(reads_length);
            progress.promises_more = last == Some(0);
            if progress.done >= each.most && last != Some(1) {
                let error = limits::LIST_WORDS.exceeded_by(format!(
                    "`{}` on {} in cycle {}",
                    recipe.signature.name, self.port.name, end.cycle
                ));
                self.breaches.push(Breach { error, at: end, pins: Vec::new(), line: open.line });
            }
            if !has_wrong_last && last.map_or_else(will_be_told, |last| last == 0) {
                return;
            }
            open.frame.words[each.length as usize].learn(Word::known(progress.done));
        }
        self.end_leg(claim, end.cycle + 1);
    }

    #[inline(always)]
    fn end_leg(&mut self, claim: Claim<'p>, free_from: u64) {
        let channel = claim.call.channel;
        let open = &mut self.opens[claim.open as usize];
        open.legs[claim.leg as usize].free_from = Some(free_from);
        open.unfinished_legs -= 1;
        remove(&mut self.queues[channel], |other| (other.open, other.leg) == (claim.open, claim.leg));
    }

    /// Ends the loops that a newly known length has caught up with.
    #[inline(always)]
    pub(super) fn settle_lengths(&mut self, index: u32, at: Moment) {
        for (leg, call) in (0..).zip(&self.recipe(index).legs) {
            let Some(each) = call.each else { continue };
            let (open, claim) = (&mut self.opens[index as usize], Claim { open: index, leg, call });
            let progress = open.legs[leg as usize];
            let Some(length) = open
                .frame
                .word(each.length)
                .get()
                .filter(|&it| it <= progress.done && progress.free_from.is_none())
            else {
                continue;
            };
            if length < progress.done || progress.promises_more {
                open.is_spoiled = true;
                let message = format!(
                    "{} in cycle {}: the burst is to have {length} beats, but beat {length} was not its last",
                    self.port.name, at.cycle
                );
                self.breach(claim, Error::new(Code::NoMatch, message), at, None);
            }
            self.end_leg(claim, if progress.done == 0 { 0 } else { at.cycle + 1 });
        }
    }

    #[inline(always)]
    fn check_rules(&mut self, index: u32, at: Moment) {
        let (recipe, open) = (self.recipe(index), &mut self.opens[index as usize]);
        if open.open_rule >= recipe.signature.rules.len() {
            return;
        }
        // Bits are only ever learned, so while their number stands, no rule can have been decided.
        let unknown = recipe.bits_lacked(&open.frame);
        if std::mem::replace(&mut open.bits_lacked, unknown) != unknown || unknown.is_none() {
            self.try_rules(index, at);
        }
    }

    #[inline(never)]
    fn try_rules(&mut self, index: u32, at: Moment) {
        let (signature, open) = (&self.recipe(index).signature, &mut self.opens[index as usize]);
        let first = std::mem::replace(&mut open.open_rule, usize::MAX);
        if signature.plainly_keeps_rules(&open.frame) {
            return;
        }
        for (place, rule) in
            signature.rules.iter().enumerate().skip(first).filter(|(_, it)| it.kind == Clause::Require)
        {
            match rule.holds(&open.frame) {
                Some(true) => {}
                None => open.open_rule = open.open_rule.min(place),
                Some(false) => {
                    let context = format!(
                        "`{}` on {} in cycle {} breaks a rule",
                        signature.name, self.port.name, at.cycle
                    );
                    let error = rule.breach(Code::Requirement, &context, signature, &open.frame);
                    self.breaches.push(Breach::about_rule(error, at, open.line, rule, signature));
                    open.open_rule = usize::MAX;
                    open.is_spoiled |= !self.is_lenient;
                    return;
                }
            }
        }
    }

    #[inline]
    pub(super) fn close_if_done(&mut self, index: u32, order: Option<&mut Order>) {
        if self.opens[index as usize].unfinished_legs == 0 {
            remove(&mut self.live, |&open| open == index);
            self.close(index, order);
        }
    }

    #[inline]
    fn close(&mut self, index: u32, order: Option<&mut Order>) {
        let open = &mut self.opens[index as usize];
        self.traced -= usize::from(open.line > 0);
        self.free.push(index);
        if let Some(order) = order.filter(|_| open.has_started && !open.is_spoiled) {
            let timing = Timing { end: open.timing.end.filter(|_| open.unfinished_legs == 0), ..open.timing };
            order.push(Call::Recipe(open.recipe_index), &mut open.frame, timing, open.line);
        }
    }

    /// Closes every open transaction as unfinished.
    pub fn cut(&mut self, mut order: Option<&mut Order>) {
        self.queues.iter_mut().for_each(VecDeque::clear);
        while let Some(index) = self.live.pop_front() {
            self.close(index, order.as_deref_mut());
        }
    }

    /// An `#[aborts]` protocol has run. The driver runs one only while nothing is under way.
    pub fn abort(&mut self, order: Option<&mut Order>) {
        if self.traced == 0 && !self.live.is_empty() {
            self.cut(order);
            self.forgives_orphans = true;
        }
    }
}

#[inline(never)]
fn relate(frame: &mut Frame, link: &Link, seen: Word) -> Result<(), Fault> {
    frame.relate(&link.value, seen, &Pins::NONE, 0)
}

fn bind_list(frame: &mut Frame, own: &Param, seen: &Frame, theirs: &Param) -> Result<(), Fault> {
    frame.relate(&Expr::Argument(own.slot), seen.word(theirs.slot), &Pins::NONE, 0)?;
    for index in 0..theirs.length(seen).unwrap_or(0) {
        let mut words: Vec<Word> = own.element(frame, index).collect();
        for (word, seen) in words.iter_mut().zip(theirs.element(seen, index)) {
            if word.contradicts(seen) {
                return Err(Fault::mismatch(0, seen, *word));
            }
            word.learn(seen);
        }
        own.set_element(frame, index, words);
    }
    Ok(())
}

/// Removes the first item for which `is_it` holds, which is nearly always at the front.
#[inline]
fn remove<T>(queue: &mut VecDeque<T>, is_it: impl Fn(&T) -> bool) {
    if queue.front().is_some_and(&is_it) {
        queue.pop_front();
    } else if let Some(index) = queue.iter().position(is_it) {
        queue.remove(index);
    }
}
