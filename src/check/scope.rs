//! What names mean inside one protocol or transaction, and the slots of its frame.

use super::layout::{Layout, View};
use super::names::plain;
use super::value::{Bits, Value};
use crate::error::{Code, Error, Result, Span};
use crate::ir::{
    self, BEAT, Checklist, Expr, Frame, ListId, Param, ParamKind, PinId, Pins, Rule, Signature, SlotId,
    VarId, Word, limb_masks, words_for,
};
use crate::limits;
use crate::syntax::ast::{self, ExprKind, Name, Routine, StatementKind, Type};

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

    pub fn of(routine: &'a Routine, layout: &'a Layout<'a>) -> Result<Self> {
        let mut scope = Scope { routine: Some(routine), ..Scope::bare(layout) };
        for param in &routine.params {
            let lowered = scope.lower_param(param)?;
            scope.names.push((&param.name.text, Meaning::Param(scope.params.len())));
            scope.params.push(lowered);
        }
        ast::walk(&routine.body, &mut |statement| {
            if let StatementKind::For { lists, .. } = &statement.kind {
                scope.share_length(lists);
            }
        });
        for (index, param) in routine.params.iter().enumerate() {
            if let (Some(default), None) = (&param.default, &scope.params[index].default) {
                scope.derive_default(index, default)?;
            }
        }
        Ok(scope)
    }

    pub fn slot(&mut self, blank: Word) -> SlotId {
        self.slots.push(blank);
        SlotId::new(self.slots.len() - 1)
    }

    fn lower_param(&mut self, param: &'a ast::Param) -> Result<Param> {
        if param.name.text == "X" {
            return Err(type_error(
                &param.name.span,
                "`X` is the don't-care value, and cannot name a parameter",
            ));
        }
        let (kind, width) = match &param.kind {
            Type::Bits(width) => (ParamKind::Bits, self.width(width)?),
            Type::Count => (ParamKind::Count, 64),
            Type::List { width, least } => {
                let list = ListId::new(self.params.iter().filter(|param| param.is_list()).count());
                (ParamKind::List { list, least: *least }, self.width(width)?)
            }
        };
        let slot = SlotId::new(self.slots.len());
        self.slots.extend(limb_masks(if let ParamKind::Bits = kind { width } else { 64 }).map(Word::open));
        self.spend(words_for(width) as u64, &param.name.span)?;
        let default = param.default.as_ref().filter(|default| !self.is_derived(default));
        let default = default.map(|default| self.lower_default(default, kind, width)).transpose()?;
        Ok(Param {
            name: param.name.text.clone(),
            kind,
            width,
            slot,
            default,
            derived: Vec::new(),
            lanes: None,
            fixed: None,
            is_hidden: false,
            is_driven: false,
            is_length_driven: false,
            is_count: false,
            pin: None,
        })
    }

    fn lower_default(&mut self, default: &'a ast::Expr, kind: ParamKind, width: u32) -> Result<ir::Default> {
        let earlier = match &default.kind {
            ExprKind::Open | ExprKind::DontCare => return Ok(ir::Default::Open),
            ExprKind::Name(name) => self.params.iter().position(|param| param.name == *name),
            _ => None,
        };
        let is_alike =
            |other: &Param| other.width == width && other.is_list() == matches!(kind, ParamKind::List { .. });
        match earlier {
            Some(index) if is_alike(&self.params[index]) => Ok(ir::Default::Param(index)),
            Some(_) => Err(type_error(
                &default.span,
                "a parameter can default only to an earlier one of the same type",
            )),
            None => self.constant(default, width).map(ir::Default::Value),
        }
    }

    /// Whether a default is worked out from other parameters, and is not simply one of them.
    fn is_derived(&self, default: &ast::Expr) -> bool {
        let (params, mut found) = (self.routine.map_or(&[][..], |routine| &routine.params), false);
        default.walk(&mut |part| found |= matches!(&part.kind, ExprKind::Name(name) if params.iter().any(|it| it.name.text == *name)));
        found && !matches!(default.kind, ExprKind::Name(_))
    }

    /// Its plain default is what it comes to in the first beat of a call that gives only zeros.
    fn derive_default(&mut self, index: usize, default: &'a ast::Expr) -> Result<()> {
        self.iterations.push(Iteration::given(BEAT, None));
        let lowered =
            self.arithmetically(|scope| scope.bits(default, scope.params[index].width, Place::Argument));
        self.iterations.pop();
        let words = lowered?.limbs;
        if words.iter().any(|word| word.reads_kind(|leaf| !matches!(leaf, Expr::Argument(_) | Expr::Pin(_))))
        {
            return Err(type_error(&default.span, "a default cannot depend on the elements of a sequence"));
        }
        let mut frame = Frame::new(vec![Word::known(0); self.slots.len()], 0);
        for param in &self.params {
            match (param.kind, &param.default) {
                (ParamKind::List { least, .. }, _) => frame.set(param.slot, Word::known(least.max(1))),
                (_, Some(ir::Default::Value(words))) => {
                    param.set_element(&mut frame, 0, words.iter().copied())
                }
                _ => {}
            }
        }
        let plain =
            words.iter().map(|word| word.eval(&frame, &Pins { values: &[0], ..Pins::NONE })).collect();
        (self.params[index].default, self.params[index].derived) = (Some(ir::Default::Value(plain)), words);
        Ok(())
    }

    /// Lists that one `for` walks together have one length, and so one slot for it.
    fn share_length(&mut self, lists: &[Name]) {
        let named = |param: &&Param| param.is_list() && lists.iter().any(|name| name.text == param.name);
        let slots: Vec<SlotId> = self.params.iter().filter(named).map(|param| param.slot).collect();
        let members = || self.params.iter().filter(|param| param.is_list() && slots.contains(&param.slot));
        let longest = members()
            .map(|param| if let ParamKind::List { least, .. } = param.kind { least } else { 0 })
            .max();
        for param in self.params.iter_mut().filter(|param| slots.contains(&param.slot)) {
            if let ParamKind::List { least, .. } = &mut param.kind {
                (param.slot, *least) = (slots[0], longest.unwrap_or(0));
            }
        }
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
        let value =
            self.lower(value, place).or_else(|_| self.arithmetically(|scope| scope.lower(value, place)))?;
        Ok(Meaning::Let {
            has_pins: value.reads(|leaf| matches!(leaf, Expr::Pin(_) | Expr::State(_))),
            value,
        })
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

    /// The parameter, or list of the loop variable, that `expr` names outright.
    pub fn named_param(&self, expr: &ast::Expr) -> Option<usize> {
        let ExprKind::Name(name) = &expr.kind else { return None };
        match self.meaning(name)? {
            Meaning::Param(param) | Meaning::Element { param, .. } => Some(*param),
            Meaning::Value(_) | Meaning::Let { .. } => None,
        }
    }

    /// Notes that only some lanes of `value` count, if `mask` is a parameter that is walked with it.
    pub fn mark_lanes(&mut self, value: &ast::Expr, mask: &ast::Expr, lanes: &ir::Lanes) {
        if let (Some(value), Some(mask)) = (self.named_param(value), self.named_param(mask))
            && (!self.params[mask].is_list() || self.params[mask].slot == self.params[value].slot)
        {
            self.params[value].lanes = Some((Box::new(self.params[mask].clone()), lanes.lane_bits));
        }
    }

    /// Notes that `param` can only be `fixed.value`.
    pub fn fix(&mut self, index: usize, fixed: ir::Fixed) {
        let param = &mut self.params[index];
        if !param.is_list() {
            self.slots[param.slot.index()..][..fixed.value.len()].copy_from_slice(&fixed.value);
        }
        param.is_hidden = self.routine.is_some_and(|routine| routine.params[index].is_quiet);
        param.fixed = Some(fixed);
    }

    /// Notes that the driver needs a value for whatever `words` read.
    pub fn mark_driven(&mut self, words: &[Expr]) {
        for leaf in &ir::leaves_of(words) {
            let length =
                self.params.iter().find(|param| param.is_list() && param.owns(leaf)).map(|param| param.slot);
            for param in &mut self.params {
                param.is_driven |=
                    param.owns(leaf) && param.is_list() == matches!(leaf, Expr::Element { .. });
                param.is_length_driven |= param.is_list() && Some(param.slot) == length;
            }
        }
    }

    pub fn mark_pin(&mut self, words: &[Expr], pin: Option<PinId>) {
        for leaf in &ir::leaves_of(words) {
            self.params
                .iter_mut()
                .filter(|param| param.owns(leaf))
                .for_each(|param| param.pin = param.pin.or(pin));
        }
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

    pub fn into_signature(self, routine: &Routine) -> Signature {
        let lists = self.params.iter().filter(|param| param.is_list()).count();
        let blank = Frame::new(self.slots, lists);
        Signature {
            name: routine.name.text.clone(),
            span: routine.name.span.clone(),
            params: self.params,
            checklist: Checklist::of(&self.rules, &blank),
            closing: (0..self.rules.len()).filter(|&place| self.rules[place].closing.is_some()).collect(),
            rules: self.rules,
            blank,
            is_idle: routine.attributes.has("idle"),
            aborts: routine.attributes.has("aborts"),
            fills_stalls: routine.attributes.has("stalls"),
        }
    }
}
