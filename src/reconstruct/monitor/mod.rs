//! One port through the waveform: its resets, and the searches on its channels.

mod breaches;

use std::collections::BTreeSet;

use breaches::Tally;

use super::Options;
use super::counts::Counts;
use super::framing::{self, Framing};
use super::hypothesis::Hypothesis;
use super::lull::Lull;
use super::search::{Search, Settings};
use super::undriven::Undriven;
use crate::bind::Port;
use crate::error::{Error, Result};
use crate::ir::{ChannelId, Moment, PinId, Pins};
use crate::matcher::{Assembler, Event, Listener, Recent, Record, Witness, channel_order};
use crate::notice::Notify;
use crate::text::counted;
use crate::wave::Timescale;

const MOST_NOTES: usize = 3;

pub struct Monitor<'p> {
    pub(super) port: &'p Port,
    pub index: usize,
    /// Where its pins, then its resets, lie among the words of its clock domain.
    offset: usize,
    words: usize,
    options: &'p Options,
    timescale: Timescale,
    pub(super) channels: Vec<Channel<'p>>,
    place_of_channel: Vec<usize>,
    /// For each channel of the interface.
    framing: Vec<Vec<Framing>>,
    /// The pins that were to end a transfer before they had been driven.
    guessed_ends: BTreeSet<PinId>,
    /// Whether a call of any protocol can turn out to have ended only in the next cycle.
    ends_late: bool,
    pub(super) assembler: Assembler,
    /// Calls that are certain, but may yet have to wait for an earlier one on another channel.
    settled: Vec<Event>,
    pub(super) recent: Recent,
    pub(super) lull: Lull,
    undriven: Undriven,
    breaches: Vec<Tally>,
    pub has_stopped: bool,
    /// Whether there have been cycles since the searches last started afresh.
    is_under_way: bool,
    /// For each reset, whether it has been known.
    has_driven_resets: Vec<bool>,
    /// Whether the cycles before `--from` are left out. They are followed for as long as they fit.
    skips_early: bool,
    /// The cycle that came after the latest gap in the dump.
    resumed: Option<u64>,
    /// The first of the cycles that fitted nothing while the bus was being picked up, and their number.
    skipped: Option<(u64, u64)>,
    counts: Counts,
    notes: Vec<String>,
}

pub(super) struct Channel<'p> {
    pub search: Search<'p>,
    /// A failure that counts unless the waveform ends with the calls that are still running, with its hypothesis.
    failure: Option<(Error, Moment, Hypothesis)>,
    /// Whether cycles that fit nothing are skipped quietly, as they are until the bus has been picked up.
    is_lost: bool,
}

/// Passes on the records that start late enough, and counts the finished ones.
struct Filter<'a> {
    listener: &'a mut dyn Listener,
    from: u64,
    finished: &'a mut u64,
}

impl Listener for Filter<'_> {
    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        if record.timing.start.time < self.from {
            return Ok(());
        }
        *self.finished += u64::from(record.timing.end.is_some());
        self.listener.record(record)
    }
}

impl<'p> Monitor<'p> {
    pub fn new(
        port: &'p Port,
        index: usize,
        offset: usize,
        options: &'p Options,
        timescale: Timescale,
    ) -> Self {
        let (interface, words) = (&port.interface, port.interface.words());
        let mut assembler = Assembler::new(port, index, (!options.is_silent).then_some(options.detail));
        assembler.matcher.is_lenient |= options.keeps_going;
        assembler.matcher.counts_from = options.from.unwrap_or(0);
        let order = channel_order(interface);
        let all_traces = options.all_traces.filter(|_| !interface.has_transactions());
        let settings =
            Settings { keeps_idle: options.detail.idle, all_traces, may_run_out: !interface.is_auto_idle };
        let searched = |&channel: &ChannelId| {
            let search = Search::new(interface, channel, settings);
            Channel { search, failure: None, is_lost: false }
        };
        let (settled, breaches, counts, notes) = Default::default();
        Self {
            channels: order.iter().map(searched).collect(),
            place_of_channel: (0..interface.channels.len())
                .map(|channel| order.iter().position(|it| it.index() == channel).unwrap_or(0))
                .collect(),
            ends_late: interface.channels.iter().flat_map(|it| &it.protocols).any(|it| it.ends_late),
            framing: ChannelId::each(&interface.channels)
                .map(|(id, _)| framing::on_channel(interface, id))
                .collect(),
            guessed_ends: BTreeSet::new(),
            recent: Recent::new(port),
            lull: Lull::new(port, &assembler.watch),
            has_stopped: false,
            is_under_way: false,
            has_driven_resets: vec![false; port.resets.len()],
            skips_early: all_traces.is_some(),
            resumed: None,
            skipped: None,
            port,
            index,
            offset,
            words,
            options,
            timescale,
            assembler,
            settled,
            undriven: Undriven::new(port),
            breaches,
            counts,
            notes,
        }
    }

