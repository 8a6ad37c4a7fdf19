//! The statements of a `prot`, lowered to ops and compiled to a table.

use rustc_hash::FxHashMap;

use super::layout::Layout;
use super::scope::{Meaning, Place, Scope, ill_formed};
use super::value::{Bits, Value};
use crate::error::{Error, Result};
use crate::ir::{
    Action, ChannelId, Clause, Counted, Expr, Freezer, Loop, LoopId, NamedRule, NodeId, Number, Op,
    ParamKind, Protocol, Site, Table, Word, WordId, words_for,
};
use crate::syntax::ast::{ExprKind, Routine, Statement, StatementKind};

mod control;
mod lanes;
mod lines;
mod pins;
mod unroll;

pub fn lower(
    routine: &Routine,
    layout: &Layout,
    channel: ChannelId,
    errors: &mut Vec<Error>,
) -> Option<Protocol> {
    let scope = Scope::of(routine, layout).map_err(|error| errors.push(error)).ok()?;
    let site = Site::new(
        &routine.name.span,
        &[],
        scope.rule_of_body(routine).map_err(|error| errors.push(error)).ok(),
    );
    let (ops, sites, loops, holds, lanes, gates, within) = Default::default();
    let mut lowering =
        Lowering { scope, errors, channel, ops, sites, loops, holds, lanes, gates, site, within };
    if !matches!(routine.body.first(), Some(Statement { kind: StatementKind::Await(_), .. })) {
        lowering.release_lines();
    }
    lowering.block(&routine.body, Within::default());
    lowering.emit(Action::End);
    let Lowering { scope, ops, sites, loops, holds, lanes, gates, .. } = lowering;
    let is_node = |op: &Op| !matches!(op, Op::Jump(_));
    let sites = ops.iter().zip(sites).filter(|(op, _)| is_node(op)).map(|(_, site)| site).collect();
    let jumps: Vec<usize> = (0..ops.len()).filter(|&at| !is_node(&ops[at])).collect();
    let lanes = lanes
        .into_iter()
        .map(|(at, counted)| (NodeId::new(at - jumps.partition_point(|&jump| jump < at)), counted));
    let table =
        Table { lanes: lanes.collect(), kept: scope.kept.clone(), ..Table::compile(ops, loops, holds) };
    Some(Protocol::new(scope.into_signature(routine), table, sites, gates))
}

struct Lowering<'a, 'e> {
    scope: Scope<'a>,
    errors: &'e mut Vec<Error>,
    channel: ChannelId,
    ops: Vec<Op>,
    /// For each op.
    sites: Vec<Site>,
    loops: Vec<Loop>,
    holds: Vec<WordId>,
    /// The places of the ops that compare only some lanes.
    lanes: Vec<(usize, Counted)>,
    gates: Vec<Number>,
    /// Of the statement being lowered.
    site: Site,
    within: Within,
}

/// What surrounds a block.
#[derive(Clone, Copy, Default)]
struct Within {
    is_nested: bool,
    /// Whether a call can end without running it.
    is_conditional: bool,
    is_stall: bool,
    /// The innermost `for` or `repeat`.
    innermost: LoopId,
}

