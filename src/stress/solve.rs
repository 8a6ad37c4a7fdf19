//! Mends arguments that break a rule which few values meet, such as a range, an alignment or a set.
//!
//! The search decides one bit at a time from the top, and goes back when [`Bounds`] show that a rule must fail. Each
//! bit keeps its drawn value if it can. So random values spread over what is allowed, and 0 and all ones become its ends.

use super::arguments::{constraints, is_drawn};
use super::bounds::Bounds;
use crate::ir::{Frame, Number, Operator, Param, ParamKind, Signature, SlotId, Word, words_for};

/// A list gets fewer than 2^13 elements.
const LENGTH_BITS: u32 = 13;
const MOST_BITS: usize = 4096;
const STEPS_PER_BIT: usize = 32;

/// One bit of an argument.
#[derive(Clone, Copy)]
struct Bit {
    slot: SlotId,
    mask: u64,
    /// How many bits of its argument stand above it.
    rank: u32,
}

/// Changes drawn scalars and lengths until the rules hold, as far as it can. Elements are left to the caller.
pub fn mend(signature: &Signature, frame: &mut Frame) {
    let mut terms = Vec::new();
    constraints(signature).for_each(|rule| split(&rule.value, &mut terms));
    let mut free: Vec<&Param> = Vec::new();
    for param in signature.params.iter().filter(|param| param.is_list() || is_drawn(param)) {
        if let ParamKind::List { least, .. } = param.kind {
            let length = Number::Length { slot: param.slot, least, most: u64::MAX };
            terms.push(Number::binary(Operator::GreaterEqual, length, Number::Const(least.into())));
        }
        free.extend(free.iter().all(|other| other.slot != param.slot).then_some(param));
    }
    while let Some(broken) = terms.iter().position(|term| fails(term, frame)) {
        // Terms that share no argument are solved apart, or going back in one would repeat the work of the other.
        let (mut group, mut bits, mut next) = (vec![terms.swap_remove(broken)], Vec::new(), 0);
        while next < group.len() {
            for param in free.extract_if(.., |param| reads(&group[next], param)).collect::<Vec<_>>() {
                group.extend(terms.extract_if(.., |term| reads(term, param)));
                bits.extend(bits_of(param));
            }
            next += 1;
        }
        if bits.len() > MOST_BITS {
            return;
        }
        // A sum wants its operands decided side by side, and a product wants one of them first.
        let mut side_by_side = bits.clone();
        side_by_side.sort_by_key(|bit| bit.rank);
        match solve(&group, side_by_side, frame).or_else(|| solve(&group, bits, frame)) {
            Some(solved) => *frame = solved,
            None => return,
        }
    }
}

fn split(rule: &Number, terms: &mut Vec<Number>) {
    match rule {
        Number::Binary(Operator::And, sides) => sides.iter().for_each(|side| split(side, terms)),
        _ => terms.push(rule.clone()),
    }
}

fn reads(term: &Number, param: &Param) -> bool {
    let mut found = false;
    term.leaves(&mut |leaf| found |= param.owns(leaf));
    found
}

fn fails(term: &Number, frame: &Frame) -> bool {
    Bounds::of(term, frame).truth() == Some(false)
}

/// From the top down.
fn bits_of(param: &Param) -> impl Iterator<Item = Bit> {
    let width = if param.is_list() { LENGTH_BITS } else { param.width };
    let slots: Vec<_> = param.slot.onwards().take(words_for(width)).collect();
    (0..width).map(move |rank| {
        let place = width - 1 - rank;
        Bit { slot: slots[place as usize / 64], mask: 1 << (place % 64), rank }
    })
}

fn solve(terms: &[Number], mut bits: Vec<Bit>, drawn: &Frame) -> Option<Frame> {
    let mut frame = drawn.clone();
    let allows = |frame: &Frame| !terms.iter().any(|term| fails(term, frame));
    let set = |frame: &mut Frame, bit: Bit, is_flipped: Option<bool>| {
        let Word { value, unknown } = frame.word(bit.slot);
        let own =
            (drawn.word(bit.slot).value ^ if is_flipped == Some(true) { bit.mask } else { 0 }) & bit.mask;
        let unknown = if is_flipped.is_none() { unknown | bit.mask } else { unknown & !bit.mask };
        frame.set(bit.slot, Word::partly(value & !bit.mask | own, unknown));
    };
    bits.iter().for_each(|&bit| set(&mut frame, bit, None));
    // A bit with only one possible value, as under an alignment, would otherwise be found wrong last of all.
    bits.retain(|&bit| {
        let refuted = [false, true].into_iter().find(|&is_flipped| {
            set(&mut frame, bit, Some(is_flipped));
            !allows(&frame)
        });
        set(&mut frame, bit, refuted.map(|is_flipped| !is_flipped));
        refuted.is_none()
    });
    // For each decided bit, whether it differs from the drawn one.
    let mut flips: Vec<bool> = Vec::new();
    for _ in 0..=STEPS_PER_BIT * bits.len() {
        if !allows(&frame) {
            while flips.pop()? {
                set(&mut frame, bits[flips.len()], None);
            }
            set(&mut frame, bits[flips.len()], Some(true));
            flips.push(true);
        } else if let Some(&bit) = bits.get(flips.len()) {
            set(&mut frame, bit, Some(false));
            flips.push(false);
        } else {
            return Some(frame);
        }
    }
    None
}
