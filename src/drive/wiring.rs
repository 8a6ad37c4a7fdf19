//! How the bound pins lie on the design: worked out once, so that a cycle looks nothing up.
//!
//! The words of all ports are numbered in one row, and the design's unbound signals follow them. Sets of inputs are
//! masks in which several inputs may share a bit. That can only make the driver wait when it need not.

use crate::bind::{Port, Role};
use crate::error::{Code, Error, Result};
use crate::ir::{Channel, words_for};
use crate::model::{Design, Direction};

/// A set of the design's inputs.
pub type Inputs = u64;

pub struct Wiring {
    /// For each port, its first word.
    pub offsets: Vec<usize>,
    /// For each signal of the design, its first word.
    pub places: Vec<usize>,
    /// For each signal, its bit in a set of inputs, or 0 if no pin drives it.
    pub bits: Vec<Inputs>,
    /// Each input that follows an output, and that output, as signals.
    followers: Vec<(usize, usize)>,
    /// Words that copy others after each evaluation: those followers, and a signal's further pins.
    pub copies: Vec<(usize, usize)>,
    /// How many words the ports have.
    pub words: usize,
    /// Each output that another clock than its port's can change, and that clock.
    crossings: Vec<(usize, usize)>,
}

impl Wiring {
    pub fn new(design: &Design, ports: &[Port], crossings: Vec<(usize, usize)>) -> Result<Self> {
        let signals = design.ports();
        let (mut offsets, mut pins, mut followers, mut words) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for port in ports {
            offsets.push(words);
            for (pin, &signal) in port.interface.pins.iter().zip(&port.signals) {
                let is_ours = port.role == if pin.is_input { Role::Driven } else { Role::Answered };
                pins.push((is_ours, pin, signal, words + pin.word.index()));
                followers
                    .extend(pin.follows.filter(|_| is_ours).map(|output| (signal, port.signals[output])));
            }
            words += port.interface.words();
        }
        let (mut places, mut bits, mut copies) =
            (vec![None; signals.len()], vec![0; signals.len()], Vec::new());
        let (inputs, outputs): (Vec<_>, Vec<_>) = pins.into_iter().partition(|(is_ours, ..)| *is_ours);
        for (count, (_, _, signal, word)) in inputs.into_iter().enumerate() {
            if places[signal].replace(word).is_some() {
                let message = format!(
                    "the input `{}` is bound twice, and only one pin can drive it",
                    signals[signal].name
                );
                return Err(Error::new(Code::BadBinding, message));
            }
            bits[signal] = 1 << (count % Inputs::BITS as usize);
        }
        for (_, pin, signal, word) in outputs {
            let place = *places[signal].get_or_insert(word);
            copies.extend((word..).zip(place..).take(if place == word { 0 } else { words_for(pin.width) }));
        }
        spread_through_answers(design, ports, &mut bits);
        let mut end = words;
        let mut append = |width| {
            end += words_for(width);
            end - words_for(width)
        };
        let places: Vec<_> =
            places.iter().zip(signals).map(|(place, it)| place.unwrap_or_else(|| append(it.width))).collect();
        for &(input, output) in &followers {
            copies.extend((places[input]..).zip(places[output]..).take(words_for(signals[input].width)));
        }
        // With a clock in its cone, an output is read like one that inputs reach.
        crossings.iter().for_each(|&(_, clock)| bits[clock] = 1 << (Inputs::BITS - 1));
        Ok(Self { offsets, places, bits, followers, copies, words, crossings })
    }

    /// The bound inputs of the design that reach `signal`, also through a pin that follows an output.
    pub fn cone(&self, design: &Design, signal: usize) -> Vec<usize> {
        let direct = |signal: usize| match design.ports()[signal].direction {
            Direction::In => vec![signal],
            Direction::Out | Direction::InOut => design.ports()[signal].cone.clone(),
        };
        let mut cone = direct(signal);
        for &(input, output) in &self.followers {
            if let Some(place) = cone.iter().position(|&signal| signal == input) {
                cone.swap_remove(place);
                cone.extend(direct(output).into_iter().filter(|&signal| signal != input));
            }
        }
        cone.extend(self.crossings.iter().filter(|(output, _)| *output == signal).map(|&(_, clock)| clock));
        cone.retain(|&signal| self.bits[signal] != 0);
        cone
    }
}

/// An answer can change with its request, so whoever waits for it waits for the inputs that reach the request too.
fn spread_through_answers(design: &Design, ports: &[Port], bits: &mut [Inputs]) {
    let answered = || ports.iter().filter(|port| port.role == Role::Answered);
    // Each round carries the inputs through one more answer.
    for _ in answered().flat_map(|port| &port.interface.channels) {
        for port in answered() {
            let pins = || port.interface.pins.iter().zip(&port.signals);
            for (answer, &signal) in pins().filter(|(pin, _)| !pin.is_input) {
                let reads = |channel: &Channel| {
                    let mut sites = channel.protocols.iter().flat_map(|protocol| &protocol.sites);
                    sites
                        .any(|site| site.pins.iter().any(|&pin| port.interface.pins[pin].word == answer.word))
                };
                let requests =
                    pins().filter(|(pin, _)| pin.is_input && reads(&port.interface.channels[pin.channel]));
                let cones = requests.flat_map(|(_, &request)| &design.ports()[request].cone);
                bits[signal] = cones.fold(bits[signal], |all, &input| all | bits[input]);
            }
        }
    }
}
