//! What a simulation has, for a client that makes objects of it.

use std::path::Path;

use super::Simulation;
use crate::bind::Role;
use crate::matcher::Call;
use crate::memory;

/// A bound port.
pub struct PortInfo {
    /// As a trace names it.
    pub name: String,
    /// The name of its interface.
    pub interface: String,
    /// `driven`, `answered` or `watched`.
    pub role: &'static str,
    /// Its calls.
    pub calls: Vec<CallInfo>,
    /// If it has reads or writes: the bytes in a word, and the last byte that it can address.
    pub space: Option<(u64, u64)>,
    /// Whether a memory stands behind it.
    pub has_memory: bool,
}

/// A call's name, and its parameters as the spec would declare them.
pub type CallInfo = (String, Vec<String>);

#[doc(hidden)]
impl Simulation {
    pub fn top(&self) -> &str {
        self.design.top()
    }

    pub fn waveform(&self) -> Option<&Path> {
        self.options.fst.as_deref()
    }

    pub fn pin_names(&self) -> Vec<String> {
        self.design
            .ports()
            .iter()
            .filter(|signal| signal.is_declared())
            .map(|signal| signal.name.clone())
            .collect()
    }

    pub fn port_infos(&self) -> Vec<PortInfo> {
        let info = |index: usize| {
            let port = &self.ports[index];
            let describe = |call: Call| {
                let signature = call.signature(&port.interface);
                let params = signature.params.iter().map(|param| match param.is_list() {
                    true => format!("{}: [u{}]", param.name, param.width),
                    false => format!("{}: u{}", param.name, param.width),
                });
                (signature.name.clone(), params.collect())
            };
            let access = self.access(index, false).or_else(|| self.access(index, true));
            PortInfo {
                name: port.name.clone(),
                interface: port.interface.name.clone(),
                role: match port.role {
                    Role::Driven => "driven",
                    Role::Answered => "answered",
                    Role::Watched => "watched",
                },
                calls: Call::all(&port.interface).into_iter().map(describe).collect(),
                space: access.map(|(_, access)| (access.word_bytes(), access.last_byte())),
                has_memory: memory::has_memory(port),
            }
        };
        (0..self.ports.len()).map(info).collect()
    }
}
