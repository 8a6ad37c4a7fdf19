//! The `always` blocks of an interface: rules over the pins of each cycle, and the state that they keep.
//!
//! They are lowered once for each kind of cycle, so that a rule costs nothing in a cycle that cannot break it.

use std::sync::atomic::AtomicU32;
use std::sync::{Arc, OnceLock};

use super::expr::Expr;
use super::id::VarId;
use super::protocol::Site;
use super::word::Word;

#[derive(Debug, Clone)]
pub enum Check {
    /// Goes on if `guard` is 1, to `otherwise` if it is 0, and to `end` if it is unknown.
    If {
        guard: Expr,
        otherwise: usize,
        end: usize,
    },
    Jump(usize),
    Require {
        test: Expr,
        site: Site,
    },
    /// Gives a word of state its value for the next cycle. A `past()` has no site, since it cannot fail.
    Set {
        var: VarId,
        value: Expr,
        site: Option<Site>,
    },
}

impl Check {
    pub fn reads(&self) -> Option<&Expr> {
        match self {
            Check::If { guard: expr, .. }
            | Check::Require { test: expr, .. }
            | Check::Set { value: expr, .. } => Some(expr),
            Check::Jump(_) => None,
        }
    }
}

/// A word of a `var`, or of what a `past()` remembers.
#[derive(Debug, Clone)]
pub struct Var {
    /// Empty for a `past()`.
    pub name: String,
    pub initial: Word,
    pub width: u32,
}

#[derive(Debug, Default)]
pub struct Always {
    pub vars: Vec<Var>,
    /// For a cycle out of reset in which every pin is known.
    pub usual: Vec<Check>,
    pub with_unknowns: Vec<Check>,
    /// What every cycle in reset does: it only remembers values for `past()`.
    pub pasts: Vec<Check>,
    /// For a cycle in reset that follows another.
    pub in_reset: Vec<Check>,
    /// For the first cycle after a reset, before its other checks.
    pub after_reset: Vec<Check>,
    /// What runs have found out about the usual checks. It outlasts them, since `stress` makes many short ones.
    pub outcomes: OnceLock<Arc<[AtomicU32]>>,
}
