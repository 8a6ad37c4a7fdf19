//! Fits a serial port to its waveform before it is read: its rate, its first whole frame, and the settings that would
//! fit where the given ones do not. Each guess is judged by the spec itself, on the waveform's first changes.

use super::pick_up::pick_up;
use super::rate::{self, Fit};
use super::trial::{Opening, Outcome};
use crate::bind::{Lowering, Port};
use crate::check::{Shape, Usage};
use crate::error::{Code, Error, Result};
use crate::matcher::RuleOptions;
use crate::notice::Notify;
use crate::wave::Waveform;

/// With fewer, a little jitter can make a wrong rate the only one that fits.
const FEW_EDGES: usize = 8;
/// A window with fewer says less of the rate than the waveform around it does.
const ENOUGH_EDGES: usize = 32;
const MOST_TRIALS: usize = 100;
const MOST_SUGGESTIONS: usize = 3;

/// A parameter, a value for it, and how `--set` writes that.
type Setting<'s> = (&'s str, u64, String);

struct Fitting<'a> {
    port: &'a Port,
    shape: &'a Shape<'a>,
    rules: &'a RuleOptions,
    opening: Opening,
}

/// A port under some settings, and how it reads.
struct Trial {
    port: Port,
    outcome: Outcome,
    remarks: Vec<String>,
}

/// Does nothing to a port that has a clock. `window` has the times of `--from` and `--to`.
pub fn fit(
    waveform: &mut Waveform,
    port: &mut Port,
    shape: &Shape,
    rules: &RuleOptions,
    window: [Option<u64>; 2],
    notify: &Notify,
) -> Result<()> {
    if port.unclocked.is_none() {
        return Ok(());
    }
    let (name, words) = (&port.name, Vec::from_iter(0..port.interface.words()));
    let mut opening = Opening::of(waveform, port, window);
    for wider in [[window[0], None], [None, None]] {
        if wider != window && opening.changes_of(&words).count() < ENOUGH_EDGES {
            opening = Opening::of(waveform, port, wider);
        }
    }
    let fitting = Fitting { opening, port, shape, rules };
    let rates = fitting.rates(Fit::Close);
    let (mut given, edges) = (Vec::new(), fitting.opening.changes_of(&words).count());
    if let Some((parameter, _)) = shape.measured().filter(|(it, _)| port.lowering.setting(it).is_none()) {
        given.extend(fitting.likeliest(&rates));
        match given.first() {
            Some(rate) => {
                notify.note(format!("port {name}: measured {}", fitting.flag(rate)));
                if let Some(other) = rates.iter().find(|it| !is_near(it.1, rate.1) && fitting.reads_at(it)) {
                    let flag = fitting.flag(other);
                    notify.warn(format!("the edges of {name} leave its rate in doubt: {flag} fits too"));
                } else if edges < FEW_EDGES {
                    notify
                        .warn(format!("the edges of {name} leave its rate in doubt: there are only {edges}"));
                }
            }
            None if edges < 2 => {}
            None => {
                return Err(Error::new(Code::BadBinding, format!("the edges of {name} fit no rate"))
                    .note(format!("give one with --set {name}.{parameter}=N")));
            }
        }
    }
    let Trial { port: Port { mut unclocked, mut lowering, .. }, outcome, remarks } =
        fitting.attempt(&given)?;
    match (unclocked.as_mut(), fitting.truer_rate(&rates).filter(|_| !outcome.has_waived)) {
        (Some(unclocked), Some(rate)) => {
            let message = format!("the edges of {name} do not fit its {}", rate.0);
            unclocked.masks.clear();
            unclocked.misfit = Some(Error::new(Code::NoMatch, message));
            unclocked.advice = vec![format!("the waveform would fit {}", fitting.flag(rate))];
        }
        (Some(unclocked), None) => {
            remarks.into_iter().for_each(|remark| notify.warn(remark));
            unclocked
                .advice
                .splice(..0, (!outcome.is_clean()).then(|| fitting.suggest(&given, &rates)).flatten());
        }
        (None, _) => {}
    }
    port.interface = lowering.lower(shape, Usage::default())?;
    (port.lowering, port.unclocked) = (lowering, unclocked);
    Ok(())
}

/// Whether a receiver at one rate could read a sender at the other.
fn is_near(one: u64, other: u64) -> bool {
    one.abs_diff(other) <= other / 16
}

