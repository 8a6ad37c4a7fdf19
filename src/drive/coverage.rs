//! How much of the spec a run has exercised.

use crate::bind::Port;

/// Which ways the guards and loop tests have gone. For each port, channel, protocol and node: no, then yes.
#[derive(Debug, Clone)]
pub struct Coverage(pub Vec<Vec<Vec<Vec<[bool; 2]>>>>);

impl Coverage {
    pub fn new(ports: &[Port]) -> Self {
        let channel = |channel: &crate::ir::Channel| {
            channel.protocols.iter().map(|protocol| vec![[false; 2]; protocol.table.nodes.len()]).collect()
        };
        Self(ports.iter().map(|port| port.interface.channels.iter().map(channel).collect()).collect())
    }

    pub fn add(&mut self, other: &Coverage) {
        let theirs = other.0.iter().flatten().flatten().flatten().flatten();
        self.0
            .iter_mut()
            .flatten()
            .flatten()
            .flatten()
            .flatten()
            .zip(theirs)
            .for_each(|(own, theirs)| *own |= theirs);
    }
}
