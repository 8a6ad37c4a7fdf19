//! What a flag may give where it wants a signal: a name, a slice of one, or `!` either.

use rustc_hash::FxHashMap;

use super::bad;
use super::catalog::{Catalog, Namesakes};
use super::view::Slice;
use crate::error::Result;

/// In a waveform a name is looked up from each port's own scope, so one operand may stand for several signals.
pub struct Operand {
    /// The flag, for messages.
    pub flag: String,
    namesakes: Namesakes,
    /// For each namesake, the signal that the operand makes of it, or why it cannot.
    signals: FxHashMap<usize, Result<usize, String>>,
}

impl Operand {
    pub fn new(flag: &str, text: &str, catalog: &mut Catalog) -> Result<Self> {
        // An escaped name may hold any character, so the text is a name if it can be.
        let inverse = text.strip_prefix(['!', '~']).filter(|_| catalog.namesakes(text).is_empty());
        let (is_inverted, text) = (inverse.is_some(), inverse.unwrap_or(text));
        let (mut namesakes, mut selection) = (catalog.namesakes(text), None);
        if namesakes.is_empty()
            && let Some((name, indexes)) = text.strip_suffix(']').and_then(|it| it.rsplit_once('['))
        {
            let (left, right) = indexes.split_once(':').unwrap_or((indexes, indexes));
            let (Ok(left), Ok(right)) = (left.trim().parse::<i64>(), right.trim().parse::<i64>()) else {
                return Err(bad(format!("{flag}: `[{indexes}]` is no slice such as `[7:0]` or `[3]`")));
            };
            (namesakes, selection) = (catalog.namesakes(name), Some((left, right, &text[name.len()..])));
        }
        let mut make = |of: usize| {
            let (offset, width) = match selection {
                None => (0, catalog.signals[of].width),
                Some((left, right, indexes)) => catalog.select(of, left, right).ok_or_else(|| {
                    let (path, range) = (&catalog.signals[of].path, catalog.declared_range(of));
                    format!("`{path}` is declared as `{range}`, so it has no `{indexes}`")
                })?,
            };
            let slice = Slice { of, offset, width, is_inverted, zeros_below: 0 };
            Ok(catalog.add_slice(slice, selection.map_or("", |(.., indexes)| indexes)))
        };
        let signals = namesakes.all().into_iter().map(|signal| (signal, make(signal))).collect();
        Ok(Self { flag: flag.into(), namesakes, signals })
    }

    /// The declared signals that it may be made of.
    pub fn namesakes(&self) -> Vec<usize> {
        self.namesakes.all()
    }

    /// Fails unless it is a signal as seen from some scope.
    pub fn check(&self, catalog: &Catalog) -> Result<()> {
        match self.signals.values().any(Result::is_ok) {
            true => Ok(()),
            false => {
                let scope = self.namesakes().first().map_or("", |&signal| catalog.signals[signal].scope());
                self.find(catalog, scope).map(drop)
            }
        }
    }

    pub fn seen_from(&self, catalog: &Catalog, scope: &str) -> Option<usize> {
        self.signals[&self.namesakes.seen_from(catalog, scope)?].as_ref().ok().copied()
    }

    pub fn find(&self, catalog: &Catalog, scope: &str) -> Result<usize> {
        let found = &self.signals[&catalog.find_among(&self.flag, &self.namesakes, scope)?];
        found.clone().map_err(|problem| bad(format!("{}: {problem}", self.flag)))
    }
}
