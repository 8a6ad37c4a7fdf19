//! Where a design passes a port's reads and writes on to, learned from single calls.
//!
//! The map is a few windows, each an aligned block in which every call that was tried went to one port. Only a base
//! and dropped top bits are learned. Any other change to an address is left for the episodes to report.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::probe::single_access;
use super::space::{Space, Target, Way, Window, is_refused};
use super::{call_for, driven_ports};
use crate::bind::Role;
use crate::error::Result;
use crate::ir::mask;
use crate::memory::{Addressing, SIZE, STROBE};
use crate::notice::Notify;
use crate::stress::episode::{Finished, Ran, Rig};
use crate::stress::stimulus::{Entry, Step, Stimulus};

/// The cycles after each call, in which what it causes must begin. A design may answer a write before it passes it on.
const GAPS: [u64; 2] = [100, 10];
/// A decoder that ignores its top bits has very many windows, and a few of them will do.
const MOST_WINDOWS_ALIKE: usize = 3;
const MOST_ROUNDS: usize = 8;
/// Windows of fewer words than this are the banks of one memory.
const FEWEST_WORDS: u64 = 16;
/// A design that keeps fewer of the addresses tried than this to itself has lost them.
const FEWEST_KEPT: usize = 3;
/// The offsets within a page are never taken for dropped top bits.
const PAGE_BYTES: u64 = 4096;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Fate {
    To(usize),
    Refused,
    /// The design answered it itself.
    Kept,
}

/// What became of one call, and the first byte that it reached.
#[derive(Debug, Clone, Copy)]
pub struct Seen {
    fate: Fate,
    byte: u64,
}

/// Gives the driven ports their windows. The result says why not, if the design passes calls on in a way that cannot
/// be followed.
pub fn learn(rig: &mut Rig, is_bounded: bool, notify: &Notify) -> Result<Option<String>> {
    let ports = driven_ports(rig.ports);
    for &port in &ports {
        let obstacle = Surveyor { rig, port, is_bounded }.learn(notify)?;
        if obstacle.is_some() || rig.found.is_some() {
            rig.spaces.iter_mut().for_each(|space| space.windows = Default::default());
            return Ok(obstacle);
        }
    }
    ports.into_iter().for_each(|port| Surveyor { rig, port, is_bounded }.tell(notify));
    Ok(None)
}

/// Tries addresses that an episode has cast doubt on. Returns whether the map was wrong about one, and has changed.
pub fn mend(
    rig: &mut Rig,
    suspects: &[(usize, Way, u64)],
    is_bounded: bool,
    notify: &Notify,
) -> Result<bool> {
    let (mut changed, was_judging) = (BTreeMap::new(), std::mem::replace(&mut rig.is_judging, false));
    for &(port, way, address) in suspects {
        let (before, mut surveyor) =
            (rig.spaces[port].windows[way as usize].clone(), Surveyor { rig, port, is_bounded });
        if !before.is_empty() {
            surveyor.sample(way, [address])?;
            surveyor.find_windows(way)?;
            if rig.spaces[port].windows[way as usize] != before {
                changed.entry(port).or_insert(address);
            }
        }
    }
    rig.is_judging = was_judging;
    for (&port, address) in &changed {
        let name = &rig.ports[port].name;
        notify.warn(format!("0x{address:x} of {name} does not go where the map said: check the new one"));
        Surveyor { rig, port, is_bounded }.tell(notify);
    }
    Ok(!changed.is_empty())
}

struct Surveyor<'r, 'a> {
    rig: &'r mut Rig<'a>,
    port: usize,
    /// Whether the user has said which addresses to use. Then none of their bits may be dropped.
    is_bounded: bool,
}

impl Surveyor<'_, '_> {
    fn space(&self) -> &Space {
        &self.rig.spaces[self.port]
    }

    fn ways(&self) -> Vec<Way> {
        [Way::Read, Way::Write]
            .into_iter()
            .filter(|&way| call_for(&self.rig.ports[self.port], way).is_some())
            .collect()
    }

