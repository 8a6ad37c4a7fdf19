//! Fits the arguments of a call in a trace file to its parameters: names, defaults, widths, lengths and rules.

use super::lexer::{Argument, Lexer, Number};
use crate::error::{Code, Error, Result};
use crate::ir::{self, Frame, Param, ParamKind, Signature, Word, limb_masks};
use crate::limits;
use crate::text::counted;

/// Scratch space, so that a call allocates nothing.
#[derive(Default)]
pub struct CallBinder {
    pub frame: Frame,
    /// For each parameter, the argument that gives it.
    given: Vec<Option<usize>>,
    /// Whether widths are only samples, as when a trace is checked with no design.
    pub ignores_widths: bool,
    /// Whether the design makes the call, and so picks the arguments that the trace leaves out.
    pub leaves_open: bool,
}

impl CallBinder {
    /// Fills [`Self::frame`] from the call that `lexer` has just read.
    #[inline]
    pub fn bind(&mut self, lexer: &Lexer, signature: &Signature) -> Result<()> {
        self.frame.reset(&signature.blank);
        self.assign_arguments(lexer, signature)?;
        for (index, param) in signature.params.iter().enumerate() {
            match self.given[index] {
                Some(argument) => self.set(lexer, param, &lexer.args[argument])?,
                None if param.default.is_some() => {}
                None => return Err(arity(lexer, signature, format!("`{}` is missing", param.name))),
            }
        }
        if self.leaves_open {
            for (param, _) in signature.params.iter().zip(&self.given).filter(|(_, given)| given.is_none()) {
                complete_expected(&mut self.frame, signature, param);
            }
        } else {
            fill_defaults(&mut self.frame, signature, |index| self.given[index].is_none());
        }
        match signature.broken_rule(&self.frame).filter(|_| !self.ignores_widths) {
            None => Ok(()),
            Some(rule) => {
                let context = format!("this `{}` breaks a rule", signature.name);
                let mut error = rule
                    .breach(Code::BadTrace, &context, signature, &self.frame)
                    .label(&lexer.span(&lexer.place()), "");
                error.0.labels.reverse();
                Err(error)
            }
        }
    }

    #[inline]
    fn assign_arguments(&mut self, lexer: &Lexer, signature: &Signature) -> Result<()> {
        self.given.clear();
        self.given.resize(signature.params.len(), None);
        let mut has_named = false;
        for (position, argument) in lexer.args.iter().enumerate() {
            let index = match &argument.name {
                None if has_named => {
                    return Err(
                        lexer.error(&argument.place, "an argument after a named one needs a name too")
                    );
                }
                None if position >= signature.params.len() => {
                    return Err(arity(lexer, signature, format!("found {}", lexer.args.len())));
                }
                None => position,
                Some(name) => signature
                    .params
                    .iter()
                    .position(|param| param.name.as_bytes() == lexer.text(name))
                    .ok_or_else(|| {
                        let error = lexer.error(
                            name,
                            format!("`{}` has no parameter `{}`", signature.name, lexer.string(name)),
                        );
                        error.suggest(
                            &lexer.string(name),
                            signature.params.iter().map(|param| param.name.as_str()),
                        )
                    })?,
            };
            has_named |= argument.name.is_some();
            if self.given[index].replace(position).is_some() {
                return Err(lexer
                    .error(&argument.place, format!("`{}` is given twice", signature.params[index].name)));
            }
        }
        Ok(())
    }

    #[inline]
    fn set(&mut self, lexer: &Lexer, param: &Param, argument: &Argument) -> Result<()> {
        let numbers = &lexer.numbers[argument.numbers.clone()];
        let refuse =
            |problem: String| Err(lexer.error(&argument.place, format!("`{}` {problem}", param.name)));
        match (param.kind, argument.is_list) {
            (ParamKind::List { .. }, false) if numbers[0].words.is_empty() => return Ok(()),
            (ParamKind::List { .. }, false) => return refuse("is a list, and is written `[...]`".into()),
            (ParamKind::List { least, .. }, true) => {
                let (length, earlier) = (numbers.len() as u64, self.frame.word(param.slot).get());
                if length < least {
                    return refuse(format!("needs at least {}", counted(least, "element")));
                }
                if let Some(earlier) = earlier.filter(|&earlier| earlier != length) {
                    return refuse(format!(
                        "has {}, but the list that it goes with has {earlier}",
                        counted(length, "element")
                    ));
                }
                if !limits::LIST_WORDS.allows(length * ir::words_for(param.width) as u64) {
                    return Err(limits::LIST_WORDS
                        .exceeded_by("this list")
                        .label(&lexer.span(&argument.place), ""));
                }
                self.frame.set(param.slot, Word::known(length));
            }
            (_, true) => return refuse("is a single value, not a list".into()),
            (_, false) => {}
        }
        (0..).zip(numbers).try_for_each(|(index, number)| self.set_element(lexer, param, index, number))
    }

