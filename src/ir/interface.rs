//! An interface with its widths and optional pins decided: pins, channels, protocols and transactions.

use std::ops::Range;
use std::sync::Arc;

use super::Clause;
use super::always::Always;
use super::beats::{Closing, Knowing};
use super::checklist::Checklist;
use super::expr::{Expr, Pins};
use super::frame::Frame;
use super::id::{ChannelId, ListId, PinId, ProtocolId, SlotId, WordId};
use super::lanes::Lanes;
use super::number::Number;
use super::protocol::Protocol;
use super::rulebook::{NamedRule, Rulebook};
use super::transaction::Transaction;
use super::word::{Word, limb_masks, words_for};
use crate::error::{Code, Error, Span};

#[derive(Debug)]
pub struct Interface {
    pub name: String,
    /// Only the pins that exist. An absent optional pin has become a constant.
    pub pins: Vec<Pin>,
    /// An interface without `channel`s has one, with no name.
    pub channels: Vec<Channel>,
    pub transactions: Vec<Transaction>,
    pub always: Always,
    pub rulebook: Rulebook,
    /// Whether what was observed need only still hold once the cycle has settled.
    pub has_exact_cones: bool,
    /// Whether the driver runs the idle protocol in every cycle in which there is nothing to do.
    pub is_auto_idle: bool,
    /// Whether the driver begins no call in the first cycle after a reset.
    pub is_quiet_after_reset: bool,
    pub is_byte_addressed: bool,
    /// The `resp` with which an answered port refuses a call.
    pub error_response: u64,
}

#[derive(Debug, Clone)]
pub struct Pin {
    pub name: String,
    pub is_input: bool,
    pub width: u32,
    /// The first of its words in the port's array of words.
    pub word: WordId,
    pub channel: ChannelId,
    /// The output that the driver wires to this input.
    pub follows: Option<PinId>,
    /// How many of its low bits are 0, and not random, while nothing holds it.
    pub rests_low: u32,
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
    /// The places of the `rules` that are checked only when a call is complete.
    pub closing: Vec<usize>,
    /// The frame of a call about which nothing is known.
    pub blank: Frame,
    pub is_idle: bool,
    /// Whether this idle protocol cuts off the port's open transactions.
    pub aborts: bool,
    /// Whether this idle protocol fills the cycles in which the driver stalls.
    pub fills_stalls: bool,
}

#[derive(Debug, Clone)]
pub struct Param {
    pub name: String,
    pub kind: ParamKind,
    pub width: u32,
    /// The slot of its first word. For a list, the slot of its length, which lists walked together share.
    pub slot: SlotId,
    pub default: Option<Default>,
    /// A default that other arguments decide, in words. `default` is what it comes to with theirs.
    pub derived: Vec<Expr>,
    /// The parameter that tells which of its lanes count, and the bits in a lane.
    pub lanes: Option<(Box<Param>, u32)>,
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
    pub pin: Option<PinId>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ParamKind {
    Bits,
    Count,
    List { list: ListId, least: u64 },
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
    pub beat: SlotId,
    /// Whether a call that would break it goes to another transaction, if one can take it.
    pub selects: bool,
    pub named: Option<Arc<NamedRule>>,
    /// The calls of the pieces that it is in.
    pub calls: Vec<Span>,
    /// If there is one, `value` is 1 and this is what must hold.
    pub closing: Option<Closing>,
}

impl Interface {
    /// Whether calls are transactions over channels, and not the protocols themselves.
    pub fn has_transactions(&self) -> bool {
        !self.transactions.is_empty()
    }

    pub fn words(&self) -> usize {
        self.pins.last().map_or(0, |pin| pin.words().end)
    }

    pub fn pin_of(&self, word: WordId) -> PinId {
        PinId::new(self.pins.partition_point(|pin| pin.word <= word) - 1)
    }