    fn learn(&mut self, notify: &Notify) -> Result<Option<String>> {
        let (name, ways) = (&self.rig.ports[self.port].name, self.ways());
        self.sample(ways[0], self.spread())?;
        if let Some(address) = self.first_forwarded(ways[0]) {
            if self.settle_addressing(ways[0], address, notify)? {
                self.sample(ways[0], self.spread())?;
            }
            let address = self.first_forwarded(ways[0]).unwrap_or(address);
            if let Some(habit) = self.caching(address)? {
                return Ok(Some(format!("the design {habit} on {name}")));
            }
        }
        for &way in &ways {
            self.sample(way, self.spread())?;
            self.find_windows(way)?;
        }
        let (space, leads_on) = (self.space(), |way: &Way| self.first_forwarded(*way).is_some());
        let small = |window: &&Window| {
            (window.range.end() - window.range.start()) / space.word_step() + 1 < FEWEST_WORDS
        };
        if !ways.iter().any(leads_on) {
            self.rig.spaces[self.port].windows = Default::default();
        } else if !ways.iter().all(leads_on) {
            return Ok(Some(format!("the design passes on only some kinds of call on {name}")));
        } else if space
            .windows
            .iter()
            .any(|all| all.len() > MOST_WINDOWS_ALIKE && all.iter().filter(small).count() == all.len())
        {
            return Ok(Some(format!("the design spreads neighbouring words of {name} over several ports")));
        } else {
            let targets = space.windows[Way::Write as usize].iter().filter_map(|window| window.target);
            let is_whole = targets.into_iter().any(|target| self.writes_only_whole_words(target.port));
            self.rig.spaces[self.port].writes_whole_words = is_whole;
        }
        Ok(None)
    }

    fn writes_only_whole_words(&self, port: usize) -> bool {
        let signature = call_for(&self.rig.ports[port], Way::Write)
            .map(|call| call.signature(&self.rig.ports[port].interface));
        signature.is_some_and(|it| {
            [STROBE, SIZE].iter().all(|name| it.param(name).is_none_or(|param| param.fixed.is_some()))
        })
    }

    /// Round addresses of every magnitude, which is where windows begin.
    fn spread(&self) -> Vec<u64> {
        let (low, high) = self.space().range.clone().into_inner();
        let round = (0..self.space().address_bits)
            .flat_map(|bit| (1..16u64).step_by(2).filter_map(move |digit| digit.checked_mul(1 << bit)));
        round.flat_map(|address| [address, low.saturating_add(address)]).chain([low, high]).collect()
    }

    fn first_forwarded(&self, way: Way) -> Option<u64> {
        let mut seen = self.space().seen[way as usize].iter();
        seen.find(|(_, seen)| matches!(seen.fate, Fate::To(_))).map(|(&address, _)| address)
    }

    /// Makes each call alone. Gives its place in `calls`, the call, and the requests that followed it.
    fn try_calls(&mut self, calls: &[(Way, u64)]) -> Result<Vec<(usize, Finished, Vec<Finished>)>> {
        let (mut entries, mut places) = (Vec::new(), Vec::new());
        for (place, &(way, address)) in calls.iter().enumerate() {
            if let Some(entry) = single_access(self.rig, self.port, way, address, !(place as u64)) {
                let pause = Step::Wait { port: self.port, cycles: GAPS[way as usize] };
                entries.extend([entry, Entry { step: pause, group: None }]);
                places.extend([place; 2]);
            }
        }
        let ran =
            if entries.is_empty() { None } else { self.rig.try_out(Stimulus::plain(self.rig, entries))? };
        let Some(Ran { finished, .. }) = ran else { return Ok(Vec::new()) };
        let (own, others): (Vec<_>, Vec<_>) = finished.into_iter().partition(|it| it.entry.is_some());
        let mut made: Vec<_> =
            own.into_iter().filter_map(|it| Some((places[it.entry?], it, Vec::new()))).collect();
        for request in others
            .into_iter()
            .filter(|it| self.rig.ports[it.port].role == Role::Answered && it.way(self.rig).is_some())
        {
            if let Some(cause) =
                made.partition_point(|(_, call, _)| call.start.time <= request.start.time).checked_sub(1)
            {
                made[cause].2.push(request);
            }
        }
        Ok(made)
    }

