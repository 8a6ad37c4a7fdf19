//! The calls of an episode, with a bias towards what finds bugs: addresses used again, boundaries, partial strobes,
//! calls back to back, and queues that fill.

use rand::Rng;
use rand::seq::IndexedRandom;
use rustc_hash::FxHashMap;

use super::arguments::{self, Taste};
use super::conditions::Conditions;
use super::episode::Rig;
use super::memory::{self, Space, Way};
use super::stimulus::{Entry, Step, Stimulus};
use super::{Model, Random, begins_calls, fifo, flow};
use crate::error::{Code, Error, Result};
use crate::ir::{Clause, Frame, Interface, Param, Protocol, Word, limb_masks, words_for};
use crate::matcher::Call;
use crate::memory::{ADDRESS, DATA};

/// Long enough to fill a queue of some depth.
const WAITS: [u64; 8] = [1, 2, 5, 20, 40, 80, 300, 1200];
/// An episode this long makes only the calls that its model knows.
const UNDISTURBED_EPISODE: u64 = 1000;
const MOST_MISSES: u32 = 64;

/// Whether an idle call needs nothing of its neighbours or of the design. The driver makes only one kind of idle
/// cycle by itself, and a design may take another kind for a request.
fn fits_between_any_calls(interface: &Interface, call: Call) -> bool {
    let Call::Protocol(channel, index) = call else { return false };
    let protocols = &interface.channels[channel].protocols;
    let protocol = &protocols[index];
    let needs_more = |other: &Protocol| other.awaits.is_some();
    protocol.is_steady
        && protocol.is_possible
        && protocol.signature.rules_of(Clause::Joined).next().is_none()
        && !protocols.iter().any(needs_more)
}

fn is_modelled(rig: &Rig, (port, call): (usize, Call)) -> bool {
    (rig.model == Model::Memory && rig.spaces[port].access(call).is_some())
        || rig.streams.as_ref().is_some_and(|streams| streams.inlet_of((port, call)).is_some())
        || rig.pipes.iter().any(|pipe| pipe.inlet == (port, call))
}

fn is_idle(rig: &Rig, (port, call): (usize, Call)) -> bool {
    call.signature(&rig.ports[port].interface).is_idle
}

pub struct Generator<'a> {
    rig: &'a Rig<'a>,
    random: &'a mut Random,
    /// The calls to choose among.
    calls: Vec<(usize, Call)>,
    /// For each port, addresses that have been used.
    pools: Vec<Vec<u64>>,
    /// For each port, addresses that have been written and not yet read.
    unread: Vec<Vec<u64>>,
    /// The latest beat of data that was sent.
    latest: Vec<Word>,
    entries: Vec<Entry>,
    /// For each of `calls`, how many draws have failed since the latest call that counts.
    misses: FxHashMap<usize, u32>,
}

/// The habits of one stretch of an episode. Leaving things out for a while finds bugs that an even mix hides.
struct Mood {
    taste: Taste,
    weights: Vec<u32>,
    overlaps: f64,
    waits: f64,
    /// Where calls take turns on a pipe, the chance of taking one more out. Below a half, it fills.
    takes: f64,
    /// How many of the latest addresses are used again.
    locality: usize,
    /// The chance that a write goes anywhere, and that a read checks a write that nothing has checked.
    surveys: f64,
}

