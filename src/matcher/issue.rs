//! The matcher as the driver uses it: transactions are submitted, and say what to call next.

use super::join::{Claim, Matcher};
use super::record::Ticket;
use crate::bind::Port;
use crate::error::{Code, Error, Result};
use crate::ir::{
    ChannelCall, ChannelId, Expr, Frame, Link, Moment, NodeId, Pins, ProtocolId, Transaction, TransactionId,
    Word,
};

impl Matcher {
    /// Opens a transaction with these `arguments`, and leaves spare memory in their place.
    #[inline(always)]
    pub fn submit(&mut self, port: &Port, id: TransactionId, ticket: Ticket, arguments: &mut Frame) {
        let transaction = &port.interface.transactions[id];
        let open = self.open(id, transaction, Some(ticket));
        self.submitted += 1;
        std::mem::swap(&mut self.opens[open as usize].frame, arguments);
        self.settle_lengths(port, transaction, open, Moment::default());
        self.close_if_done(port, open, None);
    }

    /// Whether any transaction waits on `channel`.
    #[inline(always)]
    pub fn is_wanted(&self, channel: ChannelId) -> bool {
        !self.queues[channel].is_empty()
    }

    /// Whether any transaction has begun on the pins and not ended.
    pub fn is_under_way(&self) -> bool {
        self.under_way > 0
    }

    /// The next call to make on `channel`, if it may start in `cycle`.
    #[inline(always)]
    pub fn next_call<'p>(
        &self,
        port: &'p Port,
        channel: ChannelId,
        cycle: u64,
    ) -> Option<(Claim, &'p ChannelCall)> {
        let queue = &self.queues[channel];
        for claim in (0..queue.len()).map(|place| queue[place]) {
            let (open, _, call) = self.claimed(port, claim);
            let times = call.each.as_ref().map_or(Some(1), |each| open.frame.word(each.length).get());
            if times.is_none_or(|times| u64::from(open.progress[claim.place as usize].issued) < times) {
                return open.unmet_stage(call, cycle).is_none().then_some((claim, call));
            }
        }
        None
    }

    /// Gives `callee` the arguments that a call from [`Self::next_call`] drives, and returns its ticket.
    #[inline(always)]
    pub fn issue(
        &mut self,
        port: &Port,
        (claim, call): (Claim, &ChannelCall),
        callee: &mut Frame,
    ) -> Result<Option<Ticket>> {
        let open = &mut self.opens[claim.open as usize];
        let progress = &mut open.progress[claim.place as usize];
        if let Some(each) = &call.each {
            each.enter(&mut open.frame, progress.issued.into());
        }
        (progress.issued, progress.given) = (progress.issued + 1, call.plain_links);
        for link in call.links.iter().filter(|link| link.is_driven) {
            let word = link.value.eval(&open.frame, &Pins::NONE);
            if word.is_known() {
                callee.set(link.slot, word);
            } else {
                callee.set(link.slot, open_argument(&mut open.frame, call, link)?);
                progress.given = 0;
            }
        }
        pass_lists(port, &port.interface.transactions[claim.transaction], call, &open.frame, callee);
        Ok(open.ticket)
    }

    /// The oldest transaction that waits on `channel`, if it has a ticket, and the protocol that it waits for.
    pub fn awaited(
        &self,
        port: &Port,
        channel: ChannelId,
        cycle: u64,
    ) -> Option<(Option<Ticket>, ProtocolId)> {
        let (open, _, call) = self.claimed(port, *self.queues[channel].front()?);
        open.unmet_stage(call, cycle).is_none().then_some((open.ticket, call.protocol))
    }
}

/// Gives `callee` the lists that `call` takes whole from its transaction's `frame`.
#[inline(always)]
pub(super) fn pass_lists(
    port: &Port,
    transaction: &Transaction,
    call: &ChannelCall,
    frame: &Frame,
    callee: &mut Frame,
) {
    for &(theirs, own) in &call.lists {
        let theirs = &port.interface.protocol(call.channel, call.protocol).signature.params[theirs];
        let own = &transaction.signature.params[own];
        callee.set(theirs.slot, frame.word(own.slot));
        for index in 0..own.length(frame).unwrap_or(0) {
            theirs.set_element(callee, index, own.element(frame, index));
        }
    }
}

/// An open argument that is passed on whole is left to the callee. In any other expression it is 0.
#[cold]
fn open_argument(frame: &mut Frame, call: &ChannelCall, link: &Link) -> Result<Word> {
    if matches!(link.value, Expr::Argument(_) | Expr::Element { .. }) {
        return Ok(link.value.eval(frame, &Pins::NONE));
    }
    frame.drive(&link.value, &Pins::NONE, NodeId::default()).map(Word::known).map_err(|_| {
        Error::new(Code::BadTrace, "an argument of this call is negative or too large for its width")
            .label(&call.site.span, "")
    })
}
