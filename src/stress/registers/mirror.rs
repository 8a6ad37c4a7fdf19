//! What each bit must hold, and the evidence that it did.
//!
//! The mirror predicts as though hardware did nothing. A difference in a direction in which hardware can move a bit is
//! not blamed, and a bit is never counted as checked by a read that could not have failed.

use super::board::{Board, Cell, Item};
use super::bus::Answer;
use super::sequences::Step;
use crate::registers::{OnRead, OnWrite};

/// What an episode is for. All are judged alike, but only these earn the checks of the same names.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    EachBit,
    Aliasing,
    Other,
}

/// Why a bit has its value.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Reset,
    /// A read showed it.
    Seen,
    Stored,
    /// A write of the other value must not have changed it.
    Kept,
    WriteEffect,
    ReadEffect,
}

/// What has been shown of one bit of one field, in any episode.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    pub reset: bool,
    pub stored: [bool; 2],
    pub kept: bool,
    pub write_effect: bool,
    pub read_effect: bool,
    pub alone: bool,
    pub apart: bool,
    /// It does not give back what is written to it.
    pub no_echo: bool,
    /// Where hardware may undo a side effect: whether that was ever due, and whether it was ever seen.
    pub effect_due: bool,
    pub effect_seen: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Wrong {
    /// The design answered with this error.
    Refused(u64),
    Bit {
        cell: Cell,
        expected: bool,
        cause: Cause,
    },
    /// A bit gives back what was written, which its field cannot.
    Echo(Cell),
}

#[derive(Clone)]
pub struct Fault {
    pub step: usize,
    pub wrong: Wrong,
    /// For each place of the word that was read, what hardware cannot have changed.
    pub expected: Vec<Option<bool>>,
}

#[derive(Clone, Copy)]
struct Bit {
    value: Option<bool>,
    cause: Cause,
    was_written: bool,
}

pub struct Mirror<'b> {
    board: &'b Board<'b>,
    /// For each bit of each item.
    pub evidence: Vec<Vec<Evidence>>,
    /// For each item, whether it was seen to stay as it is after a reset. If its hardware is only a guess, then
    /// its first value is taken for its reset value.
    pub is_at_rest: Vec<bool>,
    after_reset: Vec<Bit>,
    bits: Vec<Bit>,
}

impl<'b> Mirror<'b> {
    pub fn new(board: &'b Board) -> Self {
        let mut bits = vec![Bit { value: None, cause: Cause::Reset, was_written: false }; board.storage_bits];
        for item in &board.items {
            bits[item.storage..]
                .iter_mut()
                .zip(&item.field.reset)
                .for_each(|(bit, &reset)| bit.value = reset);
        }
        for item in board.items.iter().filter(|item| item.skips_reset) {
            bits[item.storage..][..item.field.width as usize].iter_mut().for_each(|bit| bit.value = None);
        }
        Self {
            board,
            evidence: board
                .items
                .iter()
                .map(|it| vec![Evidence::default(); it.field.width as usize])
                .collect(),
            is_at_rest: vec![false; board.items.len()],
            after_reset: bits,
            bits: Vec::new(),
        }
    }

    /// The first fault in an episode that began with a reset.
    pub fn judge(&mut self, steps: &[Step], answers: &[Answer], purpose: Purpose) -> Option<Fault> {
        self.bits.clone_from(&self.after_reset);
        steps.iter().zip(answers).enumerate().find_map(|(index, (step, answer))| match step {
            Step::Write { word, data } => self.write(index, *word, data, answer),
            Step::Read { word } => self.read(index, *word, answer, purpose),
            Step::Wait(_) => None,
        })
    }

