//! Random specs that pass every static check.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::spec::{Expr, INPUTS, PORTS, Protocol, Spec, Stmt, Type};

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Whole,
    /// No guard on an input, which the driver's rules C1 and C2 restrict, and no slice inside a hex digit,
    /// whose known bits a printed `x` digit would lose.
    Drivable,
}

pub fn random_spec(random: &mut Random, dialect: Dialect) -> Spec {
    let mut protocols = Vec::new();
    for _ in 0..random.random_range(1..=3) {
        let is_idle = random.random_bool(0.15);
        let mut writer =
            Writer { random, dialect, params: Vec::new(), loops: Vec::new(), has_stepped: false };
        let body = writer.body();
        protocols.push(Protocol { is_idle, params: writer.params, body });
    }
    if random.random_bool(0.6) {
        let body = vec![Stmt::Assign(0, Expr::Literal { width: 1, value: 0 }), Stmt::Step];
        let place = random.random_range(0..=protocols.len());
        protocols.insert(place, Protocol { is_idle: true, params: Vec::new(), body });
    }
    Spec(protocols)
}

struct Writer<'a> {
    random: &'a mut Random,
    dialect: Dialect,
    params: Vec<Type>,
    /// For each enclosing `for` or `repeat`, the parameter that decides its length.
    loops: Vec<Option<usize>>,
    /// Whether some path to here has a `step()`, as rule F1 asks of a `fork()`.
    has_stepped: bool,
}

