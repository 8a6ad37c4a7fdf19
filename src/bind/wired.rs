//! A chosen port with its interface lowered for the widths of its signals.

use rustc_hash::FxHashSet;

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::detect::Named;
use super::payload::{self, Payloads};
use super::steering::{Steer, Steering};
use super::view::Slice;
use super::{Lowering, Port, Role, bad, lines};
use crate::check::Usage;
use crate::error::Result;
use crate::ir::{Interface, Pin};
use crate::notice::Notify;

/// An address that starts higher than this is a page number or the like, and no address of bytes.
const MOST_LOW_BITS: i32 = 12;

pub struct Wired {
    pub interface: Interface,
    /// For each pin of the interface, its signal in the catalog.
    pub signals: Vec<usize>,
    lowering: Lowering,
    /// Each open-drain line that is an input of a design, with its pin and the outputs that release it.
    split_lines: Vec<(String, usize, Vec<usize>)>,
}

impl Wired {
    fn new(candidate: &Candidate, steer: &Steer, catalog: &mut Catalog) -> Result<Self> {
        let (role, mut split_lines) = (candidate.role, Vec::new());
        for (pin, signal) in candidate.shape.pins.iter().zip(&candidate.signals) {
            let (map, is_line) = (steer.map(&pin.names), pin.is_open_drain);
            let input = signal.filter(|&it| is_line && catalog.signals[it].is_input == Some(true));
            if let Some(input) = input.filter(|_| role != Role::Watched) {
                split_lines.push((pin.names[0].to_string(), input, lines::releases(input, map, catalog)?));
            } else if let Some(map) =
                map.filter(|it| it.release.is_some() && !(is_line && role == Role::Watched))
            {
                return Err(bad(format!("{}: `&` is for an open-drain line that is an input", map.flag)));
            }
        }
        let lower = |candidate: &Candidate, catalog: &Catalog| {
            let settings = steer.settings.iter().map(|&(name, value)| (name.to_string(), value)).collect();
            let mut lowering =
                Lowering { found: candidate.found_widths(catalog), settings, ..Lowering::default() };
            let interface = lowering.lower(candidate.shape, Usage { role, hertz: None })?;
            // Where the tool can pull a line, that is a pin beside the wire.
            let ends = candidate
                .shape
                .pins
                .iter()
                .map(|pin| 1 + usize::from(pin.is_open_drain && role != Role::Watched));
            let signals =
                candidate.signals.iter().zip(ends).flat_map(|(&it, ends)| std::iter::repeat_n(it, ends));
            Ok(Self {
                interface,
                signals: signals.flatten().collect(),
                lowering,
                split_lines: split_lines.clone(),
            })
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

    /// A handshake whose payload is `fields`, in place of its last pin.
    fn with_fields(candidate: &Candidate, fields: &[(String, usize)], catalog: &Catalog) -> Result<Self> {
        let mut signals = Vec::from_iter(candidate.bound());
        signals.pop();
        signals.extend(fields.iter().map(|&(_, signal)| signal));
        let interface = payload::interface(candidate, fields, catalog)?;
        Ok(Self { interface, signals, lowering: Lowering::default(), split_lines: Vec::new() })
    }

    /// A port that has no clock or reset yet. The signals on which the tool puts values are added to `driven`.
    pub fn into_port(
        self,
        named: &Named,
        driven: &mut Vec<usize>,
        catalog: &mut Catalog,
        notify: &Notify,
    ) -> Result<Port> {
        let role = named.candidate.role;
        let is_driven = |pin: &Pin| role != Role::Watched && pin.is_input != (role == Role::Answered);
        let (mut signals, mut names) = (Vec::new(), Vec::new());
        for ((&signal, is_driven), pin) in
            self.signals.iter().zip(self.interface.pins.iter().map(is_driven)).zip(&self.interface.pins)
        {
            let spelling = catalog.spelling(signal);
            if let Some(&other) = driven.iter().find(|&&other| is_driven && catalog.share_bits(signal, other))
            {
                let other = catalog.spelling(other);
                let also = if other == spelling { String::new() } else { format!(", also as `{other}`") };
                return Err(bad(format!(
                    "the input `{spelling}` is bound twice{also}, and only one pin can drive it"
                )));
            }
            let is_constant = catalog.slice_of(signal).is_none();
            if is_driven && is_constant {
                notify.note(format!(
                    "port {}: `{}` is a constant, so the design sees nothing that is put on it",
                    named.name, pin.name
                ));
            }
            driven.extend(is_driven.then_some(signal));
            signals.push(match self.split_lines.iter().find(|(_, input, _)| *input == signal) {
                Some((_, _, releases)) => {
                    let (ours, wire) = lines::realize(signal, releases, catalog)?;
                    if is_driven { ours } else { wire }
                }
                None => catalog.realize(signal, is_driven)?,
            });
            names.push(if is_constant { format!("{} (mapped to {spelling})", pin.name) } else { spelling });
        }
        for (pin, input, releases) in &self.split_lines {
            notify.note(format!("port {}: {}", named.name, lines::describe(pin, *input, releases, catalog)));
        }
        Ok(Port {
            name: named.name.clone(),
            role,
            is_secondary: named.is_secondary,
            interface: self.interface,
            signals,
            names,
            clocks: Vec::new(),
            resets: Vec::new(),
            lowering: self.lowering,
            unclocked: None,
        })
    }
}

/// Lowers each port's interface. A payload gets those of its fields that no pin and no flag `claims`.
pub fn wire(
    ports: &[Named],
    steering: &Steering,
    claims: &[(&str, usize)],
    catalog: &mut Catalog,
) -> Result<Vec<Wired>> {
    let payloads = Payloads::of(catalog, ports.iter().map(|port| port.candidate.shape));
    let pins = ports.iter().flat_map(|port| port.candidate.bound());
    let taken: FxHashSet<_> = pins
        .chain(claims.iter().map(|&(_, signal)| signal))
        .filter_map(|it| catalog.wholes(it).next())
        .collect();
    let wire = |Named { candidate, .. }: &Named| {
        let steer = candidate.steer(steering);
        let pin = payload::pin(candidate.shape)
            .filter(|&pin| steer.map(&candidate.shape.pins[pin].names).is_none());
        let mut fields = pin.map_or(Vec::new(), |_| payloads.fields(catalog, candidate));
        fields.retain(|&(_, field)| !taken.contains(&field) || candidate.signals.contains(&Some(field)));
        match fields.len() > 1 && !candidate.shape.is_touched_by_user() {
            true => Wired::with_fields(candidate, &fields, catalog),
            false => Wired::new(candidate, &steer, catalog),
        }
    };
    ports.iter().map(wire).collect()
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