impl<'a> Generator<'a> {
    pub fn new(rig: &'a Rig<'a>, random: &'a mut Random) -> Self {
        let all = || {
            rig.driven_ports().flat_map(|port| {
                Call::all(&rig.ports[port].interface).into_iter().map(move |call| (port, call))
            })
        };
        let is_useful = |&(port, call): &(usize, Call)| {
            let (interface, signature) =
                (&rig.ports[port].interface, call.signature(&rig.ports[port].interface));
            let is_taken = rig.pipes.iter().any(|pipe| pipe.outlet == (port, call));
            let is_filler =
                signature.is_idle && interface.is_auto_idle && !fits_between_any_calls(interface, call);
            // A call that the model does not know, such as a reset, may lose what is queued.
            let is_guarded = matches!(rig.model, Model::Fifo | Model::Stream)
                || rig.spaces[port].is_forwarded()
                || rig.pipes.iter().any(|pipe| port == pipe.inlet.0 || port == pipe.outlet.0);
            let is_foreign = is_guarded
                && !signature.is_idle
                && !rig.interludes.contains(&(port, call))
                && !is_modelled(rig, (port, call));
            let is_outlet = rig.streams.as_ref().is_some_and(|streams| streams.outlet_at(port).is_some());
            let is_shut = rig.streams.as_ref().is_some_and(|streams| streams.is_shut((port, call)));
            !is_taken && !is_filler && !is_foreign && !is_outlet && !is_shut
        };
        let mut calls: Vec<_> =
            all().filter(is_useful).filter(|&(port, call)| begins_calls(&rig.ports[port], call)).collect();
        if calls.is_empty() {
            calls = all().filter(is_useful).collect();
        }
        Self {
            rig,
            random,
            calls,
            pools: vec![Vec::new(); rig.ports.len()],
            unread: vec![Vec::new(); rig.ports.len()],
            latest: Vec::new(),
            entries: Vec::new(),
            misses: FxHashMap::default(),
        }
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.random_range(0..choices.len())]
    }

    fn mood(&mut self) -> Mood {
        let taste = Taste {
            defaults: self.pick(&[0.2, 0.5, 0.9]),
            long_lists: self.pick(&[0.0, 0.02, 0.3]),
            corners: self.pick(&[0.0, 0.1, 0.5]),
        };
        let weights = (0..self.calls.len()).map(|index| {
            // Other calls make a model forget what it knows, so they must be rare.
            self.pick(&[1, 4, 4, 12]) * if is_modelled(self.rig, self.calls[index]) { 8 } else { 1 }
        });
        Mood {
            weights: weights.collect(),
            taste,
            overlaps: self.pick(&[0.0, 0.2, 0.8]),
            waits: self.pick(&[0.0, 0.02, 0.15]),
            takes: self.pick(&[0.0, 0.3, 0.5, 0.8]),
            surveys: self.pick(&[0.0, 0.3, 0.9]),
            locality: self.pick(&[1, 3, 8, 64]),
        }
    }

    /// A call such as a reset, however rare, keeps counters from ever wrapping.
    fn drop_disturbances(&mut self) {
        let rig = self.rig;
        let modelled: Vec<_> = self.calls.iter().copied().filter(|&call| is_modelled(rig, call)).collect();
        self.calls.retain(|&(port, call)| {
            modelled.contains(&(port, call))
                || is_idle(rig, (port, call))
                || modelled.iter().all(|&(other, _)| other != port)
        });
    }

    /// A few short calls of the model, with all their arguments drawn, and no pauses.
    pub fn sample(self, count: u64) -> Result<Stimulus> {
        self.steady(Taste { defaults: 0.3, long_lists: 0.0, corners: 0.3 }, count, |_| 1)
    }

    /// Calls of the model that send this many beats, as fast as can be.
    pub fn filling(self, beats: u64) -> Result<Stimulus> {
        self.steady(Taste { defaults: 0.9, long_lists: 0.8, corners: 0.0 }, beats, |beats| beats)
    }

    /// Draws calls until their `weight`s, each a function of its beats, add up to `total`.
    fn steady(mut self, taste: Taste, total: u64, weight: impl Fn(u64) -> u64) -> Result<Stimulus> {
        let rig = self.rig;
        self.calls.retain(|&call| is_modelled(rig, call));
        let (mood, mut made) = (Mood { taste, weights: vec![1; self.calls.len()], ..self.mood() }, 0);
        while made < total {
            let (port, call, frame) = self.call(&mood)?;
            let data = call.signature(&rig.ports[port].interface).param(DATA);
            made += weight(data.and_then(|data| data.length(&frame)).unwrap_or(1)).max(1);
            self.entries.push(Entry { step: Step::Call { port, call, frame }, group: None });
            self.misses.clear();
        }
        Ok(Stimulus::plain(rig, self.entries))
    }

    pub fn stimulus(
        mut self,
        count: u64,
        stall: u8,
        seed: u64,
        mut conditions: Conditions,
    ) -> Result<Stimulus> {
        let rig = self.rig;
        if rig.driven_ports().next().is_none() {
            return Ok(Stimulus {
                stall,
                seed,
                conditions,
                listens_for: count,
                ..Stimulus::plain(rig, Vec::new())
            });
        } else if conditions.has_errors() {
            self.calls.retain(|&(port, call)| !memory::cannot_be_refused(rig, port, call));
        }
        if count >= UNDISTURBED_EPISODE || self.random.random_bool(0.3) {
            self.drop_disturbances();
        }
        let (mut made, has_only_idles) = (0, self.calls.iter().all(|&call| is_idle(self.rig, call)));
        while made < count {
            let (mood, until) = (self.mood(), count.min(made + self.pick(&[8, 24, 100])));
            while made < until {
                let size = if self.random.random_bool(mood.overlaps) {
                    self.pick(&[2, 2, 3, 4, 8, 20, 40])
                } else {
                    1
                };
                let group = (size > 1).then_some(self.entries.len() as u64);
                for _ in 0..size.min(count - made) {
                    let (port, call, frame) = self.call(&mood)?;
                    self.pause(&mood, port, group);
                    self.entries.push(Entry {
                        step: Step::Call { port, call, frame },
                        group: group.filter(|_| self.rig.ports[port].interface.has_transactions()),
                    });
                    self.take(&mood, port);
                    if has_only_idles || !is_idle(self.rig, (port, call)) {
                        made += 1;
                        self.misses.clear();
                    }
                }
            }
        }
        conditions.place_errors(rig, &self.entries, self.random);
        Ok(Stimulus { stall, seed, conditions, ..Stimulus::plain(rig, self.entries) })
    }

    fn take(&mut self, mood: &Mood, port: usize) {
        for (pipe, _) in
            self.rig.pipes.iter().enumerate().filter(|(_, it)| it.depth.is_some() && it.inlet.0 == port)
        {
            while self.random.random_bool(mood.takes) {
                self.entries.push(Entry { step: Step::Take { pipe }, group: None });
            }
        }
    }

    /// Sometimes holds a port back, or lets all of them run dry.
    fn pause(&mut self, mood: &Mood, port: usize, group: Option<u64>) {
        if !self.random.random_bool(mood.waits) {
            return;
        }
        let outlets =
            self.rig.streams.as_ref().map(|streams| streams.holdable(self.rig.ports)).unwrap_or_default();
        if !outlets.is_empty() && self.random.random_bool(0.6) {
            let step = Step::Wait { port: self.pick(&outlets), cycles: self.pick(&WAITS) };
            return self.entries.push(Entry { step, group: None });
        }
        let pipe = self.rig.pipes.iter().find(|pipe| pipe.inlet.0 == port && pipe.outlet.0 != port);
        let step = match (pipe, self.random.random_range(0..4)) {
            (Some(_), 0) if group.is_none() => Step::Sync,
            (Some(pipe), 1 | 2) if pipe.can_back_up(self.rig.ports) => {
                Step::Wait { port: pipe.outlet.0, cycles: self.pick(&WAITS) }
            }
            _ if self.rig.ports[port].interface.is_auto_idle => {
                Step::Wait { port, cycles: self.pick(&WAITS[..7]) }
            }
            _ => return,
        };
        self.entries.push(Entry { step, group });
    }

    fn call(&mut self, mood: &Mood) -> Result<(usize, Call, Frame)> {
        loop {
            // A call that this port cannot make drops out, however much the mood favours it.
            let is_hopeful =
                |index: &usize| self.misses.get(index).is_none_or(|&misses| misses < MOST_MISSES);
            let hopeful = || (0..self.calls.len()).filter(is_hopeful);
            let has_only_idles = || hopeful().all(|index| is_idle(self.rig, self.calls[index]));
            let total: u32 = hopeful().map(|index| mood.weights[index]).sum();
            if total == 0 || hopeful().count() < self.calls.len() && has_only_idles() {
                break;
            }
            let mut lot = self.random.random_range(0..total);
            let is_hit =
                |&index: &usize| lot.checked_sub(mood.weights[index]).map(|rest| lot = rest).is_none();
            let Some(index) = hopeful().find(is_hit) else { break };
            let (port, call) = self.calls[index];
            if let Some(frame) = self.arguments(port, call, mood) {
                return Ok((port, call, frame));
            }
            *self.misses.entry(index).or_default() += 1;
        }
        Err(Error::new(Code::BadBinding, "no call was found that keeps the spec's rules")
            .note("is --addr-range too small, or can a `require` never hold?"))
    }

    fn arguments(&mut self, port: usize, call: Call, mood: &Mood) -> Option<Frame> {
        // Ports that lead to the same memories should meet there.
        let is_borrowed = self.rig.spaces[port].is_forwarded() && self.random.random_bool(0.3);
        let lenders: Vec<_> = self.rig.driven_ports().filter(|_| is_borrowed).collect();
        let lender = lenders.choose(self.random).copied().unwrap_or(port);
        let (rig, pool) = (self.rig, &self.pools[lender]);
        let (signature, space) = (call.signature(&rig.ports[port].interface), &rig.spaces[port]);
        let (way, step) = (space.way(call), space.word_step());
        let is_read = way == Some(Way::Read);
        let (latest, unread) = (&self.latest, &mut self.unread[port]);
        let mut special = |param: &Param, frame: &mut Frame, random: &mut Random| match param.name.as_str() {
            ADDRESS if !param.is_list() && param.width <= 64 => {
                let recent = &pool[pool.len().saturating_sub(mood.locality)..];
                let surveyed = random.random_bool(mood.surveys).then(|| match is_read {
                    true => unread.last().copied(),
                    false => Some(address(space, way, &[], random)),
                });
                let address = surveyed.flatten().unwrap_or_else(|| address(space, way, recent, random));
                frame.set(param.slot, Word::known(address & crate::ir::mask(param.width)));
                true
            }
            fifo::KEEP if param.is_list() => {
                fifo::draw_keep(param, frame, random);
                true
            }
            // Logic that looks for a change goes wrong when the same value comes twice.
            DATA if latest.len() == words_for(param.width)
                && random.random_bool(mood.taste.corners / 8.0) =>
            {
                let words: Vec<_> = latest
                    .iter()
                    .zip(limb_masks(param.width))
                    .map(|(word, mask)| word.masked(mask))
                    .collect();
                arguments::fill(param, frame, &words);
                true
            }
            _ => false,
        };
        let accepts = |frame: &mut Frame| rig.admits(port, call, frame);
        let mut frame = rig.drawers[&(port, call)].draw(mood.taste, self.random, &mut special, &accepts)?;
        // The memory model needs the length of every burst.
        for list in signature.params.iter().filter(|param| param.is_list() && !is_modelled(rig, (port, call)))
        {
            if flow::design_ends(&rig.ports[port].interface, call, list) {
                frame.set(list.slot, signature.blank.word(list.slot));
            }
        }
        if let Some(data) = signature.param(DATA).filter(|data| data.is_driven)
            && let Some(beats @ 1..) = data.length(&frame)
        {
            self.latest.clear();
            self.latest.extend(data.element(&frame, beats - 1));
        }
        let first = space.beat_address(call, signature, &frame, 0);
        if is_read {
            unread.pop_if(|address| first.map(|first| first / step) == Some(*address / step));
        } else {
            let beats = space.beats(call, signature, &frame);
            let later = (beats > 1).then(|| self.random.random_range(0..beats));
            let later = later.and_then(|beat| space.beat_address(call, signature, &frame, beat));
            self.pools[port].extend(later.into_iter().chain(first));
            unread.extend(first);
        }
        Some(frame)
    }
}

