//! The ways in which calls can fail to make up a transaction, as errors.

use super::arguments::{call_text, channel_call_text};
use super::assemble::Event;
use super::join::{Claim, Matcher};
use super::record::{Call, Ticket};
use crate::bind::Port;
use crate::error::{Code, Error};
use crate::ir::{
    ChannelCall, Expr, Fault, Frame, Link, Moment, PinId, Protocol, Rule, Signature, Transaction,
};

/// A broken rule. Whoever runs the port decides whether to go on.
pub struct Breach {
    pub error: Error,
    pub at: Moment,
    /// The pins to draw. The first is the one at fault.
    pub pins: Vec<PinId>,
    pub ticket: Option<Ticket>,
}

impl Breach {
    #[cold]
    pub(super) fn of_rule(
        port: &Port,
        rule: &Rule,
        signature: &Signature,
        frame: &Frame,
        at: Moment,
        ticket: Option<Ticket>,
    ) -> Self {
        let context = format!("`{}` on {} in cycle {} breaks a rule", signature.name, port.name, at.cycle);
        let pins = signature.params.iter().filter(|param| rule.reads(param)).filter_map(|param| param.pin);
        Self {
            error: rule.breach(Code::Requirement, &context, signature, frame),
            at,
            pins: pins.collect(),
            ticket,
        }
    }

    /// Adds the statement of `call` and its rule to `error`, and draws the handshakes that it depends on.
    fn of_call(port: &Port, error: Error, transaction: &Transaction, call: &ChannelCall, at: Moment) -> Self {
        let error = call.site.point_out(error, format!("in `{}`", transaction.signature.name));
        Self { error, at, pins: Self::pins_of(port, transaction, call), ticket: None }
    }

    /// The handshakes of `call` and of the calls before it, with the pins that carry its keys and end its loops.
    pub(super) fn pins_of(port: &Port, transaction: &Transaction, call: &ChannelCall) -> Vec<PinId> {
        let frames = |link: &&Link| {
            call.keys.iter().any(|key| key.value == link.value) || matches!(link.value, Expr::Last(_))
        };
        let pins = |call: &ChannelCall| {
            let protocol = port.interface.protocol(call.channel, call.protocol);
            let framing =
                call.links.iter().filter(frames).filter_map(|link| protocol.signature.params[link.param].pin);
            protocol.handshake().chain(framing).collect::<Vec<_>>()
        };
        std::iter::once(call).chain(&transaction.calls[..call.earlier_calls]).flat_map(pins).collect()
    }
}

pub(super) fn name_of(port: &Port, call: &ChannelCall) -> String {
    Call::Protocol(call.channel, call.protocol).name(&port.interface)
}

impl Matcher {
    fn breach_by(&self, port: &Port, claim: Claim, error: Error, at: Moment) -> Breach {
        let (open, transaction, call) = self.claimed(port, claim);
        let begun = open.timing.map(|it| format!(", begun in cycle {}", it.start.cycle)).unwrap_or_default();
        let error = error.note(format!("in {}{begun}", call_text(&transaction.signature, &open.frame)));
        Breach { ticket: open.ticket, ..Breach::of_call(port, error, transaction, call, at) }
    }

    /// A call of an earlier stage had not ended in time.
    #[cold]
    pub(super) fn too_early(&mut self, port: &Port, claim: Claim, start: Moment) {
        let (open, transaction, call) = self.claimed(port, claim);
        let late_by = |cycles: u64| {
            let is_late = |&place: &usize| {
                open.progress[place].free_from > start.cycle + u64::from(call.same_cycle) + cycles
            };
            (0..call.earlier_calls)
                .filter(|&place| Some(transaction.calls[place].channel) != call.overtakes)
                .find(is_late)
        };
        let Some(earlier) = late_by(1).or(late_by(0)) else { return };
        let is_waived = call.site.rule.as_ref().is_some_and(|rule| rule.is_waived());
        let hasty = call.hasty_rule.as_ref().filter(|_| late_by(1).is_none() && !is_waived);
        let progress = open.progress[earlier];
        let is_tolerated = self.raise(hasty.or(call.site.rule.as_ref()), start, |this| {
            let state = match progress.has_ended() {
                true => format!("ends only in cycle {}", progress.free_from - 1),
                false => "has not ended".to_string(),
            };
            let [name, earlier] = [call, &transaction.calls[earlier]].map(|call| name_of(port, call));
            let message =
                format!("`{name}` on {} starts in cycle {}, but `{earlier}` {state}", port.name, start.cycle);
            let mut breach = this.breach_by(port, claim, Error::new(Code::Dependency, message), start);
            hasty.inspect(|rule| breach.error = breach.error.clone().under(rule));
            breach
        });
        self.opens[claim.open as usize].is_spoiled |= !is_tolerated && !self.is_lenient;
    }

    /// A call that has to keep the order of the transactions is not for the oldest on its channel.
    #[cold]
    pub(super) fn check_order(&mut self, port: &Port, claim: Claim, start: Moment) {
        let (_, _, call) = self.claimed(port, claim);
        let mut older = self.queues[call.channel].iter().copied().take_while(|&other| other != claim);
        let has_begun =
            |other: &Claim| self.opens[other.open as usize].progress[other.place as usize].done > 0;
        let (Some(passed), Some(rule)) = (older.find(|other| !has_begun(other)), &call.order_rule) else {
            return;
        };
        self.raise(Some(rule), start, |this| {
            let (open, transaction, _) = this.claimed(port, passed);
            let message = format!(
                "`{}` on {} starts in cycle {}, ahead of that of the earlier {}",
                name_of(port, call),
                port.name,
                start.cycle,
                call_text(&transaction.signature, &open.frame)
            );
            let breach = this.breach_by(port, claim, Error::new(Code::Dependency, message), start);
            Breach { error: breach.error.under(rule), ..breach }
        });
    }

