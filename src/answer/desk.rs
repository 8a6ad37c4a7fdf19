//! What happens when the design's calls have really ended: requests are served, writes stored, expected calls ticked off.
//!
//! A request is served as soon as it is whole, however late its answer goes out, so the memory sees requests in order.

use std::collections::VecDeque;

use super::expected::{Expectations, Request, Taker};
use super::policy::Timer;
use super::source::{Asked, Source, beats_of, decide_lengths};
use crate::error::{Code, Error};
use crate::ir::{ChannelId, Frame, Interface, Signature, Thread, Transaction};
use crate::matcher::{Call, Event, Open, Ticket, Witness, call_text};
use crate::memory::Memories;

/// An error, and the expected call that it is about.
pub type Complaint = (Error, Option<Ticket>);

/// What has been done for one open transaction.
#[derive(Clone, Copy, Default)]
struct Service {
    serial: u64,
    /// Once its request is whole, the first cycle of its answer.
    due: Option<u64>,
    is_answered: bool,
    is_stored: bool,
}

/// The places of a transaction's calls that the design makes: those of its first stage, and all of them.
struct Parts {
    request: Vec<usize>,
    of_design: Vec<usize>,
}

pub struct Desk<'p> {
    pub source: Source<'p>,
    pub expectations: Expectations,
    parts: Vec<Parts>,
    /// For each place of the matcher's.
    services: Vec<Service>,
    /// How many open transactions wait for the rest of their requests, at most.
    unserved: usize,
    /// The starts of the plain calls that were dealt with before the monitor told of their ends.
    pub foreseen: Vec<u64>,
    pub complaints: Vec<Complaint>,
    /// The latest cycle in which an expected call ended, and the latest in which a write did.
    pub last_progress: u64,
    pub last_write: u64,
    /// While a call is expected: how many others have passed, and the latest of them.
    pub passed: u64,
    latest: Option<(Call, Frame)>,
    /// If the client wants them: the calls that have met expected ones in this cycle, each with its first cycle.
    pub met: Option<VecDeque<(Ticket, Call, Frame, u64)>>,
}

/// A desk in one cycle.
pub struct Clerk<'a, 'p> {
    pub desk: &'a mut Desk<'p>,
    pub memories: &'a mut Memories,
    pub timer: &'a Timer,
    /// How many channels have a call of the design's under way.
    pub busy_channels: usize,
}

impl Parts {
    fn of(interface: &Interface, transaction: &Transaction) -> Self {
        let calls = transaction.calls.iter().enumerate();
        let of_design =
            calls.filter(|(_, call)| interface.protocol(call.channel, call.protocol).awaits.is_none());
        let request = of_design.clone().filter(|(_, call)| call.earlier_calls == 0);
        Self { request: request.map(|it| it.0).collect(), of_design: of_design.map(|it| it.0).collect() }
    }
}

impl<'p> Desk<'p> {
    pub fn new(source: Source<'p>) -> Self {
        let interface = &source.port.interface;
        Self {
            parts: interface.transactions.iter().map(|it| Parts::of(interface, it)).collect(),
            source,
            expectations: Expectations::default(),
            services: Vec::new(),
            unserved: 0,
            foreseen: Vec::new(),
            complaints: Vec::new(),
            last_progress: 0,
            last_write: 0,
            passed: 0,
            latest: None,
            met: None,
        }
    }

    /// Whether the answer of the transaction at this place may go out in `cycle`.
    #[inline(always)]
    pub fn is_due(&self, place: usize, cycle: u64) -> bool {
        self.services.get(place).and_then(|it| it.due).is_some_and(|due| due <= cycle)
    }

    /// Whether the design makes no call of a transaction's first stage, so that we have to begin it.
    pub fn is_ours(&self, call: Call) -> bool {
        match call {
            Call::Protocol(channel, id) => self.source.port.interface.protocol(channel, id).awaits.is_some(),
            Call::Transaction(id) => self.parts[id.index()].request.is_empty(),
        }
    }

