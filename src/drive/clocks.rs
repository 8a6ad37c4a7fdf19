//! The clocks of a run, and which of their edges comes next.
//!
//! Clocks with the same period and delay make up a domain, which counts its own cycles. A run goes from one rising
//! edge to the next in steps. With one domain, a step is a cycle.

use super::{Options, recording};
use crate::bind::{DEFAULT_PERIOD, Port};
use crate::error::{Code, Error, Result};
use crate::ir::Moment;
use crate::model::Design;

/// The domain by which a whole run is measured.
pub const SLOWEST: usize = 0;

/// An input that is toggled. Times are in picoseconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Clock {
    pub signal: usize,
    /// `None` unless it was asked for. It is then 10 ns.
    pub period: Option<u64>,
    /// The clock starts low, and first rises this long after half a period.
    pub delay: u64,
}

/// A set of domains.
pub type Domains = u64;

pub struct Domain {
    pub signals: Vec<usize>,
    pub period: u64,
    /// The cycle that is under way, and the time of the edge that will end it.
    pub now: Moment,
    /// Set while the clocks are high, if falls are timed.
    falls_at: Option<u64>,
}

impl Domain {
    #[inline(always)]
    fn next_cycle(&self) -> Moment {
        Moment { cycle: self.now.cycle + 1, time: self.now.time.saturating_add(self.period) }
    }
}

/// How the clocks fall.
#[derive(Clone, Copy, PartialEq)]
pub enum Falls {
    /// Nothing happens then, so they fall when the design next settles.
    Unseen,
    /// Right after they have risen, before any pin changes. This is for clocks that were given no times.
    AtOnce,
    /// Half a period after they have risen.
    Timed,
}

pub struct Clocks {
    /// The slowest first. Without a clock, there is one that has no signals.
    pub domains: Vec<Domain>,
    /// The domain of each port.
    pub of_port: Vec<usize>,
    pub falls: Falls,
    /// The domains whose cycles begin with this step, and those whose cycles end with it.
    pub beginning: Domains,
    pub ending: Domains,
    /// The time of the rising edges that end this step.
    pub edge: u64,
}

impl Clocks {
    pub fn new(design: &Design, ports: &[Port], options: &Options) -> Result<Self> {
        let domain = |period: u64, delay: u64| {
            let now = Moment { cycle: 0, time: period / 2 + delay };
            Domain { signals: Vec::new(), period, now, falls_at: None }
        };
        let of_ports = ports.iter().flat_map(|port| &port.clocks);
        let mut clocks = options.clocks.clone();
        clocks.extend(of_ports.map(|&signal| Clock { signal, period: None, delay: 0 }));
        clocks.sort_by_key(|clock| clock.signal);
        clocks.dedup_by_key(|clock| clock.signal);
        let mut domains: Vec<Domain> = Vec::new();
        for clock in &clocks {
            let own = domain(clock.period.unwrap_or(DEFAULT_PERIOD), clock.delay);
            match domains.iter_mut().find(|other| (other.period, other.now) == (own.period, own.now)) {
                Some(other) => other.signals.push(clock.signal),
                None => domains.push(Domain { signals: vec![clock.signal], ..own }),
            }
        }
        if domains.len() > Domains::BITS as usize {
            let message = format!("at most {} clocks can have rates or delays of their own", Domains::BITS);
            return Err(Error::new(Code::Limit, message));
        }
        domains.extend(clocks.is_empty().then(|| domain(DEFAULT_PERIOD, 0)));
        domains.sort_by_key(|domain| std::cmp::Reverse(domain.period));
        let is_seen = |Clock { signal, .. }: &Clock| {
            design.ports()[*signal].falling || design.ports().iter().any(|port| port.cone.contains(signal))
        };
        let falls = match clocks.iter().any(|clock| clock.period.is_some() || clock.delay > 0) {
            _ if !clocks.iter().any(is_seen) => Falls::Unseen,
            false => Falls::AtOnce,
            true => Falls::Timed,
        };
        let mut all =
            Self { domains, of_port: Vec::new(), falls, beginning: Domains::MAX, ending: 0, edge: 0 };
        all.of_port = ports.iter().map(|port| all.first_of(&port.clocks).unwrap_or(SLOWEST)).collect();
        all.find_edge();
        Ok(all)
    }

