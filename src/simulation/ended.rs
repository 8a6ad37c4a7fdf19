//! A call that has ended, as the engine has it. Spelling out all its arguments costs as much as running it.

use std::fmt;
use std::sync::Arc;

use crate::bind::Port;
use crate::ir::Frame;
use crate::matcher::Call;
use crate::values::Transaction;

/// What a [`Transaction`] is made from.
#[derive(Clone)]
pub struct Ended {
    pub(super) ports: Arc<[Port]>,
    pub(super) port: usize,
    pub(super) call: Call,
    pub(super) frame: Frame,
    pub(super) cycles: (u64, Option<u64>),
}

impl Ended {
    /// The call with all its arguments.
    pub fn transaction(&self) -> Transaction {
        Transaction::for_program(&self.ports[self.port], self.call, &self.frame, self.cycles)
    }

    /// The argument called `name`, if it is one word that is wholly known.
    pub fn number(&self, name: &str) -> Option<u64> {
        let param = self.call.signature(&self.ports[self.port].interface).param(name)?;
        self.frame
            .word(param.slot)
            .get()
            .filter(|_| !(param.is_list() || param.is_hidden) && param.width <= 64)
    }
}

impl fmt::Debug for Ended {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.transaction().fmt(f)
    }
}
