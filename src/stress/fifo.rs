//! The FIFO model: each call that sends `data` is followed by a call that expects the same arguments back.
//!
//! Arguments are paired by name. `keep` has a bit for each byte of `data`, and a byte that is not kept may change.

use rand::Rng;

use super::{Random, arguments, flow};
use crate::bind::{Port, Role};
use crate::error::{Code, Error, Result};
use crate::ir::{Frame, Param, Signature, Word, limb_masks};
use crate::matcher::Call;
use crate::memory::DATA;

pub const KEEP: &str = "keep";

/// A port and call by which data goes in, and those by which it comes out.
pub struct Pipe {
    pub inlet: (usize, Call),
    pub outlet: (usize, Call),
    /// Without the model, a pipe only keeps a call from waiting for data that was never sent.
    pub is_checked: bool,
    /// Where one port both sends and receives, its calls take turns, and this many beats fit in between.
    pub depth: Option<u64>,
}

impl Pipe {
    /// Inlets and outlets are paired in the order of their ports.
    pub fn all(ports: &[Port], is_checked: bool) -> Result<Vec<Pipe>> {
        let data_of = |&(port, call): &(usize, Call)| {
            Some(call.signature(&ports[port].interface)).filter(|it| !it.is_idle)?.param(DATA)
        };
        let calls = (0..ports.len())
            .filter(|&port| ports[port].role == Role::Driven)
            .flat_map(|port| Call::all(&ports[port].interface).into_iter().map(move |call| (port, call)));
        let (inlets, outlets): (Vec<_>, Vec<_>) = calls
            .filter(|call| data_of(call).is_some())
            .partition(|call| data_of(call).is_some_and(|it| it.is_driven));
        let refuse =
            |problem: String| Err(Error::new(Code::BadBinding, format!("--model fifo needs {problem}")));
        if inlets.is_empty() || inlets.len() != outlets.len() {
            let found = format!("{} that send and {} that receive", inlets.len(), outlets.len());
            return refuse(format!(
                "as many calls that send `data` as calls that receive it, but there are {found}"
            ));
        }
        // A port's calls take turns, and a serial line cannot be held back while the other has its turn.
        let is_duplex =
            |port: usize| ports[port].lowering.pacing.is_serial && outlets.iter().any(|it| it.0 == port);
        if is_checked && inlets.len() > 1 && inlets.iter().any(|inlet| is_duplex(inlet.0)) {
            return refuse(
                "one direction of a serial port at a time: leave a line out with `--map PIN=none`".into(),
            );
        }
        if is_checked
            && inlets.iter().zip(&outlets).any(|(inlet, outlet)| {
                data_of(inlet).map(|it| it.width) != data_of(outlet).map(|it| it.width)
            })
        {
            return refuse("`data` to be as wide where it comes out as where it goes in".into());
        }
        Ok(inlets
            .into_iter()
            .zip(outlets)
            .map(|(inlet, outlet)| Pipe { inlet, outlet, is_checked, depth: None })
            .collect())
    }

    /// Whether the outlet can be held back while the design has no way to stop the inlet.
    pub fn can_overflow(&self, ports: &[Port]) -> bool {
        let (inlet, outlet) = (self.inlet, self.outlet);
        inlet.0 != outlet.0
            && !flow::design_can_delay(&ports[inlet.0].interface, inlet.1)
            && flow::driver_can_delay(&ports[outlet.0].interface, outlet.1)
    }

    /// Whether a sound design loses nothing while the outlet waits.
    pub fn can_back_up(&self, ports: &[Port]) -> bool {
        flow::driver_can_delay(&ports[self.outlet.0].interface, self.outlet.1) && !self.can_overflow(ports)
    }

    /// How many beats a call to the inlet sends.
    pub fn beats(&self, ports: &[Port], sent: &Frame) -> u64 {
        self.signatures(ports)[0].param(DATA).and_then(|data| data.length(sent)).unwrap_or(1)
    }

