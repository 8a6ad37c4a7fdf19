//! The errors of a run: each names the cycle, the pin and the line of the spec, and draws the pins.

use super::agenda::Client;
use super::channel::{Casualty, ChannelDriver, Shared};
use super::host::{Reading, Refusal, Standing};
use super::port::PortDriver;
use crate::bind::Port;
use crate::error::{Code, Error};
use crate::ir::{Fault, HoldId, NamedRule, PinId, Pins, Protocol, ProtocolId, Thread, Word, WordId};
use crate::matcher::{Breach, Event, Ticket, call_text, channel_call_text};
use crate::model::{Design, Stopped};

pub struct Failure {
    pub error: Error,
    /// The call at fault.
    pub ticket: Option<Ticket>,
}

impl Failure {
    /// Takes the breaches of a port's transactions, of which the first counts.
    #[cold]
    pub fn of_breach(driver: &mut PortDriver, port: &Port, client: &dyn Client) -> Option<Self> {
        let (recent, rulebook) = (&driver.recent, &port.interface.rulebook);
        for Breach { error, at, pins, ticket } in driver.assembler.matcher.breaches.drain(..) {
            let error =
                ticket.into_iter().fold(error, |error, ticket| client.locate(error, ticket, "called here"));
            let error = recent.draw(error, port, at.cycle, &pins, 1);
            if !rulebook.keeps_going || error.code() == Code::Limit {
                return Some(Self { error, ticket });
            }
            rulebook.keep(error);
        }
        None
    }

    pub fn of_stop<'a>(scenes: impl Iterator<Item = Scene<'a>>, stopped: &Stopped, cycle: u64) -> Self {
        let error = Error::new(
            Code::DesignStopped,
            format!("the design stopped in cycle {cycle}: {}", stopped.message),
        );
        let running =
            scenes.flat_map(|scene| scene.channel.threads().iter().map(move |it| (scene, &it.event)));
        let Some((scene, event)) = running.filter(|(_, event)| event.ticket.is_some()).last() else {
            return Self { error, ticket: None };
        };
        let protocol = scene.protocol(event.thread.protocol);
        let error = error
            .label(&protocol.signature.span, format!("running since cycle {}", event.thread.start.cycle));
        scene.failure(error, event.ticket, &[], protocol)
    }
}

/// A channel, with all that an error on it may tell of.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub design: &'a Design,
    pub shared: &'a Shared,
    pub client: &'a dyn Client,
    pub port: &'a Port,
    pub driver: &'a PortDriver,
    pub channel: &'a ChannelDriver,
}

impl<'a> Scene<'a> {
    /// Adds what has gone wrong in the cycle that has just settled. Returns whether the cycle cannot be completed.
    pub fn report(&self, failures: &mut Vec<Failure>) -> bool {
        let (channel, before) = (self.channel, failures.len());
        failures.extend(channel.casualties.iter().map(|casualty| self.casualty(casualty)));
        for survivor in &channel.survivors {
            let rule = survivor.rule(self.protocol(survivor.event.thread.protocol));
            self.go_past(rule, || self.casualty(survivor).error);
        }
        // A failed thread's values are gone from the pins, so what it read may well have moved.
        let has_moved =
            |seen: &&Reading| failures.is_empty() && self.shared.bench.model.words()[seen.word] != seen.value;
        let moved = channel.readings.values.iter().find(has_moved);
        failures.extend(moved.map(|seen| self.unsettled(seen)));
        failures.extend(self.broken_idle());
        failures.extend(channel.conflict.map(|(word, threads)| self.conflict(word, threads)));
        moved.is_some()
            || channel.conflict.is_some()
            || (failures.len() > before && self.port.interface.is_auto_idle)
    }

    /// Returns whether the run goes on past an error, which is then counted or kept for its end.
    fn go_past(&self, rule: Option<&NamedRule>, describe: impl FnOnce() -> Error) -> bool {
        match (rule.filter(|rule| rule.is_tolerated()), &self.port.interface.rulebook) {
            (Some(rule), _) => rule.count(describe),
            (None, rulebook) if rulebook.keeps_going => rulebook.keep(describe()),
            (None, _) => return false,
        }
        true
    }

