//! `protolang stress`: random calls drawn from the spec alone, checked by a data model, and shrunk when they fail.
//!
//! A run is a series of episodes, each on a fresh design with its own mix of calls and stalls. An episode is the lines
//! of a trace, which go to the same simulation as a file's would, so what is written after a failure repeats it exactly.
//! The models know the names of calls and arguments, and never a bus.

mod arguments;
mod bounds;
mod coverage;
mod episode;
mod fifo;
mod flow;
mod generate;
mod memory;
mod probe;
mod queues;
mod refusals;
mod shrink;
mod solve;
mod stimulus;
mod trace;

use std::ops::RangeInclusive;
use std::sync::Arc;

pub use arguments::plain_call;
pub use coverage::Summary;
pub use episode::Failure;
use episode::Rig;
pub use flow::begins_calls;
use generate::Generator;
use rand::{Rng, SeedableRng};

use crate::bind::Port;
use crate::drive;
use crate::error::Result;
use crate::model::Design;
use crate::notice::{Notice, Notify};

type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// Percentages of stalls. No stalls at all is the commonest, since that is where calls come back to back.
const STALLS: [u8; 8] = [0, 30, 0, 75, 10, 50, 0, 90];
const SHORTEST_EPISODE: u64 = 24;
const LONGEST_EPISODE: u64 = 1 << 15;

/// What predicts the data that comes back.
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Model {
    /// Reads return what was written
    Memory,
    /// What goes in comes out, in order
    Fifo,
    /// Only the spec's own rules are checked
    None,
}

#[derive(Debug, Clone)]
pub struct Options {
    pub model: Model,
    pub addresses: Option<RangeInclusive<u64>>,
    pub count: u64,
    /// The seed, ties and rules of every episode. If it names an FST file, the last episode writes it.
    pub drive: drive::Options,
}

/// Returns what was exercised, and the shrunk failure if there was one.
pub fn stress<'a>(
    design: &'a Design,
    ports: &'a Arc<[Port]>,
    options: &Options,
    notify: &Notify,
) -> Result<(Summary<'a>, Option<Failure>)> {
    let mut rig = Rig::new(design, ports, options)?;
    queues::find(&mut rig, notify)?;
    rig.spaces = probe::address_spaces(&rig, options, notify)?;
    let mut random = Random::seed_from_u64(options.drive.seed);
    let mut summary = Summary::new(ports);
    let (mut drawn, mut long_episode) = (0, SHORTEST_EPISODE << 5);
    while drawn < options.count && !options.drive.interrupt.is_requested() {
        // Short episodes find most bugs and shrink at once. Long ones reach counters that wrap.
        let wanted = if drawn < options.count / 2 {
            SHORTEST_EPISODE << (summary.episodes % 5)
        } else {
            long_episode = LONGEST_EPISODE.min(4 * long_episode);
            long_episode
        };
        let (count, stall) =
            (wanted.min(options.count - drawn), STALLS[summary.episodes as usize % STALLS.len()]);
        let stall = if rig.pipes.iter().any(|pipe| pipe.can_overflow(ports)) { 0 } else { stall };
        let mut stimulus = Generator::new(&rig, &mut random).stimulus(
            count,
            stall,
            random_seed(options, summary.episodes),
        )?;
        let is_last = drawn + count >= options.count;
        let ran = loop {
            let ran = rig.run_patiently(&stimulus, options.drive.fst.clone().filter(|_| is_last), notify)?;
            match &ran.fault {
                Some(fault) if refusals::drop_refused_bursts(&rig, &mut stimulus, fault)? => {}
                _ => break ran,
            }
        };
        drawn += count;
        summary.add(&rig, &ran);
        tracing::debug!(
            episode = summary.episodes,
            count,
            stall,
            cycles = ran.cycles,
            "an episode has ended"
        );
        if let Some(fault) = ran.fault {
            notify.send(Notice::Stage("shrinking a failure".into()));
            return Ok((summary, Some(shrink::shrink(&rig, stimulus, fault)?)));
        }
        notify.send(Notice::Progress(drawn as f32 / options.count as f32));
    }
    Ok((summary, None))
}

/// A seed for the driver that is short enough to type.
fn random_seed(options: &Options, episode: u64) -> u64 {
    Random::seed_from_u64(options.drive.seed ^ episode.rotate_left(32)).random_range(1..1_000_000)
}
