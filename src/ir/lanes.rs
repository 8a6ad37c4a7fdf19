//! Byte lanes: which bits of a value count.
//!
//! Values are compared whole, as ever. Only once two differ are their lanes looked at, so those cost a cycle nothing.

use super::action::Action;
use super::expr::{Expr, Pins};
use super::fault::{Fault, FaultKind};
use super::frame::Frame;
use super::id::SlotId;
use super::table::Table;
use super::thread::Thread;
use super::word::Word;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Lanes {
    /// A bit for each lane, in words.
    pub mask: Vec<Expr>,
    pub lane_bits: u32,
}

impl Lanes {
    /// The bits that count in word `limb` of the value. A lane counts unless it is known to be off.
    pub fn bits(&self, limb: u32, frame: &Frame, pins: &Pins) -> u64 {
        let (mut bits, mut latest) = (0, None);
        for bit in 0..64 {
            let lane = (64 * limb + bit) / self.lane_bits;
            let Some(expr) = self.mask.get(lane as usize / 64) else { break };
            let word = latest
                .filter(|&(at, _)| at == lane / 64)
                .map_or_else(|| expr.eval(frame, pins).most(), |(_, word)| word);
            (latest, bits) = (Some((lane / 64, word)), bits | (word >> (lane % 64) & 1) << bit);
        }
        bits
    }
}

/// The bits of one word that a node compares.
#[derive(Debug, Clone)]
pub enum Counted {
    Lanes {
        lanes: Lanes,
        limb: u32,
    },
    /// Only the call's transaction can tell. This slot gathers the bits that change, and the next has the cycle.
    Later(SlotId),
}

/// The operand of `known()`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Known {
    pub words: Vec<Expr>,
    pub lanes: Option<Lanes>,
}

impl Known {
    pub fn holds(&self, frame: &Frame, pins: &Pins) -> bool {
        (0..).zip(&self.words).all(|(limb, word)| {
            let unknown = word.eval(frame, pins).unknown;
            unknown == 0
                || self.lanes.as_ref().is_some_and(|lanes| lanes.bits(limb, frame, pins) & unknown == 0)
        })
    }

    pub fn parts(&self) -> impl Iterator<Item = &Expr> {
        self.words.iter().chain(self.lanes.iter().flat_map(|lanes| &lanes.mask))
    }
}

impl Fault {
    /// The bits for which a comparison has failed.
    pub fn differing_bits(&self) -> u64 {
        (self.seen.value ^ self.expected.value | self.seen.unknown) & !self.expected.unknown
    }
}

impl Frame {
    /// Gives a word of an argument the value `seen`, whatever it had. Returns false for any other expression.
    pub fn overwrite(&mut self, expr: &Expr, seen: Word) -> bool {
        match expr {
            Expr::Argument(slot) => self.set(*slot, seen),
            Expr::Element { list, .. } => {
                let place = expr.place(self);
                self.lists[*list].set(place, seen);
            }
            _ => return false,
        }
        true
    }
}

impl Thread {
    /// Takes the pin's value in place of the argument's if they differ only in lanes that do not count.
    #[cold]
    pub(super) fn excuse_lanes(&mut self, table: &Table, fault: Fault, pins: &Pins) -> Result<(), Fault> {
        let counted = table
            .lanes
            .iter()
            .find(|(node, _)| *node == fault.node)
            .filter(|_| matches!(fault.kind, FaultKind::Mismatch));
        match counted.map(|(_, counted)| counted) {
            Some(Counted::Lanes { lanes, limb })
                if lanes.bits(*limb, &self.frame, pins) & fault.differing_bits() == 0 => {}
            Some(&Counted::Later(slot)) if self.steps() > 0 => {
                self.frame.words[slot].value |= fault.differing_bits();
                self.frame.words[slot.index() + 1] = Word::known(self.start.cycle + self.steps());
            }
            _ => return Err(fault),
        }
        if let Action::Hold { value, .. } | Action::Assert { expected: value, .. } =
            &table.nodes[fault.node].action
        {
            self.frame.overwrite(value, fault.seen);
        }
        Ok(())
    }
}
