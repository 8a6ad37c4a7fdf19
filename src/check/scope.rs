//! What names mean inside one protocol or transaction, and the slots of its frame.

use super::layout::{Layout, View};
use super::names::plain;
use super::value::{Bits, Value};
use crate::error::{Code, Error, Result, Span};
use crate::ir::{Expr, Param, ParamKind, PinId, Rule, SlotId, VarId, Word, words_for};
use crate::limits;
use crate::syntax::ast::{self, ExprKind, Name, Routine};

/// Where an expression stands, which decides what it may contain.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Place {
    Assigned,
    Asserted,
    Guard,
    Count,
    /// A clause such as `require`, or the body of a function: arithmetic is on whole numbers.
    Rule,
    Argument,
    Constant,
    /// The value of a `let` in a protocol. Each use is checked against what it reads.
    Let,
    /// A `when` clause, which reads arguments and state.
    When,
    /// An `always` block or the operand of `past`, which read any pin.
    Always,
}

impl Place {
    pub fn admits_state(self, span: &Span) -> Result<()> {
        match self {
            Place::Constant => Err(type_error(span, "expected a constant")),
            Place::Rule | Place::Argument => Err(ill_formed(span, "state cannot be read here")
                .note("to hold a call back until the state allows it, write `when(...)` in its protocol")),
            _ => Ok(()),
        }
    }
}

#[derive(Clone)]
pub enum Meaning {
    Param(usize),
    /// The current element of a list parameter, with the slot that counts the loop.
    Element {
        param: usize,
        counter: SlotId,
    },
    /// An argument of the function that is being expanded.
    Value(Value),
    /// A `let`, or a bit of a loop over bits. If it `has_pins`, it depends on what they showed.
    Let {
        value: Value,
        has_pins: bool,
    },
}

/// A `for` or `repeat` whose body is being lowered.
pub struct Iteration {
    pub counter: SlotId,
    pub last: SlotId,
    pub counter_mask: u64,
    /// Whether the statement being lowered reads `is_last()`.
    pub reads_last: bool,
    /// Where the loop keeps no slots, as when it is unrolled: its counter, and perhaps whether this is the last round.
    pub given: Option<(Expr, Option<bool>)>,
}

impl Iteration {
    pub fn given(counter: Expr, is_last: Option<bool>) -> Self {
        let (slot, given) = (SlotId::default(), Some((counter, is_last)));
        Self { counter: slot, last: slot, counter_mask: 0, reads_last: false, given }
    }
}

pub struct Scope<'a> {
    pub layout: &'a Layout<'a>,
    pub routine: Option<&'a Routine>,
    pub names: Vec<(&'a str, Meaning)>,
    pub params: Vec<Param>,
    pub rules: Vec<Rule>,
    pub slots: Vec<Word>,
    pub iterations: Vec<Iteration>,
    /// The pins that the statement being lowered reads.
    pub observed: Vec<PinId>,
    /// What the one port in a module's pin expression stands for.
    pub mapped: Option<Bits>,
    pub depth: u64,
    /// Whether arithmetic is on whole numbers even for `+` and `==`.
    pub is_arithmetic: bool,
    /// Whether this is lowered for cycles in which no pin has an unknown bit.
    pub are_pins_known: bool,
    /// How many `known()`s have been lowered.
    pub knowns: u32,
    /// Whether each `known()` is lowered to 1.
    pub is_all_known: bool,
    /// The slots in which `let`s keep what pins showed.
    pub kept: Vec<SlotId>,
}

pub fn type_error(span: &Span, message: impl Into<String>) -> Error {
    Error::new(Code::Type, message).label(span, "")
}

pub fn ill_formed(span: &Span, message: impl Into<String>) -> Error {
    Error::new(Code::IllFormed, message).label(span, "")
}

impl<'a> Scope<'a> {
    /// A scope with only the width parameters.
    pub fn bare(layout: &'a Layout<'a>) -> Self {
        Scope {
            layout,
            routine: None,
            are_pins_known: false,
            knowns: 0,
            is_all_known: false,
            kept: Vec::new(),
            names: Vec::new(),
            params: Vec::new(),
            rules: Vec::new(),
            slots: Vec::new(),
            iterations: Vec::new(),
            observed: Vec::new(),
            mapped: None,
            depth: 0,
            is_arithmetic: false,
        }
    }

    pub fn slot(&mut self, blank: Word) -> SlotId {
        self.slots.push(blank);
        SlotId::new(self.slots.len() - 1)
    }

    pub fn meaning(&self, name: &str) -> Option<&Meaning> {
        self.names.iter().rev().find(|(own, _)| *own == name).map(|(_, meaning)| meaning)
    }

    /// The first word and the width of a `var`.
    pub fn var(&self, name: &str) -> Option<(VarId, u32)> {
        let vars = self.layout.vars.borrow();
        let first = VarId::find(&vars, |var| var.name == name)?;
        Some((first, vars.iter().filter(|var| var.name == name).map(|var| var.width).sum()))
    }

    /// What a `let` names. A sum that has no width of its own is a whole number.
    pub fn value_of_let(&mut self, value: &'a ast::Expr, place: Place) -> Result<Meaning> {
        if let ExprKind::Name(name) = &value.kind
            && let Some(meaning) = self.meaning(name)
        {
            return Ok(meaning.clone());
        }
        let lowered =
            self.lower(value, place).or_else(|_| self.arithmetically(|scope| scope.lower(value, place)))?;
        // Each use repeats its whole tree, which a chain of `let`s can double again and again.
        if let Value::Number(number) = &lowered {
            let mut leaves = 0u64;
            number.leaves(&mut |_| leaves += 1);
            self.spend(leaves, &value.span)?;
        }
        Ok(Meaning::Let { has_pins: self.has_pins(&lowered), value: lowered })
    }

