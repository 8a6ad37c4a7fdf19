//! One answered port through a cycle: it picks the calls to begin, chooses its pins, and has the monitor judge them.

use super::desk::{Clerk, Complaint, Desk};
use super::draft::Draft;
use super::expected::Taker;
use super::host::Blind;
use super::plan::{ChannelPlan, Plan, Resting};
use super::policy::{Draw, Ready, Timer};
use super::rehearsal::{Obstacle, Props, Rehearsal, Verdict};
use super::source::{Source, decide_lengths};
use super::supply::Supply;
use crate::bind::{Port, Role};
use crate::chance::Chance;
use crate::error::{Code, Error, Result};
use crate::ir::{ChannelId, Frame, Moment, Pause, ProtocolId, Thread};
use crate::matcher::{Call, Claim, Listener, Mixing, Open, Ticket};
use crate::memory::Memories;
use crate::reconstruct::{self, Monitor, Readings};
use crate::wave::Timescale;

/// What a call that we are to begin is made for.
#[derive(Clone, Copy)]
enum Reason {
    Claim(Claim),
    /// The expected call at this index.
    Expected(usize),
}

#[derive(Default)]
struct Channel {
    /// The call to begin in this cycle if the channel is free. Its arguments are in `arguments`.
    reply: Option<(ProtocolId, Reason)>,
    arguments: Frame,
    /// The first `running` are the calls that we have begun and that may still run. The others are kept for their memory.
    begun: Vec<(u64, Frame)>,
    running: usize,
    is_full: bool,
    /// Of the latest rehearsal in this cycle, if there was one.
    verdict: Option<Verdict>,
}

pub struct Responder<'p> {
    pub port: &'p Port,
    pub monitor: Monitor<'p>,
    pub desk: Desk<'p>,
    pub timer: Timer,
    plan: Plan,
    channels: Vec<Channel>,
    /// The port's words, and then one for each of its resets.
    pub draft: Draft,
    props: Props,
    claims: Vec<Claim>,
    is_in_reset: bool,
    /// Whether no call had a say in the pins that were last chosen, and they would rest the same in any cycle.
    pub is_resting: bool,
    /// The end of a `quiet`, and its ticket.
    pub quiet: Option<(u64, Ticket)>,
}

impl<'p> Responder<'p> {
    pub fn new(
        port: &'p Port,
        index: usize,
        options: &'p reconstruct::Options,
        timer: Timer,
        memories: &Memories,
    ) -> Self {
        let plan = if port.role == Role::Answered { Plan::new(&port.interface) } else { Plan::passive() };
        Self {
            port,
            monitor: Monitor::new(port, index, 0, options, Timescale::RECORDED),
            desk: Desk::new(Source::new(port, index, memories)),
            timer,
            channels: plan.channels.iter().map(|_| Channel::default()).collect(),
            plan,
            draft: Draft::new(port.interface.words() + port.resets.len()),
            props: Props::default(),
            claims: Vec::new(),
            is_in_reset: false,
            is_resting: false,
            quiet: None,
        }
    }

    /// Settles all that does not depend on this cycle's pins.
    #[inline(always)]
    pub fn begin_cycle(&mut self, now: Moment, chance: Chance) {
        (self.timer.now, self.timer.chance) = (now, chance);
        if self.desk.expectations.0.iter().any(|it| it.taker != Taker::None || it.is_ours) {
            self.review_expected();
        }
        if self.monitor.matcher().open_count() > 0 {
            self.plan_replies();
        }
    }

    #[inline(never)]
    fn plan_replies(&mut self) {
        self.is_resting = false;
        for place in 0..self.channels.len() {
            let (plan, matcher) = (&self.plan.channels[place], self.monitor.matcher());
            if !matcher.is_wanted(plan.id) {
                let has_call = |open: &Open| {
                    self.port.interface.transactions[open.transaction]
                        .calls
                        .iter()
                        .any(|it| it.channel == plan.id)
                };
                let most = self.timer.policy.outstanding;
                self.channels[place].is_full =
                    matcher.open_count() >= most && matcher.count_open(has_call) >= most;
            } else if plan.has_replies && (plan.may_overlap || self.monitor.may_be_free(place)) {
                self.pick_reply(place);
            }
        }
    }

