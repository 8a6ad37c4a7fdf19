//! One `trace` block on a fresh design, cycle by cycle.

use std::ops::RangeBounds;

use super::automaton::Automaton;
use super::bench::Bench;
use super::feed::{Feed, Phase};
use super::lane::Lane;
use super::recording::Recording;
use super::wiring::Wiring;
use super::{Options, Outcome};
use crate::bind::Port;
use crate::error::{Error, Result};
use crate::interrupt;
use crate::ir::Moment;
use crate::matcher::{Assembler, Call, Detail, Listener, Recent};
use crate::model::Design;
use crate::notice::{Notice, Notify};
use crate::script::Script;
use crate::wave::Recorder;

const RESET_CYCLES: u64 = 8;
/// How many calls of one `par` are open at a time.
const MOST_OPEN: usize = 1024;
/// Other threads run on after an error, but no further than this many errors.
const MOST_ERRORS: usize = 5;
const PROGRESS_CYCLES: u64 = 1 << 16;

pub struct Setup<'a> {
    pub design: &'a Design,
    pub ports: &'a [Port],
    pub wiring: &'a Wiring,
    pub script: &'a Script,
    pub options: &'a Options,
    pub trace: u64,
    pub notify: &'a Notify,
}

pub(super) struct Run<'a, 'r, 's> {
    pub setup: &'a Setup<'a>,
    pub bench: Bench<'a>,
    /// Port by port, each in the order in which its calls are handed on.
    pub lanes: Vec<Lane<'a>>,
    /// The lanes that do more than rest in this cycle.
    pub awake: Vec<usize>,
    pub assemblers: Vec<Assembler<'a>>,
    pub recent: Vec<Recent>,
    pub feeds: &'r mut [Feed<'s>],
    /// The feeds of the ports whose calls are transactions.
    transaction_feeds: Vec<usize>,
    pub listener: Option<&'r mut dyn Listener>,
    pub recording: Option<Recording>,
    pub phase: Phase,
    pub now: Moment,
    /// The latest cycle in which a call ended.
    pub last_progress: u64,
    pub errors: Vec<Error>,
    pub failed_line: u64,
}

/// Returns the ways in which the design broke the spec, the verdict first.
pub fn run<'a>(
    setup: &'a Setup<'a>,
    feeds: &mut [Feed],
    listener: Option<&mut dyn Listener>,
    outcome: &mut Outcome,
) -> Result<Vec<Error>> {
    let Setup { ports, wiring, options, design, .. } = *setup;
    feeds.iter_mut().try_for_each(|feed| feed.skip_to(setup.trace, &ports[feed.port]))?;
    let mut bench = {
        let (notify, is_sound) = (setup.notify.clone(), setup.script.verdict());
        let print = move |text: &str| {
            if is_sound() {
                notify.send(Notice::Design(text.to_string()))
            }
        };
        Bench::new(design, wiring, options, Box::new(print))?
    };
    let detail = listener.is_some().then(Detail::default);
    let assemblers: Vec<_> =
        ports.iter().enumerate().map(|(index, port)| Assembler::new(port, index, detail)).collect();
    let mut lanes = Vec::new();
    for (index, port) in ports.iter().enumerate() {
        for &channel in &assemblers[index].channel_order {
            let fed = port.interface.has_transactions().then_some(channel);
            let feed = feeds.iter().position(|feed| (feed.port, feed.channel) == (index, fed));
            lanes.push(Lane::new(lanes.len(), port, &wiring.lanes[index][channel], feed, ports.len() == 1));
        }
    }
    let mut run = Run {
        recording: options
            .fst
            .as_ref()
            .map(|path| Recording::create(path, design, &mut bench.model, &wiring.clocks))
            .transpose()?,
        transaction_feeds: (0..feeds.len())
            .filter(|&it| feeds[it].channel.is_none() && ports[feeds[it].port].interface.has_transactions())
            .collect(),
        recent: ports.iter().map(Recent::new).collect(),
        listener: listener.map(|listener| listener as _),
        phase: (setup.trace, 0),
        now: moment(0),
        last_progress: 0,
        awake: Vec::new(),
        errors: Vec::new(),
        failed_line: 0,
        setup,
        bench,
        lanes,
        assemblers,
        feeds,
    };
    let mut automaton = Automaton::new(&mut run);
    let ran = run.cycles(&mut automaton);
    let finished = run.finish(matches!(ran, Ok(Ending::MidCycle)));
    tracing::debug!(
        trace = setup.trace,
        cycles = run.now.cycle,
        fused = automaton.cycles,
        errors = run.errors.len(),
        "the trace has ended"
    );
    outcome.cycles += run.now.cycle;
    outcome.failed_line = run.failed_line;
    for lane in &run.lanes {
        let covered = outcome.coverage.0[lane.wiring.port][lane.wiring.channel].iter_mut().flatten();
        covered.zip(lane.branches.iter().flatten()).for_each(|(covered, taken)| *covered |= taken);
    }
    ran.and(finished).map(|()| run.errors)
}

