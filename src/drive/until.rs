//! An `until` on a port that we drive or that sends to us.
//!
//! Its calls leave open all that the design gives. So they are checked against the spec like any others, and only
//! afterwards compared with the trace.

use super::channel::ChannelDriver;
use crate::bind::Port;
use crate::ir::{Frame, Interface, ParamKind, Signature};
use crate::matcher::{Call, Ticket, call_text};
use crate::text::counted;

pub struct Until {
    pub call: Call,
    pub ticket: Ticket,
    wanted: Frame,
    /// The arguments of each try. `None` if the design makes the whole call, which then only has to be let through.
    pub attempt: Option<Frame>,
    /// How many calls have not matched, and the latest of them.
    misses: u64,
    latest: Option<(Call, Frame)>,
    /// The channels and protocols that would keep the design waiting, were it not for this.
    opened: Vec<(usize, usize)>,
}

impl Until {
    pub fn begin(
        port: &Port,
        channels: &mut [ChannelDriver],
        call: Call,
        ticket: Ticket,
        wanted: &Frame,
    ) -> Self {
        let (signature, mut opened) = (call.signature(&port.interface), Vec::new());
        let is_received = is_received(&port.interface, call);
        for (channel, driver) in channels.iter_mut().enumerate().filter(|_| is_received) {
            for (index, protocol) in driver.plan.protocols.iter_mut().enumerate() {
                opened.extend(std::mem::take(&mut protocol.may_be_unasked).then_some((channel, index)));
            }
        }
        let has_part = !is_received || signature.params.iter().any(|param| param.is_driven);
        let attempt = has_part.then(|| our_part(signature, wanted));
        Self { call, ticket, wanted: wanted.clone(), attempt, misses: 0, latest: None, opened }
    }

    pub fn end(self, channels: &mut [ChannelDriver]) {
        for (channel, protocol) in self.opened {
            channels[channel].plan.protocols[protocol].may_be_unasked = true;
        }
    }

    /// Takes the calls that have `ended`, and returns whether one of them matches.
    pub fn is_met(&mut self, port: &Port, ended: &mut Vec<(Call, Frame)>) -> bool {
        let params = &self.call.signature(&port.interface).params;
        ended.drain(..).any(|(call, frame)| {
            let matches = call == self.call
                && !params.iter().any(|it| !it.is_hidden && it.differs(&self.wanted, &frame));
            if !matches {
                (self.misses, self.latest) = (self.misses + 1, Some((call, frame)));
            }
            matches
        })
    }

    /// What it waits for, and what has come in its place.
    pub fn explain(&self, port: &Port) -> String {
        let text = |call: Call, frame| call_text(call.signature(&port.interface), frame);
        let seen = match &self.latest {
            Some((call, frame)) => {
                format!(
                    "{} did not match, the last of them {}",
                    counted(self.misses, "call"),
                    text(*call, frame)
                )
            }
            None => "no call has ended there meanwhile".into(),
        };
        format!("{} waits for {}; {seen}", port.name, text(self.call, &self.wanted))
    }
}

/// Whether it is a transaction that only the design can begin.
fn is_received(interface: &Interface, call: Call) -> bool {
    let Call::Transaction(id) = call else { return false };
    let mut first = interface.transactions[id].calls.iter().filter(|call| call.earlier_calls == 0);
    first.all(|call| interface.protocol(call.channel, call.protocol).awaits.is_some())
}

/// The arguments of `wanted` that decide what the driver does.
fn our_part(signature: &Signature, wanted: &Frame) -> Frame {
    let mut frame = signature.blank.clone();
    for param in &signature.params {
        if matches!(param.kind, ParamKind::List { .. }) && (param.is_driven || param.is_length_driven) {
            frame.set(param.slot, wanted.word(param.slot));
        }
        for index in (0..param.length(wanted).unwrap_or(0)).filter(|_| param.is_driven) {
            param.set_element(&mut frame, index, param.element(wanted, index));
        }
    }
    frame
}
