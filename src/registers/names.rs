//! The registers and fields that a call touches, as text for each output format.

use std::io::Write;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Field, Placement, Register};
use crate::bind::Port;
use crate::ir::{Word, words_for, write_hex};
use crate::matcher::{Record, printed_length};

#[derive(Clone, Copy, PartialEq)]
pub enum Notation {
    /// `CTRL(enable=0x1 mode=0x2)`, with a space between registers.
    Text,
    /// The elements of an array: `{"name":"CTRL","fields":{"enable":"0x1"}}`, with a comma between them.
    Json,
}

type Limbs = SmallVec<[Word; 2]>;

pub struct Names {
    /// Each with the registers in each bus word, by the word's byte address.
    placements: Vec<(Placement, FxHashMap<u64, Vec<usize>>)>,
}

impl Names {
    pub fn new(placements: Vec<Placement>) -> Self {
        let index = |placement: Placement| {
            let mut words = FxHashMap::<u64, Vec<usize>>::default();
            for (index, register) in placement.map.registers.iter().enumerate() {
                for bit in (0..register.width).step_by(8) {
                    let own = words.entry(placement.locate(register, bit).0).or_default();
                    own.extend((own.last() != Some(&index)).then_some(index));
                }
            }
            (placement, words)
        };
        Self { placements: placements.into_iter().map(index).collect() }
    }

    /// Appends `before`, the registers that the call touches, and `after`. If it touches none, nothing is appended.
    pub fn write(
        &self,
        out: &mut Vec<u8>,
        port: &Port,
        record: &Record,
        notation: Notation,
        [before, after]: [&str; 2],
    ) {
        let Some((placement, words)) = self.placements.iter().find(|(it, _)| it.port == record.port) else {
            return;
        };
        let Some((_, access)) = placement.accesses.iter().find(|(call, _)| *call == record.call) else {
            return;
        };
        let (signature, frame, start) = (record.call.signature(&port.interface), record.frame, out.len());
        let data = &signature.params[access.data];
        let is_offered = |field: &Field| if access.is_write { field.is_writable } else { field.is_readable };
        for beat in 0..printed_length(data, frame).unwrap_or(1) {
            let Some((address, window)) = access.window(frame, beat) else { continue };
            let Some(here) = words.get(&address) else { continue };
            let values: Limbs = data.element(frame, beat).collect();
            let enabled: SmallVec<[u64; 2]> = (0..values.len())
                .map(|part| access.enabled(frame, beat, &window, part).unwrap_or(u64::MAX))
                .collect();
            let is_refused =
                access.resp.is_some_and(|resp| signature.params[resp].first_word(frame, beat).value != 0);
            // The value of a register's bit, if the beat carries it.
            let carried = |register: &Register, bit: u32| {
                let (word, place) = placement.locate(register, bit);
                let has = |bits: u64| bits >> (place % 64) & 1;
                let value =
                    values.get(place / 64).filter(|_| word == address && has(enabled[place / 64]) == 1)?;
                Some(Word { value: has(value.value), unknown: has(value.unknown) })
            };
            let registers = here.iter().map(|&index| &placement.map.registers[index]);
            for register in registers.clone() {
                let takes_it = |it: &Register| it.fields.iter().any(is_offered);
                // A register to read and one to write may share an address.
                let yields = !takes_it(register)
                    && registers.clone().any(|it| it.offset == register.offset && takes_it(it));
                if yields || !(0..register.width).any(|bit| carried(register, bit).is_some()) {
                    continue;
                }
                let between = if notation == Notation::Json { "," } else { " " };
                out.extend_from_slice(if out.len() == start { before } else { between }.as_bytes());
                let fields = register
                    .fields
                    .iter()
                    .filter(|field| is_offered(field) && (access.is_write || !is_refused));
                let values =
                    fields.filter_map(|field| Some((field, value_of(field, |bit| carried(register, bit))?)));
                write_register(out, register, values, notation);
            }
        }
        if out.len() > start {
            out.extend_from_slice(after.as_bytes());
        }
    }
}

/// A field's value, with the bits that are not carried unknown. `None` if nothing is known of it.
fn value_of(field: &Field, carried: impl Fn(u32) -> Option<Word>) -> Option<Limbs> {
    let mut limbs: Limbs = smallvec::smallvec![Word::default(); words_for(field.width)];
    let mut is_known = false;
    for bit in 0..field.width {
        let own = carried(field.low + if field.is_reversed { field.width - 1 - bit } else { bit });
        let (own, limb) = (own.unwrap_or(Word::open(1)), &mut limbs[bit as usize / 64]);
        limb.value |= own.value << (bit % 64);
        limb.unknown |= own.unknown << (bit % 64);
        is_known |= own.is_known();
    }
    is_known.then_some(limbs)
}

fn write_register<'f>(
    out: &mut Vec<u8>,
    register: &Register,
    values: impl Iterator<Item = (&'f Field, Limbs)>,
    notation: Notation,
) {
    let (name, is_json) = (&register.name, notation == Notation::Json);
    _ = if is_json { write!(out, r#"{{"name":"{name}","fields":{{"#) } else { write!(out, "{name}(") };
    for (index, (Field { name, .. }, value)) in values.enumerate() {
        out.extend((index > 0).then_some(if is_json { b',' } else { b' ' }));
        _ = if is_json { write!(out, r#""{name}":"0x"#) } else { write!(out, "{name}=0x") };
        write_hex(out, value.into_iter());
        out.extend(is_json.then_some(b'"'));
    }
    out.extend_from_slice(if is_json { b"}}" } else { b")" });
}
