//! Walks over all the words of a wide value at once.
//!
//! Each word of a sum reads every word of its addends, so walking the words one by one would be quadratic in the width.

use std::mem::discriminant;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::expr::{Addends, Expr, Sum};
use super::number::Number;

/// The leaves of `words`, each once.
pub fn leaves_of<'e>(words: impl IntoIterator<Item = &'e Expr>) -> Vec<Expr> {
    let (mut walked, mut seen, mut leaves) = (FxHashSet::default(), FxHashSet::default(), Vec::new());
    let mut stack: Vec<&Expr> = words.into_iter().collect();
    stack.reverse();
    while let Some(word) = stack.pop() {
        match word {
            Expr::Slice { of, .. } | Expr::Not(of) => stack.push(of),
            Expr::Concat { high, low, .. } => stack.extend([&**low, &**high]),
            Expr::Equal(parts) => stack.extend(parts.iter().rev()),
            Expr::All(parts) => stack.extend(parts.iter().rev()),
            Expr::Choose(parts) => stack.extend(parts.iter().rev()),
            _ if shared_part(word).is_some_and(|part| !walked.insert(part)) => {}
            _ => word.leaves(&mut |leaf| leaves.extend(seen.insert(leaf.clone()).then(|| leaf.clone()))),
        }
    }
    leaves
}

/// The first leaf of each kind.
pub(super) fn kinds_of(leaves: &[Expr]) -> Vec<Expr> {
    let mut kinds: Vec<Expr> = Vec::new();
    for leaf in leaves {
        kinds.extend(kinds.iter().all(|kind| discriminant(kind) != discriminant(leaf)).then(|| leaf.clone()));
    }
    kinds
}

/// The address of what a word has in common with its neighbours.
fn shared_part(word: &Expr) -> Option<*const ()> {
    match word {
        Expr::Add(sum) => Some(Arc::as_ptr(&sum.addends).cast()),
        Expr::Number { number, .. } => Some(Arc::as_ptr(number).cast()),
        _ => None,
    }
}

/// [`Expr::freeze`] for several words, whose copies share what they shared.
pub struct Freezer<'a> {
    replace: &'a mut dyn FnMut(&Expr) -> Expr,
    sums: FxHashMap<*const Addends, Arc<Addends>>,
}

impl<'a> Freezer<'a> {
    pub fn new(replace: &'a mut dyn FnMut(&Expr) -> Expr) -> Self {
        Self { replace, sums: FxHashMap::default() }
    }

    pub fn freeze(&mut self, word: &'a Expr) -> Expr {
        let mut frozen = |part| self.freeze(part);
        match word {
            &Expr::Slice { ref of, low, mask } => Expr::Slice { of: frozen(of).into(), low, mask },
            Expr::Concat { high, low, shift } => {
                Expr::Concat { high: frozen(high).into(), low: frozen(low).into(), shift: *shift }
            }
            Expr::Not(bit) => Expr::Not(frozen(bit).into()),
            Expr::Equal(parts) => Expr::Equal(parts.each_ref().map(frozen).into()),
            Expr::All(parts) => Expr::All(parts.iter().map(frozen).collect()),
            Expr::Choose(parts) => Expr::Choose(parts.each_ref().map(frozen).into()),
            Expr::Add(sum) if word.reads_kind(|leaf| !matches!(leaf, Expr::Argument(_))) => {
                let key = Arc::as_ptr(&sum.addends);
                if !self.sums.contains_key(&key) {
                    let limbs =
                        sum.addends.limbs.iter().map(|pair| pair.each_ref().map(|it| self.freeze(it)));
                    let addends = Addends::new(limbs.collect());
                    self.sums.insert(key, addends);
                }
                Expr::Add(Sum { addends: self.sums[&key].clone(), ..*sum })
            }
            Expr::Add(_) => word.clone(),
            _ => word.freeze(self.replace),
        }
    }
}

impl Expr {
    /// [`Self::reads`] for a test that looks only at the kind of a leaf, in a time that no sum's width adds to.
    pub fn reads_kind(&self, wanted: fn(&Expr) -> bool) -> bool {
        let any = |parts: &[Expr]| parts.iter().any(|part| part.reads_kind(wanted));
        match self {
            Expr::Slice { of, .. } | Expr::Not(of) => of.reads_kind(wanted),
            Expr::Concat { high, low, .. } => high.reads_kind(wanted) || low.reads_kind(wanted),
            Expr::Add(sum) => any(&sum.addends.kinds),
            Expr::Equal(parts) => any(&parts[..]),
            Expr::All(parts) => any(parts),
            Expr::Choose(parts) => any(&parts[..]),
            Expr::Number { number, .. } => number.reads_kind(wanted),
            _ => self.reads(wanted),
        }
    }
}

impl Number {
    pub fn reads_kind(&self, wanted: fn(&Expr) -> bool) -> bool {
        match self {
            Number::Const(_) => false,
            Number::Bits(bits) => bits.reads_kind(wanted),
            Number::Length { slot, .. } => wanted(&Expr::Argument(*slot)),
            Number::Binary(_, parts) => parts.iter().any(|part| part.reads_kind(wanted)),
            Number::Choose(parts) => parts.iter().any(|part| part.reads_kind(wanted)),
        }
    }
}
