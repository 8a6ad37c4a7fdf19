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
use crate::check::{Shape, Spec};
use crate::error::{Result, Source};
use crate::ir::Interface;

/// The words after which a name goes on with that of a field.
const PREFIXES: [&str; 2] = ["payload", "bits"];
/// Those that only a record's name may end with, since `data_next` is no field.
const RECORDS: [&str; 2] = ["data", "dat"];

/// By the text before a payload's name, each field's name and signal.
pub struct Payloads(BTreeMap<String, Vec<(String, usize)>>);

/// The pin of `shape` that may have fields.
pub fn pin(shape: &Shape) -> Option<usize> {
    let is_payload = |names: &[&str]| PREFIXES.iter().all(|prefix| names.contains(prefix));
    shape.pins.iter().position(|pin| is_payload(&pin.names)).filter(|_| shape.is_built_in)
}

impl Payloads {
    pub fn of(catalog: &Catalog) -> Self {
        let mut payloads = BTreeMap::<String, Vec<_>>::new();
        for (index, signal) in catalog.declared().iter().enumerate().filter(|(_, it)| !it.is_constant) {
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
            // `payload_i` and `payload_q` are the whole payload, and `payload_addr_i` is the field `addr`.
            parts
                .pop_if(|last| ["i", "o", "q", "d"].contains(&&rest[last.clone()]) && !rest.starts_with('.'));
            if let Some(last) = parts.last() {
                let name = names::identifier(&rest[..last.end]);
                let is_numbered = !rest[parts[0].clone()].starts_with(|c: char| c.is_ascii_alphabetic());
                let name = if is_numbered { name.replacen("port", "field", 1) } else { name };
                payloads.entry(path[..word.start].to_string()).or_default().push((name, index));
            }
        }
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

    /// The fields of the payload of `port`, that of its own pin first. None if that pin is the whole payload.
    pub fn fields(&self, catalog: &Catalog, port: &Candidate) -> Vec<(String, usize)> {
        let own = pin(port.shape).and_then(|pin| port.signals[pin]);
        let mut frames = [&port.literal, &port.frame].into_iter();
        let Some((own, fields)) = own.zip(frames.find_map(|it| self.0.get(&it.before))) else {
            return Vec::new();
        };
        let mut fields = fields.clone();
        fields.retain(|&(_, field)| catalog.signals[field].is_input == catalog.signals[own].is_input);
        fields.sort_by_key(|&(_, field)| field != own);
        if fields.first().is_some_and(|&(_, first)| first == own) { fields } else { Vec::new() }
    }
}

/// The handshake of `port` with `fields` for its payload. Its last pins are those fields, in their order.
pub fn interface(port: &Candidate, fields: &[(String, usize)], catalog: &Catalog) -> Result<Interface> {
    let is_sent = pin(port.shape).is_some_and(|pin| port.shape.pins[pin].is_input);
    // What a trace leaves out is 0 where the tool sends it, and may be anything elsewhere.
    let default = if is_sent && port.role == Role::Driven { " = 0" } else { " = _" };
    let lower = |names: Vec<String>| {
        let each = |text: &dyn Fn(usize, &str, u32) -> String| {
            let widths = fields.iter().map(|&(_, signal)| catalog.signals[signal].width);
            Vec::from_iter(
                names.iter().zip(widths).enumerate().map(|(at, (name, width))| text(at, name, width)),
            )
        };
        let direction = if is_sent { "in" } else { "out" };
        let text = (if is_sent { SENT } else { RECEIVED })
            .replace("$PINS", &each(&|_, name, width| format!("{direction} {name}: u{width}")).join(", "))
            .replace("$PARAMS", &each(&|_, name, width| format!("{name}: u{width}")).join(", "))
            .replace(
                "$CALL",
                &each(&|at, name, width| format!("{name}: u{width}{}", if at > 0 { default } else { "" }))
                    .join(", "),
            )
            .replace("$NAMES", &names.join(", "))
            .replace("$SET", &each(&|_, name, _| format!("BUS.{name} := {name};")).join(" "))
            .replace("$CHECK", &each(&|_, name, _| format!("assert_eq(BUS.{name}, {name});")).join(" "));
        let spec = Spec::new(&[Source::new(format!("{} (with fields)", port.shape.file), text)], false)?;
        spec.shapes()[0].sample()
    };
    // A field may have the name of a pin, of another field, or of a word of the language.
    lower(fields.iter().map(|(name, _)| name.clone()).collect()).or_else(|_| {
        let apart = |(at, (name, _)): (usize, &(String, usize))| match name.as_str() {
            "data" if at == 0 => name.clone(),
            _ if fields[..at].iter().any(|(other, _)| other == name) => format!("payload_{name}_{at}"),
            _ => format!("payload_{name}"),
        };
        lower(fields.iter().enumerate().map(apart).collect())
    })
}

const SENT: &str = r#"#[allow(comb_dependency)] #[auto_idle] #[quiet_after_reset]
interface ReadyValid { in valid: u1, out ready: u1, $PINS }

#[idle]
prot idle<BUS: ReadyValid>() { BUS.valid := 0; step(); }

#[rule("valid and the payload must stay steady until ready")]
prot beat<BUS: ReadyValid>($CALL) {
  BUS.valid := 1; $SET
  while (!BUS.ready) { step(); }
  step();
}
"#;

const RECEIVED: &str = r#"#[allow(comb_dependency)] #[quiet_after_reset]
interface ReadyValidOut { channel link { out valid: u1, in ready: u1, $PINS } }

#[idle]
prot idle<BUS: ReadyValidOut.link>(ready: u1 = 1) { BUS.ready := ready; assert_eq(BUS.valid, 0); step(); }

#[rule("valid and the payload must stay steady until ready")]
prot take<BUS: ReadyValidOut.link>($PARAMS, stalls: uint) {
  await(BUS.valid);
  $CHECK
  repeat stalls iterations { BUS.ready := 0; step(); assert_eq(BUS.valid, 1); $CHECK }
  BUS.ready := 1;
  step();
}

transaction beat<BUS: ReadyValidOut>($CALL) { link.take($NAMES, _); }
"#;