    /// Frees the expected calls whose transactions were cut off, and begins those that are ours to begin.
    #[cold]
    fn review_expected(&mut self) {
        self.is_resting = false;
        for entry in &mut self.desk.expectations.0 {
            if let Taker::Transaction(place, serial) = entry.taker
                && self.monitor.matcher().open_at(place).is_none_or(|open| open.serial != serial)
            {
                entry.taker = Taker::None;
            }
        }
        let due = self.desk.expectations.due().find(|(_, it)| it.is_ours);
        let Some((index, entry)) = due.filter(|_| !self.is_in_reset && !self.channels.is_empty()) else {
            return;
        };
        let (expected, mut frame) = (&entry.expected, entry.expected.arguments.clone());
        decide_lengths(expected.call.signature(&self.port.interface), None, &mut frame);
        match expected.call {
            Call::Protocol(_, protocol) => {
                let channel = &mut self.channels[0];
                channel.reply =
                    Some((protocol, Reason::Expected(index))).filter(|_| !self.timer.is_stalled(0));
                channel.arguments = frame;
            }
            Call::Transaction(id) => {
                let matcher = self.monitor.matcher_mut();
                let place = matcher.offer(self.port, id, expected.ticket, &frame);
                let serial = matcher.open_at(place).map_or(0, |open| open.serial);
                self.desk.note_offer(index, place, serial, self.timer.now.cycle);
            }
        }
    }

    #[inline(never)]
    fn pick_reply(&mut self, place: usize) {
        let (timer, port, matcher) = (&self.timer, self.port, self.monitor.matcher_mut());
        let (mixing, now) = (
            Mixing { reorders: timer.policy.reorders, interleaves: timer.policy.interleaves },
            timer.now.cycle,
        );
        if timer.is_stalled(place) {
            return;
        }
        matcher.answerable(port, self.plan.channels[place].id, now, mixing, &mut self.claims);
        self.claims.retain(|&claim| {
            let call = matcher.claim(port, claim).1;
            self.desk.is_due(claim.open_place(), now)
                && port.interface.protocol(call.channel, call.protocol).awaits.is_some()
        });
        let turn = match self.claims[..] {
            [] => return,
            // A lone answer is sometimes kept back, or none would ever be there to be overtaken.
            [only] if mixing.reorders && matcher.claim(port, only).2 == 0 => timer.draw(Draw::Turn, now) % 2,
            [_] => 0,
            _ => timer.draw(Draw::Turn, now) % self.claims.len() as u64,
        };
        if let Some(&claim) = self.claims.get(turn as usize) {
            let channel = &mut self.channels[place];
            channel.reply =
                Some((matcher.prepare(port, claim, &mut channel.arguments), Reason::Claim(claim)));
        }
    }

    /// Decides our pins for the design's pins that are in the draft, and puts them among the port's `words`.
    /// Returns whether that has changed any. Doing so again has no other effect.
    #[inline(always)]
    pub fn choose(&mut self, words: &mut [u64], memories: &Memories) -> bool {
        if !(self.is_resting && self.monitor.stays_idle(&self.draft.values)) {
            return self.choose_afresh(words, memories);
        }
        let mut changes = 0;
        for rest in &self.plan.random_rests {
            let value = self.timer.dont_care(rest.word) & rest.bits;
            self.draft.values[rest.word] = value;
            changes |= std::mem::replace(&mut words[rest.word], value) ^ value;
        }
        changes != 0
    }

    #[inline(never)]
    fn choose_afresh(&mut self, words: &mut [u64], memories: &Memories) -> bool {
        let resets = self.port.resets.iter().zip(&self.draft.values[words.len()..]);
        self.is_in_reset = resets.into_iter().any(|(reset, &value)| (value == 0) == reset.is_active_low);
        let mut has_rehearsed = false;
        for place in 0..self.channels.len() {
            let channel = &mut self.channels[place];
            channel.verdict = None;
            let is_awake = channel.reply.is_some()
                || !self.monitor.is_at_rest(place)
                || self.plan.channels[place].is_woken(&self.draft.values);
            if is_awake && !self.is_in_reset {
                self.rehearse(place, !std::mem::replace(&mut has_rehearsed, true), memories);
            }
        }
        let (timer, mut changes) = (&self.timer, 0);
        self.is_resting = !has_rehearsed
            && !self.is_in_reset
            && timer.is_fixed()
            && self.monitor.matcher().open_count() == 0;
        for rest in &self.plan.rests {
            let resting = match rest.value {
                Resting::Constant(value) => value,
                Resting::Random => timer.dont_care(rest.word),
                Resting::Ready { go, wait, is_early } => {
                    let (place, plan) = (rest.channel, &self.plan.channels[rest.channel]);
                    let goes = is_ready(timer, plan, place, is_early)
                        && !self.channels[place].is_full
                        && !(plan.takes_latency && self.desk.source.asker.is_some());
                    if goes { go } else { wait }
                }
            };
            let value = &mut self.draft.values[rest.word];
            *value = match has_rehearsed {
                true => *value | resting & std::mem::take(&mut self.draft.unknown[rest.word]),
                false => resting & rest.bits,
            };
            changes |= std::mem::replace(&mut words[rest.word], *value) ^ *value;
        }
        changes != 0
    }

