//! Open-drain lines. An assignment is the manager's pull, an assertion the other side's, and any other read is the wire.

use super::Lowering;
use crate::check::names::plain;
use crate::check::usage::Role;
use crate::check::value::Bits;
use crate::error::Result;
use crate::ir::{Action, Expr, Sides};
use crate::syntax::ast::{self, ExprKind, StatementKind};

impl<'a> Lowering<'a, '_> {
    /// Whether `value` is `X` or `Z`.
    pub(super) fn lets_go(&self, value: &ast::Expr) -> bool {
        match &value.kind {
            ExprKind::Name(name) => plain(name) == "Z" && self.scope.meaning(name).is_none(),
            kind => matches!(kind, ExprKind::DontCare),
        }
    }

    /// What is held on a line that is let go. To a reader it may then be at either level.
    pub(super) fn released(&self) -> Option<Bits> {
        (self.scope.layout.role == Role::Driven).then(|| Bits::new(1, [Expr::known(1)]))
    }

    /// If `side` of an assertion is a whole line, makes `bits` the pin that assertions are about.
    pub(super) fn at_asserted_end(&mut self, side: &'a ast::Expr, bits: &mut Bits) -> Result<()> {
        if let ExprKind::Port { handle, port } = &side.kind
            && let Some(ends) = self.scope.view(handle, port)?.ends
        {
            *bits = Bits::from_pin(self.scope.layout.pins[ends.asserted].word, 1);
            self.scope.observed.retain(|&pin| pin != ends.assigned && pin != ends.asserted);
            self.scope.observed.insert(0, ends.asserted);
        }
        Ok(())
    }

    /// Keeps the tool from pulling a line by chance. An answered port's pins rest as its idle protocols assert them.
    pub(super) fn release_lines(&mut self) {
        let (layout, Some(routine)) = (self.scope.layout, self.scope.routine) else { return };
        for view in &layout.views {
            let Some(ends) = view.ends.filter(|_| view.channel == self.channel) else { continue };
            // Holding a pin twice would keep an idle protocol from being steady.
            let mut opening = routine.body.iter().map_while(|statement| match &statement.kind {
                StatementKind::Assign { target, .. } => Some(&target.kind),
                _ => None,
            });
            let is_assigned =
                opening.any(|it| matches!(it, ExprKind::Port { port, .. } if port.text == view.name));
            if layout.role == Role::Driven && !is_assigned {
                self.hold(ends.assigned, self.released());
            } else if layout.role == Role::Answered && routine.attributes.has("idle") {
                let seen = Expr::Pin(layout.pins[ends.asserted].word);
                self.emit(Action::Assert { seen, expected: Expr::known(1), sides: Sides::Neither });
            }
        }
    }
}
