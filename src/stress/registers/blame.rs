//! A fault in words: the register, the field, and the check that it fails.
//!
//! The check is told from the shrunk steps and not from the episode that met the fault. A write that reaches two
//! registers is aliasing, even if a walk of bits is the first to show it.

use super::board::{Board, Cell, Item};
use super::bus::Answer;
use super::mirror::{Cause, Fault, Wrong};
use super::report::Check;
use super::sequences::Step;
use crate::error::{Code, Error};
use crate::ir::{Word, hex};
use crate::registers::{Field, OnRead, OnWrite};

/// `steps` end with the one at fault.
pub fn blame(board: &Board, steps: &[Step], answer: &Answer, fault: &Fault, first_seen_alone: bool) -> Error {
    let (word, earlier) = (steps[fault.step].word().unwrap_or(0), &steps[..fault.step]);
    let failure = |name: &str, check: Check, what: String| {
        Error::new(Code::DataMismatch, format!("{name} fails the check of {}: {what}", check.name()))
    };
    let (cell, expected, cause) = match fault.wrong {
        Wrong::Refused(response) => {
            let is_write = matches!(steps[fault.step], Step::Write { .. });
            let (access, adjective) = if is_write { ("write", "writable") } else { ("read", "readable") };
            let is_open = |field: &Field| if is_write { field.is_writable } else { field.is_readable };
            let name =
                board.tested(word).find(|(_, item)| is_open(item.field)).map_or("", |(_, item)| &item.name);
            return failure(
                name,
                Check::Access,
                format!("it is {adjective}, but a {access} gets the response {response}"),
            );
        }
        Wrong::Echo(cell) => {
            let item = &board.items[cell.item];
            let check =
                if item.field.on_write == OnWrite::Store { Check::Access } else { Check::SideEffects };
            let what = format!(
                "it is {}, but bit {} reads as it was written",
                kind(item.field),
                item.bit_number(cell.bit)
            );
            return failure(&item.name, check, what);
        }
        Wrong::Bit { cell, expected, cause } => (cell, expected, cause),
    };
    let item = &board.items[cell.item];
    let holds_it = |word: usize| board.cells(word).any(|(_, other)| other.storage == item.storage);
    let stranger = earlier.iter().rfind(|step| step.word().is_some_and(|word| !holds_it(word)));
    let has_effect = item.field.on_write != OnWrite::Store
        || item.field.on_read != OnRead::Keep
        || item.field.is_write_once;
    let reads =
        format!("it reads {}, expected {}", value(board, word, cell, |place| Some(answer.data[place])), {
            value(board, word, cell, |place| fault.expected[place])
        });
    let (check, what) = match stranger {
        Some(step) => {
            let access = if matches!(step, Step::Write { .. }) { "write to" } else { "read of" };
            (Check::Aliasing, format!("after a {access} {}, {reads}", board.name(step.word().unwrap_or(0))))
        }
        None if earlier.iter().all(|step| step.word().is_none()) => (Check::Reset, reads),
        None if has_effect && !(cause == Cause::Stored && item.field.on_read == OnRead::Keep) => {
            (Check::SideEffects, format!("it is {}, but {reads}", kind(item.field)))
        }
        None if matches!(earlier.last(), Some(Step::Read { .. })) => {
            (Check::SideEffects, format!("a read should not change it, but after one {reads}"))
        }
        None if item.field.is_writable
            && (first_seen_alone || is_only_bit(board, word, cell, answer, fault)) =>
        {
            (
                Check::EachBit,
                format!("bit {} should be {}: {reads}", item.bit_number(cell.bit), u8::from(expected)),
            )
        }
        None => (Check::Access, format!("it is {}, but after a write {reads}", kind(item.field))),
    };
    advise(failure(&item.name, check, what), item, check)
}

fn advise(error: Error, item: &Item, check: Check) -> Error {
    if !item.is_guessed {
        return error;
    }
    let only = if check == Check::Reset { ":reset" } else { "" };
    let flag = crate::text::shell_word(&format!("{}{only}", item.name));
    error.note(format!(
        "the map does not say whether hardware changes this field; if it does, add --exclude {flag}"
    ))
}

/// Whether the other bits of a wider field are all as expected.
fn is_only_bit(board: &Board, word: usize, own: Cell, answer: &Answer, fault: &Fault) -> bool {
    let mut others = board
        .cells(word)
        .map(|(cell, _)| cell)
        .filter(|cell| cell.item == own.item && *cell != own)
        .peekable();
    others.peek().is_some() && others.all(|cell| fault.expected[cell.place] != Some(!answer.data[cell.place]))
}

/// The value of the field of `own`, as far as it lies in this word.
fn value(board: &Board, word: usize, own: Cell, at: impl Fn(usize) -> Option<bool>) -> String {
    let item = &board.items[own.item];
    let mut bits = vec![None; item.field.width as usize];
    for (cell, _) in board.cells(word).filter(|(cell, _)| cell.item == own.item) {
        bits[item.bit_number(cell.bit)] = at(cell.place);
    }
    if bits.contains(&None) {
        let digit = |bit: &Option<bool>| bit.map_or('x', |bit| if bit { '1' } else { '0' });
        return format!("0b{}", bits.iter().rev().map(digit).collect::<String>());
    }
    let limb =
        |bits: &[Option<bool>]| bits.iter().rfold(0, |all, &bit| all << 1 | u64::from(bit == Some(true)));
    format!("0x{}", hex(bits.chunks(64).map(limb).map(Word::known)))
}

/// "write-one-to-clear"
pub fn kind(field: &Field) -> String {
    let written = match field.on_write {
        _ if !field.is_writable => "read-only",
        _ if !field.is_readable => "write-only",
        _ if field.is_write_once => "write-once",
        OnWrite::Store | OnWrite::Unknown => "read-write",
        OnWrite::OneClears => "write-one-to-clear",
        OnWrite::OneSets => "write-one-to-set",
        OnWrite::OneToggles => "write-one-to-toggle",
        OnWrite::ZeroClears => "write-zero-to-clear",
        OnWrite::ZeroSets => "write-zero-to-set",
        OnWrite::ZeroToggles => "write-zero-to-toggle",
        OnWrite::Clear => "clear-on-write",
        OnWrite::Set => "set-on-write",
    };
    match field.on_read {
        OnRead::Clear => format!("{written} and clear-on-read"),
        OnRead::Set => format!("{written} and set-on-read"),
        OnRead::Keep | OnRead::Unknown => written.into(),
    }
}
