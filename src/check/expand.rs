//! Copies each piece to where it is called, and gives a reversed interface its pins.
//!
//! This rewrites the tree, so no later stage knows of either. A piece's own names are made unique in each copy, and
//! those that it takes from outside are marked, so it never sees its caller's.

use super::names::{MARK, Names};
use super::{declarations, library};
use crate::error::{Code, Error, Result, Span};
use crate::limits;
use crate::syntax::ast::{Expr, ExprKind, Item, Name, Piece, Statement, StatementKind};
use crate::text::counted;

pub fn expand(items: &mut [Item], library: &[Item], errors: &mut Vec<Error>) {
    let mut size = 0;
    for index in 0..items.len() {
        errors.extend(reverse(items, index, library).err());
        let (Item::Routine(routine) | Item::Always(routine)) = &mut items[index] else { continue };
        let mut body = std::mem::take(&mut routine.body);
        let names = Names { own: items, library };
        let mut expansion =
            Expansion { names, errors, callers: Vec::new(), copies: 0, size, has_gaps: false };
        expansion.block(&mut body, 0);
        let has_gaps = expansion.has_gaps;
        size = expansion.size;
        if let Item::Routine(routine) | Item::Always(routine) = &mut items[index] {
            (routine.body, routine.has_gaps) = (body, routine.has_gaps || has_gaps);
        }
    }
}

fn reverse(items: &mut [Item], index: usize, library: &[Item]) -> Result<()> {
    let (earlier, rest) = items.split_at_mut(index);
    let Item::Interface(interface) = &mut rest[0] else { return Ok(()) };
    let Some((name, channel)) = &interface.reverses else { return Ok(()) };
    let found = declarations::find(earlier, &name.text).or_else(|| declarations::find(library, &name.text));
    let source = match found {
        Some(Item::Interface(source)) if channel.is_none() || source.channels.len() <= 1 => source,
        other => {
            let problem = if other.is_some() {
                "is no interface of one channel"
            } else {
                "is not declared before this"
            };
            let error = Error::new(Code::Type, format!("`{}` {problem}", name.text)).label(&name.span, "");
            rest[0] = Item::Broken(interface.name.clone());
            return Err(error);
        }
    };
    (interface.widths, interface.pins) = (source.widths.clone(), source.pins.clone());
    interface.channels = channel.clone().map_or(source.channels.clone(), |channel| vec![channel]);
    for pin in &mut interface.pins {
        (pin.is_input, pin.channel) =
            (!pin.is_input || pin.is_open_drain, pin.channel.or(channel.as_ref().map(|_| 0)));
        pin.attributes.0.clear();
    }
    Ok(())
}

struct Expansion<'s, 'e> {
    names: Names<'s>,
    errors: &'e mut Vec<Error>,
    /// The pieces that are being copied.
    callers: Vec<&'s Piece>,
    copies: u32,
    /// The statements and expressions that have been copied.
    size: u64,
    has_gaps: bool,
}

