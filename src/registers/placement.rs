//! A map on a port: which port that is, and where each register's bits lie in its words.

use std::sync::Arc;

use super::{Map, Register, bad};
use crate::bind::{Port, Role};
use crate::error::Result;
use crate::matcher::Call;
use crate::memory::{Access, Addressing};
use crate::notice::Notify;
use crate::text::quoted;

/// The ports that `names` give, or else the only one that can be meant.
pub fn choose_ports(ports: &[Port], names: &[String]) -> Result<Vec<usize>> {
    let mut fitting: Vec<_> = (0..ports.len())
        .filter(|&port| !Call::accesses(&ports[port].interface, Addressing::Words).is_empty())
        .collect();
    let listed = |fitting: &[usize]| quoted(fitting.iter().map(|&port| &ports[port].name));
    if fitting.is_empty() {
        return Err(bad(
            "--registers needs a port with the calls `write(addr, data)` and `read(addr, data)`",
        ));
    }
    if !names.is_empty() {
        let find = |name: &String| {
            fitting.iter().copied().find(|&port| ports[port].name == *name).ok_or_else(|| {
                bad(format!("--registers-port {name}: no port of that name has reads or writes"))
                    .note(format!("these have: {}", listed(&fitting)))
            })
        };
        return names.iter().map(find).collect();
    }
    if fitting.iter().any(|&port| ports[port].role == Role::Driven) {
        fitting.retain(|&port| ports[port].role == Role::Driven);
    }
    match fitting.len() {
        1 => Ok(fitting),
        _ => Err(bad(format!("the registers could be behind any of {}", listed(&fitting)))
            .note("say which with --registers-port PORT")),
    }
}

#[derive(Clone)]
pub struct Placement {
    pub map: Arc<Map>,
    pub port: usize,
    /// The port's reads and writes.
    pub accesses: Vec<(Call, Access)>,
    /// The byte on the port that the map's offsets count from. The sum wraps.
    base: u64,
    pub word_bytes: u64,
}

impl Placement {
    /// `port` is one of [`choose_ports`]. Without `base`, the map's own loses the bits that the port lacks.
    pub fn new(
        map: Arc<Map>,
        (index, port): (usize, &Port),
        addressing: Addressing,
        base: Option<u64>,
        notify: &Notify,
    ) -> Result<Self> {
        let accesses = Call::accesses(&port.interface, addressing);
        let word_bytes = accesses[0].1.word_bytes();
        if accesses.iter().any(|(_, access)| access.word_bytes() != word_bytes) {
            return Err(bad(format!("the reads and writes of {} differ in width", port.name)));
        }
        if !port.interface.is_byte_addressed && word_bytes > 1 {
            let unit = if addressing == Addressing::Bytes { "bytes" } else { "words" };
            notify.note(format!("the addresses of {} count {unit}; --addressing changes that", port.name));
        }
        let size = u128::from(accesses.iter().map(|(_, access)| access.last_byte()).max().unwrap_or(0)) + 1;
        let (wanted, lowest) = (base.unwrap_or(map.base), map.registers[0].offset);
        let first = u128::from(wanted) + u128::from(lowest);
        let dropped = first - first % size;
        if dropped > 0 {
            let name = &map.registers[0].name;
            notify.note(format!(
                "{name} is at {:#x} on {}, whose addresses end below {size:#x}",
                first % size,
                port.name
            ));
        }
        let end = |it: &Register| u128::from(wanted) + u128::from(it.offset + it.bytes()) - dropped;
        if let Some(beyond) = map.registers.iter().find(|&register| end(register) > size) {
            let at = end(beyond) - u128::from(beyond.bytes());
            let problem = format!(
                "{} is at byte {at:#x}, but the addresses of {} end below {size:#x}",
                beyond.name, port.name
            );
            return Err(
                bad(problem).note("--peripheral NAME picks a part of the map, and --registers-base moves it")
            );
        }
        Ok(Self { map, port: index, accesses, base: wanted.wrapping_sub(dropped as u64), word_bytes })
    }

    /// The byte on the port at which a register begins.
    pub fn address(&self, register: &Register) -> u64 {
        self.base.wrapping_add(register.offset)
    }

    /// The byte address of the bus word that holds a bit of a register, and the bit's place in that word.
    pub fn locate(&self, register: &Register, bit: u32) -> (u64, usize) {
        let (mut byte, size) = (u64::from(bit / 8), self.word_bytes);
        if register.is_big_endian && register.bytes().is_multiple_of(size) {
            byte = register.bytes() - size - byte / size * size + byte % size;
        }
        let byte = self.address(register) + byte;
        (byte - byte % size, (byte % size * 8) as usize + bit as usize % 8)
    }
}
