//! Open-drain lines whose pad is outside the design: an input shows the wire, and outputs pull it low.

use super::design::Design;
use super::verilate::{Direction, Kind, Part, Port, Source, View};

/// As ports in a design, and as their words in a model.
#[derive(Clone)]
pub(super) struct Line {
    input: usize,
    /// The design lets go of the line while any of these is high, and always if there are none.
    releases: Vec<usize>,
    driver: usize,
    wire: usize,
    is_released: bool,
}

impl Design {
    /// Adds the input that is put on a line, whose 1 lets go of it, and the output that shows the wire.
    pub fn line(&mut self, input: usize, releases: &[usize]) -> (usize, usize) {
        if let Some(line) = self.lines.iter().find(|line| line.input == input) {
            return (line.driver, line.wire);
        }
        let Port { name, parts, clocks, resets, gates, .. } = self.ports()[input].clone();
        let (of, path) = (Source::Bits { port: input, low: 0, width: 1 }, [name.clone()]);
        let view = Kind::View(View { name, of, is_inverted: false, zeros_below: 0 });
        let wire = self.add(Port::new(&path, Direction::Out, view, parts));
        let driver =
            Port::new(&path, Direction::In, Kind::Driver { of: input }, vec![Part::constant(true, 1)]);
        let driver = self.add(driver);
        let mut cone: Vec<_> = releases.iter().flat_map(|&it| &self.ports()[it].cone).copied().collect();
        cone.push(driver);
        cone.sort_unstable();
        cone.dedup();
        let ports = std::sync::Arc::make_mut(&mut self.ports);
        ports[wire].cone = cone;
        (ports[driver].clocks, ports[driver].resets, ports[driver].gates) = (clocks, resets, gates);
        self.lines.push(Line { input, releases: releases.to_vec(), driver, wire, is_released: true });
        (driver, wire)
    }
}

impl Line {
    /// The same line among `words`, in which each port has one of `places`. It starts released.
    pub fn placed(&self, places: &[usize], words: &mut [u64]) -> Self {
        let [input, driver, wire] = [self.input, self.driver, self.wire].map(|port| places[port]);
        words[driver] = 1;
        let releases = self.releases.iter().map(|&port| places[port]).collect();
        Self { input, releases, driver, wire, is_released: true }
    }

    fn level(&self, words: &[u64]) -> u64 {
        words[self.driver] & u64::from(self.is_released)
    }

    /// Before an evaluation.
    pub fn feed(&self, words: &mut [u64]) {
        words[self.input] = self.level(words);
    }

    /// After an evaluation. Returns whether the design has yet to see the wire's level.
    pub fn follow(&mut self, words: &mut [u64]) -> bool {
        self.is_released = self.releases.is_empty() || self.releases.iter().any(|&word| words[word] != 0);
        words[self.wire] = self.level(words);
        words[self.wire] != words[self.input]
    }
}
