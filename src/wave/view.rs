//! Views: further signals that are made of the bits of others. A view is wired to the file's sources as any signal is,
//! so nothing is computed for it in a cycle.

use super::Waveform;
use super::hierarchy::{Hierarchy, Signal};

/// Some neighbouring bits of a view.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    /// `offset` counts from the signal's least significant bit, whatever its declared range. Unknown bits stay unknown.
    Bits { signal: usize, offset: u32, width: u32, is_inverted: bool },
    /// Bits above the lowest 64 are 0.
    Constant { value: u64, width: u32 },
}

/// Some neighbouring bits of a signal, in terms of the file's sources.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Span {
    pub origin: Origin,
    pub width: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Origin {
    Source { source: u32, offset: u32, is_inverted: bool },
    Constant(u64),
}

impl Span {
    /// What is left of it without its lowest `skipped` bits, cut to `width` and perhaps inverted.
    fn cut(self, skipped: u32, width: u32, inverts: bool, out: &mut Vec<Span>) {
        match self.origin {
            Origin::Source { source, offset, is_inverted } => {
                let (offset, is_inverted) = (offset + skipped, is_inverted != inverts);
                out.push(Span { origin: Origin::Source { source, offset, is_inverted }, width });
            }
            Origin::Constant(value) => out.extend((0..width).step_by(64).map(|done| {
                let value = value.checked_shr(skipped + done).unwrap_or(0);
                Span {
                    origin: Origin::Constant(if inverts { !value } else { value }),
                    width: (width - done).min(64),
                }
            })),
        }
    }
}

impl Hierarchy {
    /// Least significant first.
    pub(super) fn spans(&self, signal: usize) -> Vec<Span> {
        if let Some(view) = signal.checked_sub(self.declared_count()) {
            return self.views[view].clone();
        }
        let whole = |source| Origin::Source { source, offset: 0, is_inverted: false };
        self.pieces(signal)
            .iter()
            .map(|piece| Span { origin: whole(piece.source), width: piece.width })
            .collect()
    }

    fn resolve(&self, part: Part, out: &mut Vec<Span>) {
        match part {
            Part::Constant { value, width } => {
                Span { origin: Origin::Constant(value), width }.cut(0, width, false, out)
            }
            Part::Bits { signal, offset, width, is_inverted } => {
                let (end, mut start) = (offset + width, 0u32);
                assert!(end <= self.signals[signal].width, "a view reaches past the end of its signal");
                for span in self.spans(signal) {
                    let (from, to) = (offset.max(start), end.min(start.saturating_add(span.width)));
                    if from < to {
                        span.cut(from - start, to - from, is_inverted, out);
                    }
                    start = start.saturating_add(span.width);
                }
            }
        }
    }
}

impl Waveform {
    /// Adds a signal that is `parts`, least significant first, and gives its index. The parts must lie inside their
    /// signals, which may be views too. Views of the same bits share their `net`.
    pub fn add_view(&mut self, scope: Option<usize>, name: String, parts: &[Part]) -> usize {
        const FIRST_NET: u64 = 1 << 48;
        let hierarchy = &mut self.hierarchy;
        let mut spans = Vec::new();
        parts.iter().for_each(|&part| hierarchy.resolve(part, &mut spans));
        let whole = parts.iter().find_map(|part| match *part {
            Part::Bits { signal, .. } => Some(signal).filter(|&signal| hierarchy.spans(signal) == spans),
            Part::Constant { .. } => None,
        });
        let net =
            whole.map_or(FIRST_NET + hierarchy.views.len() as u64, |signal| hierarchy.signals[signal].net);
        let net = *hierarchy.view_nets.entry(spans.clone()).or_insert(net);
        let shown = parts.iter().filter_map(|part| match *part {
            Part::Bits { signal, .. } => Some(&hierarchy.signals[signal]),
            Part::Constant { .. } => None,
        });
        let is_input = shown.clone().map(|it| it.is_input).reduce(|a, b| a.filter(|_| a == b)).flatten();
        let is_constant = shown.clone().all(|it| it.is_constant);
        let width = spans.iter().fold(0u32, |sum, span| sum.saturating_add(span.width));
        hierarchy.signals.push(Signal {
            scope,
            name,
            width,
            low: 0,
            ascends: false,
            net,
            is_constant,
            is_input,
        });
        hierarchy.views.push(spans);
        hierarchy.signals.len() - 1
    }
}
