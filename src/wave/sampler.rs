//! Decides which timestamps are cycles, and what the signals are in each. Only words that were written are
//! compared, so quiet signals cost next to nothing.

use rustc_hash::FxHashMap;

use super::Waveform;
use super::capture::Markers;
use super::halt::{Flow, Halt};
use super::pace::Ticker;
use super::sample::{Batch, Clocking, Entry, Outlet, Plan};
use super::timeline::{Observer, Step, StepKind};
use super::values::{Values, Wiring, Word, low_bits, ones};
use crate::error::{Code, Error, Result};

// A period can make any number of cycles from a small file. These bound them by the file's length.
const FREE_PERIODS: u64 = 50_000_000;
const PERIODS_PER_TIMESTAMP: u64 = 1000;

pub(super) struct Sampler<'a> {
    pub outlet: Outlet<'a>,
    waveform: &'a Waveform,
    domains: Vec<DomainState>,
    markers: Option<Markers>,
    has_unclocked: bool,
    to: u64,
    timestamps: u64,
    was_gap: bool,
}

struct DomainState {
    number: u32,
    clocking: Clocking,
    clock_word: usize,
    /// The last known level, so that a rise may pass through x or z.
    last_clock: Word,
    /// The time of the next cycle of a domain without a clock. It is delivered once a later timestamp comes.
    due: Option<u64>,
    ticker: Ticker,
    /// Where its words start, in units of 64 words.
    first_group: usize,
    /// As of the last whole timestamp, with z as x.
    words: Vec<Word>,
    /// A bit for each word that was written since the last delivered cycle.
    pending: Vec<u64>,
    values: Plane,
    unknown: Plane,
    index: u64,
    delivered: u64,
    after_gap: bool,
}

/// The values or the unknown bits of a domain's last delivered cycle.
#[derive(Clone)]
struct Plane {
    words: Vec<u64>,
    /// Which batch has a copy of them, and where.
    copy: Option<(u64, u32)>,
}

impl Plane {
    /// Gives where the words are in `batch`.
    #[inline(always)]
    fn share(&mut self, has_changed: bool, batch: &mut Batch) -> u32 {
        if let Some((number, start)) = self.copy
            && number == batch.number
            && !has_changed
        {
            return start;
        }
        let start = batch.words.len() as u32;
        batch.words.extend_from_slice(&self.words);
        self.copy = Some((batch.number, start));
        start
    }
}

impl<'a> Sampler<'a> {
    pub fn new(waveform: &'a Waveform, plan: &Plan, outlet: Outlet<'a>) -> Result<(Self, Values)> {
        let mut wiring = Wiring::default();
        let markers = Markers::of(waveform, &mut wiring)?;
        let mut clock_words = FxHashMap::default();
        let mut domains = Vec::new();
        for (number, domain) in plan.domains.iter().enumerate() {
            let clock_word = match domain.clocking {
                Clocking::Before(clock) | Clocking::After(clock) => match clock_words.get(&clock) {
                    Some(&word) => word,
                    None => *clock_words.entry(clock).or_insert(waveform.wire(&mut wiring, clock)?),
                },
                Clocking::Period(0) => return Err(Error::new(Code::Limit, "the period must be more than 0")),
                Clocking::Period(_) | Clocking::EveryTimestamp | Clocking::Changes { .. } => 0,
            };
            wiring.align();
            let first_group = wiring.word_count() / 64;
            let mut words = Vec::new();
            for &signal in &domain.signals {
                waveform.wire(&mut wiring, signal)?;
                let width = waveform.signals()[signal].width as usize;
                words.extend(
                    (0..width).step_by(64).map(|done| Word { value: 0, unknown: low_bits(width - done) }),
                );
            }
            wiring.align();

            let plane = Plane { words: vec![0; words.len()], copy: None };
            domains.push(DomainState {
                number: number as u32,
                clocking: match domain.clocking {
                    Clocking::EveryTimestamp if markers.is_some() => Clocking::Period(1),
                    other => other,
                },
                clock_word,
                last_clock: Word::X,
                due: None,
                ticker: Ticker::new(if let Clocking::Changes { pace, .. } = domain.clocking {
                    pace
                } else {
                    None
                }),
                first_group,
                pending: words.chunks(64).map(|group| low_bits(group.len())).collect(),
                words,
                values: plane.clone(),
                unknown: plane,
                index: 0,
                delivered: 0,
                after_gap: false,
            });
        }
        let has_unclocked =
            domains.iter().any(|it| !matches!(it.clocking, Clocking::Before(_) | Clocking::After(_)));
        let to = plan.to.unwrap_or(u64::MAX);
        let sampler =
            Self { outlet, waveform, domains, markers, has_unclocked, to, timestamps: 0, was_gap: false };
        Ok((sampler, wiring.finish()))
    }

