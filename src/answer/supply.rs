//! Gives a rehearsed thread the arguments that it is about to show. It changes nothing else, since a rehearsal may fail.

use super::expected::{Expectations, Request};
use super::policy::Timer;
use super::rehearsal::Obstacle;
use super::source::{Asked, Source, copy_arguments, decide_lengths};
use crate::ir::{
    ChannelCall, ChannelId, Expr, Frame, NodeId, Pins, ProtocolId, Table, Thread, TransactionId,
};
use crate::matcher::{Call, Matcher};
use crate::memory::Memories;

pub struct Supply<'a> {
    pub source: &'a Source<'a>,
    pub channel: ChannelId,
    pub matcher: &'a Matcher,
    pub expectations: &'a Expectations,
    /// The starts of the threads that count as ended.
    pub foreseen: &'a [u64],
    pub memories: &'a Memories,
    pub timer: &'a Timer,
    /// The calls that we have begun on this channel and that may still run, each with its cycle and its arguments.
    pub begun: &'a [(u64, Frame)],
}

impl Supply<'_> {
    /// Whether an open transaction is ready for a call of `protocol`.
    pub fn is_awaited(&self, protocol: ProtocolId) -> bool {
        self.matcher.claim_for(self.source.port, self.channel, protocol, self.timer.now.cycle).is_some()
    }

    fn begun(&self, thread: &Thread) -> Option<&Frame> {
        self.begun.iter().find(|(start, _)| *start == thread.start.cycle).map(|(_, frame)| frame)
    }

    fn scripted(&self, call: Call, frame: &Frame, start: u64, older: usize) -> Option<&Frame> {
        let request = Request { call, frame, start, older, has_rival: false };
        let found = self.expectations.find(&self.source.port.interface, request)?;
        Some(&self.expectations.0[found].expected).filter(|it| it.call == call).map(|it| &it.arguments)
    }

    /// Decides the lengths of a thread's sequences that are ours to decide.
    pub fn lengths(&self, thread: &mut Thread, older: usize) {
        let (interface, call) = (&self.source.port.interface, Call::Protocol(self.channel, thread.protocol));
        let scripted = || self.scripted(call, &thread.frame, thread.start.cycle, older);
        let given =
            self.begun(thread).or_else(|| if interface.has_transactions() { None } else { scripted() });
        decide_lengths(call.signature(interface), given, &mut thread.frame);
    }

    /// Gives the assertion at which `thread` stands its answers. An error without an obstacle is a dead end.
    #[inline(never)]
    pub fn arguments(
        &self,
        thread: &mut Thread,
        table: &Table,
        pins: &Pins,
        older: usize,
        scratch: &mut Frame,
    ) -> Result<(), Option<Obstacle>> {
        // A held value binds its arguments only at the step, and the address is needed now. The step judges it again.
        let _ = thread.check_holds(table, pins, 0);
        let (interface, reads) = (&self.source.port.interface, table.effects(thread.at).reads);
        let (protocol, start) = (interface.protocol(self.channel, thread.protocol), thread.start.cycle);
        let innermost =
            table.loops.iter().rfind(|it| !it.lists.is_empty() && (it.head..it.tail).contains(&thread.at));
        let mut beat = innermost.map_or(0, |it| thread.frame.word(it.counter).value);
        let mut note_index = |leaf: &Expr| {
            if let Expr::Element { index, .. } = leaf {
                beat = index.eval(&thread.frame, pins).value;
            }
        };
        reads.iter().for_each(|side| side.leaves(&mut note_index));
        let is_answered = if protocol.awaits.is_some() || protocol.signature.is_idle {
            let given = self.begun(thread);
            given.iter().for_each(|it| {
                copy_arguments(&protocol.signature, it, &mut thread.frame, beat..beat + 1, |_| true)
            });
            true
        } else if interface.has_transactions() {
            self.through_transaction(thread, scratch)
        } else {
            let call = Call::Protocol(self.channel, thread.protocol);
            let scripted = self.scripted(call, &thread.frame, start, older);
            self.source.answer(
                Asked { call, beats: beat..beat + 1, start, scripted },
                &mut thread.frame,
                self.memories,
                self.timer,
            )
        };
        thread.frame.retry_unsolved().map_err(|_| None)?;
        let is_open = |leaf: &Expr| leaf.has_arguments() && !leaf.eval(&thread.frame, pins).is_known();
        let is_data =
            |leaf: &Expr| protocol.signature.param(crate::memory::DATA).is_none_or(|it| it.owns(leaf));
        if !is_answered && reads.iter().any(|side| side.reads(|leaf| is_open(leaf) && is_data(leaf))) {
            return Err(Some(Obstacle::NoAddress));
        }
        Ok(())
    }

    /// For a call of the design's that carries part of the answer: asks the transaction that it will belong to.
    fn through_transaction(&self, thread: &mut Thread, frame: &mut Frame) -> bool {
        let (port, start) = (self.source.port, thread.start.cycle);
        let is_this = |call: &&ChannelCall| (call.channel, call.protocol) == (self.channel, thread.protocol);
        let (id, call, beat) = match self.matcher.claim_for(port, self.channel, thread.protocol, start) {
            Some(claim) => {
                let (open, call, started) = self.matcher.claim(port, claim);
                frame.clone_from(&open.frame);
                (open.transaction, call, started)
            }
            None => {
                let mut all = TransactionId::each(&port.interface.transactions);
                let Some((id, call)) = all.find_map(|(id, it)| Some((id, it.calls.iter().find(is_this)?)))
                else {
                    return true;
                };
                frame.reset(&port.interface.transactions[id].signature.blank);
                (id, call, 0)
            }
        };
        call.each.iter().for_each(|each| each.enter(frame, beat));
        for link in &call.links {
            let _ = frame.relate(&link.value, thread.frame.word(link.slot), &Pins::NONE, NodeId::default());
        }
        let whole = Call::Transaction(id);
        let scripted = self.scripted(whole, frame, self.timer.now.cycle, 0);
        let is_answered = self.source.answer(
            Asked { call: whole, beats: beat..beat + 1, start, scripted },
            frame,
            self.memories,
            self.timer,
        );
        call.links
            .iter()
            .for_each(|link| _ = thread.frame.words[link.slot].learn(link.value.eval(frame, &Pins::NONE)));
        is_answered
    }
}
