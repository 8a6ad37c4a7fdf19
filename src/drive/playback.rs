//! A trace file as the client of a simulation: a fresh one for each `trace` block.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Options;
use super::agenda::{Agenda, Client, Task};
use super::simulation::{Setup, Simulation};
use crate::bind::Port;
use crate::error::{Error, Result};
use crate::ir::ChannelId;
use crate::matcher::{Listener, Record, Ticket, conclude_rules};
use crate::model::Design;
use crate::notice::{Notice, Notify};
use crate::script::{Cursor, Door, Item, Rest, Script};

/// How many calls are submitted at a time.
const BATCH: usize = 64;
/// How often the run looks whether the trace has turned out to be bad, and how often it shows its progress.
const LOOK_CYCLES: u64 = 1 << 8;
const PROGRESS_CYCLES: u64 = 1 << 16;

/// The calls of a port, or of one of its channels.
struct Stream<'s> {
    place: (usize, Option<ChannelId>),
    cursor: Cursor<'s>,
    /// The block that the calls at the cursor belong to, and the `sync`s in it that come before them.
    trace: u64,
    syncs: u64,
}

struct Playback<'s, 'l> {
    script: &'s Script,
    streams: Vec<Stream<'s>>,
    /// The block that is running.
    trace: u64,
    submitted: u64,
    listener: Option<&'l mut dyn Listener>,
}

impl Listener for Playback<'_, '_> {
    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        self.listener.as_mut().map_or(Ok(()), |listener| listener.record(record))
    }
}

impl Client for Playback<'_, '_> {
    fn refill(&mut self, agenda: &mut Agenda) -> Result<()> {
        let place = (agenda.port, agenda.channel);
        let Some(Stream { cursor, trace, syncs, .. }) = self.streams.iter_mut().find(|it| it.place == place)
        else {
            return Ok(());
        };
        let (chunk, mut count) = (cursor.chunks(), 0);
        // Keeping to one chunk bounds the memory that a batch of long calls takes.
        while *trace <= self.trace && count < BATCH && (count == 0 || cursor.chunks() == chunk) {
            match cursor.head {
                Item::End => break,
                Item::Phase { trace: next, syncs: passed } => {
                    (*trace, *syncs) = (next, passed);
                    cursor.advance()?
                }
                // A failure has left these over from an earlier block.
                _ if *trace < self.trace => cursor.skip(Rest::OfTrace)?,
                Item::Call { call, overlaps, line } => {
                    cursor.take(agenda.push(Task::Call(call, Ticket::new(line)), *syncs, overlaps))?;
                    (count, self.submitted) = (count + 1, self.submitted + 1);
                }
                item => {
                    let (task, overlaps) = task_of(item, agenda);
                    cursor.take_any(agenda.push(task, *syncs, overlaps))?;
                    self.submitted += u64::from(matches!(task, Task::Until(..)));
                    count += 1;
                }
            }
        }
        Ok(())
    }

    fn cancel(&mut self, agenda: &Agenda, passed: u64) -> Result<()> {
        let place = (agenda.port, agenda.channel);
        for Stream { cursor, trace, syncs, .. } in self.streams.iter_mut().filter(|it| it.place == place) {
            while (*trace, *syncs) <= (self.trace, passed) && cursor.head != Item::End {
                if let Item::Phase { trace: next, syncs: passed } = cursor.head {
                    (*trace, *syncs) = (next, passed);
                }
                cursor.skip(Rest::OfPhase)?;
            }
        }
        Ok(())
    }

    fn locate(&self, error: Error, ticket: Ticket, message: &str) -> Error {
        match self.script.span_of(ticket.number()) {
            Some(span) => error.label(&span, message),
            None => error.note(format!("line {} of the trace: {message}", ticket.number())),
        }
    }
}

/// The task of a statement, and whether it overlaps the calls before it.
#[inline(never)]
fn task_of(item: Item, agenda: &Agenda) -> (Task, bool) {
    match item {
        Item::Call { call, overlaps, line } => (Task::Call(call, Ticket::new(line)), overlaps),
        Item::Wait { cycles, overlaps, of_slowest } => {
            (Task::Wait(if of_slowest { agenda.rate.own_cycles(cycles) } else { cycles }), overlaps)
        }
        Item::Until { call, line } => (Task::Until(call, Ticket::new(line)), false),
        Item::Quiet { cycles, line } => (Task::Quiet(cycles, Ticket::new(line)), false),
        Item::Memory { door: Door::Poke, .. } => (Task::Poke, false),
        Item::Memory { door: Door::Peek, line } => (Task::Peek(Ticket::new(line)), false),
        Item::Reset { which, after } => (Task::Reset { which, after }, false),
        Item::Phase { .. } | Item::End => unreachable!("these are no statements"),
    }
}

