//! What a design carries of a stream, learned from a few frames that meet no stall.
//!
//! A pin is taken as not carried only if it never changes where it comes out, and all else then agrees. Otherwise the
//! model expects the most, and the episodes report what is wrong. Under `--strict` it always does.

use rand::SeedableRng;
use rand::seq::IndexedRandom;

use super::sequence::Traffic;
use super::{End, Reading, Streams};
use crate::bind::Port;
use crate::error::Result;
use crate::ir::{Frame, Word, limb_masks};
use crate::notice::Notify;
use crate::stress::Random;
use crate::stress::episode::{Ran, Rig};
use crate::stress::fault::Checked;
use crate::stress::fifo::KEEP;
use crate::stress::generate::Generator;
use crate::stress::stimulus::{Step, Stimulus};
use crate::text::quoted;

const CALLS_FOR_EACH_PORT: u64 = 32;
/// Bytes that no simple sum, inversion or shift turns into each other.
const MARKS: [u8; 4] = [0x53, 0xc7, 0x9a, 0x2e];

fn sample(rig: &Rig, streams: &Streams) -> Result<Stimulus> {
    let count = CALLS_FOR_EACH_PORT * streams.inlets.len().max(streams.outlets.len()) as u64;
    Generator::new(rig, &mut Random::seed_from_u64(0)).sample(count)
}

/// Whether what comes out looks like what goes in. If not, the design computes, and the model does not fit it.
pub fn carries_data(rig: &Rig) -> Result<bool> {
    let Some(streams) = &rig.streams else { return Ok(false) };
    let (mut stimulus, random) = (sample(rig, streams)?, &mut Random::seed_from_u64(0));
    for entry in &mut stimulus.entries {
        let Step::Call { port, call, frame } = &mut entry.step else { continue };
        let Some(inlet) = streams.inlet_of((*port, *call)).map(|inlet| &streams.inlets[inlet]) else {
            continue;
        };
        let (data, plain) = (&inlet.signature(rig.ports).params[inlet.data], frame.clone());
        for beat in 0..data.length(frame).unwrap_or(0) {
            let mut marked = || u64::from_le_bytes([(); 8].map(|()| *MARKS.choose(random).unwrap_or(&0)));
            data.set_element(frame, beat, limb_masks(data.width).map(|mask| Word::known(marked() & mask)));
        }
        if !crate::stress::arguments::is_allowed(inlet.signature(rig.ports), frame) {
            *frame = plain;
        }
    }
    let ran = rig.run(&stimulus)?;
    let traffic = Traffic::new(streams, rig.ports, &ran);
    let sent: rustc_hash::FxHashSet<_> =
        traffic.inlets.iter().flat_map(|flow| flow.units.iter().flat_map(|unit| flow.bytes(unit))).collect();
    let got: Vec<_> =
        traffic.outlets.iter().flat_map(|flow| flow.units.iter().flat_map(|unit| flow.bytes(unit))).collect();
    Ok(3 * got.iter().filter(|byte| sent.contains(*byte)).count() >= got.len())
}

pub fn calibrate(rig: &mut Rig, notify: &Notify) -> Result<()> {
    let Some(streams) = &rig.streams else { return Ok(()) };

    let (stimulus, strict) = (sample(rig, streams)?, streams.reading.clone());
    rig.streams.iter_mut().for_each(|streams| streams.is_calibrating = true);
    let ran = rig.run(&stimulus)?;
    let (ports, Some(streams)) = (rig.ports, &mut rig.streams) else { return Ok(()) };
    streams.is_calibrating = false;
    if ran.fault.is_none() {
        streams.learn(ports, &ran);
    }
    if ports.iter().any(|port| port.interface.rulebook.is_strict) {
        let Reading { broadcasts, is_reversed, .. } = streams.reading;
        streams.reading = Reading { broadcasts, is_reversed, ..strict.clone() };
    }
    streams.tell(ports, &strict, notify);
    Ok(())
}

/// Whether an argument has one value in all that came out of `outlet`.
fn is_constant(ports: &[Port], ran: &Ran, outlet: &End, name: &str) -> bool {
    let Some(param) = outlet.signature(ports).param(name) else { return true };
    let frames = ran.finished.iter().filter(|it| it.port == outlet.port).map(|it| &it.frame);
    let mut values = frames
        .flat_map(|frame| (0..param.length(frame).unwrap_or(0)).map(move |beat| param.element(frame, beat)));
    values.next().is_none_or(|first| values.all(|value| value.eq(first.clone())))
}

/// Whether an argument, in all frames that came out of `outlet`, is the same in each beat or is 0 before the last.
fn has_one_value_a_frame(ports: &[Port], ran: &Ran, outlet: &End, name: &str) -> bool {
    let Some(param) = outlet.signature(ports).param(name) else { return true };
    let holds = |is_fine: &dyn Fn(&Frame, u64) -> bool| {
        let mut frames = ran.finished.iter().filter(|it| it.port == outlet.port).map(|it| &it.frame);
        frames.all(|frame| (1..param.length(frame).unwrap_or(0)).all(|next| is_fine(frame, next)))
    };
    holds(&|frame, next| param.element(frame, next - 1).eq(param.element(frame, next)))
        || holds(&|frame, next| param.element(frame, next - 1).all(|word| word.value == 0))
}

