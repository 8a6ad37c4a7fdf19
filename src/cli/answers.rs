//! The flags for answered ports, which `drive` and `stress` share.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use crate::bind::Port;
use crate::error::Result;
use crate::memory::{Addressing, Fill, Given, Layout, Load, Request};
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
}

impl AnswerFlags {
    pub fn layout(&self, ports: &[Port], notify: &Notify) -> Result<Layout> {
        let Self { load, share, fill, addressing, error_range, .. } = self.clone();
        let request =
            Request { loads: load, shares: share, fill, addressings: addressing, error_ranges: error_range };
        Layout::new(&request, ports, notify)
    }

    /// The files that are loaded.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.load.iter().map(|load| load.value.path.clone()).collect()
    }
}

fn address(text: &str) -> Result<u64, String> {
    match script::parse_number(text.trim()).as_deref() {
        Ok(&[word]) if word.is_known() => Ok(word.value),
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

fn addressing(text: &str) -> Result<Given<Addressing>, String> {
    let unit = |unit: &str| match unit {
        "bytes" => Ok(Addressing::Bytes),
        "words" => Ok(Addressing::Words),
        _ => Err("expected PORT=bytes or PORT=words".into()),
    };
    for_port(text, |_| true, unit)
}

fn error_range(text: &str) -> Result<Given<RangeInclusive<u64>>, String> {
    for_port(text, |name| !name.ends_with(".."), address_range)
}
