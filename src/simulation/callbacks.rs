//! A program's own answers to the design's requests, and its listeners.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Simulation;
use crate::answer::Callback;
use crate::bind::{Port, Role};
use crate::cli::embedded::Guest;
use crate::error::{Code, Error, Result};
use crate::interrupt::interrupted;
use crate::ir::{Frame, Param, Word};
use crate::matcher::Call;
use crate::memory::{ADDRESS, Access};
use crate::values::{Args, Transaction, fit_answer};

type Answer = Box<dyn FnMut(&Transaction) -> Args>;

/// For a port and a call.
#[derive(Default, Clone)]
pub struct Callbacks(Rc<RefCell<FxHashMap<(usize, Call), Answer>>>);

impl Callbacks {
    pub fn clear(&self) {
        self.0.take();
    }
}

/// A further call of a port that reads or writes, such as a burst, and the first one that does so.
struct Burst {
    call: Call,
    access: Access,
    single: Call,
}

/// What the answering side of one port asks.
struct Desk {
    ports: Arc<[Port]>,
    port: usize,
    bursts: Vec<Burst>,
    callbacks: Callbacks,
    guest: Arc<dyn Guest>,
}

impl Desk {
    fn has(&self, call: Call) -> bool {
        self.callbacks.0.borrow().contains_key(&(self.port, call))
    }

    fn ask(&self, call: Call, frame: &mut Frame, beats: Range<u64>, start: u64) -> Result<()> {
        let port = &self.ports[self.port];
        let request = Transaction::for_program(port, call, frame, (start, None));
        let answer = self.callbacks.0.borrow_mut().get_mut(&(self.port, call)).map(|answer| answer(&request));
        if !self.guest.goes_on() {
            return Err(interrupted());
        }
        fit_answer(call.signature(&port.interface), &answer.unwrap_or_default(), frame, beats).map_err(
            |error| {
                error.note(format!("in the answer to a request that began on {} in cycle {start}", port.name))
            },
        )
    }

    /// A model of single reads and writes must see bursts too, or those would go to the memory behind its back.
    fn ask_for_beat(&self, burst: &Burst, frame: &mut Frame, beat: u64, start: u64) -> Result<()> {
        let interface = &self.ports[self.port].interface;
        let (whole, single) = (burst.call.signature(interface), burst.single.signature(interface));
        let pairs = || single.params.iter().filter_map(|own| Some((own, whole.param(&own.name)?)));
        let pairs = || pairs().filter(|(own, theirs): &(&Param, &Param)| own.width == theirs.width);
        let mut request = single.blank.clone();
        for (own, theirs) in pairs() {
            own.is_list().then(|| request.set(own.slot, Word::known(1)));
            match burst.access.bus_address(frame, beat).filter(|_| own.name == ADDRESS) {
                Some(address) => own.set_element(&mut request, 0, [Word::known(address)]),
                None if own.is_driven => own.set_element(&mut request, 0, theirs.element(frame, beat)),
                None => {}
            }
        }
        self.ask(burst.single, &mut request, 0..1, start)?;
        for (own, theirs) in pairs().filter(|(own, _)| !own.is_driven && !own.is_open(&request, 0)) {
            // One status for a whole burst is that of the first beat that fails.
            if theirs.is_list() || theirs.first_word(frame, 0).value == 0 {
                theirs.set_element(frame, beat, own.element(&request, 0));
            }
        }
        Ok(())
    }
}

impl Callback for Desk {
    fn handles(&self, call: Call) -> bool {
        self.has(call) || self.bursts.iter().any(|burst| burst.call == call && self.has(burst.single))
    }

    fn answer(&mut self, call: Call, arguments: &mut Frame, mut beats: Range<u64>, start: u64) -> Result<()> {
        let (port, burst) = (&self.ports[self.port], self.bursts.iter().find(|burst| burst.call == call));
        let written = burst.filter(|it| it.access.is_write);
        let data = written.map(|it| &call.signature(&port.interface).params[it.access.data]);
        if data.is_some_and(|data| beats.clone().any(|beat| data.is_open(arguments, beat))) {
            let message = format!(
                "a callback cannot take the write burst that began on {} in cycle {start}",
                port.name
            );
            return Err(Error::new(Code::Limit, message).note(
                "its beats are answered before their data is known; let the memory take it, and listen",
            ));
        }
        match burst.filter(|_| !self.has(call)) {
            Some(burst) => beats.try_for_each(|beat| self.ask_for_beat(burst, arguments, beat, start)),
            None => self.ask(call, arguments, beats, start),
        }
    }
}

impl Simulation {
    /// From now on, `answer` gets each request of this name that the design makes on a port, in place of the memory.
    ///
    /// It returns what the design is to get, such as `data` and `resp`, by name or in that order. One value serves every
    /// beat of a list. What it leaves out comes from the memory, or is 0. A write that it gets is not stored.
    /// Where a bus has a call of its own for bursts, the answer for `read` or `write` gets each of their beats.
    /// A write burst whose beats are answered one by one, as on Wishbone, is then an error.
    pub fn answer(
        &mut self,
        port: &str,
        name: &str,
        answer: impl FnMut(&Transaction) -> Args + 'static,
    ) -> Result<()> {
        let (port, call) = self.find_call(port, name)?;
        let Port { name, role, interface, .. } = &self.ports[port];
        if *role != Role::Answered {
            return Err(Error::new(
                Code::BadTrace,
                format!("{name} is not answered: the design makes no requests of us there"),
            ));
        }
        let addressing = self.options.memory.addressing(&self.ports, port);
        let burst = |(call, access): (Call, Access)| {
            let (single, _) = self.access(port, access.is_write)?;
            (single != call).then_some(Burst { call, access, single })
        };
        let bursts = Call::accesses(interface, addressing).into_iter().filter_map(burst).collect();
        let (ports, callbacks, guest) = (self.ports.clone(), self.callbacks.clone(), self.guest.clone());
        // The answering side remembers what it has asked, which a second desk would make it forget.
        let has_desk = callbacks.0.borrow().keys().any(|(own, _)| *own == port);
        let running = self.running()?;
        if !has_desk {
            running.answer_with(port, Box::new(Desk { ports, port, bursts, callbacks, guest }));
        }
        self.callbacks.0.borrow_mut().insert((port, call), Box::new(answer));
        Ok(())
    }

    /// Gives the requests of this name back to the memory.
    #[doc(hidden)]
    pub fn stop_answering(&mut self, port: &str, name: &str) -> Result<()> {
        self.find_call(port, name).map(|key| _ = self.callbacks.0.borrow_mut().remove(&key))
    }

    /// From now on, `hear` gets each call that ends on a port, whoever has made it.
    pub fn listen(&mut self, port: &str, mut hear: impl FnMut(&Transaction) + 'static) -> Result<()> {
        let (port, guest) = (self.find_port(port)?, self.guest.clone());
        self.running()?;
        let hear = move |transaction: &Transaction| {
            hear(transaction);
            if guest.goes_on() { Ok(()) } else { Err(interrupted()) }
        };
        self.book.listen(port, Box::new(hear));
        Ok(())
    }
}