    /// The domain of the first of `signals` that is a clock.
    pub fn first_of(&self, signals: &[usize]) -> Option<usize> {
        signals.iter().find_map(|signal| self.domains.iter().position(|it| it.signals.contains(signal)))
    }

    /// Whether anything but a port's own rising edges can happen in the design.
    pub fn are_uneven(&self) -> bool {
        self.domains.len() > 1 || self.falls == Falls::Timed
    }

    #[inline(always)]
    pub fn now(&self, domain: usize) -> Moment {
        self.domains[domain].now
    }

    #[inline(always)]
    pub fn begins(&self, domain: usize) -> bool {
        self.beginning >> domain & 1 == 1
    }

    #[inline(always)]
    pub fn ends(&self, domain: usize) -> bool {
        self.ending >> domain & 1 == 1
    }

    pub fn rate(&self, domain: usize) -> Rate {
        Rate { period: self.domains[domain].period, slowest: self.domains[SLOWEST].period }
    }

    /// Moves on to the step that the rising edges have begun, and gives the cycle of `domain` then.
    #[inline(always)]
    pub fn step(&mut self, domain: usize) -> Moment {
        let [only] = &mut self.domains[..] else {
            self.step_several();
            return self.now(domain);
        };
        // Reading back as a whole what has just been written in halves would stall the processor.
        let next = only.next_cycle();
        (only.now, self.edge) = (next, next.time);
        next
    }

    #[inline(never)]
    fn step_several(&mut self) {
        self.domains.iter_mut().filter(|it| it.now.time == self.edge).for_each(|it| it.now = it.next_cycle());
        self.beginning = self.ending;
        self.find_edge();
    }

    fn find_edge(&mut self) {
        self.edge = self.domains.iter().map(|domain| domain.now.time).min().unwrap_or(0);
        self.ending =
            self.domains.iter().rev().fold(0, |set, it| set << 1 | Domains::from(it.now.time == self.edge));
    }

    /// The time of the first fall within this step, if one is left.
    pub fn next_fall(&self) -> Option<u64> {
        self.domains.iter().filter_map(|domain| domain.falls_at).min().filter(|&time| time < self.edge)
    }

    /// Makes `levels` the clocks that have an edge at `time`, each with the level that it takes.
    pub fn pass_edges(&mut self, time: u64, levels: &mut Vec<(usize, bool)>) {
        levels.clear();
        for domain in &mut self.domains {
            let rises = domain.now.time == time;
            if rises || domain.falls_at == Some(time) {
                levels.extend(domain.signals.iter().map(|&signal| (signal, rises)));
                domain.falls_at = (rises && self.falls == Falls::Timed).then_some(time + domain.period / 2);
            }
        }
    }

    /// The clocks as a waveform is to draw them. The run must not have begun.
    pub fn recorded(&self) -> Vec<recording::Clock> {
        let of_domain = |Domain { signals, period, now, .. }: &Domain| {
            let signals = signals.iter().copied().map(Some).chain(signals.is_empty().then_some(None));
            Vec::from_iter(signals.map(|signal| recording::Clock {
                signal,
                period: *period,
                first_rise: now.time,
            }))
        };
        self.domains.iter().flat_map(of_domain).collect()
    }
}

/// Converts between the cycles of a domain and those of the slowest, rounding up.
#[derive(Clone, Copy)]
pub struct Rate {
    period: u64,
    slowest: u64,
}

impl Rate {
    pub fn own_cycles(self, slowest_cycles: u64) -> u64 {
        scaled(slowest_cycles, self.slowest, self.period)
    }

    pub fn slowest_cycles(self, own_cycles: u64) -> u64 {
        scaled(own_cycles, self.period, self.slowest)
    }
}

fn scaled(cycles: u64, from: u64, to: u64) -> u64 {
    if from == to {
        return cycles;
    }
    (u128::from(cycles) * u128::from(from)).div_ceil(to.into()).try_into().unwrap_or(u64::MAX)
}
