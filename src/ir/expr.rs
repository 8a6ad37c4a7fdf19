//! Expressions of at most one word, and their three-valued evaluation.

use std::cell::Cell;
use std::sync::Arc;

use super::frame::Frame;
use super::id::{ListId, SlotId, VarId, WordId};
use super::lanes::{Known, Lanes};
use super::number::Number;
use super::word::{Word, mask};

/// A tag of its own is quicker to test than one that hides in a field.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Expr {
    Const(Word),
    /// A word of the port's pins.
    Pin(WordId),
    /// A slot that holds part of an argument.
    Argument(SlotId),
    /// A slot that holds a loop counter, or a value captured when a pin was assigned.
    Local(SlotId),
    /// The slot of a loop's `is_last()`. An equation can decide it, as it can an argument.
    Last(SlotId),
    /// Word `limb` of an element of a list whose elements have `stride` words. `index` is a local or a constant.
    Element {
        list: ListId,
        index: Arc<Expr>,
        stride: u32,
        limb: u32,
        mask: u64,
    },
    Slice {
        of: Arc<Expr>,
        low: u32,
        mask: u64,
    },
    Concat {
        high: Arc<Expr>,
        low: Arc<Expr>,
        shift: u32,
    },
    Not(Arc<Expr>),
    Add(Sum),
    Equal(Arc<[Expr; 2]>),
    /// Whether all of these bits are 1.
    All(Arc<[Expr]>),
    /// `guard ? then : otherwise`
    Choose(Arc<[Expr; 3]>),
    /// A word of a number that takes a width. Unknown if the number does not fit.
    Number {
        number: Arc<Number>,
        limb: u32,
        width: u32,
    },
    /// A word of a `var` or of a `past()`, as it is at the start of the cycle.
    State(VarId),
    /// Whether a value has no unknown bit in the lanes that count.
    Known(Arc<Known>),
}

/// One word of a sum. It has the words below it too, for the carry.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Sum {
    pub addends: Arc<Addends>,
    pub limb: u32,
    pub mask: u64,
}

/// What the words of one sum share.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Addends {
    pub(super) limbs: Vec<[Expr; 2]>,
    /// The leaves of all words, each once. Walking every word's carry chain for them would be cubic in a sum of sums.
    leaves: Vec<Expr>,
    /// One leaf of each kind.
    pub(super) kinds: Vec<Expr>,
}

impl Addends {
    pub fn new(limbs: Vec<[Expr; 2]>) -> Arc<Self> {
        let leaves = super::row::leaves_of(limbs.iter().flatten());
        Arc::new(Self { kinds: super::row::kinds_of(&leaves), limbs, leaves })
    }
}

/// One cycle of a port's pins.
#[derive(Clone, Copy)]
pub struct Pins<'a> {
    pub values: &'a [u64],
    /// `None` in a two-state simulation.
    pub unknown: Option<&'a [u64]>,
    /// For each word, `Some` while its pin has never been driven; true once that was read as 0.
    pub undriven: &'a [Cell<Option<bool>>],
    /// Whether undriven pins read as 0, as they do in a guard or against a literal.
    pub lenient: bool,
    /// What the port's `always` blocks keep. Where it is left out, it is unknown.
    pub state: &'a [Word],
}

impl Pins<'_> {
    pub const NONE: Pins<'static> =
        Pins { values: &[], unknown: None, undriven: &[], lenient: false, state: &[] };

    #[inline(always)]
    pub fn get(&self, word: WordId) -> Word {
        if self.lenient { self.forgiven(word, self.sample(word)) } else { self.sample(word) }
    }

    #[inline(always)]
    pub fn sample(&self, word: WordId) -> Word {
        Word { value: self.values[word], unknown: self.unknown.map_or(0, |unknown| unknown[word]) }
    }

    #[cold]
    fn forgiven(&self, word: WordId, sample: Word) -> Word {
        match self.undriven.get(word.index()).filter(|state| state.get().is_some()) {
            Some(state) => {
                state.set(Some(true));
                Word::known(0)
            }
            None => sample,
        }
    }

    pub fn leniently(&self) -> Self {
        Self { lenient: true, ..*self }
    }
}

