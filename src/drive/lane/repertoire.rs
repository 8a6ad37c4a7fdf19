//! What a lane can start when the trace asks for nothing: worked out once from its protocols.

use crate::drive::bench::Bench;
use crate::drive::wiring::LaneWiring;
use crate::ir::{self, Demand, Expr, Frame, Interface, Op, Protocol};

/// An idle protocol that needs no thread: its values go straight on the pins.
pub struct Rest<'a> {
    pub protocol: usize,
    /// Each input word, with its value, and whether stalls may vary it.
    pub values: Vec<(usize, u64, bool)>,
    pub dont_cares: Vec<usize>,
    pub checks: &'a [Demand],
}

impl Rest<'_> {
    /// Puts its values on the pins. Unless `is_new`, the constant ones are there already.
    #[inline(always)]
    pub(super) fn put(&self, bench: &mut Bench, is_new: bool) {
        if is_new || bench.chance.has_stalls() {
            for &(word, value, varies) in &self.values {
                if varies && bench.chance.has_stalls() {
                    bench.set_dont_care(word)
                } else {
                    bench.set(word, value)
                }
            }
        }
        self.dont_cares.iter().for_each(|&word| bench.set_dont_care(word));
    }
}

pub struct Repertoire<'a> {
    /// Whether it idles even when the trace has nothing left for it.
    pub always_fills: bool,
    /// The idle protocols to fill with: the first, and the first that abandons nothing.
    pub idles: [Option<usize>; 2],
    pub rests: Vec<Rest<'a>>,
    /// If the lane can rest without a look at its threads: the output words that wake it when they are not 0.
    pub alarms: Option<Vec<usize>>,
    /// The protocols that the design begins, each with whether it can begin a transaction.
    pub reactions: Vec<(usize, bool)>,
    /// For each protocol, the lane's input words that it never assigns.
    pub untouched: Vec<Vec<usize>>,
    /// For each protocol, whether it drives anything but counts of stalls.
    pub takes_arguments: Vec<bool>,
}

impl<'a> Repertoire<'a> {
    pub fn new(interface: &'a Interface, wiring: &LaneWiring, has_feed: bool, is_alone: bool) -> Self {
        let protocols = &interface.channels[wiring.channel].protocols[..];
        let idle = |may_abort: bool| {
            protocols.iter().position(|it| it.signature.is_idle && (may_abort || !it.signature.aborts))
        };
        let legs = || {
            interface
                .recipes
                .iter()
                .flat_map(|recipe| &recipe.legs)
                .filter(|leg| leg.channel == wiring.channel)
        };
        let reactions = (0..protocols.len())
            .filter(|&index| protocols[index].awaited().is_some() && !protocols[index].signature.is_idle);
        let reactions: Vec<_> = reactions
            .map(|index| (index, legs().any(|leg| leg.protocol as usize == index && leg.stage == 0)))
            .collect();
        let untouched = |protocol: &Protocol| {
            let words =
                wiring.inputs.iter().filter(|&&word| protocol.holds.iter().all(|hold| hold.word != word));
            words.map(|&word| wiring.offset + word as usize).collect()
        };
        let rest = |index: usize| {
            let (protocol, mut frame) = (&protocols[index], Frame::default());
            filler_arguments(protocol, &mut frame);
            let value = |(word, value): &(u32, Expr)| {
                let varies = !reactions.is_empty() && !matches!(value, Expr::Const(_));
                (wiring.offset + *word as usize, value.eval(&frame, &ir::Pins::NONE).value, varies)
            };
            let rest = protocol.rest.as_ref()?;
            Some(Rest {
                protocol: index,
                values: rest.assigns.iter().map(value).collect(),
                dont_cares: untouched(protocol),
                checks: &rest.checks,
            })
        };
        let idles = [idle(true), idle(false)];
        let alarm = |&(index, _): &(usize, bool)| match protocols[index].ops[..] {
            [Op::Observe(pin), Op::Await(Expr::Pin(word)), ..] if wiring.views[pin as usize].cone == 0 => {
                Some(wiring.offset + word as usize)
            }
            _ => None,
        };
        let rests_plainly =
            !has_feed && idles[0] == idles[1] && idles[0].is_some_and(|idle| protocols[idle].rest.is_some());
        let only_reacts =
            reactions.is_empty() || legs().all(|leg| protocols[leg.protocol as usize].awaited().is_some());
        Self {
            always_fills: interface.is_auto_idle || !is_alone,
            alarms: reactions
                .iter()
                .map(alarm)
                .collect::<Option<_>>()
                .filter(|_| rests_plainly && only_reacts),
            rests: idles.iter().flatten().filter_map(|&index| rest(index)).collect(),
            untouched: protocols.iter().map(untouched).collect(),
            takes_arguments: protocols
                .iter()
                .map(|it| it.signature.params.iter().any(|param| param.is_driven && !param.is_count))
                .collect(),
            idles,
            reactions,
        }
    }
}

/// Makes `frame` that of an idle call with its defaults.
pub fn filler_arguments(protocol: &Protocol, frame: &mut Frame) {
    frame.clone_from(&protocol.signature.blank);
    for param in protocol.signature.params.iter().filter(|param| param.fixed.is_none() && !param.is_list()) {
        if let Some(ir::Default::Value(words)) = &param.default {
            param.set_element(frame, 0, words.iter().copied());
        }
    }
}
