//! A read returns what the latest write before it left.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::forwarding::Passage;
use super::space::{Moved, Way, is_refused};
use crate::bind::Role;
use crate::error::{Code, Error};
use crate::ir::{ChannelId, Frame, Signature, Word, limb_masks};
use crate::matcher::{Call, call_text};
use crate::memory::{DATA, RESPONSE};
use crate::stress::episode::{Finished, Rig};
use crate::stress::fault::{Checked, Fault, Proof};

const ID: &str = "id";

/// Of the writes to one byte that may race a read, only this many are looked at.
const MOST_RACING: usize = 512;

/// What a call should have given.
#[derive(Clone, Default)]
pub struct Prediction {
    /// A beat, a place in it, and its value. Those beats succeed.
    pub(super) bytes: Vec<(u64, u64, u8)>,
    /// A beat, and its `resp`.
    pub(super) response: Option<(u64, u64)>,
}

impl Prediction {
    pub fn write_into(&self, signature: &Signature, frame: &mut Frame) {
        let Some(data) = signature.param(DATA) else { return };
        for &(beat, place, value) in &self.bytes {
            let (mut words, shift): (Vec<Word>, _) = (data.element(frame, beat).collect(), place % 8 * 8);
            words[place as usize / 8].learn(Word::partly(u64::from(value) << shift, !(0xff << shift)));
            data.set_element(frame, beat, words);
        }
        let Some(response) = signature.param(RESPONSE) else { return };
        for (beat, code) in self.bytes.iter().map(|&(beat, ..)| (beat, 0)).chain(self.response) {
            let words = [code].into_iter().chain(std::iter::repeat(0)).zip(limb_masks(response.width));
            response.set_element(frame, beat, words.map(|(code, mask)| Word::known(code & mask)));
        }
    }
}

/// When a call ran, and the queue within which the bus keeps order: its port, its first channel, and its ID.
#[derive(Clone, Copy)]
struct Turn {
    start: u64,
    end: u64,
    /// When other ports must see it. A design may answer a write before it passes it on.
    landed: u64,
    queue: (usize, ChannelId, Option<u64>),
    /// Its entry in the stimulus, then its beat.
    rank: (Option<usize>, u64),
}

impl Turn {
    fn of_beat(self, beat: u64) -> Self {
        Self { rank: (self.rank.0, beat), ..self }
    }

    fn precedes(&self, other: &Turn) -> bool {
        let end = if self.queue.0 == other.queue.0 { self.end } else { self.landed };
        end < other.start || (self.queue == other.queue && self.rank < other.rank)
    }
}

/// A write to one byte.
struct Write {
    /// Its place among the turns of the calls that write.
    call: u32,
    beat: u32,
    /// One that was refused may or may not have taken effect.
    value: Option<u8>,
    start: u64,
    /// By when this one and all that began before it had landed.
    all_landed: u64,
    /// The place of the write to the same byte that began before it.
    before: Option<u32>,
}

#[derive(Default)]
struct History {
    turns: Vec<Turn>,
    /// In order of start.
    writes: Vec<Write>,
    /// For each memory and address, the place of its latest write.
    cells: FxHashMap<(usize, u64), u32>,
}

impl History {
    /// The values that a read may return, the likeliest first, or `None` if it may return anything.
    fn allowed(&self, cell: (usize, u64), read: &Turn) -> Option<SmallVec<[u8; 8]>> {
        let at = |place: u32| &self.writes[place as usize];
        let latest_first = |latest| std::iter::successors(Some(latest), move |it: &&Write| it.before.map(at));
        let last = latest_first(at(*self.cells.get(&cell)?)).find(|write| write.start <= read.end)?;
        if last.all_landed < read.start && last.before.is_none_or(|before| at(before).all_landed < last.start)
        {
            // Mostly, nothing overlaps.
            return Some(SmallVec::from_slice(&[last.value?]));
        }
        let (mut earlier, mut racing) = (SmallVec::<[(Turn, _); 2]>::new(), SmallVec::<[_; 8]>::new());
        for write in latest_first(last).take(MOST_RACING) {
            if earlier.iter().any(|(later, _)| write.all_landed < later.start) {
                break;
            }
            let turn = self.turns[write.call as usize].of_beat(write.beat.into());
            if !read.precedes(&turn) && !earlier.iter().any(|(later, _)| turn.precedes(later)) {
                if turn.precedes(read) { earlier.push((turn, write.value)) } else { racing.push(write.value) }
            }
        }
        if earlier.is_empty() {
            None
        } else {
            earlier.into_iter().map(|(_, value)| value).chain(racing).collect()
        }
    }
}

/// The first read that is wrong.
pub fn check(rig: &Rig, finished: &[Finished], passage: &Passage, checked: &mut Checked) -> Option<Fault> {
    let mut judge = Judge { rig, finished, passage, checked, bytes: Vec::new() };
    let on = |is_own: &dyn Fn(usize) -> bool| {
        let mut own: Vec<_> = (0..finished.len()).filter(|&index| is_own(finished[index].port)).collect();
        own.sort_by_key(|&index| finished[index].start.time);
        own
    };
    // Ports that lead to answered ones may share memory. Each of the others is on its own.
    let is_forwarded = |port: usize| rig.spaces[port].is_forwarded();
    let alone =
        (0..rig.ports.len()).filter(|&port| rig.ports[port].role == Role::Driven && !is_forwarded(port));
    let mut groups = alone.map(|port| on(&|own| own == port)).chain([on(&is_forwarded)]);
    // A call that is neither a read nor a write, such as a reset, may change anything.
    let is_foreign = |&index: &usize| rig.spaces[finished[index].port].access(finished[index].call).is_none();
    groups.find_map(|group| group.split(is_foreign).find_map(|stretch| judge.stretch(stretch)))
}