    #[cold]
    pub(super) fn wrong_length(&mut self, port: &Port, claim: Claim, at: Moment, length: u64) {
        let message = format!(
            "{} in cycle {}: the burst is to have {length} beats, but beat {length} was not its last",
            port.name, at.cycle
        );
        let rule = self.claimed(port, claim).2.site.rule.as_ref();
        let is_tolerated =
            self.raise(rule, at, |this| this.breach_by(port, claim, Error::new(Code::NoMatch, message), at));
        self.opens[claim.open as usize].is_spoiled |= !is_tolerated;
    }

    #[cold]
    pub(super) fn orphan(&mut self, port: &Port, Event { channel, thread, .. }: &Event) {
        if self.forgives_orphans {
            return;
        }
        let (interface, at) = (&port.interface, thread.start);
        let text = channel_call_text(&interface.protocol(*channel, thread.protocol).signature, &thread.frame);
        let message = format!(
            "`{}.{text}` on {} starts in cycle {}, but no request waits for it",
            interface.channels[*channel].name, port.name, at.cycle
        );
        let error = Error::new(Code::Dependency, message);
        let mut calls =
            interface.transactions.iter().flat_map(|it| it.calls.iter().map(move |call| (it, call)));
        let fits = |call: &ChannelCall| (call.channel, call.protocol) == (*channel, thread.protocol);
        let found = calls.find(|(_, call)| fits(call));
        self.raise(found.and_then(|(_, call)| call.site.rule.as_ref()), at, |_| match found {
            Some((transaction, call)) => Breach::of_call(port, error, transaction, call, at),
            None => Breach { error, at, pins: Vec::new(), ticket: None },
        });
    }

    /// An equation of a call fails with the values that its transaction has.
    pub(super) fn broken_equation(
        &mut self,
        port: &Port,
        claim: Claim,
        at: Moment,
        protocol: &Protocol,
        fault: Fault,
    ) {
        let open = &mut self.opens[claim.open as usize];
        let (code, cause) = (
            if open.ticket.is_some() { Code::DataMismatch } else { Code::NoMatch },
            fault.cause(protocol, &port.names),
        );
        if !std::mem::replace(&mut open.is_spoiled, true) {
            let (name, site) = (&protocol.signature.name, &protocol.sites[fault.node]);
            let error =
                Error::new(code, format!("{cause}, in the `{name}` that starts in cycle {}", at.cycle));
            let mut breach = self.breach_by(port, claim, error.label(&site.span, format!("in `{name}`")), at);
            breach.pins.splice(..0, site.pins.iter().copied());
            breach.error.0.rules.clear();
            self.breaches.push(breach);
        }
    }

    /// Without a `link`, a whole list differs. Returns whether that is tolerated.
    #[cold]
    pub(super) fn mismatch(
        &mut self,
        port: &Port,
        claim: Claim,
        at: Moment,
        link: Option<&Link>,
        fault: Fault,
    ) -> bool {
        let (open, transaction, call) = self.claimed(port, claim);
        let params = &port.interface.protocol(call.channel, call.protocol).signature.params;
        let param = link.map(|link| &params[link.param]);
        let pin = param.and_then(|param| param.pin);
        let subject = pin.map(|pin| port.names[pin].clone()).or(param.map(|it| format!("`{}`", it.name)));
        let limb = link
            .zip(param)
            .filter(|(_, param)| param.width > 64)
            .map(|(link, param)| format!("[{}+:64]", 64 * (link.slot.index() - param.slot.index())));
        let beat = call.each.map(|_| format!(" (beat {})", open.progress[claim.place as usize].done + 1));
        let (subject, limb, beat) =
            (subject.unwrap_or("a sequence".into()), limb.unwrap_or_default(), beat.unwrap_or_default());
        let message = format!(
            "{subject}{limb} is {} in cycle {}{beat}, expected {}",
            fault.seen, at.cycle, fault.expected
        );
        let code = if open.ticket.is_some() { Code::DataMismatch } else { Code::NoMatch };
        let mut breach = self.breach_by(port, claim, Error::new(code, message), at);
        breach.pins.splice(..0, pin);
        // Data that differs from the trace's breaks no rule of the bus.
        let lists = || transaction.signature.params.iter().filter(|param| param.is_list());
        let is_value = |leaf: &Expr| match leaf {
            Expr::Argument(slot) => lists().all(|list| list.slot != *slot),
            _ => matches!(leaf, Expr::Element { .. }),
        };
        let is_data =
            link.is_none_or(|link| matches!(link.value, Expr::Argument(_)) || link.value.reads(is_value));
        let rule = call.site.rule.as_ref().filter(|_| open.ticket.is_none() || !is_data);
        if rule.is_none() {
            breach.error = breach.error.without_rule();
        }
        let is_tolerated = self.raise(rule, at, |_| breach);
        self.opens[claim.open as usize].is_spoiled |= !is_tolerated;
        is_tolerated
    }
}
