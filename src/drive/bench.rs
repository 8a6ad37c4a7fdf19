//! The model with its pins and its clock. The time of a run is kept here.

use super::Options;
use super::answers::{Answers, MOST_ROUNDS};
use super::wiring::Wiring;
use crate::bind::Reset;
use crate::chance::Chance;
use crate::error::Result;
use crate::ir::{Moment, Pins};
use crate::model::{Design, Model, Stopped};

/// The length of a cycle, in picoseconds. The clock rises in its middle.
pub const PERIOD: u64 = 10_000;

pub struct Bench {
    pub model: Model,
    pub wiring: Wiring,
    pub answers: Answers,
    /// The cycle that is under way, and the time of the edge that will end it.
    pub now: Moment,
    pub chance: Chance,
    /// The words as they were when a thread had the design settled within this cycle. Empty if none has.
    settled: Vec<u64>,
    /// False until the design is first evaluated, before which no output means anything.
    pub has_outputs: bool,
    /// Set once the design has stopped itself. It is not evaluated again.
    pub stopped: Option<Stopped>,
}

impl Bench {
    pub fn new(
        design: &Design,
        wiring: Wiring,
        mut answers: Answers,
        options: &Options,
        print: Box<dyn FnMut(&str)>,
    ) -> Result<Self> {
        let mut model = design.instantiate(options.seed, &wiring.places, wiring.words, print)?;
        for (signal, words) in &options.ties {
            model.words_mut()[wiring.places[*signal]..][..words.len()].copy_from_slice(words);
        }
        let (now, chance) = (Moment { cycle: 0, time: PERIOD / 2 }, Chance::new(options.seed, options.stall));
        answers.begin_cycle(now, chance);
        Ok(Self {
            model,
            wiring,
            answers,
            now,
            chance,
            settled: Vec::new(),
            has_outputs: false,
            stopped: None,
        })
    }

    /// The pins of the port whose words start at `offset`.
    #[inline(always)]
    pub fn pins(&self, offset: usize) -> Pins<'_> {
        Pins { values: &self.model.words()[offset..], ..Pins::NONE }
    }

    /// The cycle of the slowest clock, by which a whole run is measured.
    #[inline(always)]
    pub fn slowest_cycle(&self) -> u64 {
        self.now.cycle
    }

    pub fn previous(&self) -> Moment {
        Moment { cycle: self.now.cycle - 1, time: self.now.time - PERIOD }
    }

    pub fn set_resets(&mut self, resets: &[Reset], is_asserted: bool) {
        for reset in resets {
            self.model.words_mut()[self.wiring.places[reset.signal]] =
                (is_asserted != reset.is_active_low).into();
        }
    }

    /// Makes the outputs show the present inputs, which may yet change within the cycle.
    pub fn settle_early(&mut self) {
        if self.settled.is_empty() || self.settled != self.model.words() {
            self.evaluate();
            self.settled.clear();
            self.settled.extend_from_slice(self.model.words());
        }
    }

    /// Makes the outputs show the inputs with which the cycle ends.
    #[inline(always)]
    pub fn settle(&mut self) {
        if self.settled.is_empty() || self.settled != self.model.words() {
            self.evaluate();
        }
        self.settled.clear();
    }

    #[inline(always)]
    fn evaluate(&mut self) {
        if self.answers.all.is_empty() { self.evaluate_design() } else { self.evaluate_with_answers() }
    }

    /// Requests that come from registers are there already, so mostly one evaluation is enough.
    #[inline(never)]
    fn evaluate_with_answers(&mut self) {
        self.answers.choose(self.model.words_mut());
        self.answers.is_looping = (0..MOST_ROUNDS).all(|_| {
            self.evaluate_design();
            self.answers.choose(self.model.words_mut())
        });
    }

    #[inline(always)]
    fn evaluate_design(&mut self) {
        self.has_outputs = true;
        let result = self.model.settle();
        self.take_outputs(result);
    }

    #[inline(always)]
    fn take_outputs(&mut self, result: Result<(), Stopped>) {
        if result.is_err() || !self.wiring.copies.is_empty() {
            self.copy_outputs(result);
        }
    }

    #[inline(never)]
    fn copy_outputs(&mut self, result: Result<(), Stopped>) {
        let copy = |words: &mut [u64]| {
            let changes = self.wiring.copies.iter().map(|&(to, from)| {
                let value = words[from];
                std::mem::replace(&mut words[to], value) != value
            });
            changes.filter(|&has_changed| has_changed).count()
        };
        let result =
            result.and_then(|()| if copy(self.model.words_mut()) > 0 { self.model.settle() } else { Ok(()) });
        self.stopped = self.stopped.take().or(result.err());
    }

    /// The rising edge that ends the cycle. The fall is mostly left to the next cycle's evaluation.
    #[inline(always)]
    pub fn tick(&mut self) {
        self.model.set_time(self.now.time);
        if !self.wiring.clocks.is_empty() {
            let result = self.model.rise(&self.wiring.clocks);
            self.take_outputs(result);
            if self.wiring.has_falling_edge {
                self.evaluate_design();
            }
        }
    }

    #[inline(always)]
    pub fn next_cycle(&mut self) {
        self.now = Moment { cycle: self.now.cycle + 1, time: self.now.time + PERIOD };
        self.chance.enter(self.now.cycle);
        self.answers.begin_cycle(self.now, self.chance);
    }
}
