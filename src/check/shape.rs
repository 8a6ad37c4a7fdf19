//! An interface or module before binding: what pins it looks for, and how to lower it once they are found.

use std::sync::OnceLock;

use super::layout::Layout;
use super::scope::Scope;
use super::usage::{Pacing, Role, Usage};
use super::{Spec, always, declarations, flow, library, module, protocol, transaction};
use crate::error::{Code, Error, Result};
use crate::ir::{Channel, ChannelId, Interface, Rulebook};
use crate::syntax::ast::{self, Attributes, Item, Routine, StatementKind};

pub struct Shape<'s> {
    pub name: &'s str,
    pub is_built_in: bool,
    pub pins: Vec<PinShape<'s>>,
    /// A module's clock pin.
    pub clock: Option<&'s str>,
    /// Words that may stand inside a signal's name and mean nothing, such as the `bits` of `aw_bits_addr`.
    pub fillers: Vec<&'s str>,
    /// Whether signals often bear these names without being such a port.
    pub has_common_names: bool,
    /// Whether it is found only on signals that no other bus takes.
    pub yields: bool,
    /// Whether its pins carry their own time, so that a waveform needs no clock. It is bound only by hand.
    pub is_serial: bool,
    channel_sets: OnceLock<Vec<Vec<usize>>>,
    /// The file that declares it.
    pub file: &'s str,
    pub(super) spec: &'s Spec,
    pub(super) origin: Origin<'s>,
}

