//! An interface with its widths and optional pins decided: pins, channels, protocols and transactions.

use std::ops::Range;

use super::Clause;
use super::checklist::Checklist;
use super::expr::{Expr, Pins};
use super::frame::Frame;
use super::number::Number;
use super::program::{Protocol, Site};
use super::word::{Word, limb_masks, words_for};
use crate::error::{Code, Error, Span};

#[derive(Debug)]
pub struct Interface {
    pub name: String,
    /// Only the pins that exist. An absent optional pin has become a constant.
    pub pins: Vec<Pin>,
    /// An interface without `channel`s has one, with no name.
    pub channels: Vec<Channel>,
    pub recipes: Vec<Recipe>,
    /// Whether what was observed need only still hold once the cycle has settled.
    pub has_exact_cones: bool,
    /// Whether the driver runs the idle protocol in every cycle in which there is nothing to do.
    pub is_auto_idle: bool,
    pub is_byte_addressed: bool,
}

#[derive(Debug, Clone)]
pub struct Pin {
    pub name: String,
    pub is_input: bool,
    pub width: u32,
    /// The first of its words in the port's array of words.
    pub word: u32,
    pub channel: usize,
    /// The output that the driver wires to this input.
    pub follows: Option<u32>,
}

#[derive(Debug)]
pub struct Channel {
    pub name: String,
    pub protocols: Vec<Protocol>,
}

/// What a protocol and a transaction have in common: a name, parameters, and rules over them.
#[derive(Debug)]
pub struct Signature {
    pub name: String,
    pub span: Span,
    pub params: Vec<Param>,
    pub rules: Vec<Rule>,
    pub checklist: Option<Box<Checklist>>,
    /// The frame of a call about which nothing is known.
    pub blank: Frame,
    pub is_idle: bool,
    /// Whether this idle protocol cuts off the port's open transactions.
    pub aborts: bool,
}

#[derive(Debug, Clone)]
pub struct Param {
    pub name: String,
    pub kind: ParamKind,
    pub width: u32,
    /// The slot of its first word. For a list, the slot of its length, which lists walked together share.
    pub slot: u32,
    pub default: Option<Default>,
    pub fixed: Option<Fixed>,
    /// Whether output leaves it out: it is marked `?`, and its pin is absent.
    pub is_hidden: bool,
    /// Whether it decides what the driver does, rather than only what it expects.
    pub is_driven: bool,
    /// The same, for the length of a list.
    pub is_length_driven: bool,
    /// Whether it is the count of a `repeat`.
    pub is_count: bool,
    /// The pin that carries it.
    pub pin: Option<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ParamKind {
    Bits,
    Count,
    List { list: u32, least: u64 },
}

/// For a list, the value of each element.
#[derive(Debug, Clone)]
pub enum Default {
    Open,
    Value(Vec<Word>),
    /// The same as an earlier parameter.
    Param(usize),
}

/// The only value that a parameter can have, since its pin is absent.
#[derive(Debug, Clone)]
pub struct Fixed {
    pub value: Vec<Word>,
    pub pin: String,
}

#[derive(Debug)]
pub struct Rule {
    pub kind: Clause,
    pub value: Number,
    pub message: String,
    pub span: Span,
    /// The slot from which a [`Clause::Locate`] reads `iter_count()`.
    pub beat: u32,
}

/// A `transaction`: channel calls in stages.
#[derive(Debug)]
pub struct Recipe {
    pub signature: Signature,
    /// In order of stage.
    pub legs: Vec<Leg>,
    /// The slots that its `require`s read. `None` if they read elements too.
    ruled_slots: Option<Vec<u32>>,
    /// [`Self::bits_lacked`] of a blank frame, unless that breaks a rule already.
    pub blank_lacks: Option<u32>,
}

impl Recipe {
    pub fn new(signature: Signature, legs: Vec<Leg>) -> Self {
        let mut leaves = Vec::new();
        for rule in signature.rules_of(Clause::Require) {
            rule.value.leaves(&mut |leaf| {
                leaves.push(if let Expr::Argument(slot) = leaf { Some(*slot) } else { None })
            });
        }
        leaves.sort_unstable();
        leaves.dedup();
        let mut recipe =
            Self { ruled_slots: leaves.into_iter().collect(), blank_lacks: None, signature, legs };
        let Signature { blank, .. } = &recipe.signature;
        recipe.blank_lacks =
            recipe.bits_lacked(blank).filter(|_| recipe.signature.broken_rule(blank).is_none());
        recipe
    }