    fn sample(&mut self, way: Way, addresses: impl IntoIterator<Item = u64>) -> Result<bool> {
        let space = self.space();
        let mut new: Vec<_> =
            addresses.into_iter().map(|address| address - address % space.word_step()).collect();
        new.retain(|address| {
            space.range.contains(address) && !space.seen[way as usize].contains_key(address)
        });
        new.sort_unstable();
        new.dedup();
        let made = self.try_calls(&new.iter().map(|&address| (way, address)).collect::<Vec<_>>())?;
        for (place, call, requests) in &made {
            let rig = &*self.rig;
            let first_byte = |it: &Finished| {
                let mut first = u64::MAX;
                rig.spaces[it.port].each_byte(it.call, it.signature(rig), &it.frame, false, |moved| {
                    first = first.min(moved.address)
                });
                (first, it.port)
            };
            let was_refused = self
                .space()
                .access(call.call)
                .is_some_and(|it| is_refused(it, call.signature(rig), &call.frame, 0));
            let seen = match requests.iter().filter(|it| it.way(rig) == Some(way)).map(first_byte).min() {
                Some((byte, port)) => Seen { fate: Fate::To(port), byte },
                None => Seen { fate: if was_refused { Fate::Refused } else { Fate::Kept }, byte: 0 },
            };
            self.rig.spaces[self.port].seen[way as usize].insert(new[*place], seen);
        }
        Ok(!made.is_empty())
    }

    /// Where a bus does not say what its addresses count, compares how far apart they are on the two sides. Returns
    /// whether that has changed anything.
    fn settle_addressing(&mut self, way: Way, address: u64, notify: &Notify) -> Result<bool> {
        let steps: Vec<u64> = (2..10).map(|bit| self.space().word_step() << bit).collect();
        self.sample(way, steps.iter().map(|step| address.saturating_add(*step)))?;
        let (ports, space) = (self.rig.ports, self.space());
        let seen = &space.seen[way as usize];
        let Seen { fate: fate @ Fate::To(target), byte: base } = seen[&address] else { return Ok(false) };
        let moved = |&step: &u64| {
            Some((
                space.byte_at(step),
                seen.get(&address.checked_add(step)?).filter(|it| it.fate == fate)?.byte.checked_sub(base)?,
            ))
        };
        let moves: Vec<_> = steps.iter().filter_map(moved).collect();
        let has_ratio = |here: u64, there: u64| {
            moves.iter().any(|&(from, to)| from.checked_mul(there) == to.checked_mul(here))
        };
        let other = &self.rig.spaces[target];
        let is_open = |port: usize| {
            !ports[port].interface.is_byte_addressed
                && self.rig.options.memory.addressings.iter().all(|(own, _)| *own != port)
        };
        let (port, addressing) = match (space.addressing, other.addressing) {
            _ if has_ratio(1, 1) => return Ok(false),
            (_, Addressing::Words) if is_open(target) && has_ratio(1, other.word_bytes) => {
                (target, Addressing::Bytes)
            }
            (Addressing::Words, _) if has_ratio(space.word_bytes, 1) => (self.port, Addressing::Bytes),
            (_, Addressing::Bytes) if is_open(target) && has_ratio(other.word_bytes, 1) => {
                (target, Addressing::Words)
            }
            _ => return Ok(false),
        };
        let unit = if addressing == Addressing::Bytes { "bytes" } else { "words" };
        notify.note(format!("the addresses of {} count {unit}", ports[port].name));
        self.rig.spaces[port] = self.rig.spaces[port].counting(&ports[port], addressing);
        self.rig.spaces[self.port].seen = Default::default();
        self.rig.options.memory.addressings.extend((port == target).then_some((port, addressing)));
        Ok(true)
    }

