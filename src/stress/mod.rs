//! `protolang stress`: random calls drawn from the spec alone, checked by a data model, and shrunk when they fail.
//!
//! A run is a series of episodes, each on a fresh design with its own mix of calls, stalls, answers and clocks. An episode
//! is the lines of a trace, which go to the same simulation as a file's would, so what is written after a failure
//! repeats it exactly. The models know the names of calls and arguments, and never a bus.

mod arguments;
mod banner;
mod bounds;
mod choice;
mod conditions;
mod coverage;
mod episode;
mod evidence;
mod fault;
mod fifo;
mod fill;
mod flow;
mod generate;
mod hang;
mod hints;
mod memory;
mod preferences;
mod queues;
mod reference;
pub mod registers;
mod resets;
mod shrink;
mod solve;
mod stimulus;
mod stream;
mod supply;
mod tail;
mod trace;

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub use arguments::plain_call;
use banner::Banner;
pub use choice::suggestion as fitting_model;
use conditions::Conditions;
pub use conditions::Fixed;
pub use coverage::Summary;
use episode::{Ran, Rig};
pub use evidence::Failure;
pub use flow::begins_calls;
use generate::Generator;
pub use preferences::prefer;
use rand::{Rng, SeedableRng};
pub use reference::{Predict, Reference};
pub use resets::Resets;
use stimulus::Stimulus;
use stream::Steering;
use supply::Supply;

use crate::bind::{Port, Role};
use crate::drive;
use crate::error::{Code, Error, Result};
use crate::matcher::Call;
use crate::memory::ADDRESS;
use crate::model::Design;
use crate::notice::{Notice, Notify};
use crate::text::counted;

type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// Percentages of stalls. No stalls at all is the commonest, since that is where calls come back to back.
const STALLS: [u8; 8] = [0, 30, 0, 75, 10, 50, 0, 90];
const SHORTEST_EPISODE: u64 = 24;
const LONGEST_EPISODE: u64 = 1 << 15;
/// The same where each beat of a frame is a call of its own, which takes far more room.
const LONGEST_SPLIT_EPISODE: u64 = 1 << 10;
/// A run of fewer calls than this fills no queue to the brim.
const FEWEST_TO_FILL: u64 = 100;
/// An address map that has been wrong this often is not mended again.
const MOST_MENDS: u32 = 32;

/// What predicts the data that comes back.
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Model {
    /// Reads return what was written, and what passes through arrives as it was sent
    Memory,
    /// What goes in comes out, in order and unchanged
    Fifo,
    /// The bytes of each frame come out, across changes of width, merging and routing
    Stream,
    /// Registers behave as the map of --registers says
    Registers,
    /// The model that fits the design
    Auto,
    /// Only the spec's own rules are checked
    None,
}

impl Model {
    /// As `--model` takes it.
    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map(|it| it.get_name().into()).unwrap_or_default()
    }
}

#[derive(Debug, Clone)]
pub struct Options {
    pub model: Model,
    pub addresses: Option<RangeInclusive<u64>>,
    pub count: u64,
    pub drops: bool,
    /// Each is `PORT: EXPR`.
    pub routes: Vec<String>,
    pub resets: Resets,
    pub fixed: Fixed,
    pub reference: Option<Reference>,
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
    let rig = match options.model {
        Model::Registers => return Err(crate::registers::bad("the registers model needs a register map")),
        Model::Auto => choose(design, ports, options, notify)?,
        model => prepare(design, ports, model, options, notify)?,
    };
    options.addresses.iter().for_each(|addresses| check_range(&rig, addresses, notify));
    let random = Random::seed_from_u64(options.drive.seed);
    let mut run =
        Run { rig, options, notify, random, summary: Summary::new(ports), banner: Banner::default() };
    if run.rig.found.is_none() {
        run.rig.is_judging = true;
        run.episodes()?;
        run.fill()?;
        run.pile_up()?;
    } else if let (Some((probe, _)), Some(tally)) = (&run.rig.found, &options.drive.coverage) {
        // The probe that has failed is the whole test.
        let counted = drive::Options { coverage: Some(tally.clone()), ..run.rig.options.clone() };
        run.rig.run_with(probe, counted, &Notify::silent())?;
    }
    let kept = crate::matcher::conclude_rules(ports, notify);
    let Some((stimulus, fault)) = run.rig.found.clone() else {
        Error::all(kept)?;
        run.say_what_was_not_checked()?;
        return Ok((run.summary, None));
    };
    notify.send(Notice::Stage("shrinking a failure".into()));
    let calls_before = stimulus.trace(&run.rig, None).calls();
    let (stimulus, fault) = shrink::shrink(&run.rig, stimulus, fault)?;
    let mut failure = evidence::of(&run.rig, &stimulus, &fault, calls_before)?;
    failure.options.unbound.clone_from(&options.drive.unbound);
    Ok((run.summary, Some(failure)))
}

