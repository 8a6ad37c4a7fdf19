//! What surrounds a driven thread: who makes its choices, and when it may read and assign.

use super::bench::Bench;
use super::plan::{BoundProtocol, Plan};
use super::wiring::Inputs;
use crate::ir::{
    Action, Answer, Choice, Fault, FaultKind, HoldId, Host, Interface, NodeId, Owned, PinId, Pins,
    ProtocolId, Table, Thread, Word, Writes,
};

/// Decides which nodes a thread may run yet.
pub trait Gate {
    fn pins(&self) -> Pins<'_>;
    fn admits(&mut self, action: &Action, thread: &Thread) -> Result<bool, Fault>;
}

/// Makes the driver's choices, and notes the ways that are taken.
pub struct Driver<'a, G> {
    pub gate: G,
    pub protocol: &'a BoundProtocol,
    /// Whether a count of stalls that the call leaves open goes on in this cycle.
    pub holds_off: bool,
}

impl<G: Gate> Host for Driver<'_, G> {
    const OWNS: Owned = Owned::Inputs;

    #[inline(always)]
    fn pins(&self) -> Pins<'_> {
        self.gate.pins()
    }

    #[inline(always)]
    fn admits(&mut self, action: &Action, thread: &Thread) -> Result<bool, Fault> {
        self.gate.admits(action, thread)
    }

    #[inline(always)]
    fn choose(&mut self, choice: Choice, thread: &Thread) -> Answer {
        match choice {
            Choice::Again(of) => Answer::Is(self.holds_off && of.is_stall && thread.spins < 2),
            Choice::More { is_checked: true } => Answer::Open,
            Choice::More { is_checked: false } => Answer::Is(false),
        }
    }

    #[inline(always)]
    fn branch(&mut self, node: NodeId, goes_on: bool) {
        self.protocol.branches[node][usize::from(goes_on)].set(true);
    }
}

/// The host of a steady idle, which has no choice to make.
pub struct Standing<'a>(pub Pins<'a>);

impl Host for Standing<'_> {
    const OWNS: Owned = Owned::Inputs;

    fn pins(&self) -> Pins<'_> {
        self.0
    }

    fn choose(&mut self, _: Choice, _: &Thread) -> Answer {
        Answer::Later
    }
}

/// Before the cycle has `SETTLED` it stops a thread at its first read. Afterwards anything can be read.
pub struct Plain<'a, const SETTLED: bool>(pub &'a [u64], pub &'a [Word]);

impl<const SETTLED: bool> Gate for Plain<'_, SETTLED> {
    #[inline(always)]
    fn pins(&self) -> Pins<'_> {
        Pins { values: self.0, state: self.1, ..Pins::NONE }
    }

    #[inline(always)]
    fn admits(&mut self, action: &Action, _: &Thread) -> Result<bool, Fault> {
        Ok(SETTLED || !matches!(action, Action::Read(_)))
    }
}

/// Why the driver refused a thread.
#[derive(Debug, Clone, Copy)]
pub enum Refusal {
    /// It read `pin` while it held no value on `input`.
    Unheld { pin: PinId, input: PinId },
    /// It assigned `input` after it had read `pin` at the node `read_at`.
    Reassigned { pin: PinId, input: PinId, read_at: NodeId },
}

/// A value that a thread has acted on, and that must still hold once the cycle has settled.
#[derive(Debug, Clone, Copy)]
pub struct Reading {
    pub word: usize,
    pub value: u64,
    pub protocol: ProtocolId,
    pub node: NodeId,
}

/// What the threads of a channel have read before the cycle settled.
#[derive(Default)]
pub struct Readings {
    pub values: Vec<Reading>,
    /// Whether the pins show all that the threads hold.
    pub is_committed: bool,
    pub refusal: Option<Refusal>,
}

/// Has the design settled for each read, and keeps to the combinational rules.
pub struct Ordered<'a> {
    pub bench: &'a mut Bench,
    pub interface: &'a Interface,
    pub plan: &'a Plan,
    pub table: &'a Table,
    pub readings: &'a mut Readings,
    /// Under the structural rules, the pins that the thread has read in this cycle, each with its node.
    pub read: &'a mut Vec<(PinId, NodeId)>,
    /// The inputs that other threads may still assign in this cycle.
    pub contested: Inputs,
    pub state: &'a [Word],
}

impl Ordered<'_> {
    fn refuse(&mut self, refusal: Refusal, thread: &Thread) -> Result<bool, Fault> {
        self.readings.refusal = Some(refusal);
        Err(Fault::new(FaultKind::Refused, thread.at))
    }

    fn read(&mut self, pin: PinId, thread: &Thread) -> Result<bool, Fault> {
        let (view, (_, only_checks)) =
            (&self.plan.views[pin], self.plan.protocols[thread.protocol].reads[thread.at]);
        if only_checks
            || (view.awaits != 0 && (view.awaits & self.contested != 0 || !self.readings.is_committed))
        {
            return Ok(false);
        }
        // The design is shown the thread's own values on the inputs that reach the pin, all of which it must hold.
        for &input in &view.own_cone {
            let first = HoldId::find(&self.table.holds, |&word| word == self.interface.pins[input].word);
            let Some(first) = first.filter(|&first| thread.held(first).is_some()) else {
                return self.refuse(Refusal::Unheld { pin, input }, thread);
            };
            for (word, hold) in self.plan.views[input].words.clone().zip(first.onwards()) {
                self.bench.model.words_mut()[word] = thread.held(hold).map_or(0, |hold| hold.value.value);
            }
        }
        self.read.extend((!view.own_cone.is_empty()).then_some((pin, thread.at)));
        if !view.is_registered() || !self.bench.has_outputs {
            self.bench.settle_early();
        }
        let is_own_input = self.plan.inputs.iter().any(|input| input.word == view.words.start);
        for word in view.words.clone().filter(|_| view.awaits != 0 && !is_own_input) {
            let value = self.bench.model.words()[word];
            self.readings.values.push(Reading { word, value, protocol: thread.protocol, node: thread.at });
        }
        Ok(true)
    }
}

impl Gate for Ordered<'_> {
    fn pins(&self) -> Pins<'_> {
        Pins { state: self.state, ..self.bench.pins(self.plan.offset) }
    }

    fn admits(&mut self, action: &Action, thread: &Thread) -> Result<bool, Fault> {
        if let Action::Read(pin) = action {
            return self.read(*pin, thread);
        }
        let Writes::Hold(hold) = action.effects(self.table).writes else { return Ok(true) };
        self.readings.is_committed = false;
        let input = self.interface.pin_of(self.table.holds[hold]);
        match self.read.iter().find(|(pin, _)| self.plan.views[*pin].own_cone.contains(&input)) {
            Some(&(pin, read_at)) => self.refuse(Refusal::Reassigned { pin, input, read_at }, thread),
            None => Ok(true),
        }
    }
}
