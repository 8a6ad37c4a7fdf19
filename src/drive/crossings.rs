//! The outputs that can change within a cycle of their port, since another clock or a falling edge is behind them.
//!
//! A port acts on what it sees just after its edge, and counts on that to last. Such an output is therefore never
//! taken for a registered one, and a port whose handshake has one waits until just before its next edge to act.

use super::clocks::{Clocks, Falls};
use crate::bind::{Port, Role};
use crate::ir::PinId;
use crate::model::Design;

#[derive(Default)]
pub struct Crossings {
    /// Each such output, with a clock that can change it.
    pub outputs: Vec<(usize, usize)>,
    pub late_ports: Vec<usize>,
}

impl Crossings {
    pub fn new(design: &Design, ports: &[Port], clocks: &Clocks) -> Self {
        let mut crossings = Self::default();
        for (index, port) in
            ports.iter().enumerate().filter(|(_, it)| it.role == Role::Driven && clocks.are_uneven())
        {
            let interface = &port.interface;
            let protocols = || interface.channels.iter().flat_map(|channel| &channel.protocols);
            for (id, _) in PinId::each(&interface.pins).filter(|(_, pin)| !pin.is_input) {
                let Some(clock) = stray_clock(design, ports, clocks, index, port.signals[id]) else {
                    continue;
                };
                crossings.outputs.push((port.signals[id], clock));
                // Under the structural rules, every output is read when the thread comes to it.
                if !interface.has_exact_cones || protocols().any(|it| it.handshake().any(|pin| pin == id)) {
                    crossings.late_ports.push(index);
                }
            }
        }
        crossings
    }
}

/// A clock that can change `output` at another time than the rising edge of its `port`.
fn stray_clock(
    design: &Design,
    ports: &[Port],
    clocks: &Clocks,
    port: usize,
    output: usize,
) -> Option<usize> {
    let output = &design.ports()[output];
    let mut all = clocks
        .domains
        .iter()
        .enumerate()
        .flat_map(|(domain, it)| it.signals.iter().map(move |&clock| (domain, clock)));
    let is_stray = |&(domain, clock): &(usize, usize)| {
        let is_among = |signals: &[usize]| signals.iter().any(|&it| it == clock || design.overlap(it, clock));
        let mut its_ports = ports.iter().zip(&clocks.of_port).filter(|(_, own)| **own == domain);
        match domain == clocks.of_port[port] {
            _ if is_among(&output.cone) => true,
            true => clocks.falls == Falls::Timed && design.ports()[clock].falling && is_among(&output.clocks),
            false => {
                is_among(&output.clocks)
                    || its_ports.any(|(it, _)| it.signals.iter().any(|pin| output.cone.contains(pin)))
            }
        }
    };
    all.find(is_stray).map(|(_, clock)| clock)
}
