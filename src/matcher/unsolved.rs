//! Equations that a call could not undo. They are checked against its transaction, or else the user hears of them.

use super::assemble::Event;
use super::join::{Claim, Matcher};
use crate::bind::Port;
use crate::ir::{Expr, Fault, Frame, Moment, NodeId, Pins, Signature, Word};

/// A call that has ended with such equations in its frame.
pub struct Unsolved {
    place: u32,
    /// Its index in a `for`.
    beat: u32,
    start: Moment,
    frame: Frame,
}

impl Matcher {
    /// Keeps `event` until its transaction knows all that it will, unless that settles its equations already.
    #[cold]
    pub(super) fn keep_unsolved(&mut self, port: &Port, claim: Claim, event: &Event) {
        let beat = self.opens[claim.open as usize].progress[claim.place as usize].done;
        let mut call = Unsolved {
            place: claim.place,
            beat,
            start: event.thread.start,
            frame: event.thread.frame.clone(),
        };
        if !self.settles(port, claim.open, &mut call) {
            self.opens[claim.open as usize].unsolved.push(call);
        }
    }

    /// The last look at the equations of a transaction that has finished.
    #[cold]
    pub(super) fn check_unsolved(&mut self, port: &Port, index: u32) {
        for mut unsolved in std::mem::take(&mut self.opens[index as usize].unsolved) {
            if !self.settles(port, index, &mut unsolved) {
                let (_, _, call) = self.claimed(port, self.claim_at(index, unsolved.place));
                self.warn_of_unsolved(
                    port,
                    &port.interface.protocol(call.channel, call.protocol).signature,
                    &unsolved.frame,
                );
            }
        }
        let open = &mut self.opens[index as usize];
        let (signature, frame) =
            (&port.interface.transactions[open.transaction].signature, std::mem::take(&mut open.frame));
        self.warn_of_unsolved(port, signature, &frame);
        self.opens[index as usize].frame = frame;
    }

    /// Tells a call what its transaction knows, and returns whether its equations now hold or have failed.
    fn settles(&mut self, port: &Port, open: u32, unsolved: &mut Unsolved) -> bool {
        let claim = self.claim_at(open, unsolved.place);
        let (_, transaction, call) = self.claimed(port, claim);
        let (own, theirs) = (&mut self.opens[open as usize].frame, &mut unsolved.frame);
        let protocol = port.interface.protocol(call.channel, call.protocol);
        let last = call.each.map(|each| (each.last, own.word(each.last)));
        call.each.inspect(|each| each.enter(own, unsolved.beat.into()));
        let mut tell = || -> Result<(), Fault> {
            for link in &call.links {
                // A word that differs outright has been reported as such.
                let known = link.value.eval(own, &Pins::NONE);
                theirs.words[link.slot].learn(known);
            }
            for &(their_list, own_list) in &call.lists {
                let (their_list, own_list) =
                    (&protocol.signature.params[their_list], &transaction.signature.params[own_list]);
                for index in 0..their_list.length(theirs).unwrap_or(0) {
                    let mut words: Vec<Word> = their_list.element(theirs, index).collect();
                    words
                        .iter_mut()
                        .zip(own_list.element(own, index))
                        .for_each(|(word, known)| _ = word.learn(known));
                    their_list.set_element(theirs, index, words);
                }
            }
            theirs.retry_unsolved()?;
            call.links.iter().for_each(|link| {
                _ = own.relate(&link.value, theirs.word(link.slot), &Pins::NONE, NodeId::default())
            });
            Ok(())
        };
        let told = tell();
        last.inspect(|&(slot, word)| own.set(slot, word));
        let Err(fault) = told else { return unsolved.frame.unsolved() == 0 };
        self.broken_equation(port, claim, unsolved.start, protocol, fault);
        true
    }

    /// Notes the arguments that stay open because an equation on them could not be undone.
    #[cold]
    pub(super) fn warn_of_unsolved(&mut self, port: &Port, signature: &Signature, frame: &Frame) {
        for param in
            signature.params.iter().filter(|param| frame.leaves_unsolved(|leaf: &Expr| param.owns(leaf)))
        {
            let warning = format!(
                "`{}` of `{}` ({}) could not be worked out from the pins of {}: it is left open, and what \
                 depends on it was not checked",
                param.name, signature.name, signature.span, port.name
            );
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }
}
