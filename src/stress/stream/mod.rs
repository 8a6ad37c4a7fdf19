//! The stream model: the bytes of each frame come out as they went in, across changes of width, merging and routing.
//!
//! It goes by names. An inlet is a call that sends `data`, and an outlet one that receives it. `keep` has a bit for each
//! lane of `data`, and any other argument that both have is side-band. What is compared is a *unit*: a frame if every
//! port has frames, else a beat if all are equally wide, else a lane.

mod calibrate;
mod destinations;
mod explain;
mod sequence;
mod steering;
mod units;

pub use calibrate::{calibrate, carries_data};
pub use destinations::learn as learn_destinations;
pub use steering::{Steering, learn as learn_steering};

use super::episode::{Finished, Ran};
use super::fault::Proof;
use super::fifo::KEEP;
use super::stimulus::{Entry, Step};
use super::tail::Debt;
use super::{Options, arguments, flow, preferences};
use crate::bind::{Port, Role};
use crate::error::{Code, Error, Result};
use crate::ir::{Default as Usual, Frame, Param, Rule, Signature, Word, limb_masks, mask};
use crate::matcher::Call;
use crate::memory::{Access, Addressing, DATA};

const DESTINATION: &str = "dest";

/// A call by which data goes in or comes out. Its arguments are indexes.
pub struct End {
    pub port: usize,
    pub call: Call,
    /// Whether the stimulus has to take what comes out. An answered port takes it unasked.
    pub is_driven: bool,
    data: usize,
    keep: Option<usize>,
    width: u32,
    has_frames: bool,
    /// For an outlet that `--route` names, its condition on the frames of each inlet.
    routes: Vec<Vec<Rule>>,
}

/// How the design treats what it could be expected to carry. It is learned, and the default expects the most.
#[derive(Debug, Clone, PartialEq)]
struct Reading {
    has_frames: bool,
    has_keep: bool,
    broadcasts: bool,
    /// Whether the highest lane of a beat comes first.
    is_reversed: bool,
    /// The side-band arguments that are compared.
    sides: Vec<String>,
    /// Those of them of which only the last beat of a frame counts.
    closing: Vec<String>,
}

pub struct Streams {
    pub inlets: Vec<End>,
    pub outlets: Vec<End>,
    pub drops: bool,
    pub can_overflow: bool,
    lane_bits: u32,
    is_one_width: bool,
    reading: Reading,
    /// How many values of `dest` lead somewhere, if not all do.
    destinations: Option<u64>,
    /// Where frames go in this episode, if free inputs steer them.
    links: Option<steering::Links>,
    /// Whether the reading is yet to be learned, so that any lane that goes in may need a call to take it out.
    is_calibrating: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Fate {
    Must,
    /// It must come out of exactly one of the outlets that have no route.
    Shared,
    Never,
}

impl End {
    fn signature<'p>(&self, ports: &'p [Port]) -> &'p Signature {
        self.call.signature(&ports[self.port].interface)
    }
}

/// The inlets, then the outlets.
pub fn ends(ports: &[Port]) -> [Vec<End>; 2] {
    let mut ends = [Vec::new(), Vec::new()];
    for (index, port) in ports.iter().enumerate() {
        for call in Call::all(&port.interface) {
            let signature = call.signature(&port.interface);
            let place = |name| signature.params.iter().position(|param| param.name == name);
            let is_stream = !signature.is_idle && Access::of(signature, Addressing::Words).is_none();
            let Some(data) = place(DATA).filter(|_| is_stream) else { continue };
            let (param, mut longer) = (&signature.params[data], signature.blank.clone());
            let is_outlet = match (port.role, param.is_driven) {
                (Role::Driven, sends) => !sends,
                (Role::Answered, true) => true,
                (Role::Answered | Role::Watched, _) => continue,
            };
            longer.set(param.slot, Word::known(2));
            ends[usize::from(is_outlet)].push(End {
                port: index,
                call,
                is_driven: port.role == Role::Driven,
                data,
                keep: place(KEEP).filter(|&keep| signature.params[keep].fixed.is_none()),
                width: param.width,
                has_frames: param.is_list() && signature.broken_rule(&longer).is_none(),
                routes: Vec::new(),
            });
        }
    }
    ends
}

