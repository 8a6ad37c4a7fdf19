//! Fits a program's arguments to a call's parameters. It differs from a trace in one thing: whatever the design gives
//! may be left out, and is then captured and not compared with a default.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Args, KEEP, Value, enables};
use crate::error::{Code, Error, Result};
use crate::ir::{self, Frame, Param, ParamKind, Signature, Word, limb_masks, words_for};
use crate::memory::DATA;
use crate::text::counted;
use crate::{limits, script};

/// For each parameter, its argument.
type Given<'a> = SmallVec<[Option<&'a Value>; 16]>;

fn bad(signature: &Signature, problem: impl std::fmt::Display) -> Error {
    let names: Vec<_> = signature.params.iter().map(|param| param.name.as_str()).collect();
    Error::new(Code::BadTrace, format!("`{}`: {problem}", signature.name)).note(format!(
        "it is {}({})",
        signature.name,
        names.join(", ")
    ))
}

/// An answer has no part of the request, and by position none whose pin is absent.
fn assign<'a>(signature: &Signature, args: &'a Args, is_answer: bool) -> Result<Given<'a>> {
    let mut given: Given = smallvec::smallvec![None; signature.params.len()];
    let open = || signature.params.iter().enumerate().filter(|(_, param)| !(is_answer && param.is_driven));
    let places = || open().filter(|(_, param)| !(is_answer && param.fixed.is_some()));
    if args.positional.len() > places().count() {
        let (most, found) = (counted(places().count(), "value"), args.positional.len());
        return Err(bad(signature, format!("there is room for {most}, found {found}")));
    }
    places().zip(&args.positional).for_each(|((index, _), value)| given[index] = Some(value));
    for (name, value) in &args.named {
        let Some((index, _)) = open().find(|(_, param)| param.name == *name) else {
            let problem = match signature.param(name) {
                Some(_) => format!("`{name}` is part of the request, and not of the answer"),
                None => format!("there is no parameter `{name}`"),
            };
            return Err(bad(signature, problem));
        };
        if given[index].replace(value).is_some() {
            return Err(bad(signature, format!("`{name}` is given twice")));
        }
    }
    Ok(given)
}

/// The frame of a call that we make or, if it `is_expected`, of one that the design is to make.
pub(crate) fn fit_call(signature: &Signature, args: &Args, is_expected: bool) -> Result<Frame> {
    let (given, mut frame) = (assign(signature, args, false)?, signature.blank.clone());
    for (param, value) in signature.params.iter().zip(&given) {
        match value {
            Some(value) => set(param, &mut frame, value).map_err(|problem| bad(signature, problem))?,
            None if param.is_driven && param.default.is_none() && !is_expected => {
                return Err(bad(signature, format!("`{}` is missing", param.name)));
            }
            None => {}
        }
    }
    // A frame that is expected to hold some data must not pass with those bytes switched off.
    let is_given =
        |data: &&Param| (0..data.length(&frame).unwrap_or(1)).any(|beat| !data.is_open(&frame, beat));
    let kept_data = signature.param(KEEP).and_then(|_| signature.param(DATA).filter(is_given));
    let has_bytes = given.iter().any(|value| matches!(value, Some(Value::Bytes(_))));
    if !is_expected {
        script::fill_defaults(&mut frame, signature, |index| {
            let param = &signature.params[index];
            given[index].is_none()
                && (param.is_driven || param.fixed.is_some() || (kept_data.is_some() && param.name == KEEP))
        });
    }
    for (param, _) in signature.params.iter().zip(&given).filter(|(_, value)| value.is_none()) {
        if is_expected {
            script::complete_expected(&mut frame, signature, param);
        } else if let Some(data) =
            kept_data.filter(|_| param.name == KEEP && !param.is_driven && param.fixed.is_none())
        {
            script::open_beside(&mut frame, param, data);
        }
        if has_bytes && enables(signature).is_some_and(|(name, _)| name == param.name) {
            enable_bytes(signature, &given, &mut frame);
        }
    }
    if has_bytes {
        check_bytes(signature, &given, true)?;
    }
    match signature.broken_rule(&frame) {
        Some(rule) => Err(rule.breach(
            Code::BadTrace,
            &format!("this `{}` breaks a rule", signature.name),
            signature,
            &frame,
        )),
        None => Ok(frame),
    }
}

/// Gives a request's `frame` what `args` say of the answer. A single value stands for each of `beats` of a list.
pub(crate) fn fit_answer(
    signature: &Signature,
    args: &Args,
    frame: &mut Frame,
    beats: Range<u64>,
) -> Result<()> {
    let given = assign(signature, args, true)?;
    for (param, value) in signature.params.iter().zip(&given) {
        let result = match value {
            Some(value @ (Value::Bits(_) | Value::Count(_))) if param.is_list() => {
                let beats =
                    if beats.is_empty() { 0..param.length(frame).unwrap_or(1) } else { beats.clone() };
                beats.into_iter().try_for_each(|beat| set_element(param, frame, beat, value))
            }
            Some(value) => set(param, frame, value),
            None => Ok(()),
        };
        result.map_err(|problem| bad(signature, problem))?;
    }
    check_bytes(signature, &given, false)
}

/// How many bytes the last element has, if `value` is bytes that do not fill it.
fn spare_bytes(param: &Param, value: Option<&Value>) -> Option<u32> {
    let Some(Value::Bytes(bytes)) = value else { return None };
    let rest = (bytes.len() % param.width.div_ceil(8) as usize) as u32;
    (rest > 0 || (bytes.is_empty() && !param.is_list())).then_some(rest)
}

