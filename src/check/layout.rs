//! Width parameters and pins of one port: which pins exist, how wide they are, and where their words lie.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::module;
use super::names::Names;
use super::scope::Scope;
use super::shape::{Origin, Shape};
use super::usage::{Role, Usage};
use crate::error::{Code, Error, Result};
use crate::ir::{ChannelId, Expr, NamedRule, Pin, PinId, Var, VarId, Word, WordId};
use crate::syntax::ast::{self, MappedPin};

#[derive(Default)]
pub struct Layout<'s> {
    /// The interface's parameters, of which most are widths.
    pub widths: Vec<(&'s str, u64)>,
    pub role: Role,
    /// The cycles in a second, and whether anything has asked for them.
    pub hertz: u64,
    pub counts_time: Cell<bool>,
    pub sample_rate: Option<u64>,
    pub longest_run: Option<u64>,
    pub is_serial: bool,
    /// The pins that exist.
    pub pins: Vec<Pin>,
    /// For each pin of the shape, absent ones too.
    pub declared_widths: Vec<u32>,
    pub views: Vec<View<'s>>,
    /// Word operations lowered so far.
    pub size: Cell<u64>,
    pub names: Names<'s>,
    /// What lowering has come across so far.
    pub rules: RefCell<Vec<Arc<NamedRule>>>,
    pub vars: RefCell<Vec<Var>>,
    /// The words of state that `past()` reads, each with what it remembers.
    pub pasts: RefCell<Vec<(VarId, Expr)>>,
}

/// A port as protocols name it.
pub struct View<'s> {
    pub interface: &'s str,
    pub name: &'s str,
    pub is_input: bool,
    /// Whether it is an input that can be asserted too: a line, or one that the driver wires to an output.
    pub may_follow: bool,
    pub width: u32,
    pub channel: ChannelId,
    pub carrier: Carrier,
    /// Of an open-drain line, whose `carrier` is the wire.
    pub ends: Option<Ends>,
    /// How a module turns this input into its pin.
    pub map: Option<&'s MappedPin>,
}

/// The pins of an open-drain line. The one that the tool owns is its own pull, and the other is the wire.
#[derive(Clone, Copy)]
pub struct Ends {
    pub assigned: PinId,
    pub asserted: PinId,
}

pub enum Carrier {
    Pin(PinId),
    /// The pin is absent.
    Constant(Vec<Word>),
}

impl<'s> Layout<'s> {
    /// `found` has the width of each pin that exists. Without it, all exist, with default or sample widths.
    /// `settings` give parameters their values, whatever the pins say.
    pub fn new(
        shape: &Shape<'s>,
        found: Option<&[Option<u32>]>,
        settings: &[(&str, u64)],
        usage: Usage,
    ) -> Result<Self> {
        let (names, is_serial, mut errors) = (shape.spec.names(), shape.is_serial, Vec::new());
        let mut layout = Layout { names, role: usage.role, is_serial, ..Layout::default() };
        match shape.origin {
            Origin::Interface(interface) => {
                layout.decide_parameters(interface, found, settings, usage.hertz)?;
                for (index, pin) in interface.pins.iter().enumerate() {
                    let exists = found.is_none_or(|found| found[index].is_some());
                    errors.extend(layout.add_interface_pin(interface, pin, exists).err());
                }
                errors.extend(interface.pins.iter().filter_map(|pin| layout.wire(pin).err()));
            }
            Origin::Module(module) => module::lay_out(shape.spec, module, &mut layout, &mut errors),
        }
        Error::all(errors).map(|()| layout)
    }

