//! A channel's protocols, bound to a design: which reads have to wait, and how the channel idles.
//!
//! A read of a registered output is dropped from the table, since that is there as soon as the clock has risen. One
//! that only *checks*, because nothing is assigned after it, waits for the cycle to settle. Only the rest *react*.

use std::cell::Cell;
use std::ops::Range;

use super::Options;
use super::host::Standing;
use super::wiring::{Inputs, Wiring};
use crate::bind::Port;
use crate::chance::{Chance, Noise};
use crate::ir::{
    self, Action, ChannelId, Demand, Expr, Frame, HoldId, Moment, NodeId, Pause, PinId, Pins, Protocol,
    ProtocolId, Table, Thread, Word, Writes, limb_masks,
};
use crate::model::Design;

/// An input word, numbered in the row of all ports.
#[derive(Clone, Copy)]
pub struct Input {
    pub word: usize,
    /// The bits that are random while nothing holds it.
    pub mask: u64,
    pub bit: Inputs,
    noise: Noise,
}

impl Input {
    #[inline(always)]
    pub fn dont_care(&self, chance: &Chance) -> u64 {
        chance.dont_care(self.noise) & self.mask
    }
}

/// What reading a pin involves, from one channel.
pub struct View {
    pub words: Range<usize>,
    /// The part of its cone that must be final before it can be read.
    pub awaits: Inputs,
    /// Under the structural rules, the pins of its cone that the thread itself must hold.
    pub own_cone: Vec<PinId>,
}

impl View {
    pub fn is_registered(&self) -> bool {
        self.awaits == 0 && self.own_cone.is_empty()
    }
}

pub struct BoundProtocol {
    pub table: Table,
    pub blank: Frame,
    /// The channel's inputs, those of the table's holds first.
    pub inputs: Vec<Input>,
    /// For each node that reads: the inputs that may still be assigned in the same cycle, and whether it only checks.
    pub reads: Vec<(Inputs, bool)>,
    /// For a protocol that the design begins, the guard of its `await` and the pins of that.
    pub awaits: Option<(Expr, Vec<PinId>)>,
    /// Whether it drives anything but counts of stalls.
    pub takes_arguments: bool,
    /// Whether the design may begin a transaction with it, which is then kept waiting until a call asks for it.
    pub may_be_unasked: bool,
    /// For each node, whether it has gone the other way, and whether it has gone on.
    pub branches: Vec<[Cell<bool>; 2]>,
}

/// An idle protocol that fills cycles, with its default arguments.
pub struct Filler {
    pub protocol: ProtocolId,
    pub frame: Frame,
    pub steady: Option<Steady>,
}

/// What one run of a steady idle has left on the pins. Every other run would leave the same.
#[derive(Clone)]
pub struct Steady {
    pub values: Vec<(usize, u64)>,
    /// Those of `values` that stay as they are between calls. Under stalls the arguments of a receiver's idle vary.
    pub constants: Vec<(usize, u64)>,
    pub dont_cares: Vec<Input>,
    /// What it demands of the outputs.
    pub checks: Vec<Demand>,
}

pub struct Plan {
    pub channel: ChannelId,
    /// Which of the simulation's channels this is.
    pub index: usize,
    /// Where the port's words start.
    pub offset: usize,
    pub inputs: Vec<Input>,
    pub input_bits: Inputs,
    /// For each pin of the port.
    pub views: Vec<View>,
    pub protocols: Vec<BoundProtocol>,
    /// The protocols that the design begins.
    pub reactions: Vec<ProtocolId>,
    /// Whether any transaction has a call here that the driver begins.
    pub driver_begins: bool,
    /// The first idle protocol, and then the first that aborts nothing if that is another.
    pub fillers: Vec<Filler>,
    /// The place of a further one, for the cycles in which the channel stalls.
    pub stall_filler: Option<usize>,
    /// Whether it idles even when its agenda has nothing left.
    pub always_fills: bool,
    /// Whether any protocol has a `when`.
    pub has_gates: bool,
}