    /// How many of the bits that its `require`s read are unknown, if that can be counted.
    #[inline(always)]
    pub fn bits_lacked(&self, frame: &Frame) -> Option<u32> {
        Some(self.ruled_slots.as_ref()?.iter().map(|&slot| frame.word(slot).unknown.count_ones()).sum())
    }
}

/// A channel call of a transaction, or a `for` over one.
#[derive(Debug)]
pub struct Leg {
    /// Legs of one stage come in any order. A stage starts after the one before has ended.
    pub stage: u32,
    pub channel: usize,
    pub protocol: u32,
    pub links: Vec<Link>,
    /// The links that `by` names. An event goes to the oldest transaction that has the same values for them.
    pub keys: Vec<Link>,
    /// Whole lists: the protocol's parameter, and the transaction's.
    pub lists: Vec<(usize, usize)>,
    pub each: Option<Each>,
    /// Whether it may start in the very cycle in which the stage before ends.
    pub same_cycle: bool,
    pub site: Site,
}

/// Ties one word of a protocol's argument to an expression over the transaction's.
#[derive(Debug, Clone)]
pub struct Link {
    pub param: usize,
    pub slot: u32,
    pub value: Expr,
    pub is_driven: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Each {
    pub length: u32,
    pub least: u64,
    pub most: u64,
    pub counter: u32,
    pub last: u32,
}

impl Each {
    /// Makes `index` the element that the leg's links read.
    #[inline]
    pub fn enter(self, frame: &mut Frame, index: u64) {
        let last = match frame.word(self.length).get() {
            Some(length) => Word::known((index + 1 == length).into()),
            None if index + 1 < self.least => Word::known(0),
            None => Word::open(1),
        };
        frame.set(self.counter, Word::known(index));
        frame.set(self.last, last);
    }
}

impl Interface {
    /// Whether calls are transactions over channels, and not the protocols themselves.
    pub fn has_transactions(&self) -> bool {
        !self.recipes.is_empty()
    }

    pub fn words(&self) -> usize {
        self.pins.last().map_or(0, |pin| pin.words().end)
    }

    pub fn pin_of(&self, word: u32) -> u32 {
        self.pins.partition_point(|pin| pin.word <= word) as u32 - 1
    }
}

impl Pin {
    pub fn words(&self) -> Range<usize> {
        self.word as usize..self.word as usize + words_for(self.width)
    }
}

impl Param {
    pub fn is_list(&self) -> bool {
        matches!(self.kind, ParamKind::List { .. })
    }

    /// The number of elements, which is 1 for a scalar.
    pub fn length(&self, frame: &Frame) -> Option<u64> {
        if self.is_list() { frame.word(self.slot).get() } else { Some(1) }
    }

    /// The words of a scalar, or of one element of a list.
    #[inline]
    pub fn element<'a>(
        &'a self,
        frame: &'a Frame,
        index: u64,
    ) -> impl DoubleEndedIterator<Item = Word> + Clone + 'a {
        let stride = words_for(self.width);
        (0..stride).map(move |limb| match self.kind {
            ParamKind::List { list, .. } => {
                let word = frame.lists[list as usize].get(index as usize * stride + limb);
                word.masked(super::mask(self.width - 64 * limb as u32))
            }
            _ => frame.words[self.slot as usize + limb],
        })
    }

    #[inline(always)]
    pub fn set_element(&self, frame: &mut Frame, index: u64, words: impl IntoIterator<Item = Word>) {
        let stride = words_for(self.width);
        for (limb, word) in words.into_iter().enumerate() {
            match self.kind {
                ParamKind::List { list, .. } => {
                    frame.lists[list as usize].set(index as usize * stride + limb, word)
                }
                _ => frame.words[self.slot as usize + limb] = word,
            }
        }
    }