impl Sum {
    pub(super) fn carry_in(&self, frame: &Frame, pins: &Pins) -> Word {
        // From the top down: a word whose own addends decide its carry hides all below it.
        let (mut may_be_clear, mut may_be_set) = (false, false);
        for [a, b] in self.addends.limbs[..self.limb as usize].iter().rev() {
            let (a, b) = (a.eval(frame, pins), b.eval(frame, pins));
            let least = u128::from(a.value) + u128::from(b.value);
            let most = u128::from(a.most()) + u128::from(b.most());
            let passes_on = u128::from(u64::MAX);
            may_be_clear |= least < passes_on;
            may_be_set |= most > passes_on;
            if least > passes_on || most < passes_on || (may_be_clear && may_be_set) {
                return if may_be_clear && may_be_set {
                    Word::open(1)
                } else {
                    Word::known(may_be_set.into())
                };
            }
        }
        Word::open(may_be_set.into())
    }

    /// The two addends, and the carry into each of their bits.
    pub(super) fn parts(&self, frame: &Frame, pins: &Pins) -> [Word; 3] {
        let [a, b] = &self.addends.limbs[self.limb as usize];
        let (a, b, carry) = (a.eval(frame, pins), b.eval(frame, pins), self.carry_in(frame, pins));
        let carries = |a: u64, b: u64, carry: u64| a.wrapping_add(b).wrapping_add(carry) ^ a ^ b;
        let least = carries(a.value, b.value, carry.value);
        [a, b, Word::partly(least, least ^ carries(a.most(), b.most(), carry.most()))]
    }
}

impl Expr {
    pub const fn known(value: u64) -> Expr {
        Expr::Const(Word::known(value))
    }

    #[inline(always)]
    pub fn eval(&self, frame: &Frame, pins: &Pins) -> Word {
        match self {
            Expr::Argument(slot) | Expr::Local(slot) | Expr::Last(slot) => frame.word(*slot),
            Expr::Const(word) => *word,
            Expr::Pin(word) => pins.get(*word),
            Expr::Element { list, mask, .. } => self.eval_element(frame, *list, *mask),
            _ => self.eval_compound(frame, &{ *pins }),
        }
    }

    #[inline(never)]
    fn eval_element(&self, frame: &Frame, list: ListId, mask: u64) -> Word {
        frame.lists[list].get(self.place(frame)).masked(mask)
    }

    fn eval_compound(&self, frame: &Frame, pins: &Pins) -> Word {
        match self {
            Expr::Slice { of, low, mask } => {
                let word = of.eval(frame, pins);
                Word { value: word.value >> low, unknown: word.unknown >> low }.masked(*mask)
            }
            Expr::Concat { high, low, shift } => {
                let (high, low) = (high.eval(frame, pins), low.eval(frame, pins));
                Word { value: high.value << shift | low.value, unknown: high.unknown << shift | low.unknown }
            }
            Expr::Not(bit) => {
                let bit = bit.eval(frame, pins);
                Word::partly(bit.value ^ 1, bit.unknown)
            }
            Expr::Add(sum) => {
                let [a, b, carries] = sum.parts(frame, pins);
                Word::partly(a.value ^ b.value ^ carries.value, a.unknown | b.unknown | carries.unknown)
                    .masked(sum.mask)
            }
            Expr::Equal(sides) => {
                let (left, right) = (sides[0].eval(frame, pins), sides[1].eval(frame, pins));
                match (left.contradicts(right), left.unknown | right.unknown) {
                    (true, _) => Word::known(0),
                    (false, 0) => Word::known(1),
                    (false, _) => Word::open(1),
                }
            }
            Expr::All(bits) => {
                let mut all = Word::known(1);
                for bit in bits.iter() {
                    // `a || b` is `!(!a && !b)`, and a call for each `!` would double its cost.
                    let (bit, inversion) = if let Expr::Not(bit) = bit { (&**bit, 1) } else { (bit, 0) };
                    match bit.eval(frame, pins).get().map(|value| value ^ inversion) {
                        Some(0) => return Word::known(0),
                        Some(_) => {}
                        None => all = Word::open(1),
                    }
                }
                all
            }
            Expr::Choose(parts) => match parts[0].eval(frame, pins).get() {
                Some(guard) => parts[if guard != 0 { 1 } else { 2 }].eval(frame, pins),
                None => {
                    let (a, b) = (parts[1].eval(frame, pins), parts[2].eval(frame, pins));
                    Word::partly(a.value, a.unknown | b.unknown | (a.value ^ b.value))
                }
            },
            Expr::Number { number, limb, width } => {
                let fits = |value: &i128| *value >= 0 && value.checked_shr(*width).unwrap_or(0) == 0;
                match number.eval(frame, pins).filter(fits) {
                    Some(value) => Word::known(value.checked_shr(64 * limb).unwrap_or(0) as u64),
                    None => Word::open(mask(width - 64 * limb)),
                }
            }
            Expr::State(var) => pins.state.get(var.index()).copied().unwrap_or(Word::open(u64::MAX)),
            Expr::Known(known) => Word::known(known.holds(frame, pins).into()),
            Expr::Const(_)
            | Expr::Pin(_)
            | Expr::Argument(_)
            | Expr::Local(_)
            | Expr::Last(_)
            | Expr::Element { .. } => self.eval(frame, pins),
        }
    }

