//! The clock and the resets of each port, from the flags or from what is found.

mod design;
mod waveform;

pub use self::design::Run;
pub use self::waveform::in_waveform;
use super::catalog::Catalog;
use super::detect::Named;
use super::logic::{self, Behind};
use super::operand::Operand;
use super::reset::{self, Reset};
use super::timing::Surroundings;
use super::{Clock, Request, bad, clock};
use crate::error::Result;
use crate::notice::Notify;
use crate::text::shell_word;
use crate::wave::Timescale;

/// In picoseconds. Half of the shortest is a whole number, and the longest leaves time for millions of cycles.
const PERIODS: std::ops::RangeInclusive<u64> = 2..=1_000_000_000_000;

/// The clock and the resets of one port.
#[derive(Default, Clone)]
pub struct Domain {
    pub clock: Option<usize>,
    pub resets: Vec<Reset>,
}

impl Domain {
    pub fn clock_flags(&self, catalog: &Catalog) -> Vec<String> {
        self.clock.iter().map(|&clock| format!("--clock {}", shell_word(&catalog.spelling(clock)))).collect()
    }

    pub fn reset_flags(&self, catalog: &Catalog) -> Vec<String> {
        self.resets.iter().map(|reset| reset_flag(reset, catalog)).collect()
    }
}

fn reset_flag(reset: &Reset, catalog: &Catalog) -> String {
    let low = if reset.is_active_low { "-low" } else { "" };
    format!("--reset{low} {}", shell_word(&catalog.spelling(reset.signal)))
}

fn advise(reset: &Reset, what: &str, catalog: &Catalog, notify: &Notify) {
    let (path, flag) = (catalog.spelling(reset.signal), reset_flag(reset, catalog));
    notify.note(format!("`{path}` looks like {what}; to use it as one, add {flag}"));
}

/// `--clock`, `--reset` and `--reset-low`.
pub struct Flags {
    /// Each with its period and its delay.
    clocks: Vec<(Operand, Option<u64>, u64)>,
    /// Each with whether it is active low.
    resets: Vec<(Operand, bool)>,
}

impl Flags {
    pub fn new(request: &Request, catalog: &mut Catalog) -> Result<Self> {
        let mut clocks = Vec::new();
        for text in request.clocks.iter().filter(|_| !request.is_unclocked) {
            let timed = text.rsplit_once('=').filter(|_| catalog.namesakes(text).is_empty());
            let (name, times) = timed.map_or((text.as_str(), None), |(name, times)| (name, Some(times)));
            let times = times.map(period_and_delay).transpose();
            let times = times.map_err(|problem| bad(format!("--clock {text}: {problem}")))?;
            clocks.push((
                Operand::new("--clock", name, catalog)?,
                times.map(|it| it.0),
                times.map_or(0, |it| it.1),
            ));
        }
        let mut resets = Vec::new();
        for (flag, names, is_low) in
            [("--reset", &request.resets, false), ("--reset-low", &request.low_resets, true)]
        {
            for name in names {
                resets.push((Operand::new(flag, name, catalog)?, is_low));
            }
        }
        Ok(Self { clocks, resets })
    }

    pub fn operands(&self) -> impl Iterator<Item = &Operand> {
        self.clocks.iter().map(|(operand, ..)| operand).chain(self.resets.iter().map(|(operand, _)| operand))
    }
}

/// Reads `PERIOD[+DELAY]` into picoseconds.
fn period_and_delay(text: &str) -> Result<(u64, u64), String> {
    let time = |text: &str| match text.ends_with(|c: char| c.is_ascii_digit()) && text != "0" {
        true => Err(format!("`{text}` needs a unit, as in `{text}ns`")),
        false => {
            Timescale::RECORDED.parse(text).map_err(|it| it.replace("the waveform's unit", "the run's unit"))
        }
    };
    let (period, delay) = text.split_once('+').unwrap_or((text, "0"));
    let (period, delay) = (time(period)?, time(delay)?);
    if !PERIODS.contains(&period) || delay > *PERIODS.end() {
        return Err("a period is from 2 ps to 1 s, and a delay at most 1 s".into());
    }
    Ok((period, delay))
}

/// The signal of a flag as seen from `scope`, which must be one free bit.
fn one_bit(operand: &Operand, scope: &str, catalog: &Catalog, bound: &[usize]) -> Result<usize> {
    let (index, is_design) = (operand.find(catalog, scope)?, catalog.design().is_some());
    let signal = &catalog.signals[index];
    let problem = match signal.width {
        1 if is_design && signal.is_input == Some(false) => "is an output".to_string(),
        1 if is_design && bound.iter().any(|&pin| catalog.share_bits(pin, index)) => {
            "is a pin of a bound interface".to_string()
        }
        1 => return Ok(index),
        width => format!("is {width} bits wide, not 1"),
    };
    Err(bad(format!("{}: `{}` {problem}", operand.flag, signal.path)))
}

/// The clock that a module of the spec names among its pins.
fn module_clock(port: &Named, catalog: &mut Catalog, bound: &[usize]) -> Result<Option<usize>> {
    let Some(pin) = port.candidate.shape.clock else { return Ok(None) };
    let operand = Operand::new("the module's clock pin", pin, catalog)?;
    let scope = if catalog.design().is_some() { "" } else { port.candidate.scope(catalog) };
    one_bit(&operand, scope, catalog, bound).map(Some)
}

/// Adds `reset` unless it is there.
fn add_reset(resets: &mut Vec<Reset>, reset: Reset, catalog: &Catalog) -> Result<()> {
    match resets.iter().find(|known| known.signal == reset.signal) {
        Some(known) if *known != reset => {
            Err(bad(format!("{} contradicts {}", reset_flag(&reset, catalog), reset_flag(known, catalog))))
        }
        Some(_) => Ok(()),
        None => {
            resets.push(reset);
            Ok(())
        }
    }
}

/// The domains that `ports` would get with no flags. One whose clock cannot be told has none.
pub fn likely(catalog: &mut Catalog, ports: &[Named]) -> Vec<Domain> {
    let candidates: Vec<_> = ports.iter().map(|port| &port.candidate).collect();
    if catalog.design().is_some() {
        let bound: Vec<_> = candidates.iter().flat_map(|it| it.bound()).collect();
        let clocks = logic::clocks(catalog, &bound);
        let resets = logic::resets(catalog, &bound, &clocks);
        let clocks = clocks.into_iter().map(|signal| Clock { signal, period: None, delay: 0 }).collect();
        let behind: Vec<_> = candidates.iter().map(|candidate| Behind::of(candidate, catalog)).collect();
        return Run { clocks, resets, is_choice: false }.domains(&behind, catalog);
    }
    let around = Surroundings::of(catalog);
    let clocks: Vec<_> = match catalog.is_capture() {
        true => vec![None; ports.len()],
        false => clock::in_waveform(catalog, &around, &candidates)
            .into_iter()
            .map(|it| it.unwrap_or(None))
            .collect(),
    };
    let resets = reset::likely(catalog, &around, &candidates, &clocks);
    let domain = |(clock, choice): (_, reset::Choice)| Domain { clock, resets: Vec::from_iter(choice.taken) };
    clocks.into_iter().zip(resets).map(domain).collect()
}
