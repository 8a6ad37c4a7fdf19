//! Width parameters and pins of one port: which pins exist, how wide they are, and where their words lie.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::module;
use super::names::Names;
use super::scope::Scope;
use super::shape::{Origin, Shape};
use crate::error::{Code, Error, Result};
use crate::ir::{ChannelId, Expr, NamedRule, Pin, PinId, Var, VarId, Word, WordId};
use crate::syntax::ast::{self, ExprKind, MappedPin};

/// All different, so that mixing up two parameters shows, and all whole bytes.
const SAMPLE_WIDTHS: [u64; 6] = [32, 64, 48, 40, 56, 24];

#[derive(Default)]
pub struct Layout<'s> {
    /// The interface's parameters, of which most are widths.
    pub widths: Vec<(&'s str, u64)>,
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
    /// Whether it is an input that the driver wires to an output, which can be asserted as one.
    pub may_follow: bool,
    pub width: u32,
    pub channel: ChannelId,
    pub carrier: Carrier,
    /// How a module turns this input into its pin.
    pub map: Option<&'s MappedPin>,
}

pub enum Carrier {
    Pin(PinId),
    /// The pin is absent.
    Constant(Vec<Word>),
}

impl<'s> Layout<'s> {
    /// `found` has the width of each pin that exists. Without it, all exist, with default or sample widths.
    /// `settings` give parameters their values, whatever the pins say.
    pub fn new(shape: &Shape<'s>, found: Option<&[Option<u32>]>, settings: &[(&str, u64)]) -> Result<Self> {
        let (mut layout, mut errors) =
            (Layout { names: shape.spec.names(), ..Layout::default() }, Vec::new());
        match shape.origin {
            Origin::Interface(interface) => {
                layout.decide_widths(interface, found, settings)?;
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

    fn decide_widths(
        &mut self,
        interface: &'s ast::Interface,
        found: Option<&[Option<u32>]>,
        settings: &[(&str, u64)],
    ) -> Result<()> {
        for (index, (name, default)) in interface.widths.iter().enumerate() {
            let gives_it =
                |pin: &ast::Pin| matches!(&pin.width.kind, ExprKind::Name(text) if *text == name.text);
            let given = found.and_then(|found| {
                interface.pins.iter().zip(found).find_map(|(pin, width)| width.filter(|_| gives_it(pin)))
            });
            let set = settings.iter().rfind(|setting| setting.0 == name.text).map(|setting| setting.1);
            let width = match (set.or(given.map(u64::from)), default) {
                (Some(width), _) => width,
                (None, Some(default)) if interface.pins.iter().any(gives_it) => {
                    Scope::bare(self).width(default)?.into()
                }
                (None, Some(default)) => Scope::bare(self).integer(default)?.try_into().map_err(|_| {
                    Error::new(Code::Type, "a parameter is a number from 0 up to 2^64")
                        .label(&default.span, "")
                })?,
                (None, None) if interface.pins.iter().any(|pin| gives_it(pin) && pin.default.is_none()) => {
                    SAMPLE_WIDTHS[index % SAMPLE_WIDTHS.len()]
                }
                (None, None) => {
                    let message = format!(
                        "no required pin is `u<{0}>`, so `{0}` needs a default, as in `{0} = 1`",
                        name.text
                    );
                    return Err(Error::new(Code::Type, message).label(&name.span, ""));
                }
            };
            self.widths.push((&name.text, width));
        }
        Ok(())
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
        let carrier = match exists {
            true => Carrier::Pin(self.add_pin(&pin.name.text, pin.is_input, width, channel)),
            // Without a default, its whole channel is absent.
            false => Carrier::Constant(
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
            may_follow: pin.attributes.has("follows"),
            width,
            channel,
            carrier,
            map: None,
        });
        Ok(())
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
