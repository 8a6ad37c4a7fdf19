//! From what a lane's threads hold to the values on its pins.

use super::Lane;
use crate::drive::bench::Bench;

impl Lane<'_> {
    /// Puts what the threads hold on the pins, and don't-cares on the others that nothing may still assign.
    #[inline]
    pub fn commit(&mut self, bench: &mut Bench) {
        let (offset, pending) = (self.wiring.offset, self.blocked.unwrap_or(0));

        self.traces.is_stale = false;
        if let Some(rest) = self.resting.map(|index| &self.repertoire.rests[index]) {
            rest.put(bench, true);
        } else if let ([only], []) = (self.threads.as_slice(), self.casualties.as_slice()) {
            for hold in &only.event.thread.holds {
                if hold.is_held() {
                    bench.set(offset + hold.word as usize, hold.value.value)
                } else {
                    dont_care(bench, pending, offset + hold.word as usize)
                }
            }
            self.repertoire.untouched[only.event.thread.protocol as usize]
                .iter()
                .for_each(|&word| dont_care(bench, pending, word));
            self.conflict = None;
        } else {
            self.merge_holds(bench);
            let free = self.wiring.inputs.iter().filter(|&&word| self.holders[word as usize].is_none());
            free.for_each(|&word| dont_care(bench, pending, offset + word as usize));
        }
    }

    fn merge_holds(&mut self, bench: &mut Bench) {
        self.holders.fill(None);
        self.conflict = None;
        // When the run ends with a failure, the waveform's last look shows what the failed thread saw.
        let failed = self
            .casualties
            .iter()
            .filter(|_| self.threads.is_empty())
            .take(1)
            .map(|casualty| &casualty.event);
        for (index, event) in self.threads.iter().map(|running| &running.event).chain(failed).enumerate() {
            for hold in event.thread.holds.iter().filter(|hold| hold.is_held()) {
                let word = self.wiring.offset + hold.word as usize;
                match *self.holders[hold.word as usize].get_or_insert(index) {
                    first if first == index => bench.set(word, hold.value.value),
                    first if bench.values[word] != hold.value.value => {
                        self.conflict = self.conflict.or(Some((hold.word, [first, index])))
                    }
                    _ => {}
                }
            }
        }
    }
}

/// Leaves alone an input that is among those `pending`, which a blocked thread may yet assign.
#[inline(always)]
fn dont_care(bench: &mut Bench, pending: u64, word: usize) {
    if pending == 0 || bench.bit(word) & pending == 0 {
        bench.set_dont_care(word);
    }
}
