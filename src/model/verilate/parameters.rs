//! Values of `-G`, written as the Verilog literals that Verilator wants.

use super::tree::{Key, Node};
use crate::error::{Code, Error, Result};

/// Whether the value is text without its quotes: neither a number nor a literal already.
pub(super) fn is_bare_text(value: &str) -> bool {
    let unsigned = value.trim().trim_start_matches(['-', '+']).replace('_', "");
    let is_number = match (unsigned.to_lowercase().strip_prefix("0x"), unsigned.split_once('\'')) {
        (Some(digits), _) => digits.chars().all(|digit| digit.is_ascii_hexdigit()),
        (_, Some((width, _))) => width.trim().chars().all(|digit| digit.is_ascii_digit()),
        // Rust reads `inf` and `nan` as numbers too.
        _ => unsigned.parse::<f64>().is_ok() && !unsigned.starts_with(char::is_alphabetic),
    };
    !is_number && !value.starts_with('"')
}

pub(super) fn literal(name: &str, value: &str) -> Result<String> {
    if !is_bare_text(value) {
        Ok(sized(value).unwrap_or(value.to_owned()))
    } else if value.contains('"') {
        let message = format!("-G {name}={value}: Verilator cannot take a string that holds a double quote");
        Err(Error::new(Code::Verilator, message))
    } else {
        Ok(format!("\"{value}\""))
    }
}

/// Refuses text for a parameter whose default, in `module`, is a number. Verilog would take the letters' codes,
/// so that `false` is true.
pub(super) fn check_texts(module: Node, texts: &[(String, String)]) -> Result<()> {
    for parameter in module.children_of_kind("var") {
        if parameter.get(Key::Parameter).is_some()
            && let Some((name, value)) = texts.iter().find(|(name, _)| name == parameter.name())
            && parameter.children_of_kind("const").any(is_number)
        {
            let place = parameter.place();
            let message =
                format!("-G {name}={value}: `{value}` is no number, and `{name}` at {place} is one");
            return Err(Error::new(Code::Verilator, message)
                .note(format!("write a number such as 8 or 8'hff, or force a string with '\"{value}\"'")));
        }
    }
    Ok(())
}

/// A string is unsigned, and whole bytes that are printable or all zero.
fn is_number(constant: Node) -> bool {
    let Some((width, digits)) = constant.name().split_once('\'') else { return constant.text().is_none() };
    let Ok(width) = width.parse::<u32>() else { return false };
    width % 8 != 0 || digits.starts_with('s') || constant.text().is_none()
}

/// A bare number as Verilog reads it. Verilator's own flag would cut it to 32 bits, and take `010` as octal.
fn sized(value: &str) -> Option<String> {
    let value = value.replace('_', "");
    let (digits, radix, base) = match value.strip_prefix("0x").or(value.strip_prefix("0X")) {
        Some(digits) => (digits, 16, 'h'),
        None => (value.as_str(), 10, 'd'),
    };
    if let Ok(number) = i32::from_str_radix(digits, radix) {
        Some(number.to_string())
    } else if let Ok(number) = i64::from_str_radix(digits, radix) {
        Some(format!("64'sh{number:x}"))
    } else if let Ok(number) = i128::from_str_radix(digits, radix) {
        Some(format!("128'sh{number:x}"))
    } else {
        let is_number = !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix));
        is_number.then(|| format!("{}'{base}{digits}", 4 * digits.len()))
    }
}
