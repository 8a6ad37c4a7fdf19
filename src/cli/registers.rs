//! The flags that give a register map.

use std::path::PathBuf;
use std::sync::Arc;

use super::answers::{address, address_unit};
use crate::bind::Port;
use crate::error::Result;
use crate::memory::{Addressing, Layout};
use crate::notice::Notify;
use crate::registers::{self, Map, Names, Placement};

#[derive(clap::Args)]
#[command(next_help_heading = "Registers")]
pub struct RegisterFlags {
    /// A register map: CMSIS-SVD, SystemRDL or IP-XACT
    #[arg(long, value_name = "FILE")]
    pub registers: Option<PathBuf>,
    /// The peripheral or address map to take from it [default: all]
    #[arg(long, value_name = "NAME", requires = "registers")]
    peripheral: Option<String>,
    /// The port that the registers are behind [default: the only one with reads and writes]
    #[arg(long, value_name = "PORT", requires = "registers")]
    registers_port: Vec<String>,
    /// The byte address of the map on that port [default: the map's own]
    #[arg(long, value_name = "ADDR", value_parser = address, requires = "registers")]
    registers_base: Option<u64>,
}

/// A waveform has no answered ports, so it lacks their `--addressing`.
#[derive(clap::Args)]
pub struct WaveformRegisterFlags {
    #[command(flatten)]
    pub map: RegisterFlags,
    /// What the addresses of the registers' port count, if its bus does not say [default: bytes from 32 bits up]
    #[arg(long, value_name = "bytes|words", value_parser = address_unit, requires = "registers")]
    addressing: Option<Addressing>,
}

impl RegisterFlags {
    /// This comes before a build, so that a bad map need not wait for one.
    pub fn read(&self, notify: &Notify) -> Result<Option<Arc<Map>>> {
        let read = |path: &PathBuf| registers::read(path, self.peripheral.as_deref(), notify).map(Arc::new);
        self.registers.as_ref().map(read).transpose()
    }

    pub fn place(
        &self,
        map: &Arc<Map>,
        ports: &[Port],
        layout: &Layout,
        notify: &Notify,
    ) -> Result<Vec<Placement>> {
        let place = |port: usize| {
            Placement::new(
                map.clone(),
                (port, &ports[port]),
                layout.addressing(ports, port),
                self.registers_base,
                notify,
            )
        };
        registers::choose_ports(ports, &self.registers_port)?.into_iter().map(place).collect()
    }

    pub fn names(&self, ports: &[Port], layout: &Layout, notify: &Notify) -> Result<Option<Names>> {
        self.read(notify)?.map(|map| self.place(&map, ports, layout, notify).map(Names::new)).transpose()
    }
}

impl WaveformRegisterFlags {
    pub fn names(&self, ports: &[Port], notify: &Notify) -> Result<Option<Names>> {
        let mut layout = Layout::default();
        if let Some(addressing) = self.addressing {
            for port in registers::choose_ports(ports, &self.map.registers_port)? {
                let interface = &ports[port].interface;
                if interface.is_byte_addressed && addressing == Addressing::Words {
                    let problem =
                        format!("--addressing words: the addresses of {} always count bytes", interface.name);
                    return Err(registers::bad(problem));
                }
                layout.addressings.push((port, addressing));
            }
        }
        self.map.names(ports, &layout, notify)
    }
}
