//! The calls that have been submitted, and when each may start: after the one before it, a `wait` or a `sync`.

use crate::error::{Error, Result};
use crate::ir::{ChannelId, Frame};
use crate::matcher::{Call, Listener, Ticket};

/// Whoever runs a simulation. It hears of the calls that end, if the simulation was set up to report them.
pub trait Client: Listener {
    /// Asked when `agenda` has run out, so that a long trace need not be submitted all at once.
    fn refill(&mut self, _agenda: &mut Agenda) -> Result<()> {
        Ok(())
    }

    /// Adds to `error` where the call with this ticket came from.
    fn locate(&self, error: Error, _ticket: Ticket, _message: &str) -> Error {
        error
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Task {
    Call(Call, Ticket),
    /// Start nothing for this many cycles.
    Wait(u64),
}

struct Item {
    task: Task,
    /// How many `sync`s come before it.
    syncs: u64,
    /// Whether it need not wait for the calls before it to end.
    overlaps: bool,
    frame: Frame,
}

/// What is still to do on a port, or on one channel that is called directly.
#[derive(Default)]
pub struct Agenda {
    pub port: usize,
    pub channel: Option<ChannelId>,
    /// Those in `next..end` are to come. The others are kept for their memory.
    items: Vec<Item>,
    next: usize,
    end: usize,
    waits_until: u64,
}

impl Agenda {
    pub fn new(port: usize, channel: Option<ChannelId>) -> Self {
        Self { port, channel, ..Self::default() }
    }

    /// Adds a task behind `syncs` `sync`s. Gives the frame that must be set to a call's arguments.
    #[inline(always)]
    pub fn push(&mut self, task: Task, syncs: u64, overlaps: bool) -> &mut Frame {
        if self.end == self.items.len() {
            self.items.push(Item { task, syncs, overlaps, frame: Frame::default() });
        }
        let item = &mut self.items[self.end];
        (item.task, item.syncs, item.overlaps, self.end) = (task, syncs, overlaps, self.end + 1);
        &mut item.frame
    }

    #[inline(always)]
    fn head(&self) -> Option<&Item> {
        self.items.get(self.next).filter(|_| self.next < self.end)
    }

    /// The call that comes next, whether or not it is due.
    pub fn next_call(&self) -> Option<(Call, Ticket, &Frame)> {
        let head = self.head()?;
        if let Task::Call(call, ticket) = head.task { Some((call, ticket, &head.frame)) } else { None }
    }

    /// Whether it still has a task, or a `wait` that lasts past `cycle`.
    #[inline]
    pub fn has_more(&self, cycle: u64) -> bool {
        self.next < self.end || self.waits_until > cycle
    }
}

/// The agendas of a simulation, which `sync`s hold together.
#[derive(Default)]
pub struct Agendas {
    pub all: Vec<Agenda>,
    /// How many `sync`s have been passed.
    syncs: u64,
    /// The fewest `sync`s that come before any task that is left.
    earliest: Option<u64>,
    /// The end of the latest `wait`.
    pub waits_until: u64,
}

impl Agendas {
    pub fn find(&self, port: usize, channel: Option<ChannelId>) -> Option<usize> {
        self.all.iter().position(|agenda| (agenda.port, agenda.channel) == (port, channel))
    }

    /// Takes note of what has been pushed, and asks for more where there is nothing.
    pub fn refill(&mut self, client: &mut dyn Client) -> Result<()> {
        for agenda in self.all.iter_mut().filter(|agenda| agenda.next == agenda.end) {
            (agenda.next, agenda.end) = (0, 0);
            client.refill(agenda)?;
        }
        self.earliest = self.all.iter().filter_map(|agenda| Some(agenda.head()?.syncs)).min();
        Ok(())
    }

    /// Whether there is a task that no `sync` holds back.
    #[inline(always)]
    pub fn has_current(&self) -> bool {
        self.earliest.is_some_and(|earliest| earliest <= self.syncs)
    }

    /// Moves past the `sync` that every agenda has reached, and says whether there was one.
    pub fn pass_sync(&mut self) -> bool {
        self.earliest.filter(|&earliest| earliest > self.syncs).inspect(|&next| self.syncs = next).is_some()
    }

    /// Whether the next task of an agenda may start in `cycle`. While `is_busy`, only one within a `par` may.
    #[inline(always)]
    pub fn is_due(&self, agenda: usize, cycle: u64, is_busy: bool) -> bool {
        let agenda = &self.all[agenda];
        agenda.head().is_some_and(|it| {
            (it.overlaps || !is_busy) && it.syncs <= self.syncs && cycle >= agenda.waits_until
        })
    }

    /// The call that [is due](Self::is_due), once the `wait`s that are due have begun. [`Self::pop`] takes it.
    #[inline(always)]
    pub fn due(
        &mut self,
        index: usize,
        cycle: u64,
        is_busy: bool,
        client: &mut dyn Client,
    ) -> Result<Option<(Call, Ticket, &mut Frame)>> {
        while self.is_due(index, cycle, is_busy) {
            let next = self.all[index].next;
            match self.all[index].items[next].task {
                Task::Call(call, ticket) => {
                    return Ok(Some((call, ticket, &mut self.all[index].items[next].frame)));
                }
                Task::Wait(cycles) => self.all[index].waits_until = cycle.saturating_add(cycles),
            }
            self.waits_until = self.waits_until.max(self.all[index].waits_until);
            self.pop(index, client)?;
        }
        Ok(None)
    }

    #[inline(always)]
    pub fn pop(&mut self, index: usize, client: &mut dyn Client) -> Result<()> {
        let agenda = &mut self.all[index];
        agenda.next += 1;
        if agenda.head().is_some_and(|next| next.syncs == self.syncs) { Ok(()) } else { self.refill(client) }
    }
}
