//! `--max-latency`: a request that is not taken, or that has been taken and is not answered.

use super::arguments::call_text;
use super::breach::{Breach, name_of};
use super::join::Matcher;
use crate::bind::{Port, Role};
use crate::error::{Code, Error};
use crate::ir::{ChannelId, Moment, Thread};

/// How long a channel's oldest call has only waited.
#[derive(Clone, Copy, Default)]
pub struct Waiting {
    /// Its start, and its steps that were no waits.
    progress: (u64, u64),
    cycles: u64,
    /// The latest transaction that was reported for this channel.
    reported: u64,
    /// The latest cycle in which an answer waited for the manager, and so held up those behind it.
    held_up: u64,
}

impl Matcher {
    /// Called for each channel at the end of a cycle, with the calls that run on it, if there is a `--max-latency`.
    pub fn check_latency<'t>(
        &mut self,
        port: &Port,
        now: Moment,
        channel: ChannelId,
        mut threads: impl Iterator<Item = &'t Thread>,
    ) {
        let oldest =
            threads.find(|thread| !port.interface.protocol(channel, thread.protocol).signature.is_idle);
        self.time_channel(port, now, channel, oldest);
    }

    #[inline(never)]
    fn time_channel(&mut self, port: &Port, now: Moment, channel: ChannelId, oldest: Option<&Thread>) {
        let Some((most, rule)) = &port.interface.rulebook.max_latency else { return };
        let late = |call: String, since: u64, state: String| {
            let message = format!(
                "`{call}` on {} {state} in cycle {}, and has waited since cycle {since}",
                port.name, now.cycle
            );
            Error::new(Code::Dependency, message).note(format!("--max-latency is {most}"))
        };
        let (waiting, are_answers_ours) = (&mut self.waiting[channel], port.role == Role::Answered);
        if let Some(thread) = oldest {
            let (protocol, progress) = (
                port.interface.protocol(channel, thread.protocol),
                (thread.start.cycle, thread.steps() - thread.stalls),
            );
            let has_moved = std::mem::replace(&mut waiting.progress, progress) != progress;
            waiting.cycles = if has_moved { u64::from(progress.1 == 0) } else { waiting.cycles + 1 };
            // A call that the subordinate begins is an answer already, and waits for the manager.
            if protocol.awaits.is_some() {
                waiting.held_up = now.cycle;
            } else if waiting.cycles == most + 1 && !are_answers_ours {
                self.raise(Some(rule), now, |_| {
                    let error = late(
                        call_text(&protocol.signature, &thread.frame),
                        now.cycle - most,
                        "is still not taken or answered".into(),
                    );
                    let error = rule.offer_waiver(error.label(&protocol.sites[thread.at].span, "waits here"));
                    Breach { error, at: now, pins: protocol.handshake().collect(), ticket: None }
                });
            }
            return;
        }
        let Some(&claim) = self.queues[channel].front() else { return };
        let (open, transaction, call) = self.claimed(port, claim);
        let Some(since) = open.timing.and_then(|timing| timing.end).map(|end| end.cycle) else { return };
        let is_due = match call.earlier_calls {
            // Half a request, whose other half the driver may well hold back by itself.
            0 => open.ticket.is_none() && transaction.calls.iter().any(|other| other.stage > 0),
            _ => !are_answers_ours && open.unmet_stage(call, now.cycle).is_none(),
        };
        let since = since.max(self.waiting[channel].held_up);
        if is_due && now.cycle - since >= *most && self.waiting[channel].reported != open.serial {
            let error = late(
                call_text(&transaction.signature, &open.frame),
                since,
                format!("still has no `{}`", name_of(port, call)),
            );
            let (serial, ticket) = (open.serial, open.ticket);
            self.waiting[channel].reported = serial;
            self.raise(Some(rule), now, |_| {
                let error = rule.offer_waiver(error.label(&call.site.span, "waits for this"));
                Breach { error, at: now, pins: Breach::pins_of(port, transaction, call), ticket }
            });
        }
    }
}
