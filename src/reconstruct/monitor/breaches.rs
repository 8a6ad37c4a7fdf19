//! What a monitor does about a cycle that nothing explains, and how it keeps its errors.

use super::Monitor;
use crate::error::{Code, Error};
use crate::ir::{Moment, Pins};
use crate::limits::Limit;
use crate::matcher::{Breach, Event};
use crate::reconstruct::framing::Framing;
use crate::reconstruct::hypothesis::Hypothesis;
use crate::reconstruct::no_match::NoMatch;
use crate::text::counted;

/// Past this many tolerated breaches of one channel in one cycle, the next is an error.
const MOST_EXCUSES: usize = 4096;

/// For so many cycles after a gap in the dump, a breach may come of picking the bus up in the wrong place.
const GAP_REACH: u64 = 1000;

/// A breach, and the like ones that followed it.
pub(super) struct Tally {
    error: Error,
    repeats: u64,
    last_cycle: u64,
}

impl Monitor<'_> {
    #[inline(always)]
    pub(super) fn report_breaches(&mut self) {
        if !self.assembler.matcher.breaches.is_empty() {
            for breach in std::mem::take(&mut self.assembler.matcher.breaches) {
                let at = breach.at;
                self.report(self.illustrate(breach, 1), at);
            }
        }
    }

    /// Adds a breach if a framing pin that has been driven was unknown in a settled call. Returns whether to go on.
    #[cold]
    pub(super) fn may_guess_framing(&mut self, index: usize) -> bool {
        let (Event { channel, thread, end: Some(end), .. }, port) = (&self.settled[index], self.port) else {
            return true;
        };
        let is_open =
            |it: &&Framing| it.protocol == thread.protocol && !thread.frame.word(it.slot).is_known();
        let was_driven = |it: &&Framing| {
            let words = port.interface.pins[it.pin].words();
            (thread.start.cycle.max(self.undriven.driven_from[it.pin])..=end.cycle)
                .any(|cycle| self.recent.was_unknown(cycle, words.clone()) != Some(false))
        };
        let open = self.framing[*channel].iter().filter(is_open);
        let Some(unknown) = open.clone().find(was_driven) else {
            let is_guess = |it: &&Framing| !it.is_key && end.cycle < self.undriven.driven_from[it.pin];
            self.guessed_ends.extend(open.filter(is_guess).map(|it| it.pin));
            return true;
        };
        self.assembler.matcher.breaches.push(unknown.breach(port, *channel, *end));
        self.assembler.matcher.is_lenient
    }

    fn illustrate(&self, Breach { mut error, at, pins, .. }: Breach, at_fault: usize) -> Error {
        let cycle = format!("cycle {}", at.cycle);
        error.0.message =
            error.0.message.replacen(&cycle, &format!("{cycle} ({})", self.timescale.format(at.time)), 1);
        self.recent.draw(error, self.port, at.cycle, &pins, at_fault)
    }

    fn report(&mut self, error: Error, at: Moment) {
        let is_limit = error.code() == Code::Limit;
        // Answers pair up with the right requests only if channels are followed from the start.
        self.skips_early |= self.is_early(at) && !self.port.interface.has_transactions();
        if self.has_stopped || (self.is_early(at) && (self.skips_early || !is_limit)) {
            return;
        }
        let error = match self.resumed.filter(|&cycle| at.cycle < cycle + GAP_REACH) {
            Some(cycle) => error.note(format!("dumping was off before cycle {cycle}, perhaps in mid-call")),
            None => error,
        };
        if self.port.interface.rulebook.keeps_going && !is_limit {
            return self.port.interface.rulebook.keep(error);
        }
        self.has_stopped = is_limit || !self.options.keeps_going;
        let kind = |error: &Error| {
            (
                error.code(),
                error.0.labels.first().map(|label| (label.span.source.name.clone(), label.span.range.start)),
                error.0.rules.clone(),
            )
        };
        match self.breaches.iter_mut().find(|tally| kind(&tally.error) == kind(&error)) {
            Some(tally) => (tally.repeats, tally.last_cycle) = (tally.repeats + 1, at.cycle),
            None => self.breaches.push(Tally { error, repeats: 0, last_cycle: at.cycle }),
        }
    }

    /// No hypothesis of a channel explains this cycle as driven.
    #[cold]
    pub(super) fn fail(&mut self, index: usize, now: Moment, values: &[u64], unknown: &[u64]) {
        let mut excuses_left = if self.channels[index].is_lost { 0 } else { MOST_EXCUSES };
        while self.channels[index].failure.is_none() {
            let pins = Pins { values, unknown: Some(unknown), ..Pins::NONE };
            let NoMatch { breach, at_fault, failed, excuse } =
                self.channels[index].search.no_match(self.port, now, &pins);
            let Some(excuse) = excuse.filter(|_| excuses_left > 0) else {
                self.channels[index].failure = Some((self.illustrate(breach, at_fault), now, failed));
                break;
            };
            excuses_left -= 1;
            self.assembler.matcher.raise(Some(&excuse.rule), now, |_| breach);
            let (search, mut dropped) = (&mut self.channels[index].search, None);
            let pins = self.undriven.pins(values, unknown, &self.assembler.watch.state);
            if let Err(limit) = search.go_past(failed, excuse, (now, &pins), &mut self.settled, &mut dropped)
            {
                return self.give_up(index, now, limit);
            }
            // On a channel, what was withdrawn is no part of any transaction.
            if let Some(thread) = dropped
                .filter(|_| !self.port.interface.has_transactions() && search.settings.all_traces.is_none())
            {
                self.assembler
                    .take(self.port, &mut Event { channel: search.channel, thread, end: None, ticket: None });
            }
            if search.has_explanation() {
                return;
            }
        }
        if self.channels[index].search.is_exhausted() && self.accept_failure(index) && !self.has_stopped {
            // The cycle that broke one call may well start the next.
            let pins = self.undriven.pins(values, unknown, &self.assembler.watch.state);
            if self.channels[index].search.step_alone(now, &pins, &mut self.settled) {
                self.channels[index].is_lost = false;
            } else {
                self.search(index, now, values, unknown);
            }
        }
    }

    /// Reports a channel's failure and starts it afresh. Returns whether the call at fault had begun earlier.
    pub(super) fn accept_failure(&mut self, index: usize) -> bool {
        let channel = &mut self.channels[index];
        let Some((error, at, failed)) = channel.failure.take() else { return false };
        let thread = failed.threads.get(failed.state.cursor);
        let (had_begun, start) = (thread.is_some_and(|it| it.steps() > 0), thread.map_or(at, |it| it.start));
        channel.search.recover(failed, &mut self.settled);
        let was_lost = std::mem::replace(&mut channel.is_lost, true);
        // What seemed to begin a call before `--from` may be just what that flag is to leave out.
        let straddles = self.is_early(start) && !self.is_early(at) && !self.port.interface.has_transactions();
        if !was_lost && !straddles {
            self.report(error, at);
        } else if self.breaches.is_empty() && !self.is_early(at) {
            self.skipped.get_or_insert((at.cycle, 0)).1 += 1;
        }
        had_begun
    }

    #[cold]
    pub(super) fn give_up(&mut self, index: usize, now: Moment, limit: &Limit) {
        let search = &mut self.channels[index].search;
        let error = limit.exceeded_by(format!("{} in cycle {}", self.port.name, now.cycle));
        let error = error.note(format!("the protocols at fault: {}", search.running_protocols()));
        search.recover(Hypothesis::default(), &mut self.settled);
        self.report(
            error.note("let a pin show where such a call starts or ends, or which protocol it is"),
            now,
        );
    }

    pub fn take_errors(&mut self) -> impl Iterator<Item = Error> + use<> {
        std::mem::take(&mut self.breaches).into_iter().map(|Tally { error, repeats, last_cycle }| {
            match repeats {
                0 => error,
                _ => error.note(format!(
                    "the same breach came {} more, last in cycle {last_cycle}",
                    counted(repeats, "time")
                )),
            }
        })
    }
}
