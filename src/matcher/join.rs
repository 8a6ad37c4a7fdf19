//! Joins the calls on a port's channels into transactions, in both directions.
//!
//! A call that has ended goes to the oldest open transaction that waits for it, and binds or checks that one's
//! arguments. The reconstructor lets calls open transactions. The driver opens them itself, and asks what to call next.

use std::collections::VecDeque;

use super::assemble::Event;
use super::breach::Breach;
use super::keyed::{self, Keyed};
use super::latency::Waiting;
use super::open::Open;
use super::order::Order;
use super::record::{Call, Ticket, Timing};
use super::reply::Witness;
use super::selects;
use crate::bind::Port;
use crate::ir::{
    ChannelCall, Clause, Each, Expr, Fault, Frame, Link, Moment, NodeId, Param, Pins, Signature, Transaction,
    TransactionId, Word,
};
use crate::limits;

/// One of the channel calls of an open transaction.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Claim {
    pub(super) open: u32,
    pub(super) place: u32,
    /// The open one knows it too, but with it here the two are looked up side by side.
    pub(super) transaction: TransactionId,
}

struct Claimed<'p> {
    claim: Claim,
    transaction: &'p Transaction,
    call: &'p ChannelCall,
}

#[derive(Default)]
pub struct Matcher {
    /// Those with no calls left are spare, and are listed in `free`.
    pub(super) opens: Vec<Open>,
    pub(super) free: Vec<u32>,
    opened: u64,
    /// For each channel, the calls that wait on it, oldest first.
    pub(super) queues: Vec<VecDeque<Claim>>,
    pub(super) keyed: Vec<Keyed>,
    /// How many of the open transactions have a ticket.
    pub submitted: usize,
    /// How many have had a call end.
    pub(super) under_way: usize,
    /// Whether answers to requests that were never seen pass, as they must after a gap or an abort.
    pub forgives_orphans: bool,
    /// Whether a transaction that only came too early, or broke a `require`, is still reported.
    pub is_lenient: bool,
    pub breaches: Vec<Breach>,
    pub(super) warnings: Vec<String>,
    /// Tolerated breaches before this time are not counted.
    pub counts_from: u64,
    /// While this is set, it gets a copy of each call that ends.
    pub ended: Option<Vec<(Call, Frame)>>,
    /// For each channel, if latency is checked.
    pub(super) waiting: Vec<Waiting>,
}

impl Matcher {
    pub fn new(port: &Port) -> Self {
        let (queues, keyed) = port.interface.channels.iter().map(|_| Default::default()).unzip();
        let rulebook = &port.interface.rulebook;
        let waiting = vec![
            Waiting::default();
            rulebook.max_latency.as_ref().map_or(0, |_| port.interface.channels.len())
        ];
        Self { queues, keyed, waiting, is_lenient: rulebook.keeps_going, ..Self::default() }
    }

