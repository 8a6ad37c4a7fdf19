//! The cycle table: a protocol as states, each the entry to a decision graph that ends in a `step()`.
//!
//! States share their nodes, so a table is as large as its source however many `if`s follow one another. It never
//! changes; a [`Thread`](super::Thread) is one run of it.

use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};

use super::action::{Action, Effects, Flow};
use super::future::Needs;
use super::id::{NodeId, SlotId, StateId, WordId};
use super::lanes::Counted;
use super::looping::Loop;

/// A protocol in the order of its source, as `check` lowers it. Targets count ops.
#[derive(Debug, Clone)]
pub enum Op {
    Do(Action),
    /// The action goes on to the next op, or else to the target.
    Branch(Action, usize),
    Jump(usize),
}

#[derive(Debug, Clone)]
pub struct Node {
    pub action: Action,
    pub next: NodeId,
    /// The other way of a guard or a loop. For any other action it is `next`.
    pub otherwise: NodeId,
}

/// Where a call begins, or goes on after a `step()`.
#[derive(Debug, Clone)]
pub struct State {
    pub entry: NodeId,
    /// Only merging asks for it.
    pub(super) needs: OnceLock<Needs>,
}

#[derive(Debug, Clone)]
pub struct Table {
    /// A call begins in the first.
    pub states: Vec<State>,
    /// In the order of the source.
    pub nodes: Vec<Node>,
    pub loops: Vec<Loop>,
    /// The word of each hold.
    pub holds: Vec<WordId>,
    /// The nodes that compare only some lanes.
    pub lanes: Vec<(NodeId, Counted)>,
    /// The slots in which a `let` keeps what a pin showed.
    pub kept: Vec<SlotId>,
}

impl Table {
    /// `ops` end with [`Action::End`]. Each op but a jump becomes a node.
    pub fn compile(ops: Vec<Op>, loops: Vec<Loop>, holds: Vec<WordId>) -> Self {
        let (mut node_at, mut count) = (Vec::new(), 0);
        for op in &ops {
            node_at.push(NodeId::new(count));
            count += usize::from(!matches!(op, Op::Jump(_)));
        }
        // A jump leads back to a node, or on to an op that has been resolved already.
        for (at, op) in ops.iter().enumerate().rev() {
            if let Op::Jump(to) = *op {
                node_at[at] = node_at[to];
            }
        }
        let (end, first) = (NodeId::new(count - 1), NodeId::default());
        let mut table = Self {
            states: vec![State::at(first)],
            nodes: Vec::new(),
            loops,
            holds,
            lanes: Vec::new(),
            kept: Vec::new(),
        };
        let mut state_at = FxHashMap::from_iter([(first, StateId::default())]);
        for (at, op) in ops.into_iter().enumerate() {
            let next = node_at.get(at + 1).copied().unwrap_or(end);
            let (mut action, otherwise) = match op {
                Op::Do(action) => (action, next),
                Op::Branch(action, target) => (action, node_at[target]),
                Op::Jump(_) => continue,
            };
            if let Action::Step { to, .. } = &mut action
                && next != end
            {
                *to = Some(*state_at.entry(next).or_insert_with(|| {
                    table.states.push(State::at(next));
                    StateId::new(table.states.len() - 1)
                }));
            }
            if let Action::Loop { of, is_first: true } = action {
                table.loops[of].head = node_at[at];
            } else if let Action::Loop { of, .. } = action {
                table.loops[of].tail = node_at[at];
            }
            table.nodes.push(Node { action, next, otherwise });
        }
        table
    }

    /// A copy whose edges lead past the nodes that `is_needless` names. Each of those must lead straight on.
    pub fn without(&self, is_needless: impl Fn(&Action) -> bool) -> Self {
        let mut target: Vec<_> = NodeId::each(&self.nodes).map(|(id, _)| id).collect();
        for (id, node) in NodeId::each(&self.nodes).rev().filter(|(_, node)| is_needless(&node.action)) {
            target[id] = target[node.next];
        }
        let mut table = self.clone();
        table.states.iter_mut().for_each(|state| state.entry = target[state.entry]);
        table
            .nodes
            .iter_mut()
            .for_each(|it| (it.next, it.otherwise) = (target[it.next], target[it.otherwise]));
        table
    }

    pub fn effects(&self, node: NodeId) -> Effects<'_> {
        self.nodes[node].action.effects(self)
    }

    /// The nodes that can run from `start` on. One that `is_last` names is among them, but is not passed.
    pub fn reachable(&self, start: NodeId, is_last: impl Fn(NodeId) -> bool) -> Vec<NodeId> {
        let (mut seen, mut stack, mut found) = (FxHashSet::default(), vec![start], Vec::new());
        while let Some(id) = stack.pop() {
            if seen.insert(id) {
                found.push(id);
                if !is_last(id) && self.effects(id).flow != Flow::EndsCall {
                    stack.extend([self.nodes[id].otherwise, self.nodes[id].next]);
                }
            }
        }
        found
    }

    /// The effects of the nodes that can run from `start` on within one cycle.
    pub fn this_cycle(&self, start: NodeId) -> impl Iterator<Item = Effects<'_>> {
        self.reachable(start, |id| self.effects(id).flow == Flow::EndsCycle)
            .into_iter()
            .map(|id| self.effects(id))
    }

    /// The nodes that certainly run from `start` on, up to the first branch or step.
    pub fn straight_from(&self, start: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(start), |&id| Some(self.nodes[id].next))
            .take_while(|&id| self.effects(id).flow == Flow::Straight)
    }
}

impl State {
    fn at(entry: NodeId) -> Self {
        Self { entry, needs: OnceLock::new() }
    }
}
