//! The flags for answered ports, which `drive` and `stress` share.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use crate::answer::{Policy, Ready};
use crate::bind::{Port, Role};
use crate::error::{Code, Error, Result};
use crate::memory::{self, Addressing, Fill, Given, Layout, Load, Request};
use crate::notice::Notify;
use crate::script;

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Answering")]
pub struct AnswerFlags {
    /// Put an ELF file, a $readmemh file of bus words, or raw bytes in a port's memory, or in all
    #[arg(long, value_name = "[PORT=]FILE[@ADDR]", value_parser = load)]
    load: Vec<Given<Load>>,
    /// Give these ports one memory
    #[arg(long, value_name = "PORT,PORT...")]
    share: Vec<String>,
    /// What bytes hold before they are written [default: zero in drive, random in stress]
    #[arg(long)]
    pub fill: Option<Fill>,
    /// What a port's addresses count, if its bus does not say [default: bytes if they have 32 bits or more]
    #[arg(long, value_name = "PORT=bytes|words", value_parser = addressing)]
    addressing: Vec<Given<Addressing>>,
    /// Answer these bytes with an error, HI excluded
    #[arg(long, value_name = "[PORT=]LO..HI", value_parser = error_range)]
    error_range: Vec<Given<RangeInclusive<u64>>>,
    /// Extra cycles before an answer, both ends included
    #[arg(long, value_name = "LO..HI", value_parser = latency)]
    pub latency: Option<(u32, u32)>,
    /// Answer out of order, as far as the spec allows
    #[arg(long)]
    pub reorder: bool,
    /// Mix the beats of answers, as far as the spec allows
    #[arg(long)]
    pub interleave: bool,
    /// Whether ready rises before valid, only after it, or either way
    #[arg(long, value_name = "before|after|random", value_parser = ready)]
    pub ready: Option<Ready>,
    /// How many requests may wait for their answers
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub outstanding: Option<u16>,
    /// Answer this share of reads and writes with an error
    #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u8).range(0..=100))]
    pub error_rate: Option<u8>,
}

const READY_NAMES: [(&str, Ready); 3] =
    [("before", Ready::BeforeValid), ("after", Ready::AfterValid), ("random", Ready::Random)];

/// The flags that give `policy`.
pub fn policy_words(policy: &Policy) -> Vec<String> {
    let (usual, (least, most)) = (Policy::default(), policy.latency);
    let ready = READY_NAMES.iter().find(|(_, ready)| *ready == policy.ready).map_or("", |(name, _)| name);
    let flags = [
        (policy.latency != usual.latency, format!("--latency {least}..{most}")),
        (policy.reorders, "--reorder".into()),
        (policy.interleaves, "--interleave".into()),
        (policy.ready != usual.ready, format!("--ready {ready}")),
        (policy.outstanding != usual.outstanding, format!("--outstanding {}", policy.outstanding)),
        (policy.error_percent > 0, format!("--error-rate {}", policy.error_percent)),
    ];
    let needed = flags.iter().filter(|(is_needed, _)| *is_needed);
    needed.flat_map(|(_, flag)| flag.split(' ')).map(String::from).collect()
}

impl AnswerFlags {
    pub fn layout(&self, ports: &[Port], notify: &Notify) -> Result<Layout> {
        let Self { load, share, fill, addressing, error_range, .. } = self.clone();
        let request =
            Request { loads: load, shares: share, fill, addressings: addressing, error_ranges: error_range };
        Layout::new(&request, ports, notify)
    }

    pub fn policy(&self, ports: &[Port]) -> Result<Policy> {
        let given = [
            ("latency", self.latency.is_some()),
            ("reorder", self.reorder),
            ("interleave", self.interleave),
            ("ready", self.ready.is_some()),
            ("outstanding", self.outstanding.is_some()),
            ("error-rate", self.error_rate.is_some()),
        ];
        let refuse = |problem: String| Err(Error::new(Code::BadBinding, problem));
        if let Some((flag, _)) = given.iter().find(|(_, is_given)| *is_given)
            && ports.iter().all(|port| port.role != Role::Answered)
        {
            return refuse(format!("--{flag}: the design makes requests on no port, so nothing is answered"));
        } else if self.error_rate > Some(0) && !ports.iter().any(memory::can_refuse) {
            return refuse("--error-rate: no answered port has a pin for an error".into());
        }
        let usual = Policy::default();
        Ok(Policy {
            latency: self.latency.unwrap_or(usual.latency),
            reorders: self.reorder,
            interleaves: self.interleave,
            ready: self.ready.unwrap_or(usual.ready),
            outstanding: self.outstanding.map_or(usual.outstanding, usize::from),
            error_percent: self.error_rate.unwrap_or(usual.error_percent),
        })
    }

