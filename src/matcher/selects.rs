//! `#[selects]` in a transaction: a call that would break such a rule belongs to another transaction, if one can take it.

use super::assemble::Event;
use super::join::relate;
use super::open::Open;
use crate::bind::Port;
use crate::ir::{ChannelCall, Expr, Frame, Transaction, Word};

/// Whether `event`, as the `call` at `place` of an open transaction, would break a selecting rule.
#[inline(always)]
pub(super) fn refuses(
    port: &Port,
    (open, transaction, call): (&Open, &Transaction, &ChannelCall),
    place: u32,
    event: &Event,
) -> bool {
    transaction.selects
        && open.open_rule < transaction.signature.rules.len()
        && rules_out(port, transaction, call, (&open.frame, open.progress[place as usize].done), event)
}

/// Whether `event`, as the first `call` of a new transaction, would break a selecting rule.
pub(super) fn refuses_first(
    port: &Port,
    transaction: &Transaction,
    call: &ChannelCall,
    event: &Event,
) -> bool {
    transaction.selects && rules_out(port, transaction, call, (&transaction.signature.blank, 0), event)
}

/// Whether some transaction can begin with `event`.
#[cold]
pub(super) fn can_open(port: &Port, event: &Event) -> bool {
    port.interface.transactions.iter().any(|transaction| {
        transaction.calls.iter().any(|call| {
            (call.earlier_calls, call.channel, call.protocol) == (0, event.channel, event.thread.protocol)
                && !refuses_first(port, transaction, call, event)
        })
    })
}

/// `frame` is what is known so far, and `beats` how often a `for` has made `call`.
#[inline(never)]
fn rules_out(
    port: &Port,
    transaction: &Transaction,
    call: &ChannelCall,
    (frame, beats): (&Frame, u32),
    event: &Event,
) -> bool {
    let (signature, seen) = (&transaction.signature, &event.thread.frame);
    // Rules read no elements, and copying those for each beat would be quadratic.
    let mut trial = signature.blank.clone();
    trial.words.copy_from_slice(&frame.words);
    call.each.iter().for_each(|each| each.enter(&mut trial, beats.into()));
    // A value that differs is reported when the call is taken.
    for link in
        call.links.iter().filter(|link| !link.value.reads_kind(|leaf| matches!(leaf, Expr::Element { .. })))
    {
        _ = relate(&mut trial, link, seen);
    }
    let params = &port.interface.protocol(call.channel, call.protocol).signature.params;
    for &(theirs, own) in &call.lists {
        trial.words[signature.params[own].slot].learn(seen.word(params[theirs].slot));
    }
    if let Some(each) = call.each.filter(|each| trial.word(each.last).get() == Some(1)) {
        trial.words[each.length].learn(Word::known(u64::from(beats) + 1));
    }
    signature.rules.iter().any(|rule| rule.selects && rule.holds(&trial) == Some(false))
}
