//! The statements of a `transaction`, lowered to stages of channel calls.

use std::sync::Arc;

use super::layout::Layout;
use super::scope::{Meaning, Place, Scope, ill_formed, type_error};
use super::value::Value;
use crate::error::{Error, Result};
use crate::ir::{
    Action, Change, Channel, ChannelCall, ChannelId, Counted, Each, Expr, Fixed, Link, NamedRule, Number,
    Param, ParamKind, ProtocolId, Site, Transaction,
};
use crate::syntax::ast::{self, ExprKind, Name, Routine, Statement, StatementKind};
use crate::text::counted;

pub fn lower(
    routine: &Routine,
    layout: &Layout,
    channels: &[Channel],
    errors: &mut Vec<Error>,
) -> Option<Transaction> {
    if channels[0].name.is_empty() || routine.channel.is_some() {
        errors.push(type_error(
            &routine.interface.span,
            "a transaction is over a whole interface that has channels",
        ));
        return None;
    }
    let scope = Scope::of(routine, layout).map_err(|error| errors.push(error)).ok()?;
    let (errors_before, fixed) = (errors.len(), vec![Carriers::None; scope.params.len()]);
    let rule = scope.rule_of_body(routine).map_err(|error| errors.push(error)).ok();
    let mut lowering = Lowering { scope, errors, channels, calls: Vec::new(), stage: 0, carriers: fixed };
    let context = Context { rule, ..Context::default() };
    lowering.block(&routine.body, &context);
    let Lowering { mut scope, mut calls, carriers, .. } = lowering;
    for (param, carriers) in carriers.into_iter().enumerate() {
        if let Carriers::Absent(fixed) = carriers {
            scope.fix(param, fixed);
        }
    }
    // Nothing prints a hidden list, so nothing needs to fill it.
    let is_hidden = |link: &Link| {
        matches!(link.value, Expr::Element { .. })
            && scope.params.iter().any(|it| it.is_hidden && it.owns(&link.value))
    };
    for call in &mut calls {
        call.links.retain(|link| !is_hidden(link));
        call.keys.retain(|link| !is_hidden(link));
        let protocol = &channels[call.channel].protocols[call.protocol];
        if protocol.awaits.is_none() && !protocol.forks() {
            call.plain_links = call.links.iter().take_while(|link| link.is_driven).count() as u32;
        }
    }
    if calls.is_empty() && errors.len() == errors_before && !routine.has_gaps {
        errors.push(ill_formed(&routine.name.span, "this transaction makes no call"));
    }
    Some(Transaction::new(scope.into_signature(routine), calls))
}

struct Lowering<'a, 'e> {
    scope: Scope<'a>,
    errors: &'e mut Vec<Error>,
    channels: &'a [Channel],
    calls: Vec<ChannelCall>,
    stage: u32,
    /// For each parameter.
    carriers: Vec<Carriers>,
}

/// The pins that a parameter has been passed to so far.
#[derive(Clone)]
enum Carriers {
    None,
    Absent(Fixed),
    Present,
}

#[derive(Clone, Default)]
struct Context {
    rule: Option<Arc<NamedRule>>,
    same_cycle: bool,
    is_parallel: bool,
    each: Option<Each>,
}

