//! An interface as its answering side sees it: who begins which call, and what the pins show when no call decides.

use super::moves::{Move, Ways, owned_bits};
use crate::ir::{
    Action, ChannelId, Demand, Expr, Flow, Frame, Interface, NodeId, Pin, Pins, Protocol, ProtocolId, Table,
    WordId,
};
use crate::matcher::channel_order;

pub struct Plan {
    /// In [`channel_order`].
    pub channels: Vec<ChannelPlan>,
    pub rests: Vec<Rest>,
    /// Those of them that are [`Resting::Random`].
    pub random_rests: Vec<Rest>,
    /// Whether the interface is plain, and has a call whose end shows only in the cycle after its last.
    pub has_late_ends: bool,
}

/// What one of our words shows where no call has decided it.
#[derive(Clone, Copy)]
pub struct Rest {
    pub word: WordId,
    pub bits: u64,
    /// The place of its channel in the plan.
    pub channel: usize,
    pub value: Resting,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Resting {
    Constant(u64),
    /// It carries arguments, and may be anything in between.
    Random,
    /// A call waits for it, in its first cycle if it `is_early`.
    Ready {
        go: u64,
        wait: u64,
        is_early: bool,
    },
}

pub struct ChannelPlan {
    pub id: ChannelId,
    pub protocols: Vec<ProtocolPlan>,
    /// The protocols that the design begins, the idle ones last.
    pub starters: Vec<ProtocolId>,
    /// For each of those that resting pins would not satisfy, what it demands of the design.
    wakers: Vec<Vec<Demand>>,
    /// What all of them demand.
    stirring: Vec<Demand>,
    /// Whether the answering side begins any protocol here.
    pub has_replies: bool,
    /// Whether a call can start in a cycle that began with another running.
    pub may_overlap: bool,
    pub takes_latency: bool,
}

pub struct ProtocolPlan {
    /// Without its reads, since the design has settled.
    pub table: Table,
    /// For each node.
    pub moves: Vec<Move>,
    /// The `while`s before a `fork()` on a pin that is waited for after it too. That pin is the earlier call's to time.
    pub shared_waits: Vec<NodeId>,
    /// Whether its waits delay an answer, and not only the taking of a request.
    pub takes_latency: bool,
    /// Whether it can only continue a transaction.
    pub is_follow_up: bool,
    /// Whether the answering side decides how long a sequence of it is.
    pub has_own_lengths: bool,
}

impl Plan {
    pub fn new(interface: &Interface) -> Self {
        let (owned, order) = (owned_bits(interface), channel_order(interface));
        let mut channels: Vec<_> = order.iter().map(|&id| ChannelPlan::new(interface, id, &owned)).collect();
        let rest = |(word, &bits): (WordId, &u64)| {
            let Pin { channel, rests_low, width, .. } = interface.pins[interface.pin_of(word)];
            let (value, channel) = resting(interface, &channels, word, &owned)
                .filter(|_| rests_low < width)
                .unwrap_or((Resting::Constant(0), order.iter().position(|&it| it == channel).unwrap_or(0)));
            Rest { word, bits, channel, value }
        };
        let rests: Vec<_> = WordId::each(&owned).filter(|(_, bits)| **bits != 0).map(rest).collect();
        let rests_on = |demand: &Demand| {
            let meets =
                |rest: &Rest| matches!(rest.value, Resting::Constant(it) if it & demand.mask == demand.value);
            rests.iter().filter(|rest| rest.word == demand.word).all(meets)
        };
        for channel in &mut channels {
            let starters = channel.starters.iter().map(|&id| interface.protocol(channel.id, id));
            let wakers = starters.filter(|it| !(it.is_steady && it.demands.iter().all(rests_on)));
            let of_design =
                |it: &Protocol| it.demands.iter().filter(|it| owned[it.word] == 0).copied().collect();
            channel.wakers = wakers.map(of_design).collect();
            let is_like = |a: &Demand, b: &Demand| (a.word, a.mask, a.value) == (b.word, b.mask, b.value);
            let is_shared =
                |it: &&Demand| channel.wakers.iter().all(|own| own.iter().any(|own| is_like(own, it)));
            channel.stirring = channel.wakers.iter().take(1).flatten().filter(is_shared).copied().collect();
        }
        let has_late_ends =
            !interface.has_transactions() && interface.channels[0].protocols.iter().any(|it| it.ends_late);
        let random_rests = rests.iter().filter(|rest| rest.value == Resting::Random).copied().collect();
        Self { channels, rests, random_rests, has_late_ends }
    }

