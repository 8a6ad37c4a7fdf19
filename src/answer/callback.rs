//! A client's own model of what stands behind a port, in place of the memory.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Range;

use super::source::learn;
use crate::error::{Error, Result};
use crate::ir::{Frame, Interface};
use crate::matcher::Call;

/// How many answers are remembered, which is more than there can be calls in flight on any real pipeline.
const MOST_KEPT: usize = 256;

pub trait Callback {
    /// Whether it stands in for the memory in this call. Such a write is not stored.
    fn handles(&self, call: Call) -> bool;

    /// Sets the answers that it has in `arguments`, which hold the request. What it leaves open comes from the memory, or
    /// is 0. It is asked once for each request, or for each beat where the length of a read is not known yet.
    fn answer(&mut self, call: Call, arguments: &mut Frame, beats: Range<u64>, start: u64) -> Result<()>;
}

struct Kept {
    call: Call,
    start: u64,
    beat: u64,
    arguments: Frame,
}

/// A cycle is rehearsed several times, and the callback must not notice.
pub struct Asker {
    callback: RefCell<Box<dyn Callback>>,
    kept: RefCell<VecDeque<Kept>>,
    pub error: RefCell<Option<Error>>,
}

impl Asker {
    pub fn new(callback: Box<dyn Callback>) -> Self {
        Self { callback: RefCell::new(callback), kept: RefCell::default(), error: RefCell::default() }
    }

    pub fn handles(&self, call: Call) -> bool {
        self.callback.borrow().handles(call)
    }

    /// Gives `frame` the callback's answers for these beats.
    pub fn ask(&self, interface: &Interface, call: Call, frame: &mut Frame, beats: Range<u64>, start: u64) {
        let mut kept = self.kept.borrow_mut();
        // In its first cycles, a plain call may be read as any of several protocols.
        let is_same = |it: &Kept| {
            (it.start, it.beat) == (start, beats.start)
                && (it.call == call || matches!(call, Call::Protocol(..)))
        };
        let index = kept.iter().rposition(is_same).unwrap_or_else(|| {
            let (mut arguments, mut error) = (frame.clone(), self.error.borrow_mut());
            if error.is_none() {
                *error = self.callback.borrow_mut().answer(call, &mut arguments, beats.clone(), start).err();
            }
            if kept.len() == MOST_KEPT {
                kept.pop_front();
            }
            kept.push_back(Kept { call, start, beat: beats.start, arguments });
            kept.len() - 1
        });
        let Kept { call: answered, arguments, .. } = &kept[index];
        for param in call.signature(interface).params.iter().filter(|it| !it.is_driven) {
            let Some(given) = answered.signature(interface).param(&param.name) else { continue };
            let length = given.length(arguments).filter(|_| param.is_list() && !param.is_length_driven);
            length
                .into_iter()
                .for_each(|length| _ = frame.words[param.slot].learn(crate::ir::Word::known(length)));
            for beat in if param.is_list() { length.map_or(beats.clone(), |it| 0..it) } else { 0..1 } {
                learn(param, frame, beat, given.element(arguments, beat));
            }
        }
    }
}
