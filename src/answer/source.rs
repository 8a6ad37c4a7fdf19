//! Where the data of an answer comes from: the trace, then the memory and the policy's errors. All else is 0.

use std::ops::Range;

use super::callback::Asker;
use super::policy::Timer;
use crate::bind::{Port, Role};
use crate::ir::{Frame, Param, ParamKind, Signature, SlotId, Word};
use crate::matcher::Call;
use crate::memory::{Access, Memories};

/// The reads and writes of one port.
pub struct Source<'p> {
    pub port: &'p Port,
    pub index: usize,
    /// For each call that a trace can make, in the order of [`Call::all`].
    accesses: Vec<Option<Access>>,
    pub asker: Option<Asker>,
}

/// Gives an element the bits that it lacks.
#[inline(always)]
pub fn learn(param: &Param, frame: &mut Frame, index: u64, words: impl Iterator<Item = Word>) {
    let stride = crate::ir::words_for(param.width);
    for (limb, word) in words.enumerate() {
        match param.kind {
            ParamKind::List { list, .. } => {
                let (list, place) = (&mut frame.lists[list], index as usize * stride + limb);
                let mut own = list.get(place).masked(crate::ir::mask(param.width - 64 * limb as u32));
                own.learn(word);
                list.set(place, own);
            }
            ParamKind::Bits | ParamKind::Count => {
                _ = frame.words[SlotId::new(param.slot.index() + limb)].learn(word)
            }
        }
    }
}

/// Gives `frame` what `given` knows of the scalars that `is_wanted`, and of these elements of such lists.
pub fn copy_arguments(
    signature: &Signature,
    given: &Frame,
    frame: &mut Frame,
    beats: Range<u64>,
    is_wanted: fn(&Param) -> bool,
) {
    for param in signature.params.iter().filter(|it| is_wanted(it)) {
        for index in if param.is_list() { beats.clone() } else { 0..1 } {
            learn(param, frame, index, param.element(given, index));
        }
    }
}

/// Decides the lengths that are ours to decide: as `given`, and else at one element, or at the least that is allowed.
pub fn decide_lengths(signature: &Signature, given: Option<&Frame>, frame: &mut Frame) {
    for param in signature.params.iter().filter(|it| !it.is_length_driven) {
        if let ParamKind::List { least, .. } = param.kind {
            let length = given.and_then(|given| param.length(given)).unwrap_or(least.max(1));
            frame.words[param.slot].learn(Word::known(length));
        }
    }
}

/// How many beats a call has, if that is known.
pub fn beats_of(signature: &Signature, frame: &Frame) -> Option<u64> {
    let mut lengths = signature.params.iter().filter(|it| it.is_list()).map(|it| it.length(frame));
    let first = lengths.next().unwrap_or(Some(1))?;
    lengths.try_fold(first, |most, length| Some(most.max(length?)))
}

impl<'p> Source<'p> {
    pub fn new(port: &'p Port, index: usize, memories: &Memories) -> Self {
        let access = |call: Call| {
            memories.access(index, call.signature(&port.interface)).filter(|_| port.role == Role::Answered)
        };
        Self {
            port,
            index,
            asker: None,
            accesses: Call::all(&port.interface).into_iter().map(access).collect(),
        }
    }

    #[inline(always)]
    fn access(&self, call: Call) -> Option<&Access> {
        match call {
            Call::Protocol(_, protocol) => self.accesses[protocol.index()].as_ref(),
            Call::Transaction(id) => self.accesses[id.index()].as_ref(),
        }
    }

    /// The client's model, if that answers this call.
    #[inline(always)]
    pub fn asker_for(&self, call: Call) -> Option<&Asker> {
        self.asker.as_ref().filter(|asker| asker.handles(call))
    }

    fn is_in_error_range(&self, access: &Access, memories: &Memories, frame: &Frame, beat: u64) -> bool {
        memories.has_error_ranges(self.index)
            && access.bytes(frame, beat).is_some_and(|it| memories.refuses(self.index, &it))
    }