pub struct PinShape<'s> {
    /// Its own name, then its aliases.
    pub names: Vec<&'s str>,
    pub is_input: bool,
    pub is_open_drain: bool,
    pub is_optional: bool,
    pub channel: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Origin<'s> {
    Interface(&'s ast::Interface),
    Module(&'s ast::Module),
}

impl<'s> Shape<'s> {
    pub(super) fn new(spec: &'s Spec, item: &'s Item, is_built_in: bool) -> Option<Self> {
        let (name, origin, pins, clock) = match item {
            Item::Interface(interface) => {
                let pins = interface.pins.iter().map(|pin| PinShape {
                    names: std::iter::once(&pin.name)
                        .chain(&pin.aliases)
                        .map(|name| name.text.as_str())
                        .collect(),
                    is_input: pin.is_input,
                    is_open_drain: pin.is_open_drain,
                    is_optional: pin.default.is_some(),
                    channel: pin.channel.unwrap_or(0),
                });
                (&interface.name, Origin::Interface(interface), pins.collect(), None)
            }
            Item::Module(module) => {
                let pins = module.pins.iter().map(|pin| PinShape {
                    names: vec![&pin.name.text],
                    is_input: pin.is_input,
                    is_open_drain: false,
                    is_optional: false,
                    channel: 0,
                });
                (
                    &module.name,
                    Origin::Module(module),
                    pins.collect(),
                    module.clocks.first().map(|it| it.text.as_str()),
                )
            }
            _ => return None,
        };
        let mut shape = Shape {
            name: &name.text,
            is_built_in,
            pins,
            clock,
            fillers: Vec::new(),
            has_common_names: false,
            yields: false,
            is_serial: false,
            channel_sets: OnceLock::new(),
            file: &name.span.source.name,
            spec,
            origin,
        };
        if let Origin::Interface(interface) = origin {
            let fillers = interface.attributes.get("filler").into_iter().flat_map(|filler| &filler.args);
            shape.fillers = fillers.map(|word| word.text.as_str()).collect();
            shape.yields = interface.attributes.has("yields");
            shape.is_serial = interface.attributes.has("serial");
            shape.has_common_names = interface.attributes.has("common_names");
        }
        Some(shape)
    }

    /// Its protocols, transactions and `always` blocks. A built-in one has no body yet.
    fn heads(&self) -> impl Iterator<Item = (&'s Item, &'s Routine)> + use<'s> {
        let (name, built_in) = (self.name, if self.is_built_in { library::items() } else { &[] });
        let heads = built_in.iter().chain(&self.spec.items).filter_map(|item| Some((item, item.routine()?)));
        heads.filter(move |(_, routine)| routine.interface.text == name)
    }

    fn with_bodies(&self, is_wanted: fn(&Item) -> bool) -> Vec<&'s Routine> {
        let items = self.heads().map(|(item, _)| item).filter(|item| is_wanted(item));
        items.filter_map(|item| library::with_body(item).routine()).collect()
    }

    /// Its protocols and transactions.
    pub(super) fn routines(&self) -> Vec<&'s Routine> {
        self.with_bodies(|item| matches!(item, Item::Routine(_)))
    }

    pub(super) fn always_blocks(&self) -> Vec<&'s Routine> {
        self.with_bodies(|item| matches!(item, Item::Always(_)))
    }

    /// For each transaction, the channels that it uses.
    pub fn channel_sets(&self) -> &[Vec<usize>] {
        let Origin::Interface(interface) = self.origin else { return &[] };
        self.channel_sets.get_or_init(|| {
            let transactions =
                self.with_bodies(|item| matches!(item, Item::Routine(it) if it.is_transaction));
            transactions.iter().map(|routine| channels_used(interface, routine)).collect()
        })
    }

    /// Whether the user's files declare it or add to it.
    pub fn is_touched_by_user(&self) -> bool {
        let adds = |item: &Item| item.routine().is_some_and(|it| it.interface.text == self.name);
        !self.is_built_in || self.spec.items.iter().any(adds)
    }

    pub fn has_width_parameters(&self) -> bool {
        matches!(self.origin, Origin::Interface(interface) if !interface.widths.is_empty())
    }

    pub fn has_calls(&self) -> bool {
        matches!(self.origin, Origin::Module(_))
            || self.heads().any(|(item, _)| matches!(item, Item::Routine(_)))
    }

    /// The names of the calls that a trace can make.
    pub fn calls(&self) -> Vec<&'s str> {
        let is_call = |routine: &Routine| {
            routine.is_transaction || (routine.channel.is_none() && !routine.attributes.has("idle"))
        };
        let calls =
            self.heads().filter(|(item, routine)| matches!(item, Item::Routine(_)) && is_call(routine));
        calls.map(|(_, routine)| routine.name.text.as_str()).collect()
    }

    /// The width that each pin must have, given the widths of those that were found.
    pub fn widths_with(&self, found: &[Option<u32>], settings: &[(&str, u64)]) -> Result<Vec<u32>> {
        Layout::new(self, Some(found), settings, Usage::default()).map(|layout| layout.declared_widths)
    }

    /// Lowers it for a port that has the pins for which `found` has a width.
    pub fn instantiate(
        &self,
        found: &[Option<u32>],
        settings: &[(&str, u64)],
        usage: Usage,
    ) -> Result<(Interface, Pacing)> {
        let layout = Layout::new(self, Some(found), settings, usage)?;
        let mut errors = Vec::new();
        let interface = self.lower(&layout, &mut errors);
        Error::all(errors).map_err(|error| layout.explain(error, "the bound pins give"))?;
        let Layout { is_serial, sample_rate, longest_run, .. } = layout;
        Ok((interface, Pacing { is_serial, counts_time: layout.counts_time.get(), sample_rate, longest_run }))
    }

    /// Lowers it with every pin, and with its default or with sample widths.
    pub fn sample(&self) -> Result<Interface> {
        let widths = Layout::new(self, None, &[], Usage::default())?.declared_widths;
        Ok(self.instantiate(&Vec::from_iter(widths.into_iter().map(Some)), &[], Usage::default())?.0)
    }

    pub(super) fn check(&self, errors: &mut Vec<Error>) {
        match Layout::new(self, None, &[], Usage { role: Role::Driven, hertz: None }) {
            Ok(layout) => {
                let mut found = Vec::new();
                self.lower(&layout, &mut found);
                errors.extend(found.into_iter().map(|error| layout.explain(error, "checked with")));
            }
            Err(mut error) => {
                errors.append(&mut error.0.others);
                errors.push(error);
            }
        }
        let optional: Vec<_> = match self.origin {
            Origin::Interface(interface) => interface
                .pins
                .iter()
                .filter(|pin| pin.default.is_some())
                .map(|pin| pin.name.text.as_str())
                .collect(),
            Origin::Module(_) => Vec::new(),
        };
        let routines = self.routines();
        let same_channel = |a: &Routine, b: &Routine| {
            a.channel.as_ref().map(|it| &it.text) == b.channel.as_ref().map(|it| &it.text)
        };
        for (index, routine) in routines.iter().enumerate() {
            if !routines[..index].iter().any(|earlier| same_channel(earlier, routine)) {
                let group = routines.iter().filter(|other| same_channel(other, routine));
                declarations::unique("protocol", group.map(|routine| &routine.name), errors);
            }
            if !(routine.is_transaction || routine.has_gaps || self.spec.allows_ill_formed) {
                flow::check(routine, &optional, errors);
            }
        }
    }

    fn lower(&self, layout: &Layout, errors: &mut Vec<Error>) -> Interface {
        let (none, blocks) = (Attributes::default(), self.always_blocks());
        Scope::bare(layout).enter_rules_beside(match self.origin {
            Origin::Interface(interface) => &interface.name.span,
            Origin::Module(module) => &module.name.span,
        });
        always::declare_vars(&blocks, layout, errors);
        let (attributes, channels, transactions) = match self.origin {
            Origin::Module(module) => {
                let protocols = module::lower(self.spec, module, layout, errors);
                (&none, vec![Channel { name: String::new(), protocols }], Vec::new())
            }
            Origin::Interface(interface) => {
                let channels = self.lower_channels(interface, layout, errors);
                let mut transactions = Vec::new();
                for routine in self.routines().into_iter().filter(|routine| routine.is_transaction) {
                    if channels_used(interface, routine)
                        .iter()
                        .all(|&channel| layout.has_channel(ChannelId::new(channel)))
                    {
                        transactions.extend(transaction::lower(routine, layout, &channels, errors));
                    }
                }
                (&interface.attributes, channels, transactions)
            }
        };
        Interface {
            name: self.name.to_string(),
            pins: layout.pins.clone(),
            always: always::lower(&blocks, layout, errors),
            rulebook: Rulebook::new(layout.rules.take()),
            has_exact_cones: attributes.has("allow"),
            is_auto_idle: attributes.has("auto_idle") || !channels[0].name.is_empty(),
            is_quiet_after_reset: attributes.has("quiet_after_reset"),
            error_response: attributes
                .argument("error_response")
                .and_then(|it| it.text.parse().ok())
                .unwrap_or(1),
            is_byte_addressed: attributes.has("byte_addressed"),
            channels,
            transactions,
        }
    }

    /// A channel that the port lacks keeps its place, with no protocols.
    fn lower_channels(
        &self,
        interface: &ast::Interface,
        layout: &Layout,
        errors: &mut Vec<Error>,
    ) -> Vec<Channel> {
        let names: Vec<&str> = interface.channels.iter().map(|name| name.text.as_str()).collect();
        let names = if names.is_empty() { vec![""] } else { names };
        let mut channels: Vec<_> =
            names.iter().map(|name| Channel { name: name.to_string(), protocols: Vec::new() }).collect();
        for routine in self.routines().into_iter().filter(|routine| !routine.is_transaction) {
            let wanted = routine.channel.as_ref().map_or("", |name| &name.text);
            match (ChannelId::find(&names, |name| *name == wanted), &routine.channel) {
                (Some(channel), _) if !layout.has_channel(channel) => {}
                (Some(channel), _) => {
                    channels[channel].protocols.extend(protocol::lower(routine, layout, channel, errors))
                }
                (None, Some(name)) => {
                    let error = Error::new(Code::Type, format!("`{}` has no channel `{wanted}`", self.name));
                    errors.push(
                        error
                            .label(&name.span, "")
                            .suggest(wanted, names.iter().copied().filter(|it| !it.is_empty())),
                    );
                }
                (None, None) => {
                    let message =
                        format!("a protocol runs on one channel, as in `{}.{}`", self.name, names[0]);
                    errors.push(
                        Error::new(Code::Type, message).label(&routine.interface.span, "this has channels"),
                    );
                }
            }
        }
        if !interface.channels.is_empty() && self.channel_sets().is_empty() && self.has_calls() {
            let error = Error::new(Code::IllFormed, "an interface with channels needs a `transaction`");
            errors.push(error.label(&interface.name.span, ""));
        }
        channels
    }
}

fn channels_used(interface: &ast::Interface, transaction: &Routine) -> Vec<usize> {
    let mut used = Vec::new();
    ast::walk(&transaction.body, &mut |statement| {
        if let StatementKind::Call { channel, .. } = &statement.kind {
            used.extend(interface.channels.iter().position(|name| name.text == channel.text));
        }
    });
    used
}
