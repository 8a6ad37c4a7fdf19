//! Spreads one pin of a built-in interface over several, for a payload that is made of fields.
//!
//! All that the spec says of the pin, and of the arguments of its name, is said of each field. So the handshake is
//! still written only once.

use super::{LIBRARY, Shape, Spec};
use crate::error::{Error, Result, Source, Span};
use crate::ir::Interface;
use crate::syntax::ast::{
    self, Expr, ExprKind, Item, Name, Param, Pin, Routine, Statement, StatementKind, Type,
};
use crate::syntax::parse;

pub struct Spread<'a> {
    pub pin: &'a str,
    /// The name and the width of each.
    pub fields: Vec<(String, u32)>,
    /// A call may leave out all fields but the first. They are then 0, or else open.
    pub defaults_to_zero: bool,
}

impl Spread<'_> {
    /// Lowers the built-in `shape` with all its pins. It fails if a field's name is taken.
    pub fn lower(&self, shape: &Shape) -> Result<Interface> {
        let (files, mut errors) = (LIBRARY.iter().filter(|(name, _)| *name == shape.file), Vec::new());
        let mut items =
            Vec::from_iter(files.flat_map(|&(name, text)| parse(&Source::new(name, text), &mut errors)));
        Error::all(errors)?;
        for item in &mut items {
            match item {
                Item::Interface(interface) => self.interface(interface),
                Item::Routine(routine) | Item::Always(routine) => self.routine(routine),
                Item::Piece(piece) => self.block(&mut piece.body),
                _ => {}
            }
        }
        let spec = Spec::of_items(items, Vec::new(), &[], false)?;
        spec.shapes().iter().find(|it| it.name == shape.name).unwrap_or(shape).sample()
    }

    /// The name and the width of each field, as if written at `span`.
    fn declarations(&self, span: &Span) -> impl Iterator<Item = (Name, Expr)> {
        let declare = |(text, width): &(String, u32)| {
            (Name { text: text.clone(), span: span.clone() }, at(span, ExprKind::Unsized((*width).into())))
        };
        self.fields.iter().map(declare)
    }

    fn interface(&self, ast::Interface { pins, widths, .. }: &mut ast::Interface) {
        let Some(place) = pins.iter().position(|pin| pin.name.text == self.pin) else { return };
        let whole = pins[place].clone();
        widths.retain(|it| !matches!(&whole.width.kind, ExprKind::Name(own) if *own == it.name.text));
        let field = |(name, width)| Pin { name, width, aliases: Vec::new(), ..whole.clone() };
        pins.splice(place..=place, self.declarations(&whole.name.span).map(field));
    }

    fn routine(&self, routine: &mut Routine) {
        self.block(&mut routine.body);
        let Some(place) = routine.params.iter().position(|param| param.name.text == self.pin) else { return };
        let (span, is_on_channel) = (routine.params[place].name.span.clone(), routine.channel.is_some());
        let default = if self.defaults_to_zero { ExprKind::Unsized(0u8.into()) } else { ExprKind::Open };
        let field = |(index, (name, width))| {
            let default = (index > 0 && !is_on_channel).then(|| at(&span, default.clone()));
            Param { name, is_quiet: false, kind: Type::Bits(width), default }
        };
        routine.params.splice(place..=place, self.declarations(&span).enumerate().map(field));
    }

    fn block(&self, block: &mut Vec<Statement>) {
        for mut statement in std::mem::take(block) {
            statement.blocks_mut().into_iter().for_each(|inner| self.block(inner));
            if let StatementKind::Call { args, .. } = &mut statement.kind {
                *args = args.iter().flat_map(|arg| self.for_each_field(arg.clone(), |it| vec![it])).collect();
                block.push(statement);
            } else {
                block.extend(self.for_each_field(statement, Statement::expressions_mut));
            }
        }
    }

    /// A copy of `original` for each field if its `expressions` name the pin, and else itself.
    fn for_each_field<T: Clone>(&self, original: T, expressions: fn(&mut T) -> Vec<&mut Expr>) -> Vec<T> {
        let renamed = |(field, _): &(String, u32)| {
            let mut copy = original.clone();
            let count: usize = expressions(&mut copy).into_iter().map(|expr| self.rename(expr, field)).sum();
            (count > 0).then_some(copy)
        };
        let copies: Option<Vec<T>> = self.fields.iter().map(renamed).collect();
        copies.unwrap_or_else(|| vec![original])
    }

    /// Returns how often `expr` named the pin or its argument.
    fn rename(&self, expr: &mut Expr, field: &str) -> usize {
        match &mut expr.kind {
            ExprKind::Name(text) | ExprKind::Port { port: Name { text, .. }, .. } if text == self.pin => {
                field.clone_into(text);
                1
            }
            _ => expr.parts_mut().into_iter().map(|part| self.rename(part, field)).sum(),
        }
    }
}

fn at(span: &Span, kind: ExprKind) -> Expr {
    Expr { kind, span: span.clone() }
}
