//! Which memory each answered port has, what it starts with, and which of its bytes answer with an error.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use super::image::{Contents, Format, Image, overlap, refusal};
use super::{ADDRESS, Access, Addressing, DATA, Fill, Memory, elf};
use crate::bind::{Port, Role};
use crate::error::{Code, Error, Result};
use crate::ir::Signature;
use crate::notice::Notify;

/// The flags, with ports by name.
#[derive(Debug, Clone, Default)]
pub struct Request {
    pub loads: Vec<Given<Load>>,
    pub shares: Vec<String>,
    pub fill: Option<Fill>,
    pub addressings: Vec<Given<Addressing>>,
    pub error_ranges: Vec<Given<RangeInclusive<u64>>>,
}

/// The value of a flag that is for one port, or for all.
#[derive(Debug, Clone)]
pub struct Given<T> {
    /// As it was typed.
    pub text: String,
    pub port: Option<String>,
    pub value: T,
}

#[derive(Debug, Clone)]
pub struct Load {
    pub path: PathBuf,
    pub address: Option<u64>,
}

/// The flags, checked and with their files read. Ports are indexes. The default gives each port an empty memory.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    pub fill: Fill,
    pub addressings: Vec<(usize, Addressing)>,
    pub error_ranges: Vec<(usize, RangeInclusive<u64>)>,
    /// For each port, the first that has the same memory. It is empty if none shares.
    owners: Vec<usize>,
    /// The owner of a memory, and what is loaded into it.
    images: Vec<(usize, Arc<Image>)>,
}

/// The memories of one run.
#[derive(Debug, Clone)]
pub struct Memories {
    memories: Vec<Memory>,
    ports: Vec<Attachment>,
}

#[derive(Debug, Clone)]
struct Attachment {
    memory: Option<usize>,
    addressing: Addressing,
    error_ranges: Vec<RangeInclusive<u64>>,
}

/// The port's reads and writes.
fn accesses(port: &Port, addressing: Addressing) -> impl Iterator<Item = (&Signature, Access)> {
    let interface = &port.interface;
    let protocols = interface.channels.iter().flat_map(|channel| &channel.protocols);
    let protocols = protocols.filter(|_| !interface.has_transactions()).map(|protocol| &protocol.signature);
    (interface.transactions.iter().map(|transaction| &transaction.signature).chain(protocols))
        .filter_map(move |signature| Some((signature, Access::of(signature, addressing)?)))
}

/// Whether the port is answered, and has a read or a write.
pub fn has_memory(port: &Port) -> bool {
    port.role == Role::Answered && accesses(port, Addressing::Words).next().is_some()
}

/// Whether the port has a memory, and a pin on which to answer with an error.
pub fn can_refuse(port: &Port) -> bool {
    port.role == Role::Answered && accesses(port, Addressing::Words).any(|(_, access)| access.can_be_refused)
}

/// The most bits that an argument has in the port's reads and writes.
fn width_of(port: &Port, name: &str) -> u32 {
    let widths =
        accesses(port, Addressing::Words).filter_map(|(signature, _)| Some(signature.param(name)?.width));
    widths.max().unwrap_or(0)
}

/// One flag with its value.
struct Flag<'a> {
    name: &'static str,
    value: &'a str,
    ports: &'a [Port],
}

impl Flag<'_> {
    fn bad(&self, problem: impl std::fmt::Display) -> Error {
        Error::new(Code::BadBinding, format!("--{} {}: {problem}", self.name, self.value))
    }

    fn port(&self, name: &str) -> Result<usize> {
        let Some(index) = self.ports.iter().position(|port| port.name == name) else {
            let names = self.ports(None)?.into_iter().map(|port| self.ports[port].name.as_str());
            return Err(self.bad(format!("there is no port `{name}`")).suggest(name, names));
        };
        match &self.ports[index] {
            port if has_memory(port) => Ok(index),
            port if port.role == Role::Answered => {
                Err(self.bad(format!("{name} has no reads or writes, so it has no memory")))
            }
            _ => Err(self.bad(format!("{name} is not answered, so it has no memory"))),
        }
    }

    /// The port of that name, or with none, all that have a memory.
    fn ports(&self, name: Option<&str>) -> Result<Vec<usize>> {
        let all: Vec<_> = (0..self.ports.len()).filter(|&port| has_memory(&self.ports[port])).collect();
        match name {
            Some(name) => Ok(vec![self.port(name)?]),
            None if all.is_empty() => Err(self
                .bad("no port has a memory")
                .note("a memory stands behind each port on which the design makes reads or writes; `protolang detect` lists the ports")),
            None => Ok(all),
        }
    }
}

