//! The tree of a spec, as it was written.

use num_bigint::BigUint;

use crate::error::{Error, Span};

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

impl Name {
    /// Whether it was written in double quotes.
    pub fn is_quoted(&self) -> bool {
        self.span.text().starts_with('"')
    }
}

/// `#[name]`, `#[name(word, "text")]` or `#[name = expression]`
#[derive(Debug, Clone)]
pub struct Attribute {
    pub name: Name,
    pub args: Vec<Name>,
    pub value: Option<Expr>,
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
    /// `const NAME = expression;`, which has no parameters.
    Constant(Function),
    Piece(Piece),
    Rule(Rule),
    /// `always<HANDLE: Interface> { }`, which has no parameters.
    Always(Routine),
    /// An interface, module or function that did not parse. Uses of its name are not further errors.
    Broken(Name),
}

impl Item {
    /// A protocol, a transaction or an `always` block.
    pub fn routine(&self) -> Option<&Routine> {
        if let Item::Routine(routine) | Item::Always(routine) = self { Some(routine) } else { None }
    }

    pub fn name(&self) -> &Name {
        match self {
            Item::Interface(Interface { name, .. })
            | Item::Routine(Routine { name, .. })
            | Item::Always(Routine { name, .. })
            | Item::Module(Module { name, .. })
            | Item::Function(Function { name, .. })
            | Item::Constant(Function { name, .. })
            | Item::Piece(Piece { name, .. })
            | Item::Rule(Rule { name, .. })
            | Item::Broken(name) => name,
        }
    }
}

/// `prot name(a, b) { }`: statements that are copied to wherever it is called.
#[derive(Debug)]
pub struct Piece {
    pub attributes: Attributes,
    pub name: Name,
    pub params: Vec<Name>,
    pub body: Vec<Statement>,
    pub has_gaps: bool,
}

/// `error name: "text", "source";` or the same with `warning`.
#[derive(Debug)]
pub struct Rule {
    pub name: Name,
    pub is_warning: bool,
    pub text: String,
    pub source: String,
}

#[derive(Debug)]
pub struct Interface {
    pub attributes: Attributes,
    pub name: Name,
    pub widths: Vec<Parameter>,
    pub channels: Vec<Name>,
    pub pins: Vec<Pin>,
    /// `= reversed Other as channel`: where its pins come from, and the channel that it puts them in.
    pub reverses: Option<(Name, Option<Name>)>,
}

/// `NAME: choices = default`, a parameter of an interface. Most are widths.
#[derive(Debug, Clone)]
pub struct Parameter {
    pub name: Name,
    /// The values that it may have, each alone or as the ends of a range. With none, it may have any.
    pub choices: Vec<(Expr, Option<Expr>)>,
    /// Its value when no bound pin and no flag gives one.
    pub default: Option<Expr>,
}

