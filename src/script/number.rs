//! Numbers as people write them: any base and width, with separators and unknown digits.

use num_bigint::BigUint;

use crate::ir::Word;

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
        Some(b'd') if !digits.contains('x') => (10, '0'),
        _ => return Err(NO_NUMBER),
    };
    let digits = digits.replace('_', "");
    let value = BigUint::parse_bytes(digits.replace('x', "0").as_bytes(), radix).ok_or(NO_NUMBER)?;
    let unknown = digits.chars().map(|digit| if digit == 'x' { all_ones } else { '0' }).collect::<String>();
    let unknown = BigUint::parse_bytes(unknown.as_bytes(), radix).ok_or(NO_NUMBER)?;
    if !width.is_empty() && value.bits() > width.parse().map_err(|_| NO_NUMBER)? {
        return Err("does not fit its own width");
    }
    let (mut values, mut unknowns) = (value.iter_u64_digits(), unknown.iter_u64_digits());
    let count = values.len().max(unknowns.len()).max(1);
    Ok((0..count)
        .map(|_| Word { value: values.next().unwrap_or(0), unknown: unknowns.next().unwrap_or(0) })
        .collect())
}