    /// The lowest word of a scalar, or of one element of a list.
    #[inline(always)]
    pub fn first_word(&self, frame: &Frame, index: u64) -> Word {
        match self.kind {
            ParamKind::List { list, .. } => frame.lists[list as usize]
                .get(index as usize * words_for(self.width))
                .masked(super::mask(self.width)),
            _ => frame.word(self.slot),
        }
    }

    /// A word for each element, if one is enough and they lie side by side. Unknown bits may lie above the width.
    #[inline(always)]
    pub fn plain_words<'a>(&self, frame: &'a Frame) -> Option<&'a [Word]> {
        let word = frame.words.get(self.slot as usize).filter(|_| self.width <= 64)?;
        match self.kind {
            ParamKind::List { list, .. } => frame.lists[list as usize].first(word.get()? as usize),
            _ => Some(std::slice::from_ref(word)),
        }
    }

    /// Whether nothing at all is known of an element.
    #[inline]
    pub fn is_open(&self, frame: &Frame, index: u64) -> bool {
        self.element(frame, index).zip(limb_masks(self.width)).all(|(word, mask)| word.unknown == mask)
    }

    /// Whether the slot or element `leaf` is part of this parameter.
    pub fn owns(&self, leaf: &Expr) -> bool {
        match (leaf, self.kind) {
            (Expr::Argument(slot), ParamKind::List { .. }) => *slot == self.slot,
            (Expr::Argument(slot), _) => (self.slot..self.slot + words_for(self.width) as u32).contains(slot),
            (Expr::Element { list, .. }, ParamKind::List { list: own, .. }) => *list == own,
            _ => false,
        }
    }
}

impl Signature {
    pub fn param(&self, name: &str) -> Option<&Param> {
        self.params.iter().find(|param| param.name == name)
    }

    pub fn rules_of(&self, kind: Clause) -> impl Iterator<Item = &Rule> {
        self.rules.iter().filter(move |rule| rule.kind == kind)
    }

    pub fn has_requirements(&self) -> bool {
        self.rules_of(Clause::Require).next().is_some()
    }

    /// False if the `require`s have to be tried one by one.
    #[inline]
    pub fn plainly_keeps_rules(&self, frame: &Frame) -> bool {
        self.checklist.as_ref().is_some_and(|list| list.is_kept(frame))
    }

    /// The first `require` that is known not to hold.
    #[inline]
    pub fn broken_rule(&self, frame: &Frame) -> Option<&Rule> {
        if self.plainly_keeps_rules(frame) {
            return None;
        }
        self.rules_of(Clause::Require).find(|rule| rule.holds(frame) == Some(false))
    }
}

impl Rule {
    #[inline]
    pub fn holds(&self, frame: &Frame) -> Option<bool> {
        self.value.eval(frame, &Pins::NONE).map(|value| value != 0)
    }

    pub fn reads(&self, param: &Param) -> bool {
        let mut found = false;
        self.value.leaves(&mut |leaf| found |= param.owns(leaf));
        found
    }

    /// The error for a call that breaks this rule. `context` says which call.
    pub fn breach(&self, code: Code, context: &str, signature: &Signature, frame: &Frame) -> Error {
        let values =
            signature.params.iter().filter(|param| self.reads(param)).map(|param| match param.kind {
                ParamKind::List { .. } => format!("len({}) is {}", param.name, frame.word(param.slot).value),
                ParamKind::Count => format!("{} is {}", param.name, frame.word(param.slot).value),
                ParamKind::Bits => format!("{} is 0x{}", param.name, super::hex(param.element(frame, 0))),
            });
        let error =
            Error::new(code, format!("{context}: {}", self.message)).label(&self.span, "this does not hold");
        let values = values.collect::<Vec<_>>().join(", ");
        if values.is_empty() { error } else { error.note(values) }
    }
}
