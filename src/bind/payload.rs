//! A handshake whose payload is several signals, as in `cmd_payload_address` and `cmd_payload_data`.
//!
//! Each field becomes a pin, and an argument of the same name. A field called `data` stays the first argument, and the
//! others have defaults, so a trace need not mention them.

use std::collections::BTreeMap;

use super::Role;
use super::candidate::Candidate;
use super::catalog::Catalog;
use super::names::{self, Frame};
use super::search::Search;
use crate::check::{Shape, Spread};
use crate::error::Result;
use crate::ir::Interface;

/// The words after which a name goes on with that of a field.
const PREFIXES: [&str; 2] = ["payload", "bits"];
/// Those that only a record's name may end with, since `data_next` is no field.
const RECORDS: [&str; 2] = ["data", "dat"];

/// The letters that mark a direction, or a side of a register.
const SUFFIXES: [&str; 4] = ["i", "o", "q", "d"];

/// By the text before a payload's name, each field's name and signal.
pub struct Payloads(BTreeMap<String, Vec<(String, usize)>>);

/// The pin of `shape` that may have fields.
pub fn pin(shape: &Shape) -> Option<usize> {
    let is_payload = |names: &[&str]| PREFIXES.iter().all(|prefix| names.contains(prefix));
    shape.pins.iter().position(|pin| is_payload(&pin.names)).filter(|_| shape.is_built_in)
}

impl Payloads {
    /// Empty unless one of `shapes` can have fields.
    pub fn of<'a, 's: 'a>(catalog: &Catalog, mut shapes: impl Iterator<Item = &'a Shape<'s>>) -> Self {
        let signals = if shapes.any(|shape| pin(shape).is_some()) { catalog.declared() } else { &[] };
        let mut payloads = BTreeMap::<String, Vec<_>>::new();
        for (index, signal) in signals.iter().enumerate().filter(|(_, it)| !it.is_constant) {
            let (path, name_start) = (&signal.path, signal.path.len() - signal.name().len());
            // A field may be a record itself, so the search starts one scope further out.
            let start = path[..signal.tail.saturating_sub(1)].rfind('.').map_or(0, |dot| dot + 1);
            let mut words = names::words(&path[start..]).map(|word| word.start + start..word.end + start);
            let word = words.find(|word| {
                let is_one_of =
                    |all: [&str; 2]| all.iter().any(|it| it.eq_ignore_ascii_case(&path[word.clone()]));
                match path[word.end..].starts_with('.') {
                    true => is_one_of(PREFIXES) || is_one_of(RECORDS),
                    false => word.start >= name_start && is_one_of(PREFIXES),
                }
            });
            let Some(word) = word else { continue };
            let rest = &path[word.end..];
            let mut parts: Vec<_> = names::words(rest).collect();
            // `payload_addr_i` is the field `addr`.
            if parts.len() > 1 && !rest.starts_with('.') {
                parts.pop_if(|last| SUFFIXES.contains(&&rest[last.clone()]));
            }
            if let Some(last) = parts.last() {
                let name = names::identifier(&rest[..last.end]);
                let is_numbered = !rest[parts[0].clone()].starts_with(|c: char| c.is_ascii_alphabetic());
                let name = if is_numbered { name.replacen("port", "field", 1) } else { name };
                let fields = payloads.entry(path[..word.start].to_string()).or_default();
                // A struct among the fields gives way to its own.
                fields.retain(|&(_, other): &(String, usize)| !signals[other].holds(signal));
                fields.push((name, index));
            }
        }
        // `payload_i` is the whole payload, but `rx_payload_i` and `rx_payload_q` are the halves of a sample.
        payloads.retain(|before, fields| {
            let is_suffix = |(name, field): &(String, usize)| {
                SUFFIXES.contains(&name.as_str()) && !signals[*field].path[before.len()..].contains('.')
            };
            let has_prefix = !before.is_empty() && !before.ends_with('.');
            let has = |letter: &str| fields.iter().any(|(name, _)| name == letter);
            !fields.iter().all(is_suffix) || has_prefix && has("i") && has("q") && !has("d") && !has("o")
        });
        Self(payloads)
    }

    /// The handshakes whose payload has no field called `data`. The first field stands in for that pin.
    pub fn candidates<'s>(&self, search: &mut Search<'_, 's>) -> Vec<Candidate<'s>> {
        let Some(pin) = pin(search.shape) else { return Vec::new() };
        if search.steer.map(&search.shape.pins[pin].names).is_some() {
            return Vec::new();
        }
        let mut found = Vec::new();
        for (before, fields) in &self.0 {
            let mut candidate = search.at(&[Frame { before: before.clone(), after: String::new() }]);
            if candidate.signals[pin].is_none() && candidate.missing.len() == 1 {
                let data = fields.iter().find(|(name, _)| name == "data");
                candidate.signals[pin] = Some(data.unwrap_or(&fields[0]).1);
                candidate.anchor = candidate.signals[0];
                search.judge(&mut candidate);
                found.push(candidate);
            }
        }
        found
    }

    /// The fields of the payload of `port`, the one that stands for `data` first. None if that pin is the whole payload.
    pub fn fields(&self, catalog: &Catalog, port: &Candidate) -> Vec<(String, usize)> {
        let Some((own, valid)) = pin(port.shape).and_then(|pin| port.signals[pin]).zip(port.signals[0])
        else {
            return Vec::new();
        };
        let signals = &catalog.signals;
        let with_prefix = |before: &str| {
            let mut fields = self.0.get(before)?.clone();
            fields.retain(|&(_, field)| signals[field].is_input == signals[own].is_input);
            let is_whole = fields.iter().all(|&(_, field)| field != own);
            fields.sort_by_key(|(name, field)| if is_whole { name != "data" } else { *field != own });
            let first = fields.first()?.1;
            // A struct that is a whole port of the top module stays one vector.
            (first == own || signals[own].is_field && signals[own].holds(&signals[first])).then_some(fields)
        };
        // The frames of a port that is made of two records lack the words that tell the two apart.
        let record = format!("{}.", signals[valid].scope());
        [&port.literal.before, &port.frame.before, &record]
            .into_iter()
            .find_map(|it| with_prefix(it))
            .unwrap_or_default()
    }
}

/// The handshake of `port` with `fields` for its payload. Its last pins are those fields, in their order.
pub fn interface(port: &Candidate, fields: &[(String, usize)], catalog: &Catalog) -> Result<Interface> {
    let shape = port.shape;
    let is_sent = port.role == Role::Driven && pin(shape).is_some_and(|pin| shape.pins[pin].is_input);
    let lower = |names: Vec<String>| {
        let widths = fields.iter().map(|&(_, signal)| catalog.signals[signal].width);
        // What a trace leaves out is 0 where the tool sends it, and may be anything elsewhere.
        Spread { pin: "data", fields: names.into_iter().zip(widths).collect(), defaults_to_zero: is_sent }
            .lower(shape)
    };
    // A field may have the name of a pin, of an argument or of another field.
    lower(fields.iter().map(|(name, _)| name.clone()).collect()).or_else(|_| {
        let apart = |(at, (name, _)): (usize, &(String, usize))| match name.as_str() {
            "data" if at == 0 => name.clone(),
            _ if fields[..at].iter().any(|(other, _)| other == name) => format!("payload_{name}_{at}"),
            _ => format!("payload_{name}"),
        };
        lower(fields.iter().enumerate().map(apart).collect())
    })
}
