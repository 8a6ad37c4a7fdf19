//! What surrounds the design in one episode: how its requests are answered, and how its clocks run.

use std::ops::RangeInclusive;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::episode::Rig;
use super::stimulus::{Entry, Step};
use super::{Model, Random};
use crate::answer::{Policy, Ready};
use crate::bind::Role;
use crate::drive::{self, Clock};
use crate::memory::{self, Fill};

const LATENCIES: [(u32, u32); 8] = [(0, 0), (0, 0), (0, 0), (1, 1), (0, 3), (0, 12), (5, 8), (0, 40)];
const OUTSTANDING: [usize; 6] = [1, 2, 4, 16, 16, 200];
/// In picoseconds, against a first clock of 10 ns. Periods that are nearly equal slide through every phase.
const PERIODS: [u64; 12] =
    [1_900, 3_300, 5_000, 7_300, 9_700, 10_000, 10_000, 10_300, 13_700, 20_000, 31_000, 53_000];
const FIRST_PERIOD: u64 = 10_000;
const DELAY_STEP: u64 = 100;
/// An episode with more calls than this is not slowed down by long latencies.
const LONG_EPISODE: u64 = 1000;

/// The parts of the policy that the user has fixed. Their values are in the options of the run.
#[derive(Debug, Clone, Copy, Default)]
pub struct Fixed {
    pub latency: bool,
    pub ready: bool,
    pub outstanding: bool,
    pub order: bool,
    pub errors: bool,
    pub fill: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Conditions {
    pub policy: Policy,
    /// Besides those that the user has given.
    pub error_ranges: Vec<(usize, RangeInclusive<u64>)>,
    pub fill: Fill,
    /// The period and the delay of each clock.
    pub clocks: Vec<(Option<u64>, u64)>,
    /// Whether error ranges are to be placed, once the calls are known.
    wants_ranges: bool,
}

impl Conditions {
    /// Only what the flags ask for, and no errors at random.
    pub fn plain(options: &drive::Options) -> Self {
        Self {
            policy: Policy { error_percent: 0, ..options.policy },
            error_ranges: Vec::new(),
            fill: options.memory.fill,
            clocks: options.clocks.iter().map(|clock| (clock.period, clock.delay)).collect(),
            wants_ranges: false,
        }
    }

    /// For an episode of `count` calls. The first one of a run is plain, so that a plain bug has a plain report.
    pub fn draw(rig: &Rig, episode: u64, count: u64, seed: u64) -> Self {
        let (mut drawn, fixed, random) =
            (Self::plain(&rig.options), rig.fixed, &mut Random::seed_from_u64(!seed));
        drawn.policy = rig.options.policy;
        drawn.fill_at_random(rig);
        if episode == 0 {
            return drawn;
        }
        if rig.ports.iter().any(|port| port.role == Role::Answered) {
            let policy = &mut drawn.policy;
            if !fixed.latency {
                policy.latency =
                    pick(&LATENCIES[..if count > LONG_EPISODE { 5 } else { LATENCIES.len() }], random);
            }
            if !fixed.ready {
                policy.ready =
                    pick(&[Ready::BeforeValid, Ready::BeforeValid, Ready::AfterValid, Ready::Random], random);
            }
            if !fixed.outstanding {
                policy.outstanding = pick(&OUTSTANDING, random);
            }
            if !fixed.order {
                policy.reorders |= random.random_bool(0.4);
                policy.interleaves |= random.random_bool(0.3);
            }
            if !fixed.errors && may_give_errors(rig) && episode % 3 == 1 {
                drawn.wants_ranges = rig.forwards() && episode % 2 == 1;
                policy.error_percent = if drawn.wants_ranges { 0 } else { pick(&[3, 10, 30], random) };
            }
        }
        if drawn.clocks.len() > 1 {
            let mut needs_first = drawn.clocks.iter().all(|(period, _)| period.is_none());
            for clock in drawn.clocks.iter_mut().filter(|(period, _)| period.is_none()) {
                *clock = match (std::mem::take(&mut needs_first), pick(&PERIODS, random)) {
                    (true, _) => (Some(FIRST_PERIOD), 0),
                    (false, period) if random.random_bool(0.25) => (Some(period), 0),
                    (false, period) => {
                        (Some(period), random.random_range(0..period / DELAY_STEP) * DELAY_STEP)
                    }
                };
            }
        }
        drawn
    }

