//! What was checked and what was not, from the mirror's evidence alone.

use std::fmt::Write;

use super::blame::kind;
use super::board::{Board, Item};
use super::mirror::Evidence;
use crate::notice::Notify;
use crate::registers::{Hardware, OnRead, OnWrite};
use crate::text::counted;

const LINE_WIDTH: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Check {
    Reset,
    Access,
    EachBit,
    Aliasing,
    SideEffects,
}

impl Check {
    const ALL: [Self; 5] = [Self::Reset, Self::Access, Self::EachBit, Self::Aliasing, Self::SideEffects];

    pub fn name(self) -> &'static str {
        match self {
            Self::Reset => "reset values",
            Self::Access => "access",
            Self::EachBit => "each bit alone",
            Self::Aliasing => "aliasing",
            Self::SideEffects => "side effects",
        }
    }

    fn applies_to(self, item: &Item) -> bool {
        let field = item.field;
        match self {
            Self::Access => true,
            Self::Reset | Self::Aliasing => field.is_readable,
            Self::EachBit => {
                let acts_on_all =
                    field.is_write_once || matches!(field.on_write, OnWrite::Clear | OnWrite::Set);
                field.is_readable && field.is_writable && !acts_on_all
            }
            Self::SideEffects => {
                field.on_write != OnWrite::Store || field.on_read != OnRead::Keep || field.is_write_once
            }
        }
    }

    fn is_shown(self, item: &Item, bit: &Evidence) -> bool {
        let field = item.field;
        let stores = bit.stored == [true; 2];
        match self {
            Self::Reset => bit.reset,
            Self::Access if !field.is_readable || !field.is_writable => bit.kept || bit.no_echo,
            Self::Access => stores || bit.write_effect,
            Self::EachBit => bit.alone && (stores || bit.write_effect),
            Self::Aliasing => bit.apart,
            Self::SideEffects => {
                (field.on_write == OnWrite::Store || bit.write_effect)
                    && (field.on_read == OnRead::Keep || bit.read_effect)
                    && (!field.is_write_once || bit.kept)
            }
        }
    }

    fn why_not<'i>(self, item: &'i Item, is_complete: bool) -> &'i str {
        match &item.spared {
            Some(reason) => reason,
            None if self == Self::Reset && item.skips_reset => "it is excluded",
            None if self == Self::Reset && item.field.reset.contains(&None) => {
                "the map gives no reset value for some bits"
            }
            None if !is_complete => "the run ended early",
            None if !item.field.is_readable => "it cannot be read",
            None if item.is_volatile() && item.is_guessed => "hardware may change it",
            None if item.hardware == Hardware::ANYTHING => "hardware changes it",
            None if item.hardware.sets => "hardware sets it",
            None if item.hardware.clears => "hardware clears it",
            None if item.is_lockable => "hardware decides whether it can be written",
            None if self == Self::Access && !item.field.is_writable => {
                "a write there would go to another field"
            }
            None => "some bits never had a value that would show it",
        }
    }
}

pub struct Totals {
    pub calls: u64,
    pub cycles: u64,
    /// Whether every episode has passed.
    pub is_complete: bool,
}

/// Returns the report, and whether anything at all was checked.
pub fn report(
    board: &Board,
    evidence: &[Vec<Evidence>],
    memories: &[String],
    totals: &Totals,
) -> (String, bool) {
    let mut counts = [(0, 0); Check::ALL.len()];
    // Each heading with its fields.
    let mut gaps: Vec<(String, Vec<&str>)> = Vec::new();
    for (item, bits) in board.items.iter().zip(evidence) {
        let mut missed: Vec<(&str, Vec<&str>)> = Vec::new();
        for check in Check::ALL.into_iter().filter(|check| check.applies_to(item)) {
            let is_shown = bits.iter().all(|bit| check.is_shown(item, bit));
            let (shown, due) = &mut counts[check as usize];
            (*shown, *due) = (*shown + usize::from(is_shown), *due + 1);
            if !is_shown {
                add(&mut missed, check.why_not(item, totals.is_complete), check.name());
            }
        }
        for (reason, checks) in missed {
            let checks = if item.is_tested() { checks.join(", ") } else { "anything".into() };
            add(&mut gaps, format!("{checks}, since {reason}"), &item.name);
        }
    }
    memories.iter().for_each(|name| add(&mut gaps, "anything, since it is a memory".into(), name));

    let registers = board.items.chunk_by(|one, other| std::ptr::eq(one.register, other.register)).count();
    let (fields, registers) = (counted(board.items.len(), "field"), counted(registers, "register"));
    let (calls, cycles) = (counted(totals.calls, "call"), counted(totals.cycles, "cycle"));
    let mut text = format!("{fields} in {registers}: {calls} in {cycles}\n");
    for (check, (shown, due)) in Check::ALL.into_iter().zip(counts) {
        _ = writeln!(text, "  {:<16}{shown} of {} checked", check.name(), counted(due, "field"));
    }
    // After a failure, the list would bury the error.
    for (heading, names) in gaps.iter().filter(|_| totals.is_complete) {
        _ = write!(text, "not checked for {heading}:\n ");
        let mut column = 0;
        for name in names {
            if column > 0 && column + name.len() > LINE_WIDTH {
                (text, column) = (text + "\n ", 0);
            }
            (text, column) = (text + " " + name, column + name.len() + 1);
        }
        text.push('\n');
    }
    (text, counts.iter().any(|&(shown, _)| shown > 0))
}

fn add<'n, K: PartialEq>(groups: &mut Vec<(K, Vec<&'n str>)>, key: K, name: &'n str) {
    match groups.iter_mut().find(|(own, _)| *own == key) {
        Some((_, names)) => names.push(name),
        None => groups.push((key, vec![name])),
    }
}

/// A side effect that never shows is a fault, unless hardware undoes it each time.
pub fn warn_of_missing_effects(board: &Board, evidence: &[Vec<Evidence>], notify: &Notify) {
    for (item, bits) in board.items.iter().zip(evidence) {
        // Hardware that may do anything, as by showing an input, hides every effect.
        let is_one_sided = item.is_guessed || item.hardware != Hardware::ANYTHING;
        let is_pulse = item.hardware.clears && !item.hardware.sets;
        if is_one_sided && !is_pulse && bits.iter().any(|bit| bit.effect_due && !bit.effect_seen) {
            let (name, flag) = (&item.name, crate::text::shell_word(&item.name));
            notify.warn(format!(
                "{name} is {}, but that was never seen; unless hardware undoes it, --steady {flag} shows the fault",
                kind(item.field)
            ));
        }
    }
}