/// What the model needs and the ports lack.
pub fn lack([inlets, outlets]: &[Vec<End>; 2]) -> Option<&'static str> {
    let mut ports: Vec<_> = inlets.iter().chain(outlets).map(|end| end.port).collect();
    ports.sort_unstable();
    if inlets.is_empty() || outlets.is_empty() {
        Some("a call that sends `data`, and one that receives it")
    } else {
        ports
            .windows(2)
            .any(|pair| pair[0] == pair[1])
            .then_some("a port of its own for each call that has `data`")
    }
}

/// The bits of `data` that one bit of `keep` stands for.
fn kept_bits(width: u32, keep: &Param) -> u32 {
    if keep.width == width.div_ceil(8) { 8 } else { width.div_ceil(keep.width) }
}

fn common_divisor(one: u32, other: u32) -> u32 {
    if other == 0 { one } else { common_divisor(other, one % other) }
}

impl Streams {
    pub fn new(ports: &[Port], options: &Options) -> Result<Self> {
        let ends = ends(ports);
        if let Some(lack) = lack(&ends) {
            return Err(Error::new(Code::BadBinding, format!("--model stream needs {lack}")));
        }
        let [inlets, mut outlets] = ends;
        options.routes.iter().try_for_each(|route| add_route(route, ports, &inlets, &mut outlets))?;
        let all = || inlets.iter().chain(&outlets);
        let lane = |end: &End| end.keep.map(|keep| kept_bits(end.width, &end.signature(ports).params[keep]));
        let can_wait = |end: &End| flow::design_can_delay(&ports[end.port].interface, end.call);
        let can_hold =
            |end: &End| !end.is_driven || flow::driver_can_delay(&ports[end.port].interface, end.call);
        let mut streams = Self {
            drops: options.drops,
            can_overflow: !inlets.iter().all(can_wait) && outlets.iter().any(can_hold),
            lane_bits: all().map(|end| end.width).chain(all().filter_map(lane)).fold(0, common_divisor),
            is_one_width: all().all(|end| end.width == inlets[0].width),
            reading: Reading {
                has_frames: all().all(|end| end.has_frames),
                has_keep: true,
                broadcasts: false,
                is_reversed: false,
                sides: Vec::new(),
                closing: Vec::new(),
            },
            inlets,
            outlets,
            destinations: None,
            links: None,
            is_calibrating: false,
        };
        streams.reading.sides = streams.side_names(ports);
        Ok(streams)
    }

    /// The arguments besides `data` and `keep` that have a pin at an inlet and at an outlet.
    fn side_names(&self, ports: &[Port]) -> Vec<String> {
        let has_pin = |param: &&Param| param.fixed.is_none() && param.name != DATA && param.name != KEEP;
        // One that follows `keep` has a bit for each lane, and moves with the lanes.
        let stays = |param: &&Param| self.is_one_width || !matches!(param.default, Some(Usual::Param(_)));
        let sent =
            self.inlets.iter().flat_map(|end| &end.signature(ports).params).filter(has_pin).filter(stays);
        let comes_out = |param: &&Param| {
            let theirs = self.outlets.iter().filter_map(|end| end.signature(ports).param(&param.name));
            param.is_driven && theirs.filter(has_pin).count() > 0
        };
        let mut names: Vec<_> = sent.filter(comes_out).map(|param| param.name.clone()).collect();
        names.sort();
        names.dedup();
        names
    }

    pub fn outlet_at(&self, port: usize) -> Option<usize> {
        self.outlets.iter().position(|end| end.port == port)
    }

    pub fn inlet_of(&self, (port, call): (usize, Call)) -> Option<usize> {
        self.inlets.iter().position(|end| (end.port, end.call) == (port, call))
    }

    /// Whether no flag says where frames go, or that they may vanish.
    fn is_unguided(&self) -> bool {
        !self.drops && self.outlets.iter().all(|end| end.routes.is_empty())
    }

    /// Whether a call would send into an inlet that leads nowhere in this episode.
    pub fn is_shut(&self, call: (usize, Call)) -> bool {
        self.links
            .as_ref()
            .zip(self.inlet_of(call))
            .is_some_and(|(links, inlet)| !links[inlet].contains(&true))
    }

    /// The outlets of which exactly one must give a frame that has no route, if there is more than one.
    fn sharers(&self) -> impl Iterator<Item = usize> {
        let unrouted = (0..self.outlets.len()).filter(|&outlet| self.outlets[outlet].routes.is_empty());
        let are_shared = unrouted.clone().count() > 1 && !self.reading.broadcasts && self.links.is_none();
        unrouted.filter(move |_| are_shared)
    }

