//! The ops between two steps, fused ahead of time into the few ways in which a cycle can go.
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
pub type WordSet = u64;

#[derive(Debug, Default)]
pub struct Stretch {
    /// What is assigned before anything is read or decided.
    pub early: Assignments,
    /// If a `fork()` comes next, the op after it. Another stretch starts there, and this one has no ways.
    pub after_fork: Option<u32>,
    pub ways: Vec<Way>,
    /// The pins that any way reads.
    pub observed: Vec<u32>,
    /// The input words that may be assigned or released after that.
    pub late: WordSet,
}

#[derive(Debug)]
pub struct Way {
    /// Its guards and assertions.
    pub reads: Relations,
    /// Those, and that the pins show what it assigns. `None` if two of them could bind one argument.
    pub shows: Option<Relations>,
    pub turn: Option<Turn>,
    pub late: Assignments,
    /// The early and the late ones together.
    pub assignments: Assignments,
    /// The outcome of each guard and loop test, by op.
    pub branches: Vec<(u32, bool)>,
    pub next: u32,
    pub is_last: bool,
    pub is_stall: bool,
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
    /// What a thread holds after these, if it held `before`.
    #[inline]
    pub fn after(&self, before: WordSet) -> WordSet {
        before & !self.freed | self.held
    }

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
    late: Assignments,
    assignments: Assignments,
    branches: Vec<(u32, bool)>,
}

impl Protocol {
    /// The stretch from `pc` on, if any of it can be fused.
    #[inline]
    pub fn stretch(&self, pc: u32) -> Option<&Stretch> {
        self.stretches[pc as usize].get_or_init(|| self.fuse(pc).map(Box::new)).as_deref()
    }

    #[cold]
    fn fuse(&self, start: u32) -> Option<Stretch> {
        if self.holds.iter().any(|hold| hold.word >= WordSet::BITS) {
            return None;
        }
        let mut path = Path { pc: start, ..Path::default() };
        let mut has_asserted = false;
        loop {
            match &self.ops[path.pc as usize] {
                // With no `Observe` before it, it is about arguments alone.
                Op::Assert { seen, expected, .. } if self.is_steady(seen) && self.is_steady(expected) => {
                    has_asserted = true;
                    path.reads.equate(seen, expected, path.pc)?
                }
                _ if self.add_assignment(path.pc, &mut path.assignments) => {}
                _ => break,
            }
            path.pc += 1;
        }
        let mut stretch = Stretch { early: path.assignments.clone(), ..Stretch::default() };
        if let Op::Fork = self.ops[path.pc as usize] {
            return (!has_asserted).then_some(Stretch { after_fork: Some(path.pc + 1), ..stretch });
        }
        for op in self.this_cycle(path.pc) {
            match *op {
                Op::Observe(pin) if !stretch.observed.contains(&pin) => stretch.observed.push(pin),
                Op::Assign { hold, .. } | Op::Release { hold } => {
                    stretch.late |= 1 << self.holds[hold as usize].word
                }
                Op::Fork | Op::End => stretch.late = WordSet::MAX,
                _ => {}
            }
        }
        let mut paths = vec![path];
        let mut ops_left = MOST_OPS;
        while let Some(path) = paths.pop().filter(|_| stretch.ways.len() < MOST_WAYS) {
            stretch.ways.extend(self.follow(path, &mut paths, &mut ops_left));
        }
        // Mostly there is no stall, and the first way that fits ends the search.
        stretch.ways.sort_by_key(|way| way.is_stall);
        (!stretch.ways.is_empty()).then_some(stretch)
    }

    /// False unless the op at `pc` is an assignment that can be fused, or a release.
    fn add_assignment(&self, pc: u32, assignments: &mut Assignments) -> bool {
        match self.ops[pc as usize] {
            Op::Assign { hold, ref value, .. } if self.is_steady(value) => {
                let word = self.holds[hold as usize].word;
                assignments.assign(Assignment { word, hold, site: pc, value: value.clone() });
            }
            Op::Release { hold } => assignments.release(self.holds[hold as usize].word),
            _ => return false,
        }
        true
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
                Op::Assign { .. } | Op::Release { .. } => {
                    self.add_assignment(pc, &mut path.late).then_some(())?;
                    self.add_assignment(pc, &mut path.assignments);
                }
                Op::Assert { ref seen, ref expected, .. }
                    if self.is_steady(seen) && self.is_steady(expected) =>
                {
                    path.reads.equate(seen, expected, pc)?
                }
                Op::Await(ref guard) if self.is_steady(guard) => path.reads.decide(guard, 1, pc),
                Op::Branch { ref guard, when, otherwise } if self.is_steady(guard) => {
                    let mut other = Path { pc: otherwise, ..path.clone() };
                    for (side, taken) in [(&mut path, true), (&mut other, false)] {
                        side.reads.decide(guard, when ^ u64::from(!taken), pc);
                        side.branches.push((pc, taken));
                    }
                    others.push(other);
                }
                Op::Enter(of) | Op::Next(of) if path.turn.is_none() && self.only_counts(of) => {
                    let (is_first, counted) =
                        (matches!(self.ops[pc as usize], Op::Enter(_)), &self.loops[of as usize]);
                    let mut other = path.clone();
                    for (side, again) in [(&mut path, false), (&mut other, true)] {
                        side.pc = if again { counted.test + 1 } else { counted.exit };
                        side.turn = Some(Turn { of, is_first, again });
                        side.branches.push((counted.test, again));
                    }
                    others.push(other);
                }
                Op::Step { next, is_last, is_stall } => {
                    let Path { reads, turn, late, assignments, branches, .. } = path;
                    let shows = assignments.list.iter().try_fold(reads.clone(), |mut shows, it| {
                        shows.equate(&Expr::Pin(it.word), &it.value, it.site).map(|()| shows)
                    });
                    return Some(Way {
                        reads,
                        shows,
                        turn,
                        late,
                        assignments,
                        branches,
                        next,
                        is_last,
                        is_stall,
                    });
                }
                _ => return None,
            }
        }
    }
}
