//! The calls that a hypothesis has finished, as a list that shares its older part with other hypotheses.

use std::cell::{Ref, RefCell};
use std::rc::Rc;

use crate::matcher::Event;

#[derive(Clone, Default)]
pub struct History(Option<Rc<Node>>);

struct Node {
    /// Taken once every hypothesis agrees on it.
    event: RefCell<Option<Event>>,
    parent: RefCell<History>,
    length: u64,
    _tally: Tally,
}

/// Counts the nodes of all the histories of a search.
#[derive(Clone, Default)]
pub struct Tally(Rc<()>);

impl Tally {
    pub fn count(&self) -> u64 {
        Rc::strong_count(&self.0) as u64 - 1
    }
}

/// Unlinks in a loop, since a long list would overflow the stack.
impl Drop for Node {
    fn drop(&mut self) {
        let mut next = self.parent.take();
        while let Some(node) = next.0.take().and_then(Rc::into_inner) {
            next = node.parent.take();
        }
    }
}

impl History {
    pub fn push(&mut self, mut event: Event, tally: &Tally) {
        event.thread.shrink();
        let length = self.length() + 1;
        self.0 = Some(Rc::new(Node {
            event: RefCell::new(Some(event)),
            parent: RefCell::new(std::mem::take(self)),
            length,
            _tally: tally.clone(),
        }));
    }

    /// Counts settled events too, so that it can be compared between hypotheses.
    pub fn length(&self) -> u64 {
        self.0.as_ref().map_or(0, |node| node.length)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    fn parent(&self) -> History {
        self.0.as_ref().map(|node| node.parent.borrow().clone()).unwrap_or_default()
    }

    /// The latest event, unless it has been settled.
    pub fn latest(&self) -> Option<Ref<'_, Event>> {
        Ref::filter_map(self.0.as_ref()?.event.borrow(), Option::as_ref).ok()
    }

    /// This list and each shorter one, for as long as they are longer than `length` and unsettled.
    pub fn since(&self, length: u64) -> impl Iterator<Item = History> + use<> {
        std::iter::successors(Some(self.clone()), |history| Some(history.parent()))
            .take_while(move |history| history.length() > length && history.latest().is_some())
    }

    /// The longest list that both begin with, or `None` if that is more than `most_steps` back.
    pub fn shared_with(&self, other: &History, most_steps: u64) -> Option<History> {
        let (mut own, mut other) = (self.clone(), other.clone());
        for _ in 0..most_steps {
            if own.0.as_ref().map(Rc::as_ptr) == other.0.as_ref().map(Rc::as_ptr) {
                return Some(own);
            }
            let longer = if own.length() >= other.length() { &mut own } else { &mut other };
            *longer = longer.parent();
        }
        None
    }

    /// Moves the unsettled events to `settled`, oldest first, and frees the list behind its latest node.
    pub fn settle(&self, settled: &mut Vec<Event>) {
        let first = settled.len();
        let mut next = self.0.clone();
        while let Some(node) = next {
            settled.extend(node.event.take());
            next = node.parent.take().0;
        }
        settled[first..].reverse();
    }
}
