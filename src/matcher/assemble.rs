//! From the calls that have ended on a port's channels to the records that are reported.

use super::breach::Breach;
use super::join::Matcher;
use super::order::Order;
use super::record::{Call, Listener, Timing};
use crate::bind::Port;
use crate::error::{Code, Result};
use crate::ir::{Moment, Thread};

/// Which calls are reported.
#[derive(Debug, Clone, Copy, Default)]
pub struct Detail {
    pub idle: bool,
    /// The calls on each channel, in place of the transactions that they make up.
    pub channels: bool,
}

/// A call on a channel that has ended, or been cut off.
#[derive(Debug, Clone)]
pub struct Event {
    pub channel: usize,
    pub thread: Box<Thread>,
    pub end: Option<Moment>,
    /// Its line in the trace that is driven, or 0.
    pub line: u64,
}

impl Event {
    pub fn timing(&self) -> Timing {
        Timing {
            start: self.thread.start,
            end: self.end,
            cycles: self.thread.steps,
            stalls: self.thread.stalls,
        }
    }
}

pub struct Assembler<'p> {
    port: &'p Port,
    index: usize,
    /// `None` when nobody listens.
    detail: Option<Detail>,
    pub matcher: Matcher<'p>,
    order: Order,
    /// The channels, so that each comes after those whose calls it answers.
    pub channel_order: Vec<usize>,
}

impl<'p> Assembler<'p> {
    pub fn new(port: &'p Port, index: usize, detail: Option<Detail>) -> Self {
        let interface = &port.interface;
        let legs = || interface.recipes.iter().flat_map(|recipe| &recipe.legs);
        let mut channel_order: Vec<_> = (0..interface.channels.len())
            .filter(|&it| !interface.channels[it].protocols.is_empty())
            .collect();
        channel_order
            .sort_by_key(|&channel| legs().filter(|leg| leg.channel == channel).map(|leg| leg.stage).max());
        Self { port, index, detail, matcher: Matcher::new(port), order: Order::default(), channel_order }
    }

    /// Takes the next call. Calls come in order of end, and within a cycle in [`Self::channel_order`].
    /// The event's frame may be taken.
    #[inline]
    pub fn take(&mut self, event: &mut Event) {
        let interface = &self.port.interface;
        let call = Call::Protocol { channel: event.channel as u32, index: event.thread.protocol };
        let signature = call.signature(interface);
        if let Some(rule) = signature.broken_rule(&event.thread.frame) {
            let cycle = event.thread.start.cycle;
            let context =
                format!("`{}` on {} in cycle {cycle} breaks a rule", signature.name, self.port.name);
            let error = rule.breach(Code::Requirement, &context, signature, &event.thread.frame);
            self.matcher.breaches.push(Breach::about_rule(
                error,
                event.thread.start,
                event.line,
                rule,
                signature,
            ));
            if !self.matcher.is_lenient {
                return;
            }
        }
        let detail = self.detail.unwrap_or_default();
        if interface.has_transactions() {
            let order = self.detail.is_some_and(|detail| !detail.channels).then_some(&mut self.order);
            match signature.is_idle {
                false => self.matcher.take(event, order),
                true if signature.aborts => self.matcher.abort(order),
                true => {}
            }
        }
        let is_wanted =
            if signature.is_idle { detail.idle } else { detail.channels || !interface.has_transactions() };
        if is_wanted && self.detail.is_some() {
            let timing = event.timing();
            self.order.push(call, &mut event.thread.frame, timing, event.line);
        }
    }

    /// False if [`Self::release`] would certainly report nothing.
    #[inline]
    pub fn may_release(&self) -> bool {
        let is_joined = self.detail.is_some_and(|detail| !detail.channels);
        self.order
            .first_start()
            .is_some_and(|start| !(is_joined && self.matcher.holds_back(start)) || self.order.is_full())
    }

    /// Reports what is final, given that no call still to come started before `cycle`.
    #[inline]
    pub fn release(&mut self, cycle: u64, listener: &mut dyn Listener) -> Result<()> {
        let is_joined = self.detail.is_some_and(|detail| !detail.channels);
        let cycle = if is_joined { cycle.min(self.matcher.earliest_start()) } else { cycle };
        self.order.release(cycle, self.index, listener)
    }

    /// Reports everything, with open transactions as unfinished.
    pub fn cut(&mut self, listener: &mut dyn Listener) -> Result<()> {
        self.matcher.cut(self.detail.is_some_and(|detail| !detail.channels).then_some(&mut self.order));
        self.order.release(u64::MAX, self.index, listener)
    }

    /// A warning, if anything had to be reported out of order.
    pub fn disorder(&self) -> Option<String> {
        self.order.has_overflowed.then(|| {
            format!(
                "a transaction on {} stayed open so long that later ones were printed before it",
                self.port.name
            )
        })
    }
}