impl<'s> Expansion<'s, '_> {
    fn block(&mut self, block: &mut Vec<Statement>, depth: u64) {
        for mut statement in std::mem::take(block) {
            let copied = match statement.kind {
                _ if !limits::NESTING.allows(depth) => {
                    Err(limits::NESTING.exceeded_by("this nesting").label(&statement.span, ""))
                }
                StatementKind::Use { .. } => self.copy(&mut statement, depth),
                _ => {
                    statement.blocks_mut().into_iter().for_each(|inner| self.block(inner, depth + 1));
                    block.push(statement);
                    continue;
                }
            };
            self.has_gaps |= copied.is_err();
            match copied {
                Ok(statements) => block.extend(statements),
                Err(error) => self.errors.push(statement.trace_back(error)),
            }
        }
    }

    fn copy(&mut self, call: &mut Statement, depth: u64) -> Result<Vec<Statement>> {
        let StatementKind::Use { piece: name, args, block } = &mut call.kind else { return Ok(Vec::new()) };
        let (piece, span) = (self.piece(name)?, &call.span);
        let given = args.len() + usize::from(block.is_some());
        if given != piece.params.len() {
            let message =
                format!("`{}` takes {}, found {given}", name.text, counted(piece.params.len(), "argument"));
            return Err(Error::new(Code::Type, message)
                .label(span, "")
                .label(&piece.name.span, "declared here"));
        }
        if self.callers.iter().any(|caller| std::ptr::eq(*caller, piece)) {
            return Err(Error::new(Code::IllFormed, format!("the piece `{}` calls itself", name.text))
                .label(span, ""));
        }
        if !limits::PIECES.allows(self.callers.len() + 1) {
            return Err(limits::PIECES.exceeded_by("this call").label(span, ""));
        }
        block.iter_mut().for_each(|block| self.block(block, depth + 1));
        (self.copies, self.has_gaps) = (self.copies + 1, self.has_gaps || piece.has_gaps);
        let mut copy = Vec::new();
        if has_loop(&piece.body) {
            let mut hoist = |expr: &mut Expr| hoist_counters(expr, self.copies, &mut copy);
            args.iter_mut().for_each(&mut hoist);
            block.iter_mut().for_each(|block| outside_loops(block, &mut hoist));
        }
        let calls: Vec<Span> = std::iter::once(span).chain(&call.calls).cloned().collect();
        let mut copier = Copier {
            piece,
            args,
            block: block.as_deref(),
            calls,
            locals: Vec::new(),
            copy: self.copies,
            size: &mut self.size,
        };
        let mut body = piece.body.clone();
        copier.block(&mut body)?;
        copy.extend(body);
        for statement in &mut copy {
            statement.attributes.0.extend(call.attributes.0.iter().chain(&piece.attributes.0).cloned());
        }
        self.callers.push(piece);
        self.block(&mut copy, depth);
        self.callers.pop();
        Ok(copy)
    }

    fn piece(&self, name: &Name) -> Result<&'s Piece> {
        let pick = |item: &'s Item| Some(item).filter(|it| matches!(it, Item::Piece(_)));
        if let Some(Item::Piece(piece)) =
            self.names.find(&name.text, &name.span, pick).map(library::with_body)
        {
            return Ok(piece);
        }
        let error = Error::new(Code::Syntax, format!("there is no statement or piece `{}`", name.text))
            .label(&name.span, "");
        let is_protocol = |item: &Item| matches!(item, Item::Routine(it) if it.name.text == name.text);
        Err(match name.text.as_str() {
            _ if self.names.own.iter().any(is_protocol) => error.note(
                "a protocol cannot call another: move what they share into a piece, `prot name(a, b) { }`",
            ),
            "assert" | "check" | "expect" | "assert_ne" => {
                error.note("a check is written `assert_eq(a, b)`, or `assert_eq(a < b, 1)`")
            }
            "wait" | "until" | "wait_until" => {
                error.note("to wait for a pin, write `while (!D.ready) { step(); }`")
            }
            "delay" | "tick" | "sleep" | "clock" => error.note("cycles pass with `step()` or `step(n)`"),
            _ => {
                let pieces =
                    self.names.visible(&name.span).filter_map(pick).map(|piece| piece.name().text.as_str());
                error.suggest(&name.text, pieces.chain(["step", "fork", "assert_eq", "await", "require"]))
            }
        })
    }
}

pub fn is_counted(statement: &Statement) -> bool {
    matches!(
        statement.kind,
        StatementKind::Repeat { .. } | StatementKind::For { .. } | StatementKind::ForBits { .. }
    )
}

/// Whether a counted loop is in `block`, or may be in a piece that it calls.
fn has_loop(block: &[Statement]) -> bool {
    block.iter().any(|it| {
        is_counted(it)
            || matches!(it.kind, StatementKind::Use { .. })
            || it.blocks().into_iter().any(has_loop)
    })
}

/// Calls `visit` on each expression of `block` that is in none of its counted loops.
fn outside_loops(block: &mut [Statement], visit: &mut impl FnMut(&mut Expr)) {
    for statement in block {
        statement.expressions_mut().into_iter().for_each(&mut *visit);
        if !is_counted(statement) {
            statement.blocks_mut().into_iter().for_each(|inner| outside_loops(inner, visit));
        }
    }
}

/// Moves `iter_count()` and `is_last()` into `lets`, so that they keep to the caller's loop inside a piece's own.
fn hoist_counters(expr: &mut Expr, copy: u32, lets: &mut Vec<Statement>) {
    if !matches!(&expr.kind, ExprKind::IterCount(_))
        && !matches!(&expr.kind, ExprKind::Call(name, _) if name.text == "is_last")
    {
        return expr.parts_mut().into_iter().for_each(|part| hoist_counters(part, copy, lets));
    }
    let (text, span) = (format!("{}{MARK}{copy}{MARK}{}", expr.span.text(), lets.len()), expr.span.clone());
    let value =
        Expr { kind: std::mem::replace(&mut expr.kind, ExprKind::Name(text.clone())), span: span.clone() };
    let kind = StatementKind::Let { name: Name { text, span: span.clone() }, value };
    lets.push(Statement { attributes: Default::default(), kind, span, calls: Vec::new() });
}

/// Puts one call's arguments into a copy of a piece's body.
struct Copier<'a> {
    piece: &'a Piece,
    args: &'a [Expr],
    block: Option<&'a [Statement]>,
    calls: Vec<Span>,
    /// The piece's own names that are in scope.
    locals: Vec<String>,
    copy: u32,
    size: &'a mut u64,
}

