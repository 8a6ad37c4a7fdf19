//! What a protocol's next cycle must look like, worked out ahead of time.
//!
//! Both are shortcuts, derived from the ops: they let the search skip a split that would die at once, and let an
//! idle channel cost next to nothing. Neither changes a result.

use super::expr::{Expr, Pins};
use super::program::{Op, Protocol, Sides};
use super::word::Word;

/// Bits of a pin word that must have these values.
#[derive(Debug, Clone, Copy)]
pub struct Demand {
    pub word: u32,
    pub mask: u64,
    pub value: u64,
    pub site: u32,
}

impl Demand {
    /// False if a demand is certainly unmet. An unknown bit is left for the stepper to judge.
    #[inline]
    pub fn allow(demands: &[Demand], pins: &Pins) -> bool {
        demands.iter().all(|demand| {
            let word = demand.word as usize;
            (pins.values[word] ^ demand.value) & demand.mask & !pins.unknown[word] == 0
        })
    }

    #[inline]
    pub fn are_met(demands: &[Demand], pins: &Pins) -> bool {
        demands.iter().all(|demand| {
            let word = demand.word as usize;
            (pins.values[word] ^ demand.value | pins.unknown[word]) & demand.mask == 0
        })
    }
}

/// A one-cycle `#[idle]` protocol whose demands say all there is to check.
#[derive(Debug, Clone)]
pub struct Rest {
    /// Each input word that it assigns, with a constant or one whole argument word.
    pub assigns: Vec<(u32, Expr)>,
    /// The demands that come from its assertions.
    pub checks: Vec<Demand>,
}

impl Protocol {
    /// False if a call that starts in this cycle would certainly fail in it.
    #[inline]
    pub fn may_start(&self, pins: &Pins) -> bool {
        self.is_possible && Demand::allow(&self.demands, pins)
    }

    pub(super) fn look_ahead(&mut self) {
        self.demands = self.demands_from(0);
        let is_certain = |op: &&Op| !matches!(op, Op::Branch { .. } | Op::Test(_) | Op::Step { .. });
        self.is_possible = !self.ops.iter().take_while(is_certain).any(|op| match op {
            Op::Assert { seen, expected, .. } => constant_bits(seen).contradicts(constant_bits(expected)),
            Op::Await(guard) => guard.constant() == Some(0),
            _ => false,
        });
        for index in 0..self.loops.len() {
            let (exit, body) = (self.loops[index].exit, self.loops[index].test + 1);
            self.loops[index].demands = [exit, body].map(|pc| self.demands_from(pc));
        }
        self.rest = self.as_rest();
    }

    /// From the ops that certainly run next, up to the first branch or step.
    fn demands_from(&self, start: u32) -> Vec<Demand> {
        // How often each hold can be set in this cycle. A value that may be overwritten demands nothing.
        let mut writes = vec![0; self.holds.len()];
        for op in self.this_cycle(start) {
            if let Op::Assign { hold, .. } | Op::Release { hold } = op {
                writes[*hold as usize] += 1;
            }
        }
        let mut demands = Vec::new();
        for (site, op) in (start..).zip(&self.ops[start as usize..]) {
            let (word, wanted) = match op {
                Op::Assign { hold, value, .. } if writes[*hold as usize] == 1 => {
                    (self.holds[*hold as usize].word, constant_bits(value))
                }
                Op::Assert { seen: Expr::Pin(word), expected, .. } => (*word, constant_bits(expected)),
                Op::Await(Expr::Pin(word)) => (*word, Word::known(1)),
                Op::Observe(_) | Op::Capture { .. } | Op::Assign { .. } | Op::Release { .. } => continue,
                Op::Assert { .. } | Op::Await(_) | Op::Enter(_) | Op::Mark(_) | Op::Fork => continue,
                _ => break,
            };
            if wanted.unknown != u64::MAX {
                demands.push(Demand { word, mask: !wanted.unknown, value: wanted.value, site });
            }
        }
        demands
    }

    fn as_rest(&self) -> Option<Rest> {
        let [body @ .., Op::Step { is_last: true, .. }, Op::End] = self.ops.as_slice() else { return None };
        let mut assigns: Vec<(u32, Expr)> = Vec::new();
        for op in body {
            match op {
                Op::Observe(_) => {}
                Op::Assert { seen: Expr::Pin(_), expected: Expr::Const(_), sides: Sides::Neither } => {}
                Op::Assign { hold, value: value @ (Expr::Const(_) | Expr::Argument(_)), has_arguments } => {
                    let word = self.holds[*hold as usize].word;
                    if assigns.iter().any(|other| other.0 == word || (*has_arguments && other.1 == *value)) {
                        return None;
                    }
                    assigns.push((word, value.clone()));
                }
                _ => return None,
            }
        }
        let is_fixed = |(_, value): &(u32, Expr)| match value {
            Expr::Argument(slot) => self.signature.blank.word(*slot).is_known(),
            _ => false,
        };
        let is_check = |demand: &&Demand| matches!(self.ops[demand.site as usize], Op::Assert { .. });
        let checks = self.demands.iter().filter(is_check).copied().collect();
        let is_plain =
            self.signature.is_idle && !assigns.iter().any(is_fixed) && !self.signature.has_requirements();
        is_plain.then_some(Rest { assigns, checks })
    }
}

/// The bits of `expr` that are the same in every call. All others are unknown.
fn constant_bits(expr: &Expr) -> Word {
    match expr {
        Expr::Const(word) => *word,
        Expr::Concat { high, low, shift } => {
            let (high, low) = (constant_bits(high), constant_bits(low).masked(super::mask(*shift)));
            Word { value: high.value << shift | low.value, unknown: high.unknown << shift | low.unknown }
        }
        _ => Word::open(u64::MAX),
    }
}
