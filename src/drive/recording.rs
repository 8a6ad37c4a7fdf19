//! The waveform of a run: every port of the design, and its inner signals if it was built with them.

use std::path::Path;

use super::bench::{Bench, PERIOD};
use crate::error::Result;
use crate::ir::words_for;
use crate::model::{Design, Direction, Model, Slot};
use crate::wave::{Recorded, Recorder};

pub struct Recording {
    recorder: Recorder,
    /// Where the words of the ports are, and those of the inner signals.
    places: Vec<usize>,
    inner: Vec<Slot>,
    words: Vec<u64>,
}

impl Recording {
    pub fn create(path: &Path, design: &Design, bench: &mut Bench) -> Result<Self> {
        let (model, wiring, clocks) = (&mut bench.model, &bench.wiring, &bench.wiring.clocks);
        let top = || vec![design.top().to_string()];
        let port = |index: usize| {
            let port = &design.ports()[index];
            let is_input = (port.direction != Direction::InOut).then_some(port.direction == Direction::In);
            Recorded { scope: top(), name: port.name.clone(), width: port.width, is_input }
        };
        let mut clocks_recorded: Vec<_> = clocks.iter().map(|&clock| port(clock)).collect();
        if clocks.is_empty() {
            let is_free = |name: &String| design.ports().iter().all(|port| port.name != *name);
            let name = ["clk", "clock"]
                .map(String::from)
                .into_iter()
                .chain((0..).map(|n| format!("clk{n}")))
                .find(is_free);
            clocks_recorded.push(Recorded {
                scope: top(),
                name: name.unwrap_or_default(),
                width: 1,
                is_input: None,
            });
        }
        let ports = (0..design.ports().len()).filter(|index| !clocks.contains(index));
        let places =
            ports.clone().flat_map(|it| (wiring.places[it]..).take(words_for(design.ports()[it].width)));
        let (mut signals, mut inner): (Vec<_>, _) = (ports.map(port).collect(), Vec::new());
        for (signal, slot) in model.internals() {
            if !signal.scope.is_empty() || design.ports().iter().all(|port| port.name != signal.name) {
                inner.extend((0..words_for(signal.width)).map(|limb| model.word(slot, limb)));
                let scope = [top(), signal.scope].concat();
                signals.push(Recorded { scope, name: signal.name, width: signal.width, is_input: None });
            }
        }
        let recorder = Recorder::create(path, clocks_recorded, PERIOD, signals)?;
        Ok(Self { recorder, places: places.collect(), inner, words: Vec::new() })
    }

    fn read(&mut self, model: &Model) {
        let words = model.words();
        self.words.clear();
        self.words.extend(self.places.iter().map(|&place| words[place]));
        self.words.extend(self.inner.iter().map(|&slot| model.peek_word(slot)));
    }

    #[inline(never)]
    pub fn cycle(&mut self, model: &Model) {
        self.read(model);
        self.recorder.cycle(&self.words);
    }

    /// With `last_look`, the file ends with the present values, which no edge samples: those of a cycle that failed.
    pub fn finish(mut self, last_look: Option<&Model>) -> Result<()> {
        let Some(model) = last_look else { return self.recorder.finish() };
        self.read(model);
        self.recorder.finish_with(&self.words)
    }
}
