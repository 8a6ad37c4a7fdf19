//! The other side of a protocol, for a design that makes the calls.
//!
//! An answered port is read by the reconstructor's own monitor, as a waveform would be. All that is added is the choice
//! of the `out` pins: each cycle is rehearsed on copies of the monitor's threads, with a host that sets a pin just before
//! a node reads it. The handshake thus comes from the spec, the data from a memory or the trace, and the timing from a
//! policy. A watched port is the same with no pins to choose.

mod callback;
mod desk;
mod draft;
mod expected;
mod host;
mod moves;
mod plan;
mod policy;
mod rehearsal;
mod responder;
mod source;
mod supply;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

pub use callback::Callback;
pub use desk::Complaint;
pub use expected::Expected;
use policy::Timer;
pub use policy::{Policy, Ready};
use responder::Responder;

use crate::bind::Port;
use crate::chance::Chance;
use crate::error::{Error, Result};
use crate::ir::Moment;
use crate::matcher::{Call, Listener, Record, Ticket, Timing, call_text};
use crate::memory::Memories;
use crate::notice::Notify;
use crate::reconstruct;

/// How many expected calls are held at a time.
const MOST_EXPECTED: usize = 64;

self_cell::self_cell!(
    /// The monitor borrows its port, and a simulation borrows nothing.
    struct Cell {
        owner: (Arc<[Port]>, reconstruct::Options),
        #[not_covariant]
        dependent: Responder,
    }
);

/// An answered or watched port of a simulation.
pub struct Answerer {
    pub port: usize,
    cell: Cell,
    /// Where the port's words lie among the model's, and where those of its resets do.
    words: Range<usize>,
    resets: Vec<usize>,
    /// Whether the pins have been chosen in this cycle, for some look of the design's.
    has_chosen: bool,
}

/// Where a port lies in its simulation.
pub struct Place {
    pub port: usize,
    /// Its first word.
    pub offset: usize,
    /// The word of each of its resets.
    pub resets: Vec<usize>,
}

impl Answerer {
    pub fn new(
        ports: &Arc<[Port]>,
        Place { port, offset, resets }: Place,
        options: reconstruct::Options,
        (policy, chance): (Policy, Chance),
        memories: &Memories,
    ) -> Self {
        // Driven channels draw their stalls by small numbers, so these do not meet theirs.
        let timer = Timer { policy, chance, now: Moment::default(), salt: (port + 1) << 16 };
        let cell = Cell::new((ports.clone(), options), |(ports, options)| {
            Responder::new(&ports[port], port, options, timer, memories)
        });
        Self { port, cell, words: offset..offset + ports[port].interface.words(), resets, has_chosen: false }
    }

    #[inline]
    pub fn begin_cycle(&mut self, now: Moment, chance: Chance) {
        self.has_chosen = false;
        self.cell.with_dependent_mut(|_, it| it.begin_cycle(now, chance));
    }

    /// Sets the port's `out` pins among `words` for the `in` pins that are there. Returns whether any has changed.
    #[inline]
    pub fn choose(&mut self, words: &mut [u64], memories: &Memories) -> bool {
        let Self { cell, words: range, resets, has_chosen, .. } = self;
        cell.with_dependent_mut(|_, it| {
            let (own, of_resets) = it.draft.values.split_at_mut(range.len());
            let mut is_same = std::mem::replace(has_chosen, true) && *own == words[range.clone()];
            for (own, &word) in of_resets.iter_mut().zip(&*resets) {
                is_same &= std::mem::replace(own, words[word]) == words[word];
            }
            if is_same {
                return false;
            }
            own.copy_from_slice(&words[range.clone()]);
            it.choose(&mut words[range.clone()], memories)
        })
    }

    /// Checks the cycle for which the pins were last chosen, and serves the requests that it completes.
    /// Returns whether there are [complaints](Self::complaints).
    #[inline]
    pub fn end_cycle(&mut self, memories: &mut Memories, listener: &mut dyn Listener) -> Result<bool> {
        self.cell.with_dependent_mut(|_, it| {
            it.end_cycle(memories, listener)?;
            while let Some((ticket, call, frame, cycle)) = it.desk.met.as_mut().and_then(VecDeque::pop_front)
            {
                let timing =
                    Timing { start: Moment { cycle, time: 0 }, end: Some(it.timer.now), ..Timing::default() };
                listener.record(&Record {
                    port: self.port,
                    call,
                    frame: &frame,
                    timing,
                    ticket: Some(ticket),
                })?;
            }
            if let Some(error) = it.desk.source.asker.as_mut().and_then(|asker| asker.error.get_mut().take())
            {
                return Err(error);
            }
            Ok(it.monitor.has_stopped || !it.desk.complaints.is_empty())
        })
    }

