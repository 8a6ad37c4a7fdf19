//! The waveform of a run: every port of the design, and its inner signals if it was built with them.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::bench::{Bench, PERIOD};
use crate::error::Result;
use crate::ir::words_for;
use crate::model::{Design, Direction, Model, Slot};
use crate::wave::{Recorded, RecordedClock, Recorder};

/// Times are in picoseconds.
#[derive(Debug, Clone, Copy)]
pub struct Clock {
    /// A port of the design. Without one, the file gets a clock that the design does not have.
    pub signal: Option<usize>,
    pub period: u64,
    pub first_rise: u64,
}

pub struct Recording {
    recorder: Recorder,
    /// Where the words of the ports are, and those of the inner signals.
    places: Vec<usize>,
    inner: Vec<Slot>,
    cycles: u64,
}

impl Recording {
    pub fn create(path: &Path, design: &Design, bench: &mut Bench) -> Result<Self> {
        let clock = |signal| Clock { signal, period: PERIOD, first_rise: PERIOD / 2 };
        let mut clocks: Vec<_> = bench.wiring.clocks.iter().map(|&signal| clock(Some(signal))).collect();
        if clocks.is_empty() {
            clocks.push(clock(None));
        }
        Self::new(path, design, &mut bench.model, &bench.wiring.places, &clocks)
    }

    pub fn cycle(&mut self, model: &Model) {
        self.cycles += 1;
        self.sample(model, self.cycles * PERIOD - PERIOD / 2);
    }

    /// `places` has the first word of each of the design's ports.
    pub fn new(
        path: &Path,
        design: &Design,
        model: &mut Model,
        places: &[usize],
        clocks: &[Clock],
    ) -> Result<Self> {
        let mut names: FxHashSet<String> = design.ports().iter().map(|port| port.name.clone()).collect();
        let is_clock = |index: &usize| clocks.iter().any(|clock| clock.signal == Some(*index));
        let ports = (0..design.ports().len()).filter(|index| !is_clock(index));
        let places = ports.clone().flat_map(|it| (places[it]..).take(words_for(design.ports()[it].width)));
        let (mut signals, mut inner): (Vec<_>, _) =
            (ports.map(|it| of_port(design, it)).collect(), Vec::new());
        for (signal, slot) in model.internals() {
            if names.insert([&signal.scope[..], std::slice::from_ref(&signal.name)].concat().join(".")) {
                inner.extend((0..words_for(signal.width)).map(|limb| model.word(slot, limb)));
                signals.push(within_top(design, signal.scope, signal.name, signal.width));
            }
        }
        let made_up = ["clk", "clock"].map(String::from).into_iter().chain((0..).map(|n| format!("clk{n}")));
        let mut made_up = made_up.filter(|name| !names.contains(name));
        let clocks = clocks.iter().map(|&Clock { signal, period, first_rise }| {
            let signal = match signal {
                Some(port) => of_port(design, port),
                None => within_top(design, Vec::new(), made_up.next().unwrap_or_default(), 1),
            };
            RecordedClock { signal, period, first_rise }
        });
        let recorder = Recorder::create(path, &Vec::from_iter(clocks), signals)?;
        Ok(Self { recorder, places: places.collect(), inner, cycles: 0 })
    }

    /// Takes the values that the edges at `time` will see.
    #[inline(never)]
    pub fn sample(&mut self, model: &Model, time: u64) {
        self.recorder.sample(time, words(model, &self.places, &self.inner));
    }

    /// With `last_look`, the file ends with the present values, which no edge samples: those of a cycle that failed.
    pub fn finish(self, last_look: Option<&Model>) -> Result<()> {
        match last_look {
            Some(model) => self.recorder.finish_with(words(model, &self.places, &self.inner)),
            None => self.recorder.finish(),
        }
    }
}

fn words(model: &Model, places: &[usize], inner: &[Slot]) -> impl Iterator<Item = u64> {
    let words = model.words();
    places.iter().map(|&place| words[place]).chain(inner.iter().map(|&slot| model.peek_word(slot)))
}

fn within_top(design: &Design, mut scope: Vec<String>, name: String, width: u32) -> Recorded {
    scope.insert(0, design.top().to_string());
    Recorded { scope, name, width, low: 0, is_input: None }
}

/// The fields of a struct or an interface, such as `req_i.aw.addr`, go into scopes.
fn of_port(design: &Design, index: usize) -> Recorded {
    let port = &design.ports()[index];
    let mut scope: Vec<_> = port.name.split('.').map(String::from).collect();
    if scope.iter().any(String::is_empty) {
        scope = vec![port.name.clone()];
    }
    let name = scope.pop().unwrap_or_default();
    let is_input = (port.direction != Direction::InOut).then_some(port.direction == Direction::In);
    Recorded { is_input, ..within_top(design, scope, name, port.width) }
}
