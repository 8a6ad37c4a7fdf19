//! Steps as calls on the port: run on a fresh design, or written as a trace.

use std::fmt::Write;
use std::sync::Arc;

use super::board::Board;
use super::mirror::{Fault, Wrong};
use super::sequences::Step;
use crate::bind::{Port, Role};
use crate::drive::{self, Client, Setup, Simulation};
use crate::error::{Error, Result};
use crate::ir::{Frame, Signature, Word, limb_masks};
use crate::matcher::{Call, Listener, Record, Ticket, call_text};
use crate::memory::{ADDRESS, Access};
use crate::model::Design;
use crate::notice::Notify;
use crate::registers::{Placement, bad};
use crate::stress::plain_call;
use crate::stress::stimulus::reset_calls;

#[derive(Clone, Default)]
pub struct Answer {
    /// Empty unless it is a read's.
    pub data: Vec<bool>,
    pub response: u64,
}

pub struct Ran {
    /// For the steps before the first that did not end.
    pub answers: Vec<Answer>,
    /// How the design broke its bus's rules.
    pub breach: Option<Error>,
    pub cycles: u64,
}

/// A call that moves one whole word.
struct Single<'a> {
    call: Call,
    signature: &'a Signature,
    access: &'a Access,
    frame: Frame,
}

pub struct Bus<'a> {
    design: &'a Design,
    ports: &'a Arc<[Port]>,
    port: usize,
    board: &'a Board<'a>,
    read: Single<'a>,
    write: Single<'a>,
    resets: Vec<(usize, Call, Frame)>,
}

impl<'a> Single<'a> {
    fn find(placement: &'a Placement, port: &'a Port, is_write: bool) -> Result<Self> {
        let single = |(call, access): &'a (Call, Access)| {
            let signature = call.signature(&port.interface);
            let mut frame = plain_call(signature, 0).filter(|_| access.is_write == is_write)?;
            for list in signature.params.iter().filter(|param| param.is_list()) {
                frame.set(list.slot, Word::known(1));
            }
            let is_burst =
                matches!(signature.params[access.data].kind, crate::ir::ParamKind::List { least: 2.., .. });
            (!is_burst).then_some(Self { call: *call, signature, access, frame })
        };
        placement.accesses.iter().find_map(single).ok_or_else(|| {
            let verb = if is_write { "writes" } else { "reads" };
            bad(format!("--model registers needs a call that {verb} one word, and {} has none", port.name))
        })
    }

    /// Bits that `data` lacks are left open, and so is the response.
    fn frame(&self, address: u64, data: impl Fn(usize) -> Option<bool>) -> Frame {
        let (mut frame, param) = (self.frame.clone(), &self.signature.params[self.access.data]);
        self.signature.param(ADDRESS).into_iter().for_each(|it| frame.set(it.slot, Word::known(address)));
        let limb = |(limb, mask): (usize, u64)| {
            let with =
                |wanted| (0..64).fold(0, |all, bit| all | u64::from(data(64 * limb + bit) == wanted) << bit);
            Word::partly(with(Some(true)), with(None)).masked(mask)
        };
        param.set_element(&mut frame, 0, limb_masks(param.width).enumerate().map(limb));
        self.expect_response(&mut frame, false);
        frame
    }

    fn expect_response(&self, frame: &mut Frame, is_success: bool) {
        let response = self.access.resp.map(|index| &self.signature.params[index]);
        if let Some(param) = response.filter(|param| param.fixed.is_none()) {
            let open = |mask| Word::open(if is_success { 0 } else { mask });
            param.set_element(frame, 0, limb_masks(param.width).map(open));
        }
    }
}

struct Log<'l> {
    bus: &'l Bus<'l>,
    answers: Vec<Option<Answer>>,
}

impl Listener for Log<'_> {
    fn record(&mut self, &Record { call, frame, timing, ticket, .. }: &Record) -> Result<()> {
        let answer = ticket.and_then(|ticket| self.answers.get_mut(ticket.number() as usize));
        let Some(answer) = answer.filter(|_| timing.end.is_some()) else { return Ok(()) };
        let Single { signature, access, .. } =
            if call == self.bus.read.call { &self.bus.read } else { &self.bus.write };
        let limbs = signature.params[access.data].element(frame, 0).filter(|_| !access.is_write);
        let bits = limbs.flat_map(|limb| (0..64).map(move |bit| limb.value >> bit & 1 == 1));
        let response = access.resp.map_or(0, |index| signature.params[index].first_word(frame, 0).value);
        *answer = Some(Answer { data: bits.take(self.bus.board.word_bits).collect(), response });
        Ok(())
    }
}

