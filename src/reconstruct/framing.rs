//! The pins that tell which transaction a call belongs to, and where that ends. An unknown bit there has no safe guess.

use crate::bind::Port;
use crate::error::{Code, Error};
use crate::ir::{ChannelId, Expr, Interface, Link, Moment, PinId, ProtocolId, SlotId, Transaction};
use crate::matcher::Breach;

/// A word of a protocol's argument that is a key, a length or an `is_last()`.
#[derive(PartialEq)]
pub struct Framing {
    pub protocol: ProtocolId,
    pub slot: SlotId,
    pub pin: PinId,
    /// A key that was never driven is merely left open. For any other word, the matcher has to guess.
    pub is_key: bool,
}

impl Framing {
    /// Its pin was unknown in the call that ended `at`.
    pub fn breach(&self, port: &Port, channel: ChannelId, at: Moment) -> Breach {
        let (protocol, name) = (port.interface.protocol(channel, self.protocol), &port.names[self.pin]);
        let message = format!("{name} is unknown (x or z) in cycle {}, and it frames a transfer", at.cycle);
        let mut error = Error::new(Code::NoMatch, message);
        if let Some(site) = protocol.sites.iter().find(|site| site.pins.contains(&self.pin)) {
            error = error.label(&site.span, format!("in `{}`", protocol.signature.name));
        }
        Breach {
            error,
            at,
            pins: std::iter::once(self.pin).chain(protocol.handshake()).collect(),
            ticket: None,
        }
    }
}

pub fn on_channel(interface: &Interface, channel: ChannelId) -> Vec<Framing> {
    let mut all = Vec::new();
    for transaction in &interface.transactions {
        for call in transaction.calls.iter().filter(|call| call.channel == channel) {
            let params = &interface.protocol(channel, call.protocol).signature.params;
            for link in
                call.links.iter().filter(|link| is_key(transaction, link) || tells_end(transaction, link))
            {
                let framing = params[link.param].pin.map(|pin| Framing {
                    protocol: call.protocol,
                    slot: link.slot,
                    pin,
                    is_key: !tells_end(transaction, link),
                });
                all.extend(framing.filter(|framing| !all.contains(framing)));
            }
        }
    }
    all
}

fn is_key(transaction: &Transaction, link: &Link) -> bool {
    let keys = transaction.calls.iter().flat_map(|call| &call.keys);
    link.value.reads(|leaf| keys.clone().any(|key| key.value == *leaf))
}

fn tells_end(transaction: &Transaction, link: &Link) -> bool {
    let is_length =
        |leaf: &Expr| transaction.loops.iter().any(|(_, each)| *leaf == Expr::Argument(each.length));
    link.value.reads(|leaf| matches!(leaf, Expr::Last(_)) || is_length(leaf))
}
