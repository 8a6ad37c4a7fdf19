//! All the candidates for an interface: those that the names give as they stand, and those that are put together.

use rustc_hash::FxHashSet;

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::lexicon::Lexicon;
use super::names::{self, Frame};
use super::payload::Payloads;
use super::search::{Least, Search};
use super::steering::{Source, Steer, Steering};
use super::{detect, halves, lanes};
use crate::check::Shape;

pub struct Finder {
    plain: Lexicon,
    /// The fields of request and response records, without the words that tell the two apart.
    records: Option<Lexicon>,
    payloads: Payloads,
}

impl Finder {
    pub fn new(catalog: &Catalog, shapes: &[&Shape]) -> Self {
        let fillers: FxHashSet<_> = shapes.iter().flat_map(|shape| &shape.fillers).copied().collect();
        let fillers = Vec::from_iter(fillers);
        let (mut plain, mut records) = (Vec::with_capacity(catalog.declared().len()), Vec::new());
        let (mut scope, mut sides) = ("", Vec::new());
        for (index, signal) in catalog.declared().iter().enumerate().filter(|(_, signal)| !signal.is_constant)
        {
            names::add_readings(&mut plain, index, &signal.path, signal.tail, &fillers);
            if signal.scope() != scope {
                scope = signal.scope();
                sides = names::record_sides(scope, signal.is_field);
            }
            for side in &sides {
                names::add_record_readings(&mut records, index, &signal.path, signal.tail, side, &fillers);
            }
        }
        let records = (!records.is_empty()).then(|| Lexicon::new(catalog, records));
        Self {
            plain: Lexicon::new(catalog, plain),
            records,
            payloads: Payloads::of(catalog, shapes.iter().copied()),
        }
    }

    /// The candidates for `shape`, each steered by the flags for the name that it would get.
    pub fn all<'s>(
        &self,
        catalog: &mut Catalog,
        shape: &'s Shape<'s>,
        steering: &Steering,
        least: Least,
    ) -> Vec<Candidate<'s>> {
        let (ports, mut all) = (steering.ports(), Vec::new());
        for port in std::iter::once(None).chain(ports.iter().copied().map(Some)) {
            let mut found = self.steered(catalog, shape, &steering.of(port, shape), None, least);
            found.retain(|it| {
                ports.iter().copied().find(|name| detect::may_be_called(catalog, it, name)) == port
            });
            all.extend(found);
        }
        all
    }

    /// The candidates for `shape` under `steer`. One of them is at `frame`, if any pin is there.
    pub fn steered<'s>(
        &self,
        catalog: &mut Catalog,
        shape: &'s Shape<'s>,
        steer: &Steer,
        frame: Option<&Frame>,
        least: Least,
    ) -> Vec<Candidate<'s>> {
        // With every anchor mapped, the port is where the flags say, or where the mapped signals are.
        let mut frames = Vec::from_iter(frame.cloned());
        // A capture's one scope is not worth naming.
        let is_anywhere = frame.is_none_or(|it| shape.is_serial && *it == Frame::default());
        for map in steer.maps.iter().filter(|_| is_anywhere) {
            let Source::Signal(operand) = &map.source else { continue };
            for signal in operand.namesakes() {
                let frame = Frame::parse(catalog.signals[signal].scope());
                frames.extend((!frames.contains(&frame)).then_some(frame));
            }
        }
        let mut candidates = Vec::new();
        for &role in catalog.roles() {
            let mut search = Search::new(catalog, &self.plain, shape, role, steer);
            let mut found = search.candidates(least);
            let mut unanchored: Vec<_> =
                frames.iter().map(|it| search.at(std::slice::from_ref(it))).collect();
            if !unanchored.is_empty() {
                let known: FxHashSet<_> = found.iter().map(|old| &old.signals).collect();
                unanchored.retain(|new| new.bound().next().is_some() && !known.contains(&new.signals));
            }
            found.extend(unanchored);
            let mut assembled = self.payloads.candidates(&mut search);
            if let Some(records) = &self.records {
                assembled.extend(Search::new(catalog, records, shape, role, steer).candidates(least));
            }
            if !assembled.is_empty() {
                let known: FxHashSet<_> = found.iter().map(|old| &old.signals).collect();
                assembled.retain(|new| !known.contains(&new.signals));
            }
            let mut packed: Vec<_> = found.iter().filter_map(|it| lanes::plan(&mut search, it)).collect();
            found.extend(assembled.into_iter().map(|it| Candidate { is_assembled: true, ..it }));
            found.iter_mut().for_each(|it| add_constants(catalog, it, steer));
            for mut lane in packed.drain(..).flat_map(|plan| plan.cut(catalog, steer)).collect::<Vec<_>>() {
                add_constants(catalog, &mut lane, steer);
                found.extend(lane.is_whole().then_some(lane));
            }
            found.extend(halves::joined(catalog, &found, steer));
            candidates.extend(found);
        }
        candidates
    }

    /// For each role, the one port that has its pins at all of `frames`.
    pub fn joined<'s>(
        &self,
        catalog: &mut Catalog,
        shape: &'s Shape<'s>,
        steer: &Steer,
        frames: &[Frame],
    ) -> Vec<Candidate<'s>> {
        let roles = catalog.roles();
        let join = |&role| {
            let mut candidate = Search::new(catalog, &self.plain, shape, role, steer).at(frames);
            candidate.is_assembled = true;
            add_constants(catalog, &mut candidate, steer);
            candidate
        };
        roles.iter().map(join).collect()
    }
}

/// Gives the pins that are mapped to constants their signals, now that the other pins have decided the widths.
fn add_constants(catalog: &mut Catalog, candidate: &mut Candidate, steer: &Steer) {
    let (shape, mut has_changed) = (candidate.shape, false);
    for (index, pin) in shape.pins.iter().enumerate() {
        let source = steer.map(&pin.names).map(|map| &map.source);
        let Some(Source::Constant { text, words, width }) = source else { continue };
        let width = width.unwrap_or_else(|| {
            let top = words.iter().rposition(|&word| word != 0);
            let needed = top.map_or(1, |top| 64 * top as u32 + words[top].ilog2() + 1);
            candidate.wanted_widths(catalog, steer).get(index).map_or(needed, |&wanted| wanted.max(needed))
        });
        (candidate.signals[index], has_changed) = (Some(catalog.add_constant(text, words, width)), true);
    }
    if has_changed {
        candidate.judge(catalog, &candidate.wanted_widths(catalog, steer));
    }
}
