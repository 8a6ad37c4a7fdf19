//! What a stress run has exercised, and what it never has.

use std::collections::BTreeMap;
use std::fmt;

use super::episode::{Ran, Rig};
use crate::bind::Port;
use crate::drive::Coverage;
use crate::ir::{Action, Expr, Protocol};
use crate::matcher::Call;
use crate::text::counted;

pub struct Summary<'a> {
    ports: &'a [Port],
    /// Those that were drawn and have finished, without idle ones.
    calls: u64,
    pub episodes: u64,
    cycles: u64,
    pub checked_bytes: u64,
    finished: BTreeMap<(usize, Call), u64>,
    coverage: Coverage,
}

/// One way that a guard or a loop test can go.
struct Case {
    is_stall: bool,
    is_covered: bool,
    text: String,
}

impl<'a> Summary<'a> {
    pub fn new(ports: &'a [Port]) -> Self {
        Self {
            ports,
            calls: 0,
            episodes: 0,
            cycles: 0,
            checked_bytes: 0,
            finished: BTreeMap::new(),
            coverage: Coverage::new(ports),
        }
    }

    pub(super) fn add(&mut self, rig: &Rig, ran: &Ran) {
        let drawn = ran.accesses.iter().filter(|it| {
            it.entry.is_some()
                && !it.call.signature(&self.ports[it.port].interface).is_idle
                && rig.pipes.iter().all(|pipe| pipe.outlet != (it.port, it.call))
        });
        self.calls += drawn.count() as u64;
        self.episodes += 1;
        self.cycles += ran.cycles;
        self.checked_bytes += ran.checked_bytes;
        self.coverage.add(&ran.coverage);
        ran.accesses
            .iter()
            .for_each(|access| *self.finished.entry((access.port, access.call)).or_default() += 1);
    }
}

/// The cases of one protocol. `taken` has the ways that each node has gone.
fn cases(protocol: &Protocol, name: &str, taken: &[[bool; 2]]) -> Vec<Case> {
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
        let span = &site.span;
        for (bit, way) in ways.into_iter().enumerate() {
            cases.push(Case {
                is_stall,
                is_covered: taken[bit],
                text: format!("{name}, {span}, `{}`: {way}", span.text()),
            });
        }
    }
    cases
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let checked = if self.checked_bytes > 0 {
            format!(", {} read back and checked", counted(self.checked_bytes, "byte"))
        } else {
            String::new()
        };
        writeln!(
            f,
            "{} in {}, {}{checked}",
            counted(self.calls, "call"),
            counted(self.episodes, "episode"),
            counted(self.cycles, "cycle")
        )?;
        for (index, port) in self.ports.iter().enumerate() {
            let interface = &port.interface;
            writeln!(f, "port {} ({})", port.name, interface.name)?;
            let calls = Call::all(interface).into_iter().filter(|call| !call.signature(interface).is_idle);
            let (made, never): (Vec<_>, Vec<_>) =
                calls.partition(|call| self.finished.contains_key(&(index, *call)));
            let made: Vec<_> = made
                .iter()
                .map(|call| format!("{} {}", call.name(interface), self.finished[&(index, *call)]))
                .collect();
            writeln!(f, "  calls: {}", if made.is_empty() { "none".to_string() } else { made.join(", ") })?;
            never.iter().try_for_each(|call| writeln!(f, "    never: {}", call.name(interface)))?;

            let mut all = Vec::new();
            for (channel, taken) in self.coverage.0[index].iter().enumerate() {
                let protocols = Call::on_channel(interface, channel)
                    .zip(&interface.channels[channel].protocols)
                    .zip(taken);
                let used = protocols
                    .filter(|((_, protocol), _)| !(protocol.signature.is_idle && interface.is_auto_idle));
                all.extend(
                    used.flat_map(|((call, protocol), taken)| cases(protocol, &call.name(interface), taken)),
                );
            }
            for (heading, is_stall) in [("branches", false), ("stall cases", true)] {
                let (covered, never): (Vec<_>, Vec<_>) =
                    all.iter().filter(|case| case.is_stall == is_stall).partition(|case| case.is_covered);
                writeln!(f, "  {heading}: {} of {} exercised", covered.len(), covered.len() + never.len())?;
                never.iter().try_for_each(|case| writeln!(f, "    never: {}", case.text))?;
            }
        }
        Ok(())
    }
}