    fn add_interface_pin(
        &mut self,
        interface: &'s ast::Interface,
        pin: &'s ast::Pin,
        exists: bool,
    ) -> Result<()> {
        let mut scope = Scope::bare(self);
        let width = scope.width(&pin.width)?;
        let default = pin.default.as_ref().map(|default| scope.constant(default, width)).transpose()?;
        let rests_low = pin
            .attributes
            .get("rests_low")
            .and_then(|it| it.value.as_ref())
            .map(|bits| scope.integer(bits))
            .transpose()?;
        let channel = ChannelId::new(pin.channel.unwrap_or(0));
        self.declared_widths.push(width);
        if pin.is_open_drain && (width != 1 || default.is_some()) {
            let error = Error::new(Code::Type, "an `inout` pin is one bit, and has no default");
            return Err(error.label(&pin.name.span, ""));
        }
        let ends = (exists && pin.is_open_drain).then(|| self.add_line(&pin.name.text, channel));
        let carrier = match (ends, exists) {
            (Some(ends), _) => {
                Carrier::Pin(if self.role == Role::Driven { ends.asserted } else { ends.assigned })
            }
            (None, true) => Carrier::Pin(self.add_pin(&pin.name.text, pin.is_input, width, channel)),
            // Without a default, its whole channel is absent.
            (None, false) => Carrier::Constant(
                default.unwrap_or_else(|| vec![Word::known(0); crate::ir::words_for(width)]),
            ),
        };
        if let Carrier::Pin(pin) = carrier {
            self.pins[pin].rests_low = rests_low.unwrap_or(0).clamp(0, width.into()) as u32;
        }
        let (interface, name) = (&interface.name.text, &pin.name.text);
        self.views.push(View {
            interface,
            name,
            is_input: pin.is_input,
            may_follow: pin.attributes.has("follows") || pin.is_open_drain,
            width,
            channel,
            carrier,
            ends,
            map: None,
        });
        Ok(())
    }

    fn add_line(&mut self, name: &str, channel: ChannelId) -> Ends {
        let pull = format!("{name}_released");
        let (input, output) = if self.role == Role::Driven { (&*pull, name) } else { (name, &*pull) };
        let assigned = self.add_pin(input, true, 1, channel);
        let is_owned = self.role != Role::Watched;
        Ends { assigned, asserted: if is_owned { self.add_pin(output, false, 1, channel) } else { assigned } }
    }

    pub fn add_pin(&mut self, name: &str, is_input: bool, width: u32, channel: ChannelId) -> PinId {
        let word = WordId::new(self.pins.last().map_or(0, |pin| pin.words().end));
        self.pins.push(Pin {
            name: name.to_string(),
            is_input,
            width,
            word,
            channel,
            follows: None,
            rests_low: 0,
        });
        PinId::new(self.pins.len() - 1)
    }

    /// Applies `#[follows(output)]`.
    fn wire(&mut self, pin: &ast::Pin) -> Result<()> {
        let Some(source) = pin.attributes.argument("follows") else { return Ok(()) };
        let view = |name: &str| self.views.iter().find(|view| view.name == name);
        match (view(&pin.name.text), view(&source.text)) {
            (Some(input), Some(output))
                if input.is_input && !output.is_input && input.width == output.width =>
            {
                if let (&Carrier::Pin(input), &Carrier::Pin(output)) = (&input.carrier, &output.carrier) {
                    self.pins[input].follows = Some(output);
                }
                Ok(())
            }
            _ => Err(Error::new(Code::Type, "only an input can follow, and only an output of its width")
                .label(&source.span, "")),
        }
    }

    pub fn has_channel(&self, channel: ChannelId) -> bool {
        self.pins.iter().any(|pin| pin.channel == channel)
            || !self.views.iter().any(|view| view.channel == channel)
    }

    /// Says which widths an error about widths arose with.
    pub fn explain(&self, error: Error, how: &str) -> Error {
        if self.widths.is_empty() || error.code() != Code::Type {
            return error;
        }
        let widths: Vec<_> = self.widths.iter().map(|(name, width)| format!("{name} = {width}")).collect();
        error.note(format!("{how} {}", widths.join(", ")))
    }
}