/// Warns of what `--addr-range` asks for and no port can carry.
fn check_range(rig: &Rig, addresses: &RangeInclusive<u64>, notify: &Notify) {
    let has_address = |port: &Port| {
        Call::all(&port.interface).iter().any(|call| call.signature(&port.interface).param(ADDRESS).is_some())
    };
    let spaces =
        rig.ports.iter().zip(&rig.spaces).filter(|(port, _)| port.role == Role::Driven && has_address(port));
    match spaces.map(|(_, space)| *space.range.end()).max() {
        None => notify.warn("--addr-range has no effect: no driven call has an `addr`"),
        Some(last) if last < *addresses.end() => {
            notify.warn(format!("--addr-range is cut short: no port has an address above 0x{last:x}"))
        }
        Some(_) => {}
    }
}

/// A rig that has asked the design what its model needs to know.
fn prepare<'a>(
    design: &'a Design,
    ports: &'a Arc<[Port]>,
    model: Model,
    options: &Options,
    notify: &Notify,
) -> Result<Rig<'a>> {
    if model != Model::Stream && (options.drops || !options.routes.is_empty()) {
        let flag = if options.drops { "--drops" } else { "--route" };
        return Err(Error::new(Code::BadBinding, format!("{flag} is for --model stream")));
    }
    let mut rig = Rig::new(design, ports, model, options)?;
    queues::find(&mut rig, notify)?;
    if options.model == Model::Auto {
        stream::learn_steering(&mut rig, notify)?;
        stream::learn_destinations(&mut rig, notify)?;
    }
    stream::calibrate(&mut rig, notify)?;
    if model == Model::Memory {
        memory::survey(&mut rig, options.addresses.is_some(), notify)?;
    }
    Ok(rig)
}

/// What a model learns is told only once it is known to fit.
fn choose<'a>(
    design: &'a Design,
    ports: &'a Arc<[Port]>,
    options: &Options,
    notify: &Notify,
) -> Result<Rig<'a>> {
    let (model, held) = (choice::by_ports(ports), Arc::new(Mutex::new(Vec::new())));
    let name = model.name();
    let holder = held.clone();
    let hold = Notify::new(move |notice| {
        holder.lock().into_iter().zip([notice]).for_each(|(mut held, notice)| held.push(notice))
    });
    let rig = prepare(design, ports, model, options, &hold);
    let objection = match &rig {
        Ok(rig) => {
            choice::objection(rig)?.map(|it| format!("{it}; --model {name} would take that for a bug"))
        }
        Err(error) if model == Model::Memory && error.message().starts_with("--model") => {
            Some(error.message().into())
        }
        Err(_) => None,
    };
    if let Some(objection) = objection {
        notify.warn(format!("no data is checked: {objection}"));
        return prepare(
            design,
            ports,
            Model::None,
            &Options { drops: false, routes: Vec::new(), ..options.clone() },
            notify,
        );
    }
    match model {
        Model::None => notify.warn("no data is checked: no model fits these ports"),
        _ => notify.note(format!("using --model {name}")),
    }
    held.lock().into_iter().for_each(|mut held| held.drain(..).for_each(|notice| notify.send(notice)));
    rig
}

struct Run<'a, 'o> {
    rig: Rig<'a>,
    options: &'o Options,
    notify: &'o Notify,
    random: Random,
    summary: Summary<'a>,
    banner: Banner,
}

impl Run<'_, '_> {
    fn goes_on(&self) -> bool {
        self.rig.found.is_none() && !self.options.drive.interrupt.is_requested()
    }

    fn episodes(&mut self) -> Result<()> {
        let (options, resets) = (self.options, resets::choices(&self.rig, self.options.resets, self.notify)?);
        let splits_frames = self.rig.streams.as_ref().is_some_and(|streams| streams.splits_frames());
        let longest = if splits_frames { LONGEST_SPLIT_EPISODE } else { LONGEST_EPISODE };
        let supply = Supply::find(&mut self.rig, self.notify)?;
        let (mut drawn, mut long_episode, mut mends) = (0, SHORTEST_EPISODE << 5, 0);
        while drawn < options.count && self.goes_on() {
            // Short episodes find most bugs and shrink at once. Long ones reach counters that wrap.
            let episode = self.summary.episodes;
            Steering::apply(&mut self.rig, episode);
            let wanted = if drawn >= options.count / 2 {
                long_episode = longest.min(4 * long_episode);
                long_episode
            } else if resets.is_empty() {
                SHORTEST_EPISODE << (episode % 5)
            } else {
                SHORTEST_EPISODE
            };
            let wanted = supply.as_ref().map_or(wanted, Supply::total);
            let (count, seed) = (wanted.min(options.count - drawn), random_seed(options, episode));
            let stall = if self.rig.can_overflow() { 0 } else { STALLS[episode as usize % STALLS.len()] };
            let conditions = Conditions::draw(&self.rig, episode, count, seed);
            let mut stimulus =
                Generator::new(&self.rig, &mut self.random).stimulus(count, stall, seed, conditions)?;
            supply.iter().for_each(|supply| supply.limit(&self.rig, &mut stimulus));
            resets::add(&mut stimulus, &resets, &mut self.random);
            let ran = self
                .run(&mut stimulus, options.drive.fst.clone().filter(|_| drawn + count >= options.count))?;
            let suspects = ran.fault.as_ref().map_or(&[][..], |fault| &fault.suspects);
            if mends < MOST_MENDS
                && memory::mend_map(&mut self.rig, suspects, options.addresses.is_some(), self.notify)?
            {
                mends += 1;
                continue;
            }
            drawn += count;
            tracing::debug!(episode, count, stall, cycles = ran.cycles, "an episode has ended");
            self.end(stimulus, ran, false);
            self.notify.send(Notice::Progress(drawn as f32 / options.count as f32));
        }
        let untried = self.rig.steering.untried(self.summary.episodes);
        if untried > 0 && self.goes_on() {
            self.notify
                .warn(format!("the last {untried} of those values were not used: --count is too small"));
        }
        Ok(())
    }

