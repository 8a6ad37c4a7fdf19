//! The calls that a trace expects of the design, and which request is which of them.

use std::collections::VecDeque;

use crate::ir::{Frame, Interface};
use crate::matcher::{Call, Ticket};

pub struct Expected {
    pub call: Call,
    /// What it gives of the request is checked, and what it gives of the answer is answered.
    pub arguments: Frame,
    pub ticket: Ticket,
    /// Whether it may come before the one ahead of it, as in a `par`.
    pub overlaps: bool,
    /// Whether other calls pass until one matches.
    pub is_until: bool,
}

pub struct Entry {
    pub expected: Expected,
    /// A call that began before this cycle cannot be the next one.
    since: u64,
    pub taker: Taker,
    /// Whether we have to begin it.
    pub is_ours: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Taker {
    None,
    /// The open transaction with this place and serial number.
    Transaction(usize, u64),
    /// A plain call that we have begun.
    Offer,
}

/// A call of the design's, as far as it is known.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub call: Call,
    pub frame: &'a Frame,
    pub start: u64,
    /// How many like calls are under way before it, and have taken nothing yet.
    pub older: usize,
    /// Whether another request has begun, which an earlier expected call may turn out to be.
    pub has_rival: bool,
}

/// Oldest first.
#[derive(Default)]
pub struct Expectations(pub VecDeque<Entry>);

/// Bursts and single transfers are of one kind, so that "the next read" means any read.
fn are_of_a_kind(interface: &Interface, one: Call, other: Call) -> bool {
    let names = [one, other].map(|call| &call.signature(interface).name);
    one == other || ["read", "write"].iter().any(|kind| names.iter().all(|name| name.starts_with(kind)))
}

impl Expectations {
    pub fn push(&mut self, expected: Expected, is_ours: bool, cycle: u64) {
        self.0.push_back(Entry { expected, since: cycle, taker: Taker::None, is_ours });
    }

    /// The expected call that `request` is, if any.
    #[inline(always)]
    pub fn find(&self, interface: &Interface, request: Request) -> Option<usize> {
        // Most runs wait in one `until` while other calls pass.
        let waits_for_another = |it: &Expected| self.0.len() == 1 && it.is_until && it.call != request.call;
        if waits_for_another(&self.0.front()?.expected) { None } else { self.search(interface, request) }
    }

    fn search(&self, interface: &Interface, request: Request) -> Option<usize> {
        let (mut older, mut misfit, mut is_held_up) = (request.older, None, false);
        for (index, Entry { expected, since, taker, .. }) in self.0.iter().enumerate() {
            if !expected.overlaps && (is_held_up || misfit.is_some()) {
                break;
            }
            if *taker != Taker::None {
                continue;
            }
            let fits = || {
                let params = &request.call.signature(interface).params;
                expected.call == request.call
                    && !params.iter().any(|it| it.differs(&expected.arguments, request.frame))
            };
            if expected.is_until {
                if fits() {
                    return Some(index);
                }
                is_held_up = true;
            } else if !are_of_a_kind(interface, expected.call, request.call) {
                is_held_up |= !request.has_rival;
            } else if request.start < *since {
                is_held_up = true;
            } else if older > 0 {
                older -= 1;
            } else if fits() {
                return Some(index);
            } else {
                misfit = misfit.or(Some(index));
            }
        }
        misfit
    }

    /// Those that no call has taken, and that nothing ahead of them holds up.
    pub fn due(&self) -> impl Iterator<Item = (usize, &Entry)> {
        let due = self.0.iter().enumerate().take_while(|(index, it)| *index == 0 || it.expected.overlaps);
        due.filter(|(_, it)| it.taker == Taker::None)
    }
}
