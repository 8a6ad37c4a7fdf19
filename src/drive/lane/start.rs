//! Which call a lane starts next: one of the trace, one that the design begins, or an idle one.

use super::{Boxed, Context, Lane, filler_arguments};
use crate::drive::bench::Bench;
use crate::error::Result;
use crate::ir::{Clause, Op};
use crate::limits;
use crate::matcher::Call;

enum Next {
    Call(Boxed),
    /// What starts depends on a pin that cannot be read yet.
    Blocked,
    Nothing,
}

impl<'a> Lane<'a> {
    /// Starts whatever comes next, and returns whether that has added a thread.
    #[inline]
    pub(super) fn start(
        &mut self,
        context: &mut Context<'_, 'a, '_>,
        contested: u64,
        blocked: &mut Option<u64>,
    ) -> Result<bool> {
        let next = match self.feed {
            Some(feed) => self.next_from_feed(feed, context, contested)?,
            None => self.next_from_transactions(context, contested)?,
        };
        self.is_start_blocked = matches!(next, Next::Blocked);
        let running = match next {
            Next::Call(running) => running,
            Next::Blocked => {
                *blocked = Some(self.wiring.input_bits);
                return Ok(false);
            }
            Next::Nothing => {
                let feed = self.feed.map(|feed| &context.feeds[feed]);
                let has_more = || {
                    self.prepared.is_some()
                        || feed.is_some_and(|feed| feed.has_more(context.phase.0, context.now.cycle))
                };
                let may_abort = self.repertoire.idles[0] == self.repertoire.idles[1]
                    || !context.assembler.matcher.is_under_way();
                let Some(idle) = self.repertoire.idles[usize::from(!may_abort)]
                    .filter(|_| self.repertoire.always_fills || has_more())
                else {
                    return Ok(false);
                };
                self.resting = self
                    .repertoire
                    .rests
                    .iter()
                    .position(|rest| rest.protocol == idle)
                    .filter(|_| self.threads.is_empty());
                if self.resting.is_some() {
                    (self.starts_now, self.starts_next_cycle, self.traces.is_stale) = (false, true, true);
                    return Ok(false);
                }
                let mut filler = self.blank(idle, context.now);
                filler_arguments(&self.protocols[idle], &mut filler.event.thread.frame);
                filler.is_filler = true;
                filler
            }
        };
        if !limits::LIVE_THREADS.allows(self.threads.len() + 1) {
            return Err(limits::LIVE_THREADS
                .exceeded_by(format!("{} in cycle {}", self.port.name, context.now.cycle)));
        }
        self.starts_now = false;
        self.threads.push(running);
        Ok(true)
    }

    #[inline]
    fn next_from_feed(
        &mut self,
        feed: usize,
        context: &mut Context<'_, 'a, '_>,
        contested: u64,
    ) -> Result<Next> {
        let feed = &mut context.feeds[feed];
        if self.prepared.is_none()
            && let Some((Call::Protocol { index, .. }, line)) =
                feed.due(context.phase, context.now.cycle, false)?
        {
            let mut running = self.blank(index as usize, context.now);
            feed.take(&mut running.event.thread.frame)?;
            running.event.line = line;
            self.prepared = Some(running);
        }
        let Some(thread) = self.prepared.as_mut().map(|running| &mut running.event.thread) else {
            return Ok(Next::Nothing);
        };
        thread.start = context.now;
        let (index, protocol) = (thread.protocol as usize, &self.protocols[thread.protocol as usize]);
        let is_joined = || {
            protocol.signature.rules_of(Clause::Joined).any(|rule| rule.holds(&thread.frame) == Some(true))
        };
        let begins = match protocol.awaited() {
            Some(_) => self.has_begun(index, context.bench, contested),
            None => Some(
                !(context.bench.chance.is_stalled(self.index)
                    && self.repertoire.idles[0].is_some()
                    && !is_joined()),
            ),
        };
        Ok(begins.map_or(Next::Blocked, |begins| {
            self.prepared.take_if(|_| begins).map_or(Next::Nothing, Next::Call)
        }))
    }

    #[inline]
    fn next_from_transactions(&mut self, context: &mut Context<'_, 'a, '_>, contested: u64) -> Result<Next> {
        let mut reaction = None;
        for position in 0..self.repertoire.reactions.len() {
            match self.has_begun(self.repertoire.reactions[position].0, context.bench, contested) {
                None => return Ok(Next::Blocked),
                Some(true) => reaction = reaction.or(Some(self.repertoire.reactions[position].0)),
                Some(false) => {}
            }
        }
        let matcher = &mut context.assembler.matcher;
        let is_needed = |index: usize| self.repertoire.takes_arguments[index];
        let wanted = reaction
            .is_none_or(is_needed)
            .then(|| matcher.next_call(self.wiring.channel, context.now.cycle))
            .flatten();
        let (index, claim) = match (reaction, wanted) {
            (Some(index), wanted) => (index, wanted.filter(|&(_, wanted)| wanted as usize == index)),
            (None, Some((_, index))) if self.protocols[index as usize].awaited().is_some() => {
                return Ok(Next::Nothing);
            }
            (None, Some(_)) if context.bench.chance.is_stalled(self.index) && self.has_idle() => {
                return Ok(Next::Nothing);
            }
            (None, Some((_, index))) => (index as usize, wanted),
            (None, None) => return Ok(Next::Nothing),
        };
        let mut running = self.blank(index, context.now);
        if let Some((claim, _)) = claim {
            running.event.line = matcher.issue(claim, &mut running.event.thread.frame)?;
        }
        Ok(Next::Call(running))
    }

    /// Whether the `await` of a protocol holds, or `None` if its pins cannot be read yet.
    #[inline]
    fn has_begun(&mut self, index: usize, bench: &mut Bench, contested: u64) -> Option<bool> {
        let protocol = &self.protocols[index];
        for op in &protocol.ops {
            match op {
                Op::Observe(pin) => {
                    let view = &self.wiring.views[*pin as usize];
                    if view.awaits & contested != 0 {
                        return None;
                    }
                    bench.settle(view.cone);
                    view.words.clone().for_each(|word| bench.values[word] = bench.peek(word));
                }
                Op::Await(guard) => {
                    let pins = bench.pins(self.wiring.offset);
                    return Some(guard.eval(&protocol.signature.blank, &pins).value != 0);
                }
                _ => break,
            }
        }
        Some(true)
    }
}