    fn run(&mut self, stimulus: &mut Stimulus, fst: Option<PathBuf>) -> Result<Ran> {
        loop {
            let ran = self.rig.run_patiently(
                stimulus,
                (fst.clone(), self.options.drive.coverage.clone()),
                &self.banner.hide(self.notify),
            )?;
            match &ran.fault {
                Some(fault) if memory::drop_refused_bursts(&self.rig, stimulus, fault)? => {}
                _ => return Ok(ran),
            }
        }
    }

    fn end(&mut self, stimulus: Stimulus, ran: Ran, is_extra: bool) {
        self.summary.add(&self.rig, &ran, is_extra);
        self.rig.found = ran.fault.map(|fault| (stimulus, fault)).or(self.rig.found.take());
    }

    fn fill(&mut self) -> Result<()> {
        for beats in fill::depths(&self.rig) {
            if !self.goes_on() || self.options.count < FEWEST_TO_FILL {
                break;
            }
            let mut stimulus = fill::stimulus(&self.rig, beats, &mut self.random)?;
            let ran = self.run(&mut stimulus, None)?;
            let has_room = ran.fault.is_none() && fill::has_room(&self.rig, &ran);
            self.end(stimulus, ran, true);
            if !has_room {
                break;
            } else if beats == fill::DEEPEST {
                self.notify.warn(format!(
                    "the design took {beats} beats and was never full, so that was not tested"
                ));
            }
        }
        Ok(())
    }

    fn pile_up(&mut self) -> Result<()> {
        for backlog in memory::Backlog::all(&self.rig).iter().filter(|_| self.options.count >= FEWEST_TO_FILL)
        {
            for &calls in backlog.depths() {
                let Some(mut stimulus) = backlog.stimulus(&self.rig, calls).filter(|_| self.goes_on()) else {
                    break;
                };
                let ran = self.run(&mut stimulus, None)?;
                let has_room = backlog.has_room(&ran, calls);
                self.end(stimulus, ran, true);
                if !has_room {
                    break;
                }
            }
        }
        Ok(())
    }

    fn say_what_was_not_checked(&self) -> Result<()> {
        let (rig, checked, notify) = (&self.rig, self.summary.checked, self.notify);
        if self.options.drive.interrupt.is_requested() {
            return Ok(());
        } else if rig.driven_ports().next().is_none() {
            notify.note("no port is driven: the design's requests were checked against the spec's rules, but not their data, nor that they go on");
        } else if rig.model == Model::Memory && checked.read_back + checked.followed == 0 {
            notify.warn("no read could be checked: the design refused the writes, or --count is too small");
        } else if rig.model == Model::Stream && checked.followed == 0 {
            let problem = "nothing came out of the design in the whole run";
            if self.options.count >= FEWEST_TO_FILL {
                return Err(Error::new(Code::DataMismatch, problem)
                    .note("if it drops frames with certain arguments, leave those out with --prefer"));
            }
            notify.warn(format!("{problem}, so no data was checked; --count may be too small"));
        }
        if let Some((port, byte)) = checked.first_refused {
            notify.warn(format!(
                "the design refused {} by itself, the first at byte 0x{byte:x} of {}; their data was not checked",
                counted(checked.refused, "call"),
                rig.ports[port].name
            ));
        }
        if checked.given_up > 0 {
            notify.warn(format!(
                "{} times, so much data looked alike that the rest of an episode was not checked",
                checked.given_up
            ));
        }
        for (_, port) in rig
            .ports
            .iter()
            .enumerate()
            .filter(|(index, port)| port.role != Role::Driven && !self.summary.has_calls_on(*index))
        {
            notify.warn(format!("the design made no call on {}", port.name));
        }
        Ok(())
    }
}

/// A seed for the driver that is short enough to type.
fn random_seed(options: &Options, episode: u64) -> u64 {
    Random::seed_from_u64(options.drive.seed ^ episode.rotate_left(32)).random_range(1..1_000_000)
}