impl Plan {
    pub fn new(
        design: &Design,
        wiring: &Wiring,
        ports: &[Port],
        at: (usize, ChannelId),
        index: usize,
        options: &Options,
    ) -> Self {
        let (port, channel, offset) = (&ports[at.0], at.1, wiring.offsets[at.0]);
        let (interface, protocols) = (&port.interface, &port.interface.channels[channel].protocols);
        let is_exact = options.has_exact_cones || interface.has_exact_cones;
        let own = PinId::each(&interface.pins)
            .filter(|(_, pin)| pin.is_input && pin.channel == channel && pin.follows.is_none());
        let inputs = own.clone().flat_map(|(id, pin)| {
            let words = pin.words().map(move |word| offset + word).zip(limb_masks(pin.width));
            let resting = (0..).map(|limb: u32| ir::mask(pin.rests_low.saturating_sub(64 * limb)));
            words.zip(resting).map(move |((word, mask), resting)| Input {
                word,
                mask: mask & !resting,
                bit: wiring.bits[port.signals[id]],
                noise: Noise::of(word),
            })
        });
        let view = |(id, pin): (PinId, &ir::Pin)| {
            let is_own = own.clone().any(|(own, _)| own == id);
            let mut cone =
                if is_own { vec![port.signals[id]] } else { wiring.cone(design, port.signals[id]) };
            let in_cone =
                own.clone().map(|(own, _)| own).filter(|&own| !is_exact && cone.contains(&port.signals[own]));
            let own_cone: Vec<_> = in_cone.collect();
            cone.retain(|&signal| own_cone.iter().all(|&own| port.signals[own] != signal));
            let awaits = cone.iter().fold(0, |mask, &signal| mask | wiring.bits[signal]);
            View { words: offset + pin.words().start..offset + pin.words().end, awaits, own_cone }
        };
        let reactions =
            ProtocolId::each(protocols).filter(|(_, it)| it.awaits.is_some() && !it.signature.is_idle);
        let calls =
            interface.transactions.iter().flat_map(|it| &it.calls).filter(|call| call.channel == channel);
        let mut plan = Self {
            channel,
            index,
            offset,
            input_bits: inputs.clone().fold(0, |mask, input| mask | input.bit),
            inputs: inputs.collect(),
            views: PinId::each(&interface.pins).map(view).collect(),
            protocols: Vec::new(),
            reactions: reactions.map(|(id, _)| id).collect(),
            driver_begins: calls.clone().any(|call| protocols[call.protocol].awaits.is_none()),
            fillers: Vec::new(),
            stall_filler: None,
            has_gates: protocols.iter().any(|it| !it.gates.is_empty()),
            always_fills: interface.is_auto_idle || ports.len() > 1,
        };
        let begins = |id| calls.clone().any(|call| call.protocol == id && call.stage == 0);
        for (id, protocol) in ProtocolId::each(protocols) {
            plan.protocols.push(plan.bind(
                protocol,
                is_exact,
                !options.drains && plan.reactions.contains(&id) && begins(id),
            ));
        }
        let idle = |may_abort: bool| {
            ProtocolId::find(protocols, |it| it.signature.is_idle && (may_abort || !it.signature.aborts))
        };
        let varies = options.stall > 0 && !plan.reactions.is_empty();
        for id in idle(true).into_iter().chain(idle(false).filter(|&id| idle(true) != Some(id))) {
            plan.fillers.push(plan.filler(id, &protocols[id], varies));
        }
        let fills_stalls =
            |it: &Protocol| it.signature.is_idle && it.signature.fills_stalls && it.is_possible;
        if let Some(id) = ProtocolId::find(protocols, fills_stalls).filter(|_| options.stall > 0) {
            plan.stall_filler = Some(plan.fillers.len());
            plan.fillers.push(plan.filler(id, &protocols[id], varies));
        }
        plan
    }