#[inline]
pub(super) fn moment(cycle: u64) -> Moment {
    Moment { cycle, time: Recorder::time_of(cycle) }
}

enum Ending {
    AfterEdge,
    /// A cycle was begun, and an error came before its clock edge.
    MidCycle,
}

impl<'a> Run<'a, '_, '_> {
    fn cycles(&mut self, automaton: &mut Automaton<'a>) -> Result<Ending> {
        self.reset();
        // The language lets the threads of a lone plain interface run on after one has failed.
        let runs_on = self.lanes.len() == 1 && !self.setup.ports[0].interface.is_auto_idle;
        while self.bench.stopped.is_none() && !self.is_cancelled() {
            if automaton.may_take_over(self) && !automaton.take_over(self)? {
                break;
            }
            self.bench.chance.enter(self.now.cycle);
            self.run_threads()?;
            self.bench.settle(u64::MAX);
            self.bench.read_outputs();
            self.keep_pins();
            let errors_before = self.errors.len();
            let is_fatal = self.has_trouble() && self.report_trouble();
            if !self.has_work() || self.bench.stopped.is_some() {
                self.report_stop();
                return Ok(if self.errors.len() > errors_before {
                    Ending::MidCycle
                } else {
                    Ending::AfterEdge
                });
            }
            if self.now.cycle >= self.overdue_from() {
                self.report_hang();
                return Ok(Ending::AfterEdge);
            }
            if is_fatal {
                return Ok(Ending::MidCycle);
            }
            self.tick();
            self.end_cycle()?;
            if !self.errors.is_empty() && (!runs_on || self.errors.len() >= MOST_ERRORS) {
                break;
            }
        }
        Ok(Ending::AfterEdge)
    }

    #[inline]
    pub(super) fn is_cancelled(&self) -> bool {
        interrupt::is_requested() || self.setup.script.has_failed()
    }

    /// The first cycle that is too late, unless a call ends before it.
    #[inline]
    pub(super) fn overdue_from(&self) -> u64 {
        let options = self.setup.options;
        options.max_cycles.unwrap_or(self.last_progress.saturating_add(options.patience).saturating_add(1))
    }

    fn reset(&mut self) {
        let is_tied = |signal: usize| self.setup.options.ties.iter().any(|(tied, _)| *tied == signal);
        let resets: Vec<_> = self
            .setup
            .ports
            .iter()
            .flat_map(|port| &port.resets)
            .copied()
            .filter(|reset| !is_tied(reset.signal))
            .collect();
        if resets.is_empty() {
            return;
        }
        self.bench.set_resets(&resets, true);
        while self.now.cycle < RESET_CYCLES.min(self.setup.options.max_cycles.unwrap_or(u64::MAX))
            && self.bench.stopped.is_none()
        {
            self.bench.chance.enter(self.now.cycle);
            self.lanes.iter().for_each(|lane| lane.hold_still(&mut self.bench));
            self.bench.settle(u64::MAX);
            self.bench.read_outputs();
            self.keep_pins();
            self.tick();
            self.now = moment(self.now.cycle + 1);
        }
        self.bench.set_resets(&resets, false);
        self.last_progress = self.now.cycle;
    }

    #[inline]
    fn keep_pins(&mut self) {
        for (port, recent) in self.recent.iter_mut().enumerate() {
            recent.keep(self.now.cycle, &self.bench.values[self.setup.wiring.offsets[port]..], None);
        }
    }

    fn tick(&mut self) {
        self.record_and_tick();
        if self.bench.stopped.is_some() {
            self.report_stop();
        }
    }

    #[inline(always)]
    pub(super) fn record_and_tick(&mut self) {
        if let Some(recording) = &mut self.recording {
            recording.cycle(&self.bench.model);
        }
        self.bench.tick(self.now.cycle);
    }