    #[inline(always)]
    pub fn cycle(
        &mut self,
        now: Moment,
        values: &[u64],
        unknown: &[u64],
        is_after_gap: bool,
        listener: &mut dyn Listener,
        witness: &mut impl Witness,
    ) -> Result<()> {
        let (values, unknown) = (&values[self.offset..], &unknown[self.offset..]);
        let is_known =
            unknown[..self.words + self.port.resets.len()].iter().fold(0, |all, bits| all | bits) == 0;
        self.recent.keep(now.cycle, values, (!is_known).then_some(unknown));
        self.counts.cycles += 1;
        if is_known && !is_after_gap && self.lull.lasts(values) {
            self.channels.iter_mut().for_each(|channel| channel.search.previous = now);
            return Ok(());
        }
        self.follow(now, (values, unknown, is_known), is_after_gap, listener, witness)
    }

    /// Takes a cycle that is no part of a lull.
    #[inline(never)]
    fn follow(
        &mut self,
        now: Moment,
        (values, unknown, is_known): (&[u64], &[u64], bool),
        is_after_gap: bool,
        listener: &mut dyn Listener,
        witness: &mut impl Witness,
    ) -> Result<()> {
        self.lull.is_on = false;
        self.undriven.update(self.port, unknown, now.cycle);
        let is_early = self.skips_early && self.is_early(now);
        let is_in_reset = self.is_in_reset(values, unknown);
        if is_after_gap || is_early || is_in_reset {
            self.conclude(listener)?;
            self.channels.iter_mut().for_each(|channel| channel.is_lost = !is_in_reset);
            self.assembler.matcher.forgives_orphans = !is_in_reset;
            self.counts.in_reset += u64::from(is_in_reset);
            self.counts.busy_in_reset += u64::from(is_in_reset && self.looks_busy(values, unknown));
            if is_after_gap {
                self.assembler.watch.forget(self.port);
                self.resumed = Some(now.cycle);
            }
            if is_early || is_in_reset || self.has_stopped {
                let pins = self.undriven.pins(values, unknown, &[]);
                match is_in_reset {
                    true => self.assembler.check_reset_cycle(self.port, now, &pins),
                    false => self.assembler.check_cycle(self.port, now, &pins),
                }
                self.report_breaches();
                return Ok(());
            }
        }
        self.is_under_way = true;
        let (mut are_all_plain, mut next) = (self.settled.is_empty() && !self.ends_late, 0);
        while let Some(index) = match is_known {
            true => self.step_alone(next, now, values, None),
            false => self.step_alone_with_unknowns(next, now, values, unknown),
        } {
            self.search(index, now, values, unknown);
            (are_all_plain, next) = (false, index + 1);
        }
        if are_all_plain && !self.settled.is_empty() {
            self.hand_on(self.settled.len(), witness);
        } else if !self.settled.is_empty() {
            let before =
                self.channels.iter().map(|channel| channel.search.earliest_end()).min().unwrap_or(u64::MAX);
            self.assemble(before, witness);
        }
        if !is_known {
            self.assembler.check_cycle(self.port, now, &self.undriven.pins(values, unknown, &[]));
        } else if self.assembler.watch.has_work() {
            self.assembler.check_cycle(self.port, now, &Pins { values, ..Pins::NONE });
        }
        if self.port.interface.rulebook.max_latency.is_some() {
            self.check_latency(now);
        }
        self.report_breaches();
        if self.has_stopped {
            return self.conclude(listener);
        }
        if !self.assembler.may_release() {
            if is_known && self.is_idle() && self.assembler.watch.is_steady_under(values) {
                self.lull.begin(values);
            }
            return Ok(());
        }
        let starts = self
            .channels
            .iter()
            .map(|channel| channel.search.earliest_start())
            .chain(self.settled.iter().map(|event| event.thread.start.cycle));
        let before = starts.min().unwrap_or(u64::MAX);
        self.assembler.release(
            before,
            &mut Filter {
                listener,
                from: self.options.from.unwrap_or(0),
                finished: &mut self.counts.finished,
            },
        )
    }