impl<'a> Lowering<'a, '_> {
    fn block(&mut self, block: &'a [Statement], outer: &Context) {
        let names = self.scope.names.len();
        for statement in block {
            let lowered = self.scope.rule_of(&statement.attributes).and_then(|rule| {
                let same_cycle = statement.attributes.get("same_cycle").is_some_and(|it| it.args.is_empty());
                let context = Context {
                    rule: rule.or(outer.rule.clone()),
                    same_cycle: outer.same_cycle || same_cycle,
                    ..*outer
                };
                self.statement(statement, context)
            });
            self.errors.extend(lowered.err().map(|error| statement.trace_back(error)));
            if !outer.is_parallel && self.calls.last().is_some_and(|call| call.stage == self.stage) {
                self.stage += 1;
            }
        }
        self.scope.names.truncate(names);
    }

    fn statement(&mut self, statement: &'a Statement, context: Context) -> Result<()> {
        let span = &statement.span;
        match &statement.kind {
            StatementKind::Call { channel, protocol, args, keys } => {
                return self.call(statement, [channel, protocol], args, keys, context);
            }
            StatementKind::Let { name, value } => {
                let meaning = self.scope.value_of_let(value, Place::Argument)?;
                self.scope.declare(name, meaning)?;
            }
            _ if statement.is_clause() => {
                let is_named = matches!(&statement.kind, StatementKind::Clause { rule: Some(rule), .. } if !rule.is_quoted());
                self.scope.add_clause(statement, is_named && !self.calls.is_empty())?;
            }
            StatementKind::Par(body) => self.block(body, &Context { is_parallel: true, ..context }),
            StatementKind::For { variables, lists, body } => {
                if !matches!(body.as_slice(), [Statement { kind: StatementKind::Call { .. }, .. }]) {
                    return Err(ill_formed(span, "in a transaction, the body of a `for` is one call"));
                }
                let params = self.scope.enter_for(variables, lists, span)?;
                let (length, least, most) = self.scope.length_of(params[0]).unwrap_or_default();
                let (counter, last) =
                    self.scope.iterations.last().map(|it| (it.counter, it.last)).unwrap_or_default();
                self.block(
                    body,
                    &Context { each: Some(Each { length, least, most, counter, last }), ..context },
                );
                self.scope.leave_loop();
            }
            StatementKind::If { guard, then, otherwise } => {
                let constant = self.scope.truth(guard, Place::Constant)?.limbs[0].constant();
                let (kept, dropped) = if constant == Some(0) { (otherwise, then) } else { (then, otherwise) };
                self.discard(dropped, &context);
                self.block(kept, &context);
            }
            _ => {
                return Err(ill_formed(
                    span,
                    "a transaction has only channel calls, `par`, `for`, `if has(...)`, `let` and rules",
                ));
            }
        }
        Ok(())
    }

    /// Checks a block that can never run, and keeps nothing of it.
    fn discard(&mut self, block: &'a [Statement], context: &Context) {
        let (calls, rules) = (self.calls.len(), self.scope.rules.len());
        let before = (self.stage, self.carriers.clone(), self.scope.params.clone());
        self.block(block, context);
        self.calls.truncate(calls);
        self.scope.rules.truncate(rules);
        (self.stage, self.carriers, self.scope.params) = before;
    }

    fn call(
        &mut self,
        statement: &Statement,
        names: [&Name; 2],
        args: &'a [ast::Expr],
        keys: &[Name],
        context: Context,
    ) -> Result<()> {
        let (channel, protocol) = self.callee(names)?;
        let params = &self.channels[channel].protocols[protocol].signature.params;
        if args.len() != params.len() {
            let message = format!(
                "`{}` takes {}, found {}",
                names[1].text,
                counted(params.len(), "argument"),
                args.len()
            );
            return Err(type_error(&statement.span, message));
        }
        let is_named =
            |arg: &ast::Expr, key: &Name| matches!(&arg.kind, ExprKind::Name(name) if *name == key.text);
        if let Some(key) = keys.iter().find(|key| !args.iter().any(|arg| is_named(arg, key))) {
            return Err(type_error(&key.span, format!("`{}` is not an argument of this call", key.text)));
        }
        let Context { rule, each, same_cycle, .. } = context;
        let site = Site::new(&statement.span, &statement.calls, rule);
        let rule_in = |attribute| {
            statement.attributes.argument(attribute).map(|name| self.scope.rule_named(name)).transpose()
        };
        let (hasty_rule, order_rule) = (rule_in("same_cycle")?, rule_in("in_order")?);
        let overtaken = |name: &Name| {
            let call = self.calls.iter().find(|call| self.channels[call.channel].name == name.text);
            call.map(|call| call.channel)
                .ok_or_else(|| type_error(&name.span, "no earlier call is on this channel"))
        };
        let overtakes = statement.attributes.argument("overtakes").map(overtaken).transpose()?;
        let table = &self.channels[channel].protocols[protocol].table;
        let changes =
            table.lanes.iter().filter_map(|(node, counted)| match (counted, &table.nodes[*node].action) {
                (
                    &Counted::Later(noted_in),
                    Action::Hold { value: Expr::Argument(slot), .. }
                    | Action::Assert { expected: Expr::Argument(slot), .. },
                ) => Some(Change { argument: *slot, noted_in, node: *node }),
                _ => None,
            });
        let (links, keys_so_far, lists) = Default::default();
        let mut call = ChannelCall {
            stage: self.stage,
            earlier_calls: self.calls.partition_point(|call| call.stage < self.stage),
            channel,
            protocol,
            links,
            plain_links: 0,
            keys: keys_so_far,
            lists,
            each,
            same_cycle,
            hasty_rule,
            order_rule,
            overtakes,
            lanes: Vec::new(),
            changes: changes.collect(),
            site,
        };
        for (index, (param, arg)) in
            params.iter().zip(args).enumerate().filter(|(_, (_, arg))| !matches!(arg.kind, ExprKind::Open))
        {
            match param.is_list() {
                true => call.lists.push((index, self.whole_list(param, arg)?)),
                false => {
                    self.link(index, param, arg, keys.iter().any(|key| is_named(arg, key)), &mut call)?
                }
            }
        }
        self.calls.push(call);
        Ok(())
    }

    fn callee(&self, [channel, protocol]: [&Name; 2]) -> Result<(ChannelId, ProtocolId)> {
        let find = |name: &Name, what: &str, names: Vec<&str>| {
            let missing = || {
                type_error(&name.span, format!("there is no {what} `{}`", name.text))
                    .suggest(&name.text, names.clone())
            };
            names.iter().position(|own| *own == name.text).ok_or_else(missing)
        };
        let channel = find(channel, "channel", self.channels.iter().map(|it| it.name.as_str()).collect())?;
        let protocols = &self.channels[channel].protocols;
        let index =
            find(protocol, "protocol", protocols.iter().map(|it| it.signature.name.as_str()).collect())?;
        if protocols[index].signature.is_idle {
            return Err(ill_formed(&protocol.span, "an idle protocol is no part of a transaction"));
        }
        Ok((ChannelId::new(channel), ProtocolId::new(index)))
    }

    fn whole_list(&mut self, callee: &Param, arg: &ast::Expr) -> Result<usize> {
        let own = match &arg.kind {
            ExprKind::Name(name) => self
                .scope
                .meaning(name)
                .and_then(|it| if let Meaning::Param(own) = it { Some(*own) } else { None }),
            _ => None,
        };
        let own = own
            .filter(|&own| self.scope.params[own].is_list() && self.scope.params[own].width == callee.width);
        let own = own.ok_or_else(|| {
            type_error(&arg.span, format!("expected a sequence parameter of u{}", callee.width))
        })?;
        let param = &mut self.scope.params[own];
        param.is_driven |= callee.is_driven;
        param.is_length_driven |= callee.is_length_driven;
        self.carriers[own] = Carriers::Present;
        Ok(own)
    }

    fn link(
        &mut self,
        index: usize,
        callee: &Param,
        arg: &'a ast::Expr,
        is_key: bool,
        call: &mut ChannelCall,
    ) -> Result<()> {
        let (arg, mask) = arg.split_lanes();
        if mask.is_some() && self.scope.named_param(arg).is_none() {
            return Err(ill_formed(&arg.span, "only a whole parameter or loop variable has lanes"));
        }
        if let Some(lanes) =
            mask.map(|mask| self.scope.lanes(mask, callee.width, Place::Argument)).transpose()?.flatten()
        {
            mask.inspect(|mask| self.scope.mark_lanes(arg, mask, &lanes));
            let slots = callee.slot.onwards().take(crate::ir::words_for(callee.width));
            call.lanes.extend(slots.zip(0..).map(|(slot, limb)| (slot, lanes.clone(), limb)));
        }
        let limbs = match self.scope.lower(arg, Place::Argument)? {
            Value::Number(Number::Bits(count @ Expr::Argument(_))) if callee.kind == ParamKind::Count => {
                vec![count]
            }
            value => self.scope.fit(value, callee.width, &arg.span)?.limbs,
        };
        if let Some(own) = self.scope.named_param(arg) {
            self.scope.params[own].is_count |= callee.is_count;
            self.carriers[own] = match (&self.carriers[own], &callee.fixed) {
                (Carriers::None | Carriers::Absent(_), Some(fixed)) => Carriers::Absent(fixed.clone()),
                _ => Carriers::Present,
            };
            if callee.fixed.is_some() && !self.scope.params[own].is_list() {
                return Ok(());
            }
        }
        if callee.is_driven {
            self.scope.mark_driven(&limbs);
        }
        self.scope.mark_pin(&limbs, callee.pin);
        for (slot, value) in callee.slot.onwards().zip(limbs) {
            let link = Link { param: index, slot, value, is_driven: callee.is_driven };
            call.keys.extend(is_key.then(|| link.clone()));
            call.links.push(link);
        }
        Ok(())
    }
}