impl<'a> Lowering<'a, '_> {
    /// Returns the place of the op.
    fn push(&mut self, op: Op) -> usize {
        self.ops.push(op);
        self.sites.push(self.site.clone());
        self.ops.len() - 1
    }

    fn emit(&mut self, action: Action) {
        self.push(Op::Do(action));
    }

    fn block(&mut self, block: &'a [Statement], within: Within) {
        let (outer_site, outer) = (self.site.clone(), std::mem::replace(&mut self.within, within));
        let names = self.scope.names.len();
        for statement in block {
            let rule = self.scope.rule_of(&statement.attributes).map_err(|error| self.errors.push(error));
            self.site =
                Site::new(&statement.span, &statement.calls, rule.ok().flatten().or(outer_site.rule.clone()));
            self.scope.observed.clear();
            if let Err(error) = self.statement(statement) {
                self.errors.push(statement.trace_back(error));
            }
        }
        self.scope.names.truncate(names);
        (self.site, self.within) = (outer_site, outer);
    }

    fn statement(&mut self, statement: &'a Statement) -> Result<()> {
        let span = &statement.span;
        let nested = Within { is_nested: true, ..self.within };
        match &statement.kind {
            _ if statement.is_clause() && self.within.is_nested => {
                return Err(ill_formed(span, "this stands only at the top level of a body"));
            }
            StatementKind::Clause { kind: Clause::When, value, rule } => {
                if self.ops.iter().any(|op| matches!(op, Op::Do(Action::Step { .. }))) {
                    return Err(ill_formed(span, "`when` stands before a protocol's first step()"));
                }
                self.site.rule = Some(self.scope.rule_of_clause(value, rule.as_ref(), statement)?);
                let gate = self.scope.test(value, Place::When)?;
                self.equate(
                    Bits::from_number(&gate, 1, &self.scope.params),
                    Bits::new(1, [Expr::known(1)]),
                    [&value.span; 2],
                );
                self.gates.push(gate);
            }
            StatementKind::Clause { rule, .. } => {
                let value = self.scope.add_clause(statement, false)?;
                if statement.attributes.has("selects") {
                    self.site.rule = rule.as_ref().map(|rule| NamedRule::nameless(&rule.text));
                    self.equate(
                        Bits::from_number(&value, 1, &self.scope.params),
                        Bits::new(1, [Expr::known(1)]),
                        [span, span],
                    );
                }
            }
            StatementKind::For { .. } if statement.is_clause() => {
                _ = self.scope.add_clause(statement, false)?
            }
            StatementKind::Assign { target, value } => {
                self.with_lanes(value, |this, value| this.assign(target, value))?
            }
            StatementKind::Assert(left, right) => {
                let (pin, value) = if left.split_lanes().1.is_some() { (right, left) } else { (left, right) };
                self.with_lanes(value, |this, value| this.assertion(pin, value))?
            }
            StatementKind::Carry(pin, value) => {
                let ExprKind::Port { handle, port } = &pin.kind else {
                    return Err(ill_formed(&pin.span, "expected a pin"));
                };
                let is_input = self.scope.view(handle, port)?.is_input;
                self.with_lanes(value, |this, value| match (is_input, &value.kind) {
                    (true, _) => this.assign(pin, value),
                    (false, ExprKind::DontCare) => Ok(()),
                    (false, _) => this.assertion(pin, value),
                })?
            }
            StatementKind::Let { name, value } => {
                let meaning = self.scope.value_of_let(value, Place::Let)?;
                let meaning = self.keep(meaning);
                self.scope.declare(name, meaning)?;
            }
            StatementKind::Var { .. } => {
                return Err(ill_formed(span, "a `var` belongs to the port, not to one call")
                    .note("declare and assign it in an `always<D: Interface> { }` block; a value of this call is a `let`"));
            }
            StatementKind::Use { .. } => unreachable!("pieces have been expanded"),
            StatementKind::ForBits { variable, value, is_msb_first, body } => {
                self.for_bits(variable, value, *is_msb_first, body, nested)?
            }
            StatementKind::Repeat { count: Some(count), body } if unroll::picks_bits(body) => {
                self.repeat_unrolled(count, body, nested)?
            }
            StatementKind::Step(count) => self.step(count, span)?,
            StatementKind::Fork => self.emit(Action::Fork),
            StatementKind::Await(guard) => {
                if self.within.is_nested || !self.ops.is_empty() {
                    return Err(ill_formed(span, "`await` stands only as a protocol's first statement"));
                }
                let guard = self.guard(guard);
                self.emit(Action::Await(guard));
                self.release_lines();
            }
            StatementKind::If { guard, then, otherwise } => {
                self.conditional(guard, [then, otherwise], nested)
            }
            StatementKind::While { guard, body } => self.wait(guard, body, nested),
            StatementKind::Repeat { count, body } => {
                self.repeat(count.as_ref(), statement.attributes.has("stalls"), body, nested)
            }
            StatementKind::For { variables, lists, body } => {
                let params = self.scope.enter_for(variables, lists, span)?;
                let (slot, least, _) = self.scope.length_of(params[0]).unwrap_or_default();
                let most = params
                    .iter()
                    .filter_map(|&param| self.scope.length_of(param))
                    .map(|(.., most)| most)
                    .min();
                let lists = params.iter().map(|&param| &self.scope.params[param]).filter_map(|param| {
                    match param.kind {
                        ParamKind::List { list, .. } => Some((list, words_for(param.width) as u32)),
                        _ => None,
                    }
                });
                let of = Loop {
                    least,
                    most: most.unwrap_or(0),
                    lists: lists.collect(),
                    is_eager: self.scope.layout.is_serial,
                    ..Loop::up_to(Expr::Argument(slot))
                };
                self.counted(of, |this, innermost| this.block(body, Within { innermost, ..nested }));
            }
            StatementKind::Par(_) | StatementKind::Call { .. } => {
                return Err(ill_formed(span, "`par` and calls stand only in a `transaction`"));
            }
        }
        Ok(())
    }

    /// Emits what must come before a statement whose expressions have just been lowered.
    fn prepare(&mut self, is_checked: bool) {
        self.site.pins = std::mem::take(&mut self.scope.observed);
        for pin in self.site.pins.clone() {
            self.emit(Action::Read(pin));
        }
        if self.scope.iterations.last_mut().is_some_and(|iteration| std::mem::take(&mut iteration.reads_last))
        {
            self.emit(Action::DecideLast { of: self.within.innermost, is_checked });
        }
    }

    /// Fixes the pins that a `let` reads to what they show now.
    fn keep(&mut self, meaning: Meaning) -> Meaning {
        self.prepare(false);
        let Meaning::Let { value, has_pins: true } = meaning else { return meaning };
        let mut slots = FxHashMap::default();
        let mut capture = |leaf: &Expr| match leaf {
            Expr::Pin(_) | Expr::State(_) => Expr::Local(*slots.entry(leaf.clone()).or_insert_with(|| {
                let slot = self.scope.slot(Word::known(0));
                self.emit(Action::Capture { slot, from: leaf.clone() });
                self.scope.kept.push(slot);
                slot
            })),
            _ => leaf.clone(),
        };
        let value = match value {
            Value::Bits(bits) => {
                let mut freezer = Freezer::new(&mut capture);
                Value::Bits(Bits {
                    limbs: bits.limbs.iter().map(|word| freezer.freeze(word)).collect(),
                    ..bits
                })
            }
            Value::Number(number) => Value::Number(number.freeze(&mut capture)),
            constant => constant,
        };
        Meaning::Let { value, has_pins: true }
    }

    /// `words`, with pins and loop state fixed to what they are now in each one that `is_wanted`.
    fn captured(&mut self, words: &[Expr], is_wanted: fn(&Expr) -> bool) -> Vec<Expr> {
        let mut slots = FxHashMap::default();
        let mut capture = |leaf: &Expr| {
            Expr::Local(*slots.entry(leaf.clone()).or_insert_with(|| {
                let slot = self.scope.slot(Word::known(0));
                self.emit(Action::Capture { slot, from: leaf.clone() });
                slot
            }))
        };
        let mut freezer = Freezer::new(&mut capture);
        words.iter().map(|word| if is_wanted(word) { freezer.freeze(word) } else { word.clone() }).collect()
    }
}
