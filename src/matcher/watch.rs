//! Runs a port's `always` blocks, cycle by cycle, for the driver and the reconstructor alike.
//!
//! Walking their expressions in every cycle would cost as much as the rest of it. So the outcome of blocks that read
//! few bits is remembered for each value of those, and other blocks are skipped while nothing that they read changes.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::breach::Breach;
use super::join::Matcher;
use crate::bind::Port;
use crate::error::{Code, Error};
use crate::ir::{
    Always, Check, Expr, Frame, Moment, PinId, Pins, Protocol, Site, Word, WordId, hex, leaves_of,
};

/// Outcomes are remembered if the pins that are read and the state have no more bits than this.
const MOST_KEY_BITS: u32 = 16;

pub struct Watch {
    /// As it is at the start of the cycle. Unless a protocol reads it, it may lag behind a [`Shortcut::Table`].
    pub state: Vec<Word>,
    next: Vec<Word>,
    words: usize,
    was_in_reset: bool,
    /// False if a cycle in which all pins are known has nothing to check.
    is_needed: bool,
    is_read_by_calls: bool,
    /// The words that the usual checks read, each with its width.
    inputs: Vec<(WordId, u32)>,
    shortcut: Shortcut,
}

enum Shortcut {
    /// For each value of the state and the inputs that has passed, the next state plus 1. `state` is the present one.
    Table { outcomes: Arc<[AtomicU32]>, state: Option<u32> },
    /// The inputs of the latest cycle, if that passed and left the state as it was.
    Repeat { inputs: Vec<u64>, has_passed: bool },
}

/// What is remembered of the state after a cycle.
#[derive(PartialEq)]
enum Outcome {
    Untried,
    Stays,
    Becomes(u32),
}

impl Watch {
    pub fn new(port: &Port) -> Self {
        let (interface, always) = (&port.interface, &port.interface.always);
        let input = |leaf| match leaf {
            Expr::Pin(word) => Some((word, interface.pins[interface.pin_of(word)].width.min(64))),
            _ => None,
        };
        let inputs: Vec<_> =
            leaves_of(always.usual.iter().filter_map(Check::reads)).into_iter().filter_map(input).collect();
        let bits =
            inputs.iter().map(|input| input.1).chain(always.vars.iter().map(|var| var.width)).sum::<u32>();
        let shortcut = match bits <= MOST_KEY_BITS {
            true => {
                let untried = || (0..1 << bits).map(|_| AtomicU32::new(0)).collect();
                Shortcut::Table { outcomes: always.outcomes.get_or_init(untried).clone(), state: None }
            }
            false => Shortcut::Repeat { inputs: vec![0; inputs.len()], has_passed: false },
        };
        let state: Vec<_> = always.vars.iter().map(|var| var.initial).collect();
        let (words, is_needed) = (interface.words(), !always.usual.is_empty());
        let mut protocols = interface.channels.iter().flat_map(|channel| &channel.protocols);
        let is_read_by_calls = protocols.any(Protocol::reads_state);
        Self {
            next: state.clone(),
            state,
            words,
            was_in_reset: false,
            is_needed,
            is_read_by_calls,
            inputs,
            shortcut,
        }
    }

    /// The words that a cycle reads in which every pin is known.
    pub fn inputs(&self) -> impl Iterator<Item = WordId> {
        self.inputs.iter().map(|&(word, _)| word)
    }

    /// Whether a cycle with these known pins is sure to pass, and to leave the state as it is.
    pub fn is_steady_under(&self, values: &[u64]) -> bool {
        !self.was_in_reset && (!self.is_needed || self.outcome(values) == Outcome::Stays)
    }

    /// False if a cycle in which every pin is known has nothing to check or to keep.
    #[inline(always)]
    pub fn has_work(&self) -> bool {
        self.is_needed || self.was_in_reset
    }

    /// Checks a cycle out of reset, and moves the state on. Calls of the cycle have read it before.
    #[inline(always)]
    pub fn cycle(&mut self, port: &Port, now: Moment, pins: &Pins, matcher: &mut Matcher) {
        let unknown =
            pins.unknown.map_or(0, |unknown| unknown[..self.words].iter().fold(0, |all, bits| all | bits));
        if self.was_in_reset
            || unknown != 0
            || (self.is_needed && !self.has_passed_before(&port.interface.always, pins.values))
        {
            self.check(port, now, &{ *pins }, unknown != 0, matcher);
        }
    }

