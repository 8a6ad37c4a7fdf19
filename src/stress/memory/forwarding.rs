//! What goes into a driven port and comes out of an answered one, byte by byte, so that buses and widths may differ.
//!
//! Each byte that is written arrives once, at its address. Each byte that is read was given by the answered port during
//! that read. Errors come back, and nothing is asked of an answered port that nobody asked of the design.

use std::borrow::Cow;
use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::Prediction;
use super::space::{Moved, Way};
use crate::bind::Role;
use crate::drive;
use crate::error::{Code, Error};
use crate::matcher::call_text;
use crate::memory::Memories;
use crate::stress::episode::{Finished, Rig};
use crate::stress::fault::{Checked, Fault, Proof};
use crate::stress::trace::Line;

/// An answered port, and a byte address on it.
type Cell = (usize, u64);

/// A byte, with the index of the call that moves it.
type Byte = (usize, Moved);

/// A read that began this many reads before the one that it serves, as part of a longer burst, is still found.
const MOST_EARLIER: usize = 8;
const MOST_SUSPECTS: usize = 16;

/// What became of the driven calls, each by its index.
#[derive(Default)]
pub struct Passage {
    landed: FxHashMap<usize, (u64, bool)>,
    /// The first and the last time of each call that an answered port refused.
    errors: Vec<(u64, u64)>,
}

impl Passage {
    /// When the last byte of a write had arrived.
    pub fn landed(&self, write: usize) -> u64 {
        self.landed.get(&write).map_or(0, |&(time, _)| time)
    }

    /// Whether an answered port refused a part of a write, perhaps after the design had answered it.
    pub fn was_refused_later(&self, write: usize) -> bool {
        self.landed.get(&write).is_some_and(|&(_, was_refused)| was_refused)
    }

    pub fn has_error_during(&self, call: &Finished) -> bool {
        self.errors.iter().any(|&(start, end)| start <= call.end.time && call.start.time <= end)
    }
}

enum Wrong {
    /// A byte arrived that nobody wrote, or that had arrived already.
    Stray(Byte),
    Lost(Byte),
    /// An answered call that no driven one explains.
    Unasked(usize),
    /// A byte was read, and the answered port gave this one, or none.
    Misread(Byte, Option<Byte>),
    /// A byte succeeded, though this answered call was refused.
    Swallowed(Byte, usize),
    /// A byte was refused, though the answered port took or gave it.
    Refused(Byte),
}

struct Judge<'a> {
    rig: &'a Rig<'a>,
    finished: &'a [Finished],
    passage: Passage,
    /// Each with the time at which it shows.
    wrongs: Vec<(u64, Wrong)>,
    bytes: u64,
}

pub fn check(
    rig: &Rig,
    finished: &[Finished],
    options: &drive::Options,
    checked: &mut Checked,
) -> Result<Passage, Box<Fault>> {
    let mut judge = Judge { rig, finished, passage: Passage::default(), wrongs: Vec::new(), bytes: 0 };
    for it in finished.iter().filter(|it| rig.ports[it.port].role == Role::Answered) {
        judge.passage.errors.extend(it.has_refused_beat(rig).then_some((it.start.time, it.end.time)));
    }
    if rig.forwards() {
        judge.writes();
        judge.reads();
        judge.count_requests(Way::Write);
        judge.count_requests(Way::Read);
    }
    checked.followed += judge.bytes;
    judge.wrongs.sort_by_key(|(time, _)| *time);
    match judge.wrongs.first() {
        None => Ok(judge.passage),
        Some((_, wrong)) => {
            Err(Box::new(Fault { suspects: judge.suspects(), ..judge.explain(wrong, options) }))
        }
    }
}

