//! What a driven thread may see and assign: the combinational rules.

use super::bench::Bench;
use super::wiring::LaneWiring;
use crate::ir::{Fault, FaultKind, Hold, Host, Interface, Pins};

/// Why the driver refused a thread. Pins are those of its interface.
#[derive(Debug, Clone, Copy)]
pub enum Refusal {
    /// It observed `pin` while it held no value on `input`.
    Unheld { pin: u32, input: u32 },
    /// It assigned `input` after it had observed `pin`, at the op `observed_at`.
    Reassigned { pin: u32, input: u32, observed_at: u32 },
}

/// A value that a thread has acted on, and that must still hold once the cycle has settled.
#[derive(Debug, Clone, Copy)]
pub struct Observation {
    pub word: usize,
    pub value: u64,
    pub protocol: u32,
    pub site: u32,
}

/// What a lane's threads leave behind as they run.
#[derive(Default)]
pub struct Traces {
    pub observations: Vec<Observation>,
    /// Whether a hold has changed since the lane last put its holds on the pins.
    pub is_stale: bool,
    pub refusal: Option<Refusal>,
}

pub struct Access<'a, 'w> {
    pub bench: &'a mut Bench<'w>,
    pub wiring: &'a LaneWiring,
    pub interface: &'a Interface,
    pub traces: &'a mut Traces,
    /// The pins that the thread has observed in this cycle, each with its op. Only the structural rules keep it.
    pub observed: &'a mut Vec<(u32, u32)>,
    /// For each op of the protocol: 1 once it has gone the "no" way, 2 the "yes" way.
    pub branches: &'a mut [u8],
    pub protocol: u32,
    /// The inputs that other threads may still assign in this cycle.
    pub contested: u64,
}

impl Access<'_, '_> {
    #[cold]
    fn refuse<T>(&mut self, refusal: Refusal, site: u32) -> Result<T, Fault> {
        self.traces.refusal = Some(refusal);
        Err(Fault::new(FaultKind::Refused, site))
    }

    /// Puts the thread's own values on the inputs that reach `pin`, all of which it must hold.
    fn show_own_inputs(&mut self, pin: u32, holds: &[Hold], site: u32) -> Result<(), Fault> {
        for &input in &self.wiring.views[pin as usize].own_cone {
            let words = self.interface.pins[input as usize].words();
            let first = holds.iter().position(|hold| hold.word as usize == words.start && hold.is_held());
            let Some(first) = first else { return self.refuse(Refusal::Unheld { pin, input }, site) };
            for hold in &holds[first..][..words.len()] {
                self.bench.set(self.wiring.offset + hold.word as usize, hold.value.value);
            }
        }
        self.observed.push((pin, site));
        Ok(())
    }
}

impl Host for Access<'_, '_> {
    const DRIVES: bool = true;

    #[inline(always)]
    fn pins(&self) -> Pins<'_> {
        self.bench.pins(self.wiring.offset)
    }

    #[inline(always)]
    fn observe(&mut self, pin: u32, holds: &[Hold], site: u32) -> Result<bool, Fault> {
        let view = &self.wiring.views[pin as usize];
        if view.awaits != 0 && (view.awaits & self.contested != 0 || self.traces.is_stale) {
            return Ok(false);
        }
        if !view.own_cone.is_empty() {
            self.show_own_inputs(pin, holds, site)?;
        }
        self.bench.settle(view.cone);
        for word in view.words.clone().filter(|_| !view.is_own_input) {
            let value = self.bench.peek(word);
            self.bench.values[word] = value;
            if view.awaits != 0 {
                self.traces.observations.push(Observation { word, value, protocol: self.protocol, site });
            }
        }
        Ok(true)
    }

    #[inline(always)]
    fn assign(&mut self, word: u32, site: u32) -> Result<(), Fault> {
        self.traces.is_stale = true;
        if self.observed.is_empty() {
            return Ok(());
        }
        let input = self.interface.pin_of(word);
        match self.observed.iter().find(|(pin, _)| self.wiring.views[*pin as usize].own_cone.contains(&input))
        {
            Some(&(pin, observed_at)) => self.refuse(Refusal::Reassigned { pin, input, observed_at }, site),
            None => Ok(()),
        }
    }

    #[inline(always)]
    fn branch(&mut self, site: u32, taken: bool) {
        self.branches[site as usize] |= 1 << u8::from(taken);
    }
}
