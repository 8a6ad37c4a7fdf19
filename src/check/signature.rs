//! The parameters of one protocol or transaction: their types and defaults, and what its body shows of them.

use super::layout::Layout;
use super::scope::{Iteration, Meaning, Place, Scope, type_error};
use crate::error::Result;
use crate::ir::{
    self, BEAT, Checklist, Expr, Frame, ListId, Param, ParamKind, PinId, Pins, Signature, SlotId, Word,
    limb_masks, words_for,
};
use crate::syntax::ast::{self, ExprKind, Name, Routine, StatementKind, Type};

impl<'a> Scope<'a> {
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
        default.walk(&mut |part| {
            found |= matches!(&part.kind, ExprKind::IterCount(_))
                || matches!(&part.kind, ExprKind::Name(name) if params.iter().any(|it| it.name.text == *name))
        });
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

    pub fn into_signature(self, routine: &Routine) -> Signature {
        let lists = self.params.iter().filter(|param| param.is_list()).count();
        let blank = Frame::new(self.slots, lists);
        Signature {
            name: routine.name.text.clone(),
            span: routine.name.span.clone(),
            params: self.params,
            checklist: Checklist::of(&self.rules, &blank),
            closing: (0..self.rules.len())
                .filter(|&place| {
                    self.rules[place].closing.is_some() && self.rules[place].kind == ir::Clause::Require
                })
                .collect(),
            rules: self.rules,
            blank,
            is_idle: routine.attributes.has("idle"),
            aborts: routine.attributes.has("aborts"),
            fills_stalls: routine.attributes.has("stalls"),
        }
    }
}
