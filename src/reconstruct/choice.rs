//! The result of a search, when the waveform ends, a reset comes, or no hypothesis is left.

use rustc_hash::FxHashSet;

use super::hypothesis::{Boxed, Hypothesis, State, fingerprint_of};
use super::merge::Past;
use super::search::Search;
use crate::ir::{Action, Answer, Choice, Fault, Host, NodeId, Owned, Pause, Pins, Thread};
use crate::matcher::Event;

/// What is worth a note about a result.
#[derive(Default)]
pub struct Remarks {
    pub is_ambiguous: bool,
    /// The first of the closing cycles, which no transaction drove.
    pub undriven_from: Option<u64>,
}

/// After the last sample, a thread can do nothing but leave loops and end.
#[derive(Default)]
struct PastTheEnd {
    has_gone_round: bool,
}

impl Host for PastTheEnd {
    const OWNS: Owned = Owned::Nothing;

    fn pins(&self) -> Pins<'_> {
        Pins::NONE
    }

    fn admits(&mut self, action: &Action, _: &Thread) -> Result<bool, Fault> {
        Ok(!self.has_gone_round && matches!(action, Action::Loop { .. } | Action::End))
    }

    fn choose(&mut self, _: Choice, _: &Thread) -> Answer {
        Answer::Is(false)
    }

    fn branch(&mut self, _: NodeId, goes_on: bool) {
        self.has_gone_round = goes_on;
    }
}

impl Search<'_> {
    /// Ends the search here, and starts afresh. The chosen trace goes to `settled`, with its running calls as
    /// unfinished. When all traces are listed, they are all kept instead.
    pub fn conclude(&mut self, settled: &mut Vec<Event>) -> Remarks {
        let has_explanation = self.has_explanation();
        // The others stay live meanwhile, since a call that ends here may overtake them.
        for _ in 0..self.live.len() {
            let mut hypothesis = self.live.remove(0);
            self.complete_calls(&mut hypothesis);
            self.live.push(hypothesis);
        }
        let mut survivors = std::mem::take(&mut self.live);
        survivors.retain(|it| {
            if has_explanation { it.state.undriven_from.is_none() } else { it.threads.is_empty() }
        });
        let undriven_from = survivors.first().and_then(|hypothesis| hypothesis.state.undriven_from);
        let mut remarks = Remarks { is_ambiguous: false, undriven_from };
        if self.settings.all_traces.is_some() {
            for hypothesis in self.furthest_along(survivors) {
                self.start_from(hypothesis.history, hypothesis.state);
            }
        } else if let Some((chosen, has_others)) = self.choose_one(survivors) {
            remarks.is_ambiguous = has_others;
            chosen.history.settle(settled);
            let unfinished = chosen.threads.into_iter().map(|thread| Event {
                channel: self.channel,
                thread,
                end: None,
                ticket: None,
            });
            settled.extend(unfinished);
            self.start_from(Default::default(), State::default());
        }
        remarks
    }

    /// After a failure, keeps the calls that `failed` had ended, and starts afresh.
    pub fn recover(&mut self, mut failed: Hypothesis, settled: &mut Vec<Event>) {
        self.live.clear();
        failed.archive(&self.disputed);
        if self.settings.all_traces.is_none() {
            std::mem::take(&mut failed.history).settle(settled);
        }
        self.start_from(failed.history, failed.state);
    }

    /// Ends each thread that has nothing left to do but leave loops.
    fn complete_calls(&mut self, hypothesis: &mut Hypothesis) {
        hypothesis.state.cursor = 0;
        while let Some(thread) = hypothesis.threads.get_mut(hypothesis.state.cursor) {
            let mut ended = thread.clone();
            if matches!(
                ended.advance(&self.protocols[thread.protocol].table, &mut PastTheEnd::default()),
                Ok(Pause::End)
            ) {
                *thread = ended;
                self.end_call(hypothesis, self.previous);
            } else {
                hypothesis.state.cursor += 1;
            }
        }
        hypothesis.archive(&self.disputed);
    }

    /// The best trace, and whether there is another.
    fn choose_one(&self, survivors: Vec<Boxed>) -> Option<(Boxed, bool)> {
        let pasts: Vec<_> = survivors
            .iter()
            .map(|hypothesis| Past::since(hypothesis, 0, self.protocols, self.settings.keeps_idle))
            .collect();
        let mut leading: Vec<_> =
            (0..survivors.len()).filter(|&index| !survivors[index].is_overtaken(&survivors)).collect();
        leading.sort_by_cached_key(|&index| {
            (survivors[index].state.cost, pasts[index].protocols(self.protocols))
        });
        let best = *leading.first()?;
        let has_others = leading
            .iter()
            .any(|&other| survivors[other].state.is_ambiguous || pasts[other].ended != pasts[best].ended);
        survivors.into_iter().nth(best).map(|chosen| (chosen, has_others))
    }

    /// Drops each hypothesis whose ended calls are another's, or only some of another's. The best comes first.
    fn furthest_along(&self, mut survivors: Vec<Boxed>) -> Vec<Boxed> {
        survivors.sort_by_key(|hypothesis| hypothesis.state.cost);
        let calls = |hypothesis: &Boxed| {
            let entry = |event: &Event| (event.thread.start.cycle, fingerprint_of(event, self.protocols));
            let mut calls: Vec<_> = hypothesis
                .history
                .since(0)
                .filter_map(|history| history.latest().map(|event| entry(&event)))
                .collect();
            calls.sort_unstable();
            calls
        };
        let lists: Vec<_> = survivors.iter().map(calls).collect();
        let mut seen = FxHashSet::default();
        let mut leads = lists.iter().map(|list| {
            seen.insert(list) && !lists.iter().any(|other| list.len() < other.len() && is_subset(list, other))
        });
        survivors.retain(|_| leads.next() == Some(true));
        survivors
    }

    /// After [`Self::conclude`], the distinct traces, each in order of end, and whether there may be more.
    pub fn traces(&self) -> (impl Iterator<Item = Vec<Event>>, bool) {
        let (mut seen, most) = (FxHashSet::default(), self.settings.all_traces.unwrap_or(0));
        let distinct: Vec<_> =
            self.live.iter().filter(|hypothesis| seen.insert(hypothesis.state.trace_hash)).collect();
        let has_more =
            distinct.len() > most || self.live.iter().any(|hypothesis| hypothesis.state.has_lost_traces);
        let events = |hypothesis: &Boxed| {
            let mut events: Vec<_> = hypothesis
                .history
                .since(0)
                .filter_map(|history| history.latest().map(|event| event.clone()))
                .collect();
            events.reverse();
            events
        };
        (distinct.into_iter().take(most).map(events), has_more)
    }
}

/// Both are sorted. Traces mostly differ near their ends, so the look starts there.
fn is_subset<T: Ord>(part: &[T], whole: &[T]) -> bool {
    part.iter().rev().all(|call| whole.binary_search(call).is_ok())
}