impl Client for Log<'_> {}

impl<'a> Bus<'a> {
    pub fn new(
        design: &'a Design,
        ports: &'a Arc<[Port]>,
        placement: &'a Placement,
        board: &'a Board,
    ) -> Result<Self> {
        let port = &ports[placement.port];
        if port.role != Role::Driven {
            return Err(bad(format!(
                "--model registers needs a port to drive, and the design drives {}",
                port.name
            )));
        }
        let (read, write) = (Single::find(placement, port, false)?, Single::find(placement, port, true)?);
        let resets = reset_calls(ports).collect();
        Ok(Self { design, ports, port: placement.port, board, read, write, resets })
    }

    /// The call of a step that is no wait. A read expects the bits that `expected` has.
    fn call(&self, step: &Step, expected: &[Option<bool>]) -> (&Single<'a>, Frame) {
        let address = step.word().map_or(0, |word| self.board.words[word].address);
        match step {
            Step::Write { data, .. } => {
                (&self.write, self.write.frame(address, |place| data.get(place).copied()))
            }
            _ => (&self.read, self.read.frame(address, |place| *expected.get(place)?)),
        }
    }

    pub fn run(&self, steps: &[Step], options: &drive::Options, notify: &Notify) -> Result<Ran> {
        let (design, ports, options, notify) =
            (self.design.clone(), self.ports.clone(), options.clone(), notify.clone());
        let mut simulation =
            Simulation::new(Setup { design, ports, options, by_channel: Vec::new(), reports: true, notify })?;
        for (port, call, frame) in &self.resets {
            simulation.submit(*port, *call, frame, false, Ticket::new(steps.len() as u64));
        }
        if !self.resets.is_empty() {
            simulation.sync();
        }
        let mut log = Log { bus: self, answers: vec![None; steps.len()] };
        for (index, step) in steps.iter().enumerate() {
            if let Step::Wait(cycles) = *step {
                simulation.wait(self.port, cycles, false);
                log.answers[index] = Some(Answer::default());
                continue;
            }
            let (single, frame) = self.call(step, &[]);
            if let Some(rule) = single.signature.broken_rule(&frame) {
                let name = step.word().map(|word| self.board.name(word)).unwrap_or_default();
                let call = call_text(single.signature, &frame);
                return Err(bad(format!("{name} cannot be reached: the spec forbids {call}"))
                    .label(&rule.span, "here"));
            }
            simulation.submit(self.port, single.call, &frame, false, Ticket::new(index as u64));
        }
        let ran = simulation.run(u64::MAX, &mut log);
        let outcome = ran.and(simulation.finish(true, &mut log))?;
        if let Some(failed) = outcome.failed {
            log.answers.truncate(failed.number() as usize);
        }
        let answers = log.answers.into_iter().map_while(|answer| answer).collect();
        Ok(Ran { answers, breach: outcome.errors.into_iter().next(), cycles: outcome.cycles })
    }

    /// Only the step at fault expects anything.
    pub fn trace(&self, steps: &[Step], fault: Option<&Fault>) -> String {
        let prefix = |port: usize| {
            if self.ports.len() > 1 { format!("{}.", self.ports[port].name) } else { String::new() }
        };
        let mut text = String::new();
        for (port, call, frame) in &self.resets {
            _ = writeln!(
                text,
                "{}{};",
                prefix(*port),
                call_text(call.signature(&self.ports[*port].interface), frame)
            );
        }
        text += if self.resets.is_empty() { "" } else { "sync;\n" };
        for (index, step) in steps.iter().enumerate() {
            text += &prefix(self.port);
            if let Step::Wait(cycles) = step {
                _ = writeln!(text, "wait {cycles};");
            }
            let Some(word) = step.word() else { continue };
            let fault = fault.filter(|fault| fault.step == index);
            let (single, mut frame) = self.call(step, fault.map_or(&[], |fault| &fault.expected));
            single.expect_response(&mut frame, fault.is_some_and(|it| matches!(it.wrong, Wrong::Refused(_))));
            let mut call = Vec::new();
            crate::matcher::write_call(&mut call, single.signature, &frame);
            _ = writeln!(text, "{}; // {}", String::from_utf8_lossy(&call), self.board.name(word));
        }
        text
    }
}