impl Layout {
    pub fn new(request: &Request, ports: &[Port], notify: &Notify) -> Result<Self> {
        let mut layout = Self { owners: (0..ports.len()).collect(), ..Self::default() };
        let flag = |name, value| Flag { name, value, ports };
        if let Some(fill) = request.fill {
            flag("fill", if fill == Fill::Zero { "zero" } else { "random" }).ports(None)?;
            layout.fill = fill;
        }
        request
            .addressings
            .iter()
            .try_for_each(|it| layout.set_addressing(&flag("addressing", &it.text), it))?;
        request.shares.iter().try_for_each(|text| layout.share(&flag("share", text)))?;
        request.error_ranges.iter().try_for_each(|it| layout.refuse(&flag("error-range", &it.text), it))?;
        request.loads.iter().try_for_each(|it| layout.load(&flag("load", &it.text), it, notify))?;
        Ok(layout)
    }

    pub fn addressing(&self, ports: &[Port], port: usize) -> Addressing {
        match self.addressings.iter().rfind(|(own, _)| *own == port) {
            Some(&(_, addressing)) => addressing,
            None if ports[port].interface.is_byte_addressed || width_of(&ports[port], ADDRESS) >= 32 => {
                Addressing::Bytes
            }
            None => Addressing::Words,
        }
    }

    /// The first port that has the same memory.
    pub fn owner(&self, port: usize) -> usize {
        self.owners.get(port).copied().unwrap_or(port)
    }

    pub fn last_byte(&self, ports: &[Port], port: usize) -> u64 {
        accesses(&ports[port], self.addressing(ports, port))
            .map(|(_, access)| access.last_byte())
            .max()
            .unwrap_or(0)
    }

    fn set_addressing(&mut self, flag: &Flag, given: &Given<Addressing>) -> Result<()> {
        let (name, addressing) = (given.port.as_deref(), given.value);
        // A driven port has no memory, but its addresses count something too, as for a register map.
        let is_meant = |&port: &usize| {
            let port = &flag.ports[port];
            name.is_none_or(|name| name == port.name) && accesses(port, addressing).next().is_some()
        };
        let ports = flag.ports(name).or_else(|error| {
            Some(Vec::from_iter((0..flag.ports.len()).filter(is_meant)))
                .filter(|it| !it.is_empty())
                .ok_or(error)
        })?;
        for port in ports {
            let interface = &flag.ports[port].interface;
            if interface.is_byte_addressed && addressing == Addressing::Words {
                return Err(flag.bad(format!("the addresses of {} always count bytes", interface.name)));
            }
            self.addressings.push((port, addressing));
        }
        Ok(())
    }

    fn share(&mut self, flag: &Flag) -> Result<()> {
        let ports: Vec<_> =
            flag.value.split(',').map(|name| flag.port(name.trim())).collect::<Result<_>>()?;
        if ports.iter().all(|&port| port == ports[0]) {
            return Err(flag.bad("expected two ports or more, as in ibus,dbus"));
        }
        let joined: Vec<_> = ports.iter().map(|&port| self.owners[port]).collect();
        let first = joined.iter().copied().min().unwrap_or_default();
        self.owners.iter_mut().filter(|owner| joined.contains(owner)).for_each(|owner| *owner = first);
        Ok(())
    }

    fn refuse(&mut self, flag: &Flag, given: &Given<RangeInclusive<u64>>) -> Result<()> {
        let (name, range) = (given.port.as_deref(), &given.value);
        let mut ports = flag.ports(name)?;
        ports.retain(|&port| can_refuse(&flag.ports[port]));
        if ports.is_empty() {
            return Err(flag.bad(format!(
                "{} pin for an error",
                name.map_or("no port has a".into(), |name| format!("{name} has no"))
            )));
        }
        self.check_reach(flag.ports, &ports, *range.start()).map_err(|problem| flag.bad(problem))?;
        self.error_ranges.extend(ports.into_iter().map(|port| (port, range.clone())));
        Ok(())
    }

    /// Fails unless one of `chosen` can address `byte`.
    fn check_reach(&self, ports: &[Port], chosen: &[usize], byte: u64) -> Result<(), String> {
        match chosen.iter().map(|&port| (self.last_byte(ports, port), &ports[port].name)).max() {
            Some((last, name)) if last < byte => {
                Err(format!("byte 0x{byte:x} is out of reach: the addresses of {name} end at 0x{last:x}"))
            }
            _ => Ok(()),
        }
    }

