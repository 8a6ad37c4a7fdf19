//! Random arguments that keep to a call's rules.
//!
//! Arguments are drawn from values that rules tend to allow, and those that a broken rule reads are drawn again.
//! Where that keeps failing, [`solve`] mends them.

use rand::Rng;
use rand::seq::IndexedRandom;
use smallvec::SmallVec;

use super::{Random, solve};
use crate::ir::{self, Clause, Expr, Frame, Param, ParamKind, Pins, Rule, Signature, Word, limb_masks};

const MOST_REDRAWS: usize = 200;
/// Solving is slower than drawing, and favours values near the ends of a range.
const DRAWS_BEFORE_SOLVING: usize = 36;
const DRAWS_PER_SOLVE: usize = 12;
const LENGTHS: [u64; 16] = [1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4, 5, 7, 8, 8, 16];
const LONG_LENGTHS: [u64; 10] = [15, 16, 17, 18, 31, 33, 40, 65, 130, 256];
/// Values that designers pick as markers, and that chance would never hit.
const MARKERS: [u32; 8] =
    [0xdead_beef, 0xcafe_babe, 0xcafe_f00d, 0x1234_5678, 0xaaaa_aaaa, 0x5555_5555, 0xa5a5_a5a5, 0x5a5a_5a5a];

/// How one stretch of an episode draws its arguments.
#[derive(Clone, Copy)]
pub struct Taste {
    /// The chance that an argument with a default keeps it.
    pub defaults: f64,
    pub long_lists: f64,
    /// The chance of a value such as 0, all ones or a single bit.
    pub corners: f64,
}

/// Gives a parameter its value, or says that it has none of its own to give.
pub type Special<'a> = dyn FnMut(&Param, &mut Frame, &mut Random) -> bool + 'a;

/// Whether the stimulus decides `param`. The others are left open, to be captured, even if a rule reads them.
pub fn is_drawn(param: &Param) -> bool {
    param.fixed.is_none() && param.is_driven
}

pub fn constraints(signature: &Signature) -> impl Iterator<Item = &Rule> {
    signature.rules_of(Clause::Require).chain(signature.rules_of(Clause::Prefer))
}

pub fn is_allowed(signature: &Signature, frame: &Frame) -> bool {
    constraints(signature).all(|rule| rule.holds(frame) != Some(false))
}

/// What is worked out once for all draws of one call.
pub struct Drawer<'s> {
    signature: &'s Signature,
    /// The bits that rules of the form `a == b` give, which no amount of drawing would hit. `None` if they contradict.
    given: Option<Frame>,
    /// The rules about scalars and lengths, then those about elements.
    rules: [Vec<Constraint<'s>>; 2],
    /// The lists of which a rule reads the `first` element. Mostly it wants the others equal, which chance rarely gives.
    level_lists: Vec<&'s Param>,
}

struct Constraint<'s> {
    rule: &'s Rule,
    /// For each parameter.
    reads: Vec<bool>,
    /// Whether the given bits keep it, whatever is drawn.
    is_given: bool,
}

impl<'s> Drawer<'s> {
    pub fn new(signature: &'s Signature) -> Self {
        let (mut given, mut rules) = (Some(signature.blank.clone()), [Vec::new(), Vec::new()]);
        let mut level_lists = Vec::new();
        for rule in constraints(signature) {
            let holds = Expr::Number { number: rule.value.clone().into(), limb: 0, width: 1 };
            given
                .take_if(|it| it.relate(&holds, Word::known(1), &Pins::NONE, ir::NodeId::default()).is_err());
            let reads = signature.params.iter().map(|param| rule.reads(param)).collect();
            let has_elements =
                rule.closing.is_some() || rule.value.reads_kind(|leaf| matches!(leaf, Expr::Element { .. }));
            let is_given = !has_elements && given.as_ref().is_some_and(|it| rule.holds(it) == Some(true));
            rules[usize::from(has_elements)].push(Constraint { rule, reads, is_given });
            if let Some(closing) = &rule.closing {
                closing.test.leaves(&mut |leaf| {
                    let lists = signature.params.iter().filter(|it| is_drawn(it) && it.owns(leaf));
                    level_lists.extend(lists.filter(|_| matches!(leaf, Expr::Element { .. })));
                });
            }
        }
        // A drawn call must be no other than the same call read from a trace, which carries no equations.
        Self { signature, given: given.map(Frame::without_unsolved), rules, level_lists }
    }

