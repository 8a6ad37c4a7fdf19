//! Between ASCII digits, most significant first, and words. Zeros and ones go eight at a time.

use super::halt::{Flow, Halt, quote};
use super::values::{Word, low_bits};

/// A 1 in each byte.
pub(super) const EACH_BYTE: u64 = u64::MAX / 0xff;
const ZEROS: u64 = EACH_BYTE * b'0' as u64;
/// As a factor, mirrors the lowest bits of eight bytes into one byte, or one byte into their highest bits.
const MIRROR: u64 = 0x8040_2010_0804_0201;

/// One of Verilog's four values or VHDL's nine.
#[inline]
pub(super) const fn bit(digit: u8) -> Option<Word> {
    match digit {
        b'0' | b'l' | b'L' => Some(Word::LOW),
        b'1' | b'h' | b'H' => Some(Word::HIGH),
        b'x' | b'X' | b'u' | b'U' | b'w' | b'W' | b'-' | b'?' => Some(Word::X),
        b'z' | b'Z' => Some(Word::Z),
        _ => None,
    }
}

/// The first eight bytes of `text`, the first one lowest, with zeros for any that are missing.
#[inline(always)]
pub(super) fn first_eight(text: &[u8]) -> u64 {
    match text.first_chunk() {
        Some(&eight) => u64::from_le_bytes(eight),
        None => text.iter().rev().fold(0, |eight, &byte| eight << 8 | u64::from(byte)),
    }
}

/// The fast case: the first `count` bytes of `text`, 1 to 64 of them, if all are 0 or 1.
#[inline(always)]
pub(super) fn binary(text: &[u8], count: usize) -> Option<u64> {
    let gather = |eight: u64| eight.wrapping_mul(MIRROR) >> 56;
    let head = (count - 1) % 8 + 1;
    let mut seen = (first_eight(text) ^ ZEROS) << (64 - 8 * head);
    let mut number = gather(seen);
    for eight in text[head..count].as_chunks().0 {
        let eight = u64::from_le_bytes(*eight) ^ ZEROS;
        seen |= eight;
        number = number << 8 | gather(eight);
    }
    (seen & !EACH_BYTE == 0).then_some(number)
}

/// Gives `each` the words of a value, lowest first. A short value is filled up with its first digit if that
/// is unknown, and otherwise with zeros.
pub(super) fn parse(text: &[u8], width: u32, mut each: impl FnMut(usize, Word)) -> Flow {
    let width = width as usize;
    let not_a_value = || Halt::corrupt(format!("{} is not a binary value", quote(text)));
    let first = text.first().and_then(|&digit| bit(digit)).ok_or_else(not_a_value)?;
    let fill = if first.unknown == 0 { Word::LOW } else { first };
    let (excess, digits) = text.split_at(text.len().saturating_sub(width));
    if excess.iter().any(|&digit| bit(digit) != Some(fill)) {
        return Err(Halt::corrupt(format!(
            "the value {} does not fit a variable of {width} bits",
            quote(text)
        )));
    }
    let mut chunks = digits.rchunks(64);
    for index in 0..width.div_ceil(64) {
        let chunk = chunks.next().unwrap_or_default();
        let mut word = parse_word(chunk).ok_or_else(not_a_value)?;
        word.value |= fill.value * !low_bits(chunk.len());
        word.unknown |= fill.unknown * !low_bits(chunk.len());
        each(index, word);
    }
    Ok(())
}

fn parse_word(digits: &[u8]) -> Option<Word> {
    if !digits.is_empty()
        && let Some(number) = binary(digits, digits.len())
    {
        return Some(Word::known(number));
    }
    digits.iter().try_fold(Word::LOW, |word, &digit| {
        let bit = bit(digit)?;
        Some(Word { value: word.value << 1 | bit.value, unknown: word.unknown << 1 | bit.unknown })
    })
}

/// The digits of each byte.
pub(super) static SPELT: [[u8; 8]; 256] = {
    let (mut all, mut byte) = ([[0; 8]; 256], 0);
    while byte < all.len() {
        all[byte] = ((byte as u64).wrapping_mul(MIRROR) >> 7 & EACH_BYTE | ZEROS).to_le_bytes();
        byte += 1;
    }
    all
};