struct Judge<'a> {
    rig: &'a Rig<'a>,
    finished: &'a [Finished],
    passage: &'a Passage,
    checked: &'a mut Checked,
    /// Scratch space for the prediction of a read.
    bytes: Vec<(u64, u64, u8)>,
}

impl Judge<'_> {
    /// The turn of a call's first beat.
    fn turn(&self, index: usize) -> Turn {
        let it = &self.finished[index];
        let channel = match it.call {
            Call::Transaction(id) => self.rig.ports[it.port].interface.transactions[id].calls[0].channel,
            Call::Protocol(channel, _) => channel,
        };
        let id = it.signature(self.rig).param(ID).and_then(|id| id.first_word(&it.frame, 0).get());
        let (start, end) = (it.start.time, it.end.time);
        let landed = end.max(self.passage.landed(index));
        Turn { start, end, landed, queue: (it.port, channel, id), rank: (it.entry, 0) }
    }

    /// The memory and the address at which a byte of a port is kept. A read must find it where a write would put it.
    fn cell(&self, port: usize, byte: u64) -> Option<(usize, u64)> {
        let space = &self.rig.spaces[port];
        if !space.is_forwarded() {
            return Some((port, byte));
        }
        space.target(Way::Write, byte).map(|(port, byte)| (self.rig.options.memory.owner(port), byte))
    }

    fn stretch(&mut self, stretch: &[usize]) -> Option<Fault> {
        let (rig, finished) = (self.rig, self.finished);
        let going = |way| stretch.iter().copied().filter(move |&index| finished[index].way(rig) == Some(way));
        let (mut history, mut writes) = (History::default(), going(Way::Write).peekable());
        going(Way::Read).find_map(|read| {
            // Writes are added only as they are needed, so those that matter to a read are the last of each byte.
            while let Some(write) =
                writes.next_if(|&write| finished[write].start.time <= finished[read].end.time)
            {
                self.write(write, &mut history);
            }
            self.read(read, &history)
        })
    }

    fn write(&self, index: usize, history: &mut History) {
        let (turn, is_spoiled) = (self.turn(index), self.passage.was_refused_later(index));
        let (write, call) = (&self.finished[index], history.turns.len() as u32);
        history.turns.push(turn);
        write.each_byte(self.rig, |moved| {
            let value = (moved.is_whole && !moved.is_refused && !is_spoiled).then_some(moved.value);
            if let Some(cell) = self.cell(write.port, moved.address) {
                let before = history.cells.insert(cell, history.writes.len() as u32);
                let all_landed =
                    before.map_or(0, |it| history.writes[it as usize].all_landed).max(turn.landed);
                let (beat, start) = (moved.beat as u32, turn.start);
                history.writes.push(Write { call, beat, value, start, all_landed, before });
            }
        });
    }

    fn read(&mut self, index: usize, history: &History) -> Option<Fault> {
        let (rig, read, turn) = (self.rig, &self.finished[index], self.turn(index));
        let (signature, space) = (read.signature(rig), &rig.spaces[read.port]);
        let access = space.access(read.call)?;
        // One `resp` for a whole burst does not say which of its addresses was refused.
        if access.resp.is_some_and(|resp| !signature.params[resp].is_list())
            && is_refused(access, signature, &read.frame, 0)
            && signature.params[access.data].length(&read.frame) > Some(1)
        {
            return None;
        }
        let (mut wrong, mut bytes, mut has_error) =
            (None::<(Moved, u8)>, std::mem::take(&mut self.bytes), None);
        read.each_byte(rig, |moved| {
            // A port with no pin for an error may give anything in its place.
            let is_excused = (moved.is_refused || !access.can_be_refused)
                && *has_error.get_or_insert_with(|| self.passage.has_error_during(read))
                || moved.is_refused
                    && space.is_forwarded()
                    && space.target(Way::Read, moved.address).is_none();
            let cell = self.cell(read.port, moved.address).filter(|_| moved.is_whole && !is_excused);
            if let Some(values) = cell.and_then(|cell| history.allowed(cell, &turn.of_beat(moved.beat))) {
                let is_allowed = values.contains(&moved.value);
                bytes.push((moved.beat, moved.place, if is_allowed { moved.value } else { values[0] }));
                wrong = wrong.or((moved.is_refused || !is_allowed).then_some((moved, values[0])));
            }
        });
        self.checked.read_back += bytes.len() as u64;
        let Some((moved, written)) = wrong else {
            bytes.clear();
            self.bytes = bytes;
            return None;
        };
        let gave = if moved.is_refused { "an error".to_string() } else { format!("0x{:02x}", moved.value) };
        let message = format!(
            "a read on {} gave {gave} for byte {} of the word at 0x{:x} in cycle {}, but 0x{written:02x} was written",
            rig.ports[read.port].name,
            moved.place,
            space.word_of(moved.address),
            read.end.cycle
        );
        let error =
            Error::new(Code::DataMismatch, message).note(format!("in {}", call_text(signature, &read.frame)));
        let proof = Proof { prediction: Some(Prediction { bytes, response: None }), ..Proof::default() };
        let suspects = vec![(read.port, Way::Read, space.word_of(moved.address))];
        Some(Fault { entry: read.entry, suspects, ..Fault::of_model(error, vec![proof]) })
    }
}
