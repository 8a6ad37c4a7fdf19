//! The named rules of a port: how seriously each is taken, and how often it has been broken.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::error::Error;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Level {
    Error,
    /// The run goes on, and says so once at its end.
    Warning,
    /// It is no breach: the call is cut off, and nothing is said.
    Allowed,
}

/// Shared by all the statements that stand under it, so the flags reach them through `&self`.
#[derive(Debug)]
pub struct NamedRule {
    /// Empty if it cannot be waived.
    pub name: String,
    /// Empty for the rule that is made up for a body whose statements have none.
    pub text: String,
    /// Where the standard states it.
    pub source: String,
    pub level: Level,
    is_waived: AtomicBool,
    is_strict: AtomicBool,
    count: AtomicU64,
    /// What its first breach was.
    first: OnceLock<String>,
}

impl NamedRule {
    pub fn new(name: &str, text: &str, source: &str, level: Level) -> Arc<Self> {
        let [name, text, source] = [name, text, source].map(String::from);
        let (is_waived, is_strict, count, first) = Default::default();
        Arc::new(Self { name, text, source, level, is_waived, is_strict, count, first })
    }

    /// One that only explains a failure.
    pub fn nameless(text: &str) -> Arc<Self> {
        Self::new("", text, "", Level::Error)
    }

    pub fn waive(&self) {
        self.is_waived.store(true, Relaxed);
    }

    pub fn is_waived(&self) -> bool {
        self.is_waived.load(Relaxed)
    }

    /// Whether a run goes on after a breach of it, with no error.
    pub fn is_tolerated(&self) -> bool {
        match self.level {
            Level::Error => self.is_waived(),
            Level::Warning => self.is_waived() || !self.is_strict.load(Relaxed),
            Level::Allowed => true,
        }
    }

    /// Counts a breach that is tolerated. Only the first is put into words.
    pub fn count(&self, describe: impl FnOnce() -> Error) {
        if self.count.fetch_add(1, Relaxed) == 0 && self.level == Level::Warning {
            let error = describe();
            let detail = error.0.notes.iter().find(|note| !note.starts_with(super::fault::RULE));
            let mut text = error.message().to_string();
            if !text.contains(&self.text) {
                text = format!("{text}: {}", self.text);
            }
            _ = self.first.set(detail.map_or(text.clone(), |detail| format!("{text} ({detail})")));
        }
    }

    /// How often it was tolerated since this was last asked, and for a warning what the first breach was.
    pub fn take_tally(&self) -> (u64, Option<&str>) {
        (self.count.swap(0, Relaxed), self.first.get().map(String::as_str))
    }

    /// Has `error` end with the flag that waives this rule.
    pub fn offer_waiver(&self, mut error: Error) -> Error {
        if !self.name.is_empty() && !error.0.rules.contains(&self.name) {
            error.0.rules.push(self.name.clone());
        }
        error
    }
}

#[derive(Debug, Default)]
pub struct Rulebook {
    /// In the order of their declarations, then of their first use.
    pub rules: Vec<Arc<NamedRule>>,
    pub is_strict: bool,
    /// Whether a driven run goes on after an error, and fails only at its end.
    pub keeps_going: bool,
    /// The most cycles for which a request may go unanswered, and the rule that says so.
    pub max_latency: Option<(u64, Arc<NamedRule>)>,
    /// The errors that a run has gone past, each with how many like it followed.
    kept: Mutex<Vec<(Error, u64)>>,
}

impl Rulebook {
    pub fn new(rules: Vec<Arc<NamedRule>>) -> Self {
        Self { rules, ..Self::default() }
    }

    /// Makes every warning an error.
    pub fn make_strict(&mut self) {
        self.is_strict = true;
        self.rules.iter().for_each(|rule| rule.is_strict.store(true, Relaxed));
    }

    /// Keeps an error for the end of the run. Those of one kind at one line of the spec are only counted.
    pub fn keep(&self, error: Error) {
        let kind = |error: &Error| {
            (
                error.code(),
                error.0.labels.first().map(|it| (Arc::as_ptr(&it.span.source), it.span.range.start)),
                error.0.rules.clone(),
            )
        };
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        match kept.iter_mut().find(|(other, _)| kind(other) == kind(&error)) {
            Some((_, repeats)) => *repeats += 1,
            None => kept.push((error, 0)),
        }
    }

    pub fn take_kept(&self) -> Vec<(Error, u64)> {
        std::mem::take(&mut self.kept.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
