//! The calls that are under way, and who is to hear of those that end.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::Ended;
use crate::bind::{Port, Role};
use crate::drive::Client;
use crate::error::{Code, Error, Result};
use crate::ir::Frame;
use crate::matcher::{self, Call, Listener, Record, call_text};
use crate::values::Transaction;

/// A call that was [started](super::Simulation::start). It goes on if this is dropped.
#[derive(Debug, Clone)]
pub struct Ticket {
    pub(super) number: u64,
    outcome: Arc<OnceLock<Result<Ended>>>,
}

impl Ticket {
    /// Whether the call has ended or been cut off, so that waiting for it takes no time.
    pub fn is_done(&self) -> bool {
        self.outcome.get().is_some()
    }

    pub(super) fn outcome(&self) -> Option<Result<Transaction>> {
        Some(self.outcome.get()?.as_ref().map(Ended::transaction).map_err(Error::clone))
    }

    /// For a ticket that nobody else has.
    pub(super) fn into_outcome(self) -> Option<Result<Ended>> {
        Arc::into_inner(self.outcome)?.into_inner()
    }
}

/// What a run is to stop for.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    None,
    Ticket(u64),
    All,
}

struct Entry {
    port: usize,
    call: Call,
    arguments: Frame,
    ticket: Ticket,
}

pub type Hear = Box<dyn FnMut(&Transaction) -> Result<()>>;

pub struct Book {
    ports: Arc<[Port]>,
    open: FxHashMap<u64, Entry>,
    entered: u64,
    goal: Goal,
    /// It is asked in every cycle, so it is worked out only when it can change.
    has_reached_goal: bool,
    listeners: Vec<(usize, Hear)>,
}

impl Book {
    pub fn new(ports: &Arc<[Port]>) -> Self {
        Self {
            ports: ports.clone(),
            open: FxHashMap::default(),
            entered: 0,
            goal: Goal::None,
            has_reached_goal: false,
            listeners: Vec::new(),
        }
    }

    pub fn next_number(&self) -> u64 {
        self.entered
    }

    pub fn enter(&mut self, port: usize, call: Call, arguments: Frame) -> Ticket {
        let ticket = Ticket { number: self.entered, outcome: Arc::default() };
        self.open.insert(ticket.number, Entry { port, call, arguments, ticket: ticket.clone() });
        self.entered += 1;
        ticket
    }

    pub fn holds(&self, ticket: &Ticket) -> bool {
        self.open.get(&ticket.number).is_some_and(|entry| Arc::ptr_eq(&entry.ticket.outcome, &ticket.outcome))
    }

    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    pub fn aim_for(&mut self, goal: Goal) {
        self.goal = goal;
        self.look_at_goal();
    }

    fn look_at_goal(&mut self) {
        self.has_reached_goal = match self.goal {
            Goal::None => false,
            Goal::Ticket(number) => !self.open.contains_key(&number),
            Goal::All => self.open.is_empty(),
        };
    }

    /// As of the latest [`Self::aim_for`], or of a call that has ended since.
    pub fn has_reached_goal(&self) -> bool {
        self.has_reached_goal
    }

    pub fn listen(&mut self, port: usize, hear: Hear) {
        self.listeners.push((port, hear));
    }

    pub fn stop_listening(&mut self) {
        self.listeners.clear();
    }

    /// Gives up the calls on the ports that are `chosen`.
    pub fn cut_off(&mut self, chosen: impl Fn(usize) -> bool) {
        for (_, entry) in self.open.extract_if(|_, entry| chosen(entry.port)) {
            let message =
                format!("{} was cut off by a reset or by the end of the run", entry.text(&self.ports));
            _ = entry.ticket.outcome.set(Err(Error::new(Code::BadTrace, message)));
        }
    }
}

impl Entry {
    fn text(&self, ports: &[Port]) -> String {
        let port = &ports[self.port];
        format!("{}.{}", port.name, call_text(self.call.signature(&port.interface), &self.arguments))
    }
}

impl Listener for Book {
    fn record(&mut self, record: &Record) -> Result<()> {
        let Some(end) = record.timing.end else { return Ok(()) };
        let cycles = (record.timing.start.cycle, Some(end.cycle));
        if let Some(entry) = record.ticket.and_then(|ticket| self.open.remove(&ticket.number())) {
            let Entry { arguments: mut frame, ticket, .. } = entry;
            frame.clone_from(record.frame);
            let (ports, port, call) = (self.ports.clone(), record.port, record.call);
            _ = ticket.outcome.set(Ok(Ended { ports, port, call, frame, cycles }));
            self.look_at_goal();
        }
        let port = &self.ports[record.port];
        let transaction = || Transaction::for_program(port, record.call, record.frame, cycles);
        // A call of the design's that was expected is reported twice, and only once without a ticket.
        let is_repeated = port.role != Role::Driven && record.ticket.is_some();
        let mut listeners = self.listeners.iter_mut().filter(|(own, _)| *own == record.port && !is_repeated);
        listeners.try_for_each(|(_, hear)| hear(&transaction()))
    }
}

impl Client for Book {
    fn locate(&self, error: Error, ticket: matcher::Ticket, message: &str) -> Error {
        let call = self.open.get(&ticket.number()).map(|entry| entry.text(&self.ports));
        call.into_iter()
            .fold(error, |error, call| error.note(format!("{}: {call}", message.trim_end_matches(" here"))))
    }

    fn has_enough(&self) -> bool {
        self.has_reached_goal()
    }
}