    /// Whether `word` reads a pin or state, now or as a `let` has kept it.
    pub fn reads_pins(&self, word: &Expr) -> bool {
        word.reads_kind(|leaf| matches!(leaf, Expr::Pin(_) | Expr::State(_)))
            || !self.kept.is_empty()
                && word.reads(|leaf| matches!(leaf, Expr::Local(it) if self.kept.contains(it)))
    }

    pub fn has_pins(&self, value: &Value) -> bool {
        let mut found = false;
        match value {
            Value::Bits(bits) => found = bits.limbs.iter().any(|word| self.reads_pins(word)),
            Value::Number(number) => number.leaves(&mut |leaf| found |= self.reads_pins(leaf)),
            Value::Literal(_) | Value::Ones => {}
        }
        found
    }

    /// Gives `name` its meaning up to the end of the block.
    pub fn declare(&mut self, name: &'a Name, meaning: Meaning) -> Result<()> {
        if self.is_taken(&name.text) || name.text == "X" || self.var(&name.text).is_some() {
            return Err(type_error(&name.span, format!("`{}` hides another name", plain(&name.text))));
        }
        self.names.push((&name.text, meaning));
        Ok(())
    }

    fn is_taken(&self, name: &str) -> bool {
        self.routine.is_some_and(|routine| routine.handle.text == name) || self.meaning(name).is_some()
    }

    pub fn view(&self, handle: &Name, port: &Name) -> Result<&'a View<'a>> {
        let Some(routine) = self.routine.filter(|routine| routine.handle.text == handle.text) else {
            let handles = self.routine.map(|routine| routine.handle.text.as_str());
            return Err(type_error(&handle.span, format!("there is no handle `{}`", handle.text))
                .suggest(&handle.text, handles));
        };
        let mut views = self.layout.views.iter().filter(|view| view.interface == routine.interface.text);
        let names = views.clone().map(|view| view.name);
        views.find(|view| view.name == port.text).ok_or_else(|| {
            type_error(&port.span, format!("`{}` has no port `{}`", routine.interface.text, port.text))
                .suggest(&port.text, names)
        })
    }

    /// The slot, and the least and most elements, of the list parameter `param`.
    pub fn length_of(&self, param: usize) -> Option<(SlotId, u64, u64)> {
        let Param { kind: ParamKind::List { least, .. }, slot, width, .. } = self.params[param] else {
            return None;
        };
        Some((slot, least, limits::LIST_WORDS.most / words_for(width) as u64))
    }

    /// The list parameters that a `for` walks.
    pub fn lists_of(&self, variables: &[Name], lists: &[Name], span: &Span) -> Result<Vec<usize>> {
        if variables.len() != lists.len() {
            return Err(type_error(span, "a `for` has one loop variable for each sequence"));
        }
        let mut params = Vec::new();
        for (index, (variable, list)) in variables.iter().zip(lists).enumerate() {
            match self.meaning(&list.text) {
                Some(&Meaning::Param(param)) if self.params[param].is_list() => params.push(param),
                _ => {
                    return Err(type_error(
                        &list.span,
                        format!("`{}` is not a sequence parameter", list.text),
                    )
                    .note("the bits of a value are walked with `for b in bits(value, lsb)`"));
                }
            }
            if self.is_taken(&variable.text) || variables[..index].iter().any(|it| it.text == variable.text) {
                return Err(type_error(
                    &variable.span,
                    format!("the loop variable `{}` hides another name", plain(&variable.text)),
                ));
            }
        }
        Ok(params)
    }

    /// Enters a `for`, and returns the list parameters that it walks. [`Self::leave_loop`] undoes it.
    pub fn enter_for(&mut self, variables: &'a [Name], lists: &[Name], span: &Span) -> Result<Vec<usize>> {
        let params = self.lists_of(variables, lists, span)?;
        let counter = self.enter_loop();
        let elements = params.iter().map(|&param| Meaning::Element { param, counter });
        self.names.extend(variables.iter().map(|name| name.text.as_str()).zip(elements));
        Ok(params)
    }

    /// Returns the slot of the counter.
    pub fn enter_loop(&mut self) -> SlotId {
        let (counter, last) = (self.slot(Word::known(0)), self.slot(Word::open(1)));
        self.iterations.push(Iteration { counter, last, counter_mask: 0, reads_last: false, given: None });
        counter
    }

    pub fn leave_loop(&mut self) -> Iteration {
        let iteration = self.iterations.pop().expect("a loop was entered");
        self.names.retain(|(_, meaning)| !matches!(meaning, Meaning::Element { counter, .. } if *counter == iteration.counter));
        iteration
    }

    pub fn arithmetically<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.is_arithmetic, true);
        let result = lower(self);
        self.is_arithmetic = before;
        result
    }

    /// Counts `operations` against the limit on the size of a lowered interface.
    pub fn spend(&self, operations: u64, span: &Span) -> Result<()> {
        let size = self.layout.size.get().saturating_add(operations);
        self.layout.size.set(size);
        if limits::SPEC_SIZE.allows(size) {
            Ok(())
        } else {
            Err(limits::SPEC_SIZE.exceeded_by("the spec").label(span, ""))
        }
    }
}
