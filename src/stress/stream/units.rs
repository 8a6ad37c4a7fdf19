//! Calls, cut into the units that are compared.

use std::hash::BuildHasher;
use std::ops::Range;

use smallvec::SmallVec;

use super::{End, Streams, kept_bits};
use crate::bind::Port;
use crate::ir::{Frame, Param, Word, mask};
use crate::matcher::printed_length;
use crate::stress::episode::Finished;

pub struct Unit<'r> {
    pub call: &'r Finished,
    pub beats: Range<u64>,
    /// Where a unit is one lane, its place in the beat.
    pub lane: u64,
    /// Its lanes that are kept, each in whole bytes.
    bytes: Range<usize>,
    /// The same for any two units that can be equal.
    pub key: u64,
    /// A beat in which no lane is kept.
    empty_beat: Option<u64>,
}

/// All that went through one end, in order.
pub struct Flow<'r> {
    pub end: &'r End,
    pub units: Vec<Unit<'r>>,
    bytes: Vec<u8>,
}

/// Why a unit that came out is not one that went in.
pub enum Difference<'p> {
    /// The place of the first byte that differs.
    Byte(usize),
    Length,
    EmptyBeat(u64),
    /// An argument where it goes in and where it comes out, each with its beat.
    Side([(&'p Param, u64); 2]),
}

impl<'r> Flow<'r> {
    pub fn bytes(&self, unit: &Unit) -> &[u8] {
        &self.bytes[unit.bytes.clone()]
    }
}

/// Up to eight bits, from bit `first` on.
fn bits_at(words: &[Word], first: u64, count: u32) -> u8 {
    let limb = |index: u64| u128::from(words.get(index as usize).map_or(0, |word| word.value));
    ((limb(first / 64) | limb(first / 64 + 1) << 64) >> (first % 64)) as u8 & mask(count) as u8
}

fn set_bit(param: &Param, frame: &mut Frame, beat: u64, bit: u64, value: bool) {
    let mut words: SmallVec<[Word; 2]> = param.element(frame, beat).collect();
    let (word, place) = (&mut words[bit as usize / 64], 1 << (bit % 64));
    *word =
        Word { value: word.value & !place | if value { place } else { 0 }, unknown: word.unknown & !place };
    param.set_element(frame, beat, words);
}

impl Streams {
    pub(super) fn lane_bytes(&self) -> usize {
        self.lane_bits.div_ceil(8) as usize
    }

    fn keep_of<'p>(&self, ports: &'p [Port], end: &End) -> Option<&'p Param> {
        end.keep.filter(|_| self.reading.has_keep).map(|keep| &end.signature(ports).params[keep])
    }

    /// The first bit of a lane.
    fn bit_of(&self, end: &End, lane: u64) -> u64 {
        u64::from(self.lane_bits) * if self.reading.is_reversed { self.lanes(end) - 1 - lane } else { lane }
    }

    /// Whether an outlet has no way to say that the last beat of a frame is short, though it can be.
    fn pads(&self, outlet: &End) -> bool {
        let is_short = |inlet: &End| {
            inlet.keep.is_some() && self.reading.has_keep || !inlet.width.is_multiple_of(outlet.width)
        };
        let has_keep = outlet.keep.is_some() && self.reading.has_keep;
        self.reading.has_frames && !has_keep && self.lanes(outlet) > 1 && self.inlets.iter().any(is_short)
    }

    pub(super) fn flow<'r>(
        &self,
        ports: &[Port],
        end: &'r End,
        calls: impl Iterator<Item = &'r Finished>,
    ) -> Flow<'r> {
        let (data, keep) = (&end.signature(ports).params[end.data], self.keep_of(ports, end));
        let keyed =
            if self.outlets.iter().any(|outlet| self.pads(outlet)) { self.lane_bytes() } else { usize::MAX };
        // The usual beat is one word of bytes, each with its bit of `keep`.
        let (lanes, is_in_order) = (self.lanes(end), !self.reading.is_reversed && !self.has_lane_units());
        let has_plain_bytes = self.lane_bits == 8
            && lanes <= 8
            && is_in_order
            && keep.is_none_or(|it| u64::from(it.width) == lanes);
        let mut flow = Flow { end, units: Vec::new(), bytes: Vec::new() };
        for call in calls.filter(|it| (it.port, it.call) == (end.port, end.call)) {
            let (frame, mut empty_beat) = (&call.frame, None);
            let mut close = |bytes: &[u8], beats: Range<u64>, lane, empty_beat| {
                let start = flow.units.last().map_or(0, |unit| unit.bytes.end);
                let key = rustc_hash::FxBuildHasher
                    .hash_one(&bytes[start..bytes.len().min(start.saturating_add(keyed))]);
                flow.units.push(Unit { call, beats, lane, bytes: start..bytes.len(), key, empty_beat });
            };
            let length = printed_length(data, frame).unwrap_or(0);
            for beat in 0..length {
                let before = flow.bytes.len();
                if has_plain_bytes {
                    let kept = keep.map_or(u64::MAX, |keep| keep.first_word(frame, beat).value);
                    let bytes = data.first_word(frame, beat).value.to_le_bytes();
                    flow.bytes.extend(
                        (0..lanes).filter(|lane| kept >> lane & 1 == 1).map(|lane| bytes[lane as usize]),
                    );
                } else {
                    let words: SmallVec<[Word; 2]> = data.element(frame, beat).collect();
                    let kept = keep.map(|keep| {
                        (
                            keep.element(frame, beat).collect::<SmallVec<[Word; 2]>>(),
                            kept_bits(end.width, keep),
                        )
                    });
                    for lane in 0..lanes {
                        let first = self.bit_of(end, lane);
                        if kept
                            .as_ref()
                            .is_none_or(|(kept, bits)| bits_at(kept, first / u64::from(*bits), 1) == 1)
                        {
                            let byte = |bit: u32| {
                                bits_at(&words, first + u64::from(bit), (self.lane_bits - bit).min(8))
                            };
                            flow.bytes.extend((0..self.lane_bits).step_by(8).map(byte));
                            if self.has_lane_units() {
                                close(&flow.bytes, beat..beat + 1, lane, None);
                            }
                        }
                    }
                }
                empty_beat = empty_beat.or((flow.bytes.len() == before).then_some(beat));
                if !self.reading.has_frames && self.is_one_width {
                    close(&flow.bytes, beat..beat + 1, 0, None);
                }
            }
            if self.reading.has_frames {
                close(&flow.bytes, 0..length, 0, empty_beat);
            }
        }
        flow
    }

    /// The side-band that is compared: each argument and beat where it goes in, and where it comes out.
    fn sides<'p>(
        &self,
        ports: &'p [Port],
        (inlet, sent): (&End, &Range<u64>),
        (outlet, got): (&End, &Range<u64>),
    ) -> impl Iterator<Item = [(&'p Param, u64); 2]> {
        let [inlet, outlet] = [inlet, outlet].map(|end| end.signature(ports));
        let params =
            self.reading.sides.iter().filter_map(|name| Some([inlet.param(name)?, outlet.param(name)?]));
        let params = params
            .filter(|params| !self.has_lane_units() && params.iter().all(|param| param.fixed.is_none()));
        let (length, ends) = (got.end - got.start, [sent.end, got.end]);
        let is_beat_for_beat = self.is_one_width && sent.end - sent.start == length;
        params.flat_map(move |params| {
            let is_in_each =
                params.iter().all(|param| param.is_list()) && !self.reading.closing.contains(&params[0].name);
            let beats = if is_beat_for_beat && is_in_each { length } else { 1 };
            (1..=beats)
                .rev()
                .map(move |back| [0, 1].map(|side| (params[side], ends[side].saturating_sub(back))))
        })
    }

    pub(super) fn difference<'p>(
        &self,
        ports: &'p [Port],
        (inlet, sent): (&Flow, &Unit),
        (outlet, got): (&Flow, &Unit),
    ) -> Option<Difference<'p>> {
        let (sent_bytes, got_bytes) = (inlet.bytes(sent), outlet.bytes(got));
        if let Some(place) = sent_bytes.iter().zip(got_bytes).position(|(sent, got)| sent != got) {
            return Some(Difference::Byte(place));
        }
        let beat_bytes =
            if self.pads(outlet.end) { self.lanes(outlet.end) as usize * self.lane_bytes() } else { 1 };
        if got_bytes.len() != sent_bytes.len().next_multiple_of(beat_bytes) {
            return Some(Difference::Length);
        } else if let Some(beat) = got.empty_beat.filter(|_| sent.empty_beat.is_none()) {
            return Some(Difference::EmptyBeat(beat));
        }
        // A switch may add bits above those that it is sent, or use up the highest.
        let differs = |[(theirs, sent_beat), (own, got_beat)]: &[(&Param, u64); 2]| {
            let words =
                theirs.element(&sent.call.frame, *sent_beat).zip(own.element(&got.call.frame, *got_beat));
            words
                .zip(crate::ir::limb_masks(theirs.width.min(own.width)))
                .any(|((sent, got), mask)| sent.masked(mask).contradicts(got.masked(mask)))
        };
        self.sides(ports, (inlet.end, &sent.beats), (outlet.end, &got.beats))
            .find(differs)
            .map(Difference::Side)
    }

    /// The call that takes `sent` out of `outlet`. Where a unit is less than a call, it is `got` with that unit mended.
    pub(super) fn expectation(
        &self,
        ports: &[Port],
        (inlet, sent): (&Flow, &Unit),
        outlet: &End,
        got: Option<&Unit>,
    ) -> Frame {
        let (signature, keep) = (outlet.signature(ports), self.keep_of(ports, outlet));
        let (data, lanes) = (&signature.params[outlet.data], self.lanes(outlet));
        let got = got.filter(|_| !self.reading.has_frames);
        if got.is_none() && (self.has_lane_units() || outlet.has_frames && !self.reading.has_frames) {
            return signature.blank.clone();
        }
        let first = got.map_or(0, |got| got.beats.start * lanes + got.lane);
        // Between ports of one width, each lane keeps its place.
        let kept = self.keep_of(ports, inlet.end).filter(|_| self.is_one_width);
        let is_kept = |&place: &u64| {
            kept.is_none_or(|keep| {
                let words: Vec<_> =
                    keep.element(&sent.call.frame, sent.beats.start + place / lanes).collect();
                bits_at(
                    &words,
                    self.bit_of(inlet.end, place % lanes) / u64::from(kept_bits(inlet.end.width, keep)),
                    1,
                ) == 1
            })
        };
        let values = inlet.bytes(sent).chunks(self.lane_bytes());
        let places: Vec<u64> = (0..).filter(is_kept).take(values.len()).map(|place| first + place).collect();
        let beats = first / lanes..places.last().map_or(1, |last| last / lanes + 1);
        let mut frame = got.map_or_else(|| signature.blank.clone(), |got| got.call.frame.clone());
        for list in signature.params.iter().filter(|param| param.is_list() && got.is_none()) {
            frame.set(list.slot, Word::known(beats.end));
        }
        for keep in keep.into_iter().filter(|_| !self.has_lane_units()) {
            beats.clone().for_each(|beat| {
                keep.set_element(&mut frame, beat, crate::ir::limb_masks(keep.width).map(|_| Word::known(0)))
            });
        }
        for (place, value) in places.into_iter().zip(values) {
            let (beat, bit) = (place / lanes, self.bit_of(outlet, place % lanes));
            for offset in 0..u64::from(self.lane_bits) {
                set_bit(
                    data,
                    &mut frame,
                    beat,
                    bit + offset,
                    value[offset as usize / 8] >> (offset % 8) & 1 == 1,
                );
            }
            keep.into_iter().for_each(|keep| {
                set_bit(keep, &mut frame, beat, bit / u64::from(kept_bits(outlet.width, keep)), true)
            });
        }
        for [(theirs, sent_beat), (own, beat)] in
            self.sides(ports, (inlet.end, &sent.beats), (outlet, &beats))
        {
            let words: Vec<_> = theirs.element(&sent.call.frame, sent_beat).collect();
            (0..theirs.width.min(own.width).into())
                .for_each(|bit| set_bit(own, &mut frame, beat, bit, bits_at(&words, bit, 1) == 1));
        }
        for param in &signature.params {
            param
                .fixed
                .iter()
                .for_each(|fixed| crate::stress::arguments::fill(param, &mut frame, &fixed.value));
        }
        frame
    }
}
