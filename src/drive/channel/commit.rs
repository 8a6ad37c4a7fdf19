//! From what a channel's threads hold to the values on its pins.

use super::{ChannelDriver, Running, Shared, Stage, Turn};
use crate::chance::Chance;
use crate::drive::bench::Bench;
use crate::drive::plan::Steady;
use crate::ir::WordId;

impl Steady {
    pub fn put(&self, bench: &mut Bench) {
        self.put_constants(bench.model.words_mut());
        self.put_dont_cares(bench.model.words_mut(), bench.chance);
    }

    #[inline(always)]
    pub fn put_constants(&self, words: &mut [u64]) {
        self.constants.iter().for_each(|&(word, value)| words[word] = value);
    }

    #[inline(always)]
    pub fn put_dont_cares(&self, words: &mut [u64], chance: Chance) {
        self.dont_cares.iter().for_each(|input| words[input.word] = input.dont_care(&chance));
    }
}

impl ChannelDriver {
    /// Puts what the threads hold on the pins, and don't-cares on the others that nothing may still assign.
    #[inline(always)]
    pub fn commit(&mut self, shared: &mut Shared) {
        (self.readings.is_committed, self.conflict) = (true, None);
        let has_let_go =
            |it: &Running| it.stage != Stage::Reacts && it.event.thread.holds().all(|it| it.is_none());
        match self.threads() {
            [older @ .., only]
                if only.stage != Stage::Reacts
                    && self.turn != Turn::Reacts
                    && older.iter().all(has_let_go) =>
            {
                let (thread, words, chance) =
                    (&*only.event.thread, shared.bench.model.words_mut(), shared.bench.chance);
                let mut holds = thread.holds();
                for input in &self.plan.protocols[thread.protocol].inputs {
                    words[input.word] = holds.next().flatten().unwrap_or_else(|| input.dont_care(&chance));
                }
            }
            _ => match self.steady() {
                Some(steady) => steady.put(&mut shared.bench),
                None => self.merge_holds(shared),
            },
        }
    }

    #[inline(never)]
    fn merge_holds(&mut self, shared: &mut Shared) {
        let (pending, words) = (self.pending().unwrap_or(0), shared.bench.model.words_mut());
        // When the run ends with a failure, the waveform's last look shows what the failed thread saw.
        let failed = self.casualties.first().filter(|_| self.live == 0).map(|casualty| &casualty.event);
        let (holders, mut conflict) = (&mut shared.holders, None);
        for (index, event) in self.threads().iter().map(|running| &running.event).chain(failed).enumerate() {
            let thread = &event.thread;
            for (value, input) in thread.holds().zip(&self.plan.protocols[thread.protocol].inputs) {
                let Some(value) = value else { continue };
                match *holders[input.word].get_or_insert(index) {
                    first if first == index => words[input.word] = value,
                    first if words[input.word] != value => {
                        conflict = conflict.or(Some((input.word, [first, index])))
                    }
                    _ => {}
                }
            }
        }
        for input in &self.plan.inputs {
            if holders[input.word].take().is_none() && input.bit & pending == 0 {
                words[input.word] = input.dont_care(&shared.bench.chance);
            }
        }
        self.conflict = conflict.map(|(word, threads)| (WordId::new(word - self.plan.offset), threads));
        shared.must_review |= conflict.is_some();
    }
}
