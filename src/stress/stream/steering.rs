//! The values of free inputs, such as the `select` and `enable` of a multiplexer, that lead frames through a design.

use rand::{Rng, SeedableRng};

use super::Streams;
use crate::drive;
use crate::error::Result;
use crate::ir::mask;
use crate::notice::Notify;
use crate::stress::Random;
use crate::stress::episode::Rig;
use crate::stress::generate::Generator;
use crate::stress::stimulus::{Entry, Step, Stimulus};
use crate::text::quoted;

/// All values of this many bits are tried. Of more bits, as many values are drawn.
const SEARCHED_BITS: u32 = 8;
const CALLS_FOR_EACH_INLET: u64 = 16;
/// Most values lead nowhere, so the search does not wait long.
const SEARCH_PATIENCE: u64 = 256;

/// For each inlet and outlet, whether frames go from the one to the other.
pub type Links = Vec<Vec<bool>>;

/// What an episode ties the free inputs to, and where frames then go.
#[derive(Clone)]
pub struct Setting {
    values: Vec<u64>,
    links: Links,
}

impl Setting {
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        let links = self.links.iter().enumerate();
        links.flat_map(|(inlet, to)| (0..to.len()).filter(|&it| to[it]).map(move |outlet| (inlet, outlet)))
    }

    fn open_inlets(&self) -> usize {
        self.links.iter().filter(|to| to.contains(&true)).count()
    }
}

/// The settings that episodes take in turn.
#[derive(Default)]
pub struct Steering {
    inputs: Vec<usize>,
    settings: Vec<Setting>,
}

impl Steering {
    /// Has the rig tie its inputs, and expect frames, as this episode's setting says.
    pub fn apply(rig: &mut Rig, episode: u64) {
        let Self { inputs, settings } = &rig.steering;
        let Some(place) = (episode as usize).checked_rem(settings.len()) else { return };
        rig.options.ties.retain(|(signal, _)| !inputs.contains(signal));
        let is_used = |&(input, _): &(usize, _)| settings.iter().any(|it| it.values[input] != 0);
        let tied = ties(inputs, &settings[place].values).enumerate().filter(is_used);
        rig.options.ties.extend(tied.map(|(_, tie)| tie));
        // A hang would name them as inputs that stay 0.
        rig.options.free_inputs.clear();
        // With one setting, the design is like any other, and may route each frame by its arguments.
        let links = (settings.len() > 1).then(|| settings[place].links.clone());
        rig.streams.iter_mut().for_each(|streams| streams.links.clone_from(&links));
    }

    /// How many settings have had no turn after so many episodes.
    pub fn untried(&self, episodes: u64) -> usize {
        self.settings.len().saturating_sub(episodes as usize)
    }
}

fn ties(inputs: &[usize], values: &[u64]) -> impl Iterator<Item = (usize, Vec<u64>)> {
    inputs.iter().zip(values).map(|(&input, &value)| (input, vec![value]))
}

/// Where some port carries nothing while the free inputs are 0, looks for settings that together use every port.
pub fn learn(rig: &mut Rig, notify: &Notify) -> Result<()> {
    let mut inputs = rig.free_inputs();
    inputs.retain(|&input| rig.design.ports()[input].width <= 64);
    let Some(streams) = rig.streams.as_ref().filter(|it| it.is_unguided() && !inputs.is_empty()) else {
        return Ok(());
    };
    let search = Search::new(rig, streams, &inputs)?;
    let plain = search.setting(vec![0; inputs.len()], rig.options.patience)?;
    if search.unused_ports(std::slice::from_ref(&plain)).is_empty() {
        return Ok(());
    }
    let settings = search.cover(plain)?;
    let is_used = |&(place, _): &(usize, _)| settings.iter().any(|it| it.values[place] != 0);
    let names =
        Vec::from_iter(inputs.iter().map(|&it| &rig.design.ports()[it].name).enumerate().filter(is_used));
    if names.is_empty() || settings.len() > 1 && !search.are_fixed(&settings)? {
        return Ok(());
    }
    let (unused, all) = (search.unused_ports(&settings), quoted(names.iter().map(|&(_, name)| name)));
    if !unused.is_empty() {
        notify.warn(format!("no value of {all} was found that leads frames through {}", unused.join(", ")));
        return Ok(());
    }
    notify.warn(format!(
        "frames are steered by {all}, so episodes use the values that follow; --model stream would keep them 0"
    ));
    for setting in &settings {
        let values = names.iter().map(|&(place, name)| format!("{name}=0x{:x}", setting.values[place]));
        let name = |end: &super::End| &rig.ports[end.port].name;
        let pair = |(from, to)| format!("{} to {}", name(&streams.inlets[from]), name(&streams.outlets[to]));
        let (values, pairs) = (Vec::from_iter(values), Vec::from_iter(setting.pairs().map(pair)));
        notify.note(format!("{} leads {}", values.join(" "), pairs.join(", ")));
    }
    rig.steering = Steering { inputs, settings };
    Steering::apply(rig, 0);
    Ok(())
}

