//! One transaction in flight: a tree-walking interpreter that copies itself at every choice.

use crate::knowledge::{Bit, Bits, Knowledge, Length, Stop, Term, bits_of, number, require};
use crate::spec::{Expr, INPUTS, PORTS, Protocol, Stmt, Type};

/// The ports in one cycle.
pub type Sample = Vec<Bits>;

#[derive(Clone)]
enum Count {
    Fixed(usize),
    LengthOf(usize),
    /// A `uN` that was not known on entry.
    Vector(Term),
}

#[derive(Clone)]
enum Frame<'a> {
    Rest(&'a [Stmt]),
    While { guard: &'a Expr, body: &'a [Stmt], began: Option<usize> },
    Counted { count: Count, body: &'a [Stmt], begun: usize },
}

#[derive(Clone)]
pub struct Thread<'a> {
    pub index: usize,
    pub protocol: &'a Protocol,
    pub start: usize,
    pub knowledge: Knowledge,
    pub forked_in: Option<usize>,
    /// Each cycle and port on which it held a value.
    pub has_held: Vec<(usize, usize)>,
    stack: Vec<Frame<'a>>,
    /// Each with the cycle of its assignment.
    holds: [Option<(Term, usize)>; INPUTS],
    owes_step: bool,
}

pub enum Outcome<'a> {
    Stepped(Thread<'a>),
    /// It ran off its body, so the cycle before this one was its last.
    Ended(Thread<'a>),
}

enum Move<'a> {
    On,
    /// Go on, and so does this copy, which chose otherwise.
    Split(Box<Thread<'a>>),
    Step,
    End,
}

/// The moment at which a thread runs: the last of `samples`, or just past it.
#[derive(Clone, Copy)]
pub struct Now<'w> {
    pub samples: &'w [Sample],
    pub is_past_end: bool,
}

impl Now<'_> {
    pub fn cycle(self) -> usize {
        self.samples.len() - usize::from(!self.is_past_end)
    }

    fn pin(self, port: usize) -> Term {
        if self.samples.iter().all(|sample| sample[port].iter().all(|bit| *bit == Bit::X)) {
            return Term::Undriven(PORTS[port].width);
        }
        Term::Fixed(self.samples[self.cycle()][port].clone())
    }
}

impl<'a> Thread<'a> {
    pub fn new(index: usize, protocol: &'a Protocol, start: usize) -> Self {
        Self {
            index,
            protocol,
            start,
            knowledge: Knowledge::new(),
            forked_in: None,
            has_held: Vec::new(),
            stack: vec![Frame::Rest(&protocol.body)],
            holds: Default::default(),
            owes_step: true,
        }
    }

