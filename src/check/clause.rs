//! Clauses such as `require`, and the names of rules.

use std::sync::Arc;

use super::layout::Layout;
use super::names::is_in_file_of;
use super::scope::{Iteration, Meaning, Place, Scope, ill_formed, type_error};
use super::value::{Bits, Value};
use crate::error::{Result, Span};
use crate::ir::{
    BEAT, Clause, Closing, Expr, Knowing, Level, NamedRule, Number, ParamKind, Rule, Signature, WordId,
    words_for,
};
use crate::syntax::ast::{self, Attributes, ExprKind, Item, Name, Statement, StatementKind};

/// A made-up name has no more of a rule's words.
const MOST_WORDS: usize = 6;

fn declared(rule: &ast::Rule) -> Arc<NamedRule> {
    let level = if rule.is_warning { Level::Warning } else { Level::Error };
    NamedRule::new(&rule.name.text, &rule.text, &rule.source, level)
}

fn as_rule(item: &Item) -> Option<&ast::Rule> {
    if let Item::Rule(rule) = item { Some(rule) } else { None }
}

/// `expr` as a `prefer` of a bound call, or `None` if it names something that is no argument of that call.
pub fn condition(signature: &Signature, expr: &ast::Expr) -> Result<Option<Rule>> {
    let mut is_own = true;
    expr.walk(&mut |part| {
        is_own &=
            !matches!(&part.kind, ExprKind::Name(name) if name != "ones" && signature.param(name).is_none())
    });
    if !is_own {
        return Ok(None);
    }
    let layout = Layout::default();
    let names = signature
        .params
        .iter()
        .enumerate()
        .map(|(index, it)| (it.name.as_str(), Meaning::Param(index)))
        .collect();
    let mut scope = Scope {
        names,
        params: signature.params.clone(),
        slots: signature.blank.words.clone(),
        ..Scope::bare(&layout)
    };
    let message = format!("`{}` must hold", expr.span.text());
    Ok(Some(Rule::new(Clause::Prefer, scope.test(expr, Place::Rule)?, message, &expr.span)))
}

impl<'a> Scope<'a> {
    /// Enters the rules of the file that declares the interface, so that one with no pins here can still be named.
    pub fn enter_rules_beside(&self, interface: &Span) {
        let rules = self
            .layout
            .names
            .visible(interface)
            .filter(|item| is_in_file_of(item, interface))
            .filter_map(as_rule);
        self.layout.rules.borrow_mut().extend(rules.map(declared));
    }

    /// The rule that `name` declares, or the one whose text it is.
    pub fn rule_named(&self, name: &Name) -> Result<Arc<NamedRule>> {
        if name.is_quoted() {
            return Ok(self.made_up_rule(&name.text, &name.text, &name.span));
        }
        let Some(rule) = self.layout.names.find(&name.text, &name.span, as_rule) else {
            let rules =
                self.layout.names.visible(&name.span).filter_map(as_rule).map(|rule| rule.name.text.as_str());
            return Err(type_error(&name.span, format!("there is no rule `{}`", name.text))
                .suggest(&name.text, rules)
                .note(format!("declare it with `error {}: \"text\";`, or with `warning`", name.text)));
        };
        let mut rules = self.layout.rules.borrow_mut();
        if let Some(known) = rules.iter().find(|it| it.name == rule.name.text && it.text == rule.text) {
            return Ok(known.clone());
        }
        rules.push(declared(rule));
        Ok(rules[rules.len() - 1].clone())
    }

