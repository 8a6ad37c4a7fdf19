//! Walks a traced design to learn what its logic does with the bits of its members.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::super::boundary::Boundary;
use super::super::logic::{Domain, Logic, Reach, Trigger};
use super::super::port::Bits;
use super::graph::{Sense, Span};
use super::tracer::Tracer;

/// Each part of an output costs a walk. One with more seams is parted only between its fields.
const MOST_SEAMS: usize = 65;

pub(super) struct Survey<'s, 'a, 't> {
    tracer: &'s Tracer<'a, 't>,
    boundary: &'s Boundary,
    /// For each member, its signal.
    spans: Vec<Span>,
    /// The member for the signal of each input.
    inputs: FxHashMap<usize, usize>,
    /// For each signal, the bits that clocked blocks write, each with its block.
    stored: FxHashMap<usize, Vec<(Span, usize)>>,
    /// What could not be followed on the way to an output.
    pub unknowns: BTreeSet<&'s String>,
}

impl<'s, 'a, 't> Survey<'s, 'a, 't> {
    pub fn new(tracer: &'s Tracer<'a, 't>, boundary: &'s Boundary) -> Self {
        let members = &boundary.members;
        let spans: Vec<_> = members
            .iter()
            .map(|member| tracer.scopes.top_signal(&member.name).unwrap_or(Span::NOTHING))
            .collect();
        let inputs = (0..members.len()).filter(|&it| members[it].is_input && spans[it].width > 0);
        let inputs = inputs.map(|member| (spans[member].signal, member)).collect();
        let mut stored = FxHashMap::<_, Vec<_>>::default();
        for (index, register) in tracer.registers.iter().enumerate() {
            register
                .writes
                .iter()
                .for_each(|&span| stored.entry(span.signal).or_default().push((span, index)));
        }
        Self { tracer, boundary, spans, inputs, stored, unknowns: BTreeSet::new() }
    }

    pub fn logic(&mut self) -> Logic {
        let parts: Vec<_> = (0..self.spans.len()).map(|member| self.parts(member)).collect();
        let reaches =
            parts.iter().map(|parts| parts.iter().flat_map(|&part| self.ways_to(part)).collect()).collect();
        let triggers = [true, false].into_iter().flat_map(|clocks| self.triggers(clocks).0).collect();
        Logic { triggers, reaches, domains: self.domains(&parts.concat()) }
    }

    /// The inputs that reach `clocks`, or else resets, and the paths of all the signals that do.
    pub fn triggers(&self, clocks: bool) -> (BTreeSet<Trigger>, BTreeSet<String>) {
        let edges = self.tracer.edges.iter().filter(|edge| edge.is_clock == clocks);
        let mut triggers = BTreeSet::new();
        let reached =
            self.tracer.graph.walk(edges.map(|edge| (edge.span, edge.sense)), false, |span, sense| {
                let (rising, falling) = (sense != Sense::Inverted, sense != Sense::Same);
                triggers.extend(self.input(span).map(|bits| Trigger {
                    bits,
                    rising,
                    falling,
                    is_clock: clocks,
                }));
                true
            });
        (
            triggers,
            reached.keys().filter_map(|signal| self.tracer.scopes.names.get(signal).cloned()).collect(),
        )
    }

    fn input(&self, span: Span) -> Option<Bits> {
        Some(Bits {
            member: *self.inputs.get(&span.signal)?,
            low: span.offset as u32,
            width: span.width as u32,
        })
    }

    fn span(&self, bits: Bits) -> Span {
        self.spans[bits.member].slice(bits.low.into(), bits.width.into())
    }

    /// The clocked blocks that write some of these bits.
    fn writers(&self, span: Span) -> impl Iterator<Item = usize> {
        let stored = self.stored.get(&span.signal).into_iter().flatten();
        stored.filter(move |(written, _)| written.overlaps(span)).map(|&(_, register)| register)
    }

    /// The runs of an output's bits that may differ in their sources.
    fn parts(&self, member: usize) -> Vec<Bits> {
        if self.boundary.members[member].is_input {
            return Vec::new();
        }
        let seams = self.tracer.graph.seams(self.spans[member], MOST_SEAMS).unwrap_or_default();
        let ports =
            self.boundary.ports.iter().map(|port| port.origin.bits).filter(|bits| bits.member == member);
        let ends = ports.flat_map(|bits| [bits.low, bits.end()]).chain(seams.iter().map(|&seam| seam as u32));
        let ends = Vec::from_iter(ends.collect::<BTreeSet<_>>());
        ends.windows(2).map(|pair| Bits { member, low: pair[0], width: pair[1] - pair[0] }).collect()
    }

