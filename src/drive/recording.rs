//! The waveform of a run: every port of the design, and its inner signals if it was built with them.

use std::path::Path;

use crate::error::Result;
use crate::ir::words_for;
use crate::model::{Design, Direction, Group, Model, Slot};
use crate::wave::{Recorded, Recorder};

pub struct Recording {
    recorder: Recorder,
    group: Group,
    words: Vec<u64>,
}

impl Recording {
    pub fn create(path: &Path, design: &Design, model: &mut Model, clocks: &[usize]) -> Result<Self> {
        let top = || vec![design.top().to_string()];
        let port = |index: usize| {
            let port = &design.ports()[index];
            let is_input = (port.direction != Direction::InOut).then_some(port.direction == Direction::In);
            (
                Recorded { scope: top(), name: port.name.clone(), width: port.width, is_input },
                model.port(index),
            )
        };
        let mut clocks_recorded: Vec<_> = clocks.iter().map(|&clock| port(clock).0).collect();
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
        let inner = model.internals().into_iter().map(|(signal, slot)| {
            (
                Recorded {
                    scope: [top(), signal.scope].concat(),
                    name: signal.name,
                    width: signal.width,
                    is_input: None,
                },
                slot,
            )
        });
        let is_port = |signal: &Recorded| {
            signal.scope.len() == 1 && design.ports().iter().any(|port| port.name == signal.name)
        };
        let ports = (0..design.ports().len()).filter(|index| !clocks.contains(index)).map(port);
        let (signals, wholes): (Vec<Recorded>, Vec<Slot>) =
            ports.chain(inner.filter(|(signal, _)| !is_port(signal))).unzip();
        let limbs = signals
            .iter()
            .zip(wholes)
            .flat_map(|(signal, slot)| (0..words_for(signal.width)).map(move |limb| (slot, limb)));
        let slots: Vec<_> = limbs.map(|(slot, limb)| model.word(slot, limb)).collect();
        Ok(Self {
            recorder: Recorder::create(path, clocks_recorded, signals)?,
            words: vec![0; slots.len()],
            group: model.group(slots.into_iter().zip(0..)),
        })
    }

    #[inline]
    fn read(&mut self, model: &Model) {
        model.peek_group(self.group, &mut self.words);
    }

    #[inline]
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
