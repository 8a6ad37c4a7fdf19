//! What a stress run has exercised, and what it never has.

use std::collections::BTreeMap;
use std::fmt;

use super::episode::{Ran, Rig};
use super::fault::Checked;
use crate::bind::{Port, Role};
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
    pub(super) checked: Checked,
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
            checked: Checked::default(),
            finished: BTreeMap::new(),
            coverage: Coverage::new(ports),
        }
    }

    /// The calls of an episode that `is_extra` are not among those that were asked for.
    pub(super) fn add(&mut self, rig: &Rig, ran: &Ran, is_extra: bool) {
        let is_listening = rig.driven_ports().next().is_none();
        let drawn = ran.finished.iter().filter(|it| {
            is_listening
                || it.entry.is_some() && rig.pipes.iter().all(|pipe| pipe.outlet != (it.port, it.call))
        });
        self.calls += if is_extra { 0 } else { drawn.count() as u64 + ran.forgotten };
        self.episodes += 1;
        self.cycles += ran.cycles;
        self.checked.add(ran.checked);
        self.coverage.add(&ran.coverage);
        ran.finished.iter().for_each(|it| *self.finished.entry((it.port, it.call)).or_default() += 1);
    }

    pub(super) fn has_calls_on(&self, port: usize) -> bool {
        self.finished.keys().any(|(own, _)| *own == port)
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
        let Checked { read_back, followed, dropped, .. } = self.checked;
        let counts = [
            (followed, counted(followed, "byte") + " followed through the design"),
            (read_back, counted(read_back, "byte") + " read back and checked"),
            (dropped, format!("{dropped} dropped")),
        ];
        let checked: String =
            counts.iter().filter(|(count, _)| *count > 0).map(|(_, text)| format!(", {text}")).collect();
        writeln!(
            f,
            "{} in {}, {}{checked}",
            counted(self.calls, "call"),
            counted(self.episodes, "episode"),
            counted(self.cycles, "cycle")
        )?;
        for (index, port) in self.ports.iter().enumerate() {
            let interface = &port.interface;
            let role = match port.role {
                Role::Driven => "",
                Role::Answered => ", answered",
                Role::Watched => ", watched",
            };
            writeln!(f, "port {} ({}{role})", port.name, interface.name)?;
            let calls = Call::all(interface).into_iter().filter(|call| !call.signature(interface).is_idle);
            let (made, never): (Vec<_>, Vec<_>) =
                calls.partition(|call| self.finished.contains_key(&(index, *call)));
            let made: Vec<_> = made
                .iter()
                .map(|call| format!("{} {}", call.name(interface), self.finished[&(index, *call)]))
                .collect();
            writeln!(f, "  calls: {}", if made.is_empty() { "none".to_string() } else { made.join(", ") })?;
            never.iter().try_for_each(|call| writeln!(f, "    never: {}", call.name(interface)))?;

            if port.role != Role::Driven {
                continue;
            }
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