    fn ways_to(&mut self, to: Bits) -> Vec<Reach> {
        let (tracer, end) = (self.tracer, self.span(to));
        let (mut sources, mut unknowns) = (Vec::new(), Vec::from_iter(&tracer.lost_writes));
        let reached_from = tracer.graph.walk([(end, Sense::Either)], true, |span, _| {
            sources.extend(self.input(span));
            unknowns.extend(tracer.unknowns.get(&span.signal));
            true
        });
        if !unknowns.is_empty() {
            sources.extend(self.inputs.values().filter_map(|&member| self.input(self.spans[member])));
        }
        self.unknowns.extend(unknowns);
        let reach = |from: Bits| {
            let signals =
                std::iter::successors(Some(self.span(from).signal), |signal| *reached_from.get(signal)?);
            let inner = signals.skip(1).filter(|&signal| signal != end.signal);
            Reach {
                from,
                to,
                path: inner.filter_map(|signal| tracer.scopes.names.get(&signal).cloned()).collect(),
            }
        };
        joined(sources).into_iter().map(reach).collect()
    }

    fn domains(&self, outputs: &[Bits]) -> Vec<Domain> {
        let (graph, registers) = (&self.tracer.graph, &self.tracer.registers);
        // Most of a large design is far from any input, and a walk for each of its blocks would be slow.
        let is_fed = graph.fed_by(self.inputs.keys().copied());
        let mut touched = vec![Vec::new(); registers.len()];
        for (register, touched) in registers.iter().zip(&mut touched).filter(|(it, _)| !it.writes.is_empty())
        {
            graph.walk(register.reads.iter().map(|&span| (span, Sense::Either)), false, |span, _| {
                touched.extend(self.input(span));
                is_fed[span.signal]
            });
        }
        for &output in outputs {
            graph.walk([(self.span(output), Sense::Either)], false, |span, _| {
                self.writers(span).for_each(|register| touched[register].push(output));
                true
            });
        }
        let mut counts = BTreeMap::<Domain, usize>::new();
        for (register, touched) in touched.into_iter().enumerate().filter(|(_, touched)| !touched.is_empty())
        {
            let (clocks, resets) = (self.clocks_of(register), self.resets_of(register));
            *counts.entry(Domain { clocks, resets, touched: joined(touched), blocks: 0 }).or_default() += 1;
        }
        counts.into_iter().map(|(domain, blocks)| Domain { blocks, ..domain }).collect()
    }

    fn edges_of(&self, registers: &[usize], clocks: bool) -> Vec<(Span, Sense)> {
        let edges =
            self.tracer.edges.iter().filter(|it| it.is_clock == clocks && registers.contains(&it.register));
        edges.map(|edge| (edge.span, Sense::Either)).collect()
    }

    /// A divided clock counts as the input that it is made from.
    fn clocks_of(&self, register: usize) -> Vec<Bits> {
        let (mut clocks, mut seen, mut dividers) = (Vec::new(), BTreeSet::from([register]), vec![register]);
        while clocks.is_empty() && !dividers.is_empty() {
            let edges = self.edges_of(&std::mem::take(&mut dividers), true);
            self.tracer.graph.walk(edges, false, |span, _| {
                clocks.extend(self.input(span));
                dividers.extend(self.writers(span).filter(|&divider| seen.insert(divider)));
                true
            });
        }
        joined(clocks)
    }

    fn resets_of(&self, register: usize) -> Vec<Bits> {
        let mut resets = Vec::new();
        self.tracer.graph.walk(self.edges_of(&[register], false), true, |span, _| {
            resets.extend(self.input(span));
            true
        });
        joined(resets)
    }
}

/// The same bits in as few runs as can be, in order.
fn joined(mut runs: Vec<Bits>) -> Vec<Bits> {
    runs.sort_unstable();
    runs.dedup_by(|next, run| {
        let is_adjacent = next.member == run.member && next.low <= run.end();
        if is_adjacent {
            run.width = run.end().max(next.end()) - run.low;
        }
        is_adjacent
    });
    runs
}