    #[inline]
    pub(super) fn open_transactions(&mut self, ports: impl RangeBounds<usize>) -> Result<()> {
        for &feed in &self.transaction_feeds {
            let feed = &mut self.feeds[feed];
            if !ports.contains(&feed.port) {
                continue;
            }
            let matcher = &mut self.assemblers[feed.port].matcher;
            while matcher.traced < MOST_OPEN
                && let Some((Call::Recipe(recipe), line)) =
                    feed.due(self.phase, self.now.cycle, matcher.traced > 0)?
            {
                matcher.open_traced(recipe, line, |frame| feed.take(frame))?;
            }
        }
        Ok(())
    }

    /// Whether a call of the trace is running or open, or a `wait` is under way.
    #[inline]
    pub(super) fn is_busy(&self) -> bool {
        self.assemblers.iter().any(|assembler| assembler.matcher.traced > 0)
            || self.lanes.iter().any(Lane::is_busy)
            || self.feeds.iter().any(|feed| feed.waits_until > self.now.cycle)
    }

    /// The earliest phase of this block that still has calls to make.
    fn next_phase(&self) -> Option<Phase> {
        let is_halted = |feed: usize| self.lanes.iter().any(|lane| lane.is_halted && lane.feed == Some(feed));
        let phases = (0..self.feeds.len())
            .filter(|&feed| !is_halted(feed))
            .filter_map(|feed| self.feeds[feed].next_phase());
        phases.min().filter(|phase| phase.0 == self.phase.0)
    }

    #[inline]
    fn has_work(&self) -> bool {
        (self.errors.is_empty() && self.feeds[0].next_phase() == Some(self.phase))
            || self.is_busy()
            || self.next_phase().is_some()
    }

    /// Moves past a `sync` once every port has reached it, and says whether it did.
    pub(super) fn pass_sync(&mut self) -> bool {
        if self.is_busy() {
            return false;
        }
        self.next_phase().filter(|&next| next > self.phase).inspect(|&next| self.phase = next).is_some()
    }

    /// After the clock edge, hands on the calls that have ended.
    #[inline]
    pub(super) fn end_cycle(&mut self) -> Result<()> {
        let mut has_progressed = self.feeds.iter().any(|feed| feed.waits_until > self.now.cycle);
        for &index in &self.awake {
            let lane = &mut self.lanes[index];
            lane.end_cycle(&mut self.assemblers[lane.wiring.port], self.now);
            has_progressed |= std::mem::take(&mut lane.has_progressed);
        }
        if has_progressed {
            self.last_progress = self.now.cycle;
        }
        for port in 0..self.assemblers.len() {
            if !self.assemblers[port].matcher.breaches.is_empty() {
                self.report_breaches(port);
            }
            if let Some(listener) =
                self.listener.as_deref_mut().filter(|_| self.assemblers[port].may_release())
            {
                let lanes = self.lanes.iter().filter(|lane| lane.wiring.port == port);
                self.assemblers[port]
                    .release(lanes.map(Lane::earliest_start).min().unwrap_or(u64::MAX), listener)?;
            }
        }
        self.next_cycle();
        Ok(())
    }

    #[inline(always)]
    pub(super) fn next_cycle(&mut self) {
        self.now = moment(self.now.cycle + 1);
        if self.now.cycle.is_multiple_of(PROGRESS_CYCLES) {
            self.report_progress();
        }
    }

    #[cold]
    fn report_progress(&self) {
        let calls = self.feeds.iter().map(|feed| feed.calls_taken).sum::<u64>();
        if let Some(totals) = self.setup.script.totals_so_far() {
            self.setup.notify.send(Notice::Progress(calls as f32 / totals.calls.max(1) as f32));
        }
    }

    /// Reports what is left, and closes the waveform.
    fn finish(&mut self, shows_last_cycle: bool) -> Result<()> {
        let recorded = self
            .recording
            .take()
            .map_or(Ok(()), |it| it.finish(shows_last_cycle.then_some(&self.bench.model)));
        (0..self.assemblers.len()).for_each(|port| self.report_breaches(port));
        if self.setup.script.totals().is_ok() && self.errors.is_empty() && !interrupt::is_requested() {
            self.warn_of_unasked();
            self.bench.stopped = self.bench.model.finish().err();
            self.report_stop();
        }
        if let Some(listener) = self.listener.as_deref_mut() {
            self.assemblers.iter_mut().try_for_each(|assembler| assembler.cut(listener))?;
        }
        self.assemblers
            .iter()
            .filter_map(Assembler::disorder)
            .for_each(|warning| self.setup.notify.warn(warning));
        recorded
    }
}
