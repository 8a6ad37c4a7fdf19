//! The crate's `Simulation`, method by method.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};

use protolang::embedding::{CallInfo, Callee, Prepared};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::host::{Host, input_error, locked, tell};
use crate::values::{RESPONSE, Transaction, answer_of, args_of, object_of, value_of};

const FEWEST_TO_SWEEP: usize = 256;

/// A design's top module, its waveform, its pins and its ports.
type Description = (String, Option<PathBuf>, Vec<String>, Vec<PortInfo>);

/// PyO3 would panic if another thread touched this, so it is kept behind a check.
#[pyclass(unsendable)]
struct Run(protolang::Simulation);

type PortInfo = (String, String, &'static str, Vec<CallInfo>, Option<(u64, u64)>, bool);

#[pyclass(frozen, weakref, module = "protolang._native")]
pub struct Simulation {
    run: Py<Run>,
    thread: ThreadId,
    host: Arc<Host>,
    /// The calls whose captured response is an error, and whether the program has looked at each.
    refused: Mutex<Vec<(String, Arc<AtomicBool>)>>,
    /// The calls that were started, each with the flag of its [`Pending`], until their response has been seen to.
    started: Mutex<Vec<(protolang::Ticket, Arc<AtomicBool>)>>,
}

/// A blocking call of one port. Unlike a `functools.partial`, it builds no second tuple of arguments.
#[pyclass(frozen, dict, module = "protolang._native")]
pub struct Method {
    simulation: Py<Simulation>,
    callee: Callee,
}

/// A call that has been started.
#[pyclass(frozen, module = "protolang")]
pub struct Pending {
    simulation: Py<Simulation>,
    ticket: protolang::Ticket,
    /// Whether the response was left out and has yet to be handed over.
    captures_response: Arc<AtomicBool>,
}

impl Simulation {
    fn with<T>(
        &self,
        py: Python,
        act: impl FnOnce(&mut protolang::Simulation) -> protolang::Result<T>,
    ) -> PyResult<T> {
        if this_thread() != self.thread {
            return Err(input_error(py, "a design can only be used by the thread that opened it"));
        }
        let is_running = "a callback runs in the middle of a cycle, and cannot use its design; \
            return None to have the memory answer";
        let result = act(&mut self.run.try_borrow_mut(py).map_err(|_| input_error(py, is_running))?.0);
        self.host.conclude(py, result)
    }

    /// A captured response fails nothing, so one that is an error is remembered until someone looks at it.
    fn hand_over(
        &self,
        ended: impl Into<Transaction>,
        is_captured: impl FnOnce(&protolang::Transaction) -> bool,
    ) -> Transaction {
        let mut transaction = ended.into();
        if transaction.has_error_response() && is_captured(transaction.whole()) {
            let mut refused = locked(&self.refused);
            refused.pop_if(|(_, is_noticed)| is_noticed.load(Ordering::Relaxed));
            refused.push((transaction.__repr__(), transaction.is_noticed.insert(Arc::default()).clone()));
        }
        transaction
    }

    /// Hands over the started calls that have ended, and whose result nobody can ask for any more.
    fn sweep(&self, py: Python, is_closed: bool) -> PyResult<()> {
        let is_over = |(ticket, flag): &mut (protolang::Ticket, Arc<AtomicBool>)| {
            ticket.is_done() && (is_closed || Arc::strong_count(flag) == 1)
        };
        let over: Vec<_> = locked(&self.started).extract_if(.., is_over).collect();
        for (ticket, _) in over.iter().filter(|(_, flag)| flag.swap(false, Ordering::Relaxed)) {
            // A call that a reset has cut off has no response.
            if let Some(ended) = self.with(py, |run| Ok(run.wait(ticket).ok()))? {
                self.hand_over(ended, |_| true);
            }
        }
        Ok(())
    }
}

impl Drop for Simulation {
    /// The garbage collector runs on any thread, and a model cannot be freed by another than its own.
    fn drop(&mut self) {
        if this_thread() != self.thread {
            std::mem::forget(Python::try_attach(|py| self.run.clone_ref(py)));
        }
    }
}

/// `thread::current` counts references, which is too slow for every call.
fn this_thread() -> ThreadId {
    thread_local!(static ID: ThreadId = thread::current().id());
    ID.try_with(|id| *id).unwrap_or_else(|_| thread::current().id())
}

fn names_response(named: Option<&Bound<PyDict>>) -> bool {
    named.and_then(|named| named.get_item(RESPONSE).ok()?).is_some_and(|response| !response.is_none())
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python, flags: Vec<OsString>) -> PyResult<Self> {
        let host = Arc::new(Host::new());
        let started = py.detach(|| Prepared::new(flags, host.clone())).and_then(Prepared::start);
        let run = Py::new(py, Run(host.conclude(py, started)?))?;
        Ok(Self { run, thread: this_thread(), host, refused: Mutex::default(), started: Mutex::default() })
    }

    fn describe(&self, py: Python) -> PyResult<Description> {
        self.with(py, |run| {
            let ports = run.port_infos().into_iter();
            let ports = ports.map(|it| (it.name, it.interface, it.role, it.calls, it.space, it.has_memory));
            Ok((run.top().into(), run.waveform().map(Into::into), run.pin_names(), ports.collect()))
        })
    }

    fn method(own: &Bound<Self>, port: &str, name: &str) -> PyResult<Method> {
        let callee = own.get().with(own.py(), |run| run.callee(port, name))?;
        Ok(Method { simulation: own.clone().unbind(), callee })
    }

    #[pyo3(signature = (port, name, /, *positional, **named))]
    fn start(
        own: &Bound<Self>,
        port: &str,
        name: &str,
        positional: &Bound<PyTuple>,
        named: Option<&Bound<PyDict>>,
    ) -> PyResult<Pending> {
        let args = args_of(positional, named)?;
        let ticket = own.get().with(own.py(), |run| run.start(port, name, args))?;
        let captures_response = Arc::new(AtomicBool::new(!names_response(named)));
        let count = {
            let mut started = locked(&own.get().started);
            started.push((ticket.clone(), captures_response.clone()));
            started.len()
        };
        if count >= FEWEST_TO_SWEEP && count.is_power_of_two() {
            own.get().sweep(own.py(), false)?;
        }
        Ok(Pending { simulation: own.clone().unbind(), ticket, captures_response })
    }

    #[pyo3(signature = (port, name, /, *positional, **named))]
    fn until(
        &self,
        port: &str,
        name: &str,
        positional: &Bound<PyTuple>,
        named: Option<&Bound<PyDict>>,
    ) -> PyResult<Transaction> {
        let args = args_of(positional, named)?;
        self.with(positional.py(), |run| run.until(port, name, args)).map(Into::into)
    }

    fn step(&self, py: Python, cycles: u64) -> PyResult<()> {
        self.with(py, |run| run.step(cycles))
    }

    fn sync(&self, py: Python) -> PyResult<()> {
        self.with(py, |run| run.sync())
    }

    fn cycle(&self, py: Python) -> PyResult<u64> {
        self.with(py, |run| Ok(run.cycle()))
    }

    fn reset(&self, py: Python, name: Option<&str>) -> PyResult<()> {
        self.with(py, |run| run.reset(name))
    }

    fn pin<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        object_of(py, &self.with(py, |run| run.pin(name))?)
    }

    fn set_pin(&self, name: &str, value: &Bound<PyAny>) -> PyResult<()> {
        let (py, value) = (value.py(), value_of(value)?);
        self.with(py, |run| run.set_pin(name, value))
    }

    fn peek(&self, py: Python, port: &str, address: u64, length: usize) -> PyResult<Vec<u8>> {
        self.with(py, |run| run.peek(port, address, length))
    }

    fn poke(&self, py: Python, port: &str, address: u64, bytes: &[u8]) -> PyResult<()> {
        self.with(py, |run| run.poke(port, address, bytes))
    }

    fn read_bytes(&self, py: Python, port: &str, address: u64, length: usize) -> PyResult<Vec<u8>> {
        self.with(py, |run| run.read_bytes(port, address, length))
    }

    fn write_bytes(&self, py: Python, port: &str, address: u64, bytes: &[u8]) -> PyResult<()> {
        self.with(py, |run| run.write_bytes(port, address, bytes))
    }

    fn answer(&self, py: Python, port: &str, name: &str, callback: Option<Py<PyAny>>) -> PyResult<()> {
        let Some(callback) = callback else { return self.with(py, |run| run.stop_answering(port, name)) };
        let host = self.host.clone();
        let answer = move |request: &protolang::Transaction| {
            let ask =
                |py: Python| answer_of(&callback.bind(py).call1((Transaction::from(request.clone()),))?);
            host.attempt(ask).unwrap_or_default()
        };
        self.with(py, |run| run.answer(port, name, answer))
    }

    fn listen(&self, py: Python, port: &str, callback: Py<PyAny>) -> PyResult<()> {
        let host = self.host.clone();
        let hear = move |ended: &protolang::Transaction| {
            host.attempt(|py| callback.call1(py, (Transaction::from(ended.clone()),)));
        };
        self.with(py, |run| run.listen(port, hear))
    }

    fn close(&self, py: Python) -> PyResult<()> {
        self.with(py, |run| run.close())?;
        self.sweep(py, true)?;
        let mut refused = std::mem::take(&mut *locked(&self.refused));
        refused.retain(|(_, is_noticed)| !is_noticed.load(Ordering::Relaxed));
        let Some((first, _)) = refused.first() else { return Ok(()) };
        let count = refused.len();
        tell(
            py,
            "warn",
            &format!(
                "nothing looked at the error response of {first} ({count} in all); pass resp=0 to check it"
            ),
        )
    }

    /// How many started calls have not ended.
    fn count_unfinished(&self) -> usize {
        locked(&self.started).iter().filter(|(ticket, _)| !ticket.is_done()).count()
    }

    /// Another thread's simulation is left to that thread.
    fn abandon(&self, py: Python) -> PyResult<()> {
        if this_thread() != self.thread {
            return Ok(());
        }
        self.with(py, |run| {
            run.abandon();
            Ok(())
        })
    }
}

#[pymethods]
impl Method {
    #[pyo3(signature = (*positional, **named))]
    fn __call__(&self, positional: &Bound<PyTuple>, named: Option<&Bound<PyDict>>) -> PyResult<Transaction> {
        let (simulation, args) = (self.simulation.get(), args_of(positional, named)?);
        let ended = simulation.with(positional.py(), |run| run.call_unspelt(self.callee, args))?;
        Ok(simulation.hand_over(ended, |ended| {
            !names_response(named)
                && ended.args.iter().take(positional.len()).all(|(name, _)| name != RESPONSE)
        }))
    }
}

#[pymethods]
impl Pending {
    /// Runs until the call has ended, and returns its transaction.
    fn result(&self, py: Python) -> PyResult<Transaction> {
        let simulation = self.simulation.get();
        let ended = simulation.with(py, |run| run.wait(&self.ticket))?;
        Ok(simulation.hand_over(ended, |_| self.captures_response.swap(false, Ordering::Relaxed)))
    }

    /// Whether `result` would take no time.
    fn done(&self) -> bool {
        self.ticket.is_done()
    }
}
