//! Views: slices, inversions and constants, which stand in the catalog as further signals.
//!
//! A waveform is told of each view at once, since its values may be looked at. A design is told only of those that
//! end up bound: two readings of the same input would otherwise both drive it.

use super::bad;
use super::catalog::{Catalog, Signal, Source};
use crate::error::Result;
use crate::model::{self, Direction};
use crate::wave::Part;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum View {
    Slice(Slice),
    Constant { words: Vec<u64>, width: u32 },
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Slice {
    /// A declared signal, never a view.
    pub of: usize,
    /// From its least significant bit.
    pub offset: u32,
    pub width: u32,
    pub is_inverted: bool,
    pub zeros_below: u32,
}

impl Catalog<'_> {
    /// The bits that `signal` stands for. A constant has none.
    pub(super) fn slice_of(&self, signal: usize) -> Option<Slice> {
        match signal.checked_sub(self.declared().len()).map(|view| &self.views[view]) {
            None => {
                let width = self.signals[signal].width;
                Some(Slice { of: signal, offset: 0, width, is_inverted: false, zeros_below: 0 })
            }
            Some(View::Slice(slice)) => Some(*slice),
            Some(View::Constant { .. }) => None,
        }
    }

    /// The declared signal behind `signal`, and then each packed struct around that.
    pub(super) fn wholes(&self, signal: usize) -> impl Iterator<Item = usize> {
        let declared = self.slice_of(signal).map(|slice| slice.of);
        std::iter::successors(declared, |&it| self.signals[it].whole.map(|whole| whole as usize))
    }

    pub(super) fn share_bits(&self, one: usize, other: usize) -> bool {
        let Some((one, other)) = self.slice_of(one).zip(self.slice_of(other)) else { return false };
        match one.of == other.of {
            true => one.offset < other.offset + other.width && other.offset < one.offset + one.width,
            false => {
                self.wholes(one.of).any(|it| it == other.of) || self.wholes(other.of).any(|it| it == one.of)
            }
        }
    }

    /// As a flag names it.
    pub(super) fn spelling(&self, signal: usize) -> String {
        let mark = if self.slice_of(signal).is_some_and(|slice| slice.is_inverted) { "!" } else { "" };
        format!("{mark}{}", self.signals[signal].path)
    }

    /// The offset and the width of `signal[left:right]`, if it has those indexes.
    pub(super) fn select(&self, signal: usize, left: i64, right: i64) -> Option<(u32, u32)> {
        if let Source::Design(design) = &self.source {
            return design.ports()[signal].select(left, right);
        }
        let Signal { width, low, ascends, .. } = self.signals[signal];
        let offset = |index: i64| {
            let above = u32::try_from(index.checked_sub(low.into())?).ok().filter(|&above| above < width)?;
            Some(if ascends { width - 1 - above } else { above })
        };
        let (top, bottom) = (offset(left)?, offset(right)?);
        Some((bottom, top.checked_sub(bottom)? + 1))
    }

    /// As in `[7:0]`.
    pub(super) fn declared_range(&self, signal: usize) -> String {
        let Signal { width, low, ascends, .. } = self.signals[signal];
        let (low, high) = (i64::from(low), i64::from(low) + i64::from(width) - 1);
        let (left, right) = match &self.source {
            Source::Design(design) => design.ports()[signal].range,
            _ if ascends => (low, high),
            _ => (high, low),
        };
        format!("[{left}:{right}]")
    }

    /// The signal that is `slice`. Its name is that of the whole, and then `indexes`.
    pub(super) fn add_slice(&mut self, slice: Slice, indexes: &str) -> usize {
        if self.slice_of(slice.of) == Some(slice) && (indexes.is_empty() || self.signals[slice.of].low == 0) {
            return slice.of;
        }
        if let Some(&known) = self.slices.get(&slice) {
            return known;
        }
        let whole = &self.signals[slice.of];
        let (path, width) = (format!("{}{indexes}", whole.path), slice.zeros_below + slice.width);
        let signal = Signal { path, width, low: 0, ascends: false, ..*whole };
        self.slices.insert(slice, self.signals.len());
        self.add(View::Slice(slice), signal)
    }

    /// Each use of a constant is a signal of its own, since ports that share a signal are rivals.
    pub(super) fn add_constant(&mut self, text: &str, words: &[u64], width: u32) -> usize {
        let signal =
            Signal { path: text.into(), depth: usize::MAX, width, is_constant: true, ..Signal::default() };
        self.add(View::Constant { words: words.to_vec(), width }, signal)
    }

    fn add(&mut self, view: View, mut signal: Signal) -> usize {
        signal.net = self.signals.len() as u64;
        if let Source::Waveform(waveform) = &mut self.source {
            let (scope, parts) = match view {
                View::Slice(Slice { of, offset, width, is_inverted, zeros_below }) => {
                    let zeros = (zeros_below > 0).then_some(Part::Constant { value: 0, width: zeros_below });
                    let bits = Part::Bits { signal: of, offset, width, is_inverted };
                    (waveform.signals()[of].scope, zeros.into_iter().chain([bits]).collect())
                }
                View::Constant { ref words, width } => {
                    let part = |done: u32| Part::Constant {
                        value: words.get(done as usize / 64).copied().unwrap_or(0),
                        width: (width - done).min(64),
                    };
                    (None, Vec::from_iter((0..width).step_by(64).map(part)))
                }
            };
            let index = waveform.add_view(scope, signal.name().to_string(), &parts);
            signal.net = waveform.signals()[index].net;
        }
        self.views.push(view);
        self.signals.push(signal);
        self.signals.len() - 1
    }

    /// The index of `signal` among the design's ports or the waveform's signals. `is_driven` says that the tool is to
    /// put values on it.
    pub(super) fn realize(&mut self, signal: usize, is_driven: bool) -> Result<usize> {
        let (name, slice) = (self.spelling(signal), self.slice_of(signal));
        let view = signal.checked_sub(self.declared().len()).map(|view| &self.views[view]);
        let (design, whole) = match &mut self.source {
            Source::Waveform(_) => return Ok(signal),
            Source::Design(design) => (design, slice.map(|slice| slice.of)),
            Source::Inside(design, signals) => {
                let whole = slice.map(|slice| design.watch(&signals[slice.of]));
                (design, whole)
            }
        };
        let port = whole.unwrap_or_default();
        let (of, is_inverted, zeros_below) = match view {
            None => (None, false, 0),
            Some(&View::Slice(Slice { offset, width, is_inverted, zeros_below, .. })) => {
                (Some(model::Source::Bits { port, low: offset, width }), is_inverted, zeros_below)
            }
            Some(View::Constant { words, width }) => {
                let mut value = words.clone();
                value.resize(crate::ir::words_for(*width), 0);
                (Some(model::Source::Constant { value, width: *width }), false, 0)
            }
        };
        let port = match of {
            Some(of) => design.view(model::View { name: name.clone(), of, is_inverted, zeros_below })?,
            None => port,
        };
        match design.ports()[port].direction {
            Direction::InOut if is_driven => Ok(design.driver(port)),
            Direction::Out if is_driven && whole.is_some() => Err(bad(format!("`{name}` is an output"))),
            _ => Ok(port),
        }
    }
}
