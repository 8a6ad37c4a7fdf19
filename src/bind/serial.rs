//! Ports whose interfaces speak of time, or whose pins carry their own: what their cycles are.

use super::catalog::Catalog;
use super::detect::Named;
use super::{Port, Role, bad};
use crate::check::{Pacing, Shape, Usage};
use crate::error::{Error, Result};
use crate::ir::Interface;
use crate::notice::Notify;
use crate::text::quoted;
use crate::wave::{Pace, Timescale};

/// A symbol is a whole number of cycles. Being further off its rate than this is worth a warning.
const MOST_PERCENT_OFF: f64 = 2.0;

/// What a port's interface was lowered with, so that it can be lowered again with other values.
#[derive(Debug, Clone, Default)]
pub struct Lowering {
    /// The width of each pin that exists.
    pub found: Vec<Option<u32>>,
    pub settings: Vec<(String, u64)>,
    pub pacing: Pacing,
}

#[derive(Debug, Clone, Default)]
pub struct Unclocked {
    /// A bit for each of the port's first words that is an open-drain line.
    pub pulled_up: u64,
    pub masks: Vec<Mask>,
    /// Why the reading fails even if it breaks no rule.
    pub misfit: Option<Error>,
    /// What to say if the port breaks a rule, such as the settings under which it would not.
    pub advice: Vec<String>,
}

/// Hides the start of a waveform on one word, which shows `value` before the time `until`.
#[derive(Debug, Clone, Copy)]
pub struct Mask {
    pub word: usize,
    pub value: u64,
    pub until: u64,
}

impl Lowering {
    pub fn settings(&self) -> Vec<(&str, u64)> {
        self.settings.iter().map(|(name, value)| (name.as_str(), *value)).collect()
    }

    pub fn setting(&self, name: &str) -> Option<u64> {
        self.settings.iter().rfind(|(own, _)| own == name).map(|&(_, value)| value)
    }

    pub fn lower(&mut self, shape: &Shape, usage: Usage) -> Result<Interface> {
        let (interface, pacing) = shape.instantiate(&self.found, &self.settings(), usage)?;
        self.pacing = pacing;
        Ok(interface)
    }

    pub fn pace(&self, timescale: Timescale) -> Option<Pace> {
        Some(Pace::new(self.pacing.sample_rate?, self.pacing.longest_run?, timescale))
    }

    /// The parameter that is a time by default, if a flag has given it in cycles and no other time is left.
    fn counts_cycles<'s>(&self, shape: &Shape<'s>) -> Option<&'s str> {
        let mut timed = shape.timed_parameters().into_iter();
        timed.find(|name| self.setting(name).is_some()).filter(|_| !self.pacing.counts_time)
    }
}

/// Says what a serial port lacks or ignores, since nothing but the flag vouches for its binding.
pub fn remark(port: &Port, Named { candidate, .. }: &Named, notify: &Notify) {
    let (shape, name) = (candidate.shape, &port.name);
    let absent = shape.pins.iter().zip(&candidate.signals).filter(|(_, signal)| signal.is_none());
    let absent: Vec<_> = absent.map(|(pin, _)| pin.names[0]).collect();
    if let (Some(first), true) = (absent.first(), shape.is_serial) {
        notify
            .note(format!("port {name}: no signal for {}; --map {first}=SIGNAL gives one", quoted(&absent)));
    }
    if let (Some((rate, _)), Some(cycles)) = (shape.measured(), port.lowering.counts_cycles(shape))
        && port.lowering.setting(rate).is_some()
    {
        notify.warn(format!("port {name}: {rate} has no effect, since {cycles} is given in cycles"));
    }
}

/// Decides whether a port of a waveform goes by its own pins, and not by a clock.
pub fn in_waveform(port: &mut Port, shape: &Shape) -> Result<()> {
    let Pacing { counts_time, sample_rate, .. } = port.lowering.pacing;
    if counts_time && sample_rate.is_none() {
        return Err(bad(format!("{} speaks of time, and does not say how to sample a waveform", shape.name))
            .note("give it `#[serial]`, `#[sample_rate = N]` and `#[longest_run = N]`"));
    }
    if shape.is_serial && port.lowering.counts_cycles(shape).is_none() {
        let is_line = |name: &str| shape.pins.iter().any(|pin| pin.is_open_drain && pin.names[0] == name);
        let lines = port.interface.pins.iter().filter(|pin| is_line(&pin.name) && pin.word.index() < 64);
        let pulled_up = lines.fold(0, |mask, pin| mask | 1 << pin.word.index());
        port.unclocked = Some(Unclocked { pulled_up, ..Unclocked::default() });
    }
    Ok(())
}

/// Fails if a serial port counts the cycles of a clock, and the waveform has none for it.
pub fn check_clock(port: &Port, shape: &Shape, catalog: &Catalog) -> Result<()> {
    match port.lowering.counts_cycles(shape) {
        Some(name) if shape.is_serial && port.clocks.is_empty() && !catalog.is_capture() => {
            let advice = shape
                .measured()
                .map_or(String::new(), |(rate, _)| format!(", and give {rate} or have it measured"));
            Err(bad(format!("{name} counts the cycles of a clock, and none was found for {}", port.name))
                .note(format!("name one with --clock, or give --period; or else leave {name} out{advice}")))
        }
        _ => Ok(()),
    }
}

/// Turns the times of a design's port into cycles of its clock, whose `period` is in picoseconds.
pub fn in_design(port: &mut Port, shape: &Shape, period: u64, notify: &Notify) -> Result<()> {
    if !port.lowering.pacing.counts_time {
        return Ok(());
    }
    let (name, hertz) = (&port.name, (1_000_000_000_000 + period / 2) / period);
    let clock = format!("a clock of {}", Timescale::RECORDED.format(period));
    if let Some((parameter, _)) = shape.measured() {
        let Some(rate) = port.lowering.setting(parameter) else {
            let error = bad(format!("port {name} needs a rate, which only a waveform can show"))
                .note(format!("give it with --set {name}.{parameter}=N"));
            let in_cycles = |it: &&str| format!("or in cycles of its clock, with --set {name}.{it}=N");
            return Err(shape.timed_parameters().iter().map(in_cycles).fold(error, Error::note));
        };
        let exact = hertz as f64 / rate as f64;
        let percent = 100.0 * (exact.round() / exact - 1.0).abs();
        if percent > MOST_PERCENT_OFF && exact >= 1.0 {
            notify.warn(format!("port {name}: whole cycles of {clock} miss {parameter} by {percent:.1}%"));
        }
    }
    notify
        .note(format!("port {name}: its times are counted on {clock}; --clock SIGNAL=PERIOD gives another"));
    port.interface = port.lowering.lower(shape, Usage { role: port.role, hertz: Some(hertz) })?;
    Ok(())
}

/// The role of a design's port whose pins all go both ways, so that only names can tell.
pub fn likely_role(names: &str) -> Role {
    let has = |words: &[&str]| words.iter().any(|word| names.to_lowercase().contains(word));
    let makes_calls = has(&["master", "manager", "controller", "host", "initiator"]);
    if makes_calls && !has(&["slave", "target", "subordinate"]) { Role::Answered } else { Role::Driven }
}