    /// Decides the pins that a channel's calls need. Before the one that `is_first`, all of ours become undecided.
    #[inline(never)]
    fn rehearse(&mut self, place: usize, is_first: bool, memories: &Memories) {
        let (plan, channel, draft) = (&self.plan.channels[place], &mut self.channels[place], &mut self.draft);
        if is_first {
            draft.forget_marks();
            for rest in &self.plan.rests {
                (draft.values[rest.word], draft.unknown[rest.word]) = (0, rest.bits);
            }
            if !self.monitor.state().is_empty() {
                self.monitor.state().clone_into(&mut draft.state);
            }
        }
        let supply = Supply {
            source: &self.desk.source,
            channel: plan.id,
            matcher: self.monitor.matcher(),
            expectations: &self.desk.expectations,
            foreseen: &self.desk.foreseen,
            memories,
            timer: &self.timer,
            begun: &channel.begun[..channel.running],
        };
        let rehearsal = Rehearsal {
            plan,
            place,
            protocols: &self.port.interface.channels[plan.id].protocols,
            supply: &supply,
            timer: &self.timer,
            is_full: channel.is_full,
            reply: channel.reply.map(|(protocol, _)| (protocol, &channel.arguments)),
            draft,
            props: &mut self.props,
            verdict: Verdict::default(),
        };
        channel.verdict = Some(rehearsal.run(self.monitor.readings(place)));
    }

    /// The pins in the draft are those that the clock has sampled.
    #[inline(always)]
    pub fn end_cycle(&mut self, memories: &mut Memories, listener: &mut dyn Listener) -> Result<()> {
        let mut busy_channels = 0;
        for place in 0..if self.is_resting { 0 } else { self.channels.len() } {
            let channel = &mut self.channels[place];
            channel.is_full = false;
            if channel.verdict.is_some() {
                busy_channels += usize::from(!self.plan.channels[place].has_replies);
                self.commit(place);
            } else {
                channel.reply = None;
            }
        }
        if self.is_in_reset {
            self.desk.forget_requests();
            self.desk.expectations.0.iter_mut().for_each(|entry| entry.taker = Taker::None);
        }
        if self.quiet.is_some() {
            self.watch_quiet();
        }
        let mut clerk = Clerk { desk: &mut self.desk, memories, timer: &self.timer, busy_channels };
        self.monitor.cycle(
            self.timer.now,
            &self.draft.values,
            &self.draft.unknown,
            false,
            listener,
            &mut clerk,
        )?;
        if self.plan.has_late_ends && !self.monitor.is_at_rest(0) && self.monitor.readings(0).count() == 1 {
            foresee_ends(
                &self.plan.channels[0],
                self.monitor.readings(0),
                &mut self.props.thread,
                &mut clerk,
            );
        }
        Ok(())
    }

    /// Keeps what the cycle's last rehearsal on a channel has begun.
    #[inline(never)]
    fn commit(&mut self, place: usize) {
        let channel = &mut self.channels[place];
        let (reply, verdict) = (channel.reply.take(), channel.verdict.take().unwrap_or_default());
        let (now, id) = (self.timer.now.cycle, self.plan.channels[place].id);
        if verdict.obstacle.is_some() {
            self.desk.complaints.extend(self.unanswerable(place, verdict));
        }
        let Some(starts) = verdict.starts else { return };
        let Some((_, reason)) = reply.filter(|(protocol, _)| *protocol == starts) else {
            if let Some((_, ticket)) = self.quiet.filter(|&(until, _)| now < until)
                && !(self.port.interface.protocol(id, starts).signature.is_idle
                    || self.monitor.matcher().is_wanted(id))
            {
                self.desk.complaints.push((self.broken_quiet(id, starts), Some(ticket)));
            }
            return;
        };
        match reason {
            Reason::Claim(claim) => self.monitor.matcher_mut().start(claim),
            Reason::Expected(index) => self.desk.expectations.0[index].taker = Taker::Offer,
        }
        let channel = &mut self.channels[place];
        let oldest = self.monitor.oldest_running(place);
        let ended = channel.begun[..channel.running].iter().take_while(|(start, _)| *start < oldest).count();
        if ended < channel.running {
            channel.begun[..channel.running].rotate_left(ended);
        }
        channel.running -= ended;
        if channel.running == channel.begun.len() {
            channel.begun.push(Default::default());
        }
        channel.begun[channel.running].0 = now;
        std::mem::swap(&mut channel.begun[channel.running].1, &mut channel.arguments);
        channel.running += 1;
    }