    /// Takes note of a transaction that we have opened for the expected call at `index`.
    pub fn note_offer(&mut self, index: usize, place: usize, serial: u64, cycle: u64) {
        self.services.resize(self.services.len().max(place + 1), Service::default());
        self.services[place] = Service { serial, due: Some(cycle), is_answered: true, is_stored: true };
        self.expectations.0[index].taker = Taker::Transaction(place, serial);
    }

    /// All open transactions have been cut off.
    pub fn forget_requests(&mut self) {
        self.unserved = 0;
        self.foreseen.clear();
    }

    /// The latest call that passed while another was expected.
    pub fn latest(&self) -> Option<String> {
        let (call, frame) = self.latest.as_ref()?;
        Some(call_text(call.signature(&self.source.port.interface), frame))
    }

    /// A call has ended, which is the expected one at `index`, if any.
    fn tick_off(&mut self, index: Option<usize>, request: Request, cycle: u64) {
        let (port, Request { call, frame, start, .. }) = (self.source.port, request);
        let signature: &Signature = call.signature(&port.interface);
        if let Some(index) = index {
            let expected = &self.expectations.0[index].expected;
            let is_met = expected.call == call && signature.is_met(&expected.arguments, frame);
            if !is_met && !expected.is_until {
                let (seen, wanted) = (
                    call_text(signature, frame),
                    call_text(expected.call.signature(&port.interface), &expected.arguments),
                );
                let message =
                    format!("in cycle {start}, the design began {seen} on {}, expected {wanted}", port.name);
                self.complaints.push((Error::new(Code::DataMismatch, message), Some(expected.ticket)));
            }
            if is_met || !expected.is_until {
                if let Some(met) = self.met.as_mut().filter(|_| is_met) {
                    met.push_back((expected.ticket, call, frame.clone(), start));
                }
                let is_last_of_group =
                    self.expectations.0.remove(index).is_some_and(|it| !it.expected.overlaps);
                // The rest of its `par` must not be taken for part of the one before.
                if let Some(next) = self.expectations.0.get_mut(index).filter(|_| is_last_of_group) {
                    next.expected.overlaps = false;
                }
                (self.last_progress, self.passed, self.latest) = (cycle, 0, None);
                return;
            }
            self.expectations.0[index].taker = Taker::None;
        }
        let latest = self.latest.get_or_insert_with(|| (call, Frame::default()));
        latest.0 = call;
        latest.1.clone_from(frame);
        self.passed += 1;
    }
}

impl Clerk<'_, '_> {
    #[inline(always)]
    fn store(&mut self, call: Call, frame: &Frame) {
        if self.desk.source.store(call, frame, self.memories) {
            self.desk.last_write = self.timer.now.cycle;
        }
    }

    /// Deals with a plain call that is certain to turn out to have ended. The next call may read what it wrote in the
    /// very cycle in which the monitor would tell.
    pub fn foresee(&mut self, channel: ChannelId, thread: &Thread) {
        self.desk.foreseen.push(thread.start.cycle);
        self.end(channel, thread);
    }

    fn end(&mut self, channel: ChannelId, thread: &Thread) {
        let (call, frame) = (Call::Protocol(channel, thread.protocol), &thread.frame);
        let interface = &self.desk.source.port.interface;
        if call.signature(interface).is_idle {
            return;
        }
        if let Some(asker) = self.desk.source.asker_for(call) {
            let beats = 0..beats_of(call.signature(interface), frame).unwrap_or(0);
            asker.ask(interface, call, &mut frame.clone(), beats, thread.start.cycle);
        }
        self.store(call, frame);
        let (desk, start) = (&mut *self.desk, thread.start.cycle);
        if !desk.expectations.0.is_empty() {
            let request = Request { call, frame, start, older: 0, has_rival: false };
            let offered = desk
                .expectations
                .0
                .iter()
                .position(|it| it.taker == Taker::Offer && it.expected.call == call);
            desk.tick_off(
                offered.or_else(|| desk.expectations.find(interface, request)),
                request,
                self.timer.now.cycle,
            );
        }
    }

