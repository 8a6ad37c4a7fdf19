//! The model with its pins: pokes that skip what has not changed, and evaluation only when something has.

use super::Options;
use super::chance::Chance;
use super::wiring::{INPUT_BITS, Wiring};
use crate::bind::Reset;
use crate::error::Result;
use crate::ir::{Pins, words_for};
use crate::model::{Design, Direction, Model, Slot, Stopped};
use crate::notice::{Notice, Notify};
use crate::wave::Recorder;

/// A change that no output shows, but that the model must see before the next edge: the clock's fall.
const UNSEEN: u64 = 1 << INPUT_BITS;
/// A change that any output may show.
const UNSETTLED: u64 = 1 << (INPUT_BITS + 1);

#[derive(Clone, Copy)]
struct Tap {
    slot: Slot,
    mask: u64,
    bit: u64,
}

pub struct Bench<'w> {
    pub model: Model,
    wiring: &'w Wiring,
    taps: Vec<Tap>,
    /// The words of every port. An input's is what the model has; an output's is as it was last read.
    pub values: Vec<u64>,
    zeros: Vec<u64>,
    outputs: Vec<(usize, Slot)>,
    clocks: Vec<Slot>,
    /// The inputs that have changed since the model was last evaluated.
    dirty: u64,
    pub chance: Chance,
    /// Set once the design has stopped itself. It is not evaluated again.
    pub stopped: Option<Stopped>,
}

impl<'w> Bench<'w> {
    pub fn new(design: &Design, wiring: &'w Wiring, options: &Options, notify: &Notify) -> Result<Self> {
        let notify = notify.clone();
        let mut model = design
            .instantiate(options.seed, Box::new(move |text| notify.send(Notice::Design(text.to_string()))))?;
        for (index, port) in
            design.ports().iter().enumerate().filter(|(_, port)| port.direction != Direction::Out)
        {
            let tie = options.ties.iter().rfind(|(tied, _)| *tied == index).map(|(_, words)| words.clone());
            model.poke(model.port(index), &tie.unwrap_or_else(|| vec![0; words_for(port.width)]));
        }
        let tap = |wire: &super::wiring::Wire| Tap {
            slot: model.word(model.port(wire.signal), wire.limb),
            mask: wire.mask,
            bit: wire.bit,
        };
        let taps: Vec<_> = wiring.wires.iter().map(tap).collect();
        Ok(Self {
            outputs: taps
                .iter()
                .enumerate()
                .filter(|(_, tap)| tap.bit == 0)
                .map(|(word, tap)| (word, tap.slot))
                .collect(),
            clocks: wiring.clocks.iter().map(|&clock| model.port(clock)).collect(),
            values: vec![0; taps.len()],
            zeros: vec![0; taps.len()],
            dirty: UNSETTLED,
            chance: Chance::new(options.seed, options.stall),
            stopped: None,
            model,
            wiring,
            taps,
        })
    }

    #[inline(always)]
    pub fn set(&mut self, word: usize, value: u64) {
        let tap = self.taps[word];
        let changed = std::mem::replace(&mut self.values[word], value) != value;
        self.dirty |= if changed { tap.bit } else { 0 };
        self.model.poke_word(tap.slot, value);
    }

    #[inline(always)]
    pub fn set_dont_care(&mut self, word: usize) {
        self.set(word, self.chance.dont_care(word as u32) & self.taps[word].mask);
    }

    /// The pins of the port whose words start at `offset`.
    #[inline(always)]
    pub fn pins(&self, offset: usize) -> Pins<'_> {
        Pins { values: &self.values[offset..], unknown: &self.zeros, ..Pins::NONE }
    }

    /// Whether any of `inputs` has changed since the model was last evaluated.
    #[inline(always)]
    pub fn has_changed(&self, inputs: u64) -> bool {
        self.dirty & inputs != 0
    }

    /// Reads `words`, which only `cone` reaches, into [`Self::values`].
    #[inline(always)]
    pub fn read_cone(&mut self, cone: u64, words: &[usize]) {
        self.settle(cone);
        words.iter().for_each(|&word| self.values[word] = self.peek(word));
    }

    #[inline(always)]
    pub fn bit(&self, word: usize) -> u64 {
        self.taps[word].bit
    }

    #[inline(always)]
    pub fn peek(&self, word: usize) -> u64 {
        self.model.peek_word(self.taps[word].slot)
    }

    pub fn set_resets(&mut self, resets: &[Reset], is_asserted: bool) {
        for reset in resets {
            self.model.poke_word(self.model.port(reset.signal), (is_asserted != reset.is_active_low).into());
        }
        self.dirty |= UNSETTLED;
    }

    /// Makes the outputs that depend on `cone` show the present inputs.
    #[inline(always)]
    pub fn settle(&mut self, cone: u64) {
        if self.dirty & (cone | UNSETTLED) != 0 {
            self.eval();
        }
    }

    #[inline]
    fn eval(&mut self) {
        self.eval_once();
        for &(input, output) in &self.wiring.followers {
            self.set(input, self.peek(output));
        }
        if self.dirty != 0 {
            self.eval_once();
        }
    }

    #[inline]
    fn eval_once(&mut self) {
        if self.stopped.is_none()
            && let Err(stopped) = self.model.eval()
        {
            self.stopped = Some(stopped);
        }
        self.dirty = 0;
    }

    /// Settles the cycle, and reads every output into [`Self::values`].
    #[inline]
    pub fn read_outputs(&mut self) {
        self.settle(u64::MAX);
        for &(word, slot) in &self.outputs {
            self.values[word] = self.model.peek_word(slot);
        }
    }

    /// The rising edge that ends `cycle`. The fall is mostly left to the next cycle's evaluation.
    #[inline]
    pub fn tick(&mut self, cycle: u64) {
        self.model.set_time(Recorder::time_of(cycle));
        if self.clocks.is_empty() {
            return;
        }
        self.clocks.iter().for_each(|&clock| self.model.poke_word(clock, 1));
        self.eval();
        self.clocks.iter().for_each(|&clock| self.model.poke_word(clock, 0));
        self.dirty = UNSEEN;
        if self.wiring.has_falling_edge {
            self.eval();
        }
    }
}