    pub fn warning(&self) -> Option<String> {
        self.markers.as_ref()?.warning(self.waveform)
    }

    /// Delivers the cycles without a clock that are due up to and at `last`.
    fn catch_up(&mut self, last: u64) -> Flow {
        let last = last.min(self.to);
        for domain in &mut self.domains {
            if self.was_gap {
                domain.skip_through(last);
            }
            if let (Clocking::Period(period), Some(due)) = (domain.clocking, domain.due) {
                let limit = FREE_PERIODS + PERIODS_PER_TIMESTAMP * self.timestamps;
                if last.saturating_sub(due) / period > limit.saturating_sub(domain.delivered) {
                    return Err(Halt::Failed(too_many_periods(self.waveform, period, last)));
                }
            }
        }
        while let Some((due, domain)) = (self.domains.iter_mut())
            .filter_map(|domain| Some((domain.due.filter(|&due| due <= last)?, domain)))
            .min_by_key(|&(due, _)| due)
        {
            domain.deliver(due, &mut self.outlet.batch);
            domain.pass(due);
            self.outlet.send_if_full()?;
        }
        Ok(())
    }

    fn step_unclocked(&mut self, step: Step, is_new_window: bool, values: &mut Values) -> Flow {
        if let Some(before) = step.time.checked_sub(1) {
            self.catch_up(before)?;
        }
        self.was_gap = step.is_gap;
        self.timestamps += 1;
        let is_first = self.timestamps == 1;
        let mut is_written = false;
        for domain in &mut self.domains {
            match domain.clocking {
                Clocking::Before(_) | Clocking::After(_) => continue,
                Clocking::Period(_) if is_first => domain.due = Some(step.time),
                Clocking::Period(_) => {}
                Clocking::Changes { pulled_up, .. } => {
                    domain.take_changes(step.time, pulled_up, values);
                    domain.after_gap |= step.is_gap || is_new_window;
                    continue;
                }
                Clocking::EveryTimestamp => {
                    let is_cycle = !step.is_gap && (is_first || step.kind == StepKind::Inner);
                    domain.due = is_cycle.then_some(step.time);
                }
            }
            is_written |= domain.settle(values);
            domain.after_gap |= step.is_gap || is_new_window;
        }
        // A capture has an even number of samples. Some writers end at the last, and others one later.
        let is_last_sample = self.markers.is_some() && step.time % 2 == 1;
        if step.kind != StepKind::Last {
            return Ok(());
        }
        let only_marks_end = !(is_first || is_written || is_last_sample);
        for domain in self.domains.iter_mut().filter(|it| !matches!(it.clocking, Clocking::Changes { .. })) {
            domain.due.take_if(|_| only_marks_end);
        }
        self.catch_up(step.time)
    }
}

#[cold]
fn too_many_periods(waveform: &Waveform, period: u64, time: u64) -> Error {
    let (period, time) = (waveform.timescale().format(period), waveform.timescale().format(time));
    let file = waveform.path.display();
    Error::new(Code::Limit, format!("a period of {period} makes too many cycles of {file} by {time}"))
        .note(format!(
            "the limit is {FREE_PERIODS} cycles, and {PERIODS_PER_TIMESTAMP} more for each timestamp"
        ))
        .note("give a longer --period, or stop sooner with --to")
}