    /// The ports of the outlets that can be held back with nothing lost.
    pub fn holdable(&self, ports: &[Port]) -> Vec<usize> {
        let can_hold =
            |end: &&End| end.is_driven && flow::driver_can_delay(&ports[end.port].interface, end.call);
        self.outlets.iter().filter(can_hold).filter(|_| !self.can_overflow).map(|end| end.port).collect()
    }

    fn has_lane_units(&self) -> bool {
        !self.reading.has_frames && !self.is_one_width
    }

    /// Whether long frames go in, and every beat of them needs a call to take it out.
    pub fn splits_frames(&self) -> bool {
        !self.reading.has_frames && self.inlets.iter().any(|end| end.has_frames)
    }

    fn lanes(&self, end: &End) -> u64 {
        (end.width / self.lane_bits).into()
    }

    /// Leaves out what the ports cannot carry. Across a change of width, only a frame's last beat may lack lanes, and
    /// only its highest ones, and side-band is the same in all beats.
    pub fn make_legal(&self, ports: &[Port], call: (usize, Call), frame: &mut Frame) {
        let Some(inlet) = self.inlet_of(call).map(|inlet| &self.inlets[inlet]) else { return };
        let signature = inlet.signature(ports);
        let length = signature.params[inlet.data].length(frame).unwrap_or(0);
        if let (Some(count), Some(param)) =
            (self.destinations, signature.param(DESTINATION).filter(|it| !it.is_list()))
        {
            frame.words[param.slot].value %= count;
        }
        let is_kept_as_sent = self.is_one_width && self.outlets.iter().all(|end| end.keep.is_some());
        if let Some(keep) = inlet
            .keep
            .map(|keep| &signature.params[keep])
            .filter(|_| !(is_kept_as_sent && self.reading.has_keep))
        {
            for beat in 0..length {
                let may_be_short = beat + 1 == length && self.reading.has_frames && self.reading.has_keep;
                let kept: u32 = keep.element(frame, beat).map(|word| word.value.count_ones()).sum();
                let kept = if may_be_short { kept.max(1) } else { keep.width };
                let words = (0..)
                    .step_by(64)
                    .zip(limb_masks(keep.width))
                    .map(|(first, _)| Word::known(mask(kept.saturating_sub(first))));
                keep.set_element(frame, beat, words);
            }
        }
        for param in signature
            .params
            .iter()
            .filter(|it| it.is_list() && it.fixed.is_none() && it.name != DATA && it.name != KEEP)
        {
            if matches!(param.default, Some(Usual::Param(_))) {
                arguments::set_default(param, signature, frame);
            } else if !self.is_one_width && length > 0 {
                let last: Vec<_> = param.element(frame, length - 1).collect();
                arguments::fill(param, frame, &last);
            }
        }
    }

    /// Where what an inlet is sent has to go.
    fn fate(&self, inlet: usize, sent: &Frame, outlet: usize) -> Fate {
        let is_for = |end: &End| end.routes.iter().any(|route| route[inlet].holds(sent) == Some(true));
        match &self.outlets[outlet] {
            _ if self.links.as_ref().is_some_and(|links| !links[inlet][outlet]) => Fate::Never,
            own if is_for(own) => Fate::Must,
            own if !own.routes.is_empty() || self.outlets.iter().any(is_for) => Fate::Never,
            _ if self.sharers().next().is_none() => Fate::Must,
            _ => Fate::Shared,
        }
    }

    /// How many units a call holds.
    fn units_in(&self, ports: &[Port], end: &End, frame: &Frame) -> u64 {
        let beats = end.signature(ports).params[end.data].length(frame).unwrap_or(0);
        match self.reading.has_frames {
            _ if self.is_calibrating => beats * self.lanes(end),
            true => 1,
            false if self.is_one_width => beats,
            false => beats * self.lanes(end),
        }
    }

    /// How many lanes a call sends.
    pub fn lanes_in(&self, ports: &[Port], call: (usize, Call), frame: &Frame) -> u64 {
        let Some(end) = self.inlet_of(call).map(|inlet| &self.inlets[inlet]) else { return 0 };
        end.signature(ports).params[end.data].length(frame).unwrap_or(0) * self.lanes(end)
    }

    pub fn units_out(&self, ports: &[Port], it: &Finished) -> u64 {
        self.outlet_at(it.port).map_or(0, |outlet| self.units_in(ports, &self.outlets[outlet], &it.frame))
    }