    fn load(&mut self, flag: &Flag, given: &Given<Load>, notify: &Notify) -> Result<()> {
        let (name, path, address) = (given.port.as_deref(), &given.value.path, given.value.address);
        let (ports, named, file) = (flag.ports, flag.ports(name)?, Contents::read(path)?);
        let shares = |&port: &usize| named.iter().any(|&other| self.owner(other) == self.owner(port));
        let reached: Vec<_> = (0..ports.len()).filter(shares).collect();
        // A 64-bit processor may well have only 32 address bits, but then its data is wider.
        let is_narrow =
            |&port: &usize| width_of(&ports[port], ADDRESS).max(width_of(&ports[port], DATA)) <= 32;
        if file.format == Format::Elf && elf::is_64_bit(&file) && reached.iter().all(is_narrow) {
            let problem = format!(
                "its class is 64-bit, and {} has at most 32 bits of address and data",
                ports[named[0]].name
            );
            return Err(
                refusal(path, problem).note("if that is meant, `objcopy -O binary` makes raw bytes of it")
            );
        }
        // Only the words of a hex file depend on the bus.
        let width = |port: usize| if file.format == Format::Hex { width_of(&ports[port], DATA) } else { 0 };
        let mut made: Vec<(u32, Arc<Image>)> = Vec::new();
        for (place, &port) in named.iter().enumerate() {
            let owner = self.owner(port);
            match named[..place].iter().find(|&&other| self.owner(other) == owner) {
                Some(&other) if width(other) == width(port) => continue,
                Some(&other) => {
                    let [one, other] = [other, port].map(|port| &ports[port].name);
                    return Err(flag.bad(format!(
                        "{one} and {other} differ in width: say whose words these are with PORT="
                    )));
                }
                None => {}
            }
            let image = match made.iter().find(|(own, _)| *own == width(port)) {
                Some((_, image)) => image.clone(),
                None => Arc::new(file.image(address, width(port), notify)?),
            };
            let last = image.segments.iter().map(|segment| *segment.range().end()).max().unwrap_or(0);
            self.check_reach(ports, &reached, last)
                .map_err(|problem| refusal(path, problem).note("FILE@ADDR loads it at another address"))?;
            let earlier =
                self.images.iter().filter(|(own, _)| *own == owner).flat_map(|(_, image)| &image.segments);
            let mut pairs =
                earlier.flat_map(|old| image.segments.iter().map(move |new| (old.range(), new.range())));
            if let Some((old, new)) = pairs.find(|(old, new)| overlap(old, new)) {
                let (path, byte, name) = (path.display(), old.start().max(new.start()), &ports[port].name);
                notify.warn(format!("{path} replaces what an earlier --load put at 0x{byte:x} of {name}"));
            }
            made.push((width(port), image.clone()));
            self.images.push((owner, image));
        }
        Ok(())
    }
}

impl Memories {
    pub fn new(layout: &Layout, ports: &[Port], seed: u64) -> Self {
        let mut made = Self { memories: Vec::new(), ports: Vec::new() };
        for (index, port) in ports.iter().enumerate() {
            let memory = match made.ports.get(layout.owner(index)) {
                Some(owner) => owner.memory,
                None => has_memory(port).then(|| {
                    let mut memory = Memory::new(layout.fill, seed ^ (index as u64).rotate_right(16));
                    let images =
                        || layout.images.iter().filter(|(owner, _)| *owner == index).map(|(_, image)| image);
                    images()
                        .flat_map(|image| &image.zeroed)
                        .for_each(|range| memory.start_zeroed(range.clone()));
                    images()
                        .flat_map(|image| &image.segments)
                        .for_each(|it| memory.write_bytes(it.address, &it.bytes));
                    made.memories.push(memory);
                    made.memories.len() - 1
                }),
            };
            let error_ranges =
                layout.error_ranges.iter().filter(|(own, _)| *own == index).map(|(_, range)| range.clone());
            made.ports.push(Attachment {
                memory,
                addressing: layout.addressing(ports, index),
                error_ranges: error_ranges.collect(),
            });
        }
        made
    }

    #[inline]
    pub fn of(&self, port: usize) -> Option<&Memory> {
        Some(&self.memories[self.ports[port].memory?])
    }

    #[inline]
    pub fn of_mut(&mut self, port: usize) -> Option<&mut Memory> {
        Some(&mut self.memories[self.ports[port].memory?])
    }

    /// `None` unless `signature`, which is a call of `port`, is a read or a write.
    pub fn access(&self, port: usize, signature: &Signature) -> Option<Access> {
        Access::of(signature, self.ports[port].addressing)
    }

    #[inline]
    pub fn has_error_ranges(&self, port: usize) -> bool {
        !self.ports[port].error_ranges.is_empty()
    }

    /// Whether one of `bytes` is in an error range of the port.
    pub fn refuses(&self, port: usize, bytes: &RangeInclusive<u64>) -> bool {
        self.ports[port].error_ranges.iter().any(|range| overlap(range, bytes))
    }
}
