//! The functions about cycles, lanes and roles, such as `past` and `known`. A function of the user's hides them.

use super::scope::{Place, Scope, ill_formed, type_error};
use super::usage::Role;
use super::value::{Bits, Value};
use crate::error::{Result, Span};
use crate::ir::{Expr, Known, Lanes, Number, Operator, ParamKind, Var, VarId, Word, limb_masks, words_for};
use crate::syntax::ast;

pub const NAMES: [&str; 10] =
    ["is_last", "has", "len", "log2", "past", "known", "lane_mask", "first", "driving", "answering"];

impl<'a> Scope<'a> {
    /// `None` if there is no such function.
    pub fn built_in(
        &mut self,
        name: &str,
        args: &'a [ast::Expr],
        place: Place,
        span: &Span,
    ) -> Option<Result<Value>> {
        let bits = match (name, args) {
            ("past", [value]) => self.past(value, place, span),
            ("known", [_, ..]) => self.known(args, place, span),
            ("lane_mask", [lanes, from, to]) => self.lane_mask(lanes, [from, to], place),
            ("first", [list]) => self.first(list, place, span),
            ("driving", []) => Ok(self.has_role(Role::Driven)),
            ("answering", []) => Ok(self.has_role(Role::Answered)),
            _ => return None,
        };
        Some(bits.map(Value::Bits))
    }

    fn has_role(&self, role: Role) -> Bits {
        Bits::new(1, [Expr::known((self.layout.role == role).into())])
    }

    fn past(&mut self, value: &'a ast::Expr, place: Place, span: &Span) -> Result<Bits> {
        place.admits_state(span)?;
        // What is remembered is not read in this cycle, and is the same in every kind of cycle.
        let outer = (std::mem::take(&mut self.observed), std::mem::take(&mut self.are_pins_known));
        let lowered = self.lower(value, Place::Always).and_then(|lowered| self.sized(lowered, &value.span));
        (self.observed, self.are_pins_known) = outer;
        let bits = lowered?;
        if bits
            .limbs
            .iter()
            .any(|word| word.reads_kind(|leaf| !matches!(leaf, Expr::Pin(_) | Expr::State(_))))
        {
            return Err(ill_formed(&value.span, "only pins and `var`s have a past"));
        }
        let (mut vars, mut pasts) = (self.layout.vars.borrow_mut(), self.layout.pasts.borrow_mut());
        let remembered = |(word, mask): (Expr, u64)| match pasts.iter().find(|(_, own)| *own == word) {
            Some(&(var, _)) => Expr::State(var),
            None => {
                vars.push(Var { name: String::new(), initial: Word::known(0), width: mask.count_ones() });
                pasts.push((VarId::new(vars.len() - 1), word));
                Expr::State(VarId::new(vars.len() - 1))
            }
        };
        Ok(Bits::new(bits.width, bits.limbs.into_iter().zip(limb_masks(bits.width)).map(remembered)))
    }

    fn known(&mut self, args: &'a [ast::Expr], place: Place, span: &Span) -> Result<Bits> {
        if !matches!(place, Place::Always | Place::Rule) {
            return Err(ill_formed(span, "`known` stands only in a `require` or an `always` block"));
        }
        self.knowns += 1;
        let mut all = Bits::new(1, [Expr::known(1)]);
        for (value, mask) in args.iter().map(ast::Expr::split_lanes) {
            let bits = self.lower(value, place).and_then(|lowered| self.sized(lowered, &value.span))?;
            let lanes = mask.map(|mask| self.lanes(mask, bits.width, place)).transpose()?.flatten();
            let is_plain = |word: &Expr| {
                word.constant().is_some()
                    || (self.are_pins_known && !word.reads_kind(|leaf| !matches!(leaf, Expr::Pin(_))))
            };
            if !self.is_all_known && !bits.limbs.iter().all(is_plain) {
                all = all.and(&Bits::new(1, [Expr::Known(Known { words: bits.limbs, lanes }.into())]));
            }
        }
        Ok(all)
    }

    /// The lanes that `mask` enables in a value of `width` bits, or `None` if all count.
    pub fn lanes(&mut self, mask: &'a ast::Expr, width: u32, place: Place) -> Result<Option<Lanes>> {
        let mask = match self.arithmetically(|scope| scope.lower(mask, place))? {
            Value::Bits(bits) => bits,
            other => self.fit(other, width.div_ceil(8), &mask.span)?,
        };
        let lane_bits = match mask.width {
            _ if mask
                .limbs
                .iter()
                .zip(limb_masks(mask.width))
                .all(|(word, all)| word.constant() == Some(all)) =>
            {
                return Ok(None);
            }
            lanes if lanes == width.div_ceil(8) => 8,
            lanes if width.is_multiple_of(lanes) => width / lanes,
            _ => return Ok(None),
        };
        Ok(Some(Lanes { mask: mask.limbs, lane_bits }))
    }

    /// A bit for each of `lanes`, set from the first bound up to but not including the second.
    fn lane_mask(&mut self, lanes: &'a ast::Expr, bounds: [&'a ast::Expr; 2], place: Place) -> Result<Bits> {
        use Operator::*;
        let width = self.width(lanes)?;
        let [from, to] = bounds.map(|bound| {
            self.arithmetically(|scope| scope.lower(bound, place)).and_then(|it| self.number(it, &bound.span))
        });
        let (from, to) = (from?, to?);
        let word = |(limb, mask): (i128, u64)| {
            let (end, ones) =
                (Number::Const(64 * limb + i128::from(mask.count_ones())), Number::Const(mask.into()));
            // A bound is worked out again wherever it stands, so it stands only twice.
            let below = |bound: &Number| {
                let is_short = Number::binary(Less, bound.clone(), end.clone());
                let missing = Number::binary(Subtract, end.clone(), bound.clone());
                Number::Choose(
                    [is_short, Number::binary(ShiftRight, ones.clone(), missing), ones.clone()].into(),
                )
            };
            let number =
                Number::binary(BitAnd, below(&to), Number::binary(BitXor, below(&from), ones.clone()));
            Bits::from_number(&number, mask.count_ones(), &[]).limbs.remove(0)
        };
        Ok(Bits::new(width, (0..).zip(limb_masks(width)).map(word)))
    }

    fn first(&mut self, list: &'a ast::Expr, place: Place, span: &Span) -> Result<Bits> {
        let param = self.named_param(list).map(|param| &self.params[param]).filter(|_| place == Place::Rule);
        let Some((ParamKind::List { list, least: 1.. }, width)) =
            param.map(|param| (param.kind, param.width))
        else {
            return Err(type_error(
                span,
                "`first` stands only in a clause, and takes a sequence that is never empty",
            ));
        };
        let (index, stride) = (std::sync::Arc::new(Expr::known(0)), words_for(width) as u32);
        Ok(Bits::new(
            width,
            (0..).zip(limb_masks(width)).map(|(limb, mask)| Expr::Element {
                list,
                index: index.clone(),
                stride,
                limb,
                mask,
            }),
        ))
    }
}