impl<'a> Fitting<'a> {
    fn rates(&self, fit: Fit) -> Vec<Setting<'a>> {
        let Some((parameter, usual)) = self.shape.measured() else { return Vec::new() };
        let rates = rate::candidates(&self.opening, self.port.interface.words(), &usual, fit);
        rates.into_iter().map(|rate| (parameter, rate, rate.to_string())).collect()
    }

    fn flag(&self, (name, _, text): &Setting) -> String {
        format!("--set {}.{name}={text}", self.port.name)
    }

    /// Enough waivers would let any rate read, so none counts here.
    fn reads_at(&self, rate: &Setting) -> bool {
        let trial = self.attempt(std::slice::from_ref(rate));
        trial.is_ok_and(|it| it.outcome.failure.is_none() && !it.outcome.has_waived && it.outcome.calls > 0)
    }

    /// The slowest rate whose runs are whole, since a faster one could hide a true breach. Only a rate close to
    /// that may take its place by reading better, or a usual one that of an odd one, or a slower one that fits loosely.
    fn likeliest(&self, rates: &[Setting<'a>]) -> Option<Setting<'a>> {
        let (first, usual) = (rates.first().map_or(u64::MAX, |it| it.1), self.shape.measured()?.1);
        let is_rival =
            |it: &&Setting| is_near(it.1, first) || (usual.contains(&it.1) && !usual.contains(&first));
        let mut rivals: Vec<_> = rates.iter().filter(is_rival).cloned().collect();
        rivals.sort_by_key(|it| !usual.contains(&it.1));
        let loose = self.rates(Fit::Loose);
        rivals.extend(loose.iter().filter(|it| it.1 < first).cloned());
        rivals.into_iter().find(|it| self.reads_at(it)).or(rates.iter().chain(&loose).next().cloned())
    }

    /// A rate that reads, if the one that a flag gives is near none of `rates`. A wrong rate need not break any rule.
    fn truer_rate<'r, 's>(&self, rates: &'r [Setting<'s>]) -> Option<&'r Setting<'s>> {
        let set = self.port.lowering.setting(rates.first()?.0)?;
        let is_far = rates.iter().all(|it| !is_near(it.1, set))
            && !rate::admits(&self.opening, self.port.interface.words(), set);
        rates.iter().take(2).filter(|_| is_far).find(|it| self.reads_at(it))
    }

    fn attempt(&self, settings: &[Setting]) -> Result<Trial> {
        let Port { name, role, signals, names, resets, lowering, unclocked, .. } = self.port;
        let mut lowering: Lowering = lowering.clone();
        lowering.settings.extend(settings.iter().map(|&(name, value, _)| (name.to_string(), value)));
        let mut port = Port {
            name: name.clone(),
            role: *role,
            is_secondary: false,
            interface: lowering.lower(self.shape, Usage::default())?,
            signals: signals.clone(),
            names: names.clone(),
            clocks: Vec::new(),
            resets: resets.clone(),
            lowering,
            unclocked: unclocked.clone(),
        };
        for waiver in &self.rules.waivers {
            // A waiver may be for another port.
            _ = RuleOptions { waivers: vec![waiver.clone()], ..RuleOptions::default() }
                .apply(std::slice::from_mut(&mut port));
        }
        let rate = self.shape.measured().and_then(|(rate, _)| port.lowering.setting(rate));
        let remarks = pick_up(&self.opening, &mut port, rate);
        Ok(Trial { outcome: self.opening.read(&port, u64::MAX), port, remarks })
    }

    /// Names the fewest and smallest changes of settings with which the waveform breaks no rule.
    fn suggest(&self, given: &[Setting], rates: &[Setting]) -> Option<String> {
        let mut settings = self.port.lowering.settings();
        settings.extend(given.iter().map(|&(name, value, _)| (name, value)));
        let mut others: Vec<Vec<Setting>> = Vec::new();
        for (name, value) in self.shape.values_with(&self.port.lowering.found, &settings).ok()? {
            let mut own: Vec<_> =
                self.shape.choices(name).into_iter().map(|(text, value)| (name, value, text)).collect();
            own.sort_by_key(|it| it.1.abs_diff(value));
            own.extend(rates.iter().filter(|it| it.0 == name).take(2).cloned());
            own.retain(|it| it.1 != value);
            others.push(own);
        }
        // Each round changes one more parameter, of those that are declared later.
        let (mut changes, mut trials) = (vec![(0, Vec::new())], 0);
        while !changes.is_empty() {
            let further = changes.iter().flat_map(|(from, so_far): &(usize, Vec<Setting>)| {
                let rest = others
                    .iter()
                    .enumerate()
                    .skip(*from)
                    .flat_map(|(place, own)| own.iter().map(move |it| (place, it)));
                rest.map(move |(place, it)| {
                    (place + 1, [so_far.as_slice(), std::slice::from_ref(it)].concat())
                })
            });
            changes = further.take(MOST_TRIALS - trials).collect();
            trials += changes.len();
            let fits = |change: &[Setting]| {
                self.attempt(&[given, change].concat())
                    .is_ok_and(|it| it.outcome.is_clean() && it.outcome.calls > 0)
            };
            let mut fitting: Vec<&Vec<Setting>> = Vec::new();
            for (_, change) in &changes {
                let is_new =
                    |known: &&Vec<Setting>| known.iter().zip(change).any(|(one, other)| one.0 != other.0);
                if fitting.len() < MOST_SUGGESTIONS && fitting.iter().all(is_new) && fits(change) {
                    fitting.push(change);
                }
            }
            let flags =
                |change: &Vec<Setting>| Vec::from_iter(change.iter().map(|it| self.flag(it))).join(" ");
            if !fitting.is_empty() {
                return Some(format!(
                    "the waveform would fit {}",
                    Vec::from_iter(fitting.into_iter().map(flags)).join(", or ")
                ));
            }
        }
        let rate = rates.first().filter(|_| given.is_empty())?;
        let set = self.port.lowering.setting(rate.0)?;
        (rate.1.abs_diff(set) > set / 25)
            .then(|| format!("the edges of the waveform speak for {}", self.flag(rate)))
    }
}
