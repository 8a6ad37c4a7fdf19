//! The model with its pins: pokes that skip what has not changed, and evaluation only when something has.

use super::Options;
use super::chance::{Chance, Noise};
use super::wiring::{INPUT_BITS, Wiring};
use crate::bind::Reset;
use crate::error::Result;
use crate::ir::{Pins, words_for};
use crate::model::{Design, Direction, Group, Model, Slot, Stopped};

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
    /// The automaton's registers follow them.
    pub values: Vec<u64>,
    zeros: Vec<u64>,
    inputs: Group,
    /// The outputs that some input reaches within a cycle, and the others.
    reached: Group,
    unreached: Group,
    clocks: Vec<Slot>,
    /// The inputs that have changed since the model was last evaluated.
    dirty: u64,
    pub chance: Chance,
    /// Set once the design has stopped itself. It is not evaluated again.
    pub stopped: Option<Stopped>,
    /// While a past cycle is run again, its outputs are in `values`, and the model is not evaluated.
    pub is_replaying: bool,
}

impl<'w> Bench<'w> {
    pub fn new(
        design: &Design,
        wiring: &'w Wiring,
        options: &Options,
        print: Box<dyn FnMut(&str)>,
    ) -> Result<Self> {
        let mut model = design.instantiate(options.seed, print)?;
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
        let views = || wiring.lanes.iter().filter_map(|lanes| lanes.first()).flat_map(|lane| &lane.views);
        let (inputs, outputs): (Vec<_>, Vec<_>) = views()
            .flat_map(|view| view.words.clone().map(|word| (word, view.cone != 0)))
            .partition(|&(word, _)| taps[word].bit != 0);
        let (reached, unreached): (Vec<_>, Vec<_>) =
            outputs.into_iter().partition(|&(_, is_reached)| is_reached);
        let [inputs, reached, unreached] = [inputs, reached, unreached]
            .map(|words| model.group(words.into_iter().map(|(word, _)| (taps[word].slot, word as u32))));
        Ok(Self {
            inputs,
            reached,
            unreached,
            clocks: wiring.clocks.iter().map(|&clock| model.port(clock)).collect(),
            values: vec![0; taps.len()],
            zeros: vec![0; taps.len()],
            dirty: UNSETTLED,
            chance: Chance::new(options.seed, options.stall),
            stopped: None,
            is_replaying: false,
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
        self.set(word, self.chance.dont_care(Noise::of(word)) & self.taps[word].mask);
    }

    /// The pins of the port whose words start at `offset`.
    #[inline(always)]
    pub fn pins(&self, offset: usize) -> Pins<'_> {
        Pins { values: &self.values[offset..], unknown: &self.zeros, ..Pins::NONE }
    }

    /// Adds `count` words to [`Self::values`], and gives the first.
    pub fn add_registers(&mut self, count: usize) -> usize {
        let first = self.values.len();
        self.values.resize(first + count, 0);
        self.zeros.resize(first + count, 0);
        first
    }

    /// Gives the model every input as it stands in [`Self::values`], and evaluates it.
    #[inline(always)]
    pub fn present(&mut self) {
        self.model.poke_group(self.inputs, &self.values);
        self.eval();
    }

    /// The inputs that have been changed in [`Self::values`] alone.
    pub fn unpresented(&self) -> u64 {
        let differing = self
            .taps
            .iter()
            .zip(&self.values)
            .filter(|(tap, value)| self.model.peek_word(tap.slot) != **value);
        differing.fold(0, |inputs, (tap, _)| inputs | tap.bit)
    }

    /// Whether even the outputs that no input reaches may be out of date.
    #[inline(always)]
    pub fn is_unsettled(&self) -> bool {
        self.dirty & UNSETTLED != 0
    }

    /// Gives the model every input as it stands in [`Self::values`], to be seen at its next evaluation.
    pub fn restore(&mut self) {
        self.model.poke_group(self.inputs, &self.values);
        self.dirty |= !UNSETTLED;
    }

    #[inline(always)]
    pub fn bit(&self, word: usize) -> u64 {
        self.taps[word].bit
    }

    #[inline(always)]
    pub fn peek(&self, word: usize) -> u64 {
        if self.is_replaying { self.values[word] } else { self.model.peek_word(self.taps[word].slot) }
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
        if self.dirty & (cone | UNSETTLED) != 0 && !self.is_replaying {
            self.eval();
        }
    }

    #[inline(always)]
    fn eval(&mut self) {
        self.eval_once();
        if !self.wiring.followers.is_empty() {
            self.follow();
        }
    }

    fn follow(&mut self) {
        for &(input, output) in &self.wiring.followers {
            self.set(input, self.peek(output));
        }
        if self.dirty != 0 {
            self.eval_once();
        }
    }

    #[inline(always)]
    fn eval_once(&mut self) {
        if let Err(stopped) = self.model.eval() {
            self.stop(stopped);
        }
        self.dirty = 0;
    }

    #[cold]
    fn stop(&mut self, stopped: Stopped) {
        self.stopped.get_or_insert(stopped);
    }

    /// Reads every output into [`Self::values`].
    #[inline]
    pub fn read_outputs(&mut self) {
        self.read_reached();
        self.read_unreached();
    }

    #[inline(always)]
    pub fn read_reached(&mut self) {
        self.model.peek_group(self.reached, &mut self.values);
    }

    #[inline(always)]
    pub fn read_unreached(&mut self) {
        self.model.peek_group(self.unreached, &mut self.values);
    }

    #[inline(always)]
    fn set_clocks(&mut self, is_high: bool) {
        match self.clocks[..] {
            [only] => self.model.poke_bit(only, is_high),
            _ => self.clocks.iter().for_each(|&clock| self.model.poke_bit(clock, is_high)),
        }
    }

    /// The rising edge that ends `cycle`. The fall is mostly left to the next cycle's evaluation.
    #[inline(always)]
    pub fn tick(&mut self, cycle: u64) {
        self.model.set_time(Recorder::time_of(cycle));
        if self.clocks.is_empty() {
            return;
        }
        self.set_clocks(true);
        self.eval();
        self.set_clocks(false);
        self.dirty = UNSEEN;
        if self.wiring.has_falling_edge {
            self.eval();
        }
    }
}
