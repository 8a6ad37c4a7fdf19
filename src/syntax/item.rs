//! Interfaces, protocols, transactions, modules and functions.

use super::SpecParser;
use super::ast::{
    Attributes, Function, Interface, Item, MappedPin, Module, Name, Param, Parameter, Piece, Pin, Routine,
    Rule, Statement, Type,
};
use super::token::{Parsed, after, after_block, skip, tokens, word};

/// Whether an item's keyword, name and next mark come next. Keywords alone are also legal names.
pub fn starts_item(input: &str) -> bool {
    let Ok((rest, keyword)) = word(input) else { return false };
    let marks: &[char] = match keyword {
        "interface" | "struct" => &['{', '<', '='],
        "prot" => &['<', '('],
        "transaction" => &['<'],
        "always" => {
            return after("<", rest)
                .and_then(|rest| word(rest).ok())
                .is_some_and(|(rest, _)| after(":", rest).is_some());
        }
        "const" => &['='],
        "module" | "error" | "warning" => &[':'],
        "fn" => &['('],
        _ => return false,
    };
    word(rest).is_ok_and(|(rest, _)| skip(rest).starts_with(marks))
}

impl SpecParser<'_> {
    pub fn items(&self, mut input: &str) -> Vec<Item> {
        let mut items = Vec::new();
        while !skip(input).is_empty() {
            let start = self.attributes(input).map_or(input, |(rest, _)| rest);
            input = match self.item(input) {
                Ok((rest, item)) => {
                    items.push(item);
                    rest
                }
                Err(failure) => {
                    self.report(failure);
                    if let Ok((rest, "interface" | "struct" | "module" | "fn" | "const")) = word(start) {
                        items.extend(self.name("", rest).map(|(_, name)| Item::Broken(name)));
                    }
                    tokens(start).skip(1).map(|(at, _)| at).find(|at| starts_item(at)).unwrap_or("")
                }
            };
        }
        items
    }

    pub fn item<'t>(&self, input: &'t str) -> Parsed<'t, Item> {
        let (start, attributes) = self.attributes(input)?;
        match word(start) {
            Ok((rest, "interface" | "struct")) => self.interface(attributes, rest),
            Ok((rest, "prot")) if word(rest).is_ok_and(|(rest, _)| after("(", rest).is_some()) => {
                self.piece(attributes, rest)
            }
            Ok((_, "always")) => self.always(attributes, start),
            Ok((rest, "const")) if attributes.0.is_empty() => self.constant(rest),
            Ok((rest, level @ ("error" | "warning"))) if attributes.0.is_empty() => {
                self.rule(level == "warning", rest)
            }
            Ok((rest, "prot")) => self.routine(attributes, false, rest),
            Ok((rest, "transaction")) => self.routine(attributes, true, rest),
            Ok((rest, "module")) if attributes.0.is_empty() => self.module(rest),
            Ok((rest, "fn")) if attributes.0.is_empty() => self.function(rest),
            _ if attributes.0.is_empty() => {
                self.expected("an item such as `interface`, `prot`, `transaction` or `const`", start)
            }
            _ => self.expected("`interface`, `prot` or `transaction` after an attribute", start),
        }
    }

    fn interface<'t>(&self, attributes: Attributes, input: &'t str) -> Parsed<'t, Item> {
        let (rest, name) = self.name("the interface's name", input)?;
        if let Some(rest) = after("=", rest) {
            let (rest, source) = self.name("an interface", self.symbol("reversed", rest)?.0)?;
            let (rest, channel) = self.optional("as", rest, |rest| self.name("the channel's name", rest))?;
            let ((widths, channels, pins), reverses) = (Default::default(), Some((source, channel)));
            let interface = Interface { attributes, name, widths, channels, pins, reverses };
            return Ok((self.symbol(";", rest)?.0, Item::Interface(interface)));
        }
        let (rest, widths) =
            self.optional("<", rest, |rest| self.list(">", rest, |at| self.parameter(at)))?;
        let (mut input, ()) = self.symbol("{", rest)?;
        let (mut channels, mut pins) = (Vec::new(), Vec::new());
        while let Some(rest) = after("channel", input) {
            let (rest, name) = self.name("the channel's name", rest)?;
            let (rest, own) =
                self.list("}", self.symbol("{", rest)?.0, |at| self.pin(Some(channels.len()), at))?;
            pins.extend(own);
            channels.push(name);
            input = after(",", rest).unwrap_or(rest);
        }
        let rest = if channels.is_empty() {
            (input, pins) = self.list("}", input, |at| self.pin(None, at))?;
            input
        } else {
            self.symbol("}", input).or_else(|_| self.expected("`channel` or `}`", input))?.0
        };
        Ok((
            rest,
            Item::Interface(Interface {
                attributes,
                name,
                widths: widths.unwrap_or_default(),
                channels,
                pins,
                reverses: None,
            }),
        ))
    }

    fn parameter<'t>(&self, input: &'t str) -> Parsed<'t, Parameter> {
        let (mut input, name) = self.name("a width parameter", input)?;
        let mut choices = Vec::new();
        while let Some(rest) = after(if choices.is_empty() { ":" } else { "|" }, input) {
            let (rest, first) = self.sum(rest)?;
            let (rest, last) = self.optional("..", rest, |rest| self.sum(rest))?;
            choices.push((first, last));
            input = rest;
        }
        let (rest, default) = self.optional("=", input, |rest| self.sum(rest))?;
        Ok((rest, Parameter { name, choices, default }))
    }

    fn direction<'t>(&self, input: &'t str) -> Parsed<'t, bool> {
        match word(input) {
            Ok((rest, direction @ ("in" | "out"))) => Ok((rest, direction == "in")),
            _ => self.expected("`in` or `out`", input),
        }
    }

    fn pin<'t>(&self, channel: Option<usize>, input: &'t str) -> Parsed<'t, Pin> {
        let (rest, attributes) = self.attributes(input)?;
        let line = after("inout", rest);
        let (rest, is_input) = line.map_or_else(|| self.direction(rest), |rest| Ok((rest, true)))?;
        let (rest, mut aliases) = self.names("the pin's name", "|", rest)?;
        let (rest, width) = self.bits(self.symbol(":", rest)?.0)?;
        let (rest, default) = self.optional("=", rest, |rest| self.expression(rest))?;
        let name = aliases.remove(0);
        let is_open_drain = line.is_some();
        Ok((rest, Pin { attributes, is_input, is_open_drain, name, aliases, width, default, channel }))
    }

    fn routine<'t>(&self, attributes: Attributes, is_transaction: bool, input: &'t str) -> Parsed<'t, Item> {
        let (rest, name) = self.name("a name", input)?;
        let (rest, handle) = self.name("a handle, as in `<D: Interface>`", self.symbol("<", rest)?.0)?;
        let (rest, interface) = self.name("an interface", self.symbol(":", rest)?.0)?;
        let (rest, channel) = self.optional(".", rest, |rest| self.name("a channel", rest))?;
        let (rest, ()) = self.symbol("(", self.symbol(">", rest)?.0)?;
        let (rest, params) =
            if self.is_outline { (rest, Vec::new()) } else { self.list(")", rest, |at| self.param(at))? };
        let (rest, (body, has_gaps)) = self.body(rest)?;
        let routine =
            Routine { attributes, is_transaction, name, handle, interface, channel, params, body, has_gaps };
        Ok((rest, Item::Routine(routine)))
    }

    fn piece<'t>(&self, attributes: Attributes, input: &'t str) -> Parsed<'t, Item> {
        let (rest, name) = self.name("a name", input)?;
        let param = |at| match self.name("a parameter", at)? {
            (rest, _) if after(":", rest).is_some() => self.expected("`,` or `)` in a piece", rest),
            named => Ok(named),
        };
        let (rest, params) = self.list(")", self.symbol("(", rest)?.0, param)?;
        let (rest, (body, has_gaps)) = self.body(rest)?;
        Ok((rest, Item::Piece(Piece { attributes, name, params, body, has_gaps })))
    }

    fn always<'t>(&self, attributes: Attributes, input: &'t str) -> Parsed<'t, Item> {
        let (rest, name) = self.name("`always`", input)?;
        let (rest, handle) = self.name("a handle, as in `<D: Interface>`", self.symbol("<", rest)?.0)?;
        let (rest, interface) = self.name("an interface", self.symbol(":", rest)?.0)?;
        let (rest, (body, has_gaps)) = self.body(self.symbol(">", rest)?.0)?;
        let (is_transaction, channel, params) = Default::default();
        let routine =
            Routine { attributes, is_transaction, name, handle, interface, channel, params, body, has_gaps };
        Ok((rest, Item::Always(routine)))
    }

    /// A block, and whether a statement of it was dropped.
    fn body<'t>(&self, input: &'t str) -> Parsed<'t, (Vec<Statement>, bool)> {
        if self.is_outline {
            return Ok((after_block(input), Default::default()));
        }
        let errors_before = self.errors.borrow().len();
        let (rest, body) = self.block(input)?;
        Ok((rest, (body, self.errors.borrow().len() > errors_before)))
    }

    fn constant<'t>(&self, input: &'t str) -> Parsed<'t, Item> {
        let (rest, name) = self.name("the constant's name", input)?;
        let (rest, body) = self.expression(self.symbol("=", rest)?.0)?;
        Ok((self.symbol(";", rest)?.0, Item::Constant(Function { name, params: Vec::new(), body })))
    }

    fn rule<'t>(&self, is_warning: bool, input: &'t str) -> Parsed<'t, Item> {
        let (rest, name) = self.name("the rule's name", input)?;
        let (rest, text) = self.string(self.symbol(":", rest)?.0)?;
        let (rest, source) = self.optional(",", rest, |rest| self.string(rest))?;
        let rule =
            Rule { name, is_warning, text: text.text, source: source.map(|it| it.text).unwrap_or_default() };
        Ok((self.symbol(";", rest)?.0, Item::Rule(rule)))
    }

    fn param<'t>(&self, input: &'t str) -> Parsed<'t, Param> {
        let (rest, name) = self.name("a parameter", input)?;
        let quiet = after("?", rest);
        let (rest, ()) = self.symbol(":", quiet.unwrap_or(rest))?;
        let (rest, kind) = if let Some(rest) = after("uint", rest) {
            (rest, Type::Count)
        } else if let Some(rest) = after("[", rest) {
            let (rest, width) = self.bits(rest)?;
            let (rest, ()) = self.symbol("]", rest)?;
            let marks =
                [("++", 2), ("+", 1)].into_iter().find_map(|(mark, least)| Some((after(mark, rest)?, least)));
            let (rest, least) = marks.unwrap_or((rest, 0));
            (rest, Type::List { width, least })
        } else {
            self.bits(rest).map(|(rest, width)| (rest, Type::Bits(width)))?
        };
        let (rest, default) = self.optional("=", rest, |rest| self.expression(rest))?;
        Ok((rest, Param { name, is_quiet: quiet.is_some(), kind, default }))
    }

    fn module<'t>(&self, input: &'t str) -> Parsed<'t, Item> {
        let (rest, name) = self.name("the module's name", input)?;
        let (rest, interfaces) = self.names("an interface", "+", self.symbol(":", rest)?.0)?;
        let mut clocks = Vec::new();
        let (rest, pins) =
            self.list("}", self.symbol("{", rest)?.0, |at| self.mapped_pin(&mut clocks, at))?;
        Ok((
            rest,
            Item::Module(Module { name, interfaces, clocks, pins: pins.into_iter().flatten().collect() }),
        ))
    }

    fn mapped_pin<'t>(&self, clocks: &mut Vec<Name>, input: &'t str) -> Parsed<'t, Option<MappedPin>> {
        let (rest, is_input) = self.direction(input)?;
        let (rest, name) = self.name("the pin's name", rest)?;
        let (rest, ()) = self.symbol(":", rest)?;
        if let Some(rest) = after("clock", rest).filter(|_| is_input) {
            clocks.push(name);
            return Ok((self.symbol("posedge", self.symbol("@", rest)?.0)?.0, None));
        }
        let (rest, width) = self.bits(rest)?;
        let (rest, value) = self.expression(self.symbol("=", rest)?.0)?;
        let (rest, condition) = self.optional("with", rest, |rest| self.expression(rest))?;
        Ok((rest, Some(MappedPin { is_input, name, width, value, condition })))
    }

    fn function<'t>(&self, input: &'t str) -> Parsed<'t, Item> {
        let (rest, name) = self.name("the function's name", input)?;
        let (rest, params) = self.list(")", self.symbol("(", rest)?.0, |at| self.name("a parameter", at))?;
        let (rest, body) = self.expression(self.symbol("=", rest)?.0)?;
        Ok((self.symbol(";", rest)?.0, Item::Function(Function { name, params, body })))
    }
}