    /// Takes the errors so far. Where we could not answer, the monitor's view of our pins is left out.
    #[cold]
    pub fn complaints(&mut self) -> Vec<Complaint> {
        self.cell.with_dependent_mut(|_, it| {
            let (own, breaches) = (std::mem::take(&mut it.desk.complaints), it.monitor.take_errors());
            let is_ours = own.iter().any(|(error, _)| !error.code().is_failure());
            let drawn =
                own.into_iter().map(|(error, ticket)| (it.monitor.draw(error, it.timer.now.cycle), ticket));
            breaches.into_iter().filter(|_| !is_ours).map(|error| (error, None)).chain(drawn).collect()
        })
    }

    /// Adds a drawing of the port's latest cycles to `error`.
    pub fn draw(&self, error: Error) -> Error {
        self.cell.with_dependent(|_, it| it.monitor.draw(error, it.timer.now.cycle))
    }

    /// Reports the calls that are left, as unfinished.
    pub fn finish(&mut self, listener: &mut dyn Listener, notify: &Notify) -> Result<()> {
        self.cell.with_dependent_mut(|_, it| {
            it.note_obstacles();
            it.monitor.close(listener, notify)
        })
    }

    /// From now on, `callback` answers the calls that it handles.
    pub fn answer_with(&mut self, callback: Box<dyn Callback>) {
        self.cell.with_dependent_mut(|_, it| {
            (it.desk.source.asker, it.is_resting) = (Some(callback::Asker::new(callback)), false)
        });
    }

    /// From now on, a call that meets an expected one is also reported at once, with its ticket and no start time.
    pub fn report_expected(&mut self) {
        self.cell.with_dependent_mut(|_, it| it.desk.met = Some(VecDeque::new()));
    }

    pub fn has_room(&self) -> bool {
        self.cell.with_dependent(|_, it| it.desk.expectations.0.len() < MOST_EXPECTED)
    }

    /// Adds a call that the design must make after those that are expected already.
    pub fn expect(&mut self, expected: Expected, cycle: u64) {
        self.cell.with_dependent_mut(|_, it| {
            let is_ours = it.desk.is_ours(expected.call);
            it.desk.expectations.push(expected, is_ours, cycle)
        });
    }

    /// Drops what is expected, and ends a `quiet`. Gives the number of calls that were dropped.
    pub fn forget_expected(&mut self) -> u64 {
        self.cell.with_dependent_mut(|_, it| {
            it.quiet = None;
            it.desk.expectations.0.drain(..).count() as u64
        })
    }

    /// The design must begin no call before cycle `until`.
    pub fn keep_quiet(&mut self, until: u64, ticket: Ticket) {
        self.cell.with_dependent_mut(|_, it| it.quiet = Some((until, ticket)));
    }

    /// Whether a call is expected.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.cell.with_dependent(|_, it| !it.desk.expectations.0.is_empty())
    }

    /// The latest cycle in which an expected call ended, and the latest in which a write did.
    pub fn progress(&self) -> (u64, u64) {
        self.cell.with_dependent(|_, it| (it.desk.last_progress, it.desk.last_write))
    }

    /// The oldest call that is expected, and what has come in its place.
    #[cold]
    pub fn wait(&self) -> Option<(Ticket, String)> {
        self.cell.with_dependent(|_, it| {
            let (expected, name) = (&it.desk.expectations.0.front()?.expected, &it.port.name);
            let call = call_text(Call::signature(expected.call, &it.port.interface), &expected.arguments);
            let passed = match it.desk.latest() {
                Some(latest) => format!(
                    "{} passed meanwhile, the last of them {latest}",
                    crate::text::counted(it.desk.passed, "other call")
                ),
                None => "no other call has ended there meanwhile".into(),
            };
            Some((expected.ticket, format!("{name} waits for {call}; {passed}")))
        })
    }
}
