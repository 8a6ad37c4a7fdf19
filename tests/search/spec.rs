//! A small syntax tree for specs on one fixed interface, and its text. It shares nothing with the product.

use std::fmt::{self, Display, Formatter};

pub struct Port {
    pub name: &'static str,
    pub width: usize,
}

pub const PORTS: [Port; 5] = [
    Port { name: "v", width: 1 },
    Port { name: "a", width: 4 },
    Port { name: "d", width: 8 },
    Port { name: "r", width: 1 },
    Port { name: "q", width: 4 },
];

/// The ports before this index are inputs, and the rest outputs.
pub const INPUTS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Bits(usize),
    Uint,
    Sequence { width: usize, at_least: usize },
}

#[derive(Clone)]
pub enum Expr {
    Literal {
        width: usize,
        value: usize,
    },
    Port(usize),
    Param(usize),
    /// The variable of the enclosing `for` over this parameter.
    Element(usize),
    Slice {
        of: Box<Expr>,
        high: usize,
        low: usize,
    },
    Not(Box<Expr>),
    Concat(Box<Expr>, Box<Expr>),
    Sum(Box<Expr>, Box<Expr>),
    Equal(Box<Expr>, Box<Expr>),
    IterCount(usize),
    IsLast,
}

pub enum Stmt {
    Assign(usize, Expr),
    Release(usize),
    Assert(Expr, Expr),
    Step,
    Fork,
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    While(Expr, Vec<Stmt>),
    Repeat(Expr, Vec<Stmt>),
    For(usize, Vec<Stmt>),
}

pub struct Protocol {
    pub is_idle: bool,
    pub params: Vec<Type>,
    pub body: Vec<Stmt>,
}

/// Protocol `i` is called `t{i}`, and its parameter `j` is called `p{j}`.
pub struct Spec(pub Vec<Protocol>);

impl Expr {
    /// Whether `test` holds for this expression or any part of it.
    pub fn any(&self, test: fn(&Expr) -> bool) -> bool {
        test(self)
            || match self {
                Expr::Slice { of, .. } | Expr::Not(of) => of.any(test),
                Expr::Concat(a, b) | Expr::Sum(a, b) | Expr::Equal(a, b) => a.any(test) || b.any(test),
                _ => false,
            }
    }
}

impl Display for Type {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match *self {
            Type::Bits(width) => write!(f, "u{width}"),
            Type::Uint => write!(f, "uint"),
            Type::Sequence { width, at_least } => write!(f, "[u{width}]{}", "+".repeat(at_least)),
        }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Expr::Literal { width, value } => write!(f, "{width}'d{value}"),
            Expr::Port(port) => write!(f, "H.{}", PORTS[*port].name),
            Expr::Param(param) => write!(f, "p{param}"),
            Expr::Element(param) => write!(f, "e{param}"),
            Expr::Slice { of, high, low } if high == low => write!(f, "{of}[{low}]"),
            Expr::Slice { of, high, low } => write!(f, "{of}[{high}:{low}]"),
            Expr::Not(of) => write!(f, "(!{of})"),
            Expr::Concat(a, b) => write!(f, "({a} ## {b})"),
            Expr::Sum(a, b) => write!(f, "({a} + {b})"),
            Expr::Equal(a, b) => write!(f, "({a} == {b})"),
            Expr::IterCount(width) => write!(f, "iter_count::<u{width}>()"),
            Expr::IsLast => write!(f, "is_last()"),
        }
    }
}

struct Block<'a>(&'a [Stmt]);

impl Display for Block<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "{{")?;
        for statement in self.0 {
            statement.to_string().lines().try_for_each(|line| writeln!(f, "  {line}"))?;
        }
        write!(f, "}}")
    }
}

impl Display for Stmt {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Stmt::Assign(port, value) => write!(f, "H.{} := {value};", PORTS[*port].name),
            Stmt::Release(port) => write!(f, "H.{} := X;", PORTS[*port].name),
            Stmt::Assert(a, b) => write!(f, "assert_eq({a}, {b});"),
            Stmt::Step => write!(f, "step();"),
            Stmt::Fork => write!(f, "fork();"),
            Stmt::If(guard, then, other) if other.is_empty() => write!(f, "if {guard} {}", Block(then)),
            Stmt::If(guard, then, other) => write!(f, "if {guard} {} else {}", Block(then), Block(other)),
            Stmt::While(guard, body) => write!(f, "while {guard} {}", Block(body)),
            Stmt::Repeat(count, body) => write!(f, "repeat {count} iterations {}", Block(body)),
            Stmt::For(param, body) => write!(f, "for e{param} in p{param} {}", Block(body)),
        }
    }
}

impl Display for Spec {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "interface Bus {{")?;
        for (index, Port { name, width }) in PORTS.iter().enumerate() {
            write!(f, " {} {name}: u{width},", if index < INPUTS { "in" } else { "out" })?;
        }
        writeln!(f, " }}")?;
        for (index, protocol) in self.0.iter().enumerate() {
            let params: Vec<_> =
                protocol.params.iter().enumerate().map(|(i, ty)| format!("p{i}: {ty}")).collect();
            let attribute = if protocol.is_idle { "#[idle] " } else { "" };
            writeln!(f, "{attribute}prot t{index}<H: Bus>({}) {}", params.join(", "), Block(&protocol.body))?;
        }
        Ok(())
    }
}
