//! The waveform of a run: every port of the design, and its inner signals if it was built with them.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Result;
use crate::ir::words_for;
use crate::model::{Design, Direction, Kind, Model, Slot, Source, View};
use crate::wave::{Part, Recorded, RecordedClock, Recorder, Signal, Waveform};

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
    /// Scratch space for a sample.
    words: Vec<u64>,
}

impl Recording {
    /// `places` has the first word of each of the design's ports. Signals inside it are recorded if they are watched,
    /// and all of them `with_inner`.
    pub fn new(
        path: &Path,
        design: &Design,
        model: &mut Model,
        places: &[usize],
        clocks: &[Clock],
        with_inner: bool,
    ) -> Result<Self> {
        let is_clock = |index: &usize| clocks.iter().any(|clock| clock.signal == Some(*index));
        let is_own =
            |&index: &usize| design.ports()[index].is_declared() || design.ports()[index].kind == Kind::Inner;
        let shown = (0..design.ports().len()).filter(|index| is_own(index) || is_clock(index));
        let mut names: FxHashSet<_> = shown.clone().map(|index| design.ports()[index].name.clone()).collect();
        let ports = shown.filter(|index| !is_clock(index));
        let places = ports.clone().flat_map(|it| (places[it]..).take(words_for(design.ports()[it].width)));
        let (mut signals, mut inner): (Vec<_>, _) =
            (ports.map(|it| of_port(design, it)).collect(), Vec::new());
        for (signal, slot) in if with_inner { model.internals() } else { Vec::new() } {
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
        Ok(Self { recorder, places: places.collect(), inner, words: Vec::new() })
    }

    /// Takes the values that the edges at `time` will see.
    #[inline(never)]
    pub fn sample(&mut self, model: &Model, time: u64) {
        self.gather(model);
        self.recorder.sample(time, &self.words);
    }

    #[inline(always)]
    fn gather(&mut self, model: &Model) {
        let words = model.words();
        self.words.clear();
        self.words.extend(self.places.iter().map(|&place| words[place]));
        self.words.extend(self.inner.iter().map(|&slot| model.peek_word(slot)));
    }

    /// With `last_look`, the file ends with the present values, which no edge samples: those of a cycle that failed.
    pub fn finish(mut self, last_look: Option<&Model>) -> Result<()> {
        let Some(model) = last_look else { return self.recorder.finish() };
        self.gather(model);
        self.recorder.finish_with(&self.words)
    }
}

fn within_top(design: &Design, mut scope: Vec<String>, name: String, width: u32) -> Recorded {
    scope.insert(0, design.top().to_string());
    Recorded { scope, name, width, range: (i64::from(width) - 1, 0), is_input: None }
}

fn of_port(design: &Design, index: usize) -> Recorded {
    let port = &design.ports()[index];
    let plain = within_top(design, port.scope.clone(), port.leaf().to_owned(), port.width);
    let has_direction = port.direction != Direction::InOut && port.kind != Kind::Inner;
    // Several packed dimensions make one vector.
    let has_range = port.range.0.abs_diff(port.range.1) + 1 == u64::from(port.width);
    Recorded {
        is_input: has_direction.then_some(port.direction == Direction::In),
        range: if has_range { port.range } else { plain.range },
        ..plain
    }
}

/// For each port of `design`, its signal in the recording of a run. Views are made anew from what they show.
pub fn recorded_signals(design: &Design, waveform: &mut Waveform) -> Vec<Option<usize>> {
    let path_of = |signal: &Signal| {
        let scopes = std::iter::successors(signal.scope, |&scope| waveform.scopes()[scope].parent);
        let below_top = scopes.map(|scope| &waveform.scopes()[scope]).filter(|scope| scope.parent.is_some());
        below_top.fold(signal.name.clone(), |path, scope| format!("{}.{path}", scope.name))
    };
    let by_path: FxHashMap<_, _> = waveform.signals().iter().map(path_of).zip(0..).collect();
    let mut signals: Vec<Option<usize>> = Vec::new();
    for port in design.ports() {
        signals.push(match &port.kind {
            Kind::View(view) => {
                parts_of(view, &signals).map(|parts| waveform.add_view(None, view.name.clone(), &parts))
            }
            Kind::Driver { of } => signals[*of],
            Kind::Real | Kind::Field { .. } | Kind::Inner => by_path.get(&port.name).copied(),
        });
    }
    signals
}

fn parts_of(view: &View, signals: &[Option<usize>]) -> Option<Vec<Part>> {
    let (mut parts, is_inverted) =
        (vec![Part::Constant { value: 0, width: view.zeros_below }], view.is_inverted);
    let bits =
        |port: usize, offset, width| Some(Part::Bits { signal: signals[port]?, offset, width, is_inverted });
    match &view.of {
        &Source::Bits { port, low, width } => parts.push(bits(port, low, width)?),
        Source::Constant { value, width } => parts.extend((0..*width).step_by(64).map(|done| {
            let word = value.get(done as usize / 64).copied().unwrap_or(0);
            Part::Constant { value: if is_inverted { !word } else { word }, width: (width - done).min(64) }
        })),
    }
    Some(parts)
}
