//! Gathers assignments, or checks, that follow one another into one action.

use super::Tracer;
use crate::drive::automaton::action::{Action, Assignments, Checks};
use crate::drive::chance::Noise;
use crate::ir::Expr;

#[derive(Default)]
pub enum Batch {
    #[default]
    Empty,
    /// With the words that they assign.
    Assignments(Assignments, Vec<u32>),
    Checks(Checks),
}

impl Tracer<'_, '_> {
    pub(super) fn flush(&mut self) {
        match std::mem::take(&mut self.batch) {
            Batch::Empty => {}
            Batch::Assignments(assignments, _) => self.push(Action::Assign(Box::new(assignments))),
            Batch::Checks(checks) => self.push(Action::Check(Box::new(checks))),
        }
    }

    fn assignments(&mut self, word: u32, add: impl FnOnce(&mut Assignments)) {
        if !matches!(&self.batch, Batch::Assignments(_, words) if !words.contains(&word)) {
            self.flush();
            self.batch = Batch::Assignments(Assignments::default(), Vec::new());
        }
        if let Batch::Assignments(assignments, words) = &mut self.batch {
            words.push(word);
            add(assignments);
        }
    }

    pub(super) fn put(&mut self, word: u32, value: Expr) {
        match is_move(&value) {
            true => self.assignments(word, |assignments| _ = assignments.moves.add(word, &value)),
            false => self.emit(Action::Put { word, value: Box::new(value) }),
        }
    }

    pub(super) fn put_dont_care(&mut self, lane: usize, word: u32) {
        self.state.lanes[lane].shown.remove(&word);
        let dont_care = (word, self.setting.wires[word as usize].1, Noise::of(word as usize));
        self.assignments(word, |assignments| assignments.dont_cares.push(dont_care));
    }

    /// False if `expected` needs an action of its own.
    pub(super) fn check(&mut self, word: u32, expected: &Expr) -> bool {
        if is_move(expected) && !matches!(self.batch, Batch::Checks(_)) {
            self.flush();
            self.batch = Batch::Checks(Checks::default());
        }
        if let Batch::Checks(checks) = &mut self.batch { checks.add(word, expected) } else { false }
    }
}

fn is_move(value: &Expr) -> bool {
    Checks::default().add(0, value)
}