    #[inline(always)]
    pub(super) fn claimed<'p>(
        &self,
        port: &'p Port,
        claim: Claim,
    ) -> (&Open, &'p Transaction, &'p ChannelCall) {
        let open = &self.opens[claim.open as usize];
        let transaction = &port.interface.transactions[claim.transaction];
        (open, transaction, &transaction.calls[claim.place as usize])
    }

    #[inline(always)]
    pub(super) fn claim_at(&self, open: u32, place: u32) -> Claim {
        Claim { open, place, transaction: self.opens[open as usize].transaction }
    }

    /// Opens a transaction, whose frame is yet to be filled.
    #[inline(always)]
    pub(super) fn open(
        &mut self,
        id: TransactionId,
        transaction: &Transaction,
        ticket: Option<Ticket>,
    ) -> u32 {
        let open = self.free.pop().unwrap_or_else(|| {
            self.opens.push(Open::default());
            self.opens.len() as u32 - 1
        });
        self.opened += 1;
        self.opens[open as usize].begin(id, transaction, self.opened, ticket);
        for (place, call) in (0..).zip(&transaction.calls) {
            self.queues[call.channel].push_back(Claim { open, place, transaction: id });
        }
        open
    }

    /// Gives `event` to its transaction. One that this finishes goes to `order`.
    #[inline(always)]
    pub fn take(
        &mut self,
        port: &Port,
        event: &Event,
        mut order: Option<&mut Order>,
        witness: &mut impl Witness,
    ) {
        let Some(Claimed { claim, transaction, call }) = self.find(port, event) else {
            return self.orphan(port, event);
        };
        let (open, start) = (&self.opens[claim.open as usize], event.thread.start);
        if open.progress[claim.place as usize].done == 0 {
            if open.unmet_stage(call, start.cycle).is_some() {
                self.too_early(port, claim, start);
            }
            if call.order_rule.is_some() && self.queues[call.channel].front() != Some(&claim) {
                self.check_order(port, claim, start);
            }
        }
        let open = &mut self.opens[claim.open as usize];
        let begun = open.timing.map(|timing| timing.start.cycle);
        self.under_way += usize::from(begun.is_none());
        if let Some(order) = order.as_mut().filter(|_| begun.is_none_or(|begun| start.cycle < begun)) {
            order.expect(start.cycle, begun);
        }
        open.count_time(event);
        if let Some(each) = &call.each {
            each.enter(&mut open.frame, open.progress[claim.place as usize].done.into());
        }
        let seen = &event.thread.frame;
        let mut taken = open.progress[claim.place as usize].links_given();
        for link in &call.links[taken..] {
            if !open.frame.takes_plainly(&link.value, seen.word(link.slot)) {
                break;
            }
            taken += 1;
        }
        let has_wrong_last =
            (taken < call.links.len() || !call.lists.is_empty()) && self.bind_rest(port, claim, event, taken);
        for change in call.changes.iter().filter(|change| seen.word(change.noted_in).value != 0) {
            self.judge_change(port, claim, event, change);
        }
        if let Some(end) = event.end {
            if seen.unsolved() > 0 {
                self.keep_unsolved(port, claim, event);
            }
            let goes_on = match &call.each {
                Some(each) => self.count_beat(port, claim, each, end, has_wrong_last),
                None => false,
            };
            if !goes_on {
                self.end_call(claim, call, end.cycle + 1);
                self.settle_lengths(port, transaction, claim.open, start);
            }
        }
        self.check_rules(port, transaction, claim.open, start);
        if event.end.is_some() {
            witness.progress(claim.open as usize, &mut self.opens[claim.open as usize]);
        }
        self.close_if_done(port, claim.open, order);
    }

    /// The call that `event` is, in an open transaction or else in a new one.
    #[inline(always)]
    fn find<'p>(&mut self, port: &'p Port, event: &Event) -> Option<Claimed<'p>> {
        // Most calls have known keys, which one of the first few claims has too.
        let queue = &self.queues[event.channel];
        for claim in (0..queue.len().min(keyed::SHORT)).map(|place| queue[place]) {
            let claimed @ (open, transaction, call) = self.claimed(port, claim);
            if call.protocol == event.thread.protocol
                && has_keys_of(&open.frame, call, &event.thread.frame)
                && !selects::refuses(port, claimed, claim.place, event)
            {
                return Some(Claimed { claim, transaction, call });
            }
        }
        let claim = self.find_otherwise(port, event)?;
        let (_, transaction, call) = self.claimed(port, claim);
        Some(Claimed { claim, transaction, call })
    }

    #[inline(never)]
    fn find_otherwise(&mut self, port: &Port, event: &Event) -> Option<Claim> {
        if self.queues[event.channel].is_empty() {
            return self.open_for(port, event);
        }
        let claim = match self.candidates(port, event) {
            Some(candidates) => self.oldest(port, event, candidates.iter()),
            None => self.oldest(port, event, self.queues[event.channel].iter()),
        };
        claim.or_else(|| self.open_for(port, event))
    }

    /// The oldest of `claims` that waits for `event`. One whose keys are still unknown yields to one whose keys match.
    #[inline(never)]
    fn oldest<'c>(
        &self,
        port: &Port,
        event: &Event,
        claims: impl Iterator<Item = &'c Claim>,
    ) -> Option<Claim> {
        let (mut possible, mut submitted, mut refusing) = (None, None, None);
        for &claim in claims {
            let claimed @ (open, _, call) = self.claimed(port, claim);
            if call.protocol != event.thread.protocol {
                continue;
            }
            let (mut differs, mut is_sure) = (false, true);
            for link in &call.keys {
                let (own, seen) =
                    (link.value.eval(&open.frame, &Pins::NONE), event.thread.frame.word(link.slot));
                differs |= own.contradicts(seen);
                is_sure &= own.unknown & !seen.unknown == 0;
            }
            match (differs, is_sure) {
                (false, _) if selects::refuses(port, claimed, claim.place, event) => {
                    refusing = refusing.or(Some(claim))
                }
                (false, true) => return Some(claim),
                (false, false) => possible = possible.or(Some(claim)),
                // The trace says what must come next here, so another key is a mismatch, not a new transaction.
                (true, _) if open.ticket.is_some() && call.earlier_calls == 0 => {
                    submitted = submitted.or(Some(claim))
                }
                (true, _) => {}
            }
        }
        possible.or(refusing.filter(|_| !selects::can_open(port, event))).or(submitted)
    }

    /// Opens the first transaction that can begin with `event`.
    #[inline(never)]
    fn open_for(&mut self, port: &Port, event: &Event) -> Option<Claim> {
        let begins = |call: &ChannelCall| {
            call.earlier_calls == 0 && call.channel == event.channel && call.protocol == event.thread.protocol
        };
        let mut fitting =
            TransactionId::each(&port.interface.transactions).filter_map(|(id, transaction)| {
                Some((id, transaction.calls.iter().position(begins)?, transaction))
            });
        let first = fitting.next()?;
        let agrees = |&(_, place, transaction): &(_, usize, &Transaction)| {
            let mut frame = transaction.signature.blank.clone();
            transaction.calls[place]
                .links
                .iter()
                .all(|link| relate(&mut frame, link, &event.thread.frame).is_ok())
                && !selects::refuses_first(port, transaction, &transaction.calls[place], event)
        };
        let (id, place, transaction) = match fitting.next() {
            None => first,
            Some(second) => [first, second].into_iter().chain(fitting).find(agrees).unwrap_or(first),
        };
        if !limits::OPEN_TRANSACTIONS.allows(self.opens.len() - self.free.len() + 1) {
            let at = event.thread.start;
            let error = limits::OPEN_TRANSACTIONS.exceeded_by(format!("{} in cycle {}", port.name, at.cycle));
            self.breaches.push(Breach { error, at, pins: Vec::new(), ticket: None });
        }
        self.forgives_orphans = false;
        let open = self.open(id, transaction, None);
        self.opens[open as usize].frame.reset(&transaction.signature.blank);
        Some(Claim { open, place: place as u32, transaction: id })
    }

    /// Binds the links from `first` on, and the whole lists. Returns whether `is_last()` was the first to differ.
    #[inline(never)]
    fn bind_rest(&mut self, port: &Port, claim: Claim, event: &Event, first: usize) -> bool {
        let ((_, transaction, call), seen) = (self.claimed(port, claim), &event.thread.frame);
        let Open { frame, has_unknowns, .. } = &mut self.opens[claim.open as usize];
        let mut differs = false;
        for link in &call.links[first..] {
            *has_unknowns |= !seen.word(link.slot).is_known();
            differs |= relate(frame, link, seen).is_err();
        }
        // Only now are the arguments bound that tell the lanes.
        let mut mismatches = if differs { differences(frame, call, seen) } else { Vec::new() };
        let params = &port.interface.protocol(call.channel, call.protocol).signature.params;
        for &(theirs, own) in &call.lists {
            let bound = bind_list(frame, &transaction.signature.params[own], seen, &params[theirs]);
            mismatches.extend(bound.err().map(|fault| (None, fault)));
        }
        // One that is tolerated must not hide the next.
        let mut fatal = mismatches
            .into_iter()
            .filter(|&(link, fault)| !self.mismatch(port, claim, event.thread.start, link, fault));
        fatal.next().and_then(|(link, _)| link).is_some_and(|link| matches!(link.value, Expr::Last(_)))
    }

    /// Counts one call of a `for`, and returns whether more follow. After a wrong `last`, none does.
    #[inline(always)]
    fn count_beat(
        &mut self,
        port: &Port,
        claim: Claim,
        each: &Each,
        end: Moment,
        has_wrong_last: bool,
    ) -> bool {
        let open = &mut self.opens[claim.open as usize];
        let (progress, last) = (&mut open.progress[claim.place as usize], open.frame.word(each.last).get());
        (progress.done, progress.promises_more) = (progress.done + 1, last == Some(0));
        let transaction = || &port.interface.transactions[open.transaction];
        if u64::from(progress.done) >= each.most && last != Some(1) {
            let subject =
                format!("`{}` on {} in cycle {}", transaction().signature.name, port.name, end.cycle);
            let error = limits::LIST_WORDS.exceeded_by(subject);
            self.breaches.push(Breach { error, at: end, pins: Vec::new(), ticket: open.ticket });
        }
        let reads_length = |link: &Link| link.value.reads(|leaf| *leaf == Expr::Argument(each.length));
        let will_be_told = || transaction().calls.iter().flat_map(|call| &call.links).any(reads_length);
        let goes_on = !has_wrong_last && (last == Some(0) || (last.is_none() && will_be_told()));
        if !goes_on {
            open.frame.words[each.length].learn(Word::known(progress.done.into()));
        }
        goes_on
    }

    #[inline(always)]
    fn end_call(&mut self, claim: Claim, call: &ChannelCall, free_from: u64) {
        let (open, queue) = (&mut self.opens[claim.open as usize], &mut self.queues[call.channel]);
        open.progress[claim.place as usize].free_from = free_from;
        open.calls_left -= 1;
        if queue.front() == Some(&claim) {
            queue.pop_front();
        } else {
            let age = |claim: &Claim| (self.opens[claim.open as usize].serial, claim.place);
            queue.remove(queue.partition_point(|other| age(other) < age(&claim)));
        }
    }

    /// Ends the loops that a newly known length has caught up with.
    #[inline(always)]
    pub(super) fn settle_lengths(&mut self, port: &Port, transaction: &Transaction, open: u32, at: Moment) {
        for &(place, each) in &transaction.loops {
            let (claim, own) = (self.claim_at(open, place as u32), &self.opens[open as usize]);
            let (progress, length) = (own.progress[place], own.frame.word(each.length).get());
            let Some(length) = length.filter(|&it| it <= progress.done.into() && !progress.has_ended())
            else {
                continue;
            };
            if length < progress.done.into() || progress.promises_more {
                self.wrong_length(port, claim, at, length);
            }
            self.end_call(
                claim,
                &transaction.calls[place],
                if progress.done == 0 { 0 } else { at.cycle + 1 },
            );
        }
    }

    #[inline(always)]
    fn check_rules(&mut self, port: &Port, transaction: &Transaction, index: u32, at: Moment) {
        let open = &mut self.opens[index as usize];
        if open.open_rule >= transaction.signature.rules.len() {
            return;
        }
        // Bits are only ever learned, so while those that are lacked stay so, no rule can have been decided.
        let unknown = transaction.bits_lacked(&open.frame);
        if std::mem::replace(&mut open.bits_lacked, unknown) != unknown || unknown.is_none() {
            self.try_rules(port, &transaction.signature, index, at);
        }
    }

    #[inline(never)]
    fn try_rules(&mut self, port: &Port, signature: &Signature, index: u32, at: Moment) {
        let open = &mut self.opens[index as usize];
        let first = std::mem::replace(&mut open.open_rule, usize::MAX);
        if signature.plainly_keeps_rules(&open.frame) {
            return;
        }
        for (place, rule) in signature
            .rules
            .iter()
            .enumerate()
            .skip(first)
            .filter(|(_, it)| it.kind == Clause::Require && it.closing.is_none())
        {
            let open = &mut self.opens[index as usize];
            match rule.holds(&open.frame) {
                Some(true) => {}
                None => open.open_rule = open.open_rule.min(place),
                Some(false) if open.tolerated >> (place % 64) & 1 == 1 && rule.is_tolerated() => {}
                Some(false) if self.break_rule(port, signature, rule, index, at) => {
                    self.opens[index as usize].tolerated |= 1 << (place % 64);
                }
                Some(false) => return self.opens[index as usize].open_rule = usize::MAX,
            }
        }
    }

    #[inline(always)]
    pub(super) fn close_if_done(&mut self, port: &Port, index: u32, order: Option<&mut Order>) {
        let open = &self.opens[index as usize];
        if open.calls_left == 0 {
            let signature = &port.interface.transactions[open.transaction].signature;
            if open.unsolved.len() | open.frame.unsolved() != 0 {
                self.check_unsolved(port, index);
            }
            if !signature.closing.is_empty() {
                self.try_closing_rules(port, signature, index);
            }
            self.close(index, order);
        }
    }

    #[inline(always)]
    fn close(&mut self, index: u32, order: Option<&mut Order>) {
        let open = &mut self.opens[index as usize];
        self.submitted -= usize::from(open.ticket.is_some());
        self.under_way -= usize::from(open.timing.is_some());
        self.free.push(index);
        let is_finished = std::mem::take(&mut open.calls_left) == 0;
        if let Some(ended) = self.ended.as_mut().filter(|_| is_finished) {
            ended.push((Call::Transaction(open.transaction), open.frame.clone()));
        }
        if let (Some(order), Some(timing)) = (order, open.timing) {
            order.expect_no_more(timing.start.cycle);
            if !open.is_spoiled {
                let timing = Timing { end: timing.end.filter(|_| is_finished), ..timing };
                order.push(Call::Transaction(open.transaction), &mut open.frame, timing, open.ticket);
            }
        }
    }

    /// Closes every open transaction as unfinished.
    pub fn cut(&mut self, mut order: Option<&mut Order>) {
        let mut open: Vec<_> =
            self.queues.iter_mut().flat_map(|queue| queue.drain(..)).map(|it| it.open).collect();
        open.sort_unstable_by_key(|&index| self.opens[index as usize].serial);
        open.dedup();
        for index in open {
            self.opens[index as usize].unsolved.clear();
            self.close(index, order.as_deref_mut());
        }
    }

    /// An `#[aborts]` protocol has run. The driver runs one only while nothing is under way.
    pub fn abort(&mut self, order: Option<&mut Order>) {
        if self.submitted == 0 && self.opens.len() > self.free.len() {
            self.cut(order);
            self.forgives_orphans = true;
        }
    }
}

