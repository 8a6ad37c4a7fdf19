//! Random arguments that keep to a call's rules.
//!
//! Arguments are drawn from values that rules tend to allow, and those that a broken rule reads are drawn again.
//! Where that keeps failing, [`solve`] mends them.

use rand::Rng;
use rand::seq::IndexedRandom;

use super::{Random, solve};
use crate::ir::{self, Clause, Expr, Frame, Param, ParamKind, Pins, Rule, Signature, Word, limb_masks};

const MOST_REDRAWS: usize = 200;
/// Solving is slower than drawing, and favours values near the ends of a range.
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

/// Arguments for one call, or `None` if none were found that keep its rules and that `accepts` takes.
pub fn draw(
    signature: &Signature,
    taste: Taste,
    random: &mut Random,
    special: &mut Special,
    accepts: &dyn Fn(&mut Frame) -> bool,
) -> Option<Frame> {
    // A rule of the form `a == b` gives bits that no amount of drawing would hit.
    let mut given = signature.blank.clone();
    for rule in constraints(signature) {
        let holds = Expr::Number { number: rule.value.clone().into(), limb: 0, width: 1 };
        given.relate(&holds, Word::known(1), &Pins::NONE, ir::NodeId::default()).ok()?;
    }
    let mut draw_param = |param: &Param, frame: &mut Frame, random: &mut Random| match &param.fixed {
        Some(fixed) => fill(param, frame, &fixed.value),
        None if !is_drawn(param) || special(param, frame, random) => {}
        None => draw_value(param, signature, frame, taste, random),
    };
    let (mut frame, mut broken) = (given.clone(), None::<&Rule>);
    for attempt in 1..=MOST_REDRAWS {
        // Redrawing only some of what a rule reads keeps the rare choices that set it off, such as a wrapping burst.
        let redrawn: Vec<&Param> = signature
            .params
            .iter()
            .filter(|param| broken.is_none_or(|rule| rule.reads(param) && random.random_bool(0.6)))
            .collect();
        let mut resized = Vec::new();
        for param in &redrawn {
            if let ParamKind::List { least, .. } = param.kind
                && !resized.contains(&param.slot)
            {
                let length = *if random.random_bool(taste.long_lists) { &LONG_LENGTHS[..] } else { &LENGTHS }
                    .choose(random)?;
                let length = if least == 0 && random.random_bool(0.1) { 0 } else { length.max(least) };
                frame.set(param.slot, Word::known(given.word(param.slot).get().unwrap_or(length)));
                resized.push(param.slot);
            }
        }
        for param in &signature.params {
            let is_due = if param.is_list() {
                resized.contains(&param.slot)
            } else {
                redrawn.iter().any(|it| it.name == param.name)
            };
            if is_due || param.fixed.is_some() {
                draw_param(param, &mut frame, random);
            }
            for slot in
                param.slot.onwards().take(if param.is_list() { 0 } else { ir::words_for(param.width) })
            {
                let mut word = given.word(slot);
                word.learn(frame.word(slot));
                frame.set(slot, word);
            }
        }
        if attempt % DRAWS_PER_SOLVE == 0 && !is_allowed(signature, &frame) {
            solve::mend(signature, &mut frame);
            let lists = signature.params.iter().filter(|param| param.is_list());
            lists.for_each(|list| draw_param(list, &mut frame, random));
        }
        broken = constraints(signature).find(|rule| rule.holds(&frame) == Some(false));
        if broken.is_none() && accepts(&mut frame) && is_allowed(signature, &frame) {
            return Some(frame);
        }
    }
    None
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
                let words: Vec<_> = signature.params[*other].element(frame, index).collect();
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
        let words: Vec<Word> = if param.is_count || param.kind == ParamKind::Count {
            let count = *[0, 0, 0, 1, 1, 2, 3, 5, 20, 70].choose(random).unwrap_or(&0);
            limb_masks(param.width)
                .zip([count].into_iter().chain(std::iter::repeat(0)))
                .map(|(mask, count)| Word::known(count & mask))
                .collect()
        } else {
            let is_corner = random.random_bool(if param.default.is_some() { 0.5 } else { taste.corners });
            bits(param.width, is_corner, random)
        };
        param.set_element(frame, index, words);
    }
}

pub fn bits(width: u32, is_corner: bool, random: &mut Random) -> Vec<Word> {
    let kind = if is_corner { random.random_range(0..9) } else { 9 };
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
                8 => u64::MAX >> (63 - bit % 64),
                _ => random.random(),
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
    draw(signature, taste, &mut random, &mut small, &is_short)
        .or_else(|| draw(signature, taste, &mut random, &mut small, &|_| true))
}
