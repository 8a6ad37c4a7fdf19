//! What the design's logic does with the bits of its members. A port takes its facts from here, so a view that is
//! made long after the build knows as much as a declared port.

use std::cmp::Reverse;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::port::{Bits, Direction, Part, Port};

/// Bits of an input that can trigger an edge-sensitive block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Trigger {
    pub bits: Bits,
    pub rising: bool,
    pub falling: bool,
    pub is_clock: bool,
}

/// A way from an input to an output with no register on it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Reach {
    pub from: Bits,
    pub to: Bits,
    /// The variables on one shortest way.
    pub path: Vec<String>,
}

/// Clocked blocks that look alike from outside.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Domain {
    pub clocks: Vec<Bits>,
    pub resets: Vec<Bits>,
    /// The inputs that they read, and the outputs that show them, with no other register between.
    pub touched: Vec<Bits>,
    pub blocks: usize,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Logic {
    pub triggers: Vec<Trigger>,
    /// For each member, the ways that end in it.
    pub reaches: Vec<Vec<Reach>>,
    pub domains: Vec<Domain>,
    /// Inputs under which registers get constants, each with that level and the number of such tests.
    pub clears: Vec<(Bits, bool, usize)>,
    /// If the design was built with its inner variables: all its clocked blocks, by their clocks and resets alone.
    pub classes: Vec<Domain>,
    /// For each member and then each inner variable, the classes around it as a mask. It is 0 for a member.
    pub classes_of: Vec<u64>,
}

impl Logic {
    /// Gives the ports from `first` on their facts, and enters them in the lists of the earlier ones.
    pub fn annotate(&self, ports: &mut [Port], first: usize) {
        for index in 0..ports.len() {
            if index >= first {
                self.mark_edges(&mut ports[index]);
            }
            self.link(ports, index, if index >= first { 0 } else { first }..ports.len());
        }
    }

    /// One of the shortest ways between two ports.
    pub fn path(&self, input: &Port, output: &Port) -> Option<&[String]> {
        let ways = self.ways_to(output).filter(|reach| input.overlaps(reach.from));
        ways.map(|reach| reach.path.as_slice()).min_by_key(|path| path.len())
    }

    fn ways_to(&self, output: &Port) -> impl Iterator<Item = &Reach> {
        output.bits().flat_map(|bits| {
            self.reaches.get(bits.member).into_iter().flatten().filter(move |reach| reach.to.overlaps(bits))
        })
    }

    fn mark_edges(&self, port: &mut Port) {
        let mut votes = [0, 0];
        for &Part { bits, is_inverted } in &port.parts {
            for trigger in self.triggers.iter().filter(|trigger| trigger.bits.overlaps(bits)) {
                port.rising |= if is_inverted { trigger.falling } else { trigger.rising };
                port.falling |= if is_inverted { trigger.rising } else { trigger.falling };
                port.is_clock |= trigger.is_clock;
            }
            for &(_, level, count) in self.clears.iter().filter(|(own, ..)| own.overlaps(bits)) {
                votes[usize::from(level != is_inverted)] += count;
            }
        }
        port.clears_when = (port.width == 1 && votes[0] != votes[1]).then_some(votes[1] > votes[0]);
    }

    /// Adds those of `candidates` to the lists of one port that belong there.
    fn link(&self, ports: &mut [Port], own: usize, candidates: Range<usize>) {
        let inputs: Vec<_> =
            candidates.filter(|&it| it != own && ports[it].direction == Direction::In).collect();
        if inputs.is_empty() {
            return;
        }
        let meets = |all: &[Bits], port: usize| all.iter().any(|bits| ports[port].overlaps(*bits));
        let sources: Vec<_> = self.ways_to(&ports[own]).map(|reach| reach.from).collect();
        let cone: Vec<_> = inputs.iter().copied().filter(|&input| meets(&sources, input)).collect();

        let mut domains: Vec<_> = self.domains.iter().filter(|domain| meets(&domain.touched, own)).collect();
        let mask =
            ports[own].bits().filter_map(|bits| self.classes_of.get(bits.member)).fold(0, |all, it| all | it);
        domains.extend(
            self.classes.iter().zip(0..64).filter(|(_, bit)| mask >> bit & 1 == 1).map(|(class, _)| class),
        );
        let ranked = |list: fn(&Domain) -> &[Bits], widest: u32| {
            let uses = |input| domains.iter().filter(|it| meets(list(it), input)).map(|it| it.blocks).sum();
            let fitting = inputs.iter().filter(|&&it| !ports[it].has_fields && ports[it].width <= widest);
            let mut used: Vec<(Reverse<usize>, _)> = fitting.map(|&it| (Reverse(uses(it)), it)).collect();
            used.retain(|&(Reverse(uses), _)| uses > 0);
            used.sort_unstable();
            used.into_iter().map(|(_, input)| input).collect::<Vec<_>>()
        };
        let clocks = ranked(|domain| &domain.clocks, u32::MAX);
        let resets = ranked(|domain| &domain.resets, u32::MAX);
        let gates = ranked(|domain| &domain.touched, 1);

        let port = &mut ports[own];
        port.cone.extend(cone);
        port.clocks.extend(clocks);
        port.resets.extend(resets);
        port.gates.extend(gates);
    }
}
