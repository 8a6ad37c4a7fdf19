//! The statements of a `prot`, lowered to ops and compiled to a table.

use rustc_hash::FxHashMap;

use super::layout::{Carrier, Layout};
use super::names::plain;
use super::scope::{Meaning, Place, Scope, ill_formed, type_error};
use super::value::{Bits, Value};
use crate::error::{Error, Result, Span};
use crate::ir::{
    Action, ChannelId, Clause, Counted, Expr, Fixed, Freezer, HoldId, Loop, LoopId, NamedRule, NodeId,
    Number, Op, Operator, ParamKind, PinId, Protocol, Sides, Site, SlotId, Table, Word, WordId, words_for,
};
use crate::limits;
use crate::syntax::ast::{self, ExprKind, Routine, Statement, StatementKind};

mod lanes;
mod lines;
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
    let (ops, sites, loops, holds, lanes, kept, gates, within) = Default::default();
    let mut lowering =
        Lowering { scope, errors, channel, ops, sites, loops, holds, lanes, kept, gates, site, within };
    if !matches!(routine.body.first(), Some(Statement { kind: StatementKind::Await(_), .. })) {
        lowering.release_lines();
    }
    lowering.block(&routine.body, Within::default());
    lowering.emit(Action::End);
    let Lowering { scope, ops, sites, loops, holds, lanes, kept, gates, .. } = lowering;
    let is_node = |op: &Op| !matches!(op, Op::Jump(_));
    let sites = ops.iter().zip(sites).filter(|(op, _)| is_node(op)).map(|(_, site)| site).collect();
    let jumps: Vec<usize> = (0..ops.len()).filter(|&at| !is_node(&ops[at])).collect();
    let lanes = lanes
        .into_iter()
        .map(|(at, counted)| (NodeId::new(at - jumps.partition_point(|&jump| jump < at)), counted));
    let table = Table { lanes: lanes.collect(), kept, ..Table::compile(ops, loops, holds) };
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
    kept: Vec<SlotId>,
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
                self.site.rule = Some(self.scope.rule_of_clause(value, rule.as_ref(), span)?);
                let gate = self.scope.test(value, Place::When)?;
                self.equate(Bits::from_number(&gate, 1), Bits::new(1, [Expr::known(1)]), [&value.span; 2]);
                self.gates.push(gate);
            }
            StatementKind::Clause { rule, .. } => {
                let value = self.scope.add_clause(statement, false)?;
                if statement.attributes.has("selects") {
                    self.site.rule = rule.as_ref().map(|rule| NamedRule::nameless(&rule.text));
                    self.equate(Bits::from_number(&value, 1), Bits::new(1, [Expr::known(1)]), [span, span]);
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
                self.kept.push(slot);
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

    fn assign(&mut self, target: &'a ast::Expr, value: &'a ast::Expr) -> Result<()> {
        let view = match &target.kind {
            ExprKind::Port { handle, port } => self.scope.view(handle, port)?,
            ExprKind::Name(name) if self.scope.var(plain(name)).is_some() => {
                return Err(ill_formed(&target.span, "a protocol only reads a `var`")
                    .note("assign it in an `always` block, from what the pins show"));
            }
            ExprKind::Name(name) => {
                if self.scope.meaning(name).is_none() {
                    self.scope.lower(target, Place::Count)?;
                }
                return Err(ill_formed(&target.span, "only a whole input port can be assigned").note(
                    "a parameter, a `let` and a constant never change; state is a `var` in an `always` block",
                ));
            }
            _ => return Err(ill_formed(&target.span, "only a whole input port can be assigned")),
        };
        if !view.is_input {
            return Err(ill_formed(&target.span, "an output cannot be assigned")
                .note("check or capture it with `assert_eq`"));
        }
        if view.channel != self.channel {
            return Err(ill_formed(&target.span, "this pin belongs to another channel"));
        }
        let bits = match value.kind {
            _ if view.ends.is_some() && self.lets_go(value) => self.released(),
            ExprKind::DontCare => None,
            _ => Some(self.scope.bits(value, view.width, Place::Assigned)?),
        };
        self.prepare(false);
        let pin = match (&view.carrier, &bits) {
            (Carrier::Pin(pin), _) => view.ends.map_or(*pin, |ends| ends.assigned),
            (Carrier::Constant(_), None) => return Ok(()),
            (Carrier::Constant(words), Some(bits)) => {
                self.against_absent(value, bits.clone(), view.name, words);
                return Ok(());
            }
        };
        if self.scope.layout.pins[pin].follows.is_some() {
            return Err(ill_formed(&target.span, "this pin follows an output, and cannot be assigned"));
        }
        let (bits, condition) = match (bits, view.map) {
            (Some(bits), Some(map)) => {
                self.scope.through_map(map, bits).map(|(bits, condition)| (Some(bits), condition))?
            }
            (bits, _) => (bits, None),
        };
        self.site.pins.insert(0, pin);
        let frames = matches!(bits.as_ref().map(|bits| &bits.limbs[..]), Some([value])
            if self.is_length(value)
                || matches!(value, Expr::Choose(parts) if parts[0].reads_kind(|leaf| matches!(leaf, Expr::Last(_)))));
        self.hold(pin, bits);
        if frames {
            self.emit(Action::Known(Expr::Pin(WordId::new(self.scope.layout.pins[pin].words().start))));
        }
        if let (Some((left, right)), Some(condition)) =
            (condition, view.map.and_then(|map| map.condition.as_ref()))
        {
            self.site.span = condition.span.clone();
            self.site.pins.remove(0);
            let sides = if let ExprKind::Binary(Operator::Equal, left, right) = &condition.kind {
                [left, right].map(|it| &it.span)
            } else {
                [&condition.span; 2]
            };
            self.equate(left, right, sides);
        }
        Ok(())
    }

    /// Whether `value` tells only how long a sequence is, so that an unknown bit in it leaves the call's end a guess.
    fn is_length(&self, value: &Expr) -> bool {
        let is_length =
            |leaf: &Expr| self.scope.params.iter().any(|it| it.is_list() && *leaf == Expr::Argument(it.slot));
        value.has_arguments() && !value.reads(|leaf| !is_length(leaf))
    }

    /// Holds `bits` on `pin`, or releases it.
    fn hold(&mut self, pin: PinId, bits: Option<Bits>) {
        let words = self.scope.layout.pins[pin].words();
        let first = self.holds.iter().position(|word| word.index() == words.start).unwrap_or_else(|| {
            self.holds.extend(words.clone().map(WordId::new));
            self.holds.len() - words.len()
        });
        let limbs = bits.map(|bits| bits.limbs).unwrap_or_default();
        self.scope.mark_driven(&limbs);
        self.scope.mark_pin(&limbs, Some(pin));
        let mut values = self.captured(&limbs, Expr::has_arguments).into_iter();
        for limb in 0..words.len() {
            let hold = HoldId::new(first + limb);
            self.site.limb = (words.len() > 1).then_some(limb as u32);
            self.emit(match values.next() {
                Some(value) => Action::Hold { hold, has_arguments: value.has_arguments(), value },
                None => Action::Release(hold),
            });
        }
    }

    /// An absent pin is a constant, so relating `value` to it only restricts `value`.
    fn against_absent(&mut self, source: &ast::Expr, value: Bits, pin: &str, constant: &[Word]) {
        if let Some(param) = self.scope.named_param(source).filter(|_| !self.within.is_conditional) {
            self.scope.fix(param, Fixed { value: constant.to_vec(), pin: pin.to_string() });
            if !self.scope.params[param].is_list() {
                return;
            }
        }
        self.site.rule = Some(NamedRule::nameless(&format!("this port has no `{pin}` pin")));
        let constant = Bits::from_words(value.width, constant);
        self.equate(value, constant, [&source.span; 2]);
    }

    fn assertion(&mut self, left: &'a ast::Expr, right: &'a ast::Expr) -> Result<()> {
        let (mut left_bits, mut right_bits) = self.scope.both(left, right)?;
        self.at_asserted_end(left, &mut left_bits)?;
        self.at_asserted_end(right, &mut right_bits)?;
        self.prepare(true);
        for (port, other, bits) in [(left, right, &right_bits), (right, left, &left_bits)] {
            if let ExprKind::Port { handle, port } = &port.kind
                && let view = self.scope.view(handle, port)?
                && let Carrier::Constant(words) = &view.carrier
                && self.site.pins.is_empty()
            {
                self.against_absent(other, bits.clone(), view.name, words);
                return Ok(());
            }
        }
        self.equate(left_bits, right_bits, [&left.span, &right.span]);
        Ok(())
    }

    fn equate(&mut self, left: Bits, right: Bits, spans: [&Span; 2]) {
        let (is_wide, mut expectations) = (left.limbs.len() > 1, Vec::new());
        for (limb, (left, right)) in (0..).zip(left.limbs.into_iter().zip(right.limbs)) {
            if left.constant().is_some_and(|value| right.constant() == Some(value)) {
                continue;
            }
            // The side that is seen has no arguments if possible, and is not the literal.
            let is_open =
                |side: &Expr| side.has_arguments() || side.reads_kind(|leaf| matches!(leaf, Expr::Last(_)));
            let has_pins =
                |side: &Expr| side.reads_kind(|leaf| matches!(leaf, Expr::Pin(_) | Expr::State(_)));
            let swaps = (is_open(&left), !has_pins(&left)) > (is_open(&right), !has_pins(&right));
            let ([seen, expected], span) =
                if swaps { ([right, left], spans[1]) } else { ([left, right], spans[0]) };
            let sides = match (is_open(&seen), is_open(&expected)) {
                (_, false) => Sides::Neither,
                (false, true) => Sides::Expected,
                (true, true) => Sides::Both,
            };
            // With no pin in it, the statement is about its arguments, and a message names those.
            let is_about_arguments = sides == Sides::Expected && !has_pins(&seen);
            let (seen, expected, sides, span) = match is_about_arguments {
                true => (expected, seen, Sides::Both, spans[usize::from(!swaps)]),
                false => (seen, expected, sides, span),
            };
            self.site.subject = (!matches!(seen, Expr::Pin(_))).then(|| span.text().into());
            self.site.limb = is_wide.then_some(limb);
            expectations.push(expected.clone());
            self.scope.prefer_equal(&seen, &expected, &self.site.span);
            if sides == Sides::Expected && !is_wide && self.is_length(&expected) {
                self.emit(Action::Known(seen.clone()));
            }
            self.emit(Action::Assert { seen, expected, sides });
        }
        self.scope.mark_pin(&expectations, self.site.pins.first().copied());
    }

    fn step(&mut self, count: &'a ast::Expr, span: &Span) -> Result<()> {
        let step = |this: &mut Self| this.emit(Action::Step { to: None, is_stall: this.within.is_stall });
        let count = self.scope.integer(count).map_err(|error| match error.message() {
            "expected a constant" => {
                error.note("for a count that varies, write `repeat n iterations { step(); }`")
            }
            _ => error,
        })?;
        match u64::try_from(count.max(0)) {
            Ok(0) => return Err(type_error(span, "step(0) lets no time pass")),
            Ok(1) => {}
            Ok(count) if limits::STEPS.allows(count) => {
                self.scope.enter_loop();
                self.counted(Loop::up_to(Expr::known(count - 1)), |this, _| step(this));
            }
            _ => return Err(limits::STEPS.exceeded_by("this step").label(span, "")),
        }
        step(self);
        Ok(())
    }

    /// A guard with an error is reported and replaced, so that the errors in its block are found too.
    fn guard(&mut self, guard: &'a ast::Expr) -> Expr {
        let lowered = self
            .scope
            .truth(guard, Place::Guard)
            .map_err(|error| self.errors.push(error.called_from(&self.site.calls)));
        self.prepare(false);
        lowered.map_or(Expr::known(0), |mut bit| bit.limbs.remove(0))
    }

    /// Emits a branch on `guard`, whose target [`Self::land`] sets.
    fn branch(&mut self, guard: Expr, waits: bool) -> usize {
        let (mut guard, mut when) = (guard, 1);
        loop {
            (guard, when) = match &guard {
                Expr::Not(inner) => (Expr::clone(inner), when ^ 1),
                _ => return self.push(Op::Branch(Action::Guard { guard, when, waits }, 0)),
            };
        }
    }

    fn land(&mut self, jump: usize) {
        let here = self.ops.len();
        if let Op::Branch(_, to) | Op::Jump(to) = &mut self.ops[jump] {
            *to = here;
        }
    }

    fn conditional(&mut self, guard: &'a ast::Expr, [then, otherwise]: [&'a [Statement]; 2], nested: Within) {
        let conditional = Within { is_conditional: true, ..nested };
        let guard = self.guard(guard);
        if let Some(constant) = guard.constant() {
            self.discard(if constant == 0 { then } else { otherwise }, conditional);
            return self.block(if constant == 0 { otherwise } else { then }, nested);
        }
        let mut skip = self.branch(guard, false);
        self.block(then, conditional);
        if !otherwise.is_empty() {
            let past_otherwise = self.push(Op::Jump(0));
            self.land(std::mem::replace(&mut skip, past_otherwise));
            self.block(otherwise, conditional);
        }
        self.land(skip);
    }

    /// Checks a block that can never run, and keeps nothing of it.
    fn discard(&mut self, block: &'a [Statement], within: Within) {
        let (ops, loops, rules, params) =
            (self.ops.len(), self.loops.len(), self.scope.rules.len(), self.scope.params.clone());
        self.block(block, within);
        self.ops.truncate(ops);
        self.sites.truncate(ops);
        self.lanes.retain(|&(at, _)| at < ops);
        self.loops.truncate(loops);
        self.scope.rules.truncate(rules);
        self.scope.params = params;
    }

    fn wait(&mut self, guard: &'a ast::Expr, body: &'a [Statement], nested: Within) {
        let (top, within) = (self.ops.len(), Within { is_conditional: true, is_stall: true, ..nested });
        let guard = self.guard(guard);
        if guard.constant() == Some(0) {
            return self.discard(body, within);
        }
        let leave = self.branch(guard, true);
        let always_steps = body.iter().any(|statement| matches!(statement.kind, StatementKind::Step(_)));
        let mark = (!always_steps).then(|| self.scope.slot(Word::known(0)));
        mark.into_iter().for_each(|slot| self.emit(Action::Mark(slot)));
        self.block(body, within);
        mark.into_iter().for_each(|slot| self.emit(Action::Progressed(slot)));
        self.push(Op::Jump(top));
        self.land(leave);
    }

    fn repeat(&mut self, count: Option<&'a ast::Expr>, stalls: bool, body: &'a [Statement], nested: Within) {
        let mut of = self.count(count).unwrap_or_else(|error| {
            self.errors.push(error.called_from(&self.site.calls));
            Loop::up_to(Expr::known(0))
        });
        of.is_stall |= stalls;
        let within = Within {
            is_conditional: true,
            is_stall: nested.is_stall || of.is_stall || count.is_none(),
            ..nested
        };
        self.scope.enter_loop();
        self.counted(of, |this, innermost| this.block(body, Within { innermost, ..within }));
    }

    fn count(&mut self, count: Option<&'a ast::Expr>) -> Result<Loop> {
        let Some(count) = count else {
            let slot = self.scope.slot(Word::open(u64::MAX));
            self.emit(Action::Capture { slot, from: Expr::Const(Word::open(u64::MAX)) });
            return Ok(Loop::up_to(Expr::Argument(slot)));
        };
        if let ExprKind::Name(name) = &count.kind
            && let Some(&Meaning::Param(index)) = self.scope.meaning(name)
        {
            let param = &mut self.scope.params[index];
            (param.is_count, param.is_driven) = (true, true);
            if param.kind == ParamKind::Count {
                return Ok(Loop { is_stall: true, ..Loop::up_to(Expr::Argument(param.slot)) });
            }
        }
        let bits = match self.scope.lower(count, Place::Count)? {
            Value::Bits(bits) => bits,
            number => self.scope.fit(number, 64, &count.span)?,
        };
        self.prepare(false);
        if bits.width > 64 {
            // No run lasts 2^64 cycles, so a count that ends has nothing in its upper words.
            let upper = bits.slice(64, bits.width - 64);
            let zero = Bits::new(upper.width, upper.limbs.iter().map(|_| Expr::known(0)));
            self.equate(upper, zero, [&count.span; 2]);
        }
        if !self.site.pins.is_empty() && !bits.limbs[0].has_arguments() {
            self.emit(Action::Known(bits.limbs[0].clone()));
        }
        self.scope.mark_driven(&bits.limbs[..1]);
        Ok(Loop::up_to(self.captured(&bits.limbs[..1], |_| true).remove(0)))
    }

    /// Emits a loop whose [`Scope::enter_loop`] has been called.
    fn counted(&mut self, counted: Loop, body: impl FnOnce(&mut Self, LoopId)) {
        let of = LoopId::new(self.loops.len());
        self.loops.push(counted);
        let head = self.push(Op::Branch(Action::Loop { of, is_first: true }, 0));
        body(self, of);
        let tail = self.push(Op::Branch(Action::Loop { of, is_first: false }, 0));
        self.push(Op::Jump(head + 1));
        [head, tail].into_iter().for_each(|test| self.land(test));
        let (iteration, of) = (self.scope.leave_loop(), &mut self.loops[of]);
        (of.counter, of.last, of.counter_mask) = (iteration.counter, iteration.last, iteration.counter_mask);
    }
}