    /// For an [`Expr::Element`], the index of its word in the list.
    #[inline(always)]
    pub(super) fn place(&self, frame: &Frame) -> usize {
        match self {
            Expr::Element { index, stride, limb, .. } => {
                let index = match **index {
                    Expr::Local(slot) => frame.word(slot).value,
                    Expr::Const(word) => word.value,
                    _ => 0,
                };
                index as usize * *stride as usize + *limb as usize
            }
            _ => 0,
        }
    }

    /// Calls `visit` on each pin, slot and element that this reads. An element's index is not visited.
    pub fn leaves(&self, visit: &mut dyn FnMut(&Expr)) {
        match self {
            Expr::Const(_) => {}
            Expr::Pin(_)
            | Expr::Argument(_)
            | Expr::Local(_)
            | Expr::Last(_)
            | Expr::Element { .. }
            | Expr::State(_) => visit(self),
            Expr::Known(known) => known.parts().for_each(|part| part.leaves(visit)),
            Expr::Slice { of, .. } | Expr::Not(of) => of.leaves(visit),
            Expr::Concat { high, low, .. } => [high, low].iter().for_each(|part| part.leaves(visit)),
            Expr::Add(sum) => sum.addends.leaves.iter().for_each(visit),
            Expr::Equal(parts) => parts.iter().for_each(|part| part.leaves(visit)),
            Expr::All(parts) => parts.iter().for_each(|part| part.leaves(visit)),
            Expr::Choose(parts) => parts.iter().for_each(|part| part.leaves(visit)),
            Expr::Number { number, .. } => number.leaves(visit),
        }
    }

    pub fn reads(&self, wanted: impl Fn(&Expr) -> bool) -> bool {
        let mut found = false;
        self.leaves(&mut |leaf| found |= wanted(leaf));
        found
    }

    pub fn has_arguments(&self) -> bool {
        self.reads_kind(|leaf| matches!(leaf, Expr::Argument(_) | Expr::Element { .. }))
    }

    /// A copy in which `replace` stands in for whatever changes from cycle to cycle: pins and loop state.
    pub fn freeze(&self, replace: &mut dyn FnMut(&Expr) -> Expr) -> Expr {
        let mut frozen = |part: &Expr| part.freeze(replace);
        match self {
            Expr::Const(_) | Expr::Argument(_) => self.clone(),
            Expr::Add(_) if !self.reads(|leaf| !matches!(leaf, Expr::Argument(_))) => self.clone(),
            Expr::Pin(_) | Expr::Local(_) | Expr::Last(_) | Expr::State(_) => replace(self),
            Expr::Known(known) => {
                let words = known.words.iter().map(&mut frozen).collect();
                let lanes = known
                    .lanes
                    .as_ref()
                    .map(|it| Lanes { mask: it.mask.iter().map(frozen).collect(), ..*it });
                Expr::Known(Known { words, lanes }.into())
            }
            &Expr::Element { list, ref index, stride, limb, mask } => {
                Expr::Element { list, index: frozen(index).into(), stride, limb, mask }
            }
            &Expr::Slice { ref of, low, mask } => Expr::Slice { of: frozen(of).into(), low, mask },
            Expr::Concat { high, low, shift } => {
                Expr::Concat { high: frozen(high).into(), low: frozen(low).into(), shift: *shift }
            }
            Expr::Not(bit) => Expr::Not(frozen(bit).into()),
            Expr::Add(sum) => {
                let limbs = sum.addends.limbs[..=sum.limb as usize]
                    .iter()
                    .map(|pair| pair.each_ref().map(&mut frozen));
                Expr::Add(Sum { addends: Addends::new(limbs.collect()), ..*sum })
            }
            Expr::Equal(parts) => Expr::Equal(parts.each_ref().map(frozen).into()),
            Expr::All(parts) => Expr::All(parts.iter().map(frozen).collect()),
            Expr::Choose(parts) => Expr::Choose(parts.each_ref().map(frozen).into()),
            &Expr::Number { ref number, limb, width } => {
                Expr::Number { number: number.freeze(replace).into(), limb, width }
            }
        }
    }

    /// The value of an expression that reads nothing.
    pub fn constant(&self) -> Option<u64> {
        if self.reads_kind(|_| true) { None } else { self.eval(&Frame::default(), &Pins::NONE).get() }
    }
}
