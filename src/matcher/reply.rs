//! The matcher as the answering side uses it: which open transaction may have its next call on a channel.

use super::assemble::Event;
use super::issue::pass_lists;
use super::join::{Claim, Matcher};
use super::open::Open;
use super::record::Ticket;
use crate::bind::Port;
use crate::ir::{ChannelCall, ChannelId, Frame, Link, Pins, ProtocolId, TransactionId};

/// An answer is picked from no more than this many of the oldest claims.
const MOST_RIVALS: usize = 64;

/// Hears of each call as soon as it has ended. Reports come later, since they wait for the calls that started earlier.
pub trait Witness {
    /// A call has ended on an interface that has no transactions.
    fn call(&mut self, _event: &Event) {}

    /// A call of this transaction has ended. `place` is the transaction's among those that are open.
    fn progress(&mut self, _place: usize, _open: &mut Open) {}
}

impl Witness for () {}

/// How far answers may leave the order of their requests.
#[derive(Clone, Copy)]
pub struct Mixing {
    pub reorders: bool,
    pub interleaves: bool,
}

impl Claim {
    /// The place of its transaction among those that are open.
    pub fn open_place(self) -> usize {
        self.open as usize
    }
}

impl Matcher {
    /// How many calls of a claim have been started, and how many are left, if that is known.
    #[inline(always)]
    fn tally(&self, port: &Port, claim: Claim) -> (u64, Option<u64>) {
        let (open, _, call) = self.claimed(port, claim);
        let progress = &open.progress[claim.place as usize];
        let started = u64::from(progress.issued.max(progress.done));
        let times = call.each.as_ref().map_or(Some(1), |each| open.frame.word(each.length).get());
        (started, times.map(|times| times.saturating_sub(started)))
    }

    /// Whether a call that is meant for `claim` would not be taken for one of `earlier`.
    fn is_told_apart(&self, port: &Port, claim: Claim, earlier: Claim) -> bool {
        let [(open, _, call), (other, _, other_call)] = [claim, earlier].map(|it| self.claimed(port, it));
        let differs = |(own, theirs): (&Link, &Link)| {
            own.slot == theirs.slot
                && own
                    .value
                    .eval(&open.frame, &Pins::NONE)
                    .contradicts(theirs.value.eval(&other.frame, &Pins::NONE))
        };
        call.protocol == other_call.protocol && call.keys.iter().zip(&other_call.keys).any(differs)
    }

    /// Lists the claims whose next call may start on `channel` in `cycle`.
    pub fn answerable(
        &self,
        port: &Port,
        channel: ChannelId,
        cycle: u64,
        mixing: Mixing,
        found: &mut Vec<Claim>,
    ) {
        let waiting = self.queues[channel].iter().copied().filter(|&it| self.tally(port, it).1 != Some(0));
        let waiting = waiting.take(if mixing.reorders || mixing.interleaves { MOST_RIVALS } else { 1 });
        found.clear();
        for (index, claim) in waiting.clone().enumerate() {
            let ((open, _, call), (started, left)) = (self.claimed(port, claim), self.tally(port, claim));
            if started > 0 && !mixing.interleaves {
                found.clear();
                return found.push(claim);
            }
            // Answers that keep their order may overlap, but they begin in turn and end in turn.
            let may_pass = |earlier: Claim| {
                self.is_told_apart(port, claim, earlier)
                    && (mixing.reorders || (self.tally(port, earlier).0 > 0 && left != Some(1)))
            };
            if open.unmet_stage(call, cycle).is_none()
                && (index == 0 || waiting.clone().take(index).all(may_pass))
            {
                found.push(claim);
            }
        }
    }

    /// The oldest claim on `channel` for `protocol` whose earlier stages have ended.
    pub fn claim_for(
        &self,
        port: &Port,
        channel: ChannelId,
        protocol: ProtocolId,
        cycle: u64,
    ) -> Option<Claim> {
        self.queues[channel].iter().copied().find(|&claim| {
            let (open, _, call) = self.claimed(port, claim);
            call.protocol == protocol && open.unmet_stage(call, cycle).is_none()
        })
    }

    /// The transaction of a claim, the call that it waits for, and how many of those have been started.
    pub fn claim<'p>(&self, port: &'p Port, claim: Claim) -> (&Open, &'p ChannelCall, u64) {
        let (open, _, call) = self.claimed(port, claim);
        (open, call, self.tally(port, claim).0)
    }

    /// Makes `callee` the next call of a claim, with all that its transaction knows. Nothing is started yet.
    pub fn prepare(&mut self, port: &Port, claim: Claim, callee: &mut Frame) -> ProtocolId {
        let ((_, transaction, call), (started, _)) = (self.claimed(port, claim), self.tally(port, claim));
        let frame = &mut self.opens[claim.open as usize].frame;
        call.each.iter().for_each(|each| each.enter(frame, started));
        callee.reset(&port.interface.protocol(call.channel, call.protocol).signature.blank);
        for link in &call.links {
            callee.words[link.slot].learn(link.value.eval(frame, &Pins::NONE));
        }
        pass_lists(port, transaction, call, frame, callee);
        call.protocol
    }

    /// The call from [`Self::prepare`] has started.
    pub fn start(&mut self, claim: Claim) {
        let progress = &mut self.opens[claim.open as usize].progress[claim.place as usize];
        progress.issued = progress.issued.max(progress.done) + 1;
    }

    /// Opens a transaction that the answering side begins, and returns its place.
    pub fn offer(&mut self, port: &Port, id: TransactionId, ticket: Ticket, arguments: &Frame) -> usize {
        let place = self.free.last().map_or(self.opens.len(), |&place| place as usize);
        self.submit(port, id, ticket, &mut arguments.clone());
        place
    }

    /// The open transaction at a place, if there is one.
    pub fn open_at(&self, place: usize) -> Option<&Open> {
        self.opens.get(place).filter(|open| open.calls_left > 0)
    }

    /// How many open transactions are of a kind that `is_counted`.
    pub fn count_open(&self, is_counted: impl Fn(&Open) -> bool) -> usize {
        self.opens.iter().filter(|open| open.calls_left > 0 && is_counted(open)).count()
    }

    #[inline(always)]
    pub fn open_count(&self) -> usize {
        self.opens.len() - self.free.len()
    }
}
