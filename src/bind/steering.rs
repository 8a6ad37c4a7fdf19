//! `--map` and `--set`: what is given by hand for the pins and the parameters of ports.

use rustc_hash::FxHashSet;

use super::catalog::Catalog;
use super::detect::Named;
use super::operand::Operand;
use super::{Request, bad};
use crate::check::Shape;
use crate::error::{Error, Result};
use crate::ir::Word;
use crate::ir::parse_number;
use crate::notice::Notify;
use crate::text::quoted;

pub struct Steering<'r> {
    pub maps: Vec<Map<'r>>,
    settings: Vec<Setting<'r>>,
}

pub struct Map<'r> {
    /// As it was typed.
    pub flag: String,
    pub port: Option<&'r str>,
    pub pin: &'r str,
    pub source: Source<'r>,
    /// `&OUTPUT`, which is 0 while the design pulls an open-drain line low.
    pub release: Option<Operand>,
}

pub enum Source<'r> {
    Signal(Operand),
    /// One with no width takes that of its pin.
    Constant {
        text: &'r str,
        words: Vec<u64>,
        width: Option<u32>,
    },
    Absent,
}

struct Setting<'r> {
    flag: String,
    port: Option<&'r str>,
    name: &'r str,
    value: u64,
}

/// What steers one port. That which names the port comes before that which is for all.
#[derive(Default)]
pub struct Steer<'a> {
    pub port: Option<&'a str>,
    pub maps: Vec<&'a Map<'a>>,
    pub settings: Vec<(&'a str, u64)>,
}

impl<'a> Steer<'a> {
    /// The map for the pin that has these `names`.
    pub fn map(&self, names: &[&str]) -> Option<&'a Map<'a>> {
        self.maps.iter().copied().find(|map| map.is_for(names))
    }
}

/// Takes `[PORT.]NAME=VALUE` apart.
fn split(text: &str) -> Option<(Option<&str>, &str, &str)> {
    let (name, value) = text.split_once('=').filter(|(name, value)| !name.is_empty() && !value.is_empty())?;
    Some(name.split_once('.').map_or((None, name, value), |(port, name)| (Some(port), name, value)))
}

impl<'r> Map<'r> {
    fn parse(text: &'r str, catalog: &mut Catalog) -> Result<Self> {
        let flag = format!("--map {text}");
        let (port, pin, source) =
            split(text).ok_or_else(|| bad(format!("{flag}: expected [PORT.]PIN=SOURCE")))?;
        let pulled = source.split_once('&').filter(|_| catalog.namesakes(source).is_empty());
        let release = pulled.map(|(_, output)| Operand::new(&flag, output, catalog)).transpose()?;
        let source = pulled.map_or(source, |(input, _)| input);
        let is_name = !catalog.namesakes(source).is_empty();
        let source = if !is_name && source == "none" {
            Source::Absent
        } else if !is_name && source.starts_with(|c: char| c.is_ascii_digit() || c == '\'') {
            let words =
                parse_number(source).map_err(|problem| bad(format!("{flag}: `{source}` {problem}")))?;
            if !words.iter().copied().all(Word::is_known) {
                return Err(bad(format!("{flag}: a constant has no unknown bits")));
            }
            let width = source.split_once('\'').and_then(|(width, _)| width.parse().ok());
            if width.is_some_and(|width| !(1..=MOST_CONSTANT_BITS).contains(&width)) {
                return Err(bad(format!("{flag}: a constant has from 1 to {MOST_CONSTANT_BITS} bits")));
            }
            Source::Constant { text: source, words: words.iter().map(|word| word.value).collect(), width }
        } else {
            let operand = Operand::new(&flag, source, catalog)?;
            operand.check(catalog)?;
            Source::Signal(operand)
        };
        Ok(Map { flag, port, pin, source, release })
    }

    pub fn is_for(&self, names: &[&str]) -> bool {
        names.iter().any(|name| name.eq_ignore_ascii_case(self.pin))
    }

    pub fn applies_to(&self, shape: &Shape) -> bool {
        shape.pins.iter().any(|pin| self.is_for(&pin.names))
    }
}

const MOST_CONSTANT_BITS: u32 = 1 << 20;

impl<'r> Setting<'r> {
    fn parse(text: &'r str, shapes: &[Shape]) -> Result<Self> {
        let flag = format!("--set {text}");
        let (port, name, value) =
            split(text).ok_or_else(|| bad(format!("{flag}: expected [PORT.]NAME=VALUE")))?;
        if let Ok(&[word]) = parse_number(value).as_deref()
            && word.is_known()
        {
            return Ok(Self { flag, port, name, value: word.value });
        }
        let mut words = Vec::from_iter(shapes.iter().flat_map(|shape| shape.choices(name)));
        words.retain(|(word, _)| word.parse::<u64>().is_err());
        match words.iter().find(|(word, _)| word.eq_ignore_ascii_case(value)) {
            Some(&(_, value)) => Ok(Self { flag, port, name, value }),
            None if words.is_empty() => {
                Err(bad(format!("{flag}: `{value}` is not a whole number of at most 64 bits")))
            }
            None => {
                Err(bad(format!("{flag}: expected one of {}", quoted(words.iter().map(|(word, _)| word)))))
            }
        }
    }
}

