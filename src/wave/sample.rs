//! Streams a waveform's cycles to the caller, while a second thread decodes and samples it.
//!
//! The caller reads each cycle in place in a batch, since applying changes to a copy of its own costs it a
//! mispredicted branch a cycle. Cycles in which nothing changed share their words.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::Waveform;
use super::halt::{Flow, Halt};
use super::pace::Pace;
use super::sampler::Sampler;
use crate::error::{Error, Result};

/// Enough work to bridge a slow wake-up. With more, peak memory would depend on how the threads were scheduled.
const BATCHES_IN_FLIGHT: usize = 4;
/// Enough to make waking a thread cheap, and little enough to stay in cache.
const BATCH_BYTES: usize = 512 << 10;

/// When a domain is sampled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Clocking {
    /// Just before each rising edge of this signal.
    Before(usize),
    /// At the first timestamp, and then after the changes at each rising edge of this signal.
    After(usize),
    /// This often, from the first timestamp. The last one only marks the end, unless a wanted signal is
    /// written in it.
    Period(u64),
    /// At every timestamp but the last, or at the only one. In an on-chip capture, at every sample.
    EveryTimestamp,
    /// As a [`Ticker`](super::Ticker) has it. `pulled_up` has a bit for each of the first words in which z is 1.
    Changes { pace: Option<Pace>, pulled_up: u64 },
}

/// Signals that are sampled together. A signal may be listed twice, and in several domains.
#[derive(Debug, Clone)]
pub(crate) struct Domain {
    pub clocking: Clocking,
    pub signals: Vec<usize>,
}

/// Reading stops after the time `to`.
#[derive(Debug, Clone)]
pub(crate) struct Plan {
    pub domains: Vec<Domain>,
    pub to: Option<u64>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Cycle<'a> {
    pub domain: usize,
    /// From 0 in each domain.
    pub index: u64,
    pub time: u64,
    /// The domain's signals in order, each as `ceil(width / 64)` words, lowest first.
    pub values: &'a [u64],
    /// Has a 1 for each x or z bit, where `values` has 0.
    pub unknown: &'a [u64],
    /// Whether this is the domain's first cycle after a time in which dumping was off.
    pub after_gap: bool,
}

#[derive(Default)]
pub(super) struct Batch {
    /// Counts up with each batch.
    pub number: u64,
    pub cycles: Vec<Entry>,
    pub words: Vec<u64>,
}

pub(super) struct Entry {
    pub index: u64,
    pub time: u64,
    pub domain: u32,
    pub values_start: u32,
    pub unknown_start: u32,
    pub after_gap: bool,
}

/// The sampling thread's side of all that it shares with the caller.
pub(super) struct Outlet<'a> {
    pub batch: Batch,
    full: Sender<Batch>,
    used: Receiver<Batch>,
    is_cancelled: &'a AtomicBool,
    progress: &'a (dyn Fn(f32) + Sync),
    file_len: u64,
    reported: f32,
}

impl Outlet<'_> {
    #[inline]
    pub fn send_if_full(&mut self) -> Flow {
        let bytes = size_of_val(&*self.batch.cycles) + size_of_val(&*self.batch.words);
        if bytes < BATCH_BYTES { Ok(()) } else { self.send() }
    }

    fn send(&mut self) -> Flow {
        let mut next = self.used.try_recv().unwrap_or_default();
        next.number = self.batch.number + 1;
        next.cycles.clear();
        next.words.clear();

        self.full.send(std::mem::replace(&mut self.batch, next)).map_err(|_| Halt::Enough)
    }

    pub fn progress(&mut self, bytes: u64) -> Flow {
        let fraction = (bytes as f32 / self.file_len as f32).min(1.0);
        if fraction >= self.reported + 0.005 {
            self.reported = fraction;
            (self.progress)(fraction);
            // Keeps the cycles of a slow clock from waiting for the end of a long file.
            self.send()?;
        }
        if self.is_cancelled.load(Ordering::Relaxed) { Err(Halt::Enough) } else { Ok(()) }
    }
}

impl Waveform {
    /// Gives `each` the cycles of all domains in order of time, until it gives false. Gives the warnings,
    /// or if it was stopped, those known from the start. If the body is corrupt, the cycles before the damage come before the error.
    ///
    /// `progress` is called on the second thread, at most 200 times, with the fraction of the file read.
    pub fn sample(
        &mut self,
        plan: &Plan,
        progress: &(dyn Fn(f32) + Sync),
        each: impl FnMut(&Cycle) -> Result<bool>,
    ) -> Result<Vec<String>> {
        let (send_full, full) = bounded(BATCHES_IN_FLIGHT);
        let (send_used, used) = bounded(BATCHES_IN_FLIGHT + 2);
        let is_cancelled = &AtomicBool::new(false);
        let (batch, file_len) = (Batch::default(), self.input.len());
        let outlet = Outlet { batch, full: send_full, used, is_cancelled, progress, file_len, reported: 0.0 };
        let waveform = &*self;
        let words_of = |&signal: &usize| waveform.signals()[signal].width.div_ceil(64) as usize;
        let word_counts: Vec<_> =
            plan.domains.iter().map(|it| it.signals.iter().map(words_of).sum()).collect();
        thread::scope(|scope| {
            let decoder = thread::Builder::new().name("decode".to_owned()).spawn_scoped(scope, move || {
                // It is made here, so that its memory shares no cache line with the caller's.
                let (mut sampler, values) = Sampler::new(waveform, plan, outlet)?;
                let outcome = waveform.replay(values, &mut sampler);
                // Fails only when the caller wants no more.
                let _ = sampler.outlet.send();
                outcome.map(|warnings| warnings.into_iter().chain(sampler.warning()).collect())
            });
            let decoder =
                decoder.map_err(|cause| Error::io("start a thread to read", &waveform.path, cause))?;
            let took_all = deliver(full, &send_used, &word_counts, each);
            is_cancelled.store(true, Ordering::Relaxed);
            let outcome = decoder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            // What the decoder met while it ran ahead is no concern of a caller that stopped.
            match (took_all?, &waveform.body) {
                (true, _) => outcome,
                (false, super::Body::Wellen(body)) => Ok(body.unseen()),
                (false, _) => Ok(Vec::new()),
            }
        })
    }
}

/// Gives false if `each` did.
fn deliver(
    full: Receiver<Batch>,
    used: &Sender<Batch>,
    word_counts: &[usize],
    mut each: impl FnMut(&Cycle) -> Result<bool>,
) -> Result<bool> {
    let mut own = Vec::new();
    for batch in full {
        // One long copy fetches another core's memory sooner than a read for each cycle does.
        own.clone_from(&batch.words);
        for entry in &batch.cycles {
            let domain = entry.domain as usize;
            let words = |start: u32| &own[start as usize..][..word_counts[domain]];
            let cycle = Cycle {
                domain,
                index: entry.index,
                time: entry.time,
                values: words(entry.values_start),
                unknown: words(entry.unknown_start),
                after_gap: entry.after_gap,
            };

            if !each(&cycle)? {
                return Ok(false);
            }
        }
        // Fails only when the decoder needs no more.
        let _ = used.try_send(batch);
    }
    Ok(true)
}