    /// The plan of a port that is only watched.
    pub fn passive() -> Self {
        Self { channels: Vec::new(), rests: Vec::new(), random_rests: Vec::new(), has_late_ends: false }
    }
}

/// How a word rests, if the spec tells, and the place of the channel that tells.
fn resting(
    interface: &Interface,
    channels: &[ChannelPlan],
    word: WordId,
    owned: &[u64],
) -> Option<(Resting, usize)> {
    let protocols = || {
        channels.iter().enumerate().flat_map(|(place, channel)| {
            interface.channels[channel.id].protocols.iter().zip(&channel.protocols).map(move |it| (place, it))
        })
    };
    let is_first_idle = |place: usize, protocol: &Protocol| {
        let first = interface.channels[channels[place].id].protocols.iter().find(|it| it.signature.is_idle);
        first.is_some_and(|first| std::ptr::eq(first, protocol))
    };
    let mut idles = protocols().filter(|(place, (it, _))| it.is_steady || is_first_idle(*place, it));
    let demanded = idles.find_map(|(place, (idle, _))| {
        idle.demands.iter().find(|demand| demand.word == word).map(|it| (Resting::Constant(it.value), place))
    });
    let calls = || protocols().filter(|(_, (it, _))| it.is_possible && !it.signature.is_idle);
    let timed = || calls().find_map(|(place, (_, plan))| Some((plan.timing_of(word, owned)?, place)));
    let carries_argument = |plan: &ProtocolPlan| {
        let mut readers = NodeId::each(&plan.moves).filter(|(_, it)| it.words().contains(&word));
        readers.any(|(node, _)| plan.table.effects(node).reads.iter().any(|it| it.has_arguments()))
    };
    let is_tested = protocols().any(|(_, (_, plan))| plan.tests(word));
    let random = || {
        calls().find(|(_, (_, plan))| !is_tested && carries_argument(plan)).map(|it| (Resting::Random, it.0))
    };
    demanded.or_else(timed).or_else(random)
}

impl ChannelPlan {
    /// Whether the design's pins begin a call that resting pins would not satisfy.
    #[inline(always)]
    pub fn is_woken(&self, values: &[u64]) -> bool {
        let pins = Pins { values, ..Pins::NONE };
        Demand::are_met(&self.stirring, &pins) && self.wakers.iter().any(|it| Demand::are_met(it, &pins))
    }

    fn new(interface: &Interface, id: ChannelId, owned: &[u64]) -> Self {
        let all = &interface.channels[id].protocols;
        let protocols: Vec<_> = ProtocolId::each(all)
            .map(|(protocol, _)| ProtocolPlan::new(interface, id, protocol, owned))
            .collect();
        let possible = || ProtocolId::each(all).filter(|(_, it)| it.is_possible);
        let is_reply = |it: &Protocol| it.awaits.is_some() && !it.signature.is_idle;
        let mut starters: Vec<_> = possible().filter(|(_, it)| !is_reply(it)).map(|(id, _)| id).collect();
        starters.sort_by_key(|&id| all[id].signature.is_idle);
        Self {
            id,
            has_replies: possible().any(|(_, it)| is_reply(it)),
            may_overlap: all.iter().any(|it| it.ends_late || it.forks()),
            takes_latency: starters.iter().any(|&id| protocols[id].takes_latency),
            wakers: Vec::new(),
            stirring: Vec::new(),
            starters,
            protocols,
        }
    }
}

impl ProtocolPlan {
    fn new(interface: &Interface, channel: ChannelId, id: ProtocolId, owned: &[u64]) -> Self {
        let protocol = interface.protocol(channel, id);
        let table = protocol.table.without(|action| matches!(action, Action::Read(_)));
        let moves: Vec<_> =
            NodeId::each(&table.nodes).map(|(node, _)| Move::of(protocol, &table, node, owned)).collect();
        let uses = interface.transactions.iter().flat_map(|it| it.calls.iter().map(move |call| (it, call)));
        let mut uses = uses.filter(|(_, call)| (call.channel, call.protocol) == (channel, id));
        let is_made = protocol.awaits.is_none() && !protocol.signature.is_idle;
        let mut plan = Self {
            is_follow_up: uses
                .clone()
                .map(|(_, call)| call.earlier_calls)
                .min()
                .is_some_and(|calls| calls > 0),
            takes_latency: is_made
                && (!interface.has_transactions()
                    || uses.any(|(it, call)| it.calls.iter().all(|other| other.stage <= call.stage))),
            has_own_lengths: protocol.signature.params.iter().any(|it| it.is_list() && !it.is_length_driven),
            shared_waits: Vec::new(),
            table,
            moves,
        };
        let forks = NodeId::each(&plan.table.nodes).filter(|(_, node)| matches!(node.action, Action::Fork));
        let forked: Vec<_> = forks.flat_map(|(fork, _)| plan.table.reachable(fork, |_| false)).collect();
        let (later, earlier): (Vec<_>, Vec<_>) = plan.waits().partition(|(node, ..)| forked.contains(node));
        let is_shared =
            |ways: &Ways| later.iter().any(|(_, it)| it.words.iter().any(|it| ways.words.contains(it)));
        plan.shared_waits =
            earlier.iter().filter(|(_, ways)| is_shared(ways)).map(|(node, _)| *node).collect();
        plan
    }