    #[inline]
    fn set_element(&mut self, lexer: &Lexer, param: &Param, index: u64, number: &Number) -> Result<()> {
        match lexer.words[number.words.clone()] {
            [] => return Ok(()),
            [word @ Word { unknown: 0, .. }]
                if param.width <= 64 && word.value <= ir::mask(param.width) && param.fixed.is_none() =>
            {
                param.set_element(&mut self.frame, index, [word]);
                return Ok(());
            }
            _ if self.ignores_widths => return Ok(()),
            _ => {}
        }
        let words =
            || lexer.words[number.words.clone()].iter().copied().chain(std::iter::repeat(Word::known(0)));
        // An unknown hex digit may stick out past the width, as a printed one does.
        let bounds = limb_masks(param.width)
            .zip(limb_masks(param.width.next_multiple_of(4)))
            .chain(std::iter::repeat((0, 0)));
        let fits = words()
            .zip(bounds)
            .take(number.words.len())
            .all(|(word, (known, unknown))| word.value & !known | word.unknown & !unknown == 0);
        if !fits || (param.kind == ParamKind::Count && words().take(1).any(|word| !word.is_known())) {
            let kind = if param.kind == ParamKind::Count {
                "a uint".to_string()
            } else {
                format!("u{}", param.width)
            };
            return Err(lexer.error(
                &number.place,
                format!("{} does not fit `{}`, which is {kind}", lexer.string(&number.place), param.name),
            ));
        }
        let open = &number.open;
        let below = |bit: u64, limb: u64| ir::mask(bit.saturating_sub(64 * limb).min(64) as u32);
        let words = (0..).zip(words()).zip(limb_masks(param.width)).map(|((limb, word), mask)| {
            let extension = below(open.end, limb) & !below(open.start, limb);
            Word { unknown: word.unknown | extension, ..word }.masked(mask)
        });
        match &param.fixed {
            Some(fixed) if words.clone().zip(&fixed.value).any(|(word, fixed)| word.contradicts(*fixed)) => {
                let value = ir::hex(fixed.value.iter().copied());
                Err(lexer.error(
                    &number.place,
                    format!("the port has no `{}` pin, so `{}` can only be 0x{value}", fixed.pin, param.name),
                ))
            }
            Some(fixed) => {
                param.set_element(&mut self.frame, index, fixed.value.iter().copied());
                Ok(())
            }
            None => {
                param.set_element(&mut self.frame, index, words);
                Ok(())
            }
        }
    }
}

/// Gives a driven list that is still open its shortest length, and a parameter that was left out its default.
#[inline]
pub fn complete(frame: &mut Frame, signature: &Signature, param: &Param, is_left_out: bool) {
    if let ParamKind::List { least, .. } = param.kind
        && param.is_length_driven
    {
        frame.words[param.slot].learn(Word::known(least));
    }
    if is_left_out {
        set_default(frame, signature, param);
    }
}

/// Completes a call that we make. A default may follow from any other argument, so those come in a second pass.
pub fn fill_defaults(frame: &mut Frame, signature: &Signature, is_left_out: impl Fn(usize) -> bool) {
    let params = signature.params.iter().enumerate();
    params.clone().for_each(|(index, param)| complete(frame, signature, param, is_left_out(index)));
    for (_, param) in params.filter(|&(index, _)| is_left_out(index)) {
        if matches!(param.default, Some(ir::Default::Param(_))) {
            set_default(frame, signature, param);
        }
        param.derive(frame);
    }
}

/// What is left out of an expected call stays open, unless its pin is absent. But data that is expected of the design
/// counts only in the lanes that it strobes, so with that data the strobes have their default.
pub fn complete_expected(frame: &mut Frame, signature: &Signature, param: &Param) {
    if param.fixed.is_some() {
        return set_default(frame, signature, param);
    }
    let Some(data) = signature.param("data").filter(|data| param.name == "strb" && data.is_driven) else {
        return;
    };
    set_default(frame, signature, param);
    param.derive(frame);
    open_beside(frame, param, data);
}

/// Leaves the `enables` of each beat open whose `data` is.
pub fn open_beside(frame: &mut Frame, enables: &Param, data: &Param) {
    for index in 0..enables.length(frame).unwrap_or(0) {
        if data.is_open(frame, index) {
            enables.set_element(frame, index, limb_masks(enables.width).map(Word::open));
        }
    }
}

#[inline]
fn set_default(frame: &mut Frame, signature: &Signature, param: &Param) {
    let elements = 0..param.length(frame).unwrap_or(0);
    match (&param.fixed, &param.default) {
        (Some(ir::Fixed { value, .. }), _) | (_, Some(ir::Default::Value(value))) => {
            match (param.kind, &value[..]) {
                (ParamKind::List { list, .. }, &[word]) => {
                    frame.lists[list].fill(std::iter::repeat_n(word, elements.end as usize))
                }
                _ => elements.for_each(|index| param.set_element(frame, index, value.iter().copied())),
            }
        }
        (_, Some(ir::Default::Param(other))) => {
            for index in elements {
                let value: smallvec::SmallVec<[Word; 2]> =
                    signature.params[*other].element(frame, index).collect();
                param.set_element(frame, index, value);
            }
        }
        _ => {}
    }
}

#[cold]
fn arity(lexer: &Lexer, signature: &Signature, problem: String) -> Error {
    let required = signature.params.iter().filter(|param| param.default.is_none()).count();
    let count = if required == signature.params.len() {
        counted(required, "argument")
    } else {
        format!("{required} to {} arguments", signature.params.len())
    };
    let names: Vec<_> = signature.params.iter().map(|param| param.name.as_str()).collect();
    let error = lexer.error(&lexer.place(), format!("`{}` takes {count}, but {problem}", signature.name));
    error.note(format!("it is {}({})", signature.name, names.join(", ")))
}