impl Playback<'_, '_> {
    fn play(&mut self, simulation: &mut Simulation, notify: &Notify) -> Result<()> {
        let mut shown = 0;
        while !self.script.has_failed() && simulation.run(LOOK_CYCLES, self)? {
            if simulation.cycle() >= shown + PROGRESS_CYCLES {
                shown = simulation.cycle();
                let share = self
                    .script
                    .totals_so_far()
                    .map(|totals| self.submitted as f32 / totals.calls.max(1) as f32);
                share.into_iter().for_each(|share| notify.send(Notice::Progress(share)));
            }
        }
        Ok(())
    }
}

pub struct Played {
    /// The first error is the verdict.
    pub verdict: Result<()>,
    pub cycles: u64,
    /// How many calls were made, but for those that a reset cut off.
    pub calls: u64,
}

/// Runs every `trace` block of `script` on a fresh design, even after one has failed. Nothing is shown or written
/// until the whole script is known to be sound.
pub fn drive(
    design: &Design,
    ports: &Arc<[Port]>,
    script: &Script,
    options: &Options,
    listener: Option<&mut dyn Listener>,
    notify: &Notify,
) -> Result<Played> {
    let by_channel: Vec<_> = (0..ports.len()).filter(|&port| script.calls_channels(port)).collect();
    let mut playback = Playback { script, streams: Vec::new(), trace: 0, submitted: 0, listener };
    for (index, port) in ports.iter().enumerate() {
        let channels = ChannelId::each(&port.interface.channels).filter(|_| by_channel.contains(&index));
        for channel in channels.map(|(id, _)| Some(id)).chain([None]) {
            let cursor = script.cursor(ports, index, channel)?;
            playback.streams.push(Stream { place: (index, channel), cursor, trace: 0, syncs: 0 });
        }
    }
    let (shown, is_sound) = (notify.clone(), script.verdict());
    let once_sound = Notify::new(move |notice| {
        if is_sound() {
            shown.send(notice)
        }
    });
    let (mut errors, mut cycles, mut cancelled) = (Vec::new(), 0, 0);
    // The first block can start before it is known how many there are.
    let has_several = || script.totals().map(|totals| totals.traces > 1);
    for trace in 0.. {
        if options.interrupt.is_requested() || (trace > 0 && trace == script.totals()?.traces) {
            break;
        }
        let fst = options.fst.as_ref().map(|path| has_several().map(|it| file_of_trace(path, trace, it)));
        if let Some(listener) = &mut playback.listener
            && has_several()?
        {
            listener.begin_trace(trace)?;
        }
        let mut simulation = Simulation::new(Setup {
            design: design.clone(),
            ports: ports.clone(),
            options: Options { fst: fst.transpose()?, ..options.clone() },
            by_channel: by_channel.clone(),
            reports: playback.listener.is_some(),
            notify: once_sound.clone(),
        })?;
        playback.trace = trace;
        let played = playback.play(&mut simulation, notify);
        let outcome = played.and(simulation.finish(script.totals().is_ok(), &mut playback))?;
        tracing::debug!(trace, cycles = outcome.cycles, errors = outcome.errors.len(), "the trace has ended");
        let has_several = has_several()?;
        let in_block =
            |error: Error| if has_several { error.note(format!("in trace {trace}")) } else { error };
        errors.extend(outcome.errors.into_iter().map(in_block));
        (cycles, cancelled) = (cycles + outcome.cycles, cancelled + outcome.cancelled);
    }
    errors.splice(..0, conclude_rules(ports, &once_sound));
    Ok(Played { verdict: Error::all(errors), cycles, calls: playback.submitted.saturating_sub(cancelled) })
}

/// Where a script has several traces, `run_1.fst` for trace 1 of `run.fst`.
pub fn file_of_trace(path: &Path, trace: u64, has_several: bool) -> PathBuf {
    if !has_several {
        return path.to_path_buf();
    }
    let mut name = path.file_stem().unwrap_or_default().to_os_string();
    name.push(format!("_{trace}"));
    path.extension().into_iter().for_each(|extension| name.extend([".".as_ref(), extension]));
    path.with_file_name(name)
}