    pub fn cycle(&self) -> u64 {
        self.driver.cycle(&self.shared.bench)
    }

    pub fn protocol(&self, protocol: ProtocolId) -> &'a Protocol {
        self.port.interface.protocol(self.channel.plan.channel, protocol)
    }

    pub fn describe(&self, thread: &Thread) -> String {
        let channel = &self.port.interface.channels[self.channel.plan.channel].name;
        let signature = &self.protocol(thread.protocol).signature;
        match channel.is_empty() {
            true => call_text(signature, &thread.frame),
            false => format!("{channel}.{}", channel_call_text(signature, &thread.frame)),
        }
    }

    /// The ticket of a call, or of the transaction that it answers.
    pub fn ticket_of(&self, event: &Event) -> Option<Ticket> {
        event
            .ticket
            .or_else(|| self.driver.assembler.matcher.awaited(self.port, event.channel, u64::MAX - 2)?.0)
    }

    fn locate(&self, error: Error, ticket: Option<Ticket>, message: &str) -> Error {
        ticket.into_iter().fold(error, |error, ticket| self.client.locate(error, ticket, message))
    }

    pub fn draw(&self, error: Error, at_fault: &[PinId], protocol: &Protocol) -> Error {
        let assigned = protocol.table.holds.iter().map(|&word| self.port.interface.pin_of(word));
        let pins: Vec<_> = at_fault.iter().copied().chain(protocol.handshake()).chain(assigned).collect();
        self.driver.recent.draw(error, self.port, self.cycle(), &pins, at_fault.len())
    }

    fn failure(
        &self,
        error: Error,
        ticket: Option<Ticket>,
        at_fault: &[PinId],
        protocol: &Protocol,
    ) -> Failure {
        Failure { error: self.draw(self.locate(error, ticket, "called here"), at_fault, protocol), ticket }
    }

    /// Adds how `input` reaches `output` with no register between. Both are ports of the design.
    fn with_path(&self, error: Error, input: usize, output: usize) -> Error {
        match self.design.path(input, output).as_slice() {
            [] | [_] => error,
            path => error.note(format!("the combinational path: {}", path.join(" -> "))),
        }
    }

    fn casualty(&self, casualty @ Casualty { event, fault, refusal }: &Casualty) -> Failure {
        let (protocol, port, cycle) = (self.protocol(event.thread.protocol), self.port, self.cycle());
        let (name, mut at_fault) = (|pin: PinId| &port.names[pin], protocol.sites[fault.node].pins.clone());
        let cause = match *refusal {
            Some(Refusal::Unheld { pin, input }) if pin == input => {
                format!("{} is read while it is X", name(pin))
            }
            Some(Refusal::Unheld { pin, input }) => {
                format!("{} is read while {} is X, and depends on it", name(pin), name(input))
            }
            Some(Refusal::Reassigned { pin, input, .. }) if pin == input => {
                format!("{} is assigned after it was read", name(pin))
            }
            Some(Refusal::Reassigned { pin, input, .. }) => {
                format!("{} is assigned after {} was read, which depends on it", name(input), name(pin))
            }
            None => fault.cause(protocol, &port.names),
        };
        let mut error =
            fault.point_out(Error::new(fault.code(), format!("in cycle {cycle}, {cause}")), protocol, cycle);
        if casualty.is_about_data(protocol) {
            error = error.without_rule();
        }
        if let Some(Refusal::Unheld { pin, input } | Refusal::Reassigned { pin, input, .. }) = *refusal {
            if let Some(Refusal::Reassigned { read_at, .. }) = *refusal {
                error = error.label(&protocol.sites[read_at].span, "read here");
            }
            error = self.with_path(error, port.signals[input], port.signals[pin]);
            error = error.note("assign the input first; if the value does not really depend on it, pass --allow comb-dependency");
            at_fault = vec![pin, input];
        }
        let ticket = self.ticket_of(event);
        // The design began this call, while the trace's own was held back.
        if let (None, Some(agenda)) = (ticket, self.driver.agenda.or(self.channel.agenda)) {
            let next = self.shared.agendas.all[agenda].next_call().map(|(_, ticket, _)| ticket);
            error = self.locate(error, next, "the next call on this port");
        }
        let error = error.note(format!(
            "in {}, begun in cycle {}",
            self.describe(&event.thread),
            event.thread.start.cycle
        ));
        self.failure(error, ticket, &at_fault, protocol)
    }

    fn unsettled(&self, seen: &Reading) -> Failure {
        let (port, plan, protocol) = (self.port, &self.channel.plan, self.protocol(seen.protocol));
        let pin = port.interface.pin_of(WordId::new(seen.word - plan.offset));
        let [read, settled] = [seen.value, self.shared.bench.model.words()[seen.word]].map(Word::known);
        let message = format!(
            "in cycle {}, {} was {read} when it was read, but {settled} once the cycle had settled",
            self.cycle(),
            port.names[pin]
        );
        let mut error =
            Error::new(Code::CombDependency, message).label(&protocol.sites[seen.node].span, "read here");
        let (output, pins) = (port.signals[pin], port.signals.iter().zip(&port.interface.pins));
        let own = pins.filter(|(_, pin)| pin.channel == plan.channel).map(|(signal, _)| signal);
        let cone = &self.design.ports()[output].cone;
        if let Some(&input) = own.chain(cone).find(|input| cone.contains(input)) {
            error = self.with_path(error, input, output);
        }
        let error = error.note("an input that is assigned after the read, or because of it, changes the value: a combinational loop");
        let ticket = self.channel.threads().first().and_then(|running| self.ticket_of(&running.event));
        self.failure(error, ticket, &[pin], protocol)
    }

    /// Runs the steady idle whose values are on the pins, to see whether it fails.
    fn broken_idle(&self) -> Option<Failure> {
        let (filler, cycle) = (
            &self.channel.plan.fillers[self.channel.idling.filter(|_| self.driver.is_awake(self.channel))?],
            self.cycle(),
        );
        let (protocol, mut thread) = (self.protocol(filler.protocol), Thread::default());
        thread.frame.clone_from(&filler.frame);
        thread.begin(filler.protocol, &protocol.table, self.shared.bench.now);
        let pins =
            Pins { state: &self.driver.assembler.watch.state, ..self.shared.bench.pins(self.driver.offset) };
        loop {
            let fault = thread.advance(&protocol.table, &mut Standing(pins)).err()?;
            if !self.go_past(fault.rule(protocol).map(|rule| &**rule), || {
                self.idle_failure(protocol, fault, cycle).error
            }) {
                return Some(self.idle_failure(protocol, fault, cycle));
            }
            thread.pass_over(&protocol.table, fault);
        }
    }

    fn idle_failure(&self, protocol: &Protocol, fault: Fault, cycle: u64) -> Failure {
        let cause = fault.cause(protocol, &self.port.names);
        let error =
            Error::new(fault.code(), format!("in cycle {cycle}, {cause}, while {} is idle", self.port.name));
        self.failure(
            fault.point_out(error, protocol, cycle),
            None,
            &protocol.sites[fault.node].pins,
            protocol,
        )
    }

    fn conflict(&self, word: WordId, threads: [usize; 2]) -> Failure {
        let (pin, events) =
            (self.port.interface.pin_of(word), threads.map(|it| &self.channel.threads()[it].event));
        let message = format!(
            "in cycle {}, two transactions hold different values on {}",
            self.cycle(),
            self.port.names[pin]
        );
        let mut error = Error::new(Code::ConflictingAssignment, message);
        for Event { thread, ticket, .. } in events {
            let protocol = self.protocol(thread.protocol);
            let hold =
                HoldId::find(&protocol.table.holds, |&own| own == word).and_then(|hold| thread.held(hold));
            let Some((hold, value)) = hold.map(|hold| (hold, hold.value)) else { continue };
            error = error
                .label(
                    &protocol.sites[hold.by].span,
                    format!("{value} since cycle {}", thread.held_since(hold)),
                )
                .note(format!(
                    "{}, begun in cycle {}, holds {value}",
                    self.describe(thread),
                    thread.start.cycle
                ));
            error = self.locate(error, *ticket, &format!("holds {value}"));
        }
        let error = error.note("release a pin with `:= X` before the `fork()`");
        Failure {
            error: self.draw(error, &[pin], self.protocol(events[1].thread.protocol)),
            ticket: events[1].ticket,
        }
    }
}
