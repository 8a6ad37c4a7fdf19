//! How much of the spec a run has exercised.

use crate::bind::{Port, Role};
use crate::coverage::Tally;
use crate::error::Span;
use crate::ir::{Action, Expr, Protocol};
use crate::matcher::Call;
use crate::model::Model;

/// Which ways the guards and loop tests have gone. For each port, channel, protocol and node: no, then yes.
#[derive(Debug, Clone)]
pub struct Coverage(pub Vec<Vec<Vec<Vec<[bool; 2]>>>>);

/// One way that a guard or a loop test can go.
pub struct Case<'p> {
    pub call: String,
    pub span: &'p Span,
    pub way: &'static str,
    pub is_stall: bool,
    pub is_covered: bool,
}

impl Coverage {
    pub fn new(ports: &[Port]) -> Self {
        let channel = |channel: &crate::ir::Channel| {
            channel.protocols.iter().map(|protocol| vec![[false; 2]; protocol.table.nodes.len()]).collect()
        };
        Self(ports.iter().map(|port| port.interface.channels.iter().map(channel).collect()).collect())
    }

    pub fn add(&mut self, other: &Coverage) {
        let theirs = other.0.iter().flatten().flatten().flatten().flatten();
        self.0
            .iter_mut()
            .flatten()
            .flatten()
            .flatten()
            .flatten()
            .zip(theirs)
            .for_each(|(own, theirs)| *own |= theirs);
    }

    /// Those of a driven port, but for the idle calls that the driver makes up.
    pub fn cases<'p>(&self, ports: &'p [Port], port: usize) -> Vec<Case<'p>> {
        let (interface, mut all) = (&ports[port].interface, Vec::new());
        for (channel, taken) in self.0[port].iter().enumerate().filter(|_| ports[port].role == Role::Driven) {
            let protocols =
                Call::on_channel(interface, channel).zip(&interface.channels[channel].protocols).zip(taken);
            let used = protocols
                .filter(|((_, protocol), _)| !(protocol.signature.is_idle && interface.is_auto_idle));
            all.extend(
                used.flat_map(|((call, protocol), taken)| cases(protocol, &call.name(interface), taken)),
            );
        }
        all
    }

    /// Adds these cases to `tally`, with what `model` has counted.
    pub(super) fn tell(&self, tally: &Tally, ports: &[Port], model: &mut Model) {
        let cases = (0..ports.len()).flat_map(|port| self.cases(ports, port));
        tally.add(
            model,
            cases.map(|case| (case.span, format!("{}: {}", case.call, case.way), case.is_covered)),
        );
    }
}

/// The cases of one protocol. `taken` has the ways that each node has gone.
fn cases<'p>(protocol: &'p Protocol, call: &str, taken: &[[bool; 2]]) -> Vec<Case<'p>> {
    let is_chosen =
        |bound: &Expr| bound.reads(|leaf| protocol.signature.params.iter().any(|param| param.owns(leaf)));
    let mut cases = Vec::new();
    for ((node, site), taken) in protocol.table.nodes.iter().zip(&protocol.sites).zip(taken) {
        let counted = if let Action::Loop { of, is_first: true } = node.action {
            Some(&protocol.table.loops[of])
        } else {
            None
        };
        let (is_stall, ways) = if matches!(node.action, Action::Guard { waits: true, .. }) {
            (true, ["the wait ends", "the design makes it wait"])
        } else if matches!(node.action, Action::Guard { .. }) {
            (false, ["is false", "is true"])
        } else if counted.is_some_and(|of| of.is_stall) {
            (true, ["the stall ends", "the driver stalls"])
        } else if counted.is_some_and(|of| is_chosen(&of.bound)) {
            (false, ["ends", "goes round"])
        } else {
            continue;
        };
        for (way, &is_covered) in ways.into_iter().zip(taken) {
            cases.push(Case { call: call.into(), span: &site.span, way, is_stall, is_covered });
        }
    }
    cases
}