impl Judge<'_> {
    /// The calls that go this way on driven ports that are forwarded, or on answered ones, in order of start.
    fn calls(&self, role: Role, way: Way) -> Vec<usize> {
        let is_wanted = |&index: &usize| {
            let it = &self.finished[index];
            self.rig.ports[it.port].role == role
                && (role == Role::Answered || self.rig.spaces[it.port].is_forwarded())
                && it.way(self.rig) == Some(way)
        };
        let mut calls: Vec<_> = (0..self.finished.len()).filter(is_wanted).collect();
        calls.sort_by_key(|&index| self.finished[index].start.time);
        calls
    }

    fn target(&self, (call, moved): Byte) -> Option<Cell> {
        let it = &self.finished[call];
        self.rig.spaces[it.port].target(it.way(self.rig)?, moved.address)
    }

    fn writes(&mut self) {
        let (rig, finished) = (self.rig, self.finished);
        // For each value of each cell: the bytes of writes that succeeded, and of those that were refused.
        let mut waiting: FxHashMap<(Cell, u8), [VecDeque<Byte>; 2]> = FxHashMap::default();
        for call in self.calls(Role::Driven, Way::Write) {
            finished[call].each_byte(rig, |moved| {
                if let Some(cell) = self.target((call, moved)) {
                    waiting.entry((cell, moved.value)).or_default()[usize::from(moved.is_refused)]
                        .push_back((call, moved));
                }
            });
        }
        let mut arrivals = self.calls(Role::Answered, Way::Write);
        arrivals.sort_by_key(|&index| finished[index].end.time);
        let (mut doubts, mut taken) = (Vec::new(), FxHashMap::<(Cell, u8), Vec<usize>>::default());
        for call in arrivals {
            let arrival = &finished[call];
            arrival.each_byte(rig, |moved| {
                let key = ((arrival.port, moved.address), moved.value);
                let mut queues = waiting.get_mut(&key);
                let sent = [moved.is_refused, !moved.is_refused].into_iter().find_map(|is_refused| {
                    let queue = &mut queues.as_mut()?[usize::from(is_refused)];
                    queue.front().filter(|(sent, _)| finished[*sent].start.time <= arrival.end.time)?;
                    queue.pop_front()
                });
                let Some(sent) = sent else {
                    return self.wrongs.push((arrival.end.time, Wrong::Stray((call, moved))));
                };
                let landed = self.passage.landed.entry(sent.0).or_default();
                (*landed, self.bytes) = ((arrival.end.time, landed.1 || moved.is_refused), self.bytes + 1);
                doubts.extend((moved.is_refused != sent.1.is_refused).then_some((sent, call, key)));
                if !moved.is_refused && !self.passage.errors.is_empty() {
                    taken.entry(key).or_default().push(call);
                }
            });
        }
        for (sent, arrival, key) in doubts {
            let (write, overlaps) =
                (&finished[sent.0], |&other: &usize| finished[other].overlaps(&finished[sent.0]));
            // Two writes of one value can be mistaken for each other. A write that is answered early can tell of nothing.
            if sent.1.is_refused && !self.passage.has_error_during(write) && finished[arrival].overlaps(write)
            {
                self.wrongs.push((write.end.time, Wrong::Refused(sent)));
            } else if !sent.1.is_refused
                && finished[arrival].end.time <= write.end.time
                && !taken.get(&key).is_some_and(|calls| calls.iter().any(overlaps))
                && self.can_tell_of_error(sent.0)
            {
                self.wrongs.push((write.end.time, Wrong::Swallowed(sent, arrival)));
            }
        }
        let lost = waiting.values().filter_map(|[succeeded, _]| succeeded.front());
        let mut lost: Vec<_> = lost.copied().collect();
        lost.sort_by_key(|(call, moved)| (finished[*call].start.time, *call, moved.beat, moved.place));
        self.wrongs.extend(lost.into_iter().take(MOST_SUSPECTS).map(|byte| (u64::MAX, Wrong::Lost(byte))));
    }

    fn can_tell_of_error(&self, call: usize) -> bool {
        let it = &self.finished[call];
        self.rig.spaces[it.port].access(it.call).is_some_and(|access| access.can_be_refused)
    }

    fn reads(&mut self) {
        let (rig, finished) = (self.rig, self.finished);
        let mut given: FxHashMap<Cell, Vec<Byte>> = FxHashMap::default();
        for call in self.calls(Role::Answered, Way::Read) {
            let it = &finished[call];
            // An answer holds the whole word, whatever its strobes.
            rig.spaces[it.port].each_byte(it.call, it.signature(rig), &it.frame, false, |moved| {
                given.entry((it.port, moved.address)).or_default().push((call, moved));
            });
        }
        let mut written = None;
        for call in self.calls(Role::Driven, Way::Read) {
            let read = &finished[call];
            read.each_byte(rig, |moved| {
                let Some(cell) = self.target((call, moved)).filter(|_| moved.is_whole) else { return };
                let all = given.get(&cell).map_or(&[][..], Vec::as_slice);
                let begun_by = |time| all.partition_point(|(other, _)| finished[*other].start.time <= time);
                let near = &all[begun_by(read.start.time.saturating_sub(1)).saturating_sub(MOST_EARLIER)
                    ..begun_by(read.end.time)];
                let during = near.iter().copied().filter(|(other, _)| finished[*other].overlaps(read));
                let mut good = during.clone().filter(|(_, given)| !given.is_refused);
                let (first, error) =
                    (good.clone().next(), during.clone().find(|(_, given)| given.is_refused));
                let wrong = match (first, error) {
                    (Some(_), None) if moved.is_refused && !self.passage.has_error_during(read) => {
                        Wrong::Refused((call, moved))
                    }
                    _ if moved.is_refused => return,
                    _ if good.any(|(_, given)| given.value == moved.value) => return self.bytes += 1,
                    (_, Some((other, _))) if self.can_tell_of_error(call) => {
                        Wrong::Swallowed((call, moved), other)
                    }
                    (_, Some(_)) => return,
                    // The design may answer from a write that it still holds, which reading back then checks.
                    (None, None)
                        if written.get_or_insert_with(|| self.pending_writes()).is_during(cell, read) =>
                    {
                        return;
                    }
                    (given, None) => Wrong::Misread((call, moved), given),
                };
                self.wrongs.push((read.end.time, wrong));
            });
        }
    }

    fn pending_writes(&self) -> Pending {
        let mut pending = Pending::default();
        for call in self.calls(Role::Driven, Way::Write) {
            let times = (self.finished[call].start.time, self.passage.landed(call));
            self.finished[call].each_byte(self.rig, |moved| {
                self.target((call, moved))
                    .into_iter()
                    .for_each(|cell| pending.0.entry(cell).or_default().push(times));
            });
        }
        pending
    }

    /// Each driven beat lets the design read as much as the widest bus word around it holds, until its call ends. It
    /// also lets the design write nothing there, with no strobe set. Any other request is one that nobody made.
    fn count_requests(&mut self, way: Way) {
        let (rig, finished) = (self.rig, self.finished);
        let block = rig.spaces.iter().map(|space| space.word_bytes).max().unwrap_or(1);
        let beats = |call: usize| {
            let it = &finished[call];
            let access = rig.spaces[it.port].access(it.call);
            let length = access.and_then(|access| it.signature(rig).params[access.data].length(&it.frame));
            (0..length.unwrap_or(0)).filter_map(move |beat| access?.bytes(&it.frame, beat))
        };
        let mut grants: FxHashMap<Cell, VecDeque<(usize, u64)>> = FxHashMap::default();
        for call in self.calls(Role::Driven, way) {
            for (port, byte) in
                beats(call).filter_map(|bytes| rig.spaces[finished[call].port].target(way, *bytes.start()))
            {
                grants.entry((port, byte / block)).or_default().push_back((call, block));
            }
        }
        for call in self.calls(Role::Answered, way) {
            let request = &finished[call];
            let mut spend = |bytes: std::ops::RangeInclusive<u64>| {
                let Some(grants) = grants.get_mut(&(request.port, bytes.start() / block)) else {
                    return false;
                };
                if way == Way::Write {
                    return grants
                        .front()
                        .is_some_and(|(asked, _)| finished[*asked].start.time <= request.end.time);
                }
                while grants
                    .front()
                    .is_some_and(|&(asked, left)| left == 0 || finished[asked].end.time < request.start.time)
                {
                    grants.pop_front();
                }
                // Of the calls that had begun, the one that ends first pays.
                let begun = grants
                    .iter_mut()
                    .take_while(|(asked, _)| finished[*asked].start.time <= request.end.time);
                let payer = begun
                    .filter(|(asked, left)| *left > 0 && finished[*asked].overlaps(request))
                    .min_by_key(|(asked, _)| {
                        (finished[*asked].start.time > request.start.time, finished[*asked].end.time)
                    });
                payer.map(|(_, left)| *left = left.saturating_sub(bytes.end() - bytes.start() + 1)).is_some()
            };
            let is_asked =
                if way == Way::Write { beats(call).any(&mut spend) } else { beats(call).all(&mut spend) };
            if !is_asked {
                self.wrongs.push((request.end.time, Wrong::Unasked(call)));
            }
        }
    }

    /// Driven addresses that may not lead where the map says.
    fn suspects(&self) -> Vec<(usize, Way, u64)> {
        let suspect = |(_, wrong): &(u64, Wrong)| match *wrong {
            Wrong::Lost((call, moved)) | Wrong::Misread((call, moved), _) => {
                let it = &self.finished[call];
                Some((it.port, it.way(self.rig)?, self.rig.spaces[it.port].word_of(moved.address)))
            }
            _ => None,
        };
        let mut suspects: Vec<_> = self.wrongs.iter().filter_map(suspect).collect();
        suspects.dedup();
        suspects.truncate(MOST_SUSPECTS);
        suspects
    }

    fn explain(&self, wrong: &Wrong, options: &drive::Options) -> Fault {
        let (rig, finished) = (self.rig, self.finished);
        let name = |call: usize| &rig.ports[finished[call].port].name;
        let place = |(call, moved): Byte| format!("byte 0x{:x} of {}", moved.address, name(call));
        let goal = |byte| {
            self.target(byte)
                .map_or(String::new(), |(port, at)| format!("byte 0x{at:x} of {}", rig.ports[port].name))
        };
        let predict = |prediction| vec![Proof { prediction: Some(prediction), ..Proof::default() }];
        let (message, calls, proofs) = match *wrong {
            Wrong::Stray(byte @ (call, moved)) => {
                let cell = (finished[call].port, moved.address);
                let latest = self
                    .writes_to(cell)
                    .rfind(|(sent, _)| finished[*sent].start.time <= finished[call].end.time);
                let but = match latest {
                    Some((_, sent)) if sent.value == moved.value => {
                        "once more than it was asked to".to_string()
                    }
                    Some(sent) => format!("but 0x{:02x} was written to {}", sent.1.value, place(sent)),
                    None => "and nobody asked for that".to_string(),
                };
                let message = format!("the design wrote 0x{:02x} to {}, {but}", moved.value, place(byte));
                let cause = latest.map(|(sent, _)| sent).or(self.under_way(call));
                (message, [Some(call), cause], vec![self.peek(cell, options), self.quiet(call)])
            }
            Wrong::Lost(byte @ (call, moved)) => {
                let message = format!(
                    "0x{:02x} was written to {}, and never arrived at {}",
                    moved.value,
                    place(byte),
                    goal(byte)
                );
                (
                    message,
                    [Some(call), None],
                    self.target(byte).map(|cell| self.peek(cell, options)).into_iter().collect(),
                )
            }
            Wrong::Unasked(call) => {
                let message = format!("the design made a request on {} that nobody asked for", name(call));
                (message, [Some(call), self.under_way(call)], vec![self.quiet(call)])
            }
            Wrong::Misread(byte @ (call, moved), given) => {
                let but = match given {
                    Some(given) => format!("{} was 0x{:02x}", place(given), given.1.value),
                    None => format!("the design did not read {}", goal(byte)),
                };
                let value = given
                    .map(|(_, given)| given.value)
                    .or(self.target(byte).map(|cell| self.content(cell, options)));
                let bytes = value.map(|value| (moved.beat, moved.place, value)).into_iter().collect();
                let message = format!("a read of {} gave 0x{:02x}, but {but}", place(byte), moved.value);
                (
                    message,
                    [Some(call), given.map(|(other, _)| other)],
                    predict(Prediction { bytes, response: None }),
                )
            }
            Wrong::Swallowed(byte @ (call, moved), other) => {
                let message = format!(
                    "{} answered with an error, which did not come back for {}",
                    name(other),
                    place(byte)
                );
                let code = rig.ports[finished[call].port].interface.error_response;
                (
                    message,
                    [Some(call), Some(other)],
                    predict(Prediction { bytes: Vec::new(), response: Some((moved.beat, code)) }),
                )
            }
            Wrong::Refused(byte @ (call, moved)) => {
                let message = format!(
                    "{} was answered with an error, but there was none at {}",
                    place(byte),
                    goal(byte)
                );
                (
                    message,
                    [Some(call), None],
                    predict(Prediction { bytes: Vec::new(), response: Some((moved.beat, 0)) }),
                )
            }
        };
        let mut error = Error::new(Code::DataMismatch, message);
        for it in calls.iter().flatten().map(|&call| &finished[call]) {
            let (port, call) = (&rig.ports[it.port].name, call_text(it.signature(rig), &it.frame));
            error = error.note(format!("in cycles {} to {} of {port}: {call}", it.start.cycle, it.end.cycle));
        }
        let entry = calls.iter().flatten().find_map(|&call| finished[call].entry);
        Fault { entry, is_timeout: matches!(wrong, Wrong::Lost(_)), ..Fault::of_model(error, proofs) }
    }

    /// The latest driven call that began before an answered one did.
    fn under_way(&self, request: usize) -> Option<usize> {
        let calls = self.calls(Role::Driven, self.finished[request].way(self.rig)?);
        calls.into_iter().rfind(|&call| self.finished[call].start.time <= self.finished[request].start.time)
    }

    /// The driven bytes that should arrive at `cell`, in order of start.
    fn writes_to(&self, cell: Cell) -> impl DoubleEndedIterator<Item = Byte> {
        let mut bytes = Vec::new();
        for call in self.calls(Role::Driven, Way::Write) {
            self.finished[call].each_byte(self.rig, |moved| {
                bytes.extend((self.target((call, moved)) == Some(cell)).then_some((call, moved)))
            });
        }
        bytes.into_iter()
    }

    /// What a cell should hold in the end.
    fn content(&self, cell @ (port, address): Cell, options: &drive::Options) -> u8 {
        let blank = || {
            Memories::new(&options.memory, self.rig.ports, options.seed)
                .of(port)
                .map_or(0, |it| it.read(address, 0xff) as u8)
        };
        self.writes_to(cell)
            .rfind(|(_, moved)| !moved.is_refused)
            .map_or_else(blank, |(_, moved)| moved.value)
    }

    fn peek(&self, cell @ (port, address): Cell, options: &drive::Options) -> Proof {
        Proof {
            ending: vec![Line::Sync, Line::Peek { port, address, value: self.content(cell, options) }],
            ..Proof::default()
        }
    }

    /// Expects as many requests on the port of this one as were asked for, and then none.
    fn quiet(&self, request: usize) -> Proof {
        let Finished { port, end, .. } = self.finished[request];
        let unasked = self.wrongs.iter().filter_map(|(_, wrong)| match *wrong {
            Wrong::Stray((call, _)) | Wrong::Unasked(call) => Some(call),
            _ => None,
        });
        let unasked: rustc_hash::FxHashSet<_> = unasked.collect();
        let asked =
            self.finished.iter().enumerate().filter(|(call, it)| it.port == port && !unasked.contains(call));
        let expect = |(_, it): (usize, &Finished)| Line::Call {
            port,
            call: it.call,
            frame: Cow::Owned(it.signature(self.rig).blank.clone()),
        };
        let opening = asked.map(expect).chain([Line::Quiet { port, cycles: 2 * end.cycle }]).collect();
        Proof { opening, ..Proof::default() }
    }
}

/// For each cell, from when to when the design held a write to it.
#[derive(Default)]
struct Pending(FxHashMap<Cell, Vec<(u64, u64)>>);

impl Pending {
    fn is_during(&self, cell: Cell, read: &Finished) -> bool {
        self.0.get(&cell).is_some_and(|all| {
            all.iter().any(|&(start, end)| start <= read.end.time && read.start.time <= end)
        })
    }
}