    #[inline(always)]
    pub fn protocol(&self, channel: ChannelId, protocol: ProtocolId) -> &Protocol {
        &self.channels[channel].protocols[protocol]
    }
}

impl Pin {
    pub fn words(&self) -> Range<usize> {
        self.word.index()..self.word.index() + words_for(self.width)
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
                let word = frame.lists[list].get(index as usize * stride + limb);
                word.masked(super::mask(self.width - 64 * limb as u32))
            }
            _ => frame.words[self.slot.index() + limb],
        })
    }

    #[inline(always)]
    pub fn set_element(&self, frame: &mut Frame, index: u64, words: impl IntoIterator<Item = Word>) {
        let stride = words_for(self.width);
        for (limb, word) in words.into_iter().enumerate() {
            match self.kind {
                ParamKind::List { list, .. } => frame.lists[list].set(index as usize * stride + limb, word),
                _ => frame.words[self.slot.index() + limb] = word,
            }
        }
    }

    /// The lowest word of a scalar, or of one element of a list.
    #[inline(always)]
    pub fn first_word(&self, frame: &Frame, index: u64) -> Word {
        match self.kind {
            ParamKind::List { list, .. } => {
                frame.lists[list].get(index as usize * words_for(self.width)).masked(super::mask(self.width))
            }
            _ => frame.word(self.slot),
        }
    }

    /// A word for each element, if one is enough and they lie side by side. Unknown bits may lie above the width.
    #[inline(always)]
    pub fn plain_words<'a>(&self, frame: &'a Frame) -> Option<&'a [Word]> {
        let word = frame.words.get(self.slot.index()).filter(|_| self.width <= 64)?;
        match self.kind {
            ParamKind::List { list, .. } => frame.lists[list].first(word.get()? as usize),
            _ => Some(std::slice::from_ref(word)),
        }
    }

    /// Whether nothing at all is known of an element.
    #[inline]
    pub fn is_open(&self, frame: &Frame, index: u64) -> bool {
        self.element(frame, index).zip(limb_masks(self.width)).all(|(word, mask)| word.unknown == mask)
    }

    /// An element of the call that is `expected`, left open in the lanes that the one that was `seen` does not use.
    fn counted<'a>(
        &'a self,
        expected: &'a Frame,
        seen: &Frame,
        index: u64,
    ) -> impl Iterator<Item = Word> + use<'a> {
        let words = self.element(expected, index).zip(self.unused(seen, index));
        words.map(|(word, unused)| Word::partly(word.value, word.unknown | unused))
    }

    /// For each word of an element, the bits in lanes that the call does not use.
    pub fn unused(&self, frame: &Frame, index: u64) -> impl Iterator<Item = u64> + use<> {
        let lanes = self.lanes.as_ref().map(|(mask, lane_bits)| Lanes {
            mask: mask.element(frame, index).map(Expr::Const).collect(),
            lane_bits: *lane_bits,
        });
        (0..words_for(self.width)).map(move |limb| {
            lanes.as_ref().map_or(0, |lanes| !lanes.bits(limb as _, &Frame::default(), &Pins::NONE))
        })
    }

    /// Whether two calls certainly have different values for it.
    pub fn differs(&self, one: &Frame, other: &Frame) -> bool {
        let (Some(length), theirs) = (self.length(one), self.length(other)) else { return false };
        let mut words =
            (0..length).flat_map(|index| self.counted(one, other, index).zip(self.element(other, index)));
        theirs.is_some_and(|theirs| theirs != length) || words.any(|(one, other)| one.contradicts(other))
    }

    /// Whether `seen` has every bit of it that `expected` gives.
    pub fn is_met(&self, expected: &Frame, seen: &Frame) -> bool {
        let Some(length) = self.length(expected) else { return true };
        let mut words =
            (0..length).flat_map(|index| self.counted(expected, seen, index).zip(self.element(seen, index)));
        self.length(seen).unwrap_or(0) == length
            && words
                .all(|(expected, seen)| !expected.contradicts(seen) && seen.unknown & !expected.unknown == 0)
    }

    /// Whether the slot or element `leaf` is part of this parameter.
    pub fn owns(&self, leaf: &Expr) -> bool {
        match (leaf, self.kind) {
            (Expr::Argument(slot), ParamKind::List { .. }) => *slot == self.slot,
            (Expr::Argument(slot), _) => slot.index().wrapping_sub(self.slot.index()) < words_for(self.width),
            (Expr::Element { list, .. }, ParamKind::List { list: own, .. }) => *list == own,
            _ => false,
        }
    }
}

