//! The error for a cycle that nothing explains.

use std::cmp::Reverse;

use super::search::{Casualty, Search};
use crate::bind::Port;
use crate::error::{Code, Error};
use crate::ir::{Demand, Moment, Pins, Thread};
use crate::text::quoted;
use crate::trace::{Breach, call_text};

const MOST_SHOWN: usize = 3;

fn culprit(casualty: &Casualty) -> &Thread {
    &casualty.hypothesis.threads[casualty.hypothesis.state.cursor]
}

impl Search<'_> {
    /// Puts the casualties that got furthest first: calls that had begun earlier, then those that fit more pins.
    pub fn rank_casualties(&mut self, pins: &Pins) {
        let protocols = self.protocols;
        self.casualties.sort_by_cached_key(|casualty| {
            let (thread, protocol) = (culprit(casualty), &protocols[culprit(casualty).protocol as usize]);
            let met = protocol.demands.iter().filter(|demand| Demand::are_met(&[**demand], pins)).count();
            let unmet = if thread.steps == 0 { protocol.demands.len() - met } else { 0 };
            (
                thread.steps == 0,
                Reverse(thread.pc > 0 && thread.steps > 0),
                unmet,
                Reverse(met),
                casualty.hypothesis.state.cost,
            )
        });
    }

    /// The breach, from ranked casualties, with how many of its pins are at fault.
    pub fn no_match(&self, port: &Port, now: Moment) -> (Breach, usize) {
        let (interface, channel) = (&port.interface, &port.interface.channels[self.channel].name);
        let place = if channel.is_empty() { port.name.clone() } else { format!("{}.{channel}", port.name) };
        let mut error = Error::new(
            Code::NoMatch,
            format!("no transaction of {} explains cycle {} on {place}", interface.name, now.cycle),
        );
        let mut shown: Vec<&Casualty> = Vec::new();
        for casualty in &self.casualties {
            let is_like = |other: &&Casualty| {
                let spans = [other, &casualty].map(|it| {
                    &self.protocols[culprit(it).protocol as usize].sites[it.fault.site as usize].span
                });
                spans[0].range == spans[1].range
            };
            let got_as_far = shown
                .first()
                .is_none_or(|first| (culprit(first).steps == 0) == (culprit(casualty).steps == 0));
            if shown.len() < MOST_SHOWN && got_as_far && !shown.iter().any(is_like) {
                shown.push(casualty);
            }
        }
        let (mut at_fault, mut context) = (Vec::new(), Vec::new());
        for casualty in shown {
            let (thread, fault) = (culprit(casualty), casualty.fault);
            let protocol = &self.protocols[thread.protocol as usize];
            let call = match thread.steps {
                0 => format!("as the start of `{}`", protocol.signature.name),
                _ => format!(
                    "in {}, begun in cycle {}",
                    call_text(&protocol.signature, &thread.frame),
                    thread.start.cycle
                ),
            };
            error = fault.point_out(
                error.note(format!("{} ({call})", fault.cause(protocol, &port.names))),
                protocol,
                now.cycle,
            );
            at_fault.extend(&protocol.sites[fault.site as usize].pins);
            context.extend(protocol.handshake());
        }
        let count = at_fault.len();
        (Breach { error, at: now, pins: [at_fault, context].concat(), line: 0 }, count)
    }

    /// The protocols that the live hypotheses are in, the commonest first.
    pub fn running_protocols(&self) -> String {
        let mut counts = vec![0; self.protocols.len()];
        self.live
            .iter()
            .flat_map(|hypothesis| &hypothesis.threads)
            .for_each(|thread| counts[thread.protocol as usize] += 1);
        let mut running: Vec<_> = (0..counts.len())
            .filter(|&index| counts[index] > 0 || counts.iter().all(|&count| count == 0))
            .collect();
        running.sort_by_key(|&index| Reverse(counts[index]));
        quoted(running.iter().map(|&index| &self.protocols[index].signature.name))
    }
}