/// Whether a call that was `seen` has the keys that a transaction's `frame` gives `call`, all of them known.
#[inline(always)]
fn has_keys_of(frame: &Frame, call: &ChannelCall, seen: &Frame) -> bool {
    for link in &call.keys {
        let seen = seen.word(link.slot);
        if link.value.eval(frame, &Pins::NONE) != seen || !seen.is_known() {
            return false;
        }
    }
    true
}

#[inline(always)]
pub(super) fn relate(frame: &mut Frame, link: &Link, seen: &Frame) -> Result<(), Fault> {
    let seen = seen.word(link.slot);
    if frame.takes_plainly(&link.value, seen) {
        Ok(())
    } else {
        frame.relate(&link.value, seen, &Pins::NONE, NodeId::default())
    }
}

/// The links that differ in a lane that counts. One that differs only in others takes the value that was seen.
#[cold]
fn differences<'c>(frame: &mut Frame, call: &'c ChannelCall, seen: &Frame) -> Vec<(Option<&'c Link>, Fault)> {
    let differing = call.links.iter().filter_map(|link| {
        let fault = relate(frame, link, seen).err()?;
        let lanes = call.lanes.iter().find(|(slot, ..)| *slot == link.slot);
        let counted = lanes.map_or(u64::MAX, |(_, lanes, limb)| lanes.bits(*limb, frame, &Pins::NONE));
        let is_excused = lanes.is_some() && fault.differing_bits() & !fault.seen.unknown & counted == 0;
        (!(is_excused && frame.overwrite(&link.value, fault.seen))).then_some((Some(link), fault))
    });
    differing.collect()
}

fn bind_list(frame: &mut Frame, own: &Param, seen: &Frame, theirs: &Param) -> Result<(), Fault> {
    frame.relate(&Expr::Argument(own.slot), seen.word(theirs.slot), &Pins::NONE, NodeId::default())?;
    for index in 0..theirs.length(seen).unwrap_or(0) {
        let mut words: Vec<Word> = own.element(frame, index).collect();
        for (word, seen) in words.iter_mut().zip(theirs.element(seen, index)) {
            if word.contradicts(seen) {
                return Err(Fault::mismatch(NodeId::default(), seen, *word));
            }
            word.learn(seen);
        }
        own.set_element(frame, index, words);
    }
    Ok(())
}
