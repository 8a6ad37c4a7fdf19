//! The part of a thread that its future depends on. Threads that agree on it behave alike from here on.
//!
//! Everything else, such as an argument that nothing reads again or the count of a `repeat` so far, is history.
//! Leaving history out is what lets hypotheses merge; putting too much in only makes them merge later.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::action::Action;
use super::expr::{Expr, Pins};
use super::id::{HoldId, ListId, LoopId, NodeId, SlotId};
use super::looping::Loop;
use super::table::Table;
use super::thread::Thread;
use super::word::Word;

/// A count this wide is never exhausted by a waveform, so how far it has got does not matter.
const ENDLESS: u64 = u32::MAX as u64;

/// What a thread in one state will still read.
#[derive(Debug, Clone, Default)]
pub(super) struct Needs {
    arguments: Vec<SlotId>,
    /// Lists that a later loop walks from the start.
    lists: Vec<ListId>,
    /// The loops around the state, each with whether the rest of its iteration reads the current elements.
    loops: Vec<(LoopId, bool)>,
}

impl Table {
    fn needs_at(&self, entry: NodeId) -> Needs {
        let mut needs = Needs::default();
        for node in self.reachable(entry, |_| false) {
            // Any local but a `let`'s is a loop's counter, or is read only in the cycle that captures it, and by a hold or a bound.
            self.effects(node).reads.iter().for_each(|expr| {
                expr.leaves(&mut |leaf| match leaf {
                    Expr::Argument(slot) => needs.arguments.push(*slot),
                    Expr::Local(slot) if self.kept.contains(slot) => needs.arguments.push(*slot),
                    _ => {}
                })
            });
            if let Action::Loop { of, is_first: true } = self.nodes[node].action {
                needs.lists.extend(self.loops[of].lists.iter().map(|&(list, _)| list));
            }
        }
        needs.arguments.sort_unstable();
        needs.arguments.dedup();
        for (id, of) in LoopId::each(&self.loops).filter(|(_, of)| of.head < entry && entry <= of.tail) {
            let rest = self.reachable(entry, |node| node == of.tail);
            let mut reads = rest.into_iter().flat_map(|node| self.effects(node).reads);
            needs.loops.push((id, reads.any(|expr| expr.reads(|leaf| matches!(leaf, Expr::Element { .. })))));
        }
        needs
    }
}

impl Thread {
    /// Appends the future of a thread that has just stepped to `key`.
    pub fn write_future(&self, table: &Table, key: &mut Vec<u64>) {
        let state = &table.states[self.state];
        let needs = state.needs.get_or_init(|| table.needs_at(state.entry));
        key.extend(
            [self.protocol.index(), self.state.index(), self.forked_in().is_some().into()]
                .map(|it| it as u64),
        );
        needs.arguments.iter().for_each(|&slot| push(key, self.frame.word(slot)));
        needs.lists.iter().for_each(|&list| self.write_list(list, 0, key));

        // While an equation is open, any slot may still be tied to any other.
        let mut is_entangled = !self.frame.unsolved.is_empty();
        for equation in &self.frame.unsolved {
            key.push(BuildHasherDefault::<DefaultHasher>::default().hash_one(equation));
            equation.sides.iter().for_each(|side| self.write_leaves(side, key));
        }
        // A held value that is known equals the sample just checked, so it is the same in every hypothesis.
        for (hold, _) in HoldId::each(&table.holds) {
            let held = self.held(hold).map(|hold| (hold, &table.nodes[hold.by].action));
            let Some((hold, Action::Hold { value, has_arguments, .. })) = held else {
                key.push(0);
                continue;
            };
            if hold.value.is_known() {
                // A literal may have matched an undriven pin, which no other value does.
                key.push(if matches!(value, Expr::Const(_)) { 1 } else { u64::MAX });
                continue;
            }
            key.push(hold.by.index() as u64 + 2);
            if *has_arguments {
                self.write_leaves(value, key);
                is_entangled = true;
            }
        }
        for &(of, reads_elements) in &needs.loops {
            let of = &table.loops[of];
            let is_shared = |slot| {
                let uses = |other: &&(LoopId, bool)| {
                    table.loops[other.0].bound.reads(|leaf| *leaf == Expr::Argument(slot))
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

    fn write_list(&self, list: ListId, first: usize, key: &mut Vec<u64>) {
        let list = &self.frame.lists[list];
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