    #[inline(always)]
    fn key(&self, state: u32, values: &[u64]) -> usize {
        self.inputs.iter().fold(u64::from(state), |key, &(word, width)| key << width | values[word]) as usize
    }

    #[inline(always)]
    fn outcome(&self, values: &[u64]) -> Outcome {
        match self.shortcut {
            Shortcut::Table { ref outcomes, state: Some(state) } => {
                match outcomes
                    .get(self.key(state, values))
                    .and_then(|it| it.load(Ordering::Relaxed).checked_sub(1))
                {
                    Some(next) if next == state => Outcome::Stays,
                    Some(next) => Outcome::Becomes(next),
                    None => Outcome::Untried,
                }
            }
            Shortcut::Repeat { ref inputs, has_passed: true }
                if self.inputs.iter().zip(inputs).all(|(&(word, _), &value)| values[word] == value) =>
            {
                Outcome::Stays
            }
            Shortcut::Table { .. } | Shortcut::Repeat { .. } => Outcome::Untried,
        }
    }

    #[inline(always)]
    fn has_passed_before(&mut self, always: &Always, values: &[u64]) -> bool {
        let outcome = self.outcome(values);
        if let (Outcome::Becomes(next), Shortcut::Table { state, .. }) = (&outcome, &mut self.shortcut) {
            *state = Some(*next);
            if self.is_read_by_calls {
                self.unpack(always);
            }
        }
        outcome != Outcome::Untried
    }

    /// Brings `state` up to date.
    fn unpack(&mut self, always: &Always) {
        let Shortcut::Table { state: Some(packed), .. } = self.shortcut else { return };
        let mut rest = u64::from(packed);
        for (word, var) in self.state.iter_mut().zip(&always.vars).rev() {
            (*word, rest) = (Word::known(rest & crate::ir::mask(var.width)), rest >> var.width);
        }
    }

    #[inline(never)]
    fn check(&mut self, port: &Port, now: Moment, pins: &Pins, has_unknowns: bool, matcher: &mut Matcher) {
        let always = &port.interface.always;
        self.unpack(always);
        if std::mem::take(&mut self.was_in_reset) {
            self.run(&always.after_reset, port, now, pins, matcher);
        }
        let checks = if has_unknowns { &always.with_unknowns } else { &always.usual };
        let passes = self.run(checks, port, now, pins, matcher) && !has_unknowns;
        let key = if let Shortcut::Table { state: Some(state), .. } = self.shortcut {
            Some(self.key(state, pins.values))
        } else {
            None
        };
        match &mut self.shortcut {
            Shortcut::Table { outcomes, state } => {
                *state = self
                    .next
                    .iter()
                    .zip(&always.vars)
                    .try_fold(0, |packed, (word, var)| Some(packed << var.width | word.get()? as u32));
                if let (Some(outcome), Some(next), true) =
                    (key.and_then(|key| outcomes.get(key)), *state, passes)
                {
                    outcome.store(next + 1, Ordering::Relaxed);
                }
            }
            Shortcut::Repeat { inputs, has_passed } => {
                *has_passed = passes && self.next == self.state;
                inputs
                    .iter_mut()
                    .zip(&self.inputs)
                    .for_each(|(value, &(word, _))| *value = pins.values[word]);
            }
        }
        std::mem::swap(&mut self.state, &mut self.next);
    }

    /// Checks a cycle in reset. In the first, a synchronous reset has not acted yet.
    pub fn reset_cycle(&mut self, port: &Port, now: Moment, pins: &Pins, matcher: &mut Matcher) {
        let always = &port.interface.always;
        self.unpack(always);
        if std::mem::replace(&mut self.was_in_reset, true) {
            self.run(&always.in_reset, port, now, pins, matcher);
        }
        self.run(&always.pasts, port, now, pins, matcher);
        let states = always
            .vars
            .iter()
            .zip(&self.next)
            .map(|(var, &past)| if var.name.is_empty() { past } else { var.initial });
        self.state.iter_mut().zip(states).for_each(|(word, state)| *word = state);
        self.drop_shortcut();
    }

    /// After a gap in a waveform, nothing is known of the state.
    pub fn forget(&mut self, port: &Port) {
        let vars = port.interface.always.vars.iter();
        self.state
            .iter_mut()
            .zip(vars)
            .for_each(|(word, var)| *word = Word::open(crate::ir::mask(var.width)));
        self.was_in_reset = false;
        self.drop_shortcut();
    }

