//! What a stress run has exercised, and what it never has.

use std::collections::BTreeMap;
use std::fmt;

use super::episode::{Ran, Rig};
use super::fault::Checked;
use crate::bind::{Port, Role};
use crate::drive::{Case, Coverage};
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
            let calls = Call::all(interface).into_iter().filter(|call| {
                // A `require` may rule a call out whatever its arguments, as for a write on a port that only reads.
                let signature = call.signature(interface);
                !signature.is_idle && signature.broken_rule(&signature.blank).is_none()
            });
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
            let all = self.coverage.cases(self.ports, index);
            for (heading, is_stall) in [("branches", false), ("stall cases", true)] {
                let (covered, never): (Vec<_>, Vec<_>) =
                    all.iter().filter(|case| case.is_stall == is_stall).partition(|case| case.is_covered);
                writeln!(f, "  {heading}: {} of {} exercised", covered.len(), covered.len() + never.len())?;
                // A loop over bits has a copy of each case for each bit.
                let describe =
                    |Case { call, span, way, .. }: &Case| format!("{call}, {span}, `{}`: {way}", span.text());
                let mut lines = Vec::from_iter(never.into_iter().map(describe));
                lines.dedup();
                lines.iter().try_for_each(|line| writeln!(f, "    never: {line}"))?;
            }
        }
        Ok(())
    }
}
