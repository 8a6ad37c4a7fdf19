//! The rules that the matcher itself tries on calls, and what becomes of any breach.

use std::sync::Arc;

use super::assemble::Event;
use super::breach::{Breach, name_of};
use super::join::{Claim, Matcher};
use super::record::Ticket;
use crate::bind::Port;
use crate::error::{Code, Error};
use crate::ir::{Change, Clause, Frame, Knowing, Moment, NamedRule, Pins, Rule, Signature};

impl Matcher {
    /// Counts a breach of a rule that is tolerated, and returns true. Any other goes to `breaches`.
    #[cold]
    pub fn raise(
        &mut self,
        rule: Option<&Arc<NamedRule>>,
        at: Moment,
        describe: impl FnOnce(&Self) -> Breach,
    ) -> bool {
        let Some(rule) = rule.filter(|rule| rule.is_tolerated()) else {
            self.breaches.push(describe(self));
            return false;
        };
        if at.time >= self.counts_from {
            rule.count(|| describe(self).error);
        }
        true
    }

    /// Tries the `require`s of a call on a channel. Returns whether it has broken none that is an error.
    #[inline(always)]
    pub(super) fn keeps_rules(&mut self, port: &Port, signature: &Signature, event: &Event) -> bool {
        signature.rules.is_empty()
            || (signature.closing.is_empty() && signature.plainly_keeps_rules(&event.thread.frame))
            || self.try_rules_of_call(port, signature, event)
    }

    #[inline(never)]
    fn try_rules_of_call(
        &mut self,
        port: &Port,
        signature: &Signature,
        Event { thread, ticket, end, .. }: &Event,
    ) -> bool {
        let (frame, at) = (&thread.frame, thread.start);
        let is_broken = |rule: &&Rule| match &rule.closing {
            Some(closing) => end.is_some() && closing.broken_beat(frame).is_some(),
            None => rule.holds(frame) == Some(false),
        };
        let mut broken = signature.rules_of(Clause::Require).filter(is_broken);
        broken.all(|rule| {
            self.raise(rule.named.as_ref(), at, |_| {
                Breach::of_rule(port, rule, signature, frame, at, *ticket)
            })
        })
    }

    /// Tries the rules that wait for the end of a transaction.
    #[inline(never)]
    pub(super) fn try_closing_rules(&mut self, port: &Port, signature: &Signature, index: u32) {
        for rule in signature.closing.iter().map(|&place| &signature.rules[place]) {
            let open = &self.opens[index as usize];
            let closing = rule
                .closing
                .as_ref()
                .filter(|it| !open.is_spoiled && (open.has_unknowns || it.knowing != Knowing::Wholly));
            if closing.is_some_and(|closing| closing.broken_beat(&open.frame).is_some()) {
                let at = open.timing.map(|timing| timing.start).unwrap_or_default();
                self.break_rule(port, signature, rule, index, at);
            }
        }
    }

    /// An open transaction has broken a `require`. Returns whether that is tolerated.
    pub(super) fn break_rule(
        &mut self,
        port: &Port,
        signature: &Signature,
        rule: &Rule,
        index: u32,
        at: Moment,
    ) -> bool {
        let describe = |this: &Self| {
            let (frame, ticket): (&Frame, Option<Ticket>) =
                (&this.opens[index as usize].frame, this.opens[index as usize].ticket);
            Breach::of_rule(port, rule, signature, frame, at, ticket)
        };
        let is_tolerated = self.raise(rule.named.as_ref(), at, describe);
        self.opens[index as usize].is_spoiled |= !is_tolerated && !self.is_lenient;
        is_tolerated
    }

    /// A pin has changed while its call waited, which is a breach in the lanes that the transaction uses.
    #[cold]
    pub(super) fn judge_change(&mut self, port: &Port, claim: Claim, event: &Event, change: &Change) {
        let ((open, _, call), seen) = (self.claimed(port, claim), &event.thread.frame);
        let lanes = call.lanes.iter().find(|(slot, ..)| *slot == change.argument);
        let changed = seen.word(change.noted_in).value
            & lanes.map_or(u64::MAX, |(_, lanes, limb)| lanes.bits(*limb, &open.frame, &Pins::NONE));
        if changed == 0 {
            return;
        }
        let (protocol, start) = (port.interface.protocol(call.channel, call.protocol), event.thread.start);
        let (site, cycle) = (&protocol.sites[change.node], seen.words[change.noted_in.index() + 1].value);
        let period = event.end.and_then(|end| Moment::period(start, end)).unwrap_or(0);
        let (at, ticket) = (Moment { cycle, time: start.time + period * (cycle - start.cycle) }, open.ticket);
        self.raise(site.rule.as_ref(), at, |_| {
            let pin = site.pins.first().map_or("a pin", |&pin| &port.names[pin]);
            let part = site.limb.map_or(String::new(), |limb| format!("[{}+:64]", 64 * limb));
            let message = format!(
                "{pin}{part} has changed by cycle {cycle}, in the `{}` that began in cycle {}",
                name_of(port, call),
                start.cycle
            );
            let error =
                Error::new(if ticket.is_some() { Code::AssertionFailed } else { Code::NoMatch }, message);
            let error = error.note(format!(
                "the bits 0x{changed:x} changed, and they are in lanes that the transfer uses"
            ));
            let pins = site.pins.iter().copied().chain(protocol.handshake()).collect();
            Breach {
                error: site.point_out(error, format!("in `{}`", protocol.signature.name)),
                at,
                pins,
                ticket,
            }
        });
    }
}