    fn drop_shortcut(&mut self) {
        match &mut self.shortcut {
            Shortcut::Table { state, .. } => *state = None,
            Shortcut::Repeat { has_passed, .. } => *has_passed = false,
        }
    }

    /// Leaves the state of the next cycle in `next`, and returns whether no rule was broken.
    fn run(
        &mut self,
        checks: &[Check],
        port: &Port,
        now: Moment,
        pins: &Pins,
        matcher: &mut Matcher,
    ) -> bool {
        self.next.copy_from_slice(&self.state);
        let (frame, pins, mut at, mut passes) =
            (Frame::default(), Pins { state: &self.state, ..*pins }, 0, true);
        let is_open = |leaf: &Expr| !leaf.eval(&frame, &pins).is_known();
        while let Some(check) = checks.get(at) {
            at += 1;
            let (expr, site) = match check {
                Check::If { guard, otherwise, end } => {
                    at = guard
                        .eval(&frame, &pins)
                        .get()
                        .map_or(*end, |bit| if bit == 0 { *otherwise } else { at });
                    continue;
                }
                Check::Jump(to) => {
                    at = *to;
                    continue;
                }
                Check::Require { test, site } => match test.eval(&frame, &pins).get() {
                    Some(0) => (test, site),
                    // With all that it reads known, it has divided by zero or overflowed.
                    None if !test.reads(is_open) => (test, site),
                    _ => continue,
                },
                Check::Set { var, value, site } => {
                    self.next[*var] = value.eval(&frame, &pins);
                    if self.next[*var].is_known() {
                        continue;
                    }
                    // A testbench that has not driven a pin yet must not cost the state for good.
                    self.next[*var] = value.eval(&frame, &pins.leniently());
                    let Some(site) = site.as_ref().filter(|_| !value.reads(is_open)) else { continue };
                    (value, site)
                }
            };
            passes = false;
            matcher.raise(site.rule.as_ref(), now, |_| breach(port, now, &pins, expr, site));
        }
        passes
    }
}

#[cold]
fn breach(port: &Port, at: Moment, pins: &Pins, expr: &Expr, site: &Site) -> Breach {
    let (interface, mut read, mut values) = (&port.interface, Vec::new(), Vec::new());
    for leaf in leaves_of([expr]) {
        match leaf {
            Expr::Pin(word) if !read.contains(&interface.pin_of(word)) => read.push(interface.pin_of(word)),
            Expr::State(var) if !interface.always.vars[var].name.is_empty() => {
                values.push(format!("`{}` is {}", interface.always.vars[var].name, pins.state[var]));
            }
            _ => {}
        }
    }
    let words = |pin: PinId| interface.pins[pin].words().map(|word| pins.sample(WordId::new(word)));
    // Where a pin has unknown bits, those are what the rule is about.
    let is_unknown = |&pin: &PinId| !words(pin).all(Word::is_known);
    if read.iter().any(is_unknown) {
        read.retain(is_unknown);
    }
    let value = |pin: PinId| match words(pin).next() {
        Some(word) if interface.pins[pin].width <= 64 => word.to_string(),
        _ => format!("0x{}", hex(words(pin))),
    };
    values.splice(..0, read.iter().map(|&pin| format!("{} is {}", port.names[pin], value(pin))));
    let message = match (&site.rule, &site.subject) {
        (Some(rule), _) => format!("{} breaks a rule in cycle {}: {}", port.name, at.cycle, rule.text),
        (None, name) => format!(
            "`{}` of {} does not fit its width after cycle {}",
            name.as_deref().unwrap_or("a var"),
            port.name,
            at.cycle
        ),
    };
    let error = (!values.is_empty())
        .then(|| values.join(", "))
        .into_iter()
        .fold(Error::new(Code::Requirement, message), Error::note);
    let protocols = interface.channels.iter().flat_map(|channel| &channel.protocols);
    let is_near = |pin: &PinId| {
        read.first().is_some_and(|&first| interface.pins[first].channel == interface.pins[*pin].channel)
    };
    let handshake = protocols.flat_map(|protocol| protocol.handshake()).filter(is_near);
    let pins = read.iter().chain(&site.pins).copied().chain(handshake).collect();
    Breach { error: site.point_out(error, "this does not hold".into()), at, pins, ticket: None }
}
