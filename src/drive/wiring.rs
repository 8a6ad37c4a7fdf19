//! How the bound pins lie on the design: worked out once, so that a cycle looks nothing up.
//!
//! The words of all ports are numbered in one row. Sets of inputs are masks in which several inputs may share a
//! bit. That can only make the driver wait or evaluate when it need not.

use std::ops::Range;

use super::Options;
use crate::bind::Port;
use crate::error::{Code, Error, Result};
use crate::ir::{Op, Protocol, limb_masks};
use crate::model::{Design, Direction};

/// The bits of a mask that stand for inputs. The others are the bench's.
pub const INPUT_BITS: usize = 62;

#[derive(Clone, Copy)]
pub struct Wire {
    /// The port of the design, and the word of that.
    pub signal: usize,
    pub limb: usize,
    pub mask: u64,
    /// Its bit in a set of inputs, or 0 for an output.
    pub bit: u64,
}

/// What observing a pin involves, from one lane.
#[derive(Default)]
pub struct View {
    pub words: Range<usize>,
    pub cone: u64,
    /// The part of the cone that must be final before it can be read.
    pub awaits: u64,
    /// Under the structural rules, the pins of its cone that the thread itself must hold.
    pub own_cone: Vec<u32>,
    /// Whether it is an input of the lane, whose value is the one that the thread holds.
    pub is_own_input: bool,
}

pub struct LaneWiring {
    pub port: usize,
    pub channel: usize,
    /// Where the port's words start.
    pub offset: usize,
    /// The input words that it drives, numbered within the port.
    pub inputs: Vec<u32>,
    pub input_bits: u64,
    pub is_exact: bool,
    /// For each pin of the port.
    pub views: Vec<View>,
    /// For each protocol and op that observes, the inputs that may still be assigned in the same cycle.
    pub may_assign: Vec<Vec<u64>>,
}

pub struct Wiring {
    pub wires: Vec<Wire>,
    pub offsets: Vec<usize>,
    /// For each port and channel.
    pub lanes: Vec<Vec<LaneWiring>>,
    /// Input words that copy output words.
    pub followers: Vec<(usize, usize)>,
    pub clocks: Vec<usize>,
    /// Whether anything happens when a clock falls.
    pub has_falling_edge: bool,
}

impl Wiring {
    pub fn new(design: &Design, ports: &[Port], options: &Options) -> Result<Self> {
        let mut bits = vec![0; design.ports().len()];
        let (mut wires, mut offsets, mut followers, mut inputs) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for port in ports {
            let (offset, pins) = (wires.len(), &port.interface.pins);
            offsets.push(offset);
            for (pin, &signal) in pins.iter().zip(&port.signals) {
                if pin.is_input {
                    if bits[signal] != 0 {
                        let name = &design.ports()[signal].name;
                        return Err(Error::new(
                            Code::BadBinding,
                            format!("the input `{name}` is bound twice, and only one pin can drive it"),
                        ));
                    }
                    bits[signal] = 1 << (inputs % INPUT_BITS);
                    inputs += 1;
                }
                let bit = if pin.is_input { bits[signal] } else { 0 };
                wires.extend(limb_masks(pin.width).enumerate().map(|(limb, mask)| Wire {
                    signal,
                    limb,
                    mask,
                    bit,
                }));
                let followed =
                    pin.follows.into_iter().flat_map(|output| pin.words().zip(pins[output as usize].words()));
                followers.extend(followed.map(|(input, output)| (offset + input, offset + output)));
            }
        }
        let mut clocks: Vec<usize> = ports.iter().flat_map(|port| &port.clocks).copied().collect();
        clocks.sort_unstable();
        clocks.dedup();
        let shows_clock = |clock: &usize| design.ports().iter().any(|port| port.cone.contains(clock));
        let has_falling_edge =
            clocks.iter().any(|clock| design.ports()[*clock].falling || shows_clock(clock));
        let mut wiring = Self { wires, offsets, lanes: Vec::new(), followers, clocks, has_falling_edge };
        for (index, port) in ports.iter().enumerate() {
            let is_exact = options.has_exact_cones || port.interface.has_exact_cones;
            let lanes = (0..port.interface.channels.len())
                .map(|channel| wiring.lane(design, port, index, channel, &bits, is_exact))
                .collect();
            wiring.lanes.push(lanes);
        }
        Ok(wiring)
    }

    /// The bound inputs of the design that reach `signal`, also through a pin that follows an output.
    fn cone(&self, design: &Design, signal: usize, bits: &[u64]) -> Vec<usize> {
        let direct = |signal: usize| match design.ports()[signal].direction {
            Direction::In => vec![signal],
            _ => design.ports()[signal].cone.clone(),
        };
        let mut cone = direct(signal);
        for &(input, output) in &self.followers {
            if let Some(place) = cone.iter().position(|&signal| signal == self.wires[input].signal) {
                cone.swap_remove(place);
                cone.extend(
                    direct(self.wires[output].signal)
                        .into_iter()
                        .filter(|&signal| signal != self.wires[input].signal),
                );
            }
        }
        cone.retain(|&signal| bits[signal] != 0);
        cone
    }

    fn lane(
        &self,
        design: &Design,
        port: &Port,
        index: usize,
        channel: usize,
        bits: &[u64],
        is_exact: bool,
    ) -> LaneWiring {
        let (pins, offset) = (&port.interface.pins, self.offsets[index]);
        let own: Vec<usize> = (0..pins.len())
            .filter(|&pin| pins[pin].is_input && pins[pin].channel == channel && pins[pin].follows.is_none())
            .collect();
        let view = |pin: usize| {
            let is_own_input = own.contains(&pin);
            let cone = if is_own_input {
                vec![port.signals[pin]]
            } else {
                self.cone(design, port.signals[pin], bits)
            };
            let own_cone: Vec<usize> =
                own.iter().copied().filter(|&own| !is_exact && cone.contains(&port.signals[own])).collect();
            let is_awaited = |signal: &&usize| !own_cone.iter().any(|&own| port.signals[own] == **signal);
            View {
                words: offset + pins[pin].words().start..offset + pins[pin].words().end,
                cone: cone.iter().fold(0, |mask, &signal| mask | bits[signal]),
                awaits: cone.iter().filter(is_awaited).fold(0, |mask, &signal| mask | bits[signal]),
                own_cone: own_cone.into_iter().map(|pin| pin as u32).collect(),
                is_own_input,
            }
        };
        let input_bits = own.iter().fold(0, |mask, &pin| mask | bits[port.signals[pin]]);
        let may_assign = |protocol: &Protocol| {
            let assigns = |op: &Op| match op {
                Op::Assign { hold, .. } | Op::Release { hold } => {
                    self.wires[offset + protocol.holds[*hold as usize].word as usize].bit
                }
                Op::Fork | Op::End => input_bits,
                _ => 0,
            };
            let from = |(pc, op): (u32, &Op)| {
                if let Op::Observe(_) = op {
                    protocol.this_cycle(pc).fold(0, |mask, op| mask | assigns(op))
                } else {
                    0
                }
            };
            (0..).zip(&protocol.ops).map(from).collect()
        };
        LaneWiring {
            port: index,
            channel,
            offset,
            inputs: own.iter().flat_map(|&pin| pins[pin].words()).map(|word| word as u32).collect(),
            input_bits,
            is_exact,
            views: (0..pins.len()).map(view).collect(),
            may_assign: port.interface.channels[channel].protocols.iter().map(may_assign).collect(),
        }
    }
}
