//! The model that fits a design.

use super::episode::Rig;
use super::fifo::Pipe;
use super::{Model, memory, stream};
use crate::bind::Port;
use crate::error::Result;

/// The model that takes these ports. A design with streams and registers is most likely about its streams.
pub fn by_ports(ports: &[Port]) -> Model {
    let is_queue = |pipe: &Pipe| memory::Way::of(&ports[pipe.inlet.0], pipe.inlet.1).is_none();
    if ports.iter().any(|port| port.lowering.pacing.is_serial) {
        // What lies behind a serial line is not told by the names of its calls.
        Model::None
    } else if stream::lack(&stream::ends(ports)).is_none() {
        Model::Stream
    } else if !memory::driven_ports(ports).is_empty() {
        Model::Memory
    } else if Pipe::all(ports, true).is_ok_and(|pipes| pipes.iter().all(is_queue)) {
        Model::Fifo
    } else {
        Model::None
    }
}

/// The model to name in a hint. Whether `memory` takes a port that only reads or only writes shows only by trying it.
pub fn suggestion(ports: &[Port]) -> Model {
    match by_ports(ports) {
        Model::Memory if !memory::can_read_back(ports) => Model::Auto,
        model => model,
    }
}

/// Why the design is not what its ports suggest, if it is not.
pub fn objection(rig: &Rig) -> Result<Option<String>> {
    if rig.model == Model::Stream && !stream::carries_data(rig)? {
        return Ok(Some("what comes out is unlike what goes in".into()));
    }
    for port in memory::driven_ports(rig.ports)
        .into_iter()
        .filter(|_| rig.model == Model::Memory && rig.found.is_none())
    {
        let name = &rig.ports[port].name;
        if rig.spaces[port].is_forwarded() || rig.is_cached {
            continue;
        } else if rig.ports.iter().any(crate::memory::has_memory) {
            return Ok(Some(format!("the design makes requests of its own, and {name} may control them")));
        } else if !memory::holds_data(rig, port)? {
            return Ok(Some(format!("{name} does not give back what is written to it")));
        }
    }
    Ok(None)
}
