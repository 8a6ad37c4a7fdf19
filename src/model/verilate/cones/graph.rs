//! Which bits drive which. Signals are the design's variables, and the values that expressions give.

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

/// A run of bits of one signal.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Span {
    pub signal: usize,
    pub offset: u64,
    pub width: u64,
}

impl Span {
    /// No bits, and so no dependency.
    pub const NOTHING: Self = Self { signal: usize::MAX, offset: 0, width: 0 };

    /// Bits that lie outside the span are left out.
    pub fn slice(self, offset: u64, width: u64) -> Self {
        let offset = offset.min(self.width);
        Self { signal: self.signal, offset: self.offset + offset, width: width.min(self.width - offset) }
    }

    pub fn end(self) -> u64 {
        self.offset + self.width
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.signal == other.signal && self.offset.max(other.offset) < self.end().min(other.end())
    }
}

/// Which way a bit moves when its driver rises.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Sense {
    Same,
    Inverted,
    Either,
}

impl Sense {
    fn through(self, next: Self) -> Self {
        match (self, next) {
            (Self::Either, _) | (_, Self::Either) => Self::Either,
            _ if self == next => Self::Same,
            _ => Self::Inverted,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Link {
    /// Bit for bit.
    Wire,
    /// Bit for bit, into a register, without waiting for its clock.
    Asynchronous,
    /// Every bit to every bit.
    Mix(Sense),
}

struct Driver {
    to: Span,
    from: Span,
    link: Link,
}

struct Signal {
    width: u64,
    drivers: Vec<Driver>,
}

#[derive(Default)]
pub(super) struct Graph {
    signals: Vec<Signal>,
}

impl Graph {
    /// A new signal that nothing drives yet. Signals are numbered in order.
    pub fn add(&mut self, width: u64) -> Span {
        self.signals.push(Signal { width, drivers: Vec::new() });
        self.whole(self.signals.len() - 1)
    }

    pub fn signal_count(&self) -> usize {
        self.signals.len()
    }

    pub fn whole(&self, signal: usize) -> Span {
        self.signals.get(signal).map_or(Span::NOTHING, |own| Span { signal, offset: 0, width: own.width })
    }

    pub fn drive(&mut self, to: Span, from: Span, link: Link) {
        if to.width > 0 && from.width > 0 {
            self.signals[to.signal].drivers.push(Driver { to, from, link });
        }
    }

    pub fn wire(&mut self, to: Span, from: Span) {
        self.drive(to, from, Link::Wire);
    }

    pub fn mix(&mut self, to: Span, sources: impl IntoIterator<Item = Span>) {
        sources.into_iter().for_each(|from| self.drive(to, from, Link::Mix(Sense::Either)));
    }

    /// A new signal whose bits depend on all bits of `sources`.
    pub fn mixture(&mut self, width: u64, sources: impl IntoIterator<Item = Span>) -> Span {
        let result = self.add(width);
        self.mix(result, sources);
        result
    }

    pub fn is_driven(&self, signal: usize) -> bool {
        !self.signals[signal].drivers.is_empty()
    }

    /// Gives each signal the union of the marks that reach some bit of it with no register between: from its drivers
    /// if `forwards`, and else from what it drives.
    pub fn spread(&self, marks: impl IntoIterator<Item = (usize, u64)>, forwards: bool) -> Vec<u64> {
        let mut next = vec![Vec::new(); self.signals.len()];
        for driver in
            self.signals.iter().flat_map(|own| &own.drivers).filter(|it| it.link != Link::Asynchronous)
        {
            let (from, to) = if forwards { (driver.from, driver.to) } else { (driver.to, driver.from) };
            next[from.signal].push(to.signal);
        }
        let (mut unions, mut pending) = (vec![0; next.len()], Vec::from_iter(marks));
        while let Some((signal, mark)) = pending.pop() {
            if let Some(union) = unions.get_mut(signal).filter(|union| mark & !**union != 0) {
                *union |= mark;
                pending.extend(next[signal].iter().map(|&signal| (signal, *union)));
            }
        }
        unions
    }

    /// The positions in `whole` at which its wiring changes from one source to another, unless there are more than `most`.
    pub fn seams(&self, whole: Span, most: usize) -> Option<BTreeSet<u64>> {
        let (mut seams, mut seen, mut pending) = (BTreeSet::new(), FxHashSet::default(), vec![(whole, 0)]);
        while let Some((span, position)) = pending.pop() {
            if span.width < 2 || !seen.insert((span, position)) {
                continue;
            }
            for Driver { to, from, link } in
                self.signals[span.signal].drivers.iter().filter(|it| it.to.overlaps(span))
            {
                let (start, end) = (span.offset.max(to.offset), span.end().min(to.end()));
                seams.extend([start, end].map(|bit| position + bit - span.offset));
                if *link == Link::Wire {
                    pending
                        .push((from.slice(start - to.offset, end - start), position + start - span.offset));
                }
            }
            if seams.len() > most {
                return None;
            }
        }
        Some(seams)
    }

    /// Visits the bits that reach `starts`, some of them more than once, the nearest first. It goes on behind those
    /// for which `visit` says so. Returns, for each signal, the signal through which it was first reached.
    pub fn walk(
        &self,
        starts: impl IntoIterator<Item = (Span, Sense)>,
        through_registers: bool,
        mut visit: impl FnMut(Span, Sense) -> bool,
    ) -> FxHashMap<usize, Option<usize>> {
        let mut pending: VecDeque<_> = starts.into_iter().map(|(span, sense)| (span, sense, None)).collect();
        let (mut seen, mut reached_from) = (FxHashSet::default(), FxHashMap::default());
        while let Some((span, sense, driven)) = pending.pop_front() {
            if span.width == 0 || !seen.insert((span, sense)) || !visit(span, sense) {
                continue;
            }
            reached_from.entry(span.signal).or_insert(driven);
            for Driver { to, from, link } in &self.signals[span.signal].drivers {
                let (start, end) = (span.offset.max(to.offset), span.end().min(to.end()));
                match *link {
                    _ if start >= end => {}
                    Link::Asynchronous if !through_registers => {}
                    Link::Mix(own) => pending.push_back((*from, sense.through(own), Some(span.signal))),
                    _ => pending.push_back((
                        from.slice(start - to.offset, end - start),
                        sense,
                        Some(span.signal),
                    )),
                }
            }
        }
        reached_from
    }
}