    /// Every way through this cycle, or `None` if the language leaves one of them open.
    pub fn run(self, now: Now) -> Option<Vec<Outcome<'a>>> {
        let (mut running, mut outcomes) = (vec![self], Vec::new());
        while let Some(mut thread) = running.pop() {
            match thread.advance(now) {
                Ok(Move::On) => running.push(thread),
                Ok(Move::Split(other)) => running.extend([thread, *other]),
                Ok(Move::Step) => outcomes.push(Outcome::Stepped(thread)),
                Ok(Move::End) => outcomes.push(Outcome::Ended(thread)),
                Err(Stop::Dies) => {}
                Err(Stop::Unspecified) => return None,
            }
        }
        Some(outcomes)
    }

    fn advance(&mut self, now: Now) -> Result<Move<'a>, Stop> {
        if let Some(other) = self.decide_length() {
            return Ok(Move::Split(Box::new(other)));
        }
        match self.stack.pop() {
            None => return require(!self.owes_step, Stop::Dies).map(|()| Move::End),
            Some(Frame::Rest([])) => {}
            Some(Frame::Rest([statement, rest @ ..])) => {
                self.stack.push(Frame::Rest(rest));
                return self.execute(statement, now);
            }
            Some(Frame::While { guard, body, began }) => {
                require(!now.is_past_end && began != Some(now.cycle()), Stop::Dies)?;
                if self.decide(guard, now)? {
                    self.stack
                        .extend([Frame::While { guard, body, began: Some(now.cycle()) }, Frame::Rest(body)]);
                }
            }
            Some(Frame::Counted { count, body, begun }) => return self.test_loop(count, body, begun),
        }
        Ok(Move::On)
    }

    /// Splits if the next move asks whether an unknown length is some `n`: here it is, in the copy it is more.
    fn decide_length(&mut self) -> Option<Self> {
        let asks_last = |expr: &Expr| expr.any(|part| matches!(part, Expr::IsLast));
        let asks = match self.stack.last() {
            Some(Frame::Counted { .. }) => true,
            Some(Frame::Rest([Stmt::Assign(_, expr) | Stmt::If(expr, ..), ..])) => asks_last(expr),
            Some(Frame::Rest([Stmt::Assert(a, b), ..])) => asks_last(a) || asks_last(b),
            _ => false,
        };
        let Some((&Count::LengthOf(param), begun)) = self.counted_loops().next().filter(|_| asks) else {
            return None;
        };
        if !matches!(self.length(param), Length::AtLeast(least) if least <= begun) {
            return None;
        }
        let mut longer = self.clone();
        longer.knowledge.lengths.insert(param, Length::AtLeast(begun + 1));
        self.knowledge.lengths.insert(param, Length::Exactly(begun));
        Some(longer)
    }

    /// Innermost first, each with the number of iterations begun.
    fn counted_loops(&self) -> impl Iterator<Item = (&Count, usize)> {
        self.stack.iter().rev().filter_map(|frame| match frame {
            Frame::Counted { count, begun, .. } => Some((count, *begun)),
            _ => None,
        })
    }

    fn length(&self, param: usize) -> Length {
        let least =
            if let Type::Sequence { at_least, .. } = self.protocol.params[param] { at_least } else { 0 };
        self.knowledge.lengths.get(&param).copied().unwrap_or(Length::AtLeast(least))
    }

    fn is_exactly(&self, count: &Count, iterations: usize) -> Result<bool, Stop> {
        Ok(match count {
            Count::Fixed(count) => *count == iterations,
            Count::LengthOf(param) => matches!(self.length(*param), Length::Exactly(n) if n == iterations),
            Count::Vector(_) => return Err(Stop::Unspecified),
        })
    }

    fn test_loop(&mut self, count: Count, body: &'a [Stmt], begun: usize) -> Result<Move<'a>, Stop> {
        let mut next = Move::On;
        if let Count::Vector(term) = &count {
            let bits = self.knowledge.value(term)?;
            // Nothing says when a path ends whose count has turned out too small for the iterations so far.
            require(bits.iter().all(|bit| *bit == Bit::Open), Stop::Unspecified)?;
            let mut leaving = self.clone();
            match leaving.knowledge.impose(term.clone(), Term::Fixed(bits_of(begun, bits.len()))) {
                Ok(()) => next = Move::Split(Box::new(leaving)),
                Err(Stop::Dies) => {}
                Err(stop) => return Err(stop),
            }
        } else if self.is_exactly(&count, begun)? {
            return Ok(Move::On);
        }
        self.stack.extend([Frame::Counted { count, body, begun: begun + 1 }, Frame::Rest(body)]);
        Ok(next)
    }

    fn execute(&mut self, statement: &'a Stmt, now: Now) -> Result<Move<'a>, Stop> {
        let is_bare_loop = match statement {
            Stmt::Repeat(count, _) => !count.any(|part| matches!(part, Expr::Port(_))),
            other => matches!(other, Stmt::For(..)),
        };
        require(!now.is_past_end || is_bare_loop, Stop::Dies)?;
        self.owes_step |=
            matches!(statement, Stmt::Assign(..) | Stmt::Release(_) | Stmt::Assert(..) | Stmt::Fork);
        match statement {
            Stmt::Assign(port, value) => self.holds[*port] = Some((self.fix(value, now)?, now.cycle())),
            Stmt::Release(port) => self.holds[*port] = None,
            Stmt::Assert(a, b) => self.knowledge.impose(self.fix(a, now)?, self.fix(b, now)?)?,
            Stmt::Step => return self.step(now).map(|()| Move::Step),
            Stmt::Fork => {
                require(self.start < now.cycle() && self.forked_in.is_none(), Stop::Dies)?;
                self.forked_in = Some(now.cycle());
            }
            Stmt::If(guard, then, other) => {
                self.stack.push(Frame::Rest(if self.decide(guard, now)? { then } else { other }));
            }
            Stmt::While(guard, body) => self.stack.push(Frame::While { guard, body, began: None }),
            Stmt::Repeat(count, body) => {
                self.stack.push(Frame::Counted { count: self.count(count, now)?, body, begun: 0 });
            }
            Stmt::For(param, body) => {
                self.stack.push(Frame::Counted { count: Count::LengthOf(*param), body, begun: 0 });
            }
        }
        Ok(Move::On)
    }

    fn step(&mut self, now: Now) -> Result<(), Stop> {
        let mut ports: Vec<_> = (0..INPUTS).collect();
        // Pins with an x go first, so that `end_cycle` sees each case in which the order matters.
        ports.sort_by_key(|&port| !now.pin(port).has_x());
        for port in ports {
            if let Some((held, assigned_in)) = &self.holds[port] {
                self.knowledge.impose(now.pin(port), held.clone())?;
                // Even a value that is still unknown cannot change while it is held.
                if *assigned_in < now.cycle() {
                    let [before, after] = [1, 0].map(|ago| number(&now.samples[now.cycle() - ago][port]));
                    require(before.zip(after).is_none_or(|(before, after)| before == after), Stop::Dies)?;
                }
                self.has_held.push((now.cycle(), port));
            }
        }
        self.owes_step = false;
        self.knowledge.end_cycle()
    }

    fn count(&self, count: &Expr, now: Now) -> Result<Count, Stop> {
        if let Expr::Param(param) = count
            && self.protocol.params[*param] == Type::Uint
        {
            return Ok(Count::LengthOf(*param));
        }
        let term = self.fix(count, now)?;
        require(!term.has_x(), Stop::Unspecified)?;
        Ok(number(&self.knowledge.value(&term)?).map_or(Count::Vector(term), Count::Fixed))
    }

    fn decide(&self, guard: &Expr, now: Now) -> Result<bool, Stop> {
        Ok(number(&self.in_guard(guard, now)?).ok_or(Stop::Dies)? == 1)
    }

    fn in_guard(&self, expr: &Expr, now: Now) -> Result<Bits, Stop> {
        Ok(match expr {
            Expr::Not(of) => bits_of(usize::from(!self.decide(of, now)?), 1),
            Expr::Slice { of, high, low } => self.in_guard(of, now)?[*low..=*high].to_vec(),
            Expr::Equal(a, b) => {
                let (a, b) = (self.in_guard(a, now)?, self.in_guard(b, now)?);
                if a.contains(&Bit::X) {
                    // Where the other bits differ already, it is moot whether the x decides the guard.
                    let differs = a.iter().zip(&b).any(|(a, b)| *a != Bit::X && a != b);
                    return Err(if differs { Stop::Unspecified } else { Stop::Dies });
                }
                bits_of(usize::from(a == b), 1)
            }
            _ => match self.fix(expr, now)? {
                Term::Undriven(width) => bits_of(0, width),
                term => self.knowledge.value(&term)?,
            },
        })
    }

    fn fix(&self, expr: &Expr, now: Now) -> Result<Term, Stop> {
        let boxed = |expr| self.fix(expr, now).map(Box::new);
        let innermost = || self.counted_loops().next().expect("it stands in a loop");
        let argument = |param: usize, element| {
            let (Type::Bits(width) | Type::Sequence { width, .. }) = self.protocol.params[param] else {
                unreachable!("a uint is no operand")
            };
            Term::Argument((0..width).map(|bit| (param, element, bit)).collect())
        };
        Ok(match expr {
            Expr::Literal { width, value } => Term::Literal(bits_of(*value, *width)),
            Expr::Port(port) => now.pin(*port),
            Expr::Param(param) => argument(*param, 0),
            Expr::Element(param) => {
                let its_loop =
                    self.counted_loops().find(|(count, _)| matches!(count, Count::LengthOf(p) if p == param));
                argument(*param, its_loop.expect("it stands in its loop").1 - 1)
            }
            Expr::Slice { of, high, low } => match self.fix(of, now)? {
                Term::Argument(places) => Term::Argument(places[*low..=*high].to_vec()),
                pin => Term::Fixed(self.knowledge.value(&pin)?[*low..=*high].to_vec()),
            },
            Expr::Not(of) => Term::Not(boxed(of)?),
            Expr::Concat(high, low) => Term::Concat(boxed(high)?, boxed(low)?),
            Expr::Sum(a, b) => Term::Sum(boxed(a)?, boxed(b)?),
            Expr::Equal(..) => unreachable!("only guards compare"),
            Expr::IterCount(width) => Term::Fixed(bits_of(innermost().1 - 1, *width)),
            Expr::IsLast => {
                Term::Fixed(bits_of(usize::from(self.is_exactly(innermost().0, innermost().1)?), 1))
            }
        })
    }
}