    #[cold]
    fn broken_quiet(&self, id: ChannelId, starts: ProtocolId) -> Error {
        let interface = &self.port.interface;
        let (name, cycle) = (Call::Protocol(id, starts).name(interface), self.timer.now.cycle);
        let message = format!(
            "in cycle {cycle}, the design begins `{name}` on {}, which was to stay quiet",
            self.port.name
        );
        Error::new(Code::DataMismatch, message)
    }

    /// The pins themselves must tell of a call on a watched port, which is never rehearsed, and of one that has been
    /// offered since before the quiet.
    #[cold]
    fn watch_quiet(&mut self) {
        let quiet = self.quiet.filter(|&(until, _)| self.timer.now.cycle < until && !self.is_in_reset);
        let (Some((_, ticket)), pins) = (quiet, self.draft.pins()) else { return };
        if self.desk.complaints.iter().any(|(_, own)| *own == Some(ticket)) {
            return;
        }
        for (id, channel) in ChannelId::each(&self.port.interface.channels) {
            let first = |is_idle| {
                ProtocolId::find(&channel.protocols, |it| {
                    it.signature.is_idle == is_idle && it.may_start(&pins)
                })
            };
            let is_designs = |&starts: &ProtocolId| {
                self.port.role == Role::Watched || channel.protocols[starts].awaits.is_none()
            };
            if let (None, Some(starts), false) =
                (first(true), first(false).filter(is_designs), self.monitor.matcher().is_wanted(id))
            {
                self.desk.complaints.push((self.broken_quiet(id, starts), Some(ticket)));
            }
        }
    }

    /// For a run that ends within a cycle: what could not be answered in it.
    pub fn note_obstacles(&mut self) {
        let verdicts = self.channels.iter().enumerate().filter_map(|(place, it)| Some((place, it.verdict?)));
        let complaints: Vec<_> =
            verdicts.filter_map(|(place, verdict)| self.unanswerable(place, verdict)).collect();
        self.desk.complaints.extend(complaints);
    }

    #[cold]
    fn unanswerable(&self, place: usize, verdict: Verdict) -> Option<Complaint> {
        let (protocol, node, obstacle) = verdict.obstacle?;
        let (interface, cycle) = (&self.port.interface, self.timer.now.cycle);
        let protocol = interface.protocol(self.plan.channels[place].id, protocol);
        let cause = match obstacle {
            Obstacle::Unsolvable => "no values were found for its pins that make this hold",
            Obstacle::NoAddress => "this needs the data before the design has given the address",
        };
        let message = format!(
            "in cycle {cycle}, `{}` on {} cannot be answered",
            protocol.signature.name, self.port.name
        );
        let error = Error::new(Code::IllFormed, message).label(&protocol.sites[node].span, cause);
        Some((error.note("this is a limit of the spec or the trace, not a fault of the design"), None))
    }
}

/// Tells `clerk` of the calls that will turn out to have ended, whatever the next cycle's pins are.
#[inline(never)]
fn foresee_ends(channel: &ChannelPlan, readings: Readings, copy: &mut Thread, clerk: &mut Clerk) {
    for thread in readings.get(0).iter().flat_map(|it| it.threads()) {
        copy.clone_from(thread);
        if matches!(copy.advance(&channel.protocols[thread.protocol].table, &mut Blind), Ok(Pause::End)) {
            clerk.foresee(channel.id, copy);
        }
    }
}

/// Whether a call that began now would not have to wait. Where it would not look yet, only chance raises the pin.
#[inline(always)]
fn is_ready(timer: &Timer, plan: &ChannelPlan, place: usize, is_early: bool) -> bool {
    (is_early || timer.policy.ready == Ready::Random)
        && !timer.holds_off(place, timer.now.cycle, 0, plan.takes_latency)
}
