//! The part of a thread that its future depends on. Threads that agree on it behave alike from here on.
//!
//! Everything else, such as an argument that nothing reads again or the count of a `repeat` so far, is history.
//! Leaving history out is what lets hypotheses merge; putting too much in only makes them merge later.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::expr::{Expr, Pins};
use super::program::{Loop, Op, Protocol};
use super::thread::Thread;
use super::word::Word;

/// A count this wide is never exhausted by a waveform, so how far it has got does not matter.
const ENDLESS: u64 = u32::MAX as u64;

/// What a thread that waits at one op will still read.
#[derive(Debug, Default)]
pub(super) struct Needs {
    arguments: Vec<u32>,
    /// Lists that a later loop walks from the start.
    lists: Vec<u32>,
    /// The loops around the op, each with whether the rest of its iteration reads the current elements.
    loops: Vec<(u32, bool)>,
}

impl Protocol {
    fn visit_reads(&self, pc: u32, visit: &mut dyn FnMut(&Expr)) {
        match &self.ops[pc as usize] {
            Op::Capture { from: expr, .. } | Op::Assign { value: expr, .. } => expr.leaves(visit),
            Op::Assert { seen, expected, .. } => [seen, expected].iter().for_each(|side| side.leaves(visit)),
            Op::Enter(of) => self.loops[*of as usize].bound.leaves(visit),
            _ => {}
        }
    }

    fn needs_at(&self, start: u32) -> Needs {
        let mut needs = Needs::default();
        for pc in self.reachable(start, |_| false) {
            self.visit_reads(pc, &mut |leaf| {
                if let Expr::Argument(slot) = leaf {
                    needs.arguments.push(*slot);
                }
            });
            if let Op::Enter(of) = self.ops[pc as usize] {
                needs.lists.extend(self.loops[of as usize].lists.iter().map(|&(list, _)| list));
            }
        }
        needs.arguments.sort_unstable();
        needs.arguments.dedup();
        for (index, of) in (0..).zip(&self.loops).filter(|(_, of)| (of.test..of.exit).contains(&start)) {
            let mut reads_elements = false;
            for pc in self.reachable(start, |pc| pc == of.test) {
                self.visit_reads(pc, &mut |leaf| reads_elements |= matches!(leaf, Expr::Element { .. }));
            }
            needs.loops.push((index, reads_elements));
        }
        needs
    }
}

impl Thread {
    /// Appends the future of a thread that has just stepped to `key`.
    pub fn write_future(&self, protocol: &Protocol, key: &mut Vec<u64>) {
        let needs = protocol.needs[self.pc as usize].get_or_init(|| protocol.needs_at(self.pc));
        key.extend([u64::from(self.protocol), self.pc.into(), self.forked.into()]);
        needs.arguments.iter().for_each(|&slot| push(key, self.frame.word(slot)));
        needs.lists.iter().for_each(|&list| self.write_list(list, 0, key));

        // While an equation is open, any slot may still be tied to any other.
        let mut is_entangled = !self.frame.unsolved.is_empty();
        for equation in &self.frame.unsolved {
            key.push(BuildHasherDefault::<DefaultHasher>::default().hash_one(equation));
            equation.sides.iter().for_each(|side| self.write_leaves(side, key));
        }
        // A held value that is known equals the sample just checked, so it is the same in every hypothesis.
        for hold in &self.holds {
            match protocol.ops.get(hold.by as usize) {
                Some(Op::Assign { value, has_arguments, .. }) if !hold.value.is_known() => {
                    key.push(u64::from(hold.by) + 2);
                    if *has_arguments {
                        self.write_leaves(value, key);
                        is_entangled = true;
                    }
                }
                // A literal may have matched an undriven pin, which no other value does.
                Some(Op::Assign { value: Expr::Const(_), .. }) => key.push(1),
                Some(_) => key.push(u64::MAX),
                None => key.push(0),
            }
        }
        for &(of, reads_elements) in &needs.loops {
            let of = &protocol.loops[of as usize];
            let is_shared = |slot| {
                let uses = |other: &&(u32, bool)| {
                    protocol.loops[other.0 as usize].bound.reads(|leaf| *leaf == Expr::Argument(slot))
                };
                needs.arguments.binary_search(&slot).is_ok() || needs.loops.iter().filter(uses).count() > 1
            };
            let is_private = !is_entangled && matches!(of.bound, Expr::Argument(slot) if !is_shared(slot));
            self.write_loop(of, is_private, reads_elements, key);
        }
    }

    /// `is_private` says that nothing but this loop will read its bound.
    fn write_loop(&self, of: &Loop, is_private: bool, reads_elements: bool, key: &mut Vec<u64>) {
        let (done, bound) = (self.frame.word(of.counter).value, of.bound.eval(&self.frame, &Pins::NONE));
        push(key, self.frame.word(of.last));
        key.push(done & of.counter_mask);
        match bound.get() {
            Some(bound) => key.extend([0, bound.wrapping_sub(done)]),
            None if is_private && bound.unknown >= ENDLESS && bound.value == 0 => {
                key.extend([1, done.min(of.least)])
            }
            None => {
                key.extend([2, done]);
                self.write_leaves(&of.bound, key);
            }
        }
        for &(list, stride) in &of.lists {
            // Elements further on are known only if an earlier loop walked the list.
            let first = (done + u64::from(!reads_elements)) * u64::from(stride);
            self.write_list(list, first as usize, key);
        }
    }

    fn write_list(&self, list: u32, first: usize, key: &mut Vec<u64>) {
        let list = &self.frame.lists[list as usize];
        let untouched =
            (first..list.extent()).rev().take_while(|&index| list.get(index).unknown == u64::MAX).count();
        let end = list.extent() - untouched;
        key.push(end.saturating_sub(first) as u64);
        (first..end).for_each(|index| push(key, list.get(index)));
    }

    fn write_leaves(&self, expr: &Expr, key: &mut Vec<u64>) {
        expr.leaves(&mut |leaf| {
            push(key, leaf.eval(&self.frame, &Pins::NONE));
            if let Expr::Element { .. } = leaf {
                key.push(leaf.place(&self.frame) as u64);
            }
        });
    }
}

fn push(key: &mut Vec<u64>, word: Word) {
    key.extend([word.value, word.unknown]);
}
