//! The error for a cycle that nothing explains.

use std::cmp::Reverse;

use super::excuse::Excuse;
use super::hypothesis::Hypothesis;
use super::search::{Casualty, Search};
use crate::bind::Port;
use crate::error::{Code, Error};
use crate::ir::{Demand, Fault, Moment, Pins, Protocol, ProtocolId, Thread, Word};
use crate::matcher::{Breach, call_text, channel_call_text};
use crate::text::quoted;

const MOST_SHOWN: usize = 3;

pub struct NoMatch {
    pub breach: Breach,
    /// How many of its pins are at fault.
    pub at_fault: usize,
    /// The hypothesis that got furthest, or the one that is excused.
    pub failed: Hypothesis,
    pub excuse: Option<Excuse>,
}

fn culprit(casualty: &Casualty) -> &Thread {
    &casualty.hypothesis.threads[casualty.hypothesis.state.cursor]
}

impl Search<'_> {
    /// Lower for a casualty that got further: a call that had begun earlier, or else one that fits more pins.
    fn shortfall(&self, casualty: &Casualty, pins: &Pins) -> Option<(usize, Reverse<usize>)> {
        let thread = culprit(casualty);
        let demands = &self.protocols[thread.protocol].demands;
        let met = demands.iter().filter(|demand| Demand::are_met(&[**demand], pins)).count();
        (thread.steps() == 0).then_some(((demands.len() - met).max(1), Reverse(met)))
    }

    /// The calls that the search did not even start in this cycle, each with its first unmet demand.
    fn unstarted(&self, casualties: &[Casualty], pins: &Pins) -> Vec<Casualty> {
        let was_started = |index: ProtocolId| {
            casualties.iter().map(culprit).any(|thread| thread.protocol == index && thread.steps() == 0)
        };
        let skipped = ProtocolId::each(self.protocols)
            .filter(|(index, protocol)| protocol.is_possible && !was_started(*index));
        let casualty = |(index, protocol): (ProtocolId, &Protocol)| {
            let demand = protocol.demands.iter().find(|demand| !Demand::allow(&[**demand], pins))?;
            let seen = pins.get(demand.word);
            let fault =
                Fault::mismatch(demand.node, seen, Word::known(seen.value & !demand.mask | demand.value));
            let mut thread = Box::<Thread>::default();
            thread.begin(index, &protocol.table, self.previous);
            Some(Casualty {
                hypothesis: Hypothesis { threads: vec![thread], ..Hypothesis::default() }.into(),
                fault,
            })
        };
        skipped.filter_map(casualty).collect()
    }

    /// Takes the casualties.
    pub fn no_match(&mut self, port: &Port, now: Moment, pins: &Pins) -> NoMatch {
        let mut casualties = std::mem::take(&mut self.casualties);
        let rank = |casualty: &Casualty| (self.shortfall(casualty, pins), casualty.hypothesis.state.cost);
        casualties.sort_by_cached_key(rank);
        let unstarted = self.unstarted(&casualties, pins);
        let mut ranked: Vec<_> = casualties.iter().chain(&unstarted).collect();
        ranked.sort_by_cached_key(|casualty| rank(casualty).0);
        let (interface, channel) = (&port.interface, &port.interface.channels[self.channel].name);
        let place = if channel.is_empty() { port.name.clone() } else { format!("{}.{channel}", port.name) };
        let mut error = Error::new(
            Code::NoMatch,
            format!("no transaction of {} explains cycle {} on {place}", interface.name, now.cycle),
        );
        let mut shown: Vec<&Casualty> = Vec::new();
        for &casualty in &ranked {
            let is_like = |other: &&Casualty| {
                let spans = [other, &casualty]
                    .map(|it| &self.protocols[culprit(it).protocol].sites[it.fault.node].span);
                spans[0].range == spans[1].range
            };
            let got_as_far = shown
                .first()
                .is_none_or(|first| (culprit(first).steps() == 0) == (culprit(casualty).steps() == 0));
            if shown.len() < MOST_SHOWN && got_as_far && !shown.iter().any(is_like) {
                shown.push(casualty);
            }
        }
        let text = if interface.has_transactions() { channel_call_text } else { call_text };
        let (mut at_fault, mut context, mut excused) = (Vec::new(), Vec::new(), None);
        for casualty in shown {
            let (thread, fault) = (culprit(casualty), casualty.fault);
            let protocol = &self.protocols[thread.protocol];
            let call = match thread.steps() {
                0 => format!("as the start of `{}`", protocol.signature.name),
                _ => format!(
                    "in {}, begun in cycle {}",
                    text(&protocol.signature, &thread.frame),
                    thread.start.cycle
                ),
            };
            error = error.note(format!("{} ({call})", fault.cause(protocol, &port.names)));
            if self.shortfall(casualty, pins) == self.shortfall(ranked[0], pins) {
                error = fault.point_out(error, protocol, now.cycle);
                at_fault.extend(&protocol.sites[fault.node].pins);
                // A call that has only just begun may not be what the pins meant, so its warning excuses no other's error.
                let is_meant = thread.steps() > 0 || std::ptr::eq(casualty, ranked[0]);
                let rule =
                    fault.rule(protocol).filter(|rule| rule.is_waived() || (is_meant && rule.is_tolerated()));
                let place = casualties.iter().position(|other| std::ptr::eq(other, casualty)).unwrap_or(0);
                excused =
                    excused.or(rule.map(|rule| {
                        (place, Excuse { rule: rule.clone(), protocol: thread.protocol, fault })
                    }));
            }
            context.extend(protocol.handshake());
        }
        let (place, excuse) = excused.filter(|_| !casualties.is_empty()).unzip();
        let failed = (!casualties.is_empty()).then(|| *casualties.remove(place.unwrap_or(0)).hypothesis);
        // Other readings may have died of the same fault, and are excused with it.
        self.casualties = casualties;
        NoMatch {
            at_fault: at_fault.len(),
            breach: Breach { error, at: now, pins: [at_fault, context].concat(), ticket: None },
            failed: failed.unwrap_or_default(),
            excuse,
        }
    }

    /// The protocols that the live hypotheses are in, the commonest first.
    pub fn running_protocols(&self) -> String {
        let mut counts = vec![0; self.protocols.len()];
        self.live
            .iter()
            .flat_map(|hypothesis| &hypothesis.threads)
            .for_each(|thread| counts[thread.protocol] += 1);
        let mut running: Vec<_> = (0..counts.len())
            .filter(|&index| counts[index] > 0 || counts.iter().all(|&count| count == 0))
            .collect();
        running.sort_by_key(|&index| Reverse(counts[index]));
        quoted(running.iter().map(|&index| &self.protocols[index].signature.name))
    }
}
