//! The parameters of an interface: the values that they may have, and those that a port gives them.

use std::ops::RangeInclusive;

use super::layout::Layout;
use super::scope::{Scope, type_error};
use super::shape::{Origin, Shape};
use crate::error::{Code, Error, Result};
use crate::syntax::ast::{self, ExprKind, Parameter};

/// All different, so that mixing up two parameters shows, and all whole bytes.
const SAMPLE_WIDTHS: [u64; 6] = [32, 64, 48, 40, 56, 24];
/// What a time is counted in until a clock or a `#[sample_rate]` says.
const SAMPLE_HERTZ: u64 = 100_000_000;
/// A longer range is a bound on a number, and no list to pick from.
const MOST_CHOICES: u64 = 64;

impl<'s> Layout<'s> {
    /// The rate of sampling may depend on parameters, and others on that rate, so this takes two rounds.
    pub(super) fn decide_parameters(
        &mut self,
        interface: &'s ast::Interface,
        found: Option<&[Option<u32>]>,
        settings: &[(&str, u64)],
        hertz: Option<u64>,
    ) -> Result<()> {
        self.hertz = hertz.unwrap_or(SAMPLE_HERTZ);
        self.give_values(interface, found, settings)?;
        self.sample_rate = self.count_in(interface, "sample_rate")?;
        if let (None, Some(rate)) = (hertz, self.sample_rate) {
            self.hertz = rate;
            self.give_values(interface, found, settings)?;
        }
        self.longest_run = self.count_in(interface, "longest_run")?;
        let mut values = interface.widths.iter().zip(&self.widths);
        values.try_for_each(|(parameter, &(_, value))| self.admit(parameter, value))
    }

    fn give_values(
        &mut self,
        interface: &'s ast::Interface,
        found: Option<&[Option<u32>]>,
        settings: &[(&str, u64)],
    ) -> Result<()> {
        self.widths.clear();
        for (index, parameter @ Parameter { name, default, .. }) in interface.widths.iter().enumerate() {
            let gives_it =
                |pin: &ast::Pin| matches!(&pin.width.kind, ExprKind::Name(text) if *text == name.text);
            let given = found.and_then(|found| {
                interface.pins.iter().zip(found).find_map(|(pin, width)| width.filter(|_| gives_it(pin)))
            });
            let set = settings.iter().rfind(|setting| setting.0 == name.text).map(|setting| setting.1);
            let value = match (set.or(given.map(u64::from)), default) {
                (Some(value), _) => self.admit(parameter, value).map(|()| value)?,
                (None, Some(default)) if interface.pins.iter().any(gives_it) => {
                    Scope::bare(self).width(default)?.into()
                }
                (None, Some(default)) => self.number(default)?,
                (None, None) if interface.pins.iter().any(|pin| gives_it(pin) && pin.default.is_none()) => {
                    SAMPLE_WIDTHS[index % SAMPLE_WIDTHS.len()]
                }
                (None, None) => {
                    let message = format!(
                        "no required pin is `u<{0}>`, so `{0}` needs a default, as in `{0} = 1`",
                        name.text
                    );
                    return Err(type_error(&name.span, message));
                }
            };
            self.widths.push((&name.text, value));
        }
        Ok(())
    }

    fn number(&self, expr: &'s ast::Expr) -> Result<u64> {
        let value = Scope::bare(self).integer(expr)?;
        value.try_into().map_err(|_| type_error(&expr.span, "a parameter is a number from 0 up to 2^64"))
    }

    /// The value of an attribute such as `#[sample_rate = 1000]`.
    fn count_in(&self, interface: &'s ast::Interface, attribute: &str) -> Result<Option<u64>> {
        let Some(expr) = interface.attributes.get(attribute).and_then(|it| it.value.as_ref()) else {
            return Ok(None);
        };
        match Scope::bare(self).integer(expr)?.try_into() {
            Ok(count @ 1..) => Ok(Some(count)),
            _ => Err(type_error(&expr.span, "expected a number from 1 up to 2^64")),
        }
    }

