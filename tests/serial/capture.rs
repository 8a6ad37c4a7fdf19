//! Captures of serial lines, as a logic analyser exports them: no clock, and edges that are a little off.

#![allow(dead_code, reason = "two test programs use it")]

use std::fmt::Write;

use crate::common::Random;

pub struct Capture {
    names: Vec<String>,
    /// The time, the line and its new level.
    changes: Vec<(u64, usize, char)>,
    /// In the file's unit, which is 100 ns.
    pub now: f64,
    /// The most by which an edge comes late.
    pub jitter: u64,
    pub random: Random,
}

pub const UNITS_IN_A_SECOND: f64 = 1e7;

#[derive(Clone, Copy)]
pub struct Format {
    pub bits: u32,
    pub parity: &'static str,
    pub stops: u32,
}

pub const PLAIN: Format = Format { bits: 8, parity: "none", stops: 1 };

impl Format {
    /// The levels of a frame.
    pub fn frame(self, data: u64) -> Vec<bool> {
        let mut levels = vec![false];
        levels.extend((0..self.bits).map(|bit| data >> bit & 1 == 1));
        levels
            .extend((self.parity != "none").then(|| (data.count_ones() % 2 == 1) == (self.parity == "even")));
        levels.extend((0..self.stops).map(|_| true));
        levels
    }

    pub fn flags(self) -> String {
        format!("--set BITS={} --set PARITY={} --set STOP={}", self.bits, self.parity, self.stops)
    }
}

/// The `count` low bits of each word, the highest first.
pub fn bits_of(words: &[u64], count: u32) -> Vec<bool> {
    words.iter().flat_map(|word| (0..count).rev().map(move |bit| word >> bit & 1 == 1)).collect()
}

impl Capture {
    /// `lines` is like `scl=1 sda=1`.
    pub fn new(lines: &str, seed: u64) -> Self {
        let lines: Vec<_> = lines.split(' ').map(|line| line.split_once('=').unwrap()).collect();
        let changes =
            lines.iter().enumerate().map(|(line, (_, level))| (0, line, level.parse().unwrap())).collect();
        let names = lines.iter().map(|(name, _)| name.to_string()).collect();
        Self { names, changes, now: 0.0, jitter: 0, random: Random::new(seed) }
    }

    pub fn set(&mut self, line: usize, level: bool) -> &mut Self {
        let time = self.now.round() as u64 + self.random.below(self.jitter + 1);
        self.changes.push((time, line, if level { '1' } else { '0' }));
        self
    }

    pub fn wait(&mut self, units: f64) -> &mut Self {
        self.now += units;
        self
    }

    pub fn levels(&mut self, line: usize, levels: &[bool], each: f64) -> &mut Self {
        for &level in levels {
            self.set(line, level).wait(each);
        }
        self
    }

    /// One selection on the lines `sck cs_n mosi miso`, whose data follows its edge by `delay`.
    pub fn spi(&mut self, mode: u64, mosi: &[bool], miso: &[bool], delay: f64) -> &mut Self {
        let samples = mode == 0 || mode == 3;
        self.wait(40.0).set(1, false).wait(20.0);
        for (&to, &from) in mosi.iter().zip(miso) {
            self.set(0, !samples).wait(delay).set(2, to).set(3, from).wait(20.0 - delay);
            self.set(0, samples).wait(20.0);
        }
        self.set(0, mode >= 2).wait(20.0).set(1, true).wait(20.0)
    }

    /// A START, or a repeated one, on the lines `scl sda`.
    pub fn start(&mut self) -> &mut Self {
        self.wait(20.0).set(1, true).wait(20.0).set(0, true).wait(20.0);
        self.set(1, false).wait(20.0).set(0, false)
    }

    /// Each bit's clock may be stretched.
    pub fn pulses(&mut self, bits: &[bool]) -> &mut Self {
        for &bit in bits {
            let stretch = if self.random.one_in(10) { self.random.below(500) } else { 0 };
            self.wait(20.0).set(1, bit).wait(20.0 + stretch as f64).set(0, true).wait(40.0).set(0, false);
        }
        self
    }

    pub fn byte(&mut self, byte: u64, is_refused: bool) -> &mut Self {
        self.pulses(&bits_of(&[byte << 1 | u64::from(is_refused)], 9))
    }

    pub fn stop(&mut self) -> &mut Self {
        self.wait(20.0).set(1, false).wait(20.0).set(0, true).wait(20.0).set(1, true).wait(40.0)
    }

    pub fn vcd(&self) -> String {
        self.vcd_from(0)
    }

    /// As an analyser that was started at `start` would have it.
    pub fn vcd_from(&self, start: u64) -> String {
        let mut text = String::from("$timescale 100 ns $end\n$scope module probe $end\n");
        let code = |line: usize| char::from(b'!' + line as u8);
        for (line, name) in self.names.iter().enumerate() {
            writeln!(text, "$var wire 1 {} {name} $end", code(line)).unwrap();
        }
        text += "$upscope $end\n$enddefinitions $end";
        let (mut changes, mut shown) = (self.changes.clone(), vec![' '; self.names.len()]);
        changes.sort_by_key(|change| change.0);
        for together in changes.chunk_by(|one, other| one.0.max(start) == other.0.max(start)) {
            let mut levels = shown.clone();
            together.iter().for_each(|&(_, line, level)| levels[line] = level);
            if levels != shown {
                write!(text, "\n#{}", together[0].0.saturating_sub(start)).unwrap();
            }
            for line in (0..levels.len()).filter(|&line| levels[line] != shown[line]) {
                write!(text, " {}{}", levels[line], code(line)).unwrap();
            }
            shown = levels;
        }
        text + &format!("\n#{}\n", self.now as u64 + self.jitter + 1 - start)
    }
}
