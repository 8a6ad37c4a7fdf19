//! Walks a traced design to learn what its logic does with the bits of its members.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::super::boundary::Boundary;
use super::super::logic::{Domain, Logic, Reach, Trigger};
use super::super::port::{Bits, Port};
use super::graph::{Sense, Span};
use super::tracer::{Edge, Tracer, Tristate};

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
    /// For each clocked block.
    edges: Vec<Vec<&'s Edge>>,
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
        let mut edges = vec![Vec::new(); tracer.registers.len()];
        tracer.edges.iter().for_each(|edge| edges[edge.register].push(edge));
        Self { tracer, boundary, spans, inputs, stored, edges, unknowns: BTreeSet::new() }
    }

    pub fn logic(&mut self, with_internals: bool) -> Logic {
        let parts: Vec<_> = (0..self.spans.len()).map(|member| self.parts(member)).collect();
        let reaches =
            parts.iter().map(|parts| parts.iter().flat_map(|&part| self.ways_to(part)).collect()).collect();
        let triggers = [true, false].into_iter().flat_map(|clocks| self.triggers(clocks).0).collect();
        // Most of a large design is far from any input, and a walk through it for each of its blocks would be slow.
        let is_fed = self.tracer.graph.spread(self.inputs.keys().map(|&signal| (signal, 1)), true);
        let touched = self.touched(&parts.concat(), &is_fed);
        let (classes, classes_of) = if with_internals { self.classes(&touched) } else { Default::default() };
        Logic {
            triggers,
            reaches,
            domains: self.domains(touched),
            clears: self.clears(&is_fed),
            classes,
            classes_of,
        }
    }

    /// Whether every driver of an inout that can release it drives it only low.
    pub fn is_open_drain(&self, wire: usize, level: usize) -> bool {
        let sources = |span: Span| {
            let mut sources = BTreeSet::new();
            self.tracer.graph.walk([(span, Sense::Either)], false, |span, _| {
                if self.input(span).is_some() || self.writers(span).count() > 0 {
                    sources.insert((span.signal, span.offset));
                }
                true
            });
            sources
        };
        // The data may be a constant from another module, or the very bit that enables the driver.
        let pulls_low = |Tristate { select, data }: &Tristate| match data.constant {
            Some(bits) => bits == 0,
            None => [BTreeSet::new(), sources(*select)].contains(&sources(data.span)),
        };
        let mut drivers = Vec::new();
        self.tracer.graph.walk([(self.spans[wire], Sense::Either)], false, |span, _| {
            let tristate = self.tracer.tristates.get(&span.signal);
            drivers.extend(tristate.filter(|it| it.data.span != self.spans[level]));
            tristate.is_none()
        });
        !drivers.is_empty() && drivers.into_iter().all(pulls_low)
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
        let ports = self.boundary.ports.iter().flat_map(Port::bits).filter(|bits| bits.member == member);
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

    /// For each clocked block, the inputs that it reads and the `outputs` that show it.
    fn touched(&self, outputs: &[Bits], is_fed: &[u64]) -> Vec<Vec<Bits>> {
        let (graph, registers) = (&self.tracer.graph, &self.tracer.registers);
        let mut touched = vec![Vec::new(); registers.len()];
        for (register, touched) in registers.iter().zip(&mut touched).filter(|(it, _)| !it.writes.is_empty())
        {
            graph.walk(register.reads.iter().map(|&span| (span, Sense::Either)), false, |span, _| {
                touched.extend(self.input(span));
                is_fed[span.signal] != 0
            });
        }
        for &output in outputs {
            graph.walk([(self.span(output), Sense::Either)], false, |span, _| {
                self.writers(span).for_each(|register| touched[register].push(output));
                true
            });
        }
        touched
    }

    fn clears(&self, is_fed: &[u64]) -> Vec<(Bits, bool, usize)> {
        let mut counts = BTreeMap::<_, usize>::new();
        for &test in self.tracer.registers.iter().flat_map(|register| &register.clears) {
            self.tracer.graph.walk([test], false, |span, sense| {
                if let Some(bits) = self.input(span).filter(|_| sense != Sense::Either) {
                    *counts.entry((bits, sense == Sense::Same)).or_default() += 1;
                }
                sense != Sense::Either && is_fed[span.signal] != 0
            });
        }
        counts.into_iter().map(|((bits, level), count)| (bits, level, count)).collect()
    }

    /// The classes of blocks, and for each member and inner variable those that it comes from, or else goes to.
    fn classes(&self, touched: &[Vec<Bits>]) -> (Vec<Domain>, Vec<u64>) {
        let (mut classes, mut writes, mut reads) = (Vec::<Domain>::new(), Vec::new(), Vec::new());
        for (index, register) in self.tracer.registers.iter().enumerate() {
            let (clocks, resets) = (self.clocks_of(index), self.resets_of(index));
            let class = classes
                .iter()
                .position(|it| it.clocks == clocks && it.resets == resets)
                .unwrap_or_else(|| {
                    classes.push(Domain { clocks, resets, ..Domain::default() });
                    classes.len() - 1
                });
            classes[class].blocks += 1;
            classes[class].touched.extend(&touched[index]);
            let mark = |span: &Span| (span.signal, 1u64.checked_shl(class as u32).unwrap_or(0));
            writes.extend(register.writes.iter().map(mark));
            reads.extend(register.reads.iter().map(mark));
        }
        classes.iter_mut().for_each(|class| class.touched = joined(std::mem::take(&mut class.touched)));
        let (sources, sinks) =
            (self.tracer.graph.spread(writes, true), self.tracer.graph.spread(reads, false));
        let variables = self.tracer.scopes.variables.iter();
        let masks =
            variables.map(|&(_, signal)| if sources[signal] != 0 { sources[signal] } else { sinks[signal] });
        (classes, self.spans.iter().map(|_| 0).chain(masks).collect())
    }

    fn domains(&self, touched: Vec<Vec<Bits>>) -> Vec<Domain> {
        let mut counts = BTreeMap::<Domain, usize>::new();
        for (register, touched) in touched.into_iter().enumerate().filter(|(_, touched)| !touched.is_empty())
        {
            let (clocks, resets) = (self.clocks_of(register), self.resets_of(register));
            *counts.entry(Domain { clocks, resets, touched: joined(touched), blocks: 0 }).or_default() += 1;
        }
        counts.into_iter().map(|(domain, blocks)| Domain { blocks, ..domain }).collect()
    }

    fn edges_of(&self, registers: &[usize], clocks: bool) -> Vec<(Span, Sense)> {
        let edges = registers.iter().flat_map(|&it| &self.edges[it]).filter(|edge| edge.is_clock == clocks);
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