#[derive(Debug, Clone)]
pub struct Pin {
    pub attributes: Attributes,
    pub is_input: bool,
    /// `inout`: a line that is high unless either side pulls it low. It counts as an input too.
    pub is_open_drain: bool,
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

#[derive(Debug, Clone)]
pub struct Statement {
    pub attributes: Attributes,
    pub kind: StatementKind,
    /// For a statement with a block, only its head.
    pub span: Span,
    /// The calls of the pieces that it was copied out of, innermost first.
    pub calls: Vec<Span>,
}

#[derive(Debug, Clone)]
pub enum StatementKind {
    Assign {
        target: Expr,
        value: Expr,
    },
    Assert(Expr, Expr),
    /// An assignment if the pin is an input, and else an assertion.
    Carry(Expr, Expr),
    Let {
        name: Name,
        value: Expr,
    },
    Var {
        name: Name,
        width: Expr,
        value: Expr,
    },
    /// The call of a piece. None is left once a spec has been expanded.
    Use {
        piece: Name,
        args: Vec<Expr>,
        block: Option<Vec<Statement>>,
    },
    Step(Expr),
    Fork,
    Await(Expr),
    If {
        guard: Expr,
        then: Vec<Statement>,
        otherwise: Vec<Statement>,
    },
    While {
        guard: Expr,
        body: Vec<Statement>,
    },
    Repeat {
        count: Option<Expr>,
        body: Vec<Statement>,
    },
    For {
        variables: Vec<Name>,
        lists: Vec<Name>,
        body: Vec<Statement>,
    },
    ForBits {
        variable: Name,
        value: Expr,
        is_msb_first: bool,
        body: Vec<Statement>,
    },
    Par(Vec<Statement>),
    Call {
        channel: Name,
        protocol: Name,
        args: Vec<Expr>,
        keys: Vec<Name>,
    },
    /// `rule` is a message in quotes, or the name of a rule.
    Clause {
        kind: Clause,
        value: Expr,
        rule: Option<Name>,
    },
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
    /// Must hold when the call begins, so the driver holds the call back until it does.
    When,
}

impl Statement {
    pub fn blocks(&self) -> [&[Statement]; 2] {
        use StatementKind::*;
        match &self.kind {
            If { then, otherwise, .. } => [then, otherwise],
            While { body, .. }
            | Repeat { body, .. }
            | For { body, .. }
            | ForBits { body, .. }
            | Par(body) => [body, &[]],
            Use { block: Some(block), .. } => [block, &[]],
            _ => [&[], &[]],
        }
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Vec<Statement>> {
        use StatementKind::*;
        match &mut self.kind {
            If { then, otherwise, .. } => vec![then, otherwise],
            While { body, .. }
            | Repeat { body, .. }
            | For { body, .. }
            | ForBits { body, .. }
            | Par(body) => vec![body],
            Use { block, .. } => block.iter_mut().collect(),
            _ => Vec::new(),
        }
    }

    /// Its own expressions, without those of its blocks.
    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        use StatementKind::*;
        match &mut self.kind {
            Assign { target: one, value: other }
            | Assert(one, other)
            | Carry(one, other)
            | Var { width: one, value: other, .. } => vec![one, other],
            Let { value, .. } | ForBits { value, .. } | Clause { value, .. } | Step(value) | Await(value) => {
                vec![value]
            }
            If { guard, .. } | While { guard, .. } => vec![guard],
            Repeat { count, .. } => count.iter_mut().collect(),
            Use { args, .. } | Call { args, .. } => args.iter_mut().collect(),
            Fork | For { .. } | Par(_) => Vec::new(),
        }
    }

    /// Whether it is a clause, or a `for` that only has clauses for each element.
    pub fn is_clause(&self) -> bool {
        match &self.kind {
            StatementKind::For { body, .. } => {
                !body.is_empty() && body.iter().all(|it| matches!(it.kind, StatementKind::Clause { .. }))
            }
            kind => matches!(kind, StatementKind::Clause { .. }),
        }
    }

    /// Adds to `error` where the pieces around this statement were called.
    pub fn trace_back(&self, error: Error) -> Error {
        error.called_from(&self.calls)
    }
}

/// Calls `visit` on each statement of `block`, at any depth.
pub fn walk<'a>(block: &'a [Statement], visit: &mut impl FnMut(&'a Statement)) {
    for statement in block {
        visit(statement);
        statement.blocks().into_iter().for_each(|inner| walk(inner, visit));
    }
}

#[derive(Debug, Clone)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum ExprKind {
    Sized {
        width: BigUint,
        value: BigUint,
    },
    Unsized(BigUint),
    /// `480us`, in nanoseconds.
    Time(u64),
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
    /// `value lanes mask`
    Lanes(Box<Expr>, Box<Expr>),
}

impl Expr {
    /// Calls `visit` on this expression and each one inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        match &self.kind {
            ExprKind::Slice { of, .. } | ExprKind::Not(of) => of.walk(visit),
            ExprKind::Binary(_, left, right) | ExprKind::Lanes(left, right) => {
                [left, right].iter().for_each(|side| side.walk(visit))
            }
            ExprKind::Choose(parts) => parts.iter().for_each(|part| part.walk(visit)),
            ExprKind::Call(_, args) => args.iter().for_each(|arg| arg.walk(visit)),
            _ => {}
        }
    }

    /// The expressions directly inside it, the bounds of a slice too.
    pub fn parts_mut(&mut self) -> Vec<&mut Expr> {
        use ExprKind::*;
        match &mut self.kind {
            Slice { of, high, low } => [of, high].into_iter().chain(low).map(|part| &mut **part).collect(),
            Not(of) | IterCount(Some(of)) => vec![of],
            Binary(_, left, right) | Lanes(left, right) => vec![left, right],
            Choose(parts) => parts.iter_mut().collect(),
            Call(_, args) => args.iter_mut().collect(),
            Sized { .. }
            | Unsized(_)
            | Time(_)
            | DontCare
            | Open
            | Name(_)
            | Port { .. }
            | IterCount(None) => Vec::new(),
        }
    }

    /// The value of `value lanes mask` with its mask, or else all of it.
    pub fn split_lanes(&self) -> (&Expr, Option<&Expr>) {
        match &self.kind {
            ExprKind::Lanes(value, mask) => (value, Some(mask)),
            _ => (self, None),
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
