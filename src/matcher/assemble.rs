//! From the calls that have ended on a port's channels to the records that are reported.

use super::join::Matcher;
use super::order::Order;
use super::record::{Call, Listener, Ticket, Timing};
use super::reply::Witness;
use super::watch::Watch;
use crate::bind::Port;
use crate::error::Result;
use crate::ir::{ChannelId, Interface, Moment, Pins, Thread};

/// Which calls are reported.
#[derive(Debug, Clone, Copy, Default)]
pub struct Detail {
    pub idle: bool,
    /// The calls on each channel, in place of the transactions that they make up.
    pub channels: bool,
}

/// A call on a channel. One that is handed on without an end was cut off.
#[derive(Debug, Clone, Default)]
pub struct Event {
    pub channel: ChannelId,
    pub thread: Box<Thread>,
    pub end: Option<Moment>,
    pub ticket: Option<Ticket>,
}

impl Event {
    pub fn timing(&self) -> Timing {
        Timing {
            start: self.thread.start,
            end: self.end,
            cycles: self.thread.steps(),
            stalls: self.thread.stalls,
        }
    }
}

/// The channels that a port has, each after those whose calls it answers.
pub fn channel_order(interface: &Interface) -> Vec<ChannelId> {
    let present = ChannelId::each(&interface.channels).filter(|(_, channel)| !channel.protocols.is_empty());
    let mut channels: Vec<_> = present.map(|(id, _)| id).collect();
    let calls = || interface.transactions.iter().flat_map(|transaction| &transaction.calls);
    channels
        .sort_by_key(|&channel| calls().filter(|call| call.channel == channel).map(|call| call.stage).max());
    channels
}

/// Each method takes the port that it was made for.
pub struct Assembler {
    index: usize,
    /// `None` when nobody listens.
    detail: Option<Detail>,
    /// Whether transactions are reported.
    joins: bool,
    pub matcher: Matcher,
    pub watch: Watch,
    order: Order,
}

impl Assembler {
    pub fn new(port: &Port, index: usize, detail: Option<Detail>) -> Self {
        let joins = detail.is_some_and(|detail| !detail.channels);
        Self {
            index,
            detail,
            joins,
            matcher: Matcher::new(port),
            watch: Watch::new(port),
            order: Order::default(),
        }
    }

    /// Runs the `always` blocks on the pins of a cycle, once the calls have had it.
    #[inline(always)]
    pub fn check_cycle(&mut self, port: &Port, now: Moment, pins: &Pins) {
        self.watch.cycle(port, now, pins, &mut self.matcher);
    }

    /// The same for a cycle in reset.
    pub fn check_reset_cycle(&mut self, port: &Port, now: Moment, pins: &Pins) {
        self.watch.reset_cycle(port, now, pins, &mut self.matcher);
    }

    /// Takes the next call. Calls come in order of end, and within a cycle in [`channel_order`].
    /// The event's frame may be taken.
    #[inline(always)]
    pub fn take(&mut self, port: &Port, event: &mut Event) {
        self.take_before(port, event, &mut ());
    }

    /// [`Self::take`], with someone to hear of the call at once.
    #[inline(always)]
    pub fn take_before(&mut self, port: &Port, event: &mut Event, witness: &mut impl Witness) {
        let (interface, thread) = (&port.interface, &event.thread);
        let signature = &interface.protocol(event.channel, thread.protocol).signature;
        if !self.matcher.keeps_rules(port, signature, event) && !self.matcher.is_lenient {
            return;
        }
        if interface.has_transactions() {
            let order = self.joins.then_some(&mut self.order);
            match signature.is_idle {
                false => self.matcher.take(port, event, order, witness),
                true if signature.aborts => self.matcher.abort(order),
                true => {}
            }
        } else {
            if thread.frame.unsolved() > 0 && event.end.is_some() {
                self.matcher.warn_of_unsolved(port, signature, &thread.frame);
            }
            witness.call(event);
        }
        if let Some(ended) = &mut self.matcher.ended
            && !interface.has_transactions()
            && event.ticket.is_some()
        {
            ended.push((Call::Protocol(event.channel, thread.protocol), thread.frame.clone()));
        }
        let is_wanted = |detail: Detail| {
            if signature.is_idle { detail.idle } else { detail.channels || !interface.has_transactions() }
        };
        if self.detail.is_some_and(is_wanted) {
            let (call, timing) = (Call::Protocol(event.channel, thread.protocol), event.timing());
            self.order.push(call, &mut event.thread.frame, timing, event.ticket);
        }
    }

    /// From now on, reports each call as soon as it ends.
    pub fn report_at_once(&mut self) {
        self.order.is_prompt = true;
    }

    /// False if [`Self::release`] would certainly report nothing.
    #[inline(always)]
    pub fn may_release(&self) -> bool {
        self.order.may_release()
    }

    /// Reports what is final, given that no call still to come started before `cycle`.
    #[inline]
    pub fn release(&mut self, cycle: u64, listener: &mut dyn Listener) -> Result<()> {
        self.order.release(cycle, self.index, listener)
    }

    /// Reports everything, with open transactions as unfinished.
    pub fn cut(&mut self, listener: &mut dyn Listener) -> Result<()> {
        self.matcher.cut(self.joins.then_some(&mut self.order));
        self.release(u64::MAX, listener)
    }

    /// What the user should know of the calls that were reported.
    pub fn warnings(&mut self, port: &Port) -> impl Iterator<Item = String> {
        let warn = || {
            format!(
                "a transaction on {} stayed open so long that later ones were printed before it",
                port.name
            )
        };
        self.matcher.warnings.drain(..).chain(self.order.has_overflowed.then(warn))
    }
}