struct Search<'r> {
    rig: &'r Rig<'r>,
    streams: &'r Streams,
    inputs: &'r [usize],
    /// For each inlet.
    samples: Vec<Vec<Entry>>,
}

impl<'r> Search<'r> {
    fn new(rig: &'r Rig<'r>, streams: &'r Streams, inputs: &'r [usize]) -> Result<Self> {
        let count = CALLS_FOR_EACH_INLET * streams.inlets.len() as u64;
        let mut samples = vec![Vec::new(); streams.inlets.len()];
        for entry in Generator::new(rig, &mut Random::seed_from_u64(0)).sample(count)?.entries {
            if let Step::Call { port, call, .. } = entry.step
                && let Some(inlet) = streams.inlet_of((port, call))
            {
                samples[inlet].push(entry);
            }
        }
        Ok(Self { rig, streams, inputs, samples })
    }

    /// For each outlet, whether anything comes out of it.
    fn reached(&self, values: &[u64], entries: &[Entry], patience: u64) -> Result<Vec<bool>> {
        let mut options = drive::Options { patience, ..self.rig.options.clone() };
        options.ties.extend(ties(self.inputs, values));
        let ran =
            self.rig.run_with(&Stimulus::plain(self.rig, entries.to_vec()), options, &Notify::silent())?;
        Ok(self.streams.outlets.iter().map(|end| ran.finished.iter().any(|it| it.port == end.port)).collect())
    }

    fn setting(&self, values: Vec<u64>, patience: u64) -> Result<Setting> {
        let links =
            self.samples.iter().map(|it| self.reached(&values, it, patience)).collect::<Result<_>>()?;
        Ok(Setting { values, links })
    }

    fn candidates(&self) -> Vec<Vec<u64>> {
        let widths = Vec::from_iter(self.inputs.iter().map(|&input| self.rig.design.ports()[input].width));
        let (bits, random) = (widths.iter().sum::<u32>(), &mut Random::seed_from_u64(0));
        let candidate = |mut count: u64| {
            let value = |&width: &u32| {
                if bits > SEARCHED_BITS {
                    return [0, 1, random.random(), random.random()][random.random_range(0..4)] & mask(width);
                }
                let rest = count >> width;
                std::mem::replace(&mut count, rest) & mask(width)
            };
            widths.iter().map(value).collect()
        };
        (1..1 << bits.min(SEARCHED_BITS)).map(candidate).collect()
    }

    /// Few settings that have every link which any has. Those with more inlets open at once come first.
    fn cover(&self, plain: Setting) -> Result<Vec<Setting>> {
        let mut found = vec![plain];
        for values in self.candidates() {
            let setting = self.setting(values, SEARCH_PATIENCE)?;
            // A free input may be the `valid` of a port that is left alone, and then makes frames of its own.
            if setting.open_inlets() > 0
                && !self.reached(&setting.values, &[], SEARCH_PATIENCE)?.contains(&true)
            {
                found.push(setting);
            }
        }
        let mut chosen: Vec<Setting> = Vec::new();
        loop {
            let is_new = |&(inlet, outlet): &(usize, usize)| chosen.iter().all(|it| !it.links[inlet][outlet]);
            let worth = |it: &&Setting| (it.pairs().filter(is_new).count(), it.open_inlets());
            let Some(best) = found.iter().rev().max_by_key(worth).filter(|it| worth(it).0 > 0) else {
                return Ok(chosen);
            };
            chosen.push(self.plainest(best.clone())?);
        }
    }

    /// The same links, with 0 on each input that makes no difference to them.
    fn plainest(&self, mut setting: Setting) -> Result<Setting> {
        for place in 0..self.inputs.len() {
            let mut values = setting.values.clone();
            if std::mem::take(&mut values[place]) != 0 {
                let plainer = self.setting(values, SEARCH_PATIENCE)?;
                setting = if plainer.links == setting.links { plainer } else { setting };
            }
        }
        Ok(setting)
    }

    /// Whether each frame takes all the links of its inlet, whatever its arguments are.
    fn are_fixed(&self, settings: &[Setting]) -> Result<bool> {
        for setting in settings {
            let forks = setting.links.iter().zip(&self.samples);
            for (to, sample) in forks.filter(|(to, _)| to.iter().filter(|&&it| it).count() > 1) {
                for entry in sample.chunks(1) {
                    if self.reached(&setting.values, entry, self.rig.options.patience)? != *to {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }

    fn unused_ports(&self, settings: &[Setting]) -> Vec<&str> {
        let Streams { inlets, outlets, .. } = self.streams;
        let pairs = settings.iter().flat_map(Setting::pairs);
        let used =
            Vec::from_iter(pairs.flat_map(|(inlet, outlet)| [inlets[inlet].port, outlets[outlet].port]));
        let unused = inlets.iter().chain(outlets).filter(|end| !used.contains(&end.port));
        unused.map(|end| self.rig.ports[end.port].name.as_str()).collect()
    }
}