impl<'r> Steering<'r> {
    pub const NONE: Self = Self { maps: Vec::new(), settings: Vec::new() };

    /// Reads the flags that name no port, or one that `is_wanted`.
    pub fn new(
        request: &'r Request,
        is_wanted: impl Fn(Option<&str>) -> bool,
        shapes: &[Shape],
        catalog: &mut Catalog,
        notify: &Notify,
    ) -> Result<Self> {
        let wanted = |text: &&String| is_wanted(split(text).and_then(|(port, ..)| port));
        let mut maps: Vec<Map> = Vec::new();
        for text in request.maps.iter().filter(wanted) {
            let map = Map::parse(text, catalog)?;
            if !shapes.iter().any(|shape| map.applies_to(shape)) {
                return Err(no_such_pin(&map, "no interface", shapes));
            }
            let is_for_same_pin = |first: &Map| {
                let pins = shapes.iter().flat_map(|shape| &shape.pins);
                let mut own = pins.filter(|pin| map.is_for(&pin.names));
                first.is_for(&[map.pin]) || own.all(|pin| first.is_for(&pin.names))
            };
            match maps.iter().find(|first| first.port == map.port && is_for_same_pin(first)) {
                Some(first) if first.flag == map.flag => {}
                Some(first) => notify.warn(format!("{} has no effect after {}", map.flag, first.flag)),
                None => maps.push(map),
            }
        }
        let mut settings: Vec<Setting> = Vec::new();
        for text in request.settings.iter().filter(wanted) {
            let setting = Setting::parse(text, shapes)?;
            let is_rival = |first: &&Setting| {
                (first.port, first.name) == (setting.port, setting.name) && first.value != setting.value
            };
            if let Some(first) = settings.iter().find(is_rival) {
                return Err(bad(format!("{} contradicts {}", setting.flag, first.flag)));
            }
            settings.push(setting);
        }
        maps.sort_by_key(|map| map.port.is_none());
        settings.sort_by_key(|setting| setting.port.is_none());
        Ok(Self { maps, settings })
    }

    /// The ports that the flags name, each once.
    pub fn ports(&self) -> Vec<&'r str> {
        let named = self.maps.iter().map(|map| map.port).chain(self.settings.iter().map(|it| it.port));
        let mut seen = FxHashSet::default();
        named.flatten().filter(|&port| seen.insert(port)).collect()
    }

    pub fn of<'a>(&'a self, port: Option<&'a str>, shape: &Shape) -> Steer<'a> {
        let is_own = |named: Option<&str>| named.is_none() || named == port;
        let maps = self.maps.iter().filter(|map| is_own(map.port) && map.applies_to(shape)).collect();
        let mut settings: Vec<(&str, u64)> = Vec::new();
        for &Setting { name, value, .. } in self.settings.iter().filter(|it| is_own(it.port)) {
            if shape.parameters().contains(&name) && settings.iter().all(|&(first, _)| first != name) {
                settings.push((name, value));
            }
        }
        Steer { port, maps, settings }
    }

    /// Fails on a flag that took no effect on `ports`.
    pub fn check(&self, ports: &[Named], catalog: &Catalog) -> Result<()> {
        let own = |flag: &str, name: Option<&str>| {
            let is_own = |port: &&Named| name.is_none() || name == port.candidate.steered_as.as_deref();
            match (name, Vec::from_iter(ports.iter().filter(is_own))) {
                (Some(name), own) if own.is_empty() => Err(bad(format!("{flag}: there is no port `{name}`"))
                    .suggest(name, ports.iter().map(|port| port.name.as_str()))),
                (_, own) => Ok(own),
            }
        };
        for map in &self.maps {
            let own = own(&map.flag, map.port)?;
            let Some(port) = own.iter().find(|port| map.applies_to(port.candidate.shape)) else {
                return Err(no_such_pin(
                    map,
                    "no bound interface",
                    own.iter().map(|port| port.candidate.shape),
                ));
            };
            if let Source::Signal(operand) = &map.source {
                operand.find(catalog, port.candidate.scope(catalog))?;
            }
        }
        for Setting { flag, port, name, .. } in &self.settings {
            let own = own(flag, *port)?;
            let mut known: Vec<_> = own.iter().flat_map(|port| port.candidate.shape.parameters()).collect();
            if !known.contains(name) {
                known.sort_unstable();
                known.dedup();
                let error = bad(format!("{flag}: no bound interface has a parameter `{name}`"));
                return Err(match known.is_empty() {
                    true => error.note("-G sets a parameter of the design"),
                    false => error.note(format!("there are {}; -G sets one of the design", quoted(known))),
                });
            }
        }
        Ok(())
    }
}

fn no_such_pin<'a, 's: 'a>(
    map: &Map,
    subject: &str,
    shapes: impl IntoIterator<Item = &'a Shape<'s>>,
) -> Error {
    let mut pins: Vec<_> = shapes.into_iter().flat_map(|shape| &shape.pins).map(|pin| pin.names[0]).collect();
    pins.sort_unstable();
    pins.dedup();
    bad(format!("{}: {subject} has a pin `{}`", map.flag, map.pin)).suggest(map.pin, pins)
}