impl Writer<'_> {
    fn chance(&mut self, probability: f64) -> bool {
        self.random.random_bool(probability)
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options.choose(self.random).expect("there are options").clone()
    }

    fn body(&mut self) -> Vec<Stmt> {
        let mut body = Vec::new();
        if self.chance(0.5) {
            body.push(Stmt::Assign(0, Expr::Literal { width: 1, value: 1 }));
        }
        body.extend(self.statements(0, 4));
        if self.chance(0.3) {
            body.extend([self.step(), Stmt::Fork]);
            body.extend(self.statements(0, 2));
        }
        let may_end =
            matches!(body.last(), Some(Stmt::If(..) | Stmt::While(..) | Stmt::Repeat(..) | Stmt::For(..)));
        if !(may_end && self.has_stepped && self.chance(0.7)) {
            body.push(if self.chance(0.2) { self.counted_loop(0) } else { self.step() });
        }
        body
    }

    fn step(&mut self) -> Stmt {
        self.has_stepped = true;
        Stmt::Step
    }

    fn statements(&mut self, depth: usize, at_most: usize) -> Vec<Stmt> {
        (0..self.random.random_range(0..=at_most)).map(|_| self.statement(depth)).collect()
    }

    fn statement(&mut self, depth: usize) -> Stmt {
        match self.random.random_range(0..if depth < 2 { 18 } else { 12 }) {
            0..=5 => {
                let port = self.random.random_range(0..INPUTS);
                Stmt::Assign(port, self.value(PORTS[port].width, 2))
            }
            6 => Stmt::Release(self.random.random_range(0..INPUTS)),
            7..=9 => self.assertion(),
            10..=11 => self.step(),
            12..=13 => self.branch(depth),
            14 => self.waiting_loop(depth),
            _ => self.counted_loop(depth),
        }
    }

    fn assertion(&mut self) -> Stmt {
        let port = self.random.random_range(INPUTS..PORTS.len());
        let width = PORTS[port].width;
        let seen = if self.chance(0.85) { Expr::Port(port) } else { self.value(width, 1) };
        let expected = self.value(width, 2);
        if self.chance(0.7) { Stmt::Assert(seen, expected) } else { Stmt::Assert(expected, seen) }
    }

    fn branch(&mut self, depth: usize) -> Stmt {
        let guard =
            if self.loops.is_empty() || self.chance(0.5) { self.port_guard() } else { self.loop_guard() };
        let stepped_before = self.has_stepped;
        let mut then = self.statements(depth + 1, 2);
        if self.has_stepped && self.chance(0.3) {
            then.push(Stmt::Fork);
        }
        if self.chance(0.4) {
            then.push(self.step());
        }
        let stepped_in_then = std::mem::replace(&mut self.has_stepped, stepped_before);
        let other = if self.chance(0.5) { self.statements(depth + 1, 2) } else { Vec::new() };
        self.has_stepped |= stepped_in_then;
        Stmt::If(guard, then, other)
    }

    fn waiting_loop(&mut self, depth: usize) -> Stmt {
        let guard = self.port_guard();
        if self.chance(0.15) {
            // This one can go round without a step, which ends the path.
            return Stmt::While(guard, vec![Stmt::If(self.port_guard(), vec![self.step()], Vec::new())]);
        }
        Stmt::While(guard, self.loop_body(depth))
    }

    fn counted_loop(&mut self, depth: usize) -> Stmt {
        let sequence = Type::Sequence { width: self.pick(&[1, 4, 4, 8]), at_least: self.pick(&[0, 1, 1, 2]) };
        let count = match self.random.random_range(0..12) {
            0..=4 => Expr::Param(self.param(sequence)),
            5..=8 => Expr::Param(self.param(Type::Uint)),
            9 => Expr::Param(self.param(Type::Bits(4))),
            10 => Expr::Slice { of: Box::new(Expr::Port(4)), high: 1, low: 0 },
            _ => Expr::Literal { width: 2, value: self.random.random_range(1..=3) },
        };
        let param = if let Expr::Param(param) = count { Some(param) } else { None };
        self.loops.push(param);
        let body = self.loop_body(depth);
        self.loops.pop();
        match param {
            Some(param) if matches!(self.params[param], Type::Sequence { .. }) => Stmt::For(param, body),
            _ => Stmt::Repeat(count, body),
        }
    }

    /// Every iteration takes a step, so that no cycle has endless readings.
    fn loop_body(&mut self, depth: usize) -> Vec<Stmt> {
        let mut body = self.statements(depth + 1, 3);
        body.push(self.step());
        if self.chance(0.2) {
            body.push(self.statement(depth + 1));
        }
        body
    }

    /// Parameters are often used again, since that is what makes a second sight of them a check.
    fn param(&mut self, wanted: Type) -> usize {
        let is_sequence = |ty| matches!(ty, Type::Sequence { .. });
        let fits = |ty| ty == wanted || is_sequence(ty) && is_sequence(wanted);
        let existing: Vec<_> = (0..self.params.len())
            .filter(|&i| fits(self.params[i]) && !self.loops.contains(&Some(i)))
            .collect();
        if !existing.is_empty() && self.chance(0.6) {
            return self.pick(&existing);
        }
        self.params.push(wanted);
        self.params.len() - 1
    }

    fn port_guard(&mut self) -> Expr {
        let ports: &[usize] = if self.dialect == Dialect::Whole { &[0, 1, 3, 3, 3, 4] } else { &[3, 3, 4] };
        let port = self.pick(ports);
        let test = match PORTS[port].width {
            1 => Expr::Port(port),
            _ if self.chance(0.4) => Expr::Slice { of: Box::new(Expr::Port(port)), high: 0, low: 0 },
            width => Expr::Equal(Box::new(Expr::Port(port)), Box::new(self.literal(width))),
        };
        if self.chance(0.5) { Expr::Not(Box::new(test)) } else { test }
    }

    fn loop_guard(&mut self) -> Expr {
        match self.random.random_range(0..3) {
            0 => Expr::IsLast,
            1 => Expr::Not(Box::new(Expr::IsLast)),
            _ => Expr::Equal(Box::new(Expr::IterCount(2)), Box::new(self.literal(2))),
        }
    }

    fn literal(&mut self, width: usize) -> Expr {
        Expr::Literal { width, value: self.random.random_range(0..4) % (1 << width) }
    }

    fn value(&mut self, width: usize, depth: usize) -> Expr {
        if depth == 0 || self.chance(0.65) {
            return self.leaf(width);
        }
        let may_split = width == 8 || width > 1 && self.dialect == Dialect::Whole;
        if width == 1 && self.chance(0.7) {
            Expr::Not(Box::new(self.value(1, depth - 1)))
        } else if may_split && self.chance(0.5) {
            let low = if width == 8 { 4 } else { self.random.random_range(1..width) };
            Expr::Concat(Box::new(self.value(width - low, depth - 1)), Box::new(self.value(low, depth - 1)))
        } else {
            Expr::Sum(Box::new(self.value(width, depth - 1)), Box::new(self.value(width, depth - 1)))
        }
    }

    fn leaf(&mut self, width: usize) -> Expr {
        let elements = self.loops.iter().flatten().filter_map(|&param| match self.params[param] {
            Type::Sequence { width: whole, .. } if whole >= width => Some((param, whole)),
            _ => None,
        });
        let elements: Vec<_> = elements.filter(|&(_, whole)| self.may_slice(whole, width)).collect();
        if !elements.is_empty() && self.chance(0.6) {
            let (param, whole) = self.pick(&elements);
            return self.part(Expr::Element(param), whole, width);
        }
        if !self.loops.is_empty() && self.chance(0.3) {
            return if width == 1 && self.chance(0.7) { Expr::IsLast } else { Expr::IterCount(width) };
        }
        match self.random.random_range(0..10) {
            0..=2 => self.literal(width),
            3 if width == 1 => Expr::Port(3),
            3 if width == 4 => Expr::Port(4),
            _ => {
                let wholes: Vec<_> =
                    [width, width, 4, 8].into_iter().filter(|&w| self.may_slice(w, width)).collect();
                let whole = self.pick(&wholes);
                let param = self.param(Type::Bits(whole));
                self.part(Expr::Param(param), whole, width)
            }
        }
    }

    fn may_slice(&self, whole: usize, width: usize) -> bool {
        whole == width || whole > width && (self.dialect == Dialect::Whole || width == 4)
    }

    fn part(&mut self, of: Expr, whole: usize, width: usize) -> Expr {
        if whole == width {
            return of;
        }
        let low = if width == 4 { self.pick(&[0, 4]) } else { self.random.random_range(0..=whole - width) };
        Expr::Slice { of: Box::new(of), high: low + width - 1, low }
    }
}