    fn range(&self, (first, last): &'s (ast::Expr, Option<ast::Expr>)) -> Result<RangeInclusive<u64>> {
        Ok(self.number(first)?..=self.number(last.as_ref().unwrap_or(first))?)
    }

    fn admit(&self, parameter: &'s Parameter, value: u64) -> Result<()> {
        let ranges = parameter.choices.iter().map(|it| self.range(it)).collect::<Result<Vec<_>>>()?;
        if ranges.is_empty() || ranges.iter().any(|range| range.contains(&value)) {
            return Ok(());
        }
        let describe = |((first, last), range): (&(ast::Expr, Option<_>), &RangeInclusive<u64>)| match last {
            Some(_) => format!("from {} to {}", range.start(), range.end()),
            None => first.span.text().to_string(),
        };
        let choices = Vec::from_iter(parameter.choices.iter().zip(&ranges).map(describe)).join(" or ");
        let message = format!("`{}` would be {value}, and must be {choices}", parameter.name.text);
        let error = Error::new(Code::BadBinding, message).label(&parameter.name.span, "");
        let is_timed = self.counts_time.get();
        Err(is_timed
            .then(|| format!("a second has {} cycles here", self.hertz))
            .into_iter()
            .fold(error, Error::note))
    }
}

impl<'s> Shape<'s> {
    /// The names that `settings` can give values to.
    pub fn parameters(&self) -> Vec<&'s str> {
        self.declared_parameters().iter().map(|it| it.name.text.as_str()).collect()
    }

    fn declared_parameters(&self) -> &'s [Parameter] {
        if let Origin::Interface(interface) = self.origin { &interface.widths } else { &[] }
    }

    /// The values among which `parameter` picks, each as `--set` writes it. Empty unless they are few.
    pub fn choices(&self, parameter: &str) -> Vec<(String, u64)> {
        let layout = Layout { names: self.spec.names(), ..Layout::default() };
        let declared = self.declared_parameters().iter().filter(|it| it.name.text == parameter);
        let mut all = Vec::new();
        for choice in declared.flat_map(|it| &it.choices) {
            match (layout.range(choice), choice) {
                (Ok(range), (ast::Expr { kind: ExprKind::Name(name), .. }, None)) => {
                    all.push((name.clone(), *range.start()))
                }
                (Ok(range), _) if range.end().saturating_sub(*range.start()) < MOST_CHOICES => {
                    all.extend(range.map(|value| (value.to_string(), value)))
                }
                _ => return Vec::new(),
            }
        }
        all
    }

    /// The parameter that `#[measured]` names, and its usual values.
    pub fn measured(&self) -> Option<(&'s str, Vec<u64>)> {
        let Origin::Interface(interface) = self.origin else { return None };
        let (name, usual) = interface.attributes.get("measured")?.args.split_first()?;
        Some((&name.text, usual.iter().filter_map(|it| it.text.parse().ok()).collect()))
    }

    /// The parameters whose defaults are times. Giving them in cycles does away with the need for a rate.
    pub fn timed_parameters(&self) -> Vec<&'s str> {
        let is_timed = |parameter: &&Parameter| {
            let mut found = false;
            parameter
                .default
                .iter()
                .for_each(|it| it.walk(&mut |it| found |= matches!(it.kind, ExprKind::Time(_))));
            found
        };
        self.declared_parameters().iter().filter(is_timed).map(|it| it.name.text.as_str()).collect()
    }

    /// The value of each parameter, for a port that has the pins for which `found` has a width.
    pub fn values_with(
        &self,
        found: &[Option<u32>],
        settings: &[(&str, u64)],
    ) -> Result<Vec<(&'s str, u64)>> {
        Layout::new(self, Some(found), settings, Default::default()).map(|layout| layout.widths)
    }
}
