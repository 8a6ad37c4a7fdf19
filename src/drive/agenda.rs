//! The tasks that have been submitted, and when each may start: after the one before it, a `wait` or a `sync`.

use super::clocks::{Clocks, Rate};
use crate::error::{Error, Result};
use crate::ir::{ChannelId, Frame};
use crate::matcher::{Call, Listener, Ticket};

/// Whoever runs a simulation. It hears of the calls that end, if the simulation was set up to report them.
pub trait Client: Listener {
    /// Asked when `agenda` has run out, so that a long trace need not be submitted all at once.
    fn refill(&mut self, _agenda: &mut Agenda) -> Result<()> {
        Ok(())
    }

    /// A reset has cancelled what `agenda` had to do behind at most `syncs` `sync`s, so no more of that may be added.
    fn cancel(&mut self, _agenda: &Agenda, _syncs: u64) -> Result<()> {
        Ok(())
    }

    /// Whether an open simulation is to return to its client after this step.
    fn has_enough(&self) -> bool {
        false
    }

    /// Adds to `error` where the call with this ticket came from.
    fn locate(&self, error: Error, _ticket: Ticket, _message: &str) -> Error {
        error
    }
}

/// Cycles are those of the port's own clock.
#[derive(Debug, Clone, Copy)]
pub enum Task {
    Call(Call, Ticket),
    /// Start nothing for this many cycles.
    Wait(u64),
    /// Repeat the call, or let the design's calls pass, until one has these arguments.
    Until(Call, Ticket),
    /// A wait in which the design must begin no call.
    Quiet(u64, Ticket),
    /// Write to the port's memory, or check it. The frame has a word for the address, and one for each byte.
    Poke,
    Peek(Ticket),
    /// Assert one of the [resets](super::target), or all, after so many cycles of the slowest clock.
    Reset {
        which: Option<u32>,
        after: u64,
    },
}

impl Task {
    /// Whether the simulation has to carry it out, since a port that takes its calls does not.
    #[inline(always)]
    fn is_directive(self) -> bool {
        !matches!(self, Self::Call(..) | Self::Wait(_))
    }
}

pub struct Item {
    pub task: Task,
    /// How many `sync`s come before it.
    syncs: u64,
    /// Whether it need not wait for the calls before it to end.
    pub overlaps: bool,
    pub frame: Frame,
}

/// What is still to do on a port, or on one channel that is called directly.
pub struct Agenda {
    pub port: usize,
    pub channel: Option<ChannelId>,
    pub rate: Rate,
    /// Those in `next..end` are to come. The others are kept for their memory.
    items: Vec<Item>,
    next: usize,
    end: usize,
    /// How many of those to come are directives.
    directives: usize,
    waits_until: u64,
}

impl Agenda {
    pub fn new(port: usize, channel: Option<ChannelId>, rate: Rate) -> Self {
        Self { port, channel, rate, items: Vec::new(), next: 0, end: 0, directives: 0, waits_until: 0 }
    }

    /// Adds a task behind `syncs` `sync`s. Gives the frame that must be set to a call's arguments.
    #[inline(always)]
    pub fn push(&mut self, task: Task, syncs: u64, overlaps: bool) -> &mut Frame {
        if self.end == self.items.len() {
            self.items.push(Item { task, syncs, overlaps, frame: Frame::default() });
        }
        if task.is_directive() {
            self.directives += 1;
        }
        let item = &mut self.items[self.end];
        (item.task, item.syncs, item.overlaps, self.end) = (task, syncs, overlaps, self.end + 1);
        &mut item.frame
    }

    /// Puts a call ahead of the next task, and gives its frame as [`Self::push`] does.
    pub fn push_first(&mut self, call: Call, ticket: Ticket) -> &mut Frame {
        let (task, syncs) = (Task::Call(call, ticket), self.items[self.next].syncs);
        if self.next == 0 {
            self.items.insert(0, Item { task, syncs, overlaps: false, frame: Frame::default() });
            (self.next, self.end) = (1, self.end + 1);
        }
        self.next -= 1;
        let item = &mut self.items[self.next];
        (item.task, item.syncs, item.overlaps) = (task, syncs, false);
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
    /// The end of the latest `wait`, in cycles of the slowest clock.
    pub waits_until: u64,
    /// Set when a directive comes, and left to the simulation to clear. The usual cycle looks at nothing else.
    pub needs_attention: bool,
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
        self.needs_attention |= self.has_directives();
        Ok(())
    }

