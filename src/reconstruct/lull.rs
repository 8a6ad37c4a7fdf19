//! Most ports are idle most of the time. A cycle that is like an idle one before it, in every pin that was read there,
//! passes as that did.

use crate::bind::Port;
use crate::matcher::Watch;

pub(super) struct Lull {
    /// The words that tell whether a cycle is idle, the resets, and what the `always` blocks read. Each has its value in
    /// the idle cycle.
    cues: Vec<(usize, u64)>,
    pub is_on: bool,
}

impl Lull {
    pub fn new(port: &Port, watch: &Watch) -> Self {
        let protocols = port.interface.channels.iter().flat_map(|channel| &channel.protocols);
        let demanded = protocols.flat_map(|protocol| &protocol.demands).map(|demand| demand.word);
        let pins = demanded.chain(watch.inputs()).map(|word| word.index());
        let mut cues: Vec<_> =
            pins.chain((port.interface.words()..).take(port.resets.len())).map(|word| (word, 0)).collect();
        cues.sort_unstable();
        cues.dedup();
        Self { cues, is_on: false }
    }

    pub fn begin(&mut self, values: &[u64]) {
        self.cues.iter_mut().for_each(|(word, value)| *value = values[*word]);
        self.is_on = true;
    }

    #[inline(always)]
    pub fn lasts(&self, values: &[u64]) -> bool {
        self.is_on && self.cues.iter().all(|&(word, value)| values[word] == value)
    }
}