    /// A rule that was given no name is called after `words`. In the library, such a one is not for waiving.
    pub fn made_up_rule(&self, words: &str, text: &str, at: &Span) -> Arc<NamedRule> {
        if self.layout.names.is_built_in(at) {
            return NamedRule::nameless(text);
        }
        let words =
            words.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty());
        let stem = words.take(MOST_WORDS).collect::<Vec<_>>().join("_").to_lowercase();
        let (mut rules, stem) =
            (self.layout.rules.borrow_mut(), if stem.is_empty() { "rule".into() } else { stem });
        let mut name = stem.clone();
        for count in 2.. {
            match rules.iter().find(|rule| rule.name == name) {
                Some(rule) if rule.text == text => return rule.clone(),
                Some(_) => name = format!("{stem}_{count}"),
                None => break,
            }
        }
        rules.push(NamedRule::new(&name, text, "", Level::Error));
        rules[rules.len() - 1].clone()
    }

    /// The rule that `#[rule]` or `#[cancels]` puts statements under.
    pub fn rule_of(&self, attributes: &Attributes) -> Result<Option<Arc<NamedRule>>> {
        if attributes.has("cancels") {
            return Ok(Some(NamedRule::new("", "", "", Level::Allowed)));
        }
        let Some(name) = attributes.argument("rule") else { return Ok(None) };
        match self.rule_named(name) {
            // Before rules had names, a single word needed no quotes.
            Err(_)
                if self.layout.names.own.iter().all(|item| as_rule(item).is_none())
                    && !self.layout.names.is_built_in(&name.span) =>
            {
                Ok(Some(self.made_up_rule(&name.text, &name.text, &name.span)))
            }
            rule => rule.map(Some),
        }
    }

    /// The rule of a whole body.
    pub fn rule_of_body(&self, routine: &ast::Routine) -> Result<Arc<NamedRule>> {
        let own = self.rule_of(&routine.attributes)?;
        Ok(own.unwrap_or_else(|| self.made_up_rule(&routine.name.text, "", &routine.name.span)))
    }

    /// The rule of a `require` or a `when`.
    pub fn rule_of_clause(
        &self,
        value: &ast::Expr,
        name: Option<&Name>,
        statement: &Statement,
    ) -> Result<Arc<NamedRule>> {
        let own = match name {
            Some(name) => Some(self.rule_named(name)?),
            None if statement.attributes.has("rule") => self.rule_of(&statement.attributes)?,
            None => None,
        };
        let text = value.span.text();
        Ok(own.unwrap_or_else(|| self.made_up_rule(text, &format!("`{text}` must hold"), &statement.span)))
    }

    pub fn test(&mut self, value: &'a ast::Expr, place: Place) -> Result<Number> {
        self.arithmetically(|scope| {
            scope.bits(value, 1, place).and_then(|bit| scope.number(Value::Bits(bit), &value.span))
        })
    }

    /// Lowers a statement that [is a clause](Statement::is_clause), and returns its value.
    /// A `require` that `is_closing` is checked only once its call is complete.
    pub fn add_clause(&mut self, statement: &'a Statement, is_closing: bool) -> Result<Number> {
        let (kind, value, name) = match &statement.kind {
            StatementKind::Clause { kind, value, rule } => (*kind, value, rule.as_ref()),
            _ => return self.add_clauses_for_each(statement).map(|()| Number::Const(1)),
        };
        let mut rule = self.rule_for(statement, kind, value, name)?;
        let knowns = self.knowns;
        match kind {
            Clause::When => return Err(ill_formed(&statement.span, "`when` stands only in a protocol")),
            Clause::Locate => {
                rule.beat = self.enter_loop();
                let address = self.arithmetically(|scope| scope.lower(value, Place::Rule));
                self.leave_loop();
                rule.value = self.number(address?, &value.span)?;
            }
            _ => rule.value = self.test(value, Place::Rule)?,
        }
        let lowered = rule.value.clone();
        if rule.selects && self.knowns > knowns {
            return Err(ill_formed(
                &statement.span,
                "a rule that selects is tried early, so it cannot use `known`",
            ));
        }
        if kind == Clause::Require && !rule.selects && (is_closing || self.knowns > knowns) {
            let knowing = self.knowing(&rule, value, &[], knowns)?;
            self.add_closing(rule, &[], knowing);
        } else if kind != Clause::Require && kind != Clause::Prefer || lowered != Number::Const(1) {
            self.rules.push(rule);
        }
        Ok(lowered)
    }

    fn rule_for(
        &self,
        statement: &Statement,
        kind: Clause,
        value: &ast::Expr,
        name: Option<&Name>,
    ) -> Result<Rule> {
        let selects = kind == Clause::Require && statement.attributes.has("selects");
        let named = match kind {
            Clause::Require if !selects => self.rule_of_clause(value, name, statement)?,
            _ => NamedRule::nameless(
                &name.map_or_else(|| format!("`{}` must hold", value.span.text()), |it| it.text.clone()),
            ),
        };
        let rule = Rule::new(kind, Number::Const(1), named.text.clone(), &statement.span);
        Ok(Rule { selects, named: Some(named), calls: statement.calls.clone(), ..rule })
    }

    /// For the `test` of a rule that has just been lowered, before which there were so many `knowns`. What is left of it
    /// without them is something that random stimulus must keep to.
    fn knowing(
        &mut self,
        rule: &Rule,
        test: &'a ast::Expr,
        params: &[usize],
        knowns: u32,
    ) -> Result<Knowing> {
        if self.knowns == knowns {
            return Ok(Knowing::Nothing);
        }
        self.is_all_known = true;
        let rest = self.test(test, Place::Rule);
        self.is_all_known = false;
        let rest = Rule::new(Clause::Prefer, rest?, rule.message.clone(), &rule.span);
        match params {
            _ if rest.value == Number::Const(1) => return Ok(Knowing::Wholly),
            [] => self.rules.push(rest),
            _ => self.add_closing(rest, params, Knowing::Nothing),
        }
        Ok(Knowing::Partly)
    }

    /// `params` are the lists whose elements it is checked for.
    fn add_closing(&mut self, mut rule: Rule, params: &[usize], knowing: Knowing) {
        let (test, mut reads_beat) = (std::mem::replace(&mut rule.value, Number::Const(1)), false);
        if test == Number::Const(1) {
            return;
        }
        test.leaves(&mut |leaf| reads_beat |= *leaf == BEAT);
        let lists = params.iter().filter_map(|&param| match self.params[param].kind {
            ParamKind::List { list, .. } => Some((list, self.params[param].width)),
            _ => None,
        });
        let length = params.first().map(|&param| self.params[param].slot);
        rule.closing = Some(Closing { test, length, lists: lists.collect(), reads_beat, knowing });
        self.rules.push(rule);
    }

    fn add_clauses_for_each(&mut self, statement: &'a Statement) -> Result<()> {
        let StatementKind::For { variables, lists, body } = &statement.kind else { return Ok(()) };
        let (params, outer) = (self.lists_of(variables, lists, &statement.span)?, self.names.len());
        let mut word = 1;
        for (variable, &param) in variables.iter().zip(&params) {
            let element = Bits::from_pin(WordId::new(word), self.params[param].width);
            word += words_for(element.width);
            self.names.push((&variable.text, Meaning::Value(Value::Bits(element))));
        }
        self.iterations.push(Iteration::given(BEAT, None));
        let added = body.iter().try_for_each(|inner| {
            let StatementKind::Clause { kind: Clause::Require, value, rule } = &inner.kind else {
                return Err(ill_formed(&inner.span, "only a `require` can be made for each element"));
            };
            let (rule, knowns) = (self.rule_for(inner, Clause::Require, value, rule.as_ref())?, self.knowns);
            let (test, knowing) =
                (self.test(value, Place::Rule)?, self.knowing(&rule, value, &params, knowns)?);
            self.add_closing(Rule { value: test, selects: false, ..rule }, &params, knowing);
            Ok(())
        });
        self.iterations.pop();
        self.names.truncate(outer);
        added
    }

    /// An assertion on arguments alone is something that random stimulus must keep to.
    pub fn prefer_equal(&mut self, left: &Expr, right: &Expr, span: &Span) {
        let is_plain = |side: &Expr| !side.reads_kind(|leaf| !matches!(leaf, Expr::Argument(_)));
        if is_plain(left) && is_plain(right) {
            let value = Number::Binary(
                ast::Operator::Equal,
                [left, right].map(|side| Number::Bits(side.clone())).into(),
            );
            self.rules.push(Rule::new(Clause::Prefer, value, String::new(), span));
        }
    }
}
