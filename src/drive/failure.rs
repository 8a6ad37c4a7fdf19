//! The errors of a run: each names the cycle, the pin and the line of the spec, and draws the pins.

use super::access::{Observation, Refusal};
use super::lane::{Casualty, Lane};
use super::run::Run;
use crate::error::{Code, Error};
use crate::ir::{Demand, Fault, Op, Protocol, Sides, Word};
use crate::matcher::{Breach, Event, call_text};
use crate::text::counted;

/// A hang shows this many of the threads that wait.
const MOST_WAITERS: usize = 4;

fn protocol_of<'a>(lane: &Lane<'a>, event: &Event) -> &'a Protocol {
    &lane.protocols[event.thread.protocol as usize]
}

fn describe(lane: &Lane, event: &Event) -> String {
    let channel = &lane.port.interface.channels[lane.wiring.channel].name;
    let call = call_text(&protocol_of(lane, event).signature, &event.thread.frame);
    if channel.is_empty() { call } else { format!("{channel}.{call}") }
}

impl Run<'_, '_, '_> {
    #[inline(always)]
    fn changed_observation(&self, lane: &Lane) -> Option<Observation> {
        lane.traces.observations.iter().find(|seen| self.bench.values[seen.word] != seen.value).copied()
    }

    #[inline(always)]
    fn failed_check(&self, lane: &Lane) -> Option<Demand> {
        let fails = |check: &&Demand| {
            (self.bench.values[lane.wiring.offset + check.word as usize] ^ check.value) & check.mask != 0
        };
        lane.rest()?.checks.iter().find(fails).copied()
    }

    /// Whether anything has gone wrong in the cycle that has just settled.
    #[inline]
    pub(super) fn has_trouble(&self) -> bool {
        let has_failed = |lane: &Lane| {
            !lane.casualties.is_empty() || lane.conflict.is_some() || self.changed_observation(lane).is_some()
        };
        self.awake.iter().any(|&index| has_failed(&self.lanes[index]))
            || self.lanes.iter().any(|lane| self.failed_check(lane).is_some())
    }

    /// Returns whether the cycle cannot be completed.
    #[cold]
    pub(super) fn report_trouble(&mut self) -> bool {
        let mut is_fatal = false;
        for index in 0..self.lanes.len() {
            let casualties = std::mem::take(&mut self.lanes[index].casualties);
            // Once the design has stopped itself, its outputs mean nothing.
            if self.bench.stopped.is_some() {
                continue;
            }
            let lane = &self.lanes[index];
            let mut errors: Vec<_> =
                casualties.iter().map(|casualty| self.casualty(lane, casualty)).collect();
            // A failed thread's values are gone from the pins, so what it observed may well have moved.
            let changed =
                self.changed_observation(lane).filter(|_| errors.is_empty() && self.errors.is_empty());
            errors.extend(changed.map(|seen| self.unsettled(lane, seen)));
            errors.extend(self.failed_check(lane).map(|check| self.broken_rest(lane, check)));
            errors.extend(lane.conflict.map(|(word, threads)| self.conflict(lane, word, threads)));
            is_fatal |= changed.is_some()
                || lane.conflict.is_some()
                || (!errors.is_empty() && lane.port.interface.is_auto_idle);
            errors.into_iter().for_each(|(error, line)| self.fail(error, line));
        }
        is_fatal
    }

    fn fail(&mut self, error: Error, line: u64) {
        if self.errors.is_empty() {
            self.failed_line = line;
        }
        self.errors.push(error);
    }

    /// Adds the line of the trace that made a call.
    fn called_from(&self, error: Error, line: u64, message: &str) -> Error {
        match self.setup.script.span_of(line) {
            Some(span) => error.label(&span, message),
            None if line > 0 => error.note(format!("line {line} of the trace: {message}")),
            None => error,
        }
    }

    /// The trace line of a call, or of the transaction that it answers.
    fn line_of(&self, lane: &Lane, event: &Event) -> u64 {
        let awaited = || {
            self.assemblers[lane.wiring.port]
                .matcher
                .awaited(lane.wiring.channel, u64::MAX - 1)
                .map(|(line, _)| line)
        };
        if event.line > 0 { event.line } else { awaited().unwrap_or(0) }
    }

    fn draw(&self, error: Error, lane: &Lane, at_fault: &[u32], protocol: &Protocol) -> Error {
        let assigned = protocol.holds.iter().map(|hold| lane.port.interface.pin_of(hold.word));
        let pins: Vec<u32> = at_fault.iter().copied().chain(protocol.handshake()).chain(assigned).collect();
        self.recent[lane.wiring.port].draw(error, lane.port, self.now.cycle, &pins, at_fault.len())
    }

    /// Adds how `input` reaches `output` with no register between. Both are ports of the design.
    fn with_path(&self, error: Error, input: usize, output: usize) -> Error {
        match self.setup.design.path(input, output).as_slice() {
            [] | [_] => error,
            path => error.note(format!("the combinational path: {}", path.join(" -> "))),
        }
    }

    fn casualty(&self, lane: &Lane, Casualty { event, fault, refusal }: &Casualty) -> (Error, u64) {
        let (protocol, port, cycle) = (protocol_of(lane, event), lane.port, self.now.cycle);
        let name = |pin: u32| &port.names[pin as usize];
        let mut at_fault = protocol.sites[fault.site as usize].pins.clone();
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
        // Data that differs from the trace's breaks no rule of the bus.
        if event.line > 0
            && matches!(protocol.ops[fault.site as usize], Op::Assert { sides: Sides::Expected, .. })
        {
            error = error.without_rule();
        }
        if let Some(Refusal::Unheld { pin, input } | Refusal::Reassigned { pin, input, .. }) = *refusal {
            if let Some(Refusal::Reassigned { observed_at, .. }) = *refusal {
                error = error.label(&protocol.sites[observed_at as usize].span, "read here");
            }
            error = self.with_path(error, port.signals[input as usize], port.signals[pin as usize]);
            error = error.note("assign the input first; if the value does not really depend on it, pass --allow comb-dependency");
            at_fault = vec![pin, input];
        }
        let line = self.line_of(lane, event);
        // The design began this call, while the trace's own was held back.
        let feed = self.feeds.iter().find(|feed| feed.port == lane.wiring.port);
        if let (0, Some(next)) = (line, feed.and_then(|feed| feed.next_line())) {
            error = self.called_from(error, next, "the next call on this port");
        }
        let error =
            error.note(format!("in {}, begun in cycle {}", describe(lane, event), event.thread.start.cycle));
        (self.draw(self.called_from(error, line, "called here"), lane, &at_fault, protocol), line)
    }

    fn unsettled(&self, lane: &Lane, seen: Observation) -> (Error, u64) {
        let (port, protocol) = (lane.port, &lane.protocols[seen.protocol as usize]);
        let pin = port.interface.pin_of((seen.word - lane.wiring.offset) as u32);
        let [read, settled] = [seen.value, self.bench.values[seen.word]].map(Word::known);
        let message = format!(
            "in cycle {}, {} was {read} when it was read, but {settled} once the cycle had settled",
            self.now.cycle, port.names[pin as usize]
        );
        let mut error = Error::new(Code::CombDependency, message)
            .label(&protocol.sites[seen.site as usize].span, "read here");
        let (output, design) = (port.signals[pin as usize], self.setup.design);
        let own = port
            .signals
            .iter()
            .zip(&port.interface.pins)
            .filter(|(_, pin)| pin.channel == lane.wiring.channel)
            .map(|(signal, _)| signal);
        let cone = &design.ports()[output].cone;
        if let Some(&input) = own.chain(cone).find(|input| cone.contains(input)) {
            error = self.with_path(error, input, output);
        }
        let error = error.note("an input that is assigned after the read, or because of it, changes the value: a combinational loop");
        let line = lane.threads.first().map_or(0, |running| self.line_of(lane, &running.event));
        (self.draw(self.called_from(error, line, "called here"), lane, &[pin], protocol), line)
    }

    fn broken_rest(&self, lane: &Lane, check: Demand) -> (Error, u64) {
        let (protocol, cycle) =
            (&lane.protocols[lane.rest().map_or(0, |rest| rest.protocol)], self.now.cycle);
        let fault = Fault::mismatch(
            check.site,
            Word::known(self.bench.values[lane.wiring.offset + check.word as usize]),
            Word::known(check.value),
        );
        let message = format!(
            "in cycle {cycle}, {}, while {} is idle",
            fault.cause(protocol, &lane.port.names),
            lane.port.name
        );
        let error = fault.point_out(Error::new(Code::AssertionFailed, message), protocol, cycle);
        (self.draw(error, lane, &protocol.sites[check.site as usize].pins, protocol), 0)
    }

    fn conflict(&self, lane: &Lane, word: u32, threads: [usize; 2]) -> (Error, u64) {
        let (pin, events) =
            (lane.port.interface.pin_of(word), threads.map(|index| &lane.threads[index].event));
        let message = format!(
            "in cycle {}, two transactions hold different values on {}",
            self.now.cycle, lane.port.names[pin as usize]
        );
        let mut error = Error::new(Code::ConflictingAssignment, message);
        for event in events {
            let Some(hold) = event.thread.holds.iter().find(|hold| hold.word == word) else { continue };
            let since = event.thread.start.cycle + hold.since;
            error = error.label(
                &protocol_of(lane, event).sites[hold.by as usize].span,
                format!("{} since cycle {since}", hold.value),
            );
            error = error.note(format!(
                "{}, begun in cycle {}, holds {}",
                describe(lane, event),
                event.thread.start.cycle,
                hold.value
            ));
            error = self.called_from(error, event.line, &format!("holds {}", hold.value));
        }
        let error = error.note("release a pin with `:= X` before the `fork()`");
        (self.draw(error, lane, &[pin], protocol_of(lane, events[1])), events[1].line)
    }

    #[cold]
    pub(super) fn report_breaches(&mut self, port: usize) {
        for Breach { error, at, pins, line } in
            std::mem::take(&mut self.assemblers[port].matcher.breaches).into_iter().take(1)
        {
            let error = self.recent[port].draw(
                self.called_from(error, line, "called here"),
                &self.setup.ports[port],
                at.cycle,
                &pins,
                1,
            );
            self.fail(error, line);
        }
    }

    /// Reports that the design has stopped itself, if it has.
    #[cold]
    pub(super) fn report_stop(&mut self) {
        let Some(stopped) = self
            .bench
            .stopped
            .as_ref()
            .filter(|_| self.errors.iter().all(|it| it.code() != Code::DesignStopped))
        else {
            return;
        };
        let mut error = Error::new(
            Code::DesignStopped,
            format!("the design stopped in cycle {}: {}", self.now.cycle, stopped.message),
        );
        let running =
            self.lanes.iter().flat_map(|lane| lane.threads.iter().map(move |running| (lane, &running.event)));
        let mut line = 0;
        if let Some((lane, event)) = running.rev().find(|(_, event)| event.line > 0) {
            let protocol = protocol_of(lane, event);
            error = error
                .label(&protocol.signature.span, format!("running since cycle {}", event.thread.start.cycle));
            (error, line) = (
                self.draw(self.called_from(error, event.line, "called here"), lane, &[], protocol),
                event.line,
            );
        }
        self.fail(error, line);
    }

    #[cold]
    pub(super) fn report_hang(&mut self) {
        let message = match self.setup.options.max_cycles {
            Some(most) => {
                format!("the trace has not ended by cycle {most}, the limit that --max-cycles sets")
            }
            None => format!(
                "by cycle {}, no transaction has ended for {}",
                self.now.cycle,
                counted(self.setup.options.patience, "cycle")
            ),
        };
        let (mut error, mut first) = (Error::new(Code::MaxCycles, message), None);
        for (lane, protocol, site, line) in self.waiters().into_iter().take(MOST_WAITERS) {
            let (site, names) = (&protocol.sites[site as usize], &lane.port.names);
            let pins: Vec<_> = site.pins.iter().map(|&pin| names[pin as usize].as_str()).collect();
            let state = if pins.is_empty() {
                "is still running".to_string()
            } else {
                format!("waits for {}", pins.join(" or "))
            };
            error = error
                .label(&site.span, &state)
                .note(format!("`{}` on {} {state}", protocol.signature.name, lane.port.name));
            error = self.called_from(error, line, "called here");
            first = first.or(Some((lane, protocol, site, line)));
        }
        error = self.unasked().fold(error, Error::note);
        let (error, line) = first.map_or((error.clone(), 0), |(lane, protocol, site, line)| {
            (self.draw(error, lane, &site.pins, protocol), line)
        });
        self.fail(error, line);
    }

    /// Each call of the trace that is under way, with the op at which it waits and its line.
    fn waiters(&self) -> Vec<(&Lane<'_>, &Protocol, u32, u64)> {
        let mut waiters = Vec::new();
        for lane in &self.lanes {
            for event in lane
                .threads
                .iter()
                .map(|running| &running.event)
                .chain(lane.prepared.iter().map(|it| &it.event))
            {
                let (protocol, line) = (protocol_of(lane, event), self.line_of(lane, event));
                // After a step in a loop, the next ops are the loop's guard.
                let guard = protocol.ops[event.thread.pc as usize..]
                    .iter()
                    .position(|op| !matches!(op, Op::Observe(_) | Op::Progressed(_)));
                let pc = event.thread.pc + guard.unwrap_or(0) as u32;
                let pc = if let Op::Jump(to) = protocol.ops[pc as usize] { to } else { pc };
                waiters.extend((line > 0).then_some((lane, protocol, pc, line)));
            }
            let awaited =
                self.assemblers[lane.wiring.port].matcher.awaited(lane.wiring.channel, self.now.cycle);
            if let Some((line, index)) =
                awaited.filter(|_| lane.threads.iter().all(|running| running.is_filler))
            {
                let protocol = &lane.protocols[index as usize];
                waiters.extend(protocol.awaited().map(|site| (lane, protocol, site, line)));
            }
        }
        waiters
    }

    /// What the design offers, and no call of the trace takes.
    fn unasked(&self) -> impl Iterator<Item = String> {
        let is_wanted =
            |lane: &Lane| self.assemblers[lane.wiring.port].matcher.is_wanted(lane.wiring.channel);
        let running = self
            .lanes
            .iter()
            .filter(move |lane| !is_wanted(lane))
            .flat_map(|lane| lane.threads.iter().map(move |it| (lane, it)));
        running.filter(|(_, it)| !it.is_filler && it.event.line == 0).map(|(lane, running)| {
            format!(
                "{} offers {} since cycle {}, and no call takes it",
                lane.port.name,
                describe(lane, &running.event),
                running.event.thread.start.cycle
            )
        })
    }

    pub(super) fn warn_of_unasked(&self) {
        self.unasked()
            .filter(|_| !self.setup.options.drains)
            .for_each(|warning| self.setup.notify.warn(warning));
    }
}
