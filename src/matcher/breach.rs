//! The ways in which calls can fail to make up a transaction, as errors.

use super::join::{Claim, Matcher};
use crate::error::{Code, Error};
use crate::ir::{Expr, Fault, Leg, Link, Moment, Recipe, Rule, Signature};
use crate::matcher::{Call, Event, call_text};

/// A broken rule. Whoever runs the port decides whether to go on.
pub struct Breach {
    pub error: Error,
    pub at: Moment,
    /// The pins to draw. The first is the one at fault.
    pub pins: Vec<u32>,
    /// The trace line of the transaction, or 0.
    pub line: u64,
}

impl Breach {
    pub fn about_rule(error: Error, at: Moment, line: u64, rule: &Rule, signature: &Signature) -> Self {
        let pins =
            signature.params.iter().filter(|param| rule.reads(param)).filter_map(|param| param.pin).collect();
        Self { error, at, pins, line }
    }
}

impl<'p> Matcher<'p> {
    fn name_of(&self, leg: &Leg) -> String {
        Call::Protocol { channel: leg.channel as u32, index: leg.protocol }.name(&self.port.interface)
    }

    /// Adds a breach by `claim`, with its statement, its rule and the pins of its transaction's handshakes.
    pub(super) fn breach(&mut self, claim: Claim<'p>, error: Error, at: Moment, pin: Option<u32>) {
        let (leg, open, recipe) = (claim.call, &self.opens[claim.open as usize], self.recipe(claim.open));
        let begun = if open.has_started {
            format!(", begun in cycle {}", open.timing.start.cycle)
        } else {
            String::new()
        };
        let error = error.note(format!("in {}{begun}", call_text(&recipe.signature, &open.frame)));
        let breach = self.explain(error, recipe, leg, at, pin);
        self.breaches.push(Breach { line: open.line, ..breach });
    }

    fn explain(&self, error: Error, recipe: &Recipe, leg: &Leg, at: Moment, pin: Option<u32>) -> Breach {
        let error = leg.site.point_out(error, format!("in `{}`", recipe.signature.name));
        let channels = std::iter::once(leg).chain(recipe.legs.iter().filter(|other| other.stage < leg.stage));
        let handshakes = channels.flat_map(|leg| {
            self.port.interface.channels[leg.channel].protocols[leg.protocol as usize].handshake()
        });
        Breach { error, at, pins: pin.into_iter().chain(handshakes).collect(), line: 0 }
    }

    #[cold]
    pub(super) fn too_early(
        &mut self,
        claim: Claim<'p>,
        event: &Event,
        earlier: &Leg,
        free_from: Option<u64>,
    ) {
        let (start, name) = (event.thread.start, self.name_of(claim.call));
        let state =
            free_from.map_or("has not ended".to_string(), |free| format!("ends only in cycle {}", free - 1));
        let message = format!(
            "`{name}` on {} starts in cycle {}, but `{}` {state}",
            self.port.name,
            start.cycle,
            self.name_of(earlier)
        );
        self.opens[claim.open as usize].is_spoiled |= !self.is_lenient;
        self.breach(claim, Error::new(Code::Dependency, message), start, None);
    }

    #[cold]
    pub(super) fn orphan(&mut self, event: &Event) {
        let legs = self
            .port
            .interface
            .recipes
            .iter()
            .flat_map(|recipe| recipe.legs.iter().map(move |leg| (recipe, leg)));
        let mut takers =
            legs.filter(|(_, leg)| leg.channel == event.channel && leg.protocol == event.thread.protocol);
        let (call, at) = (
            Call::Protocol { channel: event.channel as u32, index: event.thread.protocol },
            event.thread.start,
        );
        let text = call_text(call.signature(&self.port.interface), &event.thread.frame);
        let channel = &self.port.interface.channels[event.channel].name;
        let message = format!(
            "`{channel}.{text}` on {} starts in cycle {}, but no request waits for it",
            self.port.name, at.cycle
        );
        let error = Error::new(Code::Dependency, message);
        if !self.forgives_orphans {
            self.breaches.push(match takers.next() {
                Some((recipe, leg)) => self.explain(error, recipe, leg, at, None),
                None => Breach { error, at, pins: Vec::new(), line: 0 },
            });
        }
    }

    #[cold]
    pub(super) fn mismatch(&mut self, claim: Claim<'p>, event: &Event, link: Option<&Link>, fault: Fault) {
        let (leg, at, open) = (claim.call, event.thread.start, &mut self.opens[claim.open as usize]);
        let is_traced = open.line > 0;
        open.is_spoiled = true;
        let protocol = &self.port.interface.channels[leg.channel].protocols[leg.protocol as usize];
        let param = link.map(|link| &protocol.signature.params[link.param]);
        let pin = param.and_then(|param| param.pin);
        let subject =
            pin.map(|pin| self.port.names[pin as usize].clone()).or(param.map(|it| format!("`{}`", it.name)));
        let limb = link
            .zip(param)
            .filter(|(_, param)| param.width > 64)
            .map(|(link, param)| format!("[{}+:64]", 64 * (link.slot - param.slot)));
        let beat =
            leg.each.map_or(String::new(), |_| format!(" (beat {})", open.legs[claim.leg as usize].done + 1));
        let (subject, limb) = (subject.unwrap_or("a sequence".into()), limb.unwrap_or_default());
        let message = format!(
            "{subject}{limb} is {} in cycle {}{beat}, expected {}",
            fault.seen, at.cycle, fault.expected
        );
        self.breach(
            claim,
            Error::new(if is_traced { Code::DataMismatch } else { Code::NoMatch }, message),
            at,
            pin,
        );
        // Data that differs from the trace's breaks no rule of the bus.
        let is_data = link.is_none_or(|link| matches!(link.value, Expr::Argument(_) | Expr::Element { .. }));
        if let Some(breach) = self.breaches.last_mut().filter(|_| is_traced && is_data) {
            breach.error = breach.error.clone().without_rule();
        }
    }
}
