//! For the reconstructor: the ops between two steps, fused ahead of time into the few ways in which a cycle can go.
//!
//! A way is a list of comparisons that changes nothing until all have passed. So whatever is unusual, from an
//! unknown bit to a failed assertion, only means that no way fits, and the stepper then runs that cycle instead.

use super::expr::Expr;
use super::program::{Op, Protocol};
use super::relations::Relations;

/// Past these, trying the ways one by one would be no faster than the stepper.
const MOST_WAYS: usize = 8;
const MOST_OPS: usize = 512;

/// A set of a port's words. Only a protocol whose inputs all have a bit is fused.
type WordSet = u64;

#[derive(Debug)]
pub struct Way {
    /// Its guards and assertions, and that the pins show what it assigns.
    pub(super) shows: Relations,
    pub(super) turn: Option<Turn>,
    pub(super) assignments: Assignments,
    pub(super) next: u32,
    pub is_last: bool,
    pub(super) is_stall: bool,
}

/// The test of a `repeat` or a `step(n)`.
#[derive(Debug, Clone, Copy)]
pub struct Turn {
    pub of: u32,
    pub is_first: bool,
    pub again: bool,
}

/// The last assignment or release of each input word.
#[derive(Debug, Clone, Default)]
pub struct Assignments {
    pub list: Vec<Assignment>,
    pub held: WordSet,
    pub freed: WordSet,
}

#[derive(Debug, Clone)]
pub struct Assignment {
    pub word: u32,
    pub hold: u32,
    pub site: u32,
    pub value: Expr,
}

impl Assignments {
    fn release(&mut self, word: u32) {
        self.list.retain(|assignment| assignment.word != word);
        (self.held, self.freed) = (self.held & !(1 << word), self.freed | 1 << word);
    }

    fn assign(&mut self, assignment: Assignment) {
        self.release(assignment.word);
        (self.held, self.freed) = (self.held | 1 << assignment.word, self.freed & !(1 << assignment.word));
        self.list.push(assignment);
    }
}

/// A way as far as it has been followed.
#[derive(Clone, Default)]
struct Path {
    pc: u32,
    reads: Relations,
    turn: Option<Turn>,
    assignments: Assignments,
}

impl Protocol {
    /// The ways from `pc` to the next step, as far as they can be fused.
    #[inline]
    pub(super) fn ways(&self, pc: u32) -> &[Way] {
        self.ways[pc as usize].get_or_init(|| self.fuse(pc))
    }

    #[cold]
    fn fuse(&self, start: u32) -> Vec<Way> {
        let mut ways = Vec::new();
        if self.holds.iter().any(|hold| hold.word >= WordSet::BITS) {
            return ways;
        }
        let (mut paths, mut ops_left) = (vec![Path { pc: start, ..Path::default() }], MOST_OPS);
        while let Some(path) = paths.pop().filter(|_| ways.len() < MOST_WAYS) {
            ways.extend(self.follow(path, &mut paths, &mut ops_left));
        }
        // Mostly there is no stall, and the first way that fits ends the search.
        ways.sort_by_key(|way| way.is_stall);
        ways
    }

    /// Whether `expr` reads nothing that a loop changes, so that it can be evaluated before the cycle's loop test.
    fn is_steady(&self, expr: &Expr) -> bool {
        !expr.reads(|leaf| match leaf {
            Expr::Pin(_) => false,
            Expr::Argument(_) => self.loops.iter().any(|of| of.bound == *leaf),
            _ => true,
        })
    }

    /// Whether a loop does nothing but count up to a literal or an argument.
    fn only_counts(&self, index: u32) -> bool {
        let of = &self.loops[index as usize];
        let body = &self.ops[of.test as usize..of.exit as usize];
        matches!(of.bound, Expr::Const(_) | Expr::Argument(_))
            && (of.least, of.most) == (0, u64::MAX)
            && !body.iter().any(|op| matches!(op, Op::DecideLast { .. }))
    }

    /// Follows `path` to its step, and adds the other side of each branch to `others`.
    fn follow(&self, mut path: Path, others: &mut Vec<Path>, ops_left: &mut usize) -> Option<Way> {
        loop {
            *ops_left = ops_left.checked_sub(1)?;
            let pc = path.pc;
            path.pc += 1;
            match self.ops[pc as usize] {
                Op::Observe(_) => {}
                Op::Jump(to) => path.pc = to,
                Op::Assign { hold, ref value, .. } if self.is_steady(value) => {
                    let word = self.holds[hold as usize].word;
                    path.assignments.assign(Assignment { word, hold, site: pc, value: value.clone() });
                }
                Op::Release { hold } => path.assignments.release(self.holds[hold as usize].word),
                Op::Assert { ref seen, ref expected, .. }
                    if self.is_steady(seen) && self.is_steady(expected) =>
                {
                    path.reads.equate(seen, expected, pc)?
                }
                Op::Await(ref guard) if self.is_steady(guard) => path.reads.decide(guard, 1, pc),
                Op::Branch { ref guard, when, otherwise } if self.is_steady(guard) => {
                    let mut other = Path { pc: otherwise, ..path.clone() };
                    path.reads.decide(guard, when, pc);
                    other.reads.decide(guard, when ^ 1, pc);
                    others.push(other);
                }
                Op::Enter(of) | Op::Next(of) if path.turn.is_none() && self.only_counts(of) => {
                    let (is_first, counted) =
                        (matches!(self.ops[pc as usize], Op::Enter(_)), &self.loops[of as usize]);
                    let mut other = path.clone();
                    for (side, again) in [(&mut path, false), (&mut other, true)] {
                        side.pc = if again { counted.test + 1 } else { counted.exit };
                        side.turn = Some(Turn { of, is_first, again });
                    }
                    others.push(other);
                }
                Op::Step { next, is_last, is_stall } => {
                    let Path { reads: mut shows, turn, assignments, .. } = path;
                    for it in &assignments.list {
                        shows.equate(&Expr::Pin(it.word), &it.value, it.site)?;
                    }
                    return Some(Way { shows, turn, assignments, next, is_last, is_stall });
                }
                _ => return None,
            }
        }
    }
}
