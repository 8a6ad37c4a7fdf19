//! The model with its pins and its clocks. The time of a run is kept here.

use smallvec::SmallVec;

use super::Options;
use super::answers::{Answers, MOST_ROUNDS};
use super::clocks::{Clocks, Falls, SLOWEST};
use super::wiring::Wiring;
use crate::bind::Reset;
use crate::chance::Chance;
use crate::error::Result;
use crate::ir::{Moment, Pins};
use crate::model::{Design, Model, Stopped};

pub struct Bench {
    pub model: Model,
    pub wiring: Wiring,
    pub answers: Answers,
    pub clocks: Clocks,
    /// The domain that was last [entered](Self::enter), its cycle with the time of the edge that will end it, and the
    /// dice of that cycle.
    domain: usize,
    pub now: Moment,
    pub chance: Chance,
    /// Scratch space for the clocks that have an edge.
    levels: Vec<(usize, bool)>,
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
        clocks: Clocks,
        mut answers: Answers,
        options: &Options,
        print: Box<dyn FnMut(&str)>,
    ) -> Result<Self> {
        let mut model = design.instantiate(options.seed, &wiring.places, wiring.words, print)?;
        for (signal, words) in &options.ties {
            model.words_mut()[wiring.places[*signal]..][..words.len()].copy_from_slice(words);
        }
        let (domain, now, chance) = (SLOWEST, clocks.now(SLOWEST), Chance::new(options.seed, options.stall));
        answers.begin_cycle(&clocks, chance);
        let (levels, settled, has_outputs, stopped) = Default::default();
        Ok(Self {
            model,
            wiring,
            answers,
            clocks,
            domain,
            now,
            chance,
            levels,
            settled,
            has_outputs,
            stopped,
        })
    }

    /// Makes [`Self::now`] and [`Self::chance`] those of `domain`.
    #[inline(always)]
    pub fn enter(&mut self, domain: usize) {
        if domain != self.domain {
            self.domain = domain;
            self.set_now(self.clocks.now(domain));
        }
    }

    #[inline(always)]
    fn set_now(&mut self, now: Moment) {
        self.now = now;
        self.chance.enter(now.cycle);
    }

    /// The pins of the port whose words start at `offset`.
    #[inline(always)]
    pub fn pins(&self, offset: usize) -> Pins<'_> {
        Pins { values: &self.model.words()[offset..], ..Pins::NONE }
    }

    /// The cycle of the slowest clock, by which a whole run is measured.
    #[inline(always)]
    pub fn slowest_cycle(&self) -> u64 {
        self.clocks.now(SLOWEST).cycle
    }

    pub fn previous(&self) -> Moment {
        Moment { cycle: self.now.cycle - 1, time: self.now.time - self.clocks.domains[self.domain].period }
    }

    pub fn set_reset(&mut self, reset: Reset, is_asserted: bool) {
        self.model.words_mut()[self.wiring.places[reset.signal]] =
            (is_asserted != reset.is_active_low).into();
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
    pub fn evaluate_design(&mut self) {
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

    /// The rising edges that end the step, in one evaluation. The fall is mostly left to the next.
    #[inline(always)]
    pub fn tick(&mut self) {
        let ([only], Falls::Unseen) = (&self.clocks.domains[..], self.clocks.falls) else {
            return self.pass_edges(self.clocks.edge);
        };
        self.model.set_time(self.clocks.edge);
        if !only.signals.is_empty() {
            let result = self.model.rise(&only.signals);
            self.take_outputs(result);
        }
    }

    /// Gives the clocks the edges that they have at `time`.
    #[inline(never)]
    pub fn pass_edges(&mut self, time: u64) {
        self.model.set_time(time);
        self.clocks.pass_edges(time, &mut self.levels);
        let result = match self.clocks.falls {
            Falls::Timed => self.model.set_clocks(&self.levels),
            Falls::Unseen | Falls::AtOnce => {
                let rising: SmallVec<[usize; 8]> = self.levels.iter().map(|&(clock, _)| clock).collect();
                self.model.rise(&rising)
            }
        };
        self.take_outputs(result);
        if self.clocks.falls == Falls::AtOnce {
            self.evaluate_design();
        }
    }

    #[inline(always)]
    pub fn next_step(&mut self) {
        let now = self.clocks.step(self.domain);
        self.set_now(now);
        if !self.answers.all.is_empty() {
            self.answers.begin_cycle(&self.clocks, self.chance);
        }
    }
}
