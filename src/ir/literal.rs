//! Numbers as people write them: any base and width, with separators and unknown digits.

use std::ops::Range;

use num_bigint::BigUint;

use super::word::Word;

/// The words of a number, of which there is at least one.
pub fn parse_number(text: &str) -> Result<Vec<Word>, &'static str> {
    const NO_NUMBER: &str = "is not a number such as 42, 0x2a or 0b101010";
    let text = text.to_ascii_lowercase();
    let text = text.as_str();
    let (width, letter, digits) = match (text.split_once('\''), text.as_bytes()) {
        (Some((width, rest)), _) => (width, rest.bytes().next(), rest.get(1..).unwrap_or_default()),
        (None, [b'0', letter @ (b'x' | b'b'), ..]) => ("", Some(*letter), &text[2..]),
        (None, [b'0'..=b'9', ..]) => ("", Some(b'd'), text),
        _ => return Err(NO_NUMBER),
    };
    let (radix, all_ones) = match letter {
        Some(b'x' | b'h') => (16, 'f'),
        Some(b'o') => (8, '7'),
        Some(b'b') => (2, '1'),
        Some(b'd') if text.contains('\'') && digits.trim_matches('_') == "x" => (2, '1'),
        Some(b'd') if !digits.contains('x') => (10, '0'),
        _ => return Err(NO_NUMBER),
    };
    let digits = digits.replace('_', "");
    let value = BigUint::parse_bytes(digits.replace('x', "0").as_bytes(), radix).ok_or(NO_NUMBER)?;
    let unknown = digits.chars().map(|digit| if digit == 'x' { all_ones } else { '0' }).collect::<String>();
    let mut unknown = BigUint::parse_bytes(unknown.as_bytes(), radix).ok_or(NO_NUMBER)?;
    if !width.is_empty() {
        let width = width.parse().map_err(|_| NO_NUMBER)?;
        if value.bits() > width || (width == 0 && unknown.bits() > 0) {
            return Err("does not fit its own width");
        }
        (width..unknown.bits()).for_each(|bit| unknown.set_bit(bit, false));
    }
    let (mut values, mut unknowns) = (value.iter_u64_digits(), unknown.iter_u64_digits());
    let count = values.len().max(unknowns.len()).max(1);
    Ok((0..count)
        .map(|_| Word { value: values.next().unwrap_or(0), unknown: unknowns.next().unwrap_or(0) })
        .collect())
}

/// The bits above its digits that a number such as `32'hx` leaves open, since Verilog extends a leading `x` to the
/// width. With no width, as in `'hx`, they have no end. [`parse_number`] must have accepted `text`.
pub fn open_extension(text: &[u8]) -> Option<Range<u64>> {
    let (width, rest) = text.split_at(text.iter().position(|&byte| byte == b'\'')?);
    let mut digits = rest.get(2..)?.iter().filter(|&&byte| byte != b'_');
    digits.next().filter(|first| first.eq_ignore_ascii_case(&b'x'))?;
    let digit_bits = match rest[1].to_ascii_lowercase() {
        b'h' | b'x' => 4,
        b'o' => 3,
        _ => 1,
    };
    let width = String::from_utf8_lossy(width).parse().unwrap_or(u64::MAX);
    Some((1 + digits.count() as u64) * digit_bits..width)
}