    /// Mending may have changed the given bits.
    fn broken(&self, has_elements: bool, is_mended: bool, frame: &Frame) -> Option<&Constraint<'s>> {
        let mut rules = self.rules[usize::from(has_elements)].iter();
        rules.find(|it| (is_mended || !it.is_given) && it.rule.holds(frame) == Some(false))
    }

    /// Arguments for one call, or `None` if none were found that keep its rules and that `accepts` takes. Elements are
    /// drawn only once the rest holds, and `accepts` may mend them before their rules are asked.
    pub fn draw(
        &self,
        taste: Taste,
        random: &mut Random,
        special: &mut Special,
        accepts: &dyn Fn(&mut Frame) -> bool,
    ) -> Option<Frame> {
        let (signature, given) = (self.signature, self.given.as_ref()?);
        let mut draw_param = |param: &Param, frame: &mut Frame, random: &mut Random| match &param.fixed {
            Some(fixed) => fill(param, frame, &fixed.value),
            None if !is_drawn(param) || special(param, frame, random) => {}
            None => draw_value(param, signature, frame, taste, random),
        };
        let (mut frame, mut broken, mut is_mended) = (given.clone(), None::<&Constraint>, false);
        for attempt in 1..=MOST_REDRAWS {
            let mut resized = SmallVec::<[_; 2]>::new();
            for (index, param) in signature.params.iter().enumerate() {
                // Redrawing only some of what a rule reads keeps the rare choices that set it off, such as a wrapping burst.
                if broken.is_some_and(|it| !(it.reads[index] && random.random_bool(0.6))) {
                    continue;
                }
                let ParamKind::List { least, .. } = param.kind else {
                    draw_param(param, &mut frame, random);
                    for slot in param.slot.onwards().take(ir::words_for(param.width)) {
                        let mut word = given.word(slot);
                        word.learn(frame.word(slot));
                        frame.set(slot, word);
                    }
                    continue;
                };
                if !resized.contains(&param.slot) {
                    let length = given.word(param.slot).get().unwrap_or_else(|| length(least, taste, random));
                    frame.set(param.slot, Word::known(length));
                    resized.push(param.slot);
                }
            }
            if broken.is_some() && attempt >= DRAWS_BEFORE_SOLVING && attempt % DRAWS_PER_SOLVE == 0 {
                solve::mend(signature, &mut frame);
                is_mended = true;
            }
            broken = self.broken(false, is_mended, &frame);
            if broken.is_some() {
                continue;
            }
            signature
                .params
                .iter()
                .filter(|it| it.is_list())
                .for_each(|list| draw_param(list, &mut frame, random));
            for list in self.level_lists.iter().filter(|_| attempt % 4 != 0) {
                let first: SmallVec<[_; 2]> = list.element(&frame, 0).collect();
                fill(list, &mut frame, &first);
            }
            let drawn = SmallVec::<[_; 32]>::from_slice(&frame.words);
            if accepts(&mut frame) {
                let has_changed = drawn[..] != frame.words;
                is_mended |= has_changed;
                broken = has_changed
                    .then(|| self.broken(false, true, &frame))
                    .flatten()
                    .or_else(|| self.broken(true, true, &frame));
                if broken.is_none() {
                    return Some(frame);
                }
            }
        }
        None
    }
}

fn length(least: u64, taste: Taste, random: &mut Random) -> u64 {
    let lengths = if random.random_bool(taste.long_lists) { &LONG_LENGTHS[..] } else { &LENGTHS };
    if least == 0 && random.random_bool(0.1) {
        0
    } else {
        lengths[random.random_range(0..lengths.len())].max(least)
    }
}

