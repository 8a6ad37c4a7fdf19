//! Cuts a failing stimulus down to a few plain calls that fail in the same way.

use super::arguments;
use super::episode::Rig;
use super::fault::Fault;
use super::stimulus::{Entry, Step, Stimulus};
use crate::drive;
use crate::error::{Code, Result};

use crate::ir::{Frame, Param, ParamKind, Signature, Word};
use crate::notice::Notify;

/// Shrinking stops after simulating this many cycles, counting each attempt as at least [`CYCLES_PER_ATTEMPT`].
const BUDGET: u64 = 40_000_000;
const CYCLES_PER_ATTEMPT: u64 = 2000;
/// With calls gone, the others meet other stalls. So a short stimulus gets a few seeds more.
const EXTRA_SEEDS: u64 = 12;
const STALL_SEEDS: u64 = 200;
const SHORT: usize = 48;
/// A failure that takes more cycles than this to come about is no matter of one stall.
const BRIEF: u64 = 6000;
/// The cycles for which an attempt waits at first, and for which a shrunk hang must last.
const HASTY_PATIENCE: u64 = 600;
const LASTING: u64 = 20_000;
/// A failure with no more calls than this is not worth blurring with waits.
const FEW: usize = 4;
/// The lengths that a call may have had, with the stall before it.
const CALL_CYCLES: [u64; 20] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24, 32, 40, 48, 64, 96];
/// When this many calls in a row are needed, the others most likely are too.
const MOST_NEEDED: usize = 12;
/// Runs of every length up to this are dropped, each from this many places in a long stimulus.
const SHORT_RUN: usize = 16;

struct Shrinker<'a> {
    rig: &'a Rig<'a>,
    options: drive::Options,
    best: Stimulus,
    fault: Fault,
    /// How long the best stimulus runs.
    cycles: u64,
    spent: u64,
    tries_seeds: bool,
}

pub fn shrink(rig: &Rig, stimulus: Stimulus, fault: Fault) -> Result<(Stimulus, Fault)> {
    let hasty = HASTY_PATIENCE + 4 * u64::from(stimulus.conditions.policy.latency.1);
    for patience in [hasty.min(rig.options.patience), rig.options.patience] {
        let (best, options) = (stimulus.clone(), drive::Options { patience, ..rig.options.clone() });
        let mut shrinker =
            Shrinker { rig, options, best, fault: fault.clone(), cycles: 0, spent: 0, tries_seeds: false };
        shrinker.run()?;
        // A hang was judged with little patience, so it must be shown to last.
        let patient = drive::Options { patience: rig.options.patience.max(LASTING), ..rig.options.clone() };
        if !shrinker.fault.is_timeout
            || rig.run_with(&shrinker.best, patient, &Notify::silent())?.fault.is_some()
        {
            return Ok((shrinker.best, shrinker.fault));
        }
    }
    Ok((stimulus, fault))
}