    /// How the design keeps calls at `address` from being passed on one for one, if it does.
    fn caching(&mut self, address: u64) -> Result<Option<&'static str>> {
        let next = address.saturating_add(self.space().word_step());
        let calls = [(Way::Read, address), (Way::Read, address), (Way::Read, next), (Way::Write, address)];
        let made = self.try_calls(&calls)?;
        let rig = &*self.rig;
        for (place, call, requests) in &made {
            let has = |way| requests.iter().any(|it| it.way(rig) == Some(way));
            let was_refused = self
                .space()
                .access(call.call)
                .is_some_and(|it| is_refused(it, call.signature(rig), &call.frame, 0));
            let widest = requests
                .iter()
                .map(|it| rig.spaces[it.port].word_bytes)
                .max()
                .unwrap_or(0)
                .max(self.space().word_bytes);
            let mut bytes = 0;
            requests.iter().for_each(|it| it.each_byte(rig, |_| bytes += 1));
            match calls[*place].0 {
                _ if was_refused => {}
                Way::Read if !has(Way::Read) => return Ok(Some("caches reads")),
                Way::Read if bytes > widest && requests.len() == 1 && *place > 0 => {
                    return Ok(Some("reads ahead"));
                }
                Way::Write if has(Way::Read) => return Ok(Some("reads a word in order to write it")),
                Way::Write if !has(Way::Write) && made.len() > 1 => {
                    return Ok(Some("keeps writes to itself"));
                }
                Way::Read | Way::Write => {}
            }
        }
        self.merges_writes(address).map(|merges| merges.then_some("merges writes"))
    }

    /// Whether, of writes to one word that come faster than they are answered, the last arrives and some others do not.
    fn merges_writes(&mut self, address: u64) -> Result<bool> {
        const WRITES: u64 = 6;
        let write = |value: u64| {
            single_access(self.rig, self.port, Way::Write, address, value * 0x0101_0101_0101_0101)
        };
        let Some(entries) = (1..=WRITES).map(write).collect() else { return Ok(false) };
        let mut stimulus = Stimulus::plain(self.rig, entries);
        stimulus.conditions.policy.latency = (GAPS[0] as u32 / 4, GAPS[0] as u32 / 4);
        stimulus
            .entries
            .push(Entry { step: Step::Wait { port: self.port, cycles: 10 * GAPS[0] }, group: None });
        let Some(ran) = self.rig.try_out(stimulus)? else { return Ok(false) };
        let mut values = Vec::new();
        for it in ran.finished.iter().filter(|it| it.entry.is_none() && it.way(self.rig) == Some(Way::Write))
        {
            it.each_byte(self.rig, |moved| values.push(u64::from(moved.value)));
        }
        Ok(values.last() == Some(&WRITES) && !(1..=WRITES).all(|value| values.contains(&value)))
    }

    fn find_windows(&mut self, way: Way) -> Result<()> {
        for _ in 0..MOST_ROUNDS {
            let step = self.space().word_step();
            let inside = |(range, _): (RangeInclusive<u64>, Fate)| {
                let offsets = (0..64).map(move |bit| step.saturating_mul(1 << bit)).chain([0]);
                let (low, high) = range.into_inner();
                offsets
                    .filter(move |&offset| offset <= high - low)
                    .flat_map(move |offset| [low + offset, high - offset])
            };
            if !self.sample(way, self.blocks(way).into_iter().flat_map(inside))? {
                break;
            }
        }
        let windows =
            self.blocks(way).into_iter().filter_map(|(range, fate)| self.window(way, range, fate)).collect();
        self.rig.spaces[self.port].windows[way as usize] = windows;
        Ok(())
    }

    /// The largest aligned blocks in which all that has been seen had one fate.
    fn blocks(&self, way: Way) -> Vec<(RangeInclusive<u64>, Fate)> {
        let (space, mut blocks) = (self.space(), Vec::<(RangeInclusive<u64>, Fate)>::new());
        let seen = &space.seen[way as usize];
        let keeps_some = seen.values().filter(|seen| seen.fate == Fate::Kept).count() >= FEWEST_KEPT;
        for (&address, &Seen { fate, .. }) in seen.iter().filter(|(_, seen)| seen.fate != Fate::Kept) {
            let is_known = blocks.last().is_some_and(|(range, _)| range.contains(&address));
            if is_known || blocks.iter().filter(|(_, own)| *own == fate).count() == MOST_WINDOWS_ALIKE {
                continue;
            }
            let block = |bits| {
                (address & !mask(bits)).max(space.range.start().next_multiple_of(space.word_step()))
                    ..=(address | mask(bits)).min(*space.range.end())
            };
            let is_alike = |other: &Seen| other.fate == fate || other.fate == Fate::Kept && !keeps_some;
            let uniform = (0..=space.address_bits)
                .map(block)
                .take_while(|range| seen.range(range.clone()).all(|(_, it)| is_alike(it)));
            blocks.extend(uniform.last().map(|range| (range, fate)));
        }
        blocks
    }

    fn window(&self, way: Way, range: RangeInclusive<u64>, fate: Fate) -> Option<Window> {
        let Fate::To(port) = fate else { return Some(Window { range, target: None }) };
        let (space, word_bytes) = (self.space(), self.rig.spaces[port].word_bytes);
        let mut seen = space.seen[way as usize].range(range.clone()).filter(|(_, seen)| seen.fate == fate);
        let (&anchor, first) = seen.next()?;
        // A wider bus shows only the word in which the byte lies.
        let byte = first.byte - first.byte % word_bytes + space.byte_at(anchor) % word_bytes;
        let base = byte.wrapping_sub(space.byte_at(anchor - range.start()));
        let fill = |bits: u64| u64::MAX.checked_shr(bits.leading_zeros()).unwrap_or(0);
        let reach = fill(self.rig.options.memory.last_byte(self.rig.ports, port));
        let flipped =
            seen.filter(|(address, seen)| (*address - anchor).is_power_of_two() && seen.byte != first.byte);
        let carried =
            fill(flipped.map(|(address, _)| space.byte_at(address - anchor)).fold(PAGE_BYTES - 1, u64::max));
        // One bit that goes missing is a bug more often than not.
        let is_dropped =
            !self.is_bounded && carried <= (fill(space.byte_at(range.end() - range.start())) & reach) >> 2;
        let mut target = Target { port, base, carried: if is_dropped { carried } else { u64::MAX }, reach };
        if self.rig.ports[self.port].interface.rulebook.is_strict && self.wraps(&range, target) {
            target.base = space.byte_at(*range.start());
        }
        Some(Window { range, target: Some(target) })
    }

    /// Whether a base takes a window past the end of its port's addresses. A top bit that is inverted looks like that.
    fn wraps(&self, range: &RangeInclusive<u64>, Target { base, carried, reach, .. }: Target) -> bool {
        let (first, span) =
            (self.space().byte_at(*range.start()), self.space().byte_at(range.end() - range.start()));
        let is_moved = base.wrapping_sub(first) & reach != 0;
        is_moved && base & reach != 0 && span & carried > reach - (base & reach)
    }

    fn tell(&self, notify: &Notify) {
        let (space, name) = (self.space(), &self.rig.ports[self.port].name);
        let describe = |window: &Window| {
            let range = format!("0x{:x}..0x{:x}", window.range.start(), u128::from(*window.range.end()) + 1);
            let Some(Target { port, base, carried, .. }) = window.target else {
                return format!("{range} is refused");
            };
            let dropped = if carried == u64::MAX {
                String::new()
            } else {
                format!(", with only the low {} bits", carried.count_ones())
            };
            format!("{range} goes to {} at 0x{base:x}{dropped}", self.rig.ports[port].name)
        };
        let joined = |way: Way| {
            let mut windows = space.windows[way as usize].clone();
            windows.dedup_by(|next, last| {
                let goes_on = last.target.or(next.target).is_none()
                    && last.range.end().checked_add(1) == Some(*next.range.start());
                last.range = *last.range.start()..=*if goes_on { next.range.end() } else { last.range.end() };
                goes_on
            });
            windows
        };
        let mut maps: Vec<_> = self
            .ways()
            .into_iter()
            .map(|way| (way, joined(way).iter().map(describe).collect::<Vec<_>>().join("; ")))
            .collect();
        maps.dedup_by(|one, other| one.1 == other.1);
        for (way, map) in maps.iter().filter(|(_, map)| !map.is_empty()) {
            let calls = if maps.len() == 1 {
                ""
            } else if *way == Way::Read {
                "reads "
            } else {
                "writes "
            };
            notify.note(format!("{calls}on {name}, {map}"));
        }
        let is_unused = |way: Way| {
            let is_used = |address: &u64| {
                space.windows[way as usize].iter().any(|window| window.range.contains(address))
            };
            space.seen[way as usize]
                .iter()
                .find(|(address, seen)| seen.fate == Fate::Kept && !is_used(address))
        };
        if !space.is_forwarded() {
            notify.note(format!(
                "nothing on {name} is passed on to an answered port, so its data is only read back"
            ));
        } else if let Some((address, _)) = Way::BOTH.into_iter().find_map(is_unused) {
            notify.warn(format!("the design answers some addresses of {name} itself, such as 0x{address:x}; those are not used"));
        }
        if space
            .windows
            .iter()
            .flatten()
            .any(|it| it.target.is_some_and(|target| self.wraps(&it.range, target)))
        {
            notify.warn(format!(
                "addresses of {name} wrap round where they arrive, as if a top bit were inverted; --strict takes that for a bug"
            ));
        }
        if space.writes_whole_words {
            notify.note(format!("{name} leads to a port with no strobes, so only whole words are written"));
        }
    }
}