/// Sets a scalar, or every element of a list.
pub fn fill(param: &Param, frame: &mut Frame, words: &[Word]) {
    (0..param.length(frame).unwrap_or(0))
        .for_each(|index| param.set_element(frame, index, words.iter().copied()));
}

/// Gives `param` its default, if that is a value.
pub fn set_default(param: &Param, signature: &Signature, frame: &mut Frame) -> bool {
    match &param.default {
        Some(ir::Default::Value(words)) => fill(param, frame, words),
        Some(ir::Default::Param(other)) => {
            for index in 0..param.length(frame).unwrap_or(0) {
                let words: SmallVec<[_; 2]> = signature.params[*other].element(frame, index).collect();
                param.set_element(frame, index, words);
            }
        }
        Some(ir::Default::Open) | None => return false,
    }
    true
}

fn draw_value(param: &Param, signature: &Signature, frame: &mut Frame, taste: Taste, random: &mut Random) {
    let follows_another = matches!(param.default, Some(ir::Default::Param(_)));
    if (follows_another || random.random_bool(taste.defaults)) && set_default(param, signature, frame) {
        return;
    }
    for index in 0..param.length(frame).unwrap_or(0) {
        if param.is_count || param.kind == ParamKind::Count {
            let count = *[0, 0, 0, 1, 1, 2, 3, 5, 20, 70].choose(random).unwrap_or(&0);
            let words = limb_masks(param.width).zip([count].into_iter().chain(std::iter::repeat(0)));
            param.set_element(frame, index, words.map(|(mask, count)| Word::known(count & mask)));
        } else if random.random_bool(if param.default.is_some() { 0.5 } else { taste.corners }) {
            param.set_element(frame, index, corner(param.width, random));
        } else {
            param.set_element(frame, index, any(param.width, random));
        }
    }
}

pub fn any(width: u32, random: &mut Random) -> impl Iterator<Item = Word> {
    limb_masks(width).map(|mask| Word::known(random.random::<u64>() & mask))
}

fn corner(width: u32, random: &mut Random) -> SmallVec<[Word; 2]> {
    let kind = random.random_range(0..9);
    // The top bit gives the limits of signed numbers.
    let bit = if random.random_bool(0.25) { width - 1 } else { random.random_range(0..width) };
    let byte = u64::from(random.random::<u8>());
    let word = |(limb, mask): (u32, u64)| {
        let single = if bit / 64 == limb { 1 << (bit % 64) } else { 0 };
        Word::known(
            mask & match kind {
                0 => 0,
                1 => u64::MAX,
                2 => single,
                3 => !single,
                4 => {
                    if limb == 0 {
                        byte % 4
                    } else {
                        0
                    }
                }
                5 => byte * 0x0101_0101_0101_0101,
                6 => random.random::<u64>() << (bit % 64),
                7 => u64::from(MARKERS[byte as usize % MARKERS.len()]) * 0x1_0000_0001,
                _ => u64::MAX >> (63 - bit % 64),
            },
        )
    };
    (0..).zip(limb_masks(width)).map(word).collect()
}

/// A simple call that keeps its rules: defaults where there are some, and random values elsewhere.
pub fn plain_call(signature: &Signature, seed: u64) -> Option<Frame> {
    let mut random = <Random as rand::SeedableRng>::seed_from_u64(seed);
    let mut attempts = 0;
    let mut small = |param: &Param, frame: &mut Frame, _: &mut Random| {
        attempts += 1;
        let is_zeroed = param.name == crate::memory::ADDRESS && attempts < MOST_REDRAWS / 2;
        is_zeroed.then(|| fill(param, frame, &vec![Word::known(0); ir::words_for(param.width)])).is_some()
    };
    let is_short = |frame: &mut Frame| signature.params.iter().all(|param| param.length(frame) <= Some(2));
    let taste = Taste { defaults: 1.0, long_lists: 0.0, corners: 0.0 };
    let drawer = Drawer::new(signature);
    drawer
        .draw(taste, &mut random, &mut small, &is_short)
        .or_else(|| drawer.draw(taste, &mut random, &mut small, &|_| true))
}