fn check_bytes(signature: &Signature, given: &Given, can_enable: bool) -> Result<()> {
    let has_enables = |param: &Param| can_enable && param.name == DATA && enables(signature).is_some();
    let mut pairs = signature.params.iter().zip(given);
    let Some((param, _)) =
        pairs.find(|(param, value)| spare_bytes(param, **value).is_some() && !has_enables(param))
    else {
        return Ok(());
    };
    Err(bad(
        signature,
        format!("`{}` takes whole words of {}", param.name, counted(param.width.div_ceil(8), "byte")),
    ))
}

/// Switches off the lanes past the end of data that was given as bytes.
fn enable_bytes(signature: &Signature, given: &Given, frame: &mut Frame) {
    let mut pairs = signature.params.iter().zip(given);
    let (Some((data, value)), Some((_, enables))) = (pairs.find(|it| it.0.name == DATA), enables(signature))
    else {
        return;
    };
    if let (Some(spare), Some(length @ 1..)) = (spare_bytes(data, *value), data.length(frame)) {
        let lanes =
            (0..words_for(enables.width) as u32).map(|limb| ir::mask(spare.saturating_sub(64 * limb)));
        enables.set_element(frame, length - 1, lanes.map(Word::known));
    }
}

fn set(param: &Param, frame: &mut Frame, value: &Value) -> Result<(), String> {
    let name = &param.name;
    match (value, param.is_list()) {
        (Value::Unknown, _) => Ok(()),
        (Value::List(elements), true) => {
            set_length(param, frame, elements.len())?;
            (0..).zip(elements).try_for_each(|(index, element)| set_element(param, frame, index, element))
        }
        (Value::Bytes(bytes), true) => {
            let elements = bytes.chunks(param.width.div_ceil(8) as usize);
            set_length(param, frame, elements.len())?;
            (0..)
                .zip(elements)
                .try_for_each(|(index, it)| set_element(param, frame, index, &Value::Bytes(it.into())))
        }
        (_, true) => Err(format!("`{name}` is a list")),
        (_, false) => set_element(param, frame, 0, value),
    }
}

fn set_length(param: &Param, frame: &mut Frame, length: usize) -> Result<(), String> {
    let (name, length) = (&param.name, length as u64);
    if let ParamKind::List { least, .. } = param.kind
        && length < least
    {
        return Err(format!("`{name}` needs at least {}", counted(least, "element")));
    }
    if let Some(earlier) = param.length(frame).filter(|&earlier| earlier != length) {
        return Err(format!(
            "`{name}` has {}, but the call has {}",
            counted(length, "element"),
            counted(earlier, "beat")
        ));
    }
    if !limits::LIST_WORDS.allows(length * words_for(param.width) as u64) {
        return Err(limits::LIST_WORDS.exceeded_by(format!("`{name}`")).message().into());
    }
    frame.set(param.slot, Word::known(length));
    Ok(())
}

fn set_element(param: &Param, frame: &mut Frame, index: u64, value: &Value) -> Result<(), String> {
    let name = &param.name;
    let mut words = match value {
        &Value::Count(count) if param.width <= 64 && count <= ir::mask(param.width) => {
            smallvec::smallvec![Word::known(count)]
        }
        Value::Unknown => return Ok(()),
        Value::List(_) => return Err(format!("`{name}` has a list where a number belongs")),
        _ => limbs(value, param.width).map_err(|problem| format!("{problem}, which `{name}` is"))?,
    };
    if param.kind == ParamKind::Count && !words[0].is_known() {
        return Err(format!("`{name}` is a uint, which has no unknown digits"));
    }
    // The design may show anything in the lanes past the last byte.
    if let Value::Bytes(bytes) = value
        && !param.is_driven
    {
        for (limb, (word, mask)) in (0..).zip(words.iter_mut().zip(limb_masks(param.width))) {
            word.unknown = mask & !ir::mask((8 * bytes.len() as u32).saturating_sub(64 * limb));
        }
    }
    if let Some(fixed) = &param.fixed {
        if words.iter().zip(&fixed.value).any(|(word, fixed)| word.contradicts(*fixed)) {
            let only = ir::hex(fixed.value.iter().copied());
            return Err(format!("the port has no `{}` pin, so `{name}` can only be 0x{only}", fixed.pin));
        }
        words = fixed.value.iter().copied().collect();
    }
    param.set_element(frame, index, words);
    Ok(())
}

/// The words of a number of `width` bits.
pub(crate) fn limbs(value: &Value, width: u32) -> Result<SmallVec<[Word; 2]>, String> {
    let mut words: SmallVec<[Word; 2]> = match value {
        Value::Count(count) => smallvec::smallvec![Word::known(*count)],
        _ => value.words().ok_or_else(|| format!("{value:?} is no value of u{width}"))?.into(),
    };
    // An unknown digit may stick out past the width, as a printed one does.
    let bounds =
        limb_masks(width).zip(limb_masks(width.next_multiple_of(4))).chain(std::iter::repeat((0, 0)));
    if words
        .iter()
        .zip(bounds)
        .any(|(word, (known, unknown))| word.value & !known | word.unknown & !unknown != 0)
    {
        return Err(format!("0x{} does not fit u{width}", ir::hex(words.into_iter())));
    } else if matches!(value, Value::Bytes(bytes) if bytes.len() > width.div_ceil(8) as usize) {
        return Err(format!("more than {} do not fit u{width}", counted(width.div_ceil(8), "byte")));
    }
    words.resize(words_for(width), Word::default());
    Ok(words.into_iter().zip(limb_masks(width)).map(|(word, mask)| word.masked(mask)).collect())
}
