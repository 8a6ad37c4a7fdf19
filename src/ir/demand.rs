//! What a cycle must look like for a thread to pass it, read off the table ahead of time.
//!
//! Demands let the search skip a split that would die at once, and let a steady idle cost next to nothing.

use super::action::Writes;
use super::expr::Pins;
use super::id::{NodeId, WordId};
use super::table::Table;

/// Bits of a pin word that must have these values.
#[derive(Debug, Clone, Copy)]
pub struct Demand {
    pub word: WordId,
    pub mask: u64,
    pub value: u64,
    pub node: NodeId,
}

impl Demand {
    /// Those of the nodes that certainly run from `start` on.
    pub(super) fn all_from(table: &Table, start: NodeId) -> Vec<Demand> {
        let mut writes = vec![0; table.holds.len()];
        for effects in table.this_cycle(start) {
            if let Writes::Hold(hold) = effects.writes {
                writes[hold] += 1;
            }
        }
        let demand = |node| {
            let effects = table.effects(node);
            let may_be_replaced = matches!(effects.writes, Writes::Hold(hold) if writes[hold] > 1);
            let (word, bits) =
                effects.demands.filter(|(_, bits)| bits.unknown != u64::MAX && !may_be_replaced)?;
            Some(Demand { word, mask: !bits.unknown, value: bits.value, node })
        };
        table.straight_from(start).filter_map(demand).collect()
    }

    /// False if a demand is certainly unmet. An unknown bit is left for the thread to judge.
    #[inline(always)]
    pub fn allow(demands: &[Demand], pins: &Pins) -> bool {
        demands.iter().all(|demand| {
            let seen = pins.sample(demand.word);
            (seen.value ^ demand.value) & demand.mask & !seen.unknown == 0
        })
    }

    #[inline(always)]
    pub fn are_met(demands: &[Demand], pins: &Pins) -> bool {
        demands.iter().all(|demand| {
            let seen = pins.sample(demand.word);
            (seen.value ^ demand.value | seen.unknown) & demand.mask == 0
        })
    }
}