    fn bind(&self, protocol: &Protocol, is_exact: bool, may_be_unasked: bool) -> BoundProtocol {
        let (table, mut others) =
            (&protocol.table, self.inputs.iter().copied().map(Some).collect::<Vec<_>>());
        let held = table.holds.iter().filter_map(|word| {
            others[self.inputs.partition_point(|input| input.word < self.offset + word.index())].take()
        });
        let mut inputs: Vec<_> = held.collect();
        inputs.extend(others.into_iter().flatten());
        let read = |(id, node): (NodeId, &ir::Node)| {
            let Action::Read(pin) = node.action else { return (0, false) };
            let assigned = table.this_cycle(id).map(|effects| match effects.writes {
                Writes::Frame => 0,
                Writes::Hold(hold) => inputs[hold].bit,
                Writes::AnyInput => self.input_bits,
            });
            let assigned = assigned.fold(0, |mask, bits| mask | bits);
            let may_start_another = table.this_cycle(id).any(|effects| effects.writes == Writes::AnyInput);
            (
                assigned,
                is_exact
                    && protocol.awaits.as_ref().is_none_or(|(node, _)| id > *node)
                    && assigned == 0
                    && !may_start_another
                    && !self.views[pin].is_registered(),
            )
        };
        BoundProtocol {
            table: table.clone(),
            blank: protocol.signature.blank.clone(),
            reads: NodeId::each(&table.nodes).map(read).collect(),
            awaits: protocol.awaits.clone().map(|(node, guard)| (guard, protocol.sites[node].pins.clone())),
            takes_arguments: protocol.signature.params.iter().any(|param| param.is_driven && !param.is_count),
            branches: vec![Default::default(); table.nodes.len()],
            may_be_unasked,
            inputs,
        }
    }

    fn filler(&self, id: ProtocolId, protocol: &Protocol, varies: bool) -> Filler {
        let (signature, mut thread) = (&protocol.signature, Thread::default());
        thread.frame.clone_from(&signature.blank);
        for param in signature.params.iter().filter(|param| param.fixed.is_none() && !param.is_list()) {
            if let Some(ir::Default::Value(words)) = &param.default {
                param.set_element(&mut thread.frame, 0, words.iter().copied());
            }
        }
        let (frame, table) = (thread.frame.clone(), &protocol.table);
        let steady = protocol.is_steady.then(|| {
            let is_check = |action: &Action| action.effects(table).writes == Writes::Frame;
            let moves = table.without(|action| is_check(action) && !matches!(action, Action::Step { .. }));
            thread.begin(id, &moves, Moment::default());
            let pause = thread.advance(&moves, &mut Standing(Pins::NONE));
            debug_assert!(matches!(pause, Ok(Pause::LastStep)));
            let checks = protocol.demands.iter().filter(|demand| is_check(&table.nodes[demand.node].action));
            let (values, constants, dont_cares) = Default::default();
            let mut steady = Steady { values, constants, dont_cares, checks: checks.copied().collect() };
            for (hold, input) in HoldId::each(&self.protocols[id].inputs) {
                let held = thread.held(hold);
                steady.values.extend(held.map(|held| (input.word, held.value.value)));
                match held.filter(|held| {
                    !varies || table.effects(held.by).reads.iter().all(|it| !it.has_arguments())
                }) {
                    Some(held) => steady.constants.push((input.word, held.value.value)),
                    None => steady.dont_cares.push(*input),
                }
            }
            steady
        });
        Filler { protocol: id, frame, steady }
    }

    /// Drops the reads of registered outputs. Until the design has been evaluated once, those have to ask for that.
    pub fn drop_registered_reads(&mut self) {
        let is_registered = |pin: &PinId| self.views[*pin].is_registered();
        for protocol in &mut self.protocols {
            protocol.table =
                protocol.table.without(|action| matches!(action, Action::Read(pin) if is_registered(pin)));
            protocol.awaits.iter_mut().for_each(|(_, pins)| pins.retain(|pin| !is_registered(pin)));
        }
    }

    /// Whether a cycle is idle if the checks of its one steady filler hold at its start, and no transaction waits.
    pub fn can_sleep(&self, port: &Port) -> bool {
        let [Filler { steady: Some(steady), protocol, .. }] = &self.fillers[..] else { return false };
        let mut words = vec![Word::open(u64::MAX); port.interface.words()];
        steady.checks.iter().for_each(|check| words[check.word] = Word::partly(check.value, !check.mask));
        let (values, unknown): (Vec<_>, Vec<_>) = words.iter().map(|word| (word.value, word.unknown)).unzip();
        let pins = Pins { values: &values, unknown: Some(&unknown), ..Pins::NONE };
        let mut guards = self.reactions.iter().flat_map(|&id| &self.protocols[id].awaits);
        // A call that ends late on another channel could wake this one in mid-cycle.
        port.interface.channels.iter().flat_map(|channel| &channel.protocols).all(|it| !it.ends_late)
            && !port.interface.protocol(self.channel, *protocol).signature.aborts
            && steady.checks.iter().all(|check| self.views[port.interface.pin_of(check.word)].is_registered())
            && guards.all(|(guard, _)| guard.eval(&Frame::default(), &pins).get() == Some(0))
    }
}