    /// Whether nothing has happened in the latest cycle, and time alone can make nothing happen.
    #[inline(always)]
    fn is_idle(&self) -> bool {
        self.channels.iter().all(|channel| channel.search.idles_plainly())
            && self.settled.is_empty()
            && (self.assembler.matcher.open_count() == 0
                || self.port.interface.rulebook.max_latency.is_none())
    }

    #[inline(never)]
    fn check_latency(&mut self, now: Moment) {
        for Channel { search, .. } in &self.channels {
            // The reading with the fewest calls blames nobody who may be innocent.
            let reading = search.live.iter().min_by_key(|it| {
                it.threads.iter().filter(|it| !search.protocols[it.protocol].signature.is_idle).count()
            });
            let threads = reading.into_iter().flat_map(|it| &it.threads).map(|thread| &**thread);
            self.assembler.matcher.check_latency(self.port, now, search.channel, threads);
        }
    }

    /// Takes the channels from `first` on through this cycle, up to one that has to be searched.
    /// It is compiled twice, so that the usual cycle spends nothing on unknown bits.
    #[inline(always)]
    fn step_alone(
        &mut self,
        first: usize,
        now: Moment,
        values: &[u64],
        unknown: Option<&[u64]>,
    ) -> Option<usize> {
        let state = &self.assembler.watch.state;
        let pins = match unknown {
            Some(unknown) => self.undriven.pins(values, unknown, state),
            None => Pins { values, state, ..Pins::NONE },
        };
        for (index, channel) in (first..).zip(&mut self.channels[first..]) {
            if !channel.search.step_alone(now, &pins, &mut self.settled) {
                return Some(index);
            }
            channel.is_lost = false;
        }
        None
    }

    #[inline(never)]
    fn step_alone_with_unknowns(
        &mut self,
        first: usize,
        now: Moment,
        values: &[u64],
        unknown: &[u64],
    ) -> Option<usize> {
        self.step_alone(first, now, values, Some(unknown))
    }

    #[inline(never)]
    fn search(&mut self, index: usize, now: Moment, values: &[u64], unknown: &[u64]) {
        let pins = self.undriven.pins(values, unknown, &self.assembler.watch.state);
        let channel = &mut self.channels[index];
        match channel.search.step(now, &pins, &mut self.settled) {
            Ok(()) if channel.search.has_explanation() => channel.is_lost = false,
            Ok(()) => self.fail(index, now, values, unknown),
            Err(limit) => self.give_up(index, now, limit),
        }
    }

    /// Whether some channel has idle protocols, and the pins fit none of them.
    fn looks_busy(&self, values: &[u64], unknown: &[u64]) -> bool {
        let pins = Pins { values, unknown: Some(unknown), ..Pins::NONE };
        self.port.interface.channels.iter().any(|channel| {
            let mut idles = channel.protocols.iter().filter(|it| it.signature.is_idle).peekable();
            idles.peek().is_some() && !idles.any(|idle| idle.may_start(&pins))
        })
    }

    /// An unknown reset counts as asserted, unless it has never been driven.
    #[inline]
    fn is_in_reset(&mut self, values: &[u64], unknown: &[u64]) -> bool {
        let mut is_any_asserted = false;
        let resets = self.port.resets.iter().zip(&mut self.has_driven_resets);
        for (word, (reset, has_driven)) in (self.words..).zip(resets) {
            let is_known = unknown[word] == 0;
            *has_driven |= is_known;
            is_any_asserted |=
                if is_known { (values[word] == 0) == reset.is_active_low } else { *has_driven };
        }
        is_any_asserted
    }

    fn is_early(&self, at: Moment) -> bool {
        self.options.from.is_some_and(|from| at.time < from)
    }

    /// Hands on the settled calls that ended before `cycle`, in order of end, then of channel.
    #[inline]
    fn assemble(&mut self, cycle: u64, witness: &mut impl Witness) {
        let end = |event: &Event| event.end.map_or(u64::MAX - 1, |end| end.cycle);
        if self.settled.len() > 1
            && self.settled.iter().any(|event| end(event) != self.channels[0].search.previous.cycle)
        {
            self.settled.sort_by_key(|event| (end(event), self.place_of_channel[event.channel]));
        }
        self.hand_on(self.settled.iter().take_while(|event| end(event) < cycle).count(), witness);
    }