impl Streams {
    fn agrees(&mut self, reading: Reading, ports: &[Port], ran: &Ran) -> bool {
        self.reading = reading;
        // Frames that the sample has lost, because they are too long or go nowhere, say nothing of the others.
        let drops = std::mem::replace(&mut self.drops, true);
        let agrees = Traffic::new(self, ports, ran).wrong(true, &mut Checked::default()).is_none();
        self.drops = drops;
        agrees
    }

    fn learn(&mut self, ports: &[Port], ran: &Ran) {
        let strict = self.reading.clone();
        let never_changes =
            |name: &str| self.outlets.iter().all(|outlet| is_constant(ports, ran, outlet, name));
        let is_one_beat = |end: &End| {
            let data = &end.signature(ports).params[end.data];
            ran.finished.iter().filter(|it| it.port == end.port).all(|it| data.length(&it.frame) == Some(1))
        };
        let has_lane_order =
            self.inlets.iter().chain(&self.outlets).any(|end| end.signature(ports).param(KEEP).is_some());
        let options = [
            strict.has_frames && self.outlets.iter().all(is_one_beat),
            never_changes(KEEP),
            self.outlets.len() > 1 && self.links.is_none(),
            !has_lane_order && !self.is_one_width,
        ];
        let constant: Vec<_> = strict.sides.iter().filter(|name| never_changes(name)).cloned().collect();
        let mut choices: Vec<u32> =
            (0..16).filter(|choice| (0..4).all(|bit| choice >> bit & 1 == 0 || options[bit])).collect();
        choices.sort_by_key(|choice| choice.count_ones());
        let reading = |choice: u32| Reading {
            has_frames: strict.has_frames && choice & 1 == 0,
            has_keep: choice & 2 == 0,
            broadcasts: choice & 4 != 0,
            is_reversed: choice & 8 != 0,
            sides: Vec::new(),
            closing: Vec::new(),
        };
        let Some(bare) =
            choices.into_iter().map(reading).find(|reading| self.agrees(reading.clone(), ports, ran))
        else {
            self.reading = Reading {
                sides: strict.sides.iter().filter(|name| !constant.contains(name)).cloned().collect(),
                ..strict
            };
            return;
        };
        let mut is_carried = |name: &String| {
            !constant.contains(name)
                || self.agrees(Reading { sides: vec![name.clone()], ..bare.clone() }, ports, ran)
        };
        let sides: Vec<_> = strict.sides.iter().filter(|name| is_carried(name)).cloned().collect();
        let mut is_closing = |name: &String| {
            let alone = Reading { sides: vec![name.clone()], ..bare.clone() };
            bare.has_frames
                && self.outlets.iter().all(|outlet| has_one_value_a_frame(ports, ran, outlet, name))
                && !self.agrees(alone, ports, ran)
        };
        let closing = sides.iter().filter(|name| is_closing(name)).cloned().collect();
        self.reading = Reading { sides, closing, ..bare };
    }

    fn tell(&self, ports: &[Port], strict: &Reading, notify: &Notify) {
        let reading = &self.reading;
        let mut lost: Vec<_> =
            strict.sides.iter().filter(|name| !reading.sides.contains(name)).map(String::as_str).collect();
        lost.extend((!reading.has_keep).then_some(KEEP));
        if !lost.is_empty() {
            notify.warn(format!("the design does not carry {}, so that is not checked", quoted(lost)));
        }
        if !reading.closing.is_empty() {
            let names = quoted(&reading.closing);
            notify.warn(format!(
                "the design keeps one {names} for each frame, so only that of the last beat is checked"
            ));
        }
        if strict.has_frames && !reading.has_frames {
            notify.warn("the design ends a frame in every beat, so where frames end is not checked");
        }
        if self.has_lane_units() && !reading.sides.is_empty() {
            notify.warn(format!(
                "with no frames and a change of width, {} is not checked",
                quoted(&reading.sides)
            ));
        }
        if reading.is_reversed {
            notify.note("the highest part of a wide beat comes first");
        }
        let unrouted: Vec<_> = self
            .outlets
            .iter()
            .filter(|end| end.routes.is_empty())
            .map(|end| ports[end.port].name.as_str())
            .collect();
        if reading.broadcasts {
            notify.note(format!("everything comes out of each of {}", unrouted.join(", ")));
        } else if self.sharers().next().is_some() {
            notify.note(format!(
                "everything must come out of one of {}; --route would check which",
                unrouted.join(", ")
            ));
        }
        if self.can_overflow {
            notify
                .warn("the design cannot make its input wait, so nothing stalls and no output is held back");
        }
    }
}
