//! The clocks and resets of a design, and which of them belong to a port: told by the logic behind its pins, and
//! then by names.

use std::cmp::Reverse;

use super::candidate::Candidate;
use super::catalog::Catalog;
use super::reset::Reset;
use super::timing::{Parts, clock_parts, reset_parts};
use super::view::Slice;
use crate::error::Result;
use crate::model::{self, Design, Direction};

/// A wider vector that is named like a reset is something else, such as an address.
const MOST_BITS: u32 = 16;

fn port<'c>(catalog: &'c Catalog, signal: usize) -> Option<&'c model::Port> {
    Some(&catalog.design()?.ports()[catalog.slice_of(signal)?.of])
}

/// Each input of one bit, and each bit of the vectors that `is_vector` takes, unless it is `taken`.
fn free_bits(catalog: &mut Catalog, taken: &[usize], is_vector: impl Fn(&model::Port) -> bool) -> Vec<usize> {
    let mut bits = Vec::new();
    for of in 0..catalog.declared().len() {
        let Some(input) = port(catalog, of).filter(|it| it.direction == Direction::In && !it.has_fields)
        else {
            continue;
        };
        if input.width == 1 {
            bits.push(of);
        } else if input.width <= MOST_BITS && is_vector(input) {
            let (left, right) = input.range;
            for index in left.min(right)..=left.max(right) {
                let Some((offset, 1)) = catalog.select(of, index, index) else { break };
                let slice = Slice { of, offset, width: 1, is_inverted: false, zeros_below: 0 };
                bits.push(catalog.add_slice(slice, &format!("[{index}]")));
            }
        }
    }
    bits.retain(|&bit| !taken.iter().any(|&signal| catalog.share_bits(bit, signal)));
    bits
}

/// The inputs that clock the design and are not `taken`; failing those, one that is named like a clock.
pub fn clocks(catalog: &mut Catalog, taken: &[usize]) -> Vec<usize> {
    let free = free_bits(catalog, taken, |input| input.is_clock && clock_parts(input.leaf()).is_some());
    let is_named = |&bit: &usize| clock_parts(catalog.signals[bit].name()).is_some();
    let used: Vec<_> =
        free.iter().copied().filter(|&bit| port(catalog, bit).is_some_and(|it| it.is_clock)).collect();
    let named: Vec<_> = used.iter().copied().filter(is_named).collect();
    // An enable that gates a clock reaches the same edges, so another name counts only where a pin has no such clock.
    let clocks_of =
        |pin: &model::Port, bit: usize| catalog.slice_of(bit).is_some_and(|it| pin.clocks.contains(&it.of));
    let pins = taken.iter().filter_map(|&pin| port(catalog, pin));
    let bare: Vec<_> = pins.filter(|pin| !named.iter().any(|&bit| clocks_of(pin, bit))).collect();
    let others = used.iter().copied().filter(|&bit| bare.iter().any(|pin| clocks_of(pin, bit)));
    match (&named, &used) {
        (named, _) if !named.is_empty() => named.iter().copied().chain(others).collect(),
        (_, used) if !used.is_empty() => used.clone(),
        _ => free
            .into_iter()
            .filter(|&bit| catalog.signals[bit].whole.is_none())
            .filter(is_named)
            .take(1)
            .collect(),
    }
}

/// The inputs that are named like resets and are not `taken`, and those that reset the design for as long as they are
/// left at 0.
pub fn resets(catalog: &mut Catalog, taken: &[usize], clocks: &[usize]) -> Vec<Reset> {
    let is_plain = |input: &model::Port| {
        reset_parts(input.leaf(), &Parts::default()).is_some_and(|it| it.qualifier.is_empty())
    };
    let free = free_bits(catalog, &[taken, clocks].concat(), is_plain);
    let mut sides: Vec<_> = clocks.iter().filter_map(|&it| clock_parts(catalog.signals[it].name())).collect();
    sides.push(Parts::default());
    let reset = |signal: usize| {
        let input = port(catalog, signal)?;
        // An asynchronous reset shows its level, whatever its name says.
        let is_low = (!input.is_clock && input.rising != input.falling).then_some(input.falling);
        let name = catalog.signals[signal].name();
        let named = sides.iter().map(|clock| Some(reset_parts(name, clock)?.is_negated)).min().flatten();
        let is_active_low = match named.filter(|_| catalog.signals[signal].whole.is_none()) {
            Some(is_negated) => is_low.unwrap_or(is_negated),
            None => is_low.filter(|&is_low| is_low)?,
        };
        Some(Reset { signal, is_active_low })
    };
    let mut resets: Vec<_> = free.into_iter().filter_map(reset).collect();
    resets.sort_by_key(|reset| catalog.signals[reset.signal].path.len());
    resets
}

/// The resets and the clocks of a design of which no pin is bound, and the design with any views that they need.
pub fn unbound_run(design: &Design) -> Result<(Design, Vec<Reset>, Vec<usize>)> {
    let mut catalog = Catalog::of_design(design);
    let mut clocks = clocks(&mut catalog, &[]);
    let mut resets = resets(&mut catalog, &[], &clocks);
    for signal in clocks.iter_mut().chain(resets.iter_mut().map(|reset| &mut reset.signal)) {
        *signal = catalog.realize(*signal, true)?;
    }
    Ok((catalog.design().unwrap_or(design).clone(), resets, clocks))
}