impl Observer for Sampler<'_> {
    #[inline]
    fn step(&mut self, mut step: Step, values: &mut Values) -> Flow {
        let is_new_window = self.markers.as_mut().is_some_and(|markers| markers.read(&mut step, values));
        if self.has_unclocked {
            self.step_unclocked(step, is_new_window, values)?;
        }
        if step.time > self.to {
            return Err(Halt::Enough);
        }
        for domain in &mut self.domains {
            let is_before = match domain.clocking {
                Clocking::Before(_) => true,
                Clocking::After(_) => false,
                Clocking::Period(_) | Clocking::EveryTimestamp | Clocking::Changes { .. } => continue,
            };
            let clock = if step.is_gap { Word::X } else { values.words[domain.clock_word] };
            if step.is_gap || is_new_window {
                (domain.last_clock, domain.after_gap) = (Word::X, true);
            }
            let mut is_cycle = domain.last_clock == Word::LOW && clock == Word::HIGH;
            if clock.unknown == 0 {
                domain.last_clock = clock;
            }
            if !is_before {
                domain.settle(values);
                is_cycle = (is_cycle || domain.index == 0) && !step.is_gap && step.kind != StepKind::Broken;
            }
            if is_cycle {
                domain.deliver(step.time, &mut self.outlet.batch);
                self.outlet.send_if_full()?;
                domain.index += 1;
                domain.after_gap = false;
            }
            domain.settle(values);
        }
        Ok(())
    }

    fn progress(&mut self, bytes: u64) -> Flow {
        self.outlet.progress(bytes)
    }
}

impl DomainState {
    /// Takes in the writes of the timestamp that has just ended. Gives whether there were any.
    #[inline(always)]
    fn settle(&mut self, values: &mut Values) -> bool {
        let mut is_written = false;
        for (group, pending) in self.pending.iter_mut().enumerate() {
            let written = std::mem::take(&mut values.written[self.first_group + group]);
            *pending |= written;
            is_written |= written != 0;
            for bit in ones(written) {
                let Word { value, unknown } = values.words[64 * (self.first_group + group) + bit];
                self.words[64 * group + bit] = Word { value: value & !unknown, unknown };
            }
        }
        is_written
    }

    fn take_changes(&mut self, time: u64, pulled_up: u64, values: &mut Values) {
        if !self.settle(values) {
            return;
        }
        for index in ones(pulled_up) {
            let Word { value, unknown } = values.words[64 * self.first_group + index];
            self.words[index] = Word { value, unknown: unknown & !value };
        }
        self.ticker.wake(time);
        self.due = self.ticker.due();
    }

    #[inline(always)]
    fn deliver(&mut self, time: u64, batch: &mut Batch) {
        let (mut value_flips, mut unknown_flips) = (0, 0);
        for (group, pending) in self.pending.iter_mut().enumerate() {
            for index in ones(std::mem::take(pending)).map(|bit| 64 * group + bit) {
                let settled = self.words[index];
                value_flips |=
                    settled.value ^ std::mem::replace(&mut self.values.words[index], settled.value);
                unknown_flips |=
                    settled.unknown ^ std::mem::replace(&mut self.unknown.words[index], settled.unknown);
            }
        }
        let values_start = self.values.share(value_flips != 0, batch);
        let unknown_start = self.unknown.share(unknown_flips != 0, batch);
        batch.cycles.push(Entry {
            index: self.index,
            time,
            domain: self.number,
            values_start,
            unknown_start,
            after_gap: std::mem::take(&mut self.after_gap),
        });
        self.delivered += 1;
    }

    /// Counts the cycle that was `due`. Where the file's unit is coarse, the next may have the same time.
    fn pass(&mut self, due: u64) {
        match self.ticker.take_through(due) {
            Some(_) => (self.index, self.due) = (self.index + 1, self.ticker.due()),
            None => self.skip_through(due),
        }
    }

    /// Counts the cycles without a clock that are due up to and at `last`, and moves on to the next.
    fn skip_through(&mut self, last: u64) {
        while self.ticker.take_through(last).is_some() {
            (self.index, self.due) = (self.index + 1, self.ticker.due());
        }
        let Some(due) = self.due.filter(|&due| due <= last) else { return };
        let (further, next) = match self.clocking {
            Clocking::Period(period) => {
                let further = (last - due) / period;
                (further, (due + further * period).checked_add(period))
            }
            _ => (0, None),
        };
        self.index = self.index.saturating_add(further).saturating_add(1);
        self.due = next;
    }
}
