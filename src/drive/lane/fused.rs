//! A lane's part in a fused cycle. Each step returns false if the stepper has to run the cycle instead.

use super::{Context, Lane, Running, State};
use crate::drive::bench::Bench;
use crate::error::Result;
use crate::ir::{Assignments, Frame, Loop};
use crate::trace::Assembler;

/// How far a lane has got in a fused cycle.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    /// Whether what it puts on its pins depends on what it reads.
    pub is_reactive: bool,
    /// Whether it is still to see if the design begins a call, and whether it has seen one.
    listens: bool,
    has_reacted: bool,
    /// The idle protocol whose values are on the pins already.
    rested: Option<usize>,
}

impl<'a> Lane<'a> {
    /// Starts the call that is due, and assigns all that needs no pin to be read.
    #[inline(always)]
    pub fn lead(&mut self, context: &mut Context<'_, 'a, '_>) -> Result<bool> {
        self.starts_now |= std::mem::take(&mut self.starts_next_cycle);
        self.progress = Progress { rested: self.resting.take(), ..Progress::default() };
        self.traces.observations.clear();
        for index in 0..self.threads.len() {
            if !self.assign_early(index, context.bench) {
                return Ok(false);
            }
        }
        if self.starts_now && !self.reactions.is_empty() {
            (self.progress.listens, self.progress.is_reactive) = (true, true);
        } else if self.starts_now
            && self.start(context, 0, &mut None)?
            && !self.assign_early(self.threads.len() - 1, context.bench)
        {
            return Ok(false);
        }
        Ok(self.progress.is_reactive || self.fill(context.bench))
    }

    #[inline(always)]
    fn assign_early(&mut self, index: usize, bench: &mut Bench) -> bool {
        let Running { event, stretch: chosen, held, .. } = &mut *self.threads[index];
        let (thread, wiring) = (&mut *event.thread, self.wiring);
        let protocol = &self.protocols[thread.protocol as usize];
        loop {
            let Some(stretch) = thread.stretch(protocol) else { return false };
            if !assign(&stretch.early, &thread.frame, wiring.offset, bench) {
                return false;
            }
            if let Some(after_fork) = stretch.after_fork {
                if !thread.pass_fork(&stretch.early, after_fork, &bench.pins(wiring.offset)) {
                    return false;
                }
                self.starts_now = true;
                continue;
            }
            *held = stretch.early.after(if thread.steps == 0 { 0 } else { thread.held() });
            *chosen = Some(stretch);
            self.progress.is_reactive |= stretch.late != 0;
            // The structural rules: it holds every input that reaches a pin that it reads, and keeps them.
            let is_lawful = |&pin: &u32| wiring.views[pin as usize].own_words & (!*held | stretch.late) == 0;
            return wiring.is_exact || stretch.observed.iter().all(is_lawful);
        }
    }

    /// Reads pins and assigns what follows from them. `watched` has the inputs that reach what any lane has read
    /// so far. If one of them changes, the order of reads would matter, and only the stepper knows it.
    #[inline(always)]
    pub fn react(&mut self, context: &mut Context<'_, 'a, '_>, watched: &mut u64) -> Result<bool> {
        *watched |= self.wiring.watched;
        context.bench.read_cone(self.wiring.watched, &self.wiring.watched_words);
        if self.progress.listens && self.start(context, 0, &mut None)? {
            self.progress.has_reacted = true;
            if !self.assign_early(self.threads.len() - 1, context.bench) {
                return Ok(false);
            }
        }
        if !self.choose_ways(context.bench, context.assembler) {
            return Ok(false);
        }
        for running in &mut self.threads {
            let Some(way) = running.way else { return Ok(false) };
            running.held = way.late.after(running.held);
            if !assign(&way.late, &running.event.thread.frame, self.wiring.offset, context.bench) {
                return Ok(false);
            }
        }
        Ok(self.fill(context.bench) && !context.bench.has_changed(*watched))
    }

    /// Puts the idle values or don't-cares on the pins that no thread holds. False if two hold one.
    #[inline(always)]
    fn fill(&mut self, bench: &mut Bench) -> bool {
        if let Some(index) = self.resting {
            self.rests[index].put(bench, self.progress.rested != self.resting);
            return true;
        }
        let mut free = self.wiring.input_words;
        for running in &self.threads {
            if running.held & !free != 0 {
                return false;
            }
            free &= !running.held;
        }
        while free != 0 {
            bench.set_dont_care(self.wiring.offset + free.trailing_zeros() as usize);
            free &= free - 1;
        }
        true
    }

    /// Finds the way of each thread, from pins that are final.
    #[inline(always)]
    pub fn choose_ways(&mut self, bench: &Bench, assembler: &Assembler) -> bool {
        let pins = bench.pins(self.wiring.offset);
        for index in 0..self.threads.len() {
            let Running { event, stretch, .. } = &*self.threads[index];
            let protocol = event.thread.protocol;
            let stalls = |of: &Loop| of.is_stall && self.pace.stalls(protocol, bench, assembler);
            let way = stretch.and_then(|it| {
                event.thread.driven_way(&self.protocols[protocol as usize], it, &pins, stalls)
            });
            self.threads[index].way = way;
            if way.is_none() {
                return false;
            }
        }
        true
    }

    /// Moves each thread along its way, once all lanes have found theirs.
    #[inline(always)]
    pub fn take_ways(&mut self, bench: &Bench) {
        let pins = bench.pins(self.wiring.offset);
        self.progress.has_reacted = false;
        for running in &mut self.threads {
            let (Some(way), thread) = (running.way, &mut running.event.thread) else { continue };
            thread.drive_along(&self.protocols[thread.protocol as usize], way, &pins);
            running.state = if way.is_last { State::Finishing } else { State::Stepped };
            self.starts_next_cycle |= way.is_last && !thread.forked;
            let branches = &mut self.branches[thread.protocol as usize];
            way.branches.iter().for_each(|&(site, taken)| branches[site as usize] |= 1 << u8::from(taken));
        }
    }

    /// Takes back what it did because of a pin that it read. `before` has the port's words in the cycle before.
    #[cold]
    pub fn take_back(&mut self, bench: &mut Bench, before: &[u64]) {
        let Progress { is_reactive, has_reacted, .. } = std::mem::take(&mut self.progress);
        if has_reacted {
            self.spare.extend(self.threads.pop());
            self.starts_now = true;
        }
        if is_reactive {
            let inputs = self.wiring.inputs.iter().map(|&word| word as usize);
            inputs.for_each(|word| bench.set(self.wiring.offset + word, before[word]));
        }
        self.resting = None;
    }
}

/// False if a value is not wholly known.
#[inline(always)]
fn assign(assignments: &Assignments, frame: &Frame, offset: usize, bench: &mut Bench) -> bool {
    assignments.list.iter().all(|assignment| {
        let value = assignment.value.eval(frame, &bench.pins(offset)).get();
        value.map(|value| bench.set(offset + assignment.word as usize, value)).is_some()
    })
}