impl Signature {
    pub fn param(&self, name: &str) -> Option<&Param> {
        // Many names have four letters, so the first tells them apart sooner than the length.
        self.params
            .iter()
            .find(|param| param.name.bytes().next() == name.bytes().next() && param.name == name)
    }

    /// Whether the call that was `seen` has every bit that `expected` gives.
    pub fn is_met(&self, expected: &Frame, seen: &Frame) -> bool {
        self.params.iter().all(|param| param.is_hidden || param.is_met(expected, seen))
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

    /// The first `require` that is known not to hold, and is not tolerated.
    #[inline(always)]
    pub fn broken_rule(&self, frame: &Frame) -> Option<&Rule> {
        if self.rules.is_empty() { None } else { self.find_broken_rule(frame) }
    }

    fn find_broken_rule(&self, frame: &Frame) -> Option<&Rule> {
        let is_broken = |rule: &&Rule| !rule.is_tolerated() && rule.holds(frame) == Some(false);
        match self.plainly_keeps_rules(frame) {
            true => self.closing.iter().map(|&place| &self.rules[place]).find(is_broken),
            false => self.rules_of(Clause::Require).find(is_broken),
        }
    }
}

impl Rule {
    pub fn new(kind: Clause, value: Number, message: String, span: &Span) -> Self {
        let (beat, selects, named, calls, closing) = std::default::Default::default();
        Self { kind, value, message, span: span.clone(), beat, selects, named, calls, closing }
    }

    /// An argument that is left open is no unknown bit on a pin, so it breaks no rule about those.
    #[inline]
    pub fn holds(&self, frame: &Frame) -> Option<bool> {
        match &self.closing {
            None => self.value.verdict(frame, &Pins::NONE).map(|value| value != 0),
            Some(closing) if closing.knowing != Knowing::Nothing => Some(true),
            Some(closing) if closing.broken_beat(frame).is_some() => Some(false),
            // A warning refuses no call, so nothing need wait for the arguments that would decide it.
            Some(_) => self.is_tolerated().then_some(true),
        }
    }

    pub fn is_tolerated(&self) -> bool {
        self.named.as_ref().is_some_and(|named| named.is_tolerated())
    }

    pub fn reads(&self, param: &Param) -> bool {
        let mut found = false;
        self.closing
            .as_ref()
            .map_or(&self.value, |it| &it.test)
            .leaves(&mut |leaf| found |= param.owns(leaf));
        found || self.walks(param)
    }

    /// Whether it is checked for each element of `param`.
    fn walks(&self, param: &Param) -> bool {
        let mut lists = self.closing.iter().flat_map(|closing| &closing.lists);
        lists.any(|&(own, _)| matches!(param.kind, ParamKind::List { list, .. } if list == own))
    }

    /// The error for a call that breaks this rule. `context` says which call.
    pub fn breach(&self, code: Code, context: &str, signature: &Signature, frame: &Frame) -> Error {
        let beat = self.closing.as_ref().and_then(|closing| closing.broken_beat(frame)).unwrap_or(0);
        let values =
            signature.params.iter().filter(|param| self.reads(param) && !param.is_hidden).map(|param| {
                match param.kind {
                    ParamKind::List { .. } if self.walks(param) => {
                        format!(
                            "{} is 0x{} in beat {}",
                            param.name,
                            super::hex(param.element(frame, beat)),
                            beat + 1
                        )
                    }
                    ParamKind::List { .. } => {
                        format!("len({}) is {}", param.name, frame.word(param.slot).value)
                    }
                    ParamKind::Count => format!("{} is {}", param.name, frame.word(param.slot).value),
                    ParamKind::Bits => format!("{} is 0x{}", param.name, super::hex(param.element(frame, 0))),
                }
            });
        let error =
            Error::new(code, format!("{context}: {}", self.message)).label(&self.span, "this does not hold");
        let error =
            self.named.iter().fold(error.called_from(&self.calls), |error, named| named.offer_waiver(error));
        let values = values.collect::<Vec<_>>().join(", ");
        if values.is_empty() { error } else { error.note(values) }
    }
}