    fn signatures<'p>(&self, ports: &'p [Port]) -> [&'p Signature; 2] {
        [self.inlet, self.outlet].map(|(port, call)| call.signature(&ports[port].interface))
    }

    /// The call that must follow this one, if this one goes into the pipe.
    pub fn outgoing(
        &self,
        ports: &[Port],
        port: usize,
        call: Call,
        sent: &Frame,
    ) -> Option<(usize, Call, Frame)> {
        let [inlet, outlet] = (self.inlet == (port, call)).then(|| self.signatures(ports))?;
        let (mut frame, length) = (outlet.blank.clone(), inlet.param(DATA)?.length(sent)?);
        for param in outlet.params.iter().filter(|param| param.is_list()) {
            frame.set(param.slot, Word::known(length));
        }
        for param in &outlet.params {
            // What has no pin at one end is not the design's to pass on.
            let source = inlet
                .param(&param.name)
                .filter(|_| self.is_checked)
                .filter(|it| it.fixed.is_none() && !param.is_driven)
                .filter(|it| {
                    it.width == param.width
                        || inlet.param(DATA).map(|it| it.width) == outlet.param(DATA).map(|it| it.width)
                });
            match (&param.fixed, source) {
                (Some(fixed), _) => arguments::fill(param, &mut frame, &fixed.value),
                (None, Some(source)) => {
                    for index in 0..param.length(&frame)? {
                        let kept = inlet
                            .param(KEEP)
                            .filter(|keep| param.name == DATA && keep.width == param.width.div_ceil(8));
                        let kept: Option<Vec<_>> = kept.map(|keep| keep.element(sent, index).collect());
                        let words = (0..).zip(source.element(sent, index)).map(|(limb, word)| {
                            kept.as_ref().map_or(word, |kept| only_kept(word, limb, kept))
                        });
                        // Where the widths differ, only the common low bits are expected.
                        let words = words
                            .zip(limb_masks(source.width))
                            .map(|(word, sent)| Word::partly(word.value, word.unknown | !sent))
                            .chain(std::iter::repeat(Word::open(u64::MAX)));
                        param.set_element(
                            &mut frame,
                            index,
                            words.zip(limb_masks(param.width)).map(|(word, mask)| word.masked(mask)),
                        );
                    }
                }
                (None, None) => {}
            }
        }
        Some((self.outlet.0, self.outlet.1, frame))
    }

    /// Whether the outlet can carry what this call sends.
    pub fn accepts(&self, ports: &[Port], port: usize, call: Call, sent: &Frame) -> bool {
        let [inlet, outlet] = self.signatures(ports);
        let length =
            |signature: &Signature, frame: &Frame| signature.param(DATA).and_then(|data| data.length(frame));
        let outgoing = self.outgoing(ports, port, call, sent);
        outgoing.is_none_or(|(.., frame)| {
            self.depth.is_none_or(|depth| self.beats(ports, sent) <= depth)
                && length(outlet, &frame) == length(inlet, sent)
                && arguments::is_allowed(outlet, &frame)
        })
    }
}

/// Word `limb` of a beat, with the bytes that are not kept left open.
fn only_kept(word: Word, limb: usize, keep: &[Word]) -> Word {
    let bits = keep[limb / 8].value >> (limb % 8 * 8);
    Word::partly(
        word.value,
        (0..8).filter(|byte| bits >> byte & 1 == 0).fold(0, |open, byte| open | 0xff << (8 * byte)),
    )
}

/// Mostly whole beats and a short last one, as real packets are. No beat is empty, since such a one may be dropped.
pub fn draw_keep(keep: &Param, frame: &mut Frame, random: &mut Random) {
    let (length, is_sparse) = (keep.length(frame).unwrap_or(0), random.random_bool(0.1));
    for index in 0..length {
        let bytes = if index + 1 == length && random.random_bool(0.6) {
            random.random_range(1..=keep.width)
        } else {
            keep.width
        };
        let mut words: smallvec::SmallVec<[_; 2]> = limb_masks(bytes)
            .chain(std::iter::repeat(0))
            .take(limb_masks(keep.width).count())
            .map(Word::known)
            .collect();
        if is_sparse {
            words = arguments::any(keep.width, random).collect();
            words[0].value |= u64::from(words.iter().all(|word| word.value == 0));
        }
        keep.set_element(frame, index, words);
    }
}
