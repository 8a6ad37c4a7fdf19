//! Finds the call that waits for an answer by its keys, where a queue is too long to look through for each answer.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::assemble::Event;
use super::join::{Claim, Matcher};
use crate::bind::Port;
use crate::ir::{ChannelCall, Expr, Link, Pins, TransactionId, Word};

/// A queue that is no longer is looked through.
pub const SHORT: usize = 32;

/// A claim with the serial number of its transaction, by which one that has gone is told.
type Entry = (u64, Claim);

/// A call of a transaction, with the values of its keys.
type Key = (TransactionId, u32, SmallVec<[u64; 2]>);

/// The queue of one channel, as far as it has been sorted by its keys.
#[derive(Default)]
pub struct Keyed {
    /// Each list is oldest first, and may still have claims that have gone.
    by_key: FxHashMap<Key, VecDeque<Entry>>,
    /// The claims whose keys were not known for good when they were last looked at.
    unsure: Vec<Entry>,
    latest_serial: u64,
    entries: usize,
}

fn key(
    transaction: TransactionId,
    place: u32,
    call: &ChannelCall,
    value: impl Fn(&Link) -> Option<Word>,
) -> Option<Key> {
    Some((transaction, place, call.keys.iter().map(|link| value(link)?.get()).collect::<Option<_>>()?))
}

impl Matcher {
    /// The claims that `event` may be, oldest first, or `None` if it may be any in its queue.
    pub(super) fn candidates(&mut self, port: &Port, event: &Event) -> Option<Vec<Claim>> {
        let (queue, keyed) = (&self.queues[event.channel], &mut self.keyed[event.channel]);
        if keyed.entries > 2 * queue.len() + SHORT {
            *keyed = Keyed::default();
        }
        // A submitted transaction may take a call with any key, but few are open at a time.
        if queue.len() <= SHORT || self.submitted > 0 {
            return None;
        }
        let open_of = |claim: Claim| &self.opens[claim.open as usize];
        let waits = |&(serial, claim): &Entry| {
            let open = open_of(claim);
            open.serial == serial && open.calls_left > 0 && !open.progress[claim.place as usize].has_ended()
        };
        let first_new = queue.partition_point(|&claim| open_of(claim).serial <= keyed.latest_serial);
        keyed.unsure.extend(queue.range(first_new..).map(|&claim| (open_of(claim).serial, claim)));
        (keyed.entries, keyed.latest_serial) =
            (keyed.entries + queue.len() - first_new, open_of(*queue.back()?).serial);
        keyed.unsure.retain(|entry @ &(serial, claim)| {
            if !waits(entry) {
                return false;
            }
            let open = open_of(claim);
            let call = &port.interface.transactions[open.transaction].calls[claim.place as usize];
            let lasting = |link: &Link| {
                matches!(link.value, Expr::Argument(_)).then(|| link.value.eval(&open.frame, &Pins::NONE))
            };
            let Some(key) = key(open.transaction, claim.place, call, lasting) else { return true };
            let list = keyed.by_key.entry(key).or_default();
            list.insert(list.partition_point(|other| other.0 <= serial), *entry);
            false
        });
        let mut found = keyed.unsure.clone();
        for (id, transaction) in TransactionId::each(&port.interface.transactions) {
            for (place, call) in (0..).zip(&transaction.calls) {
                if (call.channel, call.protocol) == (event.channel, event.thread.protocol) {
                    // The oldest with these keys may refuse the call, and any other take it.
                    if transaction.selects {
                        return None;
                    }
                    let key = key(id, place, call, |link| Some(event.thread.frame.word(link.slot)))?;
                    let Some(list) = keyed.by_key.get_mut(&key) else { continue };
                    while list.front().is_some_and(|entry| !waits(entry)) {
                        list.pop_front();
                    }
                    found.extend(list.front());
                }
            }
        }
        found.sort_unstable_by_key(|&(serial, claim)| (serial, claim.place));
        Some(found.into_iter().map(|(_, claim)| claim).collect())
    }
}