    /// For each outlet, the units of these entries that must come out of it, and those that it shares with others.
    fn dues<'e>(&self, ports: &[Port], entries: impl IntoIterator<Item = &'e Entry>) -> Vec<[u64; 2]> {
        let mut dues = vec![[0; 2]; self.outlets.len()];
        for entry in entries {
            let Step::Call { port, call, ref frame } = entry.step else { continue };
            let Some(inlet) = self.inlet_of((port, call)) else { continue };
            for (outlet, due) in dues.iter_mut().enumerate() {
                match self.fate(inlet, frame, outlet) {
                    Fate::Never => {}
                    fate => {
                        due[usize::from(fate == Fate::Shared)] +=
                            self.units_in(ports, &self.inlets[inlet], frame)
                    }
                }
            }
        }
        dues
    }

    /// The fewest units that make an outlet give anything.
    fn least_out(&self, outlet: usize) -> u64 {
        if self.has_lane_units() { self.lanes(&self.outlets[outlet]) } else { 1 }
    }

    pub fn debt(&self, ports: &[Port], entries: &[Entry]) -> Debt {
        let dues = self.dues(ports, entries);
        let whole = |(outlet, [must, _]): (usize, &[u64; 2])| must - must % self.least_out(outlet);
        let all = dues.iter().enumerate().map(whole).sum::<u64>()
            + dues.iter().map(|[_, shared]| *shared).max().unwrap_or(0);
        // An outlet that makes frames of its own may keep the last of them open.
        let may_stay = !self.reading.has_frames && self.outlets.iter().any(|end| end.has_frames);
        match self.is_calibrating {
            true => Debt {
                surely: 0,
                perhaps: all
                    * self.inlets.iter().chain(&self.outlets).map(|end| self.lanes(end)).sum::<u64>(),
            },
            false => Debt { surely: if self.drops || may_stay { 0 } else { all }, perhaps: all },
        }
    }

    /// For each outlet, how many calls take these entries out: as likely as not, and at the most.
    pub fn takes<'e>(&self, ports: &[Port], entries: impl IntoIterator<Item = &'e Entry>) -> Vec<[f64; 2]> {
        let sharers = self.sharers().count().max(1) as f64;
        let calls = |(outlet, [must, shared]): (usize, [u64; 2])| {
            [must as f64 + shared as f64 / sharers, (must + shared) as f64]
                .map(|units| units / self.least_out(outlet) as f64)
        };
        self.dues(ports, entries).into_iter().enumerate().map(calls).collect()
    }

    /// Whether it is known beforehand how many calls each outlet needs.
    pub fn is_foreseeable(&self) -> bool {
        let makes_frames = self.outlets.iter().any(|end| end.has_frames);
        !self.drops
            && self.sharers().next().is_none()
            && (self.reading.has_frames || self.is_one_width && !makes_frames)
    }

    /// For a run that broke the spec: as many calls on each outlet as it took, and the one that was waiting.
    pub fn proofs_of_run(&self, ports: &[Port], ran: &Ran) -> Vec<Proof> {
        let takes = |more: usize| {
            let takes = |end: &End| {
                vec![
                    end.signature(ports).blank.clone();
                    ran.finished.iter().filter(|it| it.port == end.port).count() + more
                ]
            };
            Some(self.outlets.iter().map(takes).collect())
        };
        vec![
            Proof { takes: takes(0), drains: true, ..Proof::default() },
            Proof { takes: takes(1), ..Proof::default() },
        ]
    }
}

fn add_route(text: &str, ports: &[Port], inlets: &[End], outlets: &mut [End]) -> Result<()> {
    let bad = |problem: String| Error::new(Code::BadBinding, format!("--route '{text}': {problem}"));
    let (Some(port), condition) = preferences::parse("--route", text, ports)? else {
        return Err(bad("expected PORT: EXPR, as in 'm0: dest == 0'".into()));
    };
    let outlet = outlets.iter_mut().find(|end| end.port == port);
    let outlet = outlet.ok_or_else(|| bad(format!("nothing comes out of {}", ports[port].name)))?;
    let rule = |inlet: &End| {
        let signature = inlet.signature(ports);
        crate::check::condition(signature, &condition)?.ok_or_else(|| {
            let names = crate::text::quoted(signature.params.iter().map(|param| &param.name));
            bad(format!("`{}` on {} has only the arguments {names}", signature.name, ports[inlet.port].name))
        })
    };
    outlet.routes.push(inlets.iter().map(rule).collect::<Result<_>>()?);
    Ok(())
}