    /// Each `while` on our pins.
    fn waits(&self) -> impl Iterator<Item = (NodeId, &Ways)> {
        let waits = |node: NodeId| matches!(self.table.nodes[node].action, Action::Guard { waits: true, .. });
        NodeId::each(&self.moves).filter_map(move |(node, it)| {
            if let Move::Pick(ways) = it { waits(node).then_some((node, ways)) } else { None }
        })
    }

    /// Whether the way that a call goes depends on `word`.
    fn tests(&self, word: WordId) -> bool {
        let mut readers = NodeId::each(&self.moves).filter(|(_, it)| it.words().contains(&word));
        readers.any(|(node, _)| !matches!(self.table.nodes[node].action, Action::Assert { .. }))
    }

    /// How `word` rests, if a `while` or an `await` reads it.
    fn timing_of(&self, word: WordId, owned: &[u64]) -> Option<Resting> {
        NodeId::each(&self.moves).find_map(|(node, it)| {
            let Move::Pick(ways) = it else { return None };
            let place = ways.words.iter().position(|&it| it == word)?;
            let unless = |guard: &Expr, outcome| {
                let (mut values, mut unknown) = (vec![0; owned.len()], vec![u64::MAX; owned.len()]);
                let frame = Frame::new(vec![Default::default(); slots_read(guard)], 0);
                let way = ways.values.iter().find(|way| {
                    ways.words
                        .iter()
                        .zip(*way)
                        .for_each(|(&word, &it)| (values[word], unknown[word]) = (it, 0));
                    guard.eval(&frame, &Pins { values: &values, unknown: Some(&unknown), ..Pins::NONE }).get()
                        != Some(outcome)
                });
                way.map_or(0, |way| way[place])
            };
            if let Action::Await(guard) = &self.table.nodes[node].action {
                return Some(Resting::Constant(unless(guard, 1)));
            }
            let Action::Guard { guard, when, waits: true } = &self.table.nodes[node].action else {
                return None;
            };
            let first_cycle =
                self.table.reachable(NodeId::default(), |it| self.table.effects(it).flow == Flow::EndsCycle);
            let (go, wait) = (unless(guard, *when), unless(guard, when ^ 1));
            Some(match self.shared_waits.contains(&node) {
                true => Resting::Constant(go),
                false => Resting::Ready { go, wait, is_early: first_cycle.contains(&node) },
            })
        })
    }
}

/// How long a frame must be for `guard` to read its loop state.
fn slots_read(guard: &Expr) -> usize {
    let slot = |leaf| {
        if let Expr::Local(it) | Expr::Last(it) | Expr::Argument(it) = leaf { it.index() + 1 } else { 0 }
    };
    crate::ir::leaves_of([guard]).into_iter().map(slot).max().unwrap_or(0)
}