    fn write(&mut self, step: usize, word: usize, data: &[bool], answer: &Answer) -> Option<Fault> {
        let writable = self.board.cells(word).filter(|(_, item)| item.field.is_writable);
        let may_refuse = |(cell, item): (Cell, &Item)| {
            !item.is_tested()
                || item.is_lockable
                || item.field.is_write_once && self.bits[item.storage + cell.bit].was_written
        };
        let is_refused = answer.response != 0;
        if is_refused && writable.clone().next().is_some() && !writable.clone().any(may_refuse) {
            return Some(Fault { step, wrong: Wrong::Refused(answer.response), expected: Vec::new() });
        }
        for (cell, item) in self.board.cells(word) {
            let (bit, field, written) =
                (&mut self.bits[item.storage + cell.bit], item.field, data[cell.place]);
            if !field.is_writable || field.is_write_once && bit.was_written {
                if bit.value == Some(!written) {
                    bit.cause = Cause::Kept;
                }
                continue;
            }
            let new = field.on_write.apply(bit.value, written);
            let is_doubtful = item.is_lockable || is_refused;
            bit.was_written |= !is_doubtful;
            match field.on_write {
                _ if is_doubtful => bit.value = new.filter(|_| new == bit.value),
                OnWrite::Store => (bit.value, bit.cause) = (new, Cause::Stored),
                _ if new == bit.value => {}
                // An effect on a bit that may have had the new value already shows nothing.
                _ if bit.value.is_none() => (bit.value, bit.cause) = (new, Cause::Seen),
                _ => (bit.value, bit.cause) = (new, Cause::WriteEffect),
            }
            // Whether a doubtful write has used up the only one is not known, so nothing is from here on.
            if is_doubtful && field.is_write_once {
                bit.value = None;
            }
        }
        None
    }

    fn read(&mut self, step: usize, word: usize, answer: &Answer, purpose: Purpose) -> Option<Fault> {
        let readable = self.board.cells(word).filter(|(_, item)| item.field.is_readable);
        let tested = readable.clone().filter(|(_, item)| item.is_tested());
        if answer.response != 0 {
            let wrong = Wrong::Refused(answer.response);
            return tested.clone().next().map(|_| Fault { step, wrong, expected: Vec::new() });
        }
        let certain = |(cell, item): (Cell, &Item)| {
            let is_first_look = step == 0 && item.is_guessed && self.is_at_rest[cell.item];
            let can_move = |value: bool| if value { item.hardware.clears } else { item.hardware.sets };
            self.bits[item.storage + cell.bit].value.filter(|&value| is_first_look || !can_move(value))
        };
        if let Some((cell, item)) = tested.clone().find(|&it| certain(it) == Some(!answer.data[it.0.place])) {
            let mut expected = vec![None; self.board.word_bits];
            tested.for_each(|it| expected[it.0.place] = certain(it));
            let cause = self.bits[item.storage + cell.bit].cause;
            return Some(Fault {
                step,
                wrong: Wrong::Bit { cell, expected: !answer.data[cell.place], cause },
                expected,
            });
        }
        for (cell, item) in tested {
            let (bit, seen) = (self.bits[item.storage + cell.bit], answer.data[cell.place]);
            let evidence = &mut self.evidence[cell.item][cell.bit];
            if certain((cell, item)).is_some() {
                // The first look comes before any write, so it shows nothing of what writes do to other words.
                evidence.add(bit.cause, seen, if step == 0 { Purpose::Other } else { purpose });
            } else if matches!(bit.cause, Cause::WriteEffect | Cause::ReadEffect) && bit.value.is_some() {
                evidence.effect_due = true;
                evidence.effect_seen |= bit.value == Some(seen);
            }
        }
        for (cell, item) in readable {
            let (bit, seen) = (&mut self.bits[item.storage + cell.bit], answer.data[cell.place]);
            if bit.value != Some(seen) {
                (bit.value, bit.cause) = (Some(seen).filter(|_| item.is_tested()), Cause::Seen);
            }
            match item.field.on_read {
                OnRead::Clear if seen => (bit.value, bit.cause) = (Some(false), Cause::ReadEffect),
                OnRead::Set if !seen => (bit.value, bit.cause) = (Some(true), Cause::ReadEffect),
                OnRead::Unknown => bit.value = None,
                OnRead::Keep | OnRead::Clear | OnRead::Set => {}
            }
        }
        None
    }
}

impl Evidence {
    fn add(&mut self, cause: Cause, value: bool, purpose: Purpose) {
        match cause {
            Cause::Reset => self.reset = true,
            Cause::Seen => {}
            Cause::Stored => self.stored[usize::from(value)] = true,
            Cause::Kept => self.kept = true,
            Cause::WriteEffect => self.write_effect = true,
            Cause::ReadEffect => self.read_effect = true,
        }
        self.alone |= purpose == Purpose::EachBit && matches!(cause, Cause::Stored | Cause::WriteEffect);
        self.apart |= purpose == Purpose::Aliasing;
    }
}