/// Whether the input clears registers at the level at which `reset` is released.
pub fn seems_inverted(catalog: &Catalog, reset: &Reset) -> bool {
    port(catalog, reset.signal).is_some_and(|input| input.clears_when == Some(reset.is_active_low))
}

pub fn is_named_reset(catalog: &Catalog, signal: usize) -> bool {
    reset_parts(catalog.signals[signal].name(), &Parts::default()).is_some()
}

/// A port of a design. `pins` are the design's ports behind it.
pub struct Behind<'a, 's> {
    pub candidate: &'a Candidate<'s>,
    pub pins: Vec<usize>,
}

impl<'a, 's> Behind<'a, 's> {
    /// For a port that is not bound yet. Each lane then has the logic of its whole vector.
    pub fn of(candidate: &'a Candidate<'s>, catalog: &Catalog) -> Self {
        Self { candidate, pins: candidate.bound().filter_map(|it| Some(catalog.slice_of(it)?.of)).collect() }
    }

    /// How strongly the registers behind the pins point to `clock`.
    ///
    /// An input must be sampled on its own clock, while an output may be made of registers of both sides of a crossing.
    /// A handshake tells more than the data, which may come from a memory of the other side.
    fn votes(&self, design: &Design, clock: usize) -> usize {
        let vote = |&pin: &usize| {
            let pin = &design.ports()[pin];
            let place = pin.clocks.iter().position(|&own| design.overlap(own, clock))?;
            let weight =
                if pin.width == 1 { 4 } else { 1 } * if pin.direction == Direction::In { 2 } else { 1 };
            Some(
                weight
                    * if pin.clocks.len() == 1 {
                        4
                    } else if place == 0 {
                        2
                    } else {
                        1
                    },
            )
        };
        self.pins.iter().filter_map(vote).sum()
    }

    /// Whether an input of one reaches an output of the other with no register between.
    fn is_wired_to(&self, other: &Self, design: &Design) -> bool {
        let reaches = |from: &Self, to: &Self| {
            let mut cones = to.pins.iter().flat_map(|&pin| &design.ports()[pin].cone);
            cones.any(|&input| from.pins.iter().any(|&pin| design.overlap(pin, input)))
        };
        reaches(self, other) || reaches(other, self)
    }

    /// Which of `clocks` is its own. `all` are the design's ports.
    pub fn clock(&self, catalog: &Catalog, all: &[Self], clocks: &[usize]) -> Option<usize> {
        let design = catalog.design()?;
        let wired: Vec<_> =
            all.iter().filter(|other| clocks.len() > 1 && self.is_wired_to(other, design)).collect();
        let rank = |&clock: &usize| {
            let (signal, whole) =
                (&catalog.signals[clock], catalog.slice_of(clock).map_or(clock, |it| it.of));
            let is_inside =
                !signal.scope().is_empty() && self.candidate.frame.before.starts_with(signal.scope());
            let suits =
                clock_parts(signal.name()).map_or(0, |it| it.affinity(self.candidate, signal.scope()));
            let votes = self.votes(design, whole);
            let neighbours: usize = wired.iter().map(|other| other.votes(design, whole)).sum();
            Reverse((votes, is_inside, neighbours, suits))
        };
        clocks.iter().copied().min_by_key(rank)
    }

    /// Which of `resets` are its own, the best named first.
    pub fn resets(&self, catalog: &Catalog, clock: Option<usize>, resets: &[Reset]) -> Vec<Reset> {
        let Some(design) = catalog.design() else { return Vec::new() };
        let clock_name =
            clock.and_then(|clock| clock_parts(catalog.signals[clock].name())).unwrap_or_default();
        let suits = |reset: &Reset| {
            let signal = &catalog.signals[reset.signal];
            let parts = reset_parts(signal.name(), &clock_name);
            parts.map_or(1, |it| it.reset_affinity(self.candidate, signal.scope(), &clock_name))
        };
        let is_behind = |reset: &Reset| {
            let whole = catalog.slice_of(reset.signal).map_or(reset.signal, |it| it.of);
            let is_own_clock = |&own: &usize| {
                clock.and_then(|it| catalog.slice_of(it)).is_none_or(|it| design.overlap(it.of, own))
            };
            // A pin with registers of two clocks behind it tells nothing of whose reset is whose.
            let pins = self
                .pins
                .iter()
                .map(|&pin| &design.ports()[pin])
                .filter(|it| it.clocks.iter().all(is_own_clock));
            pins.flat_map(|pin| pin.resets.iter().chain(&pin.gates)).any(|&it| design.overlap(it, whole))
        };
        let mut own = resets.to_vec();
        own.sort_by_key(|reset| Reverse(suits(reset)));
        let tests: [&dyn Fn(&Reset) -> bool; 2] = [&|it| is_behind(it) || suits(it) > 1, &|it| suits(it) > 0];
        if let Some(test) = tests.iter().find(|test| own.iter().any(test)) {
            own.retain(test);
        }
        // The logic does not tell the bits of a vector apart, but their numbers may.
        let whole = |reset: &Reset| catalog.slice_of(reset.signal).map(|it| it.of);
        let best = own.first().copied().filter(|best| suits(best) > 1);
        own.retain(|it| best.is_none_or(|best| best == *it || whole(&best) != whole(it)));
        own
    }
}
