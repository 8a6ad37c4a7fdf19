//! Arguments as text: for trace files, for JSON and for messages.

use crate::ir::{self, Frame, Param, ParamKind, Signature, write_hex};

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Tx,
    Json,
}

#[inline]
pub fn write_number(out: &mut Vec<u8>, number: u64) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

/// The elements to print, or `None` if nothing is known of the list.
#[inline]
pub fn printed_length(param: &Param, frame: &Frame) -> Option<u64> {
    let ParamKind::List { list, least } = param.kind else { return Some(1) };
    param.length(frame).or_else(|| {
        let extent = (frame.lists[list].extent() / ir::words_for(param.width)) as u64;
        let so_far = (0..extent).rev().find(|&index| !param.is_open(frame, index)).map(|last| last + 1);
        so_far.or((least == 0).then_some(0))
    })
}

#[inline(always)]
pub fn write_value(out: &mut Vec<u8>, param: &Param, frame: &Frame, style: Style) {
    let known = param.plain_words(frame).filter(|words| words.iter().all(|word| word.is_known()));
    let Some(words) = known.filter(|_| style == Style::Tx && param.kind != ParamKind::Count) else {
        return write_any_value(out, param, frame, style);
    };
    out.extend(param.is_list().then_some(b'['));
    for (index, word) in words.iter().enumerate() {
        if index == 0 {
            out.extend_from_slice(b"0x")
        } else {
            out.extend_from_slice(b", 0x")
        }
        ir::write_hex_word(out, word.value);
    }
    out.extend(param.is_list().then_some(b']'));
}

#[inline(never)]
fn write_any_value(out: &mut Vec<u8>, param: &Param, frame: &Frame, style: Style) {
    let (open, opening, closing, comma): (&[u8], &[u8], &[u8], &[u8]) =
        if style == Style::Json { (b"null", b"\"0x", b"\"", b",") } else { (b"_", b"0x", b"", b", ") };
    let element = |out: &mut Vec<u8>, index| match param.kind {
        _ if param.width <= 64
            && param.kind != ParamKind::Count
            && param.first_word(frame, index).is_known() =>
        {
            out.extend_from_slice(opening);
            ir::write_hex_word(out, param.first_word(frame, index).value);
            out.extend(closing.first());
        }
        _ if param.is_open(frame, index) => out.extend_from_slice(open),
        ParamKind::Count => write_number(out, frame.word(param.slot).value),
        _ if style == Style::Tx && splits_a_digit(param, frame, index) => {
            write_binary(out, param, frame, index)
        }
        _ => {
            out.extend_from_slice(opening);
            write_hex(out, param.element(frame, index));
            out.extend_from_slice(closing);
        }
    };
    match printed_length(param, frame) {
        _ if !param.is_list() => element(out, 0),
        None => out.extend_from_slice(open),
        Some(length) => {
            out.push(b'[');
            for index in 0..length {
                if index > 0 {
                    out.extend_from_slice(comma);
                }
                element(out, index);
            }
            out.push(b']');
        }
    }
}

/// Whether some hex digit is only partly known. Printed as `x`, it would be driven differently.
#[inline]
fn splits_a_digit(param: &Param, frame: &Frame, index: u64) -> bool {
    let is_split = |(word, mask): (ir::Word, u64)| {
        let mut digits = (0..16).map(|digit| mask & 0xf << (4 * digit));
        !word.is_known() && digits.any(|digit| word.unknown & digit != 0 && word.unknown & digit != digit)
    };
    param.element(frame, index).zip(ir::limb_masks(param.width)).any(is_split)
}

#[cold]
fn write_binary(out: &mut Vec<u8>, param: &Param, frame: &Frame, index: u64) {
    let words: Vec<_> = param.element(frame, index).collect();
    let digit = |bit: u32| match words[bit as usize / 64] {
        word if word.unknown >> (bit % 64) & 1 == 1 => b'x',
        word => b'0' + (word.value >> (bit % 64) & 1) as u8,
    };
    out.extend_from_slice(b"0b");
    out.extend((0..param.width).rev().map(digit));
}

/// Whether a trace that leaves `param` out gives it this very value.
#[inline]
fn is_default(param: &Param, signature: &Signature, frame: &Frame) -> bool {
    let elements = || 0..printed_length(param, frame).unwrap_or(0);
    match &param.default {
        None => false,
        Some(_) if param.fixed.is_some() => true,
        Some(ir::Default::Open) => elements().all(|index| param.is_open(frame, index)),
        // A list that is left out takes its length from the one that it is walked with.
        Some(_)
            if param.is_list()
                && !signature
                    .params
                    .iter()
                    .any(|other| other.slot == param.slot && other.default.is_none()) =>
        {
            false
        }
        Some(_) if !param.has_plain_default(frame) => elements().all(|index| {
            param.derived_default(frame, index).is_some_and(|words| words.eq(param.element(frame, index)))
        }),
        Some(ir::Default::Value(words)) => match (param.plain_words(frame), &words[..]) {
            (Some(own), &[default]) if default.is_known() => own.iter().all(|&word| word == default),
            _ => elements().all(|index| param.element(frame, index).eq(words.iter().copied())),
        },
        Some(ir::Default::Param(other)) => elements()
            .all(|index| param.element(frame, index).eq(signature.params[*other].element(frame, index))),
    }
}

/// The arguments as a trace file has them. Those at their defaults are left out, and any after those are named.
#[inline]
pub fn write_arguments(out: &mut Vec<u8>, signature: &Signature, frame: &Frame) {
    let (mut is_first, mut is_named) = (true, false);
    for param in &signature.params {
        is_named |= param.default.is_some();
        if is_default(param, signature, frame) {
            continue;
        }
        if !std::mem::take(&mut is_first) {
            out.extend_from_slice(b", ");
        }
        if is_named {
            out.extend_from_slice(param.name.as_bytes());
            out.extend_from_slice(b": ");
        }
        write_value(out, param, frame, Style::Tx);
    }
}

/// `write(0x10, 0x1)`
pub fn write_call(out: &mut Vec<u8>, signature: &Signature, frame: &Frame) {
    out.extend_from_slice(signature.name.as_bytes());
    out.push(b'(');
    write_arguments(out, signature, frame);
    out.push(b')');
}

/// Like [`write_call`], cut to a length that suits a message or a label.
pub fn call_text(signature: &Signature, frame: &Frame) -> String {
    let mut text = Vec::new();
    write_call(&mut text, signature, frame);
    shortened(text)
}

/// [`call_text`] for a call on a channel, whose order of arguments few readers know: each is named.
pub fn channel_call_text(signature: &Signature, frame: &Frame) -> String {
    let mut text = format!("{}(", signature.name).into_bytes();
    let shown = signature.params.iter().filter(|param| {
        !param.is_hidden && param.fixed.is_none() && (param.is_list() || !param.is_open(frame, 0))
    });
    for (index, param) in shown.enumerate() {
        text.extend_from_slice(format!("{}{}: ", if index > 0 { ", " } else { "" }, param.name).as_bytes());
        write_value(&mut text, param, frame, Style::Tx);
    }
    text.push(b')');
    shortened(text)
}

fn shortened(mut text: Vec<u8>) -> String {
    const MOST_BYTES: usize = 160;
    if text.len() > MOST_BYTES {
        text.truncate(MOST_BYTES);
        text.extend_from_slice(b" ...)");
    }
    text.into_iter().map(char::from).collect()
}
