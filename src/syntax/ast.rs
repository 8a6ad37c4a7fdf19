//! The tree of a spec, as it was written.

use num_bigint::BigUint;

use crate::error::Span;

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// `#[name]` or `#[name(word, "text")]`
#[derive(Debug, Clone)]
pub struct Attribute {
    pub name: Name,
    pub args: Vec<Name>,
}

#[derive(Debug, Clone, Default)]
pub struct Attributes(pub Vec<Attribute>);

impl Attributes {
    pub fn get(&self, name: &str) -> Option<&Attribute> {
        self.0.iter().find(|attribute| attribute.name.text == name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn argument(&self, name: &str) -> Option<&Name> {
        self.get(name)?.args.first()
    }
}

#[derive(Debug)]
pub enum Item {
    Interface(Interface),
    Routine(Routine),
    Module(Module),
    Function(Function),
    /// An interface, module or function that did not parse. Uses of its name are not further errors.
    Broken(Name),
}

#[derive(Debug)]
pub struct Interface {
    pub attributes: Attributes,
    pub name: Name,
    /// Width parameters, each with the value that it has when no bound pin gives one.
    pub widths: Vec<(Name, Option<Expr>)>,
    pub channels: Vec<Name>,
    pub pins: Vec<Pin>,
}

#[derive(Debug)]
pub struct Pin {
    pub attributes: Attributes,
    pub is_input: bool,
    pub name: Name,
    pub aliases: Vec<Name>,
    pub width: Expr,
    /// Makes the pin optional: an absent pin is this constant.
    pub default: Option<Expr>,
    pub channel: Option<usize>,
}

/// A `prot` or a `transaction`.
#[derive(Debug)]
pub struct Routine {
    pub attributes: Attributes,
    pub is_transaction: bool,
    pub name: Name,
    pub handle: Name,
    pub interface: Name,
    pub channel: Option<Name>,
    pub params: Vec<Param>,
    pub body: Vec<Statement>,
    /// A statement was dropped for a syntax error, so the flow of the body cannot be judged.
    pub has_gaps: bool,
}

#[derive(Debug)]
pub struct Param {
    pub name: Name,
    /// `name?`: printed only where its pin exists.
    pub is_quiet: bool,
    pub kind: Type,
    pub default: Option<Expr>,
}

#[derive(Debug)]
pub enum Type {
    Bits(Expr),
    Count,
    List { width: Expr, least: u64 },
}

#[derive(Debug)]
pub struct Module {
    pub name: Name,
    pub interfaces: Vec<Name>,
    pub clocks: Vec<Name>,
    pub pins: Vec<MappedPin>,
}

#[derive(Debug)]
pub struct MappedPin {
    pub is_input: bool,
    pub name: Name,
    pub width: Expr,
    pub value: Expr,
    pub condition: Option<Expr>,
}

/// `fn name(a, b) = expression;`
#[derive(Debug)]
pub struct Function {
    pub name: Name,
    pub params: Vec<Name>,
    pub body: Expr,
}

#[derive(Debug)]
pub struct Statement {
    pub attributes: Attributes,
    pub kind: StatementKind,
    /// For a statement with a block, only its head.
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    Assign { target: Expr, value: Expr },
    Assert(Expr, Expr),
    Step(BigUint),
    Fork,
    Await(Expr),
    If { guard: Expr, then: Vec<Statement>, otherwise: Vec<Statement> },
    While { guard: Expr, body: Vec<Statement> },
    Repeat { count: Option<Expr>, body: Vec<Statement> },
    For { variables: Vec<Name>, lists: Vec<Name>, body: Vec<Statement> },
    Par(Vec<Statement>),
    Call { channel: Name, protocol: Name, args: Vec<Expr>, keys: Vec<Name> },
    Clause { kind: Clause, value: Expr, message: Option<String> },
}

/// A statement about a call's arguments, which takes no part in its timing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Clause {
    /// Must hold.
    Require,
    /// Random stimulus keeps to it, and nothing reports it.
    Prefer,
    /// Where it holds, no stall comes between this call and the one before.
    Joined,
    /// The address of beat `iter_count()`, for data models.
    Locate,
}

impl Statement {
    pub fn blocks(&self) -> [&[Statement]; 2] {
        use StatementKind::*;
        match &self.kind {
            If { then, otherwise, .. } => [then, otherwise],
            While { body, .. } | Repeat { body, .. } | For { body, .. } | Par(body) => [body, &[]],
            _ => [&[], &[]],
        }
    }
}

/// Calls `visit` on each statement of `block`, at any depth.
pub fn walk<'a>(block: &'a [Statement], visit: &mut impl FnMut(&'a Statement)) {
    for statement in block {
        visit(statement);
        statement.blocks().into_iter().for_each(|inner| walk(inner, visit));
    }
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Sized {
        width: BigUint,
        value: BigUint,
    },
    Unsized(BigUint),
    /// `X`
    DontCare,
    /// `_`
    Open,
    Name(String),
    Port {
        handle: Name,
        port: Name,
    },
    Slice {
        of: Box<Expr>,
        high: Box<Expr>,
        low: Option<Box<Expr>>,
    },
    Not(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    Choose(Box<[Expr; 3]>),
    IterCount(Option<Box<Expr>>),
    Call(Name, Vec<Expr>),
}

impl Expr {
    /// Calls `visit` on this expression and each one inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        match &self.kind {
            ExprKind::Slice { of, .. } | ExprKind::Not(of) => of.walk(visit),
            ExprKind::Binary(_, left, right) => [left, right].iter().for_each(|side| side.walk(visit)),
            ExprKind::Choose(parts) => parts.iter().for_each(|part| part.walk(visit)),
            ExprKind::Call(_, args) => args.iter().for_each(|arg| arg.walk(visit)),
            _ => {}
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    BitOr,
    BitXor,
    BitAnd,
    ShiftLeft,
    ShiftRight,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Concat,
}
