//! A chosen port with its interface lowered for the widths of its signals.

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::steering::Steer;
use super::steering::Unsettable;
use super::view::Slice;
use super::{Role, payload};
use crate::error::Result;
use crate::ir::Interface;

/// An address that starts higher than this is a page number or the like, and no address of bytes.
const MOST_LOW_BITS: i32 = 12;

pub struct Wired {
    pub interface: Interface,
    /// For each pin of the interface, its signal in the catalog.
    pub signals: Vec<usize>,
}

impl Wired {
    pub fn new(candidate: &Candidate, steer: &Steer, catalog: &mut Catalog) -> Result<Self> {
        let lower = |candidate: &Candidate, catalog: &Catalog| {
            let interface =
                candidate.shape.instantiate_with(&candidate.found_widths(catalog), &steer.settings)?;
            Ok(Self { interface, signals: candidate.bound().collect() })
        };
        let wired = lower(candidate, catalog)?;
        let mut padded = candidate.clone();
        for (pin, signal) in candidate.shape.pins.iter().zip(&mut padded.signals) {
            if wired.interface.is_byte_addressed && pin.names[0].contains("addr") {
                *signal = signal.map(|signal| with_low_bits(signal, catalog));
            }
        }
        if padded.signals == candidate.signals {
            return Ok(wired);
        }
        padded.judge(catalog, &padded.wanted_widths(catalog, steer));
        if padded.is_whole() { lower(&padded, catalog) } else { Err(padded.refusal(catalog, steer)) }
    }

    /// A handshake whose payload is `fields`, of which the first is on the pin that `candidate` has for it.
    pub fn with_fields(candidate: &Candidate, fields: &[(String, usize)], catalog: &Catalog) -> Result<Self> {
        let signals = candidate.bound().chain(fields[1..].iter().map(|&(_, signal)| signal)).collect();
        Ok(Self { interface: payload::interface(candidate, fields, catalog)?, signals })
    }

    /// Whether the tool puts values on each pin.
    pub fn driven(&self, candidate: &Candidate) -> impl Iterator<Item = bool> {
        let role = candidate.role;
        self.interface
            .pins
            .iter()
            .map(move |pin| role != Role::Watched && pin.is_input != (role == Role::Answered))
    }
}

/// An address that is declared `[11:2]` gets its two low bits, as zeros.
fn with_low_bits(signal: usize, catalog: &mut Catalog) -> usize {
    let (low, ascends, width) =
        (catalog.signals[signal].low, catalog.signals[signal].ascends, catalog.signals[signal].width);
    if ascends
        || !(1..=MOST_LOW_BITS).contains(&low)
        || catalog.select(signal, low.into(), low.into()) != Some((0, 1))
    {
        return signal;
    }
    catalog.add_slice(Slice { of: signal, offset: 0, width, is_inverted: false, zeros_below: low as u32 }, "")
}