    /// The `--load` and `--share` flags, as they were given.
    pub fn content_words(&self) -> Vec<String> {
        let loads = self.load.iter().map(|load| ["--load", &load.text]);
        loads.chain(self.share.iter().map(|ports| ["--share", ports])).flatten().map(String::from).collect()
    }

    /// The files that are loaded.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.load.iter().map(|load| load.value.path.clone()).collect()
    }
}

fn latency(text: &str) -> Result<(u32, u32), String> {
    let (least, most) = text.split_once("..").unwrap_or((text, text));
    match (least.trim().parse(), most.trim_start_matches('=').trim().parse()) {
        (Ok(least), Ok(most)) if least <= most => Ok((least, most)),
        _ => Err("expected a number of cycles, or LO..HI as in 0..9".into()),
    }
}

fn ready(text: &str) -> Result<Ready, String> {
    let named = READY_NAMES.iter().find(|(name, _)| *name == text);
    named.map(|&(_, ready)| ready).ok_or_else(|| "expected before, after or random".into())
}

pub fn address(text: &str) -> Result<u64, String> {
    match script::parse_number(text.trim()).as_deref() {
        Ok([word, upper @ ..]) if word.is_known() && upper.iter().all(|it| it.get() == Some(0)) => {
            Ok(word.value)
        }
        _ => Err(format!("`{text}` is not an address such as 4096 or 0x1000")),
    }
}

/// `LO..HI` with `HI` excluded, or `LO..=HI`.
pub fn address_range(text: &str) -> Result<RangeInclusive<u64>, String> {
    let (low, high) = text.split_once("..").ok_or("expected LO..HI, as in 0..0x1000")?;
    let last = match high.strip_prefix('=') {
        Some(last) => Some(address(last)?),
        None => address(high)?.checked_sub(1),
    };
    let low = address(low)?;
    last.filter(|&last| low <= last).map(|last| low..=last).ok_or_else(|| "the range is empty".into())
}

/// Reads `[PORT=]VALUE`. An `=` follows a port if `is_port` takes what comes before it.
fn for_port<T>(
    text: &str,
    is_port: impl Fn(&str) -> bool,
    value: impl Fn(&str) -> Result<T, String>,
) -> Result<Given<T>, String> {
    let named = text.split_once('=').filter(|(name, _)| is_port(name));
    let value = value(named.map_or(text, |(_, rest)| rest))?;
    Ok(Given { text: text.into(), port: named.map(|(name, _)| name.into()), value })
}

/// An `=` or `@` is part of the file's name if there is such a file.
fn load(text: &str) -> Result<Given<Load>, String> {
    let file = |text: &str| match text.rsplit_once('@') {
        Some((path, place)) if !Path::new(text).exists() && !place.contains('/') => {
            Ok(Load { path: path.into(), address: Some(address(place)?) })
        }
        _ => Ok(Load { path: text.into(), address: None }),
    };
    for_port(text, |name| !name.contains('/') && !file(text).is_ok_and(|file| file.path.exists()), file)
}

pub fn address_unit(text: &str) -> Result<Addressing, String> {
    match text {
        "bytes" => Ok(Addressing::Bytes),
        "words" => Ok(Addressing::Words),
        _ => Err("expected `bytes` or `words`".into()),
    }
}

fn addressing(text: &str) -> Result<Given<Addressing>, String> {
    for_port(text, |_| true, address_unit)
}

fn error_range(text: &str) -> Result<Given<RangeInclusive<u64>>, String> {
    for_port(text, |name| !name.ends_with(".."), address_range)
}