    /// Hands on the first `count` settled calls.
    #[inline(never)]
    fn hand_on(&mut self, count: usize, witness: &mut impl Witness) {
        for index in 0..count {
            let Event { channel, thread, end, .. } = &self.settled[index];
            let is_unframed =
                |it: &Framing| it.protocol == thread.protocol && !thread.frame.word(it.slot).is_known();
            let is_told = end.is_some() || self.has_begun(&self.settled[index]);
            if self.framing[*channel].iter().any(is_unframed) && !self.may_guess_framing(index) {
                break;
            }
            if is_told {
                self.assembler.take_before(self.port, &mut self.settled[index], witness);
            }
        }
        let mut recycle =
            |event: Event| self.channels[self.place_of_channel[event.channel]].search.recycle(event);
        if count < self.settled.len() {
            self.settled.drain(..count).for_each(recycle);
        } else {
            while let Some(event) = self.settled.pop() {
                recycle(event);
            }
        }
        self.report_breaches();
    }

    /// Whether an unfinished call is worth reporting. One that only waits for its channel to wake up is not.
    fn has_begun(&self, event: &Event) -> bool {
        let interface = &self.port.interface;
        let signature = &interface.channels[event.channel].protocols[event.thread.protocol].signature;
        !signature.is_idle && (!interface.has_transactions() || event.thread.frame != signature.blank)
    }

    /// Ends every search and reports all that is known, as at a reset or at the end of the waveform.
    pub(super) fn conclude(&mut self, listener: &mut dyn Listener) -> Result<()> {
        self.lull.is_on = false;
        if !std::mem::take(&mut self.is_under_way) {
            return Ok(());
        }
        for index in 0..self.channels.len() {
            let channel = &mut self.channels[index];
            let remarks = channel.search.conclude(&mut self.settled);
            self.counts.is_ambiguous |= remarks.is_ambiguous;
            if let Some(first) = remarks.undriven_from {
                let last = channel.search.previous.cycle;
                let cycles = if first == last {
                    format!("cycle {first}")
                } else {
                    format!("cycles {first} to {last}")
                };
                self.notes.push(format!(
                    "no new transaction drove {} in {cycles}, as at the end of a driven trace",
                    self.port.name
                ));
                self.notes.truncate(MOST_NOTES);
                channel.failure = None;
            }
            self.accept_failure(index);
        }
        self.assemble(u64::MAX, &mut ());
        self.assembler.cut(&mut Filter {
            listener,
            from: self.options.from.unwrap_or(0),
            finished: &mut self.counts.finished,
        })
    }

    /// `traces` counts the traces listed for the ports before this one.
    pub fn finish(&mut self, listener: &mut dyn Listener, traces: &mut u64, notify: &Notify) -> Result<()> {
        self.conclude(listener)?;
        if let Some(Channel { search, .. }) =
            self.channels.first().filter(|channel| channel.search.settings.all_traces.is_some())
        {
            let (listed, has_more) = search.traces();
            let first = *traces;
            for events in listed {
                listener.begin_trace(*traces - first)?;
                *traces += 1;
                events.into_iter().for_each(|mut event| self.assembler.take(self.port, &mut event));
                self.assembler.cut(&mut Filter { listener, from: 0, finished: &mut self.counts.finished })?;
            }
            if has_more {
                notify.note(format!(
                    "stopped after {} of {}; there may be more, which --max-traces allows",
                    counted(*traces - first, "trace"),
                    self.port.name
                ));
            }
            self.assemble(u64::MAX, &mut ());
        }
        self.remark(notify);
        Ok(())
    }

    fn remark(&mut self, notify: &Notify) {
        let (name, counts) = (&self.port.name, &self.counts);
        for pin in self.undriven.read_as_zero(self.port) {
            notify.warn(format!(
                "{} is unknown (x or z) until it is first driven, and was read as 0",
                self.port.names[pin]
            ));
        }
        for &pin in &self.guessed_ends {
            notify.warn(format!(
                "{} is unknown (x or z) until it is first driven, so the ends of transfers up to then are a guess",
                self.port.names[pin]
            ));
        }
        if let Some((first, count)) = self.skipped {
            notify.warn(format!(
                "{name} fitted no call in {} while it was being picked up, from cycle {first}; that was not checked",
                counted(count, "cycle")
            ));
        }
        self.notes.drain(..).for_each(|note| notify.note(note));
        self.assembler.warnings(self.port).for_each(|warning| notify.warn(warning));
        if counts.is_ambiguous {
            let hint = if self.port.interface.has_transactions() { "" } else { "; --all-traces lists them" };
            notify.note(format!("other traces explain {name} as well{hint}"));
        }
        counts.remark(name, !self.breaches.is_empty(), notify);
    }
}
