//! Hypotheses and threads that are kept for their memory, so that a cycle allocates nothing.

use super::history::History;
use super::hypothesis::{Boxed, Hypothesis};
use crate::ir::{Moment, Protocol, ProtocolId, Thread};
use crate::matcher::Event;

#[derive(Default)]
pub struct Pool {
    hypotheses: Vec<Boxed>,
    #[expect(clippy::vec_box, reason = "they move into hypotheses and events")]
    pub threads: Vec<Box<Thread>>,
}

impl Pool {
    /// A call of which nothing is known.
    #[inline(always)]
    pub fn begin(&mut self, id: ProtocolId, protocol: &Protocol, now: Moment) -> Box<Thread> {
        let mut thread = self.threads.pop().unwrap_or_default();
        thread.frame.reset(&protocol.signature.blank);
        thread.begin(id, &protocol.table, now);
        thread
    }

    pub fn copy(&mut self, original: &Hypothesis) -> Boxed {
        let mut copy = self.hypotheses.pop().unwrap_or_default();
        let mut copy_thread = |thread: &Thread| {
            let mut copy = self.threads.pop().unwrap_or_default();
            Thread::clone_from(&mut copy, thread);
            copy
        };
        copy.threads.extend(original.threads.iter().map(|thread| copy_thread(thread)));
        copy.ended.extend(
            original.ended.iter().map(|event| Event { thread: copy_thread(&event.thread), ..*event }),
        );
        copy.detours.clone_from(&original.detours);
        (copy.history, copy.state) = (original.history.clone(), original.state);
        copy
    }

    pub fn retire(&mut self, mut hypothesis: Boxed) {
        self.threads.append(&mut hypothesis.threads);
        self.threads.extend(hypothesis.ended.drain(..).map(|event| event.thread));
        hypothesis.history = History::default();
        self.hypotheses.push(hypothesis);
    }
}