impl Copier<'_> {
    fn block(&mut self, block: &mut Vec<Statement>) -> Result<()> {
        let outer = self.locals.len();
        for mut statement in std::mem::take(block) {
            if let (StatementKind::Use { piece, .. }, Some(given)) = (&statement.kind, self.block)
                && self.piece.params.last().is_some_and(|last| last.text == piece.text)
            {
                for mut inner in given.iter().cloned() {
                    self.spend(size_of(&mut inner))?;
                    inner.attributes.0.extend(statement.attributes.0.iter().cloned());
                    block.push(inner);
                }
                continue;
            }
            statement.calls.clone_from(&self.calls);
            self.statement(&mut statement)?;
            block.push(statement);
        }
        self.locals.truncate(outer);
        Ok(())
    }

    fn statement(&mut self, statement: &mut Statement) -> Result<()> {
        self.spend(1)?;
        statement.expressions_mut().into_iter().try_for_each(|expr| self.expression(expr))?;
        statement.attributes.0.iter_mut().flat_map(|it| &mut it.args).try_for_each(|name| self.name(name))?;
        let outer = self.locals.len();
        match &mut statement.kind {
            StatementKind::Let { name, .. } => return self.declare(name),
            StatementKind::ForBits { variable, .. } => self.declare(variable)?,
            StatementKind::For { variables, lists, .. } => {
                lists.iter_mut().try_for_each(|list| self.name(list))?;
                variables.iter_mut().try_for_each(|variable| self.declare(variable))?;
            }
            StatementKind::Call { channel, keys, .. } => {
                std::iter::once(channel).chain(keys).try_for_each(|it| self.name(it))?
            }
            StatementKind::Clause { rule: Some(rule), .. } => self.name(rule)?,
            _ => {}
        }
        statement.blocks_mut().into_iter().try_for_each(|inner| self.block(inner))?;
        self.locals.truncate(outer);
        Ok(())
    }

    fn declare(&mut self, name: &mut Name) -> Result<()> {
        if self.piece.params.iter().any(|param| param.text == name.text) {
            return Err(Error::new(Code::Type, format!("`{}` hides a parameter of its piece", name.text))
                .label(&name.span, ""));
        }
        self.locals.push(name.text.clone());
        name.text = self.local(&name.text);
        Ok(())
    }

    fn local(&self, name: &str) -> String {
        format!("{name}{MARK}{}", self.copy)
    }

    fn argument(&self, name: &str) -> Option<&Expr> {
        self.args.get(self.piece.params.iter().position(|param| param.text == name)?)
    }

    /// A place where only a name can stand: a handle, a sequence, a channel, a key or a rule.
    fn name(&mut self, name: &mut Name) -> Result<()> {
        match self.argument(&name.text).filter(|_| !name.is_quoted()) {
            Some(Expr { kind: ExprKind::Name(text), span }) => {
                *name = Name { text: text.trim_start_matches(MARK).into(), span: span.clone() }
            }
            Some(other) => {
                return Err(Error::new(Code::Type, "expected a name")
                    .label(&other.span, "")
                    .label(&name.span, "used here"));
            }
            None if self.locals.contains(&name.text) && !name.is_quoted() => {
                name.text = self.local(&name.text)
            }
            None => {}
        }
        Ok(())
    }

    fn expression(&mut self, expr: &mut Expr) -> Result<()> {
        match &mut expr.kind {
            ExprKind::Name(name) if self.locals.contains(name) => *name = self.local(name),
            ExprKind::Name(name) => match self.argument(name) {
                Some(argument) => *expr = argument.clone(),
                None => name.insert(0, MARK),
            },
            ExprKind::Port { handle, .. } => self.name(handle)?,
            _ => return expr.parts_mut().into_iter().try_for_each(|part| self.expression(part)),
        }
        self.spend(nodes_of(expr))
    }

    fn spend(&mut self, size: u64) -> Result<()> {
        *self.size += size;
        match limits::COPIES.allows(*self.size) {
            true => Ok(()),
            false => Err(limits::COPIES.exceeded_by("the spec").label(&self.calls[0], "")),
        }
    }
}

fn nodes_of(expr: &mut Expr) -> u64 {
    1 + expr.parts_mut().into_iter().map(nodes_of).sum::<u64>()
}

fn size_of(statement: &mut Statement) -> u64 {
    let own: u64 = statement.expressions_mut().into_iter().map(nodes_of).sum();
    1 + own + statement.blocks_mut().into_iter().flatten().map(size_of).sum::<u64>()
}
