//! Why a thread stopped, as plain data, and how that is told to a user.

use std::sync::Arc;

use super::id::NodeId;
use super::protocol::{Protocol, Site};
use super::rulebook::NamedRule;
use super::word::Word;
use crate::error::{Code, Error};
use crate::limits::Limit;

/// Cheap to make, since the search drops hypotheses in most cycles.
#[derive(Debug, Clone, Copy)]
pub struct Fault {
    pub kind: FaultKind,
    pub node: NodeId,
    pub seen: Word,
    pub expected: Word,
    /// For a held value, how many cycles ago it was assigned.
    pub age: u64,
}

#[derive(Debug, Clone, Copy)]
pub enum FaultKind {
    Mismatch,
    /// A loop has run `seen` times, which its bound rules out.
    Count,
    UnknownGuard,
    NotBegun,
    DoesNotFit,
    EarlyFork,
    SecondFork,
    MissingStep,
    NoProgress,
    /// The host refused an observation or an assignment, and knows why.
    Refused,
    Limit(&'static Limit),
}

impl Fault {
    #[inline]
    pub fn new(kind: FaultKind, node: NodeId) -> Self {
        Self { kind, node, seen: Word::known(0), expected: Word::known(0), age: 0 }
    }

    #[inline]
    pub fn mismatch(node: NodeId, seen: Word, expected: Word) -> Self {
        Self { kind: FaultKind::Mismatch, node, seen, expected, age: 0 }
    }

    /// The verdict when this stops a driven thread.
    pub fn code(&self) -> Code {
        match self.kind {
            FaultKind::EarlyFork | FaultKind::SecondFork => Code::ForkError,
            FaultKind::MissingStep => Code::MissingStep,
            FaultKind::NoProgress => Code::NoProgress,
            FaultKind::Refused => Code::CombDependency,
            FaultKind::Limit(_) => Code::Limit,
            FaultKind::Mismatch
            | FaultKind::Count
            | FaultKind::UnknownGuard
            | FaultKind::NotBegun
            | FaultKind::DoesNotFit => Code::AssertionFailed,
        }
    }

    /// The cause in one line. `names` are the signals to which the pins are bound.
    pub fn cause(&self, protocol: &Protocol, names: &[String]) -> String {
        let site = &protocol.sites[self.node];
        let pins = site.pins.iter().map(|&pin| names[pin].as_str()).collect::<Vec<_>>().join(" or ");
        let (seen, expected) = (self.seen, self.expected);
        match self.kind {
            FaultKind::Mismatch => {
                let subject = site.subject.as_deref().map_or_else(
                    || site.pins.first().map_or("a value".into(), |&pin| names[pin].clone()),
                    |subject| format!("`{subject}`"),
                );
                let part = site.limb.map_or(String::new(), |limb| format!("[{}+:64]", 64 * limb));
                format!("{subject}{part} is {seen}, expected {expected}")
            }
            FaultKind::Count => format!("the loop has run {} times, but its count is {expected}", seen.value),
            FaultKind::UnknownGuard => {
                format!("{pins} is unknown (x or z), and it decides what happens next")
            }
            FaultKind::NotBegun => format!("`{}` does not hold for {pins}", site.span.text()),
            FaultKind::DoesNotFit => "this number is negative, undefined or too large for its width".into(),
            FaultKind::EarlyFork => "fork() comes before the first step()".into(),
            FaultKind::SecondFork => "this is the second fork() of one call".into(),
            FaultKind::MissingStep => "the body ends with no step() after its last action".into(),
            FaultKind::NoProgress => "an iteration of this loop ended with no step()".into(),
            FaultKind::Refused => format!("{pins} is not settled"),
            FaultKind::Limit(limit) => limit.exceeded_by("the call").message().into(),
        }
    }

    /// Adds the spec line of a fault in `cycle` to `error`, with the bus rule that it breaks.
    pub fn point_out(&self, error: Error, protocol: &Protocol, cycle: u64) -> Error {
        let site = &protocol.sites[self.node];
        let label = match self.age {
            0 => format!("in `{}`", protocol.signature.name),
            age => format!("held since cycle {}", cycle - age),
        };
        match self.code() {
            Code::ForkError | Code::MissingStep | Code::NoProgress => {
                error.label(&site.span, label).note("this is a mistake in the spec, not in the design")
            }
            _ if self.rule(protocol).is_some() => site.point_out(error, label),
            _ => site.explain(error, label),
        }
    }

    /// The rule that can be waived for this fault. An unknown bit that frames a transfer has none.
    pub fn rule<'p>(&self, protocol: &'p Protocol) -> Option<&'p Arc<NamedRule>> {
        let is_payload = || protocol.table.effects(self.node).reads.iter().any(|it| it.has_arguments());
        let is_waivable = matches!(self.kind, FaultKind::Mismatch) && (self.seen.is_known() || is_payload());
        protocol.sites[self.node].rule.as_ref().filter(|_| is_waivable)
    }
}

pub(super) const RULE: &str = "rule: ";

impl Site {
    /// Adds this place to `error`, with the bus rule that a failure here breaks.
    pub fn point_out(&self, error: Error, label: String) -> Error {
        self.rule.iter().fold(self.explain(error, label), |error, rule| rule.offer_waiver(error))
    }

    /// The same, for a failure that cannot be waived.
    fn explain(&self, error: Error, label: String) -> Error {
        let error = error.label(&self.span, label).called_from(&self.calls);
        match self
            .rule
            .as_ref()
            .filter(|rule| !rule.text.is_empty())
            .map(|rule| format!("{RULE}{}", rule.text))
        {
            Some(note)
                if !error.0.notes.contains(&note) && !error.message().contains(&note[RULE.len()..]) =>
            {
                error.note(note)
            }
            _ => error,
        }
    }
}

impl Error {
    /// For a failure that breaks another rule than its statement stands under.
    pub(crate) fn under(mut self, rule: &NamedRule) -> Self {
        self = self.without_rule();
        self.0.notes.insert(0, format!("{RULE}{}", rule.text));
        rule.offer_waiver(self)
    }

    /// For a failure that is no breach of the rule that its statement stands under.
    pub(crate) fn without_rule(mut self) -> Self {
        self.0.notes.retain(|note| !note.starts_with(RULE));
        self.0.rules.clear();
        self
    }
}