impl Shrinker<'_> {
    fn run(&mut self) -> Result<()> {
        while self.round()? {}
        self.tries_seeds = self.cycles <= BRIEF;
        while self.tries_seeds && self.round()? {}
        self.tries_seeds = false;
        if self.wait_instead()? {
            while self.round()? {}
        }
        self.take_less()?;
        self.stall_instead()
    }

    /// Keeps `candidate` if it fails in the same way.
    fn attempt(&mut self, mut candidate: Stimulus) -> Result<bool> {
        let is_timed = self.tries_seeds && candidate.entries.len() <= SHORT;
        for extra in 0..=if is_timed { EXTRA_SEEDS } else { 0 } {
            if self.spent > BUDGET || self.rig.options.interrupt.is_requested() {
                break;
            }
            if extra > 0 {
                candidate.seed = self.best.seed % 1000 + self.spent / CYCLES_PER_ATTEMPT % 1000;
                let stalls = [self.best.stall, 50, self.best.stall, 90];
                candidate.stall = if self.rig.can_overflow() { 0 } else { stalls[extra as usize % 4] };
            }
            let ran = self.rig.run_with(&candidate, self.options.clone(), &Notify::silent())?;
            self.spent += ran.cycles.max(CYCLES_PER_ATTEMPT);
            // One lost beat shows as wrong data, or as a hang if nothing follows it.
            let is_loss = |code: Code| {
                (!self.rig.pipes.is_empty() || self.rig.streams.is_some())
                    && matches!(code, Code::DataMismatch | Code::AssertionFailed | Code::MaxCycles)
            };
            let is_same = |fault: &Fault| {
                fault.error.code() == self.fault.error.code()
                    || (is_loss(fault.error.code()) && is_loss(self.fault.error.code()))
            };
            if let Some(fault) = ran.fault.filter(is_same) {
                (self.best, self.fault, self.cycles) = (candidate, fault, ran.cycles);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn edit(&mut self, edit: impl FnOnce(&mut Stimulus)) -> Result<bool> {
        let mut candidate = self.best.clone();
        edit(&mut candidate);
        self.attempt(candidate)
    }

    /// Tries everything once, and says whether anything got smaller.
    fn round(&mut self) -> Result<bool> {
        let mut has_shrunk = self.best.stall > 0 && !self.tries_seeds && self.edit(|it| it.stall = 0)?;
        if let Some(end) =
            self.fault.entry.map(|entry| entry + 1).filter(|&end| end < self.best.entries.len())
        {
            has_shrunk |= self.edit(|it| it.entries.truncate(end))?;
        }
        has_shrunk |= !self.tries_seeds && self.simplify_conditions()?;
        has_shrunk |= self.drop_entries()?;
        has_shrunk |= self.drop_pairs()?;
        has_shrunk |= self.join_lists()?;
        if self.best.entries.len() <= 4 * SHORT && !self.tries_seeds {
            has_shrunk |= self.best.entries.iter().any(|entry| entry.group.is_some())
                && self.edit(|it| it.entries.iter_mut().for_each(|entry| entry.group = None))?;
            for index in 0..self.best.entries.len() {
                while self.simplify(index)? {
                    has_shrunk = true;
                }
            }
        }
        Ok(has_shrunk || (!self.tries_seeds && self.drop_periods()?))
    }

    fn simplify_conditions(&mut self) -> Result<bool> {
        let before = self.best.conditions.clone();
        'again: loop {
            for conditions in self.best.conditions.simpler(&self.rig.options) {
                if self.edit(|it| it.conditions = conditions)? {
                    continue 'again;
                }
            }
            return Ok(before != self.best.conditions);
        }
    }

    /// Drops runs of entries, from half of them down to single ones.
    fn drop_entries(&mut self) -> Result<bool> {
        let before = self.best.entries.len();
        let mut size = before.div_ceil(2);
        while size > 0 {
            let mut start = 0;
            while start < self.best.entries.len() && self.spent <= BUDGET {
                let end = self.best.entries.len().min(start + size);
                if !self.edit(|it| drop(it.entries.drain(start..end)))? {
                    start = end;
                }
            }
            size /= 2;
        }
        Ok(self.best.entries.len() < before)
    }

    /// A design that counts modulo some number fails again only without a multiple of it, which halving may never hit.
    fn drop_periods(&mut self) -> Result<bool> {
        let before = self.best.entries.len();
        let powers = (SHORT_RUN.ilog2() + 1..usize::BITS).map(|power| 1 << power);
        for size in powers.rev().chain((2..=SHORT_RUN).rev()).filter(|&size| size < before) {
            let mut start = 0;
            while start + size <= self.best.entries.len() && self.spent <= BUDGET {
                let length = self.best.entries.len();
                if !self.edit(|it| drop(it.entries.drain(start..start + size)))? {
                    start += if length <= SHORT { 1 } else { length / SHORT_RUN };
                }
            }
        }
        Ok(self.best.entries.len() < before)
    }

    /// Some calls can go only together, as a write and the read that checks it.
    fn drop_pairs(&mut self) -> Result<bool> {
        let count = if self.best.entries.len() <= SHORT / 2 && !self.tries_seeds {
            self.best.entries.len()
        } else {
            0
        };
        for (first, second) in (0..count).flat_map(|second| (0..second).map(move |first| (first, second))) {
            if self.edit(|it| [second, first].into_iter().for_each(|index| drop(it.entries.remove(index))))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A failure that a don't-care sets off happens in one cycle only, so dropping any earlier call loses it. This
    /// puts waits in the place of calls, which keeps the others in their cycles.
    fn wait_instead(&mut self) -> Result<bool> {
        let before = self.best.calls().count();
        if before <= FEW || !self.rig.pipes.is_empty() || self.rig.streams.is_some() {
            return Ok(false);
        }
        let mut needed = 0;
        for index in self.best.calls().collect::<Vec<_>>() {
            let Step::Call { port, .. } = self.best.entries[index].step else { continue };
            if needed < MOST_NEEDED && self.rig.ports[port].interface.is_auto_idle {
                needed = if self.wait_at(index, port)? { 0 } else { needed + 1 };
            }
        }
        self.edit(Stimulus::join_waits)?;
        Ok(self.best.calls().count() < before)
    }

    fn wait_at(&mut self, index: usize, port: usize) -> Result<bool> {
        for cycles in CALL_CYCLES {
            if self.edit(|it| it.entries[index].step = Step::Wait { port, cycles })? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn call(&self, index: usize) -> Option<(&Signature, &Frame)> {
        let Step::Call { port, call, frame } = &self.best.entries.get(index)?.step else { return None };
        Some((call.signature(&self.rig.ports[*port].interface), frame))
    }

    /// Tries other arguments for the call at `index`, and drops the call at `dropped`.
    fn replace(&mut self, index: usize, mut frame: Frame, dropped: Option<usize>) -> Result<bool> {
        let Entry { step: Step::Call { port, call, frame: old }, .. } = &self.best.entries[index] else {
            return Ok(false);
        };
        let (port, call, signature) = (*port, *call, call.signature(&self.rig.ports[*port].interface));
        let is_legal = arguments::is_allowed(signature, &frame)
            && self.rig.admits(port, call, &mut frame)
            && arguments::is_allowed(signature, &frame);
        if !is_legal || (frame == *old && dropped.is_none()) {
            return Ok(false);
        }
        self.edit(|it| {
            it.entries[index].step = Step::Call { port, call, frame };
            dropped.into_iter().for_each(|dropped| drop(it.entries.remove(dropped)));
        })
    }

    /// A bug that needs many beats may not need them in many calls.
    fn join_lists(&mut self) -> Result<bool> {
        let (before, mut position) = (self.best.entries.len(), 0);
        let pair =
            |stimulus: &Stimulus, position| stimulus.calls().zip(stimulus.calls().skip(1)).nth(position);
        while let Some((first, second)) = pair(&self.best, position).filter(|_| self.spent <= BUDGET) {
            let joined =
                self.call(first).zip(self.call(second)).filter(|(one, other)| std::ptr::eq(one.0, other.0));
            let joined = joined.and_then(|((signature, one), (_, other))| join(signature, one, other));
            position +=
                usize::from(!joined.map_or(Ok(false), |joined| self.replace(first, joined, Some(second)))?);
        }
        Ok(self.best.entries.len() < before)
    }

    /// Makes one change that leaves the entry at `index` simpler.
    fn simplify(&mut self, index: usize) -> Result<bool> {
        if let Step::Wait { port, cycles: cycles @ 2.. } = self.best.entries[index].step {
            return self.edit(|it| it.entries[index].step = Step::Wait { port, cycles: cycles / 2 });
        }
        if let Step::Reset { signal, after: after @ 2.. } = self.best.entries[index].step {
            for after in [after / 2, after - 1] {
                if self.edit(|it| it.entries[index].step = Step::Reset { signal, after })? {
                    return Ok(true);
                }
            }
        }
        for frame in self.call(index).map(|(signature, frame)| simpler(signature, frame)).unwrap_or_default()
        {
            if self.replace(index, frame, None)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Leaves out the calls that would take data out after the failure.
    fn take_less(&mut self) -> Result<()> {
        let (before, fault) = (self.best.clone(), self.fault.clone());
        let takes_turns = self.rig.pipes.iter().all(|pipe| pipe.depth.is_some());
        // With too few calls on an outlet, any full queue would look like a hang.
        if self.rig.pipes.is_empty() || (fault.error.code() == Code::MaxCycles && !takes_turns) {
            return Ok(());
        }
        self.tries_seeds = false;
        let calls = before.calls().count();
        let needed = fault.entry.map(|entry| before.calls().filter(|&index| index <= entry).count());
        for taken in needed.map_or(1..SHORT, |needed| needed..needed + 1).filter(|&taken| taken < calls) {
            if self.edit(|it| it.most_taken = taken)?
                && (self.fault.entry, self.fault.error.message()) == (fault.entry, fault.error.message())
            {
                break;
            }
            (self.best, self.fault) = (before.clone(), fault.clone());
        }
        Ok(())
    }

    /// A trace that takes out less than it puts in is drained, and then no wait holds an outlet back. Stalls still do.
    fn stall_instead(&mut self) -> Result<()> {
        let (before, fault) = (self.best.clone(), self.fault.clone());
        let is_drained = self.rig.pipes.iter().any(|pipe| pipe.depth.is_none()) && !self.rig.can_overflow();
        if !is_drained
            || before.most_taken != usize::MAX
            || !(FEW + 1..=SHORT_RUN).contains(&before.calls().count())
        {
            return Ok(());
        }
        for seed in 1..=STALL_SEEDS {
            let stalled = |it: &mut Stimulus| {
                it.entries.retain(|entry| matches!(entry.step, Step::Call { .. }));
                (it.most_taken, it.stall, it.seed) = (1, 90, seed);
            };
            if self.edit(stalled)? && self.fault.error.code() != Code::MaxCycles {
                break;
            }
            (self.best, self.fault) = (before.clone(), fault.clone());
        }
        Ok(())
    }
}

/// `one` with the elements of `other` behind its own, if the call has lists.
fn join(signature: &Signature, one: &Frame, other: &Frame) -> Option<Frame> {
    let mut joined = signature.params.iter().any(Param::is_list).then(|| one.clone())?;
    for param in signature.params.iter().filter(|param| param.is_list()) {
        let (own, more) = (param.length(one)?, param.length(other)?);
        (0..more).for_each(|index| param.set_element(&mut joined, own + index, param.element(other, index)));
        joined.set(param.slot, Word::known(own + more));
    }
    Some(joined)
}

/// Shorter lists first, then defaults, then elements that count up.
fn simpler(signature: &Signature, frame: &Frame) -> Vec<Frame> {
    let mut frames = Vec::new();
    let mut add = |change: &dyn Fn(&mut Frame)| {
        frames.push(frame.clone());
        frames.last_mut().into_iter().for_each(change);
    };
    for param in signature.params.iter().filter(|param| param.fixed.is_none()) {
        let length = param.length(frame).unwrap_or(0);
        if let ParamKind::List { least, .. } = param.kind
            && signature
                .params
                .iter()
                .find(|it| it.is_list() && it.slot == param.slot)
                .is_some_and(|first| first.name == param.name)
        {
            for shorter in [
                least,
                length / 2,
                length * 3 / 4,
                length - length / 16,
                length - length / 64,
                length - length / 512,
                length.saturating_sub(1),
            ]
            .into_iter()
            .filter(|shorter| (least..length).contains(shorter))
            {
                add(&|frame| frame.set(param.slot, Word::known(shorter)));
            }
        }
        if param.is_driven && param.default.is_some() {
            add(&|frame| _ = arguments::set_default(param, signature, frame));
        } else if param.is_driven && param.is_list() && length > 2 {
            let count = |index: u64| {
                crate::ir::limb_masks(param.width)
                    .zip([index + 1].into_iter().chain(std::iter::repeat(0)))
                    .map(|(mask, value)| Word::known(value & mask))
            };
            add(&|frame| (0..length).for_each(|index| param.set_element(frame, index, count(index))));
        }
    }
    frames
}