    fn serve(&mut self, place: usize, open: &mut Open, service: &mut Service) {
        let (desk, now, call) = (&mut *self.desk, self.timer.now.cycle, Call::Transaction(open.transaction));
        let (interface, start) = (&desk.source.port.interface, open.timing.map_or(now, |it| it.start.cycle));
        let taker = Taker::Transaction(place, open.serial);
        if service.due.is_none() {
            service.due = Some(now + 1 + self.timer.latency(start));
            desk.unserved = desk.unserved.saturating_sub(1);
            let has_rival =
                desk.unserved > 0 || self.busy_channels > desk.parts[open.transaction.index()].request.len();
            let request = Request { call, frame: &open.frame, start: now, older: 0, has_rival };
            if let Some(index) = desk.expectations.find(interface, request) {
                desk.expectations.0[index].taker = taker;
            }
        }
        let own = desk.expectations.0.iter().find(|it| it.taker == taker && it.expected.call == call);
        let (scripted, signature) = (own.map(|it| &it.expected.arguments), call.signature(interface));
        if !open.frame.lists.is_empty() {
            if let Some(asker) = desk
                .source
                .asker_for(call)
                .filter(|_| scripted.is_none() && beats_of(signature, &open.frame).is_none())
            {
                asker.ask(interface, call, &mut open.frame, 0..0, start);
            }
            decide_lengths(signature, scripted, &mut open.frame);
        }
        if let Some(beats) =
            if open.frame.lists.is_empty() { Some(1) } else { beats_of(signature, &open.frame) }
        {
            let asked = Asked { call, beats: 0..beats, start, scripted };
            service.is_answered = desk.source.answer(asked, &mut open.frame, self.memories, self.timer);
        }
    }
}

impl Witness for Clerk<'_, '_> {
    fn call(&mut self, event: &Event) {
        match self.desk.foreseen.iter().position(|&start| start == event.thread.start.cycle) {
            Some(index) => _ = self.desk.foreseen.swap_remove(index),
            None if event.end.is_some() => self.end(event.channel, &event.thread),
            None => {}
        }
    }

    #[inline(never)]
    fn progress(&mut self, place: usize, open: &mut Open) {
        let (desk, call) = (&mut *self.desk, Call::Transaction(open.transaction));
        if desk.services.len() <= place {
            desk.services.resize(place + 1, Service::default());
        }
        let mut service = desk.services[place];
        if service.serial != open.serial {
            service = Service { serial: open.serial, ..Service::default() };
            desk.unserved += 1;
        }
        let have_ended = |places: &[usize]| places.iter().all(|&it| open.progress[it].has_ended());
        let Parts { request, of_design } = &desk.parts[open.transaction.index()];
        let is_whole = !service.is_stored && have_ended(of_design);
        if !service.is_answered && have_ended(request) {
            self.serve(place, open, &mut service);
        }
        if is_whole {
            service.is_stored = true;
            self.store(call, &open.frame);
        }
        let (desk, now) = (&mut *self.desk, self.timer.now.cycle);
        desk.services[place] = service;
        if open.calls_left == 0 && !desk.expectations.0.is_empty() {
            let start = open.timing.map_or(now, |it| it.start.cycle);
            let request = Request { call, frame: &open.frame, start, older: 0, has_rival: false };
            let taken =
                desk.expectations.0.iter().position(|it| it.taker == Taker::Transaction(place, open.serial));
            // An `until` also counts a call that was served before it came.
            let late = || {
                desk.expectations
                    .find(&desk.source.port.interface, request)
                    .filter(|&it| desk.expectations.0[it].expected.is_until)
            };
            let index = taken.or_else(late);
            desk.tick_off(index, request, now);
        }
    }
}