    pub fn fill_at_random(&mut self, rig: &Rig) {
        if !rig.fixed.fill && rig.ports.iter().any(memory::has_memory) {
            self.fill = Fill::Random;
        }
    }

    pub fn has_errors(&self) -> bool {
        self.wants_ranges || self.policy.error_percent > 0 || !self.error_ranges.is_empty()
    }

    /// Puts error ranges where some beats of these calls will arrive.
    pub fn place_errors(&mut self, rig: &Rig, entries: &[Entry], random: &mut Random) {
        for _ in 0..if std::mem::take(&mut self.wants_ranges) { 6 } else { 0 } {
            let Some(Entry { step: Step::Call { port, call, frame }, .. }) = entries.choose(random) else {
                continue;
            };
            let (space, mut bytes) = (&rig.spaces[*port], Vec::new());
            let Some(way) = space.way(*call) else { continue };
            space.each_byte(*call, call.signature(&rig.ports[*port].interface), frame, false, |it| {
                bytes.push(it.address)
            });
            let target = bytes.choose(random).and_then(|&byte| space.target(way, byte));
            if let Some((port, byte)) = target.filter(|&(port, _)| memory::can_refuse(&rig.ports[port])) {
                let word_bytes = rig.spaces[port].word_bytes;
                let first = byte - byte % word_bytes;
                self.error_ranges.push((port, first..=first.saturating_add(word_bytes - 1)));
            }
        }
    }

    pub fn apply(&self, options: &mut drive::Options) {
        (options.policy, options.memory.fill) = (self.policy, self.fill);
        options.memory.error_ranges.extend(self.error_ranges.iter().cloned());
        for (clock, &(period, delay)) in options.clocks.iter_mut().zip(&self.clocks) {
            *clock = Clock { period, delay, ..*clock };
        }
    }

    /// Each is one step nearer to what the flags ask for.
    pub fn simpler(&self, options: &drive::Options) -> Vec<Self> {
        let (plain, asked, mut all) = (Self::plain(options), options.policy, Vec::new());
        let mut add = |change: &dyn Fn(&mut Self)| {
            let mut changed = self.clone();
            change(&mut changed);
            all.extend((changed != *self).then_some(changed));
        };
        add(&|it| *it = Self { policy: asked, ..plain.clone() });
        add(&|it| it.clocks.clone_from(&plain.clocks));
        add(&|it| it.clocks.iter_mut().zip(&plain.clocks).for_each(|(own, plain)| own.1 = plain.1));
        add(&|it| it.policy.error_percent = asked.error_percent);
        (0..self.error_ranges.len()).for_each(|index| add(&|it| _ = it.error_ranges.remove(index)));
        add(&|it| it.policy.reorders = asked.reorders);
        add(&|it| it.policy.interleaves = asked.interleaves);
        add(&|it| it.policy.latency = asked.latency);
        add(&|it| it.policy.ready = asked.ready);
        add(&|it| it.policy.outstanding = asked.outstanding);
        add(&|it| it.fill = plain.fill);
        all
    }
}

fn pick<T: Copy>(choices: &[T], random: &mut Random) -> T {
    choices[random.random_range(0..choices.len())]
}

/// Behind a cache, an error loses data that no model can name.
fn may_give_errors(rig: &Rig) -> bool {
    rig.ports.iter().any(memory::can_refuse) && !(rig.model == Model::Memory && rig.is_cached)
}