    /// Gives a call the answers that it lacks for these beats. False if data is wanted from an address that is not known.
    #[inline]
    pub fn answer(&self, asked: Asked, frame: &mut Frame, memories: &Memories, timer: &Timer) -> bool {
        let (signature, beats) = (asked.call.signature(&self.port.interface), asked.beats);
        if let Some(given) = asked.scripted {
            copy_arguments(signature, given, frame, beats.clone(), |param| !param.is_driven);
        }
        // A burst that is still being written is told when it is whole.
        let is_partial =
            || signature.params.iter().any(|it| it.is_driven && it.is_list() && it.length(frame).is_none());
        let is_write = || self.access(asked.call).is_some_and(|it| it.is_write);
        if let Some(asker) = self.asker_for(asked.call).filter(|_| !(is_write() && is_partial())) {
            asker.ask(&self.port.interface, asked.call, frame, beats.clone(), asked.start);
        }
        let (Some(access), Some(memory)) = (self.access(asked.call), memories.of(self.index)) else {
            return true;
        };
        if let Some(resp) = access.resp.map(|it| &signature.params[it]) {
            let (is_drawn, error) = (timer.refuses(asked.start), self.port.interface.error_response);
            for index in if resp.is_list() { beats.clone() } else { 0..1 } {
                let mut covered = if resp.is_list() { index..index + 1 } else { beats.clone() };
                let fails = access.can_be_refused
                    && (is_drawn
                        || covered.any(|beat| self.is_in_error_range(access, memories, frame, beat)));
                let code = if fails { error.min(crate::ir::mask(resp.width)) } else { 0 };
                learn(resp, frame, index, std::iter::once(Word::known(code)));
            }
        }
        let data = &signature.params[access.data];
        for beat in beats.filter(|_| !access.is_write) {
            let beat = if data.is_list() { beat } else { 0 };
            match access.read(memory, frame, beat) {
                Some(words) => learn(data, frame, beat, words),
                None if data.element(frame, beat).all(Word::is_known) => {}
                None => return false,
            }
        }
        true
    }

    /// Stores a write whose request is whole. Returns whether it is one.
    ///
    /// A refused write stores nothing, but for the beats that were answered before the error or lie beside its range.
    #[inline]
    pub fn store(&self, call: Call, frame: &Frame, memories: &mut Memories) -> bool {
        let Some(access) = self.access(call).filter(|it| it.is_write) else {
            return false;
        };
        if self.asker_for(call).is_some() {
            return true;
        }
        let params = &call.signature(&self.port.interface).params;
        let beats = params[access.data].length(frame).unwrap_or(0);
        let resp = access.resp.map(|it| &params[it]);
        let is_refused = |memories: &Memories, beat| self.is_in_error_range(access, memories, frame, beat);
        let has_range = (0..beats).any(|beat| is_refused(memories, beat));
        for beat in 0..beats {
            let is_spared = || match (call, resp.is_some_and(Param::is_list)) {
                (_, true) => false,
                (Call::Protocol(..), false) => beat + 1 < beats,
                (Call::Transaction(_), false) => has_range && !is_refused(memories, beat),
            };
            // Lower codes are kinds of success, as AXI's EXOKAY is.
            let is_good =
                |resp: &Param| resp.first_word(frame, beat).value < self.port.interface.error_response;
            if (resp.is_none_or(is_good) || is_spared())
                && let Some(memory) = memories.of_mut(self.index)
            {
                access.write(memory, frame, beat);
            }
        }
        true
    }
}

/// What an answer is wanted for.
pub struct Asked<'a> {
    pub call: Call,
    pub beats: Range<u64>,
    /// The cycle in which the call began.
    pub start: u64,
    /// The arguments that the trace gives it.
    pub scripted: Option<&'a Frame>,
}
