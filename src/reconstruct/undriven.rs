//! Pins that a testbench has not driven yet, which guards read as 0.

use std::cell::Cell;

use crate::bind::Port;
use crate::ir::{Pins, Word, limb_masks};

/// The pins that have been wholly unknown since the file began.
pub struct Undriven {
    pub words: Vec<Cell<Option<bool>>>,
    pins: Vec<usize>,
    /// Those that were driven later, after they had been read as 0.
    read_as_zero: Vec<usize>,
    /// For each pin, the cycle in which it was first driven.
    pub driven_from: Vec<u64>,
}

impl Undriven {
    pub fn new(port: &Port) -> Self {
        let words = vec![Cell::new(Some(false)); port.interface.words()];
        Self {
            words,
            pins: (0..port.interface.pins.len()).collect(),
            read_as_zero: Vec::new(),
            driven_from: vec![u64::MAX; port.interface.pins.len()],
        }
    }

    #[inline(always)]
    pub fn pins<'a>(&'a self, values: &'a [u64], unknown: &'a [u64], state: &'a [Word]) -> Pins<'a> {
        Pins { values, unknown: Some(unknown), undriven: &self.words, lenient: false, state }
    }

    /// The pins that were read as 0 before they were driven.
    pub fn read_as_zero(&self, port: &Port) -> impl Iterator<Item = usize> {
        let is_read = |pin: &&usize| {
            port.interface.pins[**pin].words().any(|word| self.words[word].get() == Some(true))
        };
        self.read_as_zero.iter().chain(self.pins.iter().filter(is_read)).copied()
    }

    #[inline]
    pub fn update(&mut self, port: &Port, unknown: &[u64], cycle: u64) {
        if self.pins.is_empty() {
            return;
        }
        let driven = self.pins.extract_if(.., |&mut pin| {
            let pin = &port.interface.pins[pin];
            !unknown[pin.words()].iter().copied().eq(limb_masks(pin.width))
        });
        for pin in driven {
            self.driven_from[pin] = cycle;
            let words = &self.words[port.interface.pins[pin].words()];
            let was_read = words.iter().any(|word| word.get() == Some(true));
            words.iter().for_each(|word| word.set(None));
            if was_read {
                self.read_as_zero.push(pin);
            }
        }
    }
}