    /// False while all that is left stands behind a `sync`.
    pub fn has_directives(&self) -> bool {
        self.has_current() && self.all.iter().any(|agenda| agenda.directives > 0)
    }

    /// Whether there is a task that no `sync` holds back.
    #[inline(always)]
    pub fn has_current(&self) -> bool {
        self.earliest.is_some_and(|earliest| earliest <= self.syncs)
    }

    pub fn is_waiting(&self, clocks: &Clocks) -> bool {
        self.all.iter().any(|agenda| agenda.waits_until > clocks.now(clocks.of_port[agenda.port]).cycle)
    }

    /// Moves past the `sync` that every agenda has reached, and says whether there was one.
    pub fn pass_sync(&mut self) -> bool {
        let Some(next) = self.earliest.filter(|&earliest| earliest > self.syncs) else { return false };
        self.syncs = next;
        self.needs_attention |= self.has_directives();
        true
    }

    /// The next task of an agenda, if it may start in `cycle`. While `is_busy`, only one within a `par` may.
    #[inline(always)]
    pub fn due_item(&self, agenda: usize, cycle: u64, is_busy: bool) -> Option<&Item> {
        let agenda = &self.all[agenda];
        agenda
            .head()
            .filter(|it| (it.overlaps || !is_busy) && it.syncs <= self.syncs && cycle >= agenda.waits_until)
    }

    #[inline(always)]
    pub fn is_due(&self, agenda: usize, cycle: u64, is_busy: bool) -> bool {
        self.due_item(agenda, cycle, is_busy).is_some()
    }

    /// The call that [is due](Self::due_item), once the `wait`s that are due have begun. [`Self::pop`] takes it.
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
                Task::Wait(cycles) => self.wait(index, cycle.saturating_add(cycles), client)?,
                _ => break,
            }
        }
        Ok(None)
    }

    /// Takes the next task, and holds back the others until cycle `end`.
    #[inline(never)]
    pub fn wait(&mut self, index: usize, end: u64, client: &mut dyn Client) -> Result<()> {
        self.all[index].waits_until = end;
        self.waits_until = self.waits_until.max(self.all[index].rate.slowest_cycles(end));
        self.pop_any(index, client)
    }

    /// Takes the next task, which must be no directive.
    #[inline(always)]
    pub fn pop(&mut self, index: usize, client: &mut dyn Client) -> Result<()> {
        let agenda = &mut self.all[index];
        agenda.next += 1;
        if agenda.head().is_some_and(|next| next.syncs == self.syncs) { Ok(()) } else { self.refill(client) }
    }

    pub fn pop_any(&mut self, index: usize, client: &mut dyn Client) -> Result<()> {
        let agenda = &mut self.all[index];
        if agenda.items[agenda.next].task.is_directive() {
            agenda.directives -= 1;
        }
        self.pop(index, client)
    }

    /// Drops what `port` has to do before the next `sync`. Gives the number of calls in that.
    pub fn cancel(&mut self, port: usize, client: &mut dyn Client) -> Result<u64> {
        let mut calls = 0;
        for agenda in self.all.iter_mut().filter(|agenda| agenda.port == port) {
            while let Some(&Item { task, .. }) = agenda.head().filter(|item| item.syncs <= self.syncs) {
                if task.is_directive() {
                    agenda.directives -= 1;
                }
                calls += u64::from(matches!(task, Task::Call(..) | Task::Until(..)));
                agenda.next += 1;
            }
            agenda.waits_until = 0;
            client.cancel(agenda, self.syncs)?;
        }
        self.waits_until =
            self.all.iter().map(|it| it.rate.slowest_cycles(it.waits_until)).max().unwrap_or(0);
        self.refill(client).map(|()| calls)
    }
}
