//! Waveforms: FST, VCD and GHW files sampled into cycles, and cycles recorded as FST.
//!
//! A format's reader declares its variables to a `hierarchy::Builder`, then streams the changes of the wanted
//! ones into a `Timeline`. That shows the values at the end of each timestamp to an `Observer`: the sampler,
//! the count of rises or the copier of changes. Memory does not grow with the length of the file, no input
//! causes a panic, and nothing here prints. Each reader says why it is not `wellen`, which is a second reader
//! on request.

mod capture;
mod changes;
mod digits;
mod encoder;
mod fst;
mod ghw;
mod halt;
mod hierarchy;
mod input;
mod names;
mod pace;
mod pipe;
mod recorder;
mod rises;
mod sample;
mod sampler;
#[cfg(test)]
mod tests;
mod timeline;
mod timescale;
mod values;
mod vcd;
mod view;
mod wellen;
mod writer;

use std::fs::File;
use std::path::{Path, PathBuf};

pub(crate) use self::wellen::serve_if_asked;
pub(crate) use hierarchy::{Scope, Signal};
pub(crate) use pace::{Pace, Ticker};
pub(crate) use recorder::{Recorded, RecordedClock, Recorder};
pub(crate) use sample::{Clocking, Domain, Plan};
pub(crate) use timescale::Timescale;
pub(crate) use view::Part;

use crate::error::{Code, Error, Result};
use halt::{Flow, Halt};
use hierarchy::Hierarchy;
use input::Input;
use timeline::{Observer, Timeline};
use values::{Values, Wiring};
use view::Origin;

/// Keeps a damaged declaration from asking for all memory.
const MAX_WIDTH: u32 = 1 << 24;

/// Which code reads a file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Reader {
    /// Streams the file in flat memory
    #[default]
    Own,
    /// The wellen library, which loads the signals whole; for a file that the other refuses
    Wellen,
}

/// An open waveform file. Each way of reading it starts again from the beginning.
pub(crate) struct Waveform {
    path: PathBuf,
    input: Input,
    hierarchy: Hierarchy,
    body: Body,
}

enum Body {
    Vcd(vcd::Body),
    Fst(fst::Body),
    Ghw(ghw::Body),
    Wellen(wellen::Body),
}

impl Waveform {
    /// Reads the header. The format is told by content, not by extension.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_with(path, Reader::Own)
    }

    /// [`Reader::Wellen`] starts this program again, which must then call [`serve_if_asked`].
    pub fn open_with(path: &Path, reader: Reader) -> Result<Self> {
        let cannot_read = |cause| Error::io("read", path, cause);
        let kind = path.metadata().map_err(cannot_read)?;
        let file = if kind.is_file() { File::open(path).map_err(cannot_read)? } else { pipe::drain(path)? };
        let input = Input::new(file).map_err(|halt| halt.into_error(path))?;
        let start = input.start().map_err(|halt| halt.into_error(path))?;
        let is_waveform =
            [fst::is_start, ghw::is_start, vcd::is_start].iter().any(|is_start| is_start(&start));
        let waveform = Self::read_header(path, input, &start, reader).map_err(|halt| halt.into_error(path));
        waveform
            .map_err(|error| if is_waveform && reader == Reader::Own { suggest_wellen(error) } else { error })
    }

    fn read_header(path: &Path, mut input: Input, start: &[u8], reader: Reader) -> Flow<Self> {
        let (hierarchy, body) = if start.is_empty() {
            return Err(Halt::corrupt("the file is empty"));
        } else if reader == Reader::Wellen {
            wellen::open(&input, path).map(|(hierarchy, body)| (hierarchy, Body::Wellen(body)))?
        } else if fst::is_start(start) {
            fst::open(&mut input, path).map(|(hierarchy, body)| (hierarchy, Body::Fst(body)))?
        } else if ghw::is_start(start) {
            ghw::open(&input).map(|(hierarchy, body)| (hierarchy, Body::Ghw(body)))?
        } else {
            vcd::open(&input).map(|(hierarchy, body)| (hierarchy, Body::Vcd(body)))?
        };
        Ok(Self { path: path.to_owned(), input, hierarchy, body })
    }

    /// Parents come before their children.
    pub fn scopes(&self) -> &[Scope] {
        &self.hierarchy.scopes
    }

    /// The bit-vectors, in the file's order, and then the views. Reals, strings and events are left out.
    pub fn signals(&self) -> &[Signal] {
        &self.hierarchy.signals
    }

    /// Whether it is the file of a run of this program.
    pub fn is_recording(&self) -> bool {
        fst::is_recording(&self.input)
    }

    pub fn timescale(&self) -> Timescale {
        self.hierarchy.timescale
    }

    /// Wires `signal` to the next free words, and gives the first of them.
    fn wire(&self, wiring: &mut Wiring, signal: usize) -> Result<usize> {
        let Signal { name, width, .. } = &self.signals()[signal];
        let widest = self.hierarchy.spans(signal).into_iter().map(|span| match span.origin {
            Origin::Source { source, .. } => self.hierarchy.source_width(source),
            Origin::Constant(_) => 0,
        });
        let widest = widest.fold(*width, u32::max);
        if widest > MAX_WIDTH {
            let file = self.path.display();
            let message = format!("{name} in {file} is {widest} bits wide, and the limit is {MAX_WIDTH}");
            return Err(Error::new(Code::Limit, message));
        }
        Ok(wiring.add(&self.hierarchy, signal))
    }

    /// Shows every timestamp to `observer`, until it has had enough. Gives the warnings.
    fn replay(&self, values: Values, observer: &mut impl Observer) -> Result<Vec<String>> {
        let mut timeline = Timeline::new(values, observer, self.hierarchy.time_zero);
        let outcome = match &self.body {
            Body::Vcd(body) => body.read(&self.input, &mut timeline),
            Body::Fst(body) => body.read(&self.input, &mut timeline),
            Body::Ghw(body) => body.read(&self.input, &mut timeline),
            Body::Wellen(body) => body.read(&self.input, &mut timeline),
        };
        let warnings = timeline.finish(outcome, &self.path, self.timescale());
        warnings
            .map_err(|error| if matches!(self.body, Body::Wellen(_)) { error } else { suggest_wellen(error) })
    }
}

fn suggest_wellen(error: Error) -> Error {
    match error.code() {
        Code::BadWaveform => {
            error.note("if a viewer opens this file, try the second reader: --reader wellen")
        }
        _ => error,
    }
}