/// Mostly one of `recent`, or one that differs from such in a single bit, which finds aliasing.
fn address(space: &Space, way: Option<Way>, recent: &[u64], random: &mut Random) -> u64 {
    let windows = way.map_or(&[][..], |way| &space.windows[way as usize]);
    let window = windows.choose_weighted(random, |window| if window.target.is_some() { 8 } else { 1 });
    let range = window.map_or(&space.range, |window| &window.range);
    let (low, high, word, is_read) =
        (*range.start(), *range.end(), space.word_step(), way == Some(Way::Read));
    let bit = 1 << random.random_range(0..=high.max(1).ilog2());
    let address = match (recent.choose(random), random.random_range(0..if is_read { 13 } else { 20 })) {
        (Some(&used), 0..=4 | 12) => used,
        (Some(&used), 5..=9) if is_read => used,
        (Some(&used), 5..=9) => used ^ bit,
        (Some(&used), 10 | 11 | 13 | 14) => {
            used.wrapping_add(word.wrapping_mul(random.random_range(0..7u64).wrapping_sub(3)))
        }
        (_, 15) => low,
        (_, 16) => high.saturating_sub(word * random.random_range(0..4)),
        (_, 17) => {
            (random.random_range(low..=high) & !(bit - 1)).wrapping_sub(word * random.random_range(0..4))
        }
        _ => random.random_range(low..=high),
    };
    let is_used = range.contains(&address) || windows.iter().any(|window| window.range.contains(&address));
    let address = if is_used { address } else { random.random_range(low..=high) };
    // A call that cannot address part of a word is aligned later.
    address - address % word + if random.random_bool(0.3) { random.random_range(0..word) } else { 0 }
}
